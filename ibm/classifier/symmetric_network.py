"""Run a network that favours neither side with half the arithmetic. The shipped networks are of this kind.

A row of features has two halves (a, b), and exchanging source and target makes it (b, a). A symmetric network
averages the logits that a *half network*, with half as many units, gives these two rows. If its first
layer weighs a by A and b by B, its sums for the two rows are

    P · (a + b) ± Q · (a − b),    where P = (A + B) / 2 and Q = (A − B) / 2,

so two products serve for four. The two copies of the second layer never mix, which saves half of that too.

`mirror_network` writes a half network as an ordinary `Network`, which is what is stored and tuned.
`fold_network` recognizes one that is still symmetric, and returns P and Q.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.classifier.network import (
    FIRST_UNITS,
    ROWS_AT_ONCE,
    SECOND_UNITS,
    Network,
    sum_16_units,
    sum_32_units,
)
from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline
from ibm_base.runtime.simd import LANES, get_lane, load, maximum, store, sum_lanes
from ibm_base.runtime.workspace import Workspace

_HALF_UNITS = FIRST_UNITS // 2  # In the half network's first layer.


class FoldedNetwork(NamedTuple):
    """A symmetric network in its fast layout. Each layer ends in a row of biases, as in `Network`."""

    sum_weights: Floats  # P
    difference_weights: Floats  # Q
    second: Floats
    output: Floats


def mirror_network(half: Network) -> Network:
    """Return the full network that averages a half network's logits for a row and for its mirror image."""
    weights, biases = half.first[:-1], half.first[-1]
    exchanged_weights = np.roll(weights, len(weights) // 2, axis=0)
    first = np.block([[weights, exchanged_weights], [biases, biases]])
    block_diagonal = np.kron(np.eye(2), half.second[:-1])
    second = np.vstack([block_diagonal, np.tile(half.second[-1], 2)])
    output = np.vstack([half.output[:-1] / 2, half.output[:-1] / 2, half.output[-1]])
    return Network(*(np.ascontiguousarray(layer, np.float32) for layer in (first, second, output)))


def fold_network(network: Network) -> FoldedNetwork | None:
    """Return a network in the fast layout, or None if it is not symmetric, as after tuning."""
    first = network.first[:, :_HALF_UNITS]
    second = np.vstack([network.second[:_HALF_UNITS], network.second[-1]])[:, : SECOND_UNITS // 2].copy()
    output_weights, output_bias = network.output[: SECOND_UNITS // 2], network.output[-1]
    half = Network(first, second, np.vstack([2 * output_weights, output_bias]))
    if not all(map(np.array_equal, network, mirror_network(half))):
        return None
    half_of_a, half_of_b = np.split(first[:-1] * np.float32(0.5), 2)
    return FoldedNetwork(
        sum_weights=np.vstack([half_of_a + half_of_b, first[-1]]),
        difference_weights=np.pad(half_of_a - half_of_b, ((0, 1), (0, 0))),  # Its biases are zero.
        second=second,
        output=np.vstack([output_weights, output_bias]),
    )


@inline
def predict_folded(
    network: FoldedNetwork, features: Floats, places: Longs, out: Floats, scratch: Floats
) -> None:
    """Compute the probability of each row of features, as `network.predict` does.

    `scratch` comes from `allocate_scratch`.
    """
    hidden, inputs = scratch, scratch[ROWS_AT_ONCE * FIRST_UNITS :]
    half, second, output = len(network.sum_weights) - 1, network.second, network.output
    for first in range(0, len(places), ROWS_AT_ONCE):
        rows = min(len(places) - first, ROWS_AT_ONCE)
        # `inputs` gets four rows of a + b, and then four rows of a − b.
        for row in range(rows):
            for k in range(0, half, LANES):
                place = (first + row) * 2 * half + k
                a, b = load(features, place), load(features, place + half)
                store(inputs, row * half + k, a + b)
                store(inputs, (ROWS_AT_ONCE + row) * half + k, a - b)

        # `hidden` gets the first layer's units for each row, followed by those for its mirror image.
        for row, sums in enumerate(sum_32_units(network.sum_weights, inputs, rows, 0)):
            store(hidden, row * FIRST_UNITS, sums[0])
            store(hidden, row * FIRST_UNITS + LANES, sums[1])
        differences = inputs[ROWS_AT_ONCE * half :]
        for row, sums in enumerate(sum_32_units(network.difference_weights, differences, rows, 0)):
            for place, change in ((row * FIRST_UNITS, sums[0]), (row * FIRST_UNITS + LANES, sums[1])):
                store(hidden, place + _HALF_UNITS, maximum(load(hidden, place) - change, 0))
                store(hidden, place, maximum(load(hidden, place) + change, 0))

        # To the second layer, those are eight rows of inputs.
        row_0, mirror_0, row_1, mirror_1 = sum_16_units(second, hidden, ROWS_AT_ONCE, 0)
        later_rows = hidden[ROWS_AT_ONCE * _HALF_UNITS :]
        row_2, mirror_2, row_3, mirror_3 = sum_16_units(second, later_rows, ROWS_AT_ONCE, 0)
        for row, sums in enumerate(
            ((row_0, mirror_0), (row_1, mirror_1), (row_2, mirror_2), (row_3, mirror_3))
        ):
            if row < rows:
                terms = (maximum(sums[0], 0) + maximum(sums[1], 0)) * load(output, 0)
                logit = get_lane(sum_lanes(terms), 0) + output[LANES, 0]
                out[unsigned(places[first + row])] = 1 / (1 + math.exp(-logit))


def allocate_scratch(network: FoldedNetwork, workspace: Workspace) -> Floats:
    """Return room for the hidden units and the folded features of the rows that are taken at once."""
    return workspace.take("folded rows", ROWS_AT_ONCE * (FIRST_UNITS + 2 * len(network.sum_weights)))
