"""Aligning with a pretrained encoder's aid: reading a shard with it, and choosing the decoder."""

from collections.abc import Callable

from bitext.streams import ignore
from bitext.text import Warn
from ibm.decoders.aided import SHIPPED, Aided
from ibm.decoders.habits import new_habits
from ibm.decoders.learnt import Learnt, shipped_network
from ibm.encoder.choice import Encoder, identity_of, network_of
from ibm.encoder.similarity import similarities
from ibm.engine.threads import Threads
from ibm.evidence.batch import AnnotatedShard
from ibm.state.parameters import Parameters


def with_similarities(
    shard: AnnotatedShard, encoder: Encoder, threads: Threads, progress: Callable[[float], None] | None = None
) -> AnnotatedShard:
    assert shard.block is not None, "an encoder needs the text as it was written"
    network = network_of(encoder, ignore)
    return shard._replace(similarities=similarities(network, shard.block.tokens(), threads, progress))


def aided_decoder(parameters: Parameters) -> Aided:
    own = parameters.decoder
    if isinstance(own, Learnt):
        return Aided(own.aided.network if own.aided else shipped_network(SHIPPED), own.habits)
    source, target = map(new_habits, parameters.vocabularies)
    return Aided(shipped_network(SHIPPED), (source, target))


def mention_other_tuning(parameters: Parameters, encoder: Encoder | None, warn: Warn) -> None:
    """Warn if the model was tuned for another encoder than this one, or for none."""
    own = parameters.decoder
    if not isinstance(own, Learnt) or own.tuning is None:
        return
    if own.aided is None:
        if encoder is not None:
            warn("the model was tuned without an encoder, so this run ignores its tuning: tune it with one")
    elif encoder is None or identity_of(encoder) != own.aided.encoder:
        name, layer = own.aided.encoder
        warn(f"the model was tuned with the encoder {name}, layer {layer}: that one gives its best links")
