"""IBM Model 3: each source word chooses how many target words it has, which words, and where they go.

Story
    1. Each source word i chooses its fertility φ_i, a number of target words, with probability
       n(φ_i | source_i).
    2. Each of those real target words brings one spurious word with probability p1. The φ0 spurious words
       belong to NULL, and the target has m words in all.
    3. Each target word is chosen with probability t(target word | its source word).
    4. Each real word goes to a position j with the distortion probability d(j | i, l, m), where l is the
       source's length. The spurious words fill the positions that are left.

Probability
        P(target, a | source) = C(m - φ0, φ0) · p1^φ0 · (1 - p1)^(m - 2φ0)
                                · Π_i φ_i! · n(φ_i | source_i)
                                · Π_j t(target_j | source_a_j)
                                · Π_{j: a_j ≠ NULL} d(j | a_j, l, m)

    C is the binomial coefficient, and φ_i! counts the orders in which word i could have produced its
    target words. The model is deficient: step 4 may put two words in one position, and that probability
    is lost. `log_probability` in search/hill_climbing.py evaluates the formula.

E-step
    Fertility ties the links together, so there is no efficient sum over all alignments. `Model3.e_step`
    starts from the best alignment of Model 2 or the HMM, and climbs to a local optimum. It then sums over
    the set S of that alignment and its neighbours, which differ from it by one move or swap:

        p(a) = P(target, a | source) / Σ_{a′ in S} P(target, a′ | source)
        p(i | j) = Σ p(a), over the a in S with a_j = i

        c(source_i, target_j) += p(i | j)        c(φ, source_i) += Σ p(a), over the a in S with φ_i = φ
        c(j, i, l, m) += p(i | j)                c(spurious) += Σ_a p(a) · φ0
                                                 c(real) += Σ_a p(a) · (m - φ0)

    `climb_batch` in search/hill_climbing.py finds S, the posteriors p(i | j) and the expected counts c on
    the right. `count_positions` (ibm/tables/position.py) counts the distortions, and the word pairs are
    counted as in Model 1.

M-step
        n(φ | word) = c(φ, word) / Σ_φ′ c(φ′, word)              `FertilityTable.m_step`
        p1 = c(spurious) / c(real), unless the settings fix it   `FertilityTable.m_step`
        d(j | i, l, m) = c(j, i, l, m) / Σ_j′ c(j′, i, l, m)     `PositionTable.m_step`

    ibm/tables/fertility.py and ibm/tables/position.py give the smoothing. t is estimated as in Model 1.

Reference: Brown et al. (1993). The reference implementation is `Tiny` in tests/ibm/models/plain_fertility.py.
"""

from collections.abc import Mapping
from typing import ClassVar, cast

import numpy as np

from ibm.models.hmm import Hmm
from ibm.models.model2 import Model2, estimate_position_memory
from ibm.models.search.hill_climbing import climb_batch
from ibm.models.search.neighbourhood import ClimbState, allocate_climb
from ibm.models.search.pegging import allocate_optima, peg_batch
from ibm.models.search.placement import Placement
from ibm.models.stage import CorpusSizes, Stage, StageJob, TableCounts
from ibm.tables.fertility import FERTILITIES, FertilityTable
from ibm.tables.position import PositionTable, count_positions, weigh_by_position
from ibm.tables.table import CorpusContext, Tables
from ibm_base.runtime.arrays import Doubles, Ints

# An upper bound on the memory that the fertility table takes for each word.
_WORD_BYTES = 400


def choose_seed_model(tables: Tables) -> Stage:
    """Return the model that gives each climb its start: the HMM if its table is there, or else Model 2."""
    return Hmm() if "jump" in tables else Model2()


def _prepare_climb(job: StageJob, placement: Placement | None) -> ClimbState:
    """Return the buffers for a climb, and multiply the cells by d(j | i, l, m) if Model 3 is scoring."""
    is_model3 = placement is None or not placement.tables_in_use
    if is_model3:
        weigh_by_position(cast(PositionTable, job.tables["distortion"]), job.lattice, job.workspace)
    fertility = cast(FertilityTable, job.tables["fertility"])
    return allocate_climb(fertility, is_model3, job.lattice, job.workspace)


class Model3(Stage):
    """IBM Model 3. Models 4 and 5 inherit its search, and replace its distortion through `placement`."""

    name, giza_name, rank = "M3", "3", 4
    tables: ClassVar[Mapping[str, type]] = {"distortion": PositionTable, "fertility": FertilityTable}
    option_names: ClassVar[tuple[str, ...]] = ("p1", "pegging")
    has_fertility = True

    def memory(self, sizes: CorpusSizes) -> dict[str, int]:
        """Return the bytes that the distortion and fertility tables need."""
        return estimate_position_memory("distortion", sizes) | {"fertility": _WORD_BYTES * sizes.words}

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Keep the tables as they are, since the transfer has made them."""
        return tables

    def list_counted_tables(self, tables: Tables) -> list[str]:
        """Name Model 3's tables, and Model 2's if that starts the climbs. The HMM's table stays fixed."""
        if "jump" in tables:
            return ["distortion", "fertility"]
        return ["alignment", "distortion", "fertility"]

    def find_shared_counts(self, tables: Tables) -> dict[str, str]:
        """Let the distortion table use Model 2's counts c(i, j, l, m), if it has the same lengths."""
        if "alignment" not in self.list_counted_tables(tables):
            return {}
        alignment, distortion = (cast(PositionTable, tables[name]) for name in ("alignment", "distortion"))
        return {"distortion": "alignment"} if np.array_equal(alignment.lengths, distortion.lengths) else {}

    def placement(self, job: StageJob, counts: TableCounts | None) -> Placement | None:
        """Return what replaces d(j | i, l, m) in the search: nothing here, but see `Model4`."""
        return None

    def _climb(self, job: StageJob, scores: Doubles, counts: TableCounts | None) -> Ints:
        """Return each pair's local optimum. Unless `scores` is empty, do the E-step around it too."""
        lattice, placement = job.lattice, self.placement(job, counts)
        alignments = choose_seed_model(job.tables).viterbi(job)
        climb = _prepare_climb(job, placement)
        # With no E-step, only a better neighbour is of any use. Model 5 cannot tell those in advance.
        if not len(scores) and (placement is None or placement.tables_in_use < 2):
            climb = climb._replace(min_ratio=1.0)
        fertility_counts = np.zeros((0, FERTILITIES), np.int64) if counts is None else counts["fertility"]
        if job.settings.pegging:
            optima = allocate_optima(lattice, climb, job.workspace)
            peg_batch(lattice, climb, placement, optima, alignments, scores, fertility_counts)
        else:
            climb_batch(lattice, climb, placement, alignments, scores, fertility_counts)
        return alignments

    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Turn the lattice into posteriors over each pair's best alignment and its neighbours.

        Returns:
            For each pair, the logarithm of those alignments' total probability, which is a lower bound on
            log P(target | source).
        """
        scores = np.empty(job.lattice.pairs)
        self._climb(job, scores, counts)
        for name in ("alignment", "distortion"):
            if counts is not None and name in counts:
                count_positions(cast(PositionTable, job.tables[name]), job.lattice, counts[name])
        return scores

    def viterbi(self, job: StageJob) -> Ints:
        """Return the best alignments that hill climbing finds, which may be only local optima."""
        return self._climb(job, np.empty(0), None)
