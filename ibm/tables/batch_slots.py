"""Find the slot of every possible link of a batch, one source word at a time.

A batch has the same source word many times. Taking its tokens together reads that word's row of the table
once, while it is in the processor's cache. If they need the row often enough, it is first spread out into
an array by target word, so that each look-up is a single load. Otherwise they use the table's index.

tests/ibm/tables/test_translation.py checks the slots against dense matrices.
"""

from typing import NamedTuple

import numpy as np

from ibm.tables.word_pairs import PairIndex, find_slots, prefetch_row
from ibm_base.runtime.arrays import Ints
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import LANES, gather, lane_numbers, load, store, where
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.words.shards import Shard

# The columns of `BatchSlots.tokens`.
WORD, PAIR, TOKEN, FIRST_CELL = range(4)
TOKENS_AHEAD = 8  # What a token needs is prefetched this many tokens early.
_ENTRIES_PER_LOOK_UP = (
    6  # Spreading out this many entries of a row costs as much as one look-up in the index.
)


class BatchSlots(NamedTuple):
    """The slots of a batch's links.

    Attributes:
        tokens: A row for each source token, in the order of their words. It has the token's word, its
            sentence pair, its place in the batch, and where its links begin in `slots`.
        targets: The batch's target words, with a vector of padding.
        slots: For each source token, the slot of its link to each target token of its pair, padded to whole
            vectors. The padding, and a word pair that the table lacks, get the slot after the table's last.
    """

    tokens: Ints
    targets: Ints
    slots: Ints


@inline
def locate_target(batch: Shard, pair: int) -> tuple[int, int]:
    """Return a pair's first target token, and the target's length."""
    first = batch.target.starts[unsigned(pair)]
    return first, batch.target.starts[unsigned(pair + 1)] - first


@inline
def _sort_tokens(batch: Shard, places: Ints, tokens: Ints) -> None:
    """Fill `tokens` by a counting sort. `places` has a zero for each word, and ends as each word's end."""
    sources = batch.source.words
    for token in range(len(sources)):
        places[unsigned(sources[token])] += 1
    total = 0
    for word in range(len(places)):
        places[word], total = total, total + places[word]
    cell = 0
    for pair in range(len(batch.source.starts) - 1):
        stride = (locate_target(batch, pair)[1] + LANES - 1) & -LANES
        for token in range(batch.source.starts[pair], batch.source.starts[pair + 1]):
            word = sources[unsigned(token)]
            row = tokens[unsigned(places[unsigned(word)])]
            row[WORD], row[PAIR], row[TOKEN], row[FIRST_CELL] = word, pair, token, cell
            places[unsigned(word)] += 1
            cell += stride


@kernel
def _find_batch_slots(
    index: PairIndex, batch: Shard, in_word_order: bool, word_ends: Ints, by_target: Ints, out: BatchSlots
) -> None:
    """Sort the tokens, and look up their links.

    `by_target` is the array that rows are spread into. It needs no clearing in between: the words come in
    ascending order, so whatever an earlier row has left there is below this row's first slot.
    """
    tokens, targets, slots = out
    _sort_tokens(batch, word_ends, tokens)
    starts, missing, rows = index.pairs.starts, len(index.pairs.targets), len(index.pairs.starts) - 1
    mean_length = len(batch.target.words) // (len(batch.target.starts) - 1)
    word, first_slot, is_spread, next_cell = -1, 0, False, 0
    for place in range(len(tokens)):
        token, upcoming = tokens[place], tokens[unsigned(min(place + TOKENS_AHEAD, len(tokens) - 1))]
        prefetch(targets, locate_target(batch, upcoming[PAIR])[0])
        prefetch(slots, next_cell if in_word_order else upcoming[FIRST_CELL])
        if token[WORD] != word:
            prefetch(index.pairs.targets, prefetch_row(index, upcoming[WORD]))
            word = token[WORD]
            first_slot, end = starts[unsigned(word)], starts[unsigned(min(word + 1, rows))]
            look_ups = (word_ends[unsigned(word)] - place) * mean_length
            is_spread = end - first_slot <= _ENTRIES_PER_LOOK_UP * look_ups
            for slot in range(first_slot, end if is_spread else first_slot):
                by_target[unsigned(index.pairs.targets[unsigned(slot)])] = slot
        if in_word_order:
            token[FIRST_CELL] = next_cell
        (first_target, m), cell = locate_target(batch, token[PAIR]), token[FIRST_CELL]
        for j in range(0, m, LANES):
            if is_spread:
                found = gather(by_target, 0, load(targets, first_target + j))
            else:
                found = find_slots(index, word, load(targets, first_target + j))
            store(slots, cell + j, where((found >= first_slot) & (lane_numbers() < m - j), found, missing))
            next_cell += LANES


def find_batch_slots(
    index: PairIndex,
    sizes: tuple[int, int],
    batch: Shard,
    workspace: Workspace,
    *,
    in_word_order: bool = False,
) -> BatchSlots:
    """Look up all the links of a batch.

    Args:
        index: The table's word pairs.
        sizes: The sizes of the source and the target vocabulary, which are also the ids of unknown words.
        batch: The sentence pairs. No sentence may be empty.
        workspace: Holds the result, which is valid until the next call.
        in_word_order: Lay out the slots in the order of the result's `tokens`. Otherwise they lie as the
            cells of the batch's reverse lattice do.
    """
    cells = np.diff(batch.source.starts) @ ((np.diff(batch.target.starts) + LANES - 1) & -LANES)
    out = BatchSlots(
        workspace.take("tokens by word", 4 * len(batch.source.words), np.int32).reshape(-1, 4),
        np.concatenate((batch.target.words, np.zeros(LANES, np.int32))),
        workspace.take("slots", cells, np.int32),
    )
    word_ends = workspace.take("word ends", sizes[0] + 1, np.int32)
    by_target = workspace.take("slots by target", sizes[1] + 1, np.int32)
    word_ends.fill(0)
    by_target.fill(-1)
    _find_batch_slots(index, batch, in_word_order, word_ends, by_target, out)
    return out
