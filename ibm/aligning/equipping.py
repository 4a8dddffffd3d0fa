"""Giving a model the learnt decoder, which needs to know how its words tend to be linked."""

from collections.abc import Iterable
from dataclasses import replace

from ibm.aligning.inference import map_inferences
from ibm.decoders.decoder import Inference
from ibm.decoders.habits import add_observed, new_habits, observed
from ibm.decoders.learnt import Learnt, shipped_network
from ibm.engine.arrays import Floats, Ints
from ibm.engine.lattice import usable_pairs
from ibm.engine.threads import Threads
from ibm.evidence.batch import AnnotatedShard
from ibm.evidence.emissions import Evidence
from ibm.evidence.forms import WordForms
from ibm.state.parameters import Parameters

# The habits that matter are those of common words, which a sample of this many cells shows well.
HABIT_CELLS = 3_000_000


def can_be_equipped(parameters: Parameters) -> bool:
    return parameters.stage.has_learnt_decoder and all(parameters.tables)


def equipped(
    parameters: Parameters,
    forms: WordForms,
    sample: Iterable[AnnotatedShard],
    threads: Threads,
    old: Learnt | None = None,
) -> Parameters:
    """With the shipped network and the habits of a sample, or going on from an older decoder."""

    def observe(inference: Inference, *_: object) -> list[tuple[Ints, Floats]]:
        return [
            (lattice.source.words, observed(inference.posteriors, side))
            for side, lattice in enumerate(inference.posteriors)
        ]

    source, target = (
        new_habits(parameters.vocabularies[side], old.habits[side] if old else None) for side in (0, 1)
    )
    evidence = Evidence(parameters.lexicon.translation, parameters.settings.null, forms=forms)
    work = [(shard, usable_pairs(shard.words)) for shard in sample]
    for sides in map_inferences(observe, parameters, evidence, work, threads):
        for habits, (words, rows) in zip((source, target), sides, strict=True):
            add_observed(habits, words, rows)
    decoder = replace(old, habits=(source, target)) if old else Learnt(shipped_network(), (source, target))
    return replace(parameters, twins=True, decoder=decoder)
