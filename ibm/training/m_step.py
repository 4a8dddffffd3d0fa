"""Run the M-step: turn the E-step's expected counts into new tables.

`TranslationEstimator.estimate` makes the translation table. The textbook models use relative frequencies:

    t(target | source) = c(source, target) / Σ_w c(source, w)
    t(target | NULL)   = c(NULL, target) / Σ_w c(NULL, w)

The joint stages instead back off from a word pair to its affixes and its spelling (`ibm/tables/backoff.py`).
Either way, prior counts from a dictionary or an earlier model are added first, and a large table is pruned.
On a small corpus, `TranslationEstimator.leave_one_out` derives the table that the next joint E-step reads.

`estimate_tables` makes the stage's other tables, such as a(i | j, l, m) for Model 2. Each of them normalizes
and smooths its own counts, in its module under `ibm/tables/`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ibm.models.stages import STAGES
from ibm.options import Settings
from ibm.storage.parameters import Lexicon
from ibm.tables import leave_one_out, trigrams
from ibm.tables.backoff import (
    AffixVocabulary,
    BackoffTable,
    add_spelling_counts,
    build_backoff_table,
    find_count_weights,
    group_by_affixes,
    refine_probabilities,
)
from ibm.tables.estimation import (
    PruningRule,
    estimate_relative_frequencies,
    fill_with_unigrams,
    keep_largest_counts,
    prune_pairs,
)
from ibm.tables.fixed_point import to_floats
from ibm.tables.jump import JumpTable
from ibm.tables.table import CorpusContext, Tables
from ibm.tables.translation import FLOOR, SideProbabilities, TranslationTable
from ibm.tables.word_pairs import (
    PairCounts,
    WordPairSet,
    add_counts,
    build_index,
    pairs_from_keys,
    sum_by_word,
    sum_sparse_counts,
)
from ibm.training.e_step import NULL_COUNTS, CountArrays, EStepInputs, ExpectedCounts
from ibm.training.small_corpus import rate_smallness
from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.vocabulary import Vocabulary

# A word pair stays in the table if its count reaches `links`, or the fraction `share` of either word's total.
_JOINT_PRUNING = PruningRule(share=1e-4, links=0.01)
_TEXTBOOK_PRUNING = PruningRule(share=1e-3, links=0.3)
# Where a textbook model's table is pruned, a posterior under this fraction of a uniform one is not counted.
_TEXTBOOK_MIN_POSTERIOR = 0.02
# A table of up to so many pairs is not pruned: that costs a little accuracy, and it fits the CPU's cache.
SMALL_TABLE = 1 << 18
# The textbook models leave just enough probability for unseen pairs that no sentence pair is impossible.
_TEXTBOOK_LEFTOVER = 1e-7
# In the joint stages, t(word | NULL) is smoothed toward the unigram distribution with so many pseudo-counts.
_NULL_PSEUDO_COUNT = 1.0
_CHUNK = 1 << 18  # The slots that one thread converts at a time.
_SLOTS_AT_ONCE = 8 * _CHUNK  # So many are held both as integers and as floats.


@dataclass
class TranslationEstimator:
    """The M-step of the translation table, for both directions at once.

    Attributes:
        vocabularies: The source and the target words.
        settings: The options that shape the model.
        threads: The threads to work on.
        prior: Counts that are added to those of every iteration, from a dictionary or an earlier model.
        null_prior: The same for the source and the target words' links to NULL.
        most_pairs: Under a memory budget, the most word pairs that the table may keep.
    """

    vocabularies: tuple[Vocabulary, Vocabulary]
    settings: Settings
    threads: Threads
    prior: PairCounts | None = None
    null_prior: tuple[Floats, Floats] | None = None
    most_pairs: int | None = None

    def estimate(
        self, table: PairCounts, null_counts: list[Floats], *, backs_off: bool, prune: bool = True
    ) -> Lexicon:
        """Return the translation table that some expected counts give.

        Args:
            table: The count of each word pair.
            null_counts: How often each source word, and each target word, links to NULL.
            backs_off: Whether to back off to affixes and spelling, or else take relative frequencies.
            prune: Whether a large table may drop the pairs whose counts are very small.
        """
        threads, target_size = self.threads, len(self.vocabularies[1])

        # 1. Add the prior counts.
        if self.prior is not None:
            table = add_counts(table, _match_columns(self.prior, table.counts.shape[1]))
        if self.null_prior is not None:
            null_counts = [new + old for new, old in zip(null_counts, self.null_prior, strict=True)]

        # 2. Sum each word's counts, and then drop the pairs that hardly count.
        totals = sum_by_word(table, target_size, threads)
        if prune and self._should_prune(table.pairs):
            table = prune_pairs(table, totals, _JOINT_PRUNING if backs_off else _TEXTBOOK_PRUNING, threads)
        if self.most_pairs is not None:
            table = keep_largest_counts(table, self.most_pairs)

        # 3. Normalize. A word's leftover is the probability that it keeps for pairs outside the table.
        if backs_off:
            boosted, boosted_totals = self._add_spelling_counts(table)
            probabilities = fill_with_unigrams(table.pairs, self._unigrams, threads)
            levels = self._weigh_trigrams(boosted_totals)
            leftovers = refine_probabilities(
                boosted, boosted_totals, self._spellings, levels, probabilities, threads
            )
        else:
            probabilities = estimate_relative_frequencies(table, totals, threads)
            # A word with no counts keeps all of its probability as leftover.
            leftovers = [np.where(side > 0, np.float32(_TEXTBOOK_LEFTOVER), np.float32(1)) for side in totals]

        source = self._estimate_words(0, null_counts[0], leftovers[0], backs_off)
        target = self._estimate_words(1, null_counts[1], leftovers[1], backs_off)
        index = build_index(table.pairs, target_size, threads)
        translation = TranslationTable(index, probabilities, (source, target))
        return Lexicon(translation, table.counts, (totals[0], totals[1]), (null_counts[0], null_counts[1]))

    def estimate_with_own_counts(self, sums: PairCounts, null_counts: list[Floats]) -> Lexicon:
        """Return a joint stage's table with its own counts. `sums` has a second column, for the squares."""
        table = PairCounts(sums.pairs, sums.counts[:, :1].copy())
        lexicon = self.estimate(table, null_counts, backs_off=True)
        return lexicon._replace(own_counts=leave_one_out.measure_own_counts(sums, lexicon.translation.pairs))

    def leave_one_out(self, lexicon: Lexicon) -> TranslationTable:
        """Return the table for a joint stage's E-step: without most of its own counts, if it has any."""
        if lexicon.own_counts is None or not self.smallness:
            return lexicon.translation
        _, totals = self._add_spelling_counts(PairCounts(lexicon.translation.pairs, lexicon.counts))
        weights = list(map(find_count_weights, totals, self._spellings, self._weigh_trigrams(totals)))
        amounts = lexicon.own_counts * np.float32(leave_one_out.DISCOUNT * self.smallness)
        return leave_one_out.take_off_counts(lexicon.translation, amounts, weights, self.threads)

    def uniform(self, pairs: WordPairSet) -> Lexicon:
        """Return the table that EM starts from, with a slot for each of `pairs` and uniform probabilities.

        Every pair has the rough probability of a missing one, which is uniform here. So the slots hold only
        zeros, and those take no memory. This first table is the largest of the run, so its index is lean.
        """
        source_size, target_size = sizes = [len(vocabulary) for vocabulary in self.vocabularies]
        probabilities = np.zeros((pairs.size + 1, 2), np.float32)
        distributions = [np.full(size + 1, 1 / size, np.float32) for size in sizes]
        source, target = (
            SideProbabilities(one, one * self.settings.null, np.ones_like(one)) for one in distributions
        )
        index = build_index(pairs, target_size, self.threads, pairs_per_block=8)
        no_counts = np.zeros(source_size, np.float32), np.zeros(target_size, np.float32)
        translation = TranslationTable(index, probabilities, (source, target))
        return Lexicon(translation, np.zeros((0, 1), np.float32), no_counts, no_counts)

    def convert_counts(self, pairs: WordPairSet, counts: ExpectedCounts) -> tuple[PairCounts, list[Floats]]:
        """Convert an E-step's integer counts into the first two arguments of `estimate`.

        Args:
            pairs: The word pairs of the table that the E-step read. The new pairs that it found are added.
            counts: The E-step's result. Its `links` are used up, so that they are never held twice.
        """
        table = PairCounts(pairs, self._convert_to_floats(counts.links))
        if counts.new_pairs:
            keys, values = sum_sparse_counts(counts.new_pairs)
            new_pairs = PairCounts(pairs_from_keys(keys, len(self.vocabularies[0])), to_floats(values))
            table = add_counts(table, new_pairs)
        null_counts = []
        for side, vocabulary in enumerate(self.vocabularies):
            # Direction 1 - side generates these words. It has no counts if it is not being trained.
            integers = counts.arrays.get((1 - side, NULL_COUNTS), np.zeros(len(vocabulary), np.int64))
            null_counts.append(to_floats(integers))
        return table, null_counts

    def with_old_counts(self, old: Lexicon) -> "TranslationEstimator":
        """Return an estimator whose prior also has the counts of an earlier model."""
        prior = PairCounts(old.translation.pairs.with_rows(len(self.vocabularies[0])), old.counts)
        if self.prior is not None:
            prior = add_counts(prior, _match_columns(self.prior, prior.counts.shape[1]))
        source, target = (
            np.pad(counts, (0, len(vocabulary) - len(counts)))
            for counts, vocabulary in zip(old.null_counts, self.vocabularies, strict=True)
        )
        return replace(self, prior=prior, null_prior=(source, target))

    def choose_min_posterior(self, pairs: WordPairSet, *, backs_off: bool) -> float:
        """Return the E-step's `min_posterior`. It is 0 unless the table will be pruned."""
        return _TEXTBOOK_MIN_POSTERIOR if self._should_prune(pairs) and not backs_off else 0.0

    def back_off(self, lexicon: Lexicon) -> BackoffTable:
        """Return the table's counts by affix, which the model keeps in order to align unknown words."""
        boosted, totals = self._add_spelling_counts(PairCounts(lexicon.translation.pairs, lexicon.counts))
        return build_backoff_table(boosted, totals, self._spellings, self.threads)

    @cached_property
    def smallness(self) -> float:
        """How far the joint stages apply their remedies for a small corpus, from 0 to 1."""
        return rate_smallness(self.vocabularies)

    @cached_property
    def _trigrams(self) -> list[WordPairSet]:
        return [trigrams.list_trigrams(side.spellings) for side in self._spellings]

    def _weigh_trigrams(self, totals: Sequence[Floats]) -> list[trigrams.TrigramLevel]:
        """Return each side's coefficients for the level of trigrams, which only a small corpus has."""
        if not self.smallness:
            return []
        weight = trigrams.WEIGHT * self.smallness
        return [trigrams.weigh_trigrams(*side, weight) for side in zip(self._trigrams, totals, strict=True)]

    @cached_property
    def _spellings(self) -> list[AffixVocabulary]:
        """What the back-off needs to know of each side's spellings, such as their affixes."""
        return self.threads.map(group_by_affixes, self.vocabularies)

    @cached_property
    def _unigrams(self) -> list[Floats]:
        """Each side's word frequencies. The last is that of an unknown word, which counts as seen once."""
        return [
            (np.append(side.counts, 1) / side.counts.sum()).astype(np.float32) for side in self.vocabularies
        ]

    def _convert_to_floats(self, counts: Longs) -> Floats:
        """Convert the counts from their end to their start, and cut off each part once it is done."""
        floats = np.empty(counts.shape, np.float32)
        for first in reversed(range(0, len(counts), _SLOTS_AT_ONCE)):
            parts = [
                slice(start, min(start + _CHUNK, len(counts))) for start in range(first, len(counts), _CHUNK)
            ]
            self.threads.map(lambda part: to_floats(counts[part], floats[part]), parts)
            if counts.flags.owndata:  # Nothing else refers to it by now, which numpy cannot tell.
                counts.resize((first, counts.shape[1]), refcheck=False)
        return floats

    def _should_prune(self, pairs: WordPairSet) -> bool:
        return self.settings.pruning and pairs.size > SMALL_TABLE

    def _add_spelling_counts(self, table: PairCounts) -> tuple[PairCounts, list[Floats]]:
        """Return a copy of the counts with a bonus for words that are spelt alike, and each word's total."""
        boosted = PairCounts(table.pairs, table.counts.copy())
        add_spelling_counts(boosted, self._spellings, self.threads)
        return boosted, sum_by_word(boosted, len(self.vocabularies[1]), self.threads)

    def _estimate_words(
        self, side: int, null_counts: Floats, leftover: Floats, backs_off: bool
    ) -> SideProbabilities:
        """Return one side's arrays by word, such as t(word | NULL). The last entry is for unknown words."""
        unigram = self._unigrams[side]
        pseudo_count = _NULL_PSEUDO_COUNT if backs_off else _TEXTBOOK_LEFTOVER
        smoothed_counts = np.append(null_counts, 0) + pseudo_count * unigram
        from_null = smoothed_counts / (null_counts.sum(dtype=np.float64) + pseudo_count)
        from_null = np.maximum(from_null, FLOOR) * self.settings.null  # It is 0 under --no-null.
        return SideProbabilities(unigram, from_null.astype(np.float32), np.append(leftover, np.float32(1)))


def _match_columns(table: PairCounts, columns: int) -> PairCounts:
    """Convert counts between a joint stage's one column and a textbook model's two, one for each direction.

    One column is repeated for both directions, and two columns are replaced by their mean.
    """
    if table.counts.shape[1] == columns:
        return table
    return PairCounts(table.pairs, np.repeat(table.counts.mean(axis=1, keepdims=True), columns, axis=1))


def estimate_tables(
    inputs: EStepInputs,
    counts: CountArrays,
    priors: Sequence[Mapping[str, Floats]],
    contexts: tuple[CorpusContext, CorpusContext],
    threads: Threads,
) -> tuple[Tables, Tables]:
    """Return the stage's new forward and reverse tables, other than the translation table.

    Args:
        inputs: What the E-step read. A table that the stage uses but does not learn stays as it is there.
        counts: What the E-step counted.
        priors: For each direction, an earlier model's counts to add, by the table's name.
        contexts: What each direction's tables must know of the text.
        threads: The threads to work on, one for each direction.
    """
    stage = STAGES[inputs.stage]
    tables = dict(inputs.tables[0]), dict(inputs.tables[1])

    def estimate_direction(direction: int) -> None:
        shared = stage.find_shared_counts(tables[direction])
        for name in stage.list_counted_tables(tables[direction]):
            table, total = tables[direction][name], to_floats(counts[direction, shared.get(name, name)])
            prior = priors[direction].get(name)
            if prior is not None:
                total += table.regroup_counts(prior) if isinstance(table, JumpTable) else prior
            tables[direction][name] = stage.m_step(table, total, contexts[direction])

    threads.map(estimate_direction, inputs.directions)
    return tables
