"""Sum up a word's *shape* in one integer: its length, its kinds of character, and a hash of its spelling.

Shapes need no knowledge of the language, and let a kernel compare tokens of the two sides without strings.

    bits 0 to 7     the length in letters, up to 255
    bits 8 to 10    whether it has a LETTER, a DIGIT, or any OTHER character
    bit 11          whether it is RARE in the training corpus
    bits 12 to 63   the hash
"""

import functools
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ibm.tables.spelling import HASH_MULTIPLIER, WIDE_LETTERS, to_code_points
from ibm_base.runtime.arrays import Ints, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.text.words.shards import Shard
from ibm_base.text.words.vocabulary import Vocabulary

LETTER, DIGIT, OTHER, RARE = (1 << bit for bit in range(8, 12))
HASH_SHIFT = 12
_LENGTH_BITS = 0xFF
RARE_COUNT = 10  # A word is rare if training saw it at most this often.
SHARDS_AT_ONCE = 8  # What is worked out for a shard's unknown words is kept for so many shards.


@functools.lru_cache(maxsize=1 << 16)
def _describe_character(code: int) -> int:
    """Return one character's kind and its length in letters, as the bits of a shape."""
    character = chr(code)
    kind = {"L": LETTER, "M": LETTER, "N": DIGIT}.get(unicodedata.category(character)[0], OTHER)
    if kind == LETTER and unicodedata.east_asian_width(character) == "W":
        return kind | WIDE_LETTERS
    return kind | (0 if unicodedata.combining(character) else 1)


@kernel
def _describe_words(codes: Ints, starts: Longs, characters: Ints, shapes: Longs) -> None:
    """Add each word's hash, kinds and length to its shape. `characters` describes each code point."""
    for word in range(len(shapes)):
        key, kinds, length = 1, 0, 0
        for code in codes[starts[word] : starts[word + 1]]:
            key = (key ^ code ^ key >> 29) * HASH_MULTIPLIER
            kinds |= characters[code] & ~_LENGTH_BITS
            length += characters[code] & _LENGTH_BITS
        shapes[word] |= key & -1 << HASH_SHIFT | kinds | min(length, _LENGTH_BITS)


def _compute_shapes(words: Sequence[str], is_rare: np.ndarray) -> Longs:
    """Return the shape of each word."""
    codes, starts = to_code_points(words)
    characters = np.bincount(codes).astype(np.int32)
    used = np.flatnonzero(characters)
    characters[used] = [_describe_character(code) for code in used.tolist()]
    shapes = is_rare.astype(np.int64) * RARE
    _describe_words(codes, starts, characters, shapes)
    return shapes


@functools.lru_cache(maxsize=2 * SHARDS_AT_ONCE)
def _compute_unknown_shapes(words: tuple[str, ...]) -> Longs:
    return _compute_shapes(words, is_rare=np.ones(len(words)))


@inline
def count_letters(shape: int) -> int:
    """Return a word's length in letters. An accent counts as none, and a wide character as three."""
    return shape & _LENGTH_BITS


@inline
def are_identical(shape: int, other: int) -> bool:
    """Tell whether two shapes are those of the same word, by their hashes."""
    return shape >> HASH_SHIFT == other >> HASH_SHIFT


@kernel
def _look_up(shapes: Longs, words: Ints, out: Longs) -> None:
    """Write each token's shape. An unknown word gets the last word's, which the caller replaces."""
    for token in range(len(words)):
        out[token] = shapes[unsigned(min(words[token], len(shapes) - 1))]


class WordShapes(NamedTuple):
    """Both sides' word shapes: by word for the vocabularies, or by token for a batch."""

    source: Longs
    target: Longs

    @classmethod
    def of(cls, vocabularies: Sequence[Vocabulary]) -> Self:
        """Return the shapes of the source and the target vocabulary."""
        return cls(*(_compute_shapes(side.words, side.counts <= RARE_COUNT) for side in vocabularies))

    def look_up_tokens(self, words: Shard, unknown: Sequence[Sequence[str]]) -> Self:
        """Return the shape of each token of a batch. Unknown words count as rare.

        Args:
            words: The batch, in which the ids after a vocabulary's last stand for unknown words.
            unknown: By side, the spellings of those words, in the order of their ids.
        """
        tokens = type(self)(*(np.empty(len(side.words), np.int64) for side in words))
        for shapes, side, spellings, out in zip(self, words, unknown, tokens, strict=True):
            _look_up(shapes, side.words, out)
            if not spellings:
                continue
            places = np.flatnonzero(side.words >= len(shapes))
            out[places] = _compute_unknown_shapes(tuple(spellings))[side.words[places] - len(shapes)]
        return tokens
