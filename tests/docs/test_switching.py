"""The rules that the manual offers in place of fast_align's work when they are pasted into a Makefile."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import symmetrize

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/how-to/switch.md").read_text("utf-8")
MAKEFILES = [rules for rules in re.findall(r"```make\n(.*?)```", PAGE, re.DOTALL) if "ibm-" in rules]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("number", [0, 1], ids=["one rule", "a rule for each direction"])
def test_the_rules_align_the_input_of_fast_align(number, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    sides = ((ROOT / f"data/sample.{side}").read_text("utf-8").splitlines() for side in ("en", "fr"))
    pairs = [f"{source} ||| {target}\n" for source, target in zip(*sides, strict=True)]
    (tmp_path / "corpus.en-fr").write_text("".join(pairs), "utf-8")
    (tmp_path / "Makefile").write_text(MAKEFILES[number], "utf-8")

    subprocess.run(["make", "corpus.align"], cwd=tmp_path, check=True, timeout=600)

    links = tmp_path / "corpus.align"
    assert links.read_text().count("\n") == len(pairs)
    assert symmetrize.aer(links, ROOT / "data/sample.gold", where="first").aer < 0.05
