"""Read a lexical table: a file with two words and a probability on each line.

| format | a line | the empty word |
|---|---|---|
| tsv | source, target, probability | NULL |
| moses | target, source, probability | NULL |
| sockeye | source, target, natural logarithm | <eps> |

The first lines show the separator, any header, and whether the numbers are logarithms. Between spaces, Moses
puts the given word second and most others put it first, so there the table's own sums decide.
"""

import csv
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ibm.storage.exports.entries import NULL_WORD, TranslationEntries
from ibm.storage.exports.lexicons import unguard_formula
from ibm.storage.imports.given import EntryCollector, GivenTables, parse_number, parse_probability, quote
from ibm_base.runtime.arrays import Ints
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from ibm_base.text.blocks import decode_lines, split_lines
from ibm_base.text.escapes import undo_escapes
from ibm_base.text.lines import open_lines

Splitter = Callable[[bytes], list[bytes]]
_NumberedLine = tuple[int, bytes]
_Words = tuple[list[bytes], list[bytes]]  # The distinct words of the first and the second column.

_OPENING_LINES = 200  # These decide the layout.
_EMPTY_WORDS = {"tsv": b"NULL", "moses": b"NULL", "sockeye": b"<eps>"}
_MOSES_NAME = re.compile(r"\.(?:f2e|e2f|f2n|n2f|s2t|t2s)(?:\.\w+)?$")
# GIZA++'s inverted table of words. It has the empty word among the words that are generated.
_INVERTED_GIZA_NAME = re.compile(r"\.actual\.ti\.final(?:\.\w+)?$")
_NUMBER_HEADING = re.compile(
    rb"(?i)(?:log[-_ ]?)?(?:[pt](?: ?\(.*\))?|prob\w*|value|score|weight|translation[-_ ]prob\w*)"
)
_HEADINGS = (
    re.compile(rb"(?i)(?:source|src)(?:[-_ ]?(?:word|token|term))?"),
    re.compile(rb"(?i)(?:target|tgt|trg)(?:[-_ ]?(?:word|token|term))?"),
    _NUMBER_HEADING,
)
_CONDITIONAL_HEADING = re.compile(rb"(?i)[pt] ?\( *([^|]*?) *\| *([^|]*?) *\)")  # such as t(e|f)
_QUOTED_WORDS = re.compile(rb'"[^"]+"[\t;, ]"[^"]+"')  # As R and some spreadsheets write them.
_ENDS_IN_FRACTION = re.compile(rb"(?:[.,/][0-9]+|[0-9]%|[0-9]e-[0-9]+|\S\W+\S+\W+[01])\s*$")
_ROUNDING = 0.02  # A word's probabilities sum to one if they come this close.
_NEARLY_ALL = 0.9
_FEWEST_WORDS_TO_OVERRULE = 20  # A smaller table may sum to one the other way round by chance.


class _Layout(NamedTuple):
    """How a file holds its entries."""

    split: Splitter  # Returns a line's two words and its number.
    skipped: int  # The lines with text above the first entry.
    names_sides: bool = False  # Whether a header names the source and the target, so `split` has that order.


def _drop_empty_end(cells: list[bytes]) -> list[bytes]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split_at_tabs(line: bytes) -> list[bytes]:
    return _drop_empty_end([cell.strip(b" ") for cell in line.split(b"\t")])


def _make_csv_splitter(delimiter: str) -> Splitter:
    def split(line: bytes) -> list[bytes]:
        try:
            cells = next(csv.reader([line.decode()], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]
        return _drop_empty_end([cell.strip(" ").encode() for cell in cells])

    return split


def _split_at_bars(line: bytes) -> list[bytes]:
    return _drop_empty_end([cell.strip() for cell in line.split(b"|||")])


def _is_entry(cells: list[bytes]) -> bool:
    return len(cells) == 3 and all(cells) and parse_number(cells[2]) is not None


def _list_splitters(lines: list[bytes]) -> list[Splitter]:
    """Return the ways of splitting to try. A quote is an ordinary token, unless most words are quoted."""
    if 2 * sum(bool(_QUOTED_WORDS.match(line)) for line in lines) > len(lines):
        return [*map(_make_csv_splitter, "\t;, ")]
    # If two suit equally many lines, the earlier one is the file's. `bytes.split` knows only ASCII spaces.
    return [_split_at_tabs, *map(_make_csv_splitter, ";,"), _split_at_bars, bytes.split]


def _find_named_columns(cells: list[bytes]) -> list[int] | None:
    """Return where a header has the source, the target and the probability, if it names all three.

    The probability's own heading may name the other two, as in `e  f  t(e|f)`.
    """
    names = [cell.lower() for cell in cells]
    for number, name in enumerate(names):
        if (match := _CONDITIONAL_HEADING.fullmatch(name)) and len({*match.groups()} & {*names}) == 2:
            return [names.index(match[2]), names.index(match[1]), number]
    places = [[n for n, cell in enumerate(cells) if heading.fullmatch(cell)] for heading in _HEADINGS]
    return [found[0] for found in places] if all(len(found) == 1 for found in places) else None


def _select_columns(split: Splitter, columns: list[int], width: int) -> Splitter:
    """Return a splitter for a table of `width` columns. It gives a row that does not fit as one cell."""

    def select(line: bytes) -> list[bytes]:
        cells = split(line)
        if not cells:
            return []
        return [cells[column] for column in columns] if max(columns) < len(cells) <= width else [line]

    return select


def _detect_layout(lines: list[bytes]) -> _Layout:
    """Find a table's separator and its first entry, from its opening lines.

    Above a header anything may stand. Without one only remarks and titles are skipped, since any other line
    may be a mistyped entry.
    """
    splitters = _list_splitters(lines)
    split = max(splitters, key=lambda split: sum(_is_entry(split(line)) for line in lines))
    top = list(itertools.takewhile(lambda line: not _is_entry(split(line)), lines))
    for number, line in enumerate(top):
        for other in splitters:
            if columns := _find_named_columns(other(line)):
                return _Layout(
                    _select_columns(other, columns, len(other(line))), number + 1, names_sides=True
                )
        if len(cells := split(line)) == 3 and _NUMBER_HEADING.fullmatch(cells[2]):
            return _Layout(split, number + 1)

    def is_title(line: bytes) -> bool:
        return line.startswith(b"# ") or (len(split(line)) < 2 and not _ENDS_IN_FRACTION.search(line))

    return _Layout(split, 0 if top == lines else len(list(itertools.takewhile(is_title, top))))


def _has_logarithms(rows: list[list[bytes]]) -> bool:
    """Say whether the numbers are logarithms. A single negative one may as well be a slip."""
    entries = [cells for cells in rows if _is_entry(cells)]
    values = [parse_number(cells[2]) or 0.0 for cells in entries]
    negative, positive = sum(value < 0 for value in values), sum(value > 0 for value in values)
    has_sign = negative > 1 or any(cells[0] == _EMPTY_WORDS["sockeye"] for cells in entries)
    return has_sign and negative > 10 * positive


def _read_entries(
    lines: Iterator[_NumberedLine], split: Splitter, name: str, is_logarithm: bool
) -> tuple[_Words, TranslationEntries]:
    """Read every entry, with the first column as its source whatever the format."""
    first_ids: dict[bytes, int] = defaultdict(itertools.count().__next__)
    second_ids: dict[bytes, int] = defaultdict(itertools.count().__next__)
    collector = EntryCollector(name)
    for number, line in lines:
        cells = split(line)
        if len(cells) == 3 and cells[0] and cells[1]:
            probability = parse_probability(cells[2], name, number, is_logarithm)
            collector.add(first_ids[cells[0]], second_ids[cells[1]], probability, number)
        elif cells:
            raise AlignerError(
                f"{name}, line {number}: {quote(line)} is not an entry: give two words and a probability on "
                "each line, with the same separator throughout, and NULL for the empty word"
            )
    return (list(first_ids), list(second_ids)), collector.finish()


def _find_given_column(words: _Words, entries: TranslationEntries) -> int | None:
    """Return the column whose words' probabilities sum to one, or to no more, if only one column's do."""
    totals = [np.bincount(column, entries.probability) for column in (entries.source, entries.target)]
    for fits in (
        [np.mean(abs(column - 1) < _ROUNDING) >= _NEARLY_ALL for column in totals],
        [column.max() < 1 + _ROUNDING for column in totals],
        [_EMPTY_WORDS["moses"] in column for column in words],
    ):
        if fits[0] != fits[1]:
            return 0 if fits[0] else 1
    return None


def _detect_order(words: _Words, entries: TranslationEntries, name: str) -> str:
    """Return "moses" or "tsv" for a table between spaces, or raise an `AlignerError` if it may be either."""
    if _MOSES_NAME.search(name):
        return "moses"
    if _INVERTED_GIZA_NAME.search(name):
        return "tsv"
    if (column := _find_given_column(words, entries)) is None:
        raise AlignerError(
            f"{name} does not show which of its two words is the given one: pass --format moses for "
            "`target source probability`, or --format tsv for `source target probability`"
        )
    return ("tsv", "moses")[column]


def _check_order(entries: TranslationEntries, name: str, file_format: str) -> None:
    """Fail a check if the probabilities sum to one for the generated words, and not for the given ones."""
    given, generated = (np.bincount(column, entries.probability) for column in entries[:2])
    if (
        len(generated) >= _FEWEST_WORDS_TO_OVERRULE
        and np.mean(abs(generated - 1) < _ROUNDING) >= _NEARLY_ALL
        and np.mean(given > 1 + _ROUNDING) > 1 - _NEARLY_ALL
    ):
        way_out = {"tsv": "give --format moses", "moses": "give --format tsv"}.get(file_format, "swap them")
        fail_check(
            f"{name} seems to have its two columns of words the other way round, since the probabilities "
            f"sum to one for each target word: {way_out}"
        )


def _check_words_are_no_ids(words: _Words, name: str) -> None:
    """Fail a check if every word is a number, as in a table of GIZA++ that was renamed or piped."""
    if all(map(bytes.isdigit, itertools.chain(*words))):
        fail_check(
            f"{name} has only numbers for words, as GIZA++'s tables do: name its PREFIX.t3.final, with the "
            ".vcb files beside it, or give --format tsv if the words are numbers"
        )


def _take_out_empty_word(words: list[bytes], ids: Ints, empty_word: bytes) -> tuple[list[bytes], Ints]:
    """Return a column's words without the empty word, and its ids with `NULL_WORD` for that one."""
    if empty_word not in words:
        return words, ids
    place = words.index(empty_word)
    return words[:place] + words[place + 1 :], np.where(ids == place, NULL_WORD, ids - (ids > place))


def _decode_words(words: list[bytes], file_format: str) -> list[str]:
    """Undo what an export does to a word: the guard against formulas in tsv, and elsewhere the escapes."""
    if file_format == "tsv":
        return [unguard_formula(word.decode()) for word in words]
    return decode_lines(undo_escapes(b"".join(word + b"\n" for word in words)))


def read_lexicon(path: PathLike, file_format: str | None, encoding: str | None) -> GivenTables:
    """Read a lexical table.

    Args:
        path: The file, which may be compressed or a pipe.
        file_format: "tsv", "moses", "sockeye", or None to detect it.
        encoding: Its encoding, if that is not UTF-8 or marked UTF-16.

    Raises:
        AlignerError: A line is no entry, or repeats one.
        CheckError: The two columns of words are evidently the other way round, or hold ids.
    """
    with open_lines(path, encoding) as reader:
        name = reader.name
        numbered = enumerate(itertools.chain.from_iterable(map(split_lines, reader)), 1)
        lines = (item for item in numbered if item[1].strip())
        opening = list(itertools.islice(lines, _OPENING_LINES))
        split, skipped, names_sides = _detect_layout([line for _, line in opening])
        if file_format is None and _has_logarithms([split(line) for _, line in opening]):
            file_format = "sockeye"
        remaining = itertools.chain(opening[skipped:], lines)
        words, entries = _read_entries(remaining, split, name, is_logarithm=file_format == "sockeye")

    if is_detected := file_format is None:
        _check_words_are_no_ids(words, name)
    file_format = file_format or (_detect_order(words, entries, name) if split is bytes.split else "tsv")
    if file_format == "moses" and not names_sides:
        words, entries = (words[1], words[0]), entries._replace(source=entries.target, target=entries.source)
    _check_order(entries, name, file_format)

    empty_word = _EMPTY_WORDS[file_format]
    if is_detected and empty_word not in words[0]:  # It may be fast_align's table, less its logarithms.
        empty_word = _EMPTY_WORDS["sockeye"]
    source_words, sources = _take_out_empty_word(words[0], entries.source, empty_word)
    target_words, targets = words[1], entries.target
    # These also list how often a source word has no link, which t cannot hold.
    if file_format == "moses" or _INVERTED_GIZA_NAME.search(name):
        target_words, targets = _take_out_empty_word(target_words, targets, _EMPTY_WORDS[file_format])
    spellings = _decode_words(source_words, file_format), _decode_words(target_words, file_format)
    entries = TranslationEntries(sources, targets, entries.probability)
    return GivenTables(name, spellings, entries.at(targets != NULL_WORD))
