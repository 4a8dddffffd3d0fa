"""Give a command the TEXT argument and the flags for reading parallel text.

`TextOptions` defines the options. A new one needs a field there, and a flag with the same name here.
"""

import csv
import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.system import is_terminal
from ibm_base.text.options import DEFAULT_MAX_TOKENS, INPUT_FORMATS, SPLITS, USER_OPTIONS, TextOptions

from ..running import announce_compiling
from .headings import Heading
from .paths import FILE


@dataclass(frozen=True)
class TextInputs:
    """What a command line says about its parallel text.

    Attributes:
        paths: One or two inputs, where `-` is standard input.
        options: How to read them.
        threads: How many threads to use.
        quiet: Whether to print only warnings and errors.
    """

    paths: tuple[str, ...]
    options: TextOptions
    threads: int
    quiet: bool


def parse_columns(
    context: click.Context, option: click.Parameter, value: str | None
) -> tuple[int, int] | None:
    """Parse the `S,T` of `--columns`. This is a callback for click."""
    if value is None:
        return None
    if not (match := re.fullmatch(r" *([0-9]{1,9}) *, *([0-9]{1,9}) *", value)):
        raise click.BadParameter("give two column numbers, such as 3,4")
    return int(match[1]), int(match[2])


def _parse_names(
    context: click.Context, option: click.Parameter, value: str | None
) -> tuple[str, ...] | None:
    """Parse names as a row of CSV, so that a name with a comma can be quoted."""
    if value is None:
        return None
    rows = csv.reader(value.splitlines(), skipinitialspace=True)
    return tuple(name.strip() for row in rows for name in row)


def _turn_checks_off(context: click.Context, option: click.Parameter, is_given: bool) -> None:
    if is_given:
        context.with_resource(no_checks())


# Commands that take no parallel text use some of these flags too.
NO_CHECKS = Heading.READING.option(
    "--no-checks",
    is_flag=True,
    expose_value=False,
    callback=_turn_checks_off,
    help="Go on with a warning when the input looks like a mistake, instead of stopping.",
)
ENCODING = Heading.READING.option(
    "--encoding",
    metavar="NAME",
    help="The input's encoding, such as cp1252.  [default: UTF-8, or UTF-16 if it has a byte order mark]",
)
SPLIT = Heading.READING.option(
    "--split",
    type=click.Choice(SPLITS),
    default="ascii",
    show_default=True,
    help="What separates tokens: ASCII spaces and tabs, or all Unicode whitespace.",
)
MAX_ALIGN_LENGTH = Heading.READING.option(
    "--max-align-length",
    metavar="N",
    type=click.IntRange(min=1),
    default=DEFAULT_MAX_TOKENS,
    show_default=True,
    help="Skip the pairs that have more than N tokens on a side.",
)
THREADS = click.option(
    "--threads",
    metavar="N",
    type=click.IntRange(1, 1024),
    help="The number of threads. The results do not depend on it.  [default: all cores]",
)
QUIET = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
_TOKENIZE_DEFAULT = "only for formats such as TMX and CSV, and with a model that was trained with --tokenize"
_PARAMETERS = (
    click.argument("text_paths", metavar="[SOURCE TARGET | FILE]", nargs=-1, type=FILE),
    Heading.READING.option(
        "--input-format",
        metavar="NAME",
        type=click.Choice(INPUT_FORMATS, case_sensitive=False),
        help=f"The text's format: {', '.join(INPUT_FORMATS)}.  [default: detected from its content]",
    ),
    Heading.READING.option(
        "--columns",
        metavar="S,T",
        callback=parse_columns,
        help="The columns of the source and of the target, counted from 1. With two files, S is a column "
        "of the first and T of the second.  [default: detected in one file; whole lines of two files]",
    ),
    Heading.READING.option(
        "--id-column",
        metavar="N",
        type=click.IntRange(min=1),
        help="The column that identifies each pair, such as a verse reference. In JSON it is the Nth key. "
        "Two files must have the same ids in the same order.",
    ),
    Heading.READING.option(
        "--languages",
        metavar="S,T",
        callback=_parse_names,
        help="The source and the target language, such as en,de, in a file that names its languages.",
    ),
    Heading.READING.option(
        "--fields",
        metavar="S,T",
        callback=_parse_names,
        help="The names of the source and the target column in a table, or their keys in JSON. A nested "
        "key is written with a dot, as in translation.en.",
    ),
    Heading.READING.option(
        "--header/--no-header",
        default=None,
        help="Whether the first row names the columns.  [default: detected from its words]",
    ),
    ENCODING,
    SPLIT,
    Heading.READING.option(
        "--strict",
        is_flag=True,
        help="Stop at a pair that cannot be aligned, such as one with an empty side, instead of skipping it.",
    ),
    NO_CHECKS,
    MAX_ALIGN_LENGTH,
    THREADS,
    QUIET,
)


def text_options(
    function: Callable[..., None], tokenize_default: str = _TOKENIZE_DEFAULT
) -> Callable[..., None]:
    """Decorate a command with the shared parameters. It gets them as one `TextInputs`, in `text`.

    `tokenize_default` says in `--help` when the command tokenizes without being asked to.
    """

    @functools.wraps(function)
    def command(
        *arguments: Any, text_paths: tuple[str, ...], threads: int | None, quiet: bool, **values: Any
    ) -> None:
        from ibm_base.runtime.machine import cpu_count

        if len(text_paths) > 2:
            raise click.UsageError(f"got {len(text_paths)} inputs: name SOURCE TARGET, or one file with both")
        if not text_paths and is_terminal(0):
            raise click.exceptions.NoArgsIsHelpError(click.get_current_context())
        values["max_tokens"] = values.pop("max_align_length")  # Only this flag has a name of its own.
        options = TextOptions(**{name: values.pop(name) for name in USER_OPTIONS})
        announce_compiling(quiet)
        text = TextInputs(text_paths or ("-",), options, threads or cpu_count(), quiet)
        function(*arguments, text=text, **values)

    tokenize_help = f"Whether to split raw text into tokens.  [default: {tokenize_default}]"
    tokenize = click.option("--tokenize/--no-tokenize", default=None, help=tokenize_help)
    for parameter in reversed((tokenize, *_PARAMETERS)):
        command = parameter(command)
    return command
