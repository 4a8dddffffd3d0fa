"""The counts and the four scores of each phrase pair, as Moses's training gives them.

    p(target | source) = count(source, target) / count(source)
    lex(target | source) = the product, over the target's words, of the mean of w(word | linked source word)

An unlinked word has w(word | NULL), and w is the relative frequency of links. A pair that was seen with
different inner links keeps the commonest. The other two scores have the sides exchanged.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.jit import inline, kernel
from symmetrize.phrase_table.rows import COUNT, TARGET_COUNT, Layout, Rows, read_links, read_phrase, same

_SMALLEST = 1e-300  # The weight of a very long phrase could round to 0, which has no logarithm.


class WordTable(NamedTuple):
    """Source word s was linked to targets[starts[s] : starts[s + 1]], in rising order."""

    starts: NDArray[np.int64]
    targets: NDArray[np.int32]
    weights: NDArray[np.float64]  # [entry] = w(source | target), w(target | source)
    alone: NDArray[np.float64]  # [side, word] = w(word | NULL)


class Scored(NamedTuple):
    """Phrase pairs, with the source phrase leading."""

    rows: Rows
    source_counts: NDArray[np.int64]
    scores: NDArray[np.float64]  # [pair] = p(s | t), lex(s | t), p(t | s), lex(t | s)


def word_table(
    source: NDArray[np.int64], target: NDArray[np.int64], counts: NDArray[np.int64], ids: int, null: int
) -> WordTable:
    """From the number of links between each two words."""
    order = np.argsort(source << 32 | target)
    source, target, counts = source[order], target[order], counts[order]
    weights = np.stack([counts / np.bincount(given, counts)[given] for given in (target, source)], axis=1)
    alone = np.zeros((2, ids))
    alone[0, source[target == null]] = weights[target == null, 0]
    alone[1, target[source == null]] = weights[source == null, 1]
    return WordTable(np.searchsorted(source, np.arange(ids + 1)), target.astype(np.int32), weights, alone)


@kernel
def _count_targets(rows: Rows, columns: int, out: Rows) -> int:
    kept = row = 0
    while row < len(rows):
        first, first_kept, total = row, kept, 0
        while row < len(rows) and same(rows, row, first, columns):
            best, count = row, 0
            while row < len(rows) and same(rows, row, best, 2 * columns):
                best = row if rows[row, COUNT] > rows[best, COUNT] else best
                count += rows[row, COUNT]
                row += 1
            for column in range(columns):
                out[kept, column], out[kept, columns + column] = (
                    rows[best, columns + column],
                    rows[best, column],
                )
            for column in range(2 * columns, rows.shape[1]):
                out[kept, column] = rows[best, column]
            out[kept, COUNT] = count
            total += count
            kept += 1
        for pair in range(first_kept, kept):
            out[pair, TARGET_COUNT] = total
    return kept


def count_targets(layout: Layout, rows: Rows) -> Rows:
    """From all the rows of some target phrases, in order, one row for each pair, with the source leading."""
    out = np.empty_like(rows)
    return out[: _count_targets(rows, layout.phrase_columns, out)]


@inline
def _entry(table: WordTable, source: int, target: int) -> int:
    """Where two words that were linked stand."""
    at, size = table.starts[source], table.starts[source + 1] - table.starts[source]
    while size > 1:
        half = size >> 1
        at += half * (table.targets[at + half] <= target)
        size -= half
    return at


@kernel
def _weigh(
    layout: Layout, table: WordTable, pairs: Scored, scratch: NDArray[np.int64], sums: NDArray[np.float64]
) -> None:
    """Fill in the lexical weights. `sums` adds up the weights and the links of each word of each side."""
    source, target, bits = scratch[0], scratch[1], scratch[2]
    for row in range(len(pairs.rows)):
        l = read_phrase(layout, pairs.rows, row, 0, source)
        m = read_phrase(layout, pairs.rows, row, 1, target)
        for link in range(read_links(layout, pairs.rows, row, bits)):
            i, j = layout.i[bits[link]], layout.j[bits[link]]
            entry = _entry(table, source[i], target[j])
            sums[0, i, 0] += table.weights[entry, 0]
            sums[0, i, 1] += 1.0
            sums[1, j, 0] += table.weights[entry, 1]
            sums[1, j, 1] += 1.0
        for side in range(2):
            product = 1.0
            for k in range(m if side else l):
                links = sums[side, k, 1]
                product *= sums[side, k, 0] / links if links else table.alone[side, scratch[side, k]]
                sums[side, k, 0] = sums[side, k, 1] = 0.0
            pairs.scores[row, 2 * side + 1] = max(product, _SMALLEST)


def score(layout: Layout, table: WordTable, rows: Rows, min_count: int) -> Scored:
    """From all the pairs of some source phrases, in order. Those that are dropped still count."""
    new_source = np.zeros(len(rows), np.bool_)
    for column in range(layout.phrase_columns):
        new_source[1:] |= rows[1:, column] != rows[:-1, column]
    phrase = np.cumsum(new_source)
    source_counts = np.bincount(phrase, rows[:, COUNT]).astype(np.int64)[phrase]
    if min_count > 1:
        kept = rows[:, COUNT] >= min_count
        rows, source_counts = rows[kept], source_counts[kept]
    pairs = Scored(rows, source_counts, np.empty((len(rows), 4)))
    pairs.scores[:, 0] = rows[:, COUNT] / rows[:, TARGET_COUNT]
    pairs.scores[:, 2] = rows[:, COUNT] / source_counts
    _weigh(
        layout,
        table,
        pairs,
        np.empty((3, layout.max_length**2), np.int64),
        np.zeros((2, layout.max_length, 2)),
    )
    return pairs
