import numpy as np
import pytest

from bitext.corpus import read_corpus
from bitext.pairs import blocks_from_tokens
from ibm.engine.threads import Threads
from ibm.expectation import Step, expect
from ibm.material import Material, cut_up
from ibm.settings import Settings
from ibm.training import Training
from symmetrize.links import LinkBlock


@pytest.mark.parametrize("share", [1, 0.4])
def test_portions_that_are_cut_up_give_the_same_counts(share):
    pairs = [([f"s{line % 7}"] * (line % 4), [f"t{line % 5}", "x"]) for line in range(200)]
    starts, positions = np.arange(201) // 2, np.zeros(100, np.int32)
    corpus = read_corpus(blocks_from_tokens(pairs), shard_tokens=300)
    material = Material(corpus, np.arange(200.0) % 3, LinkBlock(starts, positions, positions))
    settings, threads = Settings(schedule="M1"), Threads(1)
    table = Training(material, settings, threads).first_parameters().lexicon.translation
    step = Step("M1", table, ({}, {}), (0, 1), settings, share)
    runs, lines = list(cut_up(material.portions(), step, 20)), []
    assert len(runs) > 3 * len(corpus.shards)
    counts = expect(step, runs, threads, lines.append)
    assert np.array_equal(counts.links, expect(step, material.portions(), threads).links)
    assert sum(lines) == 200
