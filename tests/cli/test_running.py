"""The commands' shared frame, tried on a small command that copies its text."""

import gzip
import os
import pty
import signal
import subprocess
import sys

import pytest

PROGRAM = """
import ctypes, os, sys
import click
from ibm_base.runtime import outputs
from ibm_cli.running import note, run
from ibm_cli.running import print_warning as warn
from ibm_cli.options.text import text_options

@click.command()
@text_options
@click.option("-o", "path")
@click.option("--first", default="")
def command(text, path, first):
    from ibm_base.text.reading import read_pairs

    with outputs.open_output(path, text.paths) as output:
        exec(first)
        for block in read_pairs(text.paths, text.options):
            output.write(block.target)
            output.flush()

run(command)
"""
COPY = f"{sys.executable} copy_text.py"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "copy_text.py").write_text(PROGRAM)
    (tmp_path / "text").write_text("a ||| b\n")
    (tmp_path / "out").write_text("old")


def shell(command, **options):
    done = subprocess.run(
        ["bash", "-c", command], capture_output=True, encoding="utf-8", timeout=60, **options
    )
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout, done.stderr


def start(*arguments, **options):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "copy_text.py", *arguments], **pipes, **options)


def untouched(tmp_path):
    return (tmp_path / "out").read_text() == "old" and sorted(os.listdir()) == ["copy_text.py", "out", "text"]


@pytest.mark.parametrize(
    "command",
    [
        f"gzip < text | {COPY}",
        f"{COPY} - < text",
        f"{COPY} <(echo a) <(echo b) -o /dev/stdout",
        f"printf 'x\\tb\\ta' | {COPY} --columns 3,2 --threads 3 --quiet",
        f"{COPY} text 2>&-",
    ],
)
def test_text_arrives_by_any_route(command):
    assert shell(command) == (0, "b\n", "")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("absent", 1, "cannot read absent"),
        ("text --first 'open(\"absent\")'", 1, "absent: No such file"),
        ("text --first 'raise MemoryError'", 1, "out of memory"),
        ("text --first 1/0", 1, "ZeroDivisionError"),
        ("text >&-", 1, "standard output"),
        ("<&-", 1, "standard input"),
        ("text -o text", 2, "overwrite"),
        ("text >> text", 2, "overwrite"),
        ("text text text", 2, "3 inputs"),
        ("text --columns 3", 2, "3,4"),
        ("text --encoding klingon", 2, "klingon"),
    ],
)
def test_a_failure_gives_one_message_and_its_status(arguments, status, words):
    code, _, messages = shell(f"{COPY} {arguments}")
    assert code == status and words in messages and messages.count("error:") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
@pytest.mark.parametrize(
    "step",
    [
        "import llvmlite.binding",
        "import threading; threading.stack_size(200 << 20); threading.Thread().start()",
    ],
)
def test_a_library_or_a_thread_that_finds_no_memory_says_so(step):
    status, _, messages = shell(f"ulimit -v 150000; {COPY} text --first '{step}'")
    assert status == 1 and "out of memory" in messages


def test_a_missing_library_is_not_blamed_on_memory():
    assert "memory" not in shell(f"{COPY} text --first 'raise ImportError'")[2]


def test_a_traceback_is_printed_on_request():
    done = subprocess.run(
        ["bash", "-c", f"IBM_TRACEBACK=1 {COPY} text --first 1/0"], capture_output=True, text=True
    )
    assert done.returncode == 1 and "Traceback" in done.stderr and "internal fault" in done.stderr


def test_messages_are_utf_8_in_any_locale():
    settings = "env -u HOME LC_ALL=C PYTHONUTF8=0 PYTHONCOERCECLOCALE=0"
    assert "warning: é" in shell(f"{settings} {COPY} text --first 'warn(chr(233))'")[2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_reported_and_spares_the_old_file(tmp_path):
    assert "No space" in shell(f"{COPY} text > /dev/full")[2]
    status, _, messages = shell(f"yes 'a ||| b' | (ulimit -f 8; {COPY} -o out)")
    assert status == 1 and "cannot write out" in messages and untouched(tmp_path)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_stream_that_cannot_be_flushed_does_not_change_the_status():
    assert shell(f"{COPY} text --first 'note(\"hello\")' 2> /dev/full") == (0, "b\n", "")
    status, _, messages = shell(f"{COPY} text -o out --first 'print(1)' > /dev/full")
    assert status == 1 and messages.count("No space") == 1


def test_threads_and_exit_handlers_finish_before_the_process_ends():
    first = "import atexit, threading; atexit.register(note, 'handler'); "
    first += "threading.Timer(0.1, note, ['thread']).start(); sys.exit(7)"
    assert shell(f'{COPY} text --first "{first}"') == (7, "", "thread\nhandler\n")


def test_a_closed_pipe_ends_quietly():
    assert shell(f"yes 'a ||| b' 2>&- | {COPY} | head -1; exit ${{PIPESTATUS[1]}}") == (141, "b\n", "")


def test_a_line_is_answered_while_its_writer_waits():
    with start() as process:
        for word in (b"one\n", b"two\n"):
            process.stdin.write(b"a ||| " + word)
            process.stdin.flush()
            assert process.stdout.readline() == word


@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGINT, 130), (signal.SIGTERM, -15), (signal.SIGHUP, -1), (signal.SIGKILL, -9)],
)
def test_a_signal_leaves_the_old_output_and_only_sigkill_leaves_litter(number, status, tmp_path):
    first = "output.write(bytes(99999)); note('ready')"
    heeding = {"preexec_fn": lambda: number == signal.SIGKILL or signal.signal(number, signal.SIG_DFL)}
    with start("-o", "out", "--first", first, **heeding) as process:
        process.stderr.readline()
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (status, b"")
    if number == signal.SIGKILL:
        (hidden,) = tmp_path.glob(".ibm-*.tmp")
        hidden.unlink()
    assert untouched(tmp_path)


def test_a_signal_ends_a_process_that_is_stuck_in_native_code(tmp_path):
    # A shell that signals us and then waits for its input stands in for a long compilation.
    first = "ctypes.CDLL(None).system(b'kill -TERM $PPID; read line')"
    with start("-o", "out", "--first", first) as process:
        assert process.wait(60) == 143
    assert untouched(tmp_path)


def test_an_ignored_hangup_stays_ignored(tmp_path):
    assert shell(f"trap '' HUP; {COPY} text -o out.gz --first 'os.kill(os.getpid(), 1)'")[0] == 0
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()) == b"b\n"


def test_a_terminal_with_no_input_named_gets_the_usage():
    keyboard, terminal = pty.openpty()
    status, _, messages = shell(COPY, stdin=terminal)
    os.close(keyboard)
    os.close(terminal)
    assert status == 2 and messages.startswith("Usage:")


def test_help_imports_nothing_heavy():
    status, text, imports = shell(f"PYTHONPROFILEIMPORTTIME=1 {COPY} --help")
    assert status == 0 and "--max-align-length" in text
    assert "click" in imports and "numpy" not in imports
