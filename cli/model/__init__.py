"""ibm-model: look inside a model, explain its links, and export or import its tables."""

import click

from ..running import Group, run
from .explain import explain
from .export import export
from .import_tables import import_tables
from .info import info
from .lookup import lookup
from .plot import plot


@click.group("ibm-model", cls=Group, commands=[explain, export, import_tables, info, lookup, plot])
@click.version_option(package_name="ibm-aligner")
def command() -> None:
    """Look inside a model, explain its links, and export or import its tables.

    \b
    Examples:
      ibm-model lookup model.ibm house
      ibm-model explain model.ibm corpus.en corpus.fr --lines 3
      ibm-model export model.ibm --top 50 -o lexicon.tsv
      ibm-model import lex.f2e --reverse lex.e2f -o model.ibm
    """


def main() -> None:
    """Run `ibm-model` on this process's arguments."""
    run(command)
