"""Find the slot of every possible link of a batch, one source word at a time.

A batch has the same source word many times. Taking its tokens together reads that word's row of the table
once, while it is in the processor's cache. If they need the row often enough, it is first spread out into
an array by target word, so that each look-up is a single load. Otherwise they use the table's index.

tests/ibm/tables/test_translation.py checks the slots against dense matrices.
"""

from typing import NamedTuple

import numpy as np

from ibm.tables.lattice import Lattice, locate_pair
from ibm.tables.word_pairs import PairIndex, find_slots, prefetch_row
from ibm_base.runtime.arrays import Ints
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import LANES, gather, lane_numbers, load, store, where
from ibm_base.runtime.workspace import Workspace

_NONE = -1
_ENTRIES_PER_LOOK_UP = 6  # Spreading out this many entries of a row costs as much as one look-up in the index.
_WORDS_AHEAD = 4  # A word's row is prefetched this many words early.
# The columns of `_TokensByWord.tokens`: the same word's token before it, the first cell of its row in the
# lattice, its pair's first target token, and that target's length.
_EARLIER, _CELL, _FIRST_TARGET, _TARGET_LENGTH = range(4)


class _TokensByWord(NamedTuple):
    """A batch's source tokens, as a linked list for each word."""

    last: Ints  # By word: its last token, or _NONE.
    tokens: Ints  # By token: the columns above.
    words: Ints  # The words that occur, in ascending order.


@inline
def _group_tokens(reverse: Lattice, groups: _TokensByWord) -> int:
    """Fill `groups`, and return the number of distinct words."""
    last, tokens, words = groups
    for pair in range(len(reverse.weights)):
        # The source has l words and the target has m. The reverse lattice names them the other way round.
        m, l, stride, first_cell, first_target, first_source = locate_pair(reverse, pair)
        for i in range(l):
            token = unsigned(first_source + i)
            word = unsigned(reverse.target.words[token])
            tokens[token, _EARLIER], tokens[token, _CELL] = last[word], first_cell + i * stride
            tokens[token, _FIRST_TARGET], tokens[token, _TARGET_LENGTH] = first_target, m
            last[word] = first_source + i
    distinct = 0
    for word in range(len(last)):
        words[unsigned(distinct)] = word
        distinct += last[word] != _NONE
    return distinct


@kernel
def _find_batch_slots(
    index: PairIndex, reverse: Lattice, targets: Ints, groups: _TokensByWord, by_target: Ints, slots: Ints
) -> None:
    """Write the slots. `targets` has the batch's target words, and a vector of padding.

    `by_target` is the array that rows are spread into. It needs no clearing in between: the words come in
    ascending order, so whatever an earlier row has left there is below this row's first slot.
    """
    distinct, tokens = _group_tokens(reverse, groups), groups.tokens
    starts, missing, rows = index.pairs.starts, len(index.pairs.targets), len(index.pairs.starts) - 1
    for number in range(distinct):
        word, upcoming = groups.words[number], groups.words[min(number + _WORDS_AHEAD, distinct - 1)]
        prefetch(index.pairs.targets, prefetch_row(index, upcoming))
        prefetch(slots, tokens[unsigned(groups.last[unsigned(upcoming)]), _CELL])
        first_slot, end = starts[unsigned(word)], starts[unsigned(min(word + 1, rows))]

        # The row is spread out if its tokens save more than that costs.
        token, cost = groups.last[unsigned(word)], end - first_slot
        while token != _NONE and cost > 0:
            cost -= _ENTRIES_PER_LOOK_UP * tokens[unsigned(token), _TARGET_LENGTH]
            token = tokens[unsigned(token), _EARLIER]
        is_spread = cost <= 0
        for slot in range(first_slot, end if is_spread else first_slot):
            by_target[unsigned(index.pairs.targets[unsigned(slot)])] = slot

        token = groups.last[unsigned(word)]
        while token != _NONE:
            row = tokens[unsigned(token)]
            token, cell, first_target = row[_EARLIER], row[_CELL], row[_FIRST_TARGET]
            for j in range(0, row[_TARGET_LENGTH], LANES):
                if is_spread:
                    found = gather(by_target, 0, load(targets, first_target + j))
                else:
                    found = find_slots(index, word, load(targets, first_target + j))
                is_held = (found >= first_slot) & (lane_numbers() < row[_TARGET_LENGTH] - j)
                store(slots, cell + j, where(is_held, found, missing))


def find_batch_slots(index: PairIndex, sizes: tuple[int, int], reverse: Lattice, workspace: Workspace) -> Ints:
    """Return each link's slot, laid out as the reverse lattice's cells are. The padding counts as missing.

    Args:
        index: The table's word pairs. One that it lacks gets the slot after the last.
        sizes: The sizes of the source and the target vocabulary, which are also the ids of unknown words.
        reverse: The batch's reverse lattice. Only its layout is read.
        workspace: Holds the result, which is valid until the next call.
    """
    sources, targets = reverse.target.words, reverse.source.words
    groups = _TokensByWord(
        workspace.take("last tokens", sizes[0] + 1, np.int32),
        workspace.take("tokens by word", 4 * len(sources), np.int32).reshape(-1, 4),
        workspace.take("distinct words", len(sources) + 1, np.int32),
    )
    by_target = workspace.take("slots by target", sizes[1] + 1, np.int32)
    groups.last.fill(_NONE)
    by_target.fill(_NONE)
    slots = workspace.take("slots", len(reverse.cells), np.int32)
    padded_targets = np.concatenate((targets, np.zeros(LANES, np.int32)))
    _find_batch_slots(index, reverse, padded_targets, groups, by_target, slots)
    return slots
