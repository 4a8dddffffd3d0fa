"""Give each sentence one vector, which lies close to the vectors of the sentence's translations."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ibm.classifier.encoder.windows import read_groups
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.threads import Threads

if TYPE_CHECKING:
    from ibm.classifier.encoder.network import EncoderNetwork


def compute_sentence_vectors(
    network: "EncoderNetwork",
    sentences: Sequence[str],
    threads: Threads,
    progress: Callable[[float], None] | None = None,
) -> Floats:
    """Return the mean of each sentence's piece vectors, neither centred nor normalized.

    Args:
        network: The loaded encoder, best with the layer that `choose_sentence_layer` gives.
        sentences: Raw text, of any length.
        threads: The threads that share the work.
        progress: A function that is told how many sentences' worth of the work is done.

    Returns:
        A row for each sentence. It is zero if the sentence has no pieces.
    """

    def average(_: int, vectors: Sequence[Floats]) -> Floats:
        return vectors[0].sum(axis=0) / np.float32(max(len(vectors[0]), 1))

    groups = [[np.array(pieces, np.int64)] for pieces in network.split(sentences)]
    means = read_groups(network, groups, average, threads, progress)
    return np.array(means, np.float32).reshape(len(sentences), network.width)
