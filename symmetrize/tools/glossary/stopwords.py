"""Read the user's stop words, and find the terms that begin or end with one."""

import os
import re
import statistics
from collections.abc import Iterable

import numpy as np

from ibm_base.runtime.arrays import Booleans
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.text.formats.recognition import peek_at_start
from ibm_base.text.formats.xlsx import is_xlsx, read_xlsx_cells
from ibm_base.text.lines import open_lines
from ibm_base.text.options import TextOptions
from symmetrize.tools.concordance.folding import fold_spelling
from symmetrize.tools.glossary.corpus import CorpusSide
from symmetrize.tools.glossary.spans import PhraseSpans

_COMMENT = re.compile(r"(?:^|\s)[#|].*")  # Snowball's lists use the bar.
_SEPARATOR = re.compile("[,;\t，、]")
_COLUMN_NAME = re.compile(r"(?:stop[ _-]?)?words?|terms?|tokens?", re.IGNORECASE)
_MIN_WORDS_IN_A_RUN = 5  # If most entries have this many words, they are no phrases but runs of stop words.


def load_stopwords(given: PathLike | Iterable[str], encoding: str | None) -> set[str]:
    """Return the entries of a file or a list, folded and without spaces, so that any tokens can match."""
    entries = _read_entries(given, encoding) if isinstance(given, str | os.PathLike) else given
    entries = list(entries) if isinstance(entries, Iterable) else [entries]
    if not all(isinstance(entry, str) for entry in entries):
        raise UsageError("stopwords takes the path of a file, or a list of strings")
    return {"".join(fold_spelling(entry).split()) for entry in entries}


def _read_entries(path: PathLike, encoding: str | None) -> list[str]:
    with open_lines(path, encoding) as reader:
        start = peek_at_start(reader, may_wait=True)
        if is_xlsx(start, TextOptions()):
            rows = read_xlsx_cells(reader, start)
        else:
            rows = [_SEPARATOR.split(_COMMENT.sub("", line)) for line in reader.iterate_strings()]
    cells = _choose_cells([filled for row in rows if any(filled := [_unwrap(cell) for cell in row])])
    # Numbers are counts or ranks. No term begins or ends with one anyway.
    phrases = ([word for word in cell.split() if any(map(str.isalpha, word))] for cell in cells)
    if not (entries := list(filter(None, phrases))):
        if cells:
            raise AlignerError(f"{reader.name} has no stop words: give one on each line")
        return []
    if len(entries) == 1 or statistics.median(map(len, entries)) >= _MIN_WORDS_IN_A_RUN:
        return [_unwrap(word) for words in entries for word in words]
    return [" ".join(words) for words in entries]


def _choose_cells(rows: list[list[str]]) -> list[str]:
    """Return the column that a header names as the words, or else every cell."""
    # A header is in the first two rows of several cells, since a title has one, or else in the very first.
    wide = [number for number, row in enumerate(rows) if sum(map(bool, row)) > 1]
    for number in wide[:2] or range(len(rows))[:1]:
        for column, name in enumerate(rows[number]):
            if _COLUMN_NAME.fullmatch(name) and number + 1 < len(rows):
                return [row[column] for row in rows[number + 1 :] if column < len(row)]
    return [cell for row in rows for cell in row]


def _unwrap(cell: str) -> str:
    """Remove the spaces, quotes and brackets around a cell, but not a lone apostrophe, as in `l'`."""
    text = cell.strip(' \t\xa0"“”[]{}')
    return text[1:-1] if text[:1] == text[-1:] == "'" else text


def flag_stopped(side: CorpusSide, spans: PhraseSpans, stopwords: set[str]) -> Booleans:
    """Flag the spans whose first tokens, or whose last, spell a stop word."""
    spellings = [fold_spelling(word) for word in side.vocabulary.words]

    def is_stopped(begin: int, end: int) -> bool:
        words = [spellings[word] for word in side.words[begin:end].tolist()]
        return any(
            "".join(edge) in stopwords for k in range(len(words)) for edge in (words[: k + 1], words[k:])
        )

    return np.fromiter(map(is_stopped, spans.begins, spans.ends), np.bool_)
