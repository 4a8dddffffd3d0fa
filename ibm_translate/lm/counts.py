"""N-gram counts of a text.

A text is one array of word ids, with each sentence between START and END. An n-gram is named by its last
word and the index of the rest among the (n-1)-grams, so any order is counted by sorting single integers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_translate.lm.listing import START

ABSENT = -1


class Counts(NamedTuple):
    """The distinct n-grams of one order, sorted. `history` and `suffix` index the order below."""

    history: NDArray[np.int32]  # the n-gram less its last word; 0 for a unigram
    suffix: NDArray[np.int32]  # the n-gram less its first word; 0 for a unigram
    word: NDArray[np.int32]
    times: NDArray[np.int64]


def count_ngrams(text: NDArray[np.int32], vocabulary_size: int, order: int) -> list[Counts]:
    """The counts of each order from 1 up. Orders longer than every sentence are left out."""
    times = np.bincount(text, minlength=vocabulary_size)
    times[START] = 0  # it is given, never predicted
    empty = np.zeros(vocabulary_size, np.int32)
    orders = [Counts(empty, empty, np.arange(vocabulary_size, dtype=np.int32), times)]
    ending_at = text
    while len(orders) < order:
        history = histories(text, ending_at)
        present = history != ABSENT
        if not present.any():
            break
        keys, index, times = np.unique(
            _keys(history[present], text[present]), return_inverse=True, return_counts=True
        )
        suffix = np.empty(len(keys), np.int32)
        suffix[index] = ending_at[present]
        orders.append(Counts((keys >> 32).astype(np.int32), suffix, keys.astype(np.int32), times))
        ending_at = np.full(len(text), ABSENT, np.int32)
        ending_at[present] = index
    return orders


def histories(text: NDArray[np.int32], ending_at: NDArray[np.int32]) -> NDArray[np.int32]:
    """Given the n-gram that ends at each position, the one that ends just before it in the same sentence."""
    return np.where(text == START, np.int32(ABSENT), np.roll(ending_at, 1))


def locate(counts: Counts, history: NDArray[np.int32], word: NDArray[np.int32]) -> NDArray[np.int32]:
    """The index of each (history, word) among the counted n-grams, or ABSENT."""
    known, wanted = _keys(counts.history, counts.word), _keys(history, word)
    index = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    return np.where(known[index] == wanted, index, ABSENT).astype(np.int32)


def sum_by_history(orders: list[Counts], n: int, values: NDArray) -> NDArray[np.float64]:
    """Add up a value of each n-gram in `orders[n]` over every possible history."""
    size = len(orders[n - 1].word) if n else 1
    return np.bincount(orders[n].history, weights=values, minlength=size).astype(np.float64, copy=False)


def _keys(history: NDArray[np.int32], word: NDArray[np.int32]) -> NDArray[np.int64]:
    return history.astype(np.int64) << 32 | word
