"""Read a glossary's pairs of terms, as this project writes them or as a spreadsheet or CAT tool saves them.

A glossary is TBX, a workbook, or a table whose header names the two columns of terms. It is read as a
dictionary for training, and not as parallel text, so it is not among `FORMATS`.
"""

import itertools
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.csv_rows import read_rows
from ibm_base.text.formats.formulas import unguard_formulas
from ibm_base.text.formats.headers import MAX_TITLE_LINES
from ibm_base.text.formats.languages import LanguageChooser, LanguageCodes
from ibm_base.text.formats.recognition import InputStart, peek_at_start
from ibm_base.text.formats.table_columns import find_fuzzy_column, find_term_columns, get_flaw
from ibm_base.text.formats.units import Unit
from ibm_base.text.formats.xlsx import is_xlsx, read_xlsx_terms
from ibm_base.text.formats.xml_elements import read_elements
from ibm_base.text.heads import HEAD_LINES, OPENING_ENTRIES, look_ahead
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import UNKNOWN_LANGUAGES

_COLUMN_NAMES = ("source", "target")
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*"')
_TBX_START = re.compile(r"\s*(?=<).*?<(?:martif|tbx)[\s>]", re.DOTALL)
_UNWANTED_STATUS = re.compile(
    r"\s*(?:deprecated|superseded|not ?recommended|obsolete|forbidden|rejected)", re.IGNORECASE
)
_STATUS_NAMES = ("status", "normativeauthorization")  # how the name of a note on a term's status ends


def read_glossary(reader: LineReader, languages: tuple[str, str] | None) -> Iterator[Unit] | None:
    """Read the pairs of terms in TBX, in a workbook, or in a table with a header.

    Args:
        reader: An input from which nothing has been read yet.
        languages: The source's and the target's language, to choose among those that the file names.

    Returns:
        A unit for each pair, or None if the input is no glossary. The reader then still gives all of it.

    Raises:
        AlignerError: The file has several languages, and `languages` does not choose two of them.
    """
    start = peek_at_start(reader, may_wait=True)
    options = TextOptions(languages=languages)
    if is_xlsx(start, options):
        return read_xlsx_terms(reader, start, options)
    if _TBX_START.match(start.text):
        return _read_tbx(reader, start, languages)
    lines = start.text.split("\n", HEAD_LINES)[:-1]
    for lines_before, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in "\t,;":
            names = _split_header(line, delimiter)
            # Below the first line, these two words and a tab could be an entry of a plain dictionary.
            could_be_entry = lines_before > 0 and delimiter == "\t" and "score" not in names
            if set(_COLUMN_NAMES) <= set(names) and not could_be_entry:
                sides = names.index("source"), names.index("target")
                return _read_table(reader, lines_before, line, delimiter, sides)
    # Other titles count only in the first row that has several cells, and only if there are over two.
    for lines_before, delimiter in itertools.product(range(min(len(lines), MAX_TITLE_LINES)), "\t,;"):
        if sum(map(bool, _split_cells(lines[lines_before], delimiter))) > 1:
            header, *rows = (_split_cells(line, delimiter) for line in lines[lines_before:])
            titled = find_term_columns(header, rows, options, reader.name) if any(header[2:]) else None
            return titled and _read_table(reader, lines_before, lines[lines_before], delimiter, titled)
    return None


def _read_table(
    reader: LineReader, lines_before: int, header: str, delimiter: str, sides: tuple[int, int]
) -> Iterator[Unit]:
    lines = itertools.islice(reader.iterate_strings(), lines_before, None)
    names = _split_header(next(lines, ""), delimiter)
    if names != _split_header(header, delimiter) and reader.cr_ends_lines:
        raise AlignerError(
            f"{reader.name} ends its first lines with CR and later ones with LF, so its header cannot be "
            "found: save it with one kind of line ending"
        )
    rows = read_rows(
        lines,
        reader.name,
        first_line=lines_before + 2,
        delimiter=delimiter,
        quotechar=None if delimiter == "\t" else '"',  # Between tabs, a lone quote is text.
        skipinitialspace=True,
    )
    fuzzy_column = find_fuzzy_column(names)
    for line, _, row in rows:
        cells = [_clean_cell(cell, delimiter) for cell in row]
        source, target = (cells[index] if index < len(cells) else "" for index in sides)
        is_repeated_header = [source.casefold(), target.casefold()] == [names[index] for index in sides]
        if any(row[len(names) :]):
            yield Unit(line, flaw=f"more fields than the header's {len(names)}")
        elif any(cells) and not is_repeated_header and not get_flaw(cells, fuzzy_column):
            yield Unit(line, source, target, "" if source and target else "no source or no target")


def _split_cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip().strip('"').strip() for cell in line.split(delimiter)]


def _split_header(line: str, delimiter: str) -> list[str]:
    return [name.casefold() for name in _split_cells(line, delimiter)]


def _clean_cell(text: str, delimiter: str) -> str:
    """Remove the spaces around a cell, the quotes that a spreadsheet adds in TSV, and guards of formulas."""
    text = text.strip()
    if delimiter == "\t" and _QUOTED_CELL.fullmatch(text):
        text = text[1:-1].replace('""', '"').strip()
    return unguard_formulas(text)


def _read_tbx(reader: LineReader, start: InputStart, asked: tuple[str, str] | None) -> Iterator[Unit]:
    """Yield each source term of a concept with each of its target terms."""
    entries = read_elements(reader, start, ("termEntry", "conceptEntry"))
    first_entries, entries = look_ahead(entries, OPENING_ENTRIES)
    if not first_entries:
        return
    first_codes = [_list_languages(entry.element) for entry in first_entries]
    if {code for codes in first_codes for code in codes} == set(UNKNOWN_LANGUAGES):
        asked = None
    declared_source = first_entries[0].inherited_attributes.get("xml:lang", "")
    chooser = LanguageChooser(reader.name, asked, first_codes, declared_source)
    for entry, line, _ in entries:
        if sides := chooser.find_sides(_list_languages(entry), line):
            sections = _list_language_sections(entry)
            sources, targets = (_list_terms(sections[index]) for index in sides)
            yield from (Unit(line, source, target) for source, target in itertools.product(sources, targets))
        else:
            yield Unit(line, flaw=chooser.flaw)
    chooser.check_pair_was_found()


def _list_language_sections(entry: Element) -> list[Element]:
    return [child for child in entry if child.tag in ("langSet", "langSec")]


def _list_languages(entry: Element) -> LanguageCodes:
    sections = _list_language_sections(entry)
    return tuple(section.get("xml:lang") or section.get("lang", "") for section in sections)


def _list_terms(section: Element) -> list[str]:
    """Return one language's terms for a concept, less those whose status says not to use them."""
    terms = []
    for group in section:
        if group.tag in ("tig", "ntig", "termSec") and not any(map(_forbids_term, group.iter())):
            terms += ["".join(term.itertext()).strip() for term in group.iter("term")]
    return [term for term in terms if term]


def _forbids_term(note: Element) -> bool:
    """Say whether an element beside a term says not to use it.

    Its kind is its `type` or, in one style of TBX 3, its tag. Phrase has the kind `forbidden`, set to `true`.
    """
    kind, text = note.get("type", note.tag).casefold(), note.text or ""
    if kind == "forbidden":
        return text.strip().casefold() == "true"
    return (note.tag == "termNote" or kind.endswith(_STATUS_NAMES)) and bool(_UNWANTED_STATUS.match(text))
