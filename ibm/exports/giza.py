"""One direction as the files of a GIZA++ run whose prefix is `model`.

Words go by number: 0 is the empty word, 1 the unknown word, and the vocabulary follows. Positions count
from 1, and source position 0 is the empty word's.
"""

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from bitext.streams import Warn
from bitext.vocabulary import Vocabulary
from ibm.exports.classes import class_lines, classes_in
from ibm.exports.entries import Selection
from ibm.exports.folders import Folder
from ibm.exports.lexicons import encoded, rows_of
from ibm.exports.words import ASCII_SPACE, Mask, writable, writable_entries
from ibm.state.parameters import Parameters
from ibm.tables.fertility import Fertilities
from ibm.tables.position import Positions

_FIRST_ID = 2
_LONGEST = 100  # GIZA++ indexes its position tables by length, and has no room for more.


def _vocabulary(vocabulary: Vocabulary, kept: Mask) -> Iterator[str]:
    yield "1 UNK 0\n"
    for word in np.flatnonzero(kept).tolist():
        yield f"{word + _FIRST_ID} {vocabulary.words[word]} {vocabulary.counts[word]}\n"


def _translations(
    parameters: Parameters, direction: int, selection: Selection, kept: list[Mask]
) -> Iterator[str]:
    entries = writable_entries(parameters, direction, selection, kept[0], kept[1], empty=True)
    sources, targets = ([str(word + _FIRST_ID) for word in range(len(side))] for side in kept)
    for source, target, probability in rows_of(entries, [*sources, "0"], targets):
        yield f"{source} {target} {probability:.7g}\n"


def _positions(table: Positions, distortion: bool) -> Iterator[str]:
    """`i j l m a(i | j, l, m)`, or `j i l m d(j | i, l, m)`, for the lengths with a table of their own."""
    for l, m in (divmod(key, 1 << 32) for key in table.lengths.tolist()):
        if max(l, m) <= _LONGEST:
            for j, row in enumerate(np.roll(table.distribution(l, m), 1, axis=1).tolist(), 1):
                for i, probability in enumerate(row):
                    if probability > 1e-10:
                        yield f"{j if distortion else i} {i if distortion else j} {l} {m} {probability:.7g}\n"


def _fertilities(table: Fertilities, kept: Mask) -> Iterator[str]:
    for word in np.flatnonzero(kept).tolist():
        values = " ".join(f"{value:.7g}" for value in table.probabilities[word].tolist())
        yield f"{word + _FIRST_ID} {values}\n"


def giza_files(parameters: Parameters, direction: int, selection: Selection, warn: Warn) -> Folder:
    tables, sides = parameters.tables[direction], parameters.vocabularies[:: -1 if direction else 1]
    kept = [writable(vocabulary, ASCII_SPACE, warn) for vocabulary in sides]
    classes = classes_in(parameters, direction)
    files: dict[str, Iterable[bytes] | None] = dict.fromkeys(
        ("a3.final", "d3.final", "n3.final", "p0_3.final")
    )
    files["t3.final"] = encoded(_translations(parameters, direction, selection, kept))
    for side, name in enumerate(("trn.src.vcb", "trn.trg.vcb")):
        files[name] = encoded(_vocabulary(sides[side], kept[side]))
        files[f"{name}.classes"] = classes and class_lines(sides[side], classes[side], kept[side])
    for name, kind in (("a3.final", "alignment"), ("d3.final", "distortion")):
        if (positions := cast(Positions | None, tables.get(kind))) is not None:
            files[name] = encoded(_positions(positions, kind == "distortion"))
            if not len(positions.lengths):
                warn(
                    f"model.{name} is empty, since no pair of lengths was common enough for a table of its "
                    "own: train with --no-smoothing to give each one"
                )
    if (fertilities := cast(Fertilities | None, tables.get("fertility"))) is not None:
        files["n3.final"] = encoded(_fertilities(fertilities, kept[0]))
        files["p0_3.final"] = [f"{1 - float(fertilities.p1[0]):.7g}\n".encode()]
    return {f"model.{name}": pieces for name, pieces in files.items()}
