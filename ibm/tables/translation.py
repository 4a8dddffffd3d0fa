"""The translation table t(target word | source word) of both directions: look-up and counting.

Arrays by word have one more entry than the vocabulary, for all unknown words. Tuples hold the source
side, then the target side.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitext.intrinsics import lowest_bit
from bitext.jit import inline, kernel
from ibm.engine.arrays import Floats, Ints, Longs
from ibm.engine.bits import add_atomically, at, prefetch
from ibm.engine.lanes import LANES, bits_from, larger, load, splat, store, unless_zero
from ibm.engine.lattice import Lattice, shape_of
from ibm.engine.workspace import Workspace
from ibm.tables.pairs import Index, Pairs, Tally, row_of, slot_in_bitmap, slot_of

# No link is impossible. The floor also keeps products of probabilities clear of slow denormal floats.
FLOOR = np.float32(1e-10)
# A missing pair enters the table once a single link of it has this posterior.
DISCOVERY = np.float32(1e-3)
# Smaller posteriors are not worth a visit to the counts.
NEGLIGIBLE = np.float32(1e-7)
_SHORT_TAIL = 48
_AHEAD = 48  # The table is far larger than the cache, so entries are asked for this many cells early.


class Words(NamedTuple):
    """What the table knows of each word of one side."""

    unigram: Floats
    from_null: Floats  # t(word | NULL), in the direction that generates this side.
    leftover: Floats  # A pair missing from the table has t(other | word) = leftover[word] · unigram[other].


class Translation(NamedTuple):
    pair_index: Index
    probabilities: Floats  # By slot, forward and reverse. A last row of zeros serves the missing pairs.
    words: tuple[Words, Words]

    @property
    def pairs(self) -> Pairs:
        return self.pair_index.pairs

    @property
    def sizes(self) -> tuple[int, int]:
        """The sizes of the vocabularies, which are also the ids of their unknown words."""
        return len(self.words[0].unigram) - 1, len(self.words[1].unigram) - 1


@kernel
def _find_slots(index: Index, forward: Lattice, slots: Ints, last_place: Ints, earlier: Ints) -> None:
    """`last_place` is all zeros, by target word. Here it holds 1 + the word's last position in the pair."""
    cell, targets = 0, index.pairs.targets
    for pair in range(len(forward.weights)):
        l, m, _, _, first_source, first_target = shape_of(forward, pair)
        words = forward.target.words[first_target : first_target + m]
        for j in range(m):
            earlier[j] = last_place[at(words[j])]
            last_place[at(words[j])] = j + 1
        for i in range(l):
            prefetch(targets, row_of(index, forward.source.words[at(first_source + i)]).first_beyond)
        following = row_of(index, forward.source.words[at(first_source)])
        for i in range(l):
            row, following = (
                following,
                row_of(index, forward.source.words[at(first_source + min(i + 1, l - 1))]),
            )
            if row.covered and row.end - row.first_beyond <= _SHORT_TAIL:
                # Looking for the row's few rare words in the sentence beats searching the row for each word.
                for j in range(m):
                    prefetch(index.blocks, following.first_block + (min(words[j], following.covered) >> 5))
                    slots[at(cell + j)] = slot_in_bitmap(index, row, words[j])
                for slot in range(row.first_beyond, row.end):
                    place = last_place[at(targets[at(slot)])]
                    while place:
                        slots[at(cell + place - 1)] = slot
                        place = earlier[at(place - 1)]
            else:
                for j in range(m):
                    slots[at(cell + j)] = slot_of(index, row, words[j])
            cell += m
        for j in range(m):
            last_place[at(words[j])] = 0


@kernel
def _copy_probabilities(probabilities: Floats, slots: Ints, forward: Lattice, reverse: Lattice) -> None:
    cell = 0
    for pair in range(len(forward.weights)):
        ahead, back = shape_of(forward, pair), shape_of(reverse, pair)
        for j in range(ahead.m):
            store(forward.cells, ahead.first_cell + (j + 1) * ahead.stride - LANES, splat(0))
        for i in range(ahead.l):
            column, row = ahead.first_cell + i, back.first_cell + i * back.stride
            store(reverse.cells, row + back.stride - LANES, splat(0))
            for j in range(ahead.m):
                prefetch(probabilities, 2 * slots[at(cell + j + _AHEAD)])
                slot = at(slots[at(cell + j)])
                forward.cells[at(column + j * ahead.stride)] = probabilities[slot, 0]
                reverse.cells[at(row + j)] = probabilities[slot, 1]
            cell += ahead.m


@kernel
def _raise_to_floor(source: Words, target: Words, lattice: Lattice, scratch: Floats) -> None:
    """Give the missing pairs their probability, and NULL its own."""
    floors = lattice.longest + LANES
    for pair in range(len(lattice.weights)):
        l, m, stride, first_cell, first_source, first_target = shape_of(lattice, pair)
        store(scratch, stride - LANES, splat(0))
        store(scratch, floors + stride - LANES, splat(0))
        for i in range(l):
            scratch[i] = source.leftover[lattice.source.words[first_source + i]]
            scratch[floors + i] = FLOOR
        for j in range(m):
            word = at(lattice.target.words[at(first_target + j)])
            lattice.null[at(first_target + j)] = target.from_null[word]
            for i in range(0, stride, LANES):
                cell = first_cell + j * stride + i
                probability = unless_zero(load(lattice.cells, cell), load(scratch, i) * target.unigram[word])
                store(lattice.cells, cell, larger(probability, load(scratch, floors + i)))


def fill(table: Translation, lattices: tuple[Lattice, Lattice], workspace: Workspace) -> Ints:
    """Put t in both lattices. Returns each cell's slot, by pair, then source position, then target."""
    forward = lattices[0]
    slots = workspace.take("slots", len(forward.cells) + _AHEAD, np.int32)
    last_place = workspace.zeros("last places", table.sizes[1] + 1, np.int32)
    _find_slots(
        table.pair_index, forward, slots, last_place, workspace.take("earlier", forward.longest, np.int32)
    )
    _copy_probabilities(table.probabilities, slots, *lattices)
    scratch = workspace.take("floors", 2 * (forward.longest + LANES))
    for direction, lattice in enumerate(lattices):
        _raise_to_floor(table.words[direction], table.words[1 - direction], lattice, scratch)
    return slots


class LinkCounts(NamedTuple):
    """Where one thread adds its links, by slot and column.

    Threads would fight over the rows of common words, which come first, so each has its own copy of
    those. The long tail is shared and added to atomically.
    """

    own: Longs
    shared: Longs


@inline
def _list_worthy(slots: Ints, first: Lattice, second: Lattice, pair: int, worthy: Longs) -> int:
    """List the pair's cells that are worth counting, as slot << 32 | cell within the pair."""
    m, l, stride, first_cell, _, _ = shape_of(first, pair)
    listed = 0
    for i in range(l):
        for j in range(0, stride, LANES):
            cell = first_cell + i * stride + j
            bits = bits_from(larger(load(first.cells, cell), load(second.cells, cell)), NEGLIGIBLE)
            while bits:
                column = j + lowest_bit(bits)
                bits &= bits - 1
                worthy[at(listed)] = np.int64(slots[at(i * m + column)]) << 32 | i * stride + column
                listed += 1
    return listed


@kernel
def _count_links(
    slots: Ints, first: Lattice, second: Lattice, counts: LinkCounts, found: Tally, worthy: Longs
) -> int:
    missing, columns = counts.shared.shape
    done, discovered, owned = 0, 0, len(counts.own)
    for pair in range(len(first.weights)):
        m, l, stride, first_cell, first_target, first_source = shape_of(first, pair)
        weight = first.weights[pair]
        for place in range(_list_worthy(slots[done:], first, second, pair, worthy)):
            coming = worthy[at(place + _AHEAD)] >> 32
            prefetch(counts.own if coming < owned else counts.shared, coming * columns)
            slot, cell = worthy[place] >> 32, worthy[place] & 0xFFFFFFFF
            one, other = first.cells[at(first_cell + cell)], second.cells[at(first_cell + cell)]
            amount, other_amount = np.int64(one * weight), np.int64(other * weight)
            if slot < owned:
                counts.own[at(slot), 0] += amount
                if columns == 2:
                    counts.own[at(slot), 1] += other_amount
            elif slot < missing:
                add_atomically(counts.shared, slot * columns, amount)
                if columns == 2:
                    add_atomically(counts.shared, slot * columns + 1, other_amount)
            elif max(one, other) >= DISCOVERY:
                i, j = divmod(cell, stride)
                source, target = first.target.words[first_source + i], first.source.words[first_target + j]
                found.keys[discovered] = source << 32 | target
                found.values[discovered, 0] = amount
                found.values[discovered, columns - 1] = other_amount
                discovered += 1
        done += l * m
    return discovered


def count_links(slots: Ints, lattices: Sequence[Lattice], counts: LinkCounts, workspace: Workspace) -> Tally:
    """Add each lattice, whose rows are the source words, to its column of the counts.

    Returns the counts of the likely pairs that the table lacks.
    """
    columns = len(lattices)
    found = Tally(
        workspace.take("found keys", len(slots), np.int64),
        workspace.take("found counts", len(slots) * columns, np.int64).reshape(-1, columns),
    )
    worthy = workspace.take("worthy", int(np.diff(lattices[0].cell_starts).max()) + _AHEAD, np.int64)
    discovered = _count_links(slots, lattices[0], lattices[-1], counts, found, worthy)
    return Tally(found.keys[:discovered].copy(), found.values[:discovered].copy())


@kernel
def count_null(lattice: Lattice, counts: Longs) -> None:
    for pair in range(len(lattice.weights)):
        for token in range(lattice.target.starts[pair], lattice.target.starts[pair + 1]):
            counts[at(lattice.target.words[at(token)])] += np.int64(
                lattice.null[at(token)] * lattice.weights[pair]
            )
