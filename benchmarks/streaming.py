"""Throughput and start-up times: `python -m benchmarks.streaming CORPORA_FOLDER`."""

import argparse
import sys
import tempfile
from itertools import islice
from pathlib import Path

from .corpora import Corpus, unpack
from .measure import BenchmarkError, Command, Measurement, measure
from .product import ALIGN, SAMPLE, SYM, TRAIN, measure_compiled
from .report import print_header, print_row, print_setup

REPEATS = 5


def resize(path: Path, count: int) -> Path:
    """Return a file with the first `count` lines of another, which starts over if it is shorter."""
    resized = path.with_name(f"{path.name}.{count}")
    with resized.open("wb") as output:
        while count:
            with path.open("rb") as lines:
                for line in islice(lines, count):
                    output.write(line.rstrip(b"\n") + b"\n")
                    count -= 1
    return resized


def _measure_median(command: Command) -> Measurement:
    measure(command)
    return sorted(measure(command) for _ in range(REPEATS))[REPEATS // 2]


def _report(job: str, cost: Measurement, pairs: int | None = None) -> None:
    rate = f"{pairs / cost.seconds:,.0f}" if pairs else ""
    print_row(job, f"{cost.seconds:.2f}", f"{cost.megabytes:,.0f}", rate)


def _print_start_up(scratch: Path) -> None:
    tiny_job: Command = [ALIGN, SAMPLE[0].parent / "toy" / "house.txt"]
    _report(f"`ibm-align --help`, median of {REPEATS}", _measure_median([ALIGN, "--help"]))
    _report(f"`ibm-align` on three pairs, median of {REPEATS}", _measure_median(tiny_job))
    for preset in ("default", "classic"):
        empty_cache = {"NUMBA_CACHE_DIR": str(scratch / f"kernels-{preset}")}
        cost = measure([*tiny_job, "--schedule", preset], environment=empty_cache)
        _report(f"the first run ever, `{preset}`", cost)


def _print_throughput(corpus: Corpus, sizes: list[int], scratch: Path) -> None:
    model, links, forward, reverse = (scratch / name for name in ("model", "links", "forward", "reverse"))
    measure([TRAIN, corpus.source, corpus.target, "-o", model])
    measure([ALIGN, "-m", model, *SAMPLE])
    texts = {size: [resize(corpus.source, size), resize(corpus.target, size)] for size in sizes}
    for size, text in texts.items():
        cost = measure_compiled([ALIGN, "-m", model, *text, "-o", links])
        _report(f"`ibm-align -m`, {size:,} lines", cost, size)

    size = min(sizes)
    measure([ALIGN, "-m", model, *texts[size], "--forward", forward, "--reverse", reverse])
    symmetrize: Command = [SYM, "grow-diag-final-and", forward, reverse, "-o", links]
    measure(symmetrize)
    _report(f"`ibm-sym grow-diag-final-and`, {size:,} lines", measure(symmetrize), size)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.streaming", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--set", default="hansards-100k", help="the set to train on, and to repeat as input")
    parser.add_argument("--lines", type=int, nargs="+", default=[100_000, 1_000_000], help="the input sizes")
    options = parser.parse_args()
    if min(options.lines) < 1:
        parser.error("--lines takes positive numbers")
    try:
        with tempfile.TemporaryDirectory() as folder:
            corpus = unpack(options.corpora / options.set, Path(folder))
            print_setup({})
            print(f"The default model of {options.set}, on that text, repeated as needed.\n")
            print_header("job", "wall s", "peak MB", "pairs/s")
            _print_start_up(Path(folder))
            _print_throughput(corpus, options.lines, Path(folder))
    except (BenchmarkError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
