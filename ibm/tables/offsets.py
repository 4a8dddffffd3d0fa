"""The distortion tables d1 and d>1, whose offsets are in positions for Model 4 and in vacancies for Model 5.

Layout
    The probabilities are indexed by a context, the class of the target word, and the offset. For a cept's
    head (d1), the context is the class of the previous cept's source word, or `start_context` in the first
    cept. For a cept's other words (d>1) it is `rest_context`, whose offsets are all positive.

    A row covers the offsets from -REACH to REACH. Each outer entry is spread over all offsets at or beyond
    it, in shares that fall with the square of the distance, so a row serves sentences of any length.

M-step and smoothing
    With c for the expected counts, A for a context and B for a target class, `OffsetTable.m_step` computes

        d(offset | A, B) = 0.6 · (c(offset, A, B) + 100 · prior(offset | A, B)) / (c(A, B) + 100)
                           + 0.4 / the number of possible offsets
        prior(offset | A, B) ∝ d(offset | A) · d(offset | B) / overall(offset)

    d(offset | A) and d(offset | B) are what each class says alone, smoothed in the same way with 100 counts
    of the overall distribution. Without smoothing, d is the plain relative frequency, with a floor.

The constants were chosen on the benchmarks' dev pairs. The reference implementation of the look-up is
`offset_probability` in tests/ibm/models/plain_fertility.py.
"""

from typing import NamedTuple, Self

import numpy as np

from ibm.tables.table import CorpusContext, are_probabilities, normalise
from ibm_base.runtime.arrays import Doubles, Floats, Ints
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline

REACH = 15  # Offsets of this size or more share an entry.
WIDTHS = 2 * REACH + 1
STRENGTH = 100.0  # The prior's weight in each row, in counts.
EVEN = 0.4  # The share of each row that is spread evenly.
TAIL = 8.0  # Half of an outer entry goes to this many offsets, and half to all those beyond them.
_FLOOR = 1e-9  # No offset is impossible, even without smoothing.
_EXTRA_CONTEXTS = 2  # `start_context` and `rest_context`, which follow the source classes.


class OffsetTable(NamedTuple):
    """d1 and d>1 for one direction, with the word classes. It follows the `Table` protocol."""

    source_classes: Ints  # By word, with a last entry for unknown words.
    target_classes: Ints
    probabilities: Floats  # By context, target class and offset.
    counts: Floats

    @classmethod
    def blank(cls, context: CorpusContext, like: Self | None = None) -> Self:
        """Return a table with no counts, and the word classes of `like` or else of the corpus."""
        source, target = like[:2] if like else map(_append_unknown_class, context.classes())
        counts = np.zeros((source.max() + 1 + _EXTRA_CONTEXTS, target.max() + 1, WIDTHS), np.float32)
        return cls(source, target, counts, counts).m_step(counts, context)

    @property
    def is_blank(self) -> bool:
        """Whether the table has no counts yet. Every pair with a link counts for `start_context`."""
        return not self.counts[-_EXTRA_CONTEXTS].any()

    def m_step(self, counts: Floats, context: CorpusContext) -> Self:
        """Return the table that these expected counts give. The module's docstring has the formula."""
        strength, even = (STRENGTH, EVEN) if context.settings.smoothing else (_FLOOR, 0)
        heads = _smooth(counts[:-1], np.ones(WIDTHS), strength, even)
        rest = _smooth(counts[-1:], np.arange(WIDTHS) > REACH, strength, even)
        probabilities = np.concatenate([heads, rest]) + _FLOOR
        return self._replace(probabilities=probabilities.astype(np.float32), counts=counts)

    def extended(self, context: CorpusContext) -> Self:
        """Give the vocabularies' new words the class of unknown words."""
        source, target = (
            np.pad(classes, (0, len(vocabulary) + 1 - len(classes)), "edge")
            for classes, vocabulary in zip(self[:2], (context.source, context.target), strict=True)
        )
        return self._replace(source_classes=source, target_classes=target)

    def fits(self, sources: int, targets: int) -> bool:
        """Tell whether every word has a class, every class has its rows, and no probability is 0."""
        shape = self.probabilities.shape
        return (
            shape == self.counts.shape
            and shape[2:] == (WIDTHS,)
            and (self.source_classes.shape, self.target_classes.shape) == ((sources + 1,), (targets + 1,))
            and bool(((self.source_classes >= 0) & (self.source_classes < shape[0] - _EXTRA_CONTEXTS)).all())
            and bool(((self.target_classes >= 0) & (self.target_classes < shape[1])).all())
            and are_probabilities(self.probabilities)
            and bool((self.probabilities > 0).all())
        )


def _append_unknown_class(classes: Ints) -> Ints:
    """Append the class of unknown words: the one with the most words, which is where rare words gather."""
    return np.append(classes, np.bincount(classes).argmax()).astype(np.int32)


def _smooth(counts: Floats, possible: np.ndarray, strength: float, even: float) -> Doubles:
    """Apply the module's formula to the rows of d1 or of d>1. `possible` marks the offsets that can occur."""
    flat = normalise(possible)
    overall = normalise(counts.sum(axis=(0, 1), dtype=np.float64) + flat)
    by_source, by_target = (
        normalise(counts.sum(axis=axis, keepdims=True, dtype=np.float64) + strength * overall)
        for axis in (1, 0)
    )
    prior = normalise(by_source * by_target / (overall + _FLOOR))
    return (1 - even) * normalise(counts + strength * prior) + even * flat


@inline
def start_context(table: OffsetTable) -> int:
    """Return the context for the head of the sentence's first cept."""
    return len(table.probabilities) - _EXTRA_CONTEXTS


@inline
def rest_context(table: OffsetTable) -> int:
    """Return the context for the words of a cept after its head."""
    return len(table.probabilities) - 1


@inline
def offset_column(offset: int) -> int:
    """Return the column that holds an offset's probability and count."""
    return unsigned(min(max(offset, -REACH), REACH) + REACH)


@inline
def _tail_share(first: int, last: int) -> float:
    """Return the share of an outer entry for the distances from `first` to `last`, where `last` ≥ REACH."""
    return TAIL / (max(first - REACH, 0) + TAIL) - TAIL / (last - REACH + 1 + TAIL)


@inline
def look_up_offset(table: OffsetTable, context: int, word_class: int, offset: int) -> float:
    """Return the probability of one offset."""
    entry = np.float64(table.probabilities[unsigned(context), unsigned(word_class), offset_column(offset)])
    return entry if abs(offset) < REACH else entry * _tail_share(abs(offset), abs(offset))


@inline
def sum_offset_probabilities(table: OffsetTable, context: int, word_class: int, low: int, high: int) -> float:
    """Return the total probability of the offsets from `low` to `high`, inclusive."""
    total = 0.0
    for column in range(max(low + REACH, 1), min(high + REACH + 1, WIDTHS - 1)):
        total += table.probabilities[unsigned(context), unsigned(word_class), unsigned(column)]
    if high >= REACH:
        total += table.probabilities[unsigned(context), unsigned(word_class), WIDTHS - 1] * _tail_share(
            low, high
        )
    if low <= -REACH:
        total += table.probabilities[unsigned(context), unsigned(word_class), 0] * _tail_share(-high, -low)
    return total
