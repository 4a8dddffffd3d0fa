"""Text in any encoding, turned into UTF-8."""

import codecs
import contextlib
import functools
import re
from collections.abc import Iterator

from bitext.compression import peek
from bitext.errors import AlignerError, UsageError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ZIP = b"PK\x03\x04"
_HEAD_BYTES = 1024
# As browsers do, read the five bytes that Windows-1252 leaves undefined as Latin-1.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")


class UndecodableError(Exception):
    """The stream cannot be decoded past what it has yielded. The reader of lines adds the place."""


def check_encoding(encoding: str) -> None:
    try:
        b"\xff".decode(encoding, "ignore")  # codecs that are not for running text fail this
        codecs.getincrementaldecoder(encoding)
        if codecs.lookup(encoding).name == "punycode":  # for host names; newer Pythons let it pass
            raise LookupError(encoding)
    except (LookupError, ValueError) as error:
        raise UsageError(
            f"{encoding!r} is not a text encoding: give --encoding a name such as utf-8, latin-1 or shift_jis"
        ) from error


def marked_encoding(head: bytes, encoding: str | None) -> str | None:
    """A byte order mark outranks the encoding that was named."""
    if encoding is not None and head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((marked for mark, marked in _MARKS.items() if head.startswith(mark)), encoding)


def transcoded(chunks: Iterator[bytes], encoding: str | None, name: str) -> Iterator[bytes]:
    """Chunks as UTF-8 if a byte order mark or else `encoding` says what they are, otherwise untouched."""
    head, chunks = peek(chunks, (*_MARKS, codecs.BOM_UTF8, _ZIP))
    if head.startswith(_ZIP):
        raise AlignerError(f"{name} is a zip archive: unpack it, or pipe one member in with `unzip -p`")
    encoding = marked_encoding(head, encoding)
    chunks = _unless_binary(chunks, name, may_have_nuls=encoding is not None)
    return chunks if encoding is None else _decode(chunks, encoding)


def _unless_binary(chunks: Iterator[bytes], name: str, may_have_nuls: bool) -> Iterator[bytes]:
    """Judge the first kilobyte. What arrives of it is passed on at once, unless it looks bad so far."""
    head, held = b"", []
    for chunk in chunks:
        head += chunk[: _HEAD_BYTES - len(head)]
        held.append(chunk)
        if head[257:263] in (b"ustar\0", b"ustar "):
            raise AlignerError(f"{name} is a tar archive: unpack it, or pipe one member in with `tar -xO`")
        if may_have_nuls or head.count(0) <= max(2, len(head) // 16):
            yield from held
            held.clear()
        if len(head) == _HEAD_BYTES:
            break
    if held:
        raise AlignerError(
            f"{name} is not text: it is full of NUL bytes. "
            "If it is UTF-16 with no byte order mark, give --encoding utf-16-le or utf-16-be"
        )
    yield from chunks


def _decode(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    while True:
        chunk = next(chunks, b"")
        state = decoder.getstate()
        try:
            yield decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                # The text before the fault lets the reader count its way to the line.
                decoder.setstate(state)
                decoder.errors = "ignore"
                good = len(chunk) - (len(error.object) - error.start)
                with contextlib.suppress(UnicodeError):  # UTF-16 may lack its mark as well
                    yield decoder.decode(chunk[: max(good, 0)]).encode(errors="replace")
            raise UndecodableError(
                f"this is not {encoding} text: name its encoding with --encoding"
            ) from error
        if not chunk:
            return


def first_invalid_byte(text: bytes) -> int | None:
    """Where text stops being UTF-8."""
    if not text.isascii():
        try:
            text.decode()
        except UnicodeDecodeError as error:
            return error.start
    return None


def repair(text: bytes) -> bytes:
    """Read each run of non-ASCII bytes that is not UTF-8 as Windows-1252. Files often mix the two."""
    if text.decode(errors="ignore").isascii():
        return _from_windows_1252(text)
    return _HIGH_BYTES.sub(lambda run: _repair_short(run[0]) if len(run[0]) < 64 else _repair(run[0]), text)


def _from_windows_1252(text: bytes) -> bytes:
    return codecs.charmap_decode(text, "strict", _WINDOWS_1252)[0].encode()


def _repair(run: bytes) -> bytes:
    return run if first_invalid_byte(run) is None else _from_windows_1252(run)


_repair_short = functools.lru_cache(maxsize=4096)(_repair)
