"""The joint stages: Model 1 and the HMM, with the two directions trained to agree.

On its own, a direction lets a rare word collect every link that nothing else explains. The other direction
does not believe those links, so counting only what both believe keeps them from being learnt.

Story and probability
    Each direction is an ordinary Model 1 (model1.py) or HMM (hmm.py), with a fixed probability of NULL.

E-step
    Each direction finds its own posteriors: p_forward(i | j) that target position j links to source
    position i, and p_reverse(j | i) the other way. A word pair has one expected count for both:

        c(source_i, target_j) += p_forward(i | j) · p_reverse(j | i)

    `JointStage.combine_directions` takes the product. Each direction counts NULL and the jumps from its
    own posteriors. `JointModel1` and `JointHmm` each describe an addition to this.

M-step
        t_forward(target word | source word) = c(source word, target word) / Σ_w c(source word, w)
        t_reverse(source word | target word) = c(source word, target word) / Σ_w c(w, target word)

    where w runs over the other side's vocabulary. `refine_probabilities` in ibm/tables/backoff.py does
    this, and smooths it toward words with the same affixes. `JointHmm.m_step` estimates the jumps.

On a small corpus, the E-step reads t with each pair's own counts left out: see ibm/tables/leave_one_out.py.

Reference: Liang, Taskar and Klein (2006). The constants were chosen on the benchmarks' dev pairs.
tests/ibm/models/test_joint.py has reference implementations of both kernels.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ibm.models.emissions.word_shapes import DIGIT, OTHER, WordShapes, count_letters
from ibm.models.hmm import Hmm
from ibm.models.model1 import Model1
from ibm.models.stage import Stage, StageJob, TableCounts
from ibm.tables.jump import EVEN_NOW, OTHER_WORDS_ROW, START_ROW, JumpTable
from ibm.tables.lattice import (
    CELLS_AHEAD,
    Lattice,
    diagonal_position,
    locate_pair,
    sentence_lengths,
    transpose_forward,
)
from ibm.tables.table import CorpusContext, Table, Tables
from ibm_base.runtime.arrays import Doubles, Floats, Longs
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import LANES, as_floats, find_lanes_at_least, lane_numbers, load, splat, store
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.options import DEFAULT_MAX_TOKENS

# Model 1's band around the diagonal.
_BEYOND_BAND = 0.003  # The weight that is left to a link far from the diagonal.
_BAND_AREA = 2.23  # Roughly the area under 1 / (1 + x⁴), which is a band of width 1.
_SENTENCE_BAND = 1600  # Divided by the length, this is a sentence's width.
_PARAGRAPH_BAND = 0.8  # Times the root of the length, this is a paragraph's width.

# Compounds.
COMPOUND_SHARE = 0.35  # The most that a link to a part of a compound adds to its count.
_MIN_COMPOUND_LETTERS = 8
_MIN_PART_LETTERS = 4
_MIN_OTHER_LETTERS = 3  # How much longer than the part the compound must be.
_MIN_PART_POSTERIOR = 0.1  # Less likely links add nothing.

# Pseudo-counts of the jumps from -7 to 7, and of the first and last link's distance from the sentence's edge.
# They say that word order tends to be kept, which is all that a tiny corpus has to go by.
_USUAL_JUMPS = np.array([45, 6, 8, 12, 22, 45, 75, 105, 825, 195, 60, 30, 15, 12, 45], np.float32)
_USUAL_EDGES = np.array([52, 8, 4, 2, 1.5, 1.5, 1, 1, 1, 1, 0.5, 0.5, 0.5, 0.5, 1], np.float32)
# A corpus of this many pairs shows its own word order, and gets half of the pseudo-counts.
_ENOUGH_PAIRS = 300
# A corpus this small teaches no lexicon, so even its first iteration follows the word order.
_FEW_PAIRS = 30
# The prior on word order would overrule the words of very short pairs, so it fades in between these lengths.
_SHORT_SENTENCE, _FULL_SENTENCE = 3, 10
_MIN_LENGTH_FACTOR = 0.04


class JointStage(Stage):
    """What the joint stages share: a link is counted by the product of its two posteriors."""

    is_joint = backs_off = skips_repeats = uses_word_shapes = True
    symmetrization = "posterior"
    max_length = DEFAULT_MAX_TOKENS

    def combine_directions(
        self, posteriors: tuple[Lattice, Lattice], shapes: WordShapes | None, workspace: Workspace
    ) -> tuple[Lattice, ...]:
        """Return one lattice, with the product of each link's forward and reverse posteriors."""
        return (transpose_forward(posteriors, workspace, times_reverse=True),)


def band_widths(lengths: Longs) -> Floats:
    """Return, for each source length, the distance from the diagonal at which a link's weight halves.

    A narrow band would teach a sentence's words to follow it, so sentences get a wide one. In a paragraph
    the links drift from the diagonal as a random walk does, with the root of the length.
    """
    return np.maximum(_SENTENCE_BAND / lengths, _PARAGRAPH_BAND * np.sqrt(lengths)).astype(np.float32)


@kernel
def _weigh_by_distance(lattice: Lattice, widths: Floats, weights: Floats) -> None:
    """Multiply each cell by the band's weight for its distance from the diagonal.

    `weights` is scratch space for one pair's weights by distance, with distance 0 at index l. Each row of
    cells is multiplied by a window of it.
    """
    for pair in range(len(widths)):
        l, m, stride, first_cell, _, _ = locate_pair(lattice, pair)
        # The weights average about 1 over a row, so that NULL gains nothing on the source words.
        scale = np.float32(max(l / (_BAND_AREA * widths[pair] + _BEYOND_BAND * l), 1))
        for place in range(0, l + stride, LANES):
            ratio = as_floats(lane_numbers() + (place - l)) / widths[pair]
            weight = splat(1 - _BEYOND_BAND) / (ratio * ratio * (ratio * ratio) + 1) + _BEYOND_BAND
            store(weights, place, weight * scale)
        for j in range(m):
            row, first = first_cell + j * stride, l - diagonal_position(j, l, m)
            for i in range(0, stride, LANES):
                store(lattice.cells, row + i, load(lattice.cells, row + i) * load(weights, first + i))


@dataclass(frozen=True)
class JointModel1(JointStage, Model1):
    """Model 1, trained by agreement.

    Plain Model 1 would learn little from paragraphs, where each word has hundreds of candidates. So in
    training, a link at the distance x from the diagonal has its t multiplied in proportion to

        0.997 / (1 + (x / width)⁴) + 0.003

    where `band_widths` gives the width.
    """

    name, giza_name = "joint-M1", None

    null: float | None = 0.1

    def e_step(self, job: StageJob, counts: TableCounts | None) -> Doubles:
        """Run Model 1's E-step, within the band if this is training with smoothing."""
        if counts is not None and job.settings.smoothing:
            weights = job.workspace.take("band weights", 2 * (job.lattice.longest + LANES))
            _weigh_by_distance(job.lattice, band_widths(sentence_lengths(job.lattice.source)), weights)
        return super().e_step(job, counts)


@inline
def _may_contain(compound: int, part: int) -> bool:
    """Tell from two word shapes whether `compound` is long enough to translate `part` and more."""
    fits = _MIN_PART_LETTERS <= count_letters(part) <= count_letters(compound) - _MIN_OTHER_LETTERS
    return fits and not part & (DIGIT | OTHER)


@kernel
def _add_parts(own: Lattice, other: Lattice, shapes: WordShapes, agreed: Lattice, is_forward: bool) -> None:
    """Add the counts for the parts of compounds. `JointHmm` gives the formula.

    Args:
        own: The posteriors of the direction whose source words may be compounds.
        other: The posteriors of the opposite direction.
        shapes: The tokens' shapes, with the sides as `own` has them.
        agreed: The counts to add to, laid out as the reverse lattice is.
        is_forward: Whether `own` is the forward direction.
    """
    for pair in range(len(own.weights)):
        l, m, stride, first_cell, first_source, first_target = locate_pair(own, pair)
        opposite = locate_pair(other, pair)
        for j in range(m):
            part, row = shapes.target[unsigned(first_target + j)], first_cell + j * stride
            if count_letters(part) < _MIN_PART_LETTERS:
                continue
            for first in range(0, l, LANES):
                bits = find_lanes_at_least(load(own.cells, row + first), _MIN_PART_POSTERIOR)
                prefetch(own.cells, row + first + CELLS_AHEAD)
                while bits:
                    i = first + find_lowest_bit(bits)
                    bits &= bits - 1
                    compound = shapes.source[unsigned(first_source + i)]
                    mirror = opposite.first_cell + i * opposite.stride + j  # The same link in `other`.
                    if count_letters(compound) < _MIN_COMPOUND_LETTERS or not _may_contain(compound, part):
                        continue
                    before = own.cells[row + i - stride] * other.cells[mirror - 1] if j else 0
                    after = own.cells[row + i + stride] * other.cells[mirror + 1] if j + 1 < m else 0
                    extra = own.cells[row + i] * (1 - other.cells[mirror]) * max(before, after)
                    agreed.cells[mirror if is_forward else row + i] += COMPOUND_SHARE * extra


def _word_order_weight(context: CorpusContext, half_at_pairs: int) -> float:
    """Return how far to rely on the prior that word order is kept, from 0 to 1.

    The weight falls as the corpus grows, and has halved at `half_at_pairs` pairs. It is also low if the
    sentences are very short, and 0 without smoothing.
    """
    l, m, pairs = context.lengths.T
    mean_length = np.average(l + m, weights=pairs) / 2
    ramp = (mean_length - _SHORT_SENTENCE) / (_FULL_SENTENCE - _SHORT_SENTENCE)
    length_factor = np.clip(ramp, _MIN_LENGTH_FACTOR, 1) ** 2
    return context.settings.smoothing * length_factor / (1 + (context.sentences / half_at_pairs) ** 2)


@dataclass(frozen=True)
class JointHmm(JointStage, Hmm):
    """The HMM, trained by agreement. This is the last stage of the default schedule.

    Only one direction can link two words to one compound, so the product of the posteriors would leave one
    of them out. If word i is long enough to translate word j and more, their count therefore also gains

        0.35 · p(i | j) · (1 - p_opposite(j | i)) · max(agreed(i, j - 1), agreed(i, j + 1))

    where p is the direction that generates j, and agreed(i, j) is the product of a link's two posteriors.
    """

    name, giza_name = "joint-HMM", None
    has_link_classifier = True

    null: float = 0.13
    even: float = 0.02
    words: int = 200

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Start as the HMM does, but let the first iteration on a tiny corpus follow the word order."""
        jumps = cast(JumpTable, super().prepare_tables(tables, context)["jump"])
        if "jump" not in tables:
            even = jumps.mixture[EVEN_NOW] * (1 - _word_order_weight(context, _FEW_PAIRS))
            jumps.mixture[EVEN_NOW] = max(even, self.even)
        return {"jump": jumps}

    def m_step(self, table: Table, counts: Floats, context: CorpusContext) -> Table:
        """Estimate the jumps, with pseudo-counts for the usual word order if the corpus is tiny."""
        pseudo_counts = np.zeros_like(counts)
        pseudo_counts[OTHER_WORDS_ROW] = _USUAL_JUMPS
        pseudo_counts[START_ROW:] = _USUAL_EDGES
        pseudo_counts *= _word_order_weight(context, _ENOUGH_PAIRS)
        jumps = cast(JumpTable, table).m_step(counts + pseudo_counts, context)
        return jumps._replace(counts=counts)  # The table keeps only what was really counted.

    def combine_directions(
        self, posteriors: tuple[Lattice, Lattice], shapes: WordShapes | None, workspace: Workspace
    ) -> tuple[Lattice, ...]:
        """Return the product of the posteriors, plus the counts for the parts of compounds."""
        (agreed,) = super().combine_directions(posteriors, shapes, workspace)
        forward, reverse = posteriors
        if shapes:
            _add_parts(forward, reverse, shapes, agreed, True)
            _add_parts(reverse, forward, WordShapes(shapes.target, shapes.source), agreed, False)
        return (agreed,)
