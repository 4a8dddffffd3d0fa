"""The translation table t(target word | source word) of both directions: its look-up and its counts.

The table holds a sparse set of word pairs (word_pairs.py), with both directions' probabilities side by
side in each pair's *slot*. A pair that it lacks gets a rough probability instead:

    t(generated word | given word) = leftover[given word] · unigram[generated word]

No probability is lower than FLOOR. estimation.py has the table's M-step, and backoff.py its smoothing.

`fill_lattices` looks up each link of a batch once, for both directions, and remembers the slots.
`count_links` adds the posteriors to the same slots, so it needs no look-up. The table is far larger than
the processor's cache, so both prefetch what they will soon need.

Arrays by word have one more entry than the vocabulary, which serves all unknown words. Tuples by side hold
the source, then the target. tests/ibm/tables/test_translation.py checks the kernels against dense matrices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.tables.batch_slots import find_batch_slots
from ibm.tables.lattice import CELLS_AHEAD, Lattice, locate_pair
from ibm.tables.word_pairs import LARGE_TABLE, PairIndex, SparseCounts, WordPairSet
from ibm_base.runtime.arrays import Floats, Ints, Longs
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

# No link is impossible. The floor also keeps products of probabilities clear of slow denormal floats.
FLOOR = np.float32(1e-10)
# A missing pair enters the table once a single link of it has this posterior.
NEW_PAIR_POSTERIOR = np.float32(1e-3)
# Smaller posteriors are not worth the memory access that counting them takes.
NEGLIGIBLE = np.float32(1e-7)
_LIST_LENGTH = 2048  # Links are listed until there are this many, and then added to the counts.
_ENTRIES_AHEAD = 48  # A listed link's count is prefetched this many links early.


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


@inline
def gather_words(words: Ints, first: int, count: int) -> Vector:
    """Return sixteen words from `first` on. If only `count` are left, the last one is repeated."""
    return gather(words, first, minimum(lane_numbers(), count - 1))


@inline
def _fill_in_missing(probabilities: Vector, rough: Vector) -> Vector:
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
    is_large = len(table.probabilities) >= LARGE_TABLE  # A smaller one stays in the cache.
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
                if is_large and upcoming < len(slots):
                    for place in range(LANES):
                        prefetch(table.probabilities, 2 * slots[unsigned(upcoming + place)])
                upcoming += LANES
                forward_t, reverse_t = gather_halves(table.probabilities, 0, load(slots, cell))
                store(strip, i * LANES, _fill_in_missing(forward_t, unigrams * source.leftover[word]))
                reverse_t = _fill_in_missing(reverse_t, leftovers * source.unigram[word])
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
    slots = find_batch_slots(table.pair_index, table.sizes, reverse, workspace)
    _fill(table, forward, reverse, slots, workspace.take("strip", LANES * forward.longest))
    return slots


class LinkCounts(NamedTuple):
    """Where one thread adds its links, by slot and column.

    Threads would contend for the rows of common words, which come first, so each has its `own` copy of
    those. The rest are `shared`, and added to atomically.
    """

    own: Longs
    shared: Longs


@inline
def _add_links(slots: Ints, amounts: Floats, listed: int, weight: float, counts: LinkCounts) -> None:
    """Add the first `listed` links to the counts. `amounts` has a row for each column of the counts."""
    owned, columns = counts.own.shape
    for entry in range(listed):
        slot, upcoming = slots[entry], slots[unsigned(entry + _ENTRIES_AHEAD)]
        prefetch(counts.own if upcoming < owned else counts.shared, upcoming * columns)
        first, second = np.int64(amounts[0, entry] * weight), np.int64(amounts[-1, entry] * weight)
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
    slots: Ints,
    first: Lattice,
    second: Lattice,
    counts: LinkCounts,
    new_pairs: SparseCounts,
    listed_slots: Ints,
    amounts: Floats,
    min_posterior: float,
) -> int:
    """List the links that are worth counting, so that `_add_links` can prefetch their slots.

    `first` and `second` hold the amounts for the first and the last column. Both are laid out as a reverse
    lattice, so their `source` is the corpus's target.

    Returns:
        The number of entries written to `new_pairs`.
    """
    missing, columns = counts.shared.shape
    new_count = listed = 0
    for pair in range(len(first.weights)):
        m, l, stride, first_cell, first_target, first_source = locate_pair(first, pair)
        weight, least = first.weights[pair], max(np.float32(min_posterior / max(l, m)), NEGLIGIBLE)
        for cell in range(first_cell, first_cell + l * stride, LANES):
            places, one, other = load(slots, cell), load(first.cells, cell), load(second.cells, cell)
            prefetch(slots, cell + CELLS_AHEAD)
            prefetch(first.cells, cell + CELLS_AHEAD)
            prefetch(second.cells, cell + CELLS_AHEAD)
            is_counted = (maximum(one, other) >= least) & (places < missing)
            store_selected(amounts, listed, one, is_counted)
            if columns == 2:
                store_selected(amounts, len(listed_slots) + listed, other, is_counted)
            listed = store_selected(listed_slots, listed, places, is_counted)
            bits = mask_to_bits((maximum(one, other) >= NEW_PAIR_POSTERIOR) & (places == missing))
            while bits:
                place = find_lowest_bit(bits)
                bits &= bits - 1
                i, j = divmod(cell + place - first_cell, stride)
                source, target = first.target.words[first_source + i], first.source.words[first_target + j]
                new_pairs.keys[new_count] = source << 32 | target
                new_pairs.values[new_count, 0] = np.int64(get_lane(one, place) * weight)
                new_pairs.values[new_count, columns - 1] = np.int64(get_lane(other, place) * weight)
                new_count += 1
        if listed > _LIST_LENGTH or pair + 1 == len(first.weights) or first.weights[pair + 1] != weight:
            _add_links(listed_slots, amounts, listed, weight, counts)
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
    columns = len(lattices)
    new_pairs = SparseCounts(
        workspace.take("new pair keys", len(slots), np.int64),
        workspace.take("new pair counts", len(slots) * columns, np.int64).reshape(-1, columns),
    )
    listed_slots = workspace.take("listed slots", len(slots) + _ENTRIES_AHEAD, np.int32)
    amounts = workspace.take("amounts", columns * len(listed_slots)).reshape(columns, -1)
    new_count = _count_links(
        slots, lattices[0], lattices[-1], counts, new_pairs, listed_slots, amounts, min_posterior
    )
    return SparseCounts(new_pairs.keys[:new_count].copy(), new_pairs.values[:new_count].copy())


@kernel
def count_null(lattice: Lattice, counts: Longs) -> None:
    """Add each target token's posterior for NULL to its word's fixed-point count."""
    for pair in range(len(lattice.weights)):
        for token in range(lattice.target.starts[pair], lattice.target.starts[pair + 1]):
            word = lattice.target.words[unsigned(token)]
            counts[unsigned(word)] += np.int64(lattice.null[unsigned(token)] * lattice.weights[pair])
