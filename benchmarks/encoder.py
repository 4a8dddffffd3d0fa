"""The encoders' AER and speed, beside SimAlign's: `python -m benchmarks.encoder CORPORA --simalign VENV`.

It needs the `encoder` extra. SimAlign goes in an environment of its own: `pip install simalign==0.4`.
With `--only baseline --baseline VENV`, it times the first encoder beside another installation of the aligner.
"""

import argparse
import hashlib
import json
import sys
import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ibm
import symmetrize
from scripts.gold_variants import encipher

from .corpora import unpack
from .measure import BenchmarkError, measure
from .product import ALIGN, measure_compiled
from .report import print_header, print_row, print_setup
from .scoring import find_gold

Pairs = Sequence[tuple[Sequence[str], Sequence[str]]]
SETS = ["hansards-10k", "kftt", "czenali", "xlwa-es", "xlwa-et", "xlwa-ru"]
SINGLES = 20
# SimAlign's time on the 2,000 gold pairs of czenali would double that of all the rest.
MOST_FOR_SIMALIGN = 1000
TIMED_PAIRS = {"base": 2500, "small": 10_000, "SimAlign": 100}  # Other encoders get as many as base.
BASELINE_PAIRS = 2000
STARTS = 3  # One pair is timed so often, and the quickest run counts.


def _write(pairs: Pairs, scratch: Path) -> list[Path]:
    paths = [scratch / "chosen.source", scratch / "chosen.target"]
    for side, path in enumerate(paths):
        path.write_bytes("".join(" ".join(pair[side]) + "\n" for pair in pairs).encode())
    return paths


class _Benchmark:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch = options, scratch
        self.encoders = [None, *map(ibm.Encoder, options.encoders)]

    def _read_corpus(self, name: str) -> tuple[Pairs, Pairs, list[str]]:
        """All its pairs, those that have gold links, and the gold's lines."""
        corpus = unpack(self.options.corpora / name, self.scratch)
        gold = find_gold(self.options.corpora / name, corpus.pairs, self.options.dev)
        pairs = [(pair.source, pair.target) for pair in ibm.Files(corpus.source, corpus.target).pairs()]
        return pairs, pairs[gold.lines.start : gold.lines.stop], gold.path.read_text().splitlines()

    def _compute_aer(self, links: Any, gold: list[str]) -> float:
        (self.scratch / "gold").write_text("".join(f"{line}\n" for line in gold))
        return 100 * symmetrize.aer(links, self.scratch / "gold", gold_base=0).aer

    def _run_simalign(self, pairs: Pairs, keep: Path | None = None) -> dict[str, Any]:
        text = _write(pairs, self.scratch)
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in text)).hexdigest()
        output = (keep or self.scratch) / f"simalign-{digest[:16]}.json"
        if not output.exists():
            driver = Path(__file__).with_name("simalign_links.py")
            measure([self.options.simalign.absolute() / "bin" / "python", "-I", driver, *text, output])
        return json.loads(output.read_text())

    def _score_simalign(self, pairs: Pairs, gold: list[str]) -> str:
        if self.options.simalign is None or len(pairs) > MOST_FOR_SIMALIGN:
            return ""
        scores = []
        for lines in self._run_simalign(pairs, self.options.keep)["links"].values():
            (self.scratch / "links").write_text("".join(f"{line}\n" for line in lines))
            scores.append(self._compute_aer(self.scratch / "links", gold))
        return f"{min(scores):.1f}"

    def _print_scores(
        self, title: str, jobs: list[tuple[ibm.Model, Pairs]], gold: list[str], peer: str
    ) -> None:
        found = (
            [line for model, pairs in jobs for line in model.align(pairs, encoder=encoder)]
            for encoder in self.encoders
        )
        print_row(title, *(f"{self._compute_aer(links, gold):.1f}" for links in found), peer)

    def print_quality(self) -> None:
        print_header("AER", "no encoder", *self.options.encoders, "SimAlign, its better method")
        for name in self.options.sets:
            pairs, scored, gold = self._read_corpus(name)
            self._print_scores(name, [(ibm.train(pairs), scored)], gold, self._score_simalign(scored, gold))
            scored, gold = scored[:SINGLES], gold[:SINGLES]
            singles: list[tuple[ibm.Model, Pairs]] = [(ibm.train([pair]), [pair]) for pair in scored]
            self._print_scores(
                f"{name}, {SINGLES} single pairs", singles, gold, self._score_simalign(scored, gold)
            )

    def print_unknown_language(self, name: str) -> None:
        def encipher_targets(pairs: Pairs) -> Pairs:
            return [(source, [*map(encipher, target)]) for source, target in pairs]

        pairs, scored, gold = self._read_corpus(name)
        self._print_scores(
            f"{name}, in cipher", [(ibm.train(encipher_targets(pairs)), encipher_targets(scored))], gold, ""
        )

    def print_speed(self, name: str) -> None:
        """Our times include starting and loading. SimAlign's does not."""
        pairs, model = self._read_corpus(name)[0], self.scratch / "model"
        ibm.train(pairs).save(model)

        def sample_evenly(system: str) -> Pairs:
            return pairs[:: max(len(pairs) // TIMED_PAIRS.get(system, TIMED_PAIRS["base"]), 1)]

        print_header(name, "pairs", "pairs/s", "times SimAlign's", "peak MB")
        peer = None
        if self.options.simalign:
            peer = len(chosen := sample_evenly("SimAlign")) / self._run_simalign(chosen)["seconds"]
            print_row("SimAlign", f"{len(chosen):,}", f"{peer:.1f}", "1", "")
        for encoder in self.options.encoders:
            text = _write(chosen := sample_evenly(encoder), self.scratch)
            cost = measure_compiled([ALIGN, "-m", model, *text, "--encoder", encoder])
            rate = len(chosen) / cost.seconds
            ratio = f"{rate / peer:.1f}" if peer else ""
            print_row(encoder, f"{len(chosen):,}", f"{rate:.0f}", ratio, f"{cost.megabytes:,.0f}")

    def print_beside_baseline(self, name: str) -> None:
        """Time whole commands, which start, train and align: on one pair, and on many."""
        pairs, encoder = self._read_corpus(name)[0], self.options.encoders[0]
        sample = pairs[:: max(len(pairs) // BASELINE_PAIRS, 1)]
        print_header(f"{name}, {encoder}", "one pair, s", f"{len(sample):,} pairs, pairs/s", "peak MB")
        for title, align in (("baseline", self.options.baseline / "bin" / "ibm-align"), ("this", ALIGN)):
            command = [align, *_write(sample[:1], self.scratch), "--encoder", encoder]
            measure(command)  # It may download, convert and compile.
            start = min(measure(command).seconds for _ in range(STARTS))
            _write(sample, self.scratch)
            cost = measure_compiled(command)
            print_row(title, f"{start:.2f}", f"{len(sample) / cost.seconds:.0f}", f"{cost.megabytes:,.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.encoder", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--simalign", type=Path, metavar="VENV", help="the environment that holds SimAlign")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a folder to keep and reuse its links in")
    parser.add_argument("--encoders", nargs="+", default=["small", "large", "base"])
    parser.add_argument("--sets", nargs="+", default=SETS, help="the first is timed, and put in cipher")
    parser.add_argument("--only", choices=["quality", "speed", "baseline"])
    parser.add_argument("--baseline", type=Path, metavar="VENV", help="an environment with another release")
    parser.add_argument("--dev", action="store_true", help="score the dev pairs, not the test pairs")
    options = parser.parse_args()
    if options.only == "baseline" and not options.baseline:
        parser.error("--only baseline needs --baseline VENV")
    try:
        with tempfile.TemporaryDirectory() as folder:
            benchmark = _Benchmark(options, Path(folder))
            print_setup({package: version(package) for package in ("ctranslate2", "tokenizers")})
            if options.only in (None, "quality"):
                benchmark.print_quality()
                benchmark.print_unknown_language(options.sets[0])
                print()
            if options.only in (None, "speed"):
                benchmark.print_speed(options.sets[0])
                print()
            if options.only in (None, "baseline") and options.baseline:
                benchmark.print_beside_baseline(options.sets[0])
    except (BenchmarkError, ibm.AlignerError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
