"""Do the textbook M-step of the translation table, and prune its word pairs.

M-step
    With c for the expected counts of one direction, and w for every word of the generated side:

        t(target word | source word) = c(source word, target word) / Σ_w c(source word, w)

    `estimate_relative_frequencies` does this for both directions. It has no smoothing, apart from the floor
    that translation.py applies at look-up. The joint stages use backoff.py instead.

Pruning
    Most word pairs meet only by chance, and EM soon takes their counts toward 0. `prune_pairs` drops them
    before the M-step, which keeps the table small and its look-ups fast.

ibm/training/m_step.py calls these functions, and estimates t(word | NULL).
tests/ibm/tables/test_estimation.py checks them against dense matrices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.tables.word_pairs import PairCounts, WordPairSet
from ibm_base.runtime.arrays import Floats, Longs, lengths_to_starts
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.threads import Threads

_TINY = 1e-30  # Added to a total, so that a word with no counts does not divide by 0.


class PruningRule(NamedTuple):
    """Which word pairs to keep. A pair stays if it passes either test in either direction.

    Attributes:
        share: A pair stays if its count is over this share of the given word's total.
        links: A pair stays if its count is over this number of links.
    """

    share: float
    links: float


@inline
def _stays(table: PairCounts, slot: int, source_total: float, target_total: float, rule: PruningRule) -> bool:
    forward, reverse = (
        table.counts[unsigned(slot), 0],
        table.counts[unsigned(slot), table.counts.shape[1] - 1],
    )
    stays_forward = forward > min(rule.share * source_total, rule.links)
    stays_in_reverse = reverse > min(rule.share * target_total, rule.links)
    return stays_forward | stays_in_reverse


@kernel
def _prune_rows(
    table: PairCounts,
    totals: tuple[Floats, Floats],
    rule: PruningRule,
    rows: tuple[int, int],
    is_counting: bool,
    kept: PairCounts,
) -> None:
    """Count each row's pairs that stay, into `kept.pairs.starts`, or else copy them to where that says.

    Every pair is written, and the next one overwrites it unless it stays, which avoids a branch.
    """
    reverse = table.counts.shape[1] - 1
    for source in range(rows[0], rows[1]):
        slot, size = table.pairs.starts[source], 0
        if is_counting:
            for slot in range(table.pairs.starts[source], table.pairs.starts[source + 1]):
                target = unsigned(table.pairs.targets[unsigned(slot)])
                size += _stays(table, slot, totals[0][source], totals[1][target], rule)
            kept.pairs.starts[source] = size
            continue
        place, end = kept.pairs.starts[source], kept.pairs.starts[source + 1]
        while place < end:
            kept.pairs.targets[unsigned(place)] = word = table.pairs.targets[unsigned(slot)]
            kept.counts[unsigned(place), 0] = table.counts[unsigned(slot), 0]
            kept.counts[unsigned(place), reverse] = table.counts[unsigned(slot), reverse]
            place += _stays(table, slot, totals[0][source], totals[1][unsigned(word)], rule)
            slot += 1


def prune_pairs(
    table: PairCounts, totals: Sequence[Floats], rule: PruningRule, threads: Threads
) -> PairCounts:
    """Return the counts without the word pairs that the rule drops.

    Args:
        table: The expected counts.
        totals: Each source word's and each target word's total, as `sum_by_word` returns them.
        rule: Which pairs stay.
        threads: The threads that share the rows.
    """

    def run_pass(is_counting: bool, starts: Longs, size: int) -> PairCounts:
        counts = np.empty((size, table.counts.shape[1]), np.float32)
        kept, sums = PairCounts(WordPairSet(starts, np.empty(size, np.int32)), counts), (totals[0], totals[1])
        threads.map(
            lambda rows: _prune_rows(table, sums, rule, rows, is_counting, kept), table.pairs.chunks()
        )
        return kept

    # Counting first lets the result be written in its place, with no copy beside it.
    lengths = run_pass(True, np.zeros(len(table.pairs.starts) - 1, np.int64), 0).pairs.starts
    return run_pass(False, lengths_to_starts(lengths), int(lengths.sum()))


def keep_largest_counts(table: PairCounts, most: int) -> PairCounts:
    """Return at most `most` word pairs: those with the largest counts, and the first of equal ones."""
    if table.pairs.size <= most:
        return table
    largest = table.counts.max(axis=1)
    smallest_kept = np.partition(largest, -most)[-most]
    stays = largest > smallest_kept
    stays[np.flatnonzero(largest == smallest_kept)[: most - np.count_nonzero(stays)]] = True
    kept = np.flatnonzero(stays)
    starts: Longs = np.searchsorted(kept, table.pairs.starts)
    return PairCounts(WordPairSet(starts, table.pairs.targets[kept]), table.counts[kept])


@kernel
def _divide(table: PairCounts, totals: tuple[Floats, Floats], first: int, last: int, out: Floats) -> None:
    tiny, reverse = np.float32(_TINY), table.counts.shape[1] - 1
    for source in range(first, last):
        for place in range(table.pairs.starts[source], table.pairs.starts[source + 1]):
            slot = unsigned(place)
            out[slot, 0] = table.counts[slot, 0] / (totals[0][source] + tiny)
            out[slot, 1] = table.counts[slot, reverse] / (
                totals[1][unsigned(table.pairs.targets[slot])] + tiny
            )


def estimate_relative_frequencies(table: PairCounts, totals: Sequence[Floats], threads: Threads) -> Floats:
    """Divide each word pair's count by the total of the given word.

    Args:
        table: The expected counts.
        totals: Each source word's and each target word's total, as `sum_by_word` returns them.
        threads: The threads that share the rows.

    Returns:
        A row for each slot, with t(target word | source word) and t(source word | target word). A last row
        of zeros serves the missing pairs.
    """
    probabilities = np.zeros((table.pairs.size + 1, 2), np.float32)
    threads.map(
        lambda rows: _divide(table, (totals[0], totals[1]), *rows, probabilities), table.pairs.chunks()
    )
    return probabilities


@kernel
def _spread_unigrams(
    pairs: WordPairSet, unigrams: tuple[Floats, Floats], first: int, last: int, out: Floats
) -> None:
    for source in range(first, last):
        for slot in range(pairs.starts[source], pairs.starts[source + 1]):
            out[unsigned(slot), 0] = unigrams[1][unsigned(pairs.targets[unsigned(slot)])]
            out[unsigned(slot), 1] = unigrams[0][source]


def fill_with_unigrams(pairs: WordPairSet, unigrams: Sequence[Floats], threads: Threads) -> Floats:
    """Return a table in which t is the generated word's unigram probability, as the back-off starts.

    It is laid out as the result of `estimate_relative_frequencies` is.
    """
    probabilities = np.zeros((pairs.size + 1, 2), np.float32)
    threads.map(
        lambda rows: _spread_unigrams(pairs, (unigrams[0], unigrams[1]), *rows, probabilities), pairs.chunks()
    )
    return probabilities
