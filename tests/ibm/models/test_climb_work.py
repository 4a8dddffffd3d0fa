"""A long pair's climb ends when its work runs out, so stored models rely on how that is counted."""

import itertools

import numpy as np
import pytest

from ibm.models.model4 import Model4
from ibm.models.search.neighbourhood import allocate_climb
from ibm.models.search.placement import load_words, sync_placement, weigh_placements
from ibm.models.stages import STAGES
from ibm.tables.lattice import PairExtent
from tests.ibm.models.plain_fertility import Tiny


def count_work_of_move(stage, alignment, l, j, new):
    old = alignment[j]
    first, last = sorted((old, new))

    def with_next_cepts(positions):
        following = (min((cept for cept in alignment if cept > i), default=l) for i in positions)
        return {*positions, *following} - {l}

    work = 4 * (alignment.count(old) + alignment.count(new)) + 8 * len(with_next_cepts({first, last}))
    if stage == "M5":
        between = {i for i in alignment if first < i < last}
        work += (len(alignment) // 4 + 8) * len(with_next_cepts({first, *between, last}))
    return work


@pytest.mark.parametrize("stage", ["M4", "M5"])
def test_each_move_costs_the_work_that_it_did_in_release_2(stage):
    l, alignment = 8, [1, 8, 1, 4, 0, 6, 4, 3]
    job = Tiny(stage, l, len(alignment), seed=0).job()
    extent, placement = PairExtent(l, len(alignment), 16, 0, 0, 0), STAGES[stage].placement(job, None)
    climb = allocate_climb(job.tables["fertility"], False, job.lattice, job.workspace)
    climb.alignment[: len(alignment)], climb.fertility[: l + 1] = alignment, np.bincount(alignment)
    load_words(job.lattice, extent, placement)
    sync_placement(extent, climb, placement)
    for j, new in itertools.product(range(len(alignment)), range(l + 1)):
        if new != alignment[j]:
            climb.changes[1], climb.ratios[1], placement.work[0] = j << 32 | new, 1e30, 0
            weigh_placements(extent, climb, placement, 1, 2)
            assert placement.work[0] == count_work_of_move(stage, alignment, l, j, new)


@pytest.mark.parametrize(("l", "saves_work"), [(250, True), (251, False)])
def test_only_a_short_pair_is_aligned_with_less_work_than_it_is_scored(l, saves_work, monkeypatch):
    tiny, placements, make_placement = Tiny("M4", l, 40, seed=0), [], Model4.placement

    def record(*arguments):
        placements.append(make_placement(*arguments))
        return placements[-1]

    monkeypatch.setattr(Model4, "placement", record)
    tiny.best()
    STAGES["M4"].e_step(tiny.job(), None)
    aligning, scoring = (placement.work[0] for placement in placements)
    assert (aligning < scoring) == saves_work
