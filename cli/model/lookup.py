"""`ibm-model lookup` lists a word's translations."""

import click

import ibm
from ibm_base.runtime.errors import AlignerError

from ..options.links import quiet_option
from .common import direction_option, min_probability_option, model_argument, print_lines


def _check_word_is_known(model: "ibm.Model", word: str, direction: str | None, path: str) -> None:
    """Explain why a word has no translations, if that is because the model does not know it."""
    is_forward = (direction or model.info()["directions"][0]) == "forward"
    side, other_side = ("source", "target") if is_forward else ("target", "source")
    if model.has_word(word, side):
        return
    if model.has_word(word, other_side):
        way_out = f"it is on the other side, so use --direction {'reverse' if is_forward else 'forward'}"
    elif word == "NULL":
        way_out = "for the empty word, use --null"
    else:
        way_out = "give one token, spelt as in the training text"
    raise AlignerError(f"{path} has no {side} word {word!r}: {way_out}")


@click.command(short_help="List a word's likeliest translations.")
@model_argument
@click.argument("word", required=False)
@click.option("--null", is_flag=True, help="Look up NULL, the empty word, instead of WORD.")
@direction_option
@click.option(
    "--top", metavar="N", type=int, default=10, show_default=True, help="The number of translations to list."
)
@min_probability_option
@quiet_option
def lookup(
    path: str, word: str | None, null: bool, direction: str | None, top: int, min_probability: float
) -> None:
    """List the translations of WORD, each with a tab and its probability, from the likeliest down.

    WORD is a source word, or with --direction reverse a target word. If it starts with `-`, put `--`
    before it.

    \b
    Examples:
      ibm-model lookup model.ibm house
      ibm-model lookup model.ibm maison --direction reverse --top 3
    """
    if (word is not None) == null:
        raise click.UsageError("give either a WORD or --null")
    from ibm_base.runtime.terminal_text import escape_invisible

    model = ibm.load(path)
    translations = model.lookup(word, direction=direction, top=top, min_probability=min_probability)
    if word is not None and not translations:
        _check_word_is_known(model, word, direction, path)
    print_lines(
        [f"{escape_invisible(other)}\t{probability:.6g}" for other, probability in translations], path
    )
