"""Run by the peers' interpreter: `python simalign_links.py SOURCE TARGET OUTPUT` writes SimAlign's links.

The output is JSON: the lines of links of each method, and the seconds spent after the model was loaded.
"""

import json
import re
import sys
import time
from pathlib import Path


def _sentences(path: str) -> list[list[str]]:
    lines = Path(path).read_bytes().decode().removesuffix("\n").split("\n")
    return [re.findall(r"[^ \t]+", line) for line in lines]


def main(source: str, target: str, output: str) -> None:
    from simalign import SentenceAligner

    aligner = SentenceAligner("google-bert/bert-base-multilingual-cased", "bpe", matching_methods="ai")
    links: dict[str, list[str]] = {}
    start = time.perf_counter()
    for pair in zip(_sentences(source), _sentences(target), strict=True):
        for method, found in aligner.get_word_aligns(*pair).items():
            links.setdefault(method, []).append(" ".join(f"{i}-{j}" for i, j in found))
    Path(output).write_text(json.dumps({"seconds": time.perf_counter() - start, "links": links}))


if __name__ == "__main__":
    main(*sys.argv[1:])
