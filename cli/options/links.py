"""Define the options that several `ibm-sym` commands share, and write those commands' output."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

import click

from ibm_base.runtime.outputs import open_output
from ibm_base.runtime.system import is_terminal
from ibm_base.runtime.terminal_text import escape_controls

from ..running import announce_compiling
from .headings import Heading
from .paths import FILE
from .text import TextInputs, text_options

links_argument = click.argument("links", type=FILE)
output_option = click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    help="Write to this file. A suffix such as .gz compresses it.  [default: standard output]",
)
encoding_option = Heading.READING.option(
    "--encoding",
    metavar="NAME",
    help="The input's encoding, such as cp1252.  [default: UTF-8, or UTF-16 if it has a byte order mark]",
)
quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=lambda context, option, quiet: announce_compiling(quiet),
    help="Print only warnings and errors.",
)


def _parse_ranges(context: click.Context, option: click.Parameter, value: str | None) -> list[range]:
    """Turn a list such as `3,10-20` into ranges of line numbers."""
    ranges = []
    for part in [] if value is None else value.split(","):
        match = re.fullmatch(r" *([0-9]{1,18})(?:-([0-9]{1,18}))? *", part)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise click.BadParameter("give line numbers from 1, such as 3 or 3,10-20")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return ranges


lines_option = click.option(
    "--lines",
    "ranges",
    metavar="LIST",
    callback=_parse_ranges,
    help="Show only these sentence pairs, counted from 1, such as 3,10-20.",
)


def gold_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that say how to read the gold, and which lines of the links it describes."""
    for option in (
        Heading.GOLD.option(
            "--swap-gold", is_flag=True, help="The gold links have the target position first."
        ),
        Heading.GOLD.option(
            "--gold-base",
            metavar="0|1",
            type=click.IntRange(0, 1),
            help="The position of a sentence's first word in the gold links.  "
            "[default: 1 in the NAACL format, "
            "otherwise 0]",
        ),
        Heading.GOLD.option("--last", is_flag=True, help="The gold covers only the last lines of LINKS."),
        Heading.GOLD.option("--first", is_flag=True, help="The gold covers only the first lines of LINKS."),
    ):
        function = option(function)
    return function


def resolve_where(first: bool, last: bool) -> Literal["first", "last"] | None:
    """Turn the flags --first and --last into the API's `where`."""
    if first and last:
        raise click.UsageError("the gold pairs cannot be both --first and --last: pass one")
    return "first" if first else "last" if last else None


def linked_text_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the TEXT argument and its options to a command that takes LINKS too.

    This differs from `text_options` only if no TEXT is named. `text.paths` is then empty, and not standard
    input, since the links may hold their own text.
    """

    @functools.partial(text_options, tokenize_default="detected from the links")
    @functools.wraps(function)
    def restore_paths(*, text: TextInputs, named_paths: tuple[str, ...], **others: Any) -> None:
        function(text=replace(text, paths=named_paths), **others)

    @functools.wraps(restore_paths)
    def command(*, text_paths: tuple[str, ...], **others: Any) -> None:
        # Given no path at all, `text_options` would print the help if standard input is a terminal.
        restore_paths(text_paths=text_paths or ("-",), named_paths=text_paths, **others)

    return command


def is_on_terminal(output: str | None) -> bool:
    """Return whether an output is standard output, and that is a terminal."""
    return output in (None, "-", "/dev/stdout") and is_terminal(1)


def wants_colour(output: str | None) -> bool:
    """Return whether an output is a terminal that shows colour, and NO_COLOR is not set."""
    return is_on_terminal(output) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def write_pieces(
    pieces: Iterable[bytes],
    path: str | None,
    inputs: Iterable[str | None],
    is_escaped: bool = False,
) -> None:
    """Write and flush each piece at once, since the reader may be waiting for it before it writes more.

    Args:
        pieces: Whole lines.
        path: The output, or None for standard output.
        inputs: The files that the output must not replace.
        is_escaped: Whether the pieces' text is safe to show already, so that their colours must be kept.
            Otherwise a terminal gets each control character spelt out. Files and pipes get it unchanged.
    """
    needs_escapes = is_on_terminal(path) and not is_escaped
    with open_output(path, inputs) as output:
        for piece in pieces:
            output.write(escape_controls(piece) if needs_escapes else piece)
            output.flush()
