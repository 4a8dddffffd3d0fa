"""What a model must offer to be a stage of training."""

from typing import NamedTuple, Protocol

from ibm.engine.arrays import Doubles, Ints, Longs
from ibm.engine.lattice import Lattice
from ibm.engine.workspace import Workspace
from ibm.settings import Settings
from ibm.tables.table import Context, Tables


class Job(NamedTuple):
    """One batch in one direction. The lattice holds t(target word | source word)."""

    lattice: Lattice
    tables: Tables
    settings: Settings
    workspace: Workspace


Counts = dict[str, Longs]  # By table name.


class Stage(Protocol):
    def prepared(self, tables: Tables, context: Context) -> Tables:
        """The tables that this stage starts from, given those that the stage before it left."""

    def learns(self, tables: Tables) -> list[str]:
        """The tables that `infer` counts for, besides the translation table."""

    def infer(self, job: Job, counts: Counts | None) -> Doubles:
        """Turn the lattice into link posteriors, and add to `counts`. Returns each pair's log-likelihood."""

    def viterbi(self, job: Job) -> Ints:
        """Each target token's source position in the best alignment. May overwrite the lattice."""
