"""Find what stays in one token although it holds punctuation: numbers, addresses, tags and placeholders.

The patterns match shapes, which `characters` explains, and not the characters themselves. Each alternative
starts with a plain character, which lets `re` skip quickly to the next candidate. No group has a possessive
quantifier, since Python matched those wrongly before 3.11.5.
"""

import re
from collections.abc import Iterator

from ibm_base.text.tokenizer.characters import CharacterKind


def spell_kinds(*names: str) -> str:
    """Return the shapes of the kinds with these names, as a regular expression writes them."""
    return "".join(rf"\x{CharacterKind[name]:02x}" for name in names)


_DIGIT = f"[0-9{spell_kinds('DIGIT')}]"
SMALL = f"[a-z{spell_kinds('LETTER')}]"
CAPITAL = f"[A-Z{spell_kinds('CAPITAL')}]"
WORD = f"A-Za-z0-9{spell_kinds('LETTER', 'CAPITAL', 'DIGIT', 'MARK', 'LINKER')}"  # for use within [ ]
_NAME = rf"[{WORD}_{spell_kinds('SYLLABLE', 'KATAKANA', 'HANGUL', 'LEADING')}:.\-]++"
_ATTRIBUTE = rf"""[ ]++{_NAME}(?:[ ]*+=[ ]*+(?:"[^"<\n]*+"|'[^'<\n]*+'|[^ "'<>\n]++))?"""
_PRINTF_CONVERSION = (
    r"[-+#0']{0,5}+(?:I(?=\d*+[diu]))?"  # flags
    r"(?:\d++|\*(?:\d++\$)?)?"  # width
    r"(?:\.(?:\d++|\*(?:\d++\$)?))?"  # precision
    r"(?:(?:hh|ll|[hlLjzt])?[diouxXeEfFgG]|<PRI\w++>|[A-Za-z@])"  # type
)
_URL_PART = rf"[{WORD}_/#=%~+@$\-]|\([{WORD}_%,.\-]*+\)"
_URL_REST = rf"(?:[.,:;!?&*']{{0,3}}+(?:{_URL_PART}))+"  # It never ends with the sentence's punctuation.

# Single characters that join their neighbours into one token.
_CONNECTORS = [
    # 3.14, example.com and U.S, but not the end of a sentence that lacks its space.
    rf"\.(?<=[{WORD}]\.)(?=[{WORD}])(?!{CAPITAL}{SMALL})",
    # 1,000, 10:30, 1/2 and 1'000.
    *(rf"{mark}(?<={_DIGIT}.)(?={_DIGIT})" for mark in (",", ":", "/", "'", spell_kinds("DECIMAL"))),
    rf"{spell_kinds('THIN_SPACE')}(?<={_DIGIT}.)(?={_DIGIT}{{3}}(?!{_DIGIT}))",  # between thousands
    rf"_(?<=[{WORD}]_)(?=[{WORD}])",  # snake_case
    rf"{spell_kinds('MIDDLE_DOT')}(?<=[lL].)(?=[lL])",  # Catalan's l·l
]
_WHOLE_TOKENS = [
    rf"</?{_NAME}(?:{_ATTRIBUTE})*[ ]*+/?>",  # <a href="x">
    r"<[!?][^<>\n]++>",  # <!-- note -->
    r"&(?:[A-Za-z][A-Za-z0-9]{1,31}|#\d{1,7}|#[xX][0-9A-Fa-f]{1,6});",  # &amp;
    # %s, %1$d and %(name)s, but not the percent sign of 100%ig.
    rf"%(?!(?<=\d%)[A-Za-z]{SMALL})(?:\d++\$|\({_NAME}\))?{_PRINTF_CONVERSION}",
    r"%(?:%|\d++(?![.,]\d))",  # %% and %1
    *(rf"{sign}\{{{_NAME}\}}" for sign in ("%", r"\$")),  # %{name} and ${name}
    r"\$[A-Za-z_]\w*+",  # $name
    rf"\{{\{{[ ]?{_NAME}[ ]?\}}\}}",  # {{ name }}
    rf"\{{\$?(?:{_NAME})?[!#,<>^+%\[\]\w.:\-]*+\}}",  # {name} and {0:.2f}
    r"\.\.++",
    r"--++",
    spell_kinds("FLAG", "FLAG"),
]
# An address starts like any word, so it is found by its tail, and its start is then found by looking back.
_ADDRESS_TAILS = [
    rf":(?<=[A-Za-z0-9]:)///?{_URL_REST}",  # https://example.com
    rf"\.(?<=\b[wW]{{3}}\.){_URL_REST}",  # www.example.com
    rf"@(?<=\w@)[{WORD}\-]++(?:\.[{WORD}\-]++)+",  # name@example.com
]
_ADDRESS_STARTS = {  # by the first character of the tail
    ord(":"): re.compile(rb"[A-Za-z][A-Za-z0-9+]*+\Z"),
    ord("."): re.compile(rb"[wW]{3}\Z"),
    ord("@"): re.compile(rf"[{WORD}][{WORD}_.+\-]*+\Z".encode()),
}
_MAX_LOOK_BACK = 64
_PATTERN = re.compile("|".join(_ADDRESS_TAILS + _WHOLE_TOKENS + _CONNECTORS).encode())
# Every match starts at a shape from the first of one of these pairs, which one from the second follows.
PATTERN_STARTS = [
    ([*b"._<&%${@", CharacterKind.MIDDLE_DOT], [shape for shape in range(256) if shape not in b' \n")']),
    ([*b",:/'", CharacterKind.DECIMAL, CharacterKind.THIN_SPACE], [*b"0123456789", CharacterKind.DIGIT]),
    ([*b":"], [*b"/"]),
    ([*b"-"], [*b"-"]),
    ([CharacterKind.FLAG], [CharacterKind.FLAG]),
]


def find_unbreakable_spans(shapes: bytes) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each span that is one token, and of each single connector."""
    for match in _PATTERN.finditer(shapes):
        start, end = match.span()
        # Connectors and an ellipsis start with the same characters as the tails of addresses.
        if end - start > 1 and shapes[start] in _ADDRESS_STARTS and shapes[start + 1] != ord("."):
            address = _ADDRESS_STARTS[shapes[start]].search(shapes, max(0, start - _MAX_LOOK_BACK), start)
            start = address.start() if address else start
        yield start, end
