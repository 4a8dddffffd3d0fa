"""CSV with a header. A row is a unit, unless it is a blank line."""

import csv
import itertools
import re
from typing import NamedTuple

from bitext.errors import AlignerError
from bitext.formats.languages import listed
from bitext.formats.names import chosen_places, named_places
from bitext.formats.units import FUZZY, Unit, Units
from bitext.options import TextOptions
from bitext.streams import LineReader, Warn

_TITLE_LINES = 10  # how far down a header may stand
_ROWS_COMPARED = 50
# Three letters alone are too often a word.
_LANGUAGE = re.compile(r"[a-z]{2}|[A-Z]{2}|[A-Za-z]{2,3}(?:[-_][A-Za-z0-9]{2,4}){1,2}")
_LABEL = re.compile(r"|\w[\w.:()\[\]/#-]*(?: [\w(][\w:()/-]*){0,3}")
# translate-toolkit's tables have a quote before what a spreadsheet would take for a formula. In other
# tables, or where it is closed as in '-v', it is text.
_FORMULA_GUARD = re.compile(r"\A'(?=[-+=@])(?![^\s']*'(?![A-Za-z]))")


class Header(NamedTuple):
    lines_before: int
    delimiter: str
    is_padded: bool  # with a space after each delimiter
    is_sure: bool  # that it is no row of text


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        rows = filter(None, csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        return list(itertools.islice(rows, _ROWS_COMPARED))
    except csv.Error:
        return []


def _has_pairs(lines: list[str], separator: str) -> bool:
    """Whether the first line, or half of them, would be plain parallel text."""
    pairs = sum(separator in line and not line.startswith('"') for line in lines)
    return separator in lines[0] or 2 * pairs >= len(lines)


def find_header(lines: list[str], options: TextOptions) -> Header | None:
    """The header among an input's first lines, if they are a table and not plain parallel text."""
    filled = [line for line in lines if line.strip()]
    if not filled or _has_pairs(filled, "|||"):
        return None
    delimiters = ",;|"
    if _has_pairs(filled, "\t"):  # It stays plain text, header and all, until a user names its columns.
        delimiters = "\t" if options.fields or options.languages else ""
    guess = None
    for (number, line), delimiter in itertools.product(enumerate(lines[:_TITLE_LINES]), delimiters):
        names = [name.strip() for row in _rows([line], delimiter) for name in row]
        header = Header(number, delimiter, line.count(delimiter) == line.count(f"{delimiter} "), True)
        if named_places(names, options):
            return header
        names = names[:-1] if names and not names[-1] else names
        if guess or len(names) < 2 or (delimiter == "|" and not options.fields):
            continue
        # A header that lacks the asked fields is still one, so that the error can list those that it has.
        if all(map(_LANGUAGE.fullmatch, names)) or (options.fields and line == filled[0]):
            guess = header
        elif delimiter != "\t" and not header.is_padded and _heads_rows(names, lines[number:], delimiter):
            guess = header._replace(is_sure=False)
    return guess


def _heads_rows(names: list[str], lines: list[str], delimiter: str) -> bool:
    """Whether the first line has short labels, and the others as many fields."""
    width, *widths = [len(row) for row in _rows(lines, delimiter)] or [0]
    return all(map(_LABEL.fullmatch, names)) and widths.count(width) >= max(1, 0.8 * len(widths))


def read_table(header: Header, reader: LineReader, options: TextOptions, warn: Warn) -> Units:
    lines = (f"{line}\n" for block in reader for line in block.decode().split("\n")[:-1])
    rows = csv.reader(
        itertools.islice(lines, header.lines_before, None),
        delimiter=header.delimiter,
        skipinitialspace=header.is_padded,
        strict=True,
    )
    done = header.lines_before
    try:
        names = [name.strip() for name in next(rows)]
        while names and not names[-1]:
            names.pop()
        source, target = _columns(names, header, reader.name, options, warn)
        is_catalogue = {"location", "source", "target"} <= set(names)
        done += rows.line_num
        for row in rows:
            row = row if len(row) > 1 or "".join(row).strip() else []
            if any(row[len(names) :]) or 0 < len(row) <= max(source, target):
                yield Unit(done + 1, flaw=f"another number of fields than the header's {len(names)}")
            elif row and is_catalogue:
                flaw = FUZZY if ("fuzzy", "True") in zip(names, row, strict=False) else ""
                first, second = (_FORMULA_GUARD.sub("", row[place]) for place in (source, target))
                yield Unit(done + 1, first, second, flaw)
            elif row:
                yield Unit(done + 1, row[source], row[target])
            if (done := header.lines_before + rows.line_num) == reader.lines:
                yield None
    except csv.Error as error:
        raise AlignerError(
            f"{reader.name}, line {done + 1}: the row is not valid CSV ({error}): close each quoted field, "
            "and double the quotes within it"
        ) from error


def _columns(
    names: list[str], header: Header, name: str, options: TextOptions, warn: Warn
) -> tuple[int, int]:
    if options.columns and max(options.columns) <= len(names):
        places = options.columns[0] - 1, options.columns[1] - 1
    elif options.columns:
        raise AlignerError(f"{name} has only the columns {listed(names)}: give --columns two of them")
    else:
        places = chosen_places(names, options, name)
    if not (header.is_sure or options.fields):
        warn(
            f"{name}, line {header.lines_before + 1} ({listed(names)}) is taken for a header: if it is text, "
            "add a header above it; --fields with its names ends this warning"
        )
    return places
