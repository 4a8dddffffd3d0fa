"""ibm-warm: compile the kernels ahead of time, by running the other commands on a little made-up text.

The commands are grouped into trials. Each trial runs in a temporary folder, in a worker process whose program
is this module: `python -m ibm_cli.warm FOLDER COMMAND...`.
"""

import contextlib
import importlib
import os
import random
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from ibm_base.runtime.compiling import on_first_compile
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.machine import cpu_count

from .running import Command, note, run

# Each trial's name and commands, whose files come from `_write_files`. Neighbouring trials run at the same
# time, so they are ordered to share few kernels. A test checks that together they reach every kernel.
TRIALS = {
    "the default aligner": (
        "train text -o model",
        "align text -m model -o out --scores scores --forward forward --reverse reverse",
        "align unseen -m model -o out --format jsonl --symmetrize grow-diag-final-and",
        "align text -m model -o out --direction forward --format giza",
        "align text -o out --from model --links known --dictionary dictionary --weights weights --gold links",
        "align text -m model -o out --tune first",
        "align wide -o out",
        "train long -o counted --schedule 1xM1 --tokenize",
        "filter text -m model -o out",
        "sentences source target --lines -o out",
        "align text -o out --schedule fast --sample 200 --memory 1G --held-out text",
    ),
    "links and language models": (
        "sym grow-diag-final-and links links -o out",
        "sym intersection links links -o out",
        "sym aer links --gold links -o out",
        "sym lexicon links text -o out",
        "sym phrases links text -o out",
        "sym remap links text --words respelt -o out",
        "project markup tagged --links links --no-tokenize -o out",
        "lm train text --column 2 -o arpa",
        "lm score arpa text --column 2 -o out",
    ),
    "translation": (
        "train text -o model --schedule classic",
        "lm train text --column 2 -o arpa",
        "translate unseen -m model --lm arpa -o out --beam 2 --column 1",
    ),
    "Models 4 and 5": (
        "train text -o model --schedule '1xM1, 1xHMM, transfer, 1xM4, 1xM5' --classes 2",
        "align text -m model -o out --direction forward --format giza",
        "align text -o out --schedule '1xM1, 1xM2, transfer, 1xM3, 1xM4' --classes 2 --pegging",
        "align text -o out --schedule '1xM1, 1xM2, transfer, 1xM3' --transfer alike --direction forward",
        "align text -o out --schedule '1xM1, 1xM2, transfer, 1xM3' --transfer uniform",
    ),
}


def _write_files() -> None:
    """Write the trials' inputs to the current folder.

    The text is translated word for word. It has common and rare words, and words that the two sides share.
    """
    generator = random.Random(0)
    words = ["".join(generator.choices("abcdefghij", k=generator.randint(2, 10))) for _ in range(400)]
    zipf_weights = [1 / rank for rank in range(1, len(words) + 1)]
    sentences = [generator.choices(words, zipf_weights, k=generator.randint(3, 7)) for _ in range(300)]
    pairs = [(" ".join(each), " ".join(word.replace("a", "u") for word in each)) for each in sentences]
    # These lines are too long to bundle, and have so many pairs of words that the table is pruned.
    wide = [" ".join(f"w{generator.randrange(3000)}" for _ in range(90)) for _ in range(55)]
    links = [" ".join(f"{i}-{i}" for i in range(len(each))) for each in sentences]
    files = {
        "text": [f"{source} ||| {target}" for source, target in pairs],
        # The last word of each side is one that a model of the text does not know.
        "unseen": [f"{source}x ||| {target}x" for source, target in pairs[:20]],
        "respelt": [f"{source.replace('b', 'x', 1)} ||| {target}" for source, target in pairs],
        "tagged": [f"<b>{source.replace(' ', '</b> ', 1)} ||| {target}" for source, target in pairs],
        "wide": [f"{line} ||| {line.replace('w', 'v')}" for line in wide],
        # Only a long text is tokenized and numbered by the kernels that threads share.
        "long": [f"{source} ||| {target}" for source, target in pairs] * 30,
        "source": [source for source, _ in pairs],
        "target": [target for _, target in pairs],
        "links": links,
        "known": links[:100],  # The other lines are left to score the model on.
        "first": ["0-0"] * 10,  # Tuning tries both its ways on this convention, and keeps the simpler.
        "dictionary": [f"{word}\t{word.replace('a', 'u')}" for word in words[:20]],
        "weights": [str(generator.randint(1, 3)) for _ in pairs],
    }
    for name, lines in files.items():
        Path(name).write_bytes("\n".join([*lines, ""]).encode())


def run_trial(lines: Iterable[str]) -> None:
    """Run a trial's commands in this process. The current folder must be empty."""
    _write_files()
    for name, *arguments in map(shlex.split, lines):
        command = importlib.import_module(f"{__package__}.{name}").command
        command.main([*arguments, "--quiet"], standalone_mode=False)


class _Workers(contextlib.ExitStack):
    """Starts worker processes, and ends them and deletes their folders when its `with` block ends."""

    def run(self, lines: Sequence[str]) -> bool:
        """Run a trial in a new process, and return whether it had to compile anything."""
        folder = self.enter_context(tempfile.TemporaryDirectory(prefix="ibm-", ignore_cleanup_errors=True))
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder, *lines],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self.callback(process.wait)
        self.callback(process.kill)
        output, messages = process.communicate()
        if process.returncode:
            last_line = messages.decode(errors="replace").strip().rpartition("\n")[2]
            reason = last_line.partition("error: ")[2]
            raise AlignerError(f"a trial run failed: {reason or f'status {process.returncode}'}")
        return bool(output)


@click.command("ibm-warm", cls=Command)
@click.option("--encoder", metavar="NAME", help="Also fetch this encoder, and compile its kernels.")
@click.option(
    "--threads", metavar="N", type=click.IntRange(1), help="Processes to use.  [default: the cores]"
)
@click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
@click.version_option(package_name="ibm-aligner")
def command(encoder: str | None, threads: int | None, quiet: bool) -> None:
    """Compile the kernels of all commands now, so that no later run waits for the compiler.

    Run it when you build a container image, or before you start many jobs. NUMBA_CACHE_DIR chooses where
    the kernels are kept.
    """
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        os.environ["NUMBA_CACHE_DIR"] = os.path.abspath(chosen)  # The trials run in other folders.
        try:
            os.makedirs(chosen, exist_ok=True)
            tempfile.TemporaryFile(dir=chosen).close()
        except OSError as error:
            raise AlignerError(f"cannot write NUMBA_CACHE_DIR, {chosen}: {error.strerror}") from error
    trials: dict[str, Sequence[str]] = dict(TRIALS)
    if encoder is not None:
        name = shlex.quote(os.path.abspath(encoder) if os.path.isdir(encoder) else encoder)
        trials["the encoder"] = [f"align unseen -o out --encoder {name}"]
    pool = ThreadPoolExecutor(threads or cpu_count())
    with _Workers() as workers:
        try:
            for name, compiled in zip(trials, pool.map(workers.run, trials.values()), strict=True):
                if not quiet:
                    note(f"{'Compiled' if compiled else 'Found'} the kernels for {name}.")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        if workers.run(["align text -o out"]):  # If this compiles again, the trials' kernels were not kept.
            raise AlignerError(
                "no folder can keep the kernels: set NUMBA_CACHE_DIR to one that can be written"
            )


@click.command()
@click.argument("folder")
@click.argument("lines", nargs=-1)
def _worker_command(folder: str, lines: tuple[str, ...]) -> None:
    """Run one trial as a worker, and print a line if it compiles anything."""
    os.chdir(folder)
    on_first_compile(lambda: click.echo("compiling"))
    run_trial(lines)


def main() -> None:
    """Run ibm-warm."""
    run(command)


if __name__ == "__main__":
    run(_worker_command)
