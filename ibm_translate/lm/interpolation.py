"""Linear interpolation of relative frequencies, as in sections 11 and 12 of Knight's workbook.

    own(history, word) = λ · count(history, word) / count(history)        rest(history) = 1 − λ

A rare history deserves less trust than a common one, so each order has one λ for each bucket of history
counts: 1, 2 to 3, 4 to 7, and so on. An unseen history has λ = 0. EM fits the rest on held-out text.
"""

import numpy as np
from numpy.typing import NDArray

from ibm_translate.lm.counts import ABSENT, Counts, histories, locate, sum_by_history
from ibm_translate.lm.listing import START
from ibm_translate.lm.mixture import Mixture, uniform_probability

BUCKETS = 12  # bucket 0 is the unseen histories, and the last has those seen 1,024 times or more
MAX_ITERATIONS = 100
TOLERANCE = 1e-6  # in log-likelihood per word
MAX_WEIGHT = 1 - 1e-6  # so that no word becomes impossible


def _relative_frequencies(orders: list[Counts], n: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The relative frequency of each n-gram, and the bucket of each history."""
    total = sum_by_history(orders, n, orders[n].times)
    bit_length = np.frexp(total)[1]
    return orders[n].times / total[orders[n].history], bit_length.clip(max=BUCKETS - 1).astype(np.intp)


def _observe(orders: list[Counts], text: NDArray[np.int32]) -> list[tuple[NDArray, NDArray]]:
    """For each order, the relative frequency of each predicted word, and the bucket of its history."""
    observations = []
    predicted = text != START
    history, ending_at = np.zeros_like(text), text
    for n, counts in enumerate(orders):
        if n:
            history = histories(text, ending_at)
            ending_at = locate(counts, history, text)
        frequency, bucket = _relative_frequencies(orders, n)
        observations.append(
            (
                np.where(ending_at == ABSENT, 0, frequency[ending_at])[predicted],
                np.where(history == ABSENT, 0, bucket[history])[predicted],
            )
        )
    return observations


def initial_weights(order: int) -> NDArray[np.float64]:
    weights = np.full((order, BUCKETS), 0.5)
    weights[:, 0] = 0
    return weights


def fit_weights(orders: list[Counts], held_out: NDArray[np.int32]) -> NDArray[np.float64]:
    """λ by order and bucket. A word is drawn at the highest order with chance λ, or else passed down."""
    observations = _observe(orders, held_out)
    weights = initial_weights(len(orders))
    previous = -np.inf
    for _ in range(MAX_ITERATIONS):
        probability = np.full(len(observations[0][0]), uniform_probability(len(orders[0].word)))
        shares = []
        for n, (frequency, bucket) in enumerate(observations):
            weight = weights[n][bucket]
            own = weight * frequency
            probability = own + (1 - weight) * probability
            shares.append(own / probability)
        likelihood = np.log(probability).mean()
        if likelihood - previous < TOLERANCE:
            break
        previous = likelihood

        reached = np.ones(len(probability))  # the posterior that no higher order drew the word
        for n in reversed(range(len(orders))):
            drawn = reached * shares[n]
            hits, trials = (np.bincount(observations[n][1], x, BUCKETS)[1:] for x in (drawn, reached))
            # One imagined trial at the order's overall rate fills the buckets that held-out text missed.
            overall = (hits.sum() + 0.5) / (trials.sum() + 1)
            weights[n, 1:] = ((hits + overall) / (trials + 1)).clip(max=MAX_WEIGHT)
            reached -= drawn
    return weights


def smooth(orders: list[Counts], weights: NDArray[np.float64]) -> list[Mixture]:
    mixtures = []
    for n, counts in enumerate(orders):
        frequency, bucket = _relative_frequencies(orders, n)
        weight = weights[n][bucket]
        mixtures.append(Mixture(weight[counts.history] * frequency, 1 - weight))
    return mixtures
