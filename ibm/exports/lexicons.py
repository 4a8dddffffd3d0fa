"""The translation table as one text file: for scripts, Moses and Marian, Sockeye and CTranslate2."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from bitext import escapes
from bitext.streams import Warn
from bitext.vocabulary import Vocabulary
from ibm.exports.entries import Entries, Selection
from ibm.exports.words import ASCII_SPACE, TAB_OR_LINE_END, writable, writable_entries
from ibm.state.parameters import Parameters

Row = tuple[str, str, float]  # A source word, a target word and t(target | source).
_AT_ONCE = 1 << 16


class Format(NamedTuple):
    lines: Callable[[Iterable[Row]], Iterable[str]]
    separators: re.Pattern[str]
    empty_word: str | None  # None if the format has no name for it.
    top: int | None = None  # Unless the user chooses.


def _tsv(rows: Iterable[Row]) -> Iterator[str]:
    return (f"{source}\t{target}\t{probability:.7g}\n" for source, target, probability in rows)


def _moses(rows: Iterable[Row]) -> Iterator[str]:
    return (f"{target} {source} {probability:.7g}\n" for source, target, probability in rows)


def _sockeye(rows: Iterable[Row]) -> Iterator[str]:
    return (f"{source}\t{target}\t{math.log(probability):.7g}\n" for source, target, probability in rows)


def _vmap(rows: Iterable[Row]) -> Iterator[str]:
    for source, own in itertools.groupby(rows, key=lambda row: row[0]):
        yield f"{source}\t{' '.join(target for _, target, _ in own)}\n"


FORMATS = {
    "tsv": Format(_tsv, TAB_OR_LINE_END, None),
    "moses": Format(_moses, ASCII_SPACE, "NULL"),
    "sockeye": Format(_sockeye, TAB_OR_LINE_END, "<eps>"),
    # CTranslate2 always allows the candidates of the empty string, so uncut it would restrict nothing.
    "vmap": Format(_vmap, ASCII_SPACE, "", top=20),
}


def rows_of(entries: Entries, sources: Sequence[str], targets: Sequence[str]) -> Iterator[Row]:
    """The entries with names for their ids. The last of `sources` names the empty word."""
    for start in range(0, len(entries.source), _AT_ONCE):
        columns = (column.tolist() for column in entries.at(slice(start, start + _AT_ONCE)))
        for source, target, probability in zip(*columns, strict=True):
            yield sources[source], targets[target], min(probability, 1.0)


def encoded(lines: Iterable[str]) -> Iterator[bytes]:
    remaining = iter(lines)
    while piece := "".join(itertools.islice(remaining, _AT_ONCE)):
        yield piece.encode()


def lexicon(
    parameters: Parameters, name: str, direction: int, selection: Selection, warn: Warn
) -> Iterator[bytes]:
    form = FORMATS[name]
    source, target = parameters.vocabularies[direction], parameters.vocabularies[1 - direction]
    if parameters.settings.tokenizer and name != "tsv":  # Spelt as in the text that --tokens writes.
        source, target = (
            Vocabulary(list(map(escapes.writable, side.words)), side.counts) for side in (source, target)
        )
    entries = writable_entries(
        parameters,
        direction,
        selection._replace(top=selection.top or form.top),
        writable(source, form.separators, warn, form.empty_word),
        writable(target, form.separators, warn),
        empty=form.empty_word is not None,
    )
    if not len(entries.source):
        warn("no entry is left to export: lower --min-probability")
    return encoded(form.lines(rows_of(entries, [*source.words, form.empty_word or ""], target.words)))
