"""Detect and read CSV, with or without a header. Each row is a unit, unless it is a blank line.

Sentences have commas of their own, so an input is taken for CSV only if it has a header, if its first row is
plainly two sentences, or if the user has said so. Tab-separated text is left to `plain.reader`, unless the
user names its columns.
"""

import csv
import itertools
import re
from typing import NamedTuple

from ibm_base.text.formats.csv_rows import read_rows
from ibm_base.text.formats.empty_rows import EMPTY_ROW
from ibm_base.text.formats.field_names import find_named_sides
from ibm_base.text.formats.headers import (
    MAX_TITLE_LINES,
    FirstRow,
    classify_first_row,
    could_be_titles,
    is_header_below_notes,
)
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.table_columns import (
    choose_columns,
    find_fuzzy_column,
    get_flaw,
    get_id,
    is_plainly_pair,
)
from ibm_base.text.formats.units import Unit, Units
from ibm_base.text.heads import HEAD_LINES
from ibm_base.text.labels import USUAL_SHARE
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import detect_languages_in_names

_DELIMITERS = ",;|"
_ROWS_COMPARED = 50
_SEPARATOR_LINE = re.compile(r'"?sep=.?"?\s*', re.IGNORECASE)
# A spreadsheet saves a formula that failed as one of these. In a workbook it is an empty side too.
_SPREADSHEET_ERRORS = {"#N/A", "#NAME?", "#REF!", "#VALUE!", "#ERROR!"}
# The columns of the tables that translate-toolkit makes of catalogues.
_CATALOGUE_COLUMNS = {"location", "source", "target"}
# Those tables have an apostrophe before what a spreadsheet would take for a formula. In other tables, or
# where it is closed as in '-v', the apostrophe is text.
_FORMULA_GUARD = re.compile(r"\A'(?=[-+=@])(?![^\s']*'(?![A-Za-z]))")


class TableLayout(NamedTuple):
    """Where a table starts, and how its cells are separated.

    Attributes:
        lines_before: The number of lines above the header or the first pair, such as a title.
        delimiter: The character between cells.
        is_padded: Whether a space follows each delimiter.
        first_row: Whether the first row is a header or a pair.
    """

    lines_before: int
    delimiter: str
    is_padded: bool
    first_row: FirstRow = FirstRow.HEADER


def is_table(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input that starts in this way is CSV."""
    return find_table_layout(_split_first_lines(start), options) is not None


def read_table(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield a unit for each row of a table.

    Raises:
        AlignerError: A row is not valid CSV, or it is unclear which columns are the source and the target.
    """
    first_lines = _split_first_lines(start)
    layout = find_table_layout(first_lines, options)
    assert layout is not None
    rows = read_rows(
        itertools.islice(reader.iterate_strings(), layout.lines_before, None),
        reader.name,
        first_line=layout.lines_before + 1,
        delimiter=layout.delimiter,
        skipinitialspace=layout.is_padded,
        quotechar='"' if layout.delimiter != "\t" or _has_quoted_header(start, layout) else None,
    )
    line, first_row = next(((line, cells) for line, _, cells in rows if cells), (1, []))
    names = [name.strip() for name in first_row]
    while len(names) > 2 and not names[-1]:
        names.pop()
    sample = _parse_sample(first_lines[layout.lines_before :], layout.delimiter)
    source, target = choose_columns(names, layout.first_row, line, reader.name, options, sample)
    if layout.first_row is FirstRow.TEXT:
        yield Unit(line, first_row[source], first_row[target], id=get_id(first_row, options))
        languages = None
    else:
        languages = detect_languages_in_names([names[source], names[target]])
    is_catalogue, fuzzy_column = _CATALOGUE_COLUMNS.issubset(names), find_fuzzy_column(names)
    for line, last_line, cells in rows:
        if not any(map(str.strip, cells)):
            if len(cells) > 1:
                yield Unit(line, flaw=EMPTY_ROW)
        elif any(cells[len(names) :]) or len(cells) <= max(source, target):
            yield Unit(
                line, flaw=f"another number of fields than the usual {len(names)}", id=get_id(cells, options)
            )
        else:
            texts = ["" if text in _SPREADSHEET_ERRORS else text for text in (cells[source], cells[target])]
            if is_catalogue:
                texts = [_FORMULA_GUARD.sub("", text) for text in texts]
            flaw = get_flaw(cells, fuzzy_column)
            yield Unit(line, texts[0], texts[1], flaw, languages, get_id(cells, options))
        if last_line == reader.lines:  # All that has arrived has been read.
            yield None


def _has_quoted_header(start: InputStart, layout: TableLayout) -> bool:
    """Say whether every cell is in quotes, as the header shows. Otherwise a quote between tabs is text."""
    return _split_first_lines(start)[layout.lines_before].startswith('"')


def find_table_layout(lines: list[str], options: TextOptions) -> TableLayout | None:
    """Return the layout of an input's first lines, each ended by LF, or None if they are not CSV."""
    filled_lines = [line for line in lines if line.strip()]
    delimiters = _list_delimiters(filled_lines, options)
    if not delimiters:
        return None
    if options.header is False:
        return _find_layout_without_header(lines, delimiters, options)
    layout = _find_header(lines, delimiters, options)
    if layout and layout.first_row is FirstRow.HEADER:
        return layout
    if not (options.header or options.fields or options.languages):
        without_header = _find_layout_without_header(lines, delimiters, options)
        if without_header and _starts_with_sentences(lines, without_header, options):
            return without_header
    if options.input_format == "csv" and (layout is None or lines[layout.lines_before] != filled_lines[0]):
        layout = _find_layout_without_header(lines, delimiters, options)
        return layout and layout._replace(first_row=FirstRow.UNCLEAR)
    return layout


def _list_delimiters(lines: list[str], options: TextOptions) -> str:
    """Return the characters that may separate the cells of these lines, none of which is blank."""
    tab_if_named = "\t" if options.fields or options.languages else ""
    if options.input_format:
        return tab_if_named if options.input_format == "tsv" else _DELIMITERS
    if not lines or _are_plain_pairs(lines, "|||"):
        return ""
    return tab_if_named if _are_plain_pairs(lines, "\t") else _DELIMITERS


def _find_header(lines: list[str], delimiters: str, options: TextOptions) -> TableLayout | None:
    """Return the layout of a table whose header is, or may be, among these lines."""
    first_filled_line = next((line for line in lines if line.strip()), None)
    # A header with the wanted names wins, wherever it is. Otherwise the first plausible one does.
    guess = None
    for (number, line), delimiter in itertools.product(enumerate(lines[:MAX_TITLE_LINES]), delimiters):
        names = [name.strip() for row in _parse_sample([line], delimiter) for name in row]
        layout = TableLayout(number, delimiter, _is_padded(line, delimiter))
        if find_named_sides(names, options):
            return layout
        if names and not names[-1]:
            names.pop()
        if sum(map(bool, names)) < 2 or (delimiter == "|" and not options.fields):
            continue
        follows_empty_row = number > 0 and not lines[number - 1].replace(delimiter, "").strip()
        if guess and not follows_empty_row:
            continue
        if not (widths := [len(row) for row in _parse_sample(lines[number:], delimiter)]):
            continue
        rows_below = _parse_sample(lines[number + 1 :], delimiter)
        if guess:
            guess = layout if is_header_below_notes(names, rows_below, options) else guess
            continue
        is_header = classify_first_row(names, rows_below, options) is FirstRow.HEADER
        could_be_header = delimiter != "\t" and not layout.is_padded and could_be_titles(names)
        # A header that lacks the user's fields is still one, so that the error can list those that it has.
        if is_header and number and _is_like_row(lines[number - 1], layout, len(names)):
            continue  # It is a pair such as `English,French`, below other pairs.
        if is_header or (options.fields and line == first_filled_line):
            guess = layout
        elif could_be_header and _is_usual_width(widths[0], widths[1:]):
            guess = layout._replace(first_row=FirstRow.UNCLEAR)
    return guess


def _is_like_row(line: str, layout: TableLayout, width: int) -> bool:
    """Say whether a line fills as many cells as a table has, and is spaced like its rows."""
    filled = sum(bool(cell.strip()) for row in _parse_sample([line], layout.delimiter) for cell in row)
    return filled == width and _is_padded(line, layout.delimiter) == layout.is_padded


def _count_title_lines(lines: list[str], delimiter: str) -> int:
    """Count the lines above the first pair of a table that has no header.

    Those are empty rows, Excel's `sep=;`, and a title. A line with one filled cell of several may be a pair
    that lacks a side, so it counts as a title only if an empty row follows it.
    """
    count = 0
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        cells = [cell.strip() for row in _parse_sample([line], delimiter) for cell in row]
        if _SEPARATOR_LINE.fullmatch(line) or not any(cells):
            count = number
        elif sum(map(bool, cells)) > 1 or line.count('"') % 2:  # It is a pair, or the first line of one.
            return count
        elif len(cells) == 1:
            count = number
    return next((number for number, line in enumerate(lines) if line.strip()), 0)


def _find_layout_without_header(
    lines: list[str], delimiters: str, options: TextOptions
) -> TableLayout | None:
    """Take the delimiter that gives most rows the same width or, if it must be CSV, that splits the first."""
    fallback = None
    for delimiter in ";,":  # Commas are tried last, as they are the likelier to be the sentences' own.
        first = _count_title_lines(lines, delimiter)
        widths = [len(row) for row in _parse_sample(lines[first:], delimiter)]
        if delimiter in delimiters and widths and widths[0] > 1:
            fallback = TableLayout(first, delimiter, _is_padded(lines[first], delimiter), FirstRow.TEXT)
            if _is_usual_width(widths[0], widths):
                return fallback
    return fallback if options.input_format == "csv" else None


def _starts_with_sentences(lines: list[str], layout: TableLayout, options: TextOptions) -> bool:
    """Say whether the first row is plainly a pair, and not one sentence with a comma of its own."""
    lines = lines[layout.lines_before :]
    rows = _parse_sample(lines, layout.delimiter)
    first_row = next((row for row in rows if sum(map(bool, row)) > 1), rows[0])
    if options.input_format != "csv":
        # A sentence's own comma has a space after it, or is within a number.
        is_prose = layout.is_padded and not lines[0].startswith('"')
        splits_number = any(
            left[-1:].isdigit() and right[:1].isdigit() and " " in left
            for left, right in itertools.pairwise(first_row)
        )
        if is_prose or splits_number:
            return False
    return is_plainly_pair(first_row)


def _split_first_lines(start: InputStart) -> list[str]:
    return [line.rstrip("\r") + "\n" for line in start.text.split("\n", HEAD_LINES)[:-1]]


def _parse_sample(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return the first rows that are not blank, or no rows if the lines cannot be read as CSV."""
    try:
        rows = filter(None, csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        return list(itertools.islice(rows, _ROWS_COMPARED))
    except csv.Error:
        return []


def _are_plain_pairs(lines: list[str], separator: str) -> bool:
    """Say whether the first line has the separator, or half of the lines have it and open with no quote."""
    pairs = sum(separator in line and not line.startswith('"') for line in lines)
    return separator in lines[0] or 2 * pairs >= len(lines)


def _is_padded(line: str, delimiter: str) -> bool:
    return line.count(delimiter) == line.count(f"{delimiter} ")


def _is_usual_width(width: int, widths: list[int]) -> bool:
    return widths.count(width) >= max(1, USUAL_SHARE * len(widths))
