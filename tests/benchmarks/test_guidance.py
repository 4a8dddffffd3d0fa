import numpy as np

from benchmarks.guidance import auc


def test_the_auc_is_the_share_of_good_and_bad_pairs_in_order_with_ties_as_halves():
    scores, is_bad = np.array([3, 1, 1, -np.inf, 2]), np.array([False, False, True, True, True])
    assert auc(scores, is_bad) == (3 + 1.5) / 6
