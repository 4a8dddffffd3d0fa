"""Build a model's `Parameters` from the tables that were read.

A probability stays as it was given, unless several spellings become one word. That undoes what an export
does (ibm/storage/exports/spellings.py): the target's spellings add up, and the source's are averaged by
their counts.

A model also has expected counts, which training continues from. Here they are each probability times the
count of its given word.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ibm.options import DEFAULT_P1, Settings
from ibm.storage.exports.entries import NULL_WORD
from ibm.storage.imports.given import GivenTables
from ibm.storage.ledger import Ledger
from ibm.storage.parameters import IterationRecord, Lexicon, Parameters
from ibm.tables.fertility import FERTILITIES, FertilityTable
from ibm.tables.lattice import DIRECTIONS
from ibm.tables.table import Tables
from ibm.tables.translation import FLOOR, SideProbabilities, TranslationTable
from ibm.tables.word_pairs import SparseCounts, build_index, join_sparse_counts, pack_keys, pairs_from_keys
from ibm_base.runtime.arrays import Booleans, Doubles, Ints
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.vocabulary import Vocabulary, normalise_all

Directions = Mapping[int, GivenTables]  # By the direction's number.

_LEAST_FERTILITY = 1e-7  # The search divides by these probabilities. GIZA++ has the same floor.
_P1_RANGE = (1e-9, 0.999)  # What the settings allow.


class _Side(NamedTuple):
    """The source's or the target's words."""

    vocabulary: Vocabulary
    ids: dict[int, Ints]  # By direction: the word of each of its spellings of this side.


def _list_spellings(directions: Directions, side: int) -> dict[str, int]:
    """Return a side's spellings with their counts, those with the most entries first.

    A word with many entries is a common one, and the kernels are quickest if those have the lowest ids.
    """
    counts: dict[str, int] = {}
    for direction, given in directions.items():
        role = side ^ direction  # 0 where this side is the given one.
        spellings, column = given.spellings[role], given.entries[role]
        entries = np.bincount(column[column != NULL_WORD], minlength=len(spellings))
        for place in np.argsort(-entries, kind="stable").tolist():
            count = 1 if given.counts is None else int(given.counts[role][place])
            counts[spellings[place]] = max(count, counts.get(spellings[place], 0))
    return counts


def _choose_case_folding(directions: Directions, spellings: list[dict[str, int]]) -> bool:
    """Fold case if the tables' own model did, or else if that makes no two of their words one."""
    if stated := {given.fold_case for given in directions.values()} - {None}:
        return all(stated)
    return all(
        len(set(normalise_all(list(side), True))) == len(set(normalise_all(list(side), False)))
        for side in spellings
    )


def _number_words(directions: Directions, side: int, counts: dict[str, int], fold_case: bool) -> _Side:
    vocabulary, ids = Vocabulary([], [], fold_case).extended(list(counts), np.array([*counts.values()]))
    if all(given.counts is None for given in directions.values()):
        vocabulary = vocabulary.with_counts(np.ones(len(vocabulary)))
    id_of = dict(zip(counts, ids.tolist(), strict=True))
    return _Side(
        vocabulary,
        {
            direction: np.array([id_of[one] for one in given.spellings[side ^ direction]], np.int32)
            for direction, given in directions.items()
        },
    )


def _weigh_spellings(given: GivenTables, words: Ints, has_row: Booleans) -> Doubles:
    """Return each source spelling's share of its word, among the spellings that have a row in some table."""
    counts = has_row * (1 if given.counts is None else given.counts[0])
    return counts / np.maximum(np.bincount(words, counts)[words], 1)


def _build_lexicon(directions: Directions, sides: list[_Side], has_null: bool) -> Lexicon:
    sizes, counts = [len(side.vocabulary) for side in sides], [side.vocabulary.counts for side in sides]
    # A word with no row is treated as an unknown word is. One with a row has nothing left for other pairs.
    leftovers = [np.ones(size + 1, np.float32) for size in sizes]
    from_null = [np.zeros(size + 1) for size in sizes]
    parts = []
    for direction, given in directions.items():
        source_ids, target_ids = sides[direction].ids[direction], sides[1 - direction].ids[direction]
        is_null = given.entries.source == NULL_WORD
        null_entries, entries = given.entries.at(is_null), given.entries.at(~is_null)
        np.add.at(from_null[1 - direction], target_ids[null_entries.target], null_entries.probability)
        words = source_ids[entries.source], target_ids[entries.target]
        leftovers[direction][words[0]] = 0
        has_row = np.bincount(entries.source, minlength=len(source_ids)) > 0
        values = np.zeros((len(entries.source), 2), np.float32)
        values[:, direction] = (
            entries.probability * _weigh_spellings(given, source_ids, has_row)[entries.source]
        )
        parts.append(SparseCounts(pack_keys(words[direction], words[1 - direction]), values))
    keys, probabilities = join_sparse_counts(parts).summed()
    pairs = pairs_from_keys(keys, sizes[0])
    columns = pairs.sources(), pairs.targets

    for missing in {0, 1} - set(directions):
        # The joint stages train both directions even for a model of one, so Bayes's rule gives the other.
        joint = probabilities[:, 1 - missing] * counts[1 - missing][columns[1 - missing]]
        totals = np.bincount(columns[missing], joint, sizes[missing])
        probabilities[:, missing] = joint / np.maximum(totals[columns[missing]], FLOOR)
        leftovers[missing][:-1] = totals == 0
        from_null[1 - missing][:-1] = counts[1 - missing] / counts[1 - missing].sum()

    probabilities = np.minimum(probabilities, 1)
    source, target = (
        SideProbabilities(
            (np.append(counts[side], 1) / counts[side].sum()).astype(np.float32),
            (np.clip(from_null[side], FLOOR, 1) * has_null).astype(np.float32),
            leftovers[side],
        )
        for side in (0, 1)
    )
    index = build_index(pairs, sizes[1], Threads(1))
    translation = TranslationTable(index, np.pad(probabilities, ((0, 1), (0, 0))), (source, target))
    pair_counts = probabilities * np.stack([counts[side][columns[side]] for side in (0, 1)], axis=1)
    source_totals, target_totals = (
        np.bincount(columns[side], pair_counts[:, side], sizes[side]).astype(np.float32) for side in (0, 1)
    )
    # Nothing says how often NULL occurred, so it gets the usual share of the tokens that repeat a word.
    source_null, target_null = (
        words.from_null[:-1] * np.float32(DEFAULT_P1 * (side - 1).sum())
        for words, side in zip((source, target), counts, strict=True)
    )
    return Lexicon(
        translation,
        pair_counts.astype(np.float32),
        (source_totals, target_totals),
        (source_null, target_null),
    )


def _build_fertility_table(
    given: GivenTables, table: FertilityTable, side: _Side, ids: Ints
) -> FertilityTable:
    """Return the fertilities by word. Words without a row get that of unknown words, or else the mean."""
    rows, unknown = table.probabilities[:-1], table.probabilities[-1]
    by_word = np.zeros((len(side.vocabulary) + 1, FERTILITIES))
    np.add.at(by_word, ids, rows * _weigh_spellings(given, ids, rows.max(axis=1) > 0)[:, None])
    counts = by_word * np.append(side.vocabulary.counts, 0)[:, None]
    by_word[~by_word.any(axis=1)] = unknown if unknown.any() else counts.sum(axis=0) / counts.sum()
    probabilities = np.maximum(by_word, _LEAST_FERTILITY)
    return FertilityTable(probabilities.astype(np.float32), table.p1, counts.astype(np.float32))


def assemble_parameters(directions: Directions, fold_case: bool | None) -> Parameters:
    """Return the model that some tables make.

    Args:
        directions: The tables of one direction or of both. Both must make the same one of Models 1 to 3.
        fold_case: Whether spellings that differ in letter case are one word. None lets the tables decide.
    """
    spellings = [_list_spellings(directions, side) for side in (0, 1)]
    if fold_case is None:
        fold_case = _choose_case_folding(directions, spellings)
    sides = [_number_words(directions, side, spellings[side], fold_case) for side in (0, 1)]
    has_null = any((given.entries.source == NULL_WORD).any() for given in directions.values())

    tables: tuple[Tables, Tables] = ({}, {})
    for direction, given in directions.items():
        tables[direction].update(given.positions)
        if given.fertility:
            side = sides[direction]
            table = _build_fertility_table(given, given.fertility, side, side.ids[direction])
            tables[direction]["fertility"] = table

    first = directions[min(directions)]
    p1 = round(float(first.fertility.p1[0]), 7) if first.fertility and has_null else DEFAULT_P1
    settings = Settings(
        schedule=first.stage,
        direction="both" if len(directions) == 2 else DIRECTIONS[min(directions)],
        null=has_null,
        fold_case=fold_case,
        p1=float(np.clip(p1, *_P1_RANGE)),
        tokenizer=first.tokenizer,
    )
    return Parameters(
        (sides[0].vocabulary, sides[1].vocabulary),
        settings,
        _build_lexicon(directions, sides, has_null),
        tables,
        tuple(IterationRecord(first.stage, 0, DIRECTIONS[one], 0.0, 1.0) for one in sorted(directions)),
        corpus_digest="",
        ledger=Ledger(is_complete=True),
    )
