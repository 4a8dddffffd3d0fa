"""Find the redundant lines: repeats of an earlier pair, and untranslated copies of the source.

A repeat teaches nothing new, and a copy teaches something wrong, so the joint stages skip both.

Repeats are found with a hash table of fixed size, in which one pair's hash may displace another's. So a pair
counts once more for each few million distinct pairs that lie between two of its repeats.
"""

import itertools
from dataclasses import replace

import numpy as np

from ibm.models.emissions.batch import AnnotatedShard
from ibm.storage.ledger import hash_sentence
from ibm.tables.lattice import select_sentences, sentence_lengths
from ibm.training.data.training_data import TrainingData
from ibm_base.runtime.arrays import Booleans, Bytes, Ints, Longs
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.text.words.shards import Shard
from ibm_base.text.words.vocabulary import Vocabulary

MOST_HASHES = 1 << 21  # The size of the hash table, in keys of 8 bytes.
_PROBES = 8  # How many consecutive places a key may take.
_LINES_AHEAD = 16  # How far ahead the table is prefetched.
_COPIED_SHARE = 0.9  # A pair is a copy if this share of each side's tokens is on the other side too.
_ONE_LANGUAGE = 2 / 3  # If a larger share of the pairs are copies, the two sides are meant to be alike.
_NEW, _REPEAT, _COPY, _UNUSED = range(4)  # The kinds of line. The last are not examined.


@inline
def _find_place(key: int, probe: int, seen: Longs) -> int:
    return ((key >> 24) + probe) & (len(seen) - 1)


@inline
def _was_seen(key: int, seen: Longs) -> bool:
    """Return whether the table has a key, and add it if not. If its places are full, it displaces a key."""
    for probe in range(_PROBES):
        place = unsigned(_find_place(key, probe, seen))
        if seen[place] == key:
            return True
        if seen[place] == 0:
            seen[place] = key
            return False
    seen[unsigned(_find_place(key, (key >> 8) % _PROBES, seen))] = key
    return False


@inline
def _is_copy(shard: Shard, line: int, as_target: Ints, marks: Ints) -> bool:
    """Return whether nearly all tokens of each side are also on the other.

    `as_target` maps source ids to target ids. `marks` is scratch space by target id, and is left at zero.
    """
    source = shard.source.words[shard.source.starts[line] : shard.source.starts[line + 1]]
    target = shard.target.words[shard.target.starts[line] : shard.target.starts[line + 1]]
    needed, shared = _COPIED_SHARE * max(len(source), len(target)), 0
    if min(len(source), len(target)) < needed:
        return False
    for word in target:
        marks[unsigned(word)] += 1
    for word in source:
        marks[unsigned(as_target[unsigned(word)])] -= 1
        shared += marks[unsigned(as_target[unsigned(word)])] >= 0
    for word in target:
        marks[unsigned(word)] = 0
    for word in source:
        marks[unsigned(as_target[unsigned(word)])] = 0
    return shared >= needed


@kernel
def _examine(shard: Shard, keys: Longs, as_target: Ints, marks: Ints, kinds: Bytes) -> None:
    """Replace each line's salt in `keys` with its hash, and mark the copies. A hash is odd, so never 0."""
    for line in range(len(kinds)):
        if kinds[line] != _UNUSED:
            keys[line] = hash_sentence(hash_sentence(keys[line], shard.source, line), shard.target, line) | 1
            kinds[line] = _COPY if _is_copy(shard, line, as_target, marks) else _NEW


@kernel
def _mark_repeats(keys: Longs, seen: Longs, kinds: Bytes) -> None:
    """Mark the lines whose key is in the table `seen`, and add the other keys to it."""
    for line in range(len(kinds)):
        prefetch(seen, _find_place(keys[min(line + _LINES_AHEAD, len(keys) - 1)], 0, seen))
        if kinds[line] != _UNUSED and _was_seen(keys[line], seen):
            kinds[line] = _REPEAT


def _match_words(source: Vocabulary, target: Vocabulary) -> Ints:
    """Return each source word's id as a target word, or one past the last id if the target side lacks it."""
    target_ids = dict(zip(target.words, itertools.count()))  # `target.ids` would stay in memory.
    return np.fromiter(map(target_ids.get, source.words, itertools.repeat(len(target))), np.int32)


def mark_redundant_lines(data: TrainingData) -> TrainingData:
    """Return the data with `is_redundant` set, or as it is if no line is redundant.

    A line with known links is never redundant, and neither is a repeat with another weight.
    """
    source, target = data.vocabularies
    as_target = _match_words(source, target)
    seen = np.zeros(min(MOST_HASHES, 4 << len(data.corpus).bit_length()), np.int64)
    kinds = np.zeros(len(data.corpus), np.uint8)

    def examine(shard: AnnotatedShard) -> tuple[Longs, Bytes]:
        shard_kinds = kinds[shard.first_line : shard.first_line + shard.lines]
        weights = np.ones(shard.lines) if shard.weights is None else shard.weights.copy()
        shard_kinds[(sentence_lengths(shard.words.source) == 0) | (weights == 0)] = _UNUSED
        if shard.links is not None:
            shard_kinds[np.diff(shard.links.starts) > 0] = _UNUSED
        keys = weights.view(np.int64)  # The weight salts the hash, so a repeat must have the same weight.
        _examine(shard.words, keys, as_target, np.zeros(len(target) + 1, np.int32), shard_kinds)
        return keys, shard_kinds

    # The shards are hashed in parallel, but looked up in order, so that the first of equal pairs is kept.
    for keys, shard_kinds in data.map_shards(examine):
        _mark_repeats(keys, seen, shard_kinds)
    is_redundant, is_copy = kinds == _REPEAT, kinds == _COPY
    copies = np.count_nonzero(is_copy)
    if copies <= _ONE_LANGUAGE * (copies + np.count_nonzero(kinds == _NEW)):
        is_redundant |= is_copy
    return replace(data, is_redundant=is_redundant) if is_redundant.any() else data


def count_words_in_lines(data: TrainingData, is_chosen: Booleans) -> list[Longs]:
    """Return each side's word counts in the chosen lines."""

    def count(shard: AnnotatedShard) -> list[tuple[Ints, Longs]]:
        lines = np.flatnonzero(is_chosen[shard.first_line : shard.first_line + shard.lines])
        return [np.unique(select_sentences(side, lines).words, return_counts=True) for side in shard.words]

    counts = [np.zeros_like(side.counts) for side in data.vocabularies]
    for sides in data.map_shards(count) if is_chosen.any() else ():
        for (words, shard_counts), own in zip(sides, counts, strict=True):
            own[words] += shard_counts
    return counts


def recount_without_redundant_lines(data: TrainingData) -> tuple[Vocabulary, Vocabulary]:
    """Return the vocabularies with the counts of the lines that are not redundant, but at least 1 a word."""
    if data.is_redundant is None:
        return data.vocabularies
    source, target = (
        side.with_counts(np.maximum(side.counts - redundant, 1))
        for side, redundant in zip(
            data.vocabularies, count_words_in_lines(data, data.is_redundant), strict=True
        )
    )
    return source, target
