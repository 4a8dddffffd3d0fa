"""Fit a word network to gold links, by Adam on the cross-entropy of the corrected probabilities.

A few hundred pairs are easily learnt by heart, so training drops out whole words, and single numbers of the
word vectors, of the encoder's vectors and of the first layer (Srivastava et al. 2014). The output layer
starts at zero, so an untrained network corrects nothing. The constants were chosen within the dev pairs of
KFTT and XL-WA.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ibm.classifier.examples import make_labels
from ibm.classifier.fitting import Adam, AdamSettings, draw_bytes, draw_noise, logistic
from ibm.classifier.products import multiply, sum_by_group, take_rows
from ibm.classifier.words.examples import LabelledPair
from ibm.classifier.words.forward import compute_corrections, run_forward
from ibm.classifier.words.link_graph import LinkGraph, compute_log_odds, join_graphs
from ibm.classifier.words.weights import UNITS, WordLayers, WordNetwork, list_layer_shapes
from ibm_base.runtime.arrays import Floats, Longs

_LEAST_COUNT = 3  # A word gets a vector if the gold has it so many times.
_PAIRS_PER_STEP = 8
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 12, 150, 2500  # So many passes over the gold, within these limits.
_LEARNING_RATE = 0.006
_DECAY = 2  # How hard a network that goes on from another is pulled back toward it.
# The shares that are dropped out: of the words, and of the numbers in three kinds of vector.
_WORD_DROPOUT, _VECTOR_DROPOUT, _ENCODER_DROPOUT, _LAYER_DROPOUT = 0.2, 0.3, 0.5, 0.2
# An encoder's vector has length 1, so its numbers are small, and its map must learn faster.
_RATE_FACTORS = [5 if layer == "encoder" else 1 for layer in WordLayers._fields]
_STEPS_PER_BLIND_STEP = 8  # One step in so many sees no encoder vectors, as a run with another encoder does.


class Minibatch(NamedTuple):
    """The input of one step, after dropout."""

    graph: LinkGraph
    labels: Floats  # Each link's probability according to the gold.
    word_rows: Sequence[Longs]  # By side: the row of each token's word vector, or -1.
    word_dropout: Sequence[Floats]  # By side: the factors for those vectors.
    encoder_vectors: Sequence[Floats]  # By side, or empty.
    layer_dropout: Floats  # The factors by which the second layer sees the first.


def _compute_word_terms(layers: WordLayers, batch: Minibatch) -> list[Floats]:
    terms = [take_rows(layers.words, batch.word_rows[side]) * batch.word_dropout[side] for side in (0, 1)]
    for side, vectors in enumerate(batch.encoder_vectors):
        terms[side] += multiply(vectors, layers.encoder[side])
    return terms


def _return_to_neighbours(errors: Floats, neighbours: Longs) -> Floats:
    """Backpropagate through a concatenation of neighbours: sum the parts that each row was copied to."""
    return sum_by_group(errors.reshape(-1, UNITS), neighbours.ravel(), len(neighbours))


def compute_gradients(layers: WordLayers, batch: Minibatch) -> WordLayers:
    """Backpropagate the summed cross-entropy. An *error* is its gradient for the sums that a layer makes."""
    graph, gradients = batch.graph, WordLayers(*map(np.zeros_like, layers))
    values = run_forward(layers, graph, _compute_word_terms(layers, batch), batch.layer_dropout)
    error = logistic(compute_log_odds(graph.probabilities) + values.corrections) - batch.labels
    gradients.output[:] = np.einsum("l,lu->u", error, values.first + values.second)
    from_output = np.einsum("l,u->lu", error, layers.output)

    second_error = from_output * (values.second > 0)
    gradients.neighbours[:] = multiply(values.link_windows.T, second_error)
    from_second = _return_to_neighbours(multiply(second_error, layers.neighbours.T), graph.neighbours)
    from_partners = np.zeros_like(from_second)
    for side, tokens in enumerate(graph.sides):
        by_token = sum_by_group(second_error, tokens.of_link, len(tokens.keys))
        gradients.biases[:] += by_token.sum(axis=0) / 2
        gradients.partners[side] = multiply(values.partners[side].T, by_token)
        from_partners += multiply(by_token, layers.partners[side].T).take(tokens.of_link, axis=0)
    from_second += from_partners * graph.probabilities[:, None]

    first_error = (from_output + from_second * batch.layer_dropout) * (values.first > 0)
    gradients.link[:] = multiply(graph.features.T, first_error)
    for side, tokens in enumerate(graph.sides):
        context_error = sum_by_group(first_error, tokens.of_link, len(tokens.keys))
        gradients.context[side] = multiply(values.token_windows[side].T, context_error)
        token_error = _return_to_neighbours(
            multiply(context_error, layers.context[side].T), tokens.neighbours
        )
        gradients.token[side] = multiply(tokens.features.T, token_error)
        word_error = token_error * batch.word_dropout[side]
        gradients.words[:] += sum_by_group(word_error, batch.word_rows[side], len(layers.words))
        if batch.encoder_vectors:
            gradients.encoder[side] = multiply(batch.encoder_vectors[side].T, token_error)
    return gradients


def _join_encoder_vectors(pairs: Sequence[LabelledPair]) -> list[Floats]:
    return [np.concatenate(parts) for parts in zip(*(pair.encoder_vectors for pair in pairs), strict=True)]


def correct_pairs(network: WordNetwork, pairs: Sequence[LabelledPair]) -> Floats:
    """Return the corrections for all the links of some pairs, end to end."""
    parts = []
    for first in range(0, len(pairs), _PAIRS_PER_STEP):
        some = pairs[first : first + _PAIRS_PER_STEP]
        vectors = _join_encoder_vectors(some) if network.encoder_width else []
        terms = [multiply(rows, network.layers.encoder[side]) for side, rows in enumerate(vectors)]
        parts.append(compute_corrections(network, join_graphs([pair.graph for pair in some]), terms))
    return np.concatenate(parts)


def _create_layers(shapes: Sequence[tuple[int, ...]], bits: np.random.PCG64) -> WordLayers:
    """Return first weights. Random ones have a spread that keeps each layer's sums as large as its inputs."""
    layers = WordLayers(*(np.zeros(shape, np.float32) for shape in shapes))
    for layer in (layers.link, layers.neighbours):
        layer[:] = draw_noise(bits, layer.shape, (3 / len(layer)) ** 0.5)
    # Both sides add to one sum, so each gets half of the spread.
    for layer in (layers.token, layers.context, layers.partners):
        layer[:] = draw_noise(bits, layer.shape, (3 / layer.shape[1]) ** 0.5 / 2)
    layers.context[:, UNITS : 2 * UNITS] += np.eye(UNITS, dtype=np.float32)  # A context starts as its token.
    return layers


def _prepare_network(
    pairs: Sequence[LabelledPair], start: WordNetwork | None, bits: np.random.PCG64
) -> WordNetwork:
    """Return a network for these pairs' common words, with a copy of whatever `start` has learnt."""
    all_keys = np.concatenate([tokens.keys for pair in pairs for tokens in pair.graph.sides])
    keys, counts = np.unique(all_keys, return_counts=True)
    keys = keys[counts >= _LEAST_COUNT]
    if start is not None:
        keys = np.union1d(keys, start.keys)
    encoder_width = pairs[0].encoder_vectors[0].shape[1] if pairs[0].encoder_vectors else 0
    layers = _create_layers(
        list_layer_shapes(len(keys), pairs[0].graph.features.shape[1], encoder_width), bits
    )
    if start is None:
        return WordNetwork(keys, layers)
    learnt = start.layers._replace(
        words=take_rows(start.layers.words, start.find_rows(keys)),
        encoder=start.layers.encoder if start.encoder_width else layers.encoder,
    )
    return WordNetwork(keys, WordLayers(*map(np.copy, learnt)))


class WordTrainer:
    """Trains one network, some steps at a time. The same arguments always give the same result.

    Args:
        pairs: The gold to learn, which must not be empty.
        start: A network to go on from. It is not changed.

    Attributes:
        network: The weights so far.
    """

    def __init__(self, pairs: Sequence[LabelledPair], start: WordNetwork | None = None) -> None:
        self._bits = np.random.PCG64(0)
        self.network = _prepare_network(pairs, start, self._bits)
        self._steps = min(max(_FEWEST_STEPS, _PASSES * len(pairs) // _PAIRS_PER_STEP), _MOST_STEPS)
        anchors = [] if start is None else [layer.copy() for layer in self.network.layers]
        self._optimizer = Adam(
            self.network.layers, AdamSettings(self._steps, _LEARNING_RATE, _DECAY), anchors
        )
        self._groups = self._shuffle_forever(pairs)

    def train_until(self, share: float) -> None:
        """Go on until this share of all the steps has been taken."""
        while self._optimizer.steps_taken < share * self._steps:
            batch = self._make_minibatch(next(self._groups))
            self._optimizer.step(compute_gradients(self.network.layers, batch), _RATE_FACTORS)

    def _shuffle_forever(self, pairs: Sequence[LabelledPair]) -> Iterator[list[LabelledPair]]:
        """Yield the pairs of each step, in a new order on each pass."""
        while True:
            order = np.argsort(self._bits.random_raw(len(pairs)), kind="stable").tolist()
            for first in range(0, len(pairs), _PAIRS_PER_STEP):
                yield [pairs[pair] for pair in order[first : first + _PAIRS_PER_STEP]]

    def _draw_dropout(self, shape: tuple[int, ...], share: float) -> Floats:
        """Return factors of which this share is 0, and whose mean is 1."""
        return (draw_bytes(self._bits, shape) >= round(256 * share) - 128) * np.float32(1 / (1 - share))

    def _make_minibatch(self, pairs: Sequence[LabelledPair]) -> Minibatch:
        graph = join_graphs([pair.graph for pair in pairs])
        word_rows = [self.network.find_rows(tokens.keys) for tokens in graph.sides]
        is_blind = self._optimizer.steps_taken % _STEPS_PER_BLIND_STEP == 0
        encoder_vectors = [] if is_blind else _join_encoder_vectors(pairs)
        return Minibatch(
            graph,
            np.concatenate([make_labels(pair.is_sure, pair.is_possible) for pair in pairs]),
            [np.where(self._draw_dropout(rows.shape, _WORD_DROPOUT), rows, -1) for rows in word_rows],
            [self._draw_dropout((len(rows), UNITS), _VECTOR_DROPOUT) for rows in word_rows],
            [vectors * self._draw_dropout(vectors.shape, _ENCODER_DROPOUT) for vectors in encoder_vectors],
            self._draw_dropout((len(graph.features), UNITS), _LAYER_DROPOUT),
        )
