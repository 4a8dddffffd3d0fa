"""Compute Model 4's distortion for an alignment and for its neighbours. model4.py gives the formula.

A cept's *term* is the product of its words' d_j. It depends on the cepts before it only through an *anchor*:
the class and the centre of the nearest one. So a move or swap changes the terms of its own two cepts, and the
d_j of the head that follows each. All else is kept from the current alignment, and a neighbour is weighed
with about four look-ups, without making its change.

Each function that looks up offsets also adds `amount`, which may be 0 or negative, to their counts. The
reference implementation is `placements` in tests/ibm/models/plain_fertility.py.
"""

from typing import NamedTuple

import numpy as np

from ibm.models.search.cepts import MIN_TERM, NONE, Cepts, find_centre
from ibm.models.search.neighbourhood import ClimbState, decode_neighbour
from ibm.tables.lattice import PairExtent
from ibm.tables.offsets import OffsetTable, look_up_offset, offset_column, rest_context, start_context
from ibm_base.runtime.arrays import Doubles, Integer, Ints, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.workspace import Workspace

_Anchor = tuple[int, int]  # What a word is placed from: a context of the table, and a target position.


class RelativeTerms(NamedTuple):
    """Model 4's table, and what it gives the climb's alignment. The later arrays go by source position."""

    table: OffsetTable
    counts: Longs  # It is empty if nothing is to be counted.
    anchors: Longs  # Two numbers: the anchor that the position's head has, or would have.
    following: Ints  # The next position that has target words, or l.
    terms: Doubles  # A position with no target words has 1.
    head_terms: Doubles  # The head's d_j alone.
    replaced: Longs  # The counts of the neighbours that change the term, and of those that change the head's.


def allocate_relative_terms(
    table: OffsetTable, counts: Longs, positions: int, workspace: Workspace
) -> RelativeTerms:
    """Return buffers for sentences with up to so many source positions."""
    return RelativeTerms(
        table,
        counts,
        workspace.take("anchors", 2 * positions, np.int64).reshape(-1, 2),
        workspace.take("following cepts", positions, np.int32),
        workspace.take("relative terms", positions, np.float64),
        workspace.take("head terms", positions, np.float64),
        workspace.take("replaced terms", 2 * positions, np.int64).reshape(-1, 2),
    )


@inline
def _get_anchor(relative: RelativeTerms, i: int) -> _Anchor:
    return relative.anchors[unsigned(i), 0], relative.anchors[unsigned(i), 1]


@inline
def _place_word(relative: RelativeTerms, cepts: Cepts, j: int, anchor: _Anchor, amount: Integer) -> float:
    """Return d_j for target word j."""
    context, origin = anchor
    word_class = relative.table.target_classes[unsigned(cepts.target[unsigned(j)])]
    if amount:
        relative.counts[unsigned(context), unsigned(word_class), offset_column(j - origin)] += amount
    return look_up_offset(relative.table, context, word_class, j - origin)


@inline
def _place_cept(
    relative: RelativeTerms, cepts: Cepts, i: int, change: tuple[int, int], anchor: _Anchor, amount: Integer
) -> tuple[float, _Anchor]:
    """Return the term of source position i, and the anchor that it leaves for the next cept.

    `change` has a target word that the cept loses, and one that it gains. Either may be NONE.
    """
    lost, gained = change
    term, size, total, kept = 1.0, 0, 0, cepts.head[unsigned(i)]
    while True:
        if kept == lost != NONE:
            kept = cepts.after[unsigned(kept)]
        if unsigned(gained) < unsigned(kept):  # As an unsigned number, NONE comes after all positions.
            j, gained = gained, NONE
        elif kept != NONE:
            j, kept = kept, cepts.after[unsigned(kept)]
        else:
            break
        term *= _place_word(relative, cepts, j, anchor, amount)
        anchor, size, total = (rest_context(relative.table), j), size + 1, total + j
    if size:
        word_class = relative.table.source_classes[unsigned(cepts.source[unsigned(i)])]
        anchor = word_class, find_centre(size, total)
    return max(term, MIN_TERM), anchor


@kernel
def place_all_cepts(extent: PairExtent, cepts: Cepts, relative: RelativeTerms) -> None:
    """Compute all that `relative` keeps of the current alignment."""
    anchor = start_context(relative.table), -1
    for i in range(extent.l):
        relative.anchors[i, 0], relative.anchors[i, 1] = anchor
        if cepts.head[i] != NONE:
            relative.head_terms[i] = _place_word(relative, cepts, cepts.head[i], anchor, 0)
        relative.terms[i], anchor = _place_cept(relative, cepts, i, (NONE, NONE), anchor, 0)
    following = extent.l
    for i in range(extent.l - 1, -1, -1):
        relative.following[unsigned(i)] = following
        following = following if cepts.head[unsigned(i)] == NONE else i


@inline
def weigh_neighbour(
    l: int, cepts: Cepts, relative: RelativeTerms, neighbour: tuple[int, int, int, int], amount: Integer
) -> tuple[float, int]:
    """Return a neighbour's distortion over the current alignment's, and the number of terms that it affects.

    `decode_neighbour` gives the tuple.
    """
    j, old, new, k = neighbour
    i, second = min(old, new), max(old, new)  # The two cepts in source order. The second may be NULL.
    changed, current, anchor = 1.0, 1.0, _get_anchor(relative, i)
    affected = own_cepts = 1 + (second < l)
    for _ in range(own_cepts):
        term, anchor = _place_cept(relative, cepts, i, (j, k) if i == old else (k, j), anchor, amount)
        changed, current = changed * term, current * relative.terms[unsigned(i)]
        following = relative.following[unsigned(i)]
        if amount:
            relative.replaced[unsigned(i), 0] += amount
        # If no cept lies between the two, the second one takes the first one's new anchor instead.
        if following < (second if i < second else l):
            changed *= _place_word(relative, cepts, cepts.head[unsigned(following)], anchor, amount)
            current *= relative.head_terms[unsigned(following)]
            anchor, affected = _get_anchor(relative, second), affected + 1
            if amount:
                relative.replaced[unsigned(following), 1] += amount
        i = second
    return changed / current, affected


@kernel
def count_relative_offsets(
    extent: PairExtent, climb: ClimbState, cepts: Cepts, relative: RelativeTerms, listed: int, scale: float
) -> None:
    """Count the offsets of each listed alignment, with `scale` times its ratio.

    Each neighbour counts the offsets that it changes. The current alignment's offsets then get the total,
    less the neighbours that replaced them.
    """
    for i in range(extent.l):
        relative.replaced[i, 0] = relative.replaced[i, 1] = 0
    total = np.int64(climb.ratios[0] * scale)
    for entry in range(1, listed):
        amount = np.int64(climb.ratios[entry] * scale)
        total += amount
        weigh_neighbour(extent.l, cepts, relative, decode_neighbour(extent, climb, entry), amount)
    for i in range(extent.l):
        if cepts.head[i] != NONE:
            anchor = _get_anchor(relative, i)
            _place_cept(relative, cepts, i, (NONE, NONE), anchor, total - relative.replaced[i, 0])
            _place_word(relative, cepts, cepts.head[i], anchor, -relative.replaced[i, 1])
