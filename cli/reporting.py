"""Show progress on standard error: a line for each iteration of training, and a bar on a terminal."""

import contextlib
import json
from collections.abc import Callable, Iterator
from typing import Any

import ibm
from ibm_base.runtime.outputs import Output
from ibm_base.runtime.system import is_terminal
from ibm_base.runtime.warning_log import warn

from .options.text import TextInputs
from .options.training import TrainingArguments, make_files
from .running import note


@contextlib.contextmanager
def progress_bar(quiet: bool, **style: object) -> Iterator[Callable[[float, str], None]]:
    """Show a bar, if standard error is a terminal and the command is not `quiet`.

    Args:
        style: Arguments for tqdm.

    Yields:
        A function that moves the bar to a position, and labels it with the work being done.
    """
    if quiet or not is_terminal(2):
        yield lambda position, label: None
        return
    from tqdm import tqdm

    with tqdm(leave=False, **style) as bar:  # type: ignore[call-overload]

        def move(position: float, label: str) -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(position - bar.n)

        yield move


@contextlib.contextmanager
def show_training(quiet: bool, log: Output | None = None) -> Iterator[Callable[[ibm.Progress], None]]:
    """Yield a `progress` function for `ibm.train`, which moves a bar, prints each iteration and logs it."""
    with progress_bar(quiet, total=1, bar_format="{desc} {percentage:3.0f}% {bar} {remaining}") as move:

        def show(progress: ibm.Progress) -> None:
            if progress.reports and not quiet:
                origin = "  (from the checkpoint)" if progress.restored else ""
                note(_describe_iteration(progress.reports) + origin)
            if log is not None:
                for report in progress.reports:
                    log.write(json.dumps(report.to_json()).encode() + b"\n")
            move(progress.done, progress.stage)

        yield show


def _describe_iteration(reports: tuple[ibm.Report, ...]) -> str:
    """Put the reports of an iteration's directions on one line."""
    first = reports[0]
    parts = [f"{first.stage:<9} {first.iteration:>2}", "perplexity"]
    parts += [f"{report.direction} {report.perplexity:>8.2f}" for report in reports]
    held_out = [f"{report.held_out_perplexity:>8.2f}" for report in reports if report.held_out_perplexity]
    if held_out:
        parts += ["held-out", *held_out]
    if first.aer is not None:
        parts.append(f"AER {100 * first.aer:5.2f}")
    return "  ".join([*parts, f"{first.seconds:6.2f} s"])


def _describe_one_tuning(entry: dict[str, Any]) -> str:
    """Say what came of one classifier's tuning, given its entry in `Model.info`."""
    tuning = entry["tuning"]
    before, after = 100 * tuning["aer_before"], 100 * tuning["aer_after"]
    report = f"cross-validated AER of {tuning['pairs']:,} pairs, {before:.2f} before and {after:.2f} after"
    if words := entry.get("word_network"):
        report += ", knowing {source_words:,} source and {target_words:,} target words".format(**words)
    return report


def describe_tuning(classifier: dict[str, Any]) -> dict[str, str]:
    """Return the labelled lines of `ibm-model info` about tuning, given the "decoder" of `Model.info`."""
    lines = {"tuning": _describe_one_tuning(classifier)} if "tuning" in classifier else {}
    if encoder := classifier.get("encoder"):
        lines["encoder"] = f"{encoder['name']}, layer {encoder['layer']}: {_describe_one_tuning(encoder)}"
    return lines


def report_tuning(model: "ibm.Model", quiet: bool) -> None:
    """Print the AER before and after tuning, as a warning if it has not improved."""
    classifier = model.info()["decoder"]
    entry = classifier.get("encoder", classifier)
    report = _describe_one_tuning(entry)
    if entry["tuning"]["aer_after"] >= entry["tuning"]["aer_before"]:
        warn(f"tuning does not help, so the link classifier keeps its weights: {report}")
    elif not quiet:
        note(f"tuned: {report}")


def train_with_progress(
    text: TextInputs,
    training: TrainingArguments,
    encoder: ibm.Encoder | None,
    log: Output | None = None,
) -> "ibm.Model":
    """Call `ibm.train` with a command's arguments, and show its progress.

    Args:
        log: The open file of --log.
    """
    corpus, start = make_files(text), training.load_start()
    with show_training(text.quiet, log) as progress:
        model = ibm.train(corpus, training.options, start=start, encoder=encoder, progress=progress)
    if training.options.tune is not None:
        report_tuning(model, text.quiet)
    return model


@contextlib.contextmanager
def train_and_align_with_progress(
    text: TextInputs,
    training: TrainingArguments,
    choices: ibm.AlignOptions,
    encoder: ibm.Encoder | None,
    log: Output | None,
) -> "Iterator[ibm.AlignmentStream]":
    """Call `ibm.train_and_align` with a command's arguments, and show the progress of its training."""
    corpus, options, start = make_files(text), training.options, training.load_start()
    with contextlib.ExitStack() as stack:
        with show_training(text.quiet, log) as progress:  # The bar ends with training, and the stream stays.
            stream = stack.enter_context(
                ibm.train_and_align(corpus, options, choices, start=start, encoder=encoder, progress=progress)
            )
        if options.tune is not None:
            report_tuning(stream.model, text.quiet)
        yield stream
