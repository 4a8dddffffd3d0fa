"""Define what every kind of annotation shares: sentences, pairs with link probabilities, and results."""

import bisect
import itertools
import operator
import re
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from ibm.tools.projection.link_table import LinkTable, tabulate_links
from ibm_base.text.options import TOKENIZER
from ibm_base.text.tokenizer import find_offsets_in_texts

Range = tuple[int, int]  # A start and an end, as in a slice.
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)

_WORD = re.compile(r"[^ \t\r\n]+")
_START, _END = operator.itemgetter(0), operator.itemgetter(1)


class Sentence(NamedTuple):
    """A text, and where each of its tokens stands in it, counted in code points.

    >>> sentence = split_at_spaces("the red door")
    >>> sentence.offsets
    [(0, 3), (4, 7), (8, 12)]
    >>> sentence.find_tokens(5, 12)
    (1, 3)
    """

    text: str
    offsets: Sequence[Range]

    def tokens(self) -> list[str]:
        """Return the tokens as strings."""
        return [self.text[start:end] for start, end in self.offsets]

    def find_tokens(self, start: int, end: int) -> Range:
        """Return the range of the tokens that text[start:end] holds, in whole or in part."""
        first = bisect.bisect_right(self.offsets, start, key=_END)
        if start >= end:
            return first, first
        return first, bisect.bisect_left(self.offsets, end, first, key=_START)


def split_at_spaces(text: str) -> Sentence:
    """Make a sentence whose tokens are the words between spaces."""
    return Sentence(text, [word.span() for word in _WORD.finditer(text)])


def join_words(words: Sequence[str]) -> Sentence:
    """Make a sentence whose tokens are these words, even if one has a space in it."""
    offsets, start = [], 0
    for word in words:
        offsets.append((start, start + len(word)))
        start += len(word) + 1
    return Sentence(" ".join(words), offsets)


class LinkedPair(NamedTuple):
    """A sentence pair with the probability of each link."""

    source: Sentence
    target: Sentence
    links: LinkTable

    def retokenize(self, source: Sentence, target: Sentence) -> "LinkedPair":
        """Return the same pair in other tokens. Two of them are linked as strongly as any of their parts."""
        is_same = (source.offsets, target.offsets) == (self.source.offsets, self.target.offsets)
        if is_same or not self.links.is_aligned:
            return LinkedPair(source, target, self.links)
        new_sources = [range(*source.find_tokens(*token)) for token in self.source.offsets]
        new_targets = [range(*target.find_tokens(*token)) for token in self.target.offsets]
        probabilities: dict[tuple[int, int], float] = {}
        for i, rows in enumerate(new_sources):
            for j, probability in self.links.iterate_row(i):
                for link in itertools.product(rows, new_targets[j]):
                    probabilities[link] = max(probability, probabilities.get(link, 0.0))
        return LinkedPair(source, target, tabulate_links(probabilities, len(source.offsets)))


class Loss(NamedTuple):
    """An annotation that found no place in the target.

    Attributes:
        label: A span's or an entity's label, or an element's start tag.
        text: Its text in the source.
        reason: Why it has no place.
    """

    label: object
    text: str
    reason: str


class Projected(NamedTuple, Generic[Result]):
    """The result of projection for one pair.

    Attributes:
        target: The target's tags for `Projector.bio`, or its text with the markup for `Projector.markup`.
        lost: The annotations that could not be placed in the target.
    """

    target: Result
    lost: list[Loss]


class TextPair(Protocol):
    """A pair of plain texts that may need links."""

    @property
    def source(self) -> str:
        """The source as plain text."""

    @property
    def target(self) -> str:
        """The target as plain text."""

    @property
    def line(self) -> int:
        """The line of its file where it starts, from 1."""

    @property
    def needs_links(self) -> bool:
        """Whether it has anything to carry over. If not, it is not aligned."""


class AnnotatedPair(TextPair, Protocol[Result_co]):
    """A pair with something on the source to carry over. Each kind of annotation has one."""

    def project(self, pair: LinkedPair, min_confidence: float) -> tuple[Result_co, list[Loss]]:
        """Return the annotated target and the losses, given the link probabilities of the two texts."""


AnyPair = TypeVar("AnyPair", bound=TextPair)
AnyAnnotatedPair = TypeVar("AnyAnnotatedPair", bound=AnnotatedPair)
# Consecutive pairs with their links. It is an iterator, since all the links together may be too many to hold.
LinkedBlock = Iterable[tuple[AnyPair, LinkedPair]]


def split_into_tokens(
    block: Sequence[TextPair], tokenize: bool, tokenizer: str = TOKENIZER
) -> list[tuple[Sentence, Sentence]]:
    """Return each pair in the tokenizer's tokens if `tokenize`, and otherwise as the words between spaces."""
    texts = [text for pair in block for text in (pair.source, pair.target)]
    if tokenize:
        sentences = list(map(Sentence, texts, find_offsets_in_texts(texts, tokenizer)))
    else:
        sentences = list(map(split_at_spaces, texts))
    return list(zip(sentences[::2], sentences[1::2], strict=True))
