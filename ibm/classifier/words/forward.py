"""Run the word network, which adds a correction to the log odds of each link of a graph.

On each side, with W for a layer's weights and [ ] for concatenation:

    token   = its word's vector + its encoder vector · W + its features · W
    context = [the token before, the token, the token after] · W

For each link, with p for the link classifier's probability:

    first      = relu(its features · W + its source token's context + its target token's context)
    partners   = for each of its two tokens, the sum of p · first over all that token's links
    second     = relu([first of the link and of the four beside it] · W + partners · W + biases)
    correction = (first + second) · output

So a link learns from `second` which words its neighbours join, and which words its own tokens are already
linked to, however far away. The cost grows with the sentences' lengths, and not with their product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.classifier.fitting import logistic
from ibm.classifier.interface import Inference
from ibm.classifier.products import multiply, sum_by_group, take_rows
from ibm.classifier.words.link_graph import LinkGraph, build_graph, compute_log_odds
from ibm.classifier.words.weights import UNITS, WordLayers, WordNetwork
from ibm.tables.lattice import Lattice
from ibm_base.runtime.arrays import Floats, Longs, split_evenly

_TOKENS_AT_ONCE = 768  # The arrays for so many tokens' links take a few megabytes.


class Activations(NamedTuple):
    """The network's result, and the values on the way to it that backpropagation needs."""

    token_windows: list[Floats]  # By side: the input of the `context` layer.
    first: Floats
    link_windows: Floats  # The input of the `neighbours` layer.
    partners: list[Floats]  # By side, with a row for each token.
    second: Floats
    corrections: Floats


def _concatenate_neighbours(rows: Floats, neighbours: Longs) -> Floats:
    return take_rows(rows, neighbours).reshape(len(neighbours), neighbours.shape[1] * UNITS)


def run_forward(
    layers: WordLayers, graph: LinkGraph, word_terms: Sequence[Floats], dropout: Floats | None = None
) -> Activations:
    """Compute each link's correction.

    Args:
        layers: The weights.
        graph: The links and their tokens.
        word_terms: By side, each token's word vector plus what its encoder vector was mapped to.
        dropout: In training, the factors by which the second layer sees the first.
    """
    first, token_windows = multiply(graph.features, layers.link), []
    for side, tokens in enumerate(graph.sides):
        vectors = word_terms[side] + multiply(tokens.features, layers.token[side])
        token_windows.append(_concatenate_neighbours(vectors, tokens.neighbours))
        first += multiply(token_windows[side], layers.context[side]).take(tokens.of_link, axis=0)
    np.maximum(first, 0, out=first)

    seen = first if dropout is None else first * dropout
    link_windows, weighted = (
        _concatenate_neighbours(seen, graph.neighbours),
        seen * graph.probabilities[:, None],
    )
    second, partners = multiply(link_windows, layers.neighbours), []
    for side, tokens in enumerate(graph.sides):
        partners.append(sum_by_group(weighted, tokens.of_link, len(tokens.keys)))
        # Adding half of the biases to each token takes fewer steps than adding them to each link.
        terms = multiply(partners[side], layers.partners[side]) + layers.biases / 2
        second += terms.take(tokens.of_link, axis=0)
    np.maximum(second, 0, out=second)
    corrections = np.einsum("lu,u->l", first + second, layers.output)
    return Activations(token_windows, first, link_windows, partners, second, corrections)


def compute_corrections(
    network: WordNetwork, graph: LinkGraph, encoder_terms: Sequence[Floats] = ()
) -> Floats:
    """Return what to add to each link's log odds.

    Args:
        network: The weights.
        graph: The links and their tokens.
        encoder_terms: By side, what each token's encoder vector was mapped to. The network also learns to do
            without them, for a run with another encoder than its own.
    """
    word_terms = [take_rows(network.layers.words, network.find_rows(tokens.keys)) for tokens in graph.sides]
    for side, terms in enumerate(encoder_terms):
        word_terms[side] += terms
    return run_forward(network.layers, graph, word_terms).corrections


def _gather_encoder_terms(inference: Inference, pairs: range) -> list[Floats]:
    """Return each side's part of the results of `WordNetwork.shorten_vectors`, if the batch has them."""
    if inference.encoder_evidence is None:
        return []
    similarities = inference.encoder_evidence.similarities[pairs.start : pairs.stop]
    vectors = [similarity.word_vectors for similarity in similarities if similarity.word_vectors]
    return [np.concatenate(parts)[:, side] for side, parts in enumerate(zip(*vectors, strict=True))]


def correct_probabilities(
    network: WordNetwork,
    inference: Inference,
    probabilities: Lattice,
    statistics: tuple[Floats, Floats],
    corpus_tokens: tuple[float, float],
) -> None:
    """Correct a batch's link probabilities in place. The other arguments are those of `build_graph`."""
    token_starts = probabilities.source.starts + probabilities.target.starts
    for first, last in split_evenly(token_starts, _TOKENS_AT_ONCE):
        pairs = range(first, last)
        graph, cells = build_graph(inference, probabilities, pairs, statistics, corpus_tokens)
        corrections = compute_corrections(network, graph, _gather_encoder_terms(inference, pairs))
        probabilities.cells[cells] = logistic(compute_log_odds(graph.probabilities) + corrections)
