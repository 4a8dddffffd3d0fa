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
_MOST_PIECES = 2000  # In a longer text no match starts at a common word, since trying those is quadratic.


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


def _match_characters(first: str, second: str) -> Iterator[tuple[int, int]]:
    """Yield the two places of each character that the texts share, but for whitespace.

    Whole words are compared first, since that is much quicker, and then the letters of those that differ.
    """
    pieces = [list(_PIECE.finditer(text)) for text in (first, second)]
    spellings = [[piece[0] for piece in side] for side in pieces]
    words = difflib.SequenceMatcher(
        None, spellings[0], spellings[1], autojunk=len(spellings[1]) > _MOST_PIECES
    )
    for change, *bounds in words.get_opcodes():
        first_places, second_places = (
            [place for piece in side for place in range(*piece.span())]
            for side in (pieces[0][bounds[0] : bounds[1]], pieces[1][bounds[2] : bounds[3]])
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
