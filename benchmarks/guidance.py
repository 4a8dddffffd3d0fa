"""Tuning, known links, dictionaries, warm starts and scores: `python -m benchmarks.guidance CORPORA`."""

import argparse
import random
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from symmetrize import load_links

from .corpora import Corpus, count_lines, unpack
from .measure import BenchmarkError, Command, measure
from .peers import installed_version, prepare_lines
from .product import ALIGN, TRAIN, measure_compiled
from .report import print_header, print_row, print_setup
from .scoring import Gold, cut_to_gold, find_gold, score

PARTS = ("tuning", "known", "adapting", "filtering")
NEW_PAIRS = 1000
SHUFFLED_SHARE = 0.1


def _read_lines(path: Path) -> list[bytes]:
    with path.open("rb") as lines:
        return [line.rstrip(b"\r\n") for line in lines]


def _write(path: Path, lines: Iterable[bytes]) -> Path:
    path.write_bytes(b"".join(line + b"\n" for line in lines))
    return path


def _write_part(corpus: Corpus, lines: slice, name: str) -> Corpus:
    source, target = (_write(side.with_suffix(f".{name}"), _read_lines(side)[lines]) for side in corpus[:2])
    return Corpus(source, target, count_lines(source))


def _measure_aer(corpus: Corpus, gold: Gold, options: Command = ()) -> str:
    links = corpus.source.with_name("links")
    measure([ALIGN, corpus.source, corpus.target, *options, "-o", links])
    return f"{score(cut_to_gold(links, corpus.pairs, gold), gold):.1f}"


def _extract_dictionary(corpus: Corpus, gold: Gold) -> list[bytes]:
    """Each pair of words that the gold links one to one, once."""
    sources, targets = (_read_lines(side)[gold.lines.start : gold.lines.stop] for side in corpus[:2])
    entries = set()
    for source, target, links in zip(sources, targets, load_links(gold.path), strict=True):
        for i, j in links:
            if sum(i == other[0] or j == other[1] for other in links) == 1:
                entries.add(source.split()[i] + b"\t" + target.split()[j])
    return sorted(entries)


def _print_tuning(folders: list[Path], encoders: list[str], scratch: Path) -> None:
    print("Test AER after tuning on the dev pairs, and the cost of training and tuning in one command.\n")
    print_header("set", "dev pairs", "encoder", "untuned", "`--tune`", "seconds", "MB")
    plain, tuned = scratch / "plain", scratch / "tuned"
    for folder in folders:
        corpus = unpack(folder, scratch)
        test, dev = (find_gold(folder, corpus.pairs, is_dev) for is_dev in (False, True))
        test_pairs = _write_part(corpus, slice(len(test.lines)), "test")
        training: Command = [TRAIN, corpus.source, corpus.target]
        measure([*training, "-o", plain])
        for encoder in encoders:
            options = [] if encoder == "none" else ["--encoder", encoder]
            before = _measure_aer(test_pairs, test, ["-m", plain, *options])
            cost = measure_compiled([*training, "--tune", dev.path, "--last", *options, "-o", tuned])
            after = _measure_aer(test_pairs, test, ["-m", tuned, *options])
            costs = f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"
            print_row(folder.name, str(len(dev.lines)), encoder, before, after, *costs)


def _print_known_links(folders: list[Path], scratch: Path) -> None:
    print("Test AER, given the dev pairs' gold as links, or its one-to-one word pairs as a dictionary.\n")
    print_header("set", "dev pairs", "nothing given", "`--links`", "`--dictionary`")
    for folder in folders:
        corpus = unpack(folder, scratch)
        test, dev = (find_gold(folder, corpus.pairs, is_dev) for is_dev in (False, True))
        links = _write(scratch / "known", [b""] * dev.lines.start + _read_lines(dev.path))
        dictionary = _write(scratch / "dictionary", _extract_dictionary(corpus, dev))
        choices: list[Command] = [[], ["--links", links], ["--dictionary", dictionary]]
        print_row(
            folder.name, str(len(dev.lines)), *(_measure_aer(corpus, test, options) for options in choices)
        )


def _print_adaptation(folder: Path, scratch: Path) -> None:
    whole, model = unpack(folder, scratch), scratch / "model"
    gold = find_gold(folder, whole.pairs, dev=False)
    count = max(min(NEW_PAIRS, whole.pairs // 2), len(gold.lines))
    new, old = _write_part(whole, slice(count), "new"), _write_part(whole, slice(count, None), "old")
    print(f"Test AER on {folder.name}. The new pairs are its first {count:,}, which hold the test pairs.\n")
    print_header("trained on", "training s", "AER")
    runs: list[tuple[str, Corpus, Command]] = [
        ("all pairs", whole, ["-o", model]),
        ("the new pairs alone", new, ["-o", model]),
        ("the old pairs alone", old, ["-o", scratch / "old"]),
        ("the new pairs, `--from` the old pairs' model", new, ["--from", scratch / "old", "-o", model]),
    ]
    for name, text, options in runs:
        cost = measure_compiled([TRAIN, text.source, text.target, *options])
        print_row(name, f"{cost.seconds:.1f}", _measure_aer(new, gold, ["-m", options[-1]]))


def auc(scores: NDArray[np.float64], is_bad: NDArray[np.bool_]) -> float:
    """Return the area under the ROC curve: the chance that a good pair scores above a bad one.

    A tie counts half.
    """
    bad, good = np.sort(scores[is_bad]), scores[~is_bad]
    below = np.searchsorted(bad, good, "left") + np.searchsorted(bad, good, "right")
    return float(below.sum() / (2 * len(good) * len(bad)))


def _shuffle(corpus: Corpus) -> NDArray[np.bool_]:
    """Pass some target lines round among themselves. Returns which pairs now have another text."""
    lines = _read_lines(corpus.target)
    chosen = random.Random(0).sample(range(corpus.pairs), round(SHUFFLED_SHARE * corpus.pairs))
    mixed = list(lines)
    for line, other in zip(chosen, chosen[1:] + chosen[:1], strict=True):
        mixed[line] = lines[other]
    _write(corpus.target, mixed)
    return np.array([before != after for before, after in zip(lines, mixed, strict=True)])


def _run_eflomal(corpus: Corpus, environment: Path, scratch: Path) -> NDArray[np.float64]:
    source, target = (
        _write(side.with_suffix(".eflomal"), [line.encode() for line in prepare_lines(side)])
        for side in corpus[:2]
    )
    forward, reverse = scratch / "forward.scores", scratch / "reverse.scores"
    program = environment.absolute() / "bin" / "eflomal-align"
    measure([program, "-s", source, "-t", target, "-F", forward, "-R", reverse])
    return -np.stack([np.loadtxt(forward), np.loadtxt(reverse)], axis=1)  # eflomal writes costs.


def _print_score_aucs(folder: Path, peers: Path | None, scratch: Path) -> None:
    corpus = unpack(folder, scratch)
    is_bad = _shuffle(corpus)
    print(f"AUC of the scores on {folder.name}, with a tenth of its target lines shuffled in training too.\n")
    print_header("system", "forward", "reverse", "their mean", "the lower one")

    def report(system: str, scores: NDArray[np.float64]) -> None:
        columns = (*scores.T, scores.mean(axis=1), scores.min(axis=1))
        print_row(system, *(f"{auc(column, is_bad):.4f}" for column in columns))

    measure([ALIGN, corpus.source, corpus.target, "--scores", scratch / "scores"])
    report("default", np.loadtxt(scratch / "scores"))
    if peers is not None:
        report("eflomal", _run_eflomal(corpus, peers, scratch))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.guidance", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to measure")
    parser.add_argument("--set", default="hansards-100k", help="the set to adapt and to filter")
    parser.add_argument(
        "--known-sets", nargs="+", default=["xlwa-es", "xlwa-et", "xlwa-ru"], help="the sets to give gold to"
    )
    parser.add_argument(
        "--tuning-sets",
        nargs="+",
        default=["kftt", "xlwa-es", "xlwa-et", "xlwa-ru"],
        help="the sets to tune on",
    )
    parser.add_argument("--encoders", nargs="+", default=["none"], help="to tune with: none, small or large")
    parser.add_argument("--peers", type=Path, help="a virtual environment with eflomal, to compare scores")
    options = parser.parse_args()
    version = options.peers and installed_version("eflomal", options.peers)
    if options.peers and not version:
        parser.error(f"{options.peers} has no eflomal: install benchmarks/requirements.txt there")
    try:
        print_setup({"eflomal": version} if version else {})
        for part in options.parts:
            with tempfile.TemporaryDirectory() as scratch:
                if part == "tuning":
                    folders = [options.corpora / name for name in options.tuning_sets]
                    _print_tuning(folders, options.encoders, Path(scratch))
                elif part == "known":
                    _print_known_links([options.corpora / name for name in options.known_sets], Path(scratch))
                elif part == "adapting":
                    _print_adaptation(options.corpora / options.set, Path(scratch))
                else:
                    _print_score_aucs(options.corpora / options.set, options.peers, Path(scratch))
            print()
    except (BenchmarkError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
