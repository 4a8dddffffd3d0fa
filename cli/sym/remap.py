"""`ibm-sym remap` carries links onto subword pieces or another tokenization."""

import click

import symmetrize
from ibm_base.runtime.suffixes import check_suffix

from ..options.headings import CommandWithHeadings
from ..options.links import linked_text_options, links_argument, output_option, write_pieces
from ..options.paths import FILE
from ..options.text import TextInputs

_SCHEME_EXAMPLES = ", ".join(
    f"{name} as in `{example}`" for name, example in symmetrize.SCHEME_EXAMPLES.items()
)


@click.command(cls=CommandWithHeadings, short_help="Carry links onto subword pieces or another tokenization.")
@links_argument
@click.option(
    "--to",
    type=click.Choice(["pieces", "words"]),
    default="pieces",
    show_default=True,
    help="Whether to turn links between words into links between pieces, or the other way round.",
)
@click.option(
    "--scheme",
    metavar="NAME",
    type=click.Choice(["auto", *symmetrize.SCHEME_EXAMPLES]),
    default="auto",
    show_default=True,
    help=f"How the pieces are marked: {_SCHEME_EXAMPLES}. With auto, each side's scheme is detected "
    "from its first 1,000 lines.",
)
@click.option(
    "--words",
    "word_paths",
    metavar="FILE",
    multiple=True,
    type=FILE,
    help="The text in words, or in any other tokenization, which is matched with the pieces character "
    "by character. Give it twice for a source and a target file.",
)
@output_option
@linked_text_options
def remap(
    links: str, to: str, scheme: str, word_paths: tuple[str, ...], output: str | None, text: TextInputs
) -> None:
    """Carry word links onto subword pieces, or piece links back to words.

    In both cases, the text to give is the one in pieces, whose markers show where the words are. If --words
    gives the words, or LINKS is JSON lines with its own tokens, the two texts may be any two tokenizations of
    the same sentences.

    \b
    Examples:
      ibm-sym remap words.links corpus.bpe.en corpus.bpe.fr -o pieces.links
      ibm-sym remap pieces.links corpus.sp.en corpus.sp.fr --to words
      ibm-sym remap words.links raw.sp.en raw.sp.fr --words tok.en --words tok.fr
    """
    check_suffix(output, ())
    pieces = symmetrize.TextArguments(text.paths, text.options)
    lines = symmetrize.stream_remap(links, pieces, words=word_paths, to=to, scheme=scheme)
    write_pieces(lines, output, [links, *text.paths, *word_paths])
