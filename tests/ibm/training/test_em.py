"""Whole iterations, from text to tables."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import ibm
from ibm.model import get_aligner
from ibm.storage.model_file import to_bytes
from ibm.storage.schedule import Iteration
from ibm.tables import backoff, cooccurrence, lattice, leave_one_out, word_pairs
from ibm.training import e_step, em, m_step
from tests.ibm.plain_arrays import dense_of


def log_likelihoods(model, direction):
    return [one["log_likelihood"] for one in model.info()["history"] if one["direction"] == direction]


def plain_em(text, schedule):
    """Models 1 and 2 as the textbook has them. None is NULL."""
    uniform = 1 / len({word for _, target in text for word in target})
    t, a, history = {}, {}, []
    for stage in schedule:
        links, places, history = Counter(), Counter(), [*history, 0.0]
        for source, target in text:
            for j, word in enumerate(target):
                given, place = [*source, None], (j, len(source), len(target))
                row = [
                    t.get((s, word), uniform) * a.get((place, i), 1 / len(given)) for i, s in enumerate(given)
                ]
                history[-1] += np.log(sum(row))
                for i, s in enumerate(given):
                    links[s, word] += row[i] / sum(row)
                    places[place, i] += row[i] / sum(row)
        t, a = conditional(links), conditional(places) if stage == "M2" else {}
    return t, history


def conditional(counts):
    totals = Counter()
    for (given, _), count in counts.items():
        totals[given] += count
    return {key: count / totals[key[0]] for key, count in counts.items()}


@pytest.mark.parametrize("direction", ["forward", "reverse"])
def test_models_1_and_2_are_plain_em_from_a_uniform_start(sample_pairs, direction):
    text, schedule = sample_pairs[:60], ["M1"] * 2 + ["M2"] * 3
    options = ibm.Options(schedule=" ".join(schedule), smoothing=False, pruning=False, fold_case=False)
    model = ibm.train(text, options)
    t, history = plain_em([pair[::-1] if direction == "reverse" else pair for pair in text], schedule)
    assert log_likelihoods(model, direction) == pytest.approx(history, rel=1e-4)
    found = {s: dict(model.lookup(s, direction=direction)) for s in {s for s, _ in t}}
    np.testing.assert_allclose([found[s].get(word, 0) for s, word in t], list(t.values()), atol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"null": False}, {"init": "random"}], ids=str)
def test_the_likelihood_of_models_1_and_2_never_falls(sample_model, settings):
    model = sample_model("12xM1, 12xM2", smoothing=False, pruning=False, **settings)
    for direction in ("forward", "reverse"):
        history = log_likelihoods(model, direction)
        assert len(history) == 24 and all(old < new for old, new in itertools.pairwise(history))


@pytest.mark.parametrize("before", ["2xjoint-M1", "2xjoint-M1, 2xjoint-HMM"])
def test_a_joint_stage_counts_the_product_of_the_posteriors_and_each_direction_s_own_null(
    sample_pairs, before, monkeypatch
):
    for step in ("_add_parts", "_weigh_by_distance"):  # These have tests of their own.
        monkeypatch.setattr(f"ibm.models.joint.{step}", lambda *_: None)
    monkeypatch.setattr(leave_one_out, "DISCOUNT", 0)  # Training then sees the posteriors that aligning does.
    old = get_aligner(ibm.train(sample_pairs, ibm.Options(schedule=before))).parameters
    longer = ibm.Options(schedule=f"{before}, {old.last_stage}")
    new = get_aligner(ibm.train(sample_pairs, longer)).parameters.lexicon
    # EmTrainer does not back off the pairs that the table lacks, as aligning does.
    model, sizes = ibm.Model(replace(old, back_off=None)), new.translation.sizes
    links, squares, nulls = np.zeros(sizes), np.zeros(sizes), [np.zeros(size) for size in sizes]
    posteriors = (model.posteriors(sample_pairs, direction=side) for side in ("forward", "reverse"))
    for pair, forward, reverse in zip(sample_pairs, *posteriors, strict=True):
        source, target = (list(map(v.find, side)) for v, side in zip(old.vocabularies, pair, strict=True))
        np.add.at(links, np.ix_(source, target), forward * reverse)
        np.add.at(squares, np.ix_(source, target), (forward * reverse) ** 2)
        np.add.at(nulls[0], source, 1 - reverse.sum(axis=1))
        np.add.at(nulls[1], target, 1 - forward.sum(axis=0))
    np.testing.assert_allclose(dense_of(new.translation.pairs, new.counts[:, 0], sizes[1]), links, 1e-4, 1e-5)
    own_counts = dense_of(new.translation.pairs, new.own_counts, sizes[1])
    np.testing.assert_allclose(own_counts, squares / (links + 1e-30), 1e-3, 1e-3)
    for found, expected in zip(new.null_counts, nulls, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("schedule", ["default", "classic", "giza"])
def test_a_pruned_model_has_the_same_bytes_however_the_work_is_cut(sample_pairs, schedule, monkeypatch):
    monkeypatch.setattr(m_step, "SMALL_TABLE", 0)

    def trained(threads):
        return to_bytes(
            get_aligner(ibm.train(sample_pairs, ibm.Options(schedule=schedule, threads=threads))).parameters
        )

    whole = trained(1)
    # The sample is one batch and one chunk, and all its counts are copied, unless the limits shrink.
    monkeypatch.setattr(lattice, "BATCH_CELLS", 2000)
    monkeypatch.setattr(cooccurrence, "_CHUNK_CELLS", 2000)
    monkeypatch.setattr(e_step, "_PRIVATE_COUNTS", 2000)
    monkeypatch.setattr(e_step, "_SUM_CHUNK", 300)
    for module in (word_pairs, backoff, m_step):
        monkeypatch.setattr(module, "_CHUNK", 1000)
    assert [trained(threads) == whole for threads in (1, 2, 5)] == [True] * 3


@pytest.mark.parametrize("schedule", ["default", "classic"])
def test_pruning_shrinks_the_table_and_keeps_nearly_all_links(sample_pairs, schedule, monkeypatch):
    monkeypatch.setattr(m_step, "SMALL_TABLE", 0)
    small, full = (
        ibm.train(sample_pairs, ibm.Options(schedule=schedule, pruning=on)) for on in (True, False)
    )
    assert small.info()["word_pairs"] < full.info()["word_pairs"] / 2
    kept, all_ = (
        {(n, *link) for n, line in enumerate(m.align(sample_pairs)) for link in line} for m in (small, full)
    )
    assert len(kept ^ all_) < 0.05 * len(all_)


@pytest.mark.parametrize("schedule", ["default", "3xM1 2xM2 3xHMM"])
@pytest.mark.parametrize("direction", ["forward", "reverse"])
def test_one_direction_alone_learns_what_it_does_beside_the_other(sample_model, schedule, direction):
    alone, beside = sample_model(schedule, direction=direction), sample_model(schedule)
    assert log_likelihoods(alone, direction) == pytest.approx(log_likelihoods(beside, direction), rel=1e-3)


@pytest.mark.parametrize("schedule", ["default", "3xM1 2xM2 3xHMM"])
def test_the_reverse_direction_is_the_forward_one_of_the_swapped_text(sample_model, sample_pairs, schedule):
    swapped = ibm.train([pair[::-1] for pair in sample_pairs], ibm.Options(schedule=schedule))
    expected = log_likelihoods(sample_model(schedule), "reverse")
    assert log_likelihoods(swapped, "forward") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("stage", ["M1", "joint-M1"])
def test_an_iteration_on_a_sample_reads_its_share_and_the_next_finds_the_other_pairs(
    sample_pairs, stage, monkeypatch
):
    def trained(*shares):
        monkeypatch.setattr(em, "plan", lambda *_: [Iteration(stage, share) for share in shares])
        return ibm.train(sample_pairs)

    assert log_likelihoods(trained(0.3), "forward")[0] == pytest.approx(
        0.3 * log_likelihoods(trained(1), "forward")[0], rel=0.1
    )
    words = {word for source, _ in sample_pairs for word in source}
    assert not all(map(trained(0.3).lookup, words))
    assert all(map(trained(0.3, 1).lookup, words))


@pytest.mark.parametrize(
    ("limit", "message"),
    [("ibm.tables.word_pairs.MOST_SLOTS", "--memory"), ("ibm.training.em.MOST_LINKS", "--sample")],
)
def test_a_text_that_would_overflow_the_slots_or_the_counts_is_refused(
    sample_pairs, monkeypatch, limit, message
):
    monkeypatch.setattr(limit, 100)
    with pytest.raises(ibm.AlignerError, match=message):
        ibm.train(sample_pairs)
