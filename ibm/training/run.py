"""Lead a training run from the text and the options to a finished model.

`run_training` lists the steps in order, and `_TrainingRun` has a method for each. What only an option needs,
such as tuning, is imported where it is used, since a small job's time goes mostly on imports.
"""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ibm.alignment.aligner import ShardAligner
from ibm.alignment.drift_check import check_drift_while_reading
from ibm.classifier.encoder.choice import Encoder
from ibm.models.stages import STAGES
from ibm.options import Options, Progress, get_given_settings
from ibm.storage.ledger import Ledger
from ibm.storage.migrations.checkpoints import TrainingRules
from ibm.storage.parameters import Parameters
from ibm.storage.schedule import apply_default_max_length, find_unused_flags, parse
from ibm.training.checkpoint import Checkpoint
from ibm.training.data.repeats import mark_redundant_lines, recount_without_redundant_lines
from ibm.training.data.training_data import TrainingData
from ibm.training.em import EmTrainer
from ibm.training.fingerprint import identify_inputs, identify_options
from ibm.training.memory_budget import MemoryNeeds, estimate_memory_needs
from ibm.training.memory_guard import MemoryGuard
from ibm.training.monitor import ProgressListener, RunMonitor
from ibm.training.overlap import build_ledger, resolve_overlap
from ibm.training.reading import CorpusReader
from ibm.training.text_checks import (
    check_languages,
    check_new_pairs,
    check_sides,
    check_usable_pairs,
    warn_if_text_is_small,
)
from ibm.training.training_text import ConnectWorkers, TrainingText, Workers
from ibm.training.validation import ModelValidator
from ibm.training.word_counts import count_words_once
from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.sizes import parse_size
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import TextBlock
from ibm_base.text.parallel_text import ParallelText, check_path, is_strict, read_blocks

if TYPE_CHECKING:
    from ibm.training.tuning.gold_text import GoldFinder, GoldText

_LINES_PER_TUNING_PAIR = 300  # Tuning on one pair takes about as long as training on so many.


@contextlib.contextmanager
def run_training(
    text: ParallelText,
    options: Options,
    start: Parameters | None,
    connect: ConnectWorkers,
    on_progress: ProgressListener,
    keep_spelling: bool = False,
    keep_all: bool = True,
    encoder: Encoder | None = None,
) -> Iterator[TrainingText]:
    """Train a model, and keep its text, threads and cluster until the `with` block ends.

    Args:
        text: The parallel text.
        options: The user's options.
        start: The model to continue from, if there is one.
        connect: Joins the cluster that `options` names, if it names one.
        on_progress: Is called with the progress of training.
        keep_spelling: Whether the kept text needs its tokens as they were written, besides their ids.
        keep_all: Whether to keep the whole text under --sample, and not only the sample.
        encoder: The pretrained encoder that the model will align with, and so is tuned with.

    Yields:
        The model's aligner, with the text ready to be aligned.

    Raises:
        UsageError: The options do not fit together.
        CheckError: An input looks like a mistake.
        AlignerError: An input is malformed, or the job cannot fit in memory.
    """
    with contextlib.ExitStack() as stack:
        # 1. Do whatever can fail at once, because the text can take an hour to read.
        job = _TrainingRun(stack, options, start)
        make_workers = None
        if options.cluster is not None:
            make_workers = stack.enter_context(connect(options, job.cores))

        # 2. Read the text, check it, and decide which lines count.
        keeps_tokens = keep_spelling or (keep_all and bool(options.sample))
        reader = CorpusReader(stack, options, job.settings, job.memory_guard, keeps_tokens)
        with job.relax_checks_if_resumed():
            data = job.read_text(text, reader)
            data = job.choose_lines_to_count(data)
        if start is None and encoder is None and job.last_stage.is_joint:
            warn_if_text_is_small(data, job.settings.max_length)
        old_ledger = start.ledger if start else Ledger()
        ledger = build_ledger(data, old_ledger, job.settings.max_length, job.last_stage.skips_repeats)

        # 3. Check the gold and the held-out text now, since a refusal after training would cost the model.
        measuring_gold = job.find_measuring_gold(data, ledger)
        tuning_gold = job.find_tuning_gold(data, ledger)
        validator = ModelValidator(options.held_out, measuring_gold, job.settings.tokenizer)
        validator.check_held_out(data.vocabularies)

        # 4. Share the memory between the translation table and the threads.
        most_pairs, most_threads = job.divide_memory(data, reader)
        threads = job.start_threads(data, most_threads)

        # 5. Run EM.
        trainer = job.make_trainer(data, threads, most_pairs, ledger)
        cluster = None if make_workers is None else make_workers(data, trainer.shard_cells)
        on_training, on_tuning = _divide_progress(on_progress, len(data.corpus), tuning_gold)
        monitor = job.make_monitor(trainer, data, reader, threads, cluster, validator, on_training)
        aligner = ShardAligner(trainer.train(cluster or trainer.run_e_step_on_threads, monitor))
        del trainer, monitor  # They hold arrays for each word, which aligning does not need.

        # 6. Tune the link classifier to the user's gold.
        if tuning_gold:
            from ibm.training.tuning.tune import tune_classifier

            aligner = ShardAligner(tune_classifier(aligner, tuning_gold, threads, encoder, on_tuning))

        known_links = reader.known_links or (tuning_gold and tuning_gold.known)
        yield TrainingText(aligner, reader.spool or data.corpus, threads, cluster, most_threads, known_links)


def _divide_progress(
    on_progress: ProgressListener, lines: int, tuning_gold: "GoldText | None"
) -> tuple[ProgressListener, ProgressListener]:
    """Return listeners for training and for tuning, whose shares of the work together rise from 0 to 1."""
    tuning_work = _LINES_PER_TUNING_PAIR * int(tuning_gold.is_labelled.sum()) if tuning_gold else 0
    training_share = lines / (lines + tuning_work)

    def on_training(progress: Progress) -> None:
        on_progress(progress._replace(done=progress.done * training_share))

    def on_tuning(progress: Progress) -> None:
        # Counting back from the end makes the last share exactly 1.
        done = 1 - (1 - progress.done) * (1 - training_share)
        on_progress(progress._replace(done=max(done, training_share)))

    return on_training, on_tuning


class _TrainingRun:
    """The steps of one run, with the settings and the resources that they share."""

    def __init__(self, stack: contextlib.ExitStack, options: Options, start: Parameters | None) -> None:
        """Settle the settings and open the output folders. What is opened closes with `stack`."""
        self._stack, self._options, self._start = stack, options, start
        self._start_stage = start.last_stage if start else None
        self.settings = options.settings(start.settings, start.stage.name) if start else options.settings()
        self._stages = parse(self.settings.schedule, self._start_stage)
        self.last_stage = STAGES[self._stages[-1]]
        if unused := find_unused_flags(options, self._stages):
            warn(f"no stage of the schedule uses {', '.join(unused)}; those of --schedule giza do")
        if options.tune is not None:
            from ibm.training.tuning.tune import check_tunable

            check_tunable(self.last_stage, self.settings.direction)

        self._memory = None if options.memory is None else parse_size(options.memory)
        self.memory_guard = MemoryGuard(self._memory)
        self.cores = options.threads or cpu_count()
        self._gold_finders: dict[object, GoldFinder] = {}  # By path.

        self._dump = None
        if options.dump_tables is not None:
            from ibm.storage.exports.dump import TableDump

            self._dump = TableDump(options.dump_tables)
        self._checkpoint = None
        if options.checkpoint is not None:
            self._checkpoint = stack.enter_context(Checkpoint(options.checkpoint))
        self._is_resumed = bool(self._checkpoint and self._checkpoint.reports)
        self._rules = self._checkpoint.rules if self._checkpoint else TrainingRules()
        if "max_length" not in get_given_settings(options) and self._rules.has_max_length_by_stage:
            start_settings = start.settings if start else None
            self.settings = apply_default_max_length(self.settings, start_settings, self._start_stage)
        self._tokenizer = options.tokenizer or (start and start.settings.tokenizer) or self._rules.tokenizer
        if self.settings.tokenizer:
            self.settings = replace(self.settings, tokenizer=self._tokenizer)
        if self._checkpoint:
            self._checkpoint.require_same_run(identify_options(options, self.settings, start))

    def relax_checks_if_resumed(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which, for a resumed run, failed checks only warn.

        Such a run got past the checks when it began, and its checkpoint makes sure that the inputs are the
        same.
        """
        return no_checks() if self._is_resumed else contextlib.nullcontext()

    def read_text(self, text: ParallelText, reader: CorpusReader) -> TrainingData:
        """Read and check the text and the files that guide training, and pick out the gold's lines."""
        options, start = self._options, self._start
        blocks: Iterable[TextBlock] = read_blocks(
            text,
            self.settings.tokenizer,
            training=True,
            default_tokenizer=self._tokenizer,
            threads=reader.threads,
        )
        blocks = check_drift_while_reading(blocks, text)
        if start is not None:
            blocks = check_languages(blocks, start)
        # If --gold and --tune name the same file it is read once, because it may be a pipe.
        paths = [check_path(path, "the gold") for path in (options.gold, options.tune) if path is not None]
        for path in dict.fromkeys(paths):
            from ibm.training.tuning.gold_text import GoldFinder

            self._gold_finders[path] = GoldFinder(path, options.last)
            blocks = self._gold_finders[path].record_gold_lines(blocks)

        corpus = reader.read_corpus(blocks, None if start is None else start.vocabularies)
        if self.cores > 1 and self._memory is None:
            corpus.start_digest()
        if reader.was_tokenized:
            self.settings = replace(self.settings, tokenizer=self._tokenizer)
        data = reader.read_guidance(corpus, text, continues_model=start is not None)
        check_usable_pairs(data, reader.sample, self.settings.max_length, options, is_strict(text))
        return data

    def choose_lines_to_count(self, data: TrainingData) -> TrainingData:
        """Mark the redundant lines and those that --from has counted, and recount the words without them."""
        start, max_length = self._start, self.settings.max_length
        if self._rules.skips_repeats and any(STAGES[stage].skips_repeats for stage in self._stages):
            data = mark_redundant_lines(data)
        if start is None:
            data = replace(data, recounted=recount_without_redundant_lines(data))
        else:
            check_sides(data, start)
            data = resolve_overlap(data, start, self._stages, max_length)
            if data.already_counted:
                check_new_pairs(data, start, self._stages, max_length)
            data = replace(data, recounted=count_words_once(data, start))
        if data.weights is not None and self._options.weights is not None and not data.already_counted:
            from ibm.training.data.supervision import check_weight_scale

            check_weight_scale(data.weights, self._options.weights)
        return data

    def find_measuring_gold(self, data: TrainingData, ledger: Ledger) -> "GoldText | None":
        """Return the part of --gold that the model has not seen, and that so gives a true AER."""
        if self._options.gold is None:
            return None
        from ibm.training.tuning.seen_gold import leave_out_taught, leave_out_tuned

        with self.relax_checks_if_resumed():
            gold = self._gold_finders[self._options.gold].get_gold_text()
            gold.check_links(data.vocabularies, is_for_tuning=False)
            gold = leave_out_taught(gold, data.vocabularies, ledger, self._start, fewest=1)
            return gold if self._start is None else leave_out_tuned(gold, self._start)

    def find_tuning_gold(self, data: TrainingData, ledger: Ledger) -> "GoldText | None":
        """Return the part of --tune that tuning may learn from."""
        if self._options.tune is None:
            return None
        from ibm.training.tuning.tune import select_tuning_gold

        gold = self._gold_finders[self._options.tune].get_gold_text()
        return select_tuning_gold(gold, data.vocabularies, ledger, self._start)

    def _estimate_memory(self, data: TrainingData, reader: CorpusReader) -> MemoryNeeds:
        return estimate_memory_needs(data, self.settings, self._start, reader.longest_lengths)

    def divide_memory(self, data: TrainingData, reader: CorpusReader) -> tuple[int | None, int | None]:
        """Return the most word pairs and the most threads that --memory allows, or None for no limit."""
        if self._memory is None:
            return None, None
        needs, size = self._estimate_memory(data, reader), self._memory
        if (
            self._is_resumed
        ):  # Its --memory cannot change, and the release that began it may have needed less.
            size = max(size, needs.least)
        return needs.divide(size)

    def start_threads(self, data: TrainingData, most_threads: int | None) -> Threads:
        """Start the run's threads. They take small batches under --memory."""
        count = min(self.cores, most_threads or self.cores)
        threads = Threads(count, saves_memory=self._memory is not None, lines=len(data.corpus))
        return self._stack.enter_context(threads)

    def make_trainer(
        self, data: TrainingData, threads: Threads, most_pairs: int | None, ledger: Ledger
    ) -> EmTrainer:
        """Plan the iterations, and make sure that a checkpoint was begun on these very inputs."""
        checkpoint = self._checkpoint
        recall_plan = checkpoint.recall_plan(self.settings, self._start_stage) if checkpoint else None
        trainer = EmTrainer(data, self.settings, threads, self._start, most_pairs, recall_plan, ledger)
        if checkpoint:
            checkpoint.keep_plan(trainer.iterations)
            with self.relax_checks_if_resumed():
                checkpoint.require_same_run(identify_inputs(data, trainer.find_word_classes))
        return trainer

    def make_monitor(
        self,
        trainer: EmTrainer,
        data: TrainingData,
        reader: CorpusReader,
        threads: Threads,
        cluster: Workers | None,
        validator: ModelValidator,
        on_progress: ProgressListener,
    ) -> RunMonitor:
        """Return the monitor that reports, measures and saves each iteration."""
        check_table_size = self.memory_guard.make_table_check(
            STAGES[self._stages[0]].columns, lambda: self._estimate_memory(data, reader)
        )
        return RunMonitor(
            iterations=trainer.iterations,
            lines=len(data.corpus),
            threads=threads,
            on_progress=on_progress,
            validator=validator,
            check_table_size=check_table_size,
            checkpoint=self._checkpoint,
            dump=self._dump,
            get_traffic=lambda: cluster.traffic if cluster else None,
        )
