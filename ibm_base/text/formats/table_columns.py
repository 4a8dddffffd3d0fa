"""Choose the source's and the target's column of a table, be it CSV or a workbook's sheet."""

import re
from collections.abc import Sequence

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.field_names import choose_sides, find_named_sides, find_sides_by_role
from ibm_base.text.formats.headers import (
    FirstRow,
    classify_first_row,
    could_be_titles,
    find_language_titles,
    names_language,
)
from ibm_base.text.formats.units import FUZZY
from ibm_base.text.labels import ColumnKind, classify_columns, is_identifier, is_number
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions

_SENTENCE_END = re.compile(r"""[.?!…。？！؟।][\s"'”’»)]*\Z""")
_TERM_IN_LANGUAGE = re.compile(r"Term \[([\w-]+)\]")  # as in Crowdin's `Term [pt-BR]`
_MAX_TITLE_WORDS = 7  # Even `Text in the language of the source` has no more.


def is_plainly_pair(row: Sequence[str]) -> bool:
    """Say whether a row has two sentences, and perhaps ids or notes, so that it cannot be a header.

    >>> is_plainly_pair(["17", "Thanks.", "Merci."]), is_plainly_pair(["house", "maison"])
    (True, False)
    """
    texts = [row[index].strip() for index in _find_text_cells(row) if row[index].strip()]
    if len(texts) == 2 and not all(any(map(str.isalpha, text)) for text in texts):
        return False
    sentences = sum(map(_is_sentence, texts))
    return sentences >= 2 or (sentences == 1 and len(texts) == 2 and not could_be_titles(texts))


def _is_sentence(text: str) -> bool:
    is_long_or_ended = _SENTENCE_END.search(text) or len(text.split()) > _MAX_TITLE_WORDS
    return bool(is_long_or_ended) and any(map(str.isalpha, text))


def choose_columns(
    first_row: Sequence[str],
    kind: FirstRow,
    line: int,
    name: str,
    options: TextOptions,
    rows: Sequence[Sequence[str]] = (),
) -> tuple[int, int]:
    """Return the indices of the source's and the target's column.

    Args:
        first_row: The header, or the first pair if there is none.
        kind: Which of those it is. An unclear row fails a check, and is then taken for a header.
        line: The line on which it stands.
        name: What messages call the table.
        options: What the user chose.
        rows: The table's first rows. They show which columns have sentences, if there is no header.

    Raises:
        AlignerError: It is unclear which columns are meant.
    """
    if kind is FirstRow.UNCLEAR and not options.fields:
        fail_check(
            f"{name}, line {line} ({format_names(first_row)}) may be a header or a pair: "
            "give --header or --no-header"
        )
    if options.id_column and options.id_column > len(first_row):
        raise AlignerError(f"{name} has only the columns {format_names(first_row)}: give --id-column one")
    if options.columns:
        if max(options.columns) > len(first_row):
            raise AlignerError(
                f"{name} has only the columns {format_names(first_row)}: give --columns two of them"
            )
        return options.columns[0] - 1, options.columns[1] - 1
    others = [index for index in range(len(first_row)) if index + 1 != options.id_column]
    cells = [first_row[index] for index in others]
    if kind is not FirstRow.TEXT:
        source, target = choose_by_titles(cells, options, name)
        return others[source], others[target]
    texts = [others[index] for index in _find_text_cells(cells)]
    if len(texts) != 2:
        texts = _find_sentence_columns([row for row in rows if len(row) >= len(first_row)], others)
    if len(texts) != 2:
        raise AlignerError(f"{name} has {len(first_row)} columns and no header: choose two with --columns")
    return texts[0], texts[1]


def choose_by_titles(titles: Sequence[str], options: TextOptions, where: str) -> tuple[int, int]:
    """Do as `choose_sides` does, but also take the only two titles that name a language."""
    is_chosen = options.fields or options.languages or find_named_sides(titles, options)
    by_language = None if is_chosen or find_sides_by_role(titles) else find_language_titles(titles)
    return by_language or choose_sides(titles, options, where)


def find_term_columns(
    first_row: Sequence[str], rows: Sequence[Sequence[str]], options: TextOptions, name: str
) -> tuple[int, int] | None:
    """Return the columns of a glossary's terms if its first row is a header that shows them, or else None.

    Raises:
        AlignerError: The header has several languages, and the options do not choose two of them.
    """
    if any(terms := [_TERM_IN_LANGUAGE.fullmatch(title) for title in first_row]):
        first_row = [term[1] if term else "" for term in terms]
    languages = [index for index, title in enumerate(first_row) if names_language(title)]
    below = [row[index] for row in rows for index in languages if index < len(row) and row[index]]
    # An entry may have a count, or two language codes as in every row of DeepL's glossaries.
    if any(map(is_number, first_row)) or (languages and 2 * sum(map(names_language, below)) >= len(below)):
        return None
    if sides := find_named_sides(first_row, options) or find_sides_by_role(first_row):
        return sides
    if len(languages) < 2 or classify_first_row(first_row, rows, options) is not FirstRow.HEADER:
        return None
    if len(languages) > 2:
        raise AlignerError(
            f"{name} has the languages {format_names([first_row[index] for index in languages])}: title the "
            "two columns `source` and `target`, or give two titles that are codes to --languages"
        )
    return languages[0], languages[1]


def _find_sentence_columns(rows: Sequence[Sequence[str]], candidates: list[int]) -> list[int]:
    """Return the candidates that hold text or, of more than two, those in which most cells are sentences."""
    columns = [[row[index].strip() for row in rows] for index in candidates]
    kinds = classify_columns(columns)
    texts = {
        index: column
        for index, column, kind in zip(candidates, columns, kinds, strict=True)
        if kind is ColumnKind.TEXT
    }
    if len(texts) <= 2:
        return list(texts)
    return [index for index, column in texts.items() if 2 * sum(map(_is_sentence, column)) > len(column)]


def get_id(row: Sequence[str], options: TextOptions) -> str:
    """Return what a row has in the user's column of ids, or nothing if there is no such column."""
    return row[options.id_column - 1] if options.id_column and options.id_column <= len(row) else ""


def find_fuzzy_column(header: Sequence[str]) -> int | None:
    """Return the column in which translate-toolkit and Weblate mark an unchecked translation, if any."""
    names = [name.casefold() for name in header]
    return names.index("fuzzy") if {"source", "target", "fuzzy"} <= set(names) else None


def get_flaw(row: Sequence[str], fuzzy_column: int | None) -> str:
    """Return the flaw of a row that is marked as fuzzy. A spreadsheet saves the mark `True` as `TRUE`."""
    has_mark = fuzzy_column is not None and fuzzy_column < len(row) and row[fuzzy_column].casefold() == "true"
    return FUZZY if has_mark else ""


def _find_text_cells(row: Sequence[str]) -> list[int]:
    return [index for index, cell in enumerate(row) if len(row) == 2 or not is_identifier(cell)]
