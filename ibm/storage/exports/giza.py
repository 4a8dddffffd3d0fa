"""Export one direction as the files of a GIZA++ run.

Words are written as numbers: 0 is the empty word NULL, 1 the unknown word, and the vocabulary's spellings
follow. Positions count from 1, and source position 0 is NULL's.

One file is ours. `EXTRAS_FILE` has what GIZA++'s formats have no place for, and what importing the folder
needs in order to give the same links.
"""

import json
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np

from ibm.storage.exports.classes import format_class_lines, get_word_classes
from ibm.storage.exports.entries import EntrySelection
from ibm.storage.exports.folders import Folder
from ibm.storage.exports.lexicons import check_entries_are_left, encode_in_chunks, spell_entries
from ibm.storage.exports.spellings import (
    ASCII_SPACE,
    ExportedSide,
    choose_spellings,
    list_entries_by_spelling,
    mark_writable,
)
from ibm.storage.parameters import Parameters
from ibm.tables.fertility import FertilityTable
from ibm.tables.position import PositionTable
from ibm_base.runtime.warning_log import warn
from ibm_base.text.words.vocabulary import Vocabulary

EXTRAS_FILE = "extras.json"
_FIRST_ID = 2
_LEAST_WRITTEN = 1e-10  # A smaller position probability is left out.
_LONGEST = 100  # GIZA++ indexes its position tables by length, and has no room for more.


def _format_vocabulary(vocabulary: Vocabulary, side: ExportedSide) -> Iterator[str]:
    """Yield the lines `id spelling count`."""
    yield "1 UNK 0\n"
    for row, word, spelling in side.writable_rows():
        count = max(round(vocabulary.counts[word] * side.table.shares[row]), 1)
        yield f"{row + _FIRST_ID} {spelling} {count}\n"


def _format_translations(
    parameters: Parameters, direction: int, selection: EntrySelection, sides: list[ExportedSide]
) -> Iterator[str]:
    """Return the lines `source target t(target | source)`."""
    entries = list_entries_by_spelling(parameters, direction, selection, sides[0], sides[1], with_null=True)
    check_entries_are_left(entries, selection)
    sources, targets = ([str(row + _FIRST_ID) for row in range(len(side.is_writable))] for side in sides)
    rows = spell_entries(entries, [*sources, "0"], targets)
    return (f"{source} {target} {probability:.7g}\n" for source, target, probability in rows)


def _format_positions(table: PositionTable, distortion: bool) -> Iterator[str]:
    """Yield lines `i j l m a(i | j, l, m)` or `j i l m d(j | i, l, m)` for each l and m with a table."""
    for key in table.lengths.tolist():
        l, m = divmod(key, 1 << 32)
        if max(l, m) > _LONGEST:
            continue
        # The table has NULL in its last column, and GIZA++ has it at position 0.
        rows = np.roll(table.distribution(l, m), 1, axis=1).tolist()
        for j, row in enumerate(rows, 1):
            for i, probability in enumerate(row):
                if probability > _LEAST_WRITTEN:
                    positions = f"{j} {i}" if distortion else f"{i} {j}"
                    yield f"{positions} {l} {m} {probability:.7g}\n"


def _format_fertilities(table: FertilityTable, source: ExportedSide) -> Iterator[str]:
    """Yield the lines `source n(0 | source) n(1 | source) …`."""
    for row, word, _ in source.writable_rows():
        values = " ".join(f"{value:.7g}" for value in table.probabilities[word].tolist())
        yield f"{row + _FIRST_ID} {values}\n"


def _format_extras(parameters: Parameters, direction: int) -> bytes:
    """Return how the model reads words, and what it gives to rare lengths and to unknown words, as JSON."""
    settings = parameters.settings
    extras: dict[str, Any] = {"fold_case": settings.fold_case, "tokenizer": settings.tokenizer}
    for name, table in parameters.tables[direction].items():
        if isinstance(table, PositionTable):
            extras[name] = {"diagonal": table.diagonal.tolist(), "null": table.null.tolist()}
        elif isinstance(table, FertilityTable):
            extras["unknown_word_fertilities"] = table.probabilities[-1].tolist()
    return f"{json.dumps(extras, sort_keys=True)}\n".encode()


def make_giza_files(
    parameters: Parameters,
    direction: int,
    selection: EntrySelection,
    prefix: str = "model",
    every_spelling: bool = True,
) -> Folder:
    """Return the files of one direction, with None for each that this model has no table for.

    Args:
        parameters: The model.
        direction: 0 for forward, or 1 for reverse.
        selection: Which entries of the translation table to keep.
        prefix: The start of each file's name.
        every_spelling: Whether each spelling has an id of its own. Otherwise each word has one, as in the
            model.
    """
    tables = parameters.tables[direction]
    vocabularies = parameters.vocabularies[direction], parameters.vocabularies[1 - direction]
    sides = [mark_writable(choose_spellings(one, every_spelling), ASCII_SPACE) for one in vocabularies]
    classes = get_word_classes(parameters, direction)
    files: dict[str, Iterable[bytes] | None] = dict.fromkeys(
        ("a3.final", "d3.final", "n3.final", "p0_3.final", EXTRAS_FILE)
    )
    files["t3.final"] = encode_in_chunks(_format_translations(parameters, direction, selection, sides))
    for side, name in enumerate(("trn.src.vcb", "trn.trg.vcb")):
        files[name] = encode_in_chunks(_format_vocabulary(vocabularies[side], sides[side]))
        files[f"{name}.classes"] = classes and format_class_lines(sides[side], classes[side])
    for name, kind in (("a3.final", "alignment"), ("d3.final", "distortion")):
        if (positions := cast(PositionTable | None, tables.get(kind))) is not None:
            files[name] = encode_in_chunks(_format_positions(positions, kind == "distortion"))
            files[EXTRAS_FILE] = [_format_extras(parameters, direction)]
            if not len(positions.lengths):
                warn(
                    f"{prefix}.{name} is empty, since no pair of lengths was common enough for a table of "
                    "its own: train with --no-smoothing to give each one"
                )
    if (fertilities := cast(FertilityTable | None, tables.get("fertility"))) is not None:
        files["n3.final"] = encode_in_chunks(_format_fertilities(fertilities, sides[0]))
        files["p0_3.final"] = [f"{1 - float(fertilities.p1[0]):.7g}\n".encode()]
    return {f"{prefix}.{name}": pieces for name, pieces in files.items()}
