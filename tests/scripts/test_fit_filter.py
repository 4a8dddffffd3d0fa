import numpy as np
import pytest

import ibm
from ibm.model import get_aligner
from ibm.tools.filtering.faults import FAULTS, get_stretch_weights, load_shipped_weights
from scripts.filter_examples import LabelledText, spoil_pairs
from scripts.fit_filter import REGRESSIONS, fit_regression, measure_text
from scripts.logistic_regression import fit_logistic_regression


def test_logistic_regression_finds_the_log_odds_of_each_group():
    features = np.array([[0.0, 1], [0, 1], [1, 1], [1, 1]])
    labels, row_weights = np.array([True, False, True, False]), np.array([1.0, 2, 3, 1])
    slope, intercept = fit_logistic_regression(features, labels, row_weights)
    assert (intercept, intercept + slope) == pytest.approx(np.log([1 / 2, 3]), abs=0.01)


def test_the_shipped_weights_have_the_signals_that_the_script_fits():
    fitted = {name: ["constant", *regression.signals] for name, regression in REGRESSIONS.items()}
    assert {name: list(weights) for name, weights in load_shipped_weights().items()} == fitted


def test_a_fit_learns_that_links_speak_for_a_pair_and_misfit_lengths_against(sample_pairs):
    pairs = [(list(source), list(target)) for source, target in sample_pairs]
    text = LabelledText("sample", *spoil_pairs(pairs, foreign=[["ein", "ganz", "anderer", "Satz"]], seed=0))
    parameters = get_aligner(ibm.train(text.pairs)).parameters
    measured = measure_text(text, parameters, get_stretch_weights(load_shipped_weights()))
    weights = fit_regression([measured], FAULTS[0])
    assert weights["links"] < 0 < weights["length_misfit"]
