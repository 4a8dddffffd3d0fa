"""Read the tables of one direction or of both, check that they belong together, and make a model of them."""

import os

from ibm.storage.exports.entries import NULL_WORD
from ibm.storage.imports.assembling import assemble_parameters
from ibm.storage.imports.given import GivenTables
from ibm.storage.imports.giza import find_runs, parse_run, read_run
from ibm.storage.imports.lexicons import read_lexicon
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import DIRECTIONS, FORWARD, REVERSE
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from symmetrize.formats.reading import refuse_shared_stream


def _read_tables(
    path: PathLike, wanted: tuple[int, ...], file_format: str | None, encoding: str | None
) -> dict[int, GivenTables]:
    """Return the first of the `wanted` directions, or all of them from a folder of --dump-tables."""
    is_giza = file_format == "giza" or (file_format is None and (os.path.isdir(path) or parse_run(path)))
    if not is_giza:
        return {wanted[0]: read_lexicon(path, file_format, encoding)}
    runs = {run.prefix.removesuffix("."): run for run in find_runs(path)}
    if set(runs) == set(DIRECTIONS):
        return {direction: read_run(runs[DIRECTIONS[direction]], encoding) for direction in wanted}
    first, *others = runs.values()
    if others:
        raise AlignerError(
            f"{path} has the tables of {len(runs)} runs: name the translation table of one, such as "
            f"{first.find_table('t')}, and give that of its other direction with --reverse"
        )
    return {wanted[0]: read_run(first, encoding)}


def _check_directions_fit(forward: GivenTables, reverse: GivenTables) -> None:
    """Stop unless the two are the same kind of model, with the languages exchanged."""
    if forward.stage != reverse.stage:
        raise AlignerError(
            f"{forward.name} makes an {forward.stage} but {reverse.name} an {reverse.stage}: give the same "
            "tables for both directions"
        )
    sources, targets, reverse_sources, reverse_targets = (
        {word.casefold() for word in side} for side in (*forward.spellings, *reverse.spellings)
    )
    exchanged = len(sources & reverse_targets) + len(targets & reverse_sources)
    if len(sources & reverse_sources) + len(targets & reverse_targets) > exchanged:
        fail_check(
            f"{reverse.name} seems to have the same direction as {forward.name}: --reverse takes the table "
            "of P(source | target), as `ibm-model export --direction reverse` writes it"
        )
    elif not exchanged:
        fail_check(f"{reverse.name} shares no word with {forward.name}: give two tables of the same text")


def import_parameters(
    path: PathLike,
    reverse_path: PathLike | None,
    file_format: str | None,
    fold_case: bool | None,
    encoding: str | None,
) -> Parameters:
    """Return the model that some tables make. `ibm.import_tables` describes the arguments."""
    refuse_shared_stream(path, reverse_path)
    wanted = (FORWARD, REVERSE) if reverse_path is None else (FORWARD,)
    directions = _read_tables(path, wanted, file_format, encoding)
    if reverse_path is not None:
        directions |= _read_tables(reverse_path, (REVERSE,), file_format, encoding)
    for given in directions.values():
        if (given.entries.source == NULL_WORD).all():
            raise AlignerError(f"{given.name} has entries only for the empty word: add those of other words")
    if len(directions) == 2:
        _check_directions_fit(directions[FORWARD], directions[REVERSE])
    return assemble_parameters(directions, fold_case)
