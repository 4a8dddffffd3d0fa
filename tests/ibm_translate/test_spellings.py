"""Language models and translations have the spellings of the text."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import ibm
from ibm_base.text.words.vocabulary import Vocabulary
from ibm_cli.lm import command as lm_command
from ibm_cli.translate import command as translate_command
from ibm_translate.channel import Channel
from ibm_translate.decoder import Decoder
from ibm_translate.gloss import Glosser
from ibm_translate.language_check import check_language
from ibm_translate.lm.arpa_reader import read_arpa
from ibm_translate.lm.listing import UNKNOWN
from ibm_translate.lm.model import LanguageModel
from ibm_translate.target_spellings import TargetSpellings
from tests.ibm_translate.plain_lm import trained

TEXT = ["Straße", "STRASSE", "λόγος", "ΛΌΓΟΣ", "Maße", "Masse", "İzmir", "e\u0301te\u0301", "NATO"]
FOLDED = ["straße", "λόγος", "maße", "masse", "İzmir", "e\u0301te\u0301", "nato"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("text").write_text(" ".join(TEXT) + "\n", "utf-8")


def run(command, arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def language_model(tokens, **settings):
    return LanguageModel(trained(Path(), [tokens], **settings).listing)


@pytest.mark.parametrize(("flag", "words"), [("", TEXT), ("--keep-case", TEXT), ("--fold-case", FOLDED)])
def test_an_arpa_file_has_the_text_s_words_or_their_lower_case(flag, words):
    run(lm_command, f"train text -o lm.arpa {flag}")
    assert read_arpa("lm.arpa").words[3:] == words
    assert json.loads(run(lm_command, "score lm.arpa text --json").stdout)["unknown"] == 0


def test_a_model_in_lower_case_tells_apart_the_words_that_folding_would_join():
    model = language_model(TEXT, fold_case=True)
    assert [model.words[model.find_folded(word)] for word in ("Maße", "Masse")] == ["maße", "masse"]


def test_a_gloss_has_each_word_s_commonest_spelling():
    pairs = [(["street"], ["Straße"]), (["word"], ["λόγος"])] * 2 + [(["street"], ["STRASSE"])]
    model = ibm.train(pairs, ibm.Options(schedule="2xM1"))
    assert Glosser(model).gloss(["street", "word"]).words == ["Straße", "λόγος"]


def test_the_language_model_chooses_a_word_s_spelling_by_its_place(french_to_english):
    channel = Channel(ibm.load(french_to_english / "model.ibm"))
    decoder = Decoder(channel, read_arpa(french_to_english / "lm.arpa"))
    words = decoder.translate(["le", "chien", "est", "dans", "le", "jardin", "."]).words
    assert " ".join(words) == "The dog is in the garden ."


@pytest.mark.parametrize(
    ("is_spelt", "lm_text", "expected"),
    [
        (True, ["Straße", "STRASSE", "STRASSE"], ["STRASSE", "Straße"]),
        (True, ["Other"], ["Straße"]),
        (True, ["straße"], ["straße"]),
        (True, ["strasse"], ["straße"]),  # As an earlier release's language model has it.
        (False, ["Straße", "Straße", "strasse"], ["Straße"]),
        (False, ["straße"], ["straße"]),
        (False, ["other"], ["strasse"]),
    ],
)
def test_a_word_is_spelt_by_whichever_model_knows_how(is_spelt, lm_text, expected):
    spelt, _ = Vocabulary([], []).extended(["Straße"], np.array([1]))
    spellings = TargetSpellings(spelt if is_spelt else Vocabulary(["strasse"], [1]), language_model(lm_text))
    assert list(spellings.list_choices(0).values()) == expected
    assert (UNKNOWN in spellings.list_choices(0)) == (lm_text[0].lower() == "other")


def test_a_language_model_of_a_third_language_is_refused():
    source, target, third = ([f"{letter}{number}" for number in range(1000)] for letter in "stx")
    vocabularies = [Vocabulary(words, range(1000, 0, -1)) for words in (source, target)]
    check_language(*vocabularies, language_model(target[:15] + third), "model")
    with pytest.raises(ibm.CheckError, match="lacks 100% of the commonest target words"):
        check_language(*vocabularies, language_model(third), "model")


def test_the_suffix_chooses_json(french_to_english):
    run(lm_command, ["score", str(french_to_english / "lm.arpa"), "text", "-o", "totals.json"])
    assert json.loads(Path("totals.json").read_text())["words"] == len(TEXT)
    Path("new").write_text("chat\n")
    run(translate_command, ["-m", str(french_to_english / "model.ibm"), "--gloss", "new", "-o", "new.jsonl"])
    assert json.loads(Path("new.jsonl").read_text())["target"] == ["cat"]


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        (lm_command, "train text -o out.json"),
        (lm_command, "score lm text -o out.xlsx"),
        (translate_command, "-m model --lm lm text -o out.tmx"),
        (translate_command, "-m model --lm lm text --links out.jsonl"),
        (translate_command, "-m model --lm lm text --scores out.csv"),
    ],
)
def test_the_suffix_of_another_format_is_refused(command, arguments):
    with pytest.raises(ibm.CheckError, match="which this output cannot be"):
        run(command, arguments)
    assert not list(Path().glob("out.*"))
