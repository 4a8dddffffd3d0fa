"""Drives fast_align's Python wrapper. The peers' interpreter runs this file. FOLDER holds `bitext`.

    fast_align.py FOLDER align                  trains both directions and writes `symmetrized.links`
    fast_align.py FOLDER decode START STOP      writes `forward.cut` and `reverse.cut` for a range of lines

The wrapper gives only grow-diag-final-and, which is not fast_align's best on every set. So `decode`
recomputes each direction's links from the saved tables, for the other heuristics to start from.
"""

import math
import os
import struct
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

Pair = tuple[list[str], list[str]]
Table = dict[str, dict[str, float]]

# The values with which the wrapper aligns: it does not save the tension that training learnt.
NULL_PROBABILITY = 0.08
TENSION = 4.0
UNSEEN = 1e-9


def read_pairs() -> Iterator[Pair]:
    with open("bitext", encoding="utf-8") as lines:
        for line in lines:
            source, target = line.split("|||")
            yield source.split(), target.split()


def format_links(links: Iterable[tuple[int, int]]) -> str:
    return " ".join(f"{i}-{j}" for i, j in sorted(links)) + "\n"


def align() -> None:
    import systran_align  # type: ignore[import-not-found]

    tables = "forward.table", "reverse.table"
    systran_align.generate_alignment_probabilities(
        "bitext", *tables, favor_diagonal=True, optimize_tension=True, variational_bayes=True
    )
    aligner = systran_align.Aligner(*tables)
    pairs = read_pairs()
    with open("symmetrized.links", "w") as output:
        while batch := list(islice(pairs, 10_000)):
            results = aligner.align_batch(*map(list, zip(*batch, strict=True)))
            output.writelines(format_links(result["alignments"]) for result in results)


def read_table(path: Path, wanted: set[str]) -> Table:
    """A version, a count of words, the words ended by NUL, a count of rows, then each non-empty row."""
    data = path.read_bytes()
    (count,) = struct.unpack_from("<I", data, 4)
    *spellings, rows = data[8:].split(b"\0", count)
    words = ["", *(spelling.decode() for spelling in spellings)]
    table, at = {}, 4
    while at < len(rows):
        word, size = struct.unpack_from("<II", rows, at)
        start, at = at + 8, at + 8 + 8 * size
        if words[word] in wanted:
            table[words[word]] = {words[other]: p for other, p in struct.iter_unpack("<If", rows[start:at])}
    return table


def viterbi(table: Table, source: list[str], target: list[str]) -> Iterator[tuple[int, int]]:
    l, m = len(source), len(target)
    for j, word in enumerate(target):
        diagonal = [math.exp(-TENSION * abs((i + 1) / l - (j + 1) / m)) for i in range(l)]
        scale = (1 - NULL_PROBABILITY) / sum(diagonal)
        scores = [
            table.get(given, {}).get(word, UNSEEN) * prior
            for given, prior in zip(["<eps>", *source], [NULL_PROBABILITY / scale, *diagonal], strict=True)
        ]
        if best := scores.index(max(scores)):
            yield best - 1, j


def decode(start: int, stop: int) -> None:
    pairs = list(islice(read_pairs(), start, stop))
    wanted = {"<eps>", *(word for pair in pairs for side in pair for word in side)}
    forward, reverse = (read_table(Path(f"{name}.table"), wanted) for name in ("forward", "reverse"))
    Path("forward.cut").write_text("".join(format_links(viterbi(forward, s, t)) for s, t in pairs))
    Path("reverse.cut").write_text(
        "".join(format_links((i, j) for j, i in viterbi(reverse, t, s)) for s, t in pairs)
    )


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    if sys.argv[2] == "align":
        align()
    else:
        decode(int(sys.argv[3]), int(sys.argv[4]))
