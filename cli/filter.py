"""ibm-filter: keep the good pairs of parallel text."""

import contextlib
import functools

import click

from bitext.errors import UsageError
from bitext.outputs import open_outputs
from ibm.filtering.choice import DEFAULT_MIN_QUALITY, Choice, parse_share

from .reporting import progress_bar
from .running import note, run, warn
from .text_options import Text, text_options
from .train_options import FILE, TrainingChoices, files_of, train_options


def _summary(counts: dict[str, int]) -> str:
    total, kept = sum(counts.values()), counts.pop("ok")
    lines = [f"kept {kept:,} of {total:,} pairs" + (f" ({kept / total:.1%})" if total else "")]
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return "\n".join(lines + [f"{count:>12,}  {reason}" for reason, count in ranked if count])


@click.command("ibm-filter")
@click.option(
    "-o", "--output", "kept", metavar="KEPT", type=FILE, multiple=True, help="Where to write the kept pairs."
)
@click.option("-m", "--model", "model_path", metavar="MODEL", type=FILE, help="Judge with this model.")
@click.option("--keep", metavar="SHARE", help="Keep the best so many of the lines, such as 90%.")
@click.option(
    "--min-quality",
    metavar="X",
    type=float,
    help=f"Keep the pairs of this quality or more.  [default: {DEFAULT_MIN_QUALITY}]",
)
@click.option("--keep-duplicates", is_flag=True, help="Keep a good pair each time that it occurs.")
@click.option(
    "--rejected", metavar="FILE", type=FILE, multiple=True, help="Write the other pairs, as -o does."
)
@click.option(
    "--quality",
    metavar="FILE",
    type=FILE,
    help="Write each line's quality from 0 to 1 (higher is better), a tab, and the reason or `ok`.",
)
@text_options
@functools.partial(train_options, names=("memory", "sample", "temp_dir"))
@click.version_option(package_name="ibm-aligner")
def command(
    text: Text,
    training: TrainingChoices,
    kept: tuple[str, ...],
    model_path: str | None,
    keep: str | None,
    min_quality: float | None,
    keep_duplicates: bool,
    rejected: tuple[str, ...],
    quality: str | None,
) -> None:
    """Drop the pairs that are mismatched, cut short, padded, copied, stuttering or duplicates.

    The rest keep their order and their bytes. One file is written back in its own form. Two files give
    tab-separated pairs, or two files when -o is given twice. Without -m, a model is first trained on it.

    \b
    Examples:
      ibm-filter crawl.tsv --columns 3,4 --tokenize -o clean.tsv --rejected dirt.tsv
      ibm-filter corpus.en corpus.fr -o clean.en -o clean.fr --keep 90%
    """
    choice = Choice(None if keep is None else parse_share(keep), min_quality, keep_duplicates)
    kept = kept or ("-",)
    for flag, paths in (("-o", kept), ("--rejected", rejected)):
        if len(paths) > len(text.paths):
            raise UsageError(
                f"{flag} is given {len(paths)} times: give it once, or once for each of two input files"
            )
    if model_path is not None and training.flags:
        raise UsageError(f"{training.flags[0]} is for training, and -m gives a trained model: drop one")
    options, temp_dir = training.options, training.options.temp_dir
    with contextlib.ExitStack() as stack:
        *files, quality_file = stack.enter_context(
            open_outputs([*kept, *rejected, quality], [*text.paths, model_path])
        )
        from bitext.originals import Original
        from bitext.text import blocks_of
        from ibm.filtering.run import judged, tokenizer_of
        from ibm.filtering.writing import write_results
        from ibm.model import load

        model = None if model_path is None else load(model_path)
        originals = [Original(stack, temp_dir) for _ in text.paths]
        blocks = blocks_of(files_of(text), warn, tokenizer_of(model, options), True, originals)
        with progress_bar(text.quiet, total=1, bar_format="{desc} {percentage:3.0f}% {bar}") as move:
            verdicts = stack.enter_context(
                judged(
                    blocks, model, options, choice, lambda progress: move(progress.done, progress.stage), warn
                )
            )
        opened = [file for file in files if file is not None]
        groups = opened[: len(kept)], opened[len(kept) :]
        counts = write_results(
            verdicts, originals, groups, quality_file, text.options.columns is not None, temp_dir
        )
    if not text.quiet:
        note(_summary(counts))


def main() -> None:
    run(command)
