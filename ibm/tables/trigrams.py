"""Let a word borrow counts from the words that share its letter trigrams, wherever in the word they are.

Affixes miss the second half of a compound, and a stem that follows a prefix. So on a small corpus the
back-off (backoff.py) has one more level, in which a word belongs to several classes: one for each trigram of
its romanized spelling. With `_` for the word's edge, those of "haus" are _ha, hau, aus and us_.

M-step
    Let c(g, T) be the expected count of the given words that have the trigram g with the generated words of
    the class T, and c(g) its sum over T. Each trigram refines p as any level does, and their mean is
    mixed in:

        p ← (1 - weight) · p + weight · mean over g of (c(g, T) · share + α · p) / (c(g) + α)

The constants were chosen on the benchmarks' dev pairs. The reference implementation is `PlainBackOff` in
tests/ibm/tables/plain_backoff.py.
"""

from typing import NamedTuple

import numpy as np

from ibm.tables.spelling import MAX_LETTERS, Romanized
from ibm.tables.word_pairs import PairCounts, WordPairSet, pack_keys, pairs_from_keys
from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import kernel

WEIGHT = 0.6  # On a corpus that gets the level in full.
STRENGTH = 8.0  # α.


def list_trigrams(spellings: Romanized) -> WordPairSet:
    """Return a row for each word, with the numbers of its distinct trigrams. No row is empty."""
    letters = np.pad(spellings.letters, ((0, 0), (1, 1)))  # A zero stands for the word's edge.
    is_middle = spellings.letters > 0
    is_middle[:, 0] = True  # The words with no Latin spelling share a trigram of zeros.
    before, middle, after = (letters[:, shift : shift + MAX_LETTERS][is_middle] for shift in range(3))
    keys = before.astype(np.int32) << 16 | middle.astype(np.int32) << 8 | after
    words = np.repeat(np.arange(len(letters), dtype=np.int32), is_middle.sum(axis=1))
    entries = np.sort(pack_keys(words, np.unique(keys, return_inverse=True)[1]))
    return pairs_from_keys(entries[np.diff(entries, prepend=-1) > 0], len(letters))


class TrigramLevel(NamedTuple):
    """The formula's coefficients for one side's words, as the given ones.

    In their terms it is p ← kept · p + borrowed · share · Σ_g c(g, T) · scale(g).
    """

    trigrams: WordPairSet  # As `list_trigrams` returns them.
    scales: Floats  # By trigram: 1 / (c(g) + α).
    borrowed: Floats  # By word: the weight, divided by its number of trigrams.
    kept: Floats  # By word.
    own_weights: Floats  # By word: borrowed · Σ_g scale(g), which is what its own counts are multiplied by.


def weigh_trigrams(trigrams: WordPairSet, totals: Floats, weight: float) -> TrigramLevel:
    """Return the level's coefficients, given each word's total count and the weight of the mean."""
    lengths = np.diff(trigrams.starts)
    scales = 1 / (np.bincount(trigrams.targets, np.repeat(totals, lengths)) + STRENGTH)
    borrowed = weight / lengths
    own_weights = borrowed * np.add.reduceat(scales[trigrams.targets], trigrams.starts[:-1])
    kept = 1 - weight + STRENGTH * own_weights
    return TrigramLevel(
        trigrams, *(each.astype(np.float32) for each in (scales, borrowed, kept, own_weights))
    )


@kernel
def refine_by_trigrams(
    table: PairCounts,
    level: TrigramLevel,
    members: Longs,
    member_starts: Longs,
    shares: Floats,
    row: Floats,
    probabilities: Floats,
) -> None:
    """Apply the level to one direction's probabilities, in place.

    Args:
        table: The counts, with a row for each *generated* word.
        level: The coefficients of the given words.
        members: The generated words, class by class.
        member_starts: Where each class to work on begins in `members`, and where the last one ends.
        shares: Each generated word's part of its class's tokens.
        row: Zeros, by trigram. It collects c(g, T) for one class T at a time.
        probabilities: p, by slot of `table`.
    """
    starts, given_words = table.pairs
    trigram_starts, trigrams = level.trigrams
    for group in range(len(member_starts) - 1):
        words = members[member_starts[group] : member_starts[group + 1]]
        for word in words:
            for slot in range(starts[word], starts[word + 1]):
                given, count = given_words[unsigned(slot)], table.counts[unsigned(slot), 0]
                for entry in range(trigram_starts[unsigned(given)], trigram_starts[unsigned(given + 1)]):
                    row[unsigned(trigrams[unsigned(entry)])] += count
        for word in words:
            for slot in range(starts[word], starts[word + 1]):
                given, total = given_words[unsigned(slot)], np.float32(0)
                for entry in range(trigram_starts[unsigned(given)], trigram_starts[unsigned(given + 1)]):
                    trigram = unsigned(trigrams[unsigned(entry)])
                    total += row[trigram] * level.scales[trigram]
                probabilities[unsigned(slot)] *= level.kept[unsigned(given)]
                probabilities[unsigned(slot)] += level.borrowed[unsigned(given)] * shares[word] * total
        for word in words:
            for slot in range(starts[word], starts[word + 1]):
                given = given_words[unsigned(slot)]
                for entry in range(trigram_starts[unsigned(given)], trigram_starts[unsigned(given + 1)]):
                    row[unsigned(trigrams[unsigned(entry)])] = 0
