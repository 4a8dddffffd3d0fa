"""The pages whose `console` blocks show what their commands print."""

import doctest
import importlib
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

ROOT = Path(__file__).parents[2]
PAGES = ["explaining.md", "importing.md", "links.md", "walkthrough.md"]


def run(line):
    """Return what a line prints. One of our commands at its start runs in this process, which is quick."""
    printed = ""
    if line.startswith("ibm-"):
        first, _, line = line.partition(" | ")
        program, *arguments = shlex.split(first)
        command = importlib.import_module(program.replace("ibm-", "ibm_cli.")).command
        result = CliRunner().invoke(command, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed = result.stdout
    return subprocess.check_output(line, shell=True, input=printed, encoding="utf-8") if line else printed


@pytest.mark.parametrize("name", PAGES)
def test_the_examples_print_what_the_page_shows(tmp_path, monkeypatch, name):
    page = ROOT / "docs" / name
    shutil.copytree(ROOT / "data" / "toy", tmp_path / "data" / "toy")
    monkeypatch.chdir(tmp_path)
    sessions = "".join(re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    examples = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", sessions, re.MULTILINE)
    assert examples
    for command, shown in examples:
        assert [line.rstrip() for line in run(command).rstrip().splitlines()] == shown.splitlines(), command
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert not failed and bool(attempted) == ("pycon" in page.read_text("utf-8"))
