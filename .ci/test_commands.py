"""Test the commands as processes, with nothing that needs a shell or POSIX.

`check-wheel` runs this file. It first puts data/ beside it, and expected.links, which holds the links that
the checkout itself gives for the sample.
"""

import gzip
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ibm
from ibm_base.runtime import machine, system

HERE = Path(__file__).parent
EXPECTED = (HERE / "expected.links").read_bytes()
SIDES = [(HERE / f"data/sample.{side}").read_bytes().splitlines() for side in ("en", "fr")]
PAIRS = [b"%b ||| %b\n" % pair for pair in zip(*SIDES, strict=True)]
TEXT = "źródło 1.en", "目標.fr"
MODEL = "модель.ibm"


def start(command, *arguments, first="pass", **options):
    program = (
        f"import sys; sys.argv[0] = 'ibm-{command}'; from ibm_cli.{command} import main; {first}; main()"
    )
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    environment = os.environ | {"PYTHONPATH": str(HERE)}
    return subprocess.Popen([sys.executable, "-c", program, *arguments], env=environment, **pipes, **options)


def run(command, *arguments, given=b"", status=0, **options):
    with start(command, *arguments, **options) as process:
        output, messages = process.communicate(given, timeout=600)
    assert process.returncode == status, messages
    assert b"\r" not in messages and b"Traceback" not in messages
    return messages.decode() if status else output


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("dossier é 語"))
        for name, side in zip(TEXT, ("en", "fr"), strict=True):
            shutil.copy(HERE / f"data/sample.{side}", name)
        run("train", *TEXT, "-o", MODEL, "--alignments", "liens é")
        yield


def test_training_gives_the_links_of_the_checkout():
    assert Path("liens é").read_bytes() == EXPECTED


def test_a_pipe_with_crlf_or_compressed_bytes_gives_the_same_links():
    assert run("align", given=b"".join(PAIRS).replace(b"\n", b"\r\n")) == EXPECTED
    run("align", "-m", MODEL, "-o", "links.gz", given=gzip.compress(b"".join(PAIRS) * 20))
    assert gzip.decompress(Path("links.gz").read_bytes()) == EXPECTED * 20


def test_a_model_passes_through_pipes():
    assert run("train", *TEXT, "-o", "-") == Path(MODEL).read_bytes()
    assert run("align", "-m", "-", *TEXT, given=Path(MODEL).read_bytes()) == EXPECTED


def test_text_kept_on_disk_and_read_by_several_threads_gives_the_same_links():
    assert run("align", *TEXT, "--memory", "1G", "--threads", "3", "--temp-dir", ".") == EXPECTED


def test_the_steps_of_the_demo_give_a_fair_score():
    run("train", *TEXT, "-o", "m3.ibm", "--schedule", "5xM1, 5xM2, transfer, 3xM3")
    for direction in ("forward", "reverse"):
        run("align", "-m", "m3.ibm", *TEXT, "--direction", direction, "-o", direction)
    links = run("sym", "grow-diag-final-and", "forward", "-", given=Path("reverse").read_bytes())
    assert links == run("align", "-m", "m3.ibm", *TEXT, "--symmetrize", "grow-diag-final-and")
    assert b"AER" in run("sym", "aer", "-", "--gold", HERE / "data/sample.gold", "--first", given=links)


def test_words_and_names_come_out_as_utf_8():
    Path("one").write_bytes("żółw ||| 亀\n".encode())
    lexicon = run("sym", "lexicon", "-", "one", given=b"0-0\n")
    assert "żółw" in lexicon.decode() and "亀" in lexicon.decode() and b"\r" not in lexicon
    assert "cannot read 無い" in run("align", "無い", status=1)
    assert "it is a folder" in run("align", ".", status=1)
    assert "overwrite" in run("align", *TEXT, "-o", f"./{TEXT[0]}", status=2)


def test_two_folders_of_running_text_are_split_and_aligned():
    pairs = run("sentences", HERE / "data/documents/en", HERE / "data/documents/fr")
    assert "\n3. The chain\t3. La chaîne\n" in pairs.decode() and b"\r" not in pairs


def test_each_line_is_answered_at_once_and_a_reader_that_leaves_ends_the_run_quietly():
    with start("align", "-m", MODEL, "--quiet", bufsize=0) as process:
        for pair, links in zip(PAIRS[:3], EXPECTED.splitlines(keepends=True), strict=False):
            process.stdin.write(pair)
            assert process.stdout.readline() == links
        process.stdout.close()
        process.stdin.write(PAIRS[0])
        assert (process.wait(60), process.stderr.read()) == (141, b"")


def test_a_model_in_use_can_be_replaced():
    shutil.copy(MODEL, "used.ibm")
    model = ibm.load("used.ibm")
    before = model.align(ibm.Files(*TEXT))
    run("train", *TEXT, "-o", "used.ibm", "--schedule", "1xM1")
    assert model.align(ibm.Files(*TEXT)) == before != ibm.load("used.ibm").align(ibm.Files(*TEXT))


def test_a_killed_run_frees_its_checkpoint_and_resumes_to_the_same_bytes():
    arguments = *TEXT, "-o", "resumed.ibm", "--checkpoint", "punkt ż"
    pause = "import ibm_cli.reporting as r; r.note = lambda line: (print(line, flush=True), sys.stdin.read())"
    with start("train", *arguments, first=pause) as process:
        assert b"perplexity" in process.stdout.readline()
        assert "another run is using" in run("train", *arguments, status=1)
        process.kill()
    with start("train", *arguments) as process:
        assert b"from the checkpoint" in process.communicate(timeout=600)[1]
    assert Path("resumed.ibm").read_bytes() == Path(MODEL).read_bytes()


def test_ctrl_c_while_waiting_for_input_leaves_the_old_output_and_no_litter():
    os.mkdir("stopped")
    Path("stopped/links").write_bytes(b"old")
    first = (
        "import signal, threading; signal.signal(2, signal.default_int_handler);"
        f"threading.Timer(3, signal.raise_signal, [{signal.SIGINT:d}]).start()"
    )
    with start("align", "-m", MODEL, "-q", "-o", "stopped/links", first=first) as process:
        assert (process.wait(60), process.stderr.read()) == (130, b"")
    assert os.listdir("stopped") == ["links"] and Path("stopped/links").read_bytes() == b"old"


def test_the_system_tells_its_memory_and_knows_the_null_device_from_a_terminal():
    assert 1 << 28 < machine.memory_limit() < 1 << 50 and machine.cpu_count() >= 1
    assert machine.can_allocate(1 << 20) and not machine.can_allocate(1 << 60)
    assert 1 << 24 < machine.resident_bytes() < machine.memory_limit()
    with open(os.devnull, "rb") as null:
        assert not system.is_terminal(null.fileno())
