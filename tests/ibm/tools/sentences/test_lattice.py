import math
import random
from collections import defaultdict

import numpy as np
import pytest

from ibm.tools.sentences.band import SHAPES, Path, cut_path, join_paths, surround
from ibm.tools.sentences.lattice import MIN_POSTERIOR, GapScores, choose_path, compute_posteriors

GAPS = GapScores(np.array([-1.0, -0.5]), np.array([0.7, 0.2]))


def make_path(steps, start=(3, 5)):
    points = np.cumsum([start, *steps], axis=0)
    return Path(points[:, 0].copy(), points[:, 1].copy(), np.ones(len(steps)))


def list_paths(points, point):
    """Every way to reach a point, as lists of (i, j, shape)."""
    if point == min(points):
        return [[]]
    starts = [(point[0] - a, point[1] - b) for a, b in SHAPES.tolist()]
    return [
        [*path, (*point, shape)]
        for shape, start in enumerate(starts)
        if start in points
        for path in list_paths(points, start)
    ]


def weigh(path, cells, scores):
    """Sum over whether each omission is single, opens a gap, or continues one."""
    between, in_gap, last_shape = 1.0, 0.0, None
    for i, j, shape in path:
        total, staying = between + in_gap, in_gap * (shape == last_shape)
        between, in_gap, last_shape = total * math.exp(scores[cells[i, j], shape]), 0.0, shape
        if shape < 2:
            entering = total * math.exp(GAPS.opening[shape]) + staying * math.exp(GAPS.staying[shape])
            in_gap = entering * math.exp(scores[cells[i, j], shape])
    return between + in_gap


def name_bead(i, j, shape):
    """An omission is the same bead wherever it stands on the other side."""
    return (i if shape != 1 else None, j if shape != 0 else None, shape)


@pytest.mark.parametrize(
    ("steps", "margin"), [([(3, 4)], 4), ([(1, 1), (2, 1), (1, 1)], 1), ([(1, 6)], 1), ([(0, 2)], 1)]
)
def test_the_posteriors_and_the_best_path_are_those_of_a_list_of_all_paths(steps, margin):
    band = surround(make_path(steps), margin)
    cells = {
        point: cell
        for cell, point in enumerate(zip(*map(np.ndarray.tolist, band.list_points()), strict=True))
    }
    scores = np.random.default_rng(len(cells)).normal(-1, 1.5, (band.cells, len(SHAPES))).astype(np.float32)
    paths = list_paths(cells, max(cells))
    weights = [weigh(path, cells, scores) for path in paths]
    total, expected = sum(weights), defaultdict(float)
    for path, weight in zip(paths, weights, strict=True):
        for bead in path:
            expected[name_bead(*bead)] += weight / total

    beads = compute_posteriors(band, scores, GAPS)
    found = {bead[:3]: bead[3] for bead in zip(*beads[:4], strict=True) if bead[2] >= 2}
    found |= {(4 + k, None, 0): posterior for k, posterior in enumerate(beads.omitted[0])}
    found |= {(None, 6 + k, 1): posterior for k, posterior in enumerate(beads.omitted[1])}
    likely = {bead: value for bead, value in expected.items() if value >= MIN_POSTERIOR or bead[2] < 2}
    assert beads.log_likelihood == pytest.approx(math.log(total))
    assert found == pytest.approx(likely, abs=1e-6)

    def worth(path):
        return sum(likely.get(name_bead(*bead), -9) * (1 if bead[2] >= 2 else 0.5) - 0.3 for bead in path)

    best = choose_path(band, beads)
    shapes = [SHAPES.tolist().index(list(shape)) for shape in best.list_shapes()]
    chosen = list(zip(best.sources[1:], best.targets[1:], shapes, strict=True))
    assert worth(chosen) == pytest.approx(max(map(worth, paths)))
    assert best.confidences == pytest.approx([likely[name_bead(*bead)] for bead in chosen], abs=1e-6)


def test_a_band_holds_its_path_and_its_transpose_has_the_same_points():
    chance = random.Random(0)
    for _ in range(30):
        path = make_path(chance.choices([*SHAPES.tolist()[:8], (9, 1), (0, 12)], k=chance.randint(1, 12)))
        band = surround(path, 2)
        points = set(zip(*band.list_points(), strict=True))
        assert points >= set(zip(*path[:2], strict=True)) and not band.is_near_edge(path)
        assert points == set(zip(*band.transpose().list_points()[::-1], strict=True))


def test_a_long_path_is_cut_away_from_its_gap():
    path = make_path([(1, 1)] * 1200 + [(0, 1)] * 1500 + [(1, 1)] * 1200, start=(0, 0))
    pieces = cut_path(path)
    assert len(pieces) > 3 and all(piece.list_shapes()[:4] == [(1, 1)] * 4 for piece in pieces)
    assert all(map(np.array_equal, join_paths(pieces), path))
