"""Find the places in a translation where new tags keep it well-formed.

Places are counted in two ways. A *position* is in the plain text, which has no entities and none of the
translation's own tags. An *offset* is in the written text. One position may have several offsets, between
the tags that stand there.
"""

import bisect
import re
from collections.abc import Iterable
from typing import NamedTuple

from ibm.tools.projection.markup.tags import (
    CDATA_END,
    CDATA_START,
    ENTITY,
    MarkupDialect,
    Tag,
    check_depth,
    find_tags,
    match_partners,
    unescape,
)
from ibm.tools.projection.pairs import Range

_MOST_GROWTH = 0.3  # A stretch may grow by this share of its length for each element that it takes in.
# In escaped HTML, an entity such as &nbsp; is written &amp;nbsp;.
_ESCAPED_ENTITY = re.compile(f"&amp;{ENTITY.pattern[1:]}|{ENTITY.pattern}")


class _TargetElement(NamedTuple):
    """One of the translation's own elements."""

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
        self._has_escaped_html = dialect.has_escaped_html
        self._elements: dict[int, _TargetElement] = {}  # Each is under the number of its start tag.
        # From each of these positions on, the elements with these numbers are open.
        self._path_positions: list[int] = [0]
        self._paths: list[tuple[int, ...]] = [()]
        self._cdata: list[Range] = []  # The offsets around each CDATA section.
        tags = find_tags(written, dialect)
        partners = match_partners(tags)
        closing, done = set(partners.values()), 0
        unclosed: list[tuple[int, int]] = []  # The position and the offset where each open element starts.
        for number, tag in enumerate(tags):
            self._add_text(done, tag.offset)
            if number in partners:
                unclosed.append((len(self._starts), tag.offset))
                check_depth(len(unclosed))
                self._change_path((*self._paths[-1], number))
            elif number in closing:
                start, before = unclosed.pop()
                self._elements[self._paths[-1][-1]] = _TargetElement(
                    start, len(self._starts), before, tag.end
                )
                self._change_path(self._paths[-1][:-1])
            elif tag.cdata is not None:
                self._add_cdata(tag)
            elif not tag.is_whole:
                self._add_unbroken(tag.written, tag.offset, tag.end)
            elif dialect.tags_split_words and tag.name != "mrk":  # Trados leaves bookmarks within words.
                self._add_unbroken(" ", tag.offset, tag.end)
            done = tag.end
        self._add_text(done, len(written))
        self.text = "".join(self._pieces)

    def _change_path(self, path: tuple[int, ...]) -> None:
        self._path_positions.append(len(self._starts))
        self._paths.append(path)

    def _list_elements_around(self, *positions: int) -> list[_TargetElement]:
        """Return the elements that hold the character at each position, the innermost first."""
        paths = (self._paths[bisect.bisect_right(self._path_positions, one) - 1] for one in positions)
        return [self._elements[number] for path in paths for number in reversed(path)]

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

    def _add_text(self, start: int, end: int, is_in_cdata: bool = False) -> None:
        """Add the written text between two offsets, with its entities decoded."""
        is_twice_escaped = self._has_escaped_html and not is_in_cdata
        for entity in (_ESCAPED_ENTITY if is_twice_escaped else ENTITY).finditer(self._written, start, end):
            self._add_characters(start, entity.start())
            text = unescape(entity[0])
            self._add_unbroken(unescape(text) if is_twice_escaped else text, *entity.span())
            start = entity.end()
        self._add_characters(start, end)

    def _add_cdata(self, tag: Tag) -> None:
        """Add a CDATA section's text. Its first and last characters take in the section's delimiters."""
        if not tag.cdata:
            return
        first, start, end = len(self._starts), tag.offset + len(CDATA_START), tag.end - len(CDATA_END)
        if self._has_escaped_html:
            self._add_text(start, end, is_in_cdata=True)
        else:
            self._add_characters(start, end)
        self._starts[first] = tag.offset
        for offsets in (self._starts, self._ends):  # An entity may have several characters at that offset.
            last = bisect.bisect_left(offsets, end, first)
            offsets[last:] = [tag.end] * (len(offsets) - last)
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
            for element in self._list_elements_around(start, end):
                if element.crosses(start, end):
                    start, end = self._resolve_crossing(element, start, end)
        if start >= end or any(one.crosses(start, end) for one in self._list_elements_around(start, end)):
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
        around = self._list_elements_around(start, end - 1)
        opening = [element.before for element in around if element.start == start and element.end < end]
        closing = [element.after for element in around if element.end == end and element.start > start]
        return min(opening, default=self._starts[start]), max(closing, default=self._ends[end - 1])

    def find_bounds(self, start: int, end: int) -> Range:
        """Return the offsets around a stretch, outside any of the target's own tags at its edges."""
        return (
            self._ends[start - 1] if start else 0,
            self._starts[end] if end < len(self.text) else len(self._written),
        )

    def find_lone_offset(self, position: int) -> int:
        """Return the offset for a lone tag, outside the target's own elements that end or start there."""
        if not position:
            return 0
        closing = [
            element.after for element in self._list_elements_around(position - 1) if element.end == position
        ]
        return max(closing, default=self._ends[position - 1])

    def insert(self, tags: Iterable[tuple[int, str]]) -> str:
        """Return the written text with tags at these offsets, which must be in order."""
        tags = list(tags)
        # Escaped HTML goes inside the target's CDATA, unescaped. Any other tag interrupts the section.
        enters_cdata = not any("<" in tag or CDATA_END in unescape(tag) for _, tag in tags)
        pieces: list[str] = []
        done = 0
        for offset, tag in tags:
            before = bisect.bisect_left(self._cdata, (offset + 1,))
            start, end = self._cdata[before - 1] if before else (-1, -1)
            if enters_cdata and offset <= end:
                offset, tag = min(max(offset, start + len(CDATA_START)), end - len(CDATA_END)), unescape(tag)
            elif start < offset < end:
                tag = f"{CDATA_END}{tag}{CDATA_START}"
            pieces += self._written[done:offset], tag
            done = offset
        return "".join(pieces) + self._written[done:]
