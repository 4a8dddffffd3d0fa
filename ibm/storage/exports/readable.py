"""Write the expected counts and the smaller tables with words, for people who follow EM step by step.

The files have tabs between their columns. Positions count from 0, as they do in links.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from ibm.storage.exports.entries import NULL_WORD
from ibm.storage.exports.folders import Folder
from ibm.storage.exports.lexicons import encode_in_chunks, guard_formula
from ibm.storage.parameters import Parameters
from ibm.tables import jump, offsets
from ibm.tables.fertility import P1_ROW, REAL, SPURIOUS, FertilityTable
from ibm.tables.position import PositionTable
from ibm_base.runtime.arrays import Array
from ibm_base.text.escapes import escape_for_output

_AT_ONCE = 1 << 16  # The entries that are turned into Python objects at a time, which bounds memory.


def _format_row(*cells: str | int | float) -> str:
    return "\t".join(f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells) + "\n"


def _format_counts(parameters: Parameters, direction: int, words: Sequence[list[str]]) -> Iterator[str]:
    """Yield `source target count` for each expected count above 0, with NULL's first."""
    lexicon, sources, targets = parameters.lexicon, [*words[0], "NULL"], words[1]
    pairs, null_counts = lexicon.translation.pairs, lexicon.null_counts[1 - direction]
    sides = pairs.sources(), pairs.targets
    source = np.append(np.full(len(null_counts), NULL_WORD), sides[direction])
    target = np.append(np.arange(len(null_counts)), sides[1 - direction])
    # After a joint stage, one column serves both directions.
    counts = np.append(null_counts, lexicon.counts[:, min(direction, lexicon.counts.shape[1] - 1)])
    order = np.lexsort((target, -counts, source))
    order = order[counts[order] > 0]
    for start in range(0, len(order), _AT_ONCE):
        columns = (column[order[start : start + _AT_ONCE]].tolist() for column in (source, target, counts))
        for given, generated, count in zip(*columns, strict=True):
            yield f"{sources[given]}\t{targets[generated]}\t{count:.7g}\n"


def _format_rows(labels: Iterable[str], columns: Iterable[int], table: Array, counts: Array) -> Iterator[str]:
    """Yield `label column probability count` for each cell of a table that has a label for each row."""
    for label, probabilities, row_counts in zip(labels, table.tolist(), counts.tolist(), strict=True):
        for cells in zip(columns, probabilities, row_counts, strict=True):
            yield _format_row(label, *cells)


def _format_fertilities(table: FertilityTable, words: list[str]) -> Iterator[str]:
    yield _format_row("source", "fertility", "probability", "count")
    rows = len(words)
    yield from _format_rows(
        words, range(table.counts.shape[1]), table.probabilities[:rows], table.counts[:rows]
    )


def _format_p1(table: FertilityTable) -> Iterator[str]:
    yield _format_row("p1", "spurious_count", "real_count")
    yield _format_row(float(table.p1[0]), *table.counts[P1_ROW, [SPURIOUS, REAL]].tolist())


def _format_positions(table: PositionTable, is_distortion: bool, has_null: bool) -> Iterator[str]:
    """Yield a(i | j, l, m) or d(j | i, l, m), for each pair of lengths that has a matrix."""
    yield _format_row(*(("j", "i") if is_distortion else ("i", "j")), "l", "m", "probability", "count")
    block_counts = table.counts[-len(table.blocks) :]
    for key, start in zip(table.lengths.tolist(), table.block_starts.tolist(), strict=False):
        l, m = divmod(key, 1 << 32)
        probabilities, counts = (
            array[start : start + (l + 1) * m].reshape(m, l + 1).tolist()
            for array in (table.blocks, block_counts)
        )
        if is_distortion:
            for i, j in np.ndindex(l, m):
                yield _format_row(j, i, l, m, probabilities[j][i], counts[j][i])
        else:
            for j, i in np.ndindex(m, l + has_null):
                yield _format_row("NULL" if i == l else i, j, l, m, probabilities[j][i], counts[j][i])


def _format_jumps(table: jump.JumpTable, words: list[str]) -> Iterator[str]:
    """Yield the weights of the jumps that leave each common word, and of the first and the last link."""
    yield _format_row("source", "width", "weight", "count")
    common = words[: len(table.weights) + jump.OTHER_WORDS_ROW]
    rows = [*range(len(common)), jump.OTHER_WORDS_ROW]
    widths, edges = range(-jump.REACH, jump.REACH + 1), [jump.START_ROW, jump.END_ROW]
    yield from _format_rows([*common, "other words"], widths, table.weights[rows], table.counts[rows])
    labels = ["from the start", "to the end"]
    yield from _format_rows(labels, range(jump.WIDTHS), table.weights[edges], table.counts[edges])


def _format_offsets(table: offsets.OffsetTable) -> Iterator[str]:
    """Yield d1 and d>1 wherever they have a count. Classes count from 1, as in the files of classes."""
    yield _format_row("table", "source_class", "target_class", "offset", "probability", "count")
    contexts = [
        *(("d1", str(number)) for number in range(1, len(table.counts) - 1)),
        ("d1", "START"),
        ("d>1", ""),
    ]
    for cell in map(tuple, np.argwhere(table.counts > 0).tolist()):
        context, word_class, column = cell
        numbers = float(table.probabilities[cell]), float(table.counts[cell])
        yield _format_row(*contexts[context], word_class + 1, column - offsets.REACH, *numbers)


def make_readable_files(parameters: Parameters, direction: int, prefix: str, has_counts: bool) -> Folder:
    """Return one direction's files, such as `PREFIX.counts.tsv` and `PREFIX.fertility.tsv`.

    Args:
        parameters: The model.
        direction: 0 for forward, or 1 for reverse.
        prefix: The start of each file's name.
        has_counts: Whether an E-step has run, so that there are counts of word pairs to write.
    """
    words = [
        [guard_formula(escape_for_output(word)) for word in parameters.vocabularies[side].commonest_spellings]
        for side in (direction, 1 - direction)
    ]
    files = {"counts": _format_counts(parameters, direction, words)} if has_counts else {}
    for name, table in parameters.tables[direction].items():
        match cast(object, table):
            case PositionTable() as positions:
                files[name] = _format_positions(positions, name == "distortion", parameters.settings.null)
            case FertilityTable() as fertilities:
                files[name], files["p1"] = _format_fertilities(fertilities, words[0]), _format_p1(fertilities)
            case jump.JumpTable() as jumps:
                files[name] = _format_jumps(jumps, words[0])
            case offsets.OffsetTable() as distortions:
                files[name] = _format_offsets(distortions)
    return {f"{prefix}.{name}.tsv": encode_in_chunks(lines) for name, lines in files.items()}
