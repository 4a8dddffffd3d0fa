"""Links from posteriors."""

import numpy as np

from bitext.jit import kernel
from ibm.engine.arrays import Floats, Real
from ibm.engine.bits import at
from ibm.engine.lanes import LANES
from ibm.engine.lattice import Lattice, lengths_of, shape_of
from ibm.engine.workspace import Workspace
from symmetrize.links import LinkBlock, line_of_each


@kernel
def _mix(forward: Lattice, reverse: Lattice, forward_share: Real, reverse_share: Real) -> None:
    for pair in range(len(forward.weights)):
        ahead, back = shape_of(forward, pair), shape_of(reverse, pair)
        for i in range(ahead.l):
            column, row = ahead.first_cell + i, back.first_cell + i * back.stride
            for j in range(ahead.m):
                mixed = forward_share * forward.cells[at(column + j * ahead.stride)]
                reverse.cells[at(row + j)] = mixed + reverse_share * reverse.cells[at(row + j)]


def mean_posteriors(lattices: tuple[Lattice, Lattice], directions: tuple[int, ...]) -> Lattice:
    """The directions' mean, written over the reverse lattice, whose rows are the source positions."""
    _mix(*lattices, *(np.float32((direction in directions) / len(directions)) for direction in (0, 1)))
    return lattices[1]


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


def posteriors_of(posteriors: Lattice, links: LinkBlock) -> Floats:
    pair, strides = line_of_each(links.starts), (lengths_of(posteriors.source) + LANES - 1) & -LANES
    return np.clip(
        posteriors.cells[posteriors.cell_starts[pair] + links.source * strides[pair] + links.target], 0, 1
    )


def matrices(posteriors: Lattice) -> list[Floats]:
    """Each pair's posteriors, with a row per source word and a column per target word."""
    shapes = zip(lengths_of(posteriors.target), lengths_of(posteriors.source), strict=True)
    pieces = np.split(posteriors.cells, posteriors.cell_starts[1:-1])
    return [np.clip(piece.reshape(l, -1)[:, :m], 0, 1) for piece, (l, m) in zip(pieces, shapes, strict=True)]
