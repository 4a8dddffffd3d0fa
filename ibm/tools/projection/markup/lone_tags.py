"""Place a tag that holds no text, such as <br/>, between the two tokens where the fewest links cross.

Two more things count for a place: a link from the tag's neighbour to the token beside it, and a hole where
the tag was taken out. A hole is two spaces, or a space before closing punctuation.
"""

import bisect
import functools
import re

import numpy as np
from numpy.typing import NDArray

from ibm.tools.projection.pairs import LinkedPair, Range, Sentence
from ibm.tools.projection.stretches import TakenStretches

_NEIGHBOUR_GAIN, _HOLE_GAIN = 1.0, 3.0
_HOLE_SHAPE = re.compile(r"\s\s|\s[.,]")
# This is surer: just two spaces, which do not follow the end of a sentence, or one before a stop.
_CLEAR_HOLE = re.compile(r"(?<=[^\s.!?:] )(?: \S|[.,](?![\w.]))")
# Only the links of so many source tokens on each side of a tag count, and so many boundaries on each side of
# their median are tried. A tag therefore costs the same in a line of any length.
_SOURCE_REACH, _TARGET_REACH = 64, 256


def _has_hole(sentence: Sentence, boundary: int) -> bool:
    """Say whether the text before token number `boundary` looks as if a tag was taken out of it."""
    return bool(_HOLE_SHAPE.match(sentence.text, sentence.offsets[boundary - 1][1]))


def _list_clear_holes(text: str) -> list[int]:
    return [hole.start() for hole in _CLEAR_HOLE.finditer(text)]


def _find_between(places: list[int], start: int, end: int) -> range:
    """Return the indices of the sorted places that lie strictly between two others."""
    return range(bisect.bisect_right(places, start), bisect.bisect_left(places, end))


class LoneTagPlacer:
    """Places the lone tags of one pair. Boundary j lies before the target's token j."""

    def __init__(self, pair: LinkedPair) -> None:
        self._pair = pair

    @functools.cached_property
    def _holes(self) -> NDArray[np.bool_]:
        inner_boundaries = range(1, len(self._pair.target.offsets))
        return np.array([False, *(_has_hole(self._pair.target, one) for one in inner_boundaries), False])

    @functools.cached_property
    def _clear_holes(self) -> tuple[list[int], list[int]]:
        return _list_clear_holes(self._pair.source.text), _list_clear_holes(self._pair.target.text)

    def place_from_edge(self, is_first: bool, words: Range, room: Range, taken: TakenStretches) -> int:
        """Return the position of a tag that stands before or after all the `words` of its parent.

        It stays at that edge, unless it is set off like a word and the target has a hole to spare. So the
        variable of `<x/> minutes ago` goes into `il y a  minutes`.
        """
        source, target = self._pair.source.text, self._pair.target.text
        if is_first:
            edge, stays = room[0], not source.endswith(" ", 0, words[0]) or target.startswith(" ", room[0])
        else:
            edge, stays = room[1], not source.startswith(" ", words[1]) or target.endswith(" ", 0, room[1])
        if stays:
            return edge
        source_holes, target_holes = self._clear_holes
        holes = _find_between(target_holes, *room)
        if len(holes) <= len(_find_between(source_holes, *words)):
            return edge
        hole = target_holes[holes[0 if is_first else -1]]
        return edge if taken.overlap(hole, hole) else hole

    def place(self, span: Range, room: Range, taken: TakenStretches) -> int | None:
        """Return a position in the target's `room` that is inside none of the stretches `taken`.

        Args:
            span: The tag's place in the source's text. For an element that was lost, it is not empty.

        Returns:
            The position, or None if no links show one.
        """
        source, _, links = self._pair
        # The source's tokens before the tag are [:before], and those after it are [after:].
        _, before = source.find_tokens(0, span[0])
        after, _ = source.find_tokens(span[1], len(source.text))
        if not (len(links.targets) and before and after < len(source.offsets)):
            return None
        left_rows = max(before - _SOURCE_REACH, 0), before
        right_rows = after, min(after + _SOURCE_REACH, len(source.offsets))
        first, last = self._find_boundaries(left_rows[0], right_rows[1], room)
        # A boundary's score is the links that stay on their own side of it, up to a constant.
        left, right = (links.sum_rows(*rows, first, last) for rows in (left_rows, right_rows))
        scores = np.append(0, np.cumsum(left - right))
        scores += _NEIGHBOUR_GAIN * links.sum_rows(before - 1, before, first - 1, last)
        scores += _NEIGHBOUR_GAIN * links.sum_rows(after, after + 1, first, last + 1)
        if _has_hole(source, before):
            scores += _HOLE_GAIN * self._holes[first : last + 1]
        for boundary in first + np.argsort(-scores, kind="stable"):
            at = min(max(self._choose_position(span, boundary), room[0]), room[1])
            if not taken.overlap(at, at):
                return at
        return room[1]

    def _find_boundaries(self, first_row: int, last_row: int, room: Range) -> Range:
        """Return the first and the last boundary in the room that are within reach of some tokens' links."""
        _, target, links = self._pair
        first, last = target.find_tokens(*room)
        if last - first <= 2 * _TARGET_REACH:
            return first, last
        nearby = links.targets[max(links.row_starts[first_row] - 1, 0) : links.row_starts[last_row] + 1]
        middle = min(max(int(np.median(nearby)), first), last)
        return max(first, middle - _TARGET_REACH), min(last, middle + _TARGET_REACH)

    def _choose_position(self, span: Range, boundary: int) -> int:
        """Put a lone tag before, after or amid the whitespace at a boundary, as it is in the source."""
        source, (text, offsets) = self._pair.source.text, self._pair.target
        start = offsets[boundary - 1][1] if boundary else 0
        end = offsets[boundary][0] if boundary < len(offsets) else len(text)
        if not source[span[0] - 1].isspace():
            return start
        return min(start + 1, end) if source[span[1]].isspace() else end
