"""Hold the word network's weights. `forward.py` says what each layer does."""

from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Floats, Longs

UNITS = 32  # The length of every vector within the network.
# The numbers of inputs, which `link_graph.py` lists.
LINK_FEATURES, ENCODER_LINK_FEATURES, TOKEN_FEATURES = 42, 55, 14
TOKEN_NEIGHBOURS, LINK_NEIGHBOURS = 3, 5  # Each counts the token or the link itself.


class WordLayers(NamedTuple):
    """The weights that are learnt. Those that differ by side have the side as their first index."""

    words: Floats  # A vector for each of the network's words.
    encoder: Floats  # By side, a row for each dimension of the encoder's vectors. It has none without one.
    token: Floats  # By side.
    context: Floats  # By side.
    link: Floats
    neighbours: Floats
    partners: Floats  # By side.
    biases: Floats
    output: Floats


def list_layer_shapes(words: int, link_features: int, encoder_width: int) -> list[tuple[int, ...]]:
    """Return the shape of each of the `WordLayers`, in their order."""
    return [
        (words, UNITS),
        (2, encoder_width, UNITS),
        (2, TOKEN_FEATURES, UNITS),
        (2, TOKEN_NEIGHBOURS * UNITS, UNITS),
        (link_features, UNITS),
        (LINK_NEIGHBOURS * UNITS, UNITS),
        (2, UNITS, UNITS),
        (UNITS,),
        (UNITS,),
    ]


class WordNetwork(NamedTuple):
    """The words that have a vector, and the weights.

    A word's key is twice the hash of its spelling, plus 1 on the target side. Unlike an id, it also exists
    for a word of the gold that the model lacks, and it holds when `--from` extends the vocabulary.
    """

    keys: Longs  # Ascending, with one for each row of `layers.words`.
    layers: WordLayers

    @property
    def encoder_width(self) -> int:
        """The length of the encoder's word vectors, or 0 if the network reads none."""
        return self.layers.encoder.shape[1]

    def count_words(self) -> tuple[int, int]:
        """Count the source words and the target words that have a vector."""
        target_words = int(np.count_nonzero(self.keys & 1))
        return len(self.keys) - target_words, target_words

    def find_rows(self, keys: Longs) -> Longs:
        """Return the row of each word's vector, or -1 for a word that has none."""
        rows = np.searchsorted(self.keys, keys)
        return np.where(np.searchsorted(self.keys, keys, "right") > rows, rows, -1)

    def shorten_vectors(self, vectors: Floats) -> Floats:
        """Apply both sides' maps to a sentence's encoder vectors. The result is indexed [word, side, unit].

        This is done as soon as a sentence is encoded, since a shard's whole vectors would fill the memory.
        """
        return np.einsum("wk,sku->wsu", vectors, self.layers.encoder)
