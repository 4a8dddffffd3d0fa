import numpy as np
import pytest

from ibm.classifier.products import multiply, sum_by_group

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(("rows", "terms"), [(0, 5), (5, 0), (1, 1), (1, 7), (7, 1), (4, 128), (10, 300)])
def test_a_product_is_numpy_s_and_no_row_depends_on_the_others(rows, terms, order):
    left, right = (
        RANDOM.random((rows, terms), np.float32),
        RANDOM.random((33 + terms % 16, terms), np.float32).T,
    )
    product = multiply(np.array(left, order=order), right)
    np.testing.assert_allclose(product, left @ right, rtol=1e-5)
    assert all(np.array_equal(multiply(left[row, None], right)[0], product[row]) for row in range(rows))


def test_rows_are_summed_by_group_and_minus_one_is_left_out():
    rows, groups = RANDOM.random((30, 32), np.float32), RANDOM.integers(-1, 4, 30)
    expected = [rows[groups == group].sum(axis=0) for group in range(5)]
    np.testing.assert_allclose(sum_by_group(rows, groups, 5), expected, rtol=1e-6)
