"""Count the words and their spellings with each line once, when training continues from a model.

Reading the new text adds its counts to the model's vocabularies, so whatever the two texts share is there
twice. These counts matter because the back-off uses the words' frequencies.
"""

from dataclasses import replace

import numpy as np

from ibm.storage.parameters import Parameters
from ibm.training.data.repeats import count_words_in_lines, recount_without_redundant_lines
from ibm.training.data.training_data import TrainingData
from ibm_base.runtime.arrays import Array, Longs
from ibm_base.text.words.spelling_counts import SpellingCounts
from ibm_base.text.words.vocabulary import Vocabulary


def pad_counts(old: Vocabulary, merged: Vocabulary) -> Longs:
    """Return the old count of each word of a vocabulary that has grown, with 0 for the new words."""
    return np.pad(old.counts, (0, len(merged) - len(old)))


def _recount_spellings(merged: Vocabulary, old: Vocabulary, shared: Array) -> SpellingCounts | None:
    """Return the counts of each word's spellings, without the second copy of the tokens that both texts have.

    Args:
        merged: The vocabulary with the sum of the old and the new text's counts.
        old: The model's vocabulary.
        shared: For each word, how many of its tokens are in lines that both texts have.
    """
    rows = merged.spelling_counts
    if rows is None:
        return None
    # A word with no rows was always spelt in its normalised form.
    before = dict(zip(old.words, np.where(old.find_unspelt(), 0, old.counts).tolist(), strict=True))
    if (old_rows := old.spelling_counts) is not None:
        before |= dict.fromkeys((old.words[word] for word in old_rows.words.tolist()), 0)
        before |= zip(old_rows.spellings(), old_rows.counts.tolist(), strict=True)
    spellings = rows.spellings()
    old_counts = np.array([before.get(spelling, 0) for spelling in spellings], np.int64)
    # The lines are word ids by now, so their tokens are divided among the spellings that both texts have.
    in_both = np.minimum(old_counts, rows.counts - old_counts)
    share = shared[rows.words] / np.maximum(np.bincount(rows.words, in_both)[rows.words], 1)
    counts = rows.counts - np.rint(in_both * np.minimum(share, 1)).astype(np.int64)
    return SpellingCounts.from_unsorted(rows.words, counts, spellings, merged.words)


def count_words_once(data: TrainingData, start: Parameters) -> tuple[Vocabulary, Vocabulary]:
    """Return the vocabularies of the model that the data will train, continuing from `start`."""
    is_old = np.zeros(len(data.corpus), np.bool_)
    if data.already_counted:
        is_old[data.already_counted.lines] = True
    in_old_lines = count_words_in_lines(data, is_old)
    is_left_out = is_old if data.is_redundant is None else is_old | data.is_redundant
    distinct = recount_without_redundant_lines(replace(data, is_redundant=is_left_out))

    def recount(side: int) -> Vocabulary:
        merged, old = data.vocabularies[side], start.vocabularies[side]
        counts = distinct[side].counts
        shared: Array = in_old_lines[side]
        if not data.already_counted:  # The new text has all of the old.
            is_same_text = data.digest == start.corpus_digest
            old_counts = pad_counts(old, merged)
            least = np.maximum(old_counts, 1) if start.began_as_import else 1  # See imported_start.py.
            counts = old.counts if is_same_text else np.maximum(counts - old_counts, least)
            shared = np.full(len(merged), np.inf)
        return Vocabulary(merged.words, counts, merged.fold_case, _recount_spellings(merged, old, shared))

    return recount(0), recount(1)
