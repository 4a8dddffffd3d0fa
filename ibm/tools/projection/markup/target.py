"""Find the places in a translation where new tags keep it well-formed.

Places are counted in two ways. A *position* is in the plain text, which has no entities and none of the
translation's own tags. An *offset* is in the written text. One position may have several offsets, between
the tags that stand there.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ibm.tools.projection.markup.tags import (
    CDATA_END,
    CDATA_START,
    ENTITY,
    MarkupDialect,
    Tag,
    find_tags,
    match_partners,
    unescape,
)
from ibm.tools.projection.pairs import Range

_MOST_GROWTH = 0.3  # A stretch may grow by this share of its length for each element that it takes in.


class _TargetElement(NamedTuple):
    """One of the translation's own elements that holds text."""

    start: int  # These two are positions.
    end: int
    before: int  # These two are the offsets around its tags.
    after: int

    def crosses(self, start: int, end: int) -> bool:
        """Say whether it overlaps a stretch, although neither holds the other."""
        return self.start < start < self.end < end or start < self.start < end < self.end


class WrittenTarget:
    """A translation as it is written, with the offsets of each character of its plain text.

    Attributes:
        text: The plain text. A start or end tag with no partner, as in `Press <Enter>`, is part of it.

    >>> target = WrittenTarget("<i>sel</i> &amp; poivre", MarkupDialect())
    >>> target.text
    'sel & poivre'
    >>> opening, closing = target.find_offsets(0, 5)
    >>> target.insert([(opening, "<b>"), (closing, "</b>")])
    '<b><i>sel</i> &amp;</b> poivre'
    """

    def __init__(self, written: str, dialect: MarkupDialect) -> None:
        self._written = written
        self._pieces: list[str] = []
        self._starts: list[int] = []  # The offset before each character of the plain text.
        self._ends: list[int] = []  # The offset after it.
        self._elements: list[_TargetElement] = []  # They are in the order in which they close.
        self._cdata: list[Range] = []  # The offsets around each CDATA section.
        tags = find_tags(written, dialect)
        partners = match_partners(tags)
        closing, done = set(partners.values()), 0
        unclosed: list[tuple[int, int]] = []  # The position and the offset where each open element starts.
        for number, tag in enumerate(tags):
            self._add_text(done, tag.offset)
            if number in partners:
                unclosed.append((len(self._starts), tag.offset))
            elif number in closing:
                start, before = unclosed.pop()
                if start < len(self._starts):
                    self._elements.append(_TargetElement(start, len(self._starts), before, tag.end))
            elif tag.cdata is not None:
                self._add_cdata(tag)
            elif not tag.is_whole or dialect.tags_split_words:
                self._add_unbroken(" " if tag.is_whole else tag.written, tag.offset, tag.end)
            done = tag.end
        self._add_text(done, len(written))
        self.text = "".join(self._pieces)

    def _add_characters(self, start: int, end: int) -> None:
        """Add the written text between two offsets, character for character."""
        self._pieces.append(self._written[start:end])
        self._starts += range(start, end)
        self._ends += range(start + 1, end + 1)

    def _add_unbroken(self, text: str, start: int, end: int) -> None:
        """Add text with no offset inside it. Its first character takes up all that is written."""
        if text:
            self._pieces.append(text)
            self._starts += start, *[end] * (len(text) - 1)
            self._ends += [end] * len(text)

    def _add_text(self, start: int, end: int) -> None:
        """Add the written text between two offsets, with its entities decoded."""
        for entity in ENTITY.finditer(self._written, start, end):
            self._add_characters(start, entity.start())
            self._add_unbroken(unescape(entity[0]), *entity.span())
            start = entity.end()
        self._add_characters(start, end)

    def _add_cdata(self, tag: Tag) -> None:
        """Add a CDATA section's text. Its first and last characters take in the section's delimiters."""
        if tag.cdata:
            self._add_characters(tag.offset + len(CDATA_START), tag.end - len(CDATA_END))
            self._starts[-len(tag.cdata)], self._ends[-1] = tag.offset, tag.end
            self._cdata.append((tag.offset, tag.end))

    def _is_unbroken_at(self, position: int) -> bool:
        """Say whether a position is inside text that no tag may break, such as that of one entity."""
        return position < len(self.text) and self._starts[position] == self._ends[position]

    def fit(self, start: int, end: int) -> Range | None:
        """Return the nearest stretch that a new element can hold, or None if there is none.

        It grows to take in a whole entity. Where it crosses one of the target's own elements, it takes that
        in if only an article or the like is missing, and otherwise keeps its longer part.
        """
        for _ in range(2):  # Trimming whitespace may cross another element's edge.
            while self._is_unbroken_at(start):
                start -= 1
            while self._is_unbroken_at(end):
                end += 1
            for element in self._elements:
                if element.crosses(start, end):
                    start, end = self._resolve_crossing(element, start, end)
        if start >= end or any(element.crosses(start, end) for element in self._elements):
            return None
        return start, end

    def _resolve_crossing(self, element: _TargetElement, start: int, end: int) -> Range:
        """Grow a stretch to hold an element that it crosses, or else cut it at the element's edge."""
        missing = (self.text[element.start : start] + self.text[end : element.end]).strip()
        if len(missing) <= _MOST_GROWTH * (end - start):
            return min(start, element.start), max(end, element.end)
        edge = element.end if element.start < start else element.start
        first, second = self.text[start:edge].rstrip(), self.text[edge:end].lstrip()
        return (start, start + len(first)) if len(first) >= len(second) else (end - len(second), end)

    def find_offsets(self, start: int, end: int) -> Range:
        """Return the offsets for the two tags of a stretch that fits, as close to its text as can be."""
        opening = [
            element.before for element in self._elements if element.start == start and element.end < end
        ]
        closing = [
            element.after for element in self._elements if element.end == end and element.start > start
        ]
        return min(opening, default=self._starts[start]), max(closing, default=self._ends[end - 1])

    def find_lone_offset(self, position: int) -> int:
        """Return the offset for a lone tag, outside the target's own elements that end or start there."""
        closing = [element.after for element in self._elements if element.end == position]
        return max(closing, default=self._ends[position - 1] if position else 0)

    def insert(self, tags: Iterable[tuple[int, str]]) -> str:
        """Return the written text with tags at these offsets, which must be in order."""
        pieces: list[str] = []
        done = 0
        for offset, tag in tags:
            is_in_cdata = any(start < offset < end for start, end in self._cdata)
            pieces += self._written[done:offset], f"{CDATA_END}{tag}{CDATA_START}" if is_in_cdata else tag
            done = offset
        return "".join(pieces) + self._written[done:]
