"""Fit the weights of the filter's model: `python -m scripts.fit_filter CORPORA`.

It writes ibm/tools/filtering/weights.jsonl. Each text of `filter_examples` gets a model of its own, and the
filter itself measures the signals. Each fault then has a logistic regression of the pairs
with its labels against the good pairs.

The signals of a stretch depend on the weights that choose it. So those are fitted first, and the signals are
measured again.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import ibm
from benchmarks.filtering import CRAWL_COLUMNS, describe_crawl
from benchmarks.report import print_header, print_row
from ibm.model import get_aligner
from ibm.storage.parameters import Parameters
from ibm.tools.filtering import faults
from ibm.tools.filtering.faults import FAULTS, STRETCH, Fault, Weights, compute_log_odds, get_stretch_weights
from ibm.tools.filtering.quality import QUALITY_STEPS, PairExaminer, combine_faults, sample_evenly
from ibm.tools.filtering.signals import Signals
from ibm.tools.filtering.tallies import StretchWeights
from ibm_base.runtime.threads import Threads
from ibm_base.text.reading import read_token_lists

from .filter_examples import LabelledText, describe_sources, gather_texts
from .logistic_regression import fit_logistic_regression


class Regression(NamedTuple):
    """Which labels a regression tells from the good ones, and by which signals besides a constant."""

    labels: Sequence[str]
    signals: Sequence[str]
    ridge: float = 0.3  # The L2 penalty on its weights, in units of pairs.


def _list_stretch_signals(side: str) -> list[str]:
    own = (
        "stretch_mismatch",
        "stretch_length_gain",
        "stretch_is_first",
        "has_more_stops",
        "alone_ends_in_mark",
    )
    return [*(f"{side}_{name}" for name in own), "relative_one_final_stop"]


_DETAILS = (
    "mean_miss",
    "mean_shift",
    "unmatched_names",
    "unmatched_marks",
    "extra_number",
    "one_first_capital",
    "length_misfit",
    "stretch",
)
REGRESSIONS = {
    STRETCH: Regression(["mismatched", "foreign"], StretchWeights._fields),
    "unrelated": Regression(["mismatched", "foreign"], [*StretchWeights._fields, "rarity_gap", "log_tokens"]),
    "long and unrelated": Regression(
        ["mismatched", "foreign"], ["tokens", "novel_words", "links", "copies", "length_misfit", "rarity_gap"]
    ),
    "foreign": Regression(
        ["foreign"], ["relative_odd_spelling", "rarity_gap", "log_word_links", "log_tokens"]
    ),
    "near miss": Regression(
        ["misaligned"], [*(f"relative_{name}" for name in _DETAILS), "log_word_links"], ridge=5
    ),
    "wrong language": Regression(
        ["language"],
        [
            "odd_spelling",
            "other_side_spelling",
            "relative_copied_run",
            "relative_mean_miss",
            "relative_extra_number",
        ],
    ),
    "numbers differ": Regression(["misaligned", "language"], ["digits_conflict", "log_tokens"]),
    "cut short": Regression(["cut short"], _list_stretch_signals("source")),
    "padded": Regression(["padded"], _list_stretch_signals("target")),
    "copied": Regression(["copied"], ["copied_share", "is_wholly_copied"], ridge=0.01),
    "stuttering": Regression(["stuttering"], ["repeat_share", "repeat_gap", "run_gap"], ridge=0.01),
    "garbled": Regression(["garbled"], []),
}

# How much a pair counts, by its label. ParaCrawl's other labels, such as "machine", are neither good nor bad.
# The ratio of bad to good sets how readily the filter drops: it should keep 97% of the valid pairs.
_GOOD_WEIGHTS = {"valid": 1.0, "free": 1.0, "ok": 0.6}
_CRAWL_FAULT_WEIGHT, _MADE_UP_FAULT_WEIGHT = 0.7, 0.5
_MAX_TEXT_PAIRS = 3000  # A longer text counts only as much as so many pairs.
# Release 3 is mostly titles and menus. A crawled pair counts by its tokens, so that sentences have their say.
_UNIT_TOKENS, _MAX_TOKENS = 22, 60
# This set's pairs with this label count 0. No signal tells them from its valid pairs, and the twenty that a
# model read were poor translations of the right sentence.
_DOUBTFUL_SET, _DOUBTFUL_LABEL = "v3.en-mt", "misaligned"


class MeasuredText(NamedTuple):
    """A labelled text with the signals of its pairs."""

    text: LabelledText
    signals: Signals
    suspicion: float


def measure_text(text: LabelledText, parameters: Parameters, weights: StretchWeights) -> MeasuredText:
    """Measure a text's signals under its model, as the filter does."""
    blocks = list(read_token_lists(text.pairs))
    with Threads(1) as threads:
        examiner = PairExaminer(parameters, sample_evenly(blocks, len(text.pairs)), weights, threads)
        parts = [signals for _, signals in examiner.examine(blocks)]
    signals = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return MeasuredText(text, signals, examiner.norms.suspicion)


def _weigh_pairs(
    measured: MeasuredText, bad_labels: Sequence[str]
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Return whether each pair has one of the labels, and how much it counts. Other bad pairs count 0."""
    text, signals = measured.text, measured.signals
    labels = np.array(text.labels)
    if text.is_crawl:  # The evaluators had no label for mojibake.
        labels = np.where(
            signals["is_garbled"] & np.isin(labels, ["misaligned", "language"]), "garbled", labels
        )
    is_bad = np.isin(labels, bad_labels)
    weights = np.array([_GOOD_WEIGHTS.get(label, 0.0) for label in labels])
    weights[is_bad] = _CRAWL_FAULT_WEIGHT if text.is_crawl else _MADE_UP_FAULT_WEIGHT
    if text.name == _DOUBTFUL_SET:
        weights[labels == _DOUBTFUL_LABEL] = 0
    if text.is_crawl:
        weights *= np.minimum(np.exp(signals["log_tokens"]), _MAX_TOKENS) / _UNIT_TOKENS
    return is_bad, weights * min(1, _MAX_TEXT_PAIRS / len(labels))


def fit_regression(texts: Sequence[MeasuredText], fault: Fault) -> dict[str, float]:
    """Fit the weights of one fault, on the pairs that meet its condition."""
    regression = REGRESSIONS[fault.name]
    names, parts = ["constant", *regression.signals], []
    for measured in texts:
        if measured.text.is_crawl or not fault.is_subtle:  # The clean texts have no subtle labels.
            is_bad, weights = _weigh_pairs(measured, regression.labels)
            rows = np.flatnonzero(weights * measured.signals[fault.condition])
            features = np.column_stack([measured.signals[name][rows] for name in names])
            parts.append((features, is_bad[rows], weights[rows]))
    features, is_bad, weights = map(np.concatenate, zip(*parts, strict=True))
    ridges = np.array([0.001] + [regression.ridge] * len(regression.signals)) / weights.sum()
    coefficients = fit_logistic_regression(features, is_bad, weights, ridges)
    return dict(zip(names, coefficients.round(2).tolist(), strict=True))


def fit_faults(texts: Sequence[MeasuredText]) -> Weights:
    """Fit the weights of every fault."""
    return {fault.name: fit_regression(texts, fault) for fault in FAULTS}


def _print_held_out_figures(texts: Sequence[MeasuredText]) -> None:
    print("\nEach language of release 3, under weights that were fitted without it:\n")
    print_header("set", *CRAWL_COLUMNS)
    for held_out in (measured for measured in texts if measured.text.is_crawl):
        weights = fit_faults([measured for measured in texts if measured is not held_out])
        qualities, _ = combine_faults(compute_log_odds(held_out.signals, held_out.suspicion, weights))
        figures = describe_crawl(held_out.text.labels, qualities / QUALITY_STEPS)
        print_row(held_out.text.name, *(f"{figure:.3f}" for figure in figures))


def main() -> None:
    """Fit the weights and write them. Print their data, and how they do on languages that are left out."""
    parser = argparse.ArgumentParser(prog="python -m scripts.fit_filter", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    shipped_path = Path(faults.__file__).with_name(faults.WEIGHTS_FILE)
    parser.add_argument("-o", "--output", type=Path, default=shipped_path, help="default: the shipped file")
    arguments = parser.parse_args()
    print(describe_sources(arguments.corpora))
    shipped = faults.load_shipped_weights()
    texts = list(gather_texts(arguments.corpora))
    models = [get_aligner(ibm.train(text.pairs)).parameters for text in texts]

    def measure_texts(weights: StretchWeights) -> list[MeasuredText]:
        return [measure_text(text, model, weights) for text, model in zip(texts, models, strict=True)]

    no_weights = StretchWeights(*[0.0] * len(StretchWeights._fields))
    weights = {STRETCH: fit_regression(measure_texts(no_weights), Fault(STRETCH, reason=0))}
    measured = measure_texts(get_stretch_weights(weights))
    fitted = {**weights, **fit_faults(measured)}
    lines = [json.dumps({"regression": name, "weights": values}) + "\n" for name, values in fitted.items()]
    arguments.output.write_bytes("".join(lines).encode())
    print(
        f"\nThe weights {'are the same as' if fitted == shipped else 'differ from'} those that were shipped."
    )
    _print_held_out_figures(measured)


if __name__ == "__main__":
    main()
