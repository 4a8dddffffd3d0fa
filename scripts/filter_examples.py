"""Gather the labelled texts that the filter's weights are fitted on.

People's labels on crawled text show what real faults look like. But Bicleaner had already dropped the gross
ones, and crawled text is no guide to books or to other scripts. So clean texts are added, in which some pairs
are given a fault on purpose.
"""

import hashlib
import json
import lzma
import random
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.filtering import read_crawl
from ibm_base.text.blocks import escape_line_breaks, join_lines, split_tokens
from ibm_base.text.tokenizer import tokenize_side

from .gold_variants import Pair, read_corpus_pairs
from .provenance import describe_data

_CRAWLS, _NOVELS = "labelled/crawl/v3.*.tsv.xz", "documents/transread-*.jsonl.xz"
_CREDITS = {
    _CRAWLS: "the human evaluation of ParaCrawl's release 3, CC BY-SA 4.0",
    _NOVELS: "TransRead's aligned novels (Xu and Yvon 2016), CC BY-SA 4.0",
}
_SPOILT_SHARE = 0.25
_MIN_TOKENS_TO_SPOIL = 3
_MIN_TOKENS_TO_CUT = 8
_KFTT_PAIRS = 12_000
_KFTT_PAIRS_TO_JOIN, _PARAGRAPH_TOKENS = 6000, 70
_SMALL_TEXT_PAIRS = 300


class LabelledText(NamedTuple):
    """A text that is filtered on its own, with a label for each pair."""

    name: str
    pairs: list[Pair]
    labels: list[str]
    is_crawl: bool = False  # If not, the text is clean but for its made-up faults.


def _tokenize_pairs(pairs: list[tuple[str, str]]) -> list[Pair]:
    sides = (tokenize_side(join_lines(map(escape_line_breaks, side))) for side in zip(*pairs, strict=True))
    return list(zip(*map(split_tokens, sides), strict=True))


def _read_json_lines(path: Path) -> list[dict]:
    return [json.loads(line) for line in lzma.decompress(path.read_bytes()).splitlines()]


def _read_novels(path: Path) -> list[Pair]:
    """Return the two-sided beads of TransRead's documents."""
    pairs = []
    for document in _read_json_lines(path):
        for bead in filter(all, document["beads"]):
            source, target = (
                " ".join(document[side][number] for number in numbers).split()
                for side, numbers in zip(("source", "target"), bead, strict=True)
            )
            pairs.append((source, target))
    return pairs


def _join_pairs(pairs: list[Pair]) -> list[Pair]:
    """Join neighbouring pairs into long ones, whose sides have many links even if they are unrelated."""
    joined: list[Pair] = [([], [])]
    for source, target in pairs:
        if len(joined[-1][0]) >= _PARAGRAPH_TOKENS:
            joined.append(([], []))
        joined[-1][0].extend(source)
        joined[-1][1].extend(target)
    return joined


def _read_clean_texts(corpora: Path) -> Iterator[tuple[str, list[Pair]]]:
    kftt, czenali = read_corpus_pairs(corpora / "kftt"), read_corpus_pairs(corpora / "czenali")
    yield "kftt", kftt[-_KFTT_PAIRS:]
    yield "czenali", czenali
    yield "czenali, small", czenali[:_SMALL_TEXT_PAIRS]
    for path in sorted((corpora / "xquad").glob("en-*.jsonl.xz")):
        questions = [(row["source"], row["target"]) for row in _read_json_lines(path) if not row["spans"]]
        yield f"xquad {path.name[:5]}", _tokenize_pairs(questions)
    for path in sorted(corpora.glob(_NOVELS)):
        yield path.name.split(".")[0], _read_novels(path)
    yield "kftt, paragraphs", _join_pairs(kftt[:_KFTT_PAIRS_TO_JOIN])
    yield "czenali, paragraphs", _join_pairs(czenali)


def spoil_pairs(pairs: list[Pair], foreign: list[list[str]], seed: int) -> tuple[list[Pair], list[str]]:
    """Give a fault to some of the pairs. Return all the pairs, and each one's fault or "ok".

    Args:
        pairs: Good translations.
        foreign: Sentences in other languages than theirs.
        seed: The seed of the random choices.
    """
    chance = random.Random(seed)

    def draw_sentence(side: int) -> list[str]:
        return chance.choice(pairs)[side]

    def cut(tokens: list[str]) -> list[str]:
        size = round(len(tokens) * chance.uniform(0.3, 0.6))
        return tokens[:size] if chance.random() < 0.75 else tokens[-size:]

    def pad(tokens: list[str], side: int) -> list[str]:
        extra = max(draw_sentence(side), draw_sentence(side), key=len)
        return tokens + extra if chance.random() < 0.75 else extra + tokens

    def copy(tokens: list[str]) -> list[str]:
        changed = chance.choice([0, 0, 0.1])
        return [chance.choice(draw_sentence(1)) if chance.random() < changed else token for token in tokens]

    def stutter(tokens: list[str]) -> list[str]:
        words = [token for token in tokens if token.isalpha()] or tokens
        start, size = chance.randrange(len(words)), chance.choice([1, 1, 2, 3])
        head = tokens[: chance.choice([0, start])]
        return head + words[start : start + size] * max(5, (len(tokens) - len(head)) // size)

    spoilers: list[tuple[str, int, Callable[[list[str], list[str]], Pair]]] = [
        ("mismatched", _MIN_TOKENS_TO_SPOIL, lambda source, _: (source, draw_sentence(1))),
        ("mismatched", _MIN_TOKENS_TO_SPOIL, lambda _, target: (draw_sentence(0), target)),
        ("foreign", _MIN_TOKENS_TO_SPOIL, lambda source, _: (source, chance.choice(foreign))),
        ("cut short", _MIN_TOKENS_TO_CUT, lambda source, target: (source, cut(target))),
        ("cut short", _MIN_TOKENS_TO_SPOIL, lambda source, target: (pad(source, 0), target)),
        ("padded", _MIN_TOKENS_TO_CUT, lambda source, target: (cut(source), target)),
        ("padded", _MIN_TOKENS_TO_SPOIL, lambda source, target: (source, pad(target, 1))),
        ("copied", _MIN_TOKENS_TO_SPOIL, lambda source, _: (source, copy(source))),
        ("stuttering", _MIN_TOKENS_TO_SPOIL, lambda source, target: (source, stutter(target))),
        ("stuttering", _MIN_TOKENS_TO_CUT, lambda source, target: (source[:2] * 10, target[:2] * 10)),
    ]
    spoilt, labels = [], []
    for pair in pairs:
        label, min_tokens, spoil = chance.choice(spoilers)
        is_chosen = chance.random() < _SPOILT_SHARE and min(map(len, pair)) >= min_tokens
        spoilt.append(spoil(*pair) if is_chosen else pair)
        if spoilt[-1] == pair:
            label = "copied" if str(pair[0]).casefold() == str(pair[1]).casefold() else "ok"
        labels.append(label)
    return spoilt, labels


def describe_sources(corpora: Path) -> str:
    """Return a record of the data: each set's credit and licence, and a digest of each file."""
    lines = [describe_data(corpora, ["kftt", "czenali", "xquad"], uses_gold=False)]
    for pattern, credit in _CREDITS.items():
        if not (paths := sorted(corpora.glob(pattern))):
            sys.exit(f"{corpora} has no {pattern}: scripts/README.md says which data is needed")
        lines.append(f"Fitted on {credit}.")
        for path in paths:
            lines.append(f"  {path.name}: SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}")
    return "\n".join(lines)


def gather_texts(corpora: Path) -> Iterator[LabelledText]:
    """Yield ParaCrawl's release 3 with people's labels, and then the clean texts with made-up faults."""
    for path in sorted(corpora.glob(_CRAWLS)):
        crawl = read_crawl(path)
        yield LabelledText(crawl.name, _tokenize_pairs(crawl.pairs), crawl.labels, is_crawl=True)
    texts = {name: list(filter(all, pairs)) for name, pairs in _read_clean_texts(corpora)}
    for seed, (name, pairs) in enumerate(texts.items()):
        others = [other for other in ("xquad en-de", "xquad en-es", "transread-en-fr") if other != name]
        foreign = [target for other in others for _, target in texts[other]]
        yield LabelledText(name, *spoil_pairs(pairs, foreign, seed))
