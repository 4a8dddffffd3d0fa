"""Turn each system's counts for each pair into its result, under one of three readings of the gold.

Papers differ in what they do with the gold's links that are only possible. Och and Ney (2003) keep them as
possible, others drop them, and others take them as sure. All three follow from the same counts.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.errors import AlignerError
from symmetrize.evaluation.aer import Score
from symmetrize.evaluation.matching import Places
from symmetrize.evaluation.results import PairScore, SystemScore, WordPairErrors
from symmetrize.evaluation.significance import score_systems

PossibleLinks = Literal["possible", "dropped", "sure"]  # What becomes of the links that are only possible.


class CountedSystem(NamedTuple):
    """One system's links, counted against the gold as it is marked.

    Attributes:
        counts: A row for each pair of the gold, with the fields of a `Score`.
        possible: |P| for each pair of the gold.
        places: The system's line for each pair, from 0, or -1 if it lacks the pair.
        wrong: The word pairs that it most often linked wrongly, if they were counted.
        missed: Those that it most often missed.
    """

    counts: NDArray[np.int32]
    possible: NDArray[np.int32]
    places: Places
    wrong: list[WordPairErrors] | None = None
    missed: list[WordPairErrors] | None = None


class _PairScores(Sequence[PairScore]):
    """A system's score for each pair. They stay in arrays until they are asked for."""

    def __init__(self, counts: NDArray[np.int32], places: Places) -> None:
        self._counts, self._places = counts, places

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> PairScore: ...
    @overload
    def __getitem__(self, index: slice) -> list[PairScore]: ...
    def __getitem__(self, index: int | slice) -> PairScore | list[PairScore]:
        if isinstance(index, slice):
            return [self[pair] for pair in range(len(self))[index]]
        pair = range(len(self))[index]
        return PairScore(pair + 1, int(self._places[pair]) + 1 or None, Score(*self._counts[pair].tolist()))


def _recount(system: CountedSystem, marks: PossibleLinks) -> tuple[NDArray[np.int32], int]:
    """Return a system's counts under a reading of the gold, and the gold's |P|."""
    if marks == "possible":
        return system.counts, int(system.possible.sum())
    found, sure, sure_found, possible_found = system.counts.T
    gold, right = (
        (sure, sure_found) if marks == "dropped" else (system.possible[: len(found)], possible_found)
    )
    return np.stack([found, gold, right, right], axis=1), int(gold.sum())


def summarize_systems(
    systems: Sequence[CountedSystem],
    gold_name: str,
    marks: PossibleLinks,
    resamples: int,
    seed: int,
    per_pair: bool,
) -> list[SystemScore]:
    """Return each system's result. `symmetrize.compare_systems` describes the last three arguments.

    Raises:
        AlignerError: Dropping the possible links leaves the gold with none.
    """
    all_counts, possible = zip(*(_recount(system, marks) for system in systems), strict=True)
    if not possible[0]:
        raise AlignerError(
            f"{gold_name} has no sure links, so there is nothing to score against: drop --sure-only"
        )
    # Systems may differ on whether an empty line at the gold's end is a pair.
    pairs = max(map(len, all_counts))
    padded = [
        np.pad(counts, ((0, pairs - len(counts)), (0, 0))) if len(counts) < pairs else counts
        for counts in all_counts
    ]
    return [
        result._replace(
            possible=possible[0],
            pair_scores=_PairScores(counts, system.places) if per_pair else None,
            wrong=system.wrong,
            missed=system.missed,
        )
        for result, counts, system in zip(
            score_systems(padded, resamples, seed), padded, systems, strict=True
        )
    ]
