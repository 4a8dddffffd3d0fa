"""ibm-project: carry spans, tags and markup from a text to its translation."""

import contextlib
import functools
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

from .options.headings import CommandWithHeadings
from .options.paths import FILE
from .options.projection import ProjectionArguments, annotated_text_options, projection_options
from .options.text import TextInputs, parse_columns, text_options
from .options.training import make_files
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
    """Carry annotations from a text to its translation, along the word links.

    Each subcommand first trains a model on its input. With -m or --links it needs no training, and writes
    results as it reads. An annotated span becomes one unbroken span of the target. The annotations that
    cannot be placed are reported.

    \b
    Example:
      ibm-project bio train.en.conll train.de -o train.de.conll
    """


@command.command(cls=CommandWithHeadings)
@click.argument("text_paths", metavar="[FILE]", type=FILE, required=False)
@annotated_text_options(
    "Whether to split the text into tokens for aligning, or only at whitespace.  [default: tokenize]"
)
@projection_options
def spans(text: TextInputs, projection: ProjectionArguments) -> None:
    """Project spans that are given by character offsets.

    Each line of FILE is a JSON object with the raw strings `source` and `target`, and with `spans`, a list of
    objects that have `start`, `end` and `label`. Offsets count code points, as in a Python slice. FILE may
    also be a JSON array of such objects.

    Each object is written back with two keys added, which it must not have already. `target_spans` lists the
    projected spans, each with its `text` and `confidence` too. `lost` lists those that could not be placed.

    \b
    Example:
      ibm-project spans answers.jsonl -o projected.jsonl
    """
    with _show_progress(text.quiet, projection.options.trains) as progress:
        project_span_files(
            make_files(text), projection.output, projection.options, lost=projection.lost, progress=progress
        )


@command.command(cls=CommandWithHeadings)
@click.argument("text_paths", metavar="SOURCE TARGET", nargs=2, type=FILE)
@click.option(
    "--columns",
    metavar="TOKEN,TAG",
    callback=parse_columns,
    help="The columns of SOURCE that have the token and the tag, counted from 1.  [default: detected "
    "from the file]",
)
@click.option(
    "--scheme",
    metavar="NAME",
    type=click.Choice((*SCHEMES, *SCHEME_ALIASES), case_sensitive=False),
    help=f"The tagging scheme to write: {', '.join(SCHEMES)}.  [default: the same as in SOURCE]",
)
@click.option(
    "--target-format",
    type=click.Choice(TARGET_FORMATS),
    help="Whether TARGET has a sentence on each line, or is CoNLL.  [default: detected from the file]",
)
@click.option(
    "--keep-columns",
    is_flag=True,
    help="If TARGET is CoNLL, keep its comments and other columns. The new tags replace its own tags, "
    "or else become the last column.",
)
@annotated_text_options(
    "Whether to split the lines of TARGET into tokens.  [default: only if punctuation is joined "
    "to the words, or with a model that was trained with --tokenize]"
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


@command.command(cls=CommandWithHeadings)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(MARKUP_FORMATS),
    help="Write one target on each line, or write the XLIFF input back with tags in its targets.  "
    "[default: from the suffix of -o, otherwise lines]",
)
@click.option(
    "--style-from",
    metavar="FILE",
    type=FILE,
    help="Learn where tags go from this translation memory, whose targets have their tags.",
)
@functools.partial(text_options, tokenize_default="tokenize")
@projection_options
def markup(
    text: TextInputs, projection: ProjectionArguments, output_format: str | None, style_from: str | None
) -> None:
    """Put the source's inline XML or HTML tags into the target.

    The input is raw parallel text, in any format that ibm-align reads. Each tag is written once, nested as in
    the source, and the target's own text is not changed. An element that cannot be placed is written empty,
    and is reported. Targets that already have their tags stay as they are, and serve as examples of where
    tags go in the others.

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
