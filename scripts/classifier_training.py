"""Train a network for a link classifier, and save it. Both classifiers' scripts share this.

Several teacher networks are fitted to the gold, and one student network to their mean, which varies less
with the seed. Each is a half network that sees every example both as it is and with its sides exchanged. The
result is mirrored, so that it favours neither side: see `ibm.classifier.symmetric_network`.
"""

import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ibm.classifier.examples import Examples
from ibm.classifier.fitting import AdamSettings, compute_logits, fit_network, logistic
from ibm.classifier.link_classifier import LinkClassifier
from ibm.classifier.network import FIRST_UNITS, SECOND_UNITS, Network
from ibm.classifier.symmetric_network import mirror_network
from ibm_base.runtime.arrays import Floats

# The sets whose dev gold is learnt from, each with the side that is in English.
ENGLISH_SIDES = {"kftt": 1, "czenali": 0}

Variant = tuple[float, Examples]  # A variant's weight in the training data, and its examples.

_ROWS_PER_WEIGHT = 30_000
_TEACHERS = 5
_TEACHER_SETTINGS = AdamSettings(steps=3000, rate=0.01, decay=0.05)
_STUDENT_SETTINGS = AdamSettings(steps=6000, rate=0.01, decay=0.02)


def sample_training_rows(variants: Iterable[Variant]) -> tuple[Floats, Floats]:
    """Return features and labels, drawn with replacement from each variant in proportion to its weight."""
    generator = np.random.default_rng(0)
    all_features, all_labels = [], []
    for weight, examples in variants:
        features, labels = examples.get_features_and_labels()
        rows = generator.integers(len(labels), size=int(weight * _ROWS_PER_WEIGHT))
        all_features.append(features[rows])
        all_labels.append(labels[rows])
    return np.concatenate(all_features), np.concatenate(all_labels)


def _train_half_network(features: Floats, labels: Floats, settings: AdamSettings, seed: int) -> Network:
    generator = np.random.default_rng(seed)
    layers = []
    for inputs, units in itertools.pairwise((features.shape[1], FIRST_UNITS // 2, SECOND_UNITS // 2, 1)):
        weights = generator.normal(0, inputs**-0.5, (inputs, units))
        layers.append(np.vstack([weights, np.zeros(units)]).astype(np.float32))
    zeros = Network(*map(np.zeros_like, layers))
    return fit_network(Network(*layers), zeros, features, labels, settings)


def train_network(features: Floats, labels: Floats, noise: float = 0.0) -> Network:
    """Return a symmetric network that predicts the labels. The teachers see each feature with this noise."""
    width = features.shape[1]
    features = np.concatenate([features, np.roll(features, width // 2, axis=1)])
    labels = np.tile(labels, 2)
    centre = features.mean(axis=0)
    features -= centre
    settings = _TEACHER_SETTINGS._replace(noise=noise)
    teachers = [_train_half_network(features, labels, settings, seed) for seed in range(_TEACHERS)]
    soft_labels = logistic(np.mean([compute_logits(teacher, features) for teacher in teachers], axis=0))
    student = _train_half_network(features, soft_labels, _STUDENT_SETTINGS, seed=_TEACHERS)
    student.first[-1] -= centre @ student.first[:-1]  # The biases take over the centring.
    return mirror_network(student)


def compare_networks(new: Network, shipped: Network, features: Floats, labels: Floats) -> str:
    """Say how close a new network is to the shipped one, on the rows that the new one was trained on."""
    if not shipped.fits(features.shape[1]):
        return "The shipped network reads other features, so the two cannot be compared."
    both_logits = np.array([compute_logits(network, features) for network in (new, shipped)])
    probabilities = logistic(both_logits)
    is_linked = probabilities >= LinkClassifier.threshold
    losses = (np.logaddexp(0, both_logits) - labels * both_logits).mean(axis=1)
    return (
        f"On {len(labels):,} candidate links, the new and the shipped network decide alike on "
        f"{np.mean(is_linked[0] == is_linked[1]):.2%}, and their probabilities differ by "
        f"{np.abs(probabilities[0] - probabilities[1]).mean():.4f} on average.\n"
        f"The cross-entropy is {losses[0]:.4f} for the new one and {losses[1]:.4f} for the shipped one."
    )


def save_network(path: Path, network: Network, provenance: str) -> None:
    """Write a network as `load_shipped_network` reads it, with the record of its data beside the layers."""
    np.savez(path, provenance=np.array(provenance), **network._asdict())
