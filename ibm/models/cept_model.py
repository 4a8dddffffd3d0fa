"""Models 4 and 5 as stages: Model 3's search, with another way to place the cepts."""

import itertools
from dataclasses import dataclass
from typing import cast

import numpy as np

from ibm.models.model3 import Model3
from ibm.models.placement import Placement, new_placement
from ibm.models.stage import Counts, Job
from ibm.tables.offsets import WIDTHS, Offsets
from ibm.tables.table import Context, Tables


@dataclass(frozen=True)
class CeptModel(Model3):
    """A new table starts blank, and is not used until an iteration of the model before has counted for it."""

    names: tuple[str, ...]  # Model 5 keeps Model 4's table too, to pick the neighbours worth weighing.

    def prepared(self, tables: Tables, context: Context) -> Tables:
        tables = dict(tables)
        for name in self.names:
            if name not in tables:
                tables[name] = Offsets.blank(context, cast(Offsets | None, tables.get("relative")))
        return tables

    def learns(self, tables: Tables) -> list[str]:
        return [*super().learns(tables), *self.names]

    def placement(self, job: Job, counts: Counts | None) -> Placement:
        tables = [cast(Offsets, job.tables[name]) for name in self.names]
        scored = len(list(itertools.takewhile(lambda table: not table.is_blank, tables)))
        nothing = np.zeros((0, 0, WIDTHS), np.int64)
        relative, vacancy = ((counts or {}).get(name, nothing) for name in ("relative", "vacancy"))
        return new_placement(
            (tables[0], tables[-1]), (relative, vacancy), scored, job.lattice.longest, job.workspace
        )
