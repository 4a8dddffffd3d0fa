"""Align the documents in four passes, each of which learns from the beads of the one before.

The first pass knows only lengths and the words that are spelt alike. Its beads are good enough to train the
word aligner on, whose links give the second pass a lexicon, and so on. This is EM in spirit, with the whole
folder as its data. Wrong beads are trained on too: they link words at random, which leave-one-out counts
ignore, and a short document cannot spare its doubtful beads.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibm.options import Progress
from ibm.tools.sentences.band import (
    FIRST_TWO_SIDED,
    ONE_TO_ONE,
    SHAPES,
    Band,
    Path,
    cut_path,
    join_paths,
    surround,
)
from ibm.tools.sentences.bead_model import BeadModel
from ibm.tools.sentences.lattice import Posteriors, choose_path, compute_posteriors
from ibm.tools.sentences.lexicon import StemPairs, build_lexicon, find_alike_stems, join_stem_pairs
from ibm.tools.sentences.linking import leave_unlinked, link_beads
from ibm.tools.sentences.locating import choose_clues, locate_documents
from ibm.tools.sentences.matches import Comparison, chain_tokens
from ibm.tools.sentences.meanings import SentenceVectors, add_meaning_scores
from ibm.tools.sentences.sides import Side
from ibm.tools.sentences.word_scores import add_model1_scores, compute_hmm_scores
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.threads import Threads


class _Pass(NamedTuple):
    """What one pass does.

    Attributes:
        schedule: How it trains the word aligner on the last pass's beads. With None, it keeps the old links.
        alike_count: The prior count of two stems that are spelt alike.
        is_rough: Whether it locates the documents' paths afresh, and scores words by Model 1 alone.
        work: Its share of the time, for reports of progress.
    """

    schedule: str | None
    alike_count: float
    is_rough: bool
    work: float


_PASSES = (
    _Pass(None, 0.5, is_rough=True, work=0.1),
    _Pass("3×joint-M1", 6.0, is_rough=True, work=0.3),
    _Pass("default", 6.0, is_rough=False, work=0.45),
    _Pass(None, 6.0, is_rough=False, work=0.15),
)
# A short text's lexicon is still improving after two rounds, and training on it costs little.
_PASSES_OF_SHORT_TEXT = (
    _PASSES[0],
    _Pass("default", 6.0, is_rough=True, work=0.3),
    *2 * [_Pass("default", 6.0, is_rough=False, work=0.3)],
)
_SHORT_TEXT = 80_000  # This is in tokens, on both sides together.
_TRAINING_SHARE = 0.7  # This is of the work of a pass that trains.
_WORD_WEIGHT = 0.3  # Tokens are far from independent, and both sides' scores count the same evidence.
_FREE_TRANSLATIONS = 0.15  # The odds that a sentence is rendered so freely that its words say nothing.
_MARGIN, _ROUGH_MARGIN, _WIDEST_MARGIN = 2, 4, 64
_MOST_CELLS_TO_WIDEN = 200_000


def _allow_free_translations(scores: Floats, without_words: Floats) -> None:
    """Limit what words can cost a 1-1 bead. Otherwise a verse or a pun would be two omissions."""
    free = without_words[:, ONE_TO_ONE] + np.float32(np.log(_FREE_TRANSLATIONS))
    scores[:, ONE_TO_ONE] = np.logaddexp(scores[:, ONE_TO_ONE], free)


@dataclass(frozen=True)
class _Searcher:
    """Searches pieces of the documents with one pass's model."""

    model: BeadModel
    comparisons: Sequence[Comparison]
    vectors: Sequence[SentenceVectors] | None
    is_rough: bool

    def search(self, guide: Path) -> tuple[Path, Posteriors]:
        """Return the best path near a guide, with the same ends. The band widens while it is in the way."""
        margin = _ROUGH_MARGIN if self.is_rough else _MARGIN
        while True:
            band = surround(guide, margin)
            beads = self._compute_posteriors(band)
            guide = choose_path(band, beads)
            if margin >= _WIDEST_MARGIN or band.cells > _MOST_CELLS_TO_WIDEN or not band.is_near_edge(guide):
                return guide, beads
            margin *= 2

    def _compute_posteriors(self, band: Band) -> Posteriors:
        without_words = self.model.score(band)
        if self.vectors is not None:
            add_meaning_scores(self.vectors, band, without_words)
        scores = without_words.copy()
        for side, comparison in enumerate(self.comparisons):
            add_model1_scores(comparison, side, band, _WORD_WEIGHT, scores)
        _allow_free_translations(scores, without_words)
        beads = compute_posteriors(band, scores, self.model.gaps)
        if self.is_rough:
            return beads

        is_two_sided = beads.shapes >= FIRST_TWO_SIDED
        ends, shapes = (beads.sources[is_two_sided], beads.targets[is_two_sided]), beads.shapes[is_two_sided]
        spans = [np.stack([ends[k] - SHAPES[shapes, k], ends[k]], axis=1) for k in (0, 1)]
        hmm_scores = sum(compute_hmm_scores(self.comparisons[k], spans[k], spans[1 - k]) for k in (0, 1))
        cells = band.find_cells(*ends)
        scores[:, FIRST_TWO_SIDED:] = -np.inf
        scores[cells, shapes] = without_words[cells, shapes] + _WORD_WEIGHT * hmm_scores
        _allow_free_translations(scores, without_words)
        return compute_posteriors(band, scores, self.model.gaps)


class DocumentAlignment(NamedTuple):
    """One document's beads, with the log odds that it is a translation, from the first and the last pass."""

    path: Path
    first_log_odds: float
    last_log_odds: float


def align_sides(
    sides: tuple[Side, Side],
    known: StemPairs,
    vectors: Sequence[SentenceVectors] | None,
    threads: Threads,
    progress: Callable[[Progress], None],
) -> list[DocumentAlignment]:
    """Align each document's sentences.

    Args:
        sides: The source's and the target's sentences. Every document has some on both sides.
        known: Prior counts of stems that translate each other.
        vectors: An encoder's vectors for both sides, if there are any.
        threads: The threads to work on. The result does not depend on them.
        progress: Is told how the work advances.
    """
    alike, tokens = find_alike_stems(sides), [chain_tokens(side) for side in sides]
    model = BeadModel.guess(sides, sides[1].lengths.sum() / sides[0].lengths.sum())
    links, log_odds = leave_unlinked(sides), []
    paths: list[Path] = []
    passes = _PASSES_OF_SHORT_TEXT if sum(len(own.stems) for own in tokens) < _SHORT_TEXT else _PASSES
    for number, step in enumerate(passes):
        report = functools.partial(_report_progress, progress, passes, number)
        if step.schedule is not None:
            links = link_beads(sides, paths, step.schedule, threads.count, functools.partial(report, True))
        if step.schedule is not None or number == 0:
            prior = join_stem_pairs([known, alike._replace(counts=step.alike_count * alike.counts)])
            lexicons = threads.map(functools.partial(build_lexicon, sides, prior, links), (0, 1))
        if step.is_rough:
            clues = choose_clues(lexicons[0], sides[0], is_learnt=number > 0)
            paths, ratio = locate_documents(sides, clues, model, threads, chooses_ratio=number == 0)
            model = model.with_ratio(ratio)

        comparisons = [Comparison(tokens[k], lexicons[k], tokens[1 - k], lexicons[1 - k]) for k in (0, 1)]
        searcher = _Searcher(model, comparisons, vectors, step.is_rough)
        results = _search_documents(searcher, paths, threads, functools.partial(report, False))
        paths = [join_paths([path for path, _ in pieces]) for pieces in results]
        log_odds.append([sum(beads.log_likelihood for _, beads in pieces) for pieces in results])
        model = model.reestimate([beads for pieces in results for _, beads in pieces])
    return list(map(DocumentAlignment, paths, log_odds[0], log_odds[-1]))


def _search_documents(
    searcher: _Searcher, guides: Sequence[Path], threads: Threads, report: Callable[[float], None]
) -> list[list[tuple[Path, Posteriors]]]:
    """Return the results for each piece of each document."""
    by_document = [cut_path(guide) for guide in guides]
    pieces = list(itertools.chain.from_iterable(by_document))
    results: list[tuple[Path, Posteriors]] = []
    at_once = max(8 * threads.count, len(pieces) // 16)
    for first in range(0, len(pieces), at_once):
        report(first / len(pieces))
        results += threads.map(searcher.search, pieces[first : first + at_once])
    in_order = iter(results)
    return [list(itertools.islice(in_order, len(own_pieces))) for own_pieces in by_document]


def _report_progress(
    progress: Callable[[Progress], None], passes: Sequence[_Pass], number: int, is_training: bool, done: float
) -> None:
    """Report the share of all the work, given the share that is `done` of one pass's training or search."""
    training = 0 if passes[number].schedule is None else _TRAINING_SHARE
    of_pass = training * done if is_training else training + (1 - training) * done
    before = sum(step.work for step in passes[:number])
    progress(Progress(before + passes[number].work * of_pass, f"pass {number + 1} of {len(passes)}"))
