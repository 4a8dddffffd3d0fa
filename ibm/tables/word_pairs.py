"""Store sparse sets of word pairs, and find a pair's place in a set.

`WordPairSet` is a sparse matrix in compressed rows, without the values. A pair's place in it is its *slot*.
Values are kept in separate arrays by slot, so both directions share one set and one look-up. `PairIndex`
makes that look-up fast, and `SparseCounts` collects counts for pairs that have no slot yet.

    >>> pairs = pairs_from_keys(pack_keys(np.array([0, 0, 2]), np.array([1, 5, 3])), rows=3)
    >>> pairs.starts.tolist(), pairs.targets.tolist()
    ([0, 2, 2, 3], [1, 5, 3])

tests/ibm/tables/test_word_pairs.py checks the kernels against dense matrices.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ibm_base.runtime.arrays import Array, Floats, Integer, Ints, Longs, lengths_to_starts, split_evenly
from ibm_base.runtime.bits import count_ones, prefetch, unsigned
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import (
    Vector,
    count_ones_per_lane,
    gather_halves,
    get_lane,
    lane_numbers,
    mask_to_bits,
    maximum,
    minimum,
    where,
)
from ibm_base.runtime.threads import Threads

# Threads share a table in chunks of about this many pairs. The chunks do not depend on the number of
# threads, so sums of floats come out the same on any machine.
_CHUNK = 1 << 17
_SHORT_TAIL = 64  # Up to this many ids beyond a row's bitmap are compared one by one, and not searched.
_SPARE_BLOCKS = 4  # Even the shortest row has this many blocks in its bitmap.
MOST_SLOTS = (1 << 31) - 1  # A slot is a signed 32-bit integer, in the index and in a batch.


class WordPairSet(NamedTuple):
    """A set of word pairs, with a row for each source word.

    The target words that are paired with source word s are `targets[starts[s] : starts[s + 1]]`, in
    ascending order. A pair's slot is its index in `targets`.
    """

    starts: Longs
    targets: Ints

    @property
    def size(self) -> int:
        """The number of word pairs."""
        return len(self.targets)

    def sources(self) -> Ints:
        """Return each slot's source word."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def chunks(self) -> list[tuple[int, int]]:
        """Split the rows into ranges with about equally many pairs, for threads to share."""
        return split_evenly(self.starts, _CHUNK)

    def with_rows(self, rows: int) -> Self:
        """Return the same set with empty rows added, up to this number of rows."""
        return self._replace(starts=np.pad(self.starts, (0, rows + 1 - len(self.starts)), "edge"))

    def fits(self, rows: int, columns: int) -> bool:
        """Tell whether this is a well-formed set over vocabularies of these sizes."""
        starts, targets = self
        if starts.shape != (rows + 1,) or targets.ndim != 1 or starts[0] != 0 or starts[-1] != len(targets):
            return False
        if (starts[1:] < starts[:-1]).any() or (targets < 0).any() or (targets >= columns).any():
            return False
        # The targets must ascend, except where a new row starts.
        descents = np.flatnonzero(targets[1:] <= targets[:-1]) + 1
        return bool(np.isin(descents, starts).all())


def make_empty_pairs(rows: int) -> WordPairSet:
    """Return an empty set with this number of rows."""
    return WordPairSet(np.zeros(rows + 1, np.int64), np.empty(0, np.int32))


class PairIndex(NamedTuple):
    """A set of word pairs, with a bitmap for each row that finds a pair's slot in constant time.

    A row's bitmap covers the lowest target ids, which are the commonest words. It is made of 64-bit
    *blocks*. The low half of a block has a bit for each of 32 ids, and the high half holds the slot of the
    block's first pair. So a look-up is one load, and a count of the bits below the word's own. Longer rows
    get longer bitmaps, and the few ids beyond a row's bitmap are searched for.
    """

    pairs: WordPairSet
    block_starts: Longs  # By row: the index of its first block.
    blocks: Longs


class IndexRow(NamedTuple):
    """Where one source word's pairs are in the index."""

    first_block: int
    covered: int  # Ids below this are in the bitmap.
    first_beyond: int  # The other ids have the slots from here up to `end`.
    end: int


@inline
def find_row(index: PairIndex, source: Integer) -> IndexRow:
    """Return a source word's row, for `find_slot`. A word past the last row has no pairs."""
    if source >= len(index.block_starts) - 1:
        return IndexRow(0, 0, 0, 0)
    first, last = index.block_starts[unsigned(source)], index.block_starts[unsigned(source + 1)]
    block = index.blocks[unsigned(last - 1)]
    beyond = (block >> 32) + count_ones(block & 0xFFFFFFFF)
    return IndexRow(first, (last - first) << 5, beyond, index.pairs.starts[unsigned(source + 1)])


@inline
def prefetch_row(index: PairIndex, source: Integer) -> int:
    """Start fetching what a look-up in a short row reads, and return the row's first slot."""
    row = unsigned(min(source, len(index.block_starts) - 2))
    prefetch(index.blocks, index.block_starts[row])
    prefetch(index.blocks, index.block_starts[row] + 8)  # The next cache line.
    prefetch(index.blocks, index.block_starts[unsigned(row + 1)] - 1)
    prefetch(index.pairs.targets, index.pairs.starts[unsigned(row + 1)] - 1)
    return index.pairs.starts[row]


@inline
def _slot_beyond(index: PairIndex, row: IndexRow, target: Integer) -> int:
    """Find the slot of a target word beyond the row's bitmap, by binary search."""
    targets, low, span = index.pairs.targets, row.first_beyond, row.end - row.first_beyond
    while span > 1:
        half = span >> 1
        low += half if targets[unsigned(low + half)] <= target else 0
        span -= half
    return low if targets[unsigned(low)] == target else len(targets)


@inline
def find_slot(index: PairIndex, row: IndexRow, target: int) -> int:
    """Return the slot of a target word in a row, or the number of slots if the pair is missing."""
    missing = len(index.pairs.targets)
    if target >= row.covered:
        return _slot_beyond(index, row, target) if row.end > row.first_beyond else missing
    block, bit = index.blocks[unsigned(row.first_block + (target >> 5))], 1 << (target & 31)
    return (block >> 32) + count_ones(block & (bit - 1)) if block & bit else missing


@inline
def find_slots(index: PairIndex, source: Integer, targets: Vector) -> Vector:
    """Return the slots of one source word with sixteen target words, as `find_slot` does for one."""
    row, missing = find_row(index, source), len(index.pairs.targets)
    bits, firsts = gather_halves(
        index.blocks, row.first_block, maximum(minimum(targets, row.covered - 1), 0) >> 5
    )
    bits_so_far = bits << 31 - (targets & 31)  # The word's own bit becomes the sign.
    slots = where(
        (bits_so_far < 0) & (targets < row.covered), firsts + count_ones_per_lane(bits_so_far) - 1, missing
    )
    beyond = mask_to_bits(targets >= row.covered)
    if row.end - row.first_beyond > _SHORT_TAIL:
        while beyond:
            place = find_lowest_bit(beyond)
            beyond &= beyond - 1
            slots = where(lane_numbers() == place, _slot_beyond(index, row, get_lane(targets, place)), slots)
    elif beyond:
        for slot in range(row.first_beyond, row.end):
            slots = where(targets == index.pairs.targets[unsigned(slot)], slot, slots)
    return slots


@kernel
def _fill_blocks(pairs: WordPairSet, block_starts: Longs, first: int, last: int, blocks: Longs) -> None:
    """Write the bitmaps of the rows from `first` up to `last`. `blocks` is zeros, and begins at `first`."""
    starts, targets = pairs
    for source in range(first, last):
        low, high = block_starts[source] - block_starts[first], block_starts[source + 1] - block_starts[first]
        for slot in range(starts[source], starts[source + 1]):
            block = low + (targets[unsigned(slot)] >> 5)
            if block >= high:
                break
            blocks[unsigned(block)] |= 1 << (targets[unsigned(slot)] & 31)
        slot = starts[source]
        for block in range(low, high):
            bits = blocks[unsigned(block)]
            blocks[unsigned(block)] = bits | slot << 32
            slot += count_ones(bits)


def build_index(pairs: WordPairSet, columns: int, threads: Threads, pairs_per_block: int = 4) -> PairIndex:
    """Build the index of a set of word pairs.

    Args:
        pairs: The set.
        columns: The size of the target vocabulary.
        threads: The threads that share the rows.
        pairs_per_block: A row's bitmap gets one block for so many of its pairs. More saves memory.

    Raises:
        AlignerError: The set has more pairs than a slot can number.
    """
    if pairs.size > MOST_SLOTS:
        raise AlignerError(
            f"the table has {pairs.size:,} word pairs, and at most {MOST_SLOTS:,} are possible: "
            "cap it with --memory 200G or less, or train on fewer pairs with --sample"
        )
    blocks_for_all_ids = columns // 32 + 1
    blocks_by_row = np.minimum(np.diff(pairs.starts) // pairs_per_block + _SPARE_BLOCKS, blocks_for_all_ids)
    starts = lengths_to_starts(blocks_by_row)
    blocks = np.zeros(starts[-1], np.int64)
    threads.map(lambda rows: _fill_blocks(pairs, starts, *rows, blocks[starts[rows[0]] :]), pairs.chunks())
    return PairIndex(pairs, starts, blocks)


class SparseCounts(NamedTuple):
    """Counts for word pairs, as a plain list in which a pair may repeat.

    >>> counts = SparseCounts(np.array([7, 2, 7]), np.array([1, 2, 3])).summed()
    >>> counts.keys.tolist(), counts.values.tolist()
    ([2, 7], [2, 4])
    """

    keys: Longs  # As `pack_keys` makes them.
    values: Array  # One row for each key.

    def summed(self, *, has_runs: bool = False) -> Self:
        """Return the counts with each key once, in ascending order.

        Args:
            has_runs: Whether the keys are a few ascending runs, on which a stable sort is quicker.
        """
        if not len(self.keys):
            return self
        # Floats need a stable sort too, since their sum depends on their order.
        is_stable = has_runs or self.values.dtype.kind == "f"
        order = np.argsort(self.keys, kind="stable" if is_stable else None)
        keys = self.keys[order]
        firsts = np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1])))
        return self._replace(keys=keys[firsts], values=np.add.reduceat(self.values[order], firsts))


class PairCounts(NamedTuple):
    """A set of word pairs with their expected counts."""

    pairs: WordPairSet
    counts: Floats  # By slot: a column for each direction, or one that both share.


def pack_keys(sources: Array, targets: Array) -> Longs:
    """Pack each word pair into one integer, `source << 32 | target`, which sorts as the pairs do."""
    return sources.astype(np.int64) << 32 | targets


def join_sparse_counts(parts: Sequence[SparseCounts]) -> SparseCounts:
    """Join several lists of counts into one, without summing repeated keys."""
    return SparseCounts(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def sum_sparse_counts(parts: Sequence[SparseCounts]) -> SparseCounts:
    """Add up several lists of counts. This is quick if each is already summed."""
    return join_sparse_counts(parts).summed(has_runs=True)


def pairs_from_keys(keys: Longs, rows: int) -> WordPairSet:
    """Return the set of word pairs with these keys, which must be distinct and ascending."""
    return WordPairSet(
        lengths_to_starts(np.bincount(keys >> 32, minlength=rows)), (keys & 0xFFFFFFFF).astype(np.int32)
    )


def transpose_counts(table: PairCounts, columns: int) -> PairCounts:
    """Return the same counts with a row for each of the `columns` target words."""
    pairs = table.pairs
    order = np.sort(pack_keys(pairs.targets, np.arange(pairs.size))) & 0xFFFFFFFF
    starts = lengths_to_starts(np.bincount(pairs.targets, minlength=columns))
    return PairCounts(WordPairSet(starts, pairs.sources()[order]), table.counts[order])


@kernel
def _merge(first: PairCounts, second: PairCounts, merged: PairCounts) -> None:
    """Merge each row of two tables as sorted lists. 1 << 32 stands for the end of a row."""
    one, other, slot = 0, 0, 0
    for source in range(len(merged.pairs.starts) - 1):
        one_end, other_end = first.pairs.starts[source + 1], second.pairs.starts[source + 1]
        while one < one_end or other < other_end:
            left = first.pairs.targets[one] if one < one_end else 1 << 32
            right = second.pairs.targets[other] if other < other_end else 1 << 32
            merged.pairs.targets[slot] = min(left, right)
            for column in range(merged.counts.shape[1]):
                count = first.counts[one, column] if left <= right else 0.0
                merged.counts[slot, column] = count + (second.counts[other, column] if right <= left else 0.0)
            one += left <= right
            other += right <= left
            slot += 1
        merged.pairs.starts[source + 1] = slot


def add_counts(first: PairCounts, second: PairCounts) -> PairCounts:
    """Return the sum of two tables with the same number of rows, over the union of their pairs."""
    if not second.pairs.size:
        return first
    room = first.pairs.size + second.pairs.size
    pairs = WordPairSet(np.zeros_like(first.pairs.starts), np.empty(room, np.int32))
    counts = np.empty((room, first.counts.shape[1]), np.float32)
    _merge(first, second, PairCounts(pairs, counts))
    size = pairs.starts[-1]
    return PairCounts(WordPairSet(pairs.starts, pairs.targets[:size]), counts[:size])


@kernel
def _sum_side(table: PairCounts, side: int, totals: Array) -> None:
    column = min(side, table.counts.shape[1] - 1)
    starts, targets = table.pairs
    if side == 0:
        for source in range(len(starts) - 1):
            total = 0.0
            for slot in range(starts[source], starts[source + 1]):
                total += table.counts[unsigned(slot), column]
            totals[source] = total
    else:
        for slot in range(len(targets)):
            totals[unsigned(targets[slot])] += table.counts[slot, column]


def sum_by_word(table: PairCounts, columns: int, threads: Threads) -> list[Floats]:
    """Return each source word's total forward count, and each target word's total reverse count.

    These are the denominators of the M-step. `columns` is the size of the target vocabulary.
    """
    totals = [np.zeros(len(table.pairs.starts) - 1), np.zeros(columns)]
    threads.map(lambda side: _sum_side(table, side, totals[side]), (0, 1))
    return [side.astype(np.float32) for side in totals]
