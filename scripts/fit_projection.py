"""Fit the weights that rank a span's places: `python -m scripts.fit_projection CORPORA`.

It prints new weights for ibm/tools/projection/evidence.py. For each language of XQuAD, a model is trained on
all the lines as `ibm-project` would train it. Each answer of the first paragraphs then gives examples: the
candidate stretches with their features, and which of them is right. The weights maximize the likelihood of
the right candidates under a softmax. The shipped weights play no part in this.

`NO_PLACE_SCORE` goes with the shipped weights, and this script does not fit it.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.projection import TUNING_LINES, Row, read_xquad
from benchmarks.report import print_header, print_row
from ibm.tools.projection import ProjectionOptions, ProjectionProgress
from ibm.tools.projection.evidence import WEIGHTS, list_candidates, profile_pair
from ibm.tools.projection.link_table import tabulate_matrix
from ibm.tools.projection.pairs import LinkedPair
from ibm.tools.projection.pipeline import link_blocks
from ibm.tools.projection.spans import parse_record
from ibm_base.text.options import TextOptions
from scripts.provenance import describe_data

_SET = "xquad"
_LINK_THRESHOLD = 0.45  # The probabilities above this stand in for ready links.
_NEWTON_STEPS = 16


class RankingExample(NamedTuple):
    """A span's candidates, as a row of features for each, and the number of the right one."""

    features: NDArray[np.float64]
    right: int


def collect_examples(rows: list[Row], tuning_lines: int) -> Iterator[RankingExample]:
    """Train a model on all the rows, and yield the examples of the first `tuning_lines`.

    One set of weights serves every use. So each answer is projected in both directions, and both from the
    model's probabilities and from plain links.
    """
    pairs = [parse_record(row, line) for line, row in enumerate(rows, 1)]
    for block in link_blocks([pairs], ProjectionOptions(), TextOptions(), ProjectionProgress()):
        for row, (_, (source, target, links)) in zip(rows[:tuning_lines], block, strict=False):
            if not links.is_aligned:  # The line has no answers, or could not be aligned.
                continue
            lines = [links.sum_rows(i, i + 1, 0, len(target.offsets)) for i in range(len(source.offsets))]
            matrix = np.array(lines, np.float32)
            for probabilities in (matrix, (matrix > _LINK_THRESHOLD).astype(np.float32)):
                forward = LinkedPair(source, target, tabulate_matrix(probabilities))
                reverse = LinkedPair(target, source, tabulate_matrix(probabilities.T))
                yield from _make_examples(forward, row["spans"], row["gold"])
                yield from _make_examples(reverse, row["gold"], row["spans"])


def _make_examples(pair: LinkedPair, spans: list[Row], golds: list[Row]) -> Iterator[RankingExample]:
    """Yield an example for each span whose gold place is among its candidates."""
    profile, offsets = profile_pair(pair), np.array(pair.target.offsets)
    for span, gold in zip(spans, golds, strict=True):
        tokens = pair.source.find_tokens(span["start"], span["end"])
        candidates = list_candidates(profile, tokens, room=(0, len(offsets)))
        if candidates is None:
            continue
        starts, ends = offsets[candidates.starts, 0], offsets[candidates.ends - 1, 1]
        is_right = (starts == gold["start"]) & (ends == gold["end"])
        if is_right.any():
            yield RankingExample(candidates.features, int(is_right.argmax()))


def fit_weights(examples: list[RankingExample], ridge: float) -> NDArray[np.float64]:
    """Return the weights under which the right candidates are likeliest, by Newton's method in half steps.

    `ridge` is the strength of a penalty on the squares of the weights.
    """
    weights = np.zeros(examples[0].features.shape[1])
    for _ in range(_NEWTON_STEPS):
        gradient, curvature = -ridge * weights, ridge * np.eye(len(weights))
        for features, right in examples:
            scores = features @ weights
            probabilities = np.exp(scores - np.logaddexp.reduce(scores))
            centred = features - probabilities @ features
            gradient += centred[right]
            curvature += centred.T * probabilities @ centred
        weights += np.linalg.solve(curvature, gradient) / 2
    return weights


def measure_accuracy(examples: list[RankingExample], weights: NDArray[np.float64]) -> float:
    """Return the share of the examples whose right candidate has the highest score."""
    return float(np.mean([(features @ weights).argmax() == right for features, right in examples]))


def main() -> None:
    """Fit the weights, and print them with their data and beside the shipped ones."""
    parser = argparse.ArgumentParser(prog="python -m scripts.fit_projection", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--lines", type=int, default=TUNING_LINES, help="to fit on; default: %(default)s")
    parser.add_argument("--ridge", type=float, default=1.0, help="the penalty; default: %(default)s")
    arguments = parser.parse_args()
    if arguments.lines < 1 or not arguments.ridge > 0:
        parser.error("--lines and --ridge take numbers above 0")
    sets = read_xquad(arguments.corpora / _SET)
    examples = [example for rows in sets.values() for example in collect_examples(rows, arguments.lines)]
    fitted, shipped = fit_weights(examples, arguments.ridge).round(2), np.array(list(WEIGHTS.values()))

    print(describe_data(arguments.corpora, [_SET], uses_gold=False))
    print(f"The first {arguments.lines} lines of {len(sets)} sets gave {len(examples):,} examples.\n")
    print_header("feature", "fitted", "shipped")
    for name, new, old in zip(WEIGHTS, fitted, shipped, strict=True):
        print_row(name, f"{new:.2f}", f"{old:.2f}")
    accuracies = [f"{measure_accuracy(examples, weights):.2%}" for weights in (fitted, shipped)]
    print_row("examples ranked right", *accuracies)


if __name__ == "__main__":
    main()
