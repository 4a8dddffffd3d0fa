"""Score a bead by how close its two sides' meanings are, in the eyes of a pretrained encoder.

A side's vector is the sum of its sentences' vectors, each weighted by its length. Some sentences are close to
everything, so a cosine is measured against the mean of its rivals: the beads of the same shape that have the
same source sentences, or the same target sentences. For a bead of a and b sentences:

    score = 4 · (a + b)/2 · (cosine - the rivals' mean - 0.25) + 1.5 · Σ_s (cosine of s - 0.25)

A short sentence hardly moves a sum, so a stray one could hide in any bead. The last term therefore compares
each sentence s by itself with the other side's vector. It is mild, since the smaller encoders give many true
translations a cosine near zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.tools.sentences.band import FIRST_TWO_SIDED, LONGEST_SIDE, SHAPES, Band
from ibm_base.runtime.arrays import Doubles, Floats, Longs

WEIGHT, SINGLE_WEIGHT, MARGIN = 4.0, 1.5, 0.25
_PSEUDO_RIVALS = 2  # These have a cosine of zero. In a short document, the one rival may be the translation.
_TINY = 1e-9


class SentenceVectors(NamedTuple):
    """One side's vectors.

    Attributes:
        vectors: Each sentence's vector, centred, and as long as the sentence.
        norms: The norm of the sum of the a vectors before point i, at [i, a].
    """

    vectors: Floats
    norms: Doubles


def prepare_vectors(raw: Floats, lengths: Doubles) -> SentenceVectors:
    """Take away what all of a language's sentences have in common, and scale them by their lengths."""
    vectors = raw - raw.mean(axis=0)
    vectors *= (lengths / np.maximum(np.linalg.norm(vectors, axis=1), _TINY))[:, None]
    norms, sums = np.ones((len(raw) + 1, LONGEST_SIDE + 1)), np.zeros_like(vectors)
    for size in range(1, min(LONGEST_SIDE, len(raw)) + 1):
        sums[size - 1 :] += vectors[: len(raw) + 1 - size]
        norms[1:, size] = np.maximum(np.linalg.norm(sums, axis=1), _TINY)
    return SentenceVectors(vectors, norms)


def _average_by(groups: Longs, cosines: Doubles) -> Doubles:
    """Return the mean of each cosine's group."""
    return (np.bincount(groups, cosines) / (np.bincount(groups) + _PSEUDO_RIVALS))[groups]


def add_meaning_scores(sides: Sequence[SentenceVectors], band: Band, scores: Floats) -> None:
    """Add the encoder's evidence to the two-sided beads of a band, except those that are impossible."""
    (source, target), (sources, targets) = sides, band.list_points()
    products = source.vectors[sources[0] : sources[-1]] @ target.vectors[targets[0] : targets[-1]].T
    # The dot product of two sums is the sum of a rectangle of products, which four running totals give.
    totals = np.pad(products.cumsum(0, np.float64).cumsum(1), [(1, 0), (1, 0)])

    def compute_cosines(source_ends: Longs, a: int, target_ends: Longs, b: int) -> Doubles:
        i, j = source_ends - sources[0], target_ends - targets[0]
        dots = totals[i, j] - totals[i - a, j] - totals[i, j - b] + totals[i - a, j - b]
        return dots / (source.norms[source_ends, a] * target.norms[target_ends, b])

    for shape, (a, b) in enumerate(SHAPES.tolist()[FIRST_TWO_SIDED:], FIRST_TWO_SIDED):
        cells = np.flatnonzero(scores[:, shape] > -np.inf)
        i, j = sources[cells], targets[cells]
        cosines = compute_cosines(i, a, j, b)
        rivals = (_average_by(i - sources[0], cosines) + _average_by(j - targets[0], cosines)) / 2
        singles = [compute_cosines(i - back, 1, j, b) for back in range(a)]
        singles += [compute_cosines(i, a, j - back, 1) for back in range(b)]
        scores[cells, shape] += WEIGHT * (a + b) / 2 * (cosines - rivals - MARGIN)
        scores[cells, shape] += SINGLE_WEIGHT * (np.array(singles) - MARGIN).sum(axis=0)
