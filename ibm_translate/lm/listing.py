"""A back-off model as an ARPA file lists it: what training produces, and what look-up is built from.

    P(word | history) = probability(history, word)                          if that n-gram is listed
                      = backoff(history) · P(word | history less its first word)    otherwise

An unlisted history has a back-off weight of 1. All logarithms in memory are natural.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Every vocabulary starts with these three words.
UNKNOWN, START, END = range(3)
MARKERS = ("<unk>", "<s>", "</s>")
MARKER_IDS = {"<unk>": UNKNOWN, "<UNK>": UNKNOWN, "<s>": START, "</s>": END}

LN_10 = math.log(10)
LOG_ZERO = -99 * LN_10  # the ARPA convention


class Section(NamedTuple):
    """The n-grams of one order."""

    ngrams: NDArray[np.int32]  # a row of word ids for each
    log_probability: NDArray[np.float32]
    log_backoff: NDArray[np.float32]


class Listing(NamedTuple):
    words: list[str]
    sections: list[Section]  # the unigrams first, one for each word and in the words' order
