"""Keep an input's own bytes, to write some of its pairs back just as they came.

An `Original` copies the input to a temporary file while it is read. Afterwards it cuts the copy into the
bytes of each pair, and the frame around them: a header, comments, or XML's enclosing elements.
"""

import array
import codecs
import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import CHUNK_BYTES, PathLike
from ibm_base.runtime.scratch import ScratchFile
from ibm_base.runtime.suffixes import detect_format_from_suffix
from ibm_base.text.encodings import choose_encoding
from ibm_base.text.formats import CSV, JSON_LINES, PARQUET, PO, TMX, XLIFF, XLSX, InputFormat
from ibm_base.text.formats.empty_rows import EMPTY_ROW
from ibm_base.text.formats.json_lines import INVALID_JSON
from ibm_base.text.formats.units import Unit, Units
from ibm_base.text.heads import most_lines_contain
from ibm_base.text.lines import LineReader
from ibm_base.text.multilingual import remove_from_json, remove_from_table, remove_from_tmx
from ibm_base.text.options import TextOptions
from ibm_base.text.pair_texts import PairTexts

# Takes the index of a pair, counted from 0, and a count. Says whether each of those pairs is kept.
IsKept = Callable[[int, int], NDArray[np.bool_]]
# The next bytes for the file of kept pairs, and the next for the file of the others.
_Pieces = Iterator[tuple[bytes, bytes]]

_LF, _CR = b"\n\r"
_HEAD_BYTES = 1 << 16
_UNIT_TAG_NAMES = {TMX: rb"tu", XLIFF: rb"trans-unit|unit"}
# A start or end tag with one of the names that replace %b, and the whitespace after it. Group 1 is its slash.
_UNIT_TAG = (
    rb"<!--.*?-->|<!\[CDATA\[.*?\]\]>|"  # Comments and CDATA are matched only to skip any tags in them.
    rb"""<(/?)(?:[\w.-]+:)?(?:%b)(?=[\s/>])(?:"[^"]*"|'[^']*'|[^>"'])*>\s*"""
)
# A PO entry up to the last string of its last msgstr, and the blank lines after that.
_PO_ENTRY = re.compile(
    rb'.*?(?:\A|[\r\n])[ \t]*msgstr[^\r\n]*(?:\s+(?:msgstr|")[^\r\n]*)*(?:\s*[\r\n])?', re.DOTALL
)


class _UnitRange(NamedTuple):
    """Where a unit lies in the copy. A catalogue's entry has a pair for each plural form."""

    begin: int
    end: int
    pairs: int


class Original:
    """One input's own bytes, and what is known about its units.

    Pass it to `reading.read_pairs`, and use it when all the text has been read.

    Args:
        stack: Closes the temporary files. With None, no bytes are kept, and only the attributes are set.
        temp_dir: The folder for the temporary files.
        texts: Where to keep each pair's two texts too, if they may be written in another format.
        needs_copy: Whether it is an error if the input cannot be written back in its own format.

    Attributes:
        reader: The input's reader.
        texts: The argument of that name.
        holds_no_pair: For each unit so far, whether it lacks a side or has only a fuzzy translation. It is
            empty for plain text.
        has_keyed_units: Whether each unit is a string of its own, as in PO and XLIFF, so that none is a
            duplicate of another.
    """

    reader: LineReader

    def __init__(
        self,
        stack: contextlib.ExitStack | None,
        temp_dir: PathLike | None = None,
        texts: PairTexts | None = None,
        needs_copy: bool = True,
    ) -> None:
        self._needs_copy = needs_copy
        self.texts = texts
        self.holds_no_pair = bytearray()
        self.has_keyed_units = False
        self._keeps_bytes = stack is not None
        if stack is not None:
            self._copy = stack.enter_context(contextlib.closing(ScratchFile(temp_dir)))
            self._utf8_copy = stack.enter_context(contextlib.closing(ScratchFile(temp_dir)))
        self._format: InputFormat | None = None  # It stays None for plain text.
        self._unit_lines = array.array("q")  # the line on which each unit of a table or a catalogue starts
        self._encoding = "utf-8"  # of `_copy`
        self._wide_encoding: str | None = None  # the input's own, once `_copy` has been converted from it

    def follow(self, reader: LineReader) -> None:
        """Copy whatever the reader reads from now on."""

        def copy(chunks: Iterator[bytes]) -> Iterator[bytes]:
            for chunk in chunks:
                self._copy.append(chunk)
                yield chunk

        self.reader = reader
        if self._keeps_bytes:
            reader.chunks = copy(reader.chunks)

    def follow_units(self, units: Units, input_format: InputFormat) -> Units:
        """Yield the same units, and note where each starts and whether it holds a pair.

        Raises:
            UsageError: The bytes are to be kept, but the format cannot be written back.
        """
        self._format = input_format
        self.has_keyed_units = input_format.has_keyed_units
        if input_format.suggested_alternative and self._keeps_bytes and self._needs_copy:
            raise UsageError(
                f"{self.reader.name} is {input_format.name}, which cannot be written back: "
                f"give {input_format.suggested_alternative}, "
                "or write TMX with -o NAME.tmx, or two plain files with -o twice"
            )
        for unit in units:
            if unit is not None:
                self.holds_no_pair.append(_holds_no_pair(unit, input_format))
                if input_format is CSV or input_format is PO:
                    self._unit_lines.append(unit.line)
            yield unit

    @property
    def is_tmx(self) -> bool:
        """Whether the input is TMX, once the first lines have been read."""
        return self._format is TMX

    def list_formats(self) -> list[str]:
        """Return the formats that the suffix of a copy may name, once the first lines have been read."""
        head = self._read_head(_HEAD_BYTES)
        text = head.decode(choose_encoding(head, self.reader.encoding) or "utf-8", "ignore")
        lines = [line for line in re.split("[\r\n]", text) if line.strip()]
        has_tabs = most_lines_contain(lines, "\t")
        if self._format is None:  # Lines with no separator at all are a table of one column.
            formats = ["tsv"] if has_tabs or not most_lines_contain(lines, "|||") else []
        else:
            formats = list(self._format.suffixes)
            if self._format is CSV and has_tabs:
                formats.append("tsv")
        # Whatever the input's own suffix says of the input is just as true of a copy.
        named = detect_format_from_suffix(self.reader.name)
        return formats if named is None or named in formats else [*formats, named]

    def split_by_verdict(self, is_kept: IsKept, options: TextOptions) -> _Pieces:
        """Yield the next bytes of two files at a time: one with the kept pairs, and one with the others.

        Both get the frame, such as a header. The first also gets all text that is no part of a pair.

        Args:
            is_kept: Gives the verdict on each pair.
            options: Those that the input was read with.
        """
        start = self._prepare_copy()
        if self._format is None:
            pieces = self._split_lines(start, is_kept)
        else:
            pieces = self._split_units(self._locate_units(start), start, is_kept, options)
        byte_order_mark = self._copy.read(0, start)
        pieces = itertools.chain([(byte_order_mark, byte_order_mark)], pieces)
        if self._wide_encoding is None:
            yield from pieces
            return
        kept_encoder, others_encoder = (codecs.getincrementalencoder(self._wide_encoding)() for _ in range(2))
        for kept, others in pieces:
            yield kept_encoder.encode(kept.decode()), others_encoder.encode(others.decode())

    def lines(self) -> Iterator[bytes]:
        """Yield the lines of plain text, any header too, as fields of a tab-separated file.

        Their own tabs stay only if they separate columns. UTF-16 and UTF-32 become UTF-8.
        """
        for text, ends in self._read_lines_before_tail(self._prepare_copy()):
            if not self.reader.has_columns:
                text = text.replace(b"\t", b" ")
            if b"\r" in text:
                yield from (text[begin:end].rstrip(b"\r\n") for begin, end in itertools.pairwise([0, *ends]))
            else:
                yield from text.split(b"\n")[: len(ends)]

    # Reading the copy.

    def _prepare_copy(self) -> int:
        """Make the copy searchable for ASCII, and return the offset after any byte order mark.

        That means converting it to UTF-8 if it is in a wide encoding, such as UTF-16.
        """
        if self._wide_encoding is None:
            encoding = choose_encoding(self._read_head(4), self.reader.encoding) or "utf-8"
            # "utf-8-sig" would write a byte order mark before each piece that is encoded.
            self._encoding = codecs.lookup(encoding).name.removesuffix("-sig")
        if b"\n".decode(self._encoding, "ignore") != "\n":
            self._wide_encoding = self._encoding
            decoder = codecs.getincrementaldecoder(self._encoding)()
            for chunk in self._read_chunks(0):
                self._utf8_copy.append(decoder.decode(chunk).encode())
            self._copy, self._encoding = self._utf8_copy, "utf-8"
        mark_size = len(codecs.BOM_UTF8)
        return mark_size if self._read_head(mark_size) == codecs.BOM_UTF8 else 0

    def _read(self, begin: int, end: int) -> bytes:
        return self._copy.read(int(begin), int(end - begin))

    def _read_head(self, size: int) -> bytes:
        return self._read(0, min(size, self._copy.size))

    def _read_chunks(self, start: int) -> Iterator[bytes]:
        for offset in range(start, self._copy.size, CHUNK_BYTES):
            yield self._read(offset, min(offset + CHUNK_BYTES, self._copy.size))

    def _read_whole_lines(self, start: int) -> Iterator[tuple[bytes, NDArray[np.int64]]]:
        """Yield runs of whole lines, each with the offset after each of its lines."""
        rest = b""
        for chunk in self._read_chunks(start):
            rest += chunk
            text = np.frombuffer(rest, np.uint8)
            is_end = text == _LF
            if self.reader.cr_ends_lines:
                is_end[:-1] |= (text[:-1] == _CR) & ~is_end[1:]
            ends = np.flatnonzero(is_end) + 1
            if len(ends):
                yield rest[: ends[-1]], ends
                rest = rest[ends[-1] :]
        if rest.replace(codecs.BOM_UTF8, b""):
            yield rest, np.array([len(rest)])

    def _read_lines_before_tail(self, start: int) -> Iterator[tuple[bytes, NDArray[np.int64]]]:
        """Do as `_read_whole_lines` does, without the blank lines at the end that belong to no pair."""
        lines_left = self.reader.lines - self.reader.tail_lines
        for text, all_ends in self._read_whole_lines(start):
            if len(ends := all_ends[:lines_left]):
                yield text[: ends[-1]], ends
            lines_left -= len(ends)

    def _find_line_starts(self, start: int) -> NDArray[np.int64]:
        """Return the offset of each line, and then that of the end."""
        starts = [np.array([start])]
        for _, ends in self._read_whole_lines(start):
            starts.append(starts[-1][-1] + ends)
        return np.concatenate(starts)

    # Finding the units in the copy.

    def _locate_units(self, start: int) -> Iterator[_UnitRange]:
        if self._format in _UNIT_TAG_NAMES:
            return self._locate_elements(_UNIT_TAG_NAMES[self._format])
        if self._format is JSON_LINES:
            line_starts = map(int, self._find_line_starts(start)[: len(self.holds_no_pair) + 1])
            return (_UnitRange(begin, end, pairs=1) for begin, end in itertools.pairwise(line_starts))
        return self._locate_rows_or_entries(start)

    def _locate_elements(self, tag_names: bytes) -> Iterator[_UnitRange]:
        """Find the units of TMX or XLIFF, each with the whitespace after it."""
        depth = begin = 0
        is_pair = False
        for tag in re.finditer(_UNIT_TAG % tag_names, self._copy.mapped(), re.DOTALL):
            if tag[1] is None:  # a comment or CDATA
                continue
            if tag[1] == b"/":
                depth -= 1
            else:
                if not depth:
                    begin, is_pair = tag.start(), b"x-gettext-domain-header" not in tag[0]
                if not tag[0].rstrip().endswith(b"/>"):
                    depth += 1
            if not depth and is_pair:
                yield _UnitRange(begin, tag.end(), pairs=1)

    def _locate_rows_or_entries(self, start: int) -> Iterator[_UnitRange]:
        """Find a table's rows or a catalogue's entries. Obsolete entries are ranges with no pair."""
        line_starts = self._find_line_starts(start)
        first_lines, pair_counts = np.unique(np.array(self._unit_lines, np.int64) - 1, return_counts=True)
        if self._format is PO:
            first_lines = np.array([self._find_first_comment(n, line_starts) for n in first_lines], np.int64)
        bounds = map(int, np.append(line_starts[first_lines], self._copy.size))
        for (begin, next_begin), pairs in zip(itertools.pairwise(bounds), pair_counts, strict=True):
            entry = _PO_ENTRY.match(self._read(begin, next_begin)) if self._format is PO else None
            end = begin + entry.end() if entry else next_begin
            yield _UnitRange(begin, end, int(pairs))
            if end < next_begin:
                yield _UnitRange(end, next_begin, pairs=0)

    def _find_first_comment(self, line: int, line_starts: NDArray[np.int64]) -> int:
        """Return the line on which a PO entry starts with its comments, which blank lines may follow."""
        first = line
        for above in reversed(range(line)):
            text = self._read(line_starts[above], line_starts[above + 1]).strip()
            if text.startswith(b"#") and not text.startswith(b"#~"):
                first = above
            elif text:
                break
        return first

    # Sending each pair to one of the two files.

    def _split_lines(self, start: int, is_kept: IsKept) -> _Pieces:
        pairs_done, header_lines_left = 0, self.reader.header_lines
        for text, ends in self._read_lines_before_tail(start):
            if header_lines := min(header_lines_left, len(ends)):
                header = text[: ends[header_lines - 1]]
                yield header, header
                header_lines_left -= header_lines
                text, ends = text[len(header) :], ends[header_lines:] - len(header)
            if not len(ends):
                continue
            verdicts = is_kept(pairs_done, len(ends))
            pairs_done += len(ends)
            # Cut only where the verdict changes. The stretches then go to the two files in turn.
            changes = ends[:-1][verdicts[1:] != verdicts[:-1]].tolist()
            stretches = [text[begin:end] for begin, end in itertools.pairwise([0, *changes, len(text)])]
            first, second = b"".join(stretches[::2]), b"".join(stretches[1::2])
            yield (first, second) if verdicts[0] else (second, first)

    def _split_units(
        self, units: Iterable[_UnitRange], offset: int, is_kept: IsKept, options: TextOptions
    ) -> _Pieces:
        pairs_done, remove_pair = 0, None
        for begin, end, pairs in units:
            frame_and_unit = self._read(offset, end)
            frame, unit = frame_and_unit[: begin - offset], frame_and_unit[begin - offset :]
            if not pairs_done:
                remove_pair = self._choose_pair_remover(frame, options)
            # One good plural form keeps an entry, since the next is often a duplicate of it.
            if not pairs or is_kept(pairs_done, pairs).any():
                yield frame_and_unit, frame
            elif remove_pair:
                further_languages = remove_pair(unit.decode(self._encoding)).encode(self._encoding)
                yield frame + further_languages, frame_and_unit
            else:
                yield frame, frame_and_unit
            pairs_done, offset = pairs_done + pairs, end
        frame = self._read(offset, self._copy.size)
        yield frame, frame

    def _choose_pair_remover(self, head: bytes, options: TextOptions) -> Callable[[str], str] | None:
        """Return a function from a unit to its further languages, if the user chose two among several."""
        if not (names := options.fields or options.languages):
            return None
        languages = names[0].rpartition(".")[2], names[1].rpartition(".")[2]  # as in `translation.en`
        head_text = head.decode(self._encoding, "ignore")
        if self._format is TMX:
            return functools.partial(remove_from_tmx, head_text, languages)
        if self._format is CSV:
            return functools.partial(remove_from_table, head_text, languages)
        if self._format is JSON_LINES:
            return functools.partial(remove_from_json, languages)
        return None


def _holds_no_pair(unit: Unit, input_format: InputFormat) -> bool:
    """Say whether a unit lacks a side, as one in other languages does, or has only a fuzzy translation."""
    if input_format in (CSV, PARQUET, XLSX):  # A table lacks a text by leaving its cell empty.
        return bool(unit.flaw) or not (str(unit.source).strip() and str(unit.target).strip())
    return unit.flaw not in ("", INVALID_JSON, EMPTY_ROW)
