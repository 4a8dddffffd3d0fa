"""EmTrainer must not continue from a model of other languages."""

import codecs

import pytest

import ibm


def train(pairs, start=None, progress=None, warn=None, **options):
    options = ibm.Options(**{"schedule": "2xM1", **options})
    return ibm.train(pairs, options, start=start, progress=progress, warn=warn)


def encipher(token):
    return codecs.encode(token, "rot13")


@pytest.fixture(scope="module")
def model(sample_pairs):
    return train(sample_pairs * 2)  # One copy has too few tokens to be judged.


@pytest.fixture(scope="module")
def foreign(sample_pairs):
    return [(source, list(map(encipher, target))) for source, target in sample_pairs[:100]]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_text_in_another_language_stops_the_run(model, foreign, threads):
    with pytest.raises(ibm.CheckError, match=r"^--from: .*wrong model.*of the target words in the first"):
        train(foreign, model, threads=threads)


def test_a_text_of_a_new_domain_passes(model, sample_pairs):
    """Its function words are the model's, but all its longer words, which are most of it, are new."""

    def specialize(tokens):
        return [new for one in tokens for new in ([encipher(one), f"{one}ase"] if len(one) > 3 else [one])]

    pairs = [(specialize(source), specialize(target)) for source, target in sample_pairs[:100]]
    assert train(pairs, model).lookup("housease")


def test_a_small_model_is_not_judged(sample_pairs, foreign):
    grown = train(foreign, train(sample_pairs[:100]))
    assert encipher("maison") in dict(grown.lookup("house"))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_resumed_run_only_warns(model, foreign, tmp_path, threads):
    def stop(progress):
        if progress.reports:
            raise InterruptedError

    with ibm.no_checks(), pytest.raises(InterruptedError):
        train(foreign, model, stop, checkpoint=tmp_path)
    events, heard = [], []
    train(foreign, model, events.append, heard.append, checkpoint=tmp_path, threads=threads)
    assert events[0].restored
    assert any("wrong model" in warning for warning in heard)
