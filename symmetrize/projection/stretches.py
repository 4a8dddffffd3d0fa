"""Choosing where in the target a span goes: one contiguous stretch, with a confidence."""

import functools
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symmetrize.projection.evidence import Candidates, Profile, candidates, profile
from symmetrize.projection.pairs import LinkedPair, Range


class Stretch(NamedTuple):
    start: int  # in code points of the target
    end: int
    confidence: float


class Placer:
    """Places the spans of one pair. In place of a stretch, a span may get the reason why it has none."""

    def __init__(self, pair: LinkedPair, min_confidence: float = 0.0) -> None:
        self.pair = pair
        self._min_confidence = min_confidence

    @functools.cached_property
    def _profile(self) -> Profile:
        return profile(self.pair)

    def place(self, span: Range) -> Stretch | str:
        return self.place_apart([span])[0]

    def place_apart(self, spans: Sequence[Range], within: Range | None = None) -> list[Stretch | str]:
        """Stretches that do not overlap, inside a part of the target. The surest span chooses first."""
        within = within or (0, len(self.pair.target.text))
        options = [self._options(span, within) for span in spans]
        placed: dict[int, Stretch | str] = {n: one for n, one in enumerate(options) if isinstance(one, str)}
        ranked = {n: one for n, one in enumerate(options) if not isinstance(one, str)}
        taken: list[Stretch] = []
        for number in sorted(ranked, key=lambda number: -ranked[number].confidences.max()):
            placed[number] = found = self._best_free(spans[number], ranked[number], within, taken)
            if isinstance(found, Stretch):
                taken.append(found)
        return [placed[number] for number in range(len(spans))]

    def _options(self, span: Range, within: Range) -> Candidates | str:
        source, target, probabilities = self.pair
        tokens, room = source.tokens_in(*span), target.tokens_in(*within)
        if tokens[0] == tokens[1]:
            return "it holds no word"
        if not target.offsets:
            return "the target is empty"
        if not probabilities.size:
            return "the pair was not aligned"
        return candidates(self._profile, tokens, room) or "its words have no firm links"

    def _best_free(
        self, span: Range, options: Candidates, within: Range, taken: list[Stretch]
    ) -> Stretch | str:
        for rank, option in enumerate(np.argsort(-options.confidences, kind="stable")):
            if (confidence := float(options.confidences[option])) < self._min_confidence:
                if rank:
                    break
                return f"its best place has a confidence of {confidence:.2f}"
            start, end = self._narrowed(span, options.starts[option], options.ends[option])
            start, end = max(start, within[0]), min(end, within[1])
            if start < end and not any(start < other.end and other.start < end for other in taken):
                return Stretch(start, end, confidence)
        return "another took its place"

    def _narrowed(self, span: Range, first: int, last: int) -> Range:
        """Where a span's edge cuts a token that the target spells alike, as in H<sub>2</sub>O, cut it too."""
        source, target, _ = self.pair
        tokens = source.tokens_in(*span)
        start, end = target.offsets[first][0], target.offsets[last - 1][1]
        before = source.text[source.offsets[tokens[0]][0] : span[0]]
        after = source.text[span[1] : source.offsets[tokens[1] - 1][1]]
        if _is_cut(target.text, start + len(before)) and target.text.startswith(before, start, end - 1):
            start += len(before)
        if _is_cut(target.text, end - len(after)) and target.text.endswith(after, start + 1, end):
            end -= len(after)
        return start, end


def _is_cut(text: str, at: int) -> bool:
    """Whether a span may begin or end here without parting a letter from its accent."""
    return 0 <= at < len(text) and not unicodedata.category(text[at]).startswith("M")
