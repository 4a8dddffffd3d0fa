"""Stop a job that cannot fit in the machine's memory as soon as that is clear, before the system kills it."""

from collections.abc import Callable, Iterable, Iterator

from ibm.training.memory_budget import MemoryNeeds
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.machine import memory_limit, resident_bytes
from ibm_base.runtime.sizes import MEGABYTE, format_size
from ibm_base.text.blocks import TextBlock

# The least that an iteration holds for a pair: its place in the old and the new table, and its counts.
_LEAST_PAIR_BYTES = {1: 20, 2: 28}  # By the number of columns in the counts.
# Reading may fill only this share of the free memory, since numbering the words afterwards takes more.
_READING_SHARE = 0.7
_ADVISED_SHARE = 0.8  # The share of the machine's memory that messages suggest for --memory.
_LEAST_ROOM = 64 * MEGABYTE  # So small a job is never refused.


class MemoryGuard:
    """Watches the text and the table as they grow. It only ever refuses, and changes no result."""

    def __init__(self, size: int | None) -> None:
        """Find the machine's limit. `size` is the budget of --memory in bytes, if one was given."""
        self._limit = memory_limit()
        self._advised = int(self._limit * _ADVISED_SHARE)
        self._has_budget = size is not None and size <= self._limit
        self._problem = (
            f"this job cannot fit in the {format_size(self._limit)} that the machine or container has"
        )

    def watch_reading(self, blocks: Iterable[TextBlock]) -> Iterator[TextBlock]:
        """Yield the same blocks, but raise `AlignerError` once reading has taken most of the free memory."""
        before = resident_bytes()  # A program that calls the library may hold much already.
        for block in blocks:
            if resident_bytes() - before > max(self._limit - before, _LEAST_ROOM) * _READING_SHARE:
                way_out = f"give --memory {format_size(self._advised)} to keep the text on disk, or "
                raise AlignerError(
                    f"{self._problem}, as its first {block.first_line + len(block) - 1:,} lines show: "
                    f"{'' if self._has_budget else way_out}train on fewer pairs with --sample"
                )
            yield block

    def make_table_check(
        self, columns: int, estimate_needs: Callable[[], MemoryNeeds]
    ) -> Callable[[int], None]:
        """Return a function that raises `AlignerError` if a table with so many word pairs cannot fit.

        Args:
            columns: The number of columns in the first stage's link counts.
            estimate_needs: Is called only on failure, to find what to advise.
        """
        room = max(self._limit - resident_bytes(), _LEAST_ROOM)

        def check(pairs: int) -> None:
            if self._has_budget or pairs * _LEAST_PAIR_BYTES[columns] <= room:
                return
            least = estimate_needs().least
            if least <= self._advised:
                way_out = f"give --memory {format_size(self._advised)} to prune it to fit"
            else:
                way_out = f"even --memory needs {format_size(least, round_up=True)}; try --sample"
            raise AlignerError(f"{self._problem}, with a table of {pairs:,} word pairs or more: {way_out}")

        return check
