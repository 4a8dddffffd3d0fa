import gzip
import json
import math
import subprocess
import sys

import pytest

from tests.ibm_translate.plain_lm import SAMPLE

COMMAND = [sys.executable, "-c", "from ibm_cli.lm import main; main()"]
ARPA = "\\data\\\nngram 1=4\n\\1-grams:\n-3 <unk>\n-99 <s>\n-1 </s>\n-2 straße\n\\end\\\n"


@pytest.fixture
def lm(tmp_path):
    (tmp_path / "lm.arpa").write_text(ARPA, "utf-8")

    def lm(*arguments, text=""):
        return subprocess.run(
            [*COMMAND, *arguments], input=text, capture_output=True, encoding="utf-8", cwd=tmp_path
        )

    return lm


def test_a_trained_model_prefers_words_in_their_order(lm, tmp_path):
    assert lm("train", SAMPLE, "-o", "sample.arpa.gz").returncode == 0
    assert gzip.decompress((tmp_path / "sample.arpa.gz").read_bytes()).startswith(b"\\data\\\n")
    result = lm("score", "sample.arpa.gz", text="The dog is in the garden .\ngarden the . in is dog The\n")
    fluent, scrambled = map(float, result.stdout.split())
    assert fluent > scrambled + 10


def test_each_line_gets_one_line_and_the_perplexity_goes_to_standard_error(lm):
    result = lm("score", "lm.arpa", "--log10", "--per-word", text="STRASSE\n\n<s> zebra </s>")
    assert result.stdout == "-1.500000\n\n-2.000000\n"
    assert "perplexity 56.23, or 21.54 without unknown words" in result.stderr  # 10^(7/4) and 10^(4/3)


@pytest.mark.parametrize(
    ("word", "options", "unknown"),
    [("straße", [], 0), ("straße", ["--keep-case"], 1), ("Straße", [], 1), ("Straße", ["--fold-case"], 0)],
)
def test_case_is_folded_unless_the_model_is_cased(lm, tmp_path, word, options, unknown):
    (tmp_path / "lm.arpa").write_text(ARPA.replace("straße", word), "utf-8")
    totals = json.loads(lm("score", "lm.arpa", "--json", *options, text="STRASSE\n").stdout)
    assert totals["unknown"] == unknown
    assert totals["log_probability"] == pytest.approx(-(3 + unknown) * math.log(10))


def test_one_side_of_parallel_text_trains_like_the_side_alone(lm):
    assert lm("train", "--column", "2", text="x ||| a b\n").stdout == lm("train", text="a b\n").stdout != ""


def test_a_line_is_answered_before_the_next_is_written(lm, tmp_path):
    command = [*COMMAND, "score", tmp_path / "lm.arpa", "--log10", "-q"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(b"zebra\n")
        assert process.stdout.readline() == b"-4.000000\n"


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["train"], 1, "standard input has no words"),
        (["train", "--order", "0"], 2, "--order takes"),
        (["train", SAMPLE, "--held-out", SAMPLE], 2, "add --smoothing interpolation"),
        (["score", SAMPLE, "lm.arpa"], 1, "sample.en is not an ARPA file"),
        (["score", "-"], 2, "only once"),
    ],
)
def test_bad_input_gives_a_message_and_no_output(lm, tmp_path, arguments, status, message):
    result = lm(*arguments, "-o", "out")
    assert result.returncode == status
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_help_needs_neither_numpy_nor_numba():
    blocked = "import sys; sys.modules.update(numpy=None, numba=None); " + COMMAND[-1]
    assert b"Example:" in subprocess.check_output([sys.executable, "-c", blocked, "train", "--help"])


def test_order_1_draws_a_warning_about_kenlm(lm):
    assert "KenLM refuses" in lm("train", "--order", "1", text="a b\n").stderr
