"""Define `Parameters`, which holds everything that training has learnt."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ibm.classifier.interface import LinkScorer
from ibm.classifier.posterior_average import PosteriorAverage
from ibm.models.stage import Stage
from ibm.models.stages import STAGES
from ibm.options import Settings
from ibm.storage.ledger import Ledger
from ibm.tables.backoff import BackoffTable
from ibm.tables.table import Tables
from ibm.tables.translation import TranslationTable
from ibm_base.runtime.arrays import Floats
from ibm_base.text.words.vocabulary import Vocabulary


class IterationRecord(NamedTuple):
    """How well one direction fitted the text as an iteration began."""

    stage: str
    iteration: int  # Counted from 1 within the stage. 0 only names the stage of imported tables.
    direction: str
    log_likelihood: float
    perplexity: float


class Lexicon(NamedTuple):
    """The translation table, with the expected counts that it was estimated from.

    The counts are kept because training that continues from this model adds to them. A slot is the number of
    a word pair in the table.
    """

    translation: TranslationTable
    counts: Floats  # By slot: one column after a joint stage, or else one for each direction.
    totals: tuple[Floats, Floats]  # The sum of each source and each target word's counts, before pruning.
    null_counts: tuple[Floats, Floats]  # How often each source and each target word links to NULL.
    # By slot: the part of the count that one sentence pair gave (see ibm/tables/leave_one_out.py). Only the
    # joint stages measure it, on a small corpus, and only further training reads it.
    own_counts: Floats | None = None


@dataclass(frozen=True)
class Parameters:
    """A model: what EM updates, what aligning reads, and what a model file or a checkpoint holds.

    Attributes:
        vocabularies: The source and the target words.
        settings: The options that shaped the model.
        lexicon: The translation table t, for both directions.
        tables: The other tables, such as a, d and n, by name: those of the forward direction, and the
            reverse.
        history: A record for each direction of each iteration so far.
        corpus_digest: Identifies the training text. It is empty if the counts come from several texts.
        back_off: The counts by affix, from which pairs with an unknown word get a probability.
        favours_identical_tokens: Whether aligning favours the links between identical tokens.
        classifier: What turns the two directions' posteriors into link probabilities: the `LinkClassifier`,
            or for a model that has none, `PosteriorAverage`.
        ledger: The record of which pairs and gold links the model has learnt from.
    """

    vocabularies: tuple[Vocabulary, Vocabulary]
    settings: Settings
    lexicon: Lexicon
    tables: tuple[Tables, Tables]
    history: tuple[IterationRecord, ...]
    corpus_digest: str
    back_off: BackoffTable | None = None
    favours_identical_tokens: bool = False
    classifier: LinkScorer = field(default_factory=PosteriorAverage)
    ledger: Ledger = field(default_factory=Ledger)

    @property
    def last_stage(self) -> str | None:
        """The name of the last stage that ran, or None before the first iteration."""
        return self.history[-1].stage if self.history else None

    @property
    def began_as_import(self) -> bool:
        """Whether the first tables were imported, and not trained here."""
        return bool(self.history) and self.history[0].iteration == 0

    @property
    def is_untrained_import(self) -> bool:
        """Whether the tables are still just as they were imported."""
        return bool(self.history) and self.history[-1].iteration == 0

    @property
    def stage(self) -> Stage:
        """The stage that aligns with these tables. It is the last one, but Model 3 after the transfer."""
        return STAGES[STAGES[self.history[-1].stage].continues_as]
