import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from bitext import originals
from bitext.errors import UsageError
from ibm_cli.filter import command

GOOD = [("the house is small .", "la maison est petite ."), ("the coffee is hot .", "le café est chaud .")]
PAIRS = [("the dog sleeps .", "the dog sleeps ."), GOOD[0], GOOD[0], GOOD[1]]
KEPT = [False, True, False, True]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, sample_model):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(originals, "CHUNK_BYTES", 7)
    sample_model().save("model")


def run(arguments):
    return CliRunner().invoke(command, f"-m model {arguments}", catch_exceptions=False)


def text(pattern, kept=None):
    return "".join(
        pattern.format(*pair) for pair, flag in zip(PAIRS, KEPT, strict=True) if kept in (None, flag)
    )


TMX = (
    '<tu a=">"><!-- <tu> --><tuv xml:lang="en"><seg>{}</seg></tuv><tuv xml:lang="fr"><seg>{}</seg></tuv></tu>'
)
XLIFF = '<xliff version="1.2"><file source-language="en" target-language="fr"><body>\n'


@pytest.mark.parametrize(
    ("head", "pattern", "tail", "encoding"),
    [
        ("", " {}  ||| {} ||| 7\n", "", "utf-8"),
        ("\ufeff", "{}\t{}\r\n", "", "utf-8"),
        ("", "{}\t{}\r", "", "cp1252"),
        ("\ufeff", "{}\t{}\r\n", "", "utf-16-be"),
        ("", json.dumps({"source": "{}", "target": "{}"}).join("{}") + "\n", "", "utf-8"),
        ("source,target\r\n", '"{}\r\n",{}\r\n', "", "utf-8"),
        ('msgid ""\nmsgstr "Language: fr\\n"\n\n', '#: a.c:1\nmsgid "{}"\nmsgstr "{}"\n\n', "", "utf-8"),
        ('<tmx><header srclang="en"/><body>', TMX, "</body></tmx>", "utf-8"),
        ('\ufeff<tmx><header srclang="en"/><body>\n', TMX + "\n", "</body></tmx>\n", "utf-16-le"),
        (
            XLIFF,
            "<trans-unit><source>{}</source><target>{}</target></trans-unit>\n",
            "</body></file></xliff>",
            "utf-8",
        ),
    ],
    ids=["bars", "Windows", "CR", "UTF-16", "JSON", "CSV", "PO", "TMX", "wide TMX", "XLIFF"],
)
def test_one_file_is_written_back_in_its_own_bytes(head, pattern, tail, encoding):
    Path("text").write_bytes((head + text(pattern) + tail).encode(encoding))
    run("text -o kept --rejected rejected")
    for name, kept in (("kept", True), ("rejected", False)):
        assert Path(name).read_bytes() == (head + text(pattern, kept) + tail).encode(encoding)


def test_two_files_give_two_files_or_pairs_between_tabs_with_a_quality_for_each_line():
    Path("en").write_text(text("{}\t\n"), "utf-8", newline="\r\n")
    Path("fr").write_text(text("{1}\n")[:-1], "utf-8", newline="\n")
    result = run("en fr -o kept.en -o kept.fr --rejected rejected --quality quality")
    assert Path("kept.en").read_bytes() == text("{}\t\r\n", True).encode()
    assert Path("kept.fr").read_bytes() == text("{1}\n", True)[:-1].encode()
    assert Path("rejected").read_bytes() == text("{} \t{}\n", False).encode()
    assert re.fullmatch(
        r"0\.0\d{6}\tcopied\n(0\.\d{7})\tok\n\1\tduplicate\n0\.\d{7}\tok\n", Path("quality").read_text()
    )
    assert re.fullmatch(r"kept 2 of 4 pairs \(50.0%\)\n +1  copied\n +1  duplicate\n", result.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--keep 90", "such as 90%"),
        ("--keep 9% --min-quality 0.1", "drop one"),
        ("--min-quality nan", "from 0 to 1"),
        ("-o a -o b", "give it once"),
        ("--sample 5", "for training"),
    ],
)
def test_senseless_choices_are_refused_before_anything_is_read(arguments, message):
    with pytest.raises(UsageError, match=message):
        run(f"absent {arguments}")
