"""ibm-filter: keep the good pairs of parallel text."""

import contextlib
import functools
import re

import click

import ibm
from ibm.tools.filtering import DEFAULT_MIN_QUALITY, WRITING_STAGE, filter_files

from .options.headings import CommandWithHeadings, Heading
from .options.paths import FILE
from .options.text import TextInputs, text_options
from .options.training import TrainingArguments, make_files, train_options
from .reporting import progress_bar
from .running import note, run


def _parse_share(text: str) -> float:
    """Read the value of --keep, which is a percentage or a fraction."""
    if match := re.fullmatch(r" *([0-9]+\.?[0-9]*|\.[0-9]+) *(%?) *", text):
        share = float(match[1]) / 100 if match[2] else float(match[1])
        if share <= 1:
            return share
    raise ibm.UsageError(f"--keep takes a share of the pairs, such as 90% or 0.9, not {text!r}")


def _format_summary(counts: dict[str, int]) -> str:
    """Say how many pairs were kept, and how many were dropped for each reason, commonest first."""
    dropped = dict(counts)
    kept, not_judged = dropped.pop("ok"), dropped.pop("not judged")
    total = kept + sum(dropped.values())
    lines = [f"kept {kept:,} of {total:,} pairs" + (f" ({kept / total:.1%})" if total else "")]
    ranked = sorted(dropped.items(), key=lambda item: -item[1])
    lines += [f"{count:>12,}  {reason}" for reason, count in ranked if count]
    if not_judged:
        lines.append(
            f"not judged: {not_judged:,} with a side missing or fuzzy, kept only in the input's own format"
        )
    return "\n".join(lines)


@click.command("ibm-filter", cls=CommandWithHeadings)
@click.option(
    "-o",
    "--output",
    "kept",
    metavar="KEPT",
    type=FILE,
    multiple=True,
    help="Write the kept pairs to this file. Give it twice for a source and a target file.  [default: "
    "standard output]",
)
@click.option(
    "-m",
    "--model",
    "model_path",
    metavar="MODEL",
    type=FILE,
    help="Judge with this saved model, instead of training one on the text.",
)
@click.option(
    "--keep", metavar="SHARE", help="Keep this share of the pairs, such as 90%, and drop the worst."
)
@click.option(
    "--min-quality",
    metavar="X",
    type=float,
    help=f"Keep the pairs whose quality, from 0 to 1, is at least X.  [default: {DEFAULT_MIN_QUALITY}]",
)
@click.option("--keep-duplicates", is_flag=True, help="Keep a good pair each time that it occurs.")
@Heading.OUTPUTS.option(
    "--rejected",
    metavar="FILE",
    type=FILE,
    multiple=True,
    help="Also write the dropped pairs, in the same way as -o.",
)
@Heading.OUTPUTS.option(
    "--quality",
    metavar="FILE",
    type=FILE,
    help="Also write a line for each pair: its quality from 0 to 1 (higher is better), a tab, and `ok` "
    "or the reason why it was dropped.",
)
@text_options
@functools.partial(train_options, names=("memory", "sample", "temp_dir"))
@click.version_option(package_name="ibm-aligner")
def command(
    text: TextInputs,
    training: TrainingArguments,
    kept: tuple[str, ...],
    model_path: str | None,
    keep: str | None,
    min_quality: float | None,
    keep_duplicates: bool,
    rejected: tuple[str, ...],
    quality: str | None,
) -> None:
    """Drop the sentence pairs that are bad translations or duplicates.

    A pair is bad if its sides do not match, if one is cut short, padded, copied, repetitive or garbled, or if
    their numbers differ. Without -m, a model is first trained on the text to judge this.

    The kept pairs stay in order, and are not changed. One input file is written back in its own format, with
    everything else that it holds, such as other languages and untranslated entries. Two input files give
    tab-separated pairs. From any input, `-o NAME.tmx` writes TMX, and giving -o twice writes a plain file for
    each side.

    \b
    Examples:
      ibm-filter crawl.tsv --columns 3,4 --tokenize -o clean.tsv --rejected dirt.tsv
      ibm-filter corpus.en corpus.fr -o clean.en -o clean.fr --keep 90%
      ibm-filter train.parquet --languages en,fr -o clean.tmx
    """
    share = None if keep is None else _parse_share(keep)
    if model_path is not None and training.flags:
        raise ibm.UsageError(f"{training.flags[0]} is for training, and -m gives a trained model: drop one")
    with contextlib.ExitStack() as bar:
        move = bar.enter_context(
            progress_bar(text.quiet, total=1, bar_format="{desc} {percentage:3.0f}% {bar}")
        )

        def show(progress: ibm.Progress) -> None:
            if progress.stage == WRITING_STAGE:
                bar.close()  # The pairs may be written to the same terminal.
            else:
                move(progress.done, progress.stage)

        counts = filter_files(
            make_files(text),
            kept or "-",
            model_path,
            rejected=rejected,
            quality=quality,
            keep=share,
            min_quality=min_quality,
            keep_duplicates=keep_duplicates,
            options=training.options,
            progress=show,
        )
    if not text.quiet:
        note(_format_summary(counts))


def main() -> None:
    """Run ibm-filter."""
    run(command)
