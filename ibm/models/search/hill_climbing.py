"""Climb to a locally optimal alignment, and do the E-step of Models 3 to 5 over its neighbourhood.

Model 3's distortion is a factor of each cell, so Model 3 passes None for the `placement`. numba then drops
those branches, and a schedule that ends with Model 3 compiles nothing of the later models.

tests/ibm/models/test_climbing.py checks these kernels against `Tiny` in plain_fertility.py.
"""

import math

from ibm.models.search.neighbourhood import (
    ClimbState,
    add_posteriors,
    count_fertilities,
    decode_neighbour,
    list_neighbours,
    log_links_and_fertilities,
    move,
    restart_list,
    start_climb,
    sum_ratios,
    write_alignment,
)
from ibm.models.search.placement import (
    Placement,
    count_placements,
    load_words,
    log_placement,
    sync_placement,
    weigh_placements,
)
from ibm.tables.lattice import Lattice, PairExtent, locate_pair
from ibm_base.runtime.arrays import Doubles, Ints, Longs
from ibm_base.runtime.jit import inline, kernel

# A neighbour must be this much more probable to count as better, so that rounding cannot pass for progress.
MIN_IMPROVEMENT = 1 + 1e-6


@inline
def hill_climb(extent: PairExtent, climb: ClimbState, placement: Placement | None, threshold: float) -> int:
    """Give each target word in turn its best move or swap, until a whole round changes nothing.

    That last round leaves the local optimum's neighbours listed in `climb`.

    Args:
        extent: The sentence pair.
        climb: The alignment to start from, which is changed in place.
        placement: The distortion of Model 4 or 5, or None for Model 3.
        threshold: The ratio that a neighbour must exceed to be taken. Infinity only lists the neighbours.

    Returns:
        The length of the list.
    """
    if placement is not None:
        placement.work[0] = 0
    j, unchanged, listed = 0, 0, 0
    while unchanged < extent.m:
        if not unchanged:  # The alignment is new, so the neighbours listed so far are out of date.
            listed = restart_list(climb)
            if placement is not None:
                sync_placement(extent, climb, placement)
        first = listed
        listed, may_improve = list_neighbours(extent, climb, j, first, threshold)
        if placement is not None and placement.tables_in_use:
            listed, may_improve = weigh_placements(extent, climb, placement, first, listed), True
        best, ratio = 0, threshold
        for entry in range(first, listed if may_improve else first):
            if climb.ratios[entry] > ratio:
                best, ratio = entry, climb.ratios[entry]
        if best:
            _, old, new, k = decode_neighbour(extent, climb, best)
            move(extent, climb, j, new)
            if k >= 0:
                move(extent, climb, k, old)
            unchanged = 0
        else:
            unchanged += 1
            j = j + 1 if j + 1 < extent.m else 0
    return listed


@inline
def log_probability(extent: PairExtent, climb: ClimbState, placement: Placement | None) -> float:
    """Return log P(target, a | source) for the climb's alignment, after `hill_climb` or `sync_placement`."""
    score = log_links_and_fertilities(extent, climb)
    if placement is not None:
        score += log_placement(extent, placement)
    return score


@kernel
def climb_batch(
    lattice: Lattice,
    climb: ClimbState,
    placement: Placement | None,
    alignments: Ints,
    scores: Doubles,
    counts: Longs,
) -> None:
    """Climb from each pair's alignment to a local optimum, and do the E-step over its neighbourhood.

    Args:
        lattice: The weight of each link. The posteriors replace them.
        climb: The buffers and the fertility table.
        placement: The distortion of Model 4 or 5 with its counts, or None for Model 3.
        alignments: Where to start. The local optima replace them.
        scores: Receives the log-probability of each neighbourhood. If it is empty, there is no E-step.
        counts: The fertility counts to add to, or an empty array.
    """
    for pair in range(len(lattice.weights)):
        extent, weight = locate_pair(lattice, pair), lattice.weights[pair]
        start_climb(lattice, extent, alignments, climb)
        if placement is not None:
            load_words(lattice, extent, placement)
        listed = hill_climb(extent, climb, placement, MIN_IMPROVEMENT)
        write_alignment(extent, climb, alignments)
        if len(scores):
            total = sum_ratios(climb, listed)
            scores[pair] = log_probability(extent, climb, placement) + math.log(total)
            share = add_posteriors(lattice, extent, climb, listed, 1 / total)
            if len(counts):
                count_fertilities(extent, climb, share, weight, counts)
            if placement is not None:
                count_placements(extent, climb, placement, listed, weight / total)
