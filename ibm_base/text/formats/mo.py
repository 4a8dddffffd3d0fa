"""Read gettext's MO files, which are compiled catalogues. `catalogues` says which entries become units.

The file starts with these 32-bit numbers, in the byte order that its magic number shows:

    offset  number
    0       the magic number
    4       the revision: major in the upper half, and minor in the lower
    8       the number of entries
    12, 16  the offsets of the table of originals and of the table of translations

A table has a length and an offset for each string. Within a string, EOT ends the context and NUL separates
the plural forms. From minor revision 1 on, the entries with a system-dependent macro such as `%<PRIu64>` are
stored apart, in pieces:

    28, 32  the number of macros, and the offset of the table of their names
    36      the number of such entries
    40, 44  the offsets of two lists, which point to the pieces of each original and of each translation
"""

import struct
from collections.abc import Iterator

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.encodings import describe_undecodable
from ibm_base.text.formats.catalogues import apply_header, pair_plural_forms
from ibm_base.text.formats.recognition import InputStart, detect_catalogue_encoding
from ibm_base.text.formats.units import Unit, Units
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions

MAX_MO_BYTES = 256 << 20  # The tables point anywhere in the file, so it is held whole.

_LITTLE_ENDIAN_MAGIC, _BIG_ENDIAN_MAGIC = b"\xde\x12\x04\x95", b"\x95\x04\x12\xde"
_MAX_TEXT_PER_BYTE = 4
_NO_MACRO = 0xFFFFFFFF  # This follows the last piece of a string.


def is_mo(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input that starts in this way is an MO file."""
    return start.head.startswith((_LITTLE_ENDIAN_MAGIC, _BIG_ENDIAN_MAGIC))


def read_mo(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield the units of an MO file. It has no lines, so each unit's `line` is its line in the output.

    Raises:
        AlignerError: The file is damaged or too large, or its language is not among `options.languages`.
    """
    return apply_header(_decode_entries(reader), reader.name, options.languages)


def _decode_entries(reader: LineReader) -> Iterator[Unit]:
    data = bytearray()
    for chunk in reader.chunks:
        data += chunk
        if len(data) > MAX_MO_BYTES:
            raise AlignerError(f"{reader.name} is over {MAX_MO_BYTES >> 20} MiB: give its PO file instead")
    encoding, number = reader.encoding, 0
    try:
        for original, translation in _MoFile(data).iterate_entries():
            if original:
                entry_encoding = encoding or "utf-8"
            else:
                # This is the header. Its translators' names are often in another encoding, and only its
                # ASCII is needed, so decode it in a way that cannot fail.
                entry_encoding = "latin-1"
                encoding = encoding or detect_catalogue_encoding(translation.decode(entry_encoding))
            sources = original.decode(entry_encoding).split("\x04", 1)[-1].split("\0")
            targets = translation.decode(entry_encoding).split("\0")
            for source, target in pair_plural_forms(sources, targets):
                number += bool(source)  # The header gets no line of output.
                yield Unit(number, source, target)
    except struct.error as error:
        raise AlignerError(
            f"{reader.name} is a damaged MO file: compile it again, or give its PO file"
        ) from error
    except UnicodeError as error:
        raise AlignerError(
            f"{reader.name}, unit {number + 1}: {describe_undecodable(encoding or 'utf-8')}"
        ) from error


class _MoFile:
    """The bytes of an MO file. Any damage, such as an offset outside the file, raises `struct.error`."""

    def __init__(self, data: bytearray) -> None:
        self._data = data
        # The tables may point to one string many times, so a small file could otherwise give endless text.
        self._bytes_left = _MAX_TEXT_PER_BYTE * len(data)
        self._byte_order = "<" if data.startswith(_LITTLE_ENDIAN_MAGIC) else ">"

    def iterate_entries(self) -> Iterator[tuple[bytes, bytes]]:
        """Yield each entry's original and translation."""
        revision, count, originals, translations = self._read_numbers(offset=4, count=4)
        major_revision, minor_revision = divmod(revision, 1 << 16)
        if major_revision > 1:
            raise struct.error("an unknown layout")
        for index in range(count):
            yield self._look_up_string(originals, index), self._look_up_string(translations, index)
        if minor_revision:
            _, macros, count, originals, translations = self._read_numbers(offset=28, count=5)
            for index in range(count):
                original = self._assemble_string(originals, index, macros)
                yield original, self._assemble_string(translations, index, macros)

    def _read_numbers(self, offset: int, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._byte_order}{count}I", self._data, offset)

    def _read_bytes(self, offset: int, length: int) -> bytes:
        self._bytes_left -= length + 1
        if self._bytes_left < 0:
            raise struct.error("far more text than the file has room for")
        return struct.unpack_from(f"{length}s", self._data, offset)[0]

    def _look_up_string(self, table: int, index: int) -> bytes:
        length, offset = self._read_numbers(table + 8 * index, 2)
        return self._read_bytes(offset, length)

    def _assemble_string(self, pointers: int, index: int, macros: int) -> bytes:
        """Join the pieces of a string with macros, and spell each macro as a PO file does.

        The string's description is the offset of its text, and then each piece's length and next macro.
        """
        (description,) = self._read_numbers(pointers + 4 * index, 1)
        (text_offset,) = self._read_numbers(description, 1)
        piece_offset = description + 4
        text = bytearray()
        while len(text) <= len(self._data):
            length, macro = self._read_numbers(piece_offset, 2)
            text += self._read_bytes(text_offset, length)
            if macro == _NO_MACRO:
                return bytes(text).removesuffix(b"\0")
            name = self._look_up_string(macros, macro).rstrip(b"\0")
            text += name if name == b"I" else b"<%b>" % name  # The flag in `%Id` has no brackets.
            piece_offset += 8
            text_offset += length
        raise struct.error("a string longer than its file")
