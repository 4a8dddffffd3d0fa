"""Write P(target, a | source) as a product of named factors, for given alignments a.

`ibm-model explain` prints the factors, and the score in A3.final is their product. They are computed for a
whole batch at once, in plain NumPy and double precision. ibm/models/ has each model's formula and symbols.

    batch.py       A batch with its alignments, and `Factors`, which the others return.
    links.py       The translation probabilities, and how Model 1, Model 2 and the HMM choose each link.
    fertility.py   The fertilities and the distortions of Models 3 to 5.

tests/ibm/alignment/test_explanation.py checks them against the formulas, for every alignment of short pairs.
"""

import numpy as np

from ibm.alignment.factors.batch import AlignedBatch, Factors
from ibm.alignment.factors.fertility import list_fertility_model_factors
from ibm.alignment.factors.links import (
    list_hmm_factors,
    list_model1_factors,
    look_up_positions,
    look_up_translations,
)
from ibm.models.hmm import Hmm
from ibm.models.model1 import Model1
from ibm.models.model2 import Model2
from ibm.models.model3 import Model3
from ibm.models.stage import Stage, StageJob
from ibm_base.runtime.arrays import Doubles, Ints


def list_factors(stage: Stage, job: StageJob, alignments: Ints) -> list[Factors]:
    """Return all factors of the alignments' probabilities. This may overwrite the lattice.

    Args:
        stage: The model.
        job: The batch and the tables.
        alignments: A source position, or NULL, for each target token, as `Stage.viterbi` returns them.
    """
    batch = AlignedBatch(job, alignments)
    translations = look_up_translations(batch)
    match stage:
        case Model1():
            return [*list_model1_factors(batch, stage.null), translations]
        case Model2():
            return [look_up_positions(batch, "alignment"), translations]
        case Hmm():
            return [*list_hmm_factors(batch), translations]
        case Model3():
            return list_fertility_model_factors(batch, translations)
    raise NotImplementedError(f"the stage {stage.name} has no factors")


def sum_log_factors(factors: list[Factors], pairs: int) -> Doubles:
    """Return log P(target, a | source) for each of a batch's pairs, given all of its factors."""
    totals = np.zeros(pairs)
    for kind in factors:
        totals += np.bincount(kind.pairs, kind.logs, pairs)
    return totals
