"""Hold consecutive sentences as blocks of clean text, from the time they are read until they get word ids.

A block's "side" is the source's or the target's text: UTF-8, with a sentence on each line and LF after it.
Runs of spaces and tabs separate its tokens.

A token that a program or the tokenizer supplies may itself hold a space, a tab or LF, or be empty. Four bytes
that UTF-8 never uses, 0xF8 to 0xFB, stand for those.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ibm_base.text.origins import PairOrigins

if TYPE_CHECKING:
    from ibm_base.runtime.arrays import Longs

BLOCK_BYTES = 1 << 19  # A block that is built from single pairs ends when it has about this much on a side.

Offsets = list[tuple[int, int]]  # each token's start and end in a text, in code points

_ESCAPE_WHITESPACE = bytes.maketrans(b" \t\n", b"\xf8\xf9\xfa")
_EMPTY_TOKEN = b"\xfb"
_WORD_MARKS = "[\N{SOFT HYPHEN}&_~]*"  # The tokenizer may leave these out of a word: see its `word_marks`.
# Decoding with "surrogateescape" turns byte 0xF8 into U+DCF8, and so on.
_UNESCAPE = {0xDCF8: " ", 0xDCF9: "\t", 0xDCFA: "\n", 0xDCFB: ""}


@dataclass(frozen=True)
class TextBlock:
    r"""Consecutive pairs, one for each line of input. A pair that cannot be aligned is two empty lines.

    Attributes:
        source: The source side's tokens.
        target: The target side's tokens.
        lines: The number of pairs.
        first_line: The number of the first pair in the whole text, counted from 1.
        written: If the tokenizer made the tokens, the two sides that it was given. These also have the
            pairs that cannot be aligned.
        is_awaited: Whether a pipe's writer may send no more until it has the answer to this block.
        origins: Where the pairs stand in their file, with their ids and languages, if they came from one.
        line_bytes: For each side, the length of each line without its LF, if the block was validated.

    Example:
        >>> TextBlock(b"the house\n\n", b"la maison\n\n", lines=2, first_line=1).tokens()
        [(['the', 'house'], ['la', 'maison']), ([], [])]
    """

    source: bytes
    target: bytes
    lines: int
    first_line: int
    written: tuple[bytes, bytes] | None = None
    is_awaited: bool = False
    origins: PairOrigins | None = field(default=None, compare=False, repr=False)
    line_bytes: "Sequence[Longs]" = field(default=(), compare=False, repr=False)

    def __len__(self) -> int:
        return self.lines

    def describe_pair(self, index: int) -> str:
        """Name one of the pairs as the user's editor would find it, such as "line 83 (pair 21)"."""
        number = self.first_line + index
        return self.origins.describe(index, number) if self.origins else f"line {number}"

    def tokens(self) -> list[tuple[list[str], list[str]]]:
        """Return each pair's tokens, in their original spelling."""
        return list(zip(split_tokens(self.source), split_tokens(self.target), strict=True))

    def texts(self) -> list[tuple[str, str]]:
        """Return each pair as it was written or, if it came as tokens, those with spaces between them."""
        if self.written is None:
            return [(" ".join(source), " ".join(target)) for source, target in self.tokens()]
        return list(zip(*map(decode_lines, self.written), strict=True))

    def offsets(self) -> list[tuple[Offsets, Offsets]]:
        """Return where each of `tokens` stands in `texts`."""
        return [
            (_locate_tokens(source, source_text), _locate_tokens(target, target_text))
            for (source, target), (source_text, target_text) in zip(self.tokens(), self.texts(), strict=True)
        ]


@dataclass(frozen=True)
class SentenceBlock:
    """Consecutive sentences of one language. `text` is one side, and the rest is as in `TextBlock`."""

    text: bytes
    lines: int
    first_line: int
    is_awaited: bool = False

    def __len__(self) -> int:
        return self.lines

    def tokens(self) -> list[list[str]]:
        """Return each sentence's tokens, in their original spelling."""
        return split_tokens(self.text)


def group_into_blocks(pairs: Iterable[tuple[bytes, bytes]]) -> Iterator[TextBlock]:
    """Group pairs of lines, given without their LF, into blocks."""
    sources: list[bytes] = []
    targets: list[bytes] = []
    size, first_line = 0, 1
    for source, target in pairs:
        sources.append(source)
        targets.append(target)
        size += max(len(source), len(target)) + 1
        if size >= BLOCK_BYTES:
            yield TextBlock(join_lines(sources), join_lines(targets), len(sources), first_line)
            first_line += len(sources)
            sources, targets, size = [], [], 0
    if sources:
        yield TextBlock(join_lines(sources), join_lines(targets), len(sources), first_line)


def escape_token(token: str) -> bytes:
    """Return a token as a side holds it, so that it stays one token whatever it contains."""
    return token.encode().translate(_ESCAPE_WHITESPACE) or _EMPTY_TOKEN


def escape_line_breaks(text: str) -> bytes:
    """Return a raw text as one line of a side."""
    return text.encode().replace(b"\n", escape_token("\n")) if "\n" in text else text.encode()


def split_lines(side: bytes) -> list[bytes]:
    """Return a side's lines, without their LF."""
    return side.split(b"\n")[:-1]


def join_lines(lines: Iterable[bytes]) -> bytes:
    """Return a side that has these lines, with LF after each."""
    return b"\n".join([*lines, b""])


def decode_lines(side: bytes) -> list[str]:
    """Return each line as a string with its escapes undone, for a side with a word or a text on each line."""
    try:
        return side.decode().split("\n")[:-1]
    except UnicodeDecodeError:  # The side has escapes.
        return [_unescape(line) for line in split_lines(side)]


def split_tokens(side: bytes) -> list[list[str]]:
    """Return the tokens of each line, with their escapes undone."""
    side = side.replace(b"\t", b" ")
    try:
        return [list(filter(None, line.split(" "))) for line in side.decode().split("\n")[:-1]]
    except UnicodeDecodeError:  # The side has escapes.
        return [[_unescape(token) for token in line.split(b" ") if token] for line in split_lines(side)]


def _unescape(text: bytes) -> str:
    return text.decode(errors="surrogateescape").translate(_UNESCAPE)


def _locate_tokens(tokens: list[str], text: str) -> Offsets:
    # Only whitespace and marks lie between tokens, so the first match is the right one.
    offsets, end = [], 0
    for token in tokens:
        start = text.find(token, end)
        if start == end or (start > end and text[end:start].isspace()):
            end = start + len(token)
        elif with_marks := re.compile(_WORD_MARKS.join(map(re.escape, token))).search(text, end):
            start, end = with_marks.span()
        else:
            raise ValueError(f"the text lacks the token {token!r}")
        offsets.append((start, end))
    return offsets
