"""The filter's model: for each fault, a logistic regression of the pairs that have it against good pairs.

    log odds of a fault = the sum of weight · signal

`weights.jsonl` has each fault's signals with their weights, and `scripts/fit_filter.py` writes it.
"""

import functools
import json
from collections.abc import Mapping
from importlib import resources
from typing import NamedTuple

import numpy as np

from ibm.tools.filtering.selection import (
    COPIED,
    CUT_SHORT,
    GARBLED,
    MISMATCHED,
    NUMBERS_DIFFER,
    PADDED,
    STUTTERING,
)
from ibm.tools.filtering.signals import Signals
from ibm.tools.filtering.tallies import StretchWeights
from ibm_base.runtime.arrays import Doubles

Weights = Mapping[str, Mapping[str, float]]  # By regression and by signal.
WEIGHTS_FILE = "weights.jsonl"
STRETCH = "stretch"  # The one regression that is no fault. It gives the `StretchWeights`.


class Fault(NamedTuple):
    """One way in which a pair can be bad.

    Attributes:
        name: The name of its regression.
        reason: What the user is told.
        condition: A signal without which a pair cannot have it, so that the reason can be checked by eye.
        is_subtle: Whether good translations often look alike. Its odds then follow the text's `suspicion`.
    """

    name: str
    reason: int
    condition: str = "constant"
    is_subtle: bool = False


FAULTS = (
    Fault("unrelated", MISMATCHED, "is_short"),
    Fault("long and unrelated", MISMATCHED, "is_long"),  # Such sides have many links by chance.
    Fault("foreign", MISMATCHED),  # One side is an unrelated sentence in a third language.
    # The sides are alike, as neighbours in a list are, but their details differ.
    Fault("near miss", MISMATCHED, "numbers_do_not_conflict", is_subtle=True),
    Fault("wrong language", MISMATCHED, is_subtle=True),  # One side is, perhaps only in part.
    Fault("numbers differ", NUMBERS_DIFFER, "numbers_conflict"),
    Fault("cut short", CUT_SHORT, "source_has_stretch"),
    Fault("padded", PADDED, "target_has_stretch"),
    Fault("copied", COPIED, "is_mostly_copied"),
    Fault("stuttering", STUTTERING, "has_repeats"),
    Fault("garbled", GARBLED, "is_garbled"),
)


@functools.cache
def load_shipped_weights() -> Weights:
    """Read the weights that the package ships."""
    lines = (resources.files(__package__) / WEIGHTS_FILE).read_text("utf-8").splitlines()
    return {row["regression"]: row["weights"] for row in map(json.loads, lines)}


def get_stretch_weights(weights: Weights) -> StretchWeights:
    """Return the weights by which the kernel chooses a stretch."""
    return StretchWeights(*(float(weights[STRETCH][signal]) for signal in StretchWeights._fields))


def compute_log_odds(signals: Signals, suspicion: float, weights: Weights) -> Doubles:
    """Return a row for each of the `FAULTS`, with each pair's log odds of having it against being good."""
    log_odds = np.empty((len(FAULTS), len(signals["constant"])))
    for row, fault in enumerate(FAULTS):
        total = sum(weight * signals[signal] for signal, weight in weights[fault.name].items())
        log_odds[row] = np.where(
            signals[fault.condition], total + fault.is_subtle * np.log(suspicion), -np.inf
        )
    return log_odds
