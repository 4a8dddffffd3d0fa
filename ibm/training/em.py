"""Run the EM algorithm (Dempster, Laird and Rubin 1977), as Brown et al. (1993) apply it to word alignment.

The links of a parallel text are hidden. With the links, the tables would follow by counting, and with the
tables, the links would follow by inference. EM alternates between the two:

    start from uniform tables                                                       initialization.py
    for each iteration of the schedule:                                             EmTrainer.train
        E-step: find the posterior probability of every link under the tables,
                and add these up as expected counts, such as c(source, target)      e_step.py
        M-step: normalize the counts into new tables, such as
                t(target | source) = c(source, target) / Σ_w c(source, w)           m_step.py

The loop is the same for every model. A `Stage` supplies the inference, and the tables that it needs besides
t. Both directions are trained in the same pass over the text.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ibm.classifier.link_classifier import LinkClassifier
from ibm.models.emissions.batch import AnnotatedShard
from ibm.models.emissions.word_shapes import WordShapes
from ibm.models.stages import STAGES
from ibm.options import Settings, parse_direction
from ibm.storage.ledger import Ledger
from ibm.storage.parameters import IterationRecord, Parameters
from ibm.storage.schedule import Iteration, count_effective_cells, plan
from ibm.tables.fixed_point import MOST_LINKS, ONE_NAT
from ibm.tables.lattice import DIRECTIONS
from ibm.tables.table import CorpusContext, Tables
from ibm.training.attach_classifier import STATISTICS_SAMPLE_CELLS, attach_classifier, can_attach_classifier
from ibm.training.data.training_data import TrainingData
from ibm.training.e_step import LIKELIHOOD, CountArrays, EStepInputs, ExpectedCounts, run_e_step, split_shards
from ibm.training.imported_start import carry_imported_counts
from ibm.training.initialization import extend_tables, make_first_lexicon
from ibm.training.m_step import TranslationEstimator, estimate_tables
from ibm.training.monitor import RunMonitor
from ibm.training.small_corpus import choose_shipped_network
from ibm_base.runtime.arrays import Floats, Ints, Longs
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.machine import release_free_memory
from ibm_base.runtime.threads import Threads

_MEDIUM_TEXT_CELLS, _LARGE_TEXT_CELLS, _LARGE_TABLE_PAIRS = 1 << 24, 1 << 27, 1 << 21
_LARGEST_EXPONENT = 700  # `math.exp` overflows a little above this.


class EStepRunner(Protocol):
    """Runs an E-step over the whole corpus, on this process's threads or on a cluster."""

    def __call__(self, inputs: EStepInputs, on_lines: Callable[[int], None]) -> ExpectedCounts:
        """Return the expected counts, and call `on_lines` with each further number of lines that is done."""


def _drop_unused_counts(parameters: Parameters) -> Parameters:
    """Return the parameters without the counts of their word pairs, unless leave-one-out will read those."""
    lexicon = parameters.lexicon
    if lexicon.own_counts is not None:
        return parameters
    return replace(parameters, lexicon=lexicon._replace(counts=lexicon.counts[:0].copy()))


class EmTrainer:
    """Trains a model on one text by one schedule, from nothing or from an earlier model.

    All that is learnt is in the `Parameters` that pass from one iteration to the next, so a run can be
    resumed from those alone.

    Attributes:
        iterations: The plan. It is empty if `start` has already counted every pair.
        shard_cells: Under a memory budget, the most cells that an E-step may take as one shard.
        find_word_classes: Returns both sides' word classes, which are read or induced on the first call.

    >>> from ibm_base.text.reading import read_token_lists
    >>> from ibm_base.text.words.corpus import read_corpus
    >>> text = [(["das", "haus"], ["the", "house"]), (["das", "buch"], ["the", "book"])]
    >>> data = TrainingData(read_corpus(read_token_lists(text)))
    >>> trainer = EmTrainer(data, Settings(schedule="3xM1", direction="forward", null=False), Threads(1))
    >>> parameters = trainer.initialize()
    >>> for iteration in trainer.iterations:
    ...     parameters = trainer.run_iteration(parameters, iteration, trainer.run_e_step_on_threads)
    >>> [round(record.perplexity, 2) for record in parameters.history]
    [3.0, 2.31, 2.25]
    """

    def __init__(
        self,
        data: TrainingData,
        settings: Settings,
        threads: Threads,
        start: Parameters | None = None,
        most_pairs: int | None = None,
        recall_plan: Callable[[int], list[Iteration]] | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        """Plan the iterations. Nothing is trained yet.

        Args:
            data: The text, with its weights, known links and dictionary.
            settings: The schedule, and the other options that shape the model.
            threads: The threads to work on.
            start: The model to continue from.
            most_pairs: The most word pairs that the translation table may hold, under a memory budget.
            recall_plan: For a resumed run, returns the iterations that it began with, given the text's cells.
            ledger: The ledger for the finished model.

        Raises:
            AlignerError: The text has so many words that the integer counts could overflow.
        """
        self._data, self._settings, self._threads, self._start = data, settings, threads, start
        self._most_pairs, self._ledger = most_pairs, ledger or Ledger()
        self.shard_cells = None if most_pairs is None else most_pairs // 2 + 1
        self.find_word_classes = functools.cache(self._compute_word_classes)

        lengths = data.count_lengths(settings.max_length)
        l, m, pairs = lengths.T
        if data.weights is None and (np.maximum(l, m) * pairs).sum() > MOST_LINKS:
            raise AlignerError("the text has over 17 billion words, too many to count: give --sample")
        self._cells = int((l * m * pairs).sum())
        self._has_large_table = False
        self._contexts = self._make_contexts(lengths)

        self.iterations: list[Iteration] = []
        if self._cells and recall_plan:
            self.iterations = recall_plan(self._cells)
        elif self._cells:
            after = start.last_stage if start else None
            self.iterations = plan(settings.schedule, count_effective_cells(lengths), after)
        needs_both = any(STAGES[iteration.stage].is_joint for iteration in self.iterations)
        self._directions = (0, 1) if needs_both else parse_direction(settings.direction)

        # Prior counts are added in every M-step: the dictionary's, and those of `start` if they are kept.
        self._keeps_old_counts = data.already_counted is not None  # overlap.py has decided this.
        dictionary = data.already_counted.dictionary_left if data.already_counted else data.dictionary
        self._estimator = TranslationEstimator(
            data.vocabularies, settings, threads, prior=dictionary, most_pairs=most_pairs
        )
        self._table_priors: list[dict[str, Floats]] = [{}, {}]
        if start is not None and self._keeps_old_counts:
            self._estimator = self._estimator.with_old_counts(start.lexicon)
            self._table_priors = [
                {name: table.counts for name, table in tables.items()}
                for tables in extend_tables(start, self._contexts)
            ]
        elif start is not None and start.began_as_import:
            carried, self._table_priors = carry_imported_counts(start, data)
            self._estimator = self._estimator.with_old_counts(carried)

    def train(self, runner: EStepRunner, monitor: RunMonitor) -> Parameters:
        """Run the EM loop, and return the finished model.

        Args:
            runner: Runs each E-step. It is `run_e_step_on_threads`, or a cluster.
            monitor: Restores a checkpoint if there is one, and saves and reports each iteration.
        """
        parameters = monitor.begin_run(self.initialize, self._data.vocabularies)
        for iteration in self.iterations[monitor.iterations_done :]:
            monitor.begin_iteration(parameters)
            parameters = _drop_unused_counts(parameters)
            parameters = self.run_iteration(parameters, iteration, runner, monitor.count_lines)
            monitor.end_iteration(parameters, self.finish)
        parameters = self.finish(parameters)
        if self._cells > _MEDIUM_TEXT_CELLS or self._most_pairs is not None:  # Aligning needs other buffers.
            self._threads.renew_workspaces()
            release_free_memory()
        return parameters

    def run_iteration(
        self,
        old: Parameters,
        iteration: Iteration,
        runner: EStepRunner,
        on_lines: Callable[[int], None] = lambda lines: None,
    ) -> Parameters:
        """Run one E-step and one M-step, and return the new parameters.

        Args:
            old: The parameters so far.
            iteration: The stage to train, and the share of the text to read.
            runner: Runs the E-step.
            on_lines: Is called with each further number of lines that the E-step has done.
        """
        stage = STAGES[iteration.stage]

        # E-step: the expected counts under the old tables.
        inputs = self._prepare_e_step(old, iteration)
        self._has_large_table = inputs.translation.pairs.size > _LARGE_TABLE_PAIRS
        self._release_memory()
        counts = runner(inputs, on_lines)
        if self._has_large_table:
            self._threads.renew_workspaces()
        self._release_memory()

        # M-step of the translation table. Its counts are the largest arrays, so each copy is freed early.
        pair_counts, null_counts = self._estimator.convert_counts(inputs.translation.pairs, counts)
        other_counts = counts.arrays
        del counts
        self._release_memory()
        if inputs.counts_squares:
            lexicon = self._estimator.estimate_with_own_counts(pair_counts, null_counts)
        else:
            lexicon = self._estimator.estimate(pair_counts, null_counts, backs_off=stage.backs_off)
        del pair_counts, null_counts
        self._release_memory()

        # M-step of the stage's other tables, such as a, d, n and the HMM's jumps.
        tables = estimate_tables(inputs, other_counts, self._table_priors, self._contexts, self._threads)

        records = self._record_likelihoods(old, iteration, other_counts)
        return replace(old, lexicon=lexicon, tables=tables, history=(*old.history, *records))

    def initialize(self, check_table_size: Callable[[int], None] = lambda pairs: None) -> Parameters:
        """Return the parameters that the first iteration starts from.

        Args:
            check_table_size: Is called with the number of word pairs as the table grows, and may raise.
        """
        data, start = self._data, self._start
        share = self.iterations[0].share if self.iterations else 0.0
        return Parameters(
            data.vocabularies,
            self._settings,
            make_first_lexicon(data, start, self._estimator, share, self._cells, check_table_size),
            ({}, {}) if start is None else extend_tables(start, self._contexts),
            () if start is None else start.history,
            corpus_digest="",  # Another thread may still be computing it, so `finish` adds it.
        )

    def run_e_step_on_threads(self, inputs: EStepInputs, on_lines: Callable[[int], None]) -> ExpectedCounts:
        """Run an E-step over the whole corpus in this process."""
        indices = range(len(self._data.corpus.shards))
        shards = (functools.partial(self._data.load_shard, index) for index in indices)
        return run_e_step(inputs, split_shards(shards, inputs, self.shard_cells), self._threads, on_lines)

    def finish(self, parameters: Parameters) -> Parameters:
        """Return the parameters with all that aligning needs: the back-off, the ledger and the classifier."""
        stage = parameters.stage
        # A joint stage can continue only from the tables of both directions, so it keeps both.
        kept = parse_direction("both" if stage.is_joint else self._settings.direction)
        forward, reverse = (parameters.tables[direction] if direction in kept else {} for direction in (0, 1))
        if self._most_pairs is not None:
            self._estimator.threads = Threads(1)  # Each thread would sort its own copy of the table.
        try:
            back_off = self._estimator.back_off(parameters.lexicon) if stage.backs_off else None
        finally:
            self._estimator.threads = self._threads
        self._release_memory()
        parameters = replace(
            parameters,
            tables=(forward, reverse),
            back_off=back_off,
            favours_identical_tokens=stage.uses_word_shapes,
            ledger=self._ledger,
            corpus_digest="" if self._keeps_old_counts else self._data.digest,
        )
        return self._attach_classifier(parameters) if can_attach_classifier(parameters) else parameters

    def _prepare_e_step(self, old: Parameters, iteration: Iteration) -> EStepInputs:
        """Gather what the E-step reads. A new stage derives its tables from those of the stage before it."""
        stage, translation = STAGES[iteration.stage], old.lexicon.translation
        tables: tuple[Tables, Tables] = ({}, {})
        for direction in self._directions:
            tables[direction].update(stage.prepare_tables(old.tables[direction], self._contexts[direction]))
        # The very first posteriors come from a table that has learnt nothing, so they confirm nothing.
        counts_squares = stage.is_joint and bool(self._estimator.smallness and old.history)
        if counts_squares:
            translation = self._estimator.leave_one_out(old.lexicon)
        return EStepInputs(
            iteration.stage,
            translation,
            tables,
            self._directions,
            self._settings,
            share=iteration.share,
            most_new_pairs=self._limit_new_pairs(iteration, stage.columns + counts_squares),
            word_shapes=self._word_shapes if stage.uses_word_shapes else None,
            min_posterior=self._estimator.choose_min_posterior(translation.pairs, backs_off=stage.backs_off),
            counts_squares=counts_squares,
        )

    def _limit_new_pairs(self, iteration: Iteration, columns: int) -> int | None:
        """Return how many new word pairs a shard may keep, so that all take no more room than the table."""
        if self._most_pairs is None or self.shard_cells is None:
            return None
        shards = len(self._data.corpus.shards) + int(self._cells * iteration.share) // self.shard_cells
        return self._most_pairs // (shards * columns) + 1

    def _record_likelihoods(
        self, old: Parameters, iteration: Iteration, counts: CountArrays
    ) -> list[IterationRecord]:
        """Return each direction's log-likelihood and perplexity, as the E-step measured them."""
        number = old.history[-1].iteration + 1 if old.last_stage == iteration.stage else 1
        records = []
        for direction in self._directions:
            log_likelihood, words = (counts[direction, LIKELIHOOD] / ONE_NAT).tolist()
            perplexity = math.exp(min(-log_likelihood / words, _LARGEST_EXPONENT)) if words else 1.0
            name = DIRECTIONS[direction]
            records.append(IterationRecord(iteration.stage, number, name, log_likelihood, perplexity))
        return records

    def _attach_classifier(self, parameters: Parameters) -> Parameters:
        """Return the parameters with a link classifier, whose word statistics come from a sample."""
        old = (
            self._start.classifier
            if self._start and isinstance(self._start.classifier, LinkClassifier)
            else None
        )
        if old and not self._keeps_old_counts:
            # The old text is read again, so only the last row, that of unknown words, is carried over.
            old = replace(old, word_statistics=(old.word_statistics[0][-1:], old.word_statistics[1][-1:]))
        if old and old.tuning is None and self.iterations:  # The corpus may have grown into another kind.
            old = replace(old, network=choose_shipped_network(parameters))
        share = STATISTICS_SAMPLE_CELLS / max(self._cells, 1)
        sample = self._data.regroup_sample(self._settings.max_length, (0, share), STATISTICS_SAMPLE_CELLS)
        return attach_classifier(
            parameters, self._word_shapes, map(AnnotatedShard, sample), self._threads, old
        )

    def _make_contexts(self, lengths: Longs) -> tuple[CorpusContext, CorpusContext]:
        """Return what each direction's tables must know of the text. The reverse swaps the sides."""
        source, target = self._data.vocabularies
        l, m, _ = lengths.T
        swapped_lengths = lengths[np.lexsort((l, m))][:, [1, 0, 2]]
        find_classes = self.find_word_classes
        return (
            CorpusContext(source, target, lengths, self._settings, find_classes),
            CorpusContext(target, source, swapped_lengths, self._settings, lambda: find_classes()[::-1]),
        )

    @functools.cached_property
    def _word_shapes(self) -> WordShapes:
        return WordShapes.of(self._data.vocabularies)

    def _compute_word_classes(self) -> tuple[Ints, Ints]:
        from ibm.training.data.word_classes import assign_word_classes  # Few schedules need them.

        # A distinct bigram costs about as much memory as a word pair, and any token may bring a new one.
        data = self._data if self._most_pairs is None else self._data.thin_out(self._most_pairs)
        return assign_word_classes(data, self._settings, self._threads)

    def _release_memory(self) -> None:
        """Under a budget or in a large job, keep one phase's freed memory out of the next one's peak."""
        if self._most_pairs is not None or self._cells > _LARGE_TEXT_CELLS or self._has_large_table:
            release_free_memory()
