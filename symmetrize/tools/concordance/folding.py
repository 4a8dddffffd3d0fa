"""Fold the differences of spelling that a search ignores."""

import re
import unicodedata
from collections.abc import Callable

from ibm_base.text.moses_escapes import undo_moses_escapes
from ibm_base.text.options import TOKENIZER
from ibm_base.text.tokenizer import tokenize_texts
from ibm_base.text.words.vocabulary import normalise

Fold = Callable[[str], str]

# In polytonic Greek, a word's final acute is written as a grave inside a sentence.
_GREEK_GRAVE_TO_ACUTE = {
    code: unicodedata.normalize("NFC", letter.replace("\u0300", "\u0301"))
    for code in range(0x1F00, 0x2000)
    if "\u0300" in (letter := unicodedata.normalize("NFD", chr(code)))
}
_VARIANTS = _GREEK_GRAVE_TO_ACUTE | str.maketrans("’", "'", "\N{SOFT HYPHEN}")
# These are the accents of Latin, Greek and Cyrillic, and the optional vowel points of Hebrew and Arabic. The
# marks of other scripts, such as Devanagari's vowels and kana's voicing, are as essential as letters.
_ACCENTS = re.compile(
    "[\u0300-\u036f\u1dc0-\u1dff\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u064b-\u065f\u0670]"
)
# Unicode does not take these letters apart.
_UNACCENTED = str.maketrans("đħıłøŧ", "dhilot") | str.maketrans({"æ": "ae", "œ": "oe"})


def fold_spelling(text: str) -> str:
    """Fold letter case, apostrophes, escapes and soft hyphens, so that variants of a word compare equal."""
    folded = normalise(undo_moses_escapes(text), True).translate(_VARIANTS)
    return folded.replace("i\N{COMBINING DOT ABOVE}", "i")  # Turkish İ folds to an i with a second dot.


def fold_without_accents(text: str) -> str:
    """Do as `fold_spelling` does, and remove the accents too.

    >>> fold_without_accents("Łódź")
    'lodz'
    """
    letters = _ACCENTS.sub("", unicodedata.normalize("NFD", fold_spelling(text)))
    return normalise(letters, False).translate(_UNACCENTED)


def split_into_pieces(text: str, fold: Fold, tokenizer: str = TOKENIZER) -> list[str]:
    """Return the folded tokens that our own tokenizer makes of a text."""
    words = tokenize_texts(undo_moses_escapes(text).split(), tokenizer)
    return list(filter(None, (fold(piece) for pieces in words for piece in pieces)))
