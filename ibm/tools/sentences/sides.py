"""Reduce the sentences of one language to what the aligner compares: stems, lengths and kinds of break."""

import itertools
import re
import unicodedata
from collections.abc import Container, Sequence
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
_SHORTEST_PART = 4  # This is in letters, for the parts of a compound.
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


def _split_compound(word: str, words: Container[str]) -> list[str]:
    """Return a long word's two parts if it ends in another word of the text, whose stem would else be lost.

    >>> _split_compound("gipfelgrat", {"gipfel", "grat"}), _split_compound("gipfelgrat", {"grat"})
    (['gipfel', 'grat'], ['gipfelgrat'])
    """
    if 2 * _SHORTEST_PART < len(word) <= _LONGEST_WORD and word.isalpha():
        for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
            # A short ending may be a suffix, unless it follows a word and perhaps a linking letter.
            if word[cut:] in words and (
                len(word) - cut > _SHORTEST_PART or word[:cut] in words or word[: cut - 1] in words
            ):
                return [word[:cut], word[cut:]]
    return [word]


def _cut_to_stems(words: Vocabulary, sentences: Sentences) -> tuple[StemVocabulary, Sentences]:
    """Replace each word with its stem, or a compound with two."""
    parts = [_split_compound(word, words.ids) for word in words.words]
    sizes = np.array([len(own) for own in parts], np.int64)
    spellings = [cut_to_stem(part) for own in parts for part in own]
    stems, stem_ids = Vocabulary([], []).extended(spellings, np.repeat(words.counts, sizes))
    token_sizes = sizes[sentences.words]
    token_starts = lengths_to_starts(token_sizes)
    shifts = np.repeat(lengths_to_starts(sizes)[sentences.words] - token_starts[:-1], token_sizes)
    tokens = stem_ids[np.arange(len(shifts)) + shifts]
    return StemVocabulary(stems.words, stems.counts), Sentences(tokens, token_starts[sentences.starts])


def build_side(documents: Sequence[SplitText]) -> Side:
    """Tokenize and measure the sentences of one language's documents."""
    by_document = [document.list_sentences_to_compare() for document in documents]
    texts = list(itertools.chain.from_iterable(by_document))
    groups = (texts[first : first + _SENTENCES_AT_ONCE] for first in range(0, len(texts), _SENTENCES_AT_ONCE))
    words, sentences = read_monolingual(
        SentenceBlock(tokenize_side(join_lines(text.encode() for text in group)), len(group), 1)
        for group in groups
    )
    stems, sentences = _cut_to_stems(words, sentences)
    breaks = [
        classify_breaks(own_texts, document.ends_paragraph)
        for own_texts, document in zip(by_document, documents, strict=True)
    ]
    return Side(
        stems,
        sentences,
        np.array([max(1, len(text) - text.count(" ")) for text in texts], np.float64),
        np.concatenate(breaks),
        lengths_to_starts(np.array([len(own_texts) for own_texts in by_document])),
    )
