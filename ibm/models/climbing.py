"""Hill climbing over alignments, and counting over the summit's neighbourhood, for the fertility models.

A neighbour moves one target word to another source position, or swaps two words' positions. Its
probability over the current alignment's is a few factors: the cells that it gains and loses, and the
changes in fertility. `gain` and `loss` hold the latter, and a step updates them for two positions only.

An alignment that the model forbids (a fertility over the cap, more than half the words on NULL) pays
PENALTY for each word too many. So the climb repairs an illegal start, and a pair with no legal alignment
still gets links and a finite score. In this module, NULL is position l.
"""

import math
from typing import NamedTuple

import numpy as np

from bitext.jit import inline, kernel
from ibm.engine.arrays import Doubles, Ints, Longs
from ibm.engine.bits import at
from ibm.engine.lattice import NULL, Lattice, Shape, lengths_of, shape_of
from ibm.engine.workspace import Workspace
from ibm.tables.fertility import MAX_FERTILITY, Fertilities

PENALTY = 1e-20
_LEAST_CELL = 1e-45
_BETTER = 1 + 1e-6  # Rounding must not pass for progress.


class Climb(NamedTuple):
    """One pair's alignment and the ratios of its neighbours."""

    worth: Doubles  # m rows of l + 1: what each link contributes by itself.
    choice: Longs  # By target position.
    inverse: Doubles  # 1 / the worth of each target position's link.
    fertility: Longs
    gain: Doubles  # The factor for one more word on each source position.
    loss: Doubles  # The factor for one word less.
    moves: Doubles  # Like `worth`.
    swaps: Doubles  # m rows of m; only the part above the diagonal is used.


def new_climb(lattice: Lattice, workspace: Workspace) -> Climb:
    l, m = lengths_of(lattice.source), lengths_of(lattice.target)
    row, grid = lattice.longest + 1, int(((l + 1) * m).max())
    sizes = grid, row, row, row, row, row, grid, int(m.max()) ** 2
    return Climb(
        *(
            workspace.take(f"climb {name}", size, np.int64 if name in ("choice", "fertility") else np.float64)
            for name, size in zip(Climb._fields, sizes, strict=True)
        )
    )


@kernel
def _one_more(table: Fertilities, word: int, fertility: int, m: int) -> float:
    """The factor by which one more target word changes a word's φ! · n(φ), or NULL's binomial term."""
    if word != NULL:
        if fertility >= MAX_FERTILITY:
            return PENALTY
        return (
            (fertility + 1.0)
            * table.probabilities[word, fertility + 1]
            / table.probabilities[word, fertility]
        )
    spare, p1 = m - 2 * fertility, np.float64(table.p1[0])
    if spare < 2 or p1 == 0:
        return PENALTY
    return spare * (spare - 1.0) / ((fertility + 1.0) * (m - fertility)) * p1 / (1 - p1) ** 2


@inline
def _word_at(lattice: Lattice, shape: Shape, i: int) -> int:
    return NULL if i == shape.l else int(lattice.source.words[shape.first_source + i])


@inline
def _refresh(table: Fertilities, word: int, m: int, climb: Climb, i: int) -> None:
    fertility = climb.fertility[i]
    climb.gain[i] = _one_more(table, word, fertility, m)
    climb.loss[i] = 1 / _one_more(table, word, fertility - 1, m) if fertility else 0


@kernel
def _start(table: Fertilities, lattice: Lattice, shape: Shape, choices: Ints, climb: Climb) -> None:
    l, m = shape.l, shape.m
    for i in range(l + 1):
        climb.fertility[i] = 0
    for j in range(m):
        row, cells = j * (l + 1), shape.first_cell + j * shape.stride
        for i in range(l):
            climb.worth[at(row + i)] = lattice.cells[at(cells + i)] + _LEAST_CELL
        climb.worth[row + l] = lattice.null[shape.first_target + j] + _LEAST_CELL
        choice = choices[shape.first_target + j]
        climb.choice[j] = choice = l if choice == NULL else choice
        climb.inverse[j] = 1 / climb.worth[row + choice]
        climb.fertility[choice] += 1
    for i in range(l + 1):
        _refresh(table, _word_at(lattice, shape, i), m, climb, i)


@kernel
def _move(table: Fertilities, lattice: Lattice, shape: Shape, climb: Climb, j: int, new: int) -> None:
    old = climb.choice[j]
    climb.choice[j] = new
    climb.inverse[j] = 1 / climb.worth[j * (shape.l + 1) + new]
    climb.fertility[old] -= 1
    climb.fertility[new] += 1
    for i in (old, new):
        _refresh(table, _word_at(lattice, shape, i), shape.m, climb, i)


@kernel
def _ascend(table: Fertilities, lattice: Lattice, shape: Shape, climb: Climb) -> None:
    """Give each target word in turn its best move or swap, until a whole round changes nothing.

    That last round leaves every neighbour's ratio in `moves` and `swaps`.
    """
    l, m = shape.l, shape.m
    j, unchanged = 0, 0
    while unchanged < m:
        old, row = climb.choice[j], j * (l + 1)
        best, position, partner = _BETTER, -1, -1
        leaving, kept_gain = climb.loss[old] * climb.inverse[j], climb.gain[old]
        climb.gain[old] = 0
        for i in range(l + 1):
            climb.moves[at(row + i)] = ratio = climb.worth[at(row + i)] * climb.gain[at(i)] * leaving
            if ratio > best:
                best, position = ratio, i
        climb.gain[old] = kept_gain
        for k in range(j + 1, m):
            other = climb.choice[at(k)]
            ratio = climb.worth[at(row + other)] * climb.worth[at(k * (l + 1) + old)]
            ratio *= climb.inverse[at(j)] * climb.inverse[at(k)] * (other != old)
            climb.swaps[at(j * m + k)] = ratio
            if ratio > best:
                best, position, partner = ratio, other, k
        if position < 0:
            unchanged += 1
            j = j + 1 if j + 1 < m else 0
        else:
            unchanged = 0
            _move(table, lattice, shape, climb, j, position)
            if partner >= 0:
                _move(table, lattice, shape, climb, partner, old)


@kernel
def _log_probability(table: Fertilities, lattice: Lattice, shape: Shape, climb: Climb) -> float:
    score = shape.m * math.log1p(-np.float64(table.p1[0]))
    for j in range(shape.m):
        score -= math.log(climb.inverse[j])
    for i in range(shape.l + 1):
        word = _word_at(lattice, shape, i)
        product = 1.0 if word == NULL else np.float64(table.probabilities[word, 0])
        for fertility in range(climb.fertility[i]):
            product *= _one_more(table, word, fertility, shape.m)
            if not 1e-200 < product < 1e200:
                score, product = score + math.log(product), 1.0
        score += math.log(product)
    return score


@kernel
def _weigh_neighbours(lattice: Lattice, shape: Shape, climb: Climb) -> float:
    """Write the link posteriors over the cells, and return the neighbourhood's total ratio.

    Leaves in `gain` and `loss` the summed ratios of the moves to and from each source position.
    """
    l, m, total = shape.l, shape.m, 1.0
    for i in range(l + 1):
        climb.gain[i] = climb.loss[i] = 0
    for j in range(m):
        moved = 0.0
        for i in range(l + 1):
            climb.gain[at(i)] += climb.moves[at(j * (l + 1) + i)]
            moved += climb.moves[at(j * (l + 1) + i)]
        climb.loss[climb.choice[j]] += moved
        total += moved
    for j in range(m):
        for k in range(j + 1, m):
            ratio = climb.swaps[at(j * m + k)]
            if ratio > 1e-9:
                climb.moves[at(j * (l + 1) + climb.choice[at(k)])] += ratio
                climb.moves[at(k * (l + 1) + climb.choice[at(j)])] += ratio
                total += ratio
    scale = 1 / total
    for j in range(m):
        row, cells, token = j * (l + 1), shape.first_cell + j * shape.stride, shape.first_target + j
        changed = lattice.null[token] = climb.moves[row + l] * scale
        for i in range(l):
            # The small term keeps denormal floats out of the lattice.
            lattice.cells[at(cells + i)] = posterior = climb.moves[at(row + i)] * scale + 1e-30
            changed += posterior
        if climb.choice[j] == l:
            lattice.null[token] = 1 - changed
        else:
            lattice.cells[cells + climb.choice[j]] = 1 - changed
    return total


@inline
def _count_fertilities(
    lattice: Lattice, shape: Shape, climb: Climb, total: float, weight: float, counts: Longs
) -> None:
    for i in range(shape.l + 1):
        fertility, more, less = climb.fertility[i], climb.gain[i] / total, climb.loss[i] / total
        if i == shape.l:
            counts[-1, 0] += np.int64((fertility + more - less) * weight)
            counts[-1, 1] += np.int64((shape.m - (fertility + more - less)) * weight)
        else:
            word = _word_at(lattice, shape, i)
            for change, share in ((-1, less), (0, 1 - more - less), (1, more)):
                counts[word, min(max(fertility + change, 0), MAX_FERTILITY)] += np.int64(share * weight)


@kernel
def climb_all(
    table: Fertilities, lattice: Lattice, climb: Climb, choices: Ints, scores: Doubles, counts: Longs
) -> None:
    """Climb from `choices` and leave the summits there.

    Unless `scores` is empty, also find the posteriors and likelihoods; unless `counts` is, the fertilities.
    """
    for pair in range(len(lattice.weights)):
        shape = shape_of(lattice, pair)
        _start(table, lattice, shape, choices, climb)
        _ascend(table, lattice, shape, climb)
        for j in range(shape.m):
            choices[shape.first_target + j] = NULL if climb.choice[j] == shape.l else climb.choice[j]
        if len(scores):
            total = _weigh_neighbours(lattice, shape, climb)
            scores[pair] = _log_probability(table, lattice, shape, climb) + math.log(total)
            if len(counts):
                _count_fertilities(lattice, shape, climb, total, lattice.weights[pair], counts)
