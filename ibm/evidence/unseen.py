"""The back-off at aligning time, for the pairs of rare and unknown words that the table lacks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitext.corpus import Shard
from bitext.jit import kernel
from bitext.vocabulary import Vocabulary
from ibm.engine.arrays import Bytes, Floats, Ints, Longs, starts_of
from ibm.engine.bits import at
from ibm.engine.lattice import Lattice, shape_of
from ibm.engine.threads import Threads
from ibm.tables.backoff import BackOff, refined
from ibm.tables.pairs import Index, Pairs, build_index, row_of, slot_of
from ibm.tables.spelling import Romanized, describe, likeness
from ibm.tables.translation import FLOOR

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
def _back_off_missing(
    levels: _Levels,
    source: Features,
    source_rows: Ints,
    target: Features,
    target_rows: Ints,
    slots: Ints,
    missing: int,
    lattices: tuple[Lattice, Lattice],
) -> None:
    forward, reverse = lattices
    source_spellings, target_spellings = (
        Romanized(source.letters, source.sketches),
        Romanized(target.letters, target.sketches),
    )
    depth, cell = len(levels.first_rows), 0
    for pair in range(len(forward.weights)):
        ahead, back = shape_of(forward, pair), shape_of(reverse, pair)
        for i in range(ahead.l):
            s = source_rows[at(ahead.first_source + i)]
            for j in range(ahead.m):
                t = target_rows[at(ahead.first_target + j)]
                if not (source.is_rare[at(s)] | target.is_rare[at(t)]) & (slots[at(cell + j)] == missing):
                    continue
                extra = np.float32(levels.spelling_count * likeness(source_spellings, s, target_spellings, t))
                first, second = target.unigram[t], source.unigram[s]
                for level in range(depth + 1):
                    count, source_share, target_share = extra, np.float32(1), np.float32(1)
                    if level < depth:
                        row = row_of(levels.pair_index, levels.first_rows[level] + source.classes[s, level])
                        count += levels.counts[at(slot_of(levels.pair_index, row, target.classes[t, level]))]
                        source_share, target_share = source.shares[s, level], target.shares[t, level]
                    strength = levels.strengths[level]
                    first = refined(first, count, target_share, source.totals[s, level] + extra, strength)
                    second = refined(second, count, source_share, target.totals[t, level] + extra, strength)
                forward.cells[ahead.first_cell + j * ahead.stride + i] = first + FLOOR
                reverse.cells[back.first_cell + i * back.stride + j] = second + FLOOR
            cell += ahead.m


def _join_levels(back_off: BackOff, threads: Threads) -> _Levels:
    levels = back_off.levels
    lengths = [np.append(np.diff(level.pairs.starts), 0) for level in levels]
    pairs = Pairs(
        starts_of(np.concatenate(lengths)), np.concatenate([level.pairs.targets for level in levels])
    )
    return _Levels(
        build_index(pairs, max(len(level.keys[1]) for level in levels), threads),
        np.concatenate([*(level.counts for level in levels), np.zeros(1, np.float32)]),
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
        self._levels = _join_levels(back_off, threads)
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
        source, target = (self._sides[side].of_tokens(batch[side].words, unknown[side]) for side in (0, 1))
        _back_off_missing(self._levels, *source, *target, slots, missing, lattices)
