"""Draw a pair as a grid of characters: source words down the side, target words written downwards on top."""

import unicodedata
from collections.abc import Iterable

from ibm_base.runtime.terminal_text import escape_invisible
from symmetrize.visualize.pictures import CellMark, Picture
from symmetrize.visualize.sentences import escape_sentence

# Each mark's symbol, and the code of its colour in an ANSI escape sequence. The symbols are ASCII, since
# terminals disagree on the width of squares and circles.
_SYMBOLS = {
    CellMark.LINK: ("#", "1"),
    CellMark.SURE: ("#", "1;34"),
    CellMark.POSSIBLE: ("+", "36"),
    CellMark.WRONG: ("x", "1;31"),
    CellMark.MISSED: ("o", "1;33"),
    CellMark.UNUSED: ("?", "2"),
}
_EMPTY_CELL = (".", "2")
_CELL_WIDTH = 3  # the terminal columns for each target word
_LONGEST_LABEL = 20  # in letters
_LEFT_TO_RIGHT = "\u200e"


def _measure_character(character: str) -> int:
    """Return the terminal columns that a character takes: 0, 1 or 2."""
    joins_syllable = "\u1160" <= character <= "\u11ff"  # the vowels and finals of decomposed Hangul
    skin_tone = "\U0001f3fb" <= character <= "\U0001f3ff"
    if joins_syllable or skin_tone or unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def measure_width(text: str) -> int:
    """Return the terminal columns that a text takes."""
    return sum(map(_measure_character, text))


def _split_letters(token: str) -> list[str]:
    """Split a token into letters, each with its accents. A long token is shortened, and ends in dots."""
    letters: list[str] = []
    for character in escape_invisible(token):
        if letters and not _measure_character(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters if len(letters) <= _LONGEST_LABEL else [*letters[: _LONGEST_LABEL - 2], ".", "."]


def align_right(text: str, width: int) -> str:
    """Right-align a text. Marks around right-to-left text keep a terminal from reordering the row."""
    right_to_left = any(unicodedata.bidirectional(character) in ("R", "AL", "AN") for character in text)
    fence = _LEFT_TO_RIGHT if right_to_left else ""
    return " " * (width - measure_width(text)) + fence + text + fence


def _format_symbol(mark: CellMark | None, colour: bool) -> str:
    symbol, style = _SYMBOLS[mark] if mark else _EMPTY_CELL
    return f"\x1b[{style}m{symbol}\x1b[0m" if colour else symbol


def format_legend(marks: Iterable[CellMark], colour: bool) -> str:
    """Return a line that explains the symbols of these marks, and an empty line."""
    return "   ".join(f"{_format_symbol(mark, colour)} {mark.value}" for mark in marks) + "\n\n"


def draw(picture: Picture, columns: int | None = None, colour: bool = False) -> str:
    """Draw a pair's title, its sentences if they were raw text, and its grid.

    Args:
        picture: The pair.
        columns: The terminal's width. A wider grid is cut into bands of target words.
        colour: Whether the symbols get ANSI colours.
    """
    labels = ["".join(_split_letters(token)) for token in picture.source]
    label_width, digits = max(map(measure_width, labels), default=0), len(str(len(labels)))
    margin = label_width + 1 + digits
    band_size = max(1, len(picture.target) if columns is None else (columns - margin) // _CELL_WIDTH)
    rows = [picture.title, *map(escape_sentence, picture.written or ())]
    for start in range(0, max(1, len(picture.target)), band_size):
        band = range(start, min(start + band_size, len(picture.target)))
        words = [_split_letters(picture.target[j]) for j in band]
        # The target words are written downwards, and all end on the row above their positions.
        for height in range(max(map(len, words), default=0), 0, -1):
            letters = (word[-height] if height <= len(word) else "" for word in words)
            rows.append(" " * margin + "".join(align_right(letter, _CELL_WIDTH) for letter in letters))
        rows.append(" " * margin + "".join(f"{j % 100:{_CELL_WIDTH}}" for j in band))
        for i, label in enumerate(labels):
            cells = "".join(
                " " * (_CELL_WIDTH - 1) + _format_symbol(picture.marks.get((i, j)), colour) for j in band
            )
            rows.append(f"{align_right(label, label_width)} {i:{digits}}{cells}")
        rows.append("")
    return "".join(row.rstrip(" ") + "\n" for row in rows)
