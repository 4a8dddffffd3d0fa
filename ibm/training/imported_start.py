"""Start training from tables that `ibm-model import` has read.

Such tables are probabilities, and nothing records which text they came from. The first E-step reads them
exactly as they are. After it, one rule decides how much of them is kept: a word's old row counts for the
tokens that the old vocabulary has beyond the new text's.

- A lexical table counts each word once. So the words of the new text are estimated from that text alone, as
  in the textbooks, and all other words keep their rows.
- GIZA++'s vocabularies have the counts of its corpus. That corpus is therefore not counted twice, and a small
  new text only adjusts what a large one has taught.
"""

import numpy as np

from ibm.storage.parameters import Lexicon, Parameters
from ibm.tables.translation import SideProbabilities, TranslationTable
from ibm.tables.word_pairs import PairCounts, WordPairSet, add_counts, build_index
from ibm.training.data.training_data import TrainingData
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.threads import Threads


def extend_imported_lexicon(old: Lexicon, pairs: WordPairSet, sizes: list[int], threads: Threads) -> Lexicon:
    """Return an imported table with the same probabilities, and with room for a text's words and word pairs.

    Args:
        old: The imported table.
        pairs: The word pairs of the text. Those that are new get a probability of 0, as missing pairs have.
        sizes: The sizes of the two vocabularies, with the text's words. New words start as unknown ones.
        threads: The threads that build the index.
    """
    given = PairCounts(old.translation.pairs.with_rows(sizes[0]), old.translation.probabilities[:-1])
    merged = add_counts(given, PairCounts(pairs, np.zeros((pairs.size, 2), np.float32)))
    source, target = (
        SideProbabilities(*(np.pad(array, (0, size + 1 - len(array)), "edge") for array in side))
        for side, size in zip(old.translation.words, sizes, strict=True)
    )
    probabilities = np.pad(merged.counts, ((0, 1), (0, 0)))
    translation = TranslationTable(
        build_index(merged.pairs, sizes[1], threads), probabilities, (source, target)
    )
    no_counts = np.zeros(sizes[0], np.float32), np.zeros(sizes[1], np.float32)
    return Lexicon(translation, np.zeros((0, 1), np.float32), no_counts, no_counts)


def carry_imported_counts(start: Parameters, data: TrainingData) -> tuple[Lexicon, list[dict[str, Floats]]]:
    """Return the part of a model's counts that the new text does not replace, by this module's rule.

    Returns:
        The translation table with those counts, and for each direction the counts of its fertilities.
    """
    merged = data.corpus.source_vocabulary, data.corpus.target_vocabulary  # They count both texts.
    kept_shares, table_counts = [], []
    for old, both, tables in zip(start.vocabularies, merged, start.tables, strict=True):
        new_counts = both.counts[: len(old)] - old.counts
        kept = (np.maximum(old.counts - new_counts, 0) / old.counts).astype(np.float32)
        kept_shares.append(kept)
        counts = {}
        if "fertility" in tables:
            counts["fertility"] = np.zeros((len(both) + 1, tables["fertility"].counts.shape[1]), np.float32)
            counts["fertility"][: len(old)] = tables["fertility"].counts[: len(old)] * kept[:, None]
        table_counts.append(counts)

    lexicon, (source, target) = start.lexicon, kept_shares
    pairs = lexicon.translation.pairs
    pair_counts = lexicon.counts * np.stack([source[pairs.sources()], target[pairs.targets]], axis=1)
    null_counts = lexicon.null_counts[0] * source, lexicon.null_counts[1] * target
    return lexicon._replace(counts=pair_counts, null_counts=null_counts), table_counts
