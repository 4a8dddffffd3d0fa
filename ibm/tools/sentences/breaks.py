"""Classify the break after each sentence, and learn what the classes say about beads.

A question tends to end where its translation does, whereas a sentence that ends in a semicolon is often only
half of one. A break's class is made of the sentence's last mark, whether a quotation closes there, how the
next sentence opens, and whether a paragraph ends. Nothing is assumed about the marks. Only paragraphs start
with a prior: they tend to end together, and seldom inside a bead.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Array, Doubles, Ints

_MARKS = (".。।۔։።．", "?？؟", "!！", ":：", ";；؛·", ",，、،", "…", "-–—")
_MARK_CLASSES = {mark: number for number, marks in enumerate(_MARKS, 1) for mark in marks}
_ELLIPSIS = _MARK_CLASSES["…"]
_QUOTES = "\"'«»‹›“”„‘’「」『』<>"
_CLOSERS = f"{_QUOTES})]）】 "
_OPENINGS = _LOWER_CASE, _QUOTE_OR_DASH, _OTHER = range(3)
_OPENS_SPEECH = re.compile(f"[-–—{_QUOTES}]")
CLASSES = (len(_MARKS) + 1) * 2 * len(_OPENINGS) * 2  # The odd ones end a paragraph.

_PSEUDO_COUNT = 10.0
# The log odds that hold until the text shows otherwise.
_BOTH_END_PARAGRAPHS, _ONE_ENDS_PARAGRAPH, _PARAGRAPH_ENDS_INSIDE = 2.0, -2.0, -5.0


def _classify_break(sentence: str, following: str) -> int:
    body = sentence.rstrip(_CLOSERS)
    mark = _ELLIPSIS if body.endswith(("..", ". .")) else _MARK_CLASSES.get(body[-1:], 0)
    closes_quotation = any(character in _QUOTES for character in sentence[len(body) :])
    if _OPENS_SPEECH.match(following):
        opening = _QUOTE_OR_DASH
    else:
        opening = _LOWER_CASE if following and unicodedata.category(following[0]) == "Ll" else _OTHER
    return (2 * mark + closes_quotation) * len(_OPENINGS) + opening


def classify_breaks(sentences: Sequence[str], ends_paragraph: Sequence[bool]) -> Ints:
    """Return the class of the break after each sentence of a document."""
    classes = np.array(list(map(_classify_break, sentences, [*sentences[1:], ""])), np.int32)
    return 2 * classes + np.array(ends_paragraph, np.int32)


def get_last_marks(classes: Ints) -> Ints:
    """Return the part of each break's class that tells the sentence's last mark."""
    return classes // (CLASSES // (len(_MARKS) + 1))


class BreakScores(NamedTuple):
    """The log odds that breaks add to a bead.

    Attributes:
        closing: For the two breaks that close the bead, indexed [source class, target class].
        inside: For each break inside it, indexed [side, class].
    """

    closing: Doubles
    inside: Doubles


def _compare(observed: Array, expected: Array, prior: Array) -> Doubles:
    return np.log((observed + _PSEUDO_COUNT * np.exp(prior)) / (expected + _PSEUDO_COUNT))


def _make_priors(paragraph_shares: Sequence[float]) -> BreakScores:
    """Return the scores that hold before anything is counted. By chance, their odds average one."""
    ends_paragraph = np.arange(CLASSES) % 2 * all(paragraph_shares)
    chances = np.array([[1 - share, share] for share in paragraph_shares])
    closing = np.array([[0, _ONE_ENDS_PARAGRAPH], [_ONE_ENDS_PARAGRAPH, _BOTH_END_PARAGRAPHS]])
    inside = np.array([[0, _PARAGRAPH_ENDS_INSIDE]] * 2, np.float64)
    if all(paragraph_shares):
        closing -= np.log(chances[0] @ np.exp(closing) @ chances[1])
        inside -= np.log((chances * np.exp(inside)).sum(axis=1, keepdims=True))
    return BreakScores(closing[np.ix_(ends_paragraph, ends_paragraph)], inside[:, ends_paragraph])


def estimate_break_scores(
    closing_counts: Array, inside_counts: Doubles, paragraph_shares: Sequence[float]
) -> BreakScores:
    """Compare how often breaks close beads and lie inside them with how often they would by chance.

    Args:
        closing_counts: The expected counts, in the layout of `BreakScores.closing`.
        inside_counts: Those in the layout of `BreakScores.inside`.
        paragraph_shares: The share of the source's and of the target's breaks that end a paragraph.
    """
    priors = _make_priors(paragraph_shares)
    totals = np.stack([closing_counts.sum(1), closing_counts.sum(0)]) + inside_counts
    shares = totals / np.maximum(totals.sum(1, keepdims=True), 1)
    return BreakScores(
        _compare(closing_counts, np.outer(*shares) * closing_counts.sum(), priors.closing),
        _compare(inside_counts, shares * inside_counts.sum(1, keepdims=True), priors.inside),
    )
