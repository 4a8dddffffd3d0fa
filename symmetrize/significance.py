"""How far to trust an AER. Both methods draw whole sentence pairs, from the counts of `Gold.line_counts`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symmetrize.aer import Score

_INTERVAL_PERCENTILES = (2.5, 97.5)


class Comparison(NamedTuple):
    """A system against a baseline. A negative difference is a lower AER, so a better system."""

    difference: float
    interval: tuple[float, float]
    p_value: float


def _aer(totals: NDArray[np.int64]) -> float:
    return Score(*totals.tolist()).aer


def _resampled_aers(counts: NDArray[np.int64], resamples: int, seed: int) -> NDArray[np.float64]:
    """One seed draws the same pairs for every system, which is what pairs their samples."""
    generator, lines = np.random.default_rng(seed), len(counts)
    draws = (np.bincount(generator.integers(lines, size=lines), minlength=lines) for _ in range(resamples))
    return np.array([_aer(times_drawn @ counts) for times_drawn in draws])


def _interval(samples: NDArray[np.float64]) -> tuple[float, float]:
    low, high = np.percentile(samples, _INTERVAL_PERCENTILES).tolist()
    return low, high


def confidence_interval(counts: NDArray[np.int64], resamples: int, seed: int) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of the AER."""
    return _interval(_resampled_aers(counts, resamples, seed))


def compare(counts: NDArray[np.int64], baseline: NDArray[np.int64], resamples: int, seed: int) -> Comparison:
    """The difference in AER, its paired bootstrap interval, and a two-sided p-value.

    The p-value is by approximate randomization: how often the systems differ as much after a coin decides,
    for each pair, whether they trade links. Unlike the bootstrap's, it stays valid on a handful of pairs.
    """
    ours, theirs = counts.sum(axis=0), baseline.sum(axis=0)
    difference = _aer(ours) - _aer(theirs)
    generator, gaps = np.random.default_rng(seed), baseline - counts
    trades = (generator.integers(2, size=len(counts)) @ gaps for _ in range(resamples))
    as_large = sum(
        abs(_aer(ours + trade) - _aer(theirs - trade)) >= abs(difference) - 1e-12 for trade in trades
    )
    differences = _resampled_aers(counts, resamples, seed) - _resampled_aers(baseline, resamples, seed)
    return Comparison(difference, _interval(differences), (as_large + 1) / (resamples + 1))
