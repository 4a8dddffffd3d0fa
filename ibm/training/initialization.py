"""Make the tables that the first iteration of EM starts from.

The translation table is sparse: it has a slot only for two words that occur in the same sentence pair. Its
first probabilities are uniform, or random with `--init random`, or those of the model that --from names.
The other tables start empty, since each stage prepares its own when its turn comes.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ibm.storage.parameters import Lexicon, Parameters
from ibm.tables.cooccurrence import add_cooccurrences
from ibm.tables.table import CorpusContext, Tables
from ibm.tables.word_pairs import PairCounts, WordPairSet, make_empty_pairs
from ibm.training.data.training_data import TrainingData
from ibm.training.imported_start import extend_imported_lexicon
from ibm.training.m_step import TranslationEstimator

_CELLS_AT_ONCE = 1 << 26


def make_first_lexicon(
    data: TrainingData,
    start: Parameters | None,
    estimator: TranslationEstimator,
    share: float,
    cells: int,
    check_table_size: Callable[[int], None],
) -> Lexicon:
    """Return the first translation table.

    Args:
        data: The text.
        start: The model that training continues from, if there is one.
        estimator: The run's M-step, which has its settings, threads and memory budget.
        share: The fraction of the text that the first iteration reads, or 0 if no iteration will run.
        cells: The size of the whole text.
        check_table_size: Is called with the number of word pairs as the table grows, and may raise.
    """
    if start is not None and start.corpus_digest == data.digest:
        return start.lexicon
    pairs = _collect_word_pairs(data, estimator, share, cells, check_table_size)
    sizes = [len(vocabulary) for vocabulary in data.vocabularies]

    if start is not None and start.is_untrained_import:
        return extend_imported_lexicon(start.lexicon, pairs, sizes, estimator.threads)
    if start is not None:
        # An M-step on no new counts gives the old model's table, with room for the new text's word pairs.
        if data.already_counted is None:  # Otherwise the estimator has the old counts already.
            estimator = estimator.with_old_counts(start.lexicon)
        zeros = PairCounts(pairs, np.zeros((pairs.size, start.lexicon.counts.shape[1]), np.float32))
        null_counts = [np.zeros(size, np.float32) for size in sizes]
        return estimator.estimate(zeros, null_counts, backs_off=start.stage.backs_off, prune=False)

    if estimator.settings.init == "uniform":
        return estimator.uniform(pairs)

    generator = np.random.default_rng(estimator.settings.seed)
    random_counts = PairCounts(pairs, generator.random((pairs.size, 2), np.float32))
    null_counts = [generator.random(size, np.float32) for size in sizes]
    return estimator.estimate(random_counts, null_counts, backs_off=False, prune=False)


def _collect_word_pairs(
    data: TrainingData,
    estimator: TranslationEstimator,
    share: float,
    cells: int,
    check_table_size: Callable[[int], None],
) -> WordPairSet:
    """Return the word pairs that occur together in the lines that the first iteration reads.

    Under a memory budget this stops when the table is full. Later E-steps add the likely pairs that it lacks.
    """
    source, target = data.vocabularies
    pairs, most_pairs = make_empty_pairs(len(source)), estimator.most_pairs
    if not share:
        return pairs
    shares, cells_at_once = [share], _CELLS_AT_ONCE
    if most_pairs is not None:
        # Read ever larger samples, so that a table that fills up has drawn on all parts of the corpus.
        cells_at_once = min(cells_at_once, most_pairs // 2 + 1)
        while shares[0] * cells > 4 * most_pairs:
            shares.insert(0, shares[0] / 3)
    for between in itertools.pairwise([0, *shares]):
        for shard in data.regroup_sample(estimator.settings.max_length, between, cells_at_once):
            grown = add_cooccurrences(pairs, shard, len(target), estimator.threads)
            if most_pairs is not None and grown.size > most_pairs:
                return pairs
            pairs = grown
            check_table_size(pairs.size)
    return pairs


def extend_tables(start: Parameters, contexts: tuple[CorpusContext, CorpusContext]) -> tuple[Tables, Tables]:
    """Return a model's forward and reverse tables, with room for a new text's words and sentence lengths."""
    forward, reverse = (
        {name: table.extended(context) for name, table in tables.items()}
        for tables, context in zip(start.tables, contexts, strict=True)
    )
    return forward, reverse
