"""Lay a whole linked text out as two long arrays of tokens, one for each side.

A boundary token stands between sentences. So the neighbours of any set of tokens are found by adding to their
indices, with no test for the end of a sentence.
"""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.arrays import Array, Ints, Longs
from ibm_base.text.blocks import TextBlock, join_lines, split_lines
from ibm_base.text.words.interner import TokenInterner
from ibm_base.text.words.vocabulary import Vocabulary
from symmetrize.formats.linked_text import LinkedText, require_all_fit
from symmetrize.links import line_of_each
from symmetrize.tools.phrases.extraction import find_outer_partners

# These are the kinds of word, in an order that comparisons rely on. A joiner is punctuation that may stand
# inside a term, as in `e - mail`.
WORD, NUMBER, JOINER, PUNCTUATION, BOUNDARY = range(5)
_JOINERS = "-‐‑'’ʼ/·・־׳"
# Tags, entities and placeholders begin with these. They have letters, but are no words.
_MARKUP_STARTS = "<&%{$\\"
_MARGIN = 4  # This many boundaries pad each end of the text, so that a neighbour's index stays inside.
_BOUNDARY_SPELLING = -1


class CorpusSide(NamedTuple):
    """The source or the target of a whole text.

    Attributes:
        vocabulary: The words, with their case folded. The id `len(vocabulary)` is the boundary.
        kinds: Each word's kind, from WORD to BOUNDARY.
        words: Each token's word id.
        spellings: For each token, a number that is the same for tokens that are spelt alike.
        starts: Each sentence's first token.
        last_partner: For each token, the last token of the other side that it is linked to, or -1.
        linked_tokens: This side's token of each link. Both sides list the links in the same order.
    """

    vocabulary: Vocabulary
    kinds: NDArray[np.int8]
    words: Ints
    spellings: Ints
    starts: Longs
    last_partner: Ints
    linked_tokens: Ints

    def count_words(self, words: Array) -> Longs:
        """Return how often each word of the vocabulary occurs among some word ids."""
        return np.bincount(words, minlength=len(self.kinds))


class LinkedCorpus(NamedTuple):
    """Both sides of a text, and the blocks that they were read from, for quoting."""

    source: CorpusSide
    target: CorpusSide
    blocks: list[TextBlock]


def read_corpus(blocks: Iterable[LinkedText]) -> LinkedCorpus:
    """Read a whole linked text into memory.

    Raises:
        AlignerError: A link lies outside its sentence pair.
    """
    source, target, texts = _CorpusSideBuilder(), _CorpusSideBuilder(), []
    for block in require_all_fit(blocks):
        links = block.links.possible
        lines = line_of_each(links.starts)
        is_linked = (np.diff(links.starts) > 0).tolist()
        source.add(_empty_unlinked_lines(block.text.source, is_linked), lines, links.source)
        target.add(_empty_unlinked_lines(block.text.target, is_linked), lines, links.target)
        texts.append(block.text)
    return LinkedCorpus(
        source.build(target.list_linked_tokens()), target.build(source.list_linked_tokens()), texts
    )


def _empty_unlinked_lines(side: bytes, is_linked: list[bool]) -> bytes:
    """Empty the pairs that an aligner skipped, whose words would all look like unlinked function words."""
    return join_lines(line if kept else b"" for line, kept in zip(split_lines(side), is_linked, strict=True))


class _CorpusSideBuilder:
    """Gathers one side, block by block."""

    def __init__(self) -> None:
        self._interner = TokenInterner()
        self._margin = np.full(_MARGIN, _BOUNDARY_SPELLING, np.int32)
        self._spellings = [self._margin]
        self._starts = [np.empty(0, np.int64)]
        self._linked_tokens = [np.empty(0, np.int32)]
        self._token_count = _MARGIN

    def add(self, text: bytes, lines: Longs, positions: Ints) -> None:
        """Add one side of a block, with each link's line and its position on this side."""
        spellings, starts = self._interner.encode(text)
        self._spellings.append(np.insert(spellings, starts[1:], _BOUNDARY_SPELLING))
        boundaries_before = np.arange(len(starts) - 1)
        self._starts.append(self._token_count + starts[:-1] + boundaries_before)
        self._linked_tokens.append((self._starts[-1][lines] + positions).astype(np.int32))
        self._token_count += len(self._spellings[-1])

    def list_linked_tokens(self) -> Ints:
        return np.concatenate(self._linked_tokens)

    def build(self, partners: Ints) -> CorpusSide:
        """Return the side, given the other side's token of each link."""
        vocabulary, ids = Vocabulary([], []).extended(self._interner.words(), self._interner.counts)
        spellings, linked_tokens = np.concatenate([*self._spellings, self._margin]), self.list_linked_tokens()
        _, last_partner = find_outer_partners(len(spellings), linked_tokens, partners)
        words = np.append(ids, np.int32(len(vocabulary)))[spellings]  # A boundary's -1 picks the appended id.
        kinds = np.array([*map(_classify, vocabulary.words), BOUNDARY], np.int8)
        starts = np.concatenate(self._starts)
        return CorpusSide(vocabulary, kinds, words, spellings, starts, last_partner, linked_tokens)


def _classify(word: str) -> int:
    if word.isalpha():
        return WORD
    has_letter_or_digit = any(unicodedata.category(character)[0] in "LN" for character in word)
    if word[:1] in _MARKUP_STARTS or not has_letter_or_digit:
        return JOINER if len(word) == 1 and word in _JOINERS else PUNCTUATION
    return WORD if any(map(str.isalpha, word)) else NUMBER
