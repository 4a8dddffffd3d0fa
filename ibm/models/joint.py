"""Joint training: the two directions learn by agreement (Liang, Taskar and Klein 2006).

Each direction runs an ordinary model. A link then counts the product of its two posteriors, once, for
both directions, so only what both believe is learnt. NULL and the jumps are each direction's own. The
agreed counts are backed off to affixes and spelling (ibm/tables/backoff.py).
"""

from dataclasses import dataclass

from ibm.engine.lattice import Lattice, turned
from ibm.engine.workspace import Workspace
from ibm.models.hmm import Hmm
from ibm.models.model1 import Model1
from ibm.models.stage import Stage


class Agreement(Stage):
    is_joint = backs_off = True
    symmetrization = "posterior"

    def link_counts(self, posteriors: tuple[Lattice, Lattice], workspace: Workspace) -> tuple[Lattice, ...]:
        agreed = turned(posteriors, workspace)
        agreed.cells[:] *= posteriors[1].cells
        return (agreed,)


@dataclass(frozen=True)
class JointModel1(Agreement, Model1):
    name, giza_name = "joint-M1", None

    null: float | None = 0.1


@dataclass(frozen=True)
class JointHmm(Agreement, Hmm):
    name, giza_name = "joint-HMM", None

    null: float = 0.13
    even: float = 0.02
    words: int = 200
