"""Multiply a batch's translation probabilities by the evidence of the encoder's cosines.

Where the encoder is fully trusted, t(word | given) becomes

    unigram(word) · (t(word | given) / unigram(word))^0.6 · exp(35 · (cosine - 0.25))

and t(word | NULL) has only the first two factors. The power weakens the corpus's own evidence. Less trust
scales both changes down, to none. The constants were chosen on the dev sets, and suit multilingual BERT,
MiniLM and XLM-R alike.
"""

from collections.abc import Sequence

import numpy as np

from ibm.models.emissions.batch import Similarity
from ibm.tables.lattice import Lattice, sentence_lengths
from ibm.tables.translation import FLOOR, TranslationTable
from ibm_base.runtime.arrays import Doubles, Floats

EXPONENT = 0.6
GAIN = 35.0
NEUTRAL_COSINE = 0.25  # This cosine is evidence neither for nor against a link.
MIN_COSINE = 0.1  # Lower cosines count as this one, since their differences are noise.


def split_cells_by_pair(lattice: Lattice) -> list[Floats]:
    """Return a view of each pair's cells without the padding, with a row for each generated word."""
    cells = np.split(lattice.cells, lattice.cell_starts[1:-1])
    shapes = zip(cells, sentence_lengths(lattice.target), sentence_lengths(lattice.source), strict=True)
    return [pair.reshape(rows, -1)[:, :columns] for pair, rows, columns in shapes]


def _reweight_pair(cells: Floats, null: Floats, unigram: Floats, cosines: Floats, trust: float) -> float:
    """Apply the formula to one pair, in place. Each array has a row for each generated word.

    Returns:
        The logarithm of the product of the numbers that the rows were divided by.
    """
    trusts = np.where(np.isnan(cosines), 0, trust)
    evidence = GAIN * (np.fmax(cosines, MIN_COSINE) - NEUTRAL_COSINE)
    weighted = cells * np.exp(trusts * evidence) * _compute_tempering(cells, unigram[:, None], trusts)
    weighted_null = null * _compute_tempering(null, unigram, trusts.max(axis=1))
    # The models expect probabilities, so no cell may exceed 1. A zero marks a link that was ruled out, and
    # stays zero; any other cell stays above the floor.
    scales = np.maximum(weighted.max(axis=1), 1)
    cells[:] = np.maximum(weighted / scales[:, None], np.minimum(cells, FLOOR))
    null[:] = np.maximum(weighted_null / scales, np.minimum(null, FLOOR))
    return np.log(scales).sum()


def _compute_tempering(probabilities: Floats, unigram: Floats, trusts: Doubles) -> Doubles:
    """Return the factors that move probabilities toward the unigram, as the formula's power does."""
    return (np.maximum(unigram, FLOOR) / np.maximum(probabilities, FLOOR)) ** ((1 - EXPONENT) * trusts)


def apply_encoder_evidence(
    lattices: Sequence[Lattice], similarities: Sequence[Similarity], table: TranslationTable
) -> Doubles:
    """Put the encoder's evidence into both directions' emissions, in place.

    Args:
        lattices: The forward and the reverse emissions of a batch.
        similarities: The encoder's result for each pair.
        table: The translation table, for its unigram probabilities.

    Returns:
        What to add to the log-likelihoods, indexed [direction, pair]. That makes a perfect cosine a factor
        of 1, so that scores stay below 0 and rise with the evidence.
    """
    offsets = (
        np.array([sentence_lengths(lattice.target) for lattice in lattices]) * -GAIN * (1 - NEUTRAL_COSINE)
    )
    for direction, lattice in enumerate(lattices):
        unigram = table.words[1 - direction].unigram[lattice.target.words]
        starts = lattice.target.starts
        for pair, (cells, (cosines, trust, _)) in enumerate(
            zip(split_cells_by_pair(lattice), similarities, strict=True)
        ):
            if trust:
                rows = cosines if direction else cosines.T  # A row for each generated word.
                words = slice(starts[pair], starts[pair + 1])
                offsets[direction, pair] += _reweight_pair(
                    cells, lattice.null[words], unigram[words], rows, trust
                )
    return offsets
