"""From text and options to a model: reads the inputs, drives the training loop and reports on it."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitext.corpus import Corpus
from bitext.errors import AlignerError, UsageError
from bitext.machine import cpu_count
from bitext.spool import Spool
from bitext.streams import ignore
from ibm.aligner import Alignment, Passage, Request
from ibm.budget import needs_of
from ibm.checkpoint import Checkpoint
from ibm.cluster.aligning import align_on
from ibm.cluster.connection import connect
from ibm.cluster.counting import ClusterRunner
from ibm.engine.lattice import lengths_of
from ibm.engine.threads import Threads
from ibm.fingerprint import of_inputs, of_options
from ibm.headroom import Headroom
from ibm.intake import Intake
from ibm.known import read_dictionary, read_known_links, read_weights
from ibm.material import Material
from ibm.model import Model, aligner_of
from ibm.options import Options, Progress, Report, unused_flags
from ibm.parameters import Parameters
from ibm.sample import Sample
from ibm.schedule import is_joint, parse
from ibm.sizes import parse_size
from ibm.text import Text, Warn, blocks_of, encoding_of, is_strict
from ibm.training import Training
from ibm.watching import Watcher

Listener = Callable[[Progress], None]
_LINES_NAMED = 5


@dataclass(frozen=True)
class TrainingText:
    """The whole text again, as passages to align; it may have come from a pipe."""

    model: Model
    text: Spool | Corpus
    threads: Threads
    cluster: ClusterRunner | None
    most_ahead: int | None  # Passages that may wait for the cluster at once.

    def __iter__(self) -> Iterator[Passage]:
        if isinstance(self.text, Spool):
            return aligner_of(self.model).passages(self.text)
        return (Passage(shard) for shard in self.text.shards)

    def aligned(self, request: Request) -> Iterator[tuple[Passage, Alignment]]:
        """On the threads or the workers that trained the model."""
        if self.cluster is None:
            return aligner_of(self.model).stream(self, request, self.threads)
        held = None if isinstance(self.text, Spool) else self.cluster.held
        return align_on(self.cluster.connection, self.model, self, request, held, self.most_ahead)


class Trained(NamedTuple):
    model: Model
    passages: TrainingText


def _material(corpus: Corpus, options: Options, encoding: str | None, warn: Warn) -> Material:
    return Material(
        corpus,
        None if options.weights is None else read_weights(options.weights, corpus, warn),
        None if options.links is None else read_known_links(options.links, corpus, warn),
        None if options.dictionary is None else read_dictionary(options.dictionary, corpus, warn, encoding),
        (options.source_classes, options.target_classes),
    )


def _mention_long_pairs(
    material: Material, sample: Sample | None, max_length: int, strict: bool, warn: Warn
) -> None:
    count = 0
    named: list[int] = []
    for portion in material.portions():
        long = np.flatnonzero(np.maximum(*map(lengths_of, portion.shard)) > max_length)
        count += len(long)
        named += (long[: _LINES_NAMED - len(named)] + portion.first_line + 1).tolist()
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
    watcher: Watcher
    threads: Threads
    cluster: ClusterRunner | None
    checkpoint: Checkpoint | None
    check_table: Callable[[int], None]
    listen: Listener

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
        for number, reports in enumerate(done):
            self._announce(number, reports, restored=True)
        for number in range(len(done), count):
            self.check_table(parameters.lexicon.translation.pairs.size)
            parameters, reports = self._iterate(parameters, number)
            if self.watcher.is_watching:
                is_last = number + 1 == count
                reports = self.watcher.measured(reports, training.finished(parameters), self.threads, is_last)
            if checkpoint:
                checkpoint.save(parameters, reports)
            self._announce(number, reports)
        return training.finished(parameters)


@contextlib.contextmanager
def trained(
    text: Text,
    options: Options,
    start: Model | None,
    listen: Listener,
    warn: Warn,
    keep_spelling: bool = False,
    keep_all: bool = True,
) -> Iterator[Trained]:
    """Train, and keep the text until the block ends.

    With `keep_spelling`, passages have their tokens. Without `keep_all`, they may be only the sample.
    """
    old = None if start is None else aligner_of(start).parameters
    settings = options.settings() if old is None else options.settings(old.settings, old.last_stage)
    if unused := unused_flags(options, parse(settings.schedule, old.last_stage if old else None)):
        warn(f"no stage of the schedule uses {', '.join(unused)}; those of --schedule giza do")
    size = None if options.memory is None else parse_size(options.memory)
    cores, headroom = options.threads or cpu_count(), Headroom(size)
    with contextlib.ExitStack() as stack:
        # What can fail at once comes before the text, which can take an hour to read.
        checkpoint = connection = None
        if options.checkpoint is not None:
            checkpoint = stack.enter_context(Checkpoint(options.checkpoint))
            checkpoint.require(of_options(options, settings, old))
        if options.cluster is not None:
            connection = stack.enter_context(connect(options.cluster, cores, options.temp_dir, warn))

        intake = Intake(
            stack, options, settings, headroom, keep_spelling or (keep_all and bool(options.sample))
        )
        corpus = intake.read(blocks_of(text, warn), None if old is None else old.vocabularies, cores)
        if old is not None and corpus.digest == old.corpus_digest:
            corpus.source_vocabulary, corpus.target_vocabulary = old.vocabularies  # Count each token once.
        material = _material(corpus, options, encoding_of(text), warn)
        _mention_long_pairs(material, intake.sample, settings.max_length, is_strict(text), warn)
        watcher = Watcher(corpus, options.held_out, options.gold, warn)

        needs = functools.partial(needs_of, material, settings, old, intake.longest)
        most_pairs, most_threads = (None, None) if size is None else needs().budget(size)
        threads = stack.enter_context(Threads(min(cores, most_threads or cores)))
        training = Training(material, settings, threads, old, most_pairs)
        if checkpoint:
            checkpoint.require(of_inputs(material, training))
        cluster = None if connection is None else ClusterRunner(connection, material, training.portion_cells)
        check = headroom.table_check(1 if is_joint(training.iterations[0].stage) else 2, needs)
        model = Model(
            _Loop(training, len(corpus), watcher, threads, cluster, checkpoint, check, listen).run()
        )
        yield Trained(model, TrainingText(model, intake.spool or corpus, threads, cluster, most_threads))


def train(
    text: Text,
    options: Options | None = None,
    *,
    start: Model | None = None,
    progress: Listener | None = None,
    warn: Warn | None = None,
) -> Model:
    """Train a model, from nothing or going on from `start`. Silent, unless given `progress` or `warn`."""
    if not isinstance(options, Options | None):
        raise UsageError(
            f"train's second argument must be ibm.Options, not {type(options).__name__}: "
            "give both sides as one text, ibm.Files(source, target) or zip(sources, targets)"
        )
    if not isinstance(start, Model | None):
        raise UsageError(f"start must be a Model, as ibm.load returns, not {type(start).__name__}")
    if not all(hook is None or callable(hook) for hook in (progress, warn)):
        raise UsageError("progress and warn must be functions of one argument, such as print")
    listen = progress or (lambda _: None)
    with trained(text, options or Options(), start, listen, warn or ignore, keep_all=False) as result:
        return result.model
