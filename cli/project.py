"""ibm-project: carry spans, tags and markup from a text to its translation."""

import contextlib
from collections.abc import Iterator

import click

from ibm.tools.projection import (
    MARKUP_FORMATS,
    SCHEME_ALIASES,
    SCHEMES,
    TARGET_FORMATS,
    ProjectionProgress,
    project_bio_files,
    project_markup_files,
    project_span_files,
)
from ibm_base.runtime.system import is_terminal

from .options.projection import ProjectionArguments, annotated_text_options, projection_options
from .options.text import TextInputs, parse_columns, text_options
from .options.training import FILE, make_files
from .reporting import progress_bar, show_training
from .running import Group, note, run


@contextlib.contextmanager
def _show_progress(quiet: bool, trains: bool) -> Iterator[ProjectionProgress]:
    """Show the progress of any training, and then a count of the projected pairs in its place."""
    with contextlib.ExitStack() as bars:
        show_iteration = bars.enter_context(show_training(quiet)) if trains else None
        move = None

        def show_pairs(count: int) -> None:
            nonlocal move
            if move is None:
                bars.close()
                # A bar would be mixed up with results that go to the same terminal.
                move = bars.enter_context(progress_bar(quiet or is_terminal(1), unit=" pairs"))
            move(count, "projecting")

        yield ProjectionProgress(download=note, training=show_iteration, pairs=show_pairs)


@click.group(cls=Group)
@click.version_option(package_name="ibm-aligner")
def command() -> None:
    """Carry annotations from a text to its translation.

    Each command trains a model on the pairs that it is given, or else takes -m or --links and streams. A span
    goes to one unbroken stretch of the target. What finds no place is reported.

    \b
    Example:
      ibm-project bio train.en.conll train.de -o train.de.conll
    """


@command.command()
@click.argument("text_paths", metavar="[FILE]", type=FILE, required=False)
@annotated_text_options("Align the tokenizer's tokens, or the words between spaces.  [default: tokenize]")
@projection_options
def spans(text: TextInputs, projection: ProjectionArguments) -> None:
    """Project spans that are given by their offsets.

    Each line of FILE is JSON with the raw strings `source` and `target`, and `spans`, a list of objects with
    `start`, `end` and `label`. Offsets count code points, as in a Python slice. The line is written back with
    `target_spans`, which also have `text` and `confidence`, and `lost`. It must not have those already.
    FILE may also be a JSON array of such objects.

    \b
    Example:
      ibm-project spans answers.jsonl -o projected.jsonl
    """
    with _show_progress(text.quiet, projection.options.trains) as progress:
        project_span_files(
            make_files(text), projection.output, projection.options, lost=projection.lost, progress=progress
        )


@command.command()
@click.argument("text_paths", metavar="SOURCE TARGET", nargs=2, type=FILE)
@click.option(
    "--columns",
    metavar="TOKEN,TAG",
    callback=parse_columns,
    help="The source's columns, counted from 1.  [default: detected from the file]",
)
@click.option(
    "--scheme",
    metavar="NAME",
    type=click.Choice((*SCHEMES, *SCHEME_ALIASES), case_sensitive=False),
    help=f"Write {', '.join(SCHEMES)}.  [default: the source's]",
)
@click.option("--target-format", type=click.Choice(TARGET_FORMATS), help="[default: detected from the file]")
@click.option(
    "--keep-columns",
    is_flag=True,
    help="Keep a CoNLL target's comments and other columns. The tags replace its own, or follow them all.",
)
@annotated_text_options(
    "Split the target's raw lines into tokens.  [default: with a model that was trained so, or if "
    "punctuation is joined to words]"
)
@projection_options
def bio(
    text: TextInputs,
    projection: ProjectionArguments,
    scheme: str | None,
    target_format: str | None,
    keep_columns: bool,
) -> None:
    """Project a tag for each token, such as B-PER.

    SOURCE is CoNLL: a token and its tag on each line, and an empty line between sentences. TARGET has a
    sentence on each line, or is CoNLL too. The output is CoNLL for the target, in the source's scheme.

    \b
    Example:
      ibm-project bio train.en.conll train.de --tokenize -o train.de.conll
    """
    with _show_progress(text.quiet, projection.options.trains) as progress:
        project_bio_files(
            make_files(text),
            projection.output,
            projection.options,
            scheme=scheme,
            target_format=target_format,
            keep_columns=keep_columns,
            lost=projection.lost,
            progress=progress,
        )


@command.command()
@click.option(
    "--format",
    "output_format",
    type=click.Choice(MARKUP_FORMATS),
    help="Write the targets one to a line, or the XLIFF file with tags in its targets.  "
    "[default: by the suffix of -o, else lines]",
)
@click.option(
    "--style-from",
    metavar="FILE",
    type=FILE,
    help="Learn where tags go from this translation memory, whose targets have them.",
)
@text_options
@projection_options
def markup(
    text: TextInputs, projection: ProjectionArguments, output_format: str | None, style_from: str | None
) -> None:
    """Put the source's inline XML or HTML tags into the target.

    The text is raw, in any format that ibm-align reads. Each tag comes out once, nested as in the source, and
    the target's own text is untouched. An element that finds no place is left empty, and reported.
    Targets that have their tags already stay as they are, and the others follow their house style.

    \b
    Examples:
      ibm-project markup page.en page.de -o tagged.de
      ibm-project markup -m memory.ibm job.xlf -o tagged.xlf
    """
    with _show_progress(text.quiet, projection.options.trains) as progress:
        project_markup_files(
            make_files(text),
            projection.output,
            projection.options,
            format=output_format,
            style_from=style_from,
            lost=projection.lost,
            progress=progress,
        )


def main() -> None:
    """Run `ibm-project` on this process's arguments."""
    run(command)
