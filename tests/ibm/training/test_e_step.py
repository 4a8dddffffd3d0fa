from dataclasses import replace

import numpy as np
import pytest

import ibm
from ibm.models.model3 import Model3
from ibm.options import Settings
from ibm.training.data.training_data import TrainingData
from ibm.training.e_step import EStepInputs, run_e_step, split_shards
from ibm.training.em import EmTrainer
from ibm_base.runtime.threads import Threads
from ibm_base.text.reading import read_token_lists
from ibm_base.text.words.corpus import read_corpus
from symmetrize.links import LinkBlock, make_empty_block


@pytest.mark.parametrize("share", [1, 0.4])
def test_shards_that_are_cut_up_give_the_same_counts(share):
    pairs = [([f"s{line % 7}"] * (line % 4), [f"t{line % 5}", "x"]) for line in range(200)]
    starts, positions = np.arange(201) // 2, np.zeros(100, np.int32)
    corpus = read_corpus(read_token_lists(pairs), shard_tokens=300)
    data = TrainingData(corpus, np.arange(200.0) % 3, LinkBlock(starts, positions, positions))
    settings, threads = Settings(schedule="M1"), Threads(1)
    table = EmTrainer(data, settings, threads).initialize().lexicon.translation
    step = EStepInputs("M1", table, ({}, {}), (0, 1), settings, share)
    runs, lines = list(split_shards(data.shards(), step, 20)), []
    assert len(runs) > 3 * len(corpus.shards)
    counts = run_e_step(step, runs, threads, lines.append)
    assert np.array_equal(counts.links, run_e_step(step, data.shards(), threads).links)
    assert sum(lines) == 200


@pytest.mark.parametrize(("directions", "null"), [((0, 1), True), ((1,), False)])
def test_model_1_counts_by_word_as_it_does_on_a_lattice(directions, null):
    random = np.random.default_rng(0)
    pairs = [[list(map(str, random.zipf(1.3, n) % 90)) for n in random.integers(1, 40, 2)] for _ in range(60)]
    data = TrainingData(read_corpus(read_token_lists(pairs)), random.uniform(0.5, 3, 60))
    settings, threads = Settings(schedule="M1", init="random", null=null), Threads(1)
    # The table is too small for the text, so that there are new word pairs to find.
    table = EmTrainer(data, settings, threads, most_pairs=2500).initialize().lexicon.translation
    table.words[0].leftover[:] = table.words[1].leftover[:] = 0.5
    step = EStepInputs("M1", table, ({}, {}), directions, settings, min_posterior=0.3)
    by_word = run_e_step(step, data.shards(), threads)
    # Known links need the lattice, even if there are none.
    on_lattice = run_e_step(step, replace(data, links=make_empty_block(60)).shards(), threads)

    (keys, new), (expected_keys, expected_new) = by_word.new_pairs[0], on_lattice.new_pairs[0]
    assert len(keys) > 100 and np.array_equal(keys, expected_keys)
    np.testing.assert_allclose(new, expected_new, rtol=1e-4)
    np.testing.assert_allclose(by_word.links, on_lattice.links, rtol=1e-4)
    for name, counts in on_lattice.arrays.items():
        np.testing.assert_allclose(by_word.arrays[name], counts, rtol=1e-4)
    halves = run_e_step(step, split_shards(data.shards(), step, 3000), threads)
    assert np.array_equal(halves.links, by_word.links)


def test_position_tables_that_share_their_counts_learn_as_if_each_had_its_own(sample_pairs, monkeypatch):
    options = ibm.Options(schedule="M1, M2, transfer, M3")
    shared = ibm.train(sample_pairs, options).to_bytes()
    monkeypatch.setattr(Model3, "find_shared_counts", lambda *_: {})
    assert ibm.train(sample_pairs, options).to_bytes() == shared
