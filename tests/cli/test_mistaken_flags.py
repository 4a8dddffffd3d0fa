"""Flags that lack their value, or that belong to another aligner, stop a command and name the way out."""

import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import pytest

from ibm_cli.options.paths import FILE

SCRIPTS = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["scripts"]


def run(arguments, folder):
    program, *rest = arguments.split()
    (folder / "text").write_text("a ||| b\n")
    command = [Path(sys.executable).with_name(program), *rest]
    return subprocess.run(command, cwd=folder, input="", capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("entry", SCRIPTS.values())
def test_every_option_that_names_a_file_has_the_type_that_refuses_a_flag(entry):
    top = importlib.import_module(entry.partition(":")[0]).command
    for command in [top, *getattr(top, "commands", {}).values()]:
        for option in command.params:
            if isinstance(option.type, click.Path) or option.metavar in ("FILE", "MODEL", "DIR"):
                assert option.type is FILE, (command.name, option.name)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("ibm-align text -o -v", "-o needs a file's name, but -v looks like another option"),
        ("ibm-align text --tokens --tokenize", "write ./--tokenize if that is it"),
        ("ibm-sym union text text -o -q", "-o needs a file's name"),
        (
            "ibm-align -i text -d -o -v",
            "name the file with no flag, and leave out fast_align's -d, -o and -v",
        ),
        ("ibm-align text -ov", "-ov looks like fast_align's flags"),
        ("ibm-align text -N", "--no-null"),
        ("ibm-align text -r", "--direction reverse"),
        ("ibm-train -s text -t text", "name the two files with no flags"),
        ("ibm-sym -i text -j text -c union", "ibm-sym METHOD FORWARD REVERSE"),
    ],
)
def test_a_mistaken_flag_is_refused_and_nothing_is_written(arguments, advice, tmp_path):
    done = run(arguments, tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert advice in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_a_name_that_starts_with_a_dash_can_still_be_given(tmp_path):
    (tmp_path / "-links").write_text("0-0\n")
    assert run("ibm-sym union -o ./-v -- -links -links", tmp_path).returncode == 0
    assert (tmp_path / "-v").read_text() == "0-0\n"
    assert run("ibm-sym union -o - -- -links -links", tmp_path).stdout == "0-0\n"


def test_a_text_that_was_taken_for_the_output_is_asked_for_and_kept(tmp_path):
    done = run("ibm-align -o text", tmp_path)
    assert done.returncode == 1 and "the text is empty: name a file" in done.stderr
    assert (tmp_path / "text").read_text() == "a ||| b\n"
