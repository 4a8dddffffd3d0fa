"""`ibm-sym glossary` extracts terms and their translations."""

from collections.abc import Iterator

import click

import symmetrize
from ibm_base.runtime.warning_log import warn

from ..options.headings import CommandWithHeadings
from ..options.links import linked_text_options, links_argument, output_option, write_pieces
from ..options.paths import FILE
from ..options.text import TextInputs


@click.command(
    cls=CommandWithHeadings, short_help="Extract a glossary of terms, for a spreadsheet or a CAT tool."
)
@links_argument
@output_option
@click.option(
    "--min-count",
    metavar="N",
    type=click.IntRange(min=1),
    default=symmetrize.DEFAULT_TERM_COUNT,
    show_default=True,
    help="Drop the translations that occur fewer than N times.",
)
@click.option(
    "--max-length",
    metavar="N",
    type=click.IntRange(1, 100),
    default=symmetrize.DEFAULT_TERM_LENGTH,
    show_default=True,
    help="The largest number of words in a term. Its translation may have two more.",
)
@click.option(
    "--stopwords",
    metavar="FILE",
    type=FILE,
    help="A file of source words, one on each line, that no term may begin or end with.",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(symmetrize.GLOSSARY_FORMATS),
    help="The output's format.  [default: from the suffix of -o, otherwise csv]",
)
@click.option("--limit", metavar="N", type=click.IntRange(min=1), help="Write only the N best rows.")
@linked_text_options
def glossary(
    links: str,
    output: str | None,
    min_count: int,
    max_length: int,
    stopwords: str | None,
    file_format: str | None,
    limit: int | None,
    text: TextInputs,
) -> None:
    """Write the source text's terms, best first, each with a translation, a count, a score and an example.

    A term has a row for each of its translations, and the rarer ones rank much lower than the best. The
    language codes in TBX come from the text, from --languages, or from file names such as corpus.en and
    corpus.fr.

    \b
    Examples:
      ibm-sym glossary both.links corpus.en corpus.fr -o terms.csv
      ibm-sym glossary aligned.jsonl --languages en,de --limit 500 -o terms.tbx
    """
    chosen_format = symmetrize.choose_glossary_format(output, file_format)

    # As a generator, this starts its work only once the output has proved writable.
    def make_file() -> Iterator[bytes]:
        arguments = symmetrize.TextArguments(text.paths, text.options)
        terms = symmetrize.glossary(
            links,
            arguments,
            min_count=min_count,
            max_length=max_length,
            stopwords=stopwords,
        )
        if not terms:
            warn("found no terms: give more text, or a lower --min-count")
        yield symmetrize.format_glossary(terms[:limit], chosen_format, terms.languages)

    write_pieces(make_file(), output, [links, stopwords, *text.paths])
