"""Learn from a sample what is usual in a text, and judge each pair against that.

A novel is translated freely, German has many capitals, and Chinese has none. So a sign of trouble in one text
is normal in another, and some signals are also given *relative* to their mean in the text:

    relative = √(signal / (mean + floor))

For this, a signal below 0 counts as 0.

The sample also shows how the text was made. If a program guessed which sentences go together, many pairs have
numbers that conflict, and small differences are suspicious. In a translator's own work hardly any have, and
small differences are the translator's choice.
"""

from collections.abc import Sequence

import numpy as np

from ibm.tools.filtering.signals import Signals

# The floor of each relative signal. It keeps the ratio small in a text where the signal is nearly always 0.
_FLOORS = {
    "mean_miss": 0.02,
    "mean_shift": 0.005,
    "unmatched_names": 0.02,
    "unmatched_marks": 0.1,
    "extra_number": 0.05,
    "length_misfit": 0.05,
    "stretch": 0.05,
    "one_final_stop": 0.05,
    "one_first_capital": 0.05,
    "copied_run": 0.2,
    "odd_spelling": 0.02,
}
# Of the pairs with numbers, at least this share conflict in each crawl that the weights were fitted on.
_CRAWL_CONFLICT_RATE = 0.1
_PRIOR_PAIRS = 20  # So many imagined pairs, of which one conflicts, are added to those of the sample.
_MIN_SUSPICION = 0.15


class TextNorms:
    """What is usual in a text.

    Args:
        sample: The signals of each shard of a sample of its usable pairs.

    Attributes:
        suspicion: The odds of a subtle fault, as a share of those in a crawl. It is at most 1.
    """

    def __init__(self, sample: Sequence[Signals]) -> None:
        def add_up(name: str) -> float:
            return sum(float(np.maximum(signals[name], 0).sum()) for signals in sample)

        pairs = max(1.0, add_up("constant"))
        self._scales = {name: add_up(name) / pairs + floor for name, floor in _FLOORS.items()}
        conflict_rate = (add_up("numbers_conflict") + 1) / (add_up("both_have_numbers") + _PRIOR_PAIRS)
        self.suspicion = float(np.clip(conflict_rate / _CRAWL_CONFLICT_RATE, _MIN_SUSPICION, 1))

    def add_relative_signals(self, signals: Signals) -> Signals:
        """Return the signals together with the relative ones, whose names start with "relative_"."""
        return signals | {
            f"relative_{name}": np.sqrt(np.maximum(signals[name], 0) / scale)
            for name, scale in self._scales.items()
        }
