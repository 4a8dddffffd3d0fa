"""Hold one alignment as cepts, for Models 4 and 5.

A cept is a source position with the target positions that are linked to it. Each cept is a linked list of
those positions from left to right, so that the search can move a word without allocating.
"""

from typing import NamedTuple

from ibm_base.runtime.arrays import Ints
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline

# The end of a list, or the absence of a cept.
NONE = -1
# The least product of a cept's distortion probabilities. Ratios divide by these, and only a cept far over the
# fertility cap sinks this low.
MIN_TERM = 1e-60


class Cepts(NamedTuple):
    """One sentence pair's alignment. NULL is source position l, the source's length."""

    source: Ints  # By source position: its word.
    target: Ints  # By target position: its word.
    owner: Ints  # By target position: the source position that it is linked to.
    head: Ints  # By source position: its first target position, or NONE.
    after: Ints  # By target position: the next position of the same cept, or NONE.


@inline
def reassign(cepts: Cepts, j: int, new: int) -> None:
    """Move target position j out of its cept, and into its sorted place in the cept of position `new`."""
    old = cepts.owner[unsigned(j)]
    before = cepts.head[unsigned(old)]
    if before == j:
        cepts.head[unsigned(old)] = cepts.after[unsigned(j)]
    else:
        while cepts.after[unsigned(before)] != j:
            before = cepts.after[unsigned(before)]
        cepts.after[unsigned(before)] = cepts.after[unsigned(j)]
    cepts.owner[unsigned(j)] = new
    before = cepts.head[unsigned(new)]
    if before == NONE or before > j:
        cepts.head[unsigned(new)], cepts.after[unsigned(j)] = j, before
    else:
        while NONE < cepts.after[unsigned(before)] < j:
            before = cepts.after[unsigned(before)]
        cepts.after[unsigned(before)], cepts.after[unsigned(j)] = j, cepts.after[unsigned(before)]


@inline
def find_previous_cept(cepts: Cepts, i: int) -> int:
    """Return the last source position before i that has target words, or NONE."""
    i -= 1
    while i >= 0 and cepts.head[unsigned(i)] == NONE:
        i -= 1
    return i


@inline
def find_next_cept(cepts: Cepts, i: int, l: int) -> int:
    """Return the first source position after i that has target words, or l."""
    i += 1
    while i < l and cepts.head[unsigned(i)] == NONE:
        i += 1
    return min(i, l)


@inline
def find_centre(size: int, total: int) -> int:
    """Return the centre of a cept whose `size` target positions sum to `total`: their mean, rounded up."""
    return total if size == 1 else (total + size - 1) // size


@inline
def measure_cept(cepts: Cepts, i: int) -> tuple[int, int]:
    """Return a cept's number of words, and its centre.

    For i = NONE the centre is -1, so that the first cept is placed from just before the sentence.
    """
    size, total = 0, 0
    j = NONE if i == NONE else cepts.head[unsigned(i)]
    while j != NONE:
        size, total, j = size + 1, total + j, cepts.after[unsigned(j)]
    return size, find_centre(size, total) if size else -1
