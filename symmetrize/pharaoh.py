"""Pharaoh lines, `0-0 1-2`, where `1?2` or `1p2` is a possible link; alone or beside their text."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError
from bitext.jit import inline, kernel
from bitext.streams import Warn
from symmetrize.links import MAX_POSITION, MarkedLinks, format_pharaoh, found_in, marked_from_arrays

_ZERO, _NINE, _HYPHEN, _QUESTION, _SMALL_P, _CAPITAL_P, _SPACE, _TAB, _RETURN, _NEWLINE = b"09-?pP \t\r\n"
_SHORTEST_LINK = len("0-0 ")
_LINK = re.compile(rb"\d+[-?pP]\d+")
_FIELD = re.compile(rb"[^ \t\r\n]+")


class _Column(NamedTuple):
    """Where the links stand in lines that also hold something else."""

    separator: bytes
    place: int


def quote(text: bytes) -> str:
    """A piece of a bad file, short and safe enough for a message."""
    return repr(text[:40].decode(errors="replace") + "..." * (len(text) > 40))


def _is_links(field: bytes) -> bool:
    return _LINK.match(field.lstrip()) is not None


def _find_column(line: bytes) -> _Column | None:
    """The links' column in `source, target, links` or `id, links`, or None in a line of links alone."""
    if line.count(b"|||") >= 2:
        return _Column(b"|||", 2)
    fields = line.split(b"\t", 3)
    if len(fields) == 2 and fields[0].strip().isdigit():
        return _Column(b"\t", 1)
    if len(fields) > 2 and any(field.strip() for field in fields[:2]):
        all_links = (all(map(_LINK.fullmatch, field.split())) for field in fields[:2] if field.strip())
        return None if any(all_links) else _Column(b"\t", 2)
    return None


def _take_column(data: bytes, column: _Column, name: str, first_line: int) -> tuple[bytes, int | None]:
    """Only the links of each line, and the first line that looks like a title or a gap, not like a pair."""
    taken, doubtful = [], None
    for number, line in enumerate(data.split(b"\n")[:-1], first_line):
        fields = line.split(column.separator, column.place + 1)
        if doubtful is None and not all(map(bytes.strip, fields[: column.place])):
            doubtful = number
        if len(fields) > column.place:
            taken.append(fields[column.place].strip(b'"') + b"\n")  # A spreadsheet may quote its cells.
        elif not line.strip() or (len(fields) == column.place and not _is_links(fields[-1])):
            taken.append(b"\n")  # Editors drop the tab before an empty last column.
        else:
            raise AlignerError(
                f"{name}, line {number}: there is no column {column.place + 1}: "
                "every line must have its links there, as the first line does"
            )
    return b"".join(taken), doubtful


@inline
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB) | (byte == _RETURN) | (byte == _NEWLINE)


@inline
def _read_position(text: NDArray[np.uint8], start: int) -> tuple[int, int]:
    """The number at `start`, or -1 if it is missing or too large, and where it ends."""
    at, position = start, 0
    while _ZERO <= text[at] <= _NINE and position <= MAX_POSITION:
        position = 10 * position + (text[at] - _ZERO)
        at += 1
    return (position if at > start and position <= MAX_POSITION else -1), at


@kernel
def _scan(text: NDArray[np.uint8], found: NDArray[np.int32]) -> tuple[int, int, int]:
    """Fill a column of (line, source, target, sure) per link, from text that ends in a newline.

    Returns the links and whole lines read, and where it stopped: at the end, or at a malformed link.
    """
    links = lines = at = 0
    while at < len(text):
        if _is_blank(text[at]):
            lines += text[at] == _NEWLINE
            at += 1
            continue
        source, middle = _read_position(text, at)
        mark = text[middle]
        if source < 0 or not (
            (mark == _HYPHEN) | (mark == _QUESTION) | (mark == _SMALL_P) | (mark == _CAPITAL_P)
        ):
            break
        target, end = _read_position(text, middle + 1)
        if target < 0 or not _is_blank(text[end]):
            break
        found[0, links] = lines
        found[1, links] = source
        found[2, links] = target
        found[3, links] = mark == _HYPHEN
        links += 1
        at = end
    return links, lines, at


def _parse_block(data: bytes, name: str, first_line: int) -> MarkedLinks:
    """The links of whole lines, which start at `first_line` of the file `name`."""
    if data and not data.endswith(b"\n"):
        data += b"\n"  # The kernel relies on it to stop.
    found = np.empty((4, len(data) // _SHORTEST_LINK), np.int32)
    links, lines, stop = _scan(np.frombuffer(data, np.uint8), found)
    if field := _FIELD.match(data, stop):
        problem = (
            f"has a position over {MAX_POSITION:,}: positions count the words of one sentence"
            if _LINK.fullmatch(field[0])
            else "looks like JSON, which is not read: write the links with ibm-align --format pharaoh"
            if field[0].startswith(b"{")
            else "is not a link: write source-target positions such as `0-0 1-2`, "
            "alone on each line or in the third of its tab-separated columns"
        )
        raise AlignerError(f"{name}, line {first_line + lines}: {quote(field[0])} {problem}")
    return marked_from_arrays(lines, *found[:, :links])


def parse_lines(blocks: Iterable[bytes], name: str, warn: Warn) -> Iterator[MarkedLinks]:
    """The links of each block of whole lines."""
    line, column, decided, warned = 1, None, False, False
    for block in blocks:
        if not decided and not block.isspace():
            column, decided = _find_column(next(row for row in block.split(b"\n") if row.strip())), True
        if column is not None:
            block, doubtful = _take_column(block, column, name, line)
            if doubtful and not warned:
                warned = True
                warn(
                    f"{name}, line {doubtful} lacks its text but counts as a pair: delete it if it is not one"
                )
        links = _parse_block(block, name, line)
        line += links.lines
        yield links


def format_marked(links: MarkedLinks) -> bytes:
    """Pharaoh lines, with `?` in the links that are only possible."""
    text = np.frombuffer(format_pharaoh(links.possible), np.uint8).copy()
    text[np.flatnonzero(text == _HYPHEN)[~found_in(links.possible, links.sure)]] = _QUESTION
    return text.tobytes()
