"""Declare the options that `ibm-project`'s commands share: where links come from, and where results go."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

import ibm
from ibm.tools.projection import ProjectionOptions
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.system import is_terminal
from ibm_base.text.options import TextOptions

from ..running import announce_compiling
from .encoder import encoder_options
from .headings import Heading
from .links import output_option
from .paths import FILE
from .text import ENCODING, MAX_ALIGN_LENGTH, NO_CHECKS, QUIET, THREADS, TextInputs
from .training import TrainingArguments, train_options

_Command = Callable[..., None]
_TRAINING_OPTIONS = (
    "schedule",
    "fold_case",
    "max_length",
    "dictionary",
    "start",
    "memory",
    "sample",
    "temp_dir",
)


@dataclass(frozen=True)
class ProjectionArguments:
    """What the command line says about a projection.

    Attributes:
        options: Where the links come from, and how sure a place must be.
        output: The path of the results, where `-` is standard output.
        lost: The path of the list of losses, if one is wanted.
    """

    options: ProjectionOptions
    output: str
    lost: str | None


def projection_options(function: _Command) -> _Command:
    """Add the options to a command, which receives them as one `ProjectionArguments` named `projection`.

    Put this decorator below the options of the text.
    """

    @click.option(
        "-m",
        "--model",
        "model_path",
        metavar="MODEL",
        type=FILE,
        help="Align with this saved model, instead of training one on the text.",
    )
    @click.option(
        "--links",
        metavar="FILE",
        type=FILE,
        help="Use these links, with a line for each pair, instead of aligning.",
    )
    @output_option
    @click.option(
        "--lost",
        metavar="FILE",
        type=FILE,
        help="List the annotations that could not be placed in the target, as JSON lines.",
    )
    @click.option(
        "--min-confidence",
        metavar="X",
        type=click.FloatRange(0, 1),
        default=ProjectionOptions.min_confidence,
        help="Count a span as lost if the confidence in its place, from 0 to 1, is below X.",
    )
    @encoder_options
    @functools.partial(train_options, names=_TRAINING_OPTIONS)
    @functools.wraps(function)
    def command(
        training: TrainingArguments,
        model_path: str | None,
        encoder: ibm.Encoder | None,
        links: str | None,
        output: str | None,
        lost: str | None,
        min_confidence: float,
        **others: Any,
    ) -> None:
        if training.flags and (model_path is not None or links is not None):
            reason = "-m gives a trained model" if links is None else "--links gives ready links"
            raise ibm.UsageError(f"{training.flags[0]} is for training, and {reason}: drop one of them")
        options = ProjectionOptions(
            model=model_path,
            links=links,
            training=training.options,
            start=training.start,
            encoder=encoder,
            min_confidence=min_confidence,
        )
        function(projection=ProjectionArguments(options, output or "-", lost), **others)

    return command


def annotated_text_options(tokenize_help: str) -> Callable[[_Command], _Command]:
    """Return a decorator like `text_options`, for a command whose input is not parallel text.

    The command declares the argument `text_paths` itself, and perhaps the option `columns`.
    """

    def decorate(function: _Command) -> _Command:
        @click.option("--tokenize/--no-tokenize", default=None, help=tokenize_help)
        @Heading.READING.option(
            "--languages",
            metavar="S,T",
            help="The source and the target language, such as en,de, if --dictionary has more than two.",
        )
        @ENCODING
        @Heading.READING.option(
            "--strict", is_flag=True, help="Stop at an annotation that cannot be placed in the target."
        )
        @NO_CHECKS
        @MAX_ALIGN_LENGTH
        @THREADS
        @QUIET
        @functools.wraps(function)
        def command(
            text_paths: tuple[str, str] | str | None,
            tokenize: bool | None,
            languages: str | None,
            encoding: str | None,
            strict: bool,
            max_align_length: int,
            threads: int | None,
            quiet: bool,
            columns: tuple[int, int] | None = None,
            **others: Any,
        ) -> None:
            if text_paths is None and is_terminal(0):
                raise click.exceptions.NoArgsIsHelpError(click.get_current_context())
            paths = text_paths if isinstance(text_paths, tuple) else (text_paths or "-",)
            codes: Any = languages and tuple(code.strip() for code in languages.split(","))
            options = TextOptions(
                columns,
                encoding,
                strict=strict,
                max_tokens=max_align_length,
                tokenize=tokenize,
                languages=codes,
            )
            announce_compiling(quiet)
            function(text=TextInputs(paths, options, threads or cpu_count(), quiet), **others)

        return command

    return decorate
