"""Read an Excel workbook with openpyxl. Each row of its sheet is a unit, unless the row is empty."""

import contextlib
import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, NamedTuple

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.binary import ZIP_MAGIC
from ibm_base.text.formats.field_names import find_named_sides
from ibm_base.text.formats.headers import MAX_TITLE_LINES, FirstRow, classify_first_row, is_header_below_notes
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.table_columns import (
    choose_columns,
    find_fuzzy_column,
    find_term_columns,
    get_flaw,
    get_id,
    is_plainly_pair,
)
from ibm_base.text.formats.table_libraries import explain_errors, import_library, open_seekable
from ibm_base.text.formats.units import Unit, Units, replace_surrogates
from ibm_base.text.heads import HEAD_LINES, look_ahead
from ibm_base.text.lines import LineReader
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import detect_languages_in_names

MAX_UNPACKED_BYTES = 1 << 30  # The cells point into one table of strings, which openpyxl holds whole.

_BATCH_ROWS = 1 << 10
_MAX_ROWS = 1 << 20  # Excel's own limit
# The header of a zip archive's member, whose name shows that it is part of a workbook.
_WORKBOOK_MEMBER = re.compile(re.escape(ZIP_MAGIC) + rb".{26}xl/", re.DOTALL)
# Excel writes a character that XML cannot hold, such as CR, by its number.
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class _Row(NamedTuple):
    """A row's number, as Excel shows it, and the text of its cells."""

    number: int
    cells: list[str]

    def get_cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def is_xlsx(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input that starts in this way is a workbook, and not some other zip archive."""
    is_workbook = options.input_format == "xlsx" or _WORKBOOK_MEMBER.search(start.head)
    return start.head.startswith(ZIP_MAGIC) and bool(is_workbook)


def read_xlsx(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield a unit for each row. A unit's `line` is its row's number.

    Raises:
        AlignerError: openpyxl is missing, the file is damaged or too large, or it is unclear which sheet or
            columns are meant.
    """
    with _open_rows(reader, start) as rows:
        if rows is not None:
            yield from _extract_units(rows, reader.name, options)


def read_xlsx_terms(reader: LineReader, start: InputStart, options: TextOptions) -> Iterator[Unit]:
    """Yield a glossary's pairs of terms: those under a header that names the sides, or else the first two.

    Raises:
        AlignerError: As for `read_xlsx`.
    """
    with _open_rows(reader, start) as all_rows:
        if all_rows is None:
            return
        top, rows = look_ahead(all_rows, MAX_TITLE_LINES)
        first, sides = _find_terms(top, reader.name, options)
        fuzzy_column = find_fuzzy_column(top[first - 1].cells) if first else None
        for row in itertools.islice(rows, first, None):
            terms = [row.get_cell(index).strip() for index in sides]
            if not get_flaw(row.cells, fuzzy_column):
                yield Unit(row.number, terms[0], terms[1], "" if all(terms) else "no source or no target")


def _find_terms(top: Sequence[_Row], name: str, options: TextOptions) -> tuple[int, tuple[int, int]]:
    """Return the index of a glossary's first entry among its first rows, and the two columns of terms."""
    sample = [[cell.strip() for cell in row.cells] for row in top]
    first = next((index for index, row in enumerate(sample) if sum(map(bool, row)) >= 2), 0)
    for index, row in enumerate(sample):
        if sides := find_named_sides(row, TextOptions()):
            return index + 1, sides
    if sides := find_term_columns(sample[first], sample[first + 1 :], options, name):
        return first + 1, sides
    source, target, *_ = _list_filled_columns(top, name)
    return 0, (source, target)


def read_xlsx_cells(reader: LineReader, start: InputStart) -> list[list[str]]:
    """Return the cells of each row that is not empty, for a short list such as one of stop words."""
    with _open_rows(reader, start) as rows:
        return [row.cells for row in rows or ()]


@contextlib.contextmanager
def _open_rows(reader: LineReader, start: InputStart) -> Iterator[Iterator[_Row] | None]:
    """Give the rows of the workbook's table, or None if the workbook is empty."""
    library = import_library("openpyxl", reader.name, "an xlsx workbook")
    with open_seekable(reader, start.head) as file:
        with explain_errors(reader.name, "xlsx"):
            _check_size(file, reader.name)
            workbook = library.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with contextlib.closing(workbook):
            sheet = _choose_sheet(workbook, reader.name)
            yield None if sheet is None else _read_rows(sheet, reader.name)


def _check_size(file: IO[bytes], name: str) -> None:
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise AlignerError(f"{name} unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB: save it as CSV")


def _choose_sheet(workbook: Any, name: str) -> Any:
    """Return the visible sheet that has a table, or else one with only notes, or None if all are empty."""
    visible = (sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible")
    filled = [sheet for sheet in visible if next(_read_rows(sheet, name), None)]
    tables = [sheet for sheet in filled if _has_table(sheet, name)]
    if len(tables) > 1:
        fail_check(
            f"{name} has the sheets {format_names([sheet.title for sheet in tables])}, and only the first "
            "would be read: hide or delete the others, or put all the pairs on one"
        )
    return next(iter(tables or filled), None)


def _has_table(sheet: Any, name: str) -> bool:
    """Say whether any of a sheet's first rows has text in two cells."""
    first_rows = itertools.islice(_read_rows(sheet, name), HEAD_LINES)
    return any(sum(bool(cell.strip()) for cell in row.cells) >= 2 for row in first_rows)


def _read_rows(sheet: Any, name: str) -> Iterator[_Row]:
    """Yield the rows that are not empty."""
    sheet.reset_dimensions()  # Some programs state too few rows or columns, which would hide the rest.
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with explain_errors(name, "xlsx"):
            batch = [
                _Row(number, [_format_cell(cell) for cell in cells])
                for number, cells in itertools.islice(rows, _BATCH_ROWS)
            ]
        if not batch:
            return
        if batch[-1].number > _MAX_ROWS:
            raise AlignerError(f"{name} has over {_MAX_ROWS:,} rows, which Excel cannot open: save it as CSV")
        yield from (row for row in batch if any(map(str.strip, row.cells)))


def _format_cell(cell: Any) -> str:
    """Return a cell's text. That of an error, such as a failed lookup's #N/A, is empty."""
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, str):
        return replace_surrogates(_ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value))
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)


def _extract_units(rows: Iterator[_Row], name: str, options: TextOptions) -> Iterator[Unit]:
    first_rows, rows = look_ahead(rows, HEAD_LINES)
    columns: Sequence[int] = _list_filled_columns(first_rows, name)
    choice = options
    if options.columns:
        columns = range(max(len(row.cells) for row in first_rows))
    elif options.id_column:
        if options.id_column - 1 not in columns:
            raise AlignerError(f"{name} has nothing in column {options.id_column}: give another --id-column")
        choice = replace(options, id_column=columns.index(options.id_column - 1) + 1)
    sample = [[row.get_cell(index).strip() for index in columns] for row in first_rows]
    first, kind = _find_first_row(sample, [row.number for row in first_rows], options)
    sides = choose_columns(sample[first], kind, first_rows[first].number, name, choice, sample[first:])
    source, target = (columns[index] for index in sides)
    names = [] if kind is FirstRow.TEXT else [sample[first][index] for index in sides]
    languages = detect_languages_in_names(names)
    fuzzy_column = find_fuzzy_column(first_rows[first].cells)
    for row in itertools.islice(rows, 0 if kind is FirstRow.TEXT else first + 1, None):
        flaw, pair_id = get_flaw(row.cells, fuzzy_column), get_id(row.cells, options)
        yield Unit(row.number, row.get_cell(source), row.get_cell(target), flaw, languages, pair_id)


def _list_filled_columns(rows: Sequence[_Row], name: str) -> list[int]:
    """Return the columns that have text. A table may have empty ones beside it or within it."""
    width = max(len(row.cells) for row in rows)
    columns = [index for index in range(width) if any(row.get_cell(index).strip() for row in rows)]
    if len(columns) < 2:
        raise AlignerError(f"{name} has text in only one column: put the source and the target side by side")
    return columns


def _find_first_row(
    sample: list[list[str]], numbers: list[int], options: TextOptions
) -> tuple[int, FirstRow]:
    """Return the index of the header or else of the first pair, and which of those it is.

    `numbers` are the rows' own, so they skip the empty rows.
    """
    top = sample[:MAX_TITLE_LINES]
    # A title above the table fills only one cell.
    first = next((index for index, row in enumerate(top) if sum(map(bool, row)) >= 2), 0)
    if options.header is False:
        return first, FirstRow.TEXT
    for index, row in enumerate(top):
        if find_named_sides(row, options):
            return index, FirstRow.HEADER
    for index in range(first + 1, len(top)):
        follows_empty_row = numbers[index] > numbers[index - 1] + 1
        if follows_empty_row and is_header_below_notes(top[index], sample[index + 1 :], options):
            return index, FirstRow.HEADER
    # A header that lacks the user's names is still one, so that the error can list those that it has.
    kind = classify_first_row(sample[first], sample[first + 1 :], options)
    if kind is FirstRow.HEADER or options.fields or options.languages:
        return first, FirstRow.HEADER
    return first, FirstRow.TEXT if is_plainly_pair(sample[first]) else FirstRow.UNCLEAR
