"""Give a command the TEXT argument and the flags for reading text in one language."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.system import is_terminal
from ibm_base.text.options import TextOptions

from .headings import Heading
from .paths import FILE
from .text import ENCODING, NO_CHECKS, SPLIT

if TYPE_CHECKING:
    from ibm_translate import TextFile

Command = Callable[..., None]


def sentence_options(*, strict_help: str, threads_help: str) -> Callable[[Command], Command]:
    """Return a decorator that gives a command `threads`, `quiet`, and the arguments of `make_text_file`.

    Args:
        strict_help: The help for `--strict`, whose meaning depends on the command.
        threads_help: The help for `--threads`.
    """
    parameters = (
        click.argument("path", metavar="[TEXT]", type=FILE, required=False),
        Heading.READING.option(
            "--column",
            "--columns",
            metavar="N",
            type=click.IntRange(1, 1_000_000),
            help="Read only this column of `source ||| target` or tab-separated text, counted from 1.",
        ),
        click.option(
            "--tokenize/--no-tokenize",
            default=None,
            help="Whether to split raw text into tokens, as ibm-align does.",
        ),
        ENCODING,
        SPLIT,
        Heading.READING.option("--strict", is_flag=True, help=strict_help),
        NO_CHECKS,
        click.option("--threads", metavar="N", type=click.IntRange(1, 1024), help=threads_help),
        click.option("-q", "--quiet", is_flag=True, help="Print only results, warnings and errors."),
    )

    def decorate(command: Command) -> Command:
        for parameter in reversed(parameters):
            command = parameter(command)
        return command

    return decorate


def make_text_file(path: str | None, column: int | None, **options: Any) -> "TextFile":
    """Return the text that a command's arguments name, without opening it.

    Args:
        path: The input, or None for standard input. If that is a terminal, the command's help is shown.
        column: The column to read, or None for whole lines.
        **options: The other flags of reading, as keywords of `TextOptions`.
    """
    if path is None and is_terminal(0):
        raise click.exceptions.NoArgsIsHelpError(click.get_current_context())
    from ibm_translate import TextFile

    return TextFile("-" if path is None else path, TextOptions(**options), column)


def refuse_two_standard_inputs(*paths: object) -> None:
    """Raise `UsageError` if more than one of a command's inputs is `-`."""
    if paths.count("-") > 1:
        raise UsageError("standard input can be read only once: name a file for all inputs but one")
