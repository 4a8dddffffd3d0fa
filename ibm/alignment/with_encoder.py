"""Align with a pretrained encoder's help: load it, run it on a shard, and choose the link classifier.

A model has two classifier networks, one for runs with an encoder and one for runs without. Each is the
shipped one until it is tuned.
"""

from collections.abc import Callable

from ibm.classifier.encoder.choice import (
    Encoder,
    identify_encoder,
    load_encoder_network,
    resolve_encoder,
    shorten_name,
)
from ibm.classifier.encoder.similarity import VectorMap, compute_similarities
from ibm.classifier.link_classifier import EncoderTuning, LinkClassifier, load_shipped_network
from ibm.classifier.with_encoder import SHIPPED_ENCODER_FILE, EncoderLinkClassifier
from ibm.classifier.word_statistics import create_word_statistics
from ibm.models.emissions.batch import AnnotatedShard
from ibm.storage.migrations.unrecorded_gold import has_shipped_weights
from ibm.storage.parameters import Parameters
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import Warn, warn


def load_encoder(encoder: Encoder | PathLike | None, announce: Warn = warn) -> Encoder | None:
    """Load an encoder's weights now, so that a missing one is found before any long work.

    Args:
        encoder: An `Encoder`, "small", "base", "large", a name on Hugging Face, a folder, or None.
        announce: Is told of a download before it starts. By default this is a warning.

    Returns:
        The encoder, or None for None.

    Raises:
        AlignerError: The encoder, or a library that it needs, cannot be found.
    """
    chosen = resolve_encoder(encoder)
    if chosen is not None:
        load_encoder_network(chosen, announce)
    return chosen


def add_similarities(
    shard: AnnotatedShard,
    encoder: Encoder,
    threads: Threads,
    progress: Callable[[float], None] | None = None,
    keep_vectors: VectorMap | None = None,
) -> AnnotatedShard:
    """Return the shard with the encoder's similarity of each source word to each target word.

    `progress` is called with the number of lines that the encoder has read. With `keep_vectors`, the
    similarities also hold the words' vectors: see `compute_similarities`.
    """
    assert shard.block is not None, "an encoder needs the text as it was written"
    network = load_encoder_network(encoder)
    similarities = compute_similarities(network, shard.block.tokens(), threads, progress, keep_vectors)
    return shard._replace(similarities=similarities)


def choose_encoder_classifier(parameters: Parameters) -> EncoderLinkClassifier:
    """Return the classifier for runs with an encoder: the model's tuned one, or else the shipped one."""
    classifier = parameters.classifier
    if isinstance(classifier, LinkClassifier):
        statistics = classifier.word_statistics
        if tuned := classifier.encoder_tuning:
            return EncoderLinkClassifier(tuned.network, statistics, word_network=tuned.word_network)
        return EncoderLinkClassifier(load_shipped_network(SHIPPED_ENCODER_FILE), statistics)
    # A model without a link classifier has gathered no word statistics.
    source, target = map(create_word_statistics, parameters.vocabularies)
    return EncoderLinkClassifier(load_shipped_network(SHIPPED_ENCODER_FILE), (source, target))


def _is_tuned_with(tuned: EncoderTuning, encoder: Encoder) -> bool:
    name, layer = tuned.encoder
    return identify_encoder(encoder) == (shorten_name(name), layer)


def choose_vector_map(parameters: Parameters, encoder: Encoder) -> VectorMap | None:
    """Return what shortens word vectors for the model's word network, if that can read this encoder's."""
    classifier = parameters.classifier
    tuned = classifier.encoder_tuning if isinstance(classifier, LinkClassifier) else None
    if tuned is None or tuned.word_network is None or not _is_tuned_with(tuned, encoder):
        return None
    # A folder is recorded by its last name alone, which another encoder's folder may share.
    fits = tuned.word_network.encoder_width == load_encoder_network(encoder).width
    return tuned.word_network.shorten_vectors if fits else None


def check_tuning_applies(parameters: Parameters, encoder: Encoder | None) -> None:
    """Check that a run with this encoder, or with none, benefits from the model's tuning.

    It warns if the model was tuned with an encoder that the run does not use.

    Raises:
        CheckError: The model was tuned without an encoder, so a run with one would ignore the tuning.
    """
    classifier = parameters.classifier
    if not isinstance(classifier, LinkClassifier) or classifier.tuning is None:
        return
    if classifier.encoder_tuning is None:
        if encoder is not None and (classifier.word_network or not has_shipped_weights(classifier.network)):
            fail_check(
                "the model was tuned without an encoder, so a run with one would ignore its tuning: give "
                "--tune GOLD together with --encoder, or drop --encoder"
            )
        return
    if encoder is None or not _is_tuned_with(classifier.encoder_tuning, encoder):
        name, layer = classifier.encoder_tuning.encoder
        warn(f"the model was tuned with the encoder {name}, layer {layer}: that one gives its best links")
