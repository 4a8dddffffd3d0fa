"""Run Model 1's E-step one source word at a time, for both directions at once and without a lattice.

Model 1 trains first, while the translation table is largest, so most of its time goes into fetching that
table. But it ignores word order, so its links can be visited in any order. Here they are visited by source
word, which reads the table from its start to its end. There are two passes:

    Z(target token j) = t(target_j | NULL) + Σ_i t(target_j | source_i)            `_sum_translations`
    c(source_i, target_j) += t(target_j | source_i) / Z(j)                         `_count_posteriors`

and the same with the sides exchanged. The counts are those of `Model1.e_step`, up to rounding, and
tests/ibm/models/test_model1.py checks that. Read model1.py first.
"""

from typing import NamedTuple

import numpy as np

from ibm.tables.batch_slots import (
    FIRST_CELL,
    PAIR,
    TOKEN,
    TOKENS_AHEAD,
    WORD,
    BatchSlots,
    find_batch_slots,
    locate_target,
)
from ibm.tables.lattice import CELLS_AHEAD, Lattice, sentence_lengths
from ibm.tables.translation import (
    LIST_LENGTH,
    NEGLIGIBLE,
    LinkCounts,
    LinkList,
    TranslationTable,
    add_links,
    allocate_link_list,
    fill_in_missing,
    list_links,
    list_new_pairs,
)
from ibm.tables.word_pairs import SparseCounts
from ibm_base.runtime.arrays import Doubles, Floats, Ints
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import (
    LANES,
    Vector,
    gather_halves,
    get_lane,
    lane_numbers,
    load,
    splat,
    store,
    sum_lanes,
    where,
)
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.words.shards import Shard

BATCH_SCALE = 8  # With no lattice to keep in the cache, a larger batch shares more of the table's rows.
_SLOTS_AHEAD = 8 * LANES  # The probabilities are prefetched this many links early.


class _Links(NamedTuple):
    """A batch's links, with all that gives their translation probabilities."""

    table: TranslationTable
    batch: Shard
    found: BatchSlots
    unigrams: Floats  # By target token, with a vector of padding. `SideProbabilities` explains this
    leftovers: Floats  # and this.


class Model1Posteriors(NamedTuple):
    """What one direction has besides the counts of its word pairs."""

    log_likelihoods: Doubles  # By sentence pair.
    lattice: Lattice  # It has only the posteriors of the links to NULL, and no other cells.


@inline
def _get_translations(links: _Links, token: Ints, j: int) -> tuple[Vector, Vector, Vector]:
    """Return the slots, the forward and the reverse t of a source token with the target tokens from j on."""
    (first_target, m), source, word = (
        locate_target(links.batch, token[PAIR]),
        links.table.words[0],
        token[WORD],
    )
    prefetch(links.found.slots, token[FIRST_CELL] + j + CELLS_AHEAD)
    slots = load(links.found.slots, token[FIRST_CELL] + j)
    upcoming = min(token[FIRST_CELL] + j + _SLOTS_AHEAD, len(links.found.slots) - LANES)
    for lane in range(LANES):
        prefetch(links.table.probabilities, 2 * links.found.slots[unsigned(upcoming + lane)])
    forward, reverse = gather_halves(links.table.probabilities, 0, slots)
    forward = fill_in_missing(
        forward, load(links.unigrams, first_target + j) * source.leftover[unsigned(word)]
    )
    reverse = fill_in_missing(
        reverse, load(links.leftovers, first_target + j) * source.unigram[unsigned(word)]
    )
    return slots, where(lane_numbers() < m - j, forward, 0), where(lane_numbers() < m - j, reverse, 0)


@inline
def _prefetch_token(links: _Links, place: int, by_source: Floats, by_target: Floats) -> None:
    """Start fetching what a later token than the one at `place` will need."""
    upcoming = links.found.tokens[unsigned(min(place + TOKENS_AHEAD, len(links.found.tokens) - 1))]
    first_target, _ = locate_target(links.batch, upcoming[PAIR])
    prefetch(by_source, upcoming[TOKEN])
    for token in (first_target, first_target + LANES):
        prefetch(by_target, token)
        prefetch(links.unigrams, token)
        prefetch(links.leftovers, token)


@kernel
def _sum_translations(links: _Links, source_sums: Floats, target_sums: Floats) -> None:
    """Add to each token's sum its translation probabilities from all the tokens of the other side."""
    for place in range(len(links.found.tokens)):
        token, sums = links.found.tokens[place], splat(0)
        first_target, m = locate_target(links.batch, token[PAIR])
        _prefetch_token(links, place, source_sums, target_sums)
        for j in range(0, m, LANES):
            _, forward, reverse = _get_translations(links, token, j)
            store(target_sums, first_target + j, load(target_sums, first_target + j) + forward)
            sums = sums + reverse
        source_sums[unsigned(token[TOKEN])] += get_lane(sum_lanes(sums), 0)


@kernel
def _count_posteriors(
    links: _Links,
    source_scales: Floats,
    target_scales: Floats,
    weights: Floats,
    least: Floats,
    counts: LinkCounts,
    pending: LinkList,
) -> int:
    """Add the posteriors to the counts, and return the number of new word pairs that `pending` has.

    Args:
        links: The batch.
        source_scales: 1 / Z for each source token.
        target_scales: 1 / Z for each target token.
        weights: By sentence pair, what one link adds to a fixed-point count.
        least: By sentence pair, the least posterior that is counted.
        counts: The counts to add to.
        pending: The buffers.
    """
    missing, listed, new_count = len(counts.shared), 0, 0
    for place in range(len(links.found.tokens)):
        token = links.found.tokens[place]
        (first_target, m), pair = locate_target(links.batch, token[PAIR]), unsigned(token[PAIR])
        _prefetch_token(links, place, source_scales, target_scales)
        for j in range(0, m, LANES):
            slots, forward, reverse = _get_translations(links, token, j)
            posteriors = (
                forward * load(target_scales, first_target + j),
                reverse * source_scales[unsigned(token[TOKEN])],
            )
            listed = list_links(pending, listed, slots, posteriors, missing, least[pair], weights[pair])
            words = token[WORD], links.found.targets, first_target + j
            new_count = list_new_pairs(pending, new_count, slots, posteriors, missing, words, weights[pair])
        if listed > LIST_LENGTH or place + 1 == len(links.found.tokens):
            add_links(pending, listed, counts)
            listed = 0
    return new_count


def count_by_word(
    table: TranslationTable,
    batch: Shard,
    weights: Doubles,
    directions: tuple[int, ...],
    has_null: bool,
    min_posterior: float,
    counts: LinkCounts,
    workspace: Workspace,
) -> tuple[dict[int, Model1Posteriors], SparseCounts]:
    """Add a batch's links to the expected counts of their word pairs, as Model 1 has them.

    Args:
        table: The translation probabilities.
        batch: The sentence pairs. No sentence may be empty.
        weights: By sentence pair, what one link adds to a fixed-point count.
        directions: The directions to count.
        has_null: Whether a word may be linked to NULL.
        min_posterior: As for `count_links`.
        counts: The fixed-point counts to add to.
        workspace: The calling thread's scratch buffers.

    Returns:
        Each direction's other results, and the counts of the likely word pairs that the table lacks.
    """
    found = find_batch_slots(table.pair_index, table.sizes, batch, workspace, in_word_order=True)
    target = table.words[1]
    links = _Links(
        table, batch, found, target.unigram.take(found.targets), target.leftover.take(found.targets)
    )
    from_null = table.words[0].from_null.take(batch.source.words), target.from_null.take(found.targets)
    sums = [side.copy() for side in from_null]
    _sum_translations(links, *sums)

    lengths = [sentence_lengths(side) for side in batch]
    scales, results = [np.zeros_like(side) for side in sums], {}
    for direction in directions:
        generated, tokens = 1 - direction, len(batch[1 - direction].words)
        scales[generated][:tokens] = 1 / sums[generated][:tokens]
        logs = np.add.reduceat(
            np.log(sums[generated][:tokens]), batch[generated].starts[:-1], dtype=np.float64
        )
        null, no_cells = (from_null[generated] * scales[generated])[:tokens], np.zeros(0, np.float32)
        results[direction] = Model1Posteriors(
            logs - lengths[generated] * np.log(lengths[direction] + has_null),
            Lattice(batch[direction], batch[generated], no_cells, np.zeros(0, np.int64), null, weights, 0),
        )

    least = np.maximum(min_posterior / np.maximum(*lengths), NEGLIGIBLE).astype(np.float32)
    pending = allocate_link_list(len(found.slots), 2, workspace)
    new_count = _count_posteriors(
        links, scales[0], scales[1], weights.astype(np.float32), least, counts, pending
    )
    return results, pending.copy_new_pairs(new_count)
