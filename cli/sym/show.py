"""`ibm-sym show` draws links as grids, in the terminal or on a page."""

import shutil

import click

import symmetrize
from ibm_base.runtime.suffixes import choose_format

from ..options.headings import CommandWithHeadings
from ..options.links import (
    gold_options,
    is_on_terminal,
    lines_option,
    linked_text_options,
    links_argument,
    output_option,
    resolve_where,
    wants_colour,
    write_pieces,
)
from ..options.paths import FILE
from ..options.text import TextInputs


@click.command(cls=CommandWithHeadings, short_help="Draw links as grids, in the terminal or on a page.")
@links_argument
@click.option("--html", is_flag=True, help="Write a self-contained HTML page, as `-o NAME.html` does.")
@output_option
@lines_option
@click.option(
    "--limit",
    metavar="N",
    type=click.IntRange(1, 1 << 31),
    help=f"Show at most N pairs.  [default: all; {symmetrize.PAIRS_ON_A_PAGE} with --html]",
)
@click.option(
    "--gold",
    "gold_path",
    metavar="GOLD",
    type=FILE,
    help="Compare with these gold links, and mark each link as right, wrong or missed.",
)
@gold_options
@click.option(
    "--sort",
    type=click.Choice(["error", "line"]),
    help="Show the pairs with the most errors first, or keep their order.  [default: error with "
    "--gold, otherwise line]",
)
@linked_text_options
def show(
    links: str,
    html: bool,
    output: str | None,
    ranges: list[range],
    limit: int | None,
    gold_path: str | None,
    first: bool,
    last: bool,
    gold_base: int | None,
    swap_gold: bool,
    sort: str | None,
    text: TextInputs,
) -> None:
    """Draw each pair as a grid, with source words down the side and target words along the top.

    Raw text is also shown as it was written, above its grid. On a terminal, a wide grid is cut into parts
    that fit, and has colour unless NO_COLOR is set. Words of over 20 characters are shortened, and control
    characters and direction marks are escaped. On the HTML page, which has no script, pointing at a link
    shows its words.

    \b
    Examples:
      ibm-sym show both.links corpus.en corpus.fr --lines 1-3
      ibm-sym show both.links corpus.en corpus.fr --gold test.gold --first \\
        --html -o errors.html
    """
    where = resolve_where(first, last)
    if gold_path is None and (where or swap_gold or gold_base is not None or sort == "error"):
        raise click.UsageError("--first, --last, --gold-base, --swap-gold and --sort error need --gold")
    output_format = choose_format(output, ("text", "html"), "html" if html else None)
    pieces = symmetrize.stream_show(
        links,
        symmetrize.TextArguments(text.paths, text.options),
        gold=gold_path,
        where=where,
        gold_base=gold_base,
        swap_gold=swap_gold,
        lines=ranges,
        limit=limit,
        sort=sort or "error",
        format=output_format,
        width=shutil.get_terminal_size().columns if is_on_terminal(output) else None,
        colour=wants_colour(output),
    )
    write_pieces(pieces, output, [links, gold_path, *text.paths], is_escaped=output_format == "text")
