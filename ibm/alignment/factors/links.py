"""Compute the factors of each link: its translation probability, and that of choosing its position."""

from typing import cast

import numpy as np

from ibm.alignment.factors.batch import AlignedBatch, Factors, take_logs
from ibm.tables.jump import (
    END_ROW,
    EVEN_NOW,
    NULL_PROBABILITY,
    OTHER_WORDS_ROW,
    REACH,
    START_ROW,
    WIDTHS,
    JumpTable,
)
from ibm.tables.lattice import NULL
from ibm.tables.position import PositionTable, weigh_by_position
from ibm_base.runtime.arrays import Array, Doubles, Longs


def look_up_translations(batch: AlignedBatch) -> Factors:
    """Return t(target_j | source_a_j) for each target word. The lattice must still hold the emissions."""
    logs = take_logs(batch.read_link_cells())
    return Factors("t({target} | {source})", batch.pair, logs, {"target": batch.j, "source": batch.i})


def _list_null_choices(batch: AlignedBatch, null: float) -> list[Factors]:
    """Return the probabilities of choosing NULL or a real word, in a model where that is fixed."""
    spurious = np.bincount(batch.pair[batch.i == NULL], minlength=len(batch.m))
    choices = []
    for template, probability, times in (
        ("p(NULL)^{times}", null, spurious),
        ("(1 - p(NULL))^{times}", 1 - null, batch.m - spurious),
    ):
        pairs = np.flatnonzero(times * (probability != 1))
        logs = times[pairs] * take_logs(np.array(probability))
        choices.append(Factors(template, pairs, logs, {"times": times[pairs]}))
    return choices


def list_model1_factors(batch: AlignedBatch, null: float | None) -> list[Factors]:
    """Return Model 1's probability of the alignment itself. `null` is as in `Model1`."""
    pairs, has_null = np.arange(len(batch.m)), batch.job.settings.null
    if null is None or not has_null:
        choices = batch.l + has_null
        template = "1 / (l + 1)^m = 1 / {choices}^{m}" if has_null else "1 / l^m = 1 / {choices}^{m}"
        return [Factors(template, pairs, -take_logs(choices) * batch.m, {"choices": choices, "m": batch.m})]
    real = np.bincount(batch.pair[batch.linked], minlength=len(pairs))
    positions = Factors("1 / {l}^{real}", pairs, -take_logs(batch.l) * real, {"l": batch.l, "real": real})
    return [*_list_null_choices(batch, null), positions]


def look_up_positions(batch: AlignedBatch, name: str) -> Factors:
    """Return each link's entry in the "alignment" or the "distortion" table. This overwrites the lattice."""
    job = batch.job
    job.lattice.cells[:] = job.lattice.null[:] = 1
    weigh_by_position(cast(PositionTable, job.tables[name]), job.lattice, job.workspace)
    if name == "alignment":
        template, tokens = "a({i} | {j}, {l}, {m})", np.arange(len(batch.j))
    else:
        template, tokens = "d({j} | {i}, {l}, {m})", batch.linked  # NULL's words pay no distortion.
    pairs = batch.pair[tokens]
    arguments = {"i": batch.i[tokens], "j": batch.j[tokens], "l": batch.l[pairs], "m": batch.m[pairs]}
    return Factors(template, pairs, take_logs(batch.read_link_cells()[tokens]), arguments)


def _compute_jumps(
    table: JumpTable, rows: Array | int, column: Longs, first: Array | int, l: Longs
) -> Doubles:
    """Return the probabilities of some jumps, by the formula in ibm/tables/jump.py.

    Args:
        table: The jump table.
        rows: Each jump's row.
        column: Its column, as if the row went on without end on both sides.
        first: The same for the first of the l positions that it could have reached.
        l: Its source's length.
    """
    last = first + l - 1
    sharers = np.select([column <= 0, column >= WIDTHS - 1], [1 - first, last - WIDTHS + 2], 1)
    sums = np.pad(np.cumsum(table.weights, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    inside = sums[rows, np.minimum(last + 1, WIDTHS)] - sums[rows, np.maximum(first, 0)]
    weight, even = table.weights[rows, np.clip(column, 0, WIDTHS - 1)], float(table.mixture[EVEN_NOW])
    return (1 - even) * (weight / (inside * sharers)) + even / l


def list_hmm_factors(batch: AlignedBatch) -> list[Factors]:
    """Return the HMM's probability of the alignment itself: its choices of NULL, its jumps and its end."""
    table = cast(JumpTable, batch.job.tables["jump"])
    pair, i = batch.pair[batch.linked], batch.i[batch.linked]
    l = batch.l[pair]
    firsts, lasts = np.flatnonzero(np.diff(pair, prepend=-1)), np.flatnonzero(np.diff(pair, append=-1))
    later = np.flatnonzero(np.diff(pair, prepend=-1) == 0)
    origin = i[later - 1]
    origin_words = batch.job.lattice.source.words[batch.owners[later - 1]]
    rows = np.minimum(origin_words, len(table.weights) + OTHER_WORDS_ROW)

    starts = _compute_jumps(table, START_ROW, i[firsts], 0, l[firsts])
    jumps = _compute_jumps(table, rows, i[later] - origin + REACH, REACH - origin, l[later])
    ends = _compute_jumps(table, END_ROW, (l - 1 - i)[lasts], 0, l[lasts])
    unlinked = np.flatnonzero(np.bincount(pair, minlength=len(batch.l)) == 0)
    return [
        *_list_null_choices(batch, float(table.mixture[NULL_PROBABILITY])),
        Factors("jump({i} | START)", pair[firsts], np.log(starts), {"i": i[firsts]}),
        Factors("jump({i} | {origin})", pair[later], np.log(jumps), {"i": i[later], "origin": origin}),
        Factors("end({i})", pair[lasts], np.log(ends), {"i": i[lasts]}),
        Factors("end(START)", unlinked, -np.log(batch.l[unlinked]), {}),
    ]
