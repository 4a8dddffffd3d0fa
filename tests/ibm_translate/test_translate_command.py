import gzip
import json
import subprocess
import sys

import pytest

from tests.ibm_translate.plain_lm import SAMPLE

COMMAND = [sys.executable, "-c", "from ibm_cli.translate import main; main()"]
MODELS = ["-m", "model.ibm", "--lm", "lm.arpa"]
SENTENCE = "le chat noir appartient à nos voisins .\n"


@pytest.fixture
def translate(french_to_english):
    def translate(*arguments, text=""):
        return subprocess.run(
            [*COMMAND, *arguments], input=text, capture_output=True, encoding="utf-8", cwd=french_to_english
        )

    return translate


def test_every_output_has_a_line_for_each_line_and_they_agree(translate, tmp_path):
    links, scores = tmp_path / "links.gz", tmp_path / "scores"
    options = ["--links", links, "--scores", scores, "--format", "jsonl", "--max-align-length", "8"]
    result = translate(*MODELS, *options, text=f"{SENTENCE}\n{'le ' * 9}\nZo\u2028ë")
    first, blank, long, unknown = map(json.loads, result.stdout.splitlines())
    assert first["target"][:3] == ["The", "black", "cat"]
    assert blank == long == {"source": [], "target": [], "links": [], "language_model": None, "channel": None}
    assert "Zo\u2028ë" in unknown["target"]
    assert "line 3 has over 8 tokens" in result.stderr
    link_lines = gzip.decompress(links.read_bytes()).decode().splitlines()
    assert link_lines == [
        " ".join(f"{i}-{j}" for i, j in one["links"]) for one in (first, blank, long, unknown)
    ]
    assert scores.read_text().splitlines()[:3] == [
        f"{first['language_model']:.6f}\t{first['channel']:.6f}",
        "",
        "",
    ]


def test_the_output_does_not_depend_on_the_threads(translate):
    text = SAMPLE.with_suffix(".fr")
    one, three = (translate(*MODELS, text, "--format", "jsonl", "--threads", n).stdout for n in "13")
    assert one == three
    assert one.count("\n") == text.read_bytes().count(b"\n")


def test_the_gloss_needs_no_language_model_and_reads_a_column(translate):
    assert (
        translate("-m", "model.ibm", "--gloss", "--column", "1", text="chat noir ||| x\nchat ||| \n").stdout
        == "cat black\ncat\n"
    )


def test_text_in_the_target_language_is_refused(translate):
    result = translate(*MODELS, "--gloss", SAMPLE)
    assert (result.returncode, result.stdout) == (1, "")
    assert "swapped" in result.stderr


def test_parallel_text_without_a_column_is_refused(translate):
    result = translate(*MODELS, "--gloss", text="le chat est noir . ||| the cat is black .\n" * 3)
    assert (result.returncode, result.stdout) == (1, "")
    assert "--column 1" in result.stderr


def test_a_line_is_translated_before_the_next_is_written(french_to_english):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*COMMAND, *MODELS], cwd=french_to_english, **pipes) as process:
        process.stdin.write(SENTENCE.encode())
        assert process.stdout.readline().startswith(b"The black cat")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-m", "model.ibm"], 2, "give a language model with --lm"),
        (["-m", "model.ibm", "--gloss", "--scores", "-"], 2, "--scores needs a language model"),
        ([*MODELS, "--gloss", "--beam", "3"], 2, "--gloss does not search"),
        ([*MODELS, "--window", "63"], 2, "--window takes a whole number from 1 to 62"),
        ([*MODELS, "--lm-weight", "nan"], 2, "--lm-weight takes a number"),
        (["-m", "model.ibm", "--lm", "-"], 2, "only once"),
        (["-m", "model.ibm", "--lm", SAMPLE], 1, "sample.en is not an ARPA file"),
        ([*MODELS, "--strict", "--max-align-length", "2"], 1, "standard input, line 1 has over 2 tokens"),
    ],
)
def test_bad_input_gives_a_message_and_no_output(translate, tmp_path, arguments, status, message):
    result = translate(*arguments, "-o", tmp_path / "out", text=SENTENCE)
    assert result.returncode == status
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("flag", "expected"), [("--help", b"Example"), ("--version", b"version")])
def test_help_and_version_need_neither_numpy_nor_numba(flag, expected):
    blocked = "import sys; sys.modules.update(numpy=None, numba=None); " + COMMAND[-1]
    assert expected in subprocess.check_output([sys.executable, "-c", blocked, flag])
