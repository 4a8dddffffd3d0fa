import csv
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import ibm
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_cli.sym import command

PAIRS = [
    ("Restart the printer.", "重新启动打印机。", [(0, 0), (0, 1), (0, 2), (0, 3), (2, 4), (2, 5), (2, 6)]),
    ("No printer, sorry", "没有打印机", [(0, 0), (0, 1), (1, 2), (1, 3), (1, 4)]),
    ("Printer: ready", "打印机：就绪", [(0, 0), (0, 1), (0, 2), (1, 3), (2, 4), (2, 5)]),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "text.en": [pair[0] for pair in PAIRS],
        "text.zh": [pair[1] for pair in PAIRS],
        "links": [" ".join(f"{i}-{j}" for i, j in pair[2]) for pair in PAIRS],
        "jsonl": [
            json.dumps(
                {"source": ibm.tokenize(source), "target": ibm.tokenize(target), "links": links}
                | {"source_text": source, "target_text": target}
            )
            for source, target, links in PAIRS
        ],
    }
    for name, lines in files.items():
        Path(name).write_text("\n".join([*lines, ""]), "utf-8")


RAW = "links text.en text.zh --tokenize"


def sym(arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


@pytest.mark.parametrize("given", [RAW, "jsonl"])
def test_terms_and_examples_are_shown_as_they_were_written(given):
    sym(f"glossary {given} -o terms.csv")
    with open("terms.csv", encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["source"], row["target"], row["count"]) == ("printer", "打印机", "3")
    assert (row["source_example"], row["target_example"]) in [pair[:2] for pair in PAIRS]
    assert (
        "Restart the [[printer]].\n            重新启动[[打印机]]。\n" in sym(f"find printer {given}").stdout
    )
    assert "3 100%  printer\n" in sym(f"find 打印机 {given} --side target").stdout


def test_tbx_takes_its_languages_from_the_option_or_the_files_names():
    assert '<langSet xml:lang="zh">' in sym(f"glossary {RAW} --format tbx").stdout
    for given in (RAW, "jsonl"):
        assert (
            '<langSet xml:lang="zh-TW">' in sym(f"glossary {given} --format tbx --languages en,zh-TW").stdout
        )


@pytest.mark.parametrize("option", ["--html", "-o"])
def test_find_writes_a_page_instead_of_text(option):
    assert sym(f"find printer jsonl {option} page.html").stdout == ""
    assert "没有<mark>打印机</mark>" in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize("given", [RAW, "jsonl"])
def test_show_has_raw_text_as_it_was_written(given):
    assert sym(f"show {given}").stdout.startswith("line 1\nRestart the printer.\n重新启动打印机。\n")
    assert '>No printer, sorry</p><p dir="ltr">没有打印机</p>' in sym(f"show {given} --html").stdout


def test_find_takes_a_wildcard_and_can_ignore_accents():
    assert sym("find prínt* jsonl").stdout.startswith("prínt*\n0 uses")
    assert sym("find prínt* jsonl --ignore-accents").stdout.startswith("prínt*\n3 uses")


def test_stop_words_come_from_a_file_that_is_never_overwritten():
    Path("stop").write_text("Printer\n")
    assert "printer" not in sym(f"glossary {RAW} --stopwords stop").stdout
    with pytest.raises(UsageError, match="would overwrite"):
        sym(f"glossary {RAW} --stopwords stop -o stop")


def test_a_pair_that_is_too_long_to_align_is_used():
    Path("long").write_text("printer" + " , word" * 1050 + " ||| imprimante" + " , mot" * 1050 + "\n")
    Path("links").write_text("0-0 2100-2100\n")
    assert "\nprinter,imprimante,1," in sym("glossary links long --min-count 1").stdout
    assert "100%  imprimante" in sym("find printer links long").stdout
    with pytest.raises(AlignerError, match="raise --max-align-length"):
        sym("find printer links long --max-align-length 100")


def test_finding_nothing_is_no_error():
    result = sym("find 打印机 jsonl")
    assert (result.exit_code, result.stdout.startswith("打印机\n0 uses")) == (0, True)
    assert "--side target" in result.stderr


def test_phrases_obeys_its_limits():
    table = sym(f"phrases {RAW} --max-length 3 --min-count 2 --memory 1G").stdout
    assert [line.split(" ||| ")[:2] for line in table.splitlines()] == [["printer", "打 印 机"]]
    assert sym(f"phrases {RAW} --max-length 2 --min-count 2").stdout == ""


@pytest.mark.parametrize("name", ["phrases", "glossary", "find printer"])
def test_links_that_do_not_fit_and_overwriting_an_input_are_errors(name):
    Path("other").write_text("0-99\n\n\n")
    with pytest.raises(AlignerError, match=r"other, line 1: the link .* lies outside"):
        sym(f"{name} other text.en text.zh --tokenize -o out")
    assert not Path("out").exists()
    with pytest.raises(UsageError, match="would overwrite"):
        sym(f"{name} {RAW} -o links")
