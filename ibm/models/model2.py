"""IBM Model 2: as Model 1, but a target word's link also depends on where the two words stand.

Story
    For each target position j, choose a source position a_j, or NULL, with probability a(a_j | j, l, m),
    where l and m are the lengths of the source and the target. Then choose the word target_j with
    probability t(target_j | source_a_j).

Probability
        P(target, a | source) = Π_j a(a_j | j, l, m) · t(target_j | source_a_j)

    By custom, a names both an alignment and, with arguments, the alignment table.

E-step
    The positions j are still independent, so the posterior p(i | j) of a link is again a share of a sum
    over the source positions i′ and NULL:

        p(i | j) = a(i | j, l, m) · t(target_j | source_i) / Σ_i′ a(i′ | j, l, m) · t(target_j | source_i′)
        c(i, j, l, m) += p(i | j)
        c(source_i, target_j) += p(i | j)

    `Model2.e_step` finds the posteriors, and adds them to the expected counts c(i, j, l, m) with
    `count_positions` (ibm/tables/position.py). The word pairs are counted as in Model 1.

M-step
        a(i | j, l, m) = c(i, j, l, m) / Σ_i′ c(i′, j, l, m)

    `PositionTable.m_step` in ibm/tables/position.py does this, with smoothing toward the diagonal. The
    translation table t is estimated as in Model 1.

Reference: Brown et al. (1993). tests/ibm/models/test_model2.py checks this against a sum over all alignments.
"""

from types import MappingProxyType
from typing import cast

from ibm.models.model1 import choose_best_links, normalise_rows
from ibm.models.stage import CorpusSizes, Stage, StageJob, TableCounts
from ibm.tables.lattice import allocate_lattice_like
from ibm.tables.position import CELL_BYTES, PositionTable, count_positions, weigh_by_position
from ibm.tables.table import CorpusContext, Tables
from ibm_base.runtime.arrays import Doubles, Ints


def estimate_position_memory(name: str, sizes: CorpusSizes) -> dict[str, int]:
    """Return the bytes that a position table takes, under its `name`, and that its M-step takes."""
    table = CELL_BYTES * sizes.position_cells
    return {name: table, "estimating positions": 2 * table}


class Model2(Stage):
    """IBM Model 2. Its table a(i | j, l, m) is named "alignment"."""

    name, giza_name, rank = "M2", "2", 1
    tables = MappingProxyType({"alignment": PositionTable})

    def memory(self, sizes: CorpusSizes) -> dict[str, int]:
        """Return the bytes that the alignment table needs."""
        return estimate_position_memory("alignment", sizes)

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Keep the alignment table of the iteration before, or start with a uniform one."""
        return {"alignment": tables.get("alignment") or PositionTable.uniform(context, distortion=False)}

    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Turn the lattice into posteriors, count them by position, and return the log-likelihoods."""
        table = cast(PositionTable, job.tables["alignment"])
        weigh_by_position(table, job.lattice, job.workspace)
        log_likelihoods = normalise_rows(job.lattice)
        if counts is not None:
            count_positions(table, job.lattice, counts["alignment"])
        return log_likelihoods

    def viterbi(self, job: StageJob) -> Ints:
        """Link each target word to the source position with the highest a · t. The lattice stays as it is."""
        weighed = allocate_lattice_like(job.lattice, job.workspace, "weighed")
        weigh_by_position(cast(PositionTable, job.tables["alignment"]), job.lattice, job.workspace, weighed)
        return choose_best_links(weighed)
