"""Run kernels on a pool of threads. Kernels release the GIL, so the threads really work in parallel."""

import contextlib
import functools
import queue
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from ibm_base.runtime.workspace import Workspace

Item = TypeVar("Item")
Result = TypeVar("Result")

# Getting fresh memory takes longer than aligning a pair does. So a pool that ends leaves its first workspace
# here for the next pool, if it is small and no work is using it.
_spare_workspaces: deque[Workspace] = deque(maxlen=4)
_MAX_SPARE_BYTES = 1 << 24
# The least and the greatest `batch_scale`. A whole corpus leaves less memory for batches, but fills more.
_SCALES_WITHOUT_CORPUS, _SCALES_WITH_CORPUS = (4, 6), (2, 12)
_LINES_PER_SCALE = 2048  # So many ordinary lines make about four batches at a scale of 1.


class Threads:
    """A pool of threads with a workspace for each. Use it as a context manager.

    Work that needs buffers runs with a slot: a number below `count` that no other running work has. It may
    then use `workspaces[slot]`, or its own row of any other array, without a lock.

    Args:
        count: The number of threads.
        saves_memory: Keep batches small and read little ahead, to save memory.
        lines: The length of the corpus that these threads train on. Without it, batches suit a stream.

    >>> with Threads(2) as threads:
    ...     threads.map(len, ["red", "door"])
    [3, 4]
    """

    def __init__(self, count: int, *, saves_memory: bool = False, lines: int | None = None) -> None:
        self.count, self.saves_memory, self._lines = count, saves_memory, lines
        self.workspaces = [Workspace() for _ in range(count)]
        self._pool, self._has_ended = ThreadPoolExecutor(count), False
        self._free_slots: queue.LifoQueue[int] = queue.LifoQueue()
        for slot in reversed(range(count)):
            self._free_slots.put(slot)

    @property
    def batch_scale(self) -> int:
        """The factor by which callers should enlarge their batches.

        Larger batches take more memory, but spend less time in Python, where threads must take turns. So they
        grow with the number of threads, as long as each thread gets several.
        """
        if self.saves_memory:
            return 1
        if self._lines is None:
            least, most = _SCALES_WITHOUT_CORPUS
        else:
            least, most = _SCALES_WITH_CORPUS
            most = min(most, self._lines // (self.count * _LINES_PER_SCALE))
        return max(min(self.count // 2, most), least)

    def __enter__(self) -> Self:
        with contextlib.suppress(IndexError):
            self.workspaces[0] = _spare_workspaces.pop()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._has_ended = True
        self._pool.shutdown(wait=False, cancel_futures=True)
        first = self.workspaces[0]
        self.renew_workspaces()
        # After a stream that was closed early, work that was read ahead may still be writing to it.
        is_idle = self._free_slots.qsize() == self.count
        if error is None and is_idle and first.size <= _MAX_SPARE_BYTES:
            _spare_workspaces.append(first)

    def renew_workspaces(self) -> None:
        """Give each slot an empty workspace. The old ones are freed once no work uses them."""
        self.workspaces = [Workspace() for _ in self.workspaces]

    def _run_with_slot(self, function: Callable[[int, Item], Result], item: Item) -> Result:
        """Return `function(slot, item)`, computed on the calling thread once a slot is free."""
        slot = self._free_slots.get()
        try:
            return function(slot, item)
        finally:
            self._free_slots.put(slot)

    def start(self, function: Callable[[Item], Result], item: Item) -> Future[Result]:
        """Start `function(item)` on one of the pool's threads."""
        return self._pool.submit(function, item)

    def map_with_slot(self, function: Callable[[int, Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return `function(slot, item)` for each item, as `map` does."""
        return self.map(functools.partial(self._run_with_slot, function), items)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return `function(item)` for each item, in the items' order.

        The calling thread works too, and so notices Ctrl-C. After an error no more items are started, and the
        error is raised here. Nor are any started once the pool has ended.
        """
        waiting = deque(enumerate(items))
        results: dict[int, Result] = {}

        def work() -> None:
            try:
                while True:
                    try:
                        index, item = waiting.popleft()
                    except IndexError:
                        return
                    if self._has_ended and self.count > 1:
                        raise CancelledError
                    results[index] = function(item)
            finally:
                waiting.clear()

        others = [self._pool.submit(work) for _ in range(1, min(self.count, len(waiting)))]
        work()
        # Nothing is left for a thread that has not started yet.
        others = [other for other in others if not other.cancel()]
        wait(others)
        for other in others:
            other.result()  # This raises the thread's error, if it had one.
        return [results[index] for index in range(len(results))]
