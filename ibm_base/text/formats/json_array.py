"""Read a JSON array of objects, an object at a time. Each is a unit, whose sides `records` finds."""

import json
import re
from collections.abc import Iterator

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.encodings import UndecodableError, decode_to_utf8
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.records import LocatedRecord, Record, extract_units
from ibm_base.text.formats.units import Units
from ibm_base.text.lines import MAX_LINE_BYTES, LineReader
from ibm_base.text.options import TextOptions

_ARRAY_START = re.compile(r'\s*\[\s*(?=\{\s*")')
_WHITESPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder(strict=False)


def is_json_array(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input starts as an array of objects, and not as a sentence that quotes one."""
    if not (opening := _ARRAY_START.match(start.text)):
        return False
    if (array_end := _find_end_of_value(start.text, start.text.index("["))) is not None:
        rest_of_line = start.text[array_end:].partition("\n")[0]
        return not rest_of_line.strip()
    object_end = _find_end_of_value(start.text, opening.end())
    return object_end is not None and start.text[object_end:].lstrip()[:1] in (",", "")


def read_json_array(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield a unit for each object.

    Raises:
        AlignerError: The JSON is malformed, or as for `records.extract_units`.
    """
    return extract_units(parse_records(reader), reader.name, options)


def parse_records(reader: LineReader) -> Iterator[LocatedRecord]:
    """Yield each whole object with its line, or raise `AlignerError` if the JSON is malformed."""
    return _ArrayParser(reader).parse()


def _find_end_of_value(text: str, start: int) -> int | None:
    try:
        return _DECODER.raw_decode(text, start)[1]
    except (ValueError, RecursionError):
        return None


class _ArrayParser:
    """Steps over an array's brackets and commas, and leaves each object to `json`.

    It reads chunks and not lines, since an array of any size is often written on one line.
    """

    def __init__(self, reader: LineReader) -> None:
        self._name = reader.name
        self._chunks = decode_to_utf8(reader.chunks, reader.encoding, reader.name)
        self._text = ""
        self._position = 0  # in `_text`
        self._line = 1  # of that position

    def parse(self) -> Iterator[LocatedRecord]:
        """Yield each object. Another array may follow the first, as when `cat` has joined files."""
        while self._peek():
            self._expect("[")
            while self._peek() != "]":
                yield self._line, self._parse_object(), True
                if self._peek() != "]":
                    self._expect(",")
            self._expect("]")

    def _parse_object(self) -> Record:
        if self._peek() != "{":
            raise self._make_error("an object or `]` must come here")
        while True:
            try:
                record, end = _DECODER.raw_decode(self._text, self._position)
            except (ValueError, RecursionError) as error:
                size = len(self._text) - self._position
                # Doubling the text before each new try keeps the cost linear in the object's size.
                if size > MAX_LINE_BYTES or not self._read_more(size):
                    raise self._make_error(
                        f"the object is malformed, or longer than {MAX_LINE_BYTES >> 20} MiB"
                    ) from error
            else:
                self._advance_to(end)
                return record

    def _expect(self, character: str) -> None:
        if self._peek() != character:
            raise self._make_error(f"`{character}` must come here")
        self._position += 1

    def _peek(self) -> str:
        """Skip whitespace, and return the next character, or "" at the end."""
        while True:
            whitespace = _WHITESPACE.match(self._text, self._position)
            assert whitespace is not None
            self._advance_to(whitespace.end())
            if self._position < len(self._text) or not self._read_more(1):
                return self._text[self._position : self._position + 1]

    def _advance_to(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position

    def _read_more(self, size: int) -> bool:
        """Drop the text that has been parsed, and add about `size` bytes. Say whether there were any."""
        added = bytearray()
        try:
            for chunk in self._chunks:
                added += chunk
                if len(added) >= size:
                    break
        except UndecodableError as error:
            line = self._line + self._text.count("\n", self._position) + added.count(b"\n")
            raise AlignerError(f"{self._name}, line {line}: {error}") from error
        self._text, self._position = self._text[self._position :] + added.decode(), 0
        return bool(added)

    def _make_error(self, problem: str) -> AlignerError:
        return AlignerError(
            f"{self._name}, line {self._line}: in a JSON array of objects, {problem}: "
            "mend it, or fetch the file again if it is cut short"
        )
