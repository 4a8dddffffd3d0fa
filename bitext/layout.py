"""Decides what separates a file's columns, and cuts them out.

The first `OPENING_LINES` lines that can be split vote for `|||` or for tabs, and the rest follow. A reader
that can look ahead holds the vote before it cuts a line. On a pipe whose writer may be waiting for an
answer, each of those lines follows the vote up to itself. Neither depends on where the blocks end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.fields import BARS, TAB, Fields, Longs, Spans, cut, line_spans
from bitext.opening import OPENING_LINES
from bitext.screening import Faults
from bitext.streams import Warn

_NAMES = {BARS: "`|||`", TAB: "tabs"}
_SURE_VOTE = 4  # of a line that only one separator splits. A line that both split has one vote.


class Columns(NamedTuple):
    texts: list[bytes]  # of each chosen column, with a line for each line of the block
    malformed: list[int]  # the lines, from 0, that lack a column


def _awkwardness(fields: Fields) -> NDArray[np.float64]:
    """How little each line looks like two sentences of similar length, when split in this way."""
    first, second = (spans.ends - spans.begins + 1 for spans in (fields.column(n, 2) for n in (1, 2)))
    return np.abs(np.log(first / second)) + 0.5 * (fields.counts > 2) + 0.5 * fields.is_glued


class Layout:
    """Splits an input's blocks in turn. `columns` count from 1, and `named` says that a user chose them."""

    def __init__(self, name: str, columns: tuple[int, ...], named: bool, strict: bool = False) -> None:
        self.name, self._columns, self._named = name, columns, named
        self._needed = max(columns)
        self.flaw = (
            "no separator (`|||` or tab)" if self._needed == 2 else f"fewer than {self._needed} columns"
        )
        self.lines = self.split_lines = self.unsplit_lines = 0  # blank lines are neither
        self._is_settled = False
        self._voters = 0
        self._lead = 0  # of tabs over bars
        self._usual = 0  # the number of fields that most voters have
        # Lines cut before the vote ended: the number, whether at tabs, the fields, and those filled.
        self._early: list[tuple[int, bool, int, int]] = []
        self._odd = Faults(strict)

    @property
    def _separator(self) -> bytes:
        return TAB if self._lead > 0 else BARS

    def look_ahead(self, opening: bytes) -> None:
        """Hold the vote on the input's first lines, unless they are mostly not to be split."""
        bars, tabs = self._both_ways(opening, lines := line_spans(opening))
        votes = self._votes(bars, tabs)
        if votes.any() and 2 * np.count_nonzero(votes) >= np.count_nonzero(lines.ends > lines.begins):
            self._lead = int(votes.sum())
            self._settle((tabs if self._lead > 0 else bars).counts)

    def split(self, text: bytes) -> Columns:
        lines = line_spans(text)
        if self._is_settled:
            fields = Fields(text, lines, self._separator, self._needed)
            spans, counts = [fields.column(n, self._needed) for n in self._columns], fields.counts
            self._check(fields, 0)
        else:
            spans, counts = self._split_while_voting(text, lines)
        malformed = np.flatnonzero(counts < self._needed)
        unsplit = zip(lines.begins[malformed].tolist(), lines.ends[malformed].tolist(), strict=True)
        self.unsplit_lines += sum(bool(text[begin:end].strip()) for begin, end in unsplit)
        self.split_lines += len(counts) - len(malformed)
        self.lines += len(counts)
        return Columns([cut(text, column) for column in spans], malformed.tolist())

    def finish(self, warn: Warn) -> None:
        """Report the lines that were read although they differ from the rest."""
        self._end_vote()
        if self._odd.total:
            warn(f"{self.name}: {self._odd.describe()}: check that the right fields were read")

    def _both_ways(self, text: bytes, lines: Spans) -> tuple[Fields, Fields]:
        return Fields(text, lines, BARS, self._needed), Fields(text, lines, TAB, self._needed)

    def _votes(self, bars: Fields, tabs: Fields) -> Longs:
        """Each line's vote: above 0 for tabs, and below for bars."""
        by_bars, by_tabs = (fields.counts >= max(self._needed, 2) for fields in (bars, tabs))
        for line in np.flatnonzero(by_tabs)[:OPENING_LINES].tolist():
            by_tabs[line] = by_bars[line] <= (tabs.filled(line) > 1)  # a stray tab at the end is no rival
        prefers_tabs = self._named | (_awkwardness(tabs) + 0.3 < _awkwardness(bars))
        sure = _SURE_VOTE * (by_tabs.astype(np.int64) - by_bars)
        return np.where(by_bars & by_tabs, np.where(prefers_tabs, 1, -1), sure)

    def _split_while_voting(self, text: bytes, lines: Spans) -> tuple[list[Spans], Longs]:
        bars, tabs = self._both_ways(text, lines)
        votes = self._votes(bars, tabs)
        # Where only the first column is wanted, a line with no separator counts towards the usual fields.
        voters = np.flatnonzero(votes | (self._needed == 1))[: OPENING_LINES - self._voters]
        self._voters += len(voters)
        is_over = self._voters == OPENING_LINES
        end = int(voters[-1]) + 1 if is_over else len(votes)
        votes[end:] = 0
        leads = self._lead + np.cumsum(votes)
        self._lead = int(leads[-1])
        at_tabs = np.where(leads == 0, votes, leads) > 0
        for line in voters.tolist():
            fields = tabs if at_tabs[line] else bars
            self._early.append(
                (self.lines + line + 1, fields is tabs, int(fields.counts[line]), fields.filled(line))
            )
        if is_over:
            self._end_vote()
            self._check(tabs if self._lead > 0 else bars, end)
        spans = [
            Spans(*np.where(at_tabs, tabs.column(n, self._needed), bars.column(n, self._needed)))
            for n in self._columns
        ]
        return spans, np.where(at_tabs, tabs.counts, bars.counts)

    def _settle(self, counts: Longs) -> None:
        self._is_settled = True
        self._usual = int(np.bincount(counts[counts >= self._needed], minlength=1).argmax())

    def _end_vote(self) -> None:
        if self._is_settled:
            return
        agreed = [at_tabs == (self._lead > 0) or count == 1 for _, at_tabs, count, _ in self._early]
        self._settle(np.array([count for _, _, count, _ in self._early], np.int64)[agreed])
        for (number, _, count, filled), agrees in zip(self._early, agreed, strict=True):
            if count >= self._needed and agrees:
                self._compare(number, count, filled)
            elif count >= self._needed:
                problem = f"another separator than the rest, which have {_NAMES[self._separator]}"
                self._odd.add(self.name, number, problem)

    def _check(self, fields: Fields, start: int) -> None:
        counts = fields.counts[start:]
        for line in (start + np.flatnonzero((counts != self._usual) & (counts >= self._needed))).tolist():
            self._compare(self.lines + line + 1, int(fields.counts[line]), fields.filled(line))

    def _compare(self, number: int, count: int, filled: int) -> None:
        if count < self._usual or filled > self._usual:
            which = "fewer" if count < self._usual else "more"
            between = _NAMES[self._separator]
            self._odd.add(self.name, number, f"{which} fields than the usual {self._usual} between {between}")
