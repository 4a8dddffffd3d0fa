"""Hold a pair's link probabilities as a sparse matrix, so that its size follows the number of links."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_LEAST_PROBABILITY = 1e-5  # A model's fainter links are left out. They are most of its matrix.


class LinkTable(NamedTuple):
    """A pair's links, in order of their source and then their target position.

    The links of source token i are the entries from `row_starts[i]` to `row_starts[i + 1]`.

    >>> table = tabulate_links({(2, 0): 0.5, (0, 1): 1.0}, source_length=3)
    >>> table.row_starts.tolist(), table.targets.tolist(), list(table.iterate_row(2))
    ([0, 1, 1, 2], [1, 0], [(0, 0.5)])
    """

    row_starts: NDArray[np.int32]
    targets: NDArray[np.int32]
    probabilities: NDArray[np.float32]

    @property
    def is_aligned(self) -> bool:
        """Whether the pair was aligned at all. If so, it may still have no links."""
        return len(self.row_starts) > 1

    def iterate_row(self, source: int) -> Iterator[tuple[int, float]]:
        """Yield the target position and the probability of each link of a source token."""
        row = slice(self.row_starts[source], self.row_starts[source + 1])
        return zip(self.targets[row].tolist(), self.probabilities[row].tolist(), strict=True)

    def sum_rows(self, first: int, last: int, begin: int, end: int) -> NDArray[np.float64]:
        """Sum the links from the source's tokens [first:last] to each of the target's [begin:end]."""
        entries = slice(self.row_starts[first], self.row_starts[last])
        targets = self.targets[entries]
        is_wanted = (begin <= targets) & (targets < end)
        sums = np.bincount(targets[is_wanted] - begin, self.probabilities[entries][is_wanted], end - begin)
        return sums.astype(np.float64, copy=False)


def tabulate_links(probabilities: Mapping[tuple[int, int], float], source_length: int) -> LinkTable:
    """Make a table of links that are given by their (source position, target position)."""
    links = sorted(probabilities)
    sources, targets = np.fromiter(itertools.chain.from_iterable(links), np.int32).reshape(-1, 2).T.copy()
    row_starts = np.searchsorted(sources, np.arange(source_length + 1)).astype(np.int32)
    return LinkTable(row_starts, targets, np.array([probabilities[link] for link in links], np.float32))


def tabulate_matrix(matrix: NDArray[np.float32]) -> LinkTable:
    """Make a table of a matrix that is indexed [source token, target token], or is empty if not aligned."""
    if not matrix.size:
        return NOT_ALIGNED
    sources, targets = np.nonzero(matrix >= _LEAST_PROBABILITY)
    row_starts = np.searchsorted(sources, np.arange(len(matrix) + 1)).astype(np.int32)
    return LinkTable(row_starts, targets.astype(np.int32), matrix[sources, targets].astype(np.float32))


NOT_ALIGNED = tabulate_links({}, source_length=0)
