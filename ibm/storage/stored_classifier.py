"""Write and read the link classifier's part of the model file.

The file's keys are older than the code's names: it calls the link classifier "decoder", the word statistics
"habits", and the network for runs with a pretrained encoder "aided".
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ibm.classifier.features import FEATURES
from ibm.classifier.interface import LinkScorer
from ibm.classifier.link_classifier import EncoderTuning, LinkClassifier, TuningResult
from ibm.classifier.network import Network
from ibm.classifier.posterior_average import PosteriorAverage
from ibm.classifier.with_encoder import EncoderLinkClassifier
from ibm.classifier.word_statistics import COLUMNS, COUNT
from ibm.classifier.words.weights import (
    ENCODER_LINK_FEATURES,
    LINK_FEATURES,
    WordLayers,
    WordNetwork,
    list_layer_shapes,
)
from ibm_base.runtime.arrays import Array
from ibm_base.runtime.errors import AlignerError

# These bounds are far beyond any real count or network weight, and no sum of values below them overflows.
MOST_COUNT = 1e15
_MOST_WEIGHT = 1e3

_ARRAY_NAMES = [f"decoder.{name}" for name in (*Network._fields, "source_habits", "target_habits")]
_ENCODER_ARRAY_NAMES = [f"decoder.aided.{name}" for name in Network._fields]
_WORD_PREFIX, _ENCODER_WORD_PREFIX = "decoder.word_network", "decoder.aided.word_network"


def describe_classifier(classifier: LinkScorer) -> dict[str, Any]:
    """Return the classifier's entry in the file's description: its name, and the results of any tuning."""
    description: dict[str, Any] = {"name": classifier.name}
    if isinstance(classifier, LinkClassifier) and classifier.decides_clear_cases:
        description["clear_cases"] = True
    if isinstance(classifier, LinkClassifier) and classifier.tuning:
        description["tuning"] = classifier.tuning._asdict()
        description |= _describe_word_network(classifier.word_network)
        if classifier.encoder_tuning:
            name, layer = classifier.encoder_tuning.encoder
            tuning = classifier.encoder_tuning.tuning._asdict()
            description["encoder"] = {"name": name, "layer": layer, "tuning": tuning}
            description["encoder"] |= _describe_word_network(classifier.encoder_tuning.word_network)
    return description


def _describe_word_network(network: WordNetwork | None) -> dict[str, Any]:
    if network is None:
        return {}
    source_words, target_words = network.count_words()
    sizes = {
        "source_words": source_words,
        "target_words": target_words,
        "encoder_width": network.encoder_width,
    }
    return {"word_network": sizes}


def _list_word_arrays(prefix: str, network: WordNetwork | None) -> dict[str, Array]:
    arrays = {} if network is None else {"keys": network.keys, **network.layers._asdict()}
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def list_classifier_arrays(classifier: LinkScorer) -> dict[str, Array]:
    """Return the classifier's arrays by their names in the file. The average of posteriors has none."""
    if not isinstance(classifier, LinkClassifier):
        return {}
    arrays = dict(zip(_ARRAY_NAMES, (*classifier.network, *classifier.word_statistics), strict=True))
    arrays |= _list_word_arrays(_WORD_PREFIX, classifier.word_network)
    if classifier.encoder_tuning:
        arrays.update(zip(_ENCODER_ARRAY_NAMES, classifier.encoder_tuning.network, strict=True))
        arrays |= _list_word_arrays(_ENCODER_WORD_PREFIX, classifier.encoder_tuning.word_network)
    return arrays


def read_classifier(
    description: Mapping[str, Any],
    arrays: Mapping[str, Array],
    sizes: list[int],
    favours_identical_tokens: bool,
) -> LinkScorer:
    """Check and rebuild the classifier that a file holds.

    Args:
        description: The entry that `describe_classifier` made.
        arrays: All of the file's arrays, by name.
        sizes: The sizes of the source and target vocabularies.
        favours_identical_tokens: Whether the model does, which the link classifier requires.

    Raises:
        AlignerError: A check failed.
    """
    if description.get("name") == PosteriorAverage.name:
        return PosteriorAverage()
    if description.get("name") != LinkClassifier.name or not favours_identical_tokens:
        raise AlignerError("its link classifier is unknown")
    *layers, source, target = _read_arrays(arrays, _ARRAY_NAMES)
    network = _read_network(layers, FEATURES)
    _check_word_statistics(source, sizes[0])
    _check_word_statistics(target, sizes[1])
    tuning = _read_tuning(description.get("tuning"))
    encoder_tuning = _read_encoder_tuning(description.get("encoder"), arrays)
    word_network = _read_word_network(description, arrays, _WORD_PREFIX, LINK_FEATURES)
    decides_clear_cases = description.get("clear_cases") is True
    return LinkClassifier(
        network, (source, target), tuning, encoder_tuning, word_network, decides_clear_cases
    )


def _read_arrays(arrays: Mapping[str, Array], names: list[str]) -> list[Array]:
    if not all(name in arrays and arrays[name].dtype == np.float32 for name in names):
        raise AlignerError("it lacks a part of its link classifier")
    return [np.require(arrays[name], requirements=("C_CONTIGUOUS", "ALIGNED", "WRITEABLE")) for name in names]


def _are_bounded(layers: list[Array]) -> bool:
    return all((abs(layer) < _MOST_WEIGHT).all() for layer in layers)


def _read_network(layers: list[Array], inputs: int) -> Network:
    network = Network(*layers)
    if not (network.fits(inputs) and _are_bounded(layers)):
        raise AlignerError("its link classifier's network is malformed")
    return network


def _fits(layers: list[Array], shapes: list[tuple[int, ...]]) -> bool:
    return [layer.shape for layer in layers] == shapes and _are_bounded(layers)


def _read_word_network(
    description: object, arrays: Mapping[str, Array], prefix: str, link_features: int
) -> WordNetwork | None:
    """Return the word network that a classifier's or an encoder's entry announces, if it announces one."""
    match description:
        case {"word_network": {"encoder_width": int(encoder_width)}, "tuning": dict()}:
            layers = _read_arrays(arrays, [f"{prefix}.{name}" for name in WordLayers._fields])
            keys = arrays.get(f"{prefix}.keys", np.zeros(()))
            if (
                keys.dtype == np.int64
                and keys.ndim == 1
                and (keys[1:] > keys[:-1]).all()
                and _fits(layers, list_layer_shapes(len(keys), link_features, encoder_width))
            ):
                return WordNetwork(np.array(keys), WordLayers(*layers))
        case dict() if "word_network" not in description:
            return None
    raise AlignerError("its word network is malformed")


def _check_word_statistics(statistics: Array, words: int) -> None:
    """Require a row of possible counts for each word of a vocabulary, and one more for unknown words."""
    if not (
        statistics.shape == (words + 1, COLUMNS)
        and statistics.min() >= 0
        and statistics.max() < MOST_COUNT
        and statistics[:, COUNT].min() >= 1
    ):
        raise AlignerError("its link classifier's word statistics are malformed")


def _read_tuning(description: object) -> TuningResult | None:
    match description:
        case None:
            return None
        case {"pairs": int(pairs), "aer_before": float(before), "aer_after": float(after)}:
            if 0 <= before <= 1 and 0 <= after <= 1:
                return TuningResult(pairs, before, after)
    raise AlignerError("its link classifier's tuning is malformed")


def _read_encoder_tuning(description: object, arrays: Mapping[str, Array]) -> EncoderTuning | None:
    match description:
        case None:
            return None
        case {"name": str(name), "layer": int(layer), "tuning": entry} if tuning := _read_tuning(entry):
            network = _read_network(_read_arrays(arrays, _ENCODER_ARRAY_NAMES), EncoderLinkClassifier.width)
            word_network = _read_word_network(
                description, arrays, _ENCODER_WORD_PREFIX, ENCODER_LINK_FEATURES
            )
            return EncoderTuning(network, (name, layer), tuning, word_network)
    raise AlignerError("its record of an encoder is malformed")
