"""Tell whether two aligned documents translate each other.

Any two texts seem to match a little once they have been aligned and trained on, and a short or free
translation in another script matches little more. So there are several ways to pass, and doubt passes too.
Among the development documents, unrelated ones of 20 to 120 sentences had log odds of up to 0.012 for each
token in the last pass, and up to -0.18 for each sentence in the first. Nearly all translations had 0.07 or
more for each token.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.tools.sentences.bead_model import GAP_STAYING
from ibm.tools.sentences.passes import DocumentAlignment
from ibm.tools.sentences.sides import Side

_STRONG_WORDS, _WEAK_WORDS = 0.04, 0.012  # These are the last pass's log odds for each token.
_SURE_SHARE = 0.7  # Weak words need beads whose confidences cover this share of the shorter side.
_FITTING_LENGTHS = -0.08  # This is the first pass's log odds for each sentence.
_SHARE_OF_USUAL = 0.1  # If a folder's words are usually strong, weak ones need this share of their log odds.
_FEW_SENTENCES, _BENEFIT_OF_DOUBT = 60, 3.0  # Fewer, on both sides together, may lack so many nats.
_MOST_SENTENCE_RATIO = 1.5  # The sentences that one side has beyond this are taken for a missing part.


class _Evidence(NamedTuple):
    by_token: float  # The last pass's log odds for each token.
    is_weakly_shown: bool  # Whether sure beads have weak words or fitting lengths.
    is_too_short_to_tell: bool


def _weigh_evidence(sides: Sequence[Side], alignment: DocumentAlignment) -> _Evidence:
    path = alignment.path
    points = path.sources, path.targets
    sentences = [int(own[-1] - own[0]) for own in points]
    tokens = [int(np.ptp(side.sentences.starts[own])) for side, own in zip(sides, points, strict=True)]
    surplus = max(max(sentences) - _MOST_SENTENCE_RATIO * min(sentences), 0)
    counted, cost_of_surplus = sum(sentences) - surplus, -surplus * math.log(GAP_STAYING)
    first, last = alignment.first_log_odds + cost_of_surplus, alignment.last_log_odds + cost_of_surplus
    by_token = last / max(2 * min(tokens), 1)
    sure_share = float(
        np.diff(points[int(np.argmin(sentences))]) @ (path.confidences * path.is_two_sided) / min(sentences)
    )
    return _Evidence(
        by_token,
        sure_share >= _SURE_SHARE and (by_token >= _WEAK_WORDS or first >= _FITTING_LENGTHS * counted),
        counted < _FEW_SENTENCES and last >= -_BENEFIT_OF_DOUBT,
    )


def find_translations(sides: Sequence[Side], alignments: Sequence[DocumentAlignment]) -> list[bool]:
    """Say for each document whether its words, or else its lengths, show a translation."""
    evidence = [_weigh_evidence(sides, alignment) for alignment in alignments]
    usual = float(np.percentile([own.by_token for own in evidence], 75))
    least = _SHARE_OF_USUAL * usual if usual >= _STRONG_WORDS else -math.inf
    return [
        own.by_token >= _STRONG_WORDS
        or (own.is_weakly_shown and own.by_token >= least)
        or own.is_too_short_to_tell
        for own in evidence
    ]
