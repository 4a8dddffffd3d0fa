"""Export the translation table as one text file: for scripts, Moses and Marian, Sockeye or CTranslate2."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ibm.storage.exports.entries import NULL_WORD, EntrySelection, TranslationEntries
from ibm.storage.exports.shortlist import add_missing_words
from ibm.storage.exports.spellings import (
    ASCII_SPACE,
    TAB_OR_LINE_END,
    choose_spellings,
    list_entries_by_spelling,
    mark_writable,
)
from ibm.storage.parameters import Parameters
from ibm_base.runtime.checks import fail_check
from ibm_base.text import escapes
from ibm_base.text.words.spelling_counts import SpellingTable

Row = tuple[str, str, float]  # A source word, a target word and t(target | source).
_AT_ONCE = 1 << 16  # The lines that are formatted at a time, which bounds memory.
# What a spreadsheet would compute, perhaps once it has removed a quote. A word that merely starts with a
# sign, such as `-`, `-ci` or `@-@`, can call nothing, and scripts need it as it is.
_FORMULA = re.compile(r"""['"]*(?:[=＝].*\w|[-+@＋－＠].*[(|!])""")


class LexiconFormat(NamedTuple):
    """How one tool wants the translation table written.

    Attributes:
        lines: Formats the rows.
        separators: Matches the characters that a word must not contain.
        empty_word: The spelling of NULL, or None if the format has no entries for it.
        top: How many translations each word keeps, unless the user chooses.
        has_exact_tokens: Whether the tool looks tokens up exactly, and so needs every spelling of a word.
        lists_every_word: Whether each source word must keep a line, whatever the selection.
    """

    lines: Callable[[Iterable[Row]], Iterable[str]]
    separators: re.Pattern[str]
    empty_word: str | None
    top: int | None = None
    has_exact_tokens: bool = True
    lists_every_word: bool = False


def guard_formula(word: str) -> str:
    """Put a quote before a word that a spreadsheet would otherwise compute."""
    return f"'{word}" if _FORMULA.match(word) else word


def unguard_formula(word: str) -> str:
    """Undo `guard_formula`."""
    return word[1:] if word.startswith("'") and _FORMULA.match(word) else word


def _format_tsv(rows: Iterable[Row]) -> Iterator[str]:
    return (f"{source}\t{target}\t{probability:.7g}\n" for source, target, probability in rows)


def _format_moses(rows: Iterable[Row]) -> Iterator[str]:
    return (f"{target} {source} {probability:.7g}\n" for source, target, probability in rows)


def _format_sockeye(rows: Iterable[Row]) -> Iterator[str]:
    return (f"{source}\t{target}\t{math.log(probability):.7g}\n" for source, target, probability in rows)


def _format_vmap(rows: Iterable[Row]) -> Iterator[str]:
    for source, translations in itertools.groupby(rows, key=lambda row: row[0]):
        yield f"{source}\t{' '.join(target for _, target, _ in translations)}\n"


FORMATS = {
    "tsv": LexiconFormat(_format_tsv, TAB_OR_LINE_END, None, has_exact_tokens=False),
    "moses": LexiconFormat(_format_moses, ASCII_SPACE, "NULL", lists_every_word=True),
    "sockeye": LexiconFormat(_format_sockeye, TAB_OR_LINE_END, "<eps>"),
    # CTranslate2 always allows the candidates of the empty string, so uncut it would restrict nothing.
    "vmap": LexiconFormat(_format_vmap, ASCII_SPACE, "", top=20),
}
# The `tsv` export with the empty word too, as --dump-tables writes it.
TSV_WITH_NULL = FORMATS["tsv"]._replace(empty_word="NULL")


def spell_entries(
    entries: TranslationEntries, sources: Sequence[str], targets: Sequence[str]
) -> Iterator[Row]:
    """Yield the entries with spellings in place of their ids. The last of `sources` is that of NULL."""
    for start in range(0, len(entries.source), _AT_ONCE):
        columns = (column.tolist() for column in entries.at(slice(start, start + _AT_ONCE)))
        for source, target, probability in zip(*columns, strict=True):
            yield sources[source], targets[target], min(probability, 1.0)


def encode_in_chunks(lines: Iterable[str]) -> Iterator[bytes]:
    """Yield lines as UTF-8, many at a time."""
    remaining = iter(lines)
    while piece := "".join(itertools.islice(remaining, _AT_ONCE)):
        yield piece.encode()


def check_entries_are_left(entries: TranslationEntries, selection: EntrySelection) -> None:
    """Fail a check if the selection has left no word with a translation."""
    if selection.min_probability and (entries.source == NULL_WORD).all():
        fail_check(
            f"no word has a translation with a probability of {selection.min_probability:g} or more, so the "
            "table would be empty: lower --min-probability"
        )


def _spell_side(parameters: Parameters, side: int, file_format: LexiconFormat) -> SpellingTable:
    """Return one side's spellings as the format needs them."""
    table = choose_spellings(parameters.vocabularies[side], file_format.has_exact_tokens)
    if not file_format.has_exact_tokens:
        return table._replace(spellings=list(map(guard_formula, table.spellings)))
    if parameters.settings.tokenizer:  # Spelt as in the text that --tokens writes.
        return table._replace(spellings=list(map(escapes.escape_for_output, table.spellings)))
    return table


def format_lexicon(
    parameters: Parameters, file_format: LexiconFormat, direction: int, selection: EntrySelection
) -> Iterator[bytes]:
    """Return one direction's translation table as the chunks of a file.

    Args:
        parameters: The model.
        file_format: One of `FORMATS`.
        direction: 0 for forward, or 1 for reverse.
        selection: Which entries to keep.

    Raises:
        CheckError: The selection leaves no entry.
    """
    source, target = (_spell_side(parameters, side, file_format) for side in (direction, 1 - direction))
    source_side = mark_writable(source, file_format.separators, file_format.empty_word)
    target_side = mark_writable(target, file_format.separators)
    entries = list_entries_by_spelling(
        parameters,
        direction,
        selection._replace(top=selection.top or file_format.top),
        source_side,
        target_side,
        with_null=file_format.empty_word is not None,
    )
    check_entries_are_left(entries, selection)
    if file_format.lists_every_word:
        entries = add_missing_words(entries, parameters, direction, source_side, target_side)
    rows = spell_entries(entries, [*source.spellings, file_format.empty_word or ""], target.spellings)
    return encode_in_chunks(file_format.lines(rows))
