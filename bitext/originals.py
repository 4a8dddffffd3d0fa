"""Keeps an input's own bytes, to write some of its pairs back just as they came."""

import array
import codecs
import contextlib
import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from bitext.encodings import marked_encoding
from bitext.errors import UsageError
from bitext.fields import Longs
from bitext.formats import Units
from bitext.scratch import ScratchFile
from bitext.sources import CHUNK_BYTES, PathLike
from bitext.streams import LineReader

# Whether each of so many pairs, from this one on, is kept. Pairs count from 0.
IsKept = Callable[[int, int], NDArray[np.bool_]]

_LF, _CR = b"\n\r"
_ELEMENTS = {"TMX": rb"tu", "XLIFF": rb"trans-unit|unit"}
_TAG = (
    rb"<!--.*?-->|<!\[CDATA\[.*?\]\]>|"  # What looks like a tag in these is none.
    rb"""<(/?)(?:[\w.-]+:)?(?:%b)(?=[\s/>])(?:"[^"]*"|'[^']*'|[^>"'])*>\s*"""
)


class Original:
    """`follow` an input as it is read. Its temporary files close with `stack`."""

    def __init__(self, stack: contextlib.ExitStack, temp_dir: PathLike | None) -> None:
        self._bytes, self._spare = (
            stack.enter_context(contextlib.closing(ScratchFile(temp_dir))) for _ in range(2)
        )
        self._places = array.array("q")  # The line on which each unit of a table or catalogue starts.
        self._wide: str | None = None

    def follow(self, reader: LineReader) -> None:
        def copied(chunks: Iterator[bytes]) -> Iterator[bytes]:
            for chunk in chunks:
                self._bytes.append(chunk)
                yield chunk

        self._reader, reader.chunks = reader, copied(reader.chunks)

    def noting(self, units: Units) -> Units:
        """The same units, for an input that has them."""
        if self._reader.form == "an MO file":
            raise UsageError(
                f"{self._reader.name} is an MO file, which cannot be written back: give its PO file"
            )
        for unit in units:
            if unit is not None and self._reader.form in ("CSV", "a PO file"):
                self._places.append(unit.line)
            yield unit

    def sorted_out(self, is_kept: IsKept) -> Iterator[tuple[bytes, bytes]]:
        """Pieces of two files: of the kept pairs, and of the others. Both get what belongs to no pair."""
        start = self._prepare()
        mark = self._bytes.read(0, start)
        if self._reader.form in _ELEMENTS:
            pieces = self._by_record(self._elements(), start, is_kept)
        elif self._reader.form in ("CSV", "a PO file"):
            pieces = self._by_record(self._entries(start), start, is_kept)
        else:
            pieces = self._by_line(start, is_kept)
        for kept, others in itertools.chain([(mark, mark)], pieces):
            yield (
                (kept.decode().encode(self._wide), others.decode().encode(self._wide))
                if self._wide
                else (kept, others)
            )

    def lines(self, tab: bytes) -> Iterator[bytes]:
        """Of plain text, without their ends and with `tab` for each tab. UTF-16 and UTF-32 become UTF-8."""
        for text, ends in self._runs(self._prepare()):
            text = text.replace(b"\t", tab)
            if b"\r" in text:
                yield from (text[begin:end].rstrip(b"\r\n") for begin, end in itertools.pairwise([0, *ends]))
            else:
                yield from text.split(b"\n")[: len(ends)]

    def _prepare(self) -> int:
        """Bring the bytes into an encoding in which ASCII is itself. Gives the size of a byte order mark."""
        head = self._bytes.read(0, min(4, self._bytes.size))
        encoding = marked_encoding(head, self._reader.encoding) or "utf-8"
        if self._wide is None and b"\n".decode(encoding, "ignore") != "\n":
            self._wide, decoder = encoding, codecs.getincrementaldecoder(encoding)()
            for chunk in self._chunks(0):
                self._spare.append(decoder.decode(chunk).encode())
            self._bytes = self._spare
        return 3 * (self._bytes.read(0, min(3, self._bytes.size)) == codecs.BOM_UTF8)

    def _chunks(self, start: int) -> Iterator[bytes]:
        for offset in range(start, self._bytes.size, CHUNK_BYTES):
            yield self._bytes.read(offset, min(CHUNK_BYTES, self._bytes.size - offset))

    def _runs(self, start: int) -> Iterator[tuple[bytes, Longs]]:
        """Whole lines, and the offset after each."""
        rest = b""
        for chunk in self._chunks(start):
            text = np.frombuffer(rest := rest + chunk, np.uint8)
            is_end = text == _LF
            if self._reader.cr_ends_lines:
                is_end[:-1] |= (text[:-1] == _CR) & ~is_end[1:]
            if len(ends := np.flatnonzero(is_end) + 1):
                yield rest[: ends[-1]], ends
                rest = rest[ends[-1] :]
        if rest.replace(codecs.BOM_UTF8, b""):
            yield rest, np.array([len(rest)])

    def _by_line(self, start: int, is_kept: IsKept) -> Iterator[tuple[bytes, bytes]]:
        done = 0
        for text, ends in self._runs(start):
            kept = is_kept(done, len(ends))
            done += len(ends)
            # Cut only where the verdict changes. The stretches then go to the two files in turn.
            cuts = [0, *ends[:-1][kept[1:] != kept[:-1]].tolist(), len(text)]
            stretches = [text[begin:end] for begin, end in itertools.pairwise(cuts)]
            first, second = b"".join(stretches[::2]), b"".join(stretches[1::2])
            yield (first, second) if kept[0] else (second, first)

    def _elements(self) -> Iterator[tuple[int, int, int]]:
        """Each unit's first byte, the end of the space after it, and 1 for the pairs that it holds."""
        depth = begin = pairs = 0
        for tag in re.finditer(_TAG % _ELEMENTS[self._reader.form], self._bytes.mapped(), re.DOTALL):
            if tag[1] == b"" and not depth:
                begin, pairs = tag.start(), int(b"x-gettext-domain-header" not in tag[0])
            if tag[1] is not None:
                depth += -1 if tag[1] else not tag[0].rstrip().endswith(b"/>")
                if not depth and pairs:
                    yield begin, tag.end(), pairs

    def _entries(self, start: int) -> Iterator[tuple[int, int, int]]:
        """The same for rows, and for a catalogue's entries, which have a pair for each plural form."""
        starts = [np.array([start])]
        for _, ends in self._runs(start):
            starts.append(starts[-1][-1] + ends)
        offsets = np.concatenate(starts)
        lines, pairs = np.unique(np.array(self._places, np.int64) - 1, return_counts=True)
        if self._reader.form == "a PO file":  # An entry takes the comments above it along.
            for entry in range(len(lines)):
                while lines[entry] and re.match(
                    rb"#[^~]", self._bytes.read(int(offsets[lines[entry] - 1]), 2)
                ):
                    lines[entry] -= 1
        bounds = np.append(offsets[lines], self._bytes.size)
        return zip(map(int, bounds[:-1]), map(int, bounds[1:]), map(int, pairs), strict=True)

    def _by_record(
        self, records: Iterator[tuple[int, int, int]], offset: int, is_kept: IsKept
    ) -> Iterator[tuple[bytes, bytes]]:
        done = 0
        for begin, end, pairs in records:
            text = self._bytes.read(offset, end - offset)
            frame = text[: begin - offset]
            # One good plural form keeps an entry, since the next is often a duplicate of it.
            yield (text, frame) if is_kept(done, pairs).any() else (frame, text)
            done, offset = done + pairs, end
        yield (frame := self._bytes.read(offset, self._bytes.size - offset)), frame
