"""Keep a sentence pair from confirming its own links, by leaving its own counts out of the table.

On a small corpus, a rare word's probabilities come mostly from the very sentence pair that is being aligned,
so EM keeps its first guess. The joint stages' E-step therefore reads a table from which most of that pair's
counts are gone. Aligning reads the full table.

Own counts
    Let q be the agreed posteriors of the links that make up a word pair's count, c = Σ q. Remembering every q
    would take memory for each cell of the corpus, so each is taken to be their mean, weighted by themselves:

        own = Σ q² / Σ q

    That is exact if the two words meet once, which is where it matters, and it aligns as well as the exact
    q. The E-step counts Σ q² in a second column, so it stays a pure function of the tables and the text.

The table
    The back-off (backoff.py) is linear in the counts above its fraction bars. So taking DISCOUNT · own off
    the count at every level takes this off the probability:

        DISCOUNT · own · Σ_level weight(level, given word) · share(level, generated word)

    `find_count_weights` in backoff.py gives the weights and the shares. Lowering the totals under the bars as
    well gains nothing.

DISCOUNT was chosen on the benchmarks' dev pairs. The reference implementation is `PlainBackOff` in
tests/ibm/tables/plain_backoff.py.
"""

from collections.abc import Sequence

import numpy as np

from ibm.tables.backoff import CountWeights
from ibm.tables.translation import FLOOR, TranslationTable
from ibm.tables.word_pairs import PairCounts, WordPairSet, pack_keys
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.threads import Threads

# The part of its own count that a word pair loses. With none left, two words that meet once could not link.
DISCOUNT = 0.9
_TINY = np.float32(1e-30)  # Added to a count, so that one of 0 can divide.


def measure_own_counts(sums: PairCounts, kept: WordPairSet) -> Floats:
    """Return the own count of each word pair that the M-step has kept.

    Args:
        sums: Σ q and Σ q² for each word pair, in two columns.
        kept: The pairs of the new table. One that `sums` lacks has only prior counts, and no own count.
    """
    counts, squares = sums.counts.T
    # A sentence pair with a weight under 1 gave less than its posterior.
    own_counts = np.minimum(squares / (counts + _TINY), counts)
    if kept is sums.pairs:
        return own_counts
    keys, wanted = (pack_keys(pairs.sources(), pairs.targets) for pairs in (sums.pairs, kept))
    slots = np.searchsorted(keys, wanted)
    return np.append(own_counts, np.float32(0))[slots] * (np.append(keys, -1)[slots] == wanted)


@kernel
def _take_off(
    pairs: WordPairSet,
    amounts: Floats,
    source: CountWeights,
    target: CountWeights,
    first: int,
    last: int,
    probabilities: Floats,
) -> None:
    for word in range(first, last):
        for place in range(pairs.starts[word], pairs.starts[word + 1]):
            slot, forward, reverse = unsigned(place), np.float32(0), np.float32(0)
            other = unsigned(pairs.targets[slot])
            for level in range(source.weights.shape[1]):
                forward += source.weights[word, level] * target.shares[other, level]
                reverse += target.weights[other, level] * source.shares[word, level]
            probabilities[slot, 0] = max(probabilities[slot, 0] - amounts[slot] * forward, FLOOR)
            probabilities[slot, 1] = max(probabilities[slot, 1] - amounts[slot] * reverse, FLOOR)


def take_off_counts(
    table: TranslationTable, amounts: Floats, weights: Sequence[CountWeights], threads: Threads
) -> TranslationTable:
    """Return a copy of a backed-off table, as if each word pair's count were lower by its amount.

    Args:
        table: The table that the full counts gave.
        amounts: By slot, how much to take off.
        weights: By side, what `find_count_weights` returns.
        threads: The threads that share the rows.
    """
    pairs, probabilities = table.pairs, table.probabilities.copy()
    threads.map(
        lambda rows: _take_off(pairs, amounts, weights[0], weights[1], *rows, probabilities), pairs.chunks()
    )
    return table._replace(probabilities=probabilities)
