"""The translation table t(target word | source word) of both directions: its look-up and its counts.

The table holds a sparse set of word pairs (word_pairs.py), with both directions' probabilities side by
side in each pair's *slot*. A pair that it lacks gets a rough probability instead:

    t(generated word | given word) = leftover[given word] · unigram[generated word]

No probability is lower than FLOOR. estimation.py has the table's M-step, and backoff.py its smoothing.

`fill_lattices` looks up each link of a batch once, for both directions, and remembers the slots that
batch_slots.py has found. `count_links` adds the posteriors to the same slots, so it needs no look-up. The
table is far larger than the processor's cache, so both prefetch what they will soon need.

Arrays by word have one more entry than the vocabulary, which serves all unknown words. Tuples by side hold
the source, then the target. tests/ibm/tables/test_translation.py checks the kernels against dense matrices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.tables.batch_slots import find_batch_slots
from ibm.tables.lattice import CELLS_AHEAD, Lattice, locate_pair
from ibm.tables.word_pairs import PairIndex, SparseCounts, WordPairSet
from ibm_base.runtime.arrays import Floats, Integer, Ints, Longs, Real
from ibm_base.runtime.bits import add_atomically, add_to_row, prefetch, unsigned
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import (
    LANES,
    Vector,
    gather,
    gather_halves,
    get_lane,
    lane_numbers,
    load,
    mask_to_bits,
    maximum,
    minimum,
    store,
    store_selected,
    transpose_tile,
    where,
)
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.words.shards import Shard

# No link is impossible. The floor also keeps products of probabilities clear of slow denormal floats.
FLOOR = np.float32(1e-10)
# A missing pair enters the table once a single link of it has this posterior.
NEW_PAIR_POSTERIOR = np.float32(1e-3)
# Smaller posteriors are not worth the memory access that counting them takes.
NEGLIGIBLE = np.float32(1e-7)
LIST_LENGTH = 2048  # Links are listed until there are this many, and then added to the counts.
_ENTRIES_AHEAD = 48  # A listed link's count is prefetched this many links early.
_Columns = tuple[Vector, Vector]  # What sixteen links add to the first and to the last column of the counts.


class SideProbabilities(NamedTuple):
    """The probabilities that the table keeps for each word of one side."""

    unigram: Floats  # The word's share of its side's tokens.
    from_null: Floats  # t(word | NULL), in the direction that generates this side.
    leftover: Floats  # A pair missing from the table has t(other | word) = leftover[word] · unigram[other].


class TranslationTable(NamedTuple):
    """The translation probabilities of both directions."""

    pair_index: PairIndex
    probabilities: Floats  # By slot, forward and reverse. A last row of zeros serves the missing pairs.
    words: tuple[SideProbabilities, SideProbabilities]  # By side.

    @property
    def pairs(self) -> WordPairSet:
        """The word pairs that the table holds."""
        return self.pair_index.pairs

    @property
    def sizes(self) -> tuple[int, int]:
        """The sizes of the vocabularies, which are also the ids of their unknown words."""
        return len(self.words[0].unigram) - 1, len(self.words[1].unigram) - 1


def write_out_rough_probabilities(table: TranslationTable) -> None:
    """Replace the zeros in a table's slots with the rough probabilities that they stand for."""
    (source, target), sources, targets = table.words, table.pairs.sources(), table.pairs.targets
    rough = (
        source.leftover[sources] * target.unigram[targets],
        target.leftover[targets] * source.unigram[sources],
    )
    np.copyto(table.probabilities[:-1], np.stack(rough, axis=1), where=table.probabilities[:-1] == 0)


@inline
def gather_words(words: Ints, first: int, count: int) -> Vector:
    """Return sixteen words from `first` on. If only `count` are left, the last one is repeated."""
    return gather(words, first, minimum(lane_numbers(), count - 1))


@inline
def fill_in_missing(probabilities: Vector, rough: Vector) -> Vector:
    """Use the rough probabilities for missing pairs, whose stored probability is 0, and apply FLOOR."""
    return maximum(where(probabilities == 0, rough, probabilities), FLOOR)


@kernel
def _fill(table: TranslationTable, forward: Lattice, reverse: Lattice, slots: Ints, strip: Floats) -> None:
    """Fetch the probabilities of sixteen target words at a time, against each source word in turn.

    That gives vectors along the rows of the reverse lattice. The forward probabilities wait in `strip`,
    which has a vector for each source word, and are transposed from there into the forward lattice.
    """
    source, target = table.words
    sources, targets = forward.source.words, forward.target.words
    upcoming = 0  # The cells before this one have had their probabilities prefetched.
    for pair in range(len(forward.weights)):
        l, m, stride, first_cell, first_source, first_target = locate_pair(forward, pair)
        opposite = locate_pair(reverse, pair)
        upcoming = max(upcoming, opposite.first_cell + l * opposite.stride)
        for j in range(0, m, LANES):
            words, is_word = gather_words(targets, first_target + j, m - j), lane_numbers() < m - j
            unigrams, leftovers = gather(target.unigram, 0, words), gather(target.leftover, 0, words)
            for i in range(l):
                word = unsigned(sources[unsigned(first_source + i)])
                cell = opposite.first_cell + i * opposite.stride + j
                prefetch(slots, upcoming + CELLS_AHEAD)
                prefetch(reverse.cells, upcoming)
                prefetch(forward.cells, upcoming - opposite.first_cell + first_cell)
                if upcoming < len(slots):
                    for place in range(LANES):
                        prefetch(table.probabilities, 2 * slots[unsigned(upcoming + place)])
                upcoming += LANES
                forward_t, reverse_t = gather_halves(table.probabilities, 0, load(slots, cell))
                store(strip, i * LANES, fill_in_missing(forward_t, unigrams * source.leftover[word]))
                reverse_t = fill_in_missing(reverse_t, leftovers * source.unigram[word])
                store(reverse.cells, cell, where(is_word, reverse_t, 0))
            for i in range(0, l, LANES):
                destination = first_cell + j * stride + i, stride, m - j
                transpose_tile(strip, (i * LANES, LANES, l - i), forward.cells, destination)
    for token in range(len(targets)):
        forward.null[token] = target.from_null[unsigned(targets[token])]
    for token in range(len(sources)):
        reverse.null[token] = source.from_null[unsigned(sources[token])]


def fill_lattices(table: TranslationTable, lattices: tuple[Lattice, Lattice], workspace: Workspace) -> Ints:
    """Write t into the cells of the forward and the reverse lattice, including those for NULL.

    Returns:
        Each link's slot, laid out as the reverse lattice's cells are. A missing pair has the slot after the
        table's last.
    """
    forward, reverse = lattices
    slots = find_batch_slots(
        table.pair_index, table.sizes, Shard(forward.source, forward.target), workspace
    ).slots
    _fill(table, forward, reverse, slots, workspace.take("strip", LANES * forward.longest))
    return slots


class LinkCounts(NamedTuple):
    """Where one thread adds its links, by slot and column.

    Threads would contend for the rows of common words, which come first, so each has its `own` copy of
    those. The rest are `shared`, and added to atomically.
    """

    own: Longs
    shared: Longs


class LinkList(NamedTuple):
    """Links that wait to be counted. Listing them first lets `add_links` prefetch their counts."""

    slots: Ints
    amounts: Floats  # A row for each column of the counts, in fixed-point units.
    new_pairs: SparseCounts  # The likely links whose word pairs the table lacks.

    def copy_new_pairs(self, count: int) -> SparseCounts:
        """Return the first `count` new pairs, in arrays of their own."""
        return SparseCounts(self.new_pairs.keys[:count].copy(), self.new_pairs.values[:count].copy())


def allocate_link_list(cells: int, columns: int, workspace: Workspace) -> LinkList:
    """Return an empty list with room for so many links. Only the part that is used takes memory."""
    room = cells + _ENTRIES_AHEAD
    return LinkList(
        workspace.take("listed slots", room, np.int32),
        workspace.take("amounts", columns * room).reshape(columns, -1),
        SparseCounts(
            workspace.take("new pair keys", cells, np.int64),
            workspace.take("new pair counts", cells * columns, np.int64).reshape(-1, columns),
        ),
    )


@inline
def list_links(
    pending: LinkList,
    listed: int,
    slots: Vector,
    posteriors: _Columns,
    missing: int,
    least: Real,
    weight: Real,
) -> int:
    """Append those of sixteen links that have a slot and a posterior of `least`. Return the list's length."""
    is_counted = (maximum(posteriors[0], posteriors[1]) >= least) & (slots < missing)
    store_selected(pending.amounts, listed, posteriors[0] * weight, is_counted)
    if len(pending.amounts) == 2:
        store_selected(pending.amounts, len(pending.slots) + listed, posteriors[1] * weight, is_counted)
    return store_selected(pending.slots, listed, slots, is_counted)


@inline
def list_new_pairs(
    pending: LinkList,
    count: int,
    slots: Vector,
    posteriors: _Columns,
    missing: int,
    words: tuple[Integer, Ints, int],
    weight: Real,
) -> int:
    """Append those of sixteen links that are likely but have no slot. Return the number of new pairs.

    `words` has the links' source word, an array of target words, and the place of the first link's in it.
    """
    (source, targets, first), (keys, values) = words, pending.new_pairs
    bits = mask_to_bits((maximum(posteriors[0], posteriors[1]) >= NEW_PAIR_POSTERIOR) & (slots == missing))
    while bits:
        place = find_lowest_bit(bits)
        bits &= bits - 1
        keys[count] = source << 32 | targets[first + place]
        values[count, 0] = np.int64(get_lane(posteriors[0], place) * weight)
        values[count, -1] = np.int64(get_lane(posteriors[1], place) * weight)
        count += 1
    return count


@inline
def add_links(pending: LinkList, listed: int, counts: LinkCounts) -> None:
    """Add the first `listed` links to the counts."""
    (owned, columns), slots, amounts = counts.own.shape, pending.slots, pending.amounts
    for entry in range(listed):
        slot, upcoming = slots[entry], slots[unsigned(entry + _ENTRIES_AHEAD)]
        prefetch(counts.own if upcoming < owned else counts.shared, upcoming * columns)
        first, second = np.int64(amounts[0, entry]), np.int64(amounts[unsigned(columns - 1), entry])
        if slot >= owned:
            add_atomically(counts.shared, slot * columns, first)
            if columns == 2:
                add_atomically(counts.shared, slot * 2 + 1, second)
        elif columns == 2:
            add_to_row(counts.own, slot, first, second)
        else:
            counts.own[unsigned(slot), 0] += first


@kernel
def _count_links(
    slots: Ints, first: Lattice, second: Lattice, counts: LinkCounts, pending: LinkList, min_posterior: float
) -> int:
    """Add two lattices to the first and the last column of the counts, and return the number of new pairs.

    Both are laid out as a reverse lattice, so their `source` is the corpus's target.
    """
    missing, listed, new_count = len(counts.shared), 0, 0
    for pair in range(len(first.weights)):
        m, l, stride, first_cell, first_target, first_source = locate_pair(first, pair)
        weight, least = (
            np.float32(first.weights[pair]),
            max(np.float32(min_posterior / max(l, m)), NEGLIGIBLE),
        )
        for i in range(l):
            for j in range(0, stride, LANES):
                cell = first_cell + i * stride + j
                places, posteriors = load(slots, cell), (load(first.cells, cell), load(second.cells, cell))
                prefetch(slots, cell + CELLS_AHEAD)
                prefetch(first.cells, cell + CELLS_AHEAD)
                prefetch(second.cells, cell + CELLS_AHEAD)
                listed = list_links(pending, listed, places, posteriors, missing, least, weight)
                words = first.target.words[unsigned(first_source + i)], first.source.words, first_target + j
                new_count = list_new_pairs(pending, new_count, places, posteriors, missing, words, weight)
        if listed > LIST_LENGTH or pair + 1 == len(first.weights):
            add_links(pending, listed, counts)
            listed = 0
    return new_count


def count_links(
    slots: Ints,
    lattices: Sequence[Lattice],
    counts: LinkCounts,
    workspace: Workspace,
    min_posterior: float = 0.0,
) -> SparseCounts:
    """Add a batch's links to the expected counts of their word pairs.

    Args:
        slots: Each link's slot, as `fill_lattices` returned them.
        lattices: What each link adds, with a lattice for each column of the counts and a row of cells for
            each source token.
        counts: The fixed-point counts to add to.
        workspace: The calling thread's scratch buffers.
        min_posterior: A link is left out if its posterior is under this number divided by the length of the
            longer sentence. So a token loses at most this part of its count.

    Returns:
        The counts of the likely word pairs that the table lacks.
    """
    pending = allocate_link_list(len(slots), len(lattices), workspace)
    new_count = _count_links(slots, lattices[0], lattices[-1], counts, pending, min_posterior)
    return pending.copy_new_pairs(new_count)


@kernel
def count_null(lattice: Lattice, counts: Longs) -> None:
    """Add each target token's posterior for NULL to its word's fixed-point count."""
    for pair in range(len(lattice.weights)):
        for token in range(lattice.target.starts[pair], lattice.target.starts[pair + 1]):
            word = lattice.target.words[unsigned(token)]
            counts[unsigned(word)] += np.int64(lattice.null[unsigned(token)] * lattice.weights[pair])
