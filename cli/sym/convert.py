"""`ibm-sym convert` rewrites links or gold in another format."""

import click

import symmetrize
from ibm_base.runtime.suffixes import choose_format
from ibm_base.text.options import TextOptions

from ..options.links import encoding_option, output_option, quiet_option, write_pieces
from ..options.paths import FILE
from ..options.text import NO_CHECKS


@click.command(short_help="Rewrite links or gold in another format.")
@click.argument("path", metavar="FILE", type=FILE)
@click.option(
    "--to",
    "output_format",
    type=click.Choice(symmetrize.LINK_FORMATS, case_sensitive=False),
    help="The format to write.  [default: tsv for -o NAME.tsv, otherwise pharaoh]",
)
@click.option("--swap", is_flag=True, help="Exchange the sides of each link.")
@click.option(
    "--base",
    "--gold-base",
    metavar="0|1",
    type=click.IntRange(0, 1),
    help="The position of a sentence's first word in FILE.  [default: 1 in the NAACL format, otherwise 0]",
)
@click.option("--sure-only", is_flag=True, help="Drop the links that are only possible, and not sure.")
@click.option(
    "--lines",
    metavar="N",
    type=click.IntRange(1, 1 << 31),
    help="The number of lines in the text. It settles which lines the sentence ids stand for, since a "
    "NAACL file does not mention the pairs that have no links.",
)
@click.option(
    "--text",
    "text_paths",
    metavar="FILE",
    multiple=True,
    type=FILE,
    help="The parallel text, which the formats tsv and giza need unless FILE is JSON lines. Give it "
    "twice for a source and a target file.",
)
@click.option(
    "--direction",
    type=click.Choice(["forward", "reverse"]),
    default="forward",
    help="The direction of a GIZA++ A3.final file that is read or written.  [default: forward]",
)
@click.option(
    "--tokenize/--no-tokenize",
    default=None,
    help="Whether to split the raw text of --text into tokens, as ibm-align does.  [default: detected "
    "from the links]",
)
@output_option
@encoding_option
@NO_CHECKS
@quiet_option
def convert(
    path: str,
    output_format: str | None,
    swap: bool,
    base: int | None,
    sure_only: bool,
    lines: int | None,
    text_paths: tuple[str, ...],
    direction: str,
    tokenize: bool | None,
    output: str | None,
    encoding: str | None,
) -> None:
    """Write the links of FILE in another format. The format of FILE is detected.

    The links are sorted, and repeated ones are dropped. Possible links stay marked as possible.

    \b
    Examples:
      ibm-sym convert test.wa > test.gold
      ibm-sym convert both.links --to naacl -o both.wa
      ibm-sym convert forward.links --to giza --text corpus.en --text corpus.fr
    """
    output_format = choose_format(output, symmetrize.LINK_FORMATS, output_format)
    if text_paths and output_format not in symmetrize.LINK_FORMATS_WITH_TEXT:
        raise click.UsageError("only --to tsv and --to giza take --text")
    pieces = symmetrize.stream_convert(
        path,
        symmetrize.TextArguments(text_paths, TextOptions(encoding=encoding, tokenize=tokenize)),
        to=output_format,
        base=base,
        swap=swap,
        sure_only=sure_only,
        lines=lines,
        direction=direction,
    )
    write_pieces(pieces, output, [path, *text_paths])
