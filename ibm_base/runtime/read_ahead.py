"""Work on the next items of a stream while the caller takes the results of the earlier ones, in order.

Just enough items are fetched ahead to keep the threads busy, so memory does not grow with the input. An item
may be large, such as a shard, and share out its own work with `Threads.map`. Each thread then keeps to its
own item while there are enough of them, and helps with the others' at the end.
"""

import contextvars
import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic

from ibm_base.runtime.threads import Item, Result, Threads
from ibm_base.runtime.warning_log import warn, warnings_to

_ITEMS_PER_THREAD = 2  # One that it works on, and one that waits.
_SHARING_THREADS = 4  # To save memory, so many threads share those two.
_ITEMS_BEFORE_A_THREAD = 3  # A shorter stream does not repay a thread that fetches.
_WAKE_SECONDS = 0.2  # On Windows, Ctrl-C does not interrupt a wait, so no wait is longer than this.


@dataclass
class _Work(Generic[Item, Result]):
    item: Item
    warnings: list[str]  # Those from fetching it.
    future: Future[Result] | None = None  # None while no thread has been given it.


class _WorkQueue(Generic[Item, Result]):
    """The items that have been fetched, in their order."""

    def __init__(self, function: Callable[[Item], Result], items: Iterator[Item], threads: Threads) -> None:
        self._function, self._items, self._threads = function, items, threads
        self._fetched: deque[_Work[Item, Result]] = deque()
        self._next_warnings: list[str] = []
        self._changed = threading.Condition()
        self._has_ended = False
        self._error: BaseException | None = None

    def _has_enough(self) -> bool:
        shares = -(-self._threads.count // (_SHARING_THREADS if self._threads.saves_memory else 1))
        return self._has_ended or len(self._fetched) >= _ITEMS_PER_THREAD * shares

    def fetch(self, is_live: bool) -> None:
        """Fetch and start items until there are enough."""
        try:
            while not self._has_enough():
                with warnings_to(None if is_live else self._next_warnings.append):
                    item = next(self._items)
                with self._changed:
                    self._fetched.append(_Work(item, self._next_warnings))
                    self._next_warnings = []
                    # A single item may be all that there is, and not worth a thread.
                    for work in self._fetched if is_live or len(self._fetched) > 1 else ():
                        work.future = work.future or self._threads.start(self._function, work.item)
                    self._changed.notify_all()
        except StopIteration:
            self.end()
        except Exception as error:
            self.end(error)

    def fetch_all(self) -> None:
        """Fetch more items whenever there are too few, until the input ends. It has its own thread."""
        try:
            while not self._has_ended:
                self.fetch(is_live=True)
                with self._changed:
                    self._changed.wait_for(lambda: self._has_ended or not self._has_enough())
        except BaseException as error:
            self.end(error)

    def end(self, error: BaseException | None = None) -> None:
        """Record that no more items will come, and the error that is the cause, if there is one."""
        with self._changed:
            if not self._has_ended:
                self._has_ended, self._error = True, error
            self._changed.notify_all()

    def wait_for_item(self) -> bool:
        """Give the next item's warnings, and return whether there is one. After the last, raise any error."""
        with self._changed:
            while not (self._fetched or self._has_ended):
                self._changed.wait(_WAKE_SECONDS)
        for message in self._fetched[0].warnings if self._fetched else self._next_warnings:
            warn(message)
        if not self._fetched and self._error is not None:
            raise self._error
        return bool(self._fetched)

    def take_result(self) -> Result:
        """Wait for the next item's result."""
        work = self._fetched[0]
        result = work.future.result() if work.future else self._function(work.item)
        with self._changed:
            self._fetched.popleft()
            self._changed.notify_all()
        return result

    def cancel(self) -> None:
        """Stop fetching, and drop the input and the work that no thread has taken yet."""
        self.end()
        # An error's traceback leads back here. That cycle would keep the input's files and threads open.
        self._items, self._error = iter(()), None
        for work in self._fetched.copy():
            if work.future:
                work.future.cancel()


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], threads: Threads | None, is_live: bool = False
) -> Iterator[Result]:
    """Yield `function(item)` for each item, as `map` does, but compute the next few on other threads.

    The warnings and the error that come of fetching an item wait for that item's turn, so no result is lost,
    and their order does not depend on the threads.

    Args:
        function: It must give no warning itself.
        items: The input.
        threads: The pool, or None to read nothing ahead.
        is_live: Whether the input may wait for an answer before it goes on, as a pipe from another program
            may. It is then fetched on a thread of its own, and its warnings come at once.

    >>> with Threads(2) as threads:
    ...     list(map_ahead(len, ["red", "door"], threads))
    [3, 4]
    """
    if threads is None or threads.count == 1:
        yield from map(function, items)
        return
    queue = _WorkQueue(function, iter(items), threads)
    try:
        if is_live:
            # The reader takes the caller's context along, which says whether the input is to be checked.
            context = contextvars.copy_context()
            threading.Thread(target=context.run, args=[queue.fetch_all], daemon=True).start()
        while True:
            if not is_live:
                queue.fetch(is_live=False)
            if not queue.wait_for_item():
                return
            yield queue.take_result()
    finally:
        queue.cancel()


def fetch_ahead(items: Iterator[Item], threads: Threads | None) -> Generator[Item, None, None]:
    """Yield the same items. If `threads` are several, one more thread fetches the next item meanwhile.

    Fetching must give no warning and must not wait long, since closing this generator waits for it.

    >>> list(fetch_ahead(iter("abcde"), Threads(2)))
    ['a', 'b', 'c', 'd', 'e']
    """
    yield from itertools.islice(items, _ITEMS_BEFORE_A_THREAD if threads and threads.count > 1 else None)
    fetched = list(itertools.islice(items, 1))
    with ThreadPoolExecutor(1) as fetcher:
        while fetched:
            following = fetcher.submit(list, itertools.islice(items, 1))
            yield fetched.pop()
            fetched = following.result()
