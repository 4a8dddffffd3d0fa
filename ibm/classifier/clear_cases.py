"""Decide the candidate links that need no network, which on a large corpus are more than half of them.

The *agreement* on a link is the product of its two posteriors. In a pair that has at least one sure link:

    sure       agreement ≥ 0.9
    hopeless   posterior + other posterior + beside / 2 < 0.25 + 0.75 · elsewhere

`beside` is the greatest agreement on the four links next to it, and `elsewhere` is the agreement on the best
link of whichever of its two words is less sure of one. The network would decide nearly all of these alike.

A sure link's probability is at least SURE_FLOOR, and a hopeless one's at most HOPELESS_CEILING. The default
threshold lies between the two, so the links are the same whether or not the network is asked. A pair with no
sure link may end with no link above the threshold, and then needs all its probabilities to choose the best.

Stored models rely on these constants. tests/ibm/classifier/plain_features.py has a plain version.
"""

import numpy as np

from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.jit import inline
from ibm_base.runtime.simd import Vector, load, maximum

SURE_AGREEMENT = np.float32(0.9)
SURE_FLOOR, HOPELESS_CEILING = np.float32(0.5), np.float32(0.4)

# What to do with the clear cases: treat them as any other, bound their probabilities, or skip the network.
IGNORE, BOUND, SKIP = range(3)


@inline
def _load_agreements(grid: Floats, other_grid: Floats, place: int) -> Vector:
    return load(grid, place) * load(other_grid, place)


@inline
def find_clear_cases(
    grid: Floats, other_grid: Floats, place: int, stride: int, elsewhere: Vector
) -> tuple[Vector, Vector]:
    """Return which of sixteen links are sure, and which are hopeless.

    Args:
        grid: One direction's posteriors, inside a border of zeros.
        other_grid: The other direction's, laid out in the same way.
        place: The first link's index in the grids.
        stride: The distance between their rows.
        elsewhere: For each link, the lesser of its two words' best agreements.
    """
    beside = _load_agreements(grid, other_grid, place - 1)
    for step in (1, -stride, stride):
        beside = maximum(beside, _load_agreements(grid, other_grid, place + step))
    support = load(grid, place) + load(other_grid, place) + beside * 0.5
    return _load_agreements(grid, other_grid, place) >= SURE_AGREEMENT, support < elsewhere * 0.75 + 0.25
