"""The encoder's cosines as evidence in a lattice. Where it is trusted, a cell becomes

    unigram(word) · (t(word | given) / unigram(word))^0.6 · exp(35 · (cosine - 0.25))

and NULL's has only the first two factors. Less trust scales both changes down, to none. The constants were
chosen on the dev sets, and suit multilingual BERT, MiniLM and XLM-R alike.
"""

from collections.abc import Sequence

import numpy as np

from ibm.engine.arrays import Doubles, Floats
from ibm.engine.lattice import Lattice
from ibm.evidence.batch import Similarity
from ibm.tables.translation import FLOOR, Translation

EXPONENT = 0.6
GAIN = 35.0
NEUTRAL = 0.25
LEAST = 0.1  # Differences below this cosine are noise.


def _weigh_pair(cells: Floats, null: Floats, unigram: Floats, cosines: Floats, trust: float) -> float:
    """Each argument has a row per generated word. Returns the log of what the rows were divided by."""
    trusts = np.where(np.isnan(cosines), 0, trust)
    evidence = GAIN * (np.fmax(cosines, LEAST) - NEUTRAL)
    weighed = cells * np.exp(trusts * evidence) * _tempering(cells, unigram[:, None], trusts)
    weighed_null = null * _tempering(null, unigram, trusts.max(axis=1))
    # The models expect probabilities. A zero is a link that was ruled out, and stays one.
    scales = np.maximum(weighed.max(axis=1), 1)
    cells[:] = np.maximum(weighed / scales[:, None], np.minimum(cells, FLOOR))
    null[:] = np.maximum(weighed_null / scales, np.minimum(null, FLOOR))
    return np.log(scales).sum()


def _tempering(probabilities: Floats, unigram: Floats, trusts: Doubles) -> Doubles:
    return (np.maximum(unigram, FLOOR) / np.maximum(probabilities, FLOOR)) ** ((1 - EXPONENT) * trusts)


def weigh(lattice: Lattice, direction: int, similar: Sequence[Similarity], table: Translation) -> Doubles:
    """Returns what to add to each pair's log-likelihood.

    That makes a perfect cosine a factor of 1, so that scores stay below 0 and rise with the evidence.
    """
    unigram, starts = table.words[1 - direction].unigram[lattice.target.words], lattice.target.starts
    offsets = np.diff(starts) * -GAIN * (1 - NEUTRAL)
    for pair, (cosines, trust) in enumerate(similar):
        if trust:
            rows, words = cosines if direction else cosines.T, slice(starts[pair], starts[pair + 1])
            cells = lattice.cells[lattice.cell_starts[pair] : lattice.cell_starts[pair + 1]]
            cells = cells.reshape(len(rows), -1)[:, : rows.shape[1]]
            offsets[pair] += _weigh_pair(cells, lattice.null[words], unigram[words], rows, trust)
    return offsets
