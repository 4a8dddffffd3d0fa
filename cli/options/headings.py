"""List a command's options under headings in its `--help`, with the common ones first."""

import enum
from collections.abc import Callable
from typing import Any

import click

from ..running import Command

_LISTED_LAST = {"--threads", "--quiet", "--version", "--help"}  # These are the same in every command.


class Heading(enum.Enum):
    """The headings, in the order in which `--help` shows them. A plain `click.option` is a common one."""

    COMMON = "Common options"
    LINKS = "Choosing the links"
    OUTPUTS = "Further outputs"
    GOLD = "Reading the gold links"
    SIGNIFICANCE = "Confidence intervals and significance"
    SEARCH = "The search"
    READING = "Reading the input"
    ENCODER = "Using a pretrained encoder"
    TRAINING = "Training"
    GUIDING = "Training with what you already know"
    WATCHING = "Watching the training"
    LARGE_CORPORA = "Large corpora"
    FERTILITY_MODELS = "Training IBM Models 3 to 5"

    def option(self, *names: str, **attributes: Any) -> Callable[..., Any]:
        """Declare an option as `click.option` does, to be listed under this heading."""
        return click.option(*names, cls=_OptionWithHeading, heading=self, **attributes)


class _OptionWithHeading(click.Option):
    def __init__(self, *arguments: Any, heading: Heading, **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.heading = heading


class CommandWithHeadings(Command):
    """A command with too many options for one list. Other commands ignore their options' headings."""

    def group_options(self, context: click.Context) -> dict[str, list[click.Option]]:
        """Return each heading that the command uses, with the options that `--help` lists under it."""
        groups: dict[Heading, list[click.Option]] = {heading: [] for heading in Heading}
        for parameter in sorted(self.get_params(context), key=lambda one: bool(_LISTED_LAST & {*one.opts})):
            if isinstance(parameter, click.Option) and not parameter.hidden:
                groups[getattr(parameter, "heading", Heading.COMMON)].append(parameter)
        return {heading.value: options for heading, options in groups.items() if options}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the options' part of `--help`."""
        for title, options in self.group_options(ctx).items():
            with formatter.section(title):
                formatter.write_dl([row for option in options if (row := option.get_help_record(ctx))])
