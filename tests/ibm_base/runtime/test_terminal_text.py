"""A word that holds a terminal's commands stays text."""

import pytest
from click.testing import CliRunner

import ibm
from ibm_base.runtime import terminal_text
from ibm_cli.lm import command as lm
from ibm_cli.model import command as model
from ibm_cli.translate import command as translate

WORD, SHOWN = "\x1b[2J\x9b\x07é", r"\x1b[2J\x9b\x07é"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ibm.train([(["a"], [WORD])], ibm.Options(schedule="M1", fold_case=False)).save("model")
    (tmp_path / "source").write_text("a\n")
    (tmp_path / "target").write_text(WORD + "\n", "utf-8")


def output_of(command, arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout_bytes.decode()


def test_lookup_escapes_controls_even_for_a_pager():
    assert output_of(model, "lookup model a") == f"{SHOWN}\t1\n"


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        (model, "export model"),
        (model, "export model --format moses"),
        (lm, "train target"),
        (translate, "-m model --gloss source"),
    ],
)
def test_a_terminal_gets_escapes_and_a_pipe_the_exact_word(command, arguments, monkeypatch):
    monkeypatch.setattr(terminal_text, "is_terminal", lambda descriptor: False)
    exact = output_of(command, arguments)
    monkeypatch.setattr(terminal_text, "is_terminal", lambda descriptor: descriptor == 1)
    assert WORD in exact
    assert output_of(command, arguments) == exact.replace(WORD, SHOWN)


def test_json_has_escapes_of_its_own():
    assert r"\u001b[2J\u009b\u0007é" in output_of(translate, "-m model --gloss source --format jsonl")
