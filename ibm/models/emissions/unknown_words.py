"""Back off to affixes and spelling when aligning, for word pairs that the translation table lacks.

The table gives a missing pair only a rough probability. That is enough for two frequent words, which have had
their chance to meet in training. If either word is rare or unknown, this module applies the formula of
ibm/tables/backoff.py instead, from the class counts that the model stores. The pair's own count is then just
what its spelling earns.

Everything that the formula needs from one word is in one row of numbers. The kernel takes one rare word
against sixteen words of the other side, whose rows it transposes into a *tile* with a vector for each column.

The reference implementation is `PlainBackOff` in tests/ibm/tables/plain_backoff.py.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.models.emissions.word_shapes import RARE_COUNT, SHARDS_AT_ONCE
from ibm.tables.backoff import BackoffTable, interpolate
from ibm.tables.lattice import Lattice, locate_pair
from ibm.tables.spelling import Romanized, describe_words, may_be_similar, spelling_similarity
from ibm.tables.translation import FLOOR, gather_words
from ibm.tables.word_pairs import PairIndex, find_slots, prefetch_row
from ibm_base.runtime.arrays import Booleans, Bytes, Floats, Ints, Longs
from ibm_base.runtime.bits import prefetch, unsigned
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
    splat,
    store,
    transpose_tile,
    where,
)
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.shards import Shard
from ibm_base.text.words.vocabulary import Vocabulary

_TOKENS_AHEAD = 32  # A token's data is prefetched this many tokens early.

# The columns of a word's row: its unigram probability, its total count, and then a group for each level.
_UNIGRAM, _OWN_TOTAL, _FIRST_LEVEL = range(3)
# The columns of a group: the word's class, its share of the class's tokens, and the class's total count.
# The class is an int32 whose bits are stored as they are among the floats.
_CLASS, _SHARE, _TOTAL, _PER_LEVEL = range(4)


class _WordFeatures(NamedTuple):
    """What the back-off needs to know about some words. Each array has a row for each word."""

    numbers: Floats  # The columns above, padded to whole vectors.
    is_rare: Booleans
    letters: Bytes  # This and `sketches` are the fields of `Romanized`.
    sketches: Longs


class _SideFeatures:
    """One side's vocabulary and classes, which give the features of known and unknown words."""

    def __init__(self, back_off: BackoffTable, side: int, vocabulary: Vocabulary, totals: Floats) -> None:
        self._affixes = back_off.affixes
        self._sorters = [np.argsort(level.keys[side]) for level in back_off.levels]
        self._keys = [
            level.keys[side][order] for level, order in zip(back_off.levels, self._sorters, strict=True)
        ]
        # Each level has one more class, with no counts, for the affixes it has never seen.
        self._totals = [np.append(level.totals[side], np.float32(0)) for level in back_off.levels]
        self._all_tokens = vocabulary.counts.sum()
        classes, spellings = self._classify(vocabulary.words)
        self._class_tokens = [
            np.bincount(column, vocabulary.counts, len(keys) + 1)
            for column, keys in zip(classes, self._keys, strict=True)
        ]
        self._known = self._features(classes, spellings, vocabulary.counts, totals, 0)
        # All the batches of a shard have the same list of unknown words.
        self._describe_unknown = functools.lru_cache(SHARDS_AT_ONCE)(self._compute_unknown)

    def _classify(self, words: Sequence[str]) -> tuple[Ints, Romanized]:
        """Return the words' classes, by level and word, and their spellings."""
        keys, spellings = describe_words(words, self._affixes)
        classes = np.empty(keys.shape, np.int32)
        for level, (known, sorter) in enumerate(zip(self._keys, self._sorters, strict=True)):
            nearest = np.searchsorted(known, keys[level]) % len(known)
            classes[level] = np.where(known[nearest] == keys[level], sorter[nearest], len(known))
        return classes, spellings

    def _features(
        self, classes: Ints, spellings: Romanized, tokens: Longs, totals: Floats, new: int
    ) -> _WordFeatures:
        """Lay out the features of some words.

        Args:
            classes: Their classes, by level and word.
            spellings: Their romanized spellings.
            tokens: How often each one occurs.
            totals: Each one's total expected count.
            new: 1 for unknown words, whose one token the class's size does not include yet, or else 0.
        """
        columns = _FIRST_LEVEL + _PER_LEVEL * len(classes)
        numbers = np.zeros((len(tokens), math.ceil(columns / LANES) * LANES), np.float32)
        numbers[:, _UNIGRAM], numbers[:, _OWN_TOTAL] = tokens / self._all_tokens, totals
        for level, column in enumerate(classes):
            own = numbers[:, _FIRST_LEVEL + _PER_LEVEL * level :]
            own[:, _CLASS], own[:, _TOTAL] = column.view(np.float32), self._totals[level][column]
            own[:, _SHARE] = tokens / (self._class_tokens[level][column] + new)
        return _WordFeatures(numbers, tokens <= RARE_COUNT, *spellings)

    def _compute_unknown(self, words: Sequence[str]) -> _WordFeatures:
        """Return the features of unknown words. Each is taken to have occurred once, and had no link."""
        tokens, totals = np.ones(len(words), np.int64), np.zeros(len(words), np.float32)
        return self._features(*self._classify(words), tokens, totals, new=1)

    def look_up_tokens(self, words: Ints, unknown: Sequence[str]) -> tuple[_WordFeatures, Ints]:
        """Return features that cover a batch's tokens, and each token's row in them."""
        known = len(self._known.numbers)
        if not unknown or words.max() < known:
            return self._known, words
        # Make a small table of just the batch's words, in which the unknown ones come last.
        is_used = np.zeros(known + len(unknown), np.bool_)
        is_used[words] = True
        distinct = np.flatnonzero(is_used)
        rows = np.empty(len(is_used), np.int32)
        rows[distinct] = np.arange(len(distinct))
        features = _WordFeatures._make(np.take(column, distinct, 0, mode="clip") for column in self._known)

        new_words = distinct[distinct >= known] - known
        for column, new_rows in zip(features, self._describe_unknown(tuple(unknown)), strict=True):
            np.asarray(column)[-len(new_words) :] = np.asarray(new_rows)[new_words]
        return features, rows.take(words)


class _Levels(NamedTuple):
    """The class counts and constants of all levels, indexed by the classes of one side."""

    pair_index: PairIndex
    counts: Floats
    first_rows: Longs
    strengths: Floats
    spelling_count: np.float32


@inline
def _transpose_rows(numbers: Floats, rows: Ints, tile: Floats) -> None:
    """Transpose up to sixteen rows of `numbers` into `tile`, which gets a vector for each column."""
    width = numbers.shape[1]
    for first in range(0, width, LANES):
        for k in range(len(rows)):
            store(tile, (first + k) * LANES, load(numbers, rows[k] * width + first))
        transpose_tile(tile, (first * LANES, LANES, len(rows)), tile, (first * LANES, LANES, LANES))


@inline
def _back_off(levels: _Levels, own: Floats, tile: Floats, extra: Vector) -> tuple[Vector, Vector]:
    """Return t(others | word) and t(word | others), by the back-off's formula.

    `own` is the word's row, `tile` holds the sixteen other words', and `extra` is each pair's count for its
    spelling.
    """
    first, second = load(tile, _UNIGRAM * LANES), splat(own[_UNIGRAM])
    for level in range(len(levels.first_rows)):
        place, strength = _FIRST_LEVEL + _PER_LEVEL * level, levels.strengths[level]
        row = levels.first_rows[level] + own.view(np.int32)[place + _CLASS]
        found = find_slots(levels.pair_index, row, load(tile.view(np.int32), (place + _CLASS) * LANES))
        count = extra + gather(levels.counts, 0, found)
        shares, totals = load(tile, (place + _SHARE) * LANES), load(tile, (place + _TOTAL) * LANES)
        first = interpolate(first, count, shares, extra + own[place + _TOTAL], strength)
        second = interpolate(second, count, splat(own[place + _SHARE]), totals + extra, strength)
    return (
        interpolate(first, extra, splat(1), extra + own[_OWN_TOTAL], levels.strengths[-1]),
        interpolate(second, extra, splat(1), extra + load(tile, _OWN_TOTAL * LANES), levels.strengths[-1]),
    )


@kernel
def _back_off_rare(
    levels: _Levels,
    own: _WordFeatures,
    own_rows: Ints,
    other: _WordFeatures,
    other_rows: Ints,
    lattices: tuple[Lattice, Lattice],
    slots: Ints,
    missing: int,
    side: int,
    tile: Floats,
) -> None:
    """Replace both directions' cells for the missing pairs of one side's rare words.

    Args:
        levels: The class counts, indexed by this side.
        own: This side's features.
        own_rows: Each of this side's tokens' row in them.
        other: The other side's features.
        other_rows: Each of that side's tokens' row in them.
        lattices: The lattice that has this side as its source, and then the opposite one.
        slots: Each link's slot in the translation table, with a row for each token of side 0.
        missing: The slot that marks a missing pair.
        side: 0 if this side is the corpus's source, or 1 if it is the target.
        tile: Scratch space.
    """
    given, generated = lattices
    these, those = Romanized(own.letters, own.sketches), Romanized(other.letters, other.sketches)
    fetched, width, classes = 0, own.numbers.shape[1], own.numbers.view(np.int32)
    for pair in range(len(given.weights)):
        extent, opposite = locate_pair(given, pair), locate_pair(generated, pair)
        words, rare = own_rows[extent.first_source : extent.first_source + extent.l], 0
        for i in range(extent.l):
            rare += own.is_rare[unsigned(words[i])]
        # A rare word's features lead to its rows of the index, and those to their counts. None of them is
        # likely to be in the cache, so prefetch them for the tokens to come.
        for token in range(fetched, min(extent.first_source + extent.l + _TOKENS_AHEAD, len(own_rows))):
            word, fetched = unsigned(own_rows[unsigned(token)]), token + 1
            prefetch(own.numbers, own_rows[unsigned(min(token + _TOKENS_AHEAD, len(own_rows) - 1))] * width)
            prefetch(own.letters, word * own.letters.shape[1] * own.is_rare[word])
            for level in range(len(levels.first_rows) * own.is_rare[word]):
                row = levels.first_rows[level] + classes[word, _FIRST_LEVEL + _PER_LEVEL * level + _CLASS]
                prefetch(levels.counts, prefetch_row(levels.pair_index, row))
        for token in range(extent.first_target, extent.first_target + extent.m if rare else 0):
            prefetch(other.numbers, other_rows[unsigned(token)] * width)
            prefetch(other.sketches, other_rows[unsigned(token)])
        for j in range(0, extent.m if rare else 0, LANES):
            others = other_rows[extent.first_target + j : extent.first_target + min(j + LANES, extent.m)]
            _transpose_rows(other.numbers, others, tile)
            sketches = gather_halves(other.sketches, 0, gather_words(others, 0, len(others)))
            for i in range(extent.l):
                if not own.is_rare[unsigned(words[i])]:
                    continue
                column = extent.first_cell + j * extent.stride + i
                row = opposite.first_cell + i * opposite.stride + j
                prefetch(generated.cells, row)
                for k in range(len(others)):
                    prefetch(given.cells, column + k * extent.stride)
                    prefetch(slots, column + k * extent.stride if side else row)
                extra = splat(0)
                candidates = (
                    mask_to_bits(may_be_similar(own.sketches[unsigned(words[i])], *sketches))
                    & (1 << len(others)) - 1
                )
                while candidates:
                    k = find_lowest_bit(candidates)
                    candidates &= candidates - 1
                    count = levels.spelling_count * spelling_similarity(
                        these, words[i], those, others[unsigned(k)]
                    )
                    extra = where(lane_numbers() == k, count, extra)
                first, second = _back_off(levels, own.numbers[unsigned(words[i])], tile, extra)
                for k in range(len(others)):
                    given_cell, generated_cell = unsigned(column + k * extent.stride), unsigned(row + k)
                    if slots[given_cell if side else generated_cell] == missing:
                        given.cells[given_cell] = get_lane(first, k) + FLOOR
                        generated.cells[generated_cell] = get_lane(second, k) + FLOOR


class UnknownWordBackoff:
    """Gives backed-off probabilities to the pairs with a rare or unknown word that the table lacks.

    Args:
        back_off: The class counts that the model stores.
        vocabularies: The source and the target vocabulary.
        totals: By side, each word's total expected count.
        threads: The threads that build the indexes.
    """

    def __init__(
        self,
        back_off: BackoffTable,
        vocabularies: Sequence[Vocabulary],
        totals: Sequence[Floats],
        threads: Threads,
    ) -> None:
        self._levels = [
            _Levels(*index, back_off.first_rows(side)[:-1], back_off.strengths, back_off.spelling_count[0])
            for side, index in enumerate(back_off.with_indexes(threads).indexes)
        ]
        self._sides = threads.map(
            lambda side: _SideFeatures(back_off, side, vocabularies[side], totals[side]), (0, 1)
        )

    def fill(
        self,
        batch: Shard,
        unknown: Sequence[Sequence[str]],
        slots: Ints,
        missing: int,
        lattices: tuple[Lattice, Lattice],
    ) -> None:
        """Replace the rough probabilities of those pairs in both lattices.

        Args:
            batch: The sentence pairs, in which the ids after a vocabulary's last stand for unknown words.
            unknown: By side, the spellings of those words, in the order of their ids.
            slots: Each link's slot, as `fill_lattices` returned them.
            missing: The slot that marks a missing pair.
            lattices: The forward and the reverse lattice.
        """
        tokens = [self._sides[side].look_up_tokens(batch[side].words, unknown[side]) for side in (0, 1)]
        tile = np.empty(LANES * tokens[0][0].numbers.shape[1], np.float32)
        for side in (0, 1):
            oriented = lattices[side], lattices[1 - side]
            _back_off_rare(
                self._levels[side], *tokens[side], *tokens[1 - side], oriented, slots, missing, side, tile
            )
