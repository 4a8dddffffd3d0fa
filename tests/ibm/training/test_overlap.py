"""Going on from a model counts each pair once, however the new text overlaps the old."""

import dataclasses
import random
from collections import Counter

import numpy as np
import pytest

import ibm
from ibm.model import get_aligner
from ibm.storage.ledger import Ledger, hash_pairs
from ibm.storage.model_file import pack, to_bytes, unpack
from ibm.training import overlap
from ibm_base.text.words.shards import Sentences, Shard
from tests.ibm.synthetic import corpus

TEXT, _ = corpus(240)
OLD, NEW = TEXT[:160], TEXT[160:]
SHUFFLED = random.Random(0).sample(TEXT, len(TEXT))


def train(pairs, start=None, warn=None, **options):
    return ibm.train(pairs, ibm.Options(threads=1, **options), start=start, warn=warn)


def parameters(model):
    return get_aligner(model).parameters


def tokens(model):
    return model.info()["source"]["tokens"], model.info()["target"]["tokens"]


def tokens_in(pairs):
    return tuple(sum(len(pair[side]) for pair in pairs) for side in (0, 1))


def counted_tokens(model):
    """Model 1 shares out one count for each target token."""
    lexicon = parameters(model).lexicon
    return pytest.approx(lexicon.counts[:, 0].sum() + lexicon.null_counts[1].sum(), rel=1e-4)


@pytest.fixture
def saved(tmp_path):
    def save_and_load(model, version=None):
        description, arrays = unpack(to_bytes(parameters(model)), "")
        if version == 2:
            del description["ledger"]
            description["format"] = 2
            arrays = {name: array for name, array in arrays.items() if not name.startswith("ledger.")}
        (tmp_path / "model").write_bytes(pack(description, arrays))
        return ibm.load(tmp_path / "model")

    return save_and_load


@pytest.fixture
def file(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / name

    return write


GROWTHS = {
    "only the new pairs": [NEW],
    "appended": [TEXT],
    "prepended": [NEW + OLD],
    "shuffled": [SHUFFLED],
    "partly overlapping": [TEXT[100:]],
    "grown twice": [TEXT[:200], TEXT],
    "added to, then whole": [TEXT[160:200], SHUFFLED],
    "a sliding window": [TEXT[100:200], TEXT[50:]],
    "added twice": [NEW, NEW],
}


@pytest.mark.parametrize("schedule", ["2xM1", "default"])
@pytest.mark.parametrize("growth", GROWTHS)
def test_each_pair_counts_once(saved, schedule, growth):
    model = train(OLD, schedule=schedule)
    for text in GROWTHS[growth]:
        model = train(text, saved(model))
    assert tokens(model) == tokens_in(TEXT)
    assert len(parameters(model).ledger.keys) == len(TEXT)
    if schedule == "2xM1":
        assert counted_tokens(model) == tokens_in(TEXT)[1]


@pytest.mark.parametrize("schedule", ["classic", "default"])
def test_a_grown_text_gives_the_model_of_its_new_pairs_alone(schedule):
    old = train(OLD, schedule=schedule)
    assert to_bytes(parameters(train(TEXT, old))) == to_bytes(parameters(train(NEW, old)))


def test_a_new_stage_and_a_shuffled_text_read_the_old_pairs_again():
    old = train(OLD, schedule="2xM1")
    model = train(TEXT, old, schedule="HMM")
    jumps = parameters(model).tables[0]["jump"]
    assert jumps.counts[-1].sum() == pytest.approx(len(TEXT), rel=0.01)  # Each pair has one last link.
    assert counted_tokens(model) == tokens(model)[1] == tokens_in(TEXT)[1]
    word = OLD[0][0][0]
    assert dict(train(OLD[::-1], old).lookup(word)) == pytest.approx(
        dict(train(OLD, old).lookup(word)), abs=1e-5
    )


@pytest.mark.parametrize("weight", [0.5, 3])
def test_a_grown_text_can_weigh_its_old_pairs_anew(file, weight):
    pairs = [(["a"], ["x"]), (["a"], ["y"])]
    model = train(pairs, train(pairs[:1], schedule="M1", null=False), weights=file("weights", weight, 1))
    assert dict(model.lookup("a"))["x"] == pytest.approx(weight / (weight + 1))


def test_a_text_with_nothing_new_leaves_the_model_s_links_and_cannot_teach_a_new_stage():
    old, heard = train(OLD), []
    new = train(OLD[:30], old, heard.append)
    assert new.align(TEXT) == old.align(TEXT) and new.info()["stages"] == old.info()["stages"]
    assert heard == ["the --from model has counted every pair of the text already, so no iteration is run"]
    with pytest.raises(ibm.AlignerError, match="M3 has nothing to learn from"):
        train(OLD[:30], old, schedule="M3")


def test_repeats_and_weights_count_as_in_the_text_that_has_more_of_them(file, saved):
    choose = random.Random(0)
    for _ in range(10):
        model, expected = None, Counter()
        for run in range(3):
            # A pair of each run's own keeps any later text from holding the whole of an earlier one.
            words = [f"own{run}", *choose.choices("uvwxyz", k=8)]
            weights = [1, *choose.choices([0, 0.1, 1, 1, 3], k=8)]
            pairs = [(["a"], [word]) for word in words]
            model = saved(train(pairs, model, schedule="M1", null=False, weights=file("weights", *weights)))
            expected |= sum((Counter({word: n}) for word, n in zip(words, weights, strict=True)), Counter())
        found = dict(model.lookup("a", min_probability=1e-4))
        assert found == pytest.approx({word: n / expected.total() for word, n in expected.items()}, rel=1e-4)


def test_a_dictionary_that_is_given_again_counts_once(file):
    dictionary = file("dictionary", "a x 4")
    model = train([(["a"], ["x"])], schedule="M1", null=False, dictionary=dictionary)
    for word in "yz":
        model = train([(["a"], [word])], model, dictionary=dictionary)
    assert dict(model.lookup("a")) == pytest.approx({"x": 5 / 7, "y": 1 / 7, "z": 1 / 7})


def test_a_grown_text_keeps_the_known_links_that_are_not_given_again(file):
    pairs = [(["a", "b"], ["x", "y"]), (["c"], ["z"])]
    old = train(pairs[:1], schedule="M1", null=False, links=file("links", "0-1 1-0"))
    assert train(pairs, old).lookup("a")[0] == ("y", pytest.approx(1))


def test_new_links_for_an_old_pair_are_learnt_once(file):
    pair, links = (["a", "b"], ["x", "y"]), file("links", "0-1 1-0")
    model = train([pair, (["c"], ["z"])], schedule="M1", null=False)
    for word in "de":
        model = train([pair, ([word], ["z"])], model, links=links)
        assert dict(model.lookup("a")) == pytest.approx({"x": 1 / 4, "y": 3 / 4})


@pytest.mark.parametrize("first", [0, 1], ids=["grown", "overlapping"])
def test_spellings_count_once_too(first):
    old = [(["b"], ["y"]), *((["a", str(n)], ["Paris"]) for n in range(3))]
    new = [(["a", str(n)], ["PARIS"]) for n in range(3, 9)]
    model = train(old[first:] + new, train(old, schedule="M1"))
    assert (
        model.lookup("a")[0][0] == "PARIS"
        and parameters(model).vocabularies[1].spelling_counts.counts.sum() == 9
    )


def test_swapped_sides_stop_the_run(sample_model, sample_pairs):
    with pytest.raises(ibm.CheckError, match="sides look swapped"):
        train([pair[::-1] for pair in sample_pairs[:20]], sample_model())


@pytest.fixture(params=["format 2", "too many pairs"])
def unrecorded(request, saved, monkeypatch):
    """A model of the old pairs whose ledger does not list them."""
    if request.param == "format 2":
        return saved(train(OLD, schedule="2xM1"), version=2)
    monkeypatch.setattr(overlap, "MOST_KEYS", len(OLD) - 1)
    return saved(train(OLD, schedule="2xM1"))


@pytest.mark.parametrize("growth", ["only the new pairs", "appended", "shuffled", "added twice"])
def test_without_a_record_a_new_text_and_a_grown_one_are_still_told_apart(unrecorded, growth):
    model = unrecorded
    assert not len(parameters(model).ledger.keys)
    for text in GROWTHS[growth]:
        model = train(text, model)
    assert tokens(model) == tokens_in(TEXT) and counted_tokens(model) == tokens_in(TEXT)[1]


def test_without_a_record_a_partial_overlap_stops_the_run(unrecorded):
    with pytest.raises(ibm.CheckError, match=r"about [34]\d% of the pairs .* count twice"):
        train(TEXT[100:], unrecorded)
    with ibm.no_checks():
        assert tokens(train(TEXT[100:], unrecorded)) == tokens_in(OLD + TEXT[100:])


def test_the_very_same_text_gives_an_old_model_its_record(saved):
    model = train(OLD, saved(train(OLD, schedule="M1"), version=2))
    assert tokens(train(TEXT[100:], model)) == tokens_in(TEXT)


def test_without_a_record_or_rare_words_a_text_that_may_have_grown_stops_the_run(saved):
    rows = np.random.default_rng(0).integers(0, 60, (330, 6)).tolist()
    pairs = [([f"s{word}" for word in row], [f"t{word}" for word in row]) for row in rows]
    old = saved(train(pairs[:300], schedule="M1"), version=2)
    assert tokens(train(pairs[300:], old)) == tokens_in(pairs)
    with pytest.raises(ibm.CheckError, match="count twice"):
        train(pairs, old)


def test_a_run_on_overlapping_text_resumes_to_the_same_bytes(tmp_path):
    def stop(progress):
        if progress.reports:
            raise KeyboardInterrupt

    old = train(OLD)
    for name, text in (("grown", TEXT), ("overlapping", TEXT[100:])):
        options = ibm.Options(checkpoint=tmp_path / name)
        with pytest.raises(KeyboardInterrupt):
            ibm.train(text, options, start=old, progress=stop)
        resumed = ibm.train(text, dataclasses.replace(options, threads=2), start=old)
        assert to_bytes(parameters(resumed)) == to_bytes(parameters(train(text, old)))


def plain_key(source, target):
    """The hash as docs/reference/model-file.md gives it. Stored models depend on it."""

    def signed(number):
        return (number + 2**63) % 2**64 - 2**63

    state = 0x1E3779B97F4A7C15
    for side in (source, target):
        for word in side:
            state = signed((state ^ word ^ state >> 32) * 0x2545F4914F6CDD1D)
        state = signed((state + len(side)) * 0x2545F4914F6CDD1D)
    return state


def test_keys_follow_the_documented_hash_and_tell_pairs_apart():
    choose = random.Random(0)
    pairs = [[tuple(choose.choices(range(3), k=choose.randrange(5))) for _ in "st"] for _ in range(2000)]
    sides = (
        Sentences(np.array(sum(side, ()), np.int32), np.cumsum([0, *map(len, side)]))
        for side in zip(*pairs, strict=True)
    )
    keys = hash_pairs(Shard(*sides)).tolist()
    assert keys == [plain_key(*pair) for pair in pairs]
    assert len(set(keys)) == len(set(map(tuple, pairs)))


def test_the_file_takes_eight_bytes_for_a_pair():
    with_ledger = parameters(train(TEXT * 2))
    added = len(to_bytes(with_ledger)) - len(to_bytes(dataclasses.replace(with_ledger, ledger=Ledger())))
    assert added == pytest.approx(8 * len(TEXT), abs=100)
