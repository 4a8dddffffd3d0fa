"""Count the elements that are placed as people placed them: `python -m benchmarks.markup FOLDER`.

The folder has en-XX.tsv.xz for each language, from Salesforce's online help (Hashimoto et al. 2019). After a
header, each line has a source and a target, both with their tags. The targets lose their tags, and a model is
trained on each file's own lines. An element is right if its name and its two edges are the translator's.
"""

import argparse
import lzma
import re
import sys
from collections import Counter
from pathlib import Path

import ibm

from .report import print_header, print_row

_TAG = re.compile(r"<(/?)(\w+)>")
# Without its tags such a target has two words run together, as no real translation would.
_RUN_TOGETHER = re.compile(r"\w(?:</\w+>)+(?:<\w+>)+\w|<(?:li|p)>")
_BRACKETS_AND_QUOTES = '[]「」『』《》«»„“”"'

Pairs = list[tuple[str, str]]


def _locate_elements(segment: str, ignored: str) -> Counter[tuple[str, int, int]]:
    """Return each element's name and edges, which count all characters but whitespace and the `ignored`."""
    elements: Counter[tuple[str, int, int]] = Counter()
    unclosed: list[int] = []
    position = done = 0
    for tag in _TAG.finditer(segment):
        position += sum(not (one.isspace() or one in ignored) for one in segment[done : tag.start()])
        done = tag.end()
        if tag[1]:
            elements[tag[2], unclosed.pop(), position] += 1
        else:
            unclosed.append(position)
    return elements


def _can_be_scored(source: str, target: str) -> bool:
    tags = Counter(_TAG.findall(source))
    return bool(tags) and tags == Counter(_TAG.findall(target)) and not _RUN_TOGETHER.search(target)


def _project(pairs: Pairs, tagged_lines: set[int]) -> list[str]:
    asked = [
        (source, target if line in tagged_lines else _TAG.sub("", target))
        for line, (source, target) in enumerate(pairs)
    ]
    return [result.target for result in ibm.Projector(warn=lambda message: None).markup(asked)]


def _score(pairs: Pairs, results: list[str], lines: list[int], ignored: str = "") -> str:
    right = total = 0
    for line in lines:
        wanted = _locate_elements(pairs[line][1], ignored)
        right += (wanted & _locate_elements(results[line], ignored)).total()
        total += wanted.total()
    return f"{100 * right / total:.1f}"


def main() -> None:
    """Print a row for each file in the folder that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.markup", description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("en-*.tsv.xz"))
    if not paths:
        sys.exit("the folder has no en-XX.tsv.xz")
    print("The percentage of elements that are placed exactly. Tagged targets are not scored.\n")
    print_header("language", "no targets tagged", "brackets and quotes aside", "every other target tagged")
    for path in paths:
        rows = lzma.decompress(path.read_bytes()).decode().removesuffix("\n").split("\n")[1:]
        pairs = [(source, target) for source, _, target in (row.partition("\t") for row in rows)]
        lines = [line for line, pair in enumerate(pairs) if _can_be_scored(*pair)]
        untaught, taught = _project(pairs, set()), _project(pairs, set(lines[::2]))
        print_row(
            path.name.split(".")[0],
            _score(pairs, untaught, lines),
            _score(pairs, untaught, lines, _BRACKETS_AND_QUOTES),
            _score(pairs, taught, lines[1::2]),
        )


if __name__ == "__main__":
    try:
        main()
    except (ibm.AlignerError, OSError) as error:
        sys.exit(str(error))
