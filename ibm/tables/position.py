"""The position tables: Model 2's alignment table a(i | j, l, m) and Model 3's distortion d(j | i, l, m).

i and j are a source and a target position, and l and m are the lengths of the source and the target.

M-step
    With c for the expected counts, `PositionTable.m_step` computes

        a(i | j, l, m) = (c(i, j, l, m) + 20 · coarse(i | j, l, m)) / (Σ_i′ c(i′, j, l, m) + 20)
        d(j | i, l, m) = (c(i, j, l, m) + 20 · coarse(j | i, l, m)) / (Σ_j′ c(i, j′, l, m) + 20)

    where i′ includes NULL. Without smoothing, the terms with 20 vanish, and this is the textbook's M-step.

Smoothing
    Most pairs of lengths are too rare to fill a table of their own. So all counts are also pooled in a
    *coarse* table, by the distance of i from the diagonal and by the source's *length group* ⌊√l⌋.
    Normalising these weights over i or over j gives coarse(...) above, where NULL has a probability for each
    source length. The coarse table alone serves the pairs of lengths that were seen fewer than 15 times.

Layout
    Each (l, m) that was seen at least 15 times has a matrix of m rows and l + 1 columns, the last for NULL.
    In an alignment table each row sums to 1, and in a distortion table each column does. The model file
    fixes the fields' names: the matrices are stored in `blocks`, and the coarse table in `diagonal`.

The smoothing's constants were chosen on the benchmarks' dev pairs. The reference implementation is in
tests/ibm/tables/test_position.py.
"""

from typing import NamedTuple, Self

import numpy as np

from ibm.tables.lattice import CELLS_AHEAD, Lattice, diagonal_position, locate_pair
from ibm.tables.table import CorpusContext, are_probabilities, normalise
from ibm_base.runtime.arrays import Doubles, Floats, Longs, Real, lengths_to_starts
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import LANES, add_truncated, load, splat, store
from ibm_base.runtime.workspace import Workspace

MIN_PAIRS_PER_BLOCK = 15  # With smoothing, a pair of lengths that is rarer than this gets no matrix.
STRENGTH = 20.0  # The coarse table's weight in each distribution of a matrix, in counts.
_TINY_STRENGTH = (
    1e-9  # Replaces STRENGTH without smoothing, so that a distribution with no counts is defined.
)
_FLOOR = np.float32(1e-7)  # No position is impossible.
CELL_BYTES = (
    48  # The most memory that a cell of a matrix takes. The M-step's copies take twice as much again.
)

# The coarse table.
_REACH = 64  # Greater distances from the diagonal share a weight.
_WIDTH = 2 * _REACH + 1
_LENGTH_GROUPS = 12  # Its rows. Sources of 121 words or more share the last.
_LENGTHS = 128  # Longer sources share one probability of NULL.
_PSEUDO_COUNT = 0.1  # Added to the count of each distance.
_NULL_STRENGTH = 10  # NULL's probability is smoothed toward 1 / (l + 1) with this many counts.

# The counts are one array in four parts: the coarse table's, NULL's by source length, all target words' by
# source length, and the blocks'. These are where the last three begin.
_NULL_COUNTS = _LENGTH_GROUPS * _WIDTH
_WORD_COUNTS = _NULL_COUNTS + _LENGTHS
_BLOCK_COUNTS = _WORD_COUNTS + _LENGTHS


class PositionTable(NamedTuple):
    """a(i | j, l, m) or d(j | i, l, m), for one direction. It follows the `Table` protocol."""

    lengths: Longs  # l << 32 | m for each matrix, ascending.
    block_starts: Longs  # Where each matrix begins in `blocks`. A last entry marks the end.
    blocks: Floats  # With a vector of padding at the end.
    diagonal: Floats  # The coarse weights, by length group and distance from the diagonal.
    null: Floats  # The coarse probability of NULL, by source length. It is empty in a distortion table.
    counts: Floats

    @classmethod
    def uniform(cls, context: CorpusContext, *, distortion: bool) -> Self:
        """Return a uniform alignment or distortion table, with blocks for the corpus's common lengths."""
        l, m, pairs = context.lengths.T
        common = pairs >= (MIN_PAIRS_PER_BLOCK if context.settings.smoothing else 1)
        starts = lengths_to_starts(((l + 1) * m)[common])
        nothing, null = np.zeros(0, np.float32), np.zeros(0 if distortion else _LENGTHS, np.float32)
        table = cls((l << 32 | m)[common], starts, nothing, nothing, null, nothing)
        return table.m_step(np.zeros(_BLOCK_COUNTS + starts[-1] + LANES, np.float32), context)

    def m_step(self, counts: Floats, context: CorpusContext) -> Self:
        """Return the table that these expected counts give. The module's docstring has the formulas."""
        coarse_counts = counts[:_BLOCK_COUNTS].astype(np.float64)
        _pool_matrix_counts(self._replace(counts=counts), coarse_counts)
        is_distortion = len(self.null) == 0
        null = np.zeros(0, np.float32) if is_distortion else _estimate_null(coarse_counts, context)
        table = self._replace(
            blocks=np.zeros(self.block_starts[-1] + LANES, np.float32),
            diagonal=_estimate_diagonal(coarse_counts),
            null=null,
            counts=counts,
        )
        _estimate_matrices(table, STRENGTH if context.settings.smoothing else _TINY_STRENGTH)
        return table

    def extended(self, context: CorpusContext) -> Self:
        """Return the table as it is, since it does not depend on the vocabularies."""
        return self

    def fits(self, sources: int, targets: int) -> bool:
        """Tell whether the arrays' sizes agree with the blocks' lengths, and hold probabilities."""
        l, m = self.lengths >> 32, self.lengths & 0xFFFFFFFF
        return (
            all(array.ndim == 1 for array in self)
            and bool(((l > 0) & (l < 1 << 20) & (m > 0) & (m < 1 << 20)).all())
            and np.array_equal(self.block_starts, lengths_to_starts((l + 1) * m))
            and len(self.blocks) == self.block_starts[-1] + LANES == len(self.counts) - _BLOCK_COUNTS
            and len(self.diagonal) == _LENGTH_GROUPS * _WIDTH
            and len(self.null) in (0, _LENGTHS)
            and are_probabilities(self.blocks, self.diagonal, self.null)
            and bool((self.diagonal > 0).all())
        )

    def distribution(self, l: int, m: int) -> Floats:
        """Return the probabilities for one pair of lengths: m rows, and l + 1 columns with NULL's last."""
        found = np.flatnonzero(self.lengths == l << 32 | m)
        if len(found):
            return self.blocks[self.block_starts[found[0]] :][: (l + 1) * m].reshape(m, l + 1).copy()
        matrix = np.empty((l + 1) * m, np.float32)
        _write_coarse(self, l, m, matrix)
        return matrix.reshape(m, l + 1)


def _estimate_diagonal(coarse_counts: Doubles) -> Floats:
    """Return each length group's distribution over the distances from the diagonal."""
    counts = coarse_counts[:_NULL_COUNTS].reshape(_LENGTH_GROUPS, _WIDTH)
    # A group that the corpus lacks follows the others, which lend it about one count for each distance.
    overall = counts.sum(axis=0) / (counts.sum() + 1)
    smoothed = counts + overall * _WIDTH + _PSEUDO_COUNT
    return (normalise(smoothed) + _FLOOR).astype(np.float32).ravel()


def _estimate_null(coarse_counts: Doubles, context: CorpusContext) -> Floats:
    """Return the share of target words that are linked to NULL, by source length."""
    null_counts, word_counts = coarse_counts[_NULL_COUNTS:_WORD_COUNTS], coarse_counts[_WORD_COUNTS:]
    prior_counts = context.settings.null * _NULL_STRENGTH / np.arange(1, _LENGTHS + 1)
    return ((null_counts + prior_counts) / (word_counts + _NULL_STRENGTH)).astype(np.float32)


@inline
def _find_matrix(table: PositionTable, l: int, m: int) -> int:
    """Return where the matrix for these lengths begins, or -1 if there is none."""
    key, low, high = l << 32 | m, 0, len(table.lengths)
    while low < high:
        middle = (low + high) >> 1
        if table.lengths[middle] < key:
            low = middle + 1
        else:
            high = middle
    return table.block_starts[low] if low < len(table.lengths) and table.lengths[low] == key else -1


@inline
def _coarse_row(j: int, l: int, m: int) -> tuple[int, int]:
    """Return the index of distance 0 in the coarse table's row for l, and j's position on the diagonal."""
    return min(int(np.sqrt(l)), _LENGTH_GROUPS - 1) * _WIDTH + _REACH, diagonal_position(j, l, m)


@inline
def _coarse_place(row: tuple[int, int], i: int) -> int:
    """Return the index in the coarse table for source position i, given the result of `_coarse_row`."""
    return unsigned(row[0] + min(max(i - row[1], -_REACH), _REACH))


@inline
def _is_within_reach(row: tuple[int, int], first: int) -> bool:
    """Tell whether the sixteen positions from `first` on lie side by side in the coarse table."""
    return -_REACH <= first - row[1] <= _REACH - LANES


@kernel
def _normalise(matrix: Floats, l: int, m: int, columns: int, by_row: bool, mass: Real) -> None:
    """Scale each row, or else each column, of the matrix's first `columns` to sum to `mass`."""
    groups, group_step, size, step = (m, l + 1, columns, 1) if by_row else (columns, 1, m, l + 1)
    for group in range(groups):
        first, total = group * group_step, 0.0
        for place in range(size):
            total += matrix[unsigned(first + place * step)]
        scale = np.float32(mass / total)
        for place in range(size):
            matrix[unsigned(first + place * step)] *= scale


@kernel
def _write_coarse(table: PositionTable, l: int, m: int, matrix: Floats) -> None:
    """Write the coarse table's probabilities for these lengths, laid out as a matrix."""
    null = table.null[min(l, _LENGTHS - 1)] if len(table.null) else np.float32(1)
    for j in range(m):
        row = _coarse_row(j, l, m)
        for first in range(0, l, LANES):
            if _is_within_reach(row, first) and first + LANES <= l:
                store(matrix, j * (l + 1) + first, load(table.diagonal, _coarse_place(row, first)))
            else:
                for i in range(first, min(first + LANES, l)):
                    matrix[unsigned(j * (l + 1) + i)] = table.diagonal[_coarse_place(row, i)]
        matrix[j * (l + 1) + l] = null
    is_alignment_table = len(table.null) > 0
    _normalise(matrix, l, m, l, is_alignment_table, 1.0 - null if is_alignment_table else 1.0)


@kernel
def _pool_matrix_counts(table: PositionTable, coarse: Doubles) -> None:
    """Add the blocks' counts to the coarse counts, so that those cover every pair of lengths."""
    for matrix, key in enumerate(table.lengths):
        l, m = key >> 32, key & 0xFFFFFFFF
        length = min(l, _LENGTHS - 1)
        for j in range(m):
            row, first = _coarse_row(j, l, m), _BLOCK_COUNTS + table.block_starts[matrix] + j * (l + 1)
            total = np.float64(table.counts[first + l])
            coarse[_NULL_COUNTS + length] += total
            for i in range(l):
                coarse[_coarse_place(row, i)] += table.counts[first + i]
                total += table.counts[first + i]
            coarse[_WORD_COUNTS + length] += total


@kernel
def _estimate_matrices(table: PositionTable, strength: float) -> None:
    """Set each matrix to its counts plus `strength` times the coarse probabilities, and normalise it."""
    for number, key in enumerate(table.lengths):
        l, m, start = key >> 32, key & 0xFFFFFFFF, table.block_starts[number]
        matrix = table.blocks[start:]
        _write_coarse(table, l, m, matrix)
        for place in range((l + 1) * m):
            matrix[place] = table.counts[_BLOCK_COUNTS + start + place] + strength * matrix[place]
        is_alignment_table = len(table.null) > 0
        _normalise(matrix, l, m, l + 1, is_alignment_table, 1.0)


@kernel
def _weigh(table: PositionTable, lattice: Lattice, scratch: Floats, out: Lattice) -> None:
    """Multiply by each pair's matrix. For lengths that have none, the coarse one is written to `scratch`."""
    lengths, matrix = (0, 0), scratch
    for pair in range(len(lattice.weights)):
        l, m, stride, first_cell, _, first_target = locate_pair(lattice, pair)
        if (l, m) != lengths:  # Pairs of the same lengths usually come together.
            lengths, start = (l, m), _find_matrix(table, l, m)
            matrix = scratch if start < 0 else table.blocks[start:]
            if start < 0:
                _write_coarse(table, l, m, scratch)
                store(scratch, (l + 1) * m, splat(0))
        for j in range(m):
            for i in range(0, stride, LANES):
                cell = first_cell + j * stride + i
                prefetch(lattice.cells, cell + CELLS_AHEAD)
                prefetch(out.cells, cell + CELLS_AHEAD)
                prefetch(matrix, j * (l + 1) + i + CELLS_AHEAD // 2)
                probabilities = load(matrix, j * (l + 1) + i) + _FLOOR
                store(out.cells, cell, load(lattice.cells, cell) * probabilities)
            null = matrix[unsigned(j * (l + 1) + l)] + _FLOOR if len(table.null) else np.float32(1)
            out.null[unsigned(first_target + j)] = lattice.null[unsigned(first_target + j)] * null


def weigh_by_position(
    table: PositionTable, lattice: Lattice, workspace: Workspace, out: Lattice | None = None
) -> None:
    """Multiply each cell by a(i | j, l, m) or d(j | i, l, m). A distortion table skips NULL's cells.

    The products replace the lattice's cells, or those of `out` if it is given.
    """
    scratch = workspace.take("position matrix", len(lattice.cells) + len(lattice.null) + LANES)
    _weigh(table, lattice, scratch, out or lattice)


@kernel
def count_positions(table: PositionTable, lattice: Lattice, counts: Longs) -> None:
    """Add the lattice's posteriors p(i | j) to the fixed-point counts c(i, j, l, m).

    A pair whose lengths have no matrix adds to the coarse counts instead.
    """
    for pair in range(len(lattice.weights)):
        l, m, stride, first_cell, _, first_target = locate_pair(lattice, pair)
        start, weight = _find_matrix(table, l, m), lattice.weights[pair]
        for j in range(m):
            null, cells = np.int64(lattice.null[unsigned(first_target + j)] * weight), first_cell + j * stride
            if start >= 0:
                first = _BLOCK_COUNTS + start + j * (l + 1)
                for i in range(0, stride, LANES):
                    prefetch(lattice.cells, cells + i + CELLS_AHEAD)
                    add_truncated(counts, first + i, load(lattice.cells, cells + i) * weight)
                counts[unsigned(first + l)] += null
            else:
                row = _coarse_row(j, l, m)
                for first in range(0, l, LANES):
                    if _is_within_reach(row, first):
                        amounts = load(lattice.cells, cells + first) * weight
                        add_truncated(counts, _coarse_place(row, first), amounts)
                    else:
                        for i in range(first, min(first + LANES, l)):
                            counts[_coarse_place(row, i)] += np.int64(
                                lattice.cells[unsigned(cells + i)] * weight
                            )
                counts[_NULL_COUNTS + min(l, _LENGTHS - 1)] += null
                counts[_WORD_COUNTS + min(l, _LENGTHS - 1)] += np.int64(weight)
