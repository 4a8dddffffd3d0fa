"""`ibm-sym lexicon` counts a lexical table from links."""

import click

import symmetrize
from ibm_base.runtime.suffixes import choose_format

from ..options.headings import CommandWithHeadings
from ..options.links import linked_text_options, links_argument, output_option, write_pieces
from ..options.text import TextInputs


@click.command(cls=CommandWithHeadings, short_help="Count a lexical table from links, as Moses does.")
@links_argument
@output_option
@click.option(
    "--direction",
    type=click.Choice(["forward", "reverse"]),
    default="forward",
    help="P(target | source), as in Moses's lex.f2e, or the reverse, as in lex.e2f.  [default: forward]",
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(symmetrize.LEXICON_FORMATS),
    help="With moses, a line is `target source probability`. With tsv, it has the source, the target "
    "and the probability between tabs.  [default: from the suffix of -o, otherwise moses]",
)
@click.option(
    "--top", metavar="N", type=click.IntRange(min=1), help="Keep each word's N likeliest translations."
)
@click.option(
    "--min-probability",
    metavar="P",
    type=float,
    default=0.0,
    help="Leave out the translations whose probability is below P.",
)
@click.option("--counts", is_flag=True, help="Add each entry's count as a fourth field.")
@linked_text_options
def lexicon(
    links: str,
    output: str | None,
    direction: str,
    output_format: str | None,
    top: int | None,
    min_probability: float,
    counts: bool,
    text: TextInputs,
) -> None:
    """Write a table of word translation probabilities, estimated from how often the words are linked.

    A word without a link counts as linked to NULL. Words keep their spelling and letter case.

    \b
    Example:
      ibm-sym lexicon both.links corpus.fr corpus.en -o lex.f2e
    """
    if not 0 <= min_probability <= 1:
        raise click.UsageError("--min-probability takes a number from 0 to 1")
    table = symmetrize.stream_lexicon(
        links,
        symmetrize.TextArguments(text.paths, text.options),
        direction=direction,
        top=top,
        min_probability=min_probability,
        format=choose_format(output, symmetrize.LEXICON_FORMATS, output_format),
        counts=counts,
    )
    write_pieces(table, output, [links, *text.paths])
