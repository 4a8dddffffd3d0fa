"""Decide how far the joint stages treat a corpus as small.

Leave-one-out counts (ibm/tables/leave_one_out.py) and trigrams (ibm/tables/trigrams.py) help where many words
are rare. They take time and memory that a large corpus would not repay, and a handful of pairs has no other
pairs to learn from. So both fade in and out with the size of the corpus.
"""

from collections.abc import Sequence

import numpy as np

from ibm.classifier.link_classifier import SHIPPED_FILE, load_shipped_network
from ibm.classifier.network import Network
from ibm.storage.parameters import Parameters
from ibm_base.text.words.vocabulary import Vocabulary

# In tokens a side: where they begin, reach their full strength, start to fade, and are gone.
FADE_TOKENS = (1_500, 4_000, 800_000, 1_600_000)
SHIPPED_PLAIN_FILE = "shipped_plain.npz"  # `python -m scripts.fit_classifier --plain` writes it.


def _count_tokens_of_a_side(vocabularies: Sequence[Vocabulary]) -> float:
    return sum(int(side.counts.sum()) for side in vocabularies) / 2


def is_large(vocabularies: Sequence[Vocabulary]) -> bool:
    """Say whether a corpus has outgrown the remedies."""
    return _count_tokens_of_a_side(vocabularies) >= FADE_TOKENS[-1]


def rate_smallness(vocabularies: Sequence[Vocabulary]) -> float:
    """Return the strength of both remedies, from 0 to 1.

    The vocabularies also count the text of a model that training continues from.
    """
    return float(np.interp(_count_tokens_of_a_side(vocabularies), FADE_TOKENS, (0, 1, 1, 0)))


def choose_shipped_network(parameters: Parameters) -> Network:
    """Return the link classifier's shipped network for a model.

    The remedies change the posteriors that the classifier reads, so one network was fitted with them and one
    without. A model gets the one whose training was more like its own.
    """
    has_remedies = (
        parameters.lexicon.own_counts is not None and rate_smallness(parameters.vocabularies) >= 0.5
    )
    return load_shipped_network(SHIPPED_FILE if has_remedies else SHIPPED_PLAIN_FILE)
