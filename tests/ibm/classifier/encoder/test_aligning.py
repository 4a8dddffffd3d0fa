"""An encoder in the API and in `ibm-align`, with a stand-in for the network."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import ibm
from ibm.classifier.encoder.choice import resolve_encoder
from ibm.model import get_aligner
from ibm_cli import align, train
from ibm_cli.options import encoder as encoder_options
from tests.ibm.classifier.encoder.stand_in import encoder_with
from tests.ibm.training.quick_tuning import quick_tuning  # noqa: F401

GOLD = Path(__file__).parents[4] / "data" / "sample.gold"
# No model has seen these words, and their order is not the diagonal's.
PAIR = ["Wolves", "eat", "tiny", "lambs"], ["kaikki", "pienet", "zuzu", "Hukka"]
MEANINGS = {"Hukka": "Wolves", "zuzu": "eat", "pienet": "tiny", "kaikki": "lambs"}
LINKS = [(0, 3), (1, 2), (2, 1), (3, 0)]


@pytest.fixture
def encoder():
    return encoder_with(MEANINGS)


@pytest.fixture
def run(tmp_path, monkeypatch, encoder, sample_model):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(encoder_options, "Encoder", lambda *_, **__: encoder)
    Path("text").write_text(" ||| ".join(map(" ".join, PAIR)) + "\n")
    sample_model().save("model")

    def run(arguments):
        result = CliRunner().invoke(align.command, f"text -o out {arguments}", catch_exceptions=False)
        if result.exit_code:
            raise ibm.UsageError(result.output)
        return Path("out").read_text()

    return run


@pytest.mark.parametrize("schedule", ["default", "classic", "2xM1", "giza"])
@pytest.mark.parametrize("direction", ["both", "forward", "reverse"])
def test_any_model_links_words_that_only_the_encoder_knows(sample_model, encoder, schedule, direction):
    model, text = sample_model(schedule), [([], []), PAIR]
    assert model.align(text, direction=direction) != [[], LINKS]
    assert model.align(text, direction=direction, encoder=encoder) == [[], LINKS]


def test_its_decoder_is_the_default_even_for_a_classic_model(sample_model, sample_pairs, encoder):
    default, posterior, heuristic = (
        sample_model("classic").align(sample_pairs[:30], symmetrize=method, encoder=encoder)
        for method in (None, "posterior", "grow-diag-final-and")
    )
    assert default == posterior != heuristic


def test_posteriors_and_scores_take_its_evidence(sample_model, encoder):
    [matrix] = sample_model().posteriors([PAIR], encoder=encoder)
    assert matrix.argmax(axis=1).tolist() == [3, 2, 1, 0]
    right, wrong = sample_model().scores([PAIR, (PAIR[0], ["jkl", "mno", "pqr", "xyz"])], encoder=encoder)
    assert (wrong + 10 < right).all() and (right < 0).all()


def test_an_encoder_that_knows_none_of_the_words_changes_nothing(sample_model, sample_pairs):
    pairs = sample_pairs[:30]
    ignorant = encoder_with()
    ignorant._network.pieces = lambda word: [0]
    for with_it, without in zip(
        *(sample_model().posteriors(pairs, encoder=one) for one in (ignorant, None)), strict=True
    ):
        assert np.array_equal(with_it, without)


def test_threads_and_neighbours_do_not_change_a_pair_s_result(sample_model, sample_pairs, encoder):
    together = sample_model().posteriors(sample_pairs[:40], encoder=encoder, threads=3)
    [alone] = sample_model().posteriors(sample_pairs[7:8], encoder=encoder, threads=1)
    assert np.array_equal(together[7], alone)


@pytest.mark.parametrize("model", ["", "-m model"])
def test_the_command_uses_it_on_one_pair_in_every_format(run, model):
    assert run(f"{model} --encoder base --scores scores --forward forward") == "0-3 1-2 2-1 3-0\n"
    assert Path("forward").read_text() == "0-3 1-2 2-1 3-0\n"
    assert [-30 < float(score) < 0 for score in Path("scores").read_text().split("\t")] == [True, True]
    assert json.loads(run(f"{model} --encoder base --format jsonl"))["links"] == [*map(list, LINKS)]
    assert "Wolves ({ 4 }) eat ({ 3 })" in run(f"{model} --encoder base --format giza --direction forward")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--device cuda", "add --encoder"),
        ("--encoder-layer 3", "add --encoder"),
        ("--encoder base --cluster local:2", "does not run on a cluster"),
    ],
)
def test_the_command_refuses_what_would_have_no_effect(run, arguments, message):
    with pytest.raises(ibm.UsageError, match=message):
        run(arguments)


@pytest.mark.parametrize(
    "options", [{"name": ""}, {"name": True}, {"layer": 0}, {"layer": "8"}, {"device": 0}]
)
def test_senseless_choices_are_refused_at_once(options):
    with pytest.raises(ibm.UsageError):
        ibm.Encoder(**{"name": "base"} | options)


def test_a_name_stays_loaded_and_a_folder_is_read_again(tmp_path):
    assert resolve_encoder("small") is resolve_encoder("small")
    assert resolve_encoder(str(tmp_path)) is not resolve_encoder(str(tmp_path))
    copy = pickle.loads(pickle.dumps(ibm.Encoder("google-bert/bert-base-multilingual-cased", device="mps")))
    assert repr(copy) == "Encoder('base', layer=8, device='mps')"


def test_labse_by_its_full_name_keeps_the_layer_that_stored_models_were_tuned_with(tuned, warnings):
    by_name, parameters = ibm.Encoder("sentence-transformers/LaBSE"), get_aligner(tuned).parameters
    assert (by_name.name, by_name.layer, ibm.Encoder("large").layer) == ("large", 8, 6)
    by_name._network = encoder_with()._network
    by_name._network.layer = 8
    stored = parameters.classifier.encoder_tuning._replace(encoder=("sentence-transformers/LaBSE", 8))
    model = ibm.Model(replace(parameters, classifier=replace(parameters.classifier, encoder_tuning=stored)))
    model.align([PAIR], encoder=by_name)
    assert not warnings


def test_without_the_extra_the_error_names_it(sample_model, monkeypatch):
    monkeypatch.delitem(sys.modules, "ibm.classifier.encoder.network", raising=False)
    monkeypatch.setitem(sys.modules, "ctranslate2", None)
    with pytest.raises(ibm.AlignerError, match=r"pip install 'ibm-aligner\[encoder\]'"):
        sample_model().align([PAIR], encoder=ibm.Encoder("base"))


def test_its_libraries_are_not_imported_until_it_is_used():
    check = "assert not {'ctranslate2', 'tokenizers', 'huggingface_hub'} & {*sys.modules}"
    code = f"import sys, ibm.api, ibm_cli.align; ibm.Encoder('base'); {check}"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture(scope="module")
def tuned(sample_model, sample_pairs, tmp_path_factory):
    """Tuned to gold that never links punctuation, and read back from its file."""
    folder, pairs = tmp_path_factory.mktemp("tuned"), sample_pairs[:60]
    lines = (
        " ".join(f"{i}-{j}" for i, j in links if source[i].isalpha())
        for (source, _), links in zip(pairs, sample_model().align(pairs), strict=True)
    )
    (folder / "gold").write_text("\n".join(lines) + "\n")
    sample_model().tuned(pairs, folder / "gold", encoder=encoder_with()).save(folder / "model")
    return ibm.load(folder / "model")


def test_tuning_teaches_both_networks_and_records_the_encoder(tuned, sample_model, encoder):
    pair, heard = ([*PAIR[0], "."], [*PAIR[1], "."]), []
    assert sample_model().align([pair], encoder=encoder) == [[*LINKS, (4, 4)]]
    assert (4, 4) not in tuned.align([pair], encoder=encoder, warn=heard.append)[0] and not heard
    assert (4, 4) not in tuned.align([pair])[0]
    record = tuned.info()["decoder"]["encoder"]
    assert (record["name"], record["layer"]) == ("stand-in", 1)
    assert record["tuning"]["aer_after"] < record["tuning"]["aer_before"]


def test_a_model_that_was_tuned_otherwise_says_so(tuned, sample_pairs, encoder):
    heard, other = [], encoder_with()
    other._network.layer = 2
    for one in (None, other):
        tuned.align(sample_pairs[:1], encoder=one, warn=heard.append)
    assert ["encoder stand-in, layer 1" in line for line in heard] == [True, True]


def test_an_encoder_that_would_ignore_the_tuning_stops_the_run(tuned, sample_pairs, encoder):
    parameters = get_aligner(tuned).parameters
    plain = ibm.Model(replace(parameters, classifier=replace(parameters.classifier, encoder_tuning=None)))
    with pytest.raises(ibm.CheckError, match="tuned without an encoder"):
        plain.align(sample_pairs[:1], encoder=encoder)


def test_the_commands_tune_with_it(run):
    text = [str(GOLD.with_suffix(suffix)) for suffix in (".en", ".fr")]
    options = ["-q", "--encoder", "base", "--tune", str(GOLD)]
    for command, arguments in [
        (train.command, ["-o", "tuned", "--alignments", "first", *options]),
        (align.command, ["-o", "second", "-m", "model", *options]),
        (align.command, ["-o", "third", "-m", "tuned", *options[:3]]),
    ]:
        assert CliRunner().invoke(command, text + arguments, catch_exceptions=False).exit_code == 0
    assert Path("first").read_text() == Path("second").read_text() == Path("third").read_text()
    assert ibm.load("tuned").info()["decoder"]["encoder"]["name"] == "stand-in"
    with pytest.raises(ibm.UsageError, match="training uses no encoder"):
        CliRunner().invoke(train.command, [*text, "-o", "out", *options[:3]], catch_exceptions=False)
