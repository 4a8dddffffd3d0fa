"""Open a text for a model that is already trained: check that they fit, and perhaps tune the model on it.

The text is read as it is aligned, unless tuning has to see it first. `training_text` is the counterpart for
the text that a model was trained on. Tuning and the cluster are imported only when they are used, since a
small job's time goes mostly on imports.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ibm.alignment.aligner import AlignedShards, ShardAligner
from ibm.alignment.drift_check import check_drift_while_reading
from ibm.alignment.known_links import KnownLinks
from ibm.alignment.language_check import check_fit_while_reading
from ibm.alignment.request import AlignmentRequest
from ibm.classifier.encoder.choice import Encoder
from ibm.options import Options, Progress
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import TextBlock
from ibm_base.text.parallel_text import ParallelText, read_blocks
from ibm_base.text.spool import Spool


class NewText(NamedTuple):
    """A text that is ready to be aligned, once."""

    aligner: ShardAligner  # Aligns with the model's parameters, after any tuning.
    known: KnownLinks | None  # The gold that it was tuned on.
    align: Callable[[AlignmentRequest], AlignedShards]  # Aligns the text, on threads or on the cluster.


@contextlib.contextmanager
def open_new_text(
    aligner: ShardAligner,
    text: ParallelText,
    options: Options,
    encoder: Encoder | None,
    *,
    is_live: bool = False,
    keep_text: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Iterator[NewText]:
    """Open a text for a model, with the threads or the cluster that will align it.

    Args:
        aligner: Aligns with the model's parameters.
        text: The parallel text.
        options: Only `threads`, `cluster`, `temp_dir`, `tune` and `last` are used.
        encoder: The encoder to tune with, if any.
        is_live: Whether to read on a thread of its own, so that no result waits for a pipe's later lines.
        keep_text: Whether to keep the text that tuning reads. False is for a caller that will not align it.
        on_progress: Is called with the progress of any tuning.

    Raises:
        CheckError: The text does not fit the model. Without tuning, this comes only when it is aligned.
    """
    parameters, known = aligner.parameters, None
    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(Threads(options.threads or cpu_count()))
        blocks: Iterable[TextBlock] = read_blocks(text, parameters.settings.tokenizer, threads=threads)
        blocks = check_drift_while_reading(check_fit_while_reading(blocks, parameters.vocabularies), text)
        if options.tune is not None:
            from ibm.training.tuning.gold_text import GoldFinder
            from ibm.training.tuning.tune import check_tunable, tune_classifier

            check_tunable(parameters.stage, parameters.settings.direction)
            finder = GoldFinder(options.tune, options.last)
            spool = stack.enter_context(Spool(options.temp_dir)) if keep_text else None
            for block in finder.record_gold_lines(blocks):
                if spool is not None:
                    spool.append(block)
            gold = finder.get_gold_text()
            listener = on_progress or (lambda progress: None)
            aligner = ShardAligner(tune_classifier(aligner, gold, threads, encoder, listener))
            blocks, known = () if spool is None else spool, gold.known

        align: Callable[[AlignmentRequest], AlignedShards]
        if options.cluster is None:
            align = functools.partial(
                aligner.stream, aligner.lazy_shards(blocks), threads=threads, is_live=is_live
            )
        else:
            from ibm.training.cluster.aligning import align_on
            from ibm.training.cluster.connection import connect

            connection = stack.enter_context(connect(options.cluster, threads.count, options.temp_dir))
            align = functools.partial(align_on, connection, aligner, aligner.shards(blocks))
        yield NewText(aligner, known, align)
