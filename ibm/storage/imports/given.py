"""Hold one direction's tables as a file gives them, and check their entries."""

import array
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ibm.storage.exports.entries import TranslationEntries
from ibm.tables.fertility import FertilityTable
from ibm.tables.position import PositionTable
from ibm.tables.word_pairs import pack_keys
from ibm_base.runtime.arrays import Array, Longs
from ibm_base.runtime.errors import AlignerError

_ROUNDING = 1e-5  # A probability may be this much over 1.


class GivenTables(NamedTuple):
    """One direction's tables. Its words are spellings, numbered by their place in `spellings`.

    Attributes:
        name: The translation table's file, for messages.
        spellings: The words that are given, and those that are generated. NULL is not among them.
        entries: The translation table. NULL is the source `NULL_WORD`.
        counts: How often each spelling occurred in the training text, if that is known.
        positions: The "alignment" and the "distortion" table, if there are any.
        fertility: n and p1, with a row for each source spelling. A word that has no row has zeros, and so
            has the last row if it is not known what unknown words get.
        fold_case: Whether the tables come from a model that folded letter case, if that is known.
        tokenizer: The name of that model's tokenizer.
    """

    name: str
    spellings: tuple[list[str], list[str]]
    entries: TranslationEntries
    counts: tuple[Longs, Longs] | None = None
    positions: Mapping[str, PositionTable] = MappingProxyType({})
    fertility: FertilityTable | None = None
    fold_case: bool | None = None
    tokenizer: str = ""

    @property
    def stage(self) -> str:
        """The name of the model that these tables make."""
        return "M3" if self.fertility else "M2" if self.positions else "M1"


def parse_number(text: bytes) -> float | None:
    """Return a number as a program or a person writes it, or None if the text is not one.

    >>> [parse_number(text) for text in (b"2.5e-1", b"0,25", b"25%", b"1/4", b"nan")]
    [0.25, 0.25, 0.25, 0.25, None]
    """
    text = text.strip().replace(b",", b".").replace("−".encode(), b"-")
    numerator, slash, denominator = text.removesuffix(b"%").partition(b"/")
    try:
        value = float(numerator) / (float(denominator) if slash else 1) / (100 if text.endswith(b"%") else 1)
    except (ValueError, ZeroDivisionError):
        return None
    return None if math.isnan(value) else value


def quote(text: bytes) -> str:
    """Return the start of some text from a file, in quotes, for a message."""
    return repr(text.decode()[:40])


def parse_probability(text: bytes, name: str, line: int, is_logarithm: bool = False) -> float:
    """Return the probability that a field gives.

    Args:
        text: The field.
        name: The file's name, for messages.
        line: The line's number, for messages.
        is_logarithm: Whether the field has the probability's natural logarithm.

    Raises:
        AlignerError: The field is not a number, or is out of range.
    """
    try:  # Nearly every field is a plain number in range, and a table may have many millions.
        plain = float(text)
        if plain <= 0 if is_logarithm else 0 <= plain <= 1:
            return math.exp(plain) if is_logarithm else plain
    except ValueError:
        pass
    value = parse_number(text)
    if value is None:
        problem = "is not a number: give a probability, such as 0.25"
    elif is_logarithm and value > _ROUNDING:
        problem = "is above 0, so it is no logarithm of a probability: for plain ones, give --format tsv"
    elif is_logarithm:
        return math.exp(min(value, 0))
    elif value < 0:
        problem = "is negative: give a probability from 0 to 1, or --format sockeye for logarithms"
    elif value > 1 + _ROUNDING:
        problem = "is above 1: give probabilities, and divide any counts by their word's total"
    else:
        return min(value, 1.0)
    raise AlignerError(f"{name}, line {line}: {quote(text)} {problem}")


def refuse_repeats(keys: Array, lines: Array, name: str, what: str) -> None:
    """Raise an `AlignerError` that names the first line whose key an earlier line has.

    Args:
        keys: A number for each entry, in the order of the file.
        lines: Each entry's line.
        name: The file's name.
        what: What the key stands for, such as "pair of words".
    """
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    if len(repeats):
        earliest = repeats[order[repeats + 1].argmin()]
        first, second = lines[order[earliest]], lines[order[earliest + 1]]
        raise AlignerError(f"{name}, line {second}: this {what} is repeated from line {first}: delete one")


class EntryCollector:
    """Gathers the entries of a translation table, in 20 bytes each."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sources, self._targets = array.array("i"), array.array("i")
        self._probabilities, self._lines = array.array("f"), array.array("q")

    def add(self, source: int, target: int, probability: float, line: int) -> None:
        """Add one entry, with the line that it stands on."""
        self._sources.append(source)
        self._targets.append(target)
        self._probabilities.append(probability)
        self._lines.append(line)

    def finish(self) -> TranslationEntries:
        """Return the entries, or raise an `AlignerError` if there is none or one is repeated."""
        if not self._lines:
            raise AlignerError(f"{self._name} has no entries: give two words and a probability on each line")
        entries = TranslationEntries(*map(np.asarray, (self._sources, self._targets, self._probabilities)))
        keys = pack_keys(entries.source, entries.target)
        refuse_repeats(keys, np.asarray(self._lines), self._name, "pair of words")
        return entries
