"""Model 2: Model 1, but a target word picks its source position by where it stands.

P(target, a | source) = Π_j a(a_j | j, l, m) · t(target_j | source_a_j)
"""

from typing import cast

from ibm.engine.arrays import Doubles, Ints
from ibm.models.model1 import best_in_rows, normalise_rows
from ibm.models.stage import Counts, Job
from ibm.tables.position import Positions, count_positions, weigh
from ibm.tables.table import Context, Tables


class Model2:
    def prepared(self, tables: Tables, context: Context) -> Tables:
        return {"alignment": tables.get("alignment") or Positions.uniform(context, distortion=False)}

    def learns(self, tables: Tables) -> list[str]:
        return ["alignment"]

    def infer(self, job: Job, counts: Counts | None) -> Doubles:
        table = cast(Positions, job.tables["alignment"])
        weigh(table, job.lattice, job.workspace)
        scores = normalise_rows(job.lattice)
        if counts is not None:
            count_positions(table, job.lattice, counts["alignment"])
        return scores

    def viterbi(self, job: Job) -> Ints:
        weigh(cast(Positions, job.tables["alignment"]), job.lattice, job.workspace)
        return best_in_rows(job.lattice)
