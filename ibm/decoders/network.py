"""A small network from a row of features to a probability: two layers of rectified units, and a logistic."""

import math
from typing import NamedTuple

from bitext.jit import inline, kernel
from ibm.engine.arrays import Floats, Longs, Real
from ibm.engine.bits import at
from ibm.engine.lanes import LANES, Vector, lane, larger, load, multiply_add, splat, store, sum_of_all
from ibm.engine.workspace import Workspace

FIRST_UNITS, SECOND_UNITS = 4 * LANES, 2 * LANES
ROWS = 4


class Network(NamedTuple):
    """Each layer has a row for each of its inputs, and then a row of biases."""

    first: Floats
    second: Floats
    output: Floats

    def fits(self, inputs: int) -> bool:
        shapes = (inputs + 1, FIRST_UNITS), (FIRST_UNITS + 1, SECOND_UNITS), (SECOND_UNITS + 1, 1)
        return tuple(layer.shape for layer in self) == shapes


@inline
def _plus_row(sums: tuple[Vector, Vector], left: Vector, right: Vector, value: Real) -> tuple[Vector, Vector]:
    return multiply_add(left, splat(value), sums[0]), multiply_add(right, splat(value), sums[1])


@inline
def weighted_sums(weights: Floats, inputs: Floats, rows: int, unit: int) -> tuple[tuple[Vector, Vector], ...]:
    """Of 32 units, for up to four rows of inputs at once, which then share each load of the weights."""
    size, units = len(weights) - 1, weights.shape[1]
    second, third, fourth = min(1, rows - 1) * size, min(2, rows - 1) * size, min(3, rows - 1) * size
    a = b = c = d = load(weights, size * units + unit), load(weights, size * units + unit + LANES)
    for k in range(size):
        left, right = load(weights, k * units + unit), load(weights, k * units + unit + LANES)
        a, b = _plus_row(a, left, right, inputs[k]), _plus_row(b, left, right, inputs[at(second + k)])
        c = _plus_row(c, left, right, inputs[at(third + k)])
        d = _plus_row(d, left, right, inputs[at(fourth + k)])
    return a, b, c, d


@inline
def _layer(weights: Floats, inputs: Floats, rows: int, out: Floats) -> None:
    units = weights.shape[1]
    for unit in range(0, units, 2 * LANES):
        for row, sums in enumerate(weighted_sums(weights, inputs, rows, unit)):
            store(out, row * units + unit, larger(sums[0], 0))
            store(out, row * units + unit + LANES, larger(sums[1], 0))


@kernel
def _judge(network: Network, features: Floats, places: Longs, units: Floats, out: Floats) -> None:
    output, later = network.output, units[ROWS * FIRST_UNITS :]
    for first in range(0, len(places), ROWS):
        rows = min(len(places) - first, ROWS)
        _layer(network.first, features[first * (len(network.first) - 1) :], rows, units)
        _layer(network.second, units, rows, later)
        for row in range(rows):
            terms = load(later, row * SECOND_UNITS) * load(output, 0)
            terms = terms + load(later, row * SECOND_UNITS + LANES) * load(output, LANES)
            logit = lane(sum_of_all(terms), 0) + output[SECOND_UNITS, 0]
            out[at(places[first + row])] = 1 / (1 + math.exp(-logit))


def judge(network: Network, features: Floats, places: Longs, out: Floats, workspace: Workspace) -> None:
    """Write each row's probability to its place in `out`. The rows lie end to end."""
    _judge(network, features, places, workspace.take("units", ROWS * (FIRST_UNITS + SECOND_UNITS)), out)
