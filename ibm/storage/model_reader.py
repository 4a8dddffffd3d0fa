"""Build a model's `Parameters` from the description and the arrays of its file.

Nothing in a file is trusted. Kernels do not check bounds, and anyone can compute a checksum again, so every
type, size and index that a kernel relies on is checked here.
"""

import math
import typing
from typing import Any

import numpy as np

from ibm.models.stages import STAGES, collect_table_types
from ibm.options import Settings, parse_direction
from ibm.storage.container import BAD_JSON
from ibm.storage.ledger import Ledger
from ibm.storage.parameters import IterationRecord, Lexicon, Parameters
from ibm.storage.stored_classifier import MOST_COUNT, read_classifier
from ibm.tables.backoff import AffixClassCounts, BackoffTable
from ibm.tables.lattice import DIRECTIONS
from ibm.tables.table import Tables, are_probabilities
from ibm.tables.translation import SideProbabilities, TranslationTable
from ibm.tables.word_pairs import WordPairSet, build_index
from ibm_base.runtime.arrays import Array
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.vocabulary import Vocabulary

SIDES = ("source", "target")
# The element types of the tables' integer fields, by name. All other fields are float32.
_INTEGER_FIELDS = {
    "starts": np.int64,
    "targets": np.int32,
    "lengths": np.int64,
    "block_starts": np.int64,
    "source_classes": np.int32,
    "target_classes": np.int32,
}
# These bounds on the back-off are well beyond any that training writes.
_MOST_BACK_OFF_LEVELS = 16
_LEAST_BACK_OFF_STRENGTH = 1e-6


def read_parameters(description: dict[str, Any], arrays: dict[str, Array], threads: Threads) -> Parameters:
    """Check the contents of a model file of the newest format, and return them as parameters.

    Args:
        description: The file's JSON description.
        arrays: The file's arrays, by name.
        threads: The threads that build the translation table's index.

    Raises:
        AlignerError: A check failed. The message is a clause, such as "it lacks pairs.counts".
    """
    try:
        settings = Settings(**description["settings"])
        history = _read_history(description["history"], settings)
        corpus_digest = str(description["corpus_digest"])
        favours_identical_tokens = description["twins"] is True
        classifier_description = dict(description["decoder"])
        ledger_size = description["ledger"]["keys"]
        is_ledger_complete = description["ledger"]["is_complete"] is True
    except BAD_JSON as error:
        raise AlignerError(f"its description is malformed: {error}") from error
    reader = _ArrayReader(arrays)
    source, target = (reader.read_vocabulary(side) for side in SIDES)
    _require(all(len(side) and side.counts.all() for side in (source, target)), "a vocabulary is empty")
    _require(source.fold_case == target.fold_case == settings.fold_case, "its parts disagree about case")
    sizes, stage = [len(source), len(target)], history[-1].stage
    tables = (
        reader.read_tables("forward", sizes[0], sizes[1], stage, settings.direction != "reverse"),
        reader.read_tables("reverse", sizes[1], sizes[0], stage, settings.direction != "forward"),
    )
    return Parameters(
        (source, target),
        settings,
        reader.read_lexicon(sizes, threads),
        tables,
        history,
        corpus_digest,
        reader.read_back_off(),
        favours_identical_tokens,
        read_classifier(classifier_description, arrays, sizes, favours_identical_tokens),
        reader.read_ledger(ledger_size, is_ledger_complete),
    )


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise AlignerError(problem)


def _read_history(entries: list[dict[str, Any]], settings: Settings) -> tuple[IterationRecord, ...]:
    history = tuple(IterationRecord(**entry) for entry in entries)
    for stage, iteration, direction, log_likelihood, perplexity in history:
        is_known = stage in STAGES and direction in DIRECTIONS and type(iteration) is int
        is_possible = math.isfinite(log_likelihood) and 0 <= perplexity < math.inf
        _require(is_known and is_possible, "its history is malformed")
    directions = {DIRECTIONS.index(record.direction) for record in history}
    _require(directions >= set(parse_direction(settings.direction)), "its history lacks a direction")
    return history


class _ArrayReader:
    """Builds the parts of a model from named arrays. A failed check raises AlignerError."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self._arrays = arrays

    def read_array(self, name: str, dtype: Any = np.float32, shape: tuple[int, ...] | None = None) -> Array:
        """Return an array that has this type, and this shape if one is given, in a form fit for kernels."""
        _require(name in self._arrays, f"it lacks {name}")
        array = self._arrays[name]
        _require(array.dtype == dtype and shape in (None, array.shape), f"{name} has the wrong type or size")
        if array.dtype.kind == "f":
            is_in_range = array.min(initial=0) >= 0 and array.max(initial=0) < MOST_COUNT
            _require(is_in_range, f"{name} has impossible values")
        return np.require(array, requirements=("C_CONTIGUOUS", "ALIGNED", "WRITEABLE"))

    def read_fields(self, prefix: str, kind: Any, shape: tuple[int, ...] | None = None) -> Any:
        """Return a named tuple of the class `kind`, whose fields are the arrays named `prefix.field`."""
        arrays = [
            self.read_array(f"{prefix}.{name}", _INTEGER_FIELDS.get(name, np.float32), shape)
            for name in kind._fields
        ]
        return kind(*arrays)

    def read_vocabulary(self, side: str) -> Vocabulary:
        return Vocabulary.from_bytes(self.read_array(f"{side}.vocabulary", np.uint8).tobytes())

    def read_pairs(self, prefix: str, rows: int, columns: int) -> WordPairSet:
        pairs = self.read_fields(prefix, WordPairSet)
        _require(pairs.fits(rows, columns), f"{prefix} does not fit the vocabularies")
        return typing.cast(WordPairSet, pairs)

    def _read_by_word(self, name: str, sizes: list[int]) -> tuple[Array, Array]:
        """Return the arrays `source.name` and `target.name`, which have a number for each word."""
        return (
            self.read_array(f"source.{name}", shape=(sizes[0],)),
            self.read_array(f"target.{name}", shape=(sizes[1],)),
        )

    def read_lexicon(self, sizes: list[int], threads: Threads) -> Lexicon:
        """Return the translation table and its counts. `sizes` are those of the two vocabularies."""
        pairs = self.read_pairs("pairs", *sizes)
        probabilities = self.read_array("pairs.probabilities", shape=(pairs.size + 1, 2))
        counts = self.read_array("pairs.counts")
        _require(counts.shape in ((pairs.size, 1), (pairs.size, 2)), "pairs.counts has the wrong size")
        source = self.read_fields("source", SideProbabilities, (sizes[0] + 1,))
        target = self.read_fields("target", SideProbabilities, (sizes[1] + 1,))
        _require(are_probabilities(probabilities, *source, *target), "a translation probability is above 1")
        totals, null_counts = self._read_by_word("totals", sizes), self._read_by_word("null_counts", sizes)
        own_counts = None
        if "pairs.own_counts" in self._arrays:
            own_counts = self.read_array("pairs.own_counts", shape=(pairs.size,))
            _require(counts.shape[1] == 1, "it has own counts that no joint stage made")
        translation = TranslationTable(build_index(pairs, sizes[1], threads), probabilities, (source, target))
        return Lexicon(translation, counts, totals, null_counts, own_counts)

    def read_tables(self, direction: str, sources: int, targets: int, stage: str, is_needed: bool) -> Tables:
        """Return one direction's tables, other than the translation table.

        They must be exactly those that `stage` leaves, because the models choose their code path by which
        tables exist. A direction that `is_needed` must have them, and another may have none.
        """
        tables = {}
        for name, kind in collect_table_types().items():
            if f"{direction}.{name}.counts" in self._arrays:
                tables[name] = self.read_fields(f"{direction}.{name}", kind)
                _require(tables[name].fits(sources, targets), f"the {direction} {name} table is malformed")
        if tables or is_needed:
            needed = set(STAGES[stage].list_counted_tables(tables))
            # The fertility models start their hill climbing from the HMM, but do not re-estimate its jumps.
            allowed = needed | {"jump"} if STAGES[stage].has_fertility else needed
            _require(needed <= set(tables), f"it lacks tables of {stage}")
            _require(set(tables) <= allowed, f"it has tables that {stage} does not use")
        return tables

    def read_back_off(self) -> BackoffTable | None:
        if "back_off.affixes" not in self._arrays:
            return None
        affixes = self.read_array("back_off.affixes", np.int64)
        has_levels = affixes.ndim == 1 and 0 < len(affixes) <= _MOST_BACK_OFF_LEVELS
        _require(has_levels, "the back-off has no levels, or too many")
        strengths = self.read_array("back_off.strengths", shape=(len(affixes) + 1,))
        _require((strengths > _LEAST_BACK_OFF_STRENGTH).all(), "the back-off has impossible strengths")
        levels = tuple(self._read_back_off_level(f"back_off.{number}") for number in range(len(affixes)))
        return BackoffTable(
            affixes, strengths, self.read_array("back_off.spelling_count", shape=(1,)), levels
        )

    def _read_back_off_level(self, prefix: str) -> AffixClassCounts:
        source, target = (self.read_array(f"{prefix}.{side}_keys", np.int64) for side in SIDES)
        _require(source.ndim == target.ndim == 1 and len(source) and len(target), f"{prefix} has no classes")
        pairs = self.read_pairs(prefix, len(source), len(target))
        totals = (
            self.read_array(f"{prefix}.source_totals", shape=source.shape),
            self.read_array(f"{prefix}.target_totals", shape=target.shape),
        )
        counts = self.read_array(f"{prefix}.counts", shape=(pairs.size,))
        return AffixClassCounts(pairs, counts, (source, target), totals)

    def read_ledger(self, size: int, is_complete: bool) -> Ledger:
        key_arrays = [self.read_array(f"ledger.{name}", np.int64) for name in ("keys", "taught", "tuned")]
        keys, taught, tuned_keys = key_arrays
        are_ascending = all(array.ndim == 1 and (array[1:] > array[:-1]).all() for array in key_arrays)
        _require(are_ascending and len(keys) == size, "its ledger is malformed")
        weights = self.read_array("ledger.weights")
        _require(weights.shape in ((0,), keys.shape), "ledger.weights has the wrong size")
        if not len(weights):  # The file leaves them out if they are all 1.
            weights = np.ones(len(keys), np.float32)
        return Ledger(keys, weights, is_complete, taught, tuned_keys)
