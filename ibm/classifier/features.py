"""Find the candidate links of a batch, and compute the features from which the link classifier scores them.

A candidate's row has two halves, one as its source word sees the link and one as its target word does, so
exchanging the halves exchanges the sides. Within a half, the *word* is the token on that side and the
*partner* is the token on the other. The word's *own* direction is the one that generates it: reverse for a
source word, and forward for a target word. The *agreement* on a link is the product of its two posteriors.

     0-8    the own posteriors of the 3 × 3 links around the candidate
     9-12   the own posteriors two words away, and two partners away
    13-14   the logarithms of the own posterior and of the own emission (the translation probability)
    15      the square root of that emission's share of all the word's emissions
    16-17   the word's best posterior in its own direction, and in the other
    18-19   the agreement on linking the partner to the word before, and to the word after
    20      whether the two tokens are identical
    21      how near the link is to the diagonal
    22      how small the training corpus is
    23      the agreement on the link
    24-31   features 32 to 35 of the word before, and of the word after
    32      the logarithm of the word's relative frequency
    33      whether it has neither a letter nor a digit
    34      the agreement on its best link
    35-40   the smoothed means of its first six columns in `word_statistics`
    41-42   1 / (its tokens in the sample + 1), and 1 / √(its count in the corpus)
    43-44   the logarithm of its length, and whether it has a digit
    45-46   its expected number of links in its own direction, and the logarithm of that in the other
    47      whether it is short

Stored weights rely on all of this, and on the constants below. A change needs a link scorer with a new name.
The tests have a plain version, which computes one candidate at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ibm.classifier.clear_cases import IGNORE, SKIP, SURE_AGREEMENT, SURE_FLOOR, find_clear_cases
from ibm.classifier.interface import Inference
from ibm.classifier.word_statistics import COLUMNS, COUNT, SEEN, TYPICAL_TOKEN
from ibm.models.emissions.word_shapes import DIGIT, LETTER, are_identical, count_letters
from ibm.tables.lattice import CELLS_AHEAD, Lattice, locate_pair, sentence_lengths
from ibm_base.runtime.arrays import Floats, Ints, Longs, Real
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.jit import inline
from ibm_base.runtime.simd import (
    LANES,
    Vector,
    find_lanes_at_least,
    get_lane,
    load,
    mask_to_bits,
    max_lanes,
    maximum,
    minimum,
    splat,
    store,
    sum_lanes,
    transpose_tile,
    where,
)
from ibm_base.runtime.workspace import Workspace

FEATURES_PER_SIDE = 48
FEATURES = 2 * FEATURES_PER_SIDE

# A link is a candidate if either of its posteriors reaches CANDIDATE_POSTERIOR. It is also a candidate if it
# joins an unsettled word to the partner of a likely link of that word's neighbour.
CANDIDATE_POSTERIOR = 0.02
_LIKELY_SUM = 0.8  # A link is likely if its two posteriors sum to this.
_SETTLED_AGREEMENT = 0.9  # A word is settled if the agreement on its best link reaches this.

_MAX_CANDIDATES_PER_WORD = 60  # A word's own posteriors sum to at most 1, which bounds its candidates.
_CANDIDATES_AT_ONCE = 2048  # So many rows stay in the processor's cache until the network has read them.
_SMALL_CORPUS_TOKENS = 3000  # At this size, feature 22 is a half.
_SHORT_WORD = 3  # The greatest length for feature 47.
_POSTERIOR_FLOOR, _EMISSION_FLOOR = 1e-5, 1e-7  # These are added before a logarithm is taken.
_BORDER = 2  # The rows of zeros above and below a grid.
_ONE = np.float32(1)
_TYPICAL_TOKEN = np.array(TYPICAL_TOKEN, np.float32)

# The rows of `summaries`: the sums and maxima over each token's links, and the sum of its emissions.
_SUMMARY_ROWS = 6
_OWN_SUM, _OTHER_SUM, _OWN_BEST, _OTHER_BEST, _BEST_AGREEMENT, _EMISSION_SUM = range(_SUMMARY_ROWS)


class _FeatureSide(NamedTuple):
    """The source or the target side of a batch, with three buffers that each pair fills anew."""

    words: Ints  # By token.
    shapes: Longs  # By token.
    statistics: Floats  # By word.
    corpus_tokens: float  # The size of this side of the training corpus.
    emissions: Floats  # The cells of its own direction's lattice, which has a row for each of its tokens.
    # Its own posteriors. On both sides the grid has a row for each source word, inside a border of zeros.
    grid: Floats
    summaries: Floats  # Six rows, end to end, with a column for each token.
    token_features: Floats  # A vector of features 32 to 47 for each token, between two vectors of zeros.


class CandidateLinks(NamedTuple):
    """Some of a batch's candidate links, in the order of their cells."""

    cells: Longs  # Each one's index in the reverse lattice.
    features: Floats  # A row for each, end to end.


class CandidateSearch(NamedTuple):
    """All that `list_candidates` reads of a batch, and the buffers that it writes to."""

    forward: Lattice  # The posteriors.
    reverse: Lattice
    source: _FeatureSide
    target: _FeatureSide
    found: CandidateLinks
    clear_cases: int  # What to do with them: IGNORE, BOUND or SKIP.
    verdicts: Ints  # For each candidate that is found: 1 if it is sure, -1 if it is hopeless, or else 0.


@inline
def _approximate_log(value: Real) -> Real:
    """Return about log2(value) / 16, read from the float's bits. It is quick, and the same everywhere."""
    return np.float32(np.float32(value).view(np.int32) - (127 << 23)) * np.float32(2**-27)


@inline
def _add_to(sums: Floats, place: int, values: Vector) -> None:
    store(sums, place, load(sums, place) + values)


@inline
def _raise_to(maxima: Floats, place: int, values: Vector) -> None:
    store(maxima, place, maximum(load(maxima, place), values))


@inline
def _fill_grids(search: CandidateSearch, pair: int) -> None:
    """Copy one pair's posteriors into the grids, and summarize each row and each column."""
    source, target, reverse_cells = search.source, search.target, search.reverse.cells
    target_length, source_length, stride, first_cell, _, _ = locate_pair(search.reverse, pair)
    grid_stride, by_row, by_column = stride + LANES, source.summaries, target.summaries
    width = len(by_column) // _SUMMARY_ROWS
    for place in range(0, _BORDER * grid_stride + LANES, LANES):
        for edge in (0, (source_length + _BORDER) * grid_stride):
            store(source.grid, edge + place, splat(0))
            store(target.grid, edge + place, splat(0))
    opposite = locate_pair(search.forward, pair)
    for j in range(0, target_length, LANES):
        for i in range(0, source_length, LANES):
            tile = opposite.first_cell + j * opposite.stride + i, opposite.stride, target_length - j
            destination = (i + _BORDER) * grid_stride + LANES + j, grid_stride, source_length - i
            transpose_tile(search.forward.cells, tile, target.grid, destination)
    for summary in range(_SUMMARY_ROWS):
        for j in range(0, stride, LANES):
            store(by_column, summary * width + j, splat(0))
    for i in range(source_length):
        row, cells = (i + _BORDER) * grid_stride + LANES, first_cell + i * stride
        own_sum = other_sum = own_best = other_best = best_agreement = splat(0)
        for j in range(0, stride, LANES):
            forward, reverse = load(target.grid, row + j), load(reverse_cells, cells + j)
            prefetch(search.forward.cells, opposite.first_cell + i * stride + j + CELLS_AHEAD)
            prefetch(reverse_cells, cells + j + CELLS_AHEAD)
            store(source.grid, row + j, reverse)
            agreement = forward * reverse
            own_sum, other_sum = own_sum + reverse, other_sum + forward
            best_agreement = maximum(best_agreement, agreement)
            own_best, other_best = maximum(own_best, reverse), maximum(other_best, forward)
            _add_to(by_column, _OWN_SUM * width + j, forward)
            _add_to(by_column, _OTHER_SUM * width + j, reverse)
            _raise_to(by_column, _OWN_BEST * width + j, forward)
            _raise_to(by_column, _OTHER_BEST * width + j, reverse)
            _raise_to(by_column, _BEST_AGREEMENT * width + j, agreement)
        store(source.grid, row + stride, splat(0))
        store(target.grid, row + stride, splat(0))
        by_row[unsigned(_OWN_SUM * width + i)] = get_lane(sum_lanes(own_sum), 0)
        by_row[unsigned(_OTHER_SUM * width + i)] = get_lane(sum_lanes(other_sum), 0)
        by_row[unsigned(_OWN_BEST * width + i)] = get_lane(max_lanes(own_best), 0)
        by_row[unsigned(_OTHER_BEST * width + i)] = get_lane(max_lanes(other_best), 0)
        by_row[unsigned(_BEST_AGREEMENT * width + i)] = get_lane(max_lanes(best_agreement), 0)


@inline
def _describe_tokens(side: _FeatureSide, first_token: int, length: int, first_cell: int, stride: int) -> None:
    """Compute features 32 to 47 for each token of one side of a pair, and sum each token's emissions."""
    out, summaries, width = side.token_features, side.summaries, len(side.summaries) // _SUMMARY_ROWS
    store(out, 0, splat(0))
    store(out, (length + 1) * LANES, splat(0))
    for k in range(length):
        word, shape = unsigned(side.words[unsigned(first_token + k)]), side.shapes[unsigned(first_token + k)]
        place, emission_sum = (k + 1) * LANES, splat(0)
        for cell in range(first_cell + k * stride, first_cell + (k + 1) * stride, LANES):
            emission_sum = emission_sum + load(side.emissions, cell)
            prefetch(side.emissions, cell + CELLS_AHEAD)
        if first_token + length + k < len(side.words):  # Fetch the next pair's statistics early.
            prefetch(side.statistics, side.words[unsigned(first_token + length + k)] * COLUMNS + SEEN)
        summaries[unsigned(_EMISSION_SUM * width + k)] = get_lane(sum_lanes(emission_sum), 0)
        per_token, count = _ONE / (side.statistics[word, SEEN] + _ONE), side.statistics[word, COUNT]
        out[unsigned(place)] = _approximate_log(count / side.corpus_tokens) + _ONE
        out[unsigned(place + 1)] = shape & (LETTER | DIGIT) == 0
        out[unsigned(place + 2)] = summaries[unsigned(_BEST_AGREEMENT * width + k)]
        for column in range(SEEN):
            out[unsigned(place + 3 + column)] = (
                side.statistics[word, column] + _TYPICAL_TOKEN[column]
            ) * per_token
        out[unsigned(place + 9)] = per_token
        out[unsigned(place + 10)] = _ONE / np.sqrt(count)
        out[unsigned(place + 11)] = _approximate_log(count_letters(shape) + 1) * np.float32(4)
        out[unsigned(place + 12)] = shape & DIGIT != 0
        out[unsigned(place + 13)] = summaries[unsigned(_OWN_SUM * width + k)]
        out[unsigned(place + 14)] = _approximate_log(
            summaries[unsigned(_OTHER_SUM * width + k)] + _ONE
        ) * np.float32(16)
        out[unsigned(place + 15)] = count_letters(shape) <= _SHORT_WORD


@inline
def _write_half(
    own: _FeatureSide,
    other_grid: Floats,
    cell: int,
    steps: tuple[int, int],
    position: int,
    emission: Real,
    out: Floats,
    place: int,
) -> None:
    """Write one half of a candidate's row from `out[place]` on, all but features 20 to 23.

    `cell` is the candidate's index in the grids, and `steps` are the distances from there to the next word's
    cell and to the next partner's. `position` is the word's, in its sentence.
    """
    grid, width = own.grid, len(own.summaries) // _SUMMARY_ROWS
    word_step, partner_step = steps
    for row in range(3):
        for column in range(3):
            neighbour = cell + (row - 1) * word_step + (column - 1) * partner_step
            out[unsigned(place + 3 * row + column)] = grid[unsigned(neighbour)]
    out[unsigned(place + 9)], out[unsigned(place + 10)] = (
        grid[unsigned(cell - 2 * word_step)],
        grid[unsigned(cell + 2 * word_step)],
    )
    out[unsigned(place + 11)] = grid[unsigned(cell - 2 * partner_step)]
    out[unsigned(place + 12)] = grid[unsigned(cell + 2 * partner_step)]
    out[unsigned(place + 13)] = _approximate_log(grid[unsigned(cell)] + np.float32(_POSTERIOR_FLOOR))
    out[unsigned(place + 14)] = _approximate_log(emission + np.float32(_EMISSION_FLOOR))
    out[unsigned(place + 15)] = np.sqrt(emission / own.summaries[unsigned(_EMISSION_SUM * width + position)])
    out[unsigned(place + 16)] = own.summaries[unsigned(_OWN_BEST * width + position)]
    out[unsigned(place + 17)] = own.summaries[unsigned(_OTHER_BEST * width + position)]
    out[unsigned(place + 18)] = grid[unsigned(cell - word_step)] * other_grid[unsigned(cell - word_step)]
    out[unsigned(place + 19)] = grid[unsigned(cell + word_step)] * other_grid[unsigned(cell + word_step)]
    # Each store writes 16 numbers, and so overwrites all but the first four of the store before it.
    store(out, place + 24, load(own.token_features, position * LANES))
    store(out, place + 28, load(own.token_features, (position + 2) * LANES))
    store(out, place + 32, load(own.token_features, (position + 1) * LANES))


@inline
def _find_likely(source_grid: Floats, target_grid: Floats, place: int) -> int:
    """Return a bit for each likely link in the vector of cells that starts at `place`."""
    return find_lanes_at_least(load(source_grid, place) + load(target_grid, place), _LIKELY_SUM)


@inline
def _find_candidate_bits(
    search: CandidateSearch, here: int, grid_stride: int, best: tuple[Real, Vector]
) -> int:
    """Return a bit for each candidate among the links from one source word to a vector of target words.

    `here` is the first link's index in the grids. `best` has the agreement on each word's best link.
    """
    source, target = search.source.grid, search.target.grid
    bits = _find_likely(source, target, here - 1) | _find_likely(source, target, here + 1)
    bits &= ~find_lanes_at_least(best[1], _SETTLED_AGREEMENT)
    if best[0] < _SETTLED_AGREEMENT:
        bits |= _find_likely(source, target, here - grid_stride)
        bits |= _find_likely(source, target, here + grid_stride)
    return bits | find_lanes_at_least(maximum(load(source, here), load(target, here)), CANDIDATE_POSTERIOR)


@inline
def list_candidates(
    search: CandidateSearch, pair: int, enough: int, probabilities: Floats
) -> tuple[int, int]:
    """List the candidates of whole pairs in `search.found`, from `pair` on, until there are `enough`.

    Clear cases that are to be skipped are not listed, and the sure ones are written to `probabilities`.

    Returns:
        The next pair, and the number of candidates.
    """
    reverse, forward_starts = search.reverse, search.forward.cell_starts
    source, target, out = search.source, search.target, search.found
    listed, best_agreements = 0, _BEST_AGREEMENT * (len(source.summaries) // _SUMMARY_ROWS)
    mean_tokens = (source.corpus_tokens + target.corpus_tokens) / 2
    smallness = _SMALL_CORPUS_TOKENS / (_SMALL_CORPUS_TOKENS + mean_tokens)
    while pair < len(reverse.weights) and listed < enough:
        # The source has l words and the target has m. The reverse lattice names them the other way round.
        m, l, stride, first_cell, first_target, first_source = locate_pair(reverse, pair)
        grid_stride, forward_stride = stride + LANES, (l + LANES - 1) & -LANES
        _fill_grids(search, pair)
        _describe_tokens(source, first_source, l, first_cell, stride)
        _describe_tokens(target, first_target, m, forward_starts[pair], forward_stride)
        limit = listed + _MAX_CANDIDATES_PER_WORD * (l + m)
        has_clear_cases = False
        for i in range(l if search.clear_cases != IGNORE else 0):
            has_clear_cases |= source.summaries[unsigned(best_agreements + i)] >= SURE_AGREEMENT
        for i in range(l):
            row, source_best = (
                (i + _BORDER) * grid_stride + LANES,
                source.summaries[unsigned(best_agreements + i)],
            )
            for first in range(0, m, LANES):
                target_best = load(target.summaries, best_agreements + first)
                bits = _find_candidate_bits(search, row + first, grid_stride, (source_best, target_best))
                if m - first < LANES:  # The rest of the vector is padding.
                    bits &= (1 << m - first) - 1
                sure = hopeless = 0
                if has_clear_cases:
                    is_sure, is_hopeless = find_clear_cases(
                        source.grid, target.grid, row + first, grid_stride, minimum(target_best, source_best)
                    )
                    sure, hopeless = mask_to_bits(is_sure), mask_to_bits(is_hopeless)
                    if search.clear_cases == SKIP:
                        store(
                            probabilities,
                            first_cell + i * stride + first,
                            where(is_sure, splat(SURE_FLOOR), 0),
                        )
                        bits &= ~(sure | hopeless)

                while bits and listed < limit:
                    j = first + find_lowest_bit(bits)
                    bits &= bits - 1
                    cell, grid_cell, features = first_cell + i * stride + j, row + j, out.features
                    source_half, target_half = listed * FEATURES, listed * FEATURES + FEATURES_PER_SIDE
                    source_emission = source.emissions[unsigned(cell)]
                    target_emission = target.emissions[
                        unsigned(forward_starts[pair] + j * forward_stride + i)
                    ]
                    down, across = (grid_stride, 1), (1, grid_stride)
                    _write_half(
                        source, target.grid, grid_cell, down, i, source_emission, features, source_half
                    )
                    _write_half(
                        target, source.grid, grid_cell, across, j, target_emission, features, target_half
                    )
                    is_identical = are_identical(
                        source.shapes[unsigned(first_source + i)], target.shapes[unsigned(first_target + j)]
                    )
                    distance = np.float32((2 * i + 1) * m - (2 * j + 1) * l) / np.float32(2 * (l + m))
                    for half in (source_half, target_half):
                        features[unsigned(half + 20)], features[unsigned(half + 22)] = is_identical, smallness
                        features[unsigned(half + 21)] = _ONE / (_ONE + distance * distance)
                        features[unsigned(half + 23)] = (
                            source.grid[unsigned(grid_cell)] * target.grid[unsigned(grid_cell)]
                        )
                    out.cells[unsigned(listed)] = cell
                    search.verdicts[unsigned(listed)] = (sure >> j - first & 1) - (hopeless >> j - first & 1)
                    listed += 1
        pair += 1
    return pair, listed


def prepare_search(
    inference: Inference,
    statistics: tuple[Floats, Floats],
    corpus_tokens: tuple[float, float],
    workspace: Workspace,
    clear_cases: int = IGNORE,
) -> CandidateSearch:
    """Gather what is needed to list a batch's candidate links.

    Args:
        inference: Both directions' results for the batch. Its emissions must have the tokens' shapes.
        statistics: The source's and the target's table from `word_statistics`.
        corpus_tokens: The number of tokens on each side of the training corpus.
        workspace: The calling thread's buffers.
        clear_cases: What to do with the links that clear_cases.py decides.
    """
    forward, reverse = inference.posteriors
    emissions, shapes = inference.emissions.lattices, inference.emissions.word_shapes
    assert shapes is not None
    l, m = sentence_lengths(forward.source), sentence_lengths(forward.target)
    grid_size = int(((l + 2 * _BORDER + 1) * (m + 2 * LANES)).max())
    width = forward.longest + 2 * LANES
    source, target = (
        _FeatureSide(
            sentences.words,
            shapes[side],
            statistics[side],
            corpus_tokens[side],
            emissions[1 - side].cells,
            workspace.take(f"grid {side}", grid_size),
            workspace.take(f"summaries {side}", _SUMMARY_ROWS * width),
            workspace.take(f"token features {side}", LANES * width),
        )
        for side, sentences in enumerate((forward.source, forward.target))
    )
    # The kernel stops only between pairs, so there must be room for one more pair's candidates.
    rows = _CANDIDATES_AT_ONCE + int(np.minimum(l * m, _MAX_CANDIDATES_PER_WORD * (l + m)).max())
    out = CandidateLinks(
        workspace.take("candidates", rows, np.int64), workspace.take("features", rows * FEATURES)
    )
    verdicts = workspace.take("verdicts", rows, np.int32)
    return CandidateSearch(forward, reverse, source, target, out, clear_cases, verdicts)


def find_candidates(search: CandidateSearch) -> Iterator[CandidateLinks]:
    """Yield all of a batch's candidate links, some pairs at a time. Each result overwrites the one before."""
    pair, search = 0, search._replace(clear_cases=IGNORE)
    while pair < search.reverse.pairs:
        pair, listed = list_candidates(search, pair, _CANDIDATES_AT_ONCE, np.empty(0, np.float32))
        yield CandidateLinks(search.found.cells[:listed], search.found.features[: listed * FEATURES])
