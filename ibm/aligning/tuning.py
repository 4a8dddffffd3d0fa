"""Tuning the learnt decoder to a user's own gold links."""

from ibm.aligning.aligner import Aligner
from ibm.aligning.inference import map_inferences
from ibm.decoders.examples import Examples, examples_of
from ibm.decoders.learnt import Learnt
from ibm.engine.lattice import usable_pairs
from ibm.engine.threads import Threads
from ibm.evidence.batch import AnnotatedShard
from symmetrize.links import MarkedLinks


def examples_in(aligner: Aligner, shard: AnnotatedShard, gold: MarkedLinks, threads: Threads) -> Examples:
    """The gold goes line by line with the shard."""
    decoder = aligner.parameters.decoder
    assert isinstance(decoder, Learnt)
    parts = map_inferences(
        lambda inference, lines, workspace: examples_of(decoder, inference, lines, gold, workspace),
        aligner.parameters,
        aligner.evidence(threads),
        [(shard, usable_pairs(shard.words))],
        threads,
    )
    return Examples.joined(parts)
