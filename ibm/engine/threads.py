"""A pool of threads for kernels, which release the GIL."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Self, TypeVar

from ibm.engine.workspace import Workspace

Item = TypeVar("Item")
Result = TypeVar("Result")


class Threads:
    """The calling thread works too, so it notices Ctrl-C between two kernels."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.workspaces = [Workspace() for _ in range(count)]
        self._pool = ThreadPoolExecutor(max(count - 1, 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False)

    def map_numbered(self, function: Callable[[int, Item], Result], items: Iterable[Item]) -> list[Result]:
        """`function(thread number, item)` for each item, with the results in the items' order."""
        waiting = deque(enumerate(items))
        results: dict[int, Result] = {}
        lock = threading.Lock()

        def work(thread: int) -> None:
            try:
                while True:
                    with lock:
                        if not waiting:
                            return
                        index, item = waiting.popleft()
                    results[index] = function(thread, item)
            finally:
                with lock:
                    waiting.clear()

        others = [self._pool.submit(work, thread) for thread in range(1, min(self.count, len(waiting)))]
        work(0)
        wait(others)
        for other in others:
            other.result()
        return [results[index] for index in range(len(results))]

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return self.map_numbered(lambda _, item: function(item), items)
