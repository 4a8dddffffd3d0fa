"""`ibm-model explain` shows the factors of an alignment's probability, and the posteriors."""

import json
import shutil
from collections.abc import Iterator

import click

import ibm
from ibm_base.runtime.suffixes import choose_format

from ..options.headings import CommandWithHeadings
from ..options.links import is_on_terminal, lines_option, output_option, write_pieces
from ..options.paths import FILE
from ..options.text import TextInputs, text_options
from ..options.training import make_files
from .common import direction_option, model_argument


@click.command(
    cls=CommandWithHeadings, short_help="Show the factors of an alignment's probability, and the posteriors."
)
@model_argument
@click.option(
    "--links",
    metavar="FILE",
    type=FILE,
    help="Explain these links, instead of the model's best (Viterbi) links.",
)
@direction_option
@lines_option
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each pair.")
@output_option
@text_options
def explain(
    path: str,
    links: str | None,
    direction: str | None,
    ranges: list[range],
    as_json: bool,
    output: str | None,
    text: TextInputs,
) -> None:
    """Show how a model scores the alignment of each sentence pair.

    For an alignment a, this lists each factor of P(target, a | source), their product, and the posterior
    probability of every link. For the default model, a last table shows each likely link's forward and
    reverse posterior beside its final probability. Positions count from 0. The text is given as for
    ibm-align.

    \b
    Examples:
      echo 'the house ||| la maison' | ibm-model explain model.ibm
      ibm-model explain model.ibm corpus.en corpus.fr --lines 3 --json
    """
    output_format = choose_format(output, ("text", "jsonl", "json"), "jsonl" if as_json else None)
    width = shutil.get_terminal_size().columns if is_on_terminal(output) else None

    def lay_out() -> Iterator[bytes]:  # A generator, so that a bad output is refused before any work is done.
        model = ibm.load(path)
        for one in model.stream_explanations(make_files(text), links, direction=direction, lines=ranges):
            yield (
                one.format_text(width) if output_format == "text" else f"{json.dumps(one.to_json())}\n"
            ).encode()

    write_pieces(lay_out(), output, [path, links, *text.paths])
