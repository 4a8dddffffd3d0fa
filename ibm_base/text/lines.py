"""Read any input as blocks of whole lines: decompressed, valid UTF-8, and each line ended by LF.

`--help` imports this module, so it loads numpy and the threads only when text is read.
"""

import codecs
import contextlib
import itertools
import re
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from ibm_base.runtime.compression import decompress_chunks, peek
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import InputStream, PathLike, find_descriptor
from ibm_base.runtime.machine import release_free_memory
from ibm_base.runtime.warning_log import warn
from ibm_base.text.encodings import UndecodableError, check_encoding, decode_to_utf8

if TYPE_CHECKING:
    from ibm_base.runtime.threads import Threads

MAX_LINE_BYTES = 16 << 20
# What is built from a block grows with its lines, however short they are.
MAX_BLOCK_LINES = 1 << 15
# Blocks of ever different sizes fragment the heap, so without this a long stream's memory would creep up.
_RELEASE_EVERY_CHUNKS = 16
# A pipe may be endless, so the lines that it has beyond the other input's are counted only this far.
_MAX_SURPLUS_BYTES = 256 << 20
_MAX_BLANK_BLOCKS = 1 << 10  # For the same reason, blank lines there are passed over only this far.
# With more CRs than this before the first LF, CR is the file's line ending.
_MAX_STRAY_CRS = 16
# Stepping back over this many lines one by one costs less than another bisection.
_MAX_LINES_TO_STEP_OVER = 64

_CRS_AND_LF = re.compile(rb"(?<!\r)\r+\n")
_MARKS_AT_LINE_START = re.compile(rb"^(?:\xef\xbb\xbf)+", re.MULTILINE)  # `cat` of marked files leaves these.


class LineReader:
    """Iterates once over an input, in blocks of whole lines.

    Until the iteration starts, the reader of another format may take or replace `chunks`, and may set
    `encoding`.

    Attributes:
        source: The open file or pipe.
        name: What messages call the input.
        path: The input's path, if it is a regular file that can be opened again.
        encoding: The input's encoding, or None for UTF-8. A byte order mark outranks it.
        chunks: The input's bytes, decompressed but not decoded.
        keeps_marks: Set this to keep byte order marks at the start of lines, for text that is written back.
        threads: Set this, and a regular file is read, decompressed and decoded on a thread of its own.
        lines: The number of lines yielded so far.
        cr_ends_lines: Whether a lone CR has turned out to be the input's line ending.
        header_lines: How many lines at the top belong to no pair. The reader of plain text sets it.
        tail_lines: How many blank lines at the end belong to no pair. The reader of plain text sets it.
        has_columns: Whether sentences are cut out of the lines. The reader of plain text sets it.
    """

    def __init__(self, source: InputStream, encoding: str | None, path: PathLike | None = None) -> None:
        self.source = source
        self.path = path
        self.name = source.name
        self.encoding = encoding
        self.chunks = _decompress_lazily(source)
        self.keeps_marks = False
        self.threads: Threads | None = None
        self.lines = 0
        self.cr_ends_lines = False
        self.header_lines = 0
        self.tail_lines = 0
        self.has_columns = False
        self._bytes_since_release = 0
        self._blocks = self._read_blocks()

    def __iter__(self) -> Iterator[bytes]:
        return self

    def __next__(self) -> bytes:
        if self._bytes_since_release > _RELEASE_EVERY_CHUNKS * self.source.chunk_bytes:
            self._bytes_since_release = 0
            release_free_memory()
        block = next(self._blocks)
        self._bytes_since_release += len(block)
        return block

    def iterate_strings(self) -> Iterator[str]:
        """Yield the remaining lines one by one, as strings without their LF."""
        for block in self:
            yield from block.decode().split("\n")[:-1]

    def close(self) -> None:
        """Close the input, once no thread is reading ahead in it."""
        if self.threads:
            self._blocks.close()
        self.source.close()

    def _read_blocks(self) -> Generator[bytes, None, None]:
        from ibm_base.runtime.read_ahead import fetch_ahead

        unfinished_line = bytearray()
        if self.keeps_marks:
            head, self.chunks = peek(self.chunks, (codecs.BOM_UTF8,))
            if head.startswith(codecs.BOM_UTF8):  # Decoding drops the first mark, so put it back.
                unfinished_line += codecs.BOM_UTF8
        decoded = decode_to_utf8(self.chunks, self.encoding, self.name)
        chunks = fetch_ahead(decoded, self.threads if self.source.is_file else None)
        try:
            for chunk in self._convert_cr_endings(chunks):
                end = chunk.rfind(b"\n") + 1
                if len(unfinished_line) + (chunk.find(b"\n") if end else len(chunk)) > MAX_LINE_BYTES:
                    raise self._make_error(
                        f"the line is longer than {MAX_LINE_BYTES >> 20} MiB: put one sentence on each line"
                    )
                if end:
                    block = self._clean(b"".join((unfinished_line, memoryview(chunk)[:end])))
                    yield from self._split_and_count(block)
                    unfinished_line.clear()
                unfinished_line += memoryview(chunk)[end:]
        except UndecodableError as error:
            raise self._make_error(str(error)) from error
        finally:
            chunks.close()
        if unfinished_line.replace(codecs.BOM_UTF8, b""):
            yield from self._split_and_count(self._clean(bytes(unfinished_line) + b"\n"))

    def _split_and_count(self, block: bytes) -> Iterator[bytes]:
        """Yield a block in pieces of at most `MAX_BLOCK_LINES` lines, and keep `lines` up to date."""
        lines = count_lines(block)
        while lines > MAX_BLOCK_LINES:
            lines -= MAX_BLOCK_LINES
            end = _find_start_of_last_lines(block, lines)
            self.lines += MAX_BLOCK_LINES
            yield block[:end]
            block = block[end:]
        self.lines += lines
        yield block

    def _make_error(self, problem: str) -> AlignerError:
        return AlignerError(f"{self.name}, line {self.lines + 1}: {problem}")

    def _clean(self, block: bytes) -> bytes:
        """Remove the CRs that end lines, and the byte order marks that start them."""
        if b"\r" in block:
            block = _CRS_AND_LF.sub(b"\n", block) if b"\r\r" in block else block.replace(b"\r\n", b"\n")
        # The search for one byte is much faster, and nearly always settles it.
        if not self.keeps_marks and b"\xef" in block and codecs.BOM_UTF8 in block:
            block = _MARKS_AT_LINE_START.sub(b"", block)
        return block

    def _convert_cr_endings(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Turn each CR into LF, if the text has no LF or has many CRs before its first one."""
        head = bytearray()
        cr_count = 0
        for chunk in chunks:
            head += chunk
            line, lf, _ = chunk.partition(b"\n")
            cr_count += line.count(b"\r")
            if cr_count > _MAX_STRAY_CRS or len(head) - len(chunk) + len(line) > MAX_LINE_BYTES:
                break
            if lf:
                yield bytes(head)
                yield from chunks
                return
        self.cr_ends_lines = True
        follows_cr = False
        for chunk in filter(None, itertools.chain([bytes(head)], chunks)):
            rest = chunk.removeprefix(b"\n") if follows_cr else chunk  # A CRLF may straddle two chunks.
            follows_cr = chunk.endswith(b"\r")
            yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


@contextlib.contextmanager
def open_lines(path: PathLike, encoding: str | None = None) -> Iterator[LineReader]:
    """Open a file, a pipe or `-`. Nothing is read or waited for until the reader is iterated.

    Raises:
        UsageError: `encoding` is unknown.
        AlignerError: The input cannot be opened.
    """
    if encoding is not None:
        check_encoding(encoding)
    source = InputStream(path)
    can_reopen = source.is_file and find_descriptor(path, dash=0) is None
    with contextlib.closing(LineReader(source, encoding, path if can_reopen else None)) as reader:
        yield reader


def read_in_step(first: LineReader, second: LineReader) -> Iterator[tuple[bytes, bytes]]:
    """Yield a block from each of two inputs at a time, cut so that both have the same lines.

    Blank lines at the end of one input, beyond the end of the other, are left out.

    Raises:
        UsageError: Both inputs are the same pipe.
        AlignerError: One input ends before the other.
    """
    if first.source.is_same_stream(second.source):
        raise UsageError(f"{first.name} can be read only once: name a file for one of the two inputs")
    first.source.partner, second.source.partner = second.source, first.source
    first_rest = second_rest = b""
    while True:
        first_rest = first_rest or next(first, b"")
        second_rest = second_rest or next(second, b"")
        if not (first_rest and second_rest):
            break
        common_lines = min(first.lines, second.lines)
        first_end = _find_start_of_last_lines(first_rest, first.lines - common_lines)
        second_end = _find_start_of_last_lines(second_rest, second.lines - common_lines)
        yield first_rest[:first_end], second_rest[:second_end]
        first_rest, second_rest = first_rest[first_end:], second_rest[second_end:]
    if not (first_rest or second_rest):
        return
    longer, shorter = (first, second) if first_rest else (second, first)
    if _is_rest_blank(longer, first_rest or second_rest):
        longer.tail_lines = longer.lines - shorter.lines
        warn(
            f"{longer.name} has {_describe_length(longer)} but {shorter.name} has {shorter.lines:,}: "
            f"the blank lines at the end of {longer.name} are left out"
        )
    else:
        raise AlignerError(
            f"{first.name} has {_describe_length(first)} but {second.name} has {_describe_length(second)}: "
            "the two files must match line by line (ibm-sentences matches a document with its translation)"
        )


def count_lines(block: bytes | memoryview) -> int:
    """Count the LFs in a block. numpy does this many times faster than `bytes.count`."""
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _decompress_lazily(source: InputStream) -> Iterator[bytes]:
    """Yield a source's content. As a generator, this reads nothing until the first chunk is asked for."""
    yield from decompress_chunks(iter(source.read, b""), source.name)


def _find_start_of_last_lines(block: bytes, lines: int) -> int:
    """Return the offset at which a block's last `lines` lines start."""
    low, end = 0, len(block)
    while lines > _MAX_LINES_TO_STEP_OVER:
        middle = (low + end) // 2
        lines_after_middle = count_lines(memoryview(block)[middle:end])
        if lines_after_middle <= lines:
            end, lines = middle, lines - lines_after_middle
        else:
            low = middle
    for _ in range(lines + 1):
        end = block.rfind(b"\n", 0, end)
    return end + 1


def _is_rest_blank(reader: LineReader, block: bytes) -> bool:
    """Say whether an input ends soon after the block that it has just given, and has no more text."""
    blocks = itertools.chain([block], reader)
    return all(map(bytes.isspace, itertools.islice(blocks, _MAX_BLANK_BLOCKS))) and not any(blocks)


def _describe_length(reader: LineReader) -> str:
    """Read the rest of an input, and say how many lines it has."""
    surplus_bytes = 0
    for block in reader:
        surplus_bytes += len(block)
        if surplus_bytes > _MAX_SURPLUS_BYTES and not reader.source.is_file:
            return f"at least {reader.lines:,} lines"
    return "1 line" if reader.lines == 1 else f"{reader.lines:,} lines"
