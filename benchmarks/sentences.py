"""Measure ibm-sentences' accuracy and its time: `python -m benchmarks.sentences CORPORA`.

CORPORA/documents has a file of JSON lines for each set. A line is a document: its `part`, dev or test, its
`source` and `target` sentences, and its gold `beads`. The time is measured on CORPORA/hansards-100k, whose
lines are taken for a document's sentences, and on the novels of transread-en-fr.
"""

import argparse
import json
import lzma
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import ibm

from .corpora import unpack
from .measure import BenchmarkError
from .product import ALIGN, measure_compiled
from .report import print_header, print_row, print_setup

PARTS = ("accuracy", "gaps", "time")
SENTENCES = ALIGN.with_name(ALIGN.name.replace("align", "sentences"))
_SIDES = ("source", "target")
_FEW, _MANY, _PER_DOCUMENT = 6000, 60_000, 100

Bead = tuple[tuple[int, ...], ...]  # The source's and the target's sentence numbers.


class Document(NamedTuple):
    """A document's two lists of sentences, and its gold."""

    sides: list[list[str]]
    beads: list[Bead]


def _read_set(path: Path, parts: Sequence[str]) -> list[Document]:
    with lzma.open(path) as lines:
        rows = [row for row in map(json.loads, lines) if row["part"] in parts]
    return [
        Document(
            [row[side] for side in _SIDES], [tuple(map(tuple, bead)) for bead in row["beads"] if any(bead)]
        )
        for row in rows
    ]


def _write_folders(documents: Iterable[Sequence[Sequence[str]]], scratch: Path) -> list[Path]:
    folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in _SIDES]
    for number, sides in enumerate(documents):
        for folder, sentences in zip(folders, sides, strict=True):
            (folder / str(number)).write_bytes("".join(f"{sentence}\n" for sentence in sentences).encode())
    return folders


def _align(documents: Sequence[Document], scratch: Path, encoder: str | None = None) -> list[list[Bead]]:
    source, target = _write_folders((document.sides for document in documents), scratch)
    found: list[list[Bead]] = [[] for _ in documents]
    for bead in ibm.align_sentences(source, target, lines=True, encoder=encoder):
        found[int(bead.document)].append((tuple(bead.source_sentences), tuple(bead.target_sentences)))
    return found


def compute_f1(gold: Iterable[list[Bead]], found: Iterable[list[Bead]]) -> float:
    """Return the strict F1 of each document's beads. Precision counts omissions, and recall does not."""
    right, given = (
        {(number, bead) for number, own in enumerate(rows) for bead in own} for rows in (gold, found)
    )
    two_sided = {entry for entry in right if all(entry[1])}
    precision, recall = len(right & given) / len(given), len(two_sided & given) / len(two_sided)
    return 2 * precision * recall / (precision + recall or 1)


def _print_accuracy(sets: dict[str, list[Document]], scratch: Path, encoder: str | None) -> None:
    print("Strict F1, with a set's documents in one run and with each by itself.\n")
    print_header("set", "together", "alone")
    for name, documents in sets.items():
        gold, together = [document.beads for document in documents], _align(documents, scratch, encoder)
        alone = together if len(gold) == 1 else [_align([one], scratch, encoder)[0] for one in documents]
        print_row(name, *(f"{compute_f1(gold, found):.3f}" for found in (together, alone)))


def _print_gaps(sets: dict[str, list[Document]], scratch: Path) -> None:
    print("\nStrict F1 on the rest, before and after a fifth of one side of each document is cut out.\n")
    print_header("set", "before", "after")
    for name, documents in sets.items():
        cuts, shortened = [], []
        for number, (sides, _) in enumerate(documents):
            side = (number + 1) % 2
            size = len(sides[side]) // 5
            first = size * (2, 0, 4, 1, 3)[number % 5]
            cuts.append((side, range(first, first + size)))
            rest = sides[side][:first] + sides[side][first + size :]
            shortened.append(Document([sides[0], rest] if side else [rest, sides[1]], []))
        gold, before, after = [], _align(documents, scratch), _align(shortened, scratch)
        for number, (side, cut) in enumerate(cuts):
            lost = [bead for bead in documents[number].beads if set(bead[side]) & set(cut)]
            gone = [{*cut} if k == side else set() for k in (0, 1)]
            for k in (0, 1):
                gone[k].update(*(bead[k] for bead in lost))
            after[number] = [
                tuple(tuple(n + len(cut) * (k == side and n >= cut.start) for n in bead[k]) for k in (0, 1))
                for bead in after[number]
            ]
            gold.append(documents[number].beads)
            for beads in (gold, before, after):
                beads[number] = [
                    bead for bead in beads[number] if not all(set(bead[k]) <= gone[k] for k in (0, 1))
                ]
        print_row(name, *(f"{compute_f1(gold, found):.3f}" for found in (before, after)))


def _print_time(corpora: Path, scratch: Path, options: list[str]) -> None:
    corpus = unpack(corpora / "hansards-100k", scratch)
    hansards = [path.read_text("utf-8").split("\n") for path in (corpus.source, corpus.target)]
    novels = _read_set(corpora / "documents" / "transread-en-fr.jsonl.xz", ("dev", "test"))
    jobs = {
        "novels": [document.sides for document in novels],
        "Hansards": [[side[:_FEW] for side in hansards]],
        "ten times as many": [[side[:_MANY] for side in hansards]],
        "those in short documents": [
            [side[first : first + _PER_DOCUMENT] for side in hansards]
            for first in range(0, _MANY, _PER_DOCUMENT)
        ],
    }
    print("\nThe time and memory of ibm-sentences, and the time of ibm-align on its result.\n")
    print_header("text", "sentences", "documents", "seconds", "MB", "ibm-align's seconds")
    for name, documents in jobs.items():
        pairs = scratch / "pairs.tsv"
        cost = measure_compiled(
            [SENTENCES, *_write_folders(documents, scratch), "--lines", "-o", pairs, *options]
        )
        words = measure_compiled([ALIGN, pairs, "--tokenize", *options])
        sizes = f"{sum(len(sides[0]) for sides in documents):,}", f"{len(documents):,}"
        print_row(name, *sizes, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}", f"{words.seconds:.1f}")


def main() -> None:
    """Print the tables that the command line asks for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sentences", description=__doc__)
    parser.add_argument("corpora", type=Path, metavar="CORPORA")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--dev", action="store_true", help="score the dev documents instead of the test ones")
    parser.add_argument("--encoder", help="the encoder for the table of accuracy")
    parser.add_argument("--threads", help="the threads for the table of time")
    arguments = parser.parse_args()
    paths = sorted(arguments.corpora.glob("documents/*.jsonl.xz"))
    sets = {path.name.split(".")[0]: _read_set(path, ["dev" if arguments.dev else "test"]) for path in paths}
    sets = {name: documents for name, documents in sets.items() if documents}
    print_setup({})
    try:
        if not sets:
            raise BenchmarkError(f"{arguments.corpora / 'documents'} has no documents")
        with tempfile.TemporaryDirectory() as folder:
            if "accuracy" in arguments.parts:
                _print_accuracy(sets, Path(folder), arguments.encoder)
            if "gaps" in arguments.parts:
                _print_gaps(sets, Path(folder))
            if "time" in arguments.parts:
                _print_time(
                    arguments.corpora,
                    Path(folder),
                    ["--threads", arguments.threads] if arguments.threads else [],
                )
    except BenchmarkError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
