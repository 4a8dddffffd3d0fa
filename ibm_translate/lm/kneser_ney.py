"""Interpolated modified Kneser-Ney smoothing.

    own(history, word) = (c − D(c)) / Σ c        rest(history) = Σ D(c) / Σ c

The sums run over the words seen after the history. At the highest order c is the n-gram's count. Below, it
is the number of different words seen before the n-gram, since a lower order matters only in new contexts.
"""

import numpy as np
from numpy.typing import NDArray

from ibm_translate.lm.counts import Counts, sum_by_history
from ibm_translate.lm.mixture import Mixture

Discounts = tuple[float, float, float]  # D(1), D(2) and D(3 or more)

FALLBACK_DISCOUNTS: Discounts = (0.5, 1.0, 1.5)


def estimate_discounts(c: NDArray[np.int64]) -> Discounts:
    """D(k) = k − (k + 1) · Y · n[k + 1] / n[k], where n[k] n-grams have count k."""
    n = np.bincount(c.clip(max=5), minlength=5).tolist()
    if not all(n[1:5]):
        return FALLBACK_DISCOUNTS
    y = n[1] / (n[1] + 2 * n[2])
    one, two, more = (k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3))
    # A small or artificial text can give a discount that would leave nothing for unseen words.
    return (one, two, more) if min(one, two, more) > 0 else FALLBACK_DISCOUNTS


def _adjusted_counts(orders: list[Counts], n: int) -> NDArray[np.int64]:
    times = orders[n].times
    if n + 1 == len(orders):
        return times
    words_before = np.bincount(orders[n + 1].suffix, minlength=len(times))
    # Nothing precedes an n-gram that opens a sentence, so it keeps its count.
    return np.where(words_before > 0, words_before, times)


def smooth(orders: list[Counts]) -> tuple[list[Mixture], list[Discounts]]:
    mixtures, discounts = [], []
    for n, counts in enumerate(orders):
        c = _adjusted_counts(orders, n)
        discounts.append(estimate_discounts(c))
        discount = np.array([0, *discounts[n]])[c.clip(max=3)]
        total = sum_by_history(orders, n, c)
        rest = np.divide(sum_by_history(orders, n, discount), total, out=np.ones(len(total)), where=total > 0)
        mixtures.append(Mixture((c - discount) / total[counts.history], rest))
    return mixtures, discounts
