"""The examples in the README, the docs and examples/ work.

Each page gets a folder with data/ and with corpus.en, corpus.fr and corpus.gold, which are the sample. Its
`sh` and `python` blocks run there, in order, and the Python ones share their variables. One that starts
with `>>>` is a doctest. Other blocks, such as `text` and `console`, do not run.
"""

import doctest
import os
import re
import shutil
import subprocess
import sysconfig
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def examples_of(page):
    """Each block that runs: the number of its first line, its language and its code."""
    text = page.read_text(encoding="utf-8")
    return [
        (text.count("\n", 0, block.start(3)) + 1, block[2], textwrap.dedent(block[3]))
        for block in BLOCK.finditer(text)
        if block[2] in ("sh", "python")
    ]


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples_of(page)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    for suffix in ("en", "fr", "gold"):
        shutil.copy(ROOT / "data" / f"sample.{suffix}", tmp_path / f"corpus.{suffix}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


def shell(code, place="the script"):
    # Without pipefail, since `| head` rightly ends a command with status 141. Its errors still show.
    result = subprocess.run(["bash", "-euc", code], input="", capture_output=True, text=True, timeout=600)
    assert result.returncode == 0 and ": error: " not in result.stderr, f"{place} failed:\n{result.stderr}"
    return result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_examples_run(page):
    variables = {"__name__": "__main__"}
    for line, language, code in examples_of(page):
        if language == "sh":
            shell(code, f"{page.name}, line {line}")
        elif code.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(code, variables, page.name, str(page), line - 1)
            assert not doctest.DocTestRunner(verbose=False).run(session).failed, f"{page.name}, line {line}"
        else:
            exec(compile("\n" * (line - 1) + code, page, "exec"), variables)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_example_makefile_gives_links_a_lexicon_and_an_aer():
    shutil.copytree(ROOT / "examples", "examples")
    assert "AER" in shell("make -sf examples/Makefile")
    assert Path("aligned/links").read_text().count("\n") == Path("corpus.en").read_text().count("\n")
    assert "\nhouse\tmaison\t" in Path("aligned/lexicon.tsv").read_text()
    assert "ibm-" not in shell("make -nf examples/Makefile")
    own = shell("make -nf examples/Makefile SOURCE=corpus.fr TARGET=corpus.en OUT=own")
    assert "ibm-train corpus.fr corpus.en" in own and "aer" not in own


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ibm-train --sche", "--schedule"),
        ("ibm-align --direction f", "forward"),
        ("ibm-sym rem", "remap"),
        ("ibm-model export model.ibm --format s", "sockeye"),
    ],
)
def test_bash_completes_commands_options_and_choices(typed, offered):
    program, *words = typed.split()
    name = program.replace("-", "_")
    script = f"""
        eval "$(_{name.upper()}_COMPLETE=bash_source {program})"
        COMP_WORDS=({typed}) COMP_CWORD={len(words)}
        _{name}_completion {program}
        echo "${{COMPREPLY[@]}}"
    """
    assert shell(script).split() == [offered]
