"""From text and options to a model: reads the inputs, drives the training loop and reports on it."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bitext.errors import AlignerError
from bitext.machine import cpu_count
from bitext.options import TOKENIZER
from bitext.sizes import parse_size
from bitext.text import ParallelText, Warn, blocks_of, check_path, is_strict
from ibm.aligning.aligner import Aligner
from ibm.aligning.gold_text import GoldFinder
from ibm.aligning.tuning import check_tunable, labelled_lines, tuned
from ibm.corpus.repeats import distinct_vocabularies, with_redundant_lines
from ibm.corpus.sample import Sample
from ibm.corpus.training_data import TrainingData
from ibm.encoder.choice import Encoder
from ibm.engine.lattice import lengths_of
from ibm.engine.threads import Threads
from ibm.exports.dump import TableDump
from ibm.models.stages import STAGES
from ibm.options.training import Options, given_in
from ibm.state.parameters import Parameters
from ibm.state.schedule import parse, unused_flags, with_default_length
from ibm.training.checkpoint import Checkpoint
from ibm.training.em import Training
from ibm.training.fingerprint import of_inputs, of_options
from ibm.training.loop import Listener, Loop
from ibm.training.memory_budget import needs_of
from ibm.training.memory_guard import MemoryGuard
from ibm.training.reading import TextReader
from ibm.training.training_text import Connect, TrainingText
from ibm.training.validation import Validator
from symmetrize.written import plural

_LINES_NAMED = 5
_MANY_LINES = 1_000_000  # In all iterations together. Fewer do not repay the memory of larger batches.
_FEWEST_PAIRS = 100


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


def _mention_small_text(data: TrainingData, max_length: int, warn: Warn) -> None:
    if (
        len(data.corpus) < 100 * _FEWEST_PAIRS
        and (pairs := data.lengths(max_length)[:, 2].sum()) < _FEWEST_PAIRS
    ):
        warn(
            f"a text of {plural(int(pairs), 'distinct pair')} is too small to learn from, so the "
            "links go mostly by spelling and position: add more text, or align with -m or --encoder"
        )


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
    encoder: Encoder | None = None,
) -> Iterator[TrainingText]:
    """Train, and keep the text until the block ends.

    With `keep_spelling`, shards have their tokens. Without `keep_all`, they may be only the sample.
    `encoder` is the one that the model will align with, and is tuned with.
    """
    settings = options.settings() if old is None else options.settings(old.settings, old.stage.name)
    after = old.last_stage if old else None
    stages = parse(settings.schedule, after)
    if unused := unused_flags(options, stages):
        warn(f"no stage of the schedule uses {', '.join(unused)}; those of --schedule giza do")
    if options.tune is not None:
        check_tunable(STAGES[stages[-1]], settings.direction)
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
            settings = with_default_length(settings, old.settings if old else None, after)
        if checkpoint:
            checkpoint.require(of_options(options, settings, old))
        if options.cluster is not None:
            connection = stack.enter_context(connect(options, cores, warn))

        reader = TextReader(
            stack, options, settings, guard, keep_spelling or (keep_all and bool(options.sample)), warn
        )
        blocks = blocks_of(text, warn, settings.tokenizer, training=True)
        # One pipe may serve both options.
        finders = {
            path: GoldFinder(path, options.last, warn)
            for path in dict.fromkeys(
                check_path(one, "the gold") for one in (options.gold, options.tune) if one is not None
            )
        }
        for finder in finders.values():
            blocks = finder.noting(blocks)
        corpus = reader.read(blocks, None if old is None else old.vocabularies, cores)
        if cores > 1 and size is None:
            corpus.start_digest()
        if reader.was_tokenized:
            settings = replace(settings, tokenizer=TOKENIZER)
        data = reader.data(corpus, text)
        if any(STAGES[stage].skips_repeats for stage in stages) and not is_old_run:
            with Threads(cores if size is None else 1) as pool:  # A budget has yet to count the threads.
                data = with_redundant_lines(data, pool)
            corpus.source_vocabulary, corpus.target_vocabulary = distinct_vocabularies(data)
        if old is not None and corpus.digest == old.corpus_digest:
            corpus.source_vocabulary, corpus.target_vocabulary = old.vocabularies  # Count each token once.
        _mention_long_pairs(data, reader.sample, settings.max_length, is_strict(text), warn)
        if old is None and encoder is None and STAGES[stages[-1]].is_joint:
            _mention_small_text(data, settings.max_length, warn)
        gold, tune = (
            None if path is None else finders[path].found() for path in (options.gold, options.tune)
        )
        if tune:
            labelled_lines(tune)  # Refused after training, it would cost the model.
            if reader.known and (shared := np.intersect1d(reader.known.lines, tune.known.lines).size):
                warn(
                    f"--links and --tune share {plural(shared, 'line')}. The model learns those links by "
                    "heart, so tuning reports too low an AER and can do harm: give each its own lines"
                )
        validator = Validator(options.held_out, gold, warn, settings.tokenizer)

        needs = functools.partial(needs_of, data, settings, old, reader.longest)
        most_pairs, most_threads = (None, None) if size is None else needs().budget(size)
        is_frugal = size is not None or len(corpus) * len(stages) < _MANY_LINES
        threads = stack.enter_context(Threads(min(cores, most_threads or cores), is_frugal=is_frugal))
        planned = checkpoint.planner(settings, after) if checkpoint else None
        training = Training(data, settings, threads, old, most_pairs, planned)
        if checkpoint:
            checkpoint.plan = None if is_old_run else training.iterations
            checkpoint.require(of_inputs(data, training))
        cluster = None if connection is None else connection(data, training.shard_cells)
        check = guard.table_check(STAGES[training.iterations[0].stage].columns, needs)
        aligner = Aligner(
            Loop(training, len(corpus), validator, threads, cluster, checkpoint, check, listen, dump).run()
        )
        if tune:
            aligner = Aligner(tuned(aligner, tune, threads, warn, encoder))
        known = reader.known or (tune and tune.known)
        yield TrainingText(aligner, reader.spool or corpus, threads, cluster, most_threads, known)
