"""`ibm-model plot` draws a model's perplexity, fertilities and jumps."""

import os

import click

import ibm
from ibm.options import PICTURE_FORMATS
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.outputs import open_output

from ..options.links import quiet_option
from ..options.paths import FILE
from .common import direction_option, model_argument


@click.command(short_help="Draw perplexity by iteration, fertilities and jumps.")
@model_argument
@click.option("-o", "--output", metavar="FILE", type=FILE, required=True, help="A .png, .svg or .pdf file.")
@direction_option
@click.option(
    "--word",
    "words",
    metavar="WORD",
    multiple=True,
    help="Draw this word's fertilities and jumps. It may be given several times.  [default: the "
    "commonest words]",
)
@quiet_option
def plot(path: str, output: str, direction: str | None, words: tuple[str, ...]) -> None:
    """Draw perplexity by iteration, and the fertilities and jumps of a model that has them.

    It needs matplotlib: `pip install 'ibm-aligner[plot]'`.

    \b
    Example:
      ibm-model plot model.ibm -o model.png --word not --word the
    """
    picture_format = os.path.splitext(output)[1][1:].lower()
    if picture_format not in PICTURE_FORMATS:
        raise UsageError(
            f"the name {output} does not tell the picture's format: end it in .png, .svg or .pdf"
        )
    with open_output(output, [path]) as file:
        file.write(ibm.load(path).plot(picture_format, direction=direction, words=words))
