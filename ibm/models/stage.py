"""Define `Stage`, the interface between an alignment model and the code that trains and aligns.

A schedule such as "5×M1, 5×M2" names the stage of each EM iteration. A stage holds no parameters: it is
handed its tables with each batch. In one iteration, training calls:

    prepare_tables       to get the tables that the stage starts from
    list_counted_tables  to know which of them need arrays of counts
    find_shared_counts   to know which of those would be the same
    e_step               for each batch and direction
    combine_directions   for each batch, to get the counts of the translation table
    m_step               for each counted table

Aligning calls `e_step` for posteriors, or `viterbi` for the best alignment.

Only `name`, `rank`, `e_step` and `viterbi` have no default. This is a whole model, in which NULL and the
source words are chosen with fixed probabilities of 0.2 and 0.8 / l:

    >>> import numpy as np
    >>> from ibm.models.model1 import choose_best_links, normalise_rows
    >>> from ibm.tables.lattice import lattice_from_matrix, sentence_lengths
    >>> class FixedNull(Stage):
    ...     name, rank = "fixed-null", 0
    ...
    ...     def weigh(self, lattice):
    ...         lengths = sentence_lengths(lattice.source)
    ...         lattice.cells[:] *= np.repeat(0.8 / lengths, np.diff(lattice.cell_starts))
    ...         lattice.null[:] *= 0.2
    ...         return lattice
    ...
    ...     def e_step(self, job, counts):
    ...         return normalise_rows(self.weigh(job.lattice))
    ...
    ...     def viterbi(self, job):
    ...         return choose_best_links(self.weigh(job.lattice))
    >>> lattice = lattice_from_matrix([[0.1, 0.7, 0.1], [0.1, 0.1, 0.9]])
    >>> FixedNull().viterbi(StageJob(lattice, {}, Settings(), Workspace())).tolist()
    [1, -1]

A model with tables of its own also sets `tables` and overrides `prepare_tables` and `memory`, as model2.py
does. To use a model in schedules, add it to `STAGES` in stages.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from ibm.models.emissions.word_shapes import WordShapes
from ibm.options import Settings
from ibm.tables.lattice import Lattice, transpose_forward
from ibm.tables.table import CorpusContext, Table, Tables
from ibm_base.runtime.arrays import Doubles, Floats, Ints, Longs
from ibm_base.runtime.workspace import Workspace


class StageJob(NamedTuple):
    """What a stage works on: one batch of sentence pairs, in one direction.

    Attributes:
        lattice: The batch, with t(target word | source word) in each cell.
        tables: This direction's tables other than the translation table, by name.
        settings: The settings that the model is trained with.
        workspace: The calling thread's scratch buffers.
    """

    lattice: Lattice
    tables: Tables
    settings: Settings
    workspace: Workspace


# An E-step's fixed-point counts (see ibm/tables/fixed_point.py), by the name of their table.
TableCounts = dict[str, Longs]


class CorpusSizes(NamedTuple):
    """The properties of a corpus that a stage's memory grows with."""

    words: int  # The sizes of both vocabularies together.
    position_cells: int  # The cells of a position table, which has a block for each length pair.
    classes: int  # The number of word classes on each side.


class Stage(ABC):
    """An alignment model, as one stage of a training schedule.

    The defaults are those of a textbook model that learns only the translation table.

    Attributes:
        name: The stage's name in schedules and model files.
        giza_name: Its short name in a GIZA++ schedule such as "1^5 H^5", if it has one.
        rank: Its place in a schedule. A stage may follow any stage of the same or a lower rank.
        tables: The class of each table that it adds, by the table's name in the model file.
        option_names: The training options that it uses and that some other stages ignore.
        is_joint: Whether it needs both directions, and makes one set of link counts for both.
        skips_repeats: Whether training leaves out repeated pairs and untranslated copies.
        uses_word_shapes: Whether it uses the words' shapes (emissions/word_shapes.py) as evidence.
        max_length: The longest sentence that it trains on by default, in tokens.
        backs_off: Whether its translation table is backed off to affixes and spelling.
        has_link_classifier: Whether the shipped link classifier was fitted to its posteriors.
        has_fertility: Whether it has a fertility table, as Models 3 to 5 and the transfer do.
        symmetrization: The default method for combining the links of its two directions.
    """

    name: ClassVar[str]
    giza_name: ClassVar[str | None] = None
    rank: ClassVar[int]
    tables: ClassVar[Mapping[str, type]] = {}
    option_names: ClassVar[tuple[str, ...]] = ()
    is_joint: ClassVar[bool] = False
    skips_repeats: ClassVar[bool] = False
    uses_word_shapes: ClassVar[bool] = False
    max_length: ClassVar[int] = 256
    backs_off: ClassVar[bool] = False
    has_link_classifier: ClassVar[bool] = False
    has_fertility: ClassVar[bool] = False
    symmetrization: ClassVar[str] = "grow-diag-final-and"

    @property
    def columns(self) -> int:
        """The number of counts for each word pair: one for each direction, or one that both share."""
        return 1 if self.is_joint else 2

    @property
    def continues_as(self) -> str:
        """The name of the stage that aligns with this stage's tables, and that training continues with."""
        return self.name

    def memory(self, sizes: CorpusSizes) -> dict[str, int]:
        """Return upper bounds on the memory that the stage needs, in bytes.

        The keys say what the memory is for, so that a table that several stages share is counted once.
        """
        return {}

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Return the tables that this stage starts from, given those that the iteration before left."""
        return {}

    def list_counted_tables(self, tables: Tables) -> list[str]:
        """Return the names of the tables that `e_step` counts for, besides the translation table."""
        return list(self.tables)

    def find_shared_counts(self, tables: Tables) -> dict[str, str]:
        """Return the counted tables that need no counts of their own, each with the table that has them."""
        return {}

    @abstractmethod
    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Replace the lattice's translation probabilities with the link posteriors p(i | j).

        Args:
            job: The batch and the tables.
            counts: The arrays to add this stage's expected counts to, by table name. None when aligning.

        Returns:
            log P(target | source) for each pair.
        """

    @abstractmethod
    def viterbi(self, job: StageJob) -> Ints:
        """Find each pair's most probable alignment. This may overwrite the lattice.

        Returns:
            A source position, or NULL, for each target token of the batch.
        """

    def m_step(self, table: Table, counts: Floats, context: CorpusContext) -> Table:
        """Return one of the stage's tables, estimated again from the counts of the whole corpus."""
        return table.m_step(counts, context)

    def combine_directions(
        self, posteriors: tuple[Lattice, Lattice], shapes: WordShapes | None, workspace: Workspace
    ) -> tuple[Lattice, ...]:
        """Return what each link adds to the counts of the translation table.

        By default, each direction counts its own posteriors.

        Args:
            posteriors: The forward and the reverse lattice, after `e_step`.
            shapes: The shape of each token, if the stage `uses_word_shapes`.
            workspace: The calling thread's scratch buffers.

        Returns:
            A lattice for each of the stage's `columns`, with a row for each source token.
        """
        return transpose_forward(posteriors, workspace), posteriors[1]
