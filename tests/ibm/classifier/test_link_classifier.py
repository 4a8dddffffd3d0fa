from dataclasses import replace

import numpy as np
import pytest

from ibm.classifier import fitting
from ibm.classifier import word_statistics as stats
from ibm.classifier.features import FEATURES, FEATURES_PER_SIDE
from ibm.classifier.fitting import compute_gradients, compute_logits, logistic
from ibm.classifier.interface import Inference
from ibm.classifier.link_classifier import LinkClassifier, load_shipped_network
from ibm.classifier.links import copy_matrices
from ibm.classifier.network import Network, predict
from ibm.classifier.symmetric_network import allocate_scratch, fold_network, predict_folded
from ibm.models.emissions.fill import Emissions
from ibm.models.emissions.word_shapes import WordShapes
from tests.ibm.classifier import plain_features as plain
from tests.ibm.plain_arrays import DirtyWorkspace, lattices_for, random_emissions, write

WORDS = 9
SHAPES = [(1, 1), (1, 17), (16, 1), (2, 3), (15, 16), (17, 15), (33, 32), (32, 7), *[(20, 18)] * 12]


@pytest.fixture(scope="module")
def case():
    """A classifier, an inference, and each pair's words and matrices with a row for each source word."""
    random = np.random.default_rng(0)
    text = [tuple(random.integers(WORDS + 1, size=length) for length in shape) for shape in SHAPES]
    posteriors, emissions, plain_matrices = lattices_for(text), lattices_for(text), []
    for side in (0, 1):
        shapes = [(shape[side], shape[1 - side]) for shape in SHAPES]
        drawn = [random.dirichlet(np.full(l + 1, 0.05), m).astype(np.float32) for l, m in shapes]
        for matrix in drawn:  # Some settled links.
            matrix[0] = np.eye(matrix.shape[1])[0]
        emitted = [random_emissions(random, l, m) for l, m in shapes]
        for lattices, values in ((posteriors, drawn), (emissions, emitted)):
            write(lattices[side], values)
            plain_matrices.append([matrix[:, :-1] if side else matrix[:, :-1].T for matrix in values])
    by_word = random.integers(1, 4, (2, WORDS + 1)) << 12 | random.integers(1, 2**11, (2, WORDS + 1)) & 0x70F
    word_shapes = WordShapes(*(by_word[side][posteriors[side].source.words] for side in (0, 1)))
    statistics = (1 + 50 * random.random((2, WORDS + 1, stats.COLUMNS))).astype(np.float32)
    inference = Inference(posteriors, Emissions(emissions, None, word_shapes))
    return (
        LinkClassifier(load_shipped_network(), tuple(statistics)),
        inference,
        list(zip(text, *plain_matrices, strict=True)),
        by_word,
    )


def plain_candidates(case):
    classifier, _, pairs, by_word = case
    tokens = np.mean([side[:, stats.COUNT].sum() for side in classifier.word_statistics])
    for pair, (words, forward, ahead, reverse, back) in enumerate(pairs):
        source, target = (
            (words[side], by_word[side][words[side]], classifier.word_statistics[side]) for side in (0, 1)
        )
        for i, j in np.ndindex(forward.shape):
            if plain.is_candidate(forward, reverse, i, j):
                first = plain.half(reverse, forward, back, i, j, source, target[1][j], tokens)
                yield (
                    (pair, i, j),
                    first + plain.half(forward.T, reverse.T, ahead.T, j, i, target, source[1][i], tokens),
                )


def test_the_kernels_give_the_plain_features_and_their_probabilities_and_spoil_no_input(case):
    (classifier, inference, _, _), (places, features) = case, zip(*plain_candidates(case), strict=True)
    inputs = [lattice.cells for lattice in (*inference.posteriors, *inference.emissions.lattices)]
    before = [cells.copy() for cells in inputs]
    parts = [rows.copy() for _, rows in classifier.find_candidates(inference, DirtyWorkspace())]
    assert len(parts) > 1
    np.testing.assert_allclose(np.concatenate(parts).reshape(-1, FEATURES), features, atol=1e-4)

    expected = [np.zeros(shape) for shape in SHAPES]
    for (pair, i, j), value in zip(
        places, logistic(compute_logits(classifier.network, np.array(features))), strict=True
    ):
        expected[pair][i, j] = value
    for found, matrix in zip(
        copy_matrices(classifier.probabilities(inference, DirtyWorkspace())), expected, strict=True
    ):
        np.testing.assert_allclose(found, matrix, atol=1e-4)
    assert all(map(np.array_equal, before, inputs))


def test_clear_cases_are_bounded_and_give_the_same_links_when_the_network_skips_them(case):
    classifier, inference, pairs, _ = case
    # This network says 0.45 ± 0.01 of everything, so both bounds show.
    network = classifier.network._replace(output=np.append(classifier.network.output[:-1] / 200, [[-0.2]], 0))
    classifier = replace(classifier, network=Network(*map(np.float32, network)))
    deciding = replace(classifier, decides_clear_cases=True)
    unbounded, bounded, skipped = (
        copy_matrices(scorer.probabilities(inference._replace(needs_only_links=skips), DirtyWorkspace()))
        for scorer, skips in ((classifier, True), (deciding, False), (deciding, True))
    )
    verdicts = [plain.judge_clear_cases(forward, reverse) for _, forward, _, reverse, _ in pairs]
    assert sum((found > 0).sum() for found in verdicts) > 10
    for verdict, before, after, quick in zip(verdicts, unbounded, bounded, skipped, strict=True):
        np.testing.assert_allclose(after, np.clip(before, 0.5 * (verdict > 0), np.where(verdict < 0, 0.4, 1)))
        np.testing.assert_array_equal(quick, np.where(verdict, 0.5 * (verdict > 0), before))
    assert (
        sum(((found < 0) & (before > 0)).sum() for found, before in zip(verdicts, unbounded, strict=True))
        > 10
    )


@pytest.mark.parametrize("side", [0, 1])
def test_a_word_s_statistics_are_the_sums_over_its_tokens(case, side):
    _, inference, pairs, _ = case
    expected, found = np.zeros((2, WORDS + 1, stats.COLUMNS), np.float32)
    for words, forward, _, reverse, _ in pairs:
        own, other = (forward.T, reverse.T) if side else (reverse, forward)
        shared = np.pad((own[1:] * own[:-1]).sum(axis=1), 1)
        sums = (
            (own * other).sum(1),
            own.sum(1),
            other.sum(1),
            shared[1:],
            shared[:-1],
            (own * other).max(1) ** 2,
        )
        np.add.at(expected[:, : stats.COUNT], words[side], np.column_stack([*sums, np.ones(len(own))]))
    expected[-1] = 0  # Unknown words have no statistics.
    stats.add_token_statistics(
        found, inference.posteriors[side].source.words, stats.measure_tokens(inference.posteriors, side)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("name", ["shipped.npz", "shipped_plain.npz", "shipped_aided.npz"])
def test_a_mirrored_network_folds_and_any_other_is_run_whole(name, rows):
    network, random = load_shipped_network(name), np.random.default_rng(rows)
    features, places = random.random((rows, len(network.first) - 1), np.float32) / 4, random.permutation(rows)
    for layer in range(3):
        changed = Network(*(one.copy() for one in network))
        changed[layer][-2, -1] += 0.5
        assert fold_network(changed) is None
    folded = fold_network(network)
    for run, weights, whole, buffers in (
        (predict_folded, folded, network, allocate_scratch(folded, DirtyWorkspace())),
        (predict, changed, changed, DirtyWorkspace()),
    ):
        out = np.full(rows + 1, -1, np.float32)
        run(weights, features.ravel(), places, out, buffers)
        expected = 1 / (1 + np.exp(-compute_logits(whole, features).astype(float)))
        np.testing.assert_allclose(out[places], expected, rtol=1e-3)
        assert out[-1] == -1


def test_the_shipped_network_favours_neither_side():
    features = np.random.default_rng(0).random((50, FEATURES), np.float32)
    exchanged = np.roll(features, FEATURES_PER_SIDE, axis=1)
    np.testing.assert_allclose(
        *(compute_logits(load_shipped_network(), rows) for rows in (features, exchanged)), atol=1e-3
    )


def test_the_gradients_are_the_slopes_of_the_cross_entropy(monkeypatch):
    monkeypatch.setattr(fitting, "multiply", np.matmul)  # Single precision is too coarse for differences.
    random = np.random.default_rng(0)
    network = Network(*(random.normal(size=shape) for shape in ((4, 5), (6, 3), (4, 1))))
    features, labels = random.normal(size=(20, 3)), random.integers(2, size=20).astype(float)

    def loss():
        return np.logaddexp(0, compute_logits(network, features) * (1 - 2 * labels)).mean()

    for layer, slopes in zip(network, compute_gradients(network, features, labels), strict=True):
        for place in np.ndindex(layer.shape):
            before = loss()
            layer[place] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(slopes[place], abs=1e-4)
