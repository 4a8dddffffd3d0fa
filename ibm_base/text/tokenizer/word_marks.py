"""Find the characters that stand in a word but are no part of its spelling.

These are soft hyphens, which only allow a line break, and the marks of access keys in a program's menus and
buttons: `&` in Windows and Qt, `_` in GTK, and `~` in LibreOffice.

Those three signs have other uses, so one counts as a mark only in a label, which is a short text that does
not end with a full stop. A label has one key, so the sign must touch a word only once in it, unlike the `_`
that joins the syllables of Vietnamese words. And it must be in one of these places:

    &    before any word, or before a small letter within it:    &File  Pre&view  un&ter  but not AT&T
    _ ~  before or within a word that starts with a capital:     _File  Pre_view          but not file_name
"""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ibm_base.text.blocks import Offsets
from ibm_base.text.tokenizer.characters import load_shapes
from ibm_base.text.tokenizer.patterns import CAPITAL, SMALL, WORD, find_unbreakable_spans, spell_kinds

_SOFT_HYPHEN = "\N{SOFT HYPHEN}"
SIGNS = "&_~"
_WITHOUT_SIGNS = str.maketrans("", "", _SOFT_HYPHEN + SIGNS)
_MAX_LABEL_LENGTH = 100

_ACCENT = f"[{spell_kinds('MARK', 'LINKER')}]"
_SMALLS = f"(?:{SMALL}|{_ACCENT})*"
_LETTERS = f"(?:{SMALL}|{CAPITAL}|{_ACCENT})*"
# The patterns match shapes, as those of `patterns` do. The group that takes part in a match is the mark.
_WORD_WITH_KEY = re.compile(
    rf"""
    (?<![{WORD}&_~\\])(?<![{WORD}]\.)
    (?![a-z]{{1,2}}&[a-z](?![{WORD}]))  # r&d and at&t, in a text that has lost its capitals
    (?: {_LETTERS}(&){SMALL}{_LETTERS}
      | (&){CAPITAL}{_LETTERS}
      | {CAPITAL}{_SMALLS}([_~]){SMALL}{_SMALLS}
      | ([_~]){CAPITAL}{_LETTERS}
    )
    (?![{WORD}&_~=(]|\.[{WORD}])  # It would be part of a program's code or of a file's name.
    """.encode(),
    re.VERBOSE,
)
_SIGN_BEFORE_WORD = {ord(sign): re.compile(rf"{sign}[{WORD}]".encode()) for sign in SIGNS}


def find_word_marks(text: str, codes: NDArray[np.uint32]) -> NDArray[np.int64]:
    """Return the indices of the marks in a text that ends with LF. `codes` are its code points."""
    marks = [
        start + mark
        for start, end in _find_lines_with_signs(text)
        for mark in _find_access_keys(load_shapes().take(codes[start:end]).tobytes())
    ]
    if _SOFT_HYPHEN in text:
        marks += np.flatnonzero(codes == ord(_SOFT_HYPHEN)).tolist()
    return np.array(marks, np.int64)


def remove_possible_marks(text: str) -> str:
    """Return a text without any character that could be a mark, wherever it stands."""
    return text.translate(_WITHOUT_SIGNS)


def join_as_written(tokens: Sequence[str], offsets: Offsets, text: str) -> str:
    """Return consecutive tokens with the spacing that they have in a text, but without its marks.

    >>> join_as_written(["Save", "As", "..."], [(0, 4), (6, 8), (8, 11)], "Save &As...")
    'Save As...'
    """
    gaps = (text[end:start] for (_, end), (start, _) in itertools.pairwise(offsets))
    return "".join(token + remove_possible_marks(next(gaps, "")) for token in tokens)


def _find_lines_with_signs(text: str) -> set[tuple[int, int]]:
    """Return the start and the end of each line with a sign. Few have one, and `str.find` is very fast."""
    lines = set()
    for sign in SIGNS:
        end = 0
        while (found := text.find(sign, end)) >= 0:
            end = text.index("\n", found)
            lines.add((text.rfind("\n", 0, found) + 1, end))
    return lines


def _find_access_keys(line: bytes) -> Iterator[int]:
    """Yield the index of each mark of an access key among a line's shapes."""
    if not _is_label(line):
        return
    for word in _WORD_WITH_KEY.finditer(line):
        mark = word.start(word.lastindex or 0)
        places = [sign.start() for sign in _SIGN_BEFORE_WORD[line[mark]].finditer(line)]
        # An address, an entity, a tag or a placeholder keeps all its characters.
        spans = list(find_unbreakable_spans(line))
        if [place for place in places if not any(start <= place < end - 1 for start, end in spans)] == [mark]:
            yield mark


def _is_label(line: bytes) -> bool:
    text = line.strip().rstrip(b"\"')")
    return len(text) <= _MAX_LABEL_LENGTH and (not text.endswith(b".") or text.endswith(b"..."))
