"""Add the distortion of Models 4 and 5 to the search, and count its offsets.

relative.py has Model 4's distortion, and vacancies.py Model 5's. Each keeps the *term* of every cept: the
product of its words' distortion probabilities.

No term exceeds 1, so Model 4's present terms bound what a neighbour can gain, and most neighbours are
dismissed unseen. Model 5 has no such bound. So, as in Brown et al. (1993), it weighs only the neighbours that
Model 4 finds plausible.

The reference implementation is `Tiny` in tests/ibm/models/plain_fertility.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.models.search.cepts import NONE, Cepts
from ibm.models.search.neighbourhood import MAX_RATIO, NEGLIGIBLE, ClimbState, decode_neighbour
from ibm.models.search.relative import (
    RelativeTerms,
    allocate_relative_terms,
    count_relative_offsets,
    place_all_cepts,
    weigh_neighbour,
)
from ibm.models.search.vacancies import (
    VacancyTerms,
    count_vacancy_offsets,
    place_all_in_vacancies,
    weigh_in_vacancies,
)
from ibm.models.stage import StageJob
from ibm.tables.lattice import Lattice, PairExtent
from ibm.tables.offsets import OffsetTable
from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel

# Long pairs of equal or unknown words have millions of plausible neighbours. A climb stops when it has
# visited about this many words, which ordinary sentences come nowhere near. Where it stops decides the links
# of a pair with hundreds of words, so stored models rely on this limit and on how the work is counted.
_MAX_WORK = 1 << 27
_WORK_OF_A_CEPT = 8  # For each cept whose term a neighbour affects, besides the work on its words.


class Placement(NamedTuple):
    """The offset tables of Models 4 and 5, and the terms that they give the climb's alignment."""

    relative: RelativeTerms
    vacancy: VacancyTerms
    tables_in_use: int  # The tables that score alignments: 0 for Model 3, 1 for Model 4 and 2 for Model 5.
    cepts: Cepts
    work: Longs  # One number: a rough count of the words that this climb has visited.


def allocate_placement(
    tables: tuple[OffsetTable, OffsetTable], counts: tuple[Longs, Longs], tables_in_use: int, job: StageJob
) -> Placement:
    """Return a placement whose buffers are large enough for every pair of the job.

    `tables` and `counts` have Model 4's and then Model 5's. An array of counts may be empty.
    """
    workspace, size = job.workspace, job.lattice.longest + 1
    cepts = Cepts(*(workspace.take(f"cepts {name}", size, np.int32) for name in Cepts._fields))
    relative = allocate_relative_terms(tables[0], counts[0], size, workspace)
    vacancy = VacancyTerms(tables[1], counts[1], workspace.take("vacancy terms", size, np.float64))
    return Placement(relative, vacancy, tables_in_use, cepts, np.zeros(1, np.int64))


@inline
def load_words(lattice: Lattice, extent: PairExtent, placement: Placement) -> None:
    """Copy one pair's words into the placement's cepts."""
    for i in range(extent.l):
        placement.cepts.source[i] = lattice.source.words[extent.first_source + i]
    for j in range(extent.m):
        placement.cepts.target[j] = lattice.target.words[extent.first_target + j]


@kernel
def sync_placement(extent: PairExtent, climb: ClimbState, placement: Placement) -> None:
    """Rebuild the cepts and their terms from the climb's alignment, and set the climb's `slack`.

    A position's slack is its own term times that of the next cept, since a change there affects both.
    """
    cepts = placement.cepts
    for i in range(extent.l + 1):
        cepts.head[i] = NONE
    for j in range(extent.m - 1, -1, -1):
        i = climb.alignment[j]
        cepts.owner[j], cepts.after[j], cepts.head[i] = i, cepts.head[i], j
    if not placement.tables_in_use:
        return
    terms, following = placement.relative.terms, 1.0
    place_all_cepts(extent, cepts, placement.relative)
    for i in range(extent.l - 1, -1, -1):
        climb.slack[unsigned(i)] = terms[unsigned(i)] * following
        following = following if cepts.head[unsigned(i)] == NONE else terms[unsigned(i)]
    placement.work[0] += extent.m
    if placement.tables_in_use == 2:
        place_all_in_vacancies(extent, cepts, placement.vacancy, np.int64(0))
        placement.work[0] += extent.m * (1 + extent.l // 4)


@inline
def log_placement(extent: PairExtent, placement: Placement) -> float:
    """Return the logarithm of the alignment's distortion under the last table in use, or 0 if none is."""
    terms = placement.vacancy.terms if placement.tables_in_use == 2 else placement.relative.terms
    score = 0.0
    for i in range(extent.l if placement.tables_in_use else 0):
        score += math.log(terms[i])
    return score


@kernel
def weigh_placements(
    extent: PairExtent, climb: ClimbState, placement: Placement, first: int, last: int
) -> int:
    """Multiply the distortion into the ratios of the list's entries from `first` up to `last`.

    Entries that become negligible are dropped.

    Returns:
        The list's new length.
    """
    kept, work = first, placement.work[0]
    for entry in range(first, last):
        if work > _MAX_WORK:
            break
        _, old, new, _ = neighbour = decode_neighbour(extent, climb, entry)
        work += 4 * (climb.fertility[unsigned(old)] + climb.fertility[unsigned(new)])
        before = climb.ratios[unsigned(entry)]
        distortion, affected = weigh_neighbour(extent.l, placement.cepts, placement.relative, neighbour, 0)
        ratio, work = before * distortion, work + affected * _WORK_OF_A_CEPT
        if placement.tables_in_use == 2 and ratio > NEGLIGIBLE:
            distortion, affected = weigh_in_vacancies(extent, placement.cepts, placement.vacancy, neighbour)
            ratio, work = before * distortion, work + affected * (extent.m // 4 + _WORK_OF_A_CEPT)
        climb.changes[unsigned(kept)] = climb.changes[unsigned(entry)]
        climb.ratios[unsigned(kept)] = min(ratio, MAX_RATIO)
        kept += ratio > NEGLIGIBLE
    placement.work[0] = work
    return kept


@inline
def count_placements(
    extent: PairExtent, climb: ClimbState, placement: Placement, listed: int, scale: float
) -> None:
    """Count the offsets of each listed alignment, with `scale` times its ratio."""
    if len(placement.relative.counts):
        if not placement.tables_in_use:
            place_all_cepts(extent, placement.cepts, placement.relative)
        count_relative_offsets(extent, climb, placement.cepts, placement.relative, listed, scale)
    if len(placement.vacancy.counts):
        count_vacancy_offsets(extent, climb, placement.cepts, placement.vacancy, listed, scale)
