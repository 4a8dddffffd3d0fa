"""Define what `compare_systems` and `check_links` return. This module loads no numpy."""

from collections.abc import Sequence
from typing import NamedTuple

from symmetrize.evaluation.aer import Score


class AerDifference(NamedTuple):
    """How a system's AER differs from a baseline's.

    Attributes:
        difference: The system's AER less the baseline's. It is negative if the system is better.
        interval: The 95% paired bootstrap interval of that difference.
        p_value: How often chance gives so large a difference, in either direction.
    """

    difference: float
    interval: tuple[float, float]
    p_value: float


class PairScore(NamedTuple):
    """One system's result on one pair of the gold.

    Attributes:
        pair: The pair's number in the gold, from 1.
        line: Its number among the system's pairs, from 1, or None if the system lacks it.
        score: Its link counts and measures.
    """

    pair: int
    line: int | None
    score: Score

    @property
    def aer(self) -> float:
        """The pair's AER, except that finding nothing where nothing is sure is no error."""
        return self.score.aer if self.score.found or self.score.sure else 0.0


class WordPairErrors(NamedTuple):
    """How often a system erred on links between two words.

    Attributes:
        source: The source word, in its commonest spelling among the errors.
        target: The target word.
        times: The number of such errors.
    """

    source: str
    target: str
    times: int


class SystemScore(NamedTuple):
    """One system's result against the gold.

    Attributes:
        score: Its link counts and measures.
        pairs: The number of gold pairs.
        aer_interval: The 95% bootstrap interval of its AER, or None if there was no resampling.
        against_first: Its difference from the first system. That is None for the first system itself, and
            if there was no resampling.
        resamples: The number of draws behind those two.
        seed: The seed of the draws.
        possible: |P|, the gold's links that are sure or possible.
        pair_scores: Its result on each pair of the gold, if that was asked for.
        wrong: The word pairs that it most often linked wrongly, if they were asked for.
        missed: Those whose sure links it most often missed.
    """

    score: Score
    pairs: int
    aer_interval: tuple[float, float] | None = None
    against_first: AerDifference | None = None
    resamples: int = 0
    seed: int = 0
    possible: int | None = None
    pair_scores: Sequence[PairScore] | None = None
    wrong: Sequence[WordPairErrors] | None = None
    missed: Sequence[WordPairErrors] | None = None


class LinkReport(NamedTuple):
    """What a check of links against their text has found.

    Attributes:
        pairs: The number of sentence pairs.
        links: The number of links.
        unlinked_pairs: The pairs that have words on both sides, but no link.
        words: The numbers of source words and of target words.
        linked_words: How many of each have a link.
        misfit_lines: The lines that have a link outside their pair.
        examples: A message for each of the first ten such lines.
        problem: What is wrong with the links and how to mend it, or None if they fit.
        summary: The counts, in a sentence.
    """

    pairs: int
    links: int
    unlinked_pairs: int
    words: tuple[int, int]
    linked_words: tuple[int, int]
    misfit_lines: int
    examples: list[str]
    problem: str | None
    summary: str
