"""`ibm-model import` makes a model from a lexical table, or from the tables of GIZA++."""

from pathlib import Path

import click

import ibm
from ibm.options import IMPORT_FORMATS
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.outputs import open_output
from ibm_base.runtime.suffixes import check_suffix
from ibm_base.runtime.system import is_terminal

from ..options.links import encoding_option
from ..options.paths import FILE
from ..options.text import NO_CHECKS, QUIET
from ..running import announce_compiling, note


def _list_inputs(*tables: str | None) -> list[str | Path]:
    """Return the files that the model must not replace: the tables, and GIZA++'s files in or beside them."""
    inputs: list[str | Path] = []
    for table in filter(None, tables):
        folder = Path(table) if Path(table).is_dir() else Path(table).parent
        inputs += [table, *folder.glob("*.final*"), *folder.glob("*.vcb*")]
    return inputs


def _describe_import(model: "ibm.Model") -> str:
    """Say what the tables were taken for, since most of that is detected."""
    summary = model.info()
    settings, model_name = summary["settings"], summary["stages"].replace("imported M", "Model ")
    return (
        f"Imported a {model_name}, {' and '.join(summary['directions'])}: "
        f"{summary['source']['words']:,} source words, {summary['target']['words']:,} target words and "
        f"{summary['word_pairs']:,} word pairs, {'with' if settings['null'] else 'without'} NULL. "
        f"Letter case is {'folded' if settings['fold_case'] else 'kept'}."
    )


@click.command("import", short_help="Make a model from a lexical table, or from GIZA++'s tables.")
@click.argument("table", type=FILE)
@click.option("-o", "--output", metavar="MODEL", type=FILE, required=True, help="The model file to write.")
@click.option(
    "--format",
    "table_format",
    type=click.Choice(IMPORT_FORMATS, case_sensitive=False),
    help="The format of TABLE, as described above.  [default: detected from its content]",
)
@click.option(
    "--reverse",
    metavar="TABLE",
    type=FILE,
    help="Also import this table of P(source | target), so that the model has both directions.",
)
@click.option(
    "--fold-case/--keep-case",
    default=None,
    help="Whether `The` and `the` are one word.  [default: one word, unless the table has both]",
)
@encoding_option
@NO_CHECKS
@QUIET
def import_tables(
    table: str,
    output: str,
    table_format: str | None,
    reverse: str | None,
    fold_case: bool | None,
    encoding: str | None,
    quiet: bool,
) -> None:
    """Make a model from TABLE, which has P(target | source). Its probabilities are kept as they are.

    \b
      tsv      source, target and probability, between tabs, commas or semicolons
      moses    `target source probability`, as in Moses's lex.f2e
      sockeye  source, target and log-probability, as fast_align -p writes them
      giza     a folder of GIZA++'s files, or the PREFIX.t3.final among them

    A lexical table gives a Model 1. It has the NULL word only if the table has the source word `NULL`, or
    `<eps>` for sockeye. With GIZA++'s a, d, n and p0 files, the result is a Model 3. `ibm-align -m` aligns
    with the model, and `ibm-train --from` continues training it.

    \b
    Examples:
      ibm-model import lexicon.tsv -o model.ibm
      ibm-model import giza.en-fr --reverse giza.fr-en -o model.ibm
    """
    if output == "-" and is_terminal(1):
        raise UsageError("a model is binary, and standard output is a terminal: give -o a file name")
    check_suffix(output, ())
    announce_compiling(quiet)
    with open_output(output, _list_inputs(table, reverse)) as file:
        model = ibm.import_tables(
            table, table_format, reverse=reverse, fold_case=fold_case, encoding=encoding
        )
        file.write(model.to_bytes())
    if not quiet:
        note(_describe_import(model))
