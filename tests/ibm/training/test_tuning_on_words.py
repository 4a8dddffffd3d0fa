import pickle

import numpy as np
import pytest

import ibm
from ibm.classifier.words import fitting, forward
from ibm.model import get_aligner
from ibm.storage.model_file import pack, unpack
from ibm.training.tuning import cross_validation
from ibm_cli.reporting import describe_tuning
from tests.ibm.classifier.encoder.stand_in import encoder_with
from tests.ibm.training.quick_tuning import quick_tuning  # noqa: F401

GOLD, UNSEEN = slice(40), slice(80, 120)


def make_text(spell):
    """Word-for-word pairs with one particle each. The gold links `zu`, but not `no`, to the word after it."""
    random, text, gold = np.random.default_rng(0), [], []
    for line in range(120):
        source = [f"word{number}" for number in random.choice(20, 4, replace=False)]
        place, particle = int(random.integers(4)), ("zu", "no")[line % 2]
        text.append((source, [*source[:place], spell(particle, line), *source[place:]]))
        gold.append(sorted([(i, i + (i >= place)) for i in range(4)] + [(place, place)] * (particle == "zu")))
    return text, gold


def tune(model, text, gold, folder, **options):
    (folder / "gold").write_text("".join(" ".join(f"{i}-{j}" for i, j in line) + "\n" for line in gold))
    return model.tuned(text, folder / "gold", **options)


def count_right(model, text, gold, **options):
    return sum(map(list.__eq__, model.align(text[UNSEEN], **options), gold[UNSEEN]))


def classifier_of(model):
    return get_aligner(model).parameters.classifier


@pytest.fixture(scope="module", autouse=True)
def more_steps_and_fewer_folds(quick_tuning):  # noqa: F811
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "_MOST_STEPS", 60)
        patch.setattr(fitting, "_LEARNING_RATE", 0.015)
        patch.setattr(cross_validation, "_MANY_PAIRS", 0)
        patch.setattr(cross_validation, "_FOLDS_OF_MANY_PAIRS", 2)
        yield


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    text, gold = make_text(lambda particle, line: particle)
    plain = ibm.train(text)
    return text, gold, plain, tune(plain, text, gold[GOLD], tmp_path_factory.mktemp("words"), threads=1)


def test_a_convention_about_one_word_is_learnt_by_the_word_network(case):
    text, gold, plain, tuned = case
    assert count_right(plain, text, gold) <= 20 and count_right(tuned, text, gold) == 40
    assert all(map(np.array_equal, classifier_of(tuned).network, classifier_of(plain).network))
    summary = tuned.info()["decoder"]
    assert summary["word_network"] == {"source_words": 20, "target_words": 22, "encoder_width": 0}
    assert "20 source and 22 target words" in describe_tuning(summary)["tuning"]


def test_any_number_of_threads_gives_the_same_bytes_and_progress_rises_to_one(case, tmp_path):
    text, gold, plain, tuned = case
    later, at_once = [], []
    again = tune(plain, text, gold[GOLD], tmp_path, threads=3, progress=later.append)
    assert again.to_bytes() == tuned.to_bytes()
    ibm.train(text, ibm.Options(tune=tmp_path / "gold"), progress=at_once.append)
    for news in (later, at_once):
        done = [progress.done for progress in news]
        assert done == sorted(done) and done[-1] == 1 and sum(one.stage == "tuning" for one in news) > 10


def test_a_pair_s_probabilities_do_not_depend_on_its_batch(case, monkeypatch):
    text, _, _, tuned = case
    long_pair = tuple([word for pair in text[:30] for word in pair[side]] for side in (0, 1))
    pairs = [*text[:9], long_pair, (["new"], ["unknown"]), *text[9:12]]
    alone = [tuned.posteriors([pair])[0] for pair in pairs]
    assert all(map(np.array_equal, tuned.posteriors(pairs), alone))
    monkeypatch.setattr(forward, "_TOKENS_AT_ONCE", 20)
    assert all(map(np.array_equal, tuned.posteriors(pairs), alone))


def test_it_survives_saving_pickling_and_further_training(case, tmp_path):
    text, gold, _, tuned = case
    tuned.save(tmp_path / "model")
    for model in (ibm.load(tmp_path / "model"), pickle.loads(pickle.dumps(tuned))):
        assert model.to_bytes() == tuned.to_bytes() and count_right(model, text, gold) == 40
    more = [([*source, "extra"], [*target, "extra"]) for source, target in text[:20]]
    assert count_right(ibm.train(more, start=tuned), text, gold) == 40


def test_other_gold_adds_its_words_to_those_of_the_old_tuning(case, tmp_path):
    text, gold, _, tuned = case
    # The new gold has a word that the model lacks in the place of `zu`.
    new_text = [(source, [word.replace("zu", "ga") for word in target]) for source, target in text]
    again = tune(tuned, new_text[40:80], gold[40:80], tmp_path)
    old, new = (classifier_of(model).word_network.keys for model in (tuned, again))
    assert len(new) == len(old) + 1 and np.isin(old, new).all()
    assert count_right(again, new_text, gold) > 35 and count_right(again, text, gold) > 35


@pytest.mark.parametrize(("network_aer", "word_aer"), [(0.0, 0.01), (0.0, 0.0), (0.9, 0.9)])
def test_the_word_network_is_dropped_unless_it_is_the_best(
    case, tmp_path, monkeypatch, network_aer, word_aer
):
    text, gold, plain, tuned = case
    words = classifier_of(tuned).word_network
    monkeypatch.setattr(cross_validation, "_cross_validate_network", lambda *_: network_aer)
    monkeypatch.setattr(cross_validation, "_cross_validate_word_network", lambda *_: (words, word_aer))
    classifier = classifier_of(tune(plain, text, gold[GOLD], tmp_path))
    assert classifier.word_network is None and classifier.tuning.aer_after == network_aer
    assert all(map(np.array_equal, classifier.network, classifier_of(plain).network)) == (network_aer == 0.9)


def test_gold_of_one_repeated_pair_changes_nothing(case, tmp_path):
    text, gold, plain, _ = case
    classifier = classifier_of(tune(plain, text[:1] * 6, gold[:1] * 6, tmp_path))
    assert classifier.word_network is None and classifier.tuning.aer_after == classifier.tuning.aer_before


def test_a_damaged_word_network_is_refused(case, tmp_path):
    description, arrays = unpack(case[3].to_bytes(), "")
    names = [name for name in arrays if name.startswith("decoder.word_network.")]
    assert len(names) == 10
    for name in names:
        array, others = arrays[name], {key: arrays[key] for key in arrays if key != name}
        impossible = [array[::-1] if name.endswith("keys") else array + np.float32("nan")] * bool(array.size)
        for change in (None, array[:-1], array.astype(np.float64), *impossible):
            (tmp_path / "model").write_bytes(
                pack(description, others | ({} if change is None else {name: change}))
            )
            with pytest.raises(ibm.AlignerError, match="damaged"):
                ibm.load(tmp_path / "model")


def test_an_encoder_s_vectors_carry_a_convention_to_words_that_the_gold_lacks(tmp_path):
    text, gold = make_text(lambda particle, line: f"particle{line:03}")
    meanings = {f"particle{line:03}": ("zu", "no")[line % 2] for line in range(120)}
    encoder, other = encoder_with(meanings), encoder_with(meanings)
    tune(ibm.train(text), text, gold[GOLD], tmp_path, encoder=encoder).save(tmp_path / "model")
    tuned = ibm.load(tmp_path / "model")
    assert count_right(tuned, text, gold, encoder=encoder) == 40

    other._network.width = 64  # It has the same name, but its vectors do not fit.
    assert 10 < count_right(tuned, text, gold, encoder=other) < 35
    again = tune(tuned, text[40:], gold[40:80], tmp_path, encoder=other)
    assert again.info()["decoder"]["encoder"]["word_network"]["encoder_width"] == 64

    warnings = []
    without = tune(tuned, text[40:], gold[40:46], tmp_path, warn=warnings.append)
    assert "encoder" not in without.info()["decoder"]
    assert any("tuned with the encoder stand-in, and tuning without" in warning for warning in warnings)


def test_an_encoder_that_would_ignore_the_word_network_stops_the_run(case):
    with pytest.raises(ibm.CheckError, match="tuned without an encoder"):
        case[3].align(case[0][:1], encoder=encoder_with())
