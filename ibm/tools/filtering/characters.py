"""Look at the characters of many words at once, as one array of code points."""

import functools
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from anyascii import anyascii

from ibm_base.runtime.arrays import Array, Doubles, Longs, lengths_to_starts

# The kinds of character. Those before `MARK_KINDS` are the punctuation that a translation tends to retain.
CHARACTER_KINDS = 8
STOP, QUESTION, COLON, BRACKET, SYMBOL, OTHER_MARK, LETTER, DIGIT = range(CHARACTER_KINDS)
MARK_KINDS = OTHER_MARK
_KIND_OF_ASCII_MARK = {
    **dict.fromkeys(".!", STOP),
    "?": QUESTION,
    ":": COLON,
    **dict.fromkeys("()[]{}", BRACKET),
    **dict.fromkeys(",;-'\"`", OTHER_MARK),  # Each language has its own rules for these.
}


class Characters(NamedTuple):
    """Some words as a ragged array of code points, with a space at the end of each word."""

    codes: Longs
    starts: Longs

    @classmethod
    def of(cls, words: Sequence[str]) -> "Characters":
        """Return the characters of the words."""
        text = " ".join([*words, ""]).encode("utf-32-le", "surrogatepass")
        lengths = np.fromiter(map(len, words), np.int64, len(words)) + 1
        return cls(np.frombuffer(text, "<u4").astype(np.int64), lengths_to_starts(lengths))

    def map(self, function: Callable[[str], int]) -> Longs:
        """Return a function's value for each character. It is called once for each distinct one."""
        values = np.bincount(self.codes)
        distinct = np.flatnonzero(values)
        values[distinct] = [function(chr(code)) for code in distinct.tolist()]
        return values[self.codes]

    def sum_by_word(self, values: Array) -> Doubles:
        """Add up a value for each character to one for each word."""
        return np.add.reduceat(values, self.starts[:-1], dtype=np.float64)


@functools.cache
def classify_character(character: str) -> int:
    """Return a character's kind. Accents and vowel signs count as letters.

    >>> [classify_character(character) for character in "é٣。？€"] == [LETTER, DIGIT, STOP, QUESTION, SYMBOL]
    True
    """
    category = unicodedata.category(character)
    if character.isdigit():
        return DIGIT
    if category[0] in "LM":
        return LETTER
    if category[0] not in "PS" or category in ("Pi", "Pf"):
        return OTHER_MARK
    return _KIND_OF_ASCII_MARK.get(anyascii(character)[:1], SYMBOL)


@functools.cache
def number_latin_letter(character: str) -> int:
    """Return the place in the alphabet of the Latin letter that is most like a character, or else 0.

    >>> [number_latin_letter(character) for character in "bБβ-"]
    [2, 2, 22, 0]
    """
    latin = anyascii(character)[:1].lower()
    return ord(latin) - ord("a") + 1 if latin.isalpha() else 0
