"""Turn GIZA++'s alignment table a or distortion table d into a `PositionTable`.

A line is `i j l m a(i | j, l, m)` or `j i l m d(j | i, l, m)`. Positions count from 1, source position 0 is
NULL's, and an entry that is left out is 0.

By default GIZA++ keeps *compact* tables, in which a does not depend on m and d does not depend on l. It then
writes its longest length, usually 100, in that column. A `PositionTable` has a matrix for each pair of
lengths, so a compact matrix is copied for each length that it covers, up to `LONGEST_SENTENCE`.

All other lengths are served by the coarse table (ibm/tables/position.py), which is fitted to the matrices.
"""

import array
from collections.abc import Iterable

import numpy as np

from ibm.options import Settings
from ibm.storage.imports.given import parse_probability, refuse_repeats
from ibm.tables.position import MIN_PAIRS_PER_BLOCK, PositionTable
from ibm.tables.table import LONGEST_SENTENCE, CorpusContext
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.words.vocabulary import Vocabulary

Matrices = dict[tuple[int, int], Floats]  # By (l, m): m rows and l + 1 columns, the last for NULL.

_LENGTH_LIMIT = 1024
_MOST_CELLS = 1 << 25  # GIZA++'s fullest table, for all lengths up to 100, has 26 million.
_SHORTEST_STAND_IN = 30  # If all lines have one length of at least this, it stands for any length.


def read_matrices(rows: Iterable[tuple[int, list[bytes]]], name: str, is_distortion: bool) -> Matrices:
    """Return a table's matrices, given each line's number and fields.

    Raises:
        AlignerError: A line is malformed or repeated, or the table is too large.
    """
    numbers, probabilities = array.array("q"), array.array("f")
    layout = "j i l m" if is_distortion else "i j l m"
    for line, fields in rows:
        try:
            first, second, l, m = map(int, fields[:-1])
        except ValueError:
            raise AlignerError(f"{name}, line {line}: expected `{layout}` and a probability") from None
        i, j = (second, first) if is_distortion else (first, second)
        if l == i == 0:  # With -model23smoothfactor, GIZA++ lists even a source of no words.
            continue
        if not (0 <= i <= l < _LENGTH_LIMIT and 1 <= j <= m < _LENGTH_LIMIT and l):
            raise AlignerError(
                f"{name}, line {line}: in `{layout}`, give i from 0 to l, j from 1 to m, and lengths from 1 "
                f"to {_LENGTH_LIMIT - 1:,}"
            )
        numbers.extend((l * _LENGTH_LIMIT + m, (j - 1) * (l + 1) + (i - 1 if i else l), line))
        probabilities.append(parse_probability(fields[-1], name, line))
    lengths, cells, lines = np.asarray(numbers).reshape(-1, 3).T
    refuse_repeats(lengths << 32 | cells, lines, name, "pair of positions")

    distinct, matrix_of_entry = np.unique(lengths, return_inverse=True)
    shapes = [divmod(key, _LENGTH_LIMIT) for key in distinct.tolist()]
    starts = np.cumsum([0, *((l + 1) * m for l, m in shapes)])
    if starts[-1] > _MOST_CELLS:
        raise AlignerError(f"{name} needs over {_MOST_CELLS:,} cells: delete the lines of lengths over 100")
    flat = np.zeros(starts[-1], np.float32)
    flat[starts[matrix_of_entry] + cells] = probabilities
    return {
        (l, m): flat[start : start + (l + 1) * m].reshape(m, l + 1)
        for (l, m), start in zip(shapes, starts, strict=False)
    }


def is_compact(matrices: Matrices, is_distortion: bool) -> bool:
    """Say whether a table has one stand-in for the length that it does not depend on."""
    ignored_lengths = {l if is_distortion else m for l, m in matrices}
    return len(ignored_lengths) == 1 and min(ignored_lengths) >= _SHORTEST_STAND_IN


def expand_compact(matrices: Matrices, is_distortion: bool) -> Matrices:
    """Return a compact table with a matrix for each pair of lengths that its entries reach."""
    expanded = {}
    for (l, m), matrix in matrices.items():
        if (m if is_distortion else l) > LONGEST_SENTENCE:
            continue
        is_used = matrix[:, :-1].any(axis=0) if is_distortion else matrix.any(axis=1)
        reach = min(np.flatnonzero(is_used).max(initial=-1) + 1, LONGEST_SENTENCE)
        for length in range(1, reach + 1):
            if is_distortion:
                expanded[length, m] = matrix[:, [*range(length), -1]]
            else:
                expanded[l, length] = matrix[:length]
    return expanded


def build_position_table(
    matrices: Matrices, is_distortion: bool, has_null: bool, length_ratio: float | None = None
) -> PositionTable:
    """Return a table that has exactly these matrices, a coarse table that is fitted to them, and no counts.

    Args:
        matrices: The given probabilities.
        is_distortion: Whether they are d, and not a.
        has_null: Whether the model has NULL.
        length_ratio: For matrices that were compact, the usual m / l. Only those near it are fitted to, since
            the diagonal of the others is not where the probabilities were learnt.
    """
    shapes = sorted(matrices)
    lengths = np.array([(l, m, 1) for l, m in shapes], np.int64).reshape(-1, 3)
    no_words, no_classes = Vocabulary([], []), np.zeros(0, np.int32)
    settings = Settings(null=has_null, smoothing=False)  # Without smoothing, all lengths get a matrix.
    context = CorpusContext(no_words, no_words, lengths, settings, lambda: (no_classes, no_classes))
    table = PositionTable.uniform(context, distortion=is_distortion)

    blocks, counts = np.zeros_like(table.blocks), np.zeros_like(table.counts)
    block_counts = counts[-len(blocks) :]
    for (l, m), start in zip(shapes, table.block_starts.tolist(), strict=False):
        values = matrices[l, m].ravel()
        blocks[start : start + len(values)] = values
        if length_ratio is None or abs(m - l * length_ratio) <= 1:
            block_counts[start : start + len(values)] = MIN_PAIRS_PER_BLOCK * values
    return table.m_step(counts, context)._replace(blocks=blocks, counts=table.counts)
