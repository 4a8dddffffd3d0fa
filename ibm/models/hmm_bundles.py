"""Run the HMM's forward-backward algorithm on sixteen sentence pairs at once. hmm.py has the formulas.

A *bundle* is up to sixteen pairs of similar lengths, one in each lane of the vectors. The code is then the
textbook's, with a vector wherever that has a number, and lanes never mix: a pair's result does not depend on
its bundle. A bundle is as large as its longest sentences, which have l and m words. The other pairs are
filled up with source words that cannot be reached, and with target words that NULL is certain to generate.

Each array here is indexed by vectors, through `_get` and `_put`. The reference implementation is `PlainHmm`
in tests/ibm/models/plain_hmm.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.tables.jump import (
    END_ROW,
    EVEN_NOW,
    NULL_PROBABILITY,
    REACH,
    START_ROW,
    WIDTHS,
    JumpTable,
    edge_column,
    word_row,
)
from ibm.tables.lattice import Lattice, locate_pair, sentence_lengths
from ibm_base.runtime.arrays import Doubles, Floats, Ints, Longs
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import (
    LANES,
    Vector,
    add_truncated,
    as_floats,
    gather,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
    transpose_tile,
    where,
)
from ibm_base.runtime.workspace import Workspace

# A bundle of longer sentences would not stay in the processor's cache, and would seldom be full.
LONGEST_BUNDLED = 80
MIN_UNSTARTED = 1e-15  # α(START) is cut off below this, or it would sink through the slow denormal floats.
UNDERFLOW = 1e-200  # A running product moves into its logarithm below this.
_ONE = np.float32(1)
_FAR_LEFT, _FAR_RIGHT = 0, WIDTHS - 1  # The widths that all longer jumps share.
_SIMILAR_LENGTHS = 3  # Sources whose lengths differ by less than this are sorted by their targets' lengths.
# The rows of `_Bundle.extents`, which are the fields of `PairExtent`.
_L, _M, _STRIDE, _FIRST_CELL, _FIRST_SOURCE, _FIRST_TARGET = range(6)


class _Bundle(NamedTuple):
    """The pairs that are worked on together. Lanes that are left over repeat the last pair."""

    extents: Ints  # A vector for each field of the pairs' `PairExtent`.
    pairs: Longs  # Their numbers in the batch.
    l: int  # The longest source.
    m: int  # The longest target.


class _Trellis(NamedTuple):
    """A bundle's buffers. *Padded* ones have REACH vectors of zeros around each run of source positions."""

    jumps: Floats  # By position i′, padded, and width: (1 - p0) · jump(i | i′).
    start: Floats  # By position: (1 - p0) · jump(i | START).
    end: Floats  # By position: end(i).
    emissions: Floats  # By j and position: t(target_j | source_i).
    stay: Floats  # By j: p0 · t(target_j | NULL).
    alpha: Floats  # By j and position, padded: α_j, before it is scaled.
    unstarted: Floats  # By j: α_j(START), likewise.
    scales: Floats  # By j: the factor that makes α_j sum to 1.
    reach: Floats  # By j and position: (1 - p0) · Σ_i′ α_j(i′) · jump(i | i′), for the scaled α_j.
    beta: Floats  # By position: β for the current j, scaled so that its product with `alpha` is a posterior.
    arrival: Floats  # By position, padded: t(target_j | source_i) · β_{j+1}(i), for the current j.
    flow: Floats  # By position and width: Σ_j ξ_j, still without the factor from `jumps`.
    first_link: Floats  # By position: the same for the jumps from START.
    tile: Floats  # Scratch space for sixteen vectors.


@inline
def _get(vectors: Floats, index: int) -> Vector:
    return load(vectors, index * LANES)


@inline
def _put(vectors: Floats, index: int, vector: Vector) -> None:
    store(vectors, index * LANES, vector)


@inline
def _clear(vectors: Floats, first: int, count: int) -> None:
    for index in range(first, first + count):
        _put(vectors, index, splat(0))


@inline
def _get_source_word(lattice: Lattice, bundle: _Bundle, lane: int, i: int) -> int:
    """Return one pair's source word at position i, or its last word if it is shorter."""
    token = bundle.extents[_FIRST_SOURCE, lane] + min(i, bundle.extents[_L, lane] - 1)
    return lattice.source.words[unsigned(token)]


@inline
def _set_up(table: JumpTable, lattice: Lattice, bundle: _Bundle, trellis: _Trellis) -> None:
    """Write `jumps`, `start` and `end`, by the formula in ibm/tables/jump.py."""
    l, tile, even = load(bundle.extents, _L * LANES), trellis.tile, table.mixture[EVEN_NOW]
    linked, evenly = _ONE - table.mixture[NULL_PROBABILITY], splat(even) / as_floats(l)
    start_total = end_total = splat(0)
    for column in range(WIDTHS):
        start_total = start_total + where(l > column, splat(table.weights[START_ROW, column]), 0)
        end_total = end_total + where(l > column, splat(table.weights[END_ROW, column]), 0)
    edge_sharers = as_floats(maximum(l - _FAR_RIGHT, 1))
    _clear(trellis.jumps, 0, REACH * WIDTHS)
    _clear(trellis.jumps, (REACH + bundle.l) * WIDTHS, REACH * WIDTHS)
    for i in range(bundle.l):
        for lane in range(LANES):
            _put(
                tile,
                lane,
                load(table.weights, word_row(table, _get_source_word(lattice, bundle, lane, i)) * WIDTHS),
            )
        transpose_tile(tile, (0, LANES, LANES), tile, (0, LANES, LANES))
        after, total = l - 1 - i, splat(0)  # `after` counts the words to the right of position i.
        for width in range(max(REACH - i, 0), WIDTHS):
            total = total + where(after >= width - REACH, _get(tile, width), 0)
        _put(tile, _FAR_LEFT, _get(tile, _FAR_LEFT) / max(i - REACH + 1, 1))
        _put(tile, _FAR_RIGHT, _get(tile, _FAR_RIGHT) / as_floats(maximum(after - REACH + 1, 1)))
        scale = (_ONE - even) / total
        for width in range(WIDTHS):
            jump = (_get(tile, width) * scale + evenly) * linked
            _put(trellis.jumps, (REACH + i) * WIDTHS + width, where(after >= 0, jump, 0))

        first = table.weights[START_ROW, edge_column(i)] / start_total
        first = first / edge_sharers if i >= _FAR_RIGHT else first
        last = gather(table.weights[END_ROW], 0, minimum(maximum(after, 0), _FAR_RIGHT)) / end_total
        last = where(after >= _FAR_RIGHT, last / edge_sharers, last)
        _put(trellis.start, i, where(after >= 0, (first * (_ONE - even) + evenly) * linked, 0))
        _put(trellis.end, i, where(after >= 0, last * (_ONE - even) + evenly, 0))


@inline
def _locate_cells(bundle: _Bundle, j: int, i: int, offsets: Ints) -> Vector:
    """Write where each pair's cell of link i-j is, or else its first cell. Return which have the link."""
    extents = bundle.extents
    has_link = (load(extents, _M * LANES) > j) & (load(extents, _L * LANES) > i)
    within_pair = where(has_link, load(extents, _STRIDE * LANES) * j + i, 0)
    store(offsets, 0, load(extents, _FIRST_CELL * LANES) + within_pair)
    return has_link


@inline
def _read_emissions(null: float, lattice: Lattice, bundle: _Bundle, j: int, trellis: _Trellis) -> None:
    """Copy target word j's cells out of the lattice, into `emissions` and `stay`."""
    tile, offsets = trellis.tile, trellis.tile.view(np.int32)[LANES * LANES :]
    for i in range(0, bundle.l, LANES):
        has_link, first = _locate_cells(bundle, j, i, offsets), j * bundle.l + i
        for lane in range(LANES):
            _put(tile, lane, load(lattice.cells, offsets[lane]))
            prefetch(lattice.cells, offsets[lane] + 2 * bundle.extents[_STRIDE, lane])
        transpose_tile(tile, (0, LANES, LANES), tile, (0, LANES, LANES))
        for k in range(LANES):
            _put(trellis.emissions, first + k, where(has_link, _get(tile, k), 0))
    m = load(bundle.extents, _M * LANES)
    nulls = gather(lattice.null, 0, load(bundle.extents, _FIRST_TARGET * LANES) + minimum(m - 1, j))
    _put(trellis.stay, j, where(m > j, nulls * null, 1))


@inline
def _write_posteriors(lattice: Lattice, bundle: _Bundle, j: int, trellis: _Trellis) -> None:
    """Copy target word j's posteriors from `emissions` and `stay` into the lattice.

    A pair that lacks a cell writes to its first one instead. The last to be written is that cell's own.
    """
    tile, offsets = trellis.tile, trellis.tile.view(np.int32)[LANES * LANES :]
    for i in range((bundle.l - 1) & -LANES, -1, -LANES):
        _locate_cells(bundle, j, i, offsets)
        posteriors = (j * bundle.l + i) * LANES, LANES, bundle.l - i
        transpose_tile(trellis.emissions, posteriors, tile, (0, LANES, LANES))
        for lane in range(LANES):
            store(lattice.cells, offsets[lane], _get(tile, lane))
    for lane in range(LANES):
        token = bundle.extents[_FIRST_TARGET, lane] + (j if j < bundle.extents[_M, lane] else 0)
        lattice.null[unsigned(token)] = trellis.stay[unsigned(j * LANES + lane)]


@inline
def _step_forward(bundle: _Bundle, j: int, trellis: _Trellis) -> None:
    """Compute α_{j+1} from α_j."""
    l, alpha, jumps, reach = bundle.l, trellis.alpha, trellis.jumps, trellis.reach
    row, next_row = REACH + j * (l + REACH), REACH + (j + 1) * (l + REACH)
    unstarted, scale = _get(trellis.unstarted, j), _get(trellis.scales, j)
    stay = _get(trellis.stay, j) * scale

    # From right to left: the far jumps to the left, as a running sum, and the jumps from START.
    far = splat(0)
    for i in range(l - 1, -1, -1):
        far = multiply_add(_get(alpha, row + i + REACH), _get(jumps, (i + 2 * REACH) * WIDTHS), far)
        _put(reach, j * l + i, multiply_add(_get(trellis.start, i), unstarted, far))

    # From left to right: the far jumps to the right, the near jumps, and then the word itself.
    far, total = splat(0), unstarted * stay
    for i in range(l):
        far = multiply_add(_get(alpha, row + i - REACH), _get(jumps, i * WIDTHS + _FAR_RIGHT), far)
        arriving, other = _get(reach, j * l + i), far  # Two sums take turns, so that neither waits.
        for width in range(_FAR_LEFT + 1, _FAR_RIGHT):
            origin = i + REACH - width
            jump = _get(jumps, (REACH + origin) * WIDTHS + width)
            arriving, other = other, multiply_add(_get(alpha, row + origin), jump, arriving)
        arriving = (arriving + other) * scale
        _put(reach, j * l + i, arriving)
        here = multiply_add(arriving, _get(trellis.emissions, j * l + i), _get(alpha, row + i) * stay)
        _put(alpha, next_row + i, here)
        total = total + here
    _clear(alpha, next_row + l, REACH)

    # After a pair's last word, nothing may change its α, not even by rounding.
    has_word = load(bundle.extents, _M * LANES) > j
    _put(trellis.scales, j + 1, where(has_word, _ONE / total, 1))
    is_negligible = has_word & (unstarted * stay < total * MIN_UNSTARTED)
    _put(trellis.unstarted, j + 1, where(is_negligible, 0, unstarted * stay))


@inline
def _step_backward(
    bundle: _Bundle, j: int, unstarted_beta: Vector, counting: bool, trellis: _Trellis
) -> Vector:
    """Compute β_j from β_{j+1}, and return β_j(START). Word j's posteriors replace `emissions` and `stay`."""
    l, jumps, beta, arrival, flow = bundle.l, trellis.jumps, trellis.beta, trellis.arrival, trellis.flow
    row, scale = REACH + j * (l + REACH), _get(trellis.scales, j)
    stay, unstarted = _get(trellis.stay, j) * scale, _get(trellis.unstarted, j)

    # From right to left: the posteriors, choosing NULL, and the far jumps to the right.
    staying, starting, far = unstarted * unstarted_beta, splat(0), splat(0)
    for i in range(l - 1, -1, -1):
        origin, ahead = _get(trellis.alpha, row + i), _get(trellis.emissions, j * l + i) * _get(beta, i)
        _put(trellis.emissions, j * l + i, _get(trellis.reach, j * l + i) * ahead)
        ahead = ahead * scale
        _put(arrival, REACH + i, ahead)
        staying = multiply_add(origin, _get(beta, i), staying)
        starting = multiply_add(_get(trellis.start, i), ahead, starting)
        far = far + _get(arrival, 2 * REACH + i)
        _put(beta, i, multiply_add(far, _get(jumps, (REACH + i) * WIDTHS + _FAR_RIGHT), _get(beta, i) * stay))
        if counting:
            _add_product(trellis.first_link, i, unstarted, ahead)
            _add_product(flow, i * WIDTHS + _FAR_RIGHT, origin, far)
    _put(trellis.stay, j, staying * stay)

    # From left to right: the far jumps to the left, and the near jumps.
    far = splat(0)
    for i in range(l):
        far, first = far + _get(arrival, i), (REACH + i) * WIDTHS
        leaving, other = _get(beta, i), far * _get(jumps, first + _FAR_LEFT)
        for width in range(_FAR_LEFT + 1, _FAR_RIGHT):
            leaving, other = (
                other,
                multiply_add(_get(arrival, i + width), _get(jumps, first + width), leaving),
            )
        _put(beta, i, leaving + other)
        if counting:
            origin = _get(trellis.alpha, row + i)
            _add_product(flow, i * WIDTHS + _FAR_LEFT, origin, far)
            for width in range(_FAR_LEFT + 1, _FAR_RIGHT):
                _add_product(flow, i * WIDTHS + width, origin, _get(arrival, i + width))
    return where(unstarted > 0, multiply_add(stay, unstarted_beta, starting), 0)


@inline
def _add_product(sums: Floats, index: int, left: Vector, right: Vector) -> None:
    _put(sums, index, multiply_add(left, right, _get(sums, index)))


@inline
def _finish_forward(bundle: _Bundle, trellis: _Trellis, log_likelihoods: Doubles) -> Vector:
    """Write each pair's log P(target | source) and β_m, and return β_m(START).

    The posteriors of the last link replace `end`.
    """
    row, lengths = REACH + bundle.m * (bundle.l + REACH), as_floats(load(bundle.extents, _L * LANES))
    scale = _get(trellis.scales, bundle.m)
    ending = _get(trellis.unstarted, bundle.m) * scale / lengths
    for i in range(bundle.l):
        ending = ending + _get(trellis.alpha, row + i) * scale * _get(trellis.end, i)
    for i in range(bundle.l):
        beta = _get(trellis.end, i) / ending
        _put(trellis.beta, i, beta * scale)
        _put(trellis.end, i, _get(trellis.alpha, row + i) * scale * beta)
    _put(trellis.tile, 0, ending)
    for lane, pair in enumerate(bundle.pairs):
        score, product = 0.0, 1.0 * trellis.tile[lane]  # Undoing the scaling of α gives the probability.
        for j in range(1, bundle.extents[_M, lane] + 1):
            product /= trellis.scales[unsigned(j * LANES + lane)]
            if product < UNDERFLOW:
                score, product = score + math.log(product), 1.0
        log_likelihoods[pair] = score + math.log(product)
    return where(_get(trellis.unstarted, bundle.m) > 0, _ONE / lengths / ending * scale, 0)


@inline
def _count_jumps(
    table: JumpTable, lattice: Lattice, bundle: _Bundle, trellis: _Trellis, counts: Longs
) -> None:
    """Add the expected jumps to the table's counts. `end` must hold the posteriors of the last link.

    Transposing gives each pair a vector of widths. A row of counts has only fifteen widths, but the sixteenth
    lane is zero, so the next row is unharmed.
    """
    tile = trellis.tile
    for i in range(bundle.l):
        for width in range(WIDTHS):
            _put(
                tile,
                width,
                _get(trellis.flow, i * WIDTHS + width) * _get(trellis.jumps, (REACH + i) * WIDTHS + width),
            )
        transpose_tile(tile, (0, LANES, WIDTHS), tile, (0, LANES, LANES))
        for lane, pair in enumerate(bundle.pairs):
            weight, place = lattice.weights[pair], unsigned(i * LANES + lane)
            row = word_row(table, _get_source_word(lattice, bundle, lane, i))
            add_truncated(counts, row * WIDTHS, _get(tile, lane) * weight)
            counts[START_ROW, edge_column(i)] += np.int64(
                trellis.first_link[place] * trellis.start[place] * weight
            )
            counts[END_ROW, edge_column(max(bundle.extents[_L, lane] - 1 - i, 0))] += np.int64(
                trellis.end[place] * weight
            )


@kernel
def _forward_backward(
    table: JumpTable,
    lattice: Lattice,
    order: Longs,
    extents: Ints,
    trellis: _Trellis,
    log_likelihoods: Doubles,
    counts: Longs,
) -> None:
    counting = len(counts) > 0
    for first in range(0, len(order), LANES):
        pairs, l, m = order[first : first + LANES], 0, 0
        for lane in range(LANES):
            extent = locate_pair(lattice, pairs[min(lane, len(pairs) - 1)])
            for field, value in enumerate(extent):
                extents[field, lane] = value
            l, m = max(l, extent.l), max(m, extent.m)
        bundle = _Bundle(extents, pairs, l, m)
        _set_up(table, lattice, bundle, trellis)

        _clear(trellis.alpha, 0, l + 2 * REACH)
        _put(trellis.unstarted, 0, splat(1))
        _put(trellis.scales, 0, splat(1))
        for j in range(m):
            _read_emissions(table.mixture[NULL_PROBABILITY], lattice, bundle, j, trellis)
            _step_forward(bundle, j, trellis)
        unstarted_beta = _finish_forward(bundle, trellis, log_likelihoods)

        _clear(trellis.arrival, 0, l + 2 * REACH)
        _clear(trellis.flow, 0, l * WIDTHS * counting)
        _clear(trellis.first_link, 0, l)
        for j in range(m - 1, -1, -1):
            unstarted_beta = _step_backward(bundle, j, unstarted_beta, counting, trellis)
            _write_posteriors(lattice, bundle, j, trellis)
        if counting:
            _count_jumps(table, lattice, bundle, trellis, counts)


def infer_in_bundles(
    table: JumpTable,
    lattice: Lattice,
    pairs: Longs,
    log_likelihoods: Doubles,
    counts: Longs,
    workspace: Workspace,
) -> None:
    """Do the HMM's E-step for some of a batch's pairs.

    Args:
        table: The jumps.
        lattice: The translation probabilities. The posteriors replace them.
        pairs: The numbers of the pairs. No sentence may be longer than LONGEST_BUNDLED.
        log_likelihoods: Receives their log P(target | source), by pair.
        counts: The jump table's counts to add to, or an empty array.
        workspace: The calling thread's buffers.
    """
    l, m = sentence_lengths(lattice.source)[pairs], sentence_lengths(lattice.target)[pairs]
    order = pairs[np.argsort((l // _SIMILAR_LENGTHS << 8 | m).astype(np.uint16), kind="stable")]
    row = LANES * (min(lattice.longest, LONGEST_BUNDLED) + 2 * REACH)
    band, grid, tile = row * WIDTHS, row * row // LANES, LANES * (LANES + 1)
    trellis = workspace.take_tuple(
        _Trellis, (band, row, row, grid, row, grid, row, row, grid, row, row, band, row, tile)
    )
    _forward_backward(table, lattice, order, np.empty((6, LANES), np.int32), trellis, log_likelihoods, counts)
