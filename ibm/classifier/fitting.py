"""Fit the link classifier's network to gold links.

The loss is the cross-entropy, and the optimizer is Adam (Kingma and Ba 2015) with decoupled weight decay
(Loshchilov and Hutter 2019). The decay pulls toward an anchor: zero for a new network, and the starting
weights when a network is tuned. `network` has the faster forward pass that aligning uses.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.classifier.network import Network
from ibm.classifier.products import multiply
from ibm_base.runtime.arrays import Array, Floats

_BETA_1, _BETA_2 = 0.9, 0.999  # Adam's usual decay rates for the gradient's first and second moments.
_EPSILON = 1e-6


class AdamSettings(NamedTuple):
    """The settings of the optimizer."""

    steps: int
    rate: float  # The learning rate at the first step. It falls linearly to zero.
    decay: float  # How hard each weight is pulled toward its anchor.
    rows: int = 512  # The size of a minibatch.
    noise: float = 0.0  # Each feature moves at random by up to this much, so that little gold goes further.


def _run_forward(network: Network, features: Floats) -> list[Floats]:
    """Return the input of each layer, followed by the logits."""
    values = [features]
    for layer in network:
        sums = multiply(values[-1], layer[:-1]) + layer[-1]
        values.append(sums if layer is network.output else np.maximum(sums, 0))
    return values


def compute_logits(network: Network, features: Floats) -> Floats:
    """Return the log odds of a link for each row of features."""
    return _run_forward(network, features)[-1][:, 0]


def logistic(values: Floats) -> Floats:
    """Turn log odds into probabilities. Unlike the usual formula with exp, this one cannot overflow.

    >>> logistic(np.array([-1000.0, 0.0, 1000.0])).tolist()
    [0.0, 0.5, 1.0]
    """
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def compute_gradients(network: Network, features: Floats, labels: Floats) -> list[Floats]:
    """Backpropagate the mean cross-entropy, and return its gradient for each layer."""
    *inputs, last = _run_forward(network, features)
    error = (logistic(last) - labels[:, None]) / len(labels)
    gradients = []
    for layer, values in zip(network[::-1], inputs[::-1], strict=True):
        gradients.append(np.vstack([multiply(values.T, error), error.sum(axis=0)]))
        if values is not features:
            error = multiply(error, layer[:-1].T) * (values > 0)
    return gradients[::-1]


def draw_bytes(bits: np.random.PCG64, shape: tuple[int, ...]) -> Array:
    """Return random numbers from -128 to 127. Unlike a Generator's, they are the same in every numpy."""
    count = math.prod(shape)
    return bits.random_raw((count + 7) // 8).view(np.int8)[:count].reshape(shape)


def draw_noise(bits: np.random.PCG64, shape: tuple[int, ...], size: float) -> Floats:
    """Return uniform noise between -size and size, from one random byte for each number."""
    return draw_bytes(bits, shape) * np.float32(size / 128)


class Adam:
    """The optimizer, which changes a network's layers in place.

    Args:
        layers: The weights.
        settings: The number of steps, the learning rate and the decay.
        anchors: The weights that the decay pulls toward. Without them there is no decay.

    Attributes:
        steps_taken: The number of steps so far.
    """

    def __init__(
        self, layers: Sequence[Floats], settings: AdamSettings, anchors: Sequence[Floats] = ()
    ) -> None:
        self._layers, self._settings, self._anchors = layers, settings, anchors
        self._moments = [(np.zeros_like(layer), np.zeros_like(layer)) for layer in layers]
        self.steps_taken = 0

    def step(self, gradients: Sequence[Floats], rate_factors: Sequence[float] = ()) -> None:
        """Move each layer against its gradient, perhaps with its own multiple of the learning rate."""
        rate = self._settings.rate * (1 - self.steps_taken / self._settings.steps)
        self.steps_taken += 1
        for number, (layer, gradient) in enumerate(zip(self._layers, gradients, strict=True)):
            first_moment, second_moment = self._moments[number]
            first_moment += (1 - _BETA_1) * (gradient - first_moment)
            second_moment += (1 - _BETA_2) * (gradient * gradient - second_moment)
            scale = np.sqrt(second_moment / (1 - _BETA_2**self.steps_taken)) + _EPSILON
            direction = first_moment / (1 - _BETA_1**self.steps_taken) / scale
            if self._anchors:
                direction += self._settings.decay * (layer - self._anchors[number])
            layer -= rate * (rate_factors[number] if rate_factors else 1) * direction


def fit_network(
    start: Network, anchor: Network, features: Floats, labels: Floats, settings: AdamSettings
) -> Network:
    """Train a copy of a network. The same arguments always give the same result.

    Args:
        start: The weights to begin with.
        anchor: The weights that the decay pulls toward.
        features: A row for each example.
        labels: Each example's probability of being a link.
        settings: The optimizer's settings.
    """
    network = Network(*(layer.copy() for layer in start))
    optimizer, bits = Adam(network, settings, anchor), np.random.PCG64(0)
    for _ in range(settings.steps):
        rows = (bits.random_raw(settings.rows) % np.uint64(len(labels))).astype(np.intp)
        minibatch = features[rows]
        if settings.noise:
            minibatch += draw_noise(bits, minibatch.shape, settings.noise)
        optimizer.step(compute_gradients(network, minibatch, labels[rows]))
    return network
