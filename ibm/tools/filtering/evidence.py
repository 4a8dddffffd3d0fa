"""Turn a model's expected counts into evidence that two linked words translate each other.

    evidence = log(1 + (links - 1) / (5 · links by chance))

The evidence is leave-one-out. A model links the words of any pair that it was trained on, so one link is
taken off each count, and a word pair is evidence only if it is also linked elsewhere in the corpus.

Most forms of an inflected word are rare. So the links are also counted between *stems*, which are the words'
first five letters, and a word pair has the greater of its own evidence and that of its stems.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.options import parse_direction
from ibm.storage.parameters import Parameters
from ibm_base.runtime.arrays import Array, Doubles, Floats, Ints, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline
from ibm_base.text.words.vocabulary import Vocabulary

_TIMES_CHANCE = 5  # A link counts for little until it is so many times as frequent as by chance.
_STEM_LETTERS = 5
_MIN_LINK_COUNT = 0.2  # Most word pairs of a model are hardly ever linked, and are left out.


class LinkEvidence(NamedTuple):
    """The evidence of each word pair that has any, as a sparse matrix.

    Source word k has the ascending `targets[starts[k] : starts[k + 1]]`, with their `evidence`.
    """

    starts: Longs
    targets: Ints
    evidence: Floats


class StemStatistics(NamedTuple):
    """For each word of one side, the sums over all the words that have its stem."""

    counts: Array  # Of their tokens.
    links: Array  # Of their links that have evidence.


def count_tokens(vocabularies: Sequence[Vocabulary]) -> float:
    """Return the size of the training corpus: the geometric mean of its two sides' numbers of tokens."""
    return max(1.0, float(np.sqrt(np.prod([float(side.counts.sum()) for side in vocabularies]))))


def _number_stems(vocabulary: Vocabulary) -> Longs:
    """Return a number for each word's stem. A word that ends in a digit is a code, and its own stem."""
    stems = (word if word[-1:].isdigit() else word[:_STEM_LETTERS] for word in vocabulary.words)
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(stem, len(numbers)) for stem in stems], np.int64)


def _compute_evidence(links: Array, source_counts: Array, target_counts: Array, tokens: float) -> Doubles:
    by_chance = source_counts / tokens * target_counts
    return np.log1p(np.maximum(links - 1, 0) / (_TIMES_CHANCE * by_chance))


def compute_link_evidence(parameters: Parameters) -> tuple[LinkEvidence, list[StemStatistics]]:
    """Compute the evidence of a model's word pairs, and the statistics of each side's stems."""
    vocabularies, word_pairs = parameters.vocabularies, parameters.lexicon.translation.pairs
    # Index 0 is the forward column and -1 the reverse. A joint model has one column for both directions.
    directions = parse_direction(parameters.settings.direction)
    by_direction = [parameters.lexicon.counts[:, -direction] for direction in directions]
    link_counts = np.minimum(by_direction[0], by_direction[-1])
    slots = np.flatnonzero(link_counts > _MIN_LINK_COUNT)
    links, targets = link_counts[slots], word_pairs.targets[slots]
    sources = np.repeat(np.arange(len(vocabularies[0])), np.diff(np.searchsorted(slots, word_pairs.starts)))
    counts, tokens = [np.maximum(side.counts, 1) for side in vocabularies], count_tokens(vocabularies)
    by_words = _compute_evidence(links, counts[0][sources], counts[1][targets], tokens)

    stems = [_number_stems(vocabulary) for vocabulary in vocabularies]
    stem_counts = [np.bincount(stems[side], counts[side]) for side in (0, 1)]
    keys, key_of_slot = np.unique(stems[0][sources] << 32 | stems[1][targets], return_inverse=True)
    linked_stems, stem_links = (keys >> 32, keys & 0xFFFFFFFF), np.bincount(key_of_slot, links)
    by_stems = _compute_evidence(
        stem_links, stem_counts[0][linked_stems[0]], stem_counts[1][linked_stems[1]], tokens
    )
    statistics = []
    for side in (0, 1):
        totals = np.bincount(linked_stems[side], np.maximum(stem_links - 1, 0), len(stem_counts[side]))
        statistics.append(StemStatistics(stem_counts[side][stems[side]], totals[stems[side]]))

    evidence = np.maximum(by_words, by_stems[key_of_slot]).astype(np.float32)
    kept = np.flatnonzero(evidence)
    return LinkEvidence(
        np.searchsorted(slots[kept], word_pairs.starts), targets[kept], evidence[kept]
    ), statistics


@inline
def look_up_link(links: LinkEvidence, source_word: int, target_word: int) -> float:
    """Return the evidence of a word pair, or 0 if it has none."""
    if source_word + 1 >= len(links.starts):
        return 0.0
    low, size = links.starts[source_word], links.starts[source_word + 1] - links.starts[source_word]
    while size > 1:  # This binary search has no branch to mispredict.
        half = size >> 1
        low += half * (links.targets[unsigned(low + half)] <= target_word)
        size -= half
    return float(links.evidence[low]) if size and links.targets[low] == target_word else 0.0
