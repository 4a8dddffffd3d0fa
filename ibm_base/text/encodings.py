"""Decode text strictly, in the encoding that its byte order mark or the user names, or else as UTF-8."""

import codecs
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import webencodings

from ibm_base.runtime.compression import peek
from ibm_base.runtime.errors import UsageError
from ibm_base.text.binary import refuse_binary

_ASCII = bytes(range(128))
_MAX_SAMPLE_BYTES = 1 << 16  # This much of a line is enough to show whether it is UTF-8.
_UTF16_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
_MARK_BYTES = 3  # `webencodings` looks at this many bytes for a byte order mark.


class UndecodableError(Exception):
    """The stream cannot be decoded past what it has yielded. The caller adds the file and the line."""


def check_encoding(encoding: str) -> None:
    """Raise `UsageError` unless Python knows this name as an encoding of running text."""
    try:
        b"\xff".decode(encoding, "ignore")  # Codecs that are not for running text fail this.
        codecs.getincrementaldecoder(encoding)
        if codecs.lookup(encoding).name == "punycode":  # It is for host names; newer Pythons let it pass.
            raise LookupError(encoding)
    except (LookupError, ValueError) as error:
        raise UsageError(
            f"{encoding!r} is not a text encoding: give --encoding a name such as utf-8, latin-1 or shift_jis"
        ) from error


def describe_undecodable(encoding: str) -> str:
    """Return what an error says of text that does not fit `encoding`."""
    return f"this is not {encoding} text: give its --encoding, such as cp1252, cp1251 or utf-16-le"


def choose_encoding(head: bytes, encoding: str | None) -> str | None:
    """Return the encoding that a byte order mark at the start of `head` names, or else `encoding`.

    The result is None, which stands for UTF-8, if `encoding` is None and no other encoding is marked.
    """
    decoder = _create_decoder(encoding, "ignore")
    decoder.decode(head[:_MARK_BYTES], final=True)
    found = codecs.lookup(_get_encoding_name(decoder, encoding)).name
    return None if encoding is None and found == "utf-8" else found


def decode_to_utf8(chunks: Iterable[bytes], encoding: str | None, name: str) -> Iterator[bytes]:
    """Yield the text as UTF-8, without its byte order mark, which outranks `encoding`.

    If `encoding` extends ASCII, as cp1252 does, it is not applied to a text that proves to be UTF-8.

    Raises:
        UndecodableError: A byte does not fit the encoding. The text before it has been yielded, so that
            the caller can count its way to the line.
        AlignerError: The input called `name` is an archive, or is not text at all.
    """
    extends_ascii = encoding and _ASCII.decode(encoding, "replace").encode() == _ASCII
    decode = _decode_unless_utf8 if extends_ascii else _decode
    return refuse_binary(decode(chunks, encoding), name)


def _create_decoder(encoding: str | None, errors: str) -> Any:
    """Return an incremental decoder that obeys a byte order mark."""
    codec = codecs.lookup(encoding or "utf-8")
    if codec.name.startswith("utf-32"):  # `webencodings` would take its little-endian mark for UTF-16's.
        return codec.incrementaldecoder(errors)
    return webencodings.IncrementalDecoder(webencodings.Encoding(codec.name, codec), errors)


def _get_encoding_name(decoder: Any, encoding: str | None) -> str:
    """Return the encoding that a decoder from `_create_decoder` has settled on."""
    return decoder.encoding.name if hasattr(decoder, "encoding") else str(encoding)


def _decode_unless_utf8(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    """Decode with `encoding`, unless the first line that is not ASCII is valid UTF-8.

    `--encoding` holds for all of a run's files, but often only one of them needs it.
    """
    chunks, sample = iter(chunks), b""
    for chunk in chunks:
        sample += chunk
        if sample.isascii():
            yield sample
            sample = b""
        elif b"\n" in chunk.lstrip(_ASCII) or len(sample) > _MAX_SAMPLE_BYTES:
            break
    # Text in another encoding is next to never valid UTF-8 by chance.
    try:
        is_utf8 = not codecs.getincrementaldecoder("utf-8")().decode(sample).isascii()
    except UnicodeError:
        is_utf8 = False
    yield from _decode(itertools.chain([sample], chunks), None if is_utf8 else encoding)


def _check_utf8(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the same text in chunks of whole characters, as far as it is valid."""
    pending = b""
    try:
        for chunk in itertools.chain(filter(None, chunks), [b""]):
            pending += chunk
            size = codecs.utf_8_decode(pending, "strict", not chunk)[1]
            yield pending[:size]
            pending = pending[size:]
    except UnicodeDecodeError as error:
        yield pending[: error.start]
        raise UndecodableError(describe_undecodable("utf-8")) from error


def _decode(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    if encoding is None:
        head, chunks = peek(iter(chunks), (codecs.BOM_UTF8, *_UTF16_MARKS))
        if not head.startswith(_UTF16_MARKS):
            rest = itertools.islice(chunks, 1, None)
            yield from _check_utf8(itertools.chain([head.removeprefix(codecs.BOM_UTF8)], rest))
            return
    decoder = _create_decoder(encoding, "strict")
    try:
        for chunk in itertools.chain(filter(None, chunks), [b""]):
            yield decoder.decode(chunk, final=not chunk).encode()
    except UnicodeError as error:
        name = _get_encoding_name(decoder, encoding)
        if isinstance(error, UnicodeDecodeError):
            yield error.object[: error.start].decode(name, "ignore").encode(errors="replace")
        raise UndecodableError(describe_undecodable(name)) from error
