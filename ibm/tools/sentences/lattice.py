"""Find each bead's posterior probability by the forward-backward algorithm, and choose the best path.

`scores[cell, shape]` is the log score of the bead of that shape that ends in that cell, and a path's score is
the sum of its beads'. Omissions come singly, as beads, or in a gap, such as a missing chapter. A gap is a
Markov state: each sentence in it scores as a single omission does, plus `opening` for the first and `staying`
for each further one. So there are three states in each cell: in a gap of either side, and between beads.

    forward[cell, side]    = log(exp(forward[above, BETWEEN] + opening) + exp(forward[above, side] + staying))
                             + scores[cell, side]
    forward[cell, BETWEEN] = log(Σ_shape exp(forward[start, BETWEEN] + scores[cell, shape])
                                 + Σ_side exp(forward[cell, side]))

Here `above` is one sentence earlier on that side, and `start` is where the bead starts.
tests/ibm/tools/sentences/test_lattice.py checks this against a list of all paths.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.tools.sentences.band import FIRST_TWO_SIDED, SHAPES, Band, Path, find_cell
from ibm_base.runtime.arrays import Doubles, Floats, Longs
from ibm_base.runtime.jit import inline, kernel

_BETWEEN = 2
_NEGLIGIBLE = 18.0  # A term that is so many nats below the largest does not change a sum.
MIN_POSTERIOR = 1e-4
# A bead is worth its posterior less this, so the path does not gain by having many doubtful beads.
_BEAD_COST = 0.3
_OMISSION_WORTH = 0.5  # An omission's posterior counts for this much.


class GapScores(NamedTuple):
    """What a sentence in a gap scores beyond a single omission, for the source and for the target."""

    opening: Doubles
    staying: Doubles


class Posteriors(NamedTuple):
    """The beads whose posterior is at least `MIN_POSTERIOR`, ordered by where they end.

    Attributes:
        sources: The i of each bead's end.
        targets: Its j.
        shapes: Its index into `SHAPES`. The omissions here are the single ones.
        probabilities: Its posterior.
        omitted: For each side, each sentence's posterior of being omitted, singly or in a gap.
        log_likelihood: The logarithm of the sum of all paths' scores.
    """

    sources: Longs
    targets: Longs
    shapes: Longs
    probabilities: Doubles
    omitted: tuple[Doubles, Doubles]
    log_likelihood: float


@inline
def _add_logs(left: float, right: float) -> float:
    high, low = max(left, right), min(left, right)
    return high + math.log1p(math.exp(low - high)) if low > high - _NEGLIGIBLE else high


@inline
def _sum_logs(terms: Doubles, count: int) -> float:
    highest = -math.inf
    for index in range(count):
        highest = max(highest, terms[index])
    total = 0.0
    for index in range(count):
        if terms[index] > highest - _NEGLIGIBLE:
            total += math.exp(terms[index] - highest)
    return highest + math.log(total)


@kernel
def _run_forward(band: Band, scores: Floats, gaps: GapScores, forward: Doubles, terms: Doubles) -> None:
    forward[0, _BETWEEN] = 0
    for row in range(len(band.lows)):
        i = band.first_row + row
        for j in range(band.lows[row] + (row == 0), band.ends[row]):
            cell, count = band.starts[row] + j - band.lows[row], 0
            for shape in range(len(SHAPES)):
                if scores[cell, shape] == -math.inf:
                    continue
                start = find_cell(band, i - SHAPES[shape, 0], j - SHAPES[shape, 1])
                if start < 0:
                    continue
                terms[count] = forward[start, _BETWEEN] + scores[cell, shape]
                count += 1
                if shape < FIRST_TWO_SIDED:
                    opened = forward[start, _BETWEEN] + gaps.opening[shape]
                    stayed = forward[start, shape] + gaps.staying[shape]
                    terms[count] = forward[cell, shape] = _add_logs(opened, stayed) + scores[cell, shape]
                    count += 1
            forward[cell, _BETWEEN] = _sum_logs(terms, count)


@kernel
def _run_backward(
    band: Band,
    scores: Floats,
    gaps: GapScores,
    forward: Doubles,
    occupancy: Doubles,
    posteriors: Floats,
    omitted: Doubles,
) -> None:
    """Pass each state's posterior, its `occupancy`, back to the states that lead to it.

    Each gets the share that it has in the forward sum. Unlike the usual backward sums, this needs no
    logarithms, and can skip the many cells that no likely path visits.
    """
    occupancy[-1, _BETWEEN] = 1
    for row in range(len(band.lows) - 1, -1, -1):
        i = band.first_row + row
        for j in range(band.ends[row] - 1, band.lows[row] - 1, -1):
            cell = band.starts[row] + j - band.lows[row]
            here, total = occupancy[cell, _BETWEEN], forward[cell, _BETWEEN]
            if here + occupancy[cell, 0] + occupancy[cell, 1] < 1e-9:
                continue
            for shape in range(len(SHAPES)):
                start = find_cell(band, i - SHAPES[shape, 0], j - SHAPES[shape, 1])
                if start < 0 or scores[cell, shape] == -math.inf:
                    continue
                arriving = forward[start, _BETWEEN] + scores[cell, shape]
                posteriors[cell, shape] = posterior = here * math.exp(arriving - total)
                occupancy[start, _BETWEEN] += posterior
                if shape < FIRST_TWO_SIDED and forward[cell, shape] > -math.inf:
                    in_gap = occupancy[cell, shape] + here * math.exp(forward[cell, shape] - total)
                    opened = in_gap * math.exp(arriving + gaps.opening[shape] - forward[cell, shape])
                    occupancy[start, _BETWEEN] += opened
                    occupancy[start, shape] += in_gap - opened
                    omitted[shape, (j - band.lows[0] if shape else row) - 1] += posterior + in_gap


def compute_posteriors(band: Band, scores: Floats, gaps: GapScores) -> Posteriors:
    """Run the forward-backward algorithm."""
    sentences = len(band.lows) - 1, int(band.ends[-1] - band.lows[0] - 1)
    forward = np.full((band.cells, 3), -np.inf)
    _run_forward(band, scores, gaps, forward, np.empty(len(SHAPES) + 2))
    posteriors, omitted = np.zeros(scores.shape, np.float32), np.zeros((2, max(sentences)))
    _run_backward(band, scores, gaps, forward, np.zeros(forward.shape), posteriors, omitted)
    cells, shapes = np.divmod(np.flatnonzero(posteriors >= MIN_POSTERIOR), len(SHAPES))
    rows = np.searchsorted(band.starts, cells, "right") - 1
    return Posteriors(
        rows + band.first_row,
        cells - band.starts[rows] + band.lows[rows],
        shapes,
        posteriors[cells, shapes].astype(np.float64),
        (omitted[0, : sentences[0]], omitted[1, : sentences[1]]),
        float(forward[-1, _BETWEEN]),
    )


@kernel
def _find_best_path(band: Band, beads: Posteriors, totals: Doubles, choices: Longs, steps: Longs) -> int:
    """Write the best path's steps from last to first, and return their number.

    A step is an index into `beads`, or ~side for an omission. Any sentence may be omitted anywhere.
    """
    bead, totals[0] = 0, 0
    for row in range(len(band.lows)):
        i = band.first_row + row
        for j in range(band.lows[row], band.ends[row]):
            cell = band.starts[row] + j - band.lows[row]
            for side in range(2):
                start = find_cell(band, i - SHAPES[side, 0], j - SHAPES[side, 1])
                if start >= 0:
                    posterior = beads.omitted[side][(j - band.lows[0] if side else row) - 1]
                    total = totals[start] + _OMISSION_WORTH * posterior - _BEAD_COST
                    if total > totals[cell]:
                        totals[cell], choices[cell] = total, ~side
            while bead < len(beads.shapes) and beads.sources[bead] == i and beads.targets[bead] == j:
                shape = beads.shapes[bead]
                start = find_cell(band, i - SHAPES[shape, 0], j - SHAPES[shape, 1])
                total = totals[start] + beads.probabilities[bead] - _BEAD_COST
                if shape >= FIRST_TWO_SIDED and total > totals[cell]:
                    totals[cell], choices[cell] = total, bead
                bead += 1
    i, j, count = band.first_row + len(band.lows) - 1, band.ends[-1] - 1, 0
    while i > band.first_row or j > band.lows[0]:
        step = choices[find_cell(band, i, j)]
        steps[count] = step
        shape = ~step if step < 0 else beads.shapes[step]
        i, j, count = i - SHAPES[shape, 0], j - SHAPES[shape, 1], count + 1
    return count


def choose_path(band: Band, beads: Posteriors) -> Path:
    """Return the path whose beads are worth most together. This is minimum Bayes risk decoding."""
    steps = np.empty(sum(map(len, beads.omitted)), np.int64)
    totals, choices = np.full(band.cells, -np.inf), np.empty(band.cells, np.int64)
    count = _find_best_path(band, beads, totals, choices, steps)
    steps = steps[:count][::-1]
    shapes, confidences, is_bead = ~steps, np.empty(count), steps >= 0
    shapes[is_bead], confidences[is_bead] = beads.shapes[steps[is_bead]], beads.probabilities[steps[is_bead]]
    points = np.vstack([[0, 0], np.cumsum(SHAPES[shapes], axis=0)])
    for side, omitted in enumerate(beads.omitted):
        confidences[shapes == side] = omitted[points[:-1, side][shapes == side]]
    return Path(points[:, 0] + band.first_row, points[:, 1] + band.lows[0], np.minimum(confidences, 1))
