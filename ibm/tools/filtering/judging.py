"""Run the filter's passes over a text. The text and the qualities wait on disk between the passes."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ibm.alignment.language_check import check_fit_while_reading
from ibm.model import Model, get_aligner
from ibm.options import Options, Progress
from ibm.tools.filtering.duplicates import DuplicateFinder
from ibm.tools.filtering.quality import QUALITY_STEPS, ReasonCodes, compute_qualities, sample_evenly
from ibm.tools.filtering.selection import MISMATCHED, NOT_JUDGED, OK, UNUSABLE, KeepRule
from ibm.tools.filtering.verdicts import RECORD, StoredVerdicts
from ibm_base.runtime.arrays import Ints
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.scratch import ScratchFile
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import TextBlock, group_into_blocks, split_lines
from ibm_base.text.originals import Original
from ibm_base.text.parallel_text import TextInBlocks
from ibm_base.text.spool import Spool

# A model that is trained on a small text may have learnt too few words. The median quality of its own pairs
# then shows it. That matters only if several pairs would be dropped as mismatched.
_SMALL_TEXT_PAIRS = 200
_MIN_MEDIAN_QUALITY = 0.75
_SEVERAL_MISMATCHED = 5


def choose_tokenizer(model: Model | None, options: Options) -> str:
    """Return the name of the tokenizer for raw text: the model's, or else the one that training will use."""
    settings = options.settings() if model is None else get_aligner(model).parameters.settings
    return settings.tokenizer


def _check_small_text(verdicts: StoredVerdicts) -> None:
    """Fail a check if a model that was trained on little text has few links even for a typical pair."""
    qualities, reasons = map(np.concatenate, zip(*verdicts, strict=True))
    mismatched = int(np.count_nonzero(reasons == MISMATCHED))
    rated = qualities[np.isin(reasons, (OK, MISMATCHED))]
    if mismatched >= _SEVERAL_MISMATCHED and np.median(rated) < _MIN_MEDIAN_QUALITY * QUALITY_STEPS:
        fail_check(
            f"the text is too small to tell its good pairs from its bad, and {mismatched} would be dropped "
            "as mismatched: give a model of more text with -m, or set the cut with --keep or --min-quality"
        )


def _read_text(blocks: Iterable[TextBlock], spool: Spool, duplicates: DuplicateFinder) -> int:
    """Store the text and find its duplicates. Return the number of pairs that can be aligned."""
    usable_pairs = 0
    for block in blocks:
        usable_pairs += block.lines - split_lines(block.source).count(b"")
        spool.append(replace(block, written=None))
        duplicates.add(block)
    duplicates.finish()
    return usable_pairs


@contextlib.contextmanager
def score_corpus(
    blocks: Iterable[TextBlock],
    original: Original,
    model: Model | None,
    options: Options,
    rule: KeepRule,
    progress: Callable[[Progress], None],
) -> Iterator[StoredVerdicts]:
    """Judge every pair of a text. The verdicts can be read until the context closes.

    Args:
        blocks: The text, which is read once.
        original: The record of the input that reading the blocks fills in. It says which units hold no pair,
            and whether units can be duplicates.
        model: The model to judge with, or None to train one on the text.
        options: How to train, and the threads and the temporary folder to use.
        rule: Which pairs to keep.
        progress: A function that is told how training and judging advance.

    Raises:
        CheckError: The model does not fit the text, or there is no model and the text is too small to judge.
    """
    with contextlib.ExitStack() as stack:
        spool = stack.enter_context(Spool(options.temp_dir))
        duplicates = DuplicateFinder(stack.enter_context(contextlib.closing(ScratchFile(options.temp_dir))))
        record_file = stack.enter_context(contextlib.closing(ScratchFile(options.temp_dir)))
        usable_pairs = _read_text(blocks, spool, duplicates)
        sample = sample_evenly(spool, usable_pairs)

        is_small = model is None and 0 < usable_pairs < _SMALL_TEXT_PAIRS
        if model is not None:
            vocabularies = get_aligner(model).parameters.vocabularies
            list(check_fit_while_reading(group_into_blocks(sample), vocabularies))  # Reading runs the check.
        elif usable_pairs:
            from ibm.api import train  # A run with a saved model is spared this import.

            model = train(TextInBlocks(iter(spool)), options, progress=progress)

        results: Iterable[tuple[Ints, ReasonCodes | int]]
        if model is None:  # No pair is usable.
            results = ((np.zeros(block.lines, np.int32), UNUSABLE) for block in spool)
        else:
            threads = stack.enter_context(Threads(options.threads or cpu_count()))
            results = compute_qualities(get_aligner(model).parameters, spool, sample, threads)
        done = 0
        for qualities, faults in results:
            records = np.zeros(len(qualities), RECORD)
            records["quality"], records["fault"] = qualities, faults
            # A program looks each keyed unit up by its own key, so dropping one would lose a translation.
            if not original.has_keyed_units:
                records["is_duplicate"] = duplicates.look_up(done, len(records))
            records["fault"][np.flatnonzero(original.holds_no_pair[done : done + len(records)])] = NOT_JUDGED
            record_file.append(records.tobytes())
            done += len(records)
            progress(Progress(done / spool.lines, "judging"))

        verdicts = StoredVerdicts(record_file, spool.lines - original.holds_no_pair.count(True), rule)
        if is_small and rule.keep is None and rule.min_quality is None:
            _check_small_text(verdicts)
        yield verdicts
