"""Find the sentences of a document, in running text or one on each line.

sentencex splits a paragraph into sentences. This module finds the paragraphs, which takes telling a line that
was wrapped from a heading or an item of a list.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

_LIST_MARKER = re.compile(r"\s*(?:[-*+•·▪◦‣–—>|]|#+|\(?(?:[0-9]{1,3}(?:\.[0-9]{1,3})*|[a-z])[.)])\s")
_ENDS_SENTENCE = re.compile(r"[.!?:。！？：…।؟۔][\s\"'»”’」』)\]]*$")
_TITLE = re.compile(
    r"\b[B-DF-HJ-NP-TV-XZ][b-df-hj-np-tv-xz]{1,2}\.\s+$"
)  # sentencex ends a sentence at "Ms."
_WORD = re.compile(r"[A-Za-z]{2}|[^\W\d_A-Za-z]")  # The letter in "A.1." is none.
# A label is a short first field that ends in a number, such as `12.`, `[12]`, `s12` or `GEN 1:12`.
_LABEL = re.compile(
    r"(?:[^\t]{0,30}?(?=[0-9]+\W?\t)|\S{0,20}?)([0-9]{1,9})(?:[^\w\s]{0,2}\s+|[)\]|、]|[.:](?![0-9]))"
)
# An apostrophe inside a word is not a quote.
_QUOTE_OR_BRACKET = re.compile(r'["`«»‹›“”„‟‘‚‛＂()\[\]{}（）「」『』《》〈〉【】]|\B[\'’]|[\'’]\B')
# The marks just before a sentence's first word. French puts a space after «, and Chinese none before 「.
_OPENING_MARKS = re.compile(r"(?:(?<=\s)(?:«\s|[^\w\s]+)|[「『（《])$")
_MOST_OPENING_MARKS = 4
_LONGEST_LIKELY_SENTENCE = 1000  # In characters. Of the sentences in novels, one in a thousand is longer.
_FEWEST_LABELS = 3
_WIDEST_WRAPPED_LINE = 135
_FULL_LINE = 0.8  # A wrapped line and the next word fill at least this share of the width.


@dataclass(frozen=True)
class SplitText:
    """One document in one language.

    Attributes:
        sentences: Its sentences as they were written, with a space for a line break. None is blank.
        gaps: What stands between each sentence and the next, when they are put on one line.
        ends_paragraph: Whether each sentence is the last of a paragraph.
        numbers: Each sentence's number in the output. Blank lines have numbers too, if lines are sentences.
        count: How many numbers there are.
        starts_line: Whether each sentence is the first of a line.
    """

    sentences: Sequence[str]
    gaps: Sequence[str]
    ends_paragraph: Sequence[bool]
    numbers: Sequence[int]
    count: int
    starts_line: Sequence[bool]

    def join(self, first: int, end: int) -> str:
        """Return the text of consecutive sentences."""
        gaps = [*self.gaps[first : end - 1], ""]
        return "".join(sentence + gap for sentence, gap in zip(self.sentences[first:end], gaps, strict=False))

    def list_sentences_to_compare(self) -> list[str]:
        """Return the sentences with plain spaces, and without their numbers if the lines are numbered.

        Two files that number their own lines would otherwise seem to match line by line.
        """
        sentences = [" ".join(sentence.split()) for sentence in self.sentences]
        line_starts = list(itertools.compress(range(len(sentences)), self.starts_line))
        labels = {
            index: label for index in line_starts if (label := _LABEL.match(self.sentences[index] + "\t"))
        }
        steps = (int(label[1]) - int(previous[1]) for previous, label in itertools.pairwise(labels.values()))
        if 2 * sum(0 < step <= 2 for step in steps) >= max(len(line_starts), _FEWEST_LABELS):
            for index, label in labels.items():
                sentences[index] = " ".join(self.sentences[index][label.end() :].split())
        return sentences


def take_lines(lines: Sequence[str]) -> SplitText:
    """Take each line as a sentence, and a blank one as the end of a paragraph."""
    numbers = [number for number, line in enumerate(lines) if line.strip()]
    ends_paragraph = [
        following > number + 1 for number, following in itertools.pairwise([*numbers, len(lines) + 1])
    ]
    sentences = [lines[number].strip() for number in numbers]
    return SplitText(
        sentences, [" "] * len(numbers), ends_paragraph, numbers, len(lines), [True] * len(numbers)
    )


def split_running_text(lines: Sequence[str], language: str) -> SplitText:
    """Split a text into sentences.

    Args:
        lines: The text's lines.
        language: A code such as "de" or "pt-BR", which chooses the abbreviations.

    >>> split_running_text(["Notes", "", "Dr. Lee left. She", "came back."], "en").sentences
    ['Notes', 'Dr. Lee left.', 'She came back.']
    """
    sentences, gaps, ends_paragraph = [], [], []
    for paragraph in _find_paragraphs(lines):
        parts = _split_paragraph(paragraph, re.split("[-_]", language)[0].lower())
        sentences += [part.rstrip() for part in parts]
        gaps += [part[len(part.rstrip()) :] for part in parts[:-1]] + [" "]
        ends_paragraph += [False] * (len(parts) - 1) + [True]
    starts_line = [True, *ends_paragraph][:-1]
    return SplitText(
        sentences,
        gaps,
        ends_paragraph,
        range(len(sentences)),
        len(sentences),
        starts_line,
    )


def _split_paragraph(paragraph: str, language: str) -> list[str]:
    """Return a paragraph's sentences, each with the whitespace after it.

    A part without a word, such as the number of a heading or a stray quote, is no sentence by itself.
    """
    starts = [0]
    for start, text in _find_parts(paragraph, language):
        are_sentences = _WORD.search(paragraph, starts[-1], start) and any(map(str.isalpha, text))
        if are_sentences and not _TITLE.search(paragraph[max(start - 8, 0) : start]):
            starts.append(start)
    return [paragraph[start:end] for start, end in itertools.pairwise([*starts, len(paragraph)])]


def _find_parts(paragraph: str, language: str) -> Iterator[tuple[int, str]]:
    """Yield the start and the text of each part that may be a sentence.

    sentencex never splits between quotes or brackets, so a stray one joins all the sentences up to the next.
    A part that is too long to be a sentence is therefore split again, without those marks.
    """
    for start, text in _ask_sentencex(paragraph, language):
        if len(text) <= _LONGEST_LIKELY_SENTENCE:
            yield start, text
            continue
        pieces = _ask_sentencex(_QUOTE_OR_BRACKET.sub(" ", text), language)
        for number, (offset, piece) in enumerate(pieces):
            if number == 0:
                offset = 0
            elif opening := _OPENING_MARKS.search(text, max(offset - _MOST_OPENING_MARKS, 0), offset):
                offset = opening.start()  # These marks were hidden, but they belong to this sentence.
            yield start + offset, piece


def _ask_sentencex(text: str, language: str) -> Iterator[tuple[int, str]]:
    """Yield the start and the text of each sentence that sentencex finds, without its leading whitespace."""
    from sentencex import get_sentence_boundaries  # type: ignore[import-untyped]

    for part in get_sentence_boundaries(language, text):
        stripped = part["text"].lstrip()
        yield part["start_index"] + len(part["text"]) - len(stripped), stripped


def _measure_wrapping(lines: Sequence[str]) -> float:
    """Return the width at which the lines were wrapped, or infinity if they were not."""
    followed = [
        line.rstrip() for line, following in itertools.pairwise(lines) if line.strip() and following.strip()
    ]
    if not followed:
        return float("inf")
    width = sorted(map(len, followed))[len(followed) * 9 // 10]
    full = [line for line in followed if len(line) >= _FULL_LINE * width]
    unfinished = sum(not _ENDS_SENTENCE.search(line[-8:]) for line in full)
    is_wrapped = 20 <= width <= _WIDEST_WRAPPED_LINE and 2 * unfinished > len(full) >= max(
        3, len(followed) / 3
    )
    return width if is_wrapped else float("inf")


def _is_continued(line: str, following: str, width: float) -> bool:
    """Say whether a line's paragraph goes on in the following line."""
    if not following.strip() or _LIST_MARKER.match(following) or line.startswith("#"):
        return False
    next_word = following.split(maxsplit=1)[0][:20]
    if len(line) + 1 + len(next_word) >= _FULL_LINE * width and len(line) <= 1.25 * width:
        return True
    return next_word[0].islower() and line.count(" ") >= 3 and not _ENDS_SENTENCE.search(line[-8:])


def _find_paragraphs(lines: Sequence[str]) -> Iterator[str]:
    """Yield each paragraph, heading and item of a list, on one line."""
    width, parts = _measure_wrapping(lines), []
    for line, following in itertools.pairwise([*lines, ""]):
        if line.strip():
            parts.append(line.strip())
            if not _is_continued(line.rstrip(), following, width):
                yield " ".join(parts)
                parts = []
