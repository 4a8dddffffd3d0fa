"""Try two ways to follow the gold's conventions, and keep the one that does better on unseen pairs.

1. Continue the training of the link classifier's own network, which sees no words.
2. Leave that network as it is, and train a word network to correct it (`ibm/classifier/words/`).

The second is far better with hundreds of pairs, but can learn a small gold by heart. So cross-validation
measures both, and if neither lowers the AER, the classifier stays as it was.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from ibm.classifier.examples import Examples, compute_aer
from ibm.classifier.fitting import AdamSettings, compute_logits, fit_network, logistic
from ibm.classifier.link_classifier import LinkClassifier, TuningResult
from ibm.classifier.network import Network
from ibm.classifier.words.examples import LabelledPair
from ibm.classifier.words.fitting import WordTrainer, correct_pairs
from ibm.classifier.words.link_graph import compute_log_odds
from ibm.classifier.words.weights import WordNetwork
from ibm_base.runtime.arrays import Booleans, Floats, Longs
from ibm_base.runtime.threads import Threads

FOLDS = 5
# So many distinct pairs tell the two ways apart with three folds, which take three fifths of the time.
_MANY_PAIRS, _FOLDS_OF_MANY_PAIRS = 300, 3
_RECIPE = AdamSettings(steps=500, rate=0.006, decay=2, rows=256, noise=0.17)
# Much gold gets more steps than the recipe's: enough for so many passes over its examples, up to a limit.
_PASSES, _MOST_STEPS = 10, 3000
# A word network that has seen little gold is too sure of itself. One of these scales its corrections.
_SCALES = (0.5, 0.75, 1.0)
_ROUNDS = 50  # The word networks' training stops so many times, to report its progress.
_NETWORK_SHARE = 0.3  # About so much of the time has gone on the first way before they start.


class LabelledGold(NamedTuple):
    """The gold's labelled lines, as the examples of both kinds of network."""

    folds: Longs  # Each line's fold, from 0.
    examples: Examples  # For the link classifier's own network.
    pairs: list[LabelledPair]  # For the word network: one for each line.
    sure_links: int  # Their number in all these lines.

    def measure_corrections(self, corrections: Floats | None, threshold: float) -> float:
        """Return the AER with these corrections to the log odds of the pairs' links, or with none."""
        probabilities = np.concatenate([pair.graph.probabilities for pair in self.pairs])
        if corrections is not None:
            probabilities = logistic(compute_log_odds(probabilities) + corrections)
        is_sure = np.concatenate([pair.is_sure for pair in self.pairs])
        is_possible = np.concatenate([pair.is_possible for pair in self.pairs])
        return compute_aer(probabilities >= threshold, is_sure, is_possible, self.sure_links)


def assign_folds(keys: Longs) -> Longs:
    """Return the fold of each line, given hashes that are the same for equal pairs.

    A fold is a run of consecutive lines. Neighbouring lines share their document's words, and a word network
    that was measured between them would look better than it is on other text. A repeated pair joins the fold
    of its first line, or it would be both learnt and measured.

    >>> assign_folds(np.array([7, 3, 9, 7, 1, 2, 8])).tolist()
    [0, 0, 1, 0, 2, 3, 4]
    """
    _, first_lines, distinct = np.unique(keys, return_index=True, return_inverse=True)
    _, numbers = np.unique(first_lines[distinct], return_inverse=True)
    pairs = len(first_lines)
    return numbers * (min(FOLDS, pairs) if pairs < _MANY_PAIRS else _FOLDS_OF_MANY_PAIRS) // pairs


def choose_tuning(
    start: LinkClassifier, gold: LabelledGold, threads: Threads, report: Callable[[float], None]
) -> LinkClassifier:
    """Return the classifier after the better way of tuning, or with its old weights if neither helps.

    Args:
        start: The classifier to tune.
        gold: The examples, which were computed with `start`.
        threads: The threads that share the folds.
        report: Is called with the share of the work that is done.

    Returns:
        A classifier whose `tuning` has the AER before, and that of the better way, even if it is higher.
    """
    report(0)
    old_corrections = correct_pairs(start.word_network, gold.pairs) if start.word_network else None
    before = gold.measure_corrections(old_corrections, start.threshold)
    if not gold.folds.any():  # All the lines have the same pair, so nothing can be held out.
        report(1)
        return replace(start, tuning=TuningResult(len(gold.pairs), before, before))

    # A word network holds what earlier gold taught, and fits only the network that it has learnt to correct.
    network_aer = math.inf if start.word_network else _cross_validate_network(start, gold, threads)
    word_network, word_aer = _cross_validate_word_network(
        start, gold, threads, lambda done: report(_NETWORK_SHARE + done * (1 - _NETWORK_SHARE))
    )
    tuned = replace(start, tuning=TuningResult(len(gold.pairs), before, min(network_aer, word_aer)))
    if word_aer < min(before, network_aer):
        tuned = replace(tuned, word_network=word_network)
    elif network_aer < before:
        everything = np.ones(len(gold.examples.lines), np.bool_)
        network = _fit_to_examples(start.network, gold.examples, everything)
        tuned = replace(tuned, network=network)
    report(1)
    return tuned


def _cross_validate_network(start: LinkClassifier, gold: LabelledGold, threads: Threads) -> float:
    """Return the held-out AER of continuing to train the classifier's own network."""
    examples = gold.examples
    folds = gold.folds[examples.lines]
    logits = np.empty(len(folds), np.float32)

    def hold_out(fold: int) -> None:
        network = _fit_to_examples(start.network, examples, folds != fold)
        logits[folds == fold] = compute_logits(network, examples.features[folds == fold])

    threads.map(hold_out, range(gold.folds.max() + 1))
    return examples.aer(logistic(logits) >= start.threshold, gold.sure_links)


def _fit_to_examples(start: Network, examples: Examples, is_chosen: Booleans) -> Network:
    """Return a network that starts from `start`, is pulled back toward it, and learns the chosen examples."""
    features, labels = examples.select(is_chosen).get_features_and_labels()
    if not len(labels):
        return start
    steps = min(max(_RECIPE.steps, _PASSES * len(labels) // _RECIPE.rows), _MOST_STEPS)
    return fit_network(start, start, features, labels, _RECIPE._replace(steps=steps))


def _cross_validate_word_network(
    start: LinkClassifier, gold: LabelledGold, threads: Threads, report: Callable[[float], None]
) -> tuple[WordNetwork, float]:
    """Return a word network that has learnt all the gold, and the AER of those that held out a fold each."""

    def select(is_chosen: Booleans) -> list[LabelledPair]:
        return [gold.pairs[number] for number in np.flatnonzero(is_chosen)]

    # The final network is trained beside the others, so that the threads stay busy to the end.
    folds = range(gold.folds.max() + 1)
    final = WordTrainer(gold.pairs, start.word_network)
    trainers = [WordTrainer(select(gold.folds != fold), start.word_network) for fold in folds]
    for number in range(1, _ROUNDS + 1):
        threads.map(methodcaller("train_until", number / _ROUNDS), [final, *trainers])
        report(number / (_ROUNDS + 1))

    fold_of_link = np.repeat(gold.folds, [len(pair.is_sure) for pair in gold.pairs])
    corrections = np.empty(len(fold_of_link), np.float32)
    for fold in folds:
        corrections[fold_of_link == fold] = correct_pairs(trainers[fold].network, select(gold.folds == fold))
    aer, scale = min(
        (gold.measure_corrections(scale * corrections, start.threshold), scale) for scale in _SCALES
    )
    final.network.layers.output[:] *= scale
    return final.network, aer
