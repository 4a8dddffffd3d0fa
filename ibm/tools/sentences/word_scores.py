"""Score a bead by its words: how much better does one side explain the other than chance does?

The tokens t of one side are scored against the tokens s_i of the other, with the unigram probability u and
the rest from `lexicon`:

    odds(t, i) = unexplained(t) + p(s_i | t) / u(s_i)

A whole band is scored as by IBM Model 1, in which every i is as likely: Σ_t log mean_i odds(t, i). The few
beads that are then still likely are scored again by an HMM, which sums over the i of consecutive tokens. The
next i is mostly near the last, and otherwise near the bead's diagonal, and both sides should end together.
So whole phrases count for more than scattered words, and a clause with no translation counts against a bead.

tests/ibm/tools/sentences/test_scores.py has both formulas in plain Python.
"""

import math

import numpy as np

from ibm.tools.sentences.band import FIRST_TWO_SIDED, LONGEST_SIDE, SHAPES, Band, find_cell
from ibm.tools.sentences.matches import Comparison, Matches, allocate_matches, extend_chains, find_matches
from ibm_base.runtime.arrays import Doubles, Floats, Integer, Longs
from ibm_base.runtime.jit import inline, kernel

_TOKENS_PER_LOGARITHM = 32  # A product of so many tokens' odds cannot overflow.

JUMP_DECAY = 0.6  # Each further position makes a jump so many times as likely.
DIAGONAL_SHARE = 0.25  # The probability of going back to the diagonal instead.
TENSION = 12.0  # There, P(i) ∝ exp(-TENSION · |difference of the relative positions|), as in fast_align.
# The last token should face the other side's end. Each position short of it multiplies the odds by the decay,
# down to the floor. Most wrong beads differ from the right one at an end, so this counts for several tokens.
END_DECAY, END_FLOOR, END_WEIGHT = 0.7, 0.05, 3.0
MOST_STATES = 128  # In a longer bead, neighbouring tokens share a state.


@inline
def _score_spans(
    comparison: Comparison, sentence: Integer, low: Integer, high: Integer, matches: Matches, buffers: Doubles
) -> None:
    """Score a sentence against each span of the other side's sentences from `low` up to `high`.

    The score goes to `buffers[0, size, start]`, where `start` counts from `low`.
    """
    own, lexicon, other, _ = comparison
    logs, products, shares, sums = buffers[0], buffers[1], buffers[2], buffers[3, 0]
    width = high - low
    for size in range(1, LONGEST_SIDE + 1):
        for start in range(width + 1 - size):
            products[size, start], logs[size, start] = 1, 0
            shares[size, start] = 1 / max(other.starts[low + start + size] - other.starts[low + start], 1)

    for token in range(own.starts[sentence], own.starts[sentence + 1]):
        for point in range(width + 1):
            sums[point] = 0
        for match in range(find_matches(comparison, token, other.starts[low], other.starts[high], matches)):
            sums[other.sentences[matches.tokens[match]] + 1 - low] += matches.odds[match]
        for point in range(width):
            sums[point + 1] += sums[point]  # Now it holds the odds of all the matches before each point.
        unexplained = lexicon.unexplained[lexicon.groups[token]]
        for size in range(1, LONGEST_SIDE + 1):
            product, share, later_sums = products[size], shares[size], sums[size:]
            for start in range(width + 1 - size):
                product[start] *= unexplained + (later_sums[start] - sums[start]) * share[start]
        if (own.starts[sentence + 1] - 1 - token) % _TOKENS_PER_LOGARITHM == 0:
            for size in range(1, LONGEST_SIDE + 1):
                for start in range(width + 1 - size):
                    logs[size, start] += math.log(products[size, start])
                    products[size, start] = 1


@kernel
def _add_model1_scores(
    comparison: Comparison,
    side: int,
    band: Band,
    own_band: Band,
    weight: float,
    matches: Matches,
    buffers: Doubles,
    scores: Floats,
) -> None:
    """Score each sentence once against each span that it may face, and add that to the beads with both.

    `own_band` is the band with a row for each point of this side.
    """
    other, (first_row, lows, ends, _) = comparison.other, own_band
    rows, reach = len(lows), other.starts[lows[0]]
    for row in range(rows - 1):
        # The beads that have this sentence start in a row up to this one, and end in a later one.
        low = max(lows[max(row + 1 - LONGEST_SIDE, 0)], lows[row + 1] - LONGEST_SIDE)
        high = min(ends[min(row + LONGEST_SIDE, rows - 1)], ends[row] + LONGEST_SIDE) - 1
        reach = extend_chains(other, matches, reach, other.starts[high])
        _score_spans(comparison, first_row + row, low, high, matches, buffers)
        for shape in range(FIRST_TWO_SIDED, len(SHAPES)):
            size = SHAPES[shape, 1 - side]
            for end_row in range(row + 1, min(row + 1 + SHAPES[shape, side], rows)):
                own_point = first_row + end_row
                for point in range(max(lows[end_row], low + size), min(ends[end_row], high + 1)):
                    cell = find_cell(band, point, own_point) if side else find_cell(band, own_point, point)
                    scores[cell, shape] += weight * buffers[0, size, point - size - low]


def add_model1_scores(comparison: Comparison, side: int, band: Band, weight: float, scores: Floats) -> None:
    """Add `weight` times the Model 1 scores of the source's or the target's tokens to a band's beads."""
    own_band, other = band.transpose() if side else band, comparison.other
    matches = allocate_matches(other, other.starts[own_band.ends[-1] - 1] - other.starts[own_band.lows[0]])
    buffers = np.empty((4, LONGEST_SIDE + 1, (own_band.ends - own_band.lows).max() + 2 * LONGEST_SIDE))
    _add_model1_scores(comparison, side, band, own_band, weight, matches, buffers, scores)


@inline
def _predict_state(forward: Doubles, place: float, states: int, jumps: Doubles, diagonal: Doubles) -> None:
    """Turn the last token's forward probabilities into the next one's prior, given its relative `place`.

    The jumps decay geometrically, so one running sum in each direction adds them all up.
    """
    running, nearness = 0.0, math.exp(TENSION * (0.5 / states - place))
    farness, step = 1 / nearness, math.exp(TENSION / states)
    step_back, jumps_total, diagonal_total = 1 / step, 0.0, 0.0
    for state in range(states):
        jumps[state] = running
        running = running * JUMP_DECAY + forward[state]
        diagonal[state] = min(nearness, farness)
        diagonal_total += diagonal[state]
        nearness, farness = nearness * step, farness * step_back
    running = 0.0
    for state in range(states - 1, -1, -1):
        running = running * JUMP_DECAY + forward[state]
        jumps[state] += running * JUMP_DECAY
        jumps_total += jumps[state]
    jumps_scale, diagonal_scale = (1 - DIAGONAL_SHARE) / jumps_total, DIAGONAL_SHARE / diagonal_total
    for state in range(states):
        forward[state] = jumps[state] * jumps_scale + diagonal[state] * diagonal_scale


@kernel
def _compute_hmm_scores(
    comparison: Comparison, bounds: Longs, matches: Matches, buffers: Doubles, scores: Doubles
) -> None:
    """Run the forward algorithm on each bead. `bounds` has its own tokens' range, and the other side's."""
    lexicon, other = comparison.lexicon, comparison.other
    forward, prior, scratch = buffers[0], buffers[1], buffers[2]
    for bead in range(len(bounds)):
        own_first, own_end, first, end = bounds[bead, 0], bounds[bead, 1], bounds[bead, 2], bounds[bead, 3]
        states = max(min(end - first, MOST_STATES), 1)
        states_per_token = states / max(end - first, 1)
        extend_chains(other, matches, first, end)
        total = 1.0  # The sum of `forward`.
        for state in range(states):
            forward[state] = state == 0
        for token in range(own_first, own_end):
            _predict_state(forward, (token - own_first + 0.5) / (own_end - own_first), states, prior, scratch)
            total = unexplained = np.float64(lexicon.unexplained[lexicon.groups[token]])
            for state in range(states):
                prior[state] = forward[state]
                forward[state] *= unexplained
            for match in range(find_matches(comparison, token, first, end, matches)):
                state = int((matches.tokens[match] - first) * states_per_token)
                gain = prior[state] * matches.odds[match] * states_per_token
                forward[state] += gain
                total += gain
            scores[bead] += math.log(total)
        nearness = 0.0
        for state in range(states):
            nearness = nearness * END_DECAY + forward[state] / total
        scores[bead] += END_WEIGHT * math.log(END_FLOOR + (1 - END_FLOOR) * nearness)
        for token in range(first, end):
            matches.latest[other.stems[token]] = -1


def compute_hmm_scores(comparison: Comparison, own_spans: Longs, other_spans: Longs) -> Doubles:
    """Return the HMM's scores of one side's tokens in some beads.

    Args:
        comparison: The two sides, and their lexicons.
        own_spans: A row for each bead, with its first sentence on this side and the sentence after its last.
        other_spans: The same for the other side.
    """
    bounds = np.hstack([comparison.own.starts[own_spans], comparison.other.starts[other_spans]])
    matches = allocate_matches(comparison.other, (bounds[:, 3] - bounds[:, 2]).max(initial=0))
    scores = np.zeros(len(bounds))
    _compute_hmm_scores(comparison, bounds, matches, np.empty((3, MOST_STATES)), scores)
    return scores
