"""Keep the text of an XML file as written, for a tool that changes some elements and copies the rest."""

import codecs
import re
import weakref
from typing import NamedTuple
from xml.etree.ElementTree import Element

_START_TAG = re.compile(rb"""<(?:"[^"]*"|'[^']*'|[^>])*+>""")
# This finds the encoding's name in the XML declaration, unless it is UTF-8.
_DECLARED_ENCODING = re.compile(r"""\A(\s*+<\?xml[^>]*?encoding\s*=\s*["'])(?!(?i:utf-8)["'])[^"']*""")
_BYTE_ORDER_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE


class Extent(NamedTuple):
    """The offsets before an element, around its content, and after it. They count bytes of UTF-8."""

    start: int
    content_start: int
    content_end: int
    end: int


class WrittenXml:
    """The part of a file that has been parsed and not yet taken, and where its units' elements stand in it.

    `xml_elements.read_elements` fills it. What is taken from it, piece by piece, is the whole file in UTF-8,
    and says so in its declaration. It keeps a byte order mark, since some tools need one.

    Args:
        head: The file's first bytes, not yet decoded.
        tags: The tags of the elements whose places are wanted.

    Attributes:
        extents: The place of each such element in the units that are still in use.
    """

    def __init__(self, head: bytes, tags: tuple[str, ...]) -> None:
        self.tags = tags
        self.extents: weakref.WeakKeyDictionary[Element, Extent] = weakref.WeakKeyDictionary()
        self._mark = "\ufeff" if head.startswith(_BYTE_ORDER_MARKS) else ""
        self._text = bytearray()
        self._taken = 0  # the offset at which `_text` starts

    def append(self, chunk: bytes) -> None:
        """Add the next bytes of the file."""
        self._text += chunk

    def locate(self, element: Element, start: int, closing: int) -> bool:
        """Note an element's extent, given the offsets of its two tags. Return False if an entity holds it."""
        start_tag = _START_TAG.match(self._text, start - self._taken)
        if start_tag is None:
            return False
        content_start = self._taken + start_tag.end()
        if start_tag[0].endswith(b"/>"):
            self.extents[element] = Extent(start, content_start, content_start, content_start)
        else:
            end = self._taken + self._text.index(b">", closing - self._taken) + 1
            self.extents[element] = Extent(start, content_start, closing, end)
        return True

    def get_text(self, start: int, end: int) -> str:
        """Return the text between two offsets, none of which has been taken."""
        return self._text[start - self._taken : end - self._taken].decode()

    def take_until(self, offset: int | None = None) -> str:
        """Return the text up to an offset, or by default all that is left, and forget it."""
        offset = self._taken + len(self._text) if offset is None else offset
        text = self.get_text(self._taken, offset)
        if not self._taken:
            text = self._mark + _DECLARED_ENCODING.sub(r"\1UTF-8", text)
        del self._text[: offset - self._taken]
        self._taken = offset
        return text
