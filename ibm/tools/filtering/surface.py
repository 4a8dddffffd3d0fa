"""Find in a block's bytes what word ids have lost: capitals, and mojibake.

Mojibake is UTF-8 that was once read as Latin-1 or Windows-1252, so that é became Ã©. Each character has
turned into a *lead*, which is an accented letter, and one or two *trails*, which are mostly symbols.
"""

import re

import numpy as np

from ibm_base.runtime.arrays import Booleans
from ibm_base.text.plain.fields import locate_lines

_LF, _SPACE, _TAB = b"\n \t"


def _tabulate_capitals() -> Booleans:
    """Say, for a token's first and second byte, whether it starts with a capital of one or two bytes."""
    table = np.zeros((256, 256), bool)
    for letter in filter(str.isupper, map(chr, range(0x800))):
        table[tuple(letter.encode())] = True
    return table


def _match_any(characters: str) -> bytes:
    return b"(?:%b)" % b"|".join(re.escape(character.encode()) for character in characters)


def _compile_mojibake() -> re.Pattern[bytes]:
    """Return a pattern for mojibake and the rest of its line.

    A tokenizer may have put spaces into it, and removed the trails that are control characters.
    """
    trail_bytes = bytes(range(0x80, 0xC0))
    trails = trail_bytes.decode("latin-1") + trail_bytes.decode("cp1252", "ignore")
    parts = {
        b"trail": b"(?: {0,3}%b)" % _match_any(trails),
        b"odd_trail": b" {0,3}"
        + _match_any("".join(one for one in trails if one not in "\xa0«»‹›‘’‚“”„…–—•·")),
        b"alphabet_lead": rb"[\x8e-\x91\x97-\x99]",  # Those of Greek, Cyrillic, Hebrew and Arabic.
    }
    # Rows of accented letters and of × occur in real text too, but only with ordinary punctuation between.
    parts[b"before_odd_trail"] = rb"(?=[^A-Za-z\n]{0,40}?%b)" % parts[b"odd_trail"]
    # Every lead starts with the byte C3. The pattern does too, which lets `re` skip quickly to the next one.
    continuations = [
        # Ã© and Å¡, but not the end of YHTEENSÄ €, nor the unit in 10 Å²
        rb"[\x82-\x85](?<![A-Z]{2}..)(?<![0-9] \xc3\x85)%(odd_trail)b",
        rb"(?<=[a-z].)(?:[\x82\x83]|[\x84\x85] )",  # those leads after a small letter, if the trail is lost
        rb"\xa2(?: ?\xe2\x82\xac| ?\xc2\x80|(?<=[a-z]..) {1,3}[st] )",  # â€™, and what is left of it in itâ s
        # four letters of another alphabet
        rb"%(alphabet_lead)b%(before_odd_trail)b(?:%(trail)b? {0,3}\xc3%(alphabet_lead)b){3}",
        # any three characters
        rb"[\x82-\xaf]%(before_odd_trail)b%(trail)b{1,2}(?: {0,3}\xc3[\x82-\xaf]%(trail)b{1,2}){2}",
    ]
    return re.compile(rb"\xc3(?:" + b"|".join(continuations) % parts + rb").*")


_STARTS_WITH_CAPITAL = _tabulate_capitals()
_MOJIBAKE = _compile_mojibake()
_LOST_CHARACTER = re.compile("\ufffd.*".encode())


def find_capitals(side: bytes) -> Booleans:
    r"""Say for each token whether it starts with a capital.

    >>> find_capitals("Émile  met\nИван 東京\n".encode()).tolist()
    [True, False, True, False]
    """
    text = np.frombuffer(b"\n" + side, np.uint8)
    is_separator = (text == _SPACE) | (text == _LF) | (text == _TAB)
    before_tokens = np.flatnonzero(is_separator[:-1] > is_separator[1:])
    first_two_bytes = text[1:].take(before_tokens).astype(np.uint16) << 8 | text[2:].take(before_tokens)
    return _STARTS_WITH_CAPITAL.take(first_two_bytes)


def find_garbled_lines(side: bytes) -> list[int]:
    r"""Return the numbers, from 0, of the lines that have mojibake or the mark for a lost character.

    >>> find_garbled_lines("café\ncafÃ©\nSÃO PAULO\ncaf\ufffd\n".encode())
    [1, 3]
    """
    offsets = [match.start() for pattern in (_MOJIBAKE, _LOST_CHARACTER) for match in pattern.finditer(side)]
    return np.searchsorted(locate_lines(side).ends, offsets).tolist() if offsets else []
