"""Recognise function words by the way they behave, with no list for any language.

They are short, often go unlinked, have all sorts of neighbours, and seldom end a clause. So do the words
that they are linked to. Frequency alone says little, since a narrow text's main terms are as common as they
are. A logistic regression weighs these features.
`scripts/fit_function_words.py` fits it on KFTT (Graham Neubig) and CzEnAli (David Mareček), and tests it.
"""

from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Array, Doubles
from symmetrize.tools.glossary.corpus import JOINER, WORD, CorpusSide, LinkedCorpus
from symmetrize.tools.glossary.spans import pack_id_pairs

WEIGHTS = np.concatenate(
    [
        [-0.94, -1.17, -0.77, 1.9, -0.82, 2.27, 5.03],  # for the word's own `WordBehaviour`
        [1.61, -1.07, -0.83, -1.15, 2.37, -1.2, 1.15],  # for the mean behaviour of the words linked to it
        [5.05],  # the intercept
    ]
)

# These smooth the features of a rare word or a small text. The weights must be refitted if they change.
_PRIOR_USES = 4  # imagined uses of each word, in which it behaves as words usually do
_PRIOR_TOKENS = 5000  # imagined tokens of the text, which is a few pages
_PRIOR_WORDS = 200  # imagined words of the vocabulary
_USUAL_UNLINKED_SHARE = 0.1
_MIN_FINAL_RATIO = 0.05


class WordBehaviour(NamedTuple):
    """How each word of one side behaves.

    Attributes:
        log_frequency: The logarithm of its share of the text.
        log_length: That of its length, over the mean length of a token.
        log_clause_final: That of how often it ends a clause, over how often any word does.
        log_neighbour_share: That of the share of the vocabulary that it ever stands beside.
        log_neighbours_per_use: That of its distinct neighbours, over its uses.
        commonest_neighbour_share: The share of its uses that have its commonest neighbour, on the left or
            on the right, whichever is less.
        unlinked_share: The share of its uses that have no link.
    """

    log_frequency: Doubles
    log_length: Doubles
    log_clause_final: Doubles
    log_neighbour_share: Doubles
    log_neighbours_per_use: Doubles
    commonest_neighbour_share: Doubles
    unlinked_share: Doubles


def _measure_behaviour(side: CorpusSide) -> WordBehaviour:
    vocabulary_size, is_word = len(side.kinds), side.kinds == WORD
    counts = side.count_words(side.words)
    total = max(1, counts[is_word].sum())

    def smooth_share(words: Array, usual: float) -> Doubles:
        """Return the share of each word's uses that are among `words`. With few uses, it nears `usual`."""
        return (side.count_words(words) + _PRIOR_USES * usual) / (counts + _PRIOR_USES)

    lengths = np.array([*(max(1, len(word)) for word in side.vocabulary.words), 1])
    clause_final_words = side.words[:-1][side.kinds[side.words[1:]] > JOINER]
    usual_final_share = max(1, is_word[clause_final_words].sum()) / total

    bigrams, bigram_counts = np.unique(pack_id_pairs(side.words[:-1], side.words[1:]), return_counts=True)
    neighbours = np.ones(vocabulary_size)
    commonest_bigram = np.zeros((2, vocabulary_size), np.int64)  # with the word first, and with it second
    for words, highest_count in zip(np.divmod(bigrams, 1 << 32), commonest_bigram, strict=True):
        neighbours += side.count_words(words)
        np.maximum.at(highest_count, words, bigram_counts)

    final_ratio = smooth_share(clause_final_words, usual_final_share) / usual_final_share
    return WordBehaviour(
        log_frequency=np.log(counts / (total + _PRIOR_TOKENS)),
        log_length=np.log(lengths * total / max(1, (lengths * counts)[is_word].sum())),
        log_clause_final=np.log(final_ratio + _MIN_FINAL_RATIO),
        log_neighbour_share=np.log(neighbours / (vocabulary_size + _PRIOR_WORDS)),
        log_neighbours_per_use=np.log(neighbours / counts),
        commonest_neighbour_share=commonest_bigram.min(axis=0) / (counts + _PRIOR_USES),
        unlinked_share=smooth_share(side.words[side.last_partner < 0], _USUAL_UNLINKED_SHARE),
    )


def compute_features(corpus: LinkedCorpus) -> list[Doubles]:
    """Return each side's features, with a row for each word and a column for each weight."""
    sides = [
        (side.words[side.linked_tokens], _measure_behaviour(side)) for side in (corpus.source, corpus.target)
    ]
    tables = []
    for (linked_words, behaviour), (partner_words, partner_behaviour) in (sides, sides[::-1]):
        links = np.bincount(linked_words, minlength=len(behaviour.log_length))
        # A word counts as one of its own partners, so that one with no link has a mean too.
        partner_means = (
            (np.bincount(linked_words, of_partners[partner_words], len(links)) + own) / (links + 1)
            for own, of_partners in zip(behaviour, partner_behaviour, strict=True)
        )
        tables.append(np.stack([*behaviour, *partner_means, np.ones(len(links))], axis=1))
    return tables


def estimate_log_odds(corpus: LinkedCorpus) -> list[Doubles]:
    """Return, for the source and for the target, the log odds that each word is a function word."""
    return [(features * WEIGHTS).sum(axis=1) for features in compute_features(corpus)]
