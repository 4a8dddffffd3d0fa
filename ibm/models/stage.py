"""What a model must offer to be a stage of training."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from ibm.engine.arrays import Doubles, Floats, Ints, Longs
from ibm.engine.lattice import Lattice, turned
from ibm.engine.workspace import Workspace
from ibm.evidence.forms import WordForms
from ibm.options.settings import Settings
from ibm.tables.table import Context, Table, Tables


class Job(NamedTuple):
    """One batch in one direction. The lattice holds t(target word | source word)."""

    lattice: Lattice
    tables: Tables
    settings: Settings
    workspace: Workspace


TableCounts = dict[str, Longs]  # By table name.


class Sizes(NamedTuple):
    """What a stage's memory grows with."""

    words: int  # Of both vocabularies.
    position_cells: int  # Of a table with a block for each length pair.
    classes: int


class Stage(ABC):
    """The defaults are those of a textbook model that learns only the translation table."""

    name: ClassVar[str]
    giza_name: ClassVar[str | None] = None  # As in the schedule `1^5 H^5`.
    rank: ClassVar[int]  # A stage may follow any stage of its own or a lower rank.
    tables: ClassVar[Mapping[str, type]] = {}  # Those that it brings, by their names in the model file.
    reads: ClassVar[tuple[str, ...]] = ()  # The options that it uses and some other stages do not.
    is_joint: ClassVar[bool] = False  # Whether it needs both directions, and counts once for both.
    skips_repeats: ClassVar[bool] = False  # Whether it leaves out repeated pairs and untranslated copies.
    reads_forms: ClassVar[bool] = False  # Whether the words' written forms are evidence to it.
    max_length: ClassVar[int] = 256  # The longest side that it trains on by default.
    backs_off: ClassVar[bool] = False  # Whether its M-step backs off to affixes and spelling.
    has_learnt_decoder: ClassVar[bool] = False  # Whether the shipped network knows its posteriors.
    has_fertility: ClassVar[bool] = False
    symmetrization: ClassVar[str] = "grow-diag-final-and"  # The default for two directions.

    @property
    def columns(self) -> int:
        """Those of its link counts."""
        return 1 if self.is_joint else 2

    @property
    def leads_to(self) -> str:
        """The stage that aligns with its tables, and that training goes on with."""
        return self.name

    def memory(self, sizes: Sizes) -> dict[str, int]:
        """Upper bounds in bytes, by what they are for, so that what stages share counts once."""
        return {}

    def prepared(self, tables: Tables, context: Context) -> Tables:
        """The tables that this stage starts from, given those that the stage before it left."""
        return {}

    def learns(self, tables: Tables) -> list[str]:
        """The tables that `infer` counts for, besides the translation table."""
        return list(self.tables)

    @abstractmethod
    def infer(self, job: Job, counts: TableCounts | None) -> Doubles:
        """Turn the lattice into link posteriors, and add to `counts`. Returns each pair's log-likelihood."""

    @abstractmethod
    def viterbi(self, job: Job) -> Ints:
        """Each target token's source position in the best alignment. May overwrite the lattice."""

    def estimated(self, table: Table, counts: Floats, context: Context) -> Table:
        """The M-step of one of the tables that it learns."""
        return table.estimated(counts, context)

    def link_counts(
        self, posteriors: tuple[Lattice, Lattice], forms: WordForms | None, workspace: Workspace
    ) -> tuple[Lattice, ...]:
        """What each link adds to each column of the counts, with a row for each source word."""
        return turned(posteriors, workspace), posteriors[1]
