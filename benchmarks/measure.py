"""The wall time and peak memory of one command."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

Command = Sequence[str | Path]

# A child's peak memory starts at its parent's, so the command is started from a bare interpreter.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
try:
    child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ)
except OSError as error:
    sys.exit(str(error))
_, status, usage = os.wait4(child, 0)
with open(sys.argv[1], "w") as report:
    print(time.perf_counter() - start, usage.ru_maxrss, file=report)
sys.exit(status != 0)
"""
_BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class BenchmarkError(Exception):
    """A command that failed, or a corpus that cannot be used."""


class Measurement(NamedTuple):
    seconds: float
    megabytes: float  # peak resident memory of the largest process, in 10^6 bytes
    messages: str  # its standard error


def measure(
    command: Command, *, output: Path | None = None, environment: Mapping[str, str] | None = None
) -> Measurement:
    """Run a command to its end. Its standard output goes to `output`; `environment` adds variables."""
    words = [str(word) for word in command]
    with tempfile.NamedTemporaryFile("r") as report, open(output or os.devnull, "wb") as stdout:
        result = subprocess.run(
            [sys.executable, "-I", "-S", "-c", _LAUNCHER, report.name, *words],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            env={**os.environ, **(environment or {})},
        )
        messages = result.stderr.decode(errors="replace")
        if result.returncode:
            last_lines = messages.strip().splitlines()[-5:]
            raise BenchmarkError("\n".join([f"`{shlex.join(words)}` failed", *last_lines]))
        seconds, peak = report.read().split()
    return Measurement(float(seconds), int(peak) * _BYTES_PER_RSS_UNIT / 1e6, messages)
