import collections

import numpy as np
import pytest

from ibm.tools.filtering.norms import TextNorms


def make_signals(**values):
    return collections.defaultdict(lambda: np.zeros(980), constant=np.ones(980), **values)


def test_a_signal_that_every_pair_has_counts_for_little():
    caseless, cased = (make_signals(one_first_capital=np.arange(980) < count) for count in (980, 49))
    found = [
        TextNorms([text]).add_relative_signals(text)["relative_one_first_capital"][0]
        for text in (caseless, cased)
    ]
    assert found == pytest.approx([(1 / 1.05) ** 0.5, 10**0.5])


@pytest.mark.parametrize(("conflicts", "suspicion"), [(0, 0.15), (49, 0.5), (300, 1)])
def test_suspicion_follows_the_share_of_conflicting_numbers(conflicts, suspicion):
    signals = make_signals(both_have_numbers=np.ones(980), numbers_conflict=np.arange(980) < conflicts)
    assert TextNorms([signals]).suspicion == pytest.approx(suspicion)
