"""Define the options that several `ibm-model` commands share, and print their lines."""

import click

from ibm.options import SINGLE_DIRECTIONS
from ibm_base.runtime.terminal_text import escape_controls

from ..options.links import write_pieces
from ..options.paths import FILE

model_argument = click.argument("path", metavar="MODEL", type=FILE)
direction_option = click.option(
    "--direction",
    type=click.Choice(SINGLE_DIRECTIONS),
    help="Use P(target | source), which is forward, or P(source | target).  [default: forward, if the "
    "model has it]",
)
min_probability_option = click.option(
    "--min-probability",
    metavar="P",
    type=float,
    default=0.0,
    help="Leave out the translations whose probability is below P.",
)


def print_lines(lines: list[str], model_path: str) -> None:
    """Print lines for people, who may read them through a pager, so control characters are always escaped."""
    write_pieces([escape_controls("".join(f"{line}\n" for line in lines).encode())], None, [model_path])
