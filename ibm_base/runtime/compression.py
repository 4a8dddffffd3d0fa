"""Read and write gzip, bzip2, xz and zstd.

The format is detected from the first bytes on input, and from the file's suffix on output.

This drives the libraries' incremental decompressors, because their file objects, and so xopen, break two
promises of docs/reference/text-formats.md. With xopen 2.1, a bzip2 or xz file ends silently at padding or at
a damaged later member, which loses the rest of a corpus. And gzip and zstd hold back a live
pipe's first line.
"""

import importlib
import itertools
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import CHUNK_BYTES

_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # Adding 16 makes zlib use gzip's header and trailer.


class _GzipDecompressor:
    """Gives zlib's decompressor the interface that those of the other three formats share."""

    def __init__(self) -> None:
        self._inner = zlib.decompressobj(_GZIP_WINDOW)
        self.needs_input = True
        self.eof = False
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        text = self._inner.decompress(self._inner.unconsumed_tail + data, max_length)
        self.needs_input = len(text) < max_length
        self.eof, self.unused_data = self._inner.eof, self._inner.unused_data
        return text


class _Codec(NamedTuple):
    """A compression format. Its three functions are given its module, which is imported only when needed."""

    name: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]  # A stream starts with one of these.
    module: str
    make_decompressor: Callable[[ModuleType], Any]
    make_compressor: Callable[[ModuleType], Any]
    get_error_type: Callable[[ModuleType], type[Exception]]


# "BZh" alone could start a sentence, so the level must follow, and then the mark of a block or of the end.
_BZIP2_SIGNATURES = tuple(
    b"BZh%d%b" % (level, mark) for level in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90")
)
_CODECS = (
    _Codec(
        name="gzip",
        suffixes=(".gz",),
        signatures=(b"\x1f\x8b",),
        module="zlib",
        make_decompressor=lambda _: _GzipDecompressor(),
        make_compressor=lambda zlib: zlib.compressobj(wbits=_GZIP_WINDOW),  # Its header has no time or name.
        get_error_type=lambda zlib: zlib.error,
    ),
    _Codec(
        name="bzip2",
        suffixes=(".bz2",),
        signatures=_BZIP2_SIGNATURES,
        module="bz2",
        make_decompressor=lambda bz2: bz2.BZ2Decompressor(),
        make_compressor=lambda bz2: bz2.BZ2Compressor(),
        get_error_type=lambda _: OSError,
    ),
    _Codec(
        name="xz",
        suffixes=(".xz",),
        signatures=(b"\xfd7zXZ\x00",),
        module="lzma",
        make_decompressor=lambda lzma: lzma.LZMADecompressor(),
        make_compressor=lambda lzma: lzma.LZMACompressor(preset=3),
        get_error_type=lambda lzma: lzma.LZMAError,
    ),
    _Codec(
        name="zstd",
        suffixes=(".zst", ".zstd"),
        signatures=(b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),  # pzstd starts with a skippable frame.
        module="compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
        # Allow the widest window, since big corpora are packed with `zstd --long`.
        make_decompressor=lambda zstd: zstd.ZstdDecompressor(
            options={zstd.DecompressionParameter.window_log_max: 31}
        ),
        make_compressor=lambda zstd: zstd.ZstdCompressor(
            options={zstd.CompressionParameter.checksum_flag: 1}
        ),
        get_error_type=lambda zstd: zstd.ZstdError,
    ),
)
_SIGNATURES = tuple(signature for codec in _CODECS for signature in codec.signatures)
COMPRESSED_SUFFIXES = tuple(suffix for codec in _CODECS for suffix in codec.suffixes)


def peek(chunks: Iterator[bytes], signatures: tuple[bytes, ...]) -> tuple[bytes, Iterator[bytes]]:
    """Read just enough of a stream to see whether it starts with one of the signatures.

    Returns:
        The bytes that were read, and the whole stream again from its start.
    """
    head = b""
    for chunk in chunks:
        head += chunk
        could_still_match = any(len(head) < len(each) and each.startswith(head) for each in signatures)
        if not could_still_match:
            break
    return head, itertools.chain([head] if head else [], chunks)


def decompress_chunks(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Return the content of a stream, compressed or not, in chunks of bounded size.

    Args:
        chunks: The stream's bytes.
        name: What messages call the stream.

    Raises:
        AlignerError: While iterating, if the data is damaged or cut short.

    >>> import gzip
    >>> list(decompress_chunks(iter([gzip.compress(b"one ") + gzip.compress(b"two")]), "example"))
    [b'one ', b'two']
    """
    head, chunks = peek(chunks, _SIGNATURES)
    for codec in _CODECS:
        if head.startswith(codec.signatures):
            return _decompress_members(chunks, codec, name)
    return chunks


def _decompress_members(chunks: Iterator[bytes], codec: _Codec, name: str) -> Iterator[bytes]:
    """Decompress a stream's members, which are the files that `cat` joined. Zeros may pad them."""
    module = _import_module(codec, name)
    decompressor = None  # It is None between members.
    for data in chunks:
        while data or (decompressor and not decompressor.needs_input):
            if decompressor is None:
                data = data.lstrip(b"\0")
                if not data:
                    break
                decompressor = codec.make_decompressor(module)
            try:
                content = decompressor.decompress(data, CHUNK_BYTES)
            except codec.get_error_type(module) as error:
                raise AlignerError(
                    f"{name} holds damaged {codec.name} data ({error}): fetch or compress it again"
                ) from error
            data = b""
            if decompressor.eof:
                data, decompressor = decompressor.unused_data, None
            if content:
                yield content
    if decompressor is not None:
        raise AlignerError(f"{name} is cut short inside its {codec.name} data: fetch or compress it again")


def _import_module(codec: _Codec, name: str) -> ModuleType:
    try:
        return importlib.import_module(codec.module)
    except ImportError as error:
        raise AlignerError(
            f"{name} needs {codec.name}, but this Python lacks {codec.module}: pipe it through {codec.name}"
        ) from error


class Compressor:
    """Compresses in pieces of one size, so that the result does not depend on how the data arrived."""

    _PIECE_BYTES = 1 << 17

    def __init__(self, codec: _Codec, name: str) -> None:
        self._inner = codec.make_compressor(_import_module(codec, name))
        self._pending = bytearray()

    def compress(self, data: bytes | memoryview) -> Iterator[bytes]:
        """Take more data, and yield the compressed bytes of each piece that it completes."""
        self._pending += data
        while len(self._pending) >= self._PIECE_BYTES:
            yield self._inner.compress(self._pending[: self._PIECE_BYTES])
            del self._pending[: self._PIECE_BYTES]

    def finish(self) -> bytes:
        """Return the rest of the compressed stream."""
        return self._inner.compress(self._pending) + self._inner.flush()


def make_compressor(name: str) -> Compressor | None:
    """Return the compressor that a file name's suffix asks for, or None if it asks for none."""
    suffix = os.path.splitext(name)[1].lower()
    for codec in _CODECS:
        if suffix in codec.suffixes:
            return Compressor(codec, name)
    return None
