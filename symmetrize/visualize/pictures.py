"""Define what the picture of one pair shows, whether it is drawn in a terminal or on a page."""

import enum
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ibm_base.runtime.terminal_text import escape_invisible
from symmetrize.evaluation.aer import Score

Link = tuple[int, int]

PAIRS_ON_A_PAGE = 1000  # the most that an HTML page shows, unless a limit is given


class CellMark(enum.Enum):
    """What a cell of the grid shows. Without gold it is `LINK`. The values are the legend's words."""

    LINK = "link"
    SURE = "sure, found"
    POSSIBLE = "possible, found"
    WRONG = "wrong"
    MISSED = "sure, missed"
    UNUSED = "possible, not found"


GOLD_MARKS = tuple(mark for mark in CellMark if mark is not CellMark.LINK)


class Picture(NamedTuple):
    """One sentence pair as a grid, with a row for each source word and a column for each target word.

    Attributes:
        line: The pair's number from 1, which is its line in a file of links.
        source: Its source tokens.
        target: Its target tokens.
        marks: The mark of each cell that has one, by (source, target) position.
        score: The pair's own score, if it has been compared with gold.
        place: Where the user's editor would find it, such as "line 83 (pair 21)" in TMX.
        written: Both sentences as they were written, if the tokenizer split them.
    """

    line: int
    source: Sequence[str]
    target: Sequence[str]
    marks: dict[Link, CellMark]
    score: Score | None = None
    place: str = ""
    written: tuple[str, str] | None = None

    @property
    def errors(self) -> int:
        """The number of wrong links and missed sure ones."""
        return sum(mark in (CellMark.WRONG, CellMark.MISSED) for mark in self.marks.values())

    @property
    def error_rate(self) -> float:
        """The pair's AER, except that finding nothing where nothing is sure is no error."""
        return self.score.aer if self.score and self.errors else 0.0

    @property
    def title(self) -> str:
        """The pair's place, and the errors if there is gold."""
        place = escape_invisible(self.place) or f"line {self.line}"
        if self.score is None:
            return place
        marks = list(self.marks.values())
        wrong, missed = marks.count(CellMark.WRONG), marks.count(CellMark.MISSED)
        return f"{place}: AER {self.error_rate:.1%}, {wrong} wrong, {missed} missed"


def mark_against_gold(picture: Picture, sure: Collection[Link], possible: Collection[Link]) -> Picture:
    """Mark each of a picture's links as right or wrong, and add the gold links that it lacks."""
    found = picture.marks
    marks = dict.fromkeys(found, CellMark.WRONG)
    marks |= {link: CellMark.POSSIBLE if link in found else CellMark.UNUSED for link in possible}
    marks |= {link: CellMark.SURE if link in found else CellMark.MISSED for link in sure}
    sure_found = sum(link in found for link in sure)
    possible_found = sum(link in found for link in possible)
    return picture._replace(marks=marks, score=Score(len(found), len(sure), sure_found, possible_found))


def rank_by_error(picture: Picture) -> tuple[float, int, int]:
    """Return a key that sorts the worst pairs first: by AER, then by number of errors, then by line."""
    return -picture.error_rate, -picture.errors, picture.line
