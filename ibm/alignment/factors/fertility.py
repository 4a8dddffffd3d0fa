"""Compute the factors of Models 3 to 5: the spurious words, the fertilities and the distortions.

A fertility over `MAX_FERTILITY`, or more than half of the words on NULL, has a factor of 0, as in the
formulas. Only the search charges a penalty instead, so that every pair gets links.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ibm.alignment.factors.batch import AlignedBatch, Factors, take_logs
from ibm.alignment.factors.links import look_up_positions
from ibm.tables.fertility import MAX_FERTILITY, FertilityTable
from ibm.tables.offsets import REACH, TAIL, OffsetTable
from ibm_base.runtime.arrays import Booleans, Doubles, Floats, Longs, lengths_to_starts
from symmetrize.links import line_of_each


def _compute_log_factorials(highest: int) -> Doubles:
    return np.append(0, np.cumsum(np.log(np.arange(1, highest + 1))))


def _list_spurious_factors(batch: AlignedBatch, p1: float) -> list[Factors]:
    """Return C(m - φ0, φ0) · p1^φ0 · p0^(m - 2φ0), where p0 = 1 - p1."""
    pairs = np.arange(len(batch.m))
    real = np.bincount(batch.pair[batch.linked], minlength=len(pairs))
    spurious = batch.m - real
    if not p1:  # The model has no NULL, so only a word that is left to it brings a factor.
        pairs = np.flatnonzero(spurious)
        return [Factors("p1^{spurious}", pairs, np.full(len(pairs), -np.inf), {"spurious": spurious[pairs]})]
    possible = np.flatnonzero(spurious <= real)
    alone, log_factorial = (real - spurious)[possible], _compute_log_factorials(batch.m.max())
    choices = np.full(len(pairs), -np.inf)
    choices[possible] = (log_factorial[real] - log_factorial[spurious])[possible] - log_factorial[alone]
    return [
        Factors("C({real}, {spurious})", pairs, choices, {"real": real, "spurious": spurious}),
        Factors("p1^{spurious}", pairs, spurious * math.log(p1), {"spurious": spurious}),
        Factors("p0^{alone}", possible, alone * math.log1p(-p1), {"alone": alone}),
    ]


def _list_fertility_factors(batch: AlignedBatch, table: FertilityTable, in_any_order: bool) -> list[Factors]:
    """Return n(φ_i | source_i) for each source word, and φ_i! where Model 3 has it above 1."""
    source = batch.job.lattice.source
    pair = line_of_each(source.starts)
    i = np.arange(len(pair)) - source.starts[pair]
    fertility = np.bincount(batch.owners, minlength=len(pair))
    is_possible, column = fertility <= MAX_FERTILITY, np.minimum(fertility, MAX_FERTILITY)

    def select(template: str, tokens: Longs, logs: Doubles) -> Factors:
        return Factors(
            template, pair[tokens], logs[tokens], {"fertility": fertility[tokens], "source": i[tokens]}
        )

    logs = take_logs(table.probabilities[source.words, column] * is_possible)
    orders = _compute_log_factorials(MAX_FERTILITY)[column] * (is_possible & in_any_order)
    return [
        select("n({fertility} | {source})", np.arange(len(pair)), logs),
        select("φ({source})! = {fertility}!", np.flatnonzero(orders), orders),
    ]


class _PlacedWords(NamedTuple):
    """The linked target words, in the order that Models 4 and 5 place them: by cept, and left to right."""

    tokens: Longs
    is_head: Booleans
    origin: Longs  # The position that the word's offset is measured from.
    words_to_come: Longs  # How many words of its cept are placed after it.
    previous_word: Longs  # For a head, the source word of the previous cept, or -1 in the first cept.


def _order_by_cept(batch: AlignedBatch) -> _PlacedWords:
    order = np.argsort(batch.owners, kind="stable")
    tokens, owners = batch.linked[order], batch.owners[order]
    j, is_head = batch.j[tokens], np.diff(owners, prepend=-1) != 0
    heads, cept = np.flatnonzero(is_head), np.cumsum(is_head) - 1
    sizes = np.bincount(cept)
    centres = np.ceil(np.bincount(cept, j) / sizes).astype(np.int64)
    is_first_cept = np.diff(batch.pair[tokens[heads]], prepend=-1) != 0

    origin, previous_word = np.roll(j, 1), np.full(len(tokens), -1)
    origin[heads] = np.where(is_first_cept, -1, np.roll(centres, 1))
    previous_word[heads] = np.where(
        is_first_cept, -1, np.roll(batch.job.lattice.source.words[owners[heads]], 1)
    )
    words_to_come = (heads + sizes - 1)[cept] - np.arange(len(tokens))
    return _PlacedWords(tokens, is_head, origin, words_to_come, previous_word)


def _count_vacancies(batch: AlignedBatch, tokens: Longs, positions: Longs) -> Longs:
    """Return v(position), the number of positions up to it that no cept before the token's has taken.

    `positions` has any number of rows, and a column for each of `tokens`.
    """
    pair = batch.pair[tokens]
    # For each token in turn, list its whole sentence's links.
    starts = lengths_to_starts(batch.m[pair])
    shifts = batch.job.lattice.target.starts[pair] - starts[:-1]
    others = batch.i[np.arange(starts[-1]) + np.repeat(shifts, batch.m[pair])]
    is_vacant = (others < 0) | (others >= np.repeat(batch.i[tokens], batch.m[pair]))
    vacancies = lengths_to_starts(is_vacant)
    return vacancies[starts[:-1] + positions + 1] - vacancies[starts[:-1]]


def _compute_tail_share(nearest: Longs, farthest: Longs) -> Doubles:
    """Return the share of a row's outer entry that goes to the distances from `nearest` to `farthest`."""
    return TAIL / (np.maximum(nearest - REACH, 0) + TAIL) - TAIL / (
        np.maximum(farthest + 1 - REACH, 0) + TAIL
    )


def _sum_offsets(probabilities: Floats, rows: Longs, low: Longs, high: Longs) -> Doubles:
    """Return the probability of the offsets from `low` to `high`, in each of some rows of an offset table."""
    used, rows = np.unique(rows, return_inverse=True)
    table = probabilities[used].astype(np.float64)
    inner_sums = np.pad(np.cumsum(table[:, 1:-1], axis=1), ((0, 0), (1, 0)))
    first, end = (np.clip(offset + REACH - 1, 0, 2 * REACH - 1) for offset in (low, high + 1))
    far_left = table[rows, 0] * _compute_tail_share(-high, -low)
    far_right = table[rows, -1] * _compute_tail_share(low, high)
    return far_left + (inner_sums[rows, end] - inner_sums[rows, first]) + far_right


def _list_offset_factors(batch: AlignedBatch, table: OffsetTable, in_vacancies: bool) -> list[Factors]:
    """Return d1 and d>1 of Model 4, or of Model 5, which normalises them over the possible offsets."""
    tokens, is_head, origin, words_to_come, previous_word = _order_by_cept(batch)
    pair, j = batch.pair[tokens], batch.j[tokens]
    contexts, classes, widths = table.probabilities.shape
    start_context, rest_context = contexts - 2, contexts - 1
    is_first = is_head & (previous_word < 0)
    context = np.select(
        [is_first, is_head], [start_context, table.source_classes[previous_word]], rest_context
    )
    word_class = table.target_classes[batch.job.lattice.target.words[tokens]]
    probabilities, rows = table.probabilities.reshape(-1, widths), context * classes + word_class

    arguments = {"offset": j - origin, "source": batch.i[np.roll(tokens, 1)], "target": j}
    possible, choices = np.ones(len(tokens)), ""
    if in_vacancies:
        here, before, total = _count_vacancies(batch, tokens, np.stack([j, origin, batch.m[pair] - 1]))
        lowest, highest = np.where(is_head, 1 - before, 1), total - words_to_come - before
        arguments |= {"offset": here - before, "lowest": lowest, "highest": highest}
        possible, choices = _sum_offsets(probabilities, rows, lowest, highest), ", {lowest:+} to {highest:+}"
    logs = np.log(_sum_offsets(probabilities, rows, arguments["offset"], arguments["offset"]) / possible)

    def select(template: str, chosen: Booleans) -> Factors:
        numbers = {field: values[chosen] for field, values in arguments.items()}
        return Factors(f"{template}{choices})", pair[chosen], logs[chosen], numbers)

    return [
        select("d1({offset:+} | START, B({target})", is_first),
        select("d1({offset:+} | A({source}), B({target})", is_head & ~is_first),
        select("d>1({offset:+} | B({target})", ~is_head),
    ]


def list_fertility_model_factors(batch: AlignedBatch, translations: Factors) -> list[Factors]:
    """Return all factors of Model 3, 4 or 5, in the order of their story, with `translations` among them."""
    tables = batch.job.tables
    offset_table, in_vacancies = None, False
    for name in ("relative", "vacancy"):
        if name not in tables or cast(OffsetTable, tables[name]).is_blank:
            break  # As in the search, the model before stands in for one that has no counts yet.
        offset_table, in_vacancies = cast(OffsetTable, tables[name]), name == "vacancy"
    fertility = cast(FertilityTable, tables["fertility"])
    if offset_table is None:
        distortions = [look_up_positions(batch, "distortion")]
    else:
        distortions = _list_offset_factors(batch, offset_table, in_vacancies)
    return [
        *_list_fertility_factors(batch, fertility, in_any_order=offset_table is None),
        *_list_spurious_factors(batch, float(fertility.p1[0])),
        translations,
        *distortions,
    ]
