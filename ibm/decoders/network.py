"""A small network from a row of features to a probability: two layers of rectified units, and a logistic."""

import math
from typing import NamedTuple

from bitext.jit import inline, kernel
from ibm.engine.arrays import Floats, Longs
from ibm.engine.bits import at
from ibm.engine.lanes import LANES, lane, larger, load, store, sum_of_all
from ibm.engine.workspace import Workspace

FIRST_UNITS, SECOND_UNITS = 4 * LANES, 2 * LANES


class Network(NamedTuple):
    """Each layer has a row for each of its inputs, and then a row of biases."""

    first: Floats
    second: Floats
    output: Floats

    def fits(self, inputs: int) -> bool:
        shapes = (inputs + 1, FIRST_UNITS), (FIRST_UNITS + 1, SECOND_UNITS), (SECOND_UNITS + 1, 1)
        return tuple(layer.shape for layer in self) == shapes


@inline
def _first_layer(weights: Floats, features: Floats, row: int, units: Floats) -> None:
    inputs = len(weights) - 1
    biases = inputs * FIRST_UNITS
    a, b = load(weights, biases), load(weights, biases + LANES)
    c, d = load(weights, biases + 2 * LANES), load(weights, biases + 3 * LANES)
    for k in range(inputs):
        value, place = features[at(row * inputs + k)], k * FIRST_UNITS
        a, b = a + load(weights, place) * value, b + load(weights, place + LANES) * value
        c, d = c + load(weights, place + 2 * LANES) * value, d + load(weights, place + 3 * LANES) * value
    store(units, 0, larger(a, 0))
    store(units, LANES, larger(b, 0))
    store(units, 2 * LANES, larger(c, 0))
    store(units, 3 * LANES, larger(d, 0))


@kernel
def _judge(network: Network, features: Floats, places: Longs, units: Floats, out: Floats) -> None:
    second, output = network.second, network.output
    for row in range(len(places)):
        _first_layer(network.first, features, row, units)
        a, b = load(second, FIRST_UNITS * SECOND_UNITS), load(second, FIRST_UNITS * SECOND_UNITS + LANES)
        for k in range(0, FIRST_UNITS, 2):  # Two at a time, which halves the chain of additions.
            place, one, other = k * SECOND_UNITS, units[at(k)], units[at(k + 1)]
            a = a + (load(second, place) * one + load(second, place + 2 * LANES) * other)
            b = b + (load(second, place + LANES) * one + load(second, place + 3 * LANES) * other)
        terms = larger(a, 0) * load(output, 0) + larger(b, 0) * load(output, LANES)
        out[at(places[row])] = 1 / (1 + math.exp(-lane(sum_of_all(terms), 0) - output[SECOND_UNITS, 0]))


def judge(network: Network, features: Floats, places: Longs, out: Floats, workspace: Workspace) -> None:
    """Write each row's probability to its place in `out`. The rows lie end to end."""
    _judge(network, features, places, workspace.take("units", FIRST_UNITS), out)
