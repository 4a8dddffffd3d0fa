"""The transfer: initialize Model 3 with one more EM iteration of Model 2 or the HMM.

Model 3 cannot sum over all alignments, so it needs good tables before its first search. The transfer has
no story or probability of its own. It takes those of the simpler model, and counts for Model 3's tables
with that model's posteriors.

E-step
    Let p_j be the posterior p(i | j) that target word j links to source word i, for j from 1 to the target's
    length m. Model 2's links are independent, so the fertility φ of word i is Poisson-binomial:

        P_0(0) = 1
        P_j(φ) = P_{j-1}(φ) · (1 - p_j) + P_{j-1}(φ - 1) · p_j

    The HMM's links are not independent, so after it the same recurrence is an approximation. With l for
    the source's length, the expected counts are

        c(φ, source_i) += P_m(φ)             `_count_expected_fertilities`
        c(spurious) += Σ_j p(NULL | j)       `_count_spurious`
        c(real) += Σ_j (1 - p(NULL | j))     `_count_spurious`
        c(j, i, l, m) += p(i | j)            `count_positions` in ibm/tables/position.py

    That is the setting transfer="posterior". "alike" takes all alignments as equally likely, so that
    p_j = 1 / (l + 1), and "uniform" counts the same for each fertility that the pair allows.

M-step
    The fertilities n, p1 and the distortions d are relative frequencies of these counts, as in model3.py.
    The simpler model's own tables are estimated as usual.

Reference: Brown et al. (1993), who reach the same counts by a sum over partitions.
tests/ibm/models/test_transfer.py checks them against a sum over all alignments.
"""

from typing import cast

import numpy as np

from ibm.models.model3 import Model3, choose_seed_model
from ibm.models.stage import CorpusSizes, Stage, StageJob, TableCounts
from ibm.tables.fertility import FERTILITIES, MAX_FERTILITY, P1_ROW, REAL, SPURIOUS, FertilityTable
from ibm.tables.lattice import CELLS_AHEAD, Lattice, locate_pair
from ibm.tables.position import PositionTable, count_positions
from ibm.tables.table import CorpusContext, Tables
from ibm_base.runtime.arrays import Doubles, Floats, Ints, Longs
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.simd import LANES, add_truncated, load, maximum, splat, store, transpose_tile

_MIN_PROBABILITY = np.float32(1e-15)  # Keeps the products clear of denormal floats, which are slow.
_USE_POSTERIORS = -1


@kernel
def _count_expected_fertilities(
    lattice: Lattice, null_positions: int, distribution: Floats, counts: Longs
) -> None:
    """Run the recurrence for sixteen source positions at a time, and count its result.

    Args:
        lattice: The posteriors.
        null_positions: `_USE_POSTERIORS`, or else 1 or 0 to ignore them and give every link the
            probability 1 / (l + null_positions).
        distribution: Scratch space for P_j, with a vector for each fertility. The last one collects all
            fertilities from MAX_FERTILITY up.
        counts: The fertility table's counts.
    """
    for pair in range(len(lattice.weights)):
        l, m, stride, first_cell, first_source, _ = locate_pair(lattice, pair)
        for first in range(0, stride, LANES):
            for fertility in range(FERTILITIES):
                store(distribution, fertility * LANES, splat(fertility == 0))
            for i in range(first, min(first + LANES, l)):
                prefetch(counts, lattice.source.words[unsigned(first_source + i)] * FERTILITIES)
            for j in range(m):
                prefetch(lattice.cells, first_cell + j * stride + first + CELLS_AHEAD)
                link = maximum(load(lattice.cells, first_cell + j * stride + first), _MIN_PROBABILITY)
                if null_positions != _USE_POSTERIORS:
                    link = splat(1 / (l + null_positions))
                no_link, from_below = maximum(link * -1 + 1, _MIN_PROBABILITY), splat(0)
                for fertility in range(FERTILITIES):
                    probability = load(distribution, fertility * LANES)
                    kept = probability if fertility == MAX_FERTILITY else probability * no_link
                    store(distribution, fertility * LANES, maximum(kept + from_below, _MIN_PROBABILITY))
                    from_below = probability * link
            # Transposed, each position has a vector of fertilities. Its spare lanes are zero.
            transpose_tile(distribution, (0, LANES, FERTILITIES), distribution, (0, LANES, LANES))
            for i in range(first, min(first + LANES, l)):
                word = lattice.source.words[unsigned(first_source + i)]
                shares = load(distribution, (i - first) * LANES)
                add_truncated(counts, word * FERTILITIES, shares * lattice.weights[pair])


@kernel
def _count_spurious(lattice: Lattice, counts: Longs) -> None:
    """Count the expected numbers of target words that are linked to NULL, and that are not."""
    for pair in range(len(lattice.weights)):
        for token in range(lattice.target.starts[pair], lattice.target.starts[pair + 1]):
            counts[P1_ROW, SPURIOUS] += np.int64(lattice.null[token] * lattice.weights[pair])
            counts[P1_ROW, REAL] += np.int64((1 - lattice.null[token]) * lattice.weights[pair])


@kernel
def _count_evenly(lattice: Lattice, counts: Longs) -> None:
    """Count the same amount for each fertility that the pair allows."""
    for pair in range(len(lattice.weights)):
        extent = locate_pair(lattice, pair)
        possible = min(extent.m, MAX_FERTILITY) + 1
        for word in lattice.source.words[extent.first_source : extent.first_source + extent.l]:
            for fertility in range(possible):
                counts[word, fertility] += np.int64(lattice.weights[pair] / possible)


def _count_fertilities(job: StageJob, counts: Longs) -> None:
    """Count fertilities by the method that the settings name."""
    method = job.settings.transfer
    if method == "uniform":
        _count_evenly(job.lattice, counts)
        return
    null_positions = int(job.settings.null) if method == "alike" else _USE_POSTERIORS
    distribution = job.workspace.take("fertility distribution", LANES * LANES)
    _count_expected_fertilities(job.lattice, null_positions, distribution, counts)


class Transfer(Stage):
    """The single iteration between Model 1, Model 2 or the HMM, and Models 3 to 5."""

    name, rank = "transfer", 3
    option_names = (*Model3.option_names, "transfer")
    has_fertility = True

    @property
    def continues_as(self) -> str:
        """Model 3, which aligns with the tables that the transfer leaves."""
        return Model3.name

    def memory(self, sizes: CorpusSizes) -> dict[str, int]:
        """Return the bytes that Model 3's tables need."""
        return Model3().memory(sizes)

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Add uniform tables for Model 3. After Model 1, which has no tables, add one for Model 2 too."""
        return {
            **(tables or choose_seed_model(tables).prepare_tables(tables, context)),
            "distortion": PositionTable.uniform(context, distortion=True),
            "fertility": FertilityTable.uniform(context),
        }

    def list_counted_tables(self, tables: Tables) -> list[str]:
        """Name the simpler model's table and Model 3's."""
        return [*choose_seed_model(tables).list_counted_tables(tables), "distortion", "fertility"]

    def find_shared_counts(self, tables: Tables) -> dict[str, str]:
        """Share counts as Model 3 does."""
        return Model3().find_shared_counts(tables)

    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Run the simpler model's E-step, and count for Model 3's tables with its posteriors."""
        log_likelihoods = choose_seed_model(job.tables).e_step(job, counts)
        if counts is not None and "distortion" in counts:
            count_positions(cast(PositionTable, job.tables["distortion"]), job.lattice, counts["distortion"])
        if counts is not None:
            _count_spurious(job.lattice, counts["fertility"])
            _count_fertilities(job, counts["fertility"])
        return log_likelihoods

    def viterbi(self, job: StageJob) -> Ints:
        """Return the simpler model's best alignments."""
        return choose_seed_model(job.tables).viterbi(job)
