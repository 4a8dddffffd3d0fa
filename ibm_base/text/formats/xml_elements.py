"""Stream the units of an XML file as small trees, in bounded memory.

No other file is ever opened, whatever the XML refers to, and entities cannot expand into one another.
"""

import re
from collections.abc import Iterator
from html.entities import html5
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.encodings import UndecodableError, decode_to_utf8
from ibm_base.text.formats.recognition import InputStart, detect_xml_encoding
from ibm_base.text.formats.written_xml import WrittenXml
from ibm_base.text.lines import LineReader

MAX_DEPTH = 100
MAX_ENTITY_LENGTH = 100
MAX_UNIT_BYTES = 4 << 20
_PIECE_BYTES = 1 << 16  # The parser gets only this much at a time, since its trees take many times the room.

_CUSTOM_ENTITY_REFERENCE = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)")
# XML 1.0 forbids these, even as references, but memories made from Word documents have them.
_FORBIDDEN_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\r")
_CONTROLS_TO_SPACES = bytes.maketrans(_FORBIDDEN_CONTROLS, b" " * len(_FORBIDDEN_CONTROLS))
_SMALL_REFERENCE = re.compile(rb"&#(?:x0{0,4}([01]?[0-9a-fA-F])|0{0,4}([0-9]{1,2}));")
_UNFINISHED_REFERENCE = re.compile(rb"&(?:#x?[0-9a-fA-F]{0,6})?\Z")
_LONGEST_REFERENCE = len(b"&#x00001F;")
_EMPTY_ELEMENT = Element("empty")


class LocatedElement(NamedTuple):
    """An element, the line on which it starts, and the attributes of the elements that enclose it.

    Where several enclosing elements have the same attribute, the innermost wins.
    """

    element: Element
    line: int
    inherited_attributes: dict[str, str]


def find_child(element: Element, tag: str) -> Element:
    """Return the first child with a tag, or an empty element if there is none."""
    child = element.find(tag)
    return _EMPTY_ELEMENT if child is None else child


def read_elements(
    reader: LineReader, start: InputStart, tags: tuple[str, ...], written: WrittenXml | None = None
) -> Iterator[LocatedElement]:
    """Yield the outermost elements that have one of the tags. The root's namespace prefix is left out.

    Args:
        reader: The input. Unless it has an encoding, it gets the one that the XML declares.
        start: The input's start.
        tags: The tags of the units.
        written: Is given the file's text, and the places of the elements that it asks for.

    Raises:
        AlignerError: The XML is malformed, is past one of this module's limits, or refers to another file.
    """
    reader.encoding = reader.encoding or detect_xml_encoding(*start)
    parser = _UnitParser(reader.name, tags, written)
    try:
        chunks = decode_to_utf8(reader.chunks, reader.encoding, reader.name)
        if written:
            chunks = _copy_chunks(chunks, written)
        for chunk in _replace_control_characters(chunks):
            for offset in range(0, len(chunk), _PIECE_BYTES):
                yield from parser.feed(chunk[offset : offset + _PIECE_BYTES])
    except UndecodableError as error:
        raise parser.make_error(str(error)) from error
    yield from parser.feed(b"", is_last=True)


def _copy_chunks(chunks: Iterator[bytes], written: WrittenXml) -> Iterator[bytes]:
    for chunk in chunks:
        written.append(chunk)
        yield chunk


def _replace_control_characters(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Put a space in place of each control character that XML forbids, and of each reference to one.

    The text keeps its length, so that the parser's offsets are those of the file.
    """

    def replace(reference: re.Match[bytes]) -> bytes:
        code = int(reference[1], 16) if reference[1] else int(reference[2])
        if code not in _FORBIDDEN_CONTROLS:
            return reference[0]
        digits = len(reference[0]) - len(b"&#;")
        return b"&#%b;" % (b"32".zfill(digits) if digits > 1 else b"9")  # One digit can spell only a tab.

    held = b""  # the start of a reference that the last chunk cut in two
    for chunk in chunks:
        text = held + chunk
        unfinished = _UNFINISHED_REFERENCE.search(text, max(0, len(text) - _LONGEST_REFERENCE))
        held = unfinished[0] if unfinished else b""
        yield _SMALL_REFERENCE.sub(replace, text[: len(text) - len(held)]).translate(_CONTROLS_TO_SPACES)
    yield held


class _UnitParser:
    """Builds a tree for each unit. Of the XML outside the units it keeps only the open tags' attributes."""

    def __init__(self, name: str, tags: tuple[str, ...], written: WrittenXml | None) -> None:
        self._name = name
        self._tags = tags
        self._written = written
        self._open_offsets: list[int] = []  # where each open element starts, if `_written` needs that
        self._skipped_bytes = self._skipped_lines = 0  # what stands before the first tag
        self._finished: list[LocatedElement] = []
        self._root_prefix = ""
        self._inherited: list[dict[str, str]] = [{}]  # a stack, which grows with each element around a unit
        self._builder = TreeBuilder()
        self._depth_in_unit = 0
        self._unit_line = self._unit_offset = self._bytes_fed = 0
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.specified_attributes = True
        self._expat.StartElementHandler = self._open_element
        self._expat.EndElementHandler = self._close_element
        self._expat.EntityDeclHandler = self._check_entity
        self._expat.ExternalEntityRefHandler = self._refuse_external_entity
        self._expat.SkippedEntityHandler = self._expand_undeclared_entity

    def make_error(self, problem: str, line: int = 0) -> AlignerError:
        """Return an error about `line`, or by default about the line that is being parsed."""
        return AlignerError(f"{self._name}, line {line or self._get_line()}: {problem}")

    def _get_line(self) -> int:
        return self._skipped_lines + self._expat.CurrentLineNumber

    def feed(self, piece: bytes, is_last: bool = False) -> list[LocatedElement]:
        """Parse the next piece of the file, and return the units that it completes."""
        if not self._bytes_fed:
            piece = self._skip_to_first_tag(piece)
        try:
            self._expat.Parse(piece, is_last)
        except expat.ExpatError as error:
            if is_last:
                problem = "the XML ends before its elements do: the file may be cut short"
            else:
                problem = (
                    f"the XML is not well-formed at column {error.offset + 1} "
                    f"({expat.ErrorString(error.code)}): mend it, or name its encoding with --encoding"
                )
            raise self.make_error(problem) from error
        self._bytes_fed += len(piece)
        unfinished_from = self._unit_offset if self._depth_in_unit else self._expat.CurrentByteIndex
        if self._bytes_fed - unfinished_from > MAX_UNIT_BYTES:
            problem = f"a unit, a tag or a comment is longer than {MAX_UNIT_BYTES >> 20} MiB: split it"
            raise self.make_error(problem, self._unit_line if self._depth_in_unit else 0)
        finished, self._finished = self._finished, []
        return finished

    def _skip_to_first_tag(self, piece: bytes) -> bytes:
        """Drop the blank lines that templates leave before the XML declaration, where XML allows nothing."""
        before, bracket, rest = piece.partition(b"<")
        self._skipped_bytes += len(before)
        self._skipped_lines += before.count(b"\n")
        return bracket + rest

    def _open_element(self, tag: str, attributes: dict[str, str]) -> None:
        if self._depth_in_unit + len(self._inherited) > MAX_DEPTH:
            raise self.make_error(
                f"elements nest more than {MAX_DEPTH} deep: look for tags that are not closed"
            )
        tag = tag.removeprefix(self._root_prefix)
        if not self._depth_in_unit:
            if len(self._inherited) == 1:  # This is the root.
                self._root_prefix = tag[: tag.find(":") + 1]
            if tag not in self._tags:
                self._inherited.append(self._inherited[-1] | attributes)
                return
            self._unit_line, self._unit_offset = self._get_line(), self._expat.CurrentByteIndex
            self._builder = TreeBuilder()
            self._expat.CharacterDataHandler = self._builder.data
        self._depth_in_unit += 1
        self._builder.start(tag, attributes)
        if self._written and tag in self._written.tags:
            self._open_offsets.append(self._skipped_bytes + self._expat.CurrentByteIndex)

    def _close_element(self, tag: str) -> None:
        if not self._depth_in_unit:
            self._inherited.pop()
            return
        self._depth_in_unit -= 1
        element = self._builder.end(tag.removeprefix(self._root_prefix))
        if self._written and element.tag in self._written.tags:
            closing = self._skipped_bytes + self._expat.CurrentByteIndex
            if not self._written.locate(element, self._open_offsets.pop(), closing):
                raise self.make_error("an entity holds an element: write its text in its place")
        if not self._depth_in_unit:
            self._expat.CharacterDataHandler = None
            self._finished.append(LocatedElement(element, self._unit_line, self._inherited[-1]))

    def _check_entity(self, name: str, is_parameter: int, value: str | None, *_: object) -> None:
        """Refuse an entity that could make a small file expand into a huge text."""
        if value is not None and (len(value) > MAX_ENTITY_LENGTH or _CUSTOM_ENTITY_REFERENCE.search(value)):
            raise self.make_error(
                f"the entity {name} has more than {MAX_ENTITY_LENGTH} characters, or holds another entity: "
                "write its text in its place"
            )

    def _refuse_external_entity(self, *_: object) -> int:
        raise self.make_error(
            "an entity stands for another file, which is never read: write its text in its place"
        )

    def _expand_undeclared_entity(self, name: str, is_parameter: int) -> None:
        """Expand an entity that the unread DTD may declare, if it is one of HTML's, as is common."""
        if self._depth_in_unit:
            if f"{name};" not in html5:
                raise self.make_error(
                    f"the entity &{name}; is not declared in the file: write its text instead"
                )
            self._builder.data(html5[f"{name};"])
