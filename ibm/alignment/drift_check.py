"""Notice lines that have drifted out of step, so that line n no longer translates line n.

A long sentence has a long translation. Where the two sides' lengths stop matching line by line, but match if
one side is read a few lines later, a line was lost or added. Pairs that are merely bad match in neither way.

The text is judged in windows of lines as it is read. A window whose lengths are well correlated is in step,
which is all the work that a good corpus costs. Any other is searched, by the Viterbi algorithm, for the best
sequence of lags, since a document gains or loses a line wherever its translator split or joined a sentence.

Good text may be sorted by length, or follow a pattern, as a table of word forms does. Its neighbouring lines
then match by their lengths although nothing is lost, so such windows are no evidence.
"""

import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ibm_base.runtime.arrays import Array, Booleans, Doubles, Longs
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike, display_name
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import TextBlock
from ibm_base.text.parallel_text import Files, ParallelText

_WINDOW, _FEWEST_LINES = 64, 24
_BATCH = 256 * _WINDOW  # So many lines are judged at once.
_NEAR_LAGS = np.arange(-24, 25)
_FARTHEST_LAG = 2048  # One far lag is tried too, with those near it.
_LINES_PER_STEP = 2  # The lag may change after so many lines.

_CORRELATION_IN_STEP = 0.45  # Translations have about 0.9, and other lines about 0.
# The log lengths of a sentence and its translation are taken to be jointly normal, but for some outliers.
_CORRELATION, _OUTLIERS = 0.85, 0.1
_LAG_CHANGE_COST = 3.0  # This and the next two are in nats.
_LEAST_EVIDENCE, _LEAST_GAIN = 17.0, 22.0  # Other lags must beat unrelated lines, and no lag, by so much.
_LEAST_LEAD = 4.0  # They must beat a side's match with its own other lines by so much.
_SPREAD_IF_SORTED = 0.36  # The sort key varies less than this share of the other lengths. Drift gives 0.7.
_WINDOWS_TO_CONFIRM = 4  # One window may drift by chance. A longer stretch needs another within so many.

_LINES_HELD_BACK = 5000
_SHARE_TO_STOP = 0.1  # Drift in less of the text gets only a warning,
_FEWEST_TO_WARN = 500  # and only if a stretch has this many lines. Large corpora all have some short ones.


@dataclass
class _Stretch:
    """Consecutive lines that are out of step. They are counted from 0."""

    first: int
    end: int
    place: str  # What a message calls the first of them.
    lag: int  # How many lines later the target has their translations, near the first.
    evident_start: int  # The start of the first window that evidently drifts.
    is_confirmed: bool = False  # Whether a second one came soon after it.


def _take_logarithms(lengths: Longs) -> Doubles:
    """Return the logarithm of each line's length. That of an empty line is NaN."""
    return np.log(np.where(lengths > 0, lengths + 10, np.nan))  # The very short lines differ too much.


def _standardize(values: Array, windows: Array) -> Array:
    """Scale each row of values as would give that row of `windows` a mean of 0 and a variance of 1."""
    is_known = ~np.isnan(windows)
    count = np.maximum(is_known.sum(-1, keepdims=True), 1)
    mean = np.nansum(windows, -1, keepdims=True) / count
    deviation = np.sqrt(np.nansum((windows - mean) ** 2, -1, keepdims=True) / count)
    return np.clip((values - mean) / (deviation + 1e-3), -2.5, 2.5)


def _score_lags(source: Doubles, target: Doubles, lines: Longs, lags: Longs) -> Doubles:
    """Return the log odds that a line's translation is at a lag, indexed [window, lag, line]."""
    x = _standardize(source[lines], source[lines])[:, None]
    lagged = np.pad(target, 1, constant_values=np.nan).take(lines[:, None] + lags[:, None] + 1, mode="clip")
    y = _standardize(lagged, target[lines][:, None])
    rest = 1 - _CORRELATION**2
    odds = np.exp(_CORRELATION * (x * y - _CORRELATION * (x * x + y * y) / 2) / rest) / math.sqrt(rest)
    return np.nan_to_num(np.log(_OUTLIERS + (1 - _OUTLIERS) * odds))


def _score_best_lags(scores: Doubles) -> Doubles:
    """Return each window's best total, if the lag may change by one at a time."""
    steps = np.add.reduceat(scores, np.arange(0, scores.shape[2], _LINES_PER_STEP), axis=2)
    best = np.zeros(scores.shape[:2])
    for step in steps.transpose(2, 0, 1):
        changed = best - _LAG_CHANGE_COST
        best[:, 1:] = np.maximum(best[:, 1:], changed[:, :-1])
        best[:, :-1] = np.maximum(best[:, :-1], changed[:, 1:])
        best += step
    return best.max(axis=1)


def _sum_best_runs(scores: Doubles) -> Doubles:
    """Return the greatest sum of consecutive scores that starts at each place of each row."""
    totals = scores.cumsum(axis=1)
    return np.maximum.accumulate(totals[:, ::-1], axis=1)[:, ::-1] - totals + scores


def _find_far_lag(source: Doubles, target: Doubles, lines: Longs) -> int:
    """Return the one lag at which these windows' lengths are most correlated with the target's."""
    size = len(source) + _FARTHEST_LAG
    x = np.zeros(size)
    x[lines] = np.nan_to_num(_standardize(source[lines], source[lines]))
    y = np.nan_to_num(_standardize(target, target))
    correlations = np.fft.irfft(np.fft.rfft(x).conj() * np.fft.rfft(y, size), size)
    lags = np.arange(-min(_FARTHEST_LAG, len(source)), min(_FARTHEST_LAG, len(source)))
    return int(lags[np.argmax(correlations[lags])])


def _is_sorted(x: Doubles, y: Doubles) -> Booleans:
    """Say for each window whether a side's length, the total or the longer one hardly changes by the line."""
    steps = np.nan_to_num(np.diff([x, y, np.log(np.exp(x) + np.exp(y)), np.maximum(x, y)]))
    spreads = np.linalg.norm(steps, axis=2)
    return spreads.min(axis=0) < _SPREAD_IF_SORTED * spreads.max(axis=0)


def _score_patterns(side: Doubles, lines: Longs, lags: Longs) -> Doubles:
    """Return how well each window's lengths match other lines of their own side."""
    return _score_best_lags(_score_lags(side, side, lines, lags[lags != 0]))


def _judge_windows(source: Doubles, target: Doubles, lines: Longs) -> tuple[Booleans, Booleans, Longs]:
    """Say which windows are not in step, and which of those evidently drift. Return the lags tried too."""
    x, y = (_standardize(side[lines], side[lines]) for side in (source, target))
    is_suspect = np.nansum(x * y, axis=1) < _CORRELATION_IN_STEP * (~np.isnan(x)).sum(axis=1)
    is_suspect[is_suspect] = ~_is_sorted(source[lines[is_suspect]], target[lines[is_suspect]])
    drifts, lags = np.zeros(len(lines), bool), _NEAR_LAGS
    if is_suspect.any():
        suspects = lines[is_suspect]
        lags = np.union1d(lags, _find_far_lag(source, target, suspects) + _NEAR_LAGS[20:-20])
        scores = _score_lags(source, target, suspects, lags)
        best, in_step = _score_best_lags(scores), scores[:, lags == 0].sum(axis=(1, 2))
        is_evident = (best >= _LEAST_EVIDENCE) & (best - in_step >= _LEAST_GAIN)
        for side in (source, target):
            patterns = _score_patterns(side, suspects[is_evident], lags)
            is_evident[is_evident] = best[is_evident] - patterns >= _LEAST_LEAD
        drifts[is_suspect] = is_evident
    return is_suspect, drifts, lags


class _DriftFinder:
    """Finds the stretches that are out of step, and keeps only the last few thousand lines' lengths."""

    def __init__(self) -> None:
        self.lines = 0
        self.drifted_lines = 0
        self.first_stretch: _Stretch | None = None  # The first of those that are long, or else the longest.
        self._open_stretch: _Stretch | None = None
        self._suspects = range(-1, -1)  # The last run of windows that are not in step, and one more.
        self._judged = 0
        self._offset = 0  # This is the line that the lengths start with.
        self._lengths = [np.zeros(0), np.zeros(0)]
        self._blocks: deque[tuple[int, TextBlock]] = deque()  # These have no text, and only name the lines.

    def add(self, block: TextBlock) -> None:
        """Take the next block, and judge the lines that have enough others after them."""
        self._lengths = [
            np.concatenate([old, _take_logarithms(new)])
            for old, new in zip(self._lengths, block.line_bytes, strict=True)
        ]
        self._blocks.append((self.lines, replace(block, source=b"", target=b"", written=None)))
        self.lines += len(block)
        while self.lines >= self._judged + _BATCH + _FARTHEST_LAG:
            self._judge(np.arange(self._judged, self._judged + _BATCH, _WINDOW), _WINDOW)
            surplus = self._judged - _FARTHEST_LAG - self._offset
            self._lengths, self._offset = [side[surplus:] for side in self._lengths], self._offset + surplus
            while len(self._blocks) > 1 and self._blocks[1][0] <= self._offset:
                self._blocks.popleft()

    def finish(self) -> None:
        """Judge the remaining lines. The last window ends with the text, and so may overlap another."""
        if self.lines >= _FEWEST_LINES:
            size = min(_WINDOW, self.lines)
            self._judge(np.minimum(np.arange(self._judged, self.lines, size), self.lines - size), size)
        self._close_stretch()

    def _judge(self, starts: Longs, size: int) -> None:
        source, target = (side[: starts[-1] + size + _FARTHEST_LAG - self._offset] for side in self._lengths)
        is_suspect, drifts, lags = _judge_windows(
            source, target, starts[:, None] - self._offset + np.arange(size)
        )
        for start, suspect, evident in zip(
            starts.tolist(), is_suspect.tolist(), drifts.tolist(), strict=True
        ):
            if suspect:
                if start > self._suspects.stop:  # One window may look in step by chance, but two do not.
                    self._close_stretch()
                    self._suspects = range(start, start)
                self._suspects = range(self._suspects.start, start + 2 * size)
                self._follow_stretch(start, size, evident, lags)
        self._judged = int(starts[-1]) + size

    def _follow_stretch(self, start: int, size: int, is_evident: bool, lags: Longs) -> None:
        """Add a suspect window to the open stretch, or open one, or give up one that nothing confirms."""
        stretch = self._open_stretch
        if stretch and (stretch.is_confirmed or start - stretch.evident_start < _WINDOWS_TO_CONFIRM * size):
            stretch.end = start + size  # The lag may have grown beyond those that are tried.
            stretch.is_confirmed |= is_evident
        else:
            self._open_stretch = self._open(start, size, lags) if is_evident else None

    def _open(self, start: int, size: int, lags: Longs) -> _Stretch:
        """Return the stretch that has a drifting window. It begins with the run of suspect windows."""
        first_window = max(self._suspects.start, self._offset)
        first = self._find_change(
            np.arange(max(first_window - size, self._offset), first_window + size), lags
        )
        scores = self._score_lines(np.arange(start, start + size), lags)
        lag = int(lags[np.argmax(_sum_best_runs(scores).max(axis=1) * (lags != 0))])
        block_start, block = next(entry for entry in reversed(self._blocks) if entry[0] <= first)
        return _Stretch(first, start + size, block.describe_pair(first - block_start), lag, start)

    def _score_lines(self, lines: Longs, lags: Longs) -> Doubles:
        return _score_lags(self._lengths[0], self._lengths[1], lines[None] - self._offset, lags)[0]

    def _find_change(self, lines: Longs, lags: Longs) -> int:
        """Return the line that best divides those in step from a run of lines with some lag."""
        scores = self._score_lines(lines, lags)
        in_step = scores[lags == 0][0]
        return int(
            lines[np.argmax(in_step.cumsum() - in_step + _sum_best_runs(scores[lags != 0]).max(axis=0))]
        )

    def _close_stretch(self) -> None:
        stretch, kept, self._open_stretch = self._open_stretch, self.first_stretch, None
        if stretch and (stretch.is_confirmed or stretch.end - stretch.first <= _WINDOWS_TO_CONFIRM * _WINDOW):
            self.drifted_lines += stretch.end - stretch.first
            if kept is None or kept.end - kept.first < min(stretch.end - stretch.first, _FEWEST_TO_WARN):
                self.first_stretch = stretch


def _report(finder: _DriftFinder, paths: Sequence[PathLike]) -> None:
    stretch = finder.first_stretch
    if stretch is None:
        return
    sides = (
        " and ".join(map(display_name, paths))
        if len(paths) == 2
        else f"the sides of {display_name(paths[0])}"
    )
    distance = "one line" if abs(stretch.lag) == 1 else f"{abs(stretch.lag):,} lines"
    message = (
        f"{sides} are out of step from about {stretch.place}: the target's sentences come {distance} "
        f"{'later' if stretch.lag > 0 else 'earlier'} than the source's, so about {finder.drifted_lines:,} "
        f"of the {finder.lines:,} pairs are no translations. Match the sentences first, with "
        "ibm-sentences --lines"
    )
    if finder.drifted_lines >= _SHARE_TO_STOP * finder.lines:
        fail_check(message)
    elif stretch.end - stretch.first >= _FEWEST_TO_WARN:
        warn(message)


def check_drift_while_reading(blocks: Iterable[TextBlock], text: ParallelText) -> Iterator[TextBlock]:
    """Yield the same blocks, and at their end fail a check if much of the text is out of step.

    The first lines are held back, so that a short text fails before it has any output. Only files are
    checked, since the pairs that a program or a tool has made are not held together by line numbers.
    """
    if not isinstance(text, Files | str | os.PathLike):
        yield from blocks
        return
    finder, held = _DriftFinder(), deque[TextBlock]()
    try:
        for block in blocks:
            finder.add(block)
            held.append(block)
            while held and (block.is_awaited or finder.lines > _LINES_HELD_BACK):
                yield held.popleft()
    except AlignerError:
        yield from held  # The lines before a bad one still get their results.
        raise
    finder.finish()
    _report(finder, text.paths if isinstance(text, Files) else [text])
    yield from held
