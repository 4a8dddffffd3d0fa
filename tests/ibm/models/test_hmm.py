import math

import numpy as np
import pytest

from ibm.models import hmm
from ibm.models.hmm import Hmm
from ibm.models.hmm_bundles import LONGEST_BUNDLED
from ibm.models.stage import StageJob
from ibm.options import Settings
from ibm.tables.fixed_point import ONE_COUNT
from ibm.tables.jump import WIDTHS, JumpTable
from ibm.tables.table import CorpusContext
from ibm.tables.translation import FLOOR
from tests.ibm.models.enumeration import TINY, all_alignments, best_of, posteriors_of
from tests.ibm.models.plain_hmm import PlainHmm
from tests.ibm.plain_arrays import LENGTHS, DirtyWorkspace, lattice_of, random_emissions, read


def random_jumps(random, null=0.2, even=0.05):
    """The first two words have rows of their own."""
    weights = random.dirichlet(np.ones(WIDTHS), 5).astype(np.float32)
    return JumpTable(weights, np.array([null, even, even], np.float32), np.zeros_like(weights))


def job_of(jumps, matrices, weights=None):
    return StageJob(lattice_of(matrices, weights), {"jump": jumps}, Settings(), DirtyWorkspace())


def inferred(jumps, matrices, weights=None):
    job, counts = job_of(jumps, matrices, weights), np.zeros(jumps.weights.shape, np.int64)
    return Hmm().e_step(job, {"jump": counts}), read(job.lattice), counts


@pytest.fixture(params=[LONGEST_BUNDLED, 0], ids=["in bundles", "pair by pair"])
def either_kernel(request, monkeypatch):
    monkeypatch.setattr(hmm, "LONGEST_BUNDLED", request.param)


@pytest.mark.usefixtures("either_kernel")
@pytest.mark.parametrize("null", [0, 0.2, 0.9])
@pytest.mark.parametrize(("l", "m"), [*TINY, (17, 2)])
def test_likelihood_posteriors_counts_and_viterbi_match_enumeration(l, m, null):
    random = np.random.default_rng([l, m])
    jumps, t = random_jumps(random, null), random_emissions(random, l, m)
    plain = PlainHmm(jumps, l)
    alignments = all_alignments(t, lambda links: math.exp(plain.log_prior(links)))
    total = sum(alignments.values())
    (score,), (posteriors,), counts = inferred(jumps, [t])
    assert score == pytest.approx(math.log(total), abs=1e-5)
    np.testing.assert_allclose(posteriors, posteriors_of(alignments, t.shape), rtol=1e-4)
    expected = sum(plain.counts_of(links) * probability for links, probability in alignments.items()) / total
    np.testing.assert_allclose(counts / ONE_COUNT, expected, rtol=1e-4, atol=1e-7)
    assert Hmm().viterbi(job_of(jumps, [t])).tolist() == best_of(alignments)


def assert_matches_the_dense_twin(jumps, t):
    plain = PlainHmm(jumps, t.shape[1] - 1)
    (score,), (posteriors,), counts = inferred(jumps, [t])
    expected_score, expected_posteriors, expected_counts = plain.e_step(t)
    assert score == pytest.approx(expected_score, rel=1e-6, abs=1e-4)
    np.testing.assert_allclose(posteriors, expected_posteriors, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(counts / ONE_COUNT, expected_counts, rtol=1e-3, atol=1e-6)
    path = Hmm().viterbi(job_of(jumps, [t]))
    found = plain.log_prior(path) + np.log(t[range(len(t)), path].astype(float)).sum()
    assert found == pytest.approx(plain.best_log_probability(t), abs=1e-3)


@pytest.mark.usefixtures("either_kernel")
@pytest.mark.parametrize(("null", "even"), [(0.2, 0.05), (0, 1e-6)])
@pytest.mark.parametrize("l", LENGTHS)
def test_lengths_across_the_window_and_the_vectors_match_a_dense_twin(l, null, even):
    random = np.random.default_rng(l)
    for m in (1, 2, 17, 60):
        assert_matches_the_dense_twin(random_jumps(random, null, even), random_emissions(random, l, m))


@pytest.mark.usefixtures("either_kernel")
def test_a_long_run_of_null_before_the_first_link_matches_a_dense_twin():
    random = np.random.default_rng(0)
    t = random_emissions(random, 20, 50)
    t[:40, :-1], t[:40, -1] = FLOOR, 0.5
    assert_matches_the_dense_twin(random_jumps(random), t)


@pytest.mark.parametrize("m", [75, 300])
def test_emissions_at_the_floor_match_a_dense_twin(m):
    random = np.random.default_rng(0)
    t = np.full((m, 41), FLOOR)
    t[range(0, m, 3), random.integers(0, 40, m // 3)] = 1
    assert_matches_the_dense_twin(random_jumps(random), t)


@pytest.mark.usefixtures("either_kernel")
def test_a_pair_gives_the_same_bytes_in_a_batch_as_alone():
    random = np.random.default_rng(0)
    jumps = random_jumps(random)
    matrices = [random_emissions(random, l, random.choice(LENGTHS)) for l in random.permutation(LENGTHS * 2)]
    weights = random.uniform(0.5, 2, len(matrices))
    scores, posteriors, counts = inferred(jumps, matrices, weights)
    alone = [inferred(jumps, [t], [weight]) for t, weight in zip(matrices, weights, strict=True)]
    assert scores.tolist() == [score for (score,), _, _ in alone]
    assert all(map(np.array_equal, posteriors, (one for _, (one,), _ in alone)))
    assert np.array_equal(counts, sum(one for _, _, one in alone))
    paths = [Hmm().viterbi(job_of(jumps, [t])) for t in matrices]
    assert np.array_equal(Hmm().viterbi(job_of(jumps, matrices)), np.concatenate(paths))


def test_a_pair_of_2000_tokens_does_not_underflow():
    random, size = np.random.default_rng(0), 2000
    jumps, path = random_jumps(random), random.permutation(size)
    t = np.full((size, size + 1), 1e-14, np.float32)
    t[range(size), path] = 1e-3
    (score,), (posteriors,), counts = inferred(jumps, [t])
    plain = PlainHmm(jumps, size)
    assert score == pytest.approx(plain.log_prior(path) + size * math.log(1e-3), abs=0.1)
    np.testing.assert_allclose(posteriors[range(size), path], 1, atol=1e-3)
    np.testing.assert_allclose(counts / ONE_COUNT, plain.counts_of(path), rtol=1e-3, atol=1e-2)
    assert np.array_equal(Hmm().viterbi(job_of(jumps, [t])), path)


def test_without_smoothing_jump_weights_are_relative_frequencies():
    random = np.random.default_rng(0)
    counts = random.uniform(1, 9, (5, WIDTHS)).astype(np.float32)
    learnt = random_jumps(random).m_step(
        counts, CorpusContext(None, None, None, Settings(smoothing=False), None)
    )
    np.testing.assert_allclose(learnt.weights, counts / counts.sum(axis=1, keepdims=True), rtol=1e-4)


def test_a_word_with_no_jumps_of_its_own_follows_the_others():
    random = np.random.default_rng(0)
    counts = random.uniform(1e3, 9e3, (5, WIDTHS)).astype(np.float32)
    counts[0] = 0
    learnt = random_jumps(random).m_step(counts, CorpusContext(None, None, None, Settings(), None))
    np.testing.assert_allclose(learnt.weights[0], counts[:3].sum(axis=0) / counts[:3].sum(), atol=0.005)
