"""Read the files of a GIZA++ run, or of an export in its format.

A run's files share a prefix. The translation table `PREFIX.t3.final` names the others: the vocabularies
`PREFIX.trn.src.vcb` and `PREFIX.trn.trg.vcb`, and `PREFIX.a3.final`, `.d3.final`, `.n3.final` and
`.p0_3.final`. The tables of an earlier iteration go together in the same way, as `PREFIX.t2.5` and
`PREFIX.a2.5` do. Any of them may be compressed. ibm/storage/exports/giza.py writes the same files.
"""

import itertools
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ibm.storage.container import BAD_JSON
from ibm.storage.exports.entries import NULL_WORD, TranslationEntries
from ibm.storage.exports.giza import EXTRAS_FILE
from ibm.storage.imports.given import (
    EntryCollector,
    GivenTables,
    parse_number,
    parse_probability,
    quote,
    refuse_repeats,
)
from ibm.storage.imports.giza_positions import build_position_table, expand_compact, is_compact, read_matrices
from ibm.tables.fertility import FERTILITIES, FertilityTable
from ibm.tables.position import PositionTable
from ibm.tables.table import are_probabilities
from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.compression import COMPRESSED_SUFFIXES
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import split_lines
from ibm_base.text.lines import open_lines

_MODELS = ("1", "2", "hmm", "2to3", "3")  # In the order of training.
_TRANSLATION_TABLE = re.compile(
    rf"(?P<prefix>.*\.)?(?<!actual\.)t(?P<model>{'|'.join(_MODELS)})(?P<iteration>\.final|\.[0-9]+|(?<=2to3))"
    rf"(?:{'|'.join(map(re.escape, COMPRESSED_SUFFIXES))})?"
)
_HIGHEST_COUNT = 1e12
# GIZA++ lists only the words that it trained on, but its table may have those of pairs that it cut short.
_MOST_UNLISTED_SHARE = 0.01


class GizaRun(NamedTuple):
    """The names of the files that hold one iteration of one run."""

    folder: Path
    prefix: str  # With its last dot.
    model: str
    iteration: str  # With its dot, such as ".final".

    def find_file(self, ending: str) -> Path | None:
        """Return the run's file whose name ends so, or a compressed one, or None."""
        paths = (self.folder / f"{self.prefix}{ending}{suffix}" for suffix in ("", *COMPRESSED_SUFFIXES))
        return next((path for path in paths if path.exists()), None)

    def find_table(self, letters: str) -> Path | None:
        """Return the file of the table "t", "a", "d", "n" or "p0_", or None."""
        return self.find_file(f"{letters}{self.model}{self.iteration}")


def parse_run(path: PathLike) -> GizaRun | None:
    """Return the run that a file is the translation table of, or None if its name is not GIZA++'s."""
    match = _TRANSLATION_TABLE.fullmatch(Path(path).name)
    return match and GizaRun(Path(path).parent, match["prefix"] or "", match["model"], match["iteration"])


def find_runs(path: PathLike) -> list[GizaRun]:
    """Return the last iteration of each run in a folder, or the one that a translation table belongs to.

    Raises:
        AlignerError: There is none.
    """

    def rank(run: GizaRun) -> tuple[int, bool, int, str]:
        return _MODELS.index(run.model), run.iteration == ".final", len(run.iteration), run.iteration

    if not os.path.exists(path):
        raise AlignerError(f"cannot read {path}: there is no such file or folder")
    files = sorted(Path(path).iterdir()) if os.path.isdir(path) else [Path(path)]
    runs = {run.prefix: run for run in sorted(filter(None, map(parse_run, files)), key=rank)}
    if not runs:
        raise AlignerError(
            f"{path} has no translation table of GIZA++, such as PREFIX.t3.final: name one or its folder. "
            "Moses's training keeps none by default, so import its model/lex.f2e instead"
        )
    return [runs[prefix] for prefix in sorted(runs)]


def _read_fields(path: Path, encoding: str | None) -> Iterator[tuple[int, list[bytes]]]:
    """Yield the number and the fields of each line that has any."""
    with open_lines(path, encoding) as reader:
        lines = itertools.chain.from_iterable(map(split_lines, reader))
        yield from (row for row in enumerate(map(bytes.split, lines), 1) if row[1])


class _GizaVocabulary(NamedTuple):
    """The words of one side, in the order of their file."""

    name: str
    spellings: list[str]
    counts: Longs
    places: dict[bytes, int]  # From an id, as it is written, to the word's place in `spellings`.


def _read_vocabulary(run: GizaRun, ending: str, encoding: str | None) -> _GizaVocabulary:
    if (path := run.find_file(ending)) is None:
        raise AlignerError(
            f"{run.folder / (run.prefix + ending)} is missing, and the tables have only the ids of its "
            "words: copy the run's .vcb file to that name"
        )
    places: dict[bytes, int] = {}
    counts: dict[bytes, int] = {}
    for line, fields in _read_fields(path, encoding):
        # GIZA++ counts in floating point, so a million is 1e+06, and weighted pairs give fractions.
        count = parse_number(fields[2]) if len(fields) == 3 and fields[0].isdigit() else None
        if count is None or not 0 <= count < _HIGHEST_COUNT:
            raise AlignerError(f"{path}, line {line}: expected an id, a word and its count")
        number, word, _ = fields
        if number == b"0" or fields == [b"1", b"UNK", b"0"]:
            continue
        if number in places or word in counts:
            repeated = quote(number if number in places else word)
            raise AlignerError(f"{path}, line {line}: {repeated} is repeated: give each word one id")
        places[number], counts[word] = len(counts), max(round(count), 1)
    spellings = [word.decode() for word in counts]
    return _GizaVocabulary(str(path), spellings, np.array([*counts.values()], np.int64), places)


def _read_translations(
    path: Path, source: _GizaVocabulary, target: _GizaVocabulary, encoding: str | None
) -> TranslationEntries:
    name, sources, targets = str(path), source.places | {b"0": NULL_WORD}, target.places
    collector, listed, unlisted, problem = EntryCollector(name), 0, 0, ""
    for line, fields in _read_fields(path, encoding):
        if len(fields) != 3 or not (fields[0].isdigit() and fields[1].isdigit()):
            raise AlignerError(
                f"{name}, line {line}: expected a source id, a target id and a probability; for a table of "
                "words, give --format tsv"
            )
        probability = parse_probability(fields[2], name, line)
        if fields[0] in sources and fields[1] in targets:
            collector.add(sources[fields[0]], targets[fields[1]], probability, line)
            listed += 1
            continue
        unlisted += 1
        side, number = (target, fields[1]) if fields[0] in sources else (source, fields[0])
        problem = problem or f"{name}, line {line}: {side.name} has no id {quote(number)}"
    if unlisted > _MOST_UNLISTED_SHARE * listed:
        fail_check(f"{problem}, and {unlisted:,} entries are like that: use the .vcb files of the same run")
    elif unlisted:
        warn(f"{problem}; left out all {unlisted:,} such entries, whose words GIZA++ did not train on")
    return collector.finish()


def _read_fertilities(
    path: Path, p0_path: Path, source: _GizaVocabulary, encoding: str | None
) -> FertilityTable:
    """Read n and p0. Fertilities beyond the highest that a model can have are left out."""
    rows, seen = np.zeros((len(source.spellings) + 1, FERTILITIES), np.float32), []
    for line, (number, *fields) in _read_fields(path, encoding):
        if number not in source.places or not fields:
            raise AlignerError(
                f"{path}, line {line}: expected an id of {source.name}, and the probabilities of the "
                "fertilities from 0 up"
            )
        values = [parse_probability(field, str(path), line) for field in fields][:FERTILITIES]
        rows[source.places[number], : len(values)] = values
        seen.append((source.places[number], line))
    if not rows.any():
        raise AlignerError(f"{path} has no fertilities: restore it from the run")
    words, lines = np.array(seen).T
    refuse_repeats(words, lines, str(path), "word")

    p0_fields = [(line, field) for line, fields in _read_fields(p0_path, encoding) for field in fields]
    p0 = parse_probability(p0_fields[0][1], str(p0_path), p0_fields[0][0]) if len(p0_fields) == 1 else 0
    p1 = np.array([1 - p0], np.float32)
    if p1[0] == 1:
        raise AlignerError(f"{p0_path} must hold one number above 0, such as 0.98")
    return FertilityTable(rows, p1, np.zeros_like(rows))


def _find_tables(run: GizaRun) -> dict[str, Path]:
    """Return the run's files of a, d, n and p0, by their letters. The last three come together or not."""
    files = {letters: path for letters in ("a", "d", "n", "p0_") if (path := run.find_table(letters))}
    missing = [letters for letters in ("d", "n", "p0_") if letters not in files]
    if 0 < len(missing) < 3:
        absent = run.folder / f"{run.prefix}{missing[0]}{run.model}{run.iteration}"
        raise AlignerError(
            f"{absent} is missing, and Model 3 needs d, n and p0: restore it, or move the others away to "
            "import a simpler model"
        )
    if any(run.find_file(f"d{model}{run.iteration}") for model in "45"):
        warn(
            f"the distortions of Models 4 and 5 in {run.folder} are not imported, so the model aligns as "
            "Model 3; ibm-train --from with --schedule 3xM4 learns new ones"
        )
    return files


def _read_probabilities(numbers: object, like: Floats) -> Floats:
    """Return a list from JSON as an array, or raise `ValueError` unless it can take the place of `like`."""
    array = np.array(numbers, np.float64)
    if array.shape != like.shape or not are_probabilities(array):
        raise ValueError("the numbers do not fit the table")
    return array.astype(np.float32)


def _apply_extras(given: GivenTables, path: Path) -> GivenTables:
    """Add what an export has written beside GIZA++'s files, since those have no place for it."""
    with open_lines(path) as reader:
        text = b"".join(reader)
    try:
        extras, positions, fertility = json.loads(text), dict(given.positions), given.fertility
        for kind in positions.keys() & extras.keys():
            table = positions[kind]
            positions[kind] = table._replace(
                diagonal=_read_probabilities(extras[kind]["diagonal"], table.diagonal),
                null=_read_probabilities(extras[kind]["null"], table.null),
            )
            if not positions[kind].fits(0, 0):
                raise ValueError("a weight is 0")
        if fertility and (unknown := extras.get("unknown_word_fertilities")):
            fertility.probabilities[-1] = _read_probabilities(unknown, fertility.probabilities[-1])
        fold_case, tokenizer = extras["fold_case"] is True, str(extras["tokenizer"])
    except BAD_JSON as error:
        raise AlignerError(f"{path} is damaged: export the model again, or delete this file") from error
    return given._replace(positions=positions, fold_case=fold_case, tokenizer=tokenizer)


def read_run(run: GizaRun, encoding: str | None) -> GivenTables:
    """Read a run's vocabularies and all of its tables that Models 1 to 3 have.

    Raises:
        AlignerError: A file is missing or malformed.
        CheckError: The vocabularies are evidently another run's.
    """
    files, path, extras = _find_tables(run), run.find_table("t"), run.find_file(EXTRAS_FILE)
    assert path is not None
    source, target = (_read_vocabulary(run, f"trn.{side}.vcb", encoding) for side in ("src", "trg"))
    entries = _read_translations(path, source, target, encoding)
    has_null = bool((entries.source == NULL_WORD).any())

    positions: dict[str, PositionTable] = {}
    for letter, kind in (("a", "alignment"), ("d", "distortion")):
        if letter in files:
            is_distortion, length_ratio = letter == "d", None
            matrices = read_matrices(_read_fields(files[letter], encoding), str(files[letter]), is_distortion)
            if extras is None and is_compact(matrices, is_distortion):
                matrices = expand_compact(matrices, is_distortion)
                length_ratio = target.counts.sum() / max(source.counts.sum(), 1)
            positions[kind] = build_position_table(matrices, is_distortion, has_null, length_ratio)
    fertility = _read_fertilities(files["n"], files["p0_"], source, encoding) if "n" in files else None

    spellings, counts = (source.spellings, target.spellings), (source.counts, target.counts)
    given = GivenTables(str(path), spellings, entries, counts, positions, fertility)
    if extras is not None:
        given = _apply_extras(given, extras)
    if "distortion" in given.positions and "alignment" not in given.positions:
        # Hill climbing starts from Model 2, which can take its distance from the diagonal from d.
        start = build_position_table({}, is_distortion=False, has_null=has_null)
        start = start._replace(diagonal=given.positions["distortion"].diagonal)
        given = given._replace(positions={"alignment": start, **given.positions})
    return given
