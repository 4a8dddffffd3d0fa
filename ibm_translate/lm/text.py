"""Text in one language as word ids, with ARPA's reserved words dealt with."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.blocks import SentenceBlock
from bitext.errors import AlignerError
from bitext.options import TextOptions
from bitext.pairs import read_pairs, read_sentences
from bitext.shards import Sentences, concatenate
from bitext.spellings import Spellings
from bitext.streams import MAX_LINE_BYTES, PathLike, Warn, display_name, ignore
from bitext.vocabulary import Vocabulary
from ibm_translate.lm.listing import END, MARKER_IDS, MARKERS, START, UNKNOWN

# ARPA has no escapes, and its readers take these characters for the end of a word.
_UNWRITABLE = frozenset(" \t\n\r\0")


@dataclasses.dataclass(frozen=True)
class TextFile:
    path: PathLike
    options: TextOptions = dataclasses.field(default_factory=TextOptions)
    column: int | None = None  # of parallel text, counted from 1

    @property
    def name(self) -> str:
        return display_name(self.path)

    def blocks(
        self, warn: Warn = ignore, max_tokens: int = MAX_LINE_BYTES, training: bool = False
    ) -> Iterator[SentenceBlock]:
        """A language model's cost is linear in a sentence's length, so by default no line is too long."""
        options = dataclasses.replace(self.options, max_tokens=max_tokens)
        if self.column is None:
            yield from read_sentences(self.path, options, warn)
            return
        options = dataclasses.replace(options, columns=(self.column, 2 if self.column == 1 else 1))
        for block in read_pairs([self.path], options, warn, training):
            yield SentenceBlock(block.source, block.lines, block.first_line)


class MarkerFilter:
    """Drops an <s> that opens a line and a </s> that closes it. Elsewhere they become unknown words."""

    def __init__(self, file: TextFile, warn: Warn) -> None:
        self._file, self._warn = file, warn
        self._warned = False

    def __call__(self, sentences: Sentences, first_line: int = 1) -> Sentences:
        words, starts = sentences
        places = np.flatnonzero((words == START) | (words == END))
        if not len(places):
            return sentences
        lines = np.searchsorted(starts, places, side="right") - 1
        at_edge = np.where(words[places] == START, places == starts[lines], places == starts[lines + 1] - 1)
        if not at_edge.all():
            self._report(first_line + lines[~at_edge][0])
        words = words.copy()
        words[places] = UNKNOWN
        dropped = places[at_edge]
        return Sentences(np.delete(words, dropped), starts - np.searchsorted(dropped, starts))

    def _report(self, line: int) -> None:
        problem = f"{self._file.name}, line {line:,} has <s> or </s> inside a sentence"
        if self._file.options.strict:
            raise AlignerError(f"{problem}: split the line, or drop --strict to read it as an unknown word")
        if not self._warned:
            self._warned = True
            self._warn(f"{problem}: there it is read as an unknown word")


class TrainingText(NamedTuple):
    words: list[str]  # the markers, then the others by falling count
    sentences: Sentences


def _intern(blocks: Iterable[SentenceBlock], fold_case: bool) -> tuple[Vocabulary, Sentences]:
    spellings = Spellings()
    sentences = concatenate([spellings.encode(block.text) for block in blocks])
    vocabulary, ids = Vocabulary([], [], fold_case).extended(spellings.words(), spellings.counts)
    return vocabulary, Sentences(ids[sentences.words], sentences.starts)


def read_text(
    file: TextFile, fold_case: bool, warn: Warn, min_count: int = 1, words: list[str] | None = None
) -> TrainingText:
    """Read a whole text against `words`, or else against its own words that are frequent enough."""
    vocabulary, sentences = _intern(file.blocks(warn, training=True), fold_case)
    counts = dict(zip(vocabulary.words, vocabulary.counts.tolist(), strict=True))
    if words is None:
        frequent = (word for word, count in counts.items() if count >= min_count)
        words = [
            *MARKERS,
            *(word for word in frequent if word and word not in MARKER_IDS and _UNWRITABLE.isdisjoint(word)),
        ]
    ids = {word: number for number, word in enumerate(words)} | MARKER_IDS
    renumbered = np.array([ids.get(word, UNKNOWN) for word in counts], np.int32)
    sentences = MarkerFilter(file, warn)(Sentences(renumbered[sentences.words], sentences.starts))
    if not len(sentences.words):
        raise AlignerError(f"{file.name} has no words: give tokenized text with one sentence on each line")
    return TrainingText(words, sentences)


def with_boundaries(sentences: Sentences) -> NDArray[np.int32]:
    """One array with each sentence between START and END. Empty lines are left out."""
    starts = np.unique(sentences.starts)
    places = np.column_stack([starts[:-1], starts[1:]]).ravel()
    return np.insert(sentences.words, places, np.tile([START, END], len(starts) - 1))
