"""`ibm-model export` writes a model's tables in another tool's format."""

import re
from typing import Any

import click

import ibm
from ibm.options import FOLDER_FORMATS, LEXICON_FORMATS
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.suffixes import choose_format
from ibm_base.runtime.terminal_text import escape_for_terminal

from ..options.links import write_pieces
from ..options.paths import FILE
from ..options.text import NO_CHECKS
from ..running import announce_compiling, note
from .common import direction_option, min_probability_option, model_argument

_MOSES_TABLE = re.compile(r"\.(?:f2e|e2f)(?:\.gz)?$")  # How Moses's training names its lexical tables.


@click.command(short_help="Write the tables in another tool's format.")
@model_argument
@click.option(
    "--format",
    "asked_format",
    type=click.Choice(LEXICON_FORMATS + FOLDER_FORMATS),
    help="One of those above.  [default: tsv]",
)
@click.option("-o", "--output", metavar="PATH", type=FILE, help="A file, compressed by suffix, or a folder.")
@direction_option
@click.option(
    "--top",
    metavar="N",
    type=int,
    help="Keep each word's N likeliest translations.  [default: all, but 20 for vmap]",
)
@min_probability_option
@NO_CHECKS
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
def export(
    path: str,
    asked_format: str | None,
    output: str | None,
    direction: str | None,
    top: int | None,
    min_probability: float,
    quiet: bool,
) -> None:
    """Write a model's tables in another tool's format.

    \b
      tsv      source, target and P(target | source), between tabs
      moses    `target source probability`, for Marian's shortlist (for Moses, see `ibm-sym lexicon`)
      sockeye  source, target and log-probability, as fast_align -p writes them
      vmap     a source word and its candidates, for CTranslate2
      giza     a folder of GIZA++'s vocabulary, t, a, n, d and p0 files
      classes  a folder with both sides' word classes, as mkcls writes them

    tsv has each word in its commonest spelling. The others have every spelling of the training text.
    In moses, every source word keeps a line whatever the cuts, since Marian can crash without one.

    A shortlist must have the tokens of the translator's vocabulary. For SentencePiece or other subwords,
    export it from a model that was trained on the pieces, not on the words.
    docs/how-to/feed-an-mt-system.md has the steps.

    \b
    Examples:
      ibm-model export model.ibm --format moses --top 50 -o lex.s2t.gz
      ibm-model export model.ibm --format giza --direction reverse -o tables
    """
    announce_compiling(quiet)
    selection: dict[str, Any] = {"direction": direction, "top": top, "min_probability": min_probability}
    if asked_format in FOLDER_FORMATS:
        ibm.load(path).export_folder(output or "-", asked_format, **selection)
        return
    table_format = choose_format(output, LEXICON_FORMATS, asked_format)
    if table_format == "moses" and (top or min_probability) and _MOSES_TABLE.search(output or ""):
        fail_check(
            f"{output} is named as a table for Moses, which scores a pair that was cut from it as 1.0: "
            "use `ibm-sym lexicon` for Moses, or another name for Marian's shortlist"
        )
    model = ibm.load(path)
    pieces = model.export_lexicon(table_format, **selection)
    write_pieces((escape_for_terminal(piece, output) for piece in pieces), output, [path])
    if table_format != "tsv" and not quiet and not model.has_subword_pieces():
        note(
            "This table has whole words. A shortlist for a vocabulary of subword pieces, such as "
            "SentencePiece's, must come from a model that was trained on the pieces."
        )
