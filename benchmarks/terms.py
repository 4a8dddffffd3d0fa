"""Phrase tables, the concordance and glossaries: `python -m benchmarks.terms CORPORA_FOLDER`."""

import argparse
import csv
import lzma
import os
import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from .catalogues import Pair, read_text_and_terms, write_pairs
from .corpora import Corpus, unpack
from .measure import BenchmarkError, Command, measure
from .product import ALIGN, SYM, measure_compiled
from .report import print_header, print_row, print_setup

PARTS = ["speed", "memory", "termbase", "glossary"]
_MIN_TERM_USES = 10
_TOP_ROWS = 500


def _report(job: str, command: Command) -> None:
    cost = measure_compiled(command)
    print_row(job, f"{cost.seconds:.2f}", f"{cost.megabytes:,.0f}")


def _print_speed(corpus: Corpus, links: Path, scratch: Path) -> None:
    given = [links, corpus.source, corpus.target]
    _report("`ibm-sym phrases`", [SYM, "phrases", *given, "-o", scratch / "out"])
    _report("`ibm-sym glossary`", [SYM, "glossary", *given, "-o", scratch / "terms.csv"])
    for phrase in ("prime minister", "the"):
        _report(f"`ibm-sym find '{phrase}'`", [SYM, "find", phrase, *given])


def _print_memory(corpus: Corpus, links: Path, scratch: Path) -> None:
    """Each copy has its own word in place of a few common ones, so that most of its long phrases are new."""
    copies = [scratch / f"ten.{path.name}" for path in (links, corpus.source, corpus.target)]
    for path, copy in zip((links, corpus.source, corpus.target), copies, strict=True):
        with copy.open("wb") as output:
            for number in range(10):
                content = path.read_bytes()
                for word in (b"the", b"of", b"to", b"and", b"le", b"de", b"la", b"et"):
                    content = content.replace(b" %s " % word, b" %s%d " % (word, number))
                output.write(content)
    _report("`ibm-sym phrases`, ten times the pairs", [SYM, "phrases", *copies, "-o", os.devnull])


def _make_glossary(text: list[Pair], scratch: Path, *options: str) -> list[dict[str, str]]:
    paths, links, table = write_pairs(text, scratch), scratch / "links", scratch / "terms.csv"
    measure([ALIGN, *paths, *options, "-o", links])
    measure([SYM, "glossary", links, *paths, *options, "-o", table])
    with table.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _simplify(text: str) -> str:
    """Drop letter case and punctuation, and put a space around each word and each Chinese character."""
    return " {} ".format(" ".join(re.findall(r"[\u4e00-\u9fff]|[^\W\u4e00-\u9fff]+", text.casefold())))


def _print_termbase_recall(path: Path, scratch: Path) -> None:
    """Compare the glossary's top rows with the translators' own list of terms.

    After its header, the file has the rows `text`, source, target and `term`, source, translations. Tabs
    separate the fields, and `|` the translations.
    """
    text: list[Pair] = []
    listed: defaultdict[str, set[str]] = defaultdict(set)
    for line in lzma.decompress(path.read_bytes()).decode().split("\n")[1:-1]:
        kind, source, target = line.split("\t")
        if kind == "text":
            text.append((source, target))
        else:
            listed[_simplify(source)].update(map(_simplify, target.split("|")))
    sources = "\n".join(_simplify(source) for source, _ in text)
    terms = [term for term in listed if sources.count(term) >= _MIN_TERM_USES]
    rows = _make_glossary(text, scratch, "--tokenize")[:_TOP_ROWS]
    first = {_simplify(row["source"]): _simplify(row["target"]) for row in reversed(rows)}
    counts = sum(term in first for term in terms), sum(first.get(term) in listed[term] for term in terms)
    print_row(path.name.removesuffix(".tsv.xz"), str(len(terms)), *(f"{n / len(terms):.0%}" for n in counts))


def _print_glossary_recall(language: str, scratch: Path) -> None:
    text, terms = read_text_and_terms(language)
    rows = _make_glossary(text, scratch)
    first = {row["source"]: row["target"] for row in reversed(rows)}
    listed = sum(source in first for source, _ in terms)
    right = sum(first.get(source) == target for source, target in terms)
    shares = (f"{count / max(1, len(terms)):.1%}" for count in (listed, right))
    print_row(language, f"{len(text):,}", f"{len(rows):,}", str(len(terms)), *shares)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.terms", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to measure")
    parser.add_argument("--set", default="hansards-100k", help="the English-French set to time")
    parser.add_argument("--languages", nargs="+", default=["de", "fr"], help="of the system's catalogues")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            scratch, links = Path(folder), Path(folder, "links")
            print_setup({})
            if {"speed", "memory"} & set(options.parts):
                corpus = unpack(options.corpora / options.set, scratch)
                print_header(options.set, "wall s", "peak MB")
                _report("`ibm-align`", [ALIGN, corpus.source, corpus.target, "-o", links])
                for name, part in (("speed", _print_speed), ("memory", _print_memory)):
                    if name in options.parts:
                        part(corpus, links, scratch)
                print()
            if "termbase" in options.parts:
                print_header("Git's messages", "translators' terms", "listed", "translated first as by them")
                for path in sorted((options.corpora / "labelled" / "termbase").glob("*.tsv.xz")):
                    _print_termbase_recall(path, scratch)
                print()
            if "glossary" in options.parts:
                print_header(
                    "language", "pairs", "rows", "translators' terms", "listed", "translated first as by them"
                )
                for language in options.languages:
                    _print_glossary_recall(language, scratch)
    except (BenchmarkError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
