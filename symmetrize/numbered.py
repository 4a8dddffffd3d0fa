"""Forms with one link a line and sentence ids: NAACL 2003 (`0017 3 4 S`) and RWTH (`SENT: 0`, `S 2 3`)."""

import re
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError
from bitext.streams import Warn
from symmetrize.links import LinkBlock, MarkedLinks, found_in, line_of_each, marked_from_arrays, to_lists
from symmetrize.pharaoh import quote

# These forms may list their links in any order, so a file is held whole.
MAX_LINES = 10_000_000

_POSITIONS = rb"\s+(\d{1,9})\s+(\d{1,9})"
_CONFIDENCE = rb"(?:\s+(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)?"
NAACL_LINK = re.compile(rb"(\d{1,18})" + _POSITIONS + rb"(?:\s+([SP]))?" + _CONFIDENCE, re.IGNORECASE)
RWTH_SENTENCE = re.compile(rb"SENT:\s*(\d{1,18})", re.IGNORECASE)
_RWTH_LINK = re.compile(rb"([SP])" + _POSITIONS + _CONFIDENCE, re.IGNORECASE)


class Numbered(NamedTuple):
    """One line of links for each id that occurs, in ascending order, with positions as written."""

    links: MarkedLinks
    ids: NDArray[np.int64]


def _numbered_lines(lines: Iterable[bytes], name: str) -> Iterator[tuple[int, bytes]]:
    for number, line in enumerate(lines, 1):
        if number > MAX_LINES:
            raise AlignerError(
                f"{name} has over {MAX_LINES:,} lines, the limit for a form with one link a line: "
                "split it between sentences, and convert each part"
            )
        yield number, line.strip()


def _gather(rows: "array[int]", declared: Iterable[int] = ()) -> Numbered:
    sentence, source, target, sure = np.array(rows, np.int64).reshape(-1, 4).T
    ids = np.union1d(sentence, np.fromiter(declared, np.int64))
    return Numbered(marked_from_arrays(len(ids), np.searchsorted(ids, sentence), source, target, sure), ids)


def parse_naacl(lines: Iterable[bytes], name: str) -> Numbered:
    rows = array("q")
    for number, line in _numbered_lines(lines, name):
        if link := NAACL_LINK.fullmatch(line):
            rows.extend((int(link[1]), int(link[2]), int(link[3]), link[4] not in (b"P", b"p")))
        elif line:
            raise AlignerError(
                f"{name}, line {number}: {quote(line)} is not a NAACL link: "
                "write a sentence id, two positions and S or P, as in `0017 3 4 S`"
            )
    return _gather(rows)


def parse_rwth(lines: Iterable[bytes], name: str) -> Numbered:
    """RWTH counts sentences from 0. The ids returned count from 1, as lines do."""
    rows = array("q")
    ids: list[int] = []
    for number, line in _numbered_lines(lines, name):
        if sentence := RWTH_SENTENCE.fullmatch(line):
            ids.append(int(sentence[1]) + 1)
        elif ids and (link := _RWTH_LINK.fullmatch(line)):
            rows.extend((ids[-1], int(link[2]), int(link[3]), link[1] in b"Ss"))
        elif line:
            raise AlignerError(
                f"{name}, line {number}: {quote(line)} is not in the RWTH form: "
                "write `SENT: 0`, then a line such as `S 0 1` or `P 2 3` for each link"
            )
    return _gather(rows, ids)


def are_line_numbers(ids: NDArray[np.int64], lines: int | None, name: str, warn: Warn) -> bool:
    """Whether ids number the lines of a file of `lines` lines, or else only put the sentences in order."""
    count, first, last = len(ids), int(ids[0]), int(ids[-1])
    if lines is not None:
        if lines != count and not 1 <= first <= last <= lines:
            raise AlignerError(
                f"{name} has {count:,} sentence ids, from {first} to {last}, which are neither one for "
                f"each of {lines:,} lines nor line numbers among them: check that it belongs to this text"
            )
        return lines != count
    # With no length to go by, ids that name at least half of the lines up to the last are line numbers.
    numbers = first >= 1 and last <= 2 * count
    if first >= 1 and last != count:
        reading = (
            "as line numbers, with an empty line for each gap"
            if numbers
            else "in ascending order, a line each"
        )
        warn(
            f"{name}: its {count:,} sentence ids, from {first} to {last}, are read {reading}; "
            "`ibm-sym convert --lines N` settles this by the text's length"
        )
    return numbers


def spread(block: LinkBlock, ids: NDArray[np.int64], lines: int) -> LinkBlock:
    """Put each line at its id, counted from 1, among `lines` lines that are otherwise empty."""
    return block._replace(starts=block.starts[np.searchsorted(ids, np.arange(1, lines + 2))])


def format_naacl(links: MarkedLinks, first_line: int) -> bytes:
    """The links from 1, with line numbers for ids."""
    every = links.possible
    columns = (
        line_of_each(every.starts) + first_line,
        every.source + 1,
        every.target + 1,
        found_in(every, links.sure),
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return "".join(f"{line:04} {i} {j} {'S' if sure else 'P'}\n" for line, i, j, sure in rows).encode()


def format_rwth(links: MarkedLinks, first_line: int) -> bytes:
    rows = []
    lines = zip(map(set, to_lists(links.sure)), to_lists(links.possible), strict=True)
    for sentence, (sure, every) in enumerate(lines, first_line - 1):
        rows += [f"SENT: {sentence}", *(f"{'S' if (i, j) in sure else 'P'} {i} {j}" for i, j in every), ""]
    return "".join(row + "\n" for row in rows).encode()
