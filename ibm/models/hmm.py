"""The HMM: each target word jumps from the source position of the word before it, or takes NULL.

    P(target, a | source) = Π_j p_j · t(target_j | source_a_j) · end(last position)
    p_j = p_null if a_j is NULL, else (1 - p_null) · jump(a_j | last position)

NULL leaves the last position as it was; before the first link it is the sentence's start. A real state
and the NULL state that remembers it have the same future, so one number per position serves both.

Jumps of less than REACH are a band of the transition matrix. All longer ones from a position share a
probability, so running sums cover them, and a step takes time in proportion to l, not l².
"""

import math
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar, NamedTuple, cast

import numpy as np

from bitext.jit import inline, kernel
from ibm.engine.arrays import Doubles, Floats, Ints, Longs
from ibm.engine.bits import at
from ibm.engine.lanes import (
    LANES,
    Vector,
    lane,
    larger,
    load,
    max_from_here,
    max_so_far,
    splat,
    store,
    sum_from_here,
    sum_of_all,
    sum_so_far,
)
from ibm.engine.lattice import NULL, Lattice, Shape, lengths_of, new_choices, shape_of
from ibm.models.stage import Job, Stage, TableCounts
from ibm.tables.jump import END, REACH, START, WIDTHS, Jumps, edge_width, row_of_word, write_edge, write_jumps
from ibm.tables.table import Context, Tables

_ONE = np.float32(1)
_UNDERFLOW = 1e-200
_FAR_RIGHT = WIDTHS - 1


class _Trellis(NamedTuple):
    """Buffers for one pair. Each row begins with a vector of zeros, so that shifted loads are safe."""

    band: Floats  # A row per width: the probability of that jump from each position.
    start: Floats
    end: Floats
    alpha: Floats  # Row j: where the chain is before target word j, scaled to sum to one.
    unstarted: Floats  # The same for having seen NULL only.
    reach: Floats  # Row j: the chance of jumping to each position for word j.
    scales: Floats
    beta: Floats
    arrival: Floats  # The worth of jumping to each position: its emission times its beta.
    flow: Floats  # Like `band`: the expected number of each jump.


def _trellis(job: Job) -> _Trellis:
    lattice = job.lattice
    row = lattice.longest + 3 * LANES
    grid = int(((lengths_of(lattice.source) + 2 * LANES) * (lengths_of(lattice.target) + 2)).max())
    sizes = WIDTHS * row, row, row, grid, row, grid, row, row, row, WIDTHS * row
    names = _Trellis._fields
    return _Trellis(*(job.workspace.take(name, size) for name, size in zip(names, sizes, strict=True)))


@inline
def _clear(buffer: Floats, size: int) -> None:
    for place in range(0, size, LANES):
        store(buffer, place, splat(0))


@kernel
def _set_up(jumps: Jumps, lattice: Lattice, shape: Shape, trellis: _Trellis) -> None:
    l, pitch = shape.l, shape.stride + LANES
    _clear(trellis.band, WIDTHS * pitch + LANES)
    _clear(trellis.alpha, pitch + LANES)
    _clear(trellis.start, pitch)
    _clear(trellis.end, pitch)
    for i in range(l):
        row = row_of_word(jumps, lattice.source.words[shape.first_source + i])
        write_jumps(jumps, row, i, l - 1 - i, trellis.band, LANES + i, pitch)
    write_edge(jumps, np.int64(START), l, trellis.start)
    write_edge(jumps, np.int64(END), l, trellis.end)
    trellis.unstarted[0] = 1


@inline
def _join(left: Vector, right: Vector, best: bool) -> Vector:
    return larger(left, right) if best else left + right


@inline
def _forward(null: float, lattice: Lattice, shape: Shape, trellis: _Trellis, best: bool) -> None:
    """Fill alpha with the sum over paths or, if `best`, with the best path."""
    band, alpha, reach = trellis.band, trellis.alpha, trellis.reach
    stride, pitch = shape.stride, shape.stride + LANES
    for j in range(shape.m):
        row, cells = j * pitch + LANES, shape.first_cell + j * stride
        stay, unstarted = null * lattice.null[at(shape.first_target + j)], trellis.unstarted[at(j)]
        far = splat(0)
        for i in range(stride - LANES, -1, -LANES):
            leaving = load(alpha, row + i + REACH) * load(band, LANES + i + REACH)
            arriving = _join(max_from_here(leaving) if best else sum_from_here(leaving), far, best)
            far = splat(lane(arriving, 0))
            store(reach, row + i, _join(arriving, load(trellis.start, i) * unstarted, best))
        far, sums = splat(0), splat(0)
        for i in range(0, stride, LANES):
            leaving = load(alpha, row + i - REACH) * load(band, _FAR_RIGHT * pitch + LANES + i - REACH)
            distant = _join(max_so_far(leaving) if best else sum_so_far(leaving), far, best)
            far = splat(lane(distant, LANES - 1))
            arriving = load(reach, row + i)
            for width in range(1, _FAR_RIGHT):
                origin = i + REACH - width
                arriving = _join(
                    arriving, load(alpha, row + origin) * load(band, width * pitch + LANES + origin), best
                )
            arriving = _join(arriving, distant, best) * (_ONE - null)
            store(reach, row + i, arriving)
            here = _join(arriving * load(lattice.cells, cells + i), load(alpha, row + i) * stay, best)
            store(alpha, row + pitch + i, here)
            sums = sums + here
        scale = _ONE / (lane(sum_of_all(sums), 0) + unstarted * stay)
        for i in range(row + pitch, row + pitch + stride, LANES):
            store(alpha, i, load(alpha, i) * scale)
        store(alpha, row + pitch + stride, splat(0))
        trellis.scales[at(j)] = scale
        # Cut off, since it would sink through the denormal floats.
        trellis.unstarted[at(j + 1)] = unstarted * stay * scale if unstarted > 1e-15 else 0


@inline
def _backward(null: float, lattice: Lattice, shape: Shape, trellis: _Trellis, ending: float) -> None:
    """Write the posteriors over the emissions. Leaves the jumps in `flow` and the first links in `end`."""
    band, alpha, beta, arrival, flow = (
        trellis.band,
        trellis.alpha,
        trellis.beta,
        trellis.arrival,
        trellis.flow,
    )
    stride, pitch = shape.stride, shape.stride + LANES
    _clear(flow, WIDTHS * pitch)
    _clear(arrival, pitch + LANES)
    for i in range(0, stride, LANES):
        store(beta, i, load(trellis.end, i) * (_ONE / ending))
        store(trellis.end, i, splat(0))
    unstarted_beta = _ONE / (ending * np.float32(shape.l))
    for j in range(shape.m - 1, -1, -1):
        row, cells, token = j * pitch + LANES, shape.first_cell + j * stride, at(shape.first_target + j)
        scale, unstarted = trellis.scales[at(j)], trellis.unstarted[at(j)]
        stay = null * lattice.null[token] * scale
        staying, starting = splat(0), splat(0)
        for i in range(0, stride, LANES):
            worth = load(lattice.cells, cells + i) * scale * load(beta, i)
            store(lattice.cells, cells + i, load(trellis.reach, row + i) * worth)
            store(arrival, LANES + i, worth * (_ONE - null))
            staying = staying + load(alpha, row + i) * load(beta, i)
            first = load(trellis.start, i) * worth * (_ONE - null)
            store(trellis.end, i, load(trellis.end, i) + first * unstarted)
            starting = starting + first
        lattice.null[token] = stay * (lane(sum_of_all(staying), 0) + unstarted * unstarted_beta)
        unstarted_beta = lane(sum_of_all(starting), 0) + stay * unstarted_beta if unstarted else np.float32(0)
        far = splat(0)
        for i in range(stride - LANES, -1, -LANES):
            distant = sum_from_here(load(arrival, LANES + i + REACH)) + far
            far = splat(lane(distant, 0))
            place = _FAR_RIGHT * pitch + LANES + i
            onward = load(band, place) * distant
            store(flow, place, load(flow, place) + load(alpha, row + i) * onward)
            store(beta, i, load(beta, i) * stay + onward)
        far = splat(0)
        for i in range(0, stride, LANES):
            distant = sum_so_far(load(arrival, LANES + i - REACH)) + far
            far = splat(lane(distant, LANES - 1))
            here, total = load(alpha, row + i), load(beta, i)
            for width in range(_FAR_RIGHT - 1, -1, -1):
                place = width * pitch + LANES + i
                onward = load(band, place) * (load(arrival, LANES + i + width - REACH) if width else distant)
                store(flow, place, load(flow, place) + here * onward)
                total = total + onward
            store(beta, i, total)


@inline
def _count_jumps(
    jumps: Jumps, lattice: Lattice, shape: Shape, trellis: _Trellis, weight: float, counts: Longs
) -> None:
    for i in range(shape.l):
        row = at(row_of_word(jumps, lattice.source.words[shape.first_source + i]))
        for width in range(WIDTHS):
            counts[row, width] += np.int64(
                trellis.flow[at(width * (shape.stride + LANES) + LANES + i)] * weight
            )
        counts[START, edge_width(i)] += np.int64(trellis.end[i] * weight)


@kernel
def _forward_backward(
    jumps: Jumps, lattice: Lattice, trellis: _Trellis, scores: Doubles, counts: Longs
) -> None:
    null = jumps.mixture[0]
    for pair in range(len(scores)):
        shape, weight = shape_of(lattice, pair), lattice.weights[pair]
        l, m = shape.l, shape.m
        _set_up(jumps, lattice, shape, trellis)
        _forward(null, lattice, shape, trellis, False)
        last, ending = m * (shape.stride + LANES) + LANES, trellis.unstarted[m] / np.float32(l)
        for i in range(l):
            ending += trellis.alpha[at(last + i)] * trellis.end[i]
        score, product = 0.0, 1.0 * ending
        for j in range(m):
            product /= trellis.scales[j]
            if product < _UNDERFLOW:
                score, product = score + math.log(product), 1.0
        scores[pair] = score + math.log(product)
        if len(counts):
            for i in range(l):
                share = trellis.alpha[at(last + i)] * trellis.end[i] / ending
                counts[END, edge_width(l - 1 - i)] += np.int64(share * weight)
        _backward(null, lattice, shape, trellis, ending)
        if len(counts):
            _count_jumps(jumps, lattice, shape, trellis, weight, counts)


@kernel
def _best_paths(jumps: Jumps, lattice: Lattice, trellis: _Trellis, choices: Ints) -> None:
    """The way back is worked out again from alpha, which costs less than noting it for every cell."""
    null, alpha = jumps.mixture[0], trellis.alpha
    for pair in range(len(lattice.weights)):
        shape = shape_of(lattice, pair)
        l, m, pitch = shape.l, shape.m, shape.stride + LANES
        _set_up(jumps, lattice, shape, trellis)
        _forward(null, lattice, shape, trellis, True)
        position, best = NULL, trellis.unstarted[m] / np.float32(l)
        for i in range(l):
            if alpha[m * pitch + LANES + i] * trellis.end[i] > best:
                position, best = i, alpha[m * pitch + LANES + i] * trellis.end[i]
        for j in range(m - 1, -1, -1):
            row, token = j * pitch + LANES, shape.first_target + j
            choices[token] = NULL
            if position == NULL:
                continue
            linked = (
                trellis.reach[row + position] * lattice.cells[shape.first_cell + j * shape.stride + position]
            )
            if linked < alpha[row + position] * (null * lattice.null[token]):
                continue
            choices[token] = arrived = position
            position, best = NULL, trellis.unstarted[j] * trellis.start[arrived]
            for i in range(l):
                width = min(max(arrived - i + REACH, 0), _FAR_RIGHT)
                value = alpha[at(row + i)] * trellis.band[at(width * pitch + LANES + i)]
                if value > best:
                    position, best = i, value


@dataclass(frozen=True)
class Hmm(Stage):
    name, rank = "HMM", 2
    giza_name: ClassVar[str | None] = "h"
    tables = MappingProxyType({"jump": Jumps})

    null: float = 0.2
    even: float = 0.5  # The share of each jump that is spread evenly over the sentence.
    words: int = 50  # How many of the commonest source words have jump weights of their own.

    def prepared(self, tables: Tables, context: Context) -> Tables:
        start = cast(Jumps, tables["jump"]).adopted if "jump" in tables else Jumps.initial
        return {"jump": start(context, words=self.words, null=self.null, even=self.even)}

    def infer(self, job: Job, counts: TableCounts | None) -> Doubles:
        scores = np.empty(job.lattice.pairs)
        jump_counts = np.zeros((0, WIDTHS), np.int64) if counts is None else counts["jump"]
        _forward_backward(cast(Jumps, job.tables["jump"]), job.lattice, _trellis(job), scores, jump_counts)
        return scores

    def viterbi(self, job: Job) -> Ints:
        choices = new_choices(job.lattice)
        _best_paths(cast(Jumps, job.tables["jump"]), job.lattice, _trellis(job), choices)
        return choices
