"""Declare the options that choose a pretrained encoder."""

import functools
from collections.abc import Callable
from typing import Any

import click

import ibm
from ibm import Encoder

from ..running import note
from .headings import Heading

_PARAMETERS = (
    Heading.ENCODER.option(
        "--encoder",
        "encoder_name",
        metavar="NAME",
        help="Also use a pretrained multilingual encoder, which is slower but more accurate. NAME is "
        "small, base, large, a model on Hugging Face or a folder. It needs `pip install "
        "'ibm-aligner[encoder]'`.",
    ),
    Heading.ENCODER.option(
        "--encoder-layer",
        metavar="N",
        type=int,
        help="The encoder's layer to use, counted from 1.  [default: the best one for small, base and "
        "large; otherwise two thirds of the way up]",
    ),
    Heading.ENCODER.option(
        "--device",
        metavar="NAME",
        help="Where the encoder runs: cpu, cuda or cuda:N. GPUs are untested.  [default: cpu]",
    ),
)


def encoder_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives an `Encoder` or None, named `encoder`."""

    @functools.wraps(function)
    def command(
        *arguments: Any,
        encoder_name: str | None,
        encoder_layer: int | None,
        device: str | None,
        **others: Any,
    ) -> None:
        encoder = None
        if encoder_name is not None:
            encoder = Encoder(encoder_name, layer=encoder_layer, **({"device": device} if device else {}))
        elif encoder_layer is not None or device is not None:
            raise click.UsageError("--encoder-layer and --device are for an encoder: add --encoder small")
        function(*arguments, encoder=encoder, **others)

    for parameter in reversed(_PARAMETERS):
        command = parameter(command)
    return command


def load_encoder_with_notice(encoder: Encoder | None) -> None:
    """Load the encoder, if there is one, and announce a download even under -q.

    Call this before any long work, which a missing encoder would waste.
    """
    ibm.load_encoder(encoder, announce=note)
