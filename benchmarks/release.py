"""Speed and memory beside another release: `python -m benchmarks.release CORPORA_FOLDER OTHER_VENV`.

The two installations take turns, so that a slow minute of the machine falls on both. Times are medians, and
memory is the highest peak.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from .corpora import unpack
from .measure import BenchmarkError, Command, Measurement, measure
from .product import ALIGN, SAMPLE, measure_compiled
from .report import print_header, print_row, print_setup
from .streaming import resize

_THREE_PAIRS = SAMPLE[0].parent / "toy" / "house.txt"
_Run = Callable[[Path], Measurement]  # Runs a job once, given the folder of an installation's commands.


def _prepare_training(folder: Path, schedule: str, scratch: Path) -> _Run:
    corpus = unpack(folder, scratch)
    arguments: Command = [corpus.source, corpus.target, "--schedule", schedule, "-o", scratch / "links"]
    return lambda commands: measure_compiled([commands / "ibm-align", *arguments])


def _prepare_saved_model(folder: Path, lines: int, scratch: Path) -> _Run:
    """Each installation aligns the set, repeated up to so many lines, with its own model of that set."""
    corpus, models = unpack(folder, scratch), dict[Path, Path]()
    text = resize(corpus.source, lines), resize(corpus.target, lines)

    def run(commands: Path) -> Measurement:
        if commands not in models:
            models[commands] = scratch / f"model-{len(models)}"
            measure([commands / "ibm-train", corpus.source, corpus.target, "-o", models[commands]])
        return measure_compiled(
            [commands / "ibm-align", "-m", models[commands], *text, "-o", scratch / "links"]
        )

    return run


def _run_first_ever(commands: Path) -> Measurement:
    with tempfile.TemporaryDirectory() as cache:
        return measure([commands / "ibm-align", _THREE_PAIRS], environment={"NUMBA_CACHE_DIR": cache})


_JOBS: dict[str, Callable[[Path, Path], _Run]] = {  # Each takes the folder of sets, and a scratch folder.
    "default": lambda sets, scratch: _prepare_training(sets / "hansards-100k", "default", scratch),
    "default-all": lambda sets, scratch: _prepare_training(sets / "hansards-all", "default", scratch),
    "classic": lambda sets, scratch: _prepare_training(sets / "hansards-100k", "classic", scratch),
    "giza": lambda sets, scratch: _prepare_training(sets / "hansards-100k", "giza", scratch),
    "saved-model": lambda sets, scratch: _prepare_saved_model(sets / "hansards-100k", 1_000_000, scratch),
    "three-pairs": lambda *_: lambda commands: measure_compiled([commands / "ibm-align", _THREE_PAIRS]),
    "first-run": lambda *_: _run_first_ever,
}


def compare(name: str, run: _Run, other: Path, runs: int) -> None:
    """Run a job in turn with the commands in `other` and with this installation's, and print its row."""
    theirs, ours = zip(*((run(other), run(ALIGN.parent)) for _ in range(runs)), strict=True)
    before, after = (statistics.median(cost.seconds for cost in costs) for costs in (theirs, ours))
    peaks = (f"{max(cost.megabytes for cost in costs):,.0f}" for costs in (theirs, ours))
    print_row(name, f"{before:.2f}", f"{after:.2f}", f"{before / after:.2f}×", *peaks)


def main() -> None:
    """Compare the chosen jobs, and print a table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("other", type=Path, help="a virtual environment with another release installed")
    parser.add_argument("--jobs", nargs="+", choices=_JOBS, default=list(_JOBS), help="the jobs to time")
    parser.add_argument("--runs", type=int, default=5, help="how often each installation runs each job")
    options = parser.parse_args()
    print_setup({})
    print_header("job", "other, wall s", "this, wall s", "speed", "other, peak MB", "this, peak MB")
    try:
        for name in options.jobs:
            with tempfile.TemporaryDirectory() as scratch:
                compare(
                    name, _JOBS[name](options.corpora, Path(scratch)), options.other / "bin", options.runs
                )
    except (BenchmarkError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
