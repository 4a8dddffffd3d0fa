"""The HMM's jump table: the weight of each distance between one link's source position and the next.

A row has the widths -7 to 7; each outer weight is shared by all the positions at or beyond it. The
commonest source words may each have a row for the jumps that leave them. Three rows follow: for the
other words, for the jump into the sentence and for the jump out of it.
"""

from typing import NamedTuple, Self

import numpy as np

from bitext.jit import inline, kernel
from ibm.engine.arrays import Floats, Whole
from ibm.tables.table import Context, are_probabilities

REACH = 7
WIDTHS = 2 * REACH + 1
START, END = -2, -1  # Rows, from the end.
STRENGTH = 12.0  # The overall table's worth in counts, in a word's own row.
TRUSTED_PAIRS = 4000


class Jumps(NamedTuple):
    weights: Floats
    mixture: Floats  # The probability of NULL; the share of each jump spread evenly, now and once trained.
    counts: Floats

    @classmethod
    def initial(cls, context: Context, *, words: int, null: float, even: float) -> Self:
        """Weights that fall with the distance from the next position, or from the sentence's edge.

        On a small corpus, a lexicon that is still vague would learn to follow any such guess. So the
        fewer the pairs, the more of the first iteration's jumps are spread evenly.
        """
        weights = np.tile(1 / (1.0 + np.abs(np.arange(-REACH, REACH + 1) - 1)), (words + 3, 1))
        weights[:, REACH] = weights[:, REACH - 1]
        weights[:, [0, -1]] *= 3  # Shared by many positions.
        weights[START:] = 1 / (1.0 + np.arange(WIDTHS))
        first_even = max(1 / (1 + (context.lengths[:, 2].sum() / TRUSTED_PAIRS) ** 2), even)
        shares = (first_even, even) if context.settings.smoothing else (1, 1e-6)
        return cls(
            (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32),
            np.array([null * context.settings.null, *shares], np.float32),
            np.zeros(weights.shape, np.float32),
        )

    def estimated(self, counts: Floats, context: Context) -> Self:
        smoothing = context.settings.smoothing
        weights = counts.astype(np.float64) + (0.1 if smoothing else 1e-6)
        overall = weights[:START].sum(axis=0)
        weights[:START] += smoothing * STRENGTH * overall / overall.sum()
        weights /= weights.sum(axis=1, keepdims=True)
        mixture = self.mixture[[0, 2, 2]]
        return self._replace(weights=weights.astype(np.float32), mixture=mixture, counts=counts)

    def adopted(self, context: Context, *, words: int, null: float, even: float) -> Self:
        """What an HMM with other constants has learnt, under these."""
        own = self.initial(context, words=words, null=null, even=even)
        if len(own.weights) == len(self.weights) and (own.mixture[::2] == self.mixture[::2]).all():
            return self
        return own.estimated(own.in_own_rows(self.counts), context)

    def in_own_rows(self, counts: Floats) -> Floats:
        """The counts of a table in which more or fewer words have rows."""
        words, moved = min(len(counts), len(self.counts)) - 3, np.zeros_like(self.counts)
        moved[:words], moved[START - 1], moved[START:] = (
            counts[:words],
            counts[words:START].sum(0),
            counts[START:],
        )
        return moved

    def extended(self, context: Context) -> Self:
        return self

    def fits(self, sources: int, targets: int) -> bool:
        return (
            self.weights.shape[1:] == (WIDTHS,)
            and len(self.weights) >= 3
            and self.counts.shape == self.weights.shape
            and self.mixture.shape == (3,)
            and are_probabilities(self.weights, self.mixture)
            and bool((self.weights > 0).all())
        )


@inline
def row_of_word(jumps: Jumps, word: int) -> int:
    return min(word, len(jumps.weights) - 3)


@kernel
def write_jumps(jumps: Jumps, row: int, before: int, after: int, out: Floats, first: int, step: int) -> None:
    """The probability of reaching one position at each width, given how many lie before and after."""
    weights, even = jumps.weights[row], jumps.mixture[1]
    total = np.float32(0)
    for width in range(REACH - min(before, REACH), REACH + min(after, REACH) + 1):
        total += weights[width]
    scale, base = (np.float32(1) - even) / total, even / np.float32(before + after + 1)
    for width in range(1, WIDTHS - 1):
        out[first + width * step] = weights[width] * scale + base
    out[first] = weights[0] * scale / np.float32(max(before - REACH + 1, 1)) + base
    out[first + (WIDTHS - 1) * step] = (
        weights[WIDTHS - 1] * scale / np.float32(max(after - REACH + 1, 1)) + base
    )


@inline
def edge_width(distance: int) -> int:
    """The column for a position this far in from the sentence's edge."""
    return min(distance, WIDTHS - 1)


@kernel
def write_edge(jumps: Jumps, row: Whole, l: int, out: Floats) -> None:
    """The probability of each source position as the first link's (START) or the last one's (END)."""
    weights, even = jumps.weights[row], jumps.mixture[1]
    total = np.float32(0)
    for width in range(min(l, WIDTHS)):
        total += weights[width]
    for distance in range(l):
        sharers = 1 if distance < WIDTHS - 1 else l - WIDTHS + 1
        probability = (1 - even) * weights[edge_width(distance)] / (total * sharers) + even / l
        out[distance if row == START else l - 1 - distance] = probability
