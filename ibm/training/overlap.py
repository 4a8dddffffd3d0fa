"""Count each pair once when training continues from a model, however the new text overlaps the old.

The model's ledger (`ibm/storage/ledger.py`) lists the pairs that it has counted. `resolve_overlap` compares
the new text with it, and chooses between two ways to continue:

- Keep the model's counts, and add them in every iteration. Each pair's weight is lowered by the weight that
  the model has counted it with, so it counts as in the text that has more of it. This is the usual way: it
  reads only the new pairs, and does not overfit the old ones.
- Count afresh, with the model giving only the first tables. That needs a text with all that the model
  counted, and is done if the old pairs must be read again: for a new stage, other weights or new links, or
  because there are no others. It is also the only way if the ledger does not tell which pairs are old.

Known links and dictionary entries are accounted for as pairs are, each under a key of its own. `build_ledger`
makes the ledger of the new model.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ibm.models.emissions.batch import AnnotatedShard
from ibm.storage.ledger import ENTRY_SALT, MOST_KEYS, Ledger, hash_pairs
from ibm.storage.parameters import Parameters
from ibm.tables.word_pairs import PairCounts
from ibm.training.data.training_data import AlreadyCounted, TrainingData
from ibm.training.overlap_without_ledger import check_overlap, contains_old_text
from ibm_base.runtime.arrays import Doubles, Floats, Longs
from ibm_base.text.words.shards import Sentences, Shard

_ROUNDING = 1e-3  # The ledger's weights have 32 bits, so a smaller share of a weight counts as nothing.


def _get_weights(shard: AnnotatedShard, lines: Longs) -> Doubles:
    return np.ones(len(lines)) if shard.weights is None else shard.weights[lines]


def _hash_known_links(shard: AnnotatedShard, pair_keys: Longs, lines: Longs) -> tuple[Longs, Longs]:
    """Return those of `lines` that have known links, and each one's key for the pair with its links."""
    if shard.links is None:
        return lines[:0], pair_keys[:0]
    starts, source, target = shard.links
    keys = hash_pairs(Shard(Sentences(source, starts), Sentences(target, starts)), pair_keys)
    lines_with_links = lines[np.diff(starts)[lines] > 0]
    return lines_with_links, keys[lines_with_links]


def _hash_dictionary_entries(dictionary: PairCounts) -> Longs:
    """Return the key of each word pair of a dictionary."""
    pairs, starts = dictionary.pairs, np.arange(dictionary.pairs.size + 1)
    return hash_pairs(Shard(Sentences(pairs.sources(), starts), Sentences(pairs.targets, starts)), ENTRY_SALT)


def _list_counted(data: TrainingData, max_length: int, skips_repeats: bool) -> Iterator[tuple[Longs, Floats]]:
    """Yield the keys and the weights of all that training counts."""

    def hash_lines(shard: AnnotatedShard) -> tuple[Longs, Floats]:
        shard = shard.distinct() if skips_repeats else shard
        keys, lines = hash_pairs(shard.words), shard.training_pairs(max_length)
        lines_with_links, link_keys = _hash_known_links(shard, keys, lines)
        weights = _get_weights(shard, np.append(lines, lines_with_links))
        return np.append(keys[lines], link_keys), weights.astype(np.float32)

    yield from data.map_shards(hash_lines)
    if data.dictionary is not None:
        is_counted = data.dictionary.counts[:, 0] > 0
        yield _hash_dictionary_entries(data.dictionary)[is_counted], data.dictionary.counts[is_counted, 0]


def _combine_by_key(parts: Iterator[tuple[Longs, Floats]], operation: np.ufunc) -> tuple[Longs, Floats]:
    """Return each key once, ascending, with its weights combined by `operation`."""
    keys, weights = map(np.concatenate, zip(*parts, strict=True))
    if (weights == 1).all():
        keys.sort()  # This is several times quicker than finding the order.
    else:
        order = np.lexsort((weights, keys))  # Floats must add in the same order on every machine.
        keys, weights = keys[order], weights[order]
        del order
    is_first_of_its_key = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    firsts = np.flatnonzero(is_first_of_its_key)
    return keys[firsts], operation.reduceat(weights, firsts)


def build_ledger(data: TrainingData, old: Ledger, max_length: int, skips_repeats: bool) -> Ledger:
    """Return the ledger of the model that this data trains.

    Args:
        data: The text, after `resolve_overlap` if training continues from a model.
        old: That model's ledger, or an empty one.
        max_length: Pairs with a longer side are not counted.
        skips_repeats: Whether the last stage leaves out the redundant lines.
    """
    taught = [old.taught]
    for shard in data.shards() if data.links is not None else ():
        keys = hash_pairs(shard.words)
        lines_with_links, _ = _hash_known_links(shard, keys, shard.training_pairs(max_length))
        taught.append(keys[lines_with_links])
    kept = old if data.already_counted else Ledger(is_complete=True)
    ledger = kept._replace(taught=np.unique(np.concatenate(taught)), tuned=old.tuned)
    if len(data.corpus) > MOST_KEYS:
        return ledger._replace(is_complete=False)
    as_given = replace(data, already_counted=None)
    keys, weights = _combine_by_key(_list_counted(as_given, max_length, skips_repeats), np.add)
    if len(kept.keys):
        keys, weights = _combine_by_key(iter([(kept.keys, kept.weights), (keys, weights)]), np.maximum)
    if len(keys) > MOST_KEYS:
        return ledger._replace(is_complete=False)
    return ledger._replace(keys=keys, weights=weights)


class _UnmatchedWeights:
    """The weight of each of a ledger's keys that the new inputs have not yet matched."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._unmatched = ledger.weights.astype(np.float64)

    def deduct(self, keys: Longs, weights: Doubles) -> Doubles:
        """Match some keys against the ledger, and return the part of each weight that is new to the model."""
        if not len(self._unmatched):
            return weights.copy()
        # Find the keys that the ledger has, and bring equal ones together.
        places = np.minimum(np.searchsorted(self._ledger.keys, keys), len(self._unmatched) - 1)
        found = np.flatnonzero(self._ledger.keys[places] == keys)
        found = found[np.argsort(places[found], kind="stable")]
        places, wanted = places[found], weights[found]
        # Lines with the same key draw on its weight in turn. `before` is what the earlier ones asked for.
        before = np.cumsum(wanted) - wanted
        before -= before[np.searchsorted(places, places)]
        taken = np.clip(self._unmatched[places] - before, 0, wanted)
        np.subtract.at(self._unmatched, places, taken)
        share = taken / np.where(wanted > 0, wanted, 1)
        left = weights.copy()
        left[found] = np.select([share > 1 - _ROUNDING, share < _ROUNDING], [0, wanted], wanted - taken)
        return left

    def is_all_matched(self, at_any_weight: bool) -> bool:
        """Return whether the new inputs had all keys of the ledger, at full weight or `at_any_weight`."""
        weights = self._ledger.weights
        limits = weights if at_any_weight else _ROUNDING * weights
        return bool((self._unmatched < limits).all())


def _find_already_counted(
    data: TrainingData, unmatched: _UnmatchedWeights, max_length: int
) -> AlreadyCounted:
    """Find the lines and the dictionary entries that the ledger has, and the weight that is left of each."""
    old_lines, weights_left = [], []
    for shard in data.shards():
        keys, lines = hash_pairs(shard.words), shard.training_pairs(max_length)
        given = _get_weights(shard, lines)
        left = unmatched.deduct(keys[lines], given)
        is_old = left < given
        # New links for an old pair are new to the model, so such a line keeps its weight.
        lines_with_links, link_keys = _hash_known_links(shard, keys, lines)
        link_weights = _get_weights(shard, lines_with_links)
        left[np.searchsorted(lines, lines_with_links)] = unmatched.deduct(link_keys, link_weights)
        old_lines.append(lines[is_old] + shard.first_line)
        weights_left.append(left[is_old])
    if (dictionary := data.dictionary) is not None:
        left = unmatched.deduct(
            _hash_dictionary_entries(dictionary), dictionary.counts[:, 0].astype(np.float64)
        )
        dictionary = dictionary._replace(counts=left.astype(np.float32)[:, None])
    return AlreadyCounted(np.concatenate(old_lines), np.concatenate(weights_left), dictionary)


def resolve_overlap(
    data: TrainingData, start: Parameters, stages: list[str], max_length: int
) -> TrainingData:
    """Decide whether training keeps the counts of `start`, or counts afresh.

    Args:
        data: The new text.
        start: The model that training continues from.
        stages: The stage of each iteration to come.
        max_length: Pairs with a longer side are not counted.

    Returns:
        The data, with `already_counted` set if the model's counts are kept.
    """
    if data.digest == start.corpus_digest or start.is_untrained_import:
        return data
    unmatched = _UnmatchedWeights(start.ledger)
    counted = _find_already_counted(data, unmatched, max_length)
    keeping_old_counts = replace(data, already_counted=counted)
    if not start.ledger.is_complete:
        if contains_old_text(data, start):
            return data
        check_overlap(keeping_old_counts, start)
        return keeping_old_counts
    if not unmatched.is_all_matched(at_any_weight=data.weights is not None):
        return keeping_old_counts  # The text lacks some of the old pairs, which must not be forgotten.
    reads_old_pairs = (
        set(stages) != {start.stage.name}  # There is a new stage,
        or counted.weights_left.any()  # or an old pair has more weight or new links,
        or not unmatched.is_all_matched(at_any_weight=False)  # or it has less weight,
        or not len(keeping_old_counts.count_lengths(max_length))  # or there is no new pair.
    )
    return data if reads_old_pairs else keeping_old_counts
