"""`ibm-sym phrases` extracts a Moses phrase table."""

import click

import symmetrize
from ibm_base.runtime.suffixes import check_suffix

from ..options.headings import CommandWithHeadings
from ..options.links import linked_text_options, links_argument, output_option, write_pieces
from ..options.paths import FILE
from ..options.text import TextInputs


@click.command(cls=CommandWithHeadings, short_help="Extract a Moses phrase table from links.")
@links_argument
@output_option
@click.option(
    "--max-length",
    metavar="N",
    type=click.IntRange(min=1),
    default=symmetrize.DEFAULT_PHRASE_LENGTH,
    show_default=True,
    help="The largest number of words in a phrase, on either side.",
)
@click.option(
    "--min-count",
    metavar="N",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="Drop the phrase pairs that occur fewer than N times. The others keep their scores.",
)
@click.option(
    "--memory",
    metavar="SIZE",
    help="Use at most this much memory, and sort on disk if more is needed.  [default: 1G]",
)
@click.option(
    "--temp-dir",
    metavar="DIR",
    type=FILE,
    help="Keep the files for sorting in this folder, and not in TMPDIR.",
)
@linked_text_options
def phrases(
    links: str,
    output: str | None,
    max_length: int,
    min_count: int,
    memory: str | None,
    temp_dir: str | None,
    text: TextInputs,
) -> None:
    """Write every phrase pair that is consistent with the links, sorted, as Moses's training does:

    \b
      source ||| target ||| scores ||| links ||| counts

    The scores are p(s|t), lex(s|t), p(t|s) and lex(t|s). The counts are the target's, the source's and the
    pair's. Words keep their letter case, and `|`, `[` and `]` get Moses's escapes.

    \b
    Example:
      ibm-sym phrases both.links corpus.fr corpus.en -o phrase-table.gz
    """
    check_suffix(output, ())
    table = symmetrize.stream_phrases(
        links,
        symmetrize.TextArguments(text.paths, text.options),
        max_length=max_length,
        min_count=min_count,
        memory=memory,
        temp_dir=temp_dir,
        threads=text.threads,
    )
    write_pieces(table, output, [links, *text.paths])
