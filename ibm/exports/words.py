"""Keeping out of an export the words that its reader would misread.

None of the formats has a way to escape a character, so such a word is left out, with a warning.
"""

import re

import numpy as np
from numpy.typing import NDArray

from bitext.streams import Warn
from bitext.vocabulary import Vocabulary
from ibm.exports.entries import EMPTY, Entries, Selection, entries_of, ranked
from ibm.state.parameters import Parameters

TAB_OR_LINE_END = re.compile(r"[\t\n\r]")
ASCII_SPACE = re.compile(r"[ \t\n\r\v\f]")  # Where a C++ stream ends a word.
_WORDS_NAMED = 3

Mask = NDArray[np.bool_]


def writable(
    vocabulary: Vocabulary, separators: re.Pattern[str], warn: Warn, reserved: str | None = None
) -> Mask:
    """By word id, whether the word can be written as it is."""
    words = vocabulary.words
    mask = np.array([word not in ("", reserved) and not separators.search(word) for word in words], bool)
    if len(unfit := np.flatnonzero(~mask)):
        named = ", ".join(repr(words[word][:40]) for word in unfit[:_WORDS_NAMED])
        more = f" and {len(unfit) - _WORDS_NAMED:,} more" if len(unfit) > _WORDS_NAMED else ""
        warn(f"left out {named}{more}, which this format would take for a separator or for the empty word")
    return mask


def writable_entries(
    parameters: Parameters, direction: int, selection: Selection, source: Mask, target: Mask, empty: bool
) -> Entries:
    """The chosen entries among the writable words, after those of the empty word if `empty`."""
    found = entries_of(parameters, direction)
    parts = [found.at(source[found.source]), *([entries_of(parameters, direction, EMPTY)] * empty)]
    joined = Entries(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return ranked(joined.at(target[joined.target]), selection)
