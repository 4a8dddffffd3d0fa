"""IBM Model 1: each target word translates one source word, and word order does not matter.

Story
    For each target position j, choose a source position a_j uniformly from the l source words and NULL.
    Then choose the word target_j with probability t(target_j | source_a_j).

Probability
    For an alignment a of a source sentence of l words, with the target's length taken as given:

        P(target, a | source) = Π_j t(target_j | source_a_j) / (l + 1)

E-step
    The positions j are independent, so the sum over all alignments factors into a sum for each j. The
    posterior p(i | j) that target position j links to source position i is then its share of that sum:

        P(target | source) = Π_j Σ_i t(target_j | source_i) / (l + 1)
        p(i | j) = t(target_j | source_i) / Σ_i′ t(target_j | source_i′)
        c(source_i, target_j) += p(i | j)

    The sums include NULL. `Model1.e_step` finds the posteriors with `normalise_rows`. `count_links` and
    `count_null` in ibm/tables/translation.py add them to the expected counts c. Unless some links are known,
    training gets the same counts faster from model1_by_word.py.

M-step
        t(target word | source word) = c(source word, target word) / Σ_w c(source word, w)

    where w runs over the target vocabulary. See `estimate_relative_frequencies` in ibm/tables/estimation.py.

Reference: Brown et al. (1993). tests/ibm/models/test_model1.py checks the kernels against a sum over all
alignments, and against the textbooks' worked examples.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ibm.models.stage import Stage, StageJob, TableCounts
from ibm.tables.lattice import (
    CELLS_AHEAD,
    NULL,
    Lattice,
    allocate_alignments,
    diagonal_position,
    locate_pair,
    sentence_lengths,
)
from ibm_base.runtime.arrays import Doubles, Ints
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.simd import (
    LANES,
    find_lanes_at_least,
    get_lane,
    load,
    max_lanes,
    maximum,
    splat,
    store,
    sum_lanes,
)

# A logarithm for each row would be slow, so the row sums are multiplied until the product leaves this
# range. It can grow as well as shrink, since a long row of likely words sums to more than 1.
_UNDERFLOW, _OVERFLOW = 1e-200, 1e200


@kernel
def _normalise_rows(lattice: Lattice, scores: Doubles) -> None:
    """Sum and scale each row a vector at a time. The row's padding is zero, so it adds nothing."""
    for pair in range(len(scores)):
        _, m, stride, first_cell, _, first_target = locate_pair(lattice, pair)
        score, product = 0.0, 1.0
        for j in range(m):
            row, sums = first_cell + j * stride, splat(0)
            for cell in range(row, row + stride, LANES):
                sums = sums + load(lattice.cells, cell)
                prefetch(lattice.cells, cell + CELLS_AHEAD)
            total = get_lane(sum_lanes(sums), 0) + lattice.null[unsigned(first_target + j)]
            scale = np.float32(1) / total
            for cell in range(row, row + stride, LANES):
                store(lattice.cells, cell, load(lattice.cells, cell) * scale)
            lattice.null[unsigned(first_target + j)] *= scale
            product *= total
            if not _UNDERFLOW < product < _OVERFLOW:
                score, product = score + math.log(product), 1.0
        scores[pair] = score + math.log(product)


def normalise_rows(lattice: Lattice) -> Doubles:
    """Scale each target token's row of cells, with its cell for NULL, to sum to 1.

    Returns:
        For each pair, the logarithm of the product of its rows' sums before scaling.
    """
    scores = np.empty(lattice.pairs)
    _normalise_rows(lattice, scores)
    return scores


@kernel
def _choose_best(lattice: Lattice, alignments: Ints) -> None:
    """Find each row's maximum, and then the cells that equal it."""
    for pair in range(len(lattice.weights)):
        l, m, stride, first_cell, _, first_target = locate_pair(lattice, pair)
        for j in range(m):
            row, diagonal = first_cell + j * stride, diagonal_position(j, l, m)
            most, choice = splat(0), NULL - l  # Further from the diagonal than any real position.
            for first in range(0, stride, LANES):
                most = maximum(most, load(lattice.cells, row + first))
            best = get_lane(max_lanes(most), 0)
            for first in range(0, stride, LANES):
                bits = find_lanes_at_least(load(lattice.cells, row + first), best)
                while bits:  # Repeated and unknown words tie; the one nearest the diagonal is the best guess.
                    i = first + find_lowest_bit(bits)
                    bits &= bits - 1
                    choice = i if abs(i - diagonal) < abs(choice - diagonal) else choice
            alignments[first_target + j] = (
                NULL if lattice.null[first_target + j] > best or choice < 0 else choice
            )


def choose_best_links(lattice: Lattice) -> Ints:
    """Return, for each target token, the source position of its largest cell, or NULL if that is larger.

    Of equal cells, the one nearest the diagonal wins.
    """
    alignments = allocate_alignments(lattice)
    _choose_best(lattice, alignments)
    return alignments


@dataclass(frozen=True)
class Model1(Stage):
    """IBM Model 1.

    Attributes:
        null: The probability of choosing NULL, with the rest shared by the l source words. None gives
            NULL the same probability as each of them, as in the textbook.

    Example:
        One target word, which two source words and NULL translate with t = 0.6, 0.3 and 0.1:

        >>> from ibm.options import Settings
        >>> from ibm.tables.lattice import lattice_from_matrix
        >>> from ibm_base.runtime.workspace import Workspace
        >>> lattice = lattice_from_matrix([[0.6, 0.3, 0.1]])
        >>> log_likelihoods = Model1().e_step(StageJob(lattice, {}, Settings(), Workspace()), None)
        >>> print(f"P(target | source) = {math.exp(log_likelihoods[0]):.3f}")
        P(target | source) = 0.333
        >>> print(f"p(0 | 0) = {lattice.cells[0]:.1f}")
        p(0 | 0) = 0.6
    """

    name, rank = "M1", 0
    giza_name: ClassVar[str | None] = "1"

    null: float | None = None

    def _weigh_null(self, job: StageJob) -> Doubles:
        """Multiply NULL's cells by the odds of choosing NULL against choosing one source word.

        Returns:
            For each pair, the probability of choosing one source word.
        """
        l = sentence_lengths(job.lattice.source)
        if self.null is None or not job.settings.null:
            return 1 / (l + job.settings.null)
        odds = (l * self.null / (1 - self.null)).astype(np.float32)
        job.lattice.null[:] *= np.repeat(odds, sentence_lengths(job.lattice.target))
        return (1 - self.null) / l

    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Turn the lattice into posteriors, and return each pair's log P(target | source)."""
        position_probability = self._weigh_null(job)
        return normalise_rows(job.lattice) + sentence_lengths(job.lattice.target) * np.log(
            position_probability
        )

    def viterbi(self, job: StageJob) -> Ints:
        """Link each target word to the source word that translates it best."""
        self._weigh_null(job)
        return choose_best_links(job.lattice)
