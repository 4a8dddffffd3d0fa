"""Find roughly where a document's path runs, however far from the diagonal a missing chapter has put it.

The full model is too slow for more than a narrow band. So a much simpler one sweeps a wide band, sixteen
cells at a time. It has five shapes, gaps, a score for lengths, and a bonus for rare words that translate each
other. A sweep is the Viterbi algorithm without back pointers: it keeps only every so many rows of scores. One
sweep runs forwards and one backwards, and the best path crosses each kept row where their sum is greatest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.tools.sentences.band import Band, Path, surround
from ibm.tools.sentences.bead_model import LENGTH_WEIGHT, BeadModel, compute_log_densities, sum_spans
from ibm.tools.sentences.lexicon import Lexicon
from ibm.tools.sentences.sides import Side
from ibm_base.runtime.arrays import Doubles, Floats, Integer, Longs, lengths_to_starts
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import LANES, Vector, get_lane, load, maximum, minimum, prefix_max, splat, store
from ibm_base.runtime.threads import Threads

_PRIORS = (0.7, 0.1, 0.02)  # These are of the shapes 1-1, of 1-2 and of 2-1, and of 1-3 and of 3-1.
_LONGEST = len(_PRIORS)
# A sentence in a gap would cost 0.4 nats. Every path has the same sentences, so instead each sentence in a
# bead gains that much, and a gap costs only its opening.
_MATCH_GAIN, GAP_OPENING = 0.4, -6.0
WORST_MISMATCH = 6.0  # Lengths that differ cost no more than this, in nats.
_START_SCORE = 1000.0  # `prefix_max` needs scores that are not negative. Zero stands for no path.

_RARE_WORD_WEIGHT = 0.5
_MOST_SHARE_OF_SENTENCES = 0.02  # A word that is in more sentences says too little to be worth the time.
_MOST_SENTENCES = 200

_SHORT_DOCUMENT = (
    24  # With no more sentences than this on either side, the full model searches the whole grid.
)
_FIRST_MARGIN, _WIDEST_MARGIN = 512, 32768
_MOST_KEPT_CELLS = 1 << 22
_FINEST_SPACING = 4
_RATIO_STEP = 1.12


class _SweptSide(NamedTuple):
    """One side of a document. Both arrays are indexed [a - 1, i], for the a sentences before point i."""

    roots: Floats  # The square root of their length, scaled so that the squared difference is in nats.
    scores: Floats  # The terms of a bead's score that depend on them alone.


class RareWords(NamedTuple):
    """Which target sentences have a translation of a source sentence's rare words.

    Source sentence i has the entries from starts[i] up to starts[i + 1]. Entry e adds `bonuses[e]` to the
    beads that end with i and with one of the ascending target sentences `sentences[firsts[e] : ends[e]]`.
    """

    starts: Longs
    firsts: Longs
    ends: Longs
    bonuses: Floats
    sentences: Longs


@inline
def _score_shape(
    source: _SweptSide, target: _SweptSide, rows: Floats, i: Integer, j: Integer, a: int, b: int
) -> Vector:
    """Return the scores of the paths that reach sixteen cells by a bead of shape (a, b)."""
    place = (b - 1) * target.roots.shape[1] + j
    difference = load(target.roots, place) - source.roots[a - 1, i]
    before = load(rows, (i - a) % (_LONGEST + 1) * rows.shape[1] + LANES + j - b)
    mismatch = minimum(difference * difference, np.float32(WORST_MISMATCH))
    return before + (load(target.scores, place) + source.scores[a - 1, i] - mismatch)


@inline
def _add_bonuses(rare: RareWords, sentence: Integer, low: Integer, end: Integer, bonuses: Floats) -> None:
    for entry in range(rare.starts[sentence], rare.starts[sentence + 1]):
        for place in range(rare.firsts[entry], rare.ends[entry]):
            if low <= rare.sentences[place] + 1 < end:
                bonuses[rare.sentences[place] + 1] += rare.bonuses[entry]


@kernel
def _sweep(
    source: _SweptSide,
    target: _SweptSide,
    rare: RareWords,
    band: Band,
    kept_at: Longs,
    buffers: Floats,
    kept: Floats,
) -> None:
    """Compute each cell's best score, and copy row i to `kept[kept_at[i] :]` unless that is negative.

    The band's rows are whole vectors. `buffers` starts as zeros. It has the last four rows of scores, each
    after a vector of padding; then each column's best score so far, from which a gap may come; and bonuses.
    """
    rows, column_bests, bonuses = buffers[: _LONGEST + 1], buffers[_LONGEST + 1], buffers[_LONGEST + 2]
    for i in range(len(band.lows)):
        low, end, offset = band.lows[i], band.ends[i], i % (_LONGEST + 1) * rows.shape[1] + LANES
        store(rows, offset + low - LANES, splat(0))
        if i:
            _add_bonuses(rare, i - 1, low, end, bonuses)
        else:
            bonuses[0] = _START_SCORE
        row_best = np.float32(0)
        for j in range(low, end, LANES):
            best = splat(0)
            if i:
                best = maximum(
                    maximum(
                        _score_shape(source, target, rows, i, j, 1, 2),
                        _score_shape(source, target, rows, i, j, 2, 1),
                    ),
                    maximum(
                        _score_shape(source, target, rows, i, j, 1, 3),
                        _score_shape(source, target, rows, i, j, 3, 1),
                    ),
                )
                best = maximum(best, _score_shape(source, target, rows, i, j, 1, 1))
            above = load(column_bests, j)
            best = maximum(maximum(best + load(bonuses, j), above + np.float32(GAP_OPENING)), np.float32(0))
            on_left = maximum(prefix_max(best), row_best)
            best, row_best = maximum(best, on_left + np.float32(GAP_OPENING)), get_lane(on_left, LANES - 1)
            store(rows, offset + j, best)
            store(column_bests, j, maximum(above, best))
            store(bonuses, j, splat(0))
            if kept_at[i] >= 0:
                store(kept, kept_at[i] + j - low, best)


class Clues(NamedTuple):
    """For each source stem, its likeliest translation and the probability of that. Some have none, or -1."""

    stems: Longs
    probabilities: Doubles


def choose_clues(lexicon: Lexicon, source: Side, is_learnt: bool) -> Clues:
    """Take each source stem's best translation from the source's lexicon. A learnt one loses one link."""
    starts, stems, counts = lexicon.translations
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    scales = np.zeros(len(starts) - 1)
    scales[source.sentences.words] = lexicon.scales[lexicon.groups]
    best = np.lexsort((counts, rows))[starts[1:][np.diff(starts) > 0] - 1]
    clues = Clues(np.full(len(scales), -1), np.zeros(len(scales)))
    clues.stems[rows[best]] = stems[best]
    clues.probabilities[rows[best]] = np.clip((counts[best] - is_learnt) * scales[rows[best]], 0, 1)
    return clues


class SweptDocument:
    """One document's sentences, forwards or backwards and numbered from zero, ready to be swept."""

    def __init__(self, sides: Sequence[Side], number: int, clues: Clues, backwards: bool) -> None:
        all_lengths, words, sentences = [], [], []
        for side in sides:
            first, end = side.document_starts[number : number + 2]
            tokens = slice(side.sentences.starts[first], side.sentences.starts[end])
            all_lengths.append(side.lengths[first:end][:: -1 if backwards else 1])
            words.append(side.sentences.words[tokens].astype(np.int64))
            own_sentences = side.token_sentences[tokens].astype(np.int64)
            sentences.append(end - 1 - own_sentences if backwards else own_sentences - first)
        self.size = n, m = len(all_lengths[0]), len(all_lengths[1])

        target_stems, target_sentences = np.divmod(np.unique(words[1] * m + sentences[1]), m)
        has_clue = clues.probabilities[words[0]] > 0
        rows, stems = np.divmod(np.unique(sentences[0][has_clue] << 32 | words[0][has_clue]), 1 << 32)
        firsts, ends = (np.searchsorted(target_stems, clues.stems[stems], end) for end in ("left", "right"))
        is_rare = (firsts < ends) & (
            ends - firsts <= np.clip(_MOST_SHARE_OF_SENTENCES * m, 3, _MOST_SENTENCES)
        )
        rows, firsts, ends = rows[is_rare], firsts[is_rare], ends[is_rare]
        bonuses = _RARE_WORD_WEIGHT * np.log1p(clues.probabilities[stems[is_rare]] * m / (ends - firsts))
        starts = lengths_to_starts(np.bincount(rows, minlength=n))
        self.rare_words = RareWords(starts, firsts, ends, bonuses.astype(np.float32), target_sentences)

        self._spans, self._scores = [], []
        for lengths in all_lengths:
            spans = np.maximum(sum_spans(lengths), 1)[:, 1 : _LONGEST + 1]
            densities = compute_log_densities(lengths)[:, 1 : _LONGEST + 1]
            priors = np.log(_PRIORS) - math.log(_PRIORS[0]) / 2 + _MATCH_GAIN * np.arange(1, _LONGEST + 1)
            scores = priors - LENGTH_WEIGHT * (densities / 2 + np.log(spans) / 4)
            self._spans.append(np.pad(spans.T, [(0, 0), (0, LANES)]))
            self._scores.append(np.pad(scores.T, [(0, 0), (0, LANES)]))

    def scale_sides(self, ratio: float, variance: float) -> list[_SweptSide]:
        """Return the source and the target for these parameters of the normal distribution of lengths."""
        # With x and y as in `bead_model`, (x - y)² / m is nearly 4 · (√x - √y)².
        return [
            _SweptSide(
                np.sqrt(2 * LENGTH_WEIGHT / variance * ratio**power * spans).astype(np.float32, order="C"),
                (scores - LENGTH_WEIGHT * math.log(2 * math.pi * variance) / 4).astype(np.float32, order="C"),
            )
            for spans, scores, power in zip(self._spans, self._scores, (0.5, -0.5), strict=True)
        ]

    def sweep(self, band: Band, kept_rows: Longs, ratio: float, variance: float) -> list[Floats]:
        """Return the band's best scores in each of the rows to keep."""
        source, target = self.scale_sides(ratio, variance)
        padded = band._replace(lows=band.lows // LANES * LANES, ends=-(-band.ends // LANES) * LANES)
        starts, kept_at = (
            lengths_to_starts((padded.ends - padded.lows)[kept_rows]),
            np.full(len(band.lows), -1),
        )
        kept_at[kept_rows] = starts[:-1]
        buffers, kept = (
            np.zeros((_LONGEST + 3, padded.ends[-1] + LANES), np.float32),
            np.empty(starts[-1], np.float32),
        )
        _sweep(source, target, self.rare_words, padded, kept_at, buffers, kept)
        firsts = starts[:-1] + (band.lows - padded.lows)[kept_rows]
        return [
            kept[first : first + width]
            for first, width in zip(firsts, (band.ends - band.lows)[kept_rows], strict=True)
        ]


def _surround_diagonal(n: int, m: int, margin: int) -> Band:
    rows = np.arange(n + 1)
    return surround(Path(rows, rows * m // n, np.zeros(n)), margin)


class _Locator:
    """Finds the rough path of one document."""

    def __init__(self, sides: Sequence[Side], number: int, clues: Clues) -> None:
        self._arguments = sides, number, clues
        (i0, i1), (j0, j1) = (side.document_starts[number : number + 2] for side in sides)
        self._corners = Path(np.array([i0, i1]), np.array([j0, j1]), np.zeros(1))
        self._forwards = (
            None
            if max(i1 - i0, j1 - j0) <= _SHORT_DOCUMENT
            else SweptDocument(sides, number, clues, backwards=False)
        )
        self._margin = _FIRST_MARGIN

    def score(self, ratio: float, variance: float, margin: int | None = None) -> float:
        """Return the best path's score within a margin of the diagonal."""
        if self._forwards is None:
            return 0
        n, m = self._forwards.size
        band = _surround_diagonal(n, m, margin or self._margin)
        return float(self._forwards.sweep(band, np.array([n]), ratio, variance)[0][-1])

    def widen(self, ratio: float, variance: float) -> None:
        """Widen the band for as long as that finds a better path."""
        if self._forwards is None or min(self._forwards.size) <= 2 * self._margin:
            return
        score = self.score(ratio, variance)
        while self._margin < min(_WIDEST_MARGIN, min(self._forwards.size) / 2):
            score, old_score = self.score(ratio, variance, 4 * self._margin), score
            if score <= old_score + 1:
                break
            self._margin *= 4

    def locate(self, ratio: float, variance: float) -> Path:
        """Return a point of the best path in every few rows. A step's confidence is its gain in score."""
        if self._forwards is None:
            return self._corners
        (n, m), backwards = self._forwards.size, SweptDocument(*self._arguments, backwards=True)
        band = _surround_diagonal(n, m, self._margin)
        while True:
            spacing = max(_FINEST_SPACING, band.cells // _MOST_KEPT_CELLS)
            rows = np.arange(spacing, n, spacing)
            mirrored = Band(0, m + 1 - band.ends[::-1], m + 1 - band.lows[::-1], band.starts)
            before, after = (
                self._forwards.sweep(band, rows, ratio, variance),
                backwards.sweep(mirrored, n - rows, ratio, variance),
            )
            totals = (left + right[::-1] for left, right in zip(before, after, strict=True))
            places = np.fromiter(map(np.argmax, totals), np.int64)
            sources = np.concatenate([[0], rows, [n]])
            targets = np.maximum.accumulate(np.concatenate([[0], band.lows[rows] + places, [m]]))
            scores = [_START_SCORE, *(row[place] for row, place in zip(before, places, strict=True))]
            gains = np.diff(scores, append=scores[-1]) / (np.diff(sources) + np.diff(targets))
            path = Path(sources, targets, np.clip(gains, 0, 1))
            narrower = surround(path, spacing)
            if spacing == _FINEST_SPACING or 2 * narrower.cells > band.cells:
                return path._replace(
                    sources=sources + self._corners.sources[0], targets=targets + self._corners.targets[0]
                )
            band = narrower


def _choose_ratio(locators: Sequence[_Locator], model: BeadModel, threads: Threads) -> float:
    """Climb from the model's ratio of lengths, which a missing chapter distorts, to the best one."""

    def score(ratio: float) -> float:
        return sum(threads.map(lambda locator: locator.score(ratio, model.variance), locators))

    ratio, best = model.ratio, score(model.ratio)
    for step in (_RATIO_STEP, 1 / _RATIO_STEP):
        while (rival := score(ratio * step)) > best:
            best, ratio = rival, ratio * step
        if ratio != model.ratio:
            break
    return ratio


def locate_documents(
    sides: Sequence[Side], clues: Clues, model: BeadModel, threads: Threads, chooses_ratio: bool
) -> tuple[list[Path], float]:
    """Return each document's rough path, and the ratio of lengths: the model's, unless it `chooses_ratio`."""
    locators = threads.map(
        lambda number: _Locator(sides, number, clues), range(len(sides[0].document_starts) - 1)
    )
    threads.map(lambda locator: locator.widen(model.ratio, model.variance), locators)
    ratio = _choose_ratio(locators, model, threads) if chooses_ratio else model.ratio
    return threads.map(lambda locator: locator.locate(ratio, model.variance), locators), ratio
