"""Multiply and sum matrices in a fixed order.

numpy's `@` calls BLAS, whose rounding may depend on the number of rows and of threads. A pair's probabilities
would then depend on its batch, and a tuned model on the machine's cores.
Here each number of a result is summed from its first term to its last.
"""

import numpy as np

from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.simd import LANES, load, multiply_add, splat, store

_TERMS_AT_ONCE = 128  # So many rows of the right matrix stay in the processor's first cache.


@kernel
def _add_product(left: Floats, row_step: int, term_step: int, right: Floats, out: Floats) -> None:
    """Add a product to `out`. The left matrix is flat, with [row, k] at row · row_step + k · term_step."""
    rows, columns = out.shape
    for first_term in range(0, len(right), _TERMS_AT_ONCE):
        # Four rows share each load from the right matrix. The last row stands in for missing ones.
        for a in range(0, rows, 4):
            b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
            for column in range(0, columns, LANES):
                sum_a, sum_b = load(out, a * columns + column), load(out, b * columns + column)
                sum_c, sum_d = load(out, c * columns + column), load(out, d * columns + column)
                for k in range(first_term, min(first_term + _TERMS_AT_ONCE, len(right))):
                    factors, place = load(right, k * columns + column), k * term_step
                    sum_a = multiply_add(factors, splat(left[unsigned(a * row_step + place)]), sum_a)
                    sum_b = multiply_add(factors, splat(left[unsigned(b * row_step + place)]), sum_b)
                    sum_c = multiply_add(factors, splat(left[unsigned(c * row_step + place)]), sum_c)
                    sum_d = multiply_add(factors, splat(left[unsigned(d * row_step + place)]), sum_d)
                store(out, a * columns + column, sum_a)
                store(out, b * columns + column, sum_b)
                store(out, c * columns + column, sum_c)
                store(out, d * columns + column, sum_d)


def multiply(left: Floats, right: Floats) -> Floats:
    """Return the matrix product `left @ right`, in single precision."""
    (rows, terms), columns = left.shape, right.shape[1]
    assert terms == len(right)
    left, padded = np.asarray(left, np.float32), np.ascontiguousarray(right, np.float32)
    if columns % LANES:  # The kernel needs rows of whole vectors.
        padded = np.zeros((terms, columns + -columns % LANES), np.float32)
        padded[:, :columns] = right
    out = np.zeros((rows, padded.shape[1]), np.float32)
    if left.flags.f_contiguous:  # A transposed matrix is read where it lies.
        _add_product(left.T.ravel(), 1, rows, padded, out)
    else:
        _add_product(left.ravel(), terms, 1, padded, out)
    return out[:, :columns]


@kernel
def _add_rows(rows: Floats, groups: Longs, out: Floats) -> None:
    columns = out.shape[1]
    for row in range(len(groups)):
        if groups[row] >= 0:
            for column in range(0, columns, LANES):
                place = groups[row] * columns + column
                store(out, place, load(out, place) + load(rows, row * columns + column))


def sum_by_group(rows: Floats, groups: Longs, count: int) -> Floats:
    """Return the sum of each group's rows, whose length must be a multiple of sixteen.

    Args:
        rows: A matrix.
        groups: Each row's group, or -1 to leave the row out.
        count: The number of groups.
    """
    assert len(rows) == len(groups) and rows.shape[1] % LANES == 0 and groups.max(initial=-1) < count
    out = np.zeros((count, rows.shape[1]), np.float32)
    _add_rows(np.ascontiguousarray(rows), np.ascontiguousarray(groups), out)
    return out


def take_rows(rows: Floats, numbers: Longs) -> Floats:
    """Return `rows[numbers]`, where -1 gives a row of zeros. `sum_by_group` backpropagates through this."""
    return np.concatenate([rows, np.zeros((1, rows.shape[1]), rows.dtype)]).take(numbers, axis=0)
