"""The form that both smoothing methods share:

    P(word | history) = own(history, word) + rest(history) · P(word | history less its first word)

Below the unigrams stands the uniform distribution. `own` is 0 for an unseen n-gram, so `rest` is exactly
the back-off weight of an ARPA file.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_translate.lm.counts import Counts
from ibm_translate.lm.listing import LOG_ZERO, START, Listing, Section


class Mixture(NamedTuple):
    own: NDArray[np.float64]  # for each n-gram of one order
    rest: NDArray[np.float64]  # for each history; 1 for one that nothing follows


def uniform_probability(vocabulary_size: int) -> float:
    return 1 / (vocabulary_size - 1)  # START is never predicted


def list_mixtures(words: list[str], orders: list[Counts], mixtures: list[Mixture]) -> Listing:
    probability = np.array([uniform_probability(len(words))])
    ngrams = np.empty((1, 0), np.int32)
    sections = []
    for n, (counts, (own, rest)) in enumerate(zip(orders, mixtures, strict=True)):
        probability = own + rest[counts.history] * probability[counts.suffix]
        ngrams = np.column_stack([ngrams[counts.history], counts.word])
        backoff = mixtures[n + 1].rest if n + 1 < len(mixtures) else np.ones(len(own))
        sections.append(Section(ngrams, np.log(probability).astype("f4"), np.log(backoff).astype("f4")))
    sections[0].log_probability[START] = LOG_ZERO
    return Listing(words, sections)
