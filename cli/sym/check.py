"""`ibm-sym check` checks that links fit their text."""

import click

import symmetrize
from ibm_base.runtime.errors import AlignerError

from ..options.headings import CommandWithHeadings
from ..options.links import linked_text_options, links_argument
from ..options.text import TextInputs
from ..running import note


@click.command(cls=CommandWithHeadings, short_help="Check that links fit their text.")
@links_argument
@linked_text_options
def check(links: str, text: TextInputs) -> None:
    """Check that LINKS is well formed, has a line for each pair, and has no position outside its sentence.

    If not, the command exits with status 1. It lists the first ten lines that have a link out of range, and
    says whether the links would fit if they were counted from 1 or had their sides exchanged. Links that are
    in range also fail if they evidently count from 1, or were made for another tokenization of the text.

    \b
    Example:
      ibm-sym check both.links corpus.en corpus.fr
    """
    report = symmetrize.check_links(links, symmetrize.TextArguments(text.paths, text.options))
    if report.examples:
        note("\n".join(report.examples))
    if report.problem:
        raise AlignerError(report.problem)
    if not text.quiet:
        click.echo(f"ok: {report.summary}")
