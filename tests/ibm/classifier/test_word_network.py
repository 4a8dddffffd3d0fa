"""The graph, the forward pass and the gradients, each against a plain version."""

import itertools
from math import log

import numpy as np
import pytest

from ibm.classifier.fitting import logistic
from ibm.classifier.interface import EncoderEvidence, Inference
from ibm.classifier.word_statistics import TYPICAL_TOKEN
from ibm.classifier.words import fitting, forward
from ibm.classifier.words.link_graph import build_graph, compute_log_odds, join_graphs
from ibm.classifier.words.weights import (
    ENCODER_LINK_FEATURES,
    UNITS,
    WordLayers,
    WordNetwork,
    list_layer_shapes,
)
from ibm.models.emissions.batch import Similarity
from ibm.models.emissions.fill import Emissions
from ibm.models.emissions.word_shapes import DIGIT, LETTER, WordShapes
from ibm_base.text.words.vocabulary import Vocabulary
from tests.ibm.plain_arrays import lattices_for, write

SIZES = [(2, 3), (1, 1), (17, 5), (3, 3), (4, 18), (1, 6)]
WORDS, WIDTH, CORPUS_TOKENS = 6, 5, (900.0, 700.0)
RANDOM = np.random.default_rng(0)
TEXT = [tuple(RANDOM.integers(WORDS, size=length) for length in size) for size in SIZES]
SHAPES = np.arange(-3, 3) << 12 | [LETTER | 3, DIGIT | 1, 2, LETTER | 9, LETTER | DIGIT | 4, LETTER | 1]
STATISTICS = (1 + 9 * RANDOM.random((2, WORDS, 8))).astype(np.float32)


def draw_matrices(power=1):
    """For each pair, a matrix with a row for each source word."""
    return [RANDOM.random(size, np.float32) ** power for size in SIZES]


PROBABILITIES, COSINES = draw_matrices(20), draw_matrices()
PROBABILITIES[3][:], PROBABILITIES[1][:] = 0, 0.5  # One pair has no link to correct.
POSTERIORS, EMISSIONS = ((draw_matrices(), draw_matrices()) for _ in range(2))


def make_lattices(forward_matrices, reverse_matrices):
    lattices = lattices_for(TEXT)
    for lattice, matrices in zip(lattices, ([m.T for m in forward_matrices], reverse_matrices), strict=True):
        write(lattice, [np.pad(matrix, ((0, 0), (0, 1))) for matrix in matrices])
    return lattices


def graph_of(pairs):
    posteriors = make_lattices(*POSTERIORS)
    shapes = WordShapes(*(SHAPES[lattice.source.words] for lattice in posteriors))
    evidence = EncoderEvidence([Similarity(matrix, 1.0) for matrix in COSINES], None, None, shapes)
    inference = Inference(posteriors, Emissions(make_lattices(*EMISSIONS), None, shapes), evidence)
    probabilities = make_lattices(PROBABILITIES, PROBABILITIES)[1]
    graph, cells = build_graph(inference, probabilities, pairs, tuple(STATISTICS), CORPUS_TOKENS)
    assert np.array_equal(probabilities.cells[cells], graph.probabilities)
    return graph


def at(matrix, i, j):
    return matrix[i, j] if 0 <= i < matrix.shape[0] and 0 <= j < matrix.shape[1] else 0


def plain_links(pair):
    p = PROBABILITIES[pair]
    near = [(a, b) for a in range(-3, 4) for b in range(-3, 4) if abs(a * b) <= 1]
    return [
        (i, j)
        for i, j in np.ndindex(p.shape)
        if p[i, j] >= 0.01 or any(at(p, i + a, j + b) >= 0.2 for a, b in near)
    ]


def plain_token(pair, side, position):
    word = TEXT[pair][side][position]
    row, shape = STATISTICS[side, word], SHAPES[word]
    own = [PROBABILITIES[pair][link] for link in plain_links(pair) if link[side] == position]
    features = [(row[column] + TYPICAL_TOKEN[column]) / (row[6] + 1) for column in range(6)]
    features += [log(row[7] / CORPUS_TOKENS[side]) / 6 + 1.5, row[7] ** -0.5]
    features += [not shape & (LETTER | DIGIT), bool(shape & DIGIT), log((shape & 255) + 1) / 2]
    return [*features, max(own, default=0), min(sum(own), 3), 1]


def plain_link(pair, i, j):
    p, cosines = PROBABILITIES[pair], COSINES[pair]
    window = [*itertools.product(range(-2, 3), repeat=2), (-3, 0), (3, 0), (0, -3), (0, 3)]
    features = [at(p, i + a, j + b) for a, b in window] + [log((p[i, j] + 0.005) / (1.005 - p[i, j])) / 3]
    for direction in (0, 1):
        posterior, emission = POSTERIORS[direction][pair][i, j], EMISSIONS[direction][pair][i, j]
        features += [posterior, log(posterior + 1e-5) / 6 + 1, log(emission + 1e-7) / 5 + 1.5]
    features += plain_token(pair, 0, i)[11:13] + plain_token(pair, 1, j)[11:13]
    features += [TEXT[pair][0][i] == TEXT[pair][1][j], 1]
    features += [3 * at(cosines, i + a, j + b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    for best in (cosines[i].max(), cosines[:, j].max()):
        features += [2 * best, 3 * (best - cosines[i, j])]
    return features


def plain_corrections(network, pair):
    layers, links, p = network.layers, plain_links(pair), PROBABILITIES[pair]
    vectors, zero = dict(zip(network.keys.tolist(), layers.words, strict=True)), np.zeros(UNITS)
    contexts = []
    for side, words in enumerate(TEXT[pair]):
        tokens = [
            vectors.get(2 * (SHAPES[word] >> 12) + side, 0) + plain_token(pair, side, k) @ layers.token[side]
            for k, word in enumerate(words)
        ]
        tokens = [zero, *tokens, zero]
        contexts.append([np.ravel(tokens[k : k + 3]) @ layers.context[side] for k in range(len(words))])
    first = {
        (i, j): np.maximum(plain_link(pair, i, j) @ layers.link + contexts[0][i] + contexts[1][j], 0)
        for i, j in links
    }
    for i, j in links:
        beside = [first.get(link, zero) for link in ((i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))]
        second = np.ravel(beside) @ layers.neighbours + layers.biases
        for side, position in enumerate((i, j)):
            second += (
                sum(p[link] * first[link] for link in links if link[side] == position) @ layers.partners[side]
            )
        yield (first[i, j] + np.maximum(second, 0)) @ layers.output


def draw_network(dtype):
    keys, random = np.array([-6, -5, -1, 0, 3]), np.random.default_rng(1)
    shapes = list_layer_shapes(len(keys), ENCODER_LINK_FEATURES, WIDTH)
    return WordNetwork(keys, WordLayers(*(random.normal(0, 0.15, shape).astype(dtype) for shape in shapes)))


def test_the_corrections_are_the_plain_ones_whether_pairs_are_joined_early_or_late():
    network, pairs = draw_network(np.float32), range(1, len(SIZES))
    together = forward.compute_corrections(network, graph_of(pairs))
    expected = [value for pair in pairs for value in plain_corrections(network, pair)]
    np.testing.assert_allclose(together, expected, atol=1e-4)
    joined = join_graphs([graph_of(range(pair, pair + 1)) for pair in pairs])
    assert np.array_equal(forward.compute_corrections(network, joined), together)
    assert not len(forward.compute_corrections(network, graph_of(range(3, 4))))


def plain_sum_by_group(rows, groups, count):
    return (groups == np.arange(count)[:, None]) @ rows


@pytest.mark.parametrize("name", WordLayers._fields)
def test_the_gradients_are_the_numerical_ones(name, monkeypatch):
    for module in (fitting, forward):  # The kernels' single precision is too coarse for differences.
        monkeypatch.setattr(module, "multiply", np.matmul)
        monkeypatch.setattr(module, "sum_by_group", plain_sum_by_group)
    network, graph, random = draw_network(np.float64), graph_of(range(len(SIZES))), np.random.default_rng(2)
    layers, links = network.layers, len(graph.features)
    batch = fitting.Minibatch(
        graph,
        random.random(links),
        [network.find_rows(tokens.keys) for tokens in graph.sides],
        [random.random((len(tokens.keys), UNITS)) for tokens in graph.sides],
        [random.random((len(tokens.keys), WIDTH)) for tokens in graph.sides],
        random.random((links, UNITS)),
    )
    direction = random.normal(size=getattr(layers, name).shape)

    def loss(distance):
        moved = layers._replace(**{name: getattr(layers, name) + distance * direction})
        terms = fitting._compute_word_terms(moved, batch)
        corrections = forward.run_forward(moved, graph, terms, batch.layer_dropout).corrections
        p = logistic(compute_log_odds(graph.probabilities) + corrections)
        return -(batch.labels * np.log(p) + (1 - batch.labels) * np.log(1 - p)).sum()

    slope = (getattr(fitting.compute_gradients(layers, batch), name) * direction).sum()
    assert abs(slope) > 0.01 and slope == pytest.approx((loss(1e-7) - loss(-1e-7)) / 2e-7, rel=1e-4)


def test_the_hash_that_stored_keys_are_made_of_is_the_documented_one():
    word, key = "été", 1
    for code in map(ord, word):
        key = ((key ^ code ^ key >> 29) * 0x2545F4914F6CDD1D + 2**63) % 2**64 - 2**63
    vocabulary = Vocabulary([word], [1])
    assert WordShapes.of([vocabulary, vocabulary]).source[0] >> 12 == key >> 12
