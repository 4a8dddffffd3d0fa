"""The back-off at aligning time, for the pairs of rare and unknown words that the table lacks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitext.corpus import Shard
from bitext.jit import kernel
from bitext.vocabulary import Vocabulary
from ibm.engine.arrays import Bytes, Floats, Ints, Longs, starts_of
from ibm.engine.bits import at
from ibm.engine.lanes import LANES, gather, lane, lane_numbers, splat, where
from ibm.engine.lattice import Lattice, shape_of
from ibm.engine.threads import Threads
from ibm.tables.backoff import BackOff, refined
from ibm.tables.pairs import Index, PairCounts, Pairs, build_index, slots_of, transposed
from ibm.tables.spelling import Romanized, describe, likeness
from ibm.tables.translation import FLOOR, words_at

# Two words that are both more frequent than this have had their chance to meet.
RARE = 10


class Features(NamedTuple):
    """A row per word, and a column per level of classes."""

    classes: Ints
    shares: Floats
    totals: Floats  # With one more column, for the word itself.
    unigram: Floats
    is_rare: Ints
    letters: Bytes
    sketches: Longs


class _Side:
    """Finds the features of one side's tokens."""

    def __init__(self, back_off: BackOff, side: int, vocabulary: Vocabulary, totals: Floats) -> None:
        self._affixes = back_off.affixes
        self._keys = [level.keys[side] for level in back_off.levels]
        self._sorters = [np.argsort(keys) for keys in self._keys]
        # Each level has one more class, with no counts, for the affixes it has never seen.
        self._totals = [np.append(level.totals[side], np.float32(0)) for level in back_off.levels]
        self._all_tokens = vocabulary.counts.sum()
        classes, spellings = self._classify(vocabulary.words)
        self._class_tokens = [
            np.bincount(column, vocabulary.counts, len(keys) + 1)
            for column, keys in zip(classes, self._keys, strict=True)
        ]
        self._known = self._features(classes, spellings, vocabulary.counts, totals, 0)

    def _classify(self, words: Sequence[str]) -> tuple[Ints, Romanized]:
        keys, spellings = describe(words, self._affixes)
        classes = np.empty(keys.shape, np.int32)
        for level, (known, sorter) in enumerate(zip(self._keys, self._sorters, strict=True)):
            nearest = sorter[np.searchsorted(known, keys[level], sorter=sorter) % len(known)]
            classes[level] = np.where(known[nearest] == keys[level], nearest, len(known))
        return classes, spellings

    def _features(
        self, classes: Ints, spellings: Romanized, tokens: Longs, totals: Floats, new: int
    ) -> Features:
        shares = [
            tokens / (sums[column] + new) for sums, column in zip(self._class_tokens, classes, strict=True)
        ]
        class_totals = [sums[column] for sums, column in zip(self._totals, classes, strict=True)]
        return Features(
            classes.T.copy(),
            np.stack(shares, 1, dtype=np.float32),
            np.stack([*class_totals, totals], 1, dtype=np.float32),
            (tokens / self._all_tokens).astype(np.float32),
            (tokens <= RARE).astype(np.int32),
            *spellings,
        )

    def of_tokens(self, words: Ints, unknown: Sequence[str]) -> tuple[Features, Ints]:
        """Features, and each token's row in them."""
        known = len(self._known.unigram)
        if words.max() < known:
            return self._known, words
        distinct, rows = np.unique(words, return_inverse=True)
        spelt = [unknown[word - known] for word in distinct[distinct >= known].tolist()]
        once, never = np.ones(len(spelt), np.int64), np.zeros(len(spelt), np.float32)
        new, old = self._features(*self._classify(spelt), once, never, 1), distinct[: -len(spelt)]
        columns = (
            np.concatenate((np.asarray(a)[old], np.asarray(b))) for a, b in zip(self._known, new, strict=True)
        )
        return Features._make(columns), rows.astype(np.int32)


class _Levels(NamedTuple):
    """All levels' class pairs in one set, each level's rows after those of the one before."""

    pair_index: Index
    counts: Floats
    first_rows: Longs
    strengths: Floats
    spelling_count: np.float32


@kernel
def _back_off_rare(
    levels: _Levels,
    own: Features,
    own_rows: Ints,
    other: Features,
    other_rows: Ints,
    lattices: tuple[Lattice, Lattice],
    slots: Ints,
    missing: int,
    side: int,
) -> None:
    """For the rare words of one side, each with sixteen words of the other side at a time.

    The first lattice has this side as its source. `slots` has a row for each word of side 0.
    """
    given, generated = lattices
    spellings, other_spellings = (
        Romanized(own.letters, own.sketches),
        Romanized(other.letters, other.sketches),
    )
    depth = len(levels.first_rows)
    for pair in range(len(given.weights)):
        ahead, back = shape_of(given, pair), shape_of(generated, pair)
        for i in range(ahead.l):
            word = own_rows[at(ahead.first_source + i)]
            for j in range(0, ahead.m * own.is_rare[at(word)], LANES):
                left = min(ahead.m - j, LANES)
                others = words_at(other_rows, ahead.first_target + j, left)
                extra = splat(0)
                for k in range(left):
                    alike = likeness(
                        spellings, word, other_spellings, other_rows[at(ahead.first_target + j + k)]
                    )
                    if alike:
                        extra = where(lane_numbers() == k, levels.spelling_count * alike, extra)
                first, second = gather(other.unigram, 0, others), splat(own.unigram[word])
                for level in range(depth + 1):
                    count, share, other_shares = extra, np.float32(1), splat(1)
                    if level < depth:
                        row = levels.first_rows[level] + own.classes[word, level]
                        found = slots_of(levels.pair_index, row, gather(other.classes, level, others * depth))
                        count = count + gather(levels.counts, 0, found)
                        share, other_shares = (
                            own.shares[word, level],
                            gather(other.shares, level, others * depth),
                        )
                    strength, totals = (
                        levels.strengths[level],
                        gather(other.totals, level, others * (depth + 1)),
                    )
                    first = refined(first, count, other_shares, extra + own.totals[word, level], strength)
                    second = refined(second, count, splat(share), totals + extra, strength)
                for k in range(left):
                    there = at(ahead.first_cell + (j + k) * ahead.stride + i)
                    here = at(back.first_cell + i * back.stride + j + k)
                    if slots[there if side else here] == missing:
                        given.cells[there] = lane(first, k) + FLOOR
                        generated.cells[here] = lane(second, k) + FLOOR


def _join_levels(back_off: BackOff, side: int) -> _Levels:
    """With a row for each class of one side."""
    tables = [PairCounts(level.pairs, level.counts) for level in back_off.levels]
    if side:
        tables = [
            transposed(table, len(level.keys[1]))
            for table, level in zip(tables, back_off.levels, strict=True)
        ]
    lengths = [np.append(np.diff(table.pairs.starts), 0) for table in tables]
    pairs = Pairs(
        starts_of(np.concatenate(lengths)), np.concatenate([table.pairs.targets for table in tables])
    )
    return _Levels(
        build_index(pairs, max(len(level.keys[1 - side]) for level in back_off.levels), Threads(1)),
        np.concatenate([*(table.counts for table in tables), np.zeros(1, np.float32)]),
        starts_of(np.array([len(rows) for rows in lengths]))[:-1],
        back_off.strengths,
        back_off.spelling_count[0],
    )


class Unseen:
    def __init__(
        self,
        back_off: BackOff,
        vocabularies: Sequence[Vocabulary],
        totals: Sequence[Floats],
        threads: Threads,
    ) -> None:
        self._levels = threads.map(lambda side: _join_levels(back_off, side), (0, 1))
        self._sides = threads.map(
            lambda side: _Side(back_off, side, vocabularies[side], totals[side]), (0, 1)
        )

    def fill(
        self,
        batch: Shard,
        unknown: Sequence[Sequence[str]],
        slots: Ints,
        missing: int,
        lattices: tuple[Lattice, Lattice],
    ) -> None:
        """Replace the rough probabilities of missing pairs. Ids past the vocabulary number `unknown`."""
        tokens = [self._sides[side].of_tokens(batch[side].words, unknown[side]) for side in (0, 1)]
        for side in (0, 1):
            facing = lattices[side], lattices[1 - side]
            _back_off_rare(self._levels[side], *tokens[side], *tokens[1 - side], facing, slots, missing, side)
