"""The pages whose `console` blocks show what their commands print."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["links.md", "walkthrough.md"])
def test_the_examples_print_what_the_page_shows(tmp_path, monkeypatch, name):
    page = ROOT / "docs" / name
    shutil.copytree(ROOT / "data" / "toy", tmp_path / "data" / "toy")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    sessions = "".join(re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    examples = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", sessions, re.MULTILINE)
    assert examples
    for command, shown in examples:
        printed = subprocess.check_output(command, shell=True, encoding="utf-8")
        assert [line.rstrip() for line in printed.rstrip().splitlines()] == shown.splitlines(), command
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert not failed and bool(attempted) == ("pycon" in page.read_text("utf-8"))
