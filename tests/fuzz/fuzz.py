"""Fuzz one of the project's own parsers with atheris. Neither pytest nor CI runs this.

    pip install atheris
    python -m tests.fuzz.fuzz TARGET FOLDER [CPU_SECONDS]

`targets.TARGETS` has the names. FOLDER keeps the corpus and the CPU seconds so far, so a run goes on from
where the last one stopped, until there are CPU_SECONDS in all (600 by default).

A finding is a hang, too much memory, or any exception but the project's own errors. The run goes on past it,
and leaves the shortest input for each place in FOLDER/findings, beside its traceback. To try one again:

    python -m tests.fuzz.fuzz TARGET FOLDER/findings/NAME
"""

import contextlib
import inspect
import os
import resource
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import atheris

from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warnings_to
from tests.fuzz.targets import TARGETS

HANG_SECONDS = 2  # of CPU time, since the clock says nothing on a busy machine
MAX_INPUT_BYTES = 4096
MAX_MEMORY_BYTES = 3 << 30
PACKAGES = ("ibm", "ibm_base", "ibm_translate", "symmetrize")


class Hang(BaseException):
    """An input has taken too long. No handler in the project catches this."""


def read_input(target, data, scratch):
    """Give a target one input. Its first byte chooses the options, and the rest is the file."""
    path = Path(scratch, "input")
    path.write_bytes(data[1:])
    with contextlib.suppress(AlignerError), warnings_to(lambda message: message.encode()):
        target.read(path, data[0] if data else 0)


def instrument_project():
    """Trace the coverage of the loaded modules' functions. Kernels are left alone, for numba to compile."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in PACKAGES and not name.startswith("ibm_base.runtime"):
            owned = [one for one in vars(module).values() if getattr(one, "__module__", None) == name]
            methods = [member for one in owned if inspect.isclass(one) for member in vars(one).values()]
            for function in filter(inspect.isfunction, owned + methods):
                if inspect.unwrap(function).__code__.co_filename == module.__file__:
                    atheris.instrument_func(inspect.unwrap(function))


def save_finding(folder, data, error):
    frames = traceback.extract_tb(error.__traceback__)
    place = next((one for one in reversed(frames) if set(Path(one.filename).parts) & {*PACKAGES}), frames[-1])
    path = folder / f"{type(error).__name__}-{Path(place.filename).stem}-{place.name.strip('<>')}"
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)
        path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), errors="replace")


def raise_hang(*_):
    raise Hang


def fuzz(target, folder, total_seconds, scratch):
    corpus, findings, seconds_file = folder / "corpus", folder / "findings", folder / "seconds"
    for each in (corpus, findings):
        each.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        data = b"\0" + (seed if isinstance(seed, bytes) else seed.encode())
        (corpus / f"seed-{number}").write_bytes(data)
        for choice in range(16):  # Compile the kernels now, or that would count as a hang.
            read_input(target, bytes([choice]) + data[1:], scratch)
    instrument_project()
    resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    signal.signal(signal.SIGVTALRM, raise_hang)
    saved_seconds = int(seconds_file.read_text()) if seconds_file.exists() else 0
    start = time.process_time() - saved_seconds

    def try_input(data):
        nonlocal saved_seconds
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
            read_input(target, data, scratch)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        except (Exception, Hang) as error:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            save_finding(findings, data, error)
        if (seconds := int(time.process_time() - start)) > saved_seconds:
            saved_seconds = seconds
            seconds_file.write_text(f"{seconds}\n")
        if seconds >= total_seconds:
            os._exit(0)  # libFuzzer would take an ordinary exit for a crash.

    flags = [f"-max_len={MAX_INPUT_BYTES}", f"-artifact_prefix={findings}{os.sep}"]
    flags += ["-timeout=100000", "-report_slow_units=100000"]  # These go by the clock.
    atheris.Setup([sys.argv[0], str(corpus), *flags], try_input)
    atheris.Fuzz()


def main(name, path, seconds="600"):
    if Path(path).is_file():
        with tempfile.TemporaryDirectory() as scratch:
            read_input(TARGETS[name], Path(path).read_bytes(), scratch)
    else:
        fuzz(TARGETS[name], Path(path), int(seconds), scratch=path)


if __name__ == "__main__":
    main(*sys.argv[1:])
