"""The HMM alignment model: each target word's link depends on the link before it.

Story
    Keep track of i′, the source position of the last link, which is START at first. For each target
    position j, either choose NULL with probability p0 and leave i′ as it is, or jump to a source position
    i with probability (1 - p0) · jump(i | i′). Then choose the word target_j with probability
    t(target_j | source_i) or t(target_j | NULL). At last, leave the sentence with probability end(i′).

Probability
        P(target, a | source) = Π_j q_j · t(target_j | source_a_j) · end(the last link's position)
        q_j = p0 if a_j is NULL, or else (1 - p0) · jump(a_j | i′)

    With l for the source's length, end(START) is 1 / l.

E-step
    This is the forward-backward algorithm. α_j(i) is the probability of the words before j with the last
    link at i, and β_j(i) is that of the words from j on, given that link. The usual HMM has a NULL state
    for each position too, but it has the same future as the real state, so one number serves both. With

        link_j(i′, i) = (1 - p0) · jump(i | i′) · t(target_j | source_i)
        stay_j = p0 · t(target_j | NULL)

    and m for the target's length, the recurrences are

        α_0(START) = 1      α_{j+1}(i) = Σ_i′ α_j(i′) · link_j(i′, i) + α_j(i) · stay_j       `_forward`
        β_m(i) = end(i)     β_j(i′) = Σ_i link_j(i′, i) · β_{j+1}(i) + stay_j · β_{j+1}(i′)   `_backward`

    Then P(target | source) = Σ_i α_m(i) · end(i), and the posteriors and expected counts are

        ξ_j(i′, i) = α_j(i′) · link_j(i′, i) · β_{j+1}(i) / P(target | source)
        p(i | j) = Σ_i′ ξ_j(i′, i)
        p(NULL | j) = stay_j · Σ_i α_j(i) · β_{j+1}(i) / P(target | source)
        c(width i - i′) += Σ_j ξ_j(i′, i)

    `_forward_backward` does all this for `Hmm.e_step`. The word pairs are counted as in Model 1.

M-step
        weight(width) = c(width) / Σ_width′ c(width′)

    `JumpTable.m_step` in ibm/tables/jump.py does this, with smoothing, and that file says how the weights
    give jump(i | i′) and end(i). p0 is fixed, and t is estimated as in Model 1.

Speed
    The sums over i′ would take l² steps for each word. But only the jumps shorter than REACH have weights
    of their own, and they form a band of the transition matrix. All longer jumps from one position to one
    side are equally likely, so a running sum from each end of the sentence covers them. A word therefore
    takes time in proportion to l, and each step handles sixteen source positions. That suits long sentences.
    For the others, hmm_bundles.py does the same E-step faster, on sixteen sentence pairs at once.

References: Vogel, Ney and Tillmann (1996); Och and Ney (2003) for NULL. The reference implementation, with
dense matrices, is `PlainHmm` in tests/ibm/models/plain_hmm.py. Read that before the kernels.
"""

import math
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar, NamedTuple, cast

import numpy as np

from ibm.models.hmm_bundles import LONGEST_BUNDLED, MIN_UNSTARTED, UNDERFLOW, infer_in_bundles
from ibm.models.stage import Stage, StageJob, TableCounts
from ibm.tables.jump import (
    END_ROW,
    NULL_PROBABILITY,
    REACH,
    START_ROW,
    WIDTHS,
    JumpTable,
    edge_column,
    word_row,
    write_edges,
    write_jumps,
)
from ibm.tables.lattice import (
    BATCH_CELLS,
    CELLS_AHEAD,
    NULL,
    Lattice,
    PairExtent,
    allocate_alignments,
    locate_pair,
    sentence_lengths,
)
from ibm.tables.table import CorpusContext, Tables
from ibm_base.runtime.arrays import Doubles, Floats, Ints, Longs
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import (
    LANES,
    Vector,
    add_truncated,
    get_lane,
    lane_numbers,
    load,
    mask_to_bits,
    max_lanes,
    maximum,
    prefix_max,
    prefix_sum,
    shift_lanes,
    splat,
    store,
    suffix_max,
    suffix_sum,
    sum_lanes,
    transpose_tile,
    where,
)

_ONE = np.float32(1)
# Widths are numbered from 0, for the far jumps to the left, to this, for the far jumps to the right.
_FAR_RIGHT = WIDTHS - 1
_LONGEST_NEAR_JUMP = REACH - 1
_LAST_LANE = LANES - 1


class _Trellis(NamedTuple):
    """The buffers for one sentence pair.

    A *row* has a number for each source position, and a vector of zeros on either side, so that shifting it
    brings in zeros. Neighbouring rows share that vector, and lie `pitch` = stride + LANES apart.

    A *band* has a number for each source position and jump width. It is made of a tile for each sixteen
    positions, with a vector for each width: those from position i on are at (i + width) · LANES.
    """

    by_width: Floats  # A row for each width: the probability of that jump from each position.
    leaving: Floats  # The same numbers, as a band.
    arriving: Floats  # The same again, as a band by the position that the jump reaches.
    jump_counts: Floats  # A band like `leaving`: the expected number of each jump. Also scratch space.
    start: Floats  # By position: jump(i | START).
    end: Floats  # By position: end(i). `_backward` replaces it with the posterior of the first link.
    alpha: Floats  # A row for each j: α_j, scaled so that it sums to 1 with `unstarted`.
    unstarted: Floats  # By j: α_j(START), the paths that have chosen only NULL so far.
    reach: Floats  # A row for each j: (1 - p0) · Σ_i′ α_j(i′) · jump(i | i′).
    scales: Floats  # By j: the factor that α_{j+1} was scaled by.
    beta: Floats  # By position: β for the current j, scaled to match `alpha`.
    arrival: Floats  # A row: (1 - p0) · t(target_j | source_i) · β_{j+1}(i), for the current j.


def _allocate_trellis(job: StageJob) -> _Trellis:
    """Return buffers that are large enough for every pair of the batch."""
    longest = job.lattice.longest
    row, grid = longest + 3 * LANES, (longest + 2 * LANES) * (longest + 2)
    if grid > BATCH_CELLS:  # The longest sentence may be paired with a short one, so look at each pair.
        l, m = sentence_lengths(job.lattice.source), sentence_lengths(job.lattice.target)
        grid = int(((l + 2 * LANES) * (m + 2)).max())
    band = LANES * row
    sizes = band, band, band, band, row, row, grid, row, grid, row, row, row
    return job.workspace.take_tuple(_Trellis, sizes)


@inline
def _clear(buffer: Floats, size: int) -> None:
    for place in range(0, size, LANES):
        store(buffer, place, splat(0))


@inline
def _set_up(jumps: JumpTable, words: Ints, stride: int, trellis: _Trellis) -> None:
    """Write the jump probabilities for the source sentence `words`, and α_0."""
    pitch = stride + LANES
    for width in range(WIDTHS + 1):
        store(trellis.by_width, width * pitch, splat(0))
    for i in range(0, stride, LANES):
        write_jumps(jumps, words, i, trellis.jump_counts, trellis.by_width, LANES + i, pitch)
    for i in range(0, stride, LANES):
        for width in range(WIDTHS):
            origin, place = width * pitch + LANES + i, (i + width) * LANES
            store(trellis.leaving, place, load(trellis.by_width, origin))
            store(trellis.arriving, place, load(trellis.by_width, origin + REACH - width))
    _clear(trellis.alpha, pitch + LANES)
    store(trellis.start, stride - LANES, splat(0))
    store(trellis.end, stride - LANES, splat(0))
    write_edges(jumps, len(words), trellis.start, trellis.end)
    trellis.unstarted[0] = 1


@inline
def _join(left: Vector, right: Vector, best: bool) -> Vector:
    """Combine the probabilities of two sets of paths: by their maximum if `best`, or else by their sum."""
    return maximum(left, right) if best else left + right


@inline
def _forward(null: float, cells: Floats, nulls: Floats, stride: int, trellis: _Trellis, best: bool) -> None:
    """Fill `alpha`, `unstarted`, `reach` and `scales`.

    Args:
        null: p0.
        cells: The pair's t(target_j | source_i), in rows that lie `stride` apart.
        nulls: t(target_j | NULL), by j.
        stride: The source's length, rounded up to whole vectors.
        trellis: The buffers, after `_set_up`.
        best: Whether to keep only the best path to each state, which makes this Viterbi's algorithm.
    """
    band, alpha, reach, pitch = trellis.arriving, trellis.alpha, trellis.reach, stride + LANES
    for j in range(len(nulls)):
        row, stay, unstarted = j * pitch + LANES, null * nulls[j], trellis.unstarted[j]
        # From right to left: the far jumps to the left, and the jumps from START. `far` carries the
        # running sum from one vector to the next.
        far = splat(0)
        for i in range(stride - LANES, -1, -LANES):
            origins = shift_lanes(load(alpha, row + i), load(alpha, row + i + LANES), REACH)
            leaving = origins * load(band, i * LANES)
            arriving = _join(suffix_max(leaving) if best else suffix_sum(leaving), far, best)
            far = splat(get_lane(arriving, 0))
            store(reach, row + i, _join(arriving, load(trellis.start, i) * unstarted, best))
        # From left to right: the near jumps, for which `origins` slides over α by one position for each
        # width; the far jumps to the right; and then the word itself.
        far, sums = splat(0), splat(0)
        for i in range(0, stride, LANES):
            here, arriving = load(alpha, row + i), load(reach, row + i)
            origins = shift_lanes(here, load(alpha, row + i + LANES), _LONGEST_NEAR_JUMP)
            earlier = shift_lanes(load(alpha, row + i - LANES), here, _LONGEST_NEAR_JUMP)
            for width in range(1, _FAR_RIGHT):
                arriving = _join(arriving, origins * load(band, (i + width) * LANES), best)
                origins, earlier = (
                    shift_lanes(earlier, origins, _LAST_LANE),
                    shift_lanes(earlier, earlier, _LAST_LANE),
                )
            leaving = origins * load(band, (i + _FAR_RIGHT) * LANES)
            distant = _join(prefix_max(leaving) if best else prefix_sum(leaving), far, best)
            far = splat(get_lane(distant, _LAST_LANE))
            arriving = _join(arriving, distant, best) * (_ONE - null)
            store(reach, row + i, arriving)
            here = _join(arriving * load(cells, j * stride + i), here * stay, best)
            prefetch(cells, j * stride + i + CELLS_AHEAD)
            store(alpha, row + pitch + i, here)
            sums = sums + here
        scale = _ONE / (get_lane(sum_lanes(sums), 0) + unstarted * stay)
        for i in range(row + pitch, row + pitch + stride, LANES):
            store(alpha, i, load(alpha, i) * scale)
        store(alpha, row + pitch + stride, splat(0))
        trellis.scales[j] = scale
        trellis.unstarted[unsigned(j + 1)] = unstarted * stay * scale if unstarted > MIN_UNSTARTED else 0


@inline
def _follow_jumps(
    band: Floats, jump_counts: Floats, place: int, destinations: Vector, alpha: Vector, counting: bool
) -> Vector:
    """Return what the jumps of one width add to β, and add their ξ to `jump_counts` if `counting`."""
    onward = load(band, place) * destinations
    if counting:
        store(jump_counts, place, load(jump_counts, place) + alpha * onward)
    return onward


@inline
def _backward(
    null: float,
    cells: Floats,
    nulls: Floats,
    extent: PairExtent,
    trellis: _Trellis,
    ending: float,
    counting: bool,
) -> None:
    """Compute β from the last word to the first, and overwrite `cells` and `nulls` with the posteriors.

    It also leaves the posterior of the first link's position in `trellis.end` and, if `counting`, the
    expected jumps in `trellis.jump_counts`. `ending` is Σ_i α_m(i) · end(i), as `_forward` scaled it.
    """
    band, jump_counts = trellis.leaving, trellis.jump_counts
    alpha, beta, arrival = trellis.alpha, trellis.beta, trellis.arrival
    stride, pitch = extent.stride, extent.stride + LANES
    _clear(jump_counts, LANES * stride * counting)
    _clear(arrival, pitch + LANES)
    for i in range(0, stride, LANES):
        store(beta, i, load(trellis.end, i) * (_ONE / ending))
        store(trellis.end, i, splat(0))
    unstarted_beta = _ONE / (ending * np.float32(extent.l))
    for j in range(extent.m - 1, -1, -1):
        row, scale, unstarted = j * pitch + LANES, trellis.scales[unsigned(j)], trellis.unstarted[unsigned(j)]
        stay = null * nulls[unsigned(j)] * scale
        # The posteriors of word j, and β_j(START).
        staying = starting = far = later = splat(0)
        for i in range(0, stride, LANES):
            ahead = load(cells, j * stride + i) * scale * load(beta, i)
            store(cells, j * stride + i, load(trellis.reach, row + i) * ahead)
            store(arrival, LANES + i, ahead * (_ONE - null))
            staying = staying + load(alpha, row + i) * load(beta, i)
            if unstarted:
                first = load(trellis.start, i) * ahead * (_ONE - null)
                store(trellis.end, i, load(trellis.end, i) + first * unstarted)
                starting = starting + first
        nulls[unsigned(j)] = stay * (get_lane(sum_lanes(staying), 0) + unstarted * unstarted_beta)
        unstarted_beta = (
            get_lane(sum_lanes(starting), 0) + stay * unstarted_beta if unstarted else np.float32(0)
        )
        # β_j, from right to left: choosing NULL, and the far jumps to the right.
        for i in range(stride - LANES, -1, -LANES):
            here, place = load(arrival, LANES + i), (i + _FAR_RIGHT) * LANES
            distant = suffix_sum(shift_lanes(here, later, REACH)) + far
            far, later = splat(get_lane(distant, 0)), here
            onward = _follow_jumps(band, jump_counts, place, distant, load(alpha, row + i), counting)
            store(beta, i, load(beta, i) * stay + onward)
        # β_j, from left to right: the near jumps, and the far jumps to the left.
        far = splat(0)
        for i in range(0, stride, LANES):
            here, total, origins = load(arrival, LANES + i), load(beta, i), load(alpha, row + i)
            destinations = shift_lanes(here, load(arrival, 2 * LANES + i), _LONGEST_NEAR_JUMP)
            earlier = shift_lanes(load(arrival, i), here, _LONGEST_NEAR_JUMP)
            for width in range(_FAR_RIGHT - 1, 0, -1):
                place = (i + width) * LANES
                total = total + _follow_jumps(band, jump_counts, place, destinations, origins, counting)
                destinations = shift_lanes(earlier, destinations, _LAST_LANE)
                earlier = shift_lanes(earlier, earlier, _LAST_LANE)
            distant = prefix_sum(destinations) + far
            far = splat(get_lane(distant, _LAST_LANE))
            store(beta, i, total + _follow_jumps(band, jump_counts, i * LANES, distant, origins, counting))


@inline
def _count_jumps(jumps: JumpTable, words: Ints, jump_counts: Floats, weight: float, counts: Longs) -> None:
    """Add each source position's expected jumps to its word's row of the table's counts.

    Transposing a tile gives a vector of widths for each position. A row of counts has only fifteen widths,
    but the sixteenth lane is zero, so the next row is unharmed.
    """
    for i in range(len(words)):
        if i % LANES == 0:
            transpose_tile(jump_counts, (i * LANES, LANES, LANES), jump_counts, (i * LANES, LANES, LANES))
        add_truncated(counts, word_row(jumps, words[i]) * WIDTHS, load(jump_counts, i * LANES) * weight)


@inline
def _slice_pair(lattice: Lattice, extent: PairExtent) -> tuple[Ints, Floats, Floats]:
    """Return one pair's source words, its cells, and its cells for NULL."""
    words = lattice.source.words[extent.first_source : extent.first_source + extent.l]
    nulls = lattice.null[extent.first_target : extent.first_target + extent.m]
    return words, lattice.cells[extent.first_cell :], nulls


@kernel
def _forward_backward(
    jumps: JumpTable,
    lattice: Lattice,
    pairs: Longs,
    trellis: _Trellis,
    log_likelihoods: Doubles,
    counts: Longs,
) -> None:
    """Do the E-step for some pairs of a batch. The jumps are counted unless `counts` is empty."""
    null, is_counting = jumps.mixture[NULL_PROBABILITY], len(counts) > 0
    for pair in pairs:
        extent, weight = locate_pair(lattice, pair), lattice.weights[pair]
        l, m = extent.l, extent.m
        words, cells, nulls = _slice_pair(lattice, extent)
        _set_up(jumps, words, extent.stride, trellis)
        _forward(null, cells, nulls, extent.stride, trellis, False)
        last, ending = m * (extent.stride + LANES) + LANES, trellis.unstarted[m] / np.float32(l)
        for i in range(l):
            ending += trellis.alpha[unsigned(last + i)] * trellis.end[i]
        # Undoing the scaling of α gives P(target | source).
        score, product = 0.0, 1.0 * ending
        for j in range(m):
            product /= trellis.scales[j]
            if product < UNDERFLOW:
                score, product = score + math.log(product), 1.0
        log_likelihoods[pair] = score + math.log(product)
        # The last link is counted now, since `_backward` overwrites `end`.
        for i in range(l * is_counting):
            share = trellis.alpha[unsigned(last + i)] * trellis.end[i] / ending
            counts[END_ROW, edge_column(l - 1 - i)] += np.int64(share * weight)
        _backward(null, cells, nulls, extent, trellis, ending, is_counting)
        if is_counting:
            _count_jumps(jumps, words, trellis.jump_counts, weight, counts)
            for i in range(l):
                counts[START_ROW, edge_column(i)] += np.int64(trellis.end[i] * weight)


@inline
def _best_origin(arrived: int, row: int, stride: int, from_start: float, trellis: _Trellis) -> int:
    """Return the position that the best path to `arrived` jumps from, or NULL if it comes from START.

    Of equal positions, the first wins. `from_start` is the probability of the path from START, and `row` is
    where α_j begins. `_best_paths` has filled `jump_counts` with a vector for each position: the
    probabilities of the jumps that reach it, by their origin from left to right.
    """
    pitch, most, position = stride + LANES, splat(0), NULL
    for i in range(0, stride, LANES):
        widths = arrived + REACH - i - lane_numbers()
        shift = max(min(i - arrived + REACH, LANES), -LANES)
        jump = load(trellis.jump_counts, arrived * LANES + shift + LANES)
        jump = where(widths < 1, load(trellis.by_width, LANES + i), jump)
        jump = where(widths >= _FAR_RIGHT, load(trellis.by_width, _FAR_RIGHT * pitch + LANES + i), jump)
        store(trellis.beta, i, load(trellis.alpha, row + i) * jump)
        most = maximum(most, load(trellis.beta, i))
    most = max_lanes(most)
    for i in range(stride - LANES, -1, -LANES):
        bits = mask_to_bits((load(trellis.beta, i) == most) & (most > from_start))
        position = i + find_lowest_bit(bits | 1 << LANES) if bits else position
    return position


@kernel
def _best_paths(jumps: JumpTable, lattice: Lattice, trellis: _Trellis, alignments: Ints) -> None:
    """Run Viterbi's algorithm on a batch.

    The way back is worked out again from α, which costs less than keeping a back pointer for every cell.
    """
    null, alpha = jumps.mixture[NULL_PROBABILITY], trellis.alpha
    for pair in range(len(lattice.weights)):
        extent = locate_pair(lattice, pair)
        l, m, stride, pitch = extent.l, extent.m, extent.stride, extent.stride + LANES
        words, cells, nulls = _slice_pair(lattice, extent)
        _set_up(jumps, words, stride, trellis)
        _forward(null, cells, nulls, stride, trellis, True)
        for i in range(0, stride, LANES):  # Lay out the jumps as `_best_origin` reads them.
            widest = (i + _FAR_RIGHT) * LANES, -LANES, WIDTHS
            transpose_tile(trellis.arriving, widest, trellis.jump_counts, ((i + 1) * LANES, LANES, LANES))
        position, best = NULL, trellis.unstarted[m] / np.float32(l)
        for i in range(l):
            if alpha[m * pitch + LANES + i] * trellis.end[i] > best:
                position, best = i, alpha[m * pitch + LANES + i] * trellis.end[i]
        for j in range(m - 1, -1, -1):
            row, token = j * pitch + LANES, unsigned(extent.first_target + j)
            alignments[token] = NULL
            if position == NULL:
                continue
            linked = trellis.reach[unsigned(row + position)] * cells[unsigned(j * stride + position)]
            if linked < alpha[unsigned(row + position)] * (null * nulls[unsigned(j)]):
                continue  # The best path took NULL here, and kept its position.
            alignments[token], starting = (
                position,
                trellis.unstarted[unsigned(j)] * trellis.start[unsigned(position)],
            )
            position = _best_origin(position, row, stride, starting, trellis)


@dataclass(frozen=True)
class Hmm(Stage):
    """The first-order HMM. Its table is named "jump".

    Attributes:
        null: p0, the probability of choosing NULL.
        even: The share of each jump's probability that is spread evenly over the sentence.
        words: How many of the commonest source words have jump weights of their own.
    """

    name, rank = "HMM", 2
    giza_name: ClassVar[str | None] = "h"
    tables = MappingProxyType({"jump": JumpTable})

    null: float = 0.2
    even: float = 0.5
    words: int = 50

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Keep the jumps of an earlier HMM, with this stage's constants, or start with the initial ones."""
        if "jump" in tables:
            earlier = cast(JumpTable, tables["jump"])
            return {"jump": earlier.with_constants(context, words=self.words, null=self.null, even=self.even)}
        return {"jump": JumpTable.initial(context, words=self.words, null=self.null, even=self.even)}

    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Turn the lattice into posteriors, count the jumps, and return the log-likelihoods."""
        log_likelihoods = np.empty(job.lattice.pairs)
        jump_counts = np.zeros((0, WIDTHS), np.int64) if counts is None else counts["jump"]
        jumps, lattice = cast(JumpTable, job.tables["jump"]), job.lattice
        is_long = (
            np.maximum(sentence_lengths(lattice.source), sentence_lengths(lattice.target)) > LONGEST_BUNDLED
        )
        if not is_long.all():
            infer_in_bundles(
                jumps, lattice, np.flatnonzero(~is_long), log_likelihoods, jump_counts, job.workspace
            )
        if is_long.any():
            _forward_backward(
                jumps, lattice, np.flatnonzero(is_long), _allocate_trellis(job), log_likelihoods, jump_counts
            )
        return log_likelihoods

    def viterbi(self, job: StageJob) -> Ints:
        """Return each pair's most probable alignment, by Viterbi's algorithm. The lattice stays as it is."""
        alignments = allocate_alignments(job.lattice)
        _best_paths(cast(JumpTable, job.tables["jump"]), job.lattice, _allocate_trellis(job), alignments)
        return alignments
