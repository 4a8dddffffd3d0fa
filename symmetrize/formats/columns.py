"""Read Pharaoh links that may share their line with other columns.

Tabs or `|||` separate the columns. Before the links may stand a sentence id and the pair's text, and after
them scores or a column of possible links:

    17 <tab> the house <tab> la maison <tab> 0-0 1-1 <tab> 0-1

CSV with only an id before the links is read too. `find_layout` detects from a file's first rows which column
is which, and `parse_columns` then reads it.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.blocks import join_lines, split_lines
from ibm_base.text.formats.headers import MAX_TITLE_LINES
from symmetrize.formats.parsing import LinksWithIds, Origin, quote
from symmetrize.formats.pharaoh import LINK, NUMBER, parse_pharaoh
from symmetrize.heuristics import combine
from symmetrize.links import LinkBlock, MarkedLinks, are_links_in, count_linked_lines, select_links

_TAB = re.compile(rb"\t")
# Bars with whitespace or nothing on both sides. They are preferred to bars that may be part of a token.
_LONE_BARS = re.compile(rb"\|\|\|(?<![^ \t]\|\|\|)(?![^ \t])")
_SEPARATORS = (_TAB, _LONE_BARS, re.compile(rb"\|\|\|"))
_COMMA = re.compile(rb"[,;]")  # Text has its own, so this only stands between an id and the links.
_ID = re.compile(rb"[^\d\s]*(\d{1,18})")  # such as 17 or sent_17
_SCORES = re.compile(rb"%s(?:\s+%s)*" % (NUMBER, NUMBER))
_HEADING = re.compile(rb"(?:[a-z]+[ _-])?(?:links?|align(?:ments?)?|gold|sure)", re.IGNORECASE)
# Three links in a row, with a space before the second and a tab after it, or the other way round.
_TAB_AND_SPACE = re.compile(rb"\d +\d+[-?pP]\d+ *\t *\d|\d\t *\d+[-?pP]\d+ +\d")
_TOKENS_TO_DECIDE = 4  # whether a cell holds links


class ColumnLayout(NamedTuple):
    """Which column of a file holds what. Columns count from 0.

    Attributes:
        separator: What stands between columns, or None if the links are alone on their lines.
        link_column: The first column of links.
        has_ids: Whether column 0 holds sentence ids.
        text_columns: The columns in which a token such as `1990-1995` is text, and not a link.
        heading: The line that names the columns, if there is one.
        has_title: Whether other lines stand above the heading.
    """

    separator: re.Pattern[bytes] | None = None
    link_column: int = 0
    has_ids: bool = False
    text_columns: frozenset[int] = frozenset()
    heading: bytes | None = None
    has_title: bool = False


def _split_cells(row: bytes, separator: re.Pattern[bytes]) -> list[bytes]:
    return [cell.strip().strip(b'"') for cell in separator.split(row)]  # A spreadsheet may quote its cells.


def _holds_links(cell: bytes) -> bool:
    """Return whether half of a cell's first tokens are links. One malformed link must not hide its column."""
    tokens = cell.split(None, _TOKENS_TO_DECIDE)[:_TOKENS_TO_DECIDE]
    return 2 * sum(LINK.fullmatch(token) is not None for token in tokens) >= max(1, len(tokens))


def find_obvious_layout(row: bytes) -> ColumnLayout | None:
    """Return the layout of one line if it leaves no doubt, for a reader that cannot wait for more lines.

    Aligners write these lines: links alone, an id and links, links and scores, or both sides and links.
    """
    separator = next((separator for separator in _SEPARATORS if separator.search(row)), None)
    if separator is None or (separator is _TAB and row.endswith(b"\t") and _holds_links(row)):
        return ColumnLayout()
    cells = _split_cells(row, separator)
    may_be_links = [not cell or _holds_links(cell) for cell in cells]
    if len(cells) == 2 and cells[0].isdigit() and may_be_links[1]:
        return ColumnLayout(separator, 1, has_ids=True)
    if len(cells) == 2 and may_be_links[0] and _SCORES.fullmatch(cells[1]):
        return ColumnLayout(separator, 0)
    if may_be_links[:3] == [False, False, True] and not any(map(_holds_links, cells[3:])):
        return ColumnLayout(separator, 2)
    return None


def _find_heading(table: list[list[bytes]]) -> int | None:
    """Return the index of the row that names the columns. Only a title may stand above it."""

    def is_heading(row: list[bytes]) -> bool:
        return any(map(_HEADING.fullmatch, row)) and not any(map(_holds_links, row))

    def is_title(row: list[bytes]) -> bool:
        return sum(map(bool, row)) < 2 and not row[0].isdigit() and not any(map(_holds_links, row))

    below_title = len(list(itertools.takewhile(is_title, table[:MAX_TITLE_LINES])))
    return next((row for row in (below_title, 0) if row < len(table) and is_heading(table[row])), None)


def _try_separator(separator: re.Pattern[bytes], rows: Sequence[bytes]) -> tuple[int, ColumnLayout]:
    """Return how many rows support a separator, and the layout that the rows have under it."""
    table = [_split_cells(row, separator) for row in rows]
    heading, has_title = None, False
    if (number := _find_heading(table)) is not None:
        heading, has_title, table = rows[number], number > 0, table[number + 1 :]

    # A column holds links if over two thirds of its filled cells do.
    votes = Counter((column, _holds_links(cell)) for row in table for column, cell in enumerate(row) if cell)
    columns = sorted({column for column, _ in votes})
    link_columns = [column for column in columns if votes[column, True] > 2 * votes[column, False]]
    support = sum(len(row) > 1 for row in table)
    if not link_columns or not support:
        return 0, ColumnLayout()
    if link_columns == columns and separator is _TAB and heading is None:
        # Every column holds links. The tabs then only stand for spaces or pad the lines, unless most rows
        # have just two lists of links, which are the sure and the possible ones.
        has_spaces = any(b" " in cell for row in table for cell in row)
        if not (has_spaces and link_columns == [0, 1] and 2 * support > len(table)):
            return support, ColumnLayout()
    if link_columns[:2] == [0, 2]:
        return support, ColumnLayout()  # Column 1, between two columns of links, is a malformed link.
    text_columns = frozenset(columns) - frozenset(link_columns)
    return support, ColumnLayout(
        separator, link_columns[0], _starts_with_ids(table, link_columns[0]), text_columns, heading, has_title
    )


def _starts_with_ids(table: list[list[bytes]], link_column: int) -> bool:
    """Return whether the first column of these rows holds sentence ids."""
    if link_column == 0:
        return False
    # Two columns before the links are the source and the target, unless the second holds both sides.
    if link_column == 2 and not all(len(row) > 1 and b"|||" in row[1] for row in table):
        return False
    return 2 * sum(_ID.fullmatch(row[0]) is not None for row in table) > len(table)


def find_layout(rows: Sequence[bytes]) -> ColumnLayout:
    """Return the layout that most of a file's first rows have. None of the rows may be blank."""
    found = [_try_separator(separator, rows) for separator in _SEPARATORS if any(map(separator.search, rows))]
    support, layout = max(found, key=lambda pair: pair[0], default=(0, ColumnLayout()))
    if not found and any(map(_COMMA.search, rows)):
        _, table = _try_separator(_COMMA, rows)
        return table if table.has_ids and table.link_column == 1 else layout
    if not support and rows:
        return find_obvious_layout(rows[0]) or layout
    return layout


def _collect_further_links(cells: list[bytes], layout: ColumnLayout, origin: Origin, line: int) -> bytes:
    """Return the links in the columns after the link column, and report whatever else those hold."""
    links = []
    for column, cell in enumerate(cells[layout.link_column + 1 :], layout.link_column + 1):
        if _SCORES.fullmatch(cell):
            origin.report_scores()
        elif column not in layout.text_columns and _holds_links(cell):
            links.append(cell)
            origin.warn_once(
                f"links in {column}",
                f"{origin.name}, line {line}: columns {layout.link_column + 1} and {column + 1} "
                "both have links, which are read as sure and possible ones",
            )
        elif cell:
            _report_ignored(column, cell, origin, line)
    return b" ".join(links)


def _report_ignored(column: int, cell: bytes, origin: Origin, line: int) -> None:
    origin.warn_once(
        f"text in {column}",
        f"{origin.name}, line {line}: column {column + 1}, with {quote(cell)}, is ignored",
    )


def _report_leading_columns(cells: list[bytes], layout: ColumnLayout, origin: Origin, line: int) -> None:
    """Report missing text, and any columns before the links other than an id and the two sides."""
    first_text_column = 1 if layout.has_ids else 0
    text = cells[first_text_column : layout.link_column]
    if len(text) > 2 or (len(text) == 1 and b"|||" not in text[0]):
        for column, cell in enumerate(text[:-2] or text, first_text_column):
            if origin.is_gold or column == 0:
                _report_ignored(column, cell, origin, line)
        if not layout.has_ids:
            origin.add_label(cells[0].decode(errors="replace"))
    if layout.has_ids or all(text):
        return
    if line == 1 and cells[0] and not any(cells[1:]):
        origin.fail_once(
            "title", f"{origin.name}, line 1 looks like a title, which would shift every pair: delete it"
        )
    else:
        origin.warn_once(
            "no text", f"{origin.name}, line {line} lacks its text, and is read as an empty pair"
        )


def _check_two_columns(sure: LinkBlock, further: LinkBlock, origin: Origin) -> None:
    """Fail a check if two columns of links are two alignments, and not sure and possible links.

    Possible links either repeat all of a line's sure ones, or none. Two aligners share only some.
    """
    shared = np.diff(select_links(sure, are_links_in(sure, further)).starts)
    partly_shared = np.count_nonzero((shared > 0) & (shared < np.diff(sure.starts)))
    if partly_shared >= max(2, count_linked_lines(further) / 4):
        origin.fail_once(
            "two alignments",
            f"{origin.name} has two columns of links that look like two alignments, "
            "not like sure and possible links: keep one of them with `cut`",
        )


def _parse_rows(rows: list[bytes], layout: ColumnLayout, origin: Origin, first_line: int) -> LinksWithIds:
    """Parse consecutive rows that each stand for a pair."""
    assert layout.separator is not None
    sure, possible, ids = [], [], []
    for line, row in enumerate(rows, first_line):
        cells = _split_cells(row, layout.separator)
        if len(cells) <= layout.link_column:
            # Editors drop the tab before an empty last column.
            if row.strip() and (len(cells) < layout.link_column or _holds_links(cells[-1])):
                raise AlignerError(
                    f"{origin.name}, line {line}: there is no column {layout.link_column + 1}: "
                    "every line must have its links there, as the others do"
                )
            cells += [b""] * layout.link_column
        if layout.has_ids:
            if not (number := _ID.fullmatch(cells[0])):
                raise AlignerError(
                    f"{origin.name}, line {line}: {quote(cells[0])} is not a sentence id: "
                    "start every line with its number, as the others do"
                )
            ids.append(int(number[1]))
        _report_leading_columns(cells, layout, origin, line)
        sure.append(cells[layout.link_column])
        possible.append(_collect_further_links(cells, layout, origin, line))
    links = parse_pharaoh(join_lines(sure), origin, first_line)
    if any(possible):
        further = parse_pharaoh(join_lines(possible), origin, first_line).possible
        _check_two_columns(links.possible, further, origin)
        links = MarkedLinks(links.sure, combine(links.possible, further, "union"))
    return LinksWithIds(links, np.array(ids, np.int64) if layout.has_ids else None)


def parse_columns(
    blocks: Iterable[bytes], layout: ColumnLayout, origin: Origin, line: int = 1
) -> Iterator[LinksWithIds]:
    """Yield the links of each block of whole lines, with their positions as written.

    Args:
        blocks: The file's text.
        layout: Which column holds what.
        origin: The file.
        line: The number of the first line in that file, for messages.

    Raises:
        AlignerError: A link, an id or a row is malformed.
        CheckError: The file has a title, or it is unclear which of its links are sure.
    """

    is_in_title = layout.has_title

    def is_pair(row: bytes) -> bool:
        nonlocal is_in_title
        is_in_title = is_in_title and row != layout.heading
        return (
            not is_in_title and row != layout.heading and not (layout.has_ids and not row.strip(b" \t\r,;"))
        )

    for block in blocks:
        if layout.separator is None:
            if origin.is_gold and b"\t" in block and _TAB_AND_SPACE.search(block):
                origin.fail_once(
                    "tabs",
                    f"{origin.name} has tabs between some links, and spaces between others: "
                    "if possible links follow the tabs, write those as `1?2`, and otherwise use spaces alone",
                )
            links = parse_pharaoh(block, origin, line)
            line += links.lines
            yield LinksWithIds(links)
            continue
        for are_pairs, group in itertools.groupby(split_lines(block), is_pair):
            rows = list(group)
            if are_pairs:
                yield _parse_rows(rows, layout, origin, line)
            line += len(rows)
