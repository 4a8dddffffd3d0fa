"""Links from posteriors.

Where one direction links several words to one, the other can agree with only one of the links, and the
plain mean leaves the rest at a coin's toss. Such a link is usually right beside the agreed one and wrong
away from it. So before the mean is taken, each direction's posterior is multiplied by

    1 + BESIDE · (agreement on its better neighbour) - ELSEWHERE · (agreement on its word's other links)

where agreement is the product of the two posteriors.
"""

import numpy as np

from bitext.jit import inline, kernel
from ibm.engine.arrays import Floats, Longs, Real
from ibm.engine.bits import at
from ibm.engine.lanes import LANES, Vector, larger, load, splat, store, sum_of_all
from ibm.engine.lattice import FORWARD, REVERSE, Lattice, copy_of, lengths_of, shape_of
from ibm.engine.workspace import Workspace
from symmetrize.links import LinkBlock, from_arrays, line_of_each

BESIDE = 1.0
ELSEWHERE = 0.5
DEFAULT_THRESHOLD = 0.5
_TIE = 0.999


@kernel
def _transpose(forward: Lattice, reverse: Lattice) -> None:
    for pair in range(len(forward.weights)):
        ahead, back = shape_of(forward, pair), shape_of(reverse, pair)
        for i in range(ahead.l):
            for j in range(ahead.m):
                cell = ahead.first_cell + j * ahead.stride + i
                reverse.cells[at(back.first_cell + i * back.stride + j)] = forward.cells[at(cell)]


@inline
def _adjusted(posterior: Vector, before: Vector, after: Vector, elsewhere: Vector) -> Vector:
    return posterior * larger(larger(before, after) * BESIDE + elsewhere * -ELSEWHERE + 1, 0)


@kernel
def _blend(forward: Floats, reverse: Lattice, agreed: Floats) -> None:
    """`forward` is laid out as `reverse` is. `agreed` gets a border of zeros, then a row of column sums."""
    for pair in range(len(reverse.weights)):
        _, rows, stride, first_cell, _, _ = shape_of(reverse, pair)
        pitch = stride + LANES
        sums = (rows + 2) * pitch
        for j in range(0, pitch, LANES):
            for row in (0, sums - pitch, sums):
                store(agreed, row + j, splat(0))
        for i in range(rows):
            cells, row = first_cell + i * stride, (i + 1) * pitch
            store(agreed, row + stride, splat(0))
            for j in range(0, stride, LANES):
                both = load(forward, cells + j) * load(reverse.cells, cells + j)
                store(agreed, row + j, both)
                store(agreed, sums + j, load(agreed, sums + j) + both)
        for i in range(rows):
            cells, row, across = first_cell + i * stride, (i + 1) * pitch, splat(0)
            for j in range(0, stride, LANES):
                across = across + load(agreed, row + j)
            across = sum_of_all(across)
            for j in range(0, stride, LANES):
                here = row + j
                own = load(agreed, here) * -1
                left, right = load(agreed, here - 1), load(agreed, here + 1)
                above, below = load(agreed, here - pitch), load(agreed, here + pitch)
                first = _adjusted(load(forward, cells + j), left, right, across + own)
                second = _adjusted(load(reverse.cells, cells + j), above, below, load(agreed, sums + j) + own)
                store(reverse.cells, cells + j, (first + second) * 0.5)


def link_posteriors(
    lattices: tuple[Lattice, Lattice], directions: tuple[int, ...], workspace: Workspace
) -> Lattice:
    """One number for each link, written over the reverse lattice, whose rows are the source positions."""
    forward, reverse = lattices
    if directions == (FORWARD,):
        _transpose(forward, reverse)
    elif directions != (REVERSE,):
        turned = copy_of(reverse, workspace, "turned")
        _transpose(forward, turned)
        room = ((lengths_of(reverse.source) + 2 * LANES) * (lengths_of(reverse.target) + 3)).max()
        _blend(turned.cells, reverse, workspace.take("agreed", room))
    return reverse


@kernel
def _list_links(posteriors: Lattice, threshold: Real, links: LinkBlock) -> None:
    count = 0
    for pair in range(len(posteriors.weights)):
        shape = shape_of(posteriors, pair)
        for i in range(shape.m):
            for j in range(shape.l):
                links.source[at(count)], links.target[at(count)] = i, j
                count += posteriors.cells[at(shape.first_cell + i * shape.stride + j)] >= threshold
        links.starts[pair + 1] = count


def links_above(posteriors: Lattice, threshold: float, workspace: Workspace) -> LinkBlock:
    room = [workspace.take(f"linked {side}", len(posteriors.cells) + 1, np.int32) for side in (0, 1)]
    starts = np.zeros(posteriors.pairs + 1, np.int64)
    _list_links(posteriors, np.float32(threshold), LinkBlock(starts, *room))
    return LinkBlock(starts, *(side[: starts[-1]].copy() for side in room))


def _mutual_best(matrix: Floats) -> tuple[Longs, Longs]:
    """The links that are the best of both their words. Of equals, a row takes the nearest to the diagonal."""
    l, m = matrix.shape
    rows = np.arange(l)
    distances = np.abs(np.arange(m) - (2 * rows[:, None] + 1) * m // (2 * l))
    best = np.where(matrix >= _TIE * matrix.max(axis=1, keepdims=True), distances, m).argmin(axis=1)
    mutual = matrix[rows, best] >= _TIE * matrix.max(axis=0)[best]
    return rows[mutual], best[mutual]


def decode(posteriors: Lattice, threshold: float | None, workspace: Workspace) -> LinkBlock:
    """Unless the threshold was chosen, a pair with no link above it gets its best ones, not an empty line."""
    links = links_above(posteriors, threshold or DEFAULT_THRESHOLD, workspace)
    unlinked = np.flatnonzero(np.diff(links.starts) == 0)
    if threshold is not None or not len(unlinked):
        return links
    parts = [(line_of_each(links.starts), links.source, links.target)]
    for pair in unlinked.tolist():
        sources, targets = _mutual_best(_matrix(posteriors, pair))
        parts.append((np.full(len(sources), pair), sources.astype(np.int32), targets.astype(np.int32)))
    return from_arrays(posteriors.pairs, *map(np.concatenate, zip(*parts, strict=True)))


def posteriors_of(posteriors: Lattice, links: LinkBlock) -> Floats:
    pair, strides = line_of_each(links.starts), (lengths_of(posteriors.source) + LANES - 1) & -LANES
    return np.clip(
        posteriors.cells[posteriors.cell_starts[pair] + links.source * strides[pair] + links.target], 0, 1
    )


def _matrix(posteriors: Lattice, pair: int) -> Floats:
    l, m = (side.starts[pair + 1] - side.starts[pair] for side in (posteriors.target, posteriors.source))
    cells = posteriors.cells[posteriors.cell_starts[pair] : posteriors.cell_starts[pair + 1]]
    return np.clip(cells.reshape(l, -1)[:, :m], 0, 1)


def matrices(posteriors: Lattice) -> list[Floats]:
    """Each pair's posteriors, with a row per source word and a column per target word."""
    return [_matrix(posteriors, pair) for pair in range(posteriors.pairs)]
