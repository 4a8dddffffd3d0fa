"""Reduce the sentences of one language to what the aligner compares: stems, lengths and kinds of break."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ibm.tools.sentences.breaks import classify_breaks
from ibm.tools.sentences.splitting import SplitText
from ibm_base.runtime.arrays import Doubles, Ints, Longs, lengths_to_starts
from ibm_base.text.blocks import SentenceBlock, join_lines
from ibm_base.text.tokenizer import tokenize_side
from ibm_base.text.words.corpus import read_monolingual
from ibm_base.text.words.shards import Sentences
from ibm_base.text.words.vocabulary import Vocabulary, normalise

STEM_LETTERS = 5
_SENTENCES_AT_ONCE = 4096
_LONGEST_WORD = 64  # Normalising takes time quadratic in a run of accents.
# The accents of Latin, Greek and Cyrillic, and the optional vowels of Hebrew and Arabic. The marks of other
# scripts are letters in their own right.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05bd\u064b-\u065f]")


def cut_to_stem(word: str) -> str:
    """Return a word's first letters, without accents or capitals. A token with a digit keeps its length.

    One document is too short to show each form of a word twice, so the forms share their counts.

    >>> cut_to_stem("Élévations"), cut_to_stem("1,250,000")
    ('eleva', '1,250,000')
    """
    word = word[:_LONGEST_WORD].casefold()
    if not word.isascii():
        word = _ACCENTS.sub("", unicodedata.normalize("NFD", word)) or word
    stem = word[:STEM_LETTERS]
    return normalise(word if not stem.isalpha() and any(map(str.isdigit, stem)) else stem, fold_case=True)


class StemVocabulary(Vocabulary):
    """Stems, which can be looked up by any word that has them."""

    def find(self, word: str) -> int | None:
        """Return the id of a word's stem, or None if the text lacks it or if this is several words."""
        return None if " " in word else self.ids.get(cut_to_stem(word))


@dataclass(frozen=True)
class Side:
    """The sentences of all the documents in one language, numbered straight through.

    Attributes:
        stems: The vocabulary.
        sentences: Each sentence's tokens, as the ids of their stems.
        lengths: Each sentence's number of characters, without spaces.
        breaks: The class of the break after each sentence.
        document_starts: Each document's first sentence, and then the number of sentences.
    """

    stems: StemVocabulary
    sentences: Sentences
    lengths: Doubles
    breaks: Ints
    document_starts: Longs

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def token_sentences(self) -> Ints:
        """The sentence that each token is in."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.sentences.starts))


def build_side(documents: Sequence[SplitText]) -> Side:
    """Tokenize and measure the sentences of one language's documents."""
    by_document = [document.list_sentences_to_compare() for document in documents]
    texts = list(itertools.chain.from_iterable(by_document))
    groups = (texts[first : first + _SENTENCES_AT_ONCE] for first in range(0, len(texts), _SENTENCES_AT_ONCE))
    words, sentences = read_monolingual(
        SentenceBlock(tokenize_side(join_lines(text.encode() for text in group)), len(group), 1)
        for group in groups
    )
    stems, stem_ids = Vocabulary([], []).extended([cut_to_stem(word) for word in words.words], words.counts)
    breaks = [
        classify_breaks(own_texts, document.ends_paragraph)
        for own_texts, document in zip(by_document, documents, strict=True)
    ]
    return Side(
        StemVocabulary(stems.words, stems.counts),
        Sentences(stem_ids[sentences.words], sentences.starts),
        np.array([max(1, len(text) - text.count(" ")) for text in texts], np.float64),
        np.concatenate(breaks),
        lengths_to_starts(np.array([len(own_texts) for own_texts in by_document])),
    )
