"""From text and options to a model: reads the inputs, drives the training loop and reports on it."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bitext.blocks import TextBlock
from bitext.corpus import Corpus, read_corpus
from bitext.errors import AlignerError
from bitext.machine import cpu_count
from bitext.spool import Spool
from bitext.streams import ignore
from ibm.aligner import Passage
from ibm.engine.lattice import lengths_of
from ibm.engine.threads import Threads
from ibm.known import read_dictionary, read_known_links, read_weights
from ibm.material import Material
from ibm.model import Model, aligner_of
from ibm.options import Options, Progress, Report
from ibm.parameters import Parameters
from ibm.text import Text, Warn, blocks_of, is_strict
from ibm.training import Training
from ibm.watching import Watcher

Listener = Callable[[Progress], None]
_LINES_NAMED = 5


class Trained(NamedTuple):
    model: Model
    passages: Iterator[Passage]  # The training text again, to align; it may have come from a pipe.


def _material(corpus: Corpus, options: Options, warn: Warn) -> Material:
    return Material(
        corpus,
        None if options.weights is None else read_weights(options.weights, corpus, warn),
        None if options.links is None else read_known_links(options.links, corpus, warn),
        None if options.dictionary is None else read_dictionary(options.dictionary, corpus, warn),
        (options.source_classes, options.target_classes),
    )


def _mention_long_pairs(material: Material, max_length: int, strict: bool, warn: Warn) -> None:
    count = 0
    named: list[int] = []
    for portion in material.portions():
        long = np.flatnonzero(np.maximum(*map(lengths_of, portion.shard)) > max_length)
        count += len(long)
        named += (long[: _LINES_NAMED - len(named)] + portion.first_line + 1).tolist()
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


def _run(training: Training, lines: int, watcher: Watcher, threads: Threads, listen: Listener) -> Parameters:
    parameters, iterations = training.first_parameters(), training.iterations
    for number, iteration in enumerate(iterations):
        read = 0

        def advance(more: int, number: int = number, stage: str = iteration.stage) -> None:
            nonlocal read
            read += more
            listen(Progress((number + read / lines) / len(iterations), stage))

        outcome = training.iterate(parameters, iteration, training.run_on_threads, advance)
        parameters = outcome.parameters
        reports = [Report(*record, outcome.seconds) for record in outcome.records]
        if watcher.is_watching:
            reports = watcher.measured(
                reports, training.finished(parameters), threads, number + 1 == len(iterations)
            )
        listen(Progress((number + 1) / len(iterations), iteration.stage, tuple(reports)))
    return training.finished(parameters)


def _spooled(blocks: Iterable[TextBlock], spool: Spool) -> Iterator[TextBlock]:
    for block in blocks:
        spool.append(block)
        yield block


@contextlib.contextmanager
def trained(
    text: Text,
    options: Options,
    start: Model | None,
    listen: Listener,
    warn: Warn,
    keep_spelling: bool = False,
) -> Iterator[Trained]:
    """Train, and keep the text until the block ends. With `keep_spelling`, passages have their tokens."""
    old = None if start is None else aligner_of(start).parameters
    settings = options.settings() if old is None else options.settings(old.settings, old.last_stage)
    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(Threads(options.threads or cpu_count()))
        blocks = blocks_of(text, warn)
        spool = stack.enter_context(Spool()) if keep_spelling else None
        corpus = read_corpus(
            blocks if spool is None else _spooled(blocks, spool),
            settings.fold_case,
            extend=None if old is None else old.vocabularies,
            threads=threads.count,
        )
        stack.enter_context(corpus)
        material = _material(corpus, options, warn)
        _mention_long_pairs(material, settings.max_length, is_strict(text), warn)
        watcher = Watcher(corpus, options.held_out, options.gold, warn)
        model = Model(_run(Training(material, settings, threads, old), len(corpus), watcher, threads, listen))
        if spool is None:
            yield Trained(model, (Passage(shard) for shard in corpus.shards))
        else:
            yield Trained(model, aligner_of(model).passages(spool))


def train(
    text: Text,
    options: Options | None = None,
    *,
    start: Model | None = None,
    progress: Listener | None = None,
    warn: Warn | None = None,
) -> Model:
    """Train a model, from nothing or going on from `start`. Silent, unless given `progress` or `warn`."""
    with trained(text, options or Options(), start, progress or (lambda _: None), warn or ignore) as result:
        return result.model
