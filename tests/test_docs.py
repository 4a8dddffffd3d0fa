"""The examples in the README, the docs and examples/ work.

Each page gets a folder with data/ and with corpus.en, corpus.fr and corpus.gold, which are the sample. Its
`sh` and `python` blocks run there, in order, and the Python ones share their variables. One that starts
with `>>>` is a doctest. Other blocks, such as `text` and `console`, do not run.
"""

import doctest
import gzip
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
def test_the_example_makefile_goes_from_raw_dirty_text_to_a_phrase_table_and_a_glossary():
    shutil.copytree(ROOT / "examples", "examples")
    english, french = (
        Path(f"corpus.{side}").read_text("utf-8").replace(" .\n", ".\n") for side in ("en", "fr")
    )
    copy = "This line was never translated at all.\n"
    Path("raw.en").write_text(english + copy + english.partition("\n")[0] + "\n", "utf-8")
    Path("raw.fr").write_text(french + copy + french.partition("\n")[0] + "\n", "utf-8")
    make = "make -f examples/Makefile SOURCE=raw.en TARGET=raw.fr OUT=own"
    assert "aer" not in shell(make)
    clean, rejected, links, lexicon, glossary = (
        Path("own", name).read_text("utf-8")
        for name in ("clean.tsv", "rejected.tsv", "links", "lexicon.tsv", "glossary.csv")
    )
    assert copy in rejected and copy not in clean
    assert 0.9 * english.count("\n") < links.count("\n") == clean.count("\n") <= english.count("\n")
    assert "\nhouse\tmaison\t" in lexicon and "\nhouse,maison," in glossary
    assert b"\nhouse ||| maison ||| " in gzip.decompress(Path("own/phrase-table.gz").read_bytes())
    assert "ibm-" not in shell(make + " -n")
    assert "AER" in shell(make + " SOURCE=corpus.en TARGET=corpus.fr GOLD=corpus.gold -o own/model.ibm")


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
