"""The examples in the README, the manual and examples/ work, and print what the pages show.

Each page gets a folder with data/ and with corpus.en, corpus.fr and corpus.gold, which are the sample. Its
blocks run there, in order:

- In a `console` block, a command follows `$ ` and may go on after a backslash. Below it stand its warnings
  and errors, and then its standard output. `...` stands for any text.
- An `sh` block is a script, which must succeed.
- `python` blocks share their variables. One that starts with `>>>` is a doctest.

Other blocks, such as `text`, do not run.
"""

import doctest
import gzip
import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path
from unittest.mock import patch

import pytest
from click.testing import CliRunner

from ibm_base.runtime.errors import AlignerError

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND_AND_OUTPUT = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# One of our commands with arguments that a shell would only unquote, and then perhaps a pipe or a file.
PLAIN_COMMAND = re.compile(r"""(ibm-(?:[\w./:=,+% -]|'[^']*'|"[^"$`\\]*")+)(?: ([|>] .*))?""")
MESSAGE = re.compile(r"^ibm-\w+: (?:error|warning): .*\n", re.MULTILINE)


def examples_of(page):
    """Each block that runs: the number of its first line, its language and its code."""
    text = page.read_text(encoding="utf-8")
    return [
        (text.count("\n", 0, block.start(3)) + 1, block[2], textwrap.dedent(block[3]))
        for block in BLOCK.finditer(text)
        if block[2] in ("console", "sh", "python")
    ]


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))) if examples_of(page)]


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


def run_in_this_process(program, *arguments):
    """Return a command's messages and its output. This saves the second that a new process takes to start."""
    command = importlib.import_module(program.replace("ibm-", "ibm_cli.")).command
    with patch.object(sys, "argv", [program]):
        result = CliRunner().invoke(command, arguments, prog_name=program)
    messages = "".join(MESSAGE.findall(result.stderr))
    if isinstance(result.exception, AlignerError):
        return f"{messages}{program}: error: {result.exception}\n", result.stdout_bytes
    assert result.exit_code == 0, f"{program} {arguments}: {result.exception!r}\n{result.stderr}"
    return messages, result.stdout_bytes


def run_command(line):
    """Return what a line of a `console` block prints, without its progress."""
    messages, output = "", b""
    if plain := PLAIN_COMMAND.fullmatch(line):
        messages, output = run_in_this_process(*shlex.split(plain[1]))
        line = plain[2] and f"cat {plain[2]}"
    if line:
        result = subprocess.run(["bash", "-euc", line], input=output, capture_output=True, timeout=600)
        messages, output = messages + "".join(MESSAGE.findall(result.stderr.decode())), result.stdout
        assert result.returncode == 0 or ": error: " in messages, f"{line} failed:\n{result.stderr.decode()}"
    return messages + output.decode()


def find_wrong_output(session):
    """Run a `console` block, and describe each command that prints something else than the block shows."""
    assert session.startswith("$ ")
    for command, shown in COMMAND_AND_OUTPUT.findall(session):
        printed = run_command(command.replace("\\\n", " "))
        shown, printed = (
            re.sub(r"[ \t\r]+$", "", text, flags=re.MULTILINE).rstrip() for text in (shown, printed)
        )
        if not re.fullmatch(".*".join(map(re.escape, shown.split("..."))), printed, re.DOTALL):
            yield f"$ {command}\n{printed[:2000]}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_s_examples_run_and_print_what_it_shows(page):
    variables, wrong = {"__name__": "__main__"}, []
    for line, language, code in examples_of(page):
        if language == "console":
            wrong += find_wrong_output(code)
        elif language == "sh":
            shell(code, f"{page.name}, line {line}")
        elif code.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(code, variables, page.name, str(page), line - 1)
            if doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session, clear_globs=False).failed:
                wrong.append(f"the doctest at line {line}")
            variables = session.globs
        else:
            exec(compile("\n" * (line - 1) + code, page, "exec"), variables)
    assert not wrong, "These print something else than the page shows:\n" + "\n".join(wrong)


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
