"""Choose where in the target a span goes: to one contiguous stretch, with a confidence.

`evidence` rates the candidates in tokens. This module works in code points, and settles which span gets a
place that several want.
"""

import bisect
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ibm.tools.projection.evidence import PairProfile, RatedStretches, Rescore, profile_pair, rate_stretches
from ibm.tools.projection.pairs import LinkedPair, Range

_LONGEST_CUT_WORD = 100
_LETTERS = re.compile(r"[^\W_]*")


class Stretch(NamedTuple):
    """A span's place in the target, in code points as in a slice, and the chance that it is right."""

    start: int
    end: int
    confidence: float


class TakenStretches:
    """Stretches of a text that overlap nowhere."""

    def __init__(self, stretches: Iterable[Range] = ()) -> None:
        self._stretches = sorted(stretches)

    def add(self, start: int, end: int) -> None:
        """Take a stretch that is free."""
        bisect.insort(self._stretches, (start, end))

    def find_around(self, place: int) -> Range:
        """Return the stretch that has text on both sides of a place, or else the empty one at that place."""
        if not self.overlap(place, place):
            return place, place
        return self._stretches[bisect.bisect_left(self._stretches, (place,)) - 1]

    def overlap(self, start: int, end: int) -> bool:
        """Say whether any of them shares text with a stretch, or lies around it if it is empty."""
        before = bisect.bisect_left(self._stretches, (end,))
        return before > 0 and start < self._stretches[before - 1][1]


class SpanPlacer:
    """Places the spans of one pair. In place of a stretch, a span may get the reason why it has none.

    Args:
        pair: The two sentences, with their link probabilities.
        min_confidence: A span gets no stretch that is less sure than this.
        adjust_edges: A function that may move a stretch's edges, or rule it out by returning None.
    """

    def __init__(
        self,
        pair: LinkedPair,
        min_confidence: float = 0.0,
        adjust_edges: Callable[[int, int], Range | None] = lambda start, end: (start, end),
    ) -> None:
        self.pair = pair
        self._min_confidence = min_confidence
        self._adjust_edges = adjust_edges

    @functools.cached_property
    def profile(self) -> PairProfile:
        """What the features of all the pair's spans share."""
        return profile_pair(self.pair)

    def place(self, span: Range) -> Stretch | str:
        """Return the best stretch for a span of the source's text, wherever other spans go."""
        return self.place_apart([span])[0]

    def place_apart(
        self,
        spans: Sequence[Range],
        within: Range | None = None,
        reserved: Iterable[Range] = (),
        rescorers: Sequence[Rescore] = (),
    ) -> list[Stretch | str]:
        """Return stretches `within` a part of the target that overlap neither each other nor the `reserved`.

        The surest span chooses first. If there are `rescorers`, each span's candidates are ranked by its own.
        """
        within = within or (0, len(self.pair.target.text))
        placed: dict[int, Stretch | str] = {}
        ratings: dict[int, RatedStretches] = {}
        for number, span in enumerate(spans):
            rated = self._rate_stretches(span, within, rescorers[number] if rescorers else None)
            if isinstance(rated, str):
                placed[number] = rated
            else:
                ratings[number] = rated
        taken = TakenStretches(reserved)
        for number in sorted(ratings, key=lambda number: -ratings[number].confidences.max()):
            placed[number] = found = self._choose_free_stretch(spans[number], ratings[number], within, taken)
            if isinstance(found, Stretch):
                taken.add(found.start, found.end)
        return [placed[number] for number in range(len(spans))]

    def _rate_stretches(self, span: Range, within: Range, rescore: Rescore | None) -> RatedStretches | str:
        """Return a span's candidates, or the reason why it has none."""
        source, target, links = self.pair
        tokens, room = source.find_tokens(*span), target.find_tokens(*within)
        if tokens[0] == tokens[1]:
            return "it holds no word"
        if not target.offsets:
            return "the target is empty"
        if not links.is_aligned:
            return "the pair was not aligned"
        return rate_stretches(self.profile, tokens, room, rescore) or "its words have no firm links"

    def _choose_free_stretch(
        self, span: Range, ratings: RatedStretches, within: Range, taken: TakenStretches
    ) -> Stretch | str:
        """Return the surest candidate that is allowed and overlaps nothing `taken`, or else a reason."""
        reason = "another took its place"
        for rank, candidate in enumerate(np.argsort(-ratings.confidences, kind="stable")):
            if (confidence := float(ratings.confidences[candidate])) < self._min_confidence:
                if rank > 0:  # The best place was sure enough, so the reason is what ruled it out.
                    break
                return f"its best place has a confidence of {confidence:.2f}"
            start, end = self._narrow_to_token_parts(span, ratings.starts[candidate], ratings.ends[candidate])
            start, end = max(start, within[0]), min(end, within[1])
            if start >= end:
                continue
            fitted = self._adjust_edges(start, end)
            if fitted is None or fitted[0] < within[0] or fitted[1] > within[1]:
                if rank == 0:
                    reason = "its place would cross one of the target's own elements"
            elif not taken.overlap(*fitted):
                return Stretch(*fitted, confidence)
        return reason

    def _narrow_to_token_parts(self, span: Range, first: int, last: int) -> Range:
        """Return the text range of the target's tokens from `first` to `last`, as in a slice.

        Where a span's edge cuts a token, this cuts the target's alike: at punctuation, or within a word that
        both sides have, as in H<sub>2</sub>O.
        """
        source, target, _ = self.pair
        tokens = source.find_tokens(*span)
        start, end = target.offsets[first][0], target.offsets[last - 1][1]
        before = source.text[source.offsets[tokens[0]][0] : span[0]]
        after = source.text[span[1] : source.offsets[tokens[1] - 1][1]]
        if before and target.text.startswith(before, start, end - 1):
            start += len(before) * self._can_cut_alike(span[0], start + len(before))
        if after and target.text.endswith(after, start + 1, end):
            end -= len(after) * self._can_cut_alike(span[1], end - len(after))
        return start, end

    def _can_cut_alike(self, source_place: int, target_place: int) -> bool:
        """Say whether a place in the target is between words, or in the very word that the source's cuts."""
        source, target = self.pair.source.text, self.pair.target.text
        if _is_accent(target[target_place]):
            return False
        head, tail = _split_word_at(target, target_place)
        is_in_word = tail and (head or _is_accent(target[target_place - 1]))
        return not is_in_word or (head, tail) == _split_word_at(source, source_place)


def _is_accent(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def _split_word_at(text: str, at: int) -> tuple[str, str]:
    """Return the letters and digits just before a place, last first, and those after it, in lower case."""
    sides = text[max(at - _LONGEST_CUT_WORD, 0) : at][::-1], text[at : at + _LONGEST_CUT_WORD]
    head, tail = (_LETTERS.findall(side)[0].casefold() for side in sides)
    return head, tail
