"""Hold one sentence pair's alignment, list its neighbours, and count over them.

A neighbour *moves* target word j from source position i to i′, or *swaps* the positions i and i′ of the
target words j and k. Its *ratio* is its probability over the current alignment's, and has few factors:

    move:  w(j, i′) / w(j, i) · gain(i′) · loss(i)
    swap:  w(j, i′) / w(j, i) · w(k, i) / w(k, i′)

w(j, i) is the *weight* of a link: t(target_j | source_i), times d(j | i, l, m) in Model 3. gain(i) and
loss(i) are the factors by which the fertility terms change if position i gets one word more or less, and
a move changes them for two positions only. placement.py multiplies in the distortion of Models 4 and 5.

Ratios are computed sixteen at a time. Few neighbours matter, so those are kept in a list, whose first entry
is the alignment itself.

An alignment that the model forbids, with a fertility over the cap or more than half the words on NULL, pays
PENALTY for each word too many. So a climb repairs an illegal start, and a pair with no legal alignment still
gets links and a finite score.

The reference implementations are `neighbourhood` and `Tiny` in tests/ibm/models/plain_fertility.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.tables.fertility import MAX_FERTILITY, P1_ROW, REAL, SPURIOUS, FertilityTable
from ibm.tables.lattice import CELLS_AHEAD, NULL, Lattice, PairExtent, sentence_lengths
from ibm_base.runtime.arrays import Doubles, Ints, Longs
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import (
    LANES,
    Vector,
    as_doubles,
    as_longs,
    gather,
    lane_numbers,
    load,
    mask_to_bits,
    splat,
    store,
    store_selected,
)
from ibm_base.runtime.workspace import Workspace

PENALTY = 1e-20
# Neighbours with a lower ratio are left out.
NEGLIGIBLE = 1e-5
# Models 4 and 5 also leave out those that would stay below this ratio under Model 4, even if every cept
# that they touch were placed with certainty. docs/explanation/ibm-models.md says how little probability
# that loses.
PROMISING = 0.1
# In a pair with more cells they always list that many. Its climb may end at placement.py's limit on work, and
# with fewer neighbours it would get further, which would change a stored model's links.
_MAX_SHORT_CELLS = 10_000
MAX_RATIO = 1e200  # Keeps products of ratios finite.
# This is added to every link's weight, since ratios divide by them. It is about the smallest float32.
MIN_LINK_WEIGHT = 1e-45
# A running product moves into its logarithm when it leaves this range.
_UNDERFLOW, _OVERFLOW = 1e-200, 1e200


class ClimbState(NamedTuple):
    """The state of the search on one sentence pair: its current alignment, and that one's neighbours."""

    table: FertilityTable
    any_order: bool  # Model 3 places a cept's words in any of φ! orders, and the later models in one.
    min_ratio: float  # NEGLIGIBLE or PROMISING, or 1 if only a better neighbour is of any use.
    link_weights: Doubles  # w(j, i), in m rows of l + 1.
    # The list of neighbours:
    changes: Longs  # j << 32 | i for a move, and j << 32 | (l + 1 + k) for a swap.
    ratios: Doubles
    # By target position:
    alignment: Longs  # Its source position.
    inverse_weight: Doubles  # 1 / the weight of its link.
    moved: Doubles  # The posterior of the neighbours that change its link.
    # By source position:
    words: Longs  # Its word, or NULL at position l.
    fertility: Longs
    gain: Doubles  # The factor for one word more.
    loss: Doubles  # The factor for one word less.
    slack: Doubles  # A change here improves Model 4's distortion by at most 1 / slack. In Model 3 it is 1.
    more: Doubles  # The posterior of the neighbours in which it has one word more.
    less: Doubles  # The same for one word less.


def allocate_climb(
    table: FertilityTable, is_model3: bool, lattice: Lattice, workspace: Workspace
) -> ClimbState:
    """Return a state whose buffers are large enough for every pair of the lattice."""
    l, m = sentence_lengths(lattice.source), sentence_lengths(lattice.target)
    links = int(((l + 1) * (m + LANES)).max())  # A vector of swaps may overrun the last row.
    neighbours = int(((l + 1 + m // 2) * m).max()) + 2
    positions = lattice.longest + 1

    def take(name: str, size: int, dtype: type = np.float64) -> np.ndarray:
        return workspace.take(f"climb {name}", size + LANES, dtype)  # A vector may overrun the end.

    return ClimbState(
        table,
        any_order=is_model3,
        min_ratio=NEGLIGIBLE if is_model3 else PROMISING,
        link_weights=take("link_weights", links),
        changes=take("changes", neighbours, np.int64),
        ratios=take("ratios", neighbours),
        alignment=take("alignment", positions, np.int64),
        inverse_weight=take("inverse_weight", positions),
        moved=take("moved", positions),
        words=take("words", positions, np.int64),
        fertility=take("fertility", positions, np.int64),
        gain=take("gain", positions),
        loss=take("loss", positions),
        slack=take("slack", positions),
        more=take("more", positions),
        less=take("less", positions),
    )


@inline
def _fertility_gain(climb: ClimbState, word: int, fertility: int, m: int) -> float:
    """Return the factor by which the probability changes if `word` goes from φ to φ + 1 target words.

    For a real word it is n(φ + 1 | word) / n(φ | word), times φ + 1 in Model 3. For NULL it is the change
    in C(m - φ, φ) · p1^φ · (1 - p1)^(m - 2φ).
    """
    table = climb.table
    if word != NULL:
        if fertility >= MAX_FERTILITY:
            return PENALTY
        orders = fertility + 1.0 if climb.any_order else 1.0
        return orders * table.probabilities[word, fertility + 1] / table.probabilities[word, fertility]
    spare, p1 = m - 2 * fertility, np.float64(table.p1[0])
    if spare < 2 or p1 == 0:
        return PENALTY
    return spare * (spare - 1.0) / ((fertility + 1.0) * (m - fertility)) * p1 / (1 - p1) ** 2


@inline
def _update_gain_and_loss(climb: ClimbState, m: int, i: int) -> None:
    """Compute `gain` and `loss` for the present fertility of position i."""
    word, fertility = climb.words[i], climb.fertility[i]
    climb.gain[i] = _fertility_gain(climb, word, fertility, m)
    climb.loss[i] = 1 / _fertility_gain(climb, word, fertility - 1, m) if fertility else 0


@kernel
def start_climb(lattice: Lattice, extent: PairExtent, alignments: Ints, climb: ClimbState) -> None:
    """Load one pair's link weights and its part of `alignments` into the climb.

    The pair's cells in the lattice are set to zero, so that `add_posteriors` can add to them.
    """
    l, m = extent.l, extent.m
    for i in range(l + 1):
        climb.words[i] = lattice.source.words[extent.first_source + i] if i < l else NULL
        climb.fertility[i], climb.slack[i] = 0, 1
    for j in range(m):
        row, cells, token = j * (l + 1), extent.first_cell + j * extent.stride, extent.first_target + j
        for i in range(0, extent.stride, LANES):  # What spills into the next row is overwritten later.
            store(climb.link_weights, row + i, as_doubles(load(lattice.cells, cells + i)) + MIN_LINK_WEIGHT)
            store(lattice.cells, cells + i, splat(0))
            prefetch(lattice.cells, cells + i + CELLS_AHEAD)
        climb.link_weights[row + l], lattice.null[token] = lattice.null[token] + MIN_LINK_WEIGHT, 0
        climb.alignment[j] = position = l if alignments[token] == NULL else alignments[token]
        climb.inverse_weight[j] = 1 / climb.link_weights[row + position]
        climb.fertility[position] += 1
    store(climb.alignment, m, as_longs(lane_numbers() * 0))  # A vector of swaps may read this far.
    for i in range(l + 1):
        _update_gain_and_loss(climb, m, i)


@inline
def write_alignment(extent: PairExtent, climb: ClimbState, alignments: Ints) -> None:
    """Copy the climb's alignment to the pair's part of `alignments`, with NULL for position l."""
    for j in range(extent.m):
        alignments[extent.first_target + j] = NULL if climb.alignment[j] == extent.l else climb.alignment[j]


@kernel
def move(extent: PairExtent, climb: ClimbState, j: int, new: int) -> None:
    """Link target word j to the source position `new`, and update what depends on that."""
    old = climb.alignment[j]
    climb.alignment[j] = new
    climb.inverse_weight[j] = 1 / climb.link_weights[j * (extent.l + 1) + new]
    climb.fertility[old] -= 1
    climb.fertility[new] += 1
    for i in (old, new):
        _update_gain_and_loss(climb, extent.m, i)


@inline
def decode_neighbour(extent: PairExtent, climb: ClimbState, entry: int) -> tuple[int, int, int, int]:
    """Return (j, old, new, k) for an entry of the list of neighbours.

    Target word j goes from source position `old` to `new`. In a swap, word k goes the other way; in a move,
    k is -1.
    """
    j, slot = climb.changes[unsigned(entry)] >> 32, climb.changes[unsigned(entry)] & 0xFFFFFFFF
    k = max(slot - extent.l - 1, -1)
    return j, climb.alignment[unsigned(j)], slot if k < 0 else climb.alignment[unsigned(k)], k


@inline
def restart_list(climb: ClimbState) -> int:
    """Restart the list with the alignment itself, as a move of word 0 to where it is. Return its length."""
    climb.changes[0], climb.ratios[0] = climb.alignment[0], 1
    return 1


@inline
def _append(climb: ClimbState, listed: int, j: int, first: int, ratios: Vector, chosen: Vector) -> int:
    """Append the chosen ones of sixteen changes to word j, numbered from `first`. Return the new length."""
    if not mask_to_bits(chosen):
        return listed
    store_selected(climb.ratios, listed, ratios, chosen)
    return store_selected(climb.changes, listed, as_longs(lane_numbers()) + ((j << 32) + first), chosen)


@inline
def list_neighbours(
    extent: PairExtent, climb: ClimbState, j: int, listed: int, threshold: float
) -> tuple[int, bool]:
    """Append word j's moves, and its swaps with later words, to a list that has `listed` entries.

    Neighbours whose ratio is too low to matter are left out.

    Returns:
        The list's new length, and whether any new ratio is over `threshold`.
    """
    l, old, row = extent.l, climb.alignment[unsigned(j)], j * (extent.l + 1)
    min_ratio = climb.min_ratio if climb.any_order or l * extent.m <= _MAX_SHORT_CELLS else PROMISING
    inverse_weight, min_ratio = climb.inverse_weight[unsigned(j)], min_ratio * climb.slack[unsigned(old)]
    leaving, better = climb.loss[unsigned(old)] * inverse_weight, 0
    for first in range(0, l + 1, LANES):  # Moves to the positions i.
        i = lane_numbers() + first
        ratios = load(climb.link_weights, row + first) * load(climb.gain, first) * leaving
        chosen = (ratios > min_ratio * load(climb.slack, first)) & (i != old) & (i < l + 1)
        listed = _append(climb, listed, j, first, ratios, chosen)
        better |= mask_to_bits(chosen & (ratios > threshold))
    for first in range(j + 1, extent.m, LANES):  # Swaps with the words k, which are at the positions i.
        i = load(climb.alignment, first)
        back = gather(climb.link_weights, first * (l + 1) + old, lane_numbers() * (l + 1))
        ratios = (
            gather(climb.link_weights, row, i) * inverse_weight * back * load(climb.inverse_weight, first)
        )
        # In Model 3 all slack is 1, which saves a gather.
        matters = ratios > min_ratio if climb.any_order else ratios > min_ratio * gather(climb.slack, 0, i)
        chosen = matters & (i != old) & (lane_numbers() < extent.m - first)
        listed = _append(climb, listed, j, first + l + 1, ratios, chosen)
        better |= mask_to_bits(chosen & (ratios > threshold))
    return listed, better != 0


@inline
def _multiply(score: float, product: float, factor: float) -> tuple[float, float]:
    """Multiply a number that is kept as exp(score) · product, since a logarithm for each factor is slow."""
    product *= factor
    return (score, product) if _UNDERFLOW < product < _OVERFLOW else (score + math.log(product), 1.0)


@kernel
def log_links_and_fertilities(extent: PairExtent, climb: ClimbState) -> float:
    """Return the logarithm of the alignment's link weights and fertility terms: all of Model 3.

    It starts from the terms for a fertility of 0 everywhere, and adds the target words one by one.
    """
    score, product = extent.m * math.log1p(-np.float64(climb.table.p1[0])), 1.0
    for j in range(extent.m):
        score, product = _multiply(score, product, 1 / climb.inverse_weight[j])
    for i in range(extent.l + 1):
        word = climb.words[i]
        if word != NULL:
            score, product = _multiply(score, product, np.float64(climb.table.probabilities[word, 0]))
        for fertility in range(climb.fertility[i]):
            score, product = _multiply(score, product, _fertility_gain(climb, word, fertility, extent.m))
    return score + math.log(product)


@inline
def sum_ratios(climb: ClimbState, listed: int) -> float:
    """Return the probability of all listed alignments, over that of the current one."""
    total = 0.0
    for entry in range(listed):
        total += climb.ratios[entry]
    return total


@inline
def _add_to_link(lattice: Lattice, extent: PairExtent, j: int, i: int, share: float) -> None:
    if i == extent.l:
        lattice.null[unsigned(extent.first_target + j)] += share
    else:
        lattice.cells[unsigned(extent.first_cell + j * extent.stride + i)] += share


@kernel
def add_posteriors(
    lattice: Lattice, extent: PairExtent, climb: ClimbState, listed: int, scale: float
) -> float:
    """Add each listed alignment's posterior, which is `scale` times its ratio, to each of its links.

    A neighbour shares all but one or two links with the current alignment. So it adds only to its new
    links, and each current link then gets the total, less the neighbours that moved it.

    Returns:
        The sum of the listed alignments' posteriors.
    """
    for j in range(extent.m):
        climb.moved[j] = 0
    for i in range(extent.l + 1):
        climb.more[i] = climb.less[i] = 0
    total = climb.ratios[0] * scale
    for entry in range(1, listed):
        j, old, new, k = decode_neighbour(extent, climb, entry)
        share = climb.ratios[entry] * scale
        total += share
        _add_to_link(lattice, extent, j, new, share)
        climb.moved[unsigned(j)] += share
        if k >= 0:
            _add_to_link(lattice, extent, k, old, share)
            climb.moved[unsigned(k)] += share
        else:
            climb.less[unsigned(old)] += share
            climb.more[unsigned(new)] += share
    for j in range(extent.m):
        _add_to_link(lattice, extent, j, climb.alignment[j], total - climb.moved[j])
    return total


@inline
def count_fertilities(
    extent: PairExtent, climb: ClimbState, total: float, weight: float, counts: Longs
) -> None:
    """Count fertilities and spurious words for the alignments that `add_posteriors` has just added.

    `total` is what that returned, and `weight` is the pair's weight as a fixed-point count.
    """
    for i in range(extent.l):
        word, fertility, more, less = climb.words[i], climb.fertility[i], climb.more[i], climb.less[i]
        for change, share in ((-1, less), (0, total - more - less), (1, more)):
            counts[word, min(max(fertility + change, 0), MAX_FERTILITY)] += np.int64(share * weight)
    spurious = climb.fertility[extent.l] * total + climb.more[extent.l] - climb.less[extent.l]
    counts[P1_ROW, SPURIOUS] += np.int64(spurious * weight)
    counts[P1_ROW, REAL] += np.int64((extent.m * total - spurious) * weight)
