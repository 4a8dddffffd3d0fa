"""Define the unit, which the reader of every format yields."""

import enum
import re
from collections.abc import Iterator
from typing import NamedTuple

Side = str | list[str]  # a text, or tokens that are to be taken as they are

# The flaws that several formats have.
UNTRANSLATED = "no translation"
FUZZY = "a fuzzy translation"

_SURROGATE = re.compile("[\ud800-\udfff]")


class SegmentKind(enum.Enum):
    """What a part of an XLIFF target holds."""

    TEXT = enum.auto()  # a translation, or the place for one
    GAP = enum.auto()  # what lies between two segments, or beyond the outermost
    # The same, in a target whose segments are not the source's one by one. The first has all its gaps.
    UNMATCHED_GAP = enum.auto()


class Segment(NamedTuple):
    """A part of an XLIFF target and its source, as they are written in the file.

    Attributes:
        before: The file's text from the previous segment's target up to this one's.
    """

    before: str
    source: str
    target: str
    kind: SegmentKind


class InlineMarkup(NamedTuple):
    """A unit of TMX or XLIFF with its inline elements.

    Attributes:
        source: The whole source, as XML.
        target: The whole target.
        segments: The parts of the target, or None if the file cannot be written back: it is TMX, or its
            targets were chosen as the source. All units' `before`, `target` and `after` make up the file.
        after: In the last unit, the rest of the file.
    """

    source: str = ""
    target: str = ""
    segments: tuple[Segment, ...] | None = None
    after: str = ""


class Unit(NamedTuple):
    """A translation unit, a catalogue's entry, a table's row or a JSON object. It gets one line of output.

    Attributes:
        line: The line of the input on which it starts, counted from 1.
        source: The source's text or tokens.
        target: The target's.
        flaw: Why it cannot be aligned, in words that can follow "line 7 has". It is empty for a good unit.
        languages: The source's and the target's code, as the input spells them, if it names both.
        id: What the column that the user chose for ids holds.
        markup: Its inline elements, if the option `markup` asks for them and the format has any.
    """

    line: int
    source: Side = ""
    target: Side = ""
    flaw: str = ""
    languages: tuple[str, str] | None = None
    id: str = ""
    markup: InlineMarkup | None = None


# A None says that the input has no more for now, and that its writer may be waiting for the answers.
Units = Iterator[Unit | None]


def replace_surrogates(text: str) -> str:
    """Put U+FFFD for each half of a surrogate pair, as is left of a cut emoji. UTF-8 cannot hold those."""
    return _SURROGATE.sub("\ufffd", text)
