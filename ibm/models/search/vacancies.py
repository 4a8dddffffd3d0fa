"""Compute Model 5's distortion for an alignment and for its neighbours. model5.py gives the formula.

A cept's *term* is the product of its words' d_j. A move or swap shifts the vacancies of every cept between
its own two. So a neighbour is weighed by making its change, computing those terms again, and undoing it.

Each function that looks up offsets also adds `amount`, which may be 0 or negative, to their counts. The
reference implementation is `placements` in tests/ibm/models/plain_fertility.py.
"""

from typing import NamedTuple

import numpy as np

from ibm.models.search.cepts import (
    MIN_TERM,
    NONE,
    Cepts,
    find_next_cept,
    find_previous_cept,
    measure_cept,
    reassign,
)
from ibm.models.search.neighbourhood import MAX_RATIO, ClimbState, decode_neighbour
from ibm.tables.lattice import PairExtent
from ibm.tables.offsets import (
    OffsetTable,
    look_up_offset,
    offset_column,
    rest_context,
    start_context,
    sum_offset_probabilities,
)
from ibm_base.runtime.arrays import Doubles, Integer, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel


class VacancyTerms(NamedTuple):
    """Model 5's table, and what it gives the climb's alignment."""

    table: OffsetTable
    counts: Longs  # It is empty if nothing is to be counted.
    terms: Doubles  # By source position. One with no target words has 1.


@inline
def _count_vacancies(cepts: Cepts, i: int, first: int, last: int) -> int:
    """Count the positions from `first` to `last`, inclusive, that no cept before i has taken."""
    count = 0
    for j in range(first, last + 1):
        count += cepts.owner[unsigned(j)] >= i
    return count


@inline
def _place_cept(vacancy: VacancyTerms, cepts: Cepts, i: int, m: int, amount: Integer) -> float:
    """Return the term of source position i."""
    if cepts.head[unsigned(i)] == NONE:
        return 1.0
    table, counts = vacancy.table, vacancy.counts
    previous = find_previous_cept(cepts, i)
    context = (
        start_context(table)
        if previous == NONE
        else table.source_classes[unsigned(cepts.source[unsigned(previous)])]
    )
    # The next offset is measured from the position `last`, and `origin` is v(last).
    last = measure_cept(cepts, previous)[1]
    origin = _count_vacancies(cepts, i, 0, last)
    # The next word may take the vacancies numbered from `lowest` to `highest`.
    lowest = 1
    highest = origin + _count_vacancies(cepts, i, last + 1, m - 1) - measure_cept(cepts, i)[0] + 1
    j, product = cepts.head[unsigned(i)], 1.0
    while j != NONE:
        word_class = table.target_classes[unsigned(cepts.target[unsigned(j)])]
        between = _count_vacancies(cepts, i, min(j, last) + 1, max(j, last))
        offset = between if j > last else -between
        product *= look_up_offset(table, context, word_class, offset)
        product /= sum_offset_probabilities(table, context, word_class, lowest - origin, highest - origin)
        if amount:
            counts[unsigned(context), unsigned(word_class), offset_column(offset)] += amount
        origin += offset
        lowest, highest = origin + 1, highest + 1
        context, last, j = rest_context(table), j, cepts.after[unsigned(j)]
    return max(product, MIN_TERM)


@kernel
def place_all_in_vacancies(extent: PairExtent, cepts: Cepts, vacancy: VacancyTerms, amount: Integer) -> None:
    """Compute and keep the terms of the current alignment."""
    for i in range(extent.l):
        vacancy.terms[i] = _place_cept(vacancy, cepts, i, extent.m, amount)


@inline
def _apply_change(cepts: Cepts, j: int, old: int, new: int, k: int) -> None:
    """Move word j to `new` and, in a swap, word k to `old`. The loop keeps `reassign` inlined only once."""
    for step in range(1 + (k >= 0)):
        reassign(cepts, k if step else j, old if step else new)


@inline
def _place_again(
    extent: PairExtent, cepts: Cepts, vacancy: VacancyTerms, old: int, new: int, amount: Integer
) -> tuple[float, int]:
    """Compute the terms that a change between the positions `old` and `new` affects.

    Returns:
        Their product over that of the kept ones, and their number.
    """
    ratio, affected, i, last = 1.0, 0, min(old, new), max(old, new)
    while i < extent.l:
        term = _place_cept(vacancy, cepts, i, extent.m, amount)
        ratio = min(ratio * (term / vacancy.terms[unsigned(i)]), MAX_RATIO)
        affected += 1
        if i > last:
            break
        following = find_next_cept(cepts, i, extent.l)
        i = min(following, last) if i < last else following
    return ratio, affected


@kernel
def weigh_in_vacancies(
    extent: PairExtent, cepts: Cepts, vacancy: VacancyTerms, neighbour: tuple[int, int, int, int]
) -> tuple[float, int]:
    """Return a neighbour's distortion over the current alignment's, and the number of terms computed."""
    j, old, new, k = neighbour
    _apply_change(cepts, j, old, new, k)
    ratio, affected = _place_again(extent, cepts, vacancy, old, new, np.int64(0))
    _apply_change(cepts, j, new, old, k)
    return ratio, affected


@kernel
def count_vacancy_offsets(
    extent: PairExtent, climb: ClimbState, cepts: Cepts, vacancy: VacancyTerms, listed: int, scale: float
) -> None:
    """Count the offsets of each listed alignment, with `scale` times its ratio.

    All are first counted as if they were the current alignment. Each neighbour then takes its amount off the
    offsets that it changes, and adds it to its own.
    """
    total = np.int64(0)
    for entry in range(listed):
        total += np.int64(climb.ratios[entry] * scale)
    place_all_in_vacancies(extent, cepts, vacancy, total)
    for entry in range(1, listed):
        j, old, new, k = decode_neighbour(extent, climb, entry)
        amount = np.int64(climb.ratios[entry] * scale)
        for _ in range(2):  # Subtract and make the change; then add and undo it.
            amount = -amount
            _place_again(extent, cepts, vacancy, old, new, amount)
            _apply_change(cepts, j, old, new, k)
            old, new = new, old
