"""`ibm-sym` symmetrizes, scores, converts and draws links. This module has the heuristics' commands."""

import click

import symmetrize
from ibm_base.runtime.suffixes import check_suffix

from ..options.links import output_option, quiet_option, write_pieces
from ..options.paths import FILE
from ..options.text import NO_CHECKS
from ..running import Group, run
from .aer import aer
from .check import check
from .convert import convert
from .find import find
from .glossary import glossary
from .lexicon import lexicon
from .phrases import phrases
from .remap import remap
from .show import show

_SUMMARIES = {
    "intersection": "Keep the links that both directions have.",
    "union": "Keep the links that either direction has.",
    "grow-diag": "Add neighbouring links from the union to the intersection.",
    "grow-diag-final": "As grow-diag, then add links with an unlinked word.",
    "grow-diag-final-and": "As grow-diag, then add links of two unlinked words (gdfa).",
}


class _SymGroup(Group):
    """The subcommands, which may be named in any letter case, and the heuristics also by an alias."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of a pipeline, not of the alphabet

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "posterior":
            raise click.UsageError("posteriors need the model: use ibm-align --symmetrize posterior", ctx)
        name = cmd_name.lower()
        return super().get_command(ctx, symmetrize.METHOD_ALIASES.get(name, name))


@click.group(cls=_SymGroup)
@click.version_option(package_name="ibm-aligner")
def command() -> None:
    """Symmetrize, score, convert and draw word alignments, and extract tables from them.

    A file of links has a line for each sentence pair, such as `0-0 1-2`. Each link is a source and a target
    position, counted from 0. Links in columns, with scores, or in the formats of JSON lines, NAACL, RWTH and
    GIZA++'s A3.final are recognised too, compressed or not. The name `-` means standard input.

    Where a subcommand needs both links and their text, one file from `ibm-align --format jsonl` provides
    both.

    \b
    Example:
      ibm-sym grow-diag-final-and forward.links reverse.links -o both.links
      ibm-sym aer both.links --gold test.gold --first
    """


def _make_method_command(method: str) -> click.Command:
    """Return the subcommand that symmetrizes by one heuristic."""

    @click.command(
        method,
        short_help=_SUMMARIES[method],
        help=f"""{_SUMMARIES[method]}

        FORWARD and REVERSE both hold source-target links, as ibm-align, fast_align and eflomal write them. A
        GIZA++ A3.final file that is given as REVERSE has its two sides exchanged as it is read.

        \b
        Example:
          ibm-sym {method} forward.links reverse.links -o both.links
        """,
    )
    @click.argument("forward", type=FILE)
    @click.argument("reverse", type=FILE)
    @output_option
    @click.option(
        "--swap-reverse",
        is_flag=True,
        help="REVERSE has the target position first, as from a run with the two texts exchanged.",
    )
    @NO_CHECKS
    @quiet_option
    def method_command(forward: str, reverse: str, output: str | None, swap_reverse: bool) -> None:
        check_suffix(output, ())
        lines = symmetrize.stream_symmetrize(forward, reverse, method, swap_reverse=swap_reverse)
        write_pieces(lines, output, [forward, reverse])

    return method_command


for _subcommand in (
    *map(_make_method_command, symmetrize.METHODS),
    aer,
    convert,
    check,
    show,
    remap,
    lexicon,
    phrases,
    glossary,
    find,
):
    command.add_command(_subcommand)


def main() -> None:
    """Run `ibm-sym`."""
    run(command)
