"""AER of a system's links, by `ibm-sym`."""

import json
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .corpora import count_lines
from .measure import BenchmarkError, measure
from .product import SYM

HEURISTICS = ("intersection", "union", "grow-diag", "grow-diag-final-and")


class Gold(NamedTuple):
    path: Path
    lines: range  # where its pairs stand in the corpus


def find_gold(folder: Path, pairs: int, dev: bool) -> Gold:
    """Test pairs open a corpus and dev pairs close it."""
    path = folder / ("dev.gold" if dev else "test.gold")
    count = count_lines(path)
    return Gold(path, range(pairs - count, pairs) if dev else range(count))


def cut_to_gold(links: Path, pairs: int, gold: Gold) -> Path:
    """Copy the lines that have gold links to a file beside `links`."""
    if (count := count_lines(links)) != pairs:
        raise BenchmarkError(f"{links.name} has {count:,} lines for {pairs:,} pairs")
    cut = links.with_suffix(".cut")
    with links.open("rb") as lines:
        cut.write_bytes(b"".join(islice(lines, gold.lines.start, gold.lines.stop)))
    return cut


def score(links: Path, gold: Gold) -> float:
    """The AER, in percent, of links that match the gold line by line."""
    report = links.with_suffix(".json")
    measure([SYM, "aer", links, "--gold", gold.path, "--json"], output=report)
    return 100 * json.loads(report.read_text())["aer"]


def score_heuristics(forward: Path, reverse: Path, gold: Gold) -> dict[str, float]:
    """The AER of each direction and of each way to combine them."""
    candidates = {"forward": forward, "reverse": reverse}
    for method in HEURISTICS:
        candidates[method] = forward.with_name(f"{method}.links")
        measure([SYM, method, forward, reverse, "-o", candidates[method]])
    return {name: score(links, gold) for name, links in candidates.items()}
