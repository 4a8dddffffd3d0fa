from collections import Counter

import numpy as np
import pytest

import ibm
from ibm.training.data import repeats
from ibm.training.data.training_data import TrainingData
from ibm_base.text.reading import read_token_lists
from ibm_base.text.words.corpus import read_corpus
from symmetrize.links import from_lists


def marked(pairs, **known):
    corpus = read_corpus(read_token_lists(pairs), shard_tokens=100)
    return repeats.mark_redundant_lines(TrainingData(corpus, threads=2, **known))


def test_later_repeats_and_copies_are_redundant_and_their_words_uncounted():
    random = np.random.default_rng(0)
    pairs = [
        tuple(tuple(random.choice(list("abc"), random.integers(1, 4))) for _ in "st") for _ in range(600)
    ]
    expected = [pair in pairs[:line] or sorted(pair[0]) == sorted(pair[1]) for line, pair in enumerate(pairs)]
    data = marked(pairs)
    assert data.is_redundant.tolist() == expected
    for side, vocabulary in enumerate(repeats.recount_without_redundant_lines(data)):
        kept = Counter(
            word for pair, out in zip(pairs, expected, strict=True) if not out for word in pair[side]
        )
        assert dict(zip(vocabulary.words, vocabulary.counts, strict=True)) == kept


def test_a_full_table_still_catches_boilerplate_and_drops_no_distinct_pair(monkeypatch):
    monkeypatch.setattr(repeats, "MOST_HASHES", 256)
    pairs = [pair for line in range(2000) for pair in (([str(line)], ["x"]), (["same"], ["old"]))]
    is_redundant = marked(pairs).is_redundant
    assert not is_redundant[::2].any() and is_redundant[1::2].mean() > 0.98


def test_known_links_and_other_weights_make_a_repeat_count():
    links = from_lists([[], [], [], [], [(0, 0)]])
    data = marked([(["a"], ["x"])] * 5, weights=np.array([0, 1, 1, 2, 1.0]), links=links)
    assert data.is_redundant.tolist() == [False, False, True, False, False]


def test_a_text_in_one_language_is_trained_on(sample_pairs):
    copies = [(source, source) for source, _ in sample_pairs]
    assert ibm.train(copies).lookup("house", top=1)[0][0] == "house"


@pytest.mark.parametrize(("schedule", "is_plain"), [("2xM1", True), ("2xjoint-M1", False)])
def test_only_the_textbook_stages_count_every_repeat(sample_pairs, schedule, is_plain):
    once, often = (
        ibm.train(sample_pairs + sample_pairs[:1] * n, ibm.Options(schedule=schedule)) for n in (0, 50)
    )
    assert (once.lookup("the") != often.lookup("the")) == is_plain
