"""Work on the next items of a stream while the caller takes the earlier ones, as if it had not read ahead."""

import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from ibm_base.runtime.pipeline import map_groups
from ibm_base.runtime.threads import Item, Result, Threads
from ibm_base.runtime.warning_log import warn, warnings_to

_ITEMS_BEFORE_A_THREAD = 3  # A shorter stream does not repay one.


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], threads: Threads | None
) -> Iterator[Result]:
    """Yield `function(item)` for each item, as `map` does, but compute the next few on other threads.

    The warnings and the error that come of fetching an item wait for that item's turn, so their order does
    not depend on the threads.

    Args:
        function: It must give no warning itself.
        items: They are fetched on the calling thread.
        threads: The pool. Give None if fetching may wait for an earlier result, as a live pipe does.

    >>> with Threads(2) as threads:
    ...     list(map_ahead(len, ["red", "door"], threads))
    [3, 4]
    """
    if threads is None:
        yield from map(function, items)
        return
    work = functools.partial(_call_without_slot, function)
    for messages, results in map_groups(work, _hold_warnings(items), threads):
        for message in messages:
            warn(message)
        yield from results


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


def _call_without_slot(function: Callable[[Item], Result], slot: int, item: Item) -> Result:
    return function(item)


def _hold_warnings(items: Iterable[Item]) -> Iterator[tuple[list[str], list[Item]]]:
    """Yield the warnings from fetching each item, with a list of that item, and then any last warnings."""
    iterator = iter(items)
    while True:
        messages: list[str] = []
        try:
            with warnings_to(messages.append):
                item = next(iterator)
        except Exception as end:
            if messages:
                yield messages, []
            if isinstance(end, StopIteration):
                return
            raise
        yield messages, [item]
