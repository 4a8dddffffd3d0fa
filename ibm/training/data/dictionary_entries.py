"""Parse the entries of a dictionary, as people and their tools save one.

A line has a source term and a target term. After them may come a count, a comment as in OmegaT's glossaries,
or the two languages as in DeepL's. The first lines show which of these the file has, and its separator.

A checkpoint recognizes its dictionary by the entries. So a file whose every line is two terms and perhaps a
count must keep giving the same entries, even if it could also be read in another way.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ibm.training.data.amounts import NUMBER, parse_amount
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.csv_rows import read_rows
from ibm_base.text.formats.formulas import unguard_formulas
from ibm_base.text.formats.languages import LanguageChooser
from ibm_base.text.formats.units import Unit
from ibm_base.text.heads import OPENING_ENTRIES, look_ahead
from ibm_base.text.lines import LineReader
from ibm_base.text.plain.input_checks import detect_other_format
from ibm_base.text.validation import LineFaults

_ONE_TAB, _TABS = re.compile(r"\t"), re.compile(r"\t[ \t]*")
_SPACES = re.compile(r" +")
_LONE_BARS = re.compile(r"(?<![^ \t])\|\|\|(?![^ \t])")
# Each separator, with its name in messages. If two suit equally many lines, the earlier one is the file's.
_SEPARATORS = {
    _TABS: "tabs",
    _LONE_BARS: "`|||`",
    re.compile(r"\|\|\|"): "`|||`",
    _SPACES: "spaces",
}
_QUOTED_CELLS = re.compile(r'"[^"]+"[,;] ?"[^"]+"')
_OMEGAT_REMARK = "# Glossary in tab-separated format"
_TAG_AS_TERM = re.compile(r"</?[^<>\s]+>[ \t]")
_MEANT_AS_NUMBER = re.compile(r"[-+]?[0-9.,]*[0-9][0-9.,]*(?:e[-+]?[0-9]+)?%?|nan|-?inf", re.IGNORECASE)
_LANGUAGE_CODE = re.compile(r"(?:[a-z]{2}|[A-Z]{2})(?:[-_][A-Za-z0-9]{2,4})?")

_NumberedLine = tuple[int, str]
_NumberedRow = tuple[int, list[str]]


class DictionaryEntry(NamedTuple):
    """One entry as it is written. Either term may have several words."""

    source: str
    target: str
    amount: float | None  # The count, if the entry gives one.


def _split_fields(line: str, separator: re.Pattern[str]) -> list[str]:
    fields = [field.strip(" \t") for field in separator.split(line)]
    if all(len(field) > 2 and field[0] == field[-1] == '"' for field in fields[:2]):  # As R writes tables.
        return [field.removeprefix('"').removesuffix('"').replace('""', '"') for field in fields]
    return fields


def _is_entry(fields: list[str]) -> bool:
    return all(fields) and (len(fields) == 2 or (len(fields) == 3 and bool(NUMBER.fullmatch(fields[2]))))


def _parse_entry(name: str, number: int, line: str, separator: re.Pattern[str]) -> DictionaryEntry:
    fields = _split_fields(line, separator)
    advice = ", and cut off any column of ids" if len(fields) > 2 and fields[0].isdigit() else ""
    if len(fields) not in (2, 3) or not all(fields):
        raise AlignerError(
            f"{name}, line {number}: {line[:40]!r} is not an entry: give a source word, a target word and "
            f"perhaps a count, between tabs{advice}"
        )
    if not advice and separator is _SPACES:
        advice = ", or put a tab between the source and the target"
    count = parse_amount(name, number, fields[2], "count", advice) if len(fields) == 3 else None
    return DictionaryEntry(fields[0], fields[1], count)


def _is_plain_entry(line: str) -> bool:
    """Say whether any separator splits a line into two terms and perhaps a count."""
    return any(_is_entry(_split_fields(line, separator)) for separator in _SEPARATORS)


def _is_remark(line: str) -> bool:
    """Say whether a line is a remark, like the one with which OmegaT starts a glossary."""
    return line.startswith("# ") and "\t" not in line and not _is_plain_entry(line)


def _is_title(line: str) -> bool:
    return "\t" not in line and "|||" not in line and not _is_plain_entry(line)


def read_plain_entries(
    reader: LineReader, languages: tuple[str, str] | None, oddities: LineFaults
) -> Iterator[DictionaryEntry]:
    """Yield the entries of a dictionary that has no header.

    Args:
        reader: The file.
        languages: The source's and the target's language, to choose among rows that name theirs.
        oddities: Is told of the lines that are unlike the rest.

    Raises:
        AlignerError: The file is in another format, or a line is no entry.
    """
    name = reader.name
    # A line keeps its leading tab for now, since in a table that shows an empty source.
    first, written = look_ahead((line.rstrip(" \t") for line in reader.iterate_strings()), 1)
    # In OmegaT's glossaries two tabs enclose an empty target. Elsewhere they may only line up the columns.
    is_from_omegat = any(line.startswith(_OMEGAT_REMARK) for line in first)
    lines: Iterator[_NumberedLine] = enumerate(("" if _is_remark(line) else line for line in written), 1)
    opening, lines = look_ahead(itertools.dropwhile(lambda item: not item[1], lines), OPENING_ENTRIES)
    filled = [line.lstrip(" \t") for _, line in opening if line]
    _refuse_other_format(filled, name)
    if delimiter := _detect_csv_delimiter(filled):
        texts = (line for _, line in lines)
        table = read_rows(texts, name, opening[0][0], delimiter=delimiter, skipinitialspace=True)
        rows = ((line, [unguard_formulas(cell.strip()) for cell in cells]) for line, _, cells in table)
        return _read_table(rows, name, languages, oddities)
    if is_from_omegat or _has_text_after_terms(filled):
        rows = ((number, _split_fields(line, _ONE_TAB)) for number, line in lines)
        return _read_table(rows, name, languages, oddities)
    return _read_lines(((number, line.lstrip(" \t")) for number, line in lines if line), name, oddities)


def _detect_csv_delimiter(lines: list[str]) -> str | None:
    """Return the comma or the semicolon, if it makes rows of most lines, and more than are entries."""
    candidates = [line for line in lines if "\t" not in line and "|||" not in line]
    row_counts = {one: sum(_is_csv_row(line, one) for line in candidates) for one in ";,"}
    best = max(row_counts, key=row_counts.__getitem__)
    plain_count = sum(_is_plain_entry(line) for line in lines if not _QUOTED_CELLS.match(line))
    return best if row_counts[best] > max(len(lines) // 2, plain_count) else None


def _is_csv_row(line: str, delimiter: str) -> bool:
    try:
        return len(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))) > 1
    except csv.Error:  # A field is longer than any term.
        return False


def _has_text_after_terms(lines: list[str]) -> bool:
    """Say whether lines have comments or languages after their two terms, all between tabs."""
    rows = [_split_fields(line, _TABS) for line in lines if "\t" in line and "|||" not in line]
    has_text = any(not _MEANT_AS_NUMBER.fullmatch(field) for row in rows for field in row[2:])
    return has_text and 2 * len(rows) > len(lines)


def _read_table(
    rows: Iterator[_NumberedRow], name: str, languages: tuple[str, str] | None, oddities: LineFaults
) -> Iterator[DictionaryEntry]:
    """Yield the entries of rows that start with two terms. A third column of numbers has the counts."""
    opening, rows = look_ahead((row for row in rows if any(row[1])), OPENING_ENTRIES)
    wide = [cells for _, cells in opening if any(cells[2:])]
    has_counts = 2 * sum(bool(_MEANT_AS_NUMBER.fullmatch(cells[2])) for cells in wide) >= len(wide)
    if 2 * sum(cells[0].isdigit() for cells in wide) > len(opening):
        line, cells = next(row for row in opening if any(row[1][2:]))
        raise AlignerError(
            f"{name}, line {line}: {cells[2][:40]!r} is not a count: give a source word, a target word and "
            "perhaps a count or a comment, and cut off any column of ids"
        )
    codes = [found for cells in wide if (found := _find_languages(cells))]
    chooser = LanguageChooser(name, languages, codes) if 2 * len(codes) > len(opening) else None
    for line, cells in rows:
        if len(cells) < 2 or not all(cells[:2]):
            oddities.add(name, line, "no source or no target")
        elif chooser and (found := _find_languages(cells)):
            if sides := chooser.find_sides(found, line):  # The other rows are for other pairs of languages.
                yield DictionaryEntry(cells[sides[0]], cells[sides[1]], None)
        elif has_counts and any(cells[2:3]):
            yield DictionaryEntry(cells[0], cells[1], parse_amount(name, line, cells[2], "count"))
        else:
            yield DictionaryEntry(cells[0], cells[1], None)
    if chooser:
        chooser.check_pair_was_found()


def _find_languages(cells: list[str]) -> tuple[str, ...]:
    """Return the two language codes that follow a row's terms, or nothing if it has none."""
    codes = tuple(cells[2:4])
    return codes if len(set(codes)) == 2 and all(map(_LANGUAGE_CODE.fullmatch, codes)) else ()


def _refuse_other_format(lines: list[str], name: str) -> None:
    """Raise an error if the first lines look like another format. An entry for a tag is no sign of XML."""
    others = (
        line for line in lines if not (_TAG_AS_TERM.match(line) and ("\t" in line or _is_plain_entry(line)))
    )
    if format_name := detect_other_format("\n".join(others).encode()):
        raise AlignerError(
            f"{name} looks like {format_name}: give a source word, a tab and a target word on each line, "
            "or a glossary"
        )


def _read_lines(lines: Iterator[_NumberedLine], name: str, oddities: LineFaults) -> Iterator[DictionaryEntry]:
    """Yield two terms and perhaps a count from each line, by the separator that suits the first lines."""
    opening, lines = look_ahead(lines, OPENING_ENTRIES)
    # For each separator, count the opening lines that it splits into an entry, by their number of fields.
    widths = {
        separator: Counter(
            len(fields) for _, line in opening if _is_entry(fields := _split_fields(line, separator))
        )
        for separator in _SEPARATORS
    }
    usual = max(widths, key=lambda separator: widths[separator].total())
    # Counts are optional, so their presence or absence is suspect only where it is rare.
    rare = [width for width in (2, 3) if 4 * widths[usual][width] <= widths[usual].total()]
    has_counts = bool(widths[usual][3])
    for number, line in lines:
        if number == opening[0][0] and usual is _TABS and _is_title(line) and widths[_TABS]:
            oddities.add(name, number, "no entry, and is taken for a title")
            continue
        # The file's first comment may come late.
        if not has_counts and line.count("\t") > 1 and _has_text_after_terms([line]):
            line = "\t".join(_TABS.split(line)[:2])
        # A line that lacks the file's separator is read by its own, and reported.
        separator = next((one for one in (usual, *_SEPARATORS) if one.search(line)), usual)
        if _SEPARATORS[separator] == "`|||`" and _LONE_BARS.search(line):
            separator = _LONE_BARS
        entry = _parse_entry(name, number, line, separator)
        if _SEPARATORS[separator] != _SEPARATORS[usual]:
            oddities.add(name, number, f"another separator than the rest, which have {_SEPARATORS[usual]}")
        elif (2 if entry.amount is None else 3) in rare:
            oddities.add(
                name,
                number,
                "no count, unlike the rest"
                if entry.amount is None
                else "a third field, unlike the rest, which is read as a count",
            )
        yield entry


def read_glossary_entries(
    units: Iterable[Unit], name: str, oddities: LineFaults
) -> Iterator[DictionaryEntry]:
    """Yield a glossary's entries without their counts, which are a text's, and far over an entry's worth."""
    for unit in units:
        if unit.flaw:
            oddities.add(name, unit.line, unit.flaw)
        else:
            yield DictionaryEntry(str(unit.source), str(unit.target), None)
