"""Carry links between words and their pieces. The pieces' own markers say where words begin.

BPE ends a piece with `@@` when its word goes on. SentencePiece starts a word's first piece with `▁`.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError
from bitext.pairs import TextBlock
from symmetrize.linked_text import Lengths, LinkedText, lengths_of, require_fit, token_spans
from symmetrize.links import LinkBlock, MarkedLinks, from_arrays, line_of_each

_BPE_MARKER = b"@@"
_SENTENCEPIECE_MARKER = "▁".encode()


class Segmentation(NamedTuple):
    """One side of a block. Pieces and words are numbered through the block, not line by line."""

    piece_starts: NDArray[np.int64]  # [line] = its first piece
    word_starts: NDArray[np.int64]  # [line] = its first word
    word: NDArray[np.int64]  # [piece] = its word
    first_piece: NDArray[np.int64]  # [word] = its first piece, and last the number of pieces


def _holds_at(text: NDArray[np.uint8], places: NDArray[np.int64], marker: bytes) -> NDArray[np.bool_]:
    return np.all([text.take(places + k, mode="clip") == byte for k, byte in enumerate(marker)], axis=0)


def segment(side: bytes, scheme: str = "auto") -> Segmentation:
    """With `auto`, a sentence is SentencePiece if one of its pieces has that marker, and otherwise BPE."""
    begins, ends, starts = token_spans(side)
    text, line = np.frombuffer(side, np.uint8), line_of_each(starts)
    opens = _holds_at(text, begins, _SENTENCEPIECE_MARKER)
    goes_on = _holds_at(text, ends - len(_BPE_MARKER), _BPE_MARKER) & (ends - begins >= len(_BPE_MARKER))
    is_sentencepiece = np.isin(line, line[opens]) if scheme == "auto" else scheme == "sentencepiece"
    begins_word = np.where(is_sentencepiece, opens, ~np.roll(goes_on, 1)) | (np.diff(line, prepend=-1) > 0)
    first_piece = np.append(np.flatnonzero(begins_word), len(begins))
    return Segmentation(starts, np.searchsorted(first_piece, starts), np.cumsum(begins_word) - 1, first_piece)


def to_words(links: LinkBlock, source: Segmentation, target: Segmentation) -> LinkBlock:
    """Two words are linked if any of their pieces are."""
    line = line_of_each(links.starts)
    i, j = (
        side.word[side.piece_starts[line] + pieces] - side.word_starts[line]
        for side, pieces in ((source, links.source), (target, links.target))
    )
    return from_arrays(links.lines, line, i, j)


def _pieces_of(
    side: Segmentation, line: NDArray[np.int64], words: NDArray[np.int32]
) -> tuple[NDArray, NDArray]:
    """Each word's first piece within its line, and its number of pieces."""
    word = side.word_starts[line] + words
    return side.first_piece[word] - side.piece_starts[line], side.first_piece[word + 1] - side.first_piece[
        word
    ]


def to_pieces(links: LinkBlock, source: Segmentation, target: Segmentation) -> LinkBlock:
    """Every piece of a word is linked to every piece of the words that it is linked to."""
    line = line_of_each(links.starts)
    (top, height), (left, width) = (
        _pieces_of(source, line, links.source),
        _pieces_of(target, line, links.target),
    )
    starts = np.append(0, np.cumsum(height * width))
    link = line_of_each(starts)
    row, column = np.divmod(np.arange(starts[-1]) - starts[link], width[link])
    return from_arrays(links.lines, line[link], top[link] + row, left[link] + column)


def _require_same_words(block: LinkedText, lengths: Lengths, expected: Iterator[list[int]]) -> None:
    for line, found in enumerate(lengths.T.tolist(), block.text.first_line):
        wanted = next(expected, None)
        if wanted is None:
            raise AlignerError(f"the text of --words ends before line {line}: it must match line by line")
        if found != wanted:
            raise AlignerError(
                f"line {line}: the pieces make {found[0]} source and {found[1]} target words, but "
                f"--words has {wanted[0]} and {wanted[1]}: segment that text again, without normalising it"
            )


def remap(
    blocks: Iterable[LinkedText],
    onto_pieces: bool,
    scheme: str = "auto",
    words: Iterable[TextBlock] | None = None,
) -> Iterator[MarkedLinks]:
    """Carry links onto the pieces of their text, or back. `words` checks the pieces' word counts."""
    expected = (pair for text in words or () for pair in lengths_of(text).T.tolist())
    for block in blocks:
        source, target = segment(block.text.source, scheme), segment(block.text.target, scheme)
        word_lengths = np.stack([np.diff(source.word_starts), np.diff(target.word_starts)])
        if words is not None:
            _require_same_words(block, word_lengths, expected)
        require_fit(
            block.links.possible,
            word_lengths if onto_pieces else block.lengths,
            block.name,
            block.text.first_line,
            f"the links must be between {'words' if onto_pieces else 'pieces'}, and the text in pieces",
        )
        yield block.links.apply(
            functools.partial(to_pieces if onto_pieces else to_words, source=source, target=target)
        )
    if next(expected, None) is not None:
        raise AlignerError("the text of --words has more lines than the pieces: it must match line by line")
