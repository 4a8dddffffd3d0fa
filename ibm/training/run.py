"""From text and options to a model: reads the inputs, drives the training loop and reports on it."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bitext.corpus import Corpus
from bitext.errors import AlignerError
from bitext.machine import cpu_count
from bitext.options import TOKENIZER
from bitext.sizes import parse_size
from bitext.spool import Spool
from bitext.text import ParallelText, Warn, blocks_of, encoding_of, is_strict
from ibm.aligning.aligner import Aligner, Alignment
from ibm.aligning.request import Request
from ibm.corpus.dictionary import read_dictionary
from ibm.corpus.repeats import distinct_vocabularies, with_redundant_lines
from ibm.corpus.sample import Sample
from ibm.corpus.supervision import read_known_links, read_weights
from ibm.corpus.training_data import TrainingData
from ibm.engine.lattice import lengths_of
from ibm.engine.threads import Threads
from ibm.evidence.batch import AnnotatedShard
from ibm.exports.dump import TableDump
from ibm.models.stages import STAGES
from ibm.options.training import Options, Progress, Report, Traffic, given_in
from ibm.state.parameters import Parameters
from ibm.state.schedule import parse, unused_flags, with_default_length
from ibm.training.checkpoint import Checkpoint
from ibm.training.em import Runner, Training
from ibm.training.fingerprint import of_inputs, of_options
from ibm.training.memory_budget import needs_of
from ibm.training.memory_guard import MemoryGuard
from ibm.training.reading import TextReader
from ibm.training.validation import Validator

Listener = Callable[[Progress], None]
_LINES_NAMED = 5


class Workers(Runner, Protocol):
    """Other processes that hold the corpus, and count and align in place of this one's threads."""

    traffic: Traffic  # Of the last E-step.

    def align(
        self,
        aligner: Aligner,
        shards: Iterable[AnnotatedShard],
        request: Request,
        are_held: bool,
        most_ahead: int | None,
    ) -> Iterator[tuple[AnnotatedShard, Alignment]]: ...


# Joins the cluster that the options name. The result hands it the data, and the most cells for a shard.
Connect = Callable[
    [Options, int, Warn], contextlib.AbstractContextManager[Callable[[TrainingData, int | None], Workers]]
]


@dataclass(frozen=True)
class TrainingText:
    """The whole text again, as shards to align; it may have come from a pipe."""

    aligner: Aligner
    text: Spool | Corpus
    threads: Threads
    cluster: Workers | None
    most_ahead: int | None  # Shards that may wait for the cluster at once.

    def __iter__(self) -> Iterator[AnnotatedShard]:
        if isinstance(self.text, Spool):
            return self.aligner.shards(self.text)
        return (AnnotatedShard(shard) for shard in self.text.shards)

    def aligned(self, request: Request) -> Iterator[tuple[AnnotatedShard, Alignment]]:
        """On the threads or the workers that trained the model."""
        if self.cluster is None:
            return self.aligner.stream(self, request, self.threads)
        return self.cluster.align(self.aligner, self, request, isinstance(self.text, Corpus), self.most_ahead)


def _data(corpus: Corpus, options: Options, text: ParallelText, warn: Warn) -> TrainingData:
    reading = encoding_of(text), is_strict(text)
    return TrainingData(
        corpus,
        None if options.weights is None else read_weights(options.weights, corpus, warn),
        None if options.links is None else read_known_links(options.links, corpus, warn),
        None if options.dictionary is None else read_dictionary(options.dictionary, corpus, warn, *reading),
        (options.source_classes, options.target_classes),
    )


def _mention_long_pairs(
    data: TrainingData, sample: Sample | None, max_length: int, strict: bool, warn: Warn
) -> None:
    count = 0
    named: list[int] = []
    for shard in data.shards():
        long = np.flatnonzero(np.maximum(*map(lengths_of, shard.words)) > max_length)
        count += len(long)
        named += (long[: _LINES_NAMED - len(named)] + shard.first_line + 1).tolist()
    if sample is not None:
        named = [int(sample.lines[line - 1]) for line in named]
    if count and strict:
        raise AlignerError(
            f"line {named[0]} has a side of over {max_length} tokens: raise --max-length, or drop --strict"
        )
    if count:
        lines = ", ".join(map(str, named)) + (", …" if count > len(named) else "")
        warn(
            f"not training on {count:,} {'pair' if count == 1 else 'pairs'} with a side of over "
            f"{max_length} tokens ({'line' if count == 1 else 'lines'} {lines}); "
            "--max-length raises the limit"
        )


@dataclass(frozen=True)
class _Loop:
    training: Training
    lines: int
    validator: Validator
    threads: Threads
    cluster: Workers | None
    checkpoint: Checkpoint | None
    check_table: Callable[[int], None]
    listen: Listener
    dump: TableDump | None

    def _announce(self, number: int, reports: list[Report], restored: bool = False) -> None:
        done = (number + 1) / len(self.training.iterations)
        self.listen(Progress(done, reports[0].stage, tuple(reports), restored))

    def _iterate(self, parameters: Parameters, number: int) -> tuple[Parameters, list[Report]]:
        iterations, read = self.training.iterations, 0

        def advance(more: int) -> None:
            nonlocal read
            read += more
            self.listen(Progress((number + read / self.lines) / len(iterations), iterations[number].stage))

        runner = self.cluster or self.training.run_on_threads
        outcome = self.training.iterate(parameters, iterations[number], runner, advance)
        traffic = self.cluster.traffic if self.cluster else None
        return outcome.parameters, [
            Report(*record, outcome.seconds, traffic=traffic) for record in outcome.records
        ]

    def run(self) -> Parameters:
        training, checkpoint, count = self.training, self.checkpoint, len(self.training.iterations)
        if checkpoint and checkpoint.reports:
            parameters, done = training.resumed(checkpoint.load(self.threads)), list(checkpoint.reports)
        else:
            parameters, done = training.first_parameters(self.check_table), []
            if self.dump:
                self.dump.write(parameters, 0)
        for number, reports in enumerate(done):
            self._announce(number, reports, restored=True)
        for number in range(len(done), count):
            self.check_table(parameters.lexicon.translation.pairs.size)
            parameters, reports = self._iterate(parameters, number)
            if self.validator.is_validating:
                is_last = number + 1 == count
                reports = self.validator.measured(
                    reports, training.finished(parameters), self.threads, is_last
                )
            if self.dump:
                self.dump.write(parameters, number + 1)
            if checkpoint:
                checkpoint.save(parameters, reports)
            self._announce(number, reports)
        return training.finished(parameters)


@contextlib.contextmanager
def run(
    text: ParallelText,
    options: Options,
    old: Parameters | None,
    connect: Connect,
    listen: Listener,
    warn: Warn,
    keep_spelling: bool = False,
    keep_all: bool = True,
) -> Iterator[TrainingText]:
    """Train, and keep the text until the block ends.

    With `keep_spelling`, shards have their tokens. Without `keep_all`, they may be only the sample.
    """
    settings = options.settings() if old is None else options.settings(old.settings, old.stage.name)
    after = old.last_stage if old else None
    stages = parse(settings.schedule, after)
    if unused := unused_flags(options, stages):
        warn(f"no stage of the schedule uses {', '.join(unused)}; those of --schedule giza do")
    size = None if options.memory is None else parse_size(options.memory)
    cores, guard = options.threads or cpu_count(), MemoryGuard(size)
    with contextlib.ExitStack() as stack:
        # What can fail at once comes before the text, which can take an hour to read.
        checkpoint = connection = None
        dump = None if options.dump_tables is None else TableDump(options.dump_tables, warn)
        if options.checkpoint is not None:
            checkpoint = stack.enter_context(Checkpoint(options.checkpoint))
        is_old_run = checkpoint is not None and checkpoint.is_of_release_1
        if "max_length" not in given_in(options) and not is_old_run:
            settings = with_default_length(settings, old and old.settings, after)
        if checkpoint:
            checkpoint.require(of_options(options, settings, old))
        if options.cluster is not None:
            connection = stack.enter_context(connect(options, cores, warn))

        reader = TextReader(
            stack, options, settings, guard, keep_spelling or (keep_all and bool(options.sample))
        )
        blocks = blocks_of(text, warn, settings.tokenizer, training=True)
        corpus = reader.read(blocks, None if old is None else old.vocabularies, cores)
        if reader.was_tokenized:
            settings = replace(settings, tokenizer=TOKENIZER)
        data = _data(corpus, options, text, warn)
        if any(STAGES[stage].skips_repeats for stage in stages) and not is_old_run:
            data = with_redundant_lines(data)
            corpus.source_vocabulary, corpus.target_vocabulary = distinct_vocabularies(data)
        if old is not None and corpus.digest == old.corpus_digest:
            corpus.source_vocabulary, corpus.target_vocabulary = old.vocabularies  # Count each token once.
        _mention_long_pairs(data, reader.sample, settings.max_length, is_strict(text), warn)
        validator = Validator(corpus, options.held_out, options.gold, warn, settings.tokenizer)

        needs = functools.partial(needs_of, data, settings, old, reader.longest)
        most_pairs, most_threads = (None, None) if size is None else needs().budget(size)
        threads = stack.enter_context(Threads(min(cores, most_threads or cores)))
        planned = checkpoint.planner(settings, after) if checkpoint else None
        training = Training(data, settings, threads, old, most_pairs, planned)
        if checkpoint:
            checkpoint.plan = None if is_old_run else training.iterations
            checkpoint.require(of_inputs(data, training))
        cluster = None if connection is None else connection(data, training.shard_cells)
        check = guard.table_check(STAGES[training.iterations[0].stage].columns, needs)
        aligner = Aligner(
            _Loop(training, len(corpus), validator, threads, cluster, checkpoint, check, listen, dump).run()
        )
        yield TrainingText(aligner, reader.spool or corpus, threads, cluster, most_threads)
