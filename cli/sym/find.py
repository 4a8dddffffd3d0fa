"""`ibm-sym find` shows how a phrase was translated."""

import click

import symmetrize
from ibm_base.runtime.outputs import open_outputs
from ibm_base.runtime.suffixes import check_suffix, choose_format

from ..options.headings import CommandWithHeadings
from ..options.links import linked_text_options, links_argument, output_option, wants_colour
from ..options.paths import FILE
from ..options.text import TextInputs
from ..running import note


@click.command(cls=CommandWithHeadings, short_help="Show how a phrase was translated, with examples.")
@click.argument("phrase")
@links_argument
@click.option(
    "--side",
    type=click.Choice(["source", "target"]),
    default="source",
    show_default=True,
    help="The side in which to look for PHRASE.",
)
@click.option("--ignore-accents", is_flag=True, help="Ignore accents, so that `cafe` finds `café`.")
@click.option(
    "--html",
    "page",
    metavar="FILE",
    type=FILE,
    help="Write a self-contained HTML page to this file, instead of text.",
)
@output_option
@click.option(
    "--examples",
    metavar="N",
    type=click.IntRange(min=0),
    default=symmetrize.DEFAULT_EXAMPLES,
    show_default=True,
    help="The number of sentence pairs to show for each translation.",
)
@click.option(
    "--limit",
    metavar="N",
    type=click.IntRange(min=1),
    default=20,
    show_default=True,
    help="The number of translations to show.",
)
@linked_text_options
def find(
    phrase: str,
    links: str,
    side: str,
    ignore_accents: bool,
    page: str | None,
    output: str | None,
    examples: int,
    limit: int,
    text: TextInputs,
) -> None:
    """List the translations of PHRASE, commonest first, with sentence pairs in which they are highlighted.

    Letter case is ignored, and PHRASE need not be tokenized. The wildcard `*` stands for any part of a word
    or, between spaces, for any one word. If the output is not a terminal, highlights are written as
    `[[brackets]]`.

    \b
    Examples:
      ibm-sym find "prime minister" both.links corpus.en corpus.fr
      ibm-sym find "elect*" both.links corpus.en corpus.fr --ignore-accents
      ibm-sym find maison aligned.jsonl --side target --html maison.html
    """
    if page is not None:
        check_suffix(page, ["html"])
        check_suffix(output, ())
    elif choose_format(output, ("text", "html"), None) == "html":
        page, output = output, None
    if not output:
        output = None if page else "-"
    with open_outputs([output, page], [links, *text.paths]) as (text_file, page_file):
        arguments = symmetrize.TextArguments(text.paths, text.options)
        translations = symmetrize.find(
            phrase, links, arguments, side=side, examples=examples, ignore_accents=ignore_accents
        )
        if text_file:
            lines = symmetrize.format_concordance(
                phrase, translations, limit=limit, colour=wants_colour(output)
            )
            text_file.write(lines.encode())
        if page_file:
            page_file.write(symmetrize.format_concordance(phrase, translations, "html", limit=limit).encode())
    if not translations and not text.quiet:
        other_side = "target" if side == "source" else "source"
        hint = "A * in a word" if ignore_accents else "--ignore-accents, or a * in a word,"
        note(f"The {side} text does not have it. --side {other_side} searches the other.")
        note(f"{hint} finds other forms.")
