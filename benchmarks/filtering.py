"""Measure how ibm-filter ranks noise, what it keeps, and its time: `python -m benchmarks.filtering CORPORA`.

`crawl` uses the ParaCrawl pairs that people labelled, in `labelled/crawl`. In `ranking`, each kind of made-up
noise replaces 3% of a set's pairs of eight words or more, and is in the training text too.
"""

import argparse
import lzma
import random
import statistics
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import ibm
from ibm.tools.filtering import DEFAULT_MIN_QUALITY

from .catalogues import write_pairs
from .corpora import unpack
from .guidance import auc
from .measure import BenchmarkError, Command, measure
from .product import ALIGN, TRAIN, measure_compiled
from .report import print_header, print_row, print_setup

Pair = tuple[list[str], list[str]]

PARTS = ("crawl", "ranking", "time")
CRAWL_COLUMNS = (
    "AUC: misaligned",
    "AUC: language",
    "dropped: misaligned",
    "dropped: language",
    "dropped: valid",
)
KINDS = ("mismatched", "foreign", "boilerplate", "copied", "stuttering", "cut", "padded")
FILTER = ALIGN.with_name(ALIGN.name.replace("align", "filter"))
_MOST_PAIRS = 12_000
_FEWEST_LABELS = 20


class Crawl(NamedTuple):
    """ParaCrawl's pairs in one language, with the label that a person gave each, and Bicleaner's score."""

    name: str
    pairs: list[tuple[str, str]]
    labels: list[str]
    bicleaner: list[float]


def read_crawl(path: Path) -> Crawl:
    """Read a table whose first columns are the label, the source, the target and Bicleaner's score."""
    lines = lzma.decompress(path.read_bytes()).decode().removesuffix("\n").split("\n")
    labels, sources, targets, scores = zip(*(line.split("\t")[:4] for line in lines[1:]), strict=True)
    pairs = list(zip(sources, targets, strict=True))
    return Crawl(path.name.removesuffix(".tsv.xz"), pairs, list(labels), list(map(float, scores)))


def describe_crawl(labels: Sequence[str], qualities: Sequence[float] | NDArray[np.float64]) -> list[float]:
    """Return the figures that `CRAWL_COLUMNS` names. One that rests on too few pairs is NaN."""
    kinds, scores = np.array(labels), np.array(qualities)

    def rank(fault: str) -> float:
        chosen = np.isin(kinds, ["valid", fault])
        return auc(scores[chosen], kinds[chosen] == fault)

    def drop(label: str) -> float:
        return float(np.mean(scores[kinds == label] < DEFAULT_MIN_QUALITY))

    wanted = [
        (rank, "misaligned"),
        (rank, "language"),
        (drop, "misaligned"),
        (drop, "language"),
        (drop, "valid"),
    ]
    return [figure(label) if np.sum(kinds == label) >= _FEWEST_LABELS else np.nan for figure, label in wanted]


def _print_crawls(corpora: Path, scratch: Path) -> None:
    print("The AUC of valid pairs against each fault, and the share of each label that is dropped.\n")
    print_header("set", *CRAWL_COLUMNS, "Bicleaner: misaligned", "Bicleaner: language")
    rows = {}
    for crawl in map(read_crawl, sorted((corpora / "labelled" / "crawl").glob("*.tsv.xz"))):
        verdicts = ibm.filter_pairs(ibm.Files(*write_pairs(crawl.pairs, scratch), tokenize=True))
        ours = describe_crawl(crawl.labels, [verdict.quality for verdict in verdicts])
        rows[crawl.name] = ours + describe_crawl(crawl.labels, crawl.bicleaner)[:2]
        print_row(crawl.name, *(f"{figure:.3f}" for figure in rows[crawl.name]))
    for name, releases in (("release 3", ("v3",)), ("releases 6 and 7", ("v6", "v7")), ("all", ("v",))):
        if chosen := [row for crawl_name, row in rows.items() if crawl_name.startswith(releases)]:
            print_row(f"mean of {name}", *(f"{figure:.3f}" for figure in np.nanmean(chosen, axis=0)))


def _read_pairs(folder: Path) -> list[Pair]:
    texts = (lzma.decompress((folder / f"{side}.xz").read_bytes()).decode() for side in ("source", "target"))
    pairs = list(zip(*(text.removesuffix("\n").split("\n") for text in texts), strict=True))
    return [(source.split(), target.split()) for source, target in pairs[:: 1 + len(pairs) // _MOST_PAIRS]]


def add_noise(pairs: list[Pair], foreign: list[Pair], seed: int) -> tuple[list[str], list[Pair]]:
    """Spoil some of the long pairs. Return each long pair's kind of noise, and the new pairs."""
    chance = random.Random(seed)
    long = [pair for pair in pairs if min(map(len, pair)) >= 8]
    boilerplate = [(chance.choice(long)[0], chance.choice(long)[1]) for _ in range(5)]
    make_noisy: dict[str, Callable[[list[str], list[str]], Pair]] = {
        "clean": lambda source, target: (source, target),
        "mismatched": lambda source, _: (source, chance.choice(long)[1]),
        "foreign": lambda source, _: (source, chance.choice(foreign)[1]),
        "boilerplate": lambda *_: chance.choice(boilerplate),
        "copied": lambda source, _: (source, source),
        "stuttering": lambda source, target: (source, [chance.choice(target)] * len(target)),
        "cut": lambda source, target: (source, target[: len(target) // 2]),
        "padded": lambda source, target: (source, target + chance.choice(long)[1]),
    }
    kinds = chance.choices(["clean", *KINDS], [100 - 3 * len(KINDS)] + [3] * len(KINDS), k=len(long))
    return kinds, [make_noisy[kind](*pair) for kind, pair in zip(kinds, long, strict=True)]


def _print_ranking(corpora: Path, sets: list[str], seed: int) -> None:
    print("The AUC against each kind, the share of the dirt dropped, and of the set as it is that is kept.\n")
    print_header("set", *KINDS, "dirt dropped", "kept", "kept with its duplicates")
    for name in sets:
        pairs = _read_pairs(corpora / name)
        labels, noisy = add_noise(
            pairs, _read_pairs(corpora / ("xlwa-es" if name == "xlwa-et" else "xlwa-et")), seed
        )
        kinds, verdicts = np.array(labels), ibm.filter_pairs(noisy)
        quality, kept = np.array([(verdict.quality, verdict.kept) for verdict in verdicts]).T
        chosen = {kind: np.isin(kinds, ["clean", kind]) for kind in KINDS}
        areas = [auc(quality[lines], kinds[lines] == kind) for kind, lines in chosen.items()]
        reasons = np.array([verdict.reason for verdict in ibm.filter_pairs(pairs)])
        shares = 1 - kept[kinds != "clean"], reasons == "ok", np.isin(reasons, ["ok", "duplicate"])
        print_row(name, *(f"{area:.3f}" for area in areas), *(f"{share.mean():.1%}" for share in shares))


def _print_times(folder: Path, scratch: Path) -> None:
    corpus, model = unpack(folder, scratch), scratch / "model"
    text: Command = [corpus.source, corpus.target]
    outputs: Command = ["-o", scratch / "kept.source", "-o", scratch / "kept.target"]
    measure([TRAIN, *text, "-o", model])
    print(f"Seconds on {folder.name}: the median of three runs.\n")
    print_header("model", "ibm-align", "ibm-filter", "ratio")
    choices: dict[str, Command] = {"trained first": [], "saved": ["-m", model]}
    for name, options in choices.items():
        commands: list[Command] = [
            [ALIGN, *options, *text, "-o", scratch / "links"],
            [FILTER, *options, *text, *outputs],
        ]
        runs = [[measure_compiled(command).seconds for command in commands] for _ in range(3)]
        aligning, filtering = map(statistics.median, zip(*runs, strict=True))
        print_row(name, f"{aligning:.2f}", f"{filtering:.2f}", f"{filtering / aligning:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.filtering", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to measure")
    sets = ["hansards-10k", "czenali", "kftt", "xlwa-es", "xlwa-et", "xlwa-ru"]
    parser.add_argument(
        "--sets", nargs="+", default=sets, help=f"to add noise to; at most {_MOST_PAIRS:,} pairs of each"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timed-set", default="hansards-100k")
    options = parser.parse_args()
    try:
        print_setup({})
        if "crawl" in options.parts:
            with tempfile.TemporaryDirectory() as scratch:
                _print_crawls(options.corpora, Path(scratch))
            print()
        if "ranking" in options.parts:
            _print_ranking(options.corpora, options.sets, options.seed)
            print()
        if "time" in options.parts:
            with tempfile.TemporaryDirectory() as scratch:
                _print_times(options.corpora / options.timed_set, Path(scratch))
    except (BenchmarkError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
