"""Read and write the Pharaoh format: a line such as `0-0 1-2` for each pair.

`1?2` or `1p2` is a link that is only possible. A kernel scans these plain links. If it meets anything else,
regular expressions remove the scores, labels and links to NULL that some tools write, and it scans again.
"""

import re

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.jit import inline, kernel
from symmetrize.formats.parsing import Origin, quote
from symmetrize.links import MAX_POSITION, MarkedLinks, are_links_in, format_pharaoh, marked_from_arrays

NUMBER = rb"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?|nan))"
# What may follow a link as its scores: `:0.9`, `/0.9`, `-0.9` or `(0.9)`.
_SCORES = rb"(?:[:/]%s)+|-\d*\.\d+(?:[eE][-+]?\d+)?|\(%s\)" % (NUMBER, NUMBER)
_NULL_LINK = rb"(?:NULL-\d+|\d+-NULL)(?:%s)?" % _SCORES
# One link in any of the accepted spellings.
LINK = re.compile(rb"\d+[-?pP]\d+(?:[-:/][SsPp])?(?:%s)?|%s" % (_SCORES, _NULL_LINK))

_ZERO, _NINE, _HYPHEN, _QUESTION, _SMALL_P, _CAPITAL_P, _SPACE, _TAB, _RETURN, _NEWLINE = b"09-?pP \t\r\n"
_SHORTEST_LINK = len("0-0 ")
_FIELD = re.compile(rb"[^ \t\r\n]+")
_SCORED = re.compile(rb"(?<!\S)(\d+[-?pP]\d+(?:[-:/][SsPp])?)(?:%s)(?!\S)" % _SCORES)
_LABELLED = re.compile(rb"(?<!\S)(\d+)-(\d+)[-:/]([SsPp])(?!\S)")
_TO_NULL = re.compile(rb"(?<!\S)%s(?!\S)" % _NULL_LINK)


@inline
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB) | (byte == _RETURN) | (byte == _NEWLINE)


@inline
def _read_position(text: NDArray[np.uint8], start: int) -> tuple[int, int]:
    """Return the number at `start`, or -1 if it is missing or too large, and the index after it."""
    at, position = start, 0
    while _ZERO <= text[at] <= _NINE and position <= MAX_POSITION:
        position = 10 * position + (text[at] - _ZERO)
        at += 1
    return (position if at > start and position <= MAX_POSITION else -1), at


@kernel
def _scan(text: NDArray[np.uint8], found: NDArray[np.int32]) -> tuple[int, int, int]:
    """Fill a column of `found` with (line, source, target, is sure) for each link.

    The text must end in a newline.

    Returns:
        The numbers of links and of whole lines that were read, and the index at which the scan stopped. That
        is the text's end, or the start of a malformed link.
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


def _remove_annotations(data: bytes, origin: Origin) -> bytes:
    """Rewrite the lines without scores (`0-1:0.9`), labels (`0-1-P` becomes `0?1`) and links to NULL."""
    parts = _SCORED.split(data)
    if len(parts) > 1:
        origin.report_scores()
    data = _LABELLED.sub(_replace_label, b"".join(parts))
    if b"NULL" in data:
        data, null_links = _TO_NULL.subn(b"", data)
        if null_links:
            origin.report_null_links()
    return data


def _replace_label(link: re.Match[bytes]) -> bytes:
    source, target, label = link.groups()
    return source + (b"-" if label in b"Ss" else b"?") + target


def parse_pharaoh(data: bytes, origin: Origin, first_line: int) -> MarkedLinks:
    """Parse whole lines of links.

    Args:
        data: The lines.
        origin: Their file.
        first_line: The number of the first of them in that file, for messages.

    Raises:
        AlignerError: A link is malformed.
    """
    if data and not data.endswith(b"\n"):
        data += b"\n"  # The kernel relies on it to stop.
    found = np.empty((4, len(data) // _SHORTEST_LINK), np.int32)
    links, lines, stop = _scan(np.frombuffer(data, np.uint8), found)
    if stop < len(data):
        data = _remove_annotations(data, origin)
        links, lines, stop = _scan(np.frombuffer(data, np.uint8), found)
    if field := _FIELD.match(data, stop):
        if re.fullmatch(rb"\d+[-?pP]\d+", field[0]):
            problem = f"has a position over {MAX_POSITION:,}: positions count the words of one sentence"
        elif field[0] == b"[" or field[0].startswith(b"[{"):
            problem = "starts a JSON array: put an object on each line, as `jq -c '.[]'` does"
        else:
            problem = (
                "is not a link: write source-target positions such as `0-0 1-2`, "
                "alone on each line or in one of its tab-separated columns"
            )
        raise AlignerError(f"{origin.name}, line {first_line + lines}: {quote(field[0])} {problem}")
    return marked_from_arrays(lines, *found[:, :links])


def format_marked(links: MarkedLinks) -> bytes:
    """Return Pharaoh lines, with `?` in place of `-` in the links that are only possible."""
    text = np.frombuffer(format_pharaoh(links.possible), np.uint8).copy()
    hyphens = np.flatnonzero(text == _HYPHEN)
    text[hyphens[~are_links_in(links.possible, links.sure)]] = _QUESTION
    return text.tobytes()
