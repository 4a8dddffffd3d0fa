"""Find the layout of plain text from its first lines: its separator, its header and its columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ibm_base.text.formats.field_names import find_named_sides, find_sides_by_role
from ibm_base.text.formats.headers import (
    MAX_TITLE_LINES,
    FirstRow,
    classify_first_row,
    find_language_titles,
    find_titled_sides,
    is_header_below_notes,
)
from ibm_base.text.labels import USUAL_SHARE, ColumnKind, classify_columns, is_identifier, is_number
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import Languages, detect_languages_in_names
from ibm_base.text.plain.fields import BARS, TAB, BlockFields, locate_lines, split_fields

SEPARATOR_NAMES = {BARS: "`|||`", TAB: "tabs"}

_MIN_ODD_LINES = 3  # Fewer lines with other fields than the usual are accidents, in however short a file.
# In the vote on the separator, a line that only one separator splits counts this many times as much as a
# line that both split.
_SURE_VOTE = 4
# A line that both split votes for the more plausible split. These are on the scale of the log of the ratio
# of the two sentences' lengths: a penalty for each oddity, and the margin by which tabs must win.
_ODDITY_PENALTY = 0.5
_MARGIN_FOR_TABS = 0.3


@dataclass(frozen=True)
class LineLayout:
    """How the lines of one input hold sentences. Columns count from 1.

    Attributes:
        separator: What separates the columns, or None if each line is one sentence, whatever it holds.
        columns: The columns of the sentences to read.
        kinds: What each column holds, of those that most lines have.
        header_lines: The number of lines in the header and any title above it.
        has_unclear_header: Whether the first row, which is read as a pair, may be a header.
        is_ragged: Whether so many lines have other fields than the usual that none is singled out.
        rows: The fields of the first lines, less the header and blank lines.
        id_column: The column of ids, if the user chose one.
        languages: The source's and the target's code, if the header has those as the columns' names.
    """

    separator: bytes | None = None
    columns: tuple[int, ...] = (1,)
    kinds: tuple[ColumnKind, ...] = (ColumnKind.TEXT,)
    header_lines: int = 0
    has_unclear_header: bool = False
    is_ragged: bool = False
    rows: Sequence[Sequence[str]] = ()
    id_column: int | None = None
    languages: Languages | None = None

    @property
    def width(self) -> int:
        """The usual number of fields on a line."""
        return len(self.kinds)

    def find_columns(self, *kinds: ColumnKind) -> tuple[int, ...]:
        """Return the columns that are of one of these kinds."""
        return tuple(column for column, kind in enumerate(self.kinds, 1) if kind in kinds)

    def find_id_columns(self, column: int) -> range:
        """Return the columns of identifiers that stand directly before a column of sentences.

        A file with one side and no such columns may have its ids directly after the sentences instead.
        The user's own choice outranks both.
        """
        if self.id_column:
            return range(self.id_column, self.id_column + 1)
        identifiers = self.find_columns(ColumnKind.IDENTIFIERS)
        first = column
        while first <= self.width and first - 1 in identifiers:
            first -= 1
        if first == column and column + 1 in identifiers and len(self.columns) == 1:
            return range(column + 1, column + 2)
        return range(first, column)

    def find_fault(self, fields: Sequence[str]) -> str | None:
        """Say why a line's sentences may be in other columns than usual, or return None if they are not."""
        assert self.separator is not None
        if len(fields) > self.width:
            # A further score at the end does not move them, but a separator within a sentence does.
            is_odd = not all(is_number(field) for field in fields[self.width :] if field)
        else:
            # A missing score or comment does not move them, but a missing sentence puts a label in its place.
            is_odd = max(self.columns) <= len(fields) < self.width and any(
                is_identifier(fields[column - 1]) for column in self.columns
            )
        if not is_odd:
            return None
        which = "more" if len(fields) > self.width else "fewer"
        return f"{which} fields than the usual {self.width} between {SEPARATOR_NAMES[self.separator]}"


def find_pair_layout(head: bytes, options: TextOptions) -> LineLayout:
    r"""Find the layout of one file that holds both sides, from its first lines.

    >>> layout = find_pair_layout(b"1\tthe house\tla maison\n2\ta car\tune voiture\n", TextOptions())
    >>> layout.separator, layout.columns
    (b'\t', (2, 3))
    """
    needed = max(options.columns or (2,))
    if options.id_column:
        needed = max(needed, options.id_column, 3)
    separator = _choose_separator(head, needed, options, prefers_tabs=options.columns is not None)
    rows = _split_rows(head, separator, needed)
    header: Sequence[str] = ()
    header_lines, first_row = 0, FirstRow.TEXT
    first = _find_first_row(rows, options)
    if first is not None and first <= MAX_TITLE_LINES:
        rows_below = {index: row for index, row in rows.items() if index > first}
        first_row = classify_first_row(rows[first], list(rows_below.values()), options)
        if first_row is FirstRow.HEADER:
            header, header_lines, rows = rows[first], first + 1, rows_below
    layout = _survey_rows(list(rows.values()), separator, needed, min_width=len(header))
    layout = _mark_id_column(layout, options.id_column)
    columns = _choose_pair_columns(layout, header, options)
    languages = detect_languages_in_names([header[column - 1] for column in columns if column <= len(header)])
    return _complete_layout(replace(layout, languages=languages), columns, header_lines, first_row)


def _find_first_row(rows: dict[int, list[str]], options: TextOptions) -> int | None:
    """Return the index of the row that may be a header. A title has one field, or an empty row below it."""
    filled = [index for index, row in rows.items() if sum(map(bool, row)) >= 2]
    for index in filled[1:]:
        if index <= MAX_TITLE_LINES and index - 1 not in rows:
            rows_below = [row for number, row in rows.items() if number > index]
            if is_header_below_notes(rows[index], rows_below, options):
                return index
    return next(iter(filled), None)


def _mark_id_column(layout: LineLayout, id_column: int | None) -> LineLayout:
    """Record the user's column of ids, so that it is not taken for sentences, whatever it holds."""
    if id_column is None:
        return layout
    kinds = [ColumnKind.IDENTIFIERS if n == id_column else kind for n, kind in enumerate(layout.kinds, 1)]
    return replace(layout, kinds=tuple(kinds), id_column=id_column)


def _choose_pair_columns(layout: LineLayout, header: Sequence[str], options: TextOptions) -> tuple[int, ...]:
    """Take the user's columns, or those that the header names, or the only two of text, or the first two."""
    if options.columns:
        return tuple(options.columns)
    named = find_named_sides(header, options) or find_sides_by_role(header)
    sides = named or find_titled_sides(header) or find_language_titles(header)
    if sides and options.id_column not in (sides[0] + 1, sides[1] + 1):
        return sides[0] + 1, sides[1] + 1
    texts = layout.find_columns(ColumnKind.TEXT)
    # An empty column before the second one of text may be a side that the first lines lack.
    if len(texts) == 2 and texts == layout.find_columns(ColumnKind.TEXT, ColumnKind.EMPTY)[:2]:
        return texts
    return tuple(column for column in (1, 2, 3) if column != options.id_column)[:2]


def find_side_layouts(
    heads: Sequence[bytes], columns: Sequence[int] | None, options: TextOptions
) -> list[LineLayout]:
    """Find the layouts of a source and a target file, or of one file in one language.

    Args:
        heads: The first lines of each file.
        columns: Each file's column, if the user chose them.
        options: Says whether there is a header, if the user did.
    """
    chosen: Sequence[int | None] = columns or [None] * len(heads)
    layouts = [_find_side_layout(head, column, options) for head, column in zip(heads, chosen, strict=True)]
    # The files have a header together or not at all, so their rows are judged as those of one table.
    side_by_side = [
        [field for row in rows for field in row]
        for rows in zip(*(layout.rows for layout in layouts), strict=False)
    ]
    has_blank_first_line = not all(head.partition(b"\n")[0].strip() for head in heads)
    if not side_by_side or has_blank_first_line:
        return layouts
    first_row = classify_first_row(side_by_side[0], side_by_side[1:], options)
    header_lines = 0
    if first_row is FirstRow.HEADER:
        header_lines = 1
        heads = [head.partition(b"\n")[2] for head in heads]
        layouts = [
            _find_side_layout(head, column, options) for head, column in zip(heads, chosen, strict=True)
        ]
    return [_complete_layout(layout, layout.columns, header_lines, first_row) for layout in layouts]


def _find_side_layout(head: bytes, column: int | None, options: TextOptions) -> LineLayout:
    separator = _choose_separator(head, column or 2, options, prefers_tabs=True)
    rows = list(_split_rows(head, separator, column or 2).values())
    layout = _survey_rows(rows, separator, column or 1)
    layout = _mark_id_column(layout, options.id_column)
    if column is None and options.id_column:
        others = layout.find_columns(ColumnKind.TEXT) or (2 if options.id_column == 1 else 1,)
        if len(others) > 1:
            return replace(layout, separator=None)  # It is unclear which is meant, so a check will fail.
        column = others[0]
    if column is not None:
        return replace(layout, columns=(column,))
    filled_columns = layout.width - len(layout.find_columns(ColumnKind.EMPTY))
    usual_rows = sum(len(row) == layout.width for row in rows)
    if filled_columns < 2 or usual_rows < USUAL_SHARE * len(rows):  # It is no table, so read whole lines.
        return _survey_rows(list(_split_rows(head, None, 1).values()), None, 1)
    if len(texts := layout.find_columns(ColumnKind.TEXT)) == 1:
        return replace(layout, columns=texts)
    return replace(layout, separator=None)  # It is unclear which column is meant, so a check will fail.


def _split_rows(head: bytes, separator: bytes | None, needed: int) -> dict[int, list[str]]:
    """Return the fields of each line that is not blank, by its index from 0."""
    lines = enumerate(head.decode().split("\n"))
    return {index: split_fields(line, separator, needed) for index, line in lines if line.strip(" \t")}


def _survey_rows(
    rows: list[list[str]], separator: bytes | None, needed: int, min_width: int = 0
) -> LineLayout:
    """Start a layout with the usual number of fields, which is the smaller of a tie, and their kinds."""
    widths = Counter(len(row) for row in rows if len(row) >= needed)
    usual_width = min(widths, key=lambda width: (-widths[width], width), default=needed)
    columns = zip(*(row for row in rows if len(row) == usual_width), strict=True)
    kinds = classify_columns(list(columns))
    kinds += [ColumnKind.EMPTY] * (min_width - len(kinds))
    return LineLayout(separator, kinds=tuple(kinds), rows=rows)


def _complete_layout(
    layout: LineLayout, columns: tuple[int, ...], header_lines: int, first_row: FirstRow
) -> LineLayout:
    """Add the columns to read and what is known of the header, and decide whether the rows are ragged."""
    layout = replace(
        layout, columns=columns, header_lines=header_lines, has_unclear_header=first_row is FirstRow.UNCLEAR
    )
    odd_rows = sum(bool(layout.find_fault(row)) for row in layout.rows) if layout.separator else 0
    return replace(layout, is_ragged=odd_rows >= max(_MIN_ODD_LINES, (1 - USUAL_SHARE) * len(layout.rows)))


def _choose_separator(head: bytes, needed: int, options: TextOptions, prefers_tabs: bool) -> bytes:
    """Return the separator of the format that the user named, or else the one that the lines vote for."""
    if options.input_format:
        return TAB if options.input_format == "tsv" else BARS
    return _vote_on_separator(head, needed, prefers_tabs)


def _vote_on_separator(head: bytes, needed: int, prefers_tabs: bool) -> bytes:
    """Choose between tabs and bars. Each line votes for the one that gives it `needed` fields.

    A line that both split votes for tabs if `prefers_tabs`, and otherwise for the more plausible split.
    """
    lines = locate_lines(head)
    bars, tabs = BlockFields(head, lines, BARS, needed), BlockFields(head, lines, TAB, needed)
    split_by_bars, split_by_tabs = (fields.counts >= max(needed, 2) for fields in (bars, tabs))
    for line in np.flatnonzero(split_by_tabs & split_by_bars).tolist():
        split_by_tabs[line] = tabs.count_filled(line) > 1  # A stray tab at the end does not count.
    tabs_fit_better = _measure_implausibility(tabs) + _MARGIN_FOR_TABS < _measure_implausibility(bars)
    # A positive vote is for tabs, and a negative one for bars.
    doubtful_votes = np.where(prefers_tabs | tabs_fit_better, 1, -1)
    sure_votes = _SURE_VOTE * (split_by_tabs.astype(np.int64) - split_by_bars)
    votes = np.where(split_by_bars & split_by_tabs, doubtful_votes, sure_votes)
    if not votes.any():  # No line has enough columns, so take the separator that an error should name.
        return TAB if TAB in head else BARS
    return TAB if votes.sum() > 0 else BARS


def _measure_implausibility(fields: BlockFields) -> NDArray[np.float64]:
    """Measure how little each line looks like two sentences of similar length, when split in this way."""
    first, second = fields.locate_column(1, needed=2), fields.locate_column(2, needed=2)
    length_ratio = (first.ends - first.begins + 1) / (second.ends - second.begins + 1)
    return (
        np.abs(np.log(length_ratio))
        + _ODDITY_PENALTY * (fields.counts > 2)
        + _ODDITY_PENALTY * fields.splits_within_tokens
    )
