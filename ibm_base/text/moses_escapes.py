"""Convert between a token and the way in which Moses's tokenizer writes it, such as `l&apos;` for `l'`."""

import re

_ESCAPES = {
    "&": "&amp;",
    "|": "&#124;",
    "<": "&lt;",
    ">": "&gt;",
    "'": "&apos;",
    '"': "&quot;",
    "[": "&#91;",
    "]": "&#93;",
}
_SPLIT_HYPHEN = "@-@"  # With `-a`, it cuts `well-known` into `well @-@ known`.
_ESCAPE_TABLE = str.maketrans(_ESCAPES)
_CHARACTERS = {escape: character for character, escape in _ESCAPES.items()} | {_SPLIT_HYPHEN: "-"}
_ESCAPE = re.compile("|".join(_CHARACTERS))


def escape_as_moses(token: str) -> str:
    """Return a token as Moses's tokenizer would write it.

    >>> escape_as_moses("l'")
    'l&apos;'
    """
    return _SPLIT_HYPHEN if token == "-" else token.translate(_ESCAPE_TABLE)


def undo_moses_escapes(text: str) -> str:
    """Return a text with the characters that its escapes stand for.

    >>> undo_moses_escapes("AT &amp; T&apos;s")
    "AT & T's"
    """
    return _ESCAPE.sub(lambda escape: _CHARACTERS[escape[0]], text)
