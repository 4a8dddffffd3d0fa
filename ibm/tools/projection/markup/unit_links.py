"""Share a unit's ready links among its tagged segments.

`ibm-align` writes one line of links for each unit of XLIFF or TMX, even if that has several segments. They
count the unit's plain text, in which a variable such as <ph>%s</ph> is a word, and so is escaped HTML. The
segments have those as tags. So each token of the unit is looked for in the text between the segments' tags.
"""

import bisect
import difflib
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ibm.tools.projection.link_table import NOT_ALIGNED, tabulate_links
from ibm.tools.projection.markup.placement import MarkedPair
from ibm.tools.projection.pairs import LinkedBlock, LinkedPair, Range, Sentence, split_at_spaces

_PIECE = re.compile(r"\w+|\S")
_WINDOW = 200  # So many pieces are compared at a time, since difflib takes up to cubic time.


class MarkedUnit(NamedTuple):
    """A unit's plain text, as ready links count it, with its tagged segments. This is a `TextPair`."""

    source: str
    target: str
    line: int
    segments: list[MarkedPair]

    @property
    def needs_links(self) -> bool:
        """Whether any segment needs them."""
        return any(segment.needs_links for segment in self.segments)


def share_links(block: LinkedBlock[MarkedUnit]) -> LinkedBlock[MarkedPair]:
    """Yield the segments of a block's units, each with the links between its own tokens."""
    for unit, pair in block:
        if [(segment.source, segment.target) for segment in unit.segments] == [(unit.source, unit.target)]:
            yield unit.segments[0], pair
        elif len(pair.links.targets):
            yield from zip(unit.segments, _split_pair(pair, unit.segments), strict=True)
        else:
            for segment in unit.segments:
                source, target = split_at_spaces(segment.source), split_at_spaces(segment.target)
                yield segment, LinkedPair(source, target, NOT_ALIGNED)


def _split_pair(pair: LinkedPair, segments: list[MarkedPair]) -> Iterator[LinkedPair]:
    sources = _find_tokens(pair.source, [segment.source for segment in segments])
    targets = _find_tokens(pair.target, [segment.target for segment in segments])
    for segment, rows, columns in zip(segments, sources, targets, strict=True):
        new_columns = {column: j for j, column in enumerate(columns)}
        probabilities = {
            (i, new_columns[column]): probability
            for i, row in enumerate(rows)
            for column, probability in pair.links.iterate_row(row)
            if column in new_columns
        }
        yield LinkedPair(
            Sentence(segment.source, list(rows.values())),
            Sentence(segment.target, list(columns.values())),
            tabulate_links(probabilities, len(rows)),
        )


def _compare_in_windows(first: list[str], second: list[str]) -> Iterator[tuple[str, slice, slice]]:
    """Yield difflib's changes between two lists that are nearly the same, each with its two ranges."""
    i = j = 0
    while i < len(first) and j < len(second):
        matcher = difflib.SequenceMatcher(
            None, first[i : i + _WINDOW], second[j : j + _WINDOW], autojunk=False
        )
        changes = matcher.get_opcodes()
        first_left, second_left = len(first) - i, len(second) - j
        if max(first_left, second_left) > _WINDOW:
            # The window's end may be matched better in the next one, which starts after an earlier match.
            matches = [number for number, change in enumerate(changes) if change[0] == "equal"]
            if not matches:  # The longer list must have a long code here.
                i, j = (i + _WINDOW, j) if first_left > second_left else (i, j + _WINDOW)
                continue
            last = next((number for number in matches if 2 * changes[number][2] > _WINDOW), matches[-1])
            changes = changes[: last + 1]
        for change, first_start, first_end, second_start, second_end in changes:
            yield change, slice(i + first_start, i + first_end), slice(j + second_start, j + second_end)
        i, j = i + first_end, j + second_end


def _match_characters(first: str, second: str) -> Iterator[tuple[int, int]]:
    """Yield the two places of each character that the texts share, but for whitespace.

    Whole words are compared first, since that is much quicker, and then the letters of those that differ.
    """
    pieces = [list(_PIECE.finditer(text)) for text in (first, second)]
    spellings = [[piece[0] for piece in side] for side in pieces]
    for change, first_range, second_range in _compare_in_windows(spellings[0], spellings[1]):
        first_places, second_places = (
            [place for piece in side for place in range(*piece.span())]
            for side in (pieces[0][first_range], pieces[1][second_range])
        )
        if change == "equal":
            yield from zip(first_places, second_places, strict=True)
        elif change == "replace":
            letters = [first[place] for place in first_places], [second[place] for place in second_places]
            for a, b, size in difflib.SequenceMatcher(None, *letters).get_matching_blocks():
                yield from zip(first_places[a : a + size], second_places[b : b + size], strict=True)


def _find_tokens(aligned: Sentence, texts: list[str]) -> list[dict[int, Range]]:
    """Return, for each text, the offsets of the aligned tokens that it has, by their positions.

    >>> _find_tokens(Sentence("%s red car", [(0, 2), (3, 6), (7, 10)]), [" red", "car"])
    [{1: (1, 4)}, {2: (0, 3)}]
    """
    matches = dict(_match_characters(aligned.text, " ".join(texts)))
    starts = [0, *itertools.accumulate(len(text) + 1 for text in texts)]
    found: list[dict[int, Range]] = [{} for _ in texts]
    for position, (start, end) in enumerate(aligned.offsets):
        if places := [matches[n] for n in range(start, end) if n in matches]:
            number = bisect.bisect_right(starts, places[0]) - 1
            last = min(places[-1] + 1, starts[number + 1] - 1)
            found[number][position] = places[0] - starts[number], last - starts[number]
    return found
