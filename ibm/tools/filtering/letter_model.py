"""Learn how a language spells its words, so that a word of another language stands out.

The model predicts each character of a word, and the word's end, from up to three characters before it. Each
order is smoothed with the one below it, and the lowest with a uniform distribution:

    P(c | context) = (count(context, c) + k · P(c | shorter context)) / (count(context) + k)

A word that occurs n times counts √n times, so that the commonest words do not drown the others. The counts
are in hash tables of a fixed size, and n-grams that collide are simply counted together.
"""

from typing import NamedTuple

import numpy as np

from ibm.tools.filtering.characters import Characters
from ibm_base.runtime.arrays import Doubles, Longs

_ORDER = 4
_SMOOTHING = 5  # This is k.
_ALPHABET_SIZE = 1000  # For the uniform distribution.
_HASH_BITS = 17
_MULTIPLIER = 0x2545F4914F6CDD1D  # An odd number with well-mixed bits.


class LetterNgrams(NamedTuple):
    """For each order and each character of some words, the hash of its context and that of its n-gram."""

    characters: Characters
    contexts: list[Longs]
    ngrams: list[Longs]

    @classmethod
    def of(cls, characters: Characters) -> "LetterNgrams":
        """Return the n-grams that end at each character. No context reaches into the word before."""
        contexts, ngrams = [], []
        context = np.zeros(len(characters.codes), np.int64)
        for _ in range(_ORDER):
            ngram = (context + characters.codes) * _MULTIPLIER
            ngram ^= ngram >> 32
            contexts.append(context & (1 << _HASH_BITS) - 1)
            ngrams.append(ngram & (1 << _HASH_BITS) - 1)
            context = np.roll(ngram, 1)  # An n-gram is the next character's context in the next order.
            context[characters.starts[:-1]] = _MULTIPLIER
        return cls(characters, contexts, ngrams)

    def spread(self, by_word: Doubles) -> Doubles:
        """Repeat a value for each word to one for each character."""
        return np.repeat(by_word, np.diff(self.characters.starts))


class LetterModel:
    """A character n-gram model of one side's words.

    Args:
        words: The words to learn from.
        counts: How often each occurs.
    """

    def __init__(self, words: LetterNgrams, counts: Longs) -> None:
        weights = words.spread(np.sqrt(counts))
        self._context_counts, self._ngram_counts = (
            [np.bincount(hashes, weights, 1 << _HASH_BITS).astype(np.float32) for hashes in by_order]
            for by_order in (words.contexts, words.ngrams)
        )

    def compute_surprisals(self, words: LetterNgrams, learnt_counts: Longs) -> Doubles:
        """Return each word's negative log probability, with one of its occurrences left out of the model.

        Args:
            words: The words to rate.
            learnt_counts: The count with which the model learnt each of them, or 0 if it did not.
        """
        one_occurrence = np.sqrt(learnt_counts) - np.sqrt(np.maximum(learnt_counts - 1, 0))
        left_out = words.spread(one_occurrence).astype(np.float32)
        probabilities = np.full(len(left_out), 1 / _ALPHABET_SIZE, np.float32)
        for order in range(_ORDER):
            ngram_counts = np.maximum(self._ngram_counts[order][words.ngrams[order]] - left_out, 0)
            context_counts = np.maximum(self._context_counts[order][words.contexts[order]] - left_out, 0)
            probabilities = (ngram_counts + _SMOOTHING * probabilities) / (context_counts + _SMOOTHING)
        return -words.characters.sum_by_word(np.log(probabilities))
