"""Carry links between words and their pieces, where the pieces' own markers say which word each is of."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError
from bitext.streams import Warn
from symmetrize.linked_text import Lengths, LinkedText, require_fit, token_spans
from symmetrize.links import LinkBlock, MarkedLinks, from_arrays, line_of_each, swap_sides
from symmetrize.subwords.overlaps import carry
from symmetrize.subwords.schemes import BPE, LINES_TO_DECIDE, SCHEMES, WORDPIECE, Scheme

_WAY_OUT = "name the text that was aligned with --words"
# What BERT's tokenizer cuts with no marker: don ' t, well - known, 3 . 5, and Chinese words.
_CUT_WORD = re.compile(r"\w+ ['’-] \w+|\d+ [.,] \d+|[\u4e00-\u9fff] [\u4e00-\u9fff]")
_LINES_TO_JUDGE = 20


def _holds_at(text: NDArray[np.uint8], places: NDArray[np.int64], marker: bytes) -> NDArray[np.bool_]:
    return np.all([text.take(places + k, mode="clip") == byte for k, byte in enumerate(marker)], axis=0)


def words_of(side: bytes, scheme: Scheme) -> tuple[LinkBlock, NDArray[np.int64]]:
    """The overlaps from each line's words to its pieces, and its number of words."""
    begins, ends, starts = token_spans(side)
    text, line, size = np.frombuffer(side, np.uint8), line_of_each(starts), len(scheme.marker)
    piece = np.arange(len(begins)) - starts[line]
    if scheme.wordless:
        kept = ~np.isin(begins, [token.start() for token in scheme.wordless.finditer(side)])
        begins, ends, line, piece = begins[kept], ends[kept], line[kept], piece[kept]
    is_long_enough = ends - begins >= size + (scheme is WORDPIECE)
    is_marked = scheme.at_start & is_long_enough & _holds_at(text, begins, scheme.marker)
    is_marked |= np.roll(scheme.at_end & is_long_enough & _holds_at(text, ends - size, scheme.marker), 1)
    opens = (is_marked == scheme.is_space) | (np.diff(line, prepend=-1) > 0)
    lengths = np.bincount(line[opens], minlength=len(starts) - 1)
    word = np.cumsum(opens) - 1 - (np.cumsum(lengths) - lengths)[line]
    return from_arrays(len(lengths), line, word, piece), lengths


class _Doubts:
    """Signs that the pieces are not of the links' words, although every link fits."""

    def __init__(self, schemes: list[Scheme | None]) -> None:
        self._schemes = schemes
        self._markers = np.zeros((2, len(SCHEMES)), np.int64)
        self._lines = 0  # that have links
        self._linked_share, self._linked_ends = np.zeros(2), np.zeros(2)
        self._cut_word: tuple[int, str] | None = None

    def add(self, block: LinkedText, lengths: Lengths) -> None:
        links = block.links.possible
        line = line_of_each(links.starts)
        self._lines += len(np.unique(line))
        sides = (block.text.source, links.source), (block.text.target, links.target)
        for side, (text, positions) in enumerate(sides):
            self._markers[side] += [text.count(scheme.marker) for scheme in SCHEMES.values()]
            linked, position = np.divmod(np.unique(line << 32 | positions), 1 << 32)
            self._linked_share[side] += (1 / lengths[side, linked]).sum()
            self._linked_ends[side] += np.count_nonzero(position == lengths[side, linked] - 1)
            if self._schemes[side] is WORDPIECE and not self._cut_word:
                decoded = text.decode(errors="ignore")
                if cut := _CUT_WORD.search(decoded):
                    self._cut_word = block.text.first_line + decoded.count("\n", 0, cut.start()), cut[0]

    def report(self, tokens: str, warn: Warn) -> None:
        for name, scheme, counts in zip(("source", "target"), self._schemes, self._markers, strict=True):
            commonest = list(SCHEMES.values())[counts.argmax()]
            if scheme is None and commonest is not BPE and counts.max() > max(LINES_TO_DECIDE, self._lines):
                raise AlignerError(
                    f"the {name} has {commonest.name}'s markers, but not in its first "
                    f"{LINES_TO_DECIDE:,} lines: if they are meant, name the --scheme"
                )
        if self._lines and self._schemes == [None, None] and not self._markers[:, 0].any():
            warn(f"the text has no markers of a known scheme, so each piece is taken for a word: {_WAY_OUT}")
        elif self._cut_word:
            warn(
                "WordPiece splits words without a marker, perhaps on line {:,} in {!r}: "
                "unless the links' words were split there too, {}".format(*self._cut_word, _WAY_OUT)
            )
        elif self._lines >= _LINES_TO_JUDGE and (self._linked_ends < self._linked_share / 2).any():
            warn(
                f"the links seldom reach a sentence's end, as if they were not between these {tokens}: "
                f"check --to, or {_WAY_OUT}"
            )


def by_markers(
    blocks: Iterable[LinkedText], onto_pieces: bool, schemes: list[Scheme | None], warn: Warn
) -> Iterator[MarkedLinks]:
    """Carry links onto the pieces of their text, or back. A side with no scheme may yet prove to be BPE."""
    doubts, tokens = _Doubts(schemes), "words" if onto_pieces else "pieces"
    for block in blocks:
        source, source_words = words_of(block.text.source, schemes[0] or BPE)
        target, target_words = words_of(block.text.target, schemes[1] or BPE)
        lengths = np.stack([source_words, target_words]) if onto_pieces else block.lengths
        way_out = f"the links must be between {tokens}, and the text in pieces; or else {_WAY_OUT}"
        require_fit(block.links.possible, lengths, block.name, block.text.first_line, way_out)
        doubts.add(block, lengths)
        yield carry(block.links, *((source, target) if onto_pieces else map(swap_sides, (source, target))))
    doubts.report(tokens, warn)
