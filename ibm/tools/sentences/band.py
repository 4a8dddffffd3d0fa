"""Describe alignments as paths through a grid, and the band of the grid that is searched.

The point (i, j) of the grid stands after i source sentences and j target sentences. A bead with a source and
b target sentences is a step from (i - a, j - b) to (i, j), and (a, b) is its shape. An alignment is a path of
such steps from a document's first point to its last. Sentences are numbered straight through all documents.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Array, Doubles, Integer, Longs, lengths_to_starts
from ibm_base.runtime.jit import inline

LONGEST_SIDE = 6  # A bead has up to this many sentences on a side, and one more on both together.
SHAPES = np.array(
    [(1, 0), (0, 1)] + [(a, size - a) for size in range(2, LONGEST_SIDE + 2) for a in range(1, size)]
)
FIRST_TWO_SIDED = ONE_TO_ONE = 2  # Shape 0 omits a source sentence, and shape 1 a target sentence.

_PIECE_SENTENCES = 1000  # A long document is cut into pieces of about this many, on both sides together.
_STEPS_AROUND_CUT = 8


class Path(NamedTuple):
    """Points of the grid, in order, with the confidence of each step from one to the next."""

    sources: Longs
    targets: Longs
    confidences: Doubles

    @property
    def is_two_sided(self) -> Array:
        """Whether each step has sentences on both sides."""
        return (np.diff(self.sources) > 0) & (np.diff(self.targets) > 0)

    def list_shapes(self) -> list[tuple[int, int]]:
        """Return each step's numbers of source and of target sentences."""
        return list(zip(np.diff(self.sources).tolist(), np.diff(self.targets).tolist(), strict=True))


def join_paths(paths: list[Path]) -> Path:
    """Return one path through paths that each start where the one before ends."""
    return Path(
        np.concatenate([paths[0].sources[:1], *(path.sources[1:] for path in paths)]),
        np.concatenate([paths[0].targets[:1], *(path.targets[1:] for path in paths)]),
        np.concatenate([path.confidences for path in paths]),
    )


def cut_path(path: Path) -> list[Path]:
    """Cut a long path where it is surest, so that the pieces can be searched apart and in little memory."""
    progress = path.sources + path.targets
    windows = np.searchsorted(progress, np.arange(progress[0], progress[-1], _PIECE_SENTENCES // 2))
    cuts = [0]
    if len(windows) > 3:
        sureness = np.convolve(path.confidences * path.is_two_sided, np.ones(2 * _STEPS_AROUND_CUT))
        sureness = sureness[_STEPS_AROUND_CUT - 1 :]  # Now it is indexed by point.
        for first, end in zip(windows[1:-2:2], windows[2:-1:2], strict=True):
            # No cut is made within or beside a long omission, whose ends may yet move.
            if first < end and sureness[first:end].max() > _STEPS_AROUND_CUT / 2:
                cuts.append(first + int(np.argmax(sureness[first:end])))
    return [
        Path(path.sources[first : last + 1], path.targets[first : last + 1], path.confidences[first:last])
        for first, last in itertools.pairwise([*cuts, len(path.confidences)])
    ]


class Band(NamedTuple):
    """The points that a search may visit, which are called cells and are numbered row by row.

    Row r is for i = first_row + r. It has the points from j = lows[r] up to ends[r], and its first cell is
    starts[r]. Neither `lows` nor `ends` ever falls. A path leads from the first cell to the last.
    """

    first_row: int
    lows: Longs
    ends: Longs
    starts: Longs

    @property
    def cells(self) -> int:
        """The number of cells."""
        return int(self.starts[-1])

    def list_points(self) -> tuple[Longs, Longs]:
        """Return each cell's i and j."""
        rows = np.repeat(np.arange(len(self.lows)), self.ends - self.lows)
        return rows + self.first_row, np.arange(self.cells) + (self.lows - self.starts[:-1])[rows]

    def find_cells(self, sources: Longs, targets: Longs) -> Longs:
        """Return the cells of points that are in the band."""
        return (self.starts[:-1] - self.lows)[sources - self.first_row] + targets

    def transpose(self) -> "Band":
        """Return the same points, with a row for each j."""
        columns = np.arange(self.lows[0], self.ends[-1])
        lows = self.first_row + np.searchsorted(self.ends, columns, "right")
        ends = self.first_row + np.searchsorted(self.lows, columns, "right")
        return Band(int(columns[0]), lows, ends, lengths_to_starts(ends - lows))

    def is_near_edge(self, path: Path) -> bool:
        """Say whether a path comes so close to the band's edge that a better one may lie beyond it."""
        rows, last = path.sources - self.first_row, len(self.lows) - 1
        lows, ends = self.lows[np.minimum(rows + 1, last)], self.ends[np.maximum(rows - 1, 0)]
        return bool(
            ((path.targets <= lows) & (lows > self.lows[0])).any()
            or ((path.targets >= ends - 1) & (ends < self.ends[-1])).any()
        )


def surround(path: Path, margin: int) -> Band:
    """Return the band of the points that are within `margin` rows and columns of a step of a path."""
    rows = np.arange(path.sources[0], path.sources[-1] + 1)
    before = np.maximum(np.searchsorted(path.sources, rows - margin + 1, "left") - 1, 0)
    before = np.minimum(before, np.searchsorted(path.sources, rows - margin, "left"))
    after = np.minimum(np.searchsorted(path.sources, rows + margin, "left"), len(path.sources) - 1)
    after = np.maximum(after, np.searchsorted(path.sources, rows + margin, "right") - 1)
    lows = np.maximum(path.targets[before] - margin, path.targets[0])
    ends = np.minimum(path.targets[after] + margin, path.targets[-1]) + 1
    return Band(int(rows[0]), lows, ends, lengths_to_starts(ends - lows))


@inline
def find_cell(band: Band, i: Integer, j: Integer) -> int:
    """Return the cell of a point, or -1 if it is outside the band."""
    row = i - band.first_row
    if row < 0 or row >= len(band.lows) or j < band.lows[row] or j >= band.ends[row]:
        return -1
    return int(band.starts[row] + j - band.lows[row])
