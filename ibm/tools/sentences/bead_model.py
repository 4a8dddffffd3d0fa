"""Score a bead by all but its words: by its shape, its lengths and its breaks. Learn these from the text.

Each score is the log odds of the bead against its sentences' being unrelated. For lengths in characters, Ls
and Lt, and the ratio c of a translation's length to its source's, let x = Ls·√c, y = Lt/√c and m = (x + y)/2.
As in Gale and Church (1993), the difference has a variance that grows with the length. Its tails are heavy:

    length = log Student₅((x - y)/√m; variance) - ½ log m - ½ log(G_a(Ls) · G_b(Lt))

G_a is the density of the length of a sentences, from a gamma distribution that is fitted to their side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ibm.tools.sentences.band import FIRST_TWO_SIDED, LONGEST_SIDE, SHAPES, Band, find_cell
from ibm.tools.sentences.breaks import CLASSES, BreakScores, estimate_break_scores, get_last_marks
from ibm.tools.sentences.lattice import GapScores, Posteriors
from ibm.tools.sentences.sides import Side
from ibm_base.runtime.arrays import Array, Doubles, Floats, Ints
from ibm_base.runtime.jit import kernel

LENGTH_WEIGHT, _BREAK_WEIGHT = 0.8, 0.6  # Lengths, breaks and words tell partly the same story.
_PRIOR_PER_SENTENCE = 0.2  # At first, each further sentence makes a shape so many times as likely.
_PRIOR_OF_OMISSION = 0.03
_GAP_OPENING, GAP_STAYING = 0.003, 0.6
_PSEUDO_BEADS = 30  # The first estimates count as this many beads.
_FIRST_VARIANCE = 0.06  # This is a share of the mean length.
_PSEUDO_OMISSIONS = 2.0


class SpanScores(NamedTuple):
    """What one side adds to a bead.

    Attributes:
        lengths: The length of the a sentences before point i, at [i, a]. It is scaled to x or y.
        scores: The terms of a bead's score that depend on those sentences alone, in the same layout.
        omissions: The score of omitting each sentence.
        breaks: The class of the break after each sentence.
    """

    lengths: Doubles
    scores: Doubles
    omissions: Doubles
    breaks: Ints


def sum_spans(values: Doubles) -> Doubles:
    """Return the sum of the a values before index i, at [i, a]. Those before the first count as zero."""
    totals = np.concatenate([[0], np.cumsum(values)])
    starts = np.arange(len(totals))[:, None] - np.arange(LONGEST_SIDE + 1)
    return totals[:, None] - totals[np.maximum(starts, 0)]


def compute_log_densities(lengths: Doubles) -> Doubles:
    """Return log G_a of the length of the a sentences before point i, at [i, a]."""
    mean = lengths.mean()
    # A few made-up sentences keep the variance of a very short text in bounds.
    variance = (((lengths - mean) ** 2).sum() + 2 * mean**2) / (len(lengths) + 5)
    shapes, scale = np.maximum(np.arange(LONGEST_SIDE + 1), 1) * mean**2 / variance, variance / mean
    spans = np.maximum(sum_spans(lengths), 1) / scale
    return (shapes - 1) * np.log(spans) - spans - [math.lgamma(shape) for shape in shapes] - math.log(scale)


@kernel
def _score_beads(
    band: Band,
    source: SpanScores,
    target: SpanScores,
    shape_scores: Doubles,
    closing: Doubles,
    variance: float,
    scores: Floats,
) -> None:
    for row in range(len(band.lows)):
        i = band.first_row + row
        for j in range(band.lows[row], band.ends[row]):
            cell = band.starts[row] + j - band.lows[row]
            for shape in range(len(SHAPES)):
                a, b = SHAPES[shape, 0], SHAPES[shape, 1]
                if find_cell(band, i - a, j - b) < 0:
                    score = -math.inf
                elif shape < FIRST_TWO_SIDED:
                    score = source.omissions[i - 1] if a else target.omissions[j - 1]
                else:
                    x, y = source.lengths[i, a], target.lengths[j, b]
                    mean = (x + y) / 2
                    spread = 1 + (x - y) ** 2 / (3 * variance * mean)
                    score = source.scores[i, a] + target.scores[j, b]
                    score -= LENGTH_WEIGHT * math.log(mean * spread**6) / 2
                    score += closing[source.breaks[i - 1], target.breaks[j - 1]]
                scores[cell, shape] = shape_scores[shape] + score


def _make_first_priors() -> Doubles:
    priors = _PRIOR_PER_SENTENCE ** SHAPES.sum(1)
    priors[FIRST_TWO_SIDED:] *= (1 - 2 * _PRIOR_OF_OMISSION) / priors[FIRST_TWO_SIDED:].sum()
    priors[:FIRST_TWO_SIDED] = _PRIOR_OF_OMISSION
    return priors


def _measure_paragraphs(sides: Sequence[Side]) -> list[float]:
    """Return the share of each side's breaks within documents that end a paragraph."""
    documents = len(sides[0].document_starts) - 1
    return [((side.breaks % 2).sum() - documents) / max(len(side) - documents, 1) for side in sides]


@dataclass(frozen=True)
class BeadModel:
    """The parameters of shapes, lengths and breaks.

    Attributes:
        sides: The source and the target.
        priors: The probability of each of the `SHAPES`.
        ratio: The ratio c.
        variance: The variance of (x - y)/√m.
        breaks: The scores of the breaks.
        omissions: For each side, how much likelier each sentence is to be omitted than most, in nats.
    """

    sides: tuple[Side, Side]
    priors: Doubles
    ratio: float
    variance: float
    breaks: BreakScores
    omissions: tuple[Doubles, ...]

    @classmethod
    def guess(cls, sides: tuple[Side, Side], ratio: float) -> Self:
        """Return the model to start from."""
        mean_length = math.sqrt(sides[0].lengths.mean() * sides[1].lengths.mean())
        breaks = estimate_break_scores(
            np.zeros((CLASSES, CLASSES)), np.zeros((2, CLASSES)), _measure_paragraphs(sides)
        )
        omissions = tuple(_score_omissions(side, np.zeros(len(side))) for side in sides)
        return cls(sides, _make_first_priors(), ratio, _FIRST_VARIANCE * mean_length, breaks, omissions)

    def with_ratio(self, ratio: float) -> Self:
        """Return the same model with another ratio of lengths."""
        return replace(self, ratio=ratio)

    @property
    def gaps(self) -> GapScores:
        """The scores of gaps, which are not learnt, since one missing chapter says nothing of the rest."""
        single = np.log(self.priors[:FIRST_TWO_SIDED])
        return GapScores(math.log(_GAP_OPENING) - single, math.log(GAP_STAYING) - single)

    @cached_property
    def _spans(self) -> list[SpanScores]:
        spans = []
        for side, scale, inside, omissions in zip(
            self.sides, (self.ratio**0.5, self.ratio**-0.5), self.breaks.inside, self.omissions, strict=True
        ):
            scores = -LENGTH_WEIGHT * compute_log_densities(side.lengths) / 2
            scores[1:, 1:] += _BREAK_WEIGHT * sum_spans(inside[side.breaks])[:-1, :-1]
            spans.append(SpanScores(scale * sum_spans(side.lengths), scores, omissions, side.breaks))
        return spans

    def score(self, band: Band) -> Floats:
        """Return the scores of the band's beads, with a column for each of the `SHAPES`."""
        log_normalizer = math.lgamma(3) - math.lgamma(2.5) - math.log(3 * math.pi * self.variance) / 2
        shape_scores = np.log(self.priors)
        shape_scores[FIRST_TWO_SIDED:] += LENGTH_WEIGHT * log_normalizer
        scores, closing = np.empty((band.cells, len(SHAPES)), np.float32), _BREAK_WEIGHT * self.breaks.closing
        source, target = self._spans
        _score_beads(band, source, target, shape_scores, closing, self.variance, scores)
        return scores

    def reestimate(self, pieces: Sequence[Posteriors]) -> Self:
        """Return the model that fits the beads of all the pieces of text, each weighted by its posterior."""
        *ends, shapes, weights = (np.concatenate([piece[field] for piece in pieces]) for field in range(4))
        counts = np.bincount(shapes, weights, len(SHAPES)) + _PSEUDO_BEADS * _make_first_priors()
        omissions = tuple(
            _score_omissions(side, np.bincount(ends[k][shapes == k] - 1, weights[shapes == k], len(side)))
            for k, side in enumerate(self.sides)
        )
        is_two_sided = shapes >= FIRST_TWO_SIDED
        ends, sizes, weights = (
            [end[is_two_sided] for end in ends],
            SHAPES[shapes[is_two_sided]].T,
            weights[is_two_sided],
        )
        x, y = (spans.lengths[end, size] for spans, end, size in zip(self._spans, ends, sizes, strict=True))
        # This is an EM step for Student's distribution, in which outliers count for less.
        squares = (x - y) ** 2 / ((x + y) / 2)
        robust_weights = weights * 6 / (5 + squares / (0.6 * self.variance))
        first_variance = _FIRST_VARIANCE * math.sqrt(math.prod(side.lengths.mean() for side in self.sides))
        variance = (robust_weights @ squares / 0.6 + _PSEUDO_BEADS * first_variance) / (
            robust_weights.sum() + _PSEUDO_BEADS
        )
        return replace(
            self,
            priors=counts / counts.sum(),
            ratio=float(self.ratio * (robust_weights @ y + 1) / (robust_weights @ x + 1)),
            variance=float(variance),
            breaks=self._reestimate_breaks(ends, sizes, weights),
            omissions=omissions,
        )

    def _reestimate_breaks(self, ends: Sequence[Ints], sizes: Ints, weights: Doubles) -> BreakScores:
        source, target = (side.breaks[end - 1] for side, end in zip(self.sides, ends, strict=True))
        closing = np.bincount(source * CLASSES + target, weights, CLASSES**2).reshape(CLASSES, CLASSES)
        inside = np.zeros((2, CLASSES))
        for k, side in enumerate(self.sides):
            for back in range(2, LONGEST_SIDE + 1):
                reaches = sizes[k] >= back
                inside[k] += np.bincount(side.breaks[ends[k][reaches] - back], weights[reaches], CLASSES)
        return estimate_break_scores(closing, inside, _measure_paragraphs(self.sides))


def _score_omissions(side: Side, omitted: Array) -> Doubles:
    """Return how much likelier each sentence is to be omitted than most, given the posteriors that it is.

    A short sentence is likelier. So is one whose last mark, or lack of one, those omitted tend to have.
    """
    odds = np.maximum(np.median(side.lengths) / side.lengths, 1)
    marks, expected = get_last_marks(side.breaks), odds / odds.mean() * omitted.mean()
    observed_by_mark, expected_by_mark = np.bincount(marks, omitted), np.bincount(marks, expected)
    odds *= ((observed_by_mark + _PSEUDO_OMISSIONS) / (expected_by_mark + _PSEUDO_OMISSIONS))[marks]
    return np.log(odds / odds.mean())
