"""Infer which gold links a model has seen, if it was saved before the ledger existed.

Gold that a model has seen must be kept out of tuning and of any AER (`ibm/training/tuning/seen_gold.py`).
Since format 3 the ledger lists that gold. For a model of format 1 or 2 there is only indirect evidence.
"""

import hashlib

import numpy as np

from ibm.classifier.link_classifier import LinkClassifier, load_shipped_network
from ibm.classifier.network import Network
from ibm.storage.parameters import Parameters
from ibm.tables.word_pairs import pack_keys
from ibm_base.runtime.arrays import Booleans, Ints
from ibm_base.text.words.shards import Shard
from symmetrize.links import LinkBlock, line_of_each

_FEWEST_RARE_LINKS = 15
_NEARLY_ALL = 0.98  # Without --links, at most 72% of the rare words' links count 1 on the benchmark sets.
_ROUNDING = 1e-5
# The SHA-256 of the layers that were shipped with formats 1 and 2. Their untuned models still hold these.
_EARLIER_SHIPPED_NETWORK = "78e7157d9707a31d68be7c1ca952a5be7b1594563919009dbca5cded720a4506"


def has_shipped_weights(network: Network) -> bool:
    """Say whether a network for runs without an encoder is untuned, whichever release shipped it."""
    digest = hashlib.sha256(b"".join(layer.tobytes() for layer in network)).hexdigest()
    return digest == _EARLIER_SHIPPED_NETWORK or all(map(np.array_equal, network, load_shipped_network()))


def count_unrecorded_tuning_pairs(model: Parameters) -> int | None:
    """Return how many pairs tuned the link classifier, if the ledger does not list them, or else None."""
    classifier = model.classifier
    if not isinstance(classifier, LinkClassifier) or classifier.tuning is None or len(model.ledger.tuned):
        return None
    # Tuning that did not help leaves the shipped weights, which have seen none of the user's gold.
    if has_shipped_weights(classifier.network) and classifier.encoder_tuning is None:
        return None
    return classifier.tuning.pairs


def _list_one_to_one_links(links: LinkBlock, words: Shard, lines: Booleans) -> tuple[Ints, Ints]:
    """Return the source and target word ids of each link, in `lines`, that is the only one of both tokens."""
    line = line_of_each(links.starts)
    sides = list(zip((links.source, links.target), words, strict=True))
    is_kept = lines[line]
    for positions, side in sides:
        _, token, uses = np.unique(pack_keys(line, positions), return_inverse=True, return_counts=True)
        is_kept &= (uses[token] == 1) & (positions < np.diff(side.starts)[line])
    source, target = (
        side.words[side.starts[line[is_kept]] + positions[is_kept]] for positions, side in sides
    )
    return source, target


def seems_taught(model: Parameters, links: LinkBlock, words: Shard, lines: Booleans) -> bool:
    """Return whether a model seems to have been given these links with --links, without recording them.

    A given link adds exactly 1 to the count of its word pair, whereas EM's own counts are fractions. That
    shows best in a word that occurs once, whose pair has no other source of counts.

    Args:
        model: The model. One with a complete ledger is never suspected.
        links: The sure links of the gold.
        words: Their sentence pairs, in the model's word ids.
        lines: Which lines to judge.
    """
    if model.ledger.is_complete:
        return False
    source_words, target_words = _list_one_to_one_links(links, words, lines)
    source_counts, target_counts = (vocabulary.counts for vocabulary in model.vocabularies)
    table = model.lexicon.translation.pairs
    has_whole_count, rare_links = [], 0
    for source, target in zip(source_words.tolist(), target_words.tolist(), strict=True):
        if source >= len(source_counts) or target >= len(target_counts):
            continue
        row = slice(table.starts[source], table.starts[source + 1])
        count = model.lexicon.counts[row][table.targets[row] == target].max(initial=0)
        if min(source_counts[source], target_counts[target]) == 1:
            rare_links += 1
            has_whole_count.append(abs(count - 1) < _ROUNDING)
        elif count < 1 - _ROUNDING:  # A pair of commoner words can only be evidence against it.
            has_whole_count.append(False)
    return rare_links >= _FEWEST_RARE_LINKS and bool(np.mean(has_whole_count) >= _NEARLY_ALL)
