"""Decide what each token may be in a term: its first word, its last, or only something inside it."""

import unicodedata
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Booleans, Doubles
from symmetrize.tools.glossary.corpus import JOINER, WORD, CorpusSide, LinkedCorpus
from symmetrize.tools.glossary.function_words import estimate_log_odds

# These are shares of a word's uses.
_OFTEN_UNLINKED = 0.35
_MOSTLY_UNLINKED = 0.6
_OFTEN_JOINED = 0.2
_MOSTLY_AFTER_CONTENT = 0.7

# These are shares of the whole text.
_MAX_MODIFIER_FREQUENCY = 0.035
_MIN_SINGLE_CHARACTERS = 0.3
_MIN_SINGLE_AMONG_WIDE = 0.8  # This is a share of its Chinese and Japanese tokens only.

_HYPHENS = "-‐‑"


class TokenRoles(NamedTuple):
    """What the tokens of one side may be in a term. The first five attributes have a flag for each token.

    Attributes:
        may_be_inside: It is a word, a number, or punctuation that joins the parts of a word.
        is_word: It has letters, and is no symbol.
        is_content: It is a word, and no function word.
        may_open: It is a content word, or it modifies what follows it, as `not` and `too` do.
        is_hyphen: It is a hyphen that joins the parts of a word.
        function_odds: For each word of the vocabulary, the log odds that it is a function word.
        tokens_per_word: 2 if the text is split into Chinese or Japanese characters, and otherwise 1.
    """

    may_be_inside: Booleans
    is_word: Booleans
    is_content: Booleans
    may_open: Booleans
    is_hyphen: Booleans
    function_odds: Doubles
    tokens_per_word: int


def assign_roles(corpus: LinkedCorpus) -> tuple[TokenRoles, TokenRoles]:
    """Return the roles of the source's tokens, and those of the target's."""
    source_odds, target_odds = estimate_log_odds(corpus)
    return (
        _assign_side(corpus.source, corpus.target, source_odds),
        _assign_side(corpus.target, corpus.source, target_odds),
    )


def _assign_side(side: CorpusSide, other: CorpusSide, odds: Doubles) -> TokenRoles:
    # These flags are for the words of the vocabulary, until `side.words` spreads them over the tokens.
    is_word = (side.kinds == WORD) & ~_find_symbols(side, other)
    unlinked = side.count_words(side.words[side.last_partner < 0]) / side.count_words(side.words)
    is_content = is_word & (odds < 0)
    is_in_characters = _is_split_into_characters(side)
    if is_in_characters:  # A common character looks like a function word, but is mostly part of longer words.
        is_content |= is_word & (unlinked < _MOSTLY_UNLINKED)
    may_open = is_content | (is_word & _find_modifiers(side, unlinked, is_content, is_word))

    is_joining = _find_joining_tokens(side)
    hyphens = [side.vocabulary.ids.get(hyphen, -1) for hyphen in _HYPHENS]
    return TokenRoles(
        may_be_inside=(side.kinds < JOINER)[side.words] | is_joining,
        is_word=is_word[side.words],
        is_content=is_content[side.words],
        may_open=may_open[side.words],
        is_hyphen=is_joining & np.isin(side.words, hyphens),
        function_odds=odds,
        tokens_per_word=2 if is_in_characters else 1,
    )


def _find_symbols(side: CorpusSide, other: CorpusSide) -> Booleans:
    """Flag the one-letter words that are mostly copied, and not translated, as in `% s` and `- x`."""
    id_on_other_side = np.full(len(side.kinds), -1)
    for word, spelling in enumerate(side.vocabulary.words):
        if len(spelling) == 1 and spelling.isascii():
            id_on_other_side[word] = other.vocabulary.ids.get(spelling, -1)
    linked_words = side.words[side.linked_tokens]
    copied_words = linked_words[id_on_other_side[linked_words] == other.words[other.linked_tokens]]
    return 2 * side.count_words(copied_words) > side.count_words(side.words)


def _find_joining_tokens(side: CorpusSide) -> Booleans:
    """Flag the hyphens and apostrophes that are part of a word, since a neighbour often has one."""
    kinds, counts = side.kinds[side.words], side.count_words(side.words)
    places = np.flatnonzero(kinds == JOINER)
    is_usual = np.zeros(len(places), np.bool_)
    for neighbours in (side.words[places - 1], side.words[places + 1]):
        is_usual |= side.count_words(neighbours)[neighbours] >= _OFTEN_JOINED * counts[neighbours]
    is_joining = np.zeros(len(kinds), np.bool_)
    is_joining[places] = is_usual & (kinds[places - 1] < JOINER) & (kinds[places + 1] < JOINER)
    return is_joining


def _find_modifiers(side: CorpusSide, unlinked: Doubles, is_content: Booleans, is_word: Booleans) -> Booleans:
    """Flag the function words that change the meaning of what follows, so that translators keep them.

    Articles are commoner than these, and prepositions and conjunctions mostly follow content words.
    """
    counts = side.count_words(side.words)
    frequency = counts / max(1, counts[is_word].sum())
    after_content = side.count_words(side.words[1:][is_content[side.words[:-1]]]) / counts
    is_translated = unlinked < _OFTEN_UNLINKED
    return is_translated & (frequency < _MAX_MODIFIER_FREQUENCY) & (after_content < _MOSTLY_AFTER_CONTENT)


def _is_split_into_characters(side: CorpusSide) -> bool:
    """Return whether much of the text is Chinese or Japanese, and nearly all of that is single characters."""
    words, counts = side.vocabulary.words, side.vocabulary.counts
    is_wide = np.array([unicodedata.east_asian_width(word[:1] or " ") == "W" for word in words], np.bool_)
    is_wide &= side.kinds[:-1] == WORD
    single = counts[is_wide & np.array([len(word) == 1 for word in words], np.bool_)].sum()
    return bool(
        single > max(_MIN_SINGLE_AMONG_WIDE * counts[is_wide].sum(), _MIN_SINGLE_CHARACTERS * counts.sum())
    )
