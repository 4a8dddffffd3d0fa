"""Do the joint stages' M-step of the translation table, in which rare words borrow counts by their affixes.

Words are grouped into classes at four *levels*: by their last 2 letters, and by their first 3, 4 and 5. At
a fifth level, each word is a class of its own.

M-step
    Let c be the expected counts, summed over the words of each class. For a source word in class S and a
    target word in class T, p starts as the target word's unigram probability. Each level in turn refines it:

        p ← (c(S, T) · share + α · p) / (c(S) + α)

    `share` is the target word's part of the tokens of T, c(S) is the sum of c(S, T) over all T, and α is the
    level's strength. After the fifth level, p is t(target word | source word). So a frequent word gets nearly
    its relative frequency, and a rare one mostly its classes' estimate. The reverse direction uses the same
    counts with the sides exchanged. `refine_probabilities` does this.

Spelling
    Before that, `add_spelling_counts` adds up to SPELLING_COUNT to the pairs that are spelt alike.

Trigrams
    On a small corpus, one more level comes before the fifth. trigrams.py describes it.

`build_backoff_table` keeps the class counts for the model file, so that aligning can apply the same formula
to pairs that the table lacks (ibm/models/emissions/unknown_words.py).

The constants were chosen on the benchmarks' dev pairs. The reference implementation is `PlainBackOff` in
tests/ibm/tables/plain_backoff.py.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ibm.tables.spelling import Romanized, describe_words, spelling_similarity
from ibm.tables.trigrams import TrigramLevel, refine_by_trigrams
from ibm.tables.word_pairs import (
    PairCounts,
    PairIndex,
    SparseCounts,
    WordPairSet,
    build_index,
    pack_keys,
    pairs_from_keys,
    transpose_counts,
)
from ibm_base.runtime.arrays import Array, Floats, Ints, Longs, Real, lengths_to_starts, split_evenly
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.vocabulary import Vocabulary

AFFIXES = (-2, 3, 4, 5)  # The letters that define each level's classes. A negative number is a suffix.
STRENGTHS = (6.0, 6.0, 6.0, 6.0, 6.0)  # α for each affix, then for the words.
SPELLING_COUNT = 0.5  # The extra count of two words that are spelt the same.
TRIGRAM_AFFIX = 4  # A given word's trigrams predict the generated word's class at this level.
_MIN_STORED_COUNT = 0.02  # Word pairs with a lower count are left out of the stored class counts.
_CHUNK = 1 << 17  # Threads share the table in chunks of about this many pairs.


class AffixClasses(NamedTuple):
    """One side's words, grouped at one level. Classes are numbered in the order of their first words."""

    of_word: Ints  # By word: its class.
    share: Floats  # By word: its part of its class's tokens.
    keys: Longs  # By class: a hash of its affix.
    members: Longs  # The words, class by class.
    member_starts: Longs  # By class: where its words begin in `members`.


class AffixVocabulary(NamedTuple):
    """One side's vocabulary as the back-off sees it: its classes at each level, and its spellings."""

    levels: list[AffixClasses]
    spellings: Romanized


def _group_words(keys: Longs, frequencies: Longs) -> AffixClasses:
    """Make a class of the words that have the same affix key."""
    distinct, firsts, by_key = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    of_word = np.argsort(order).astype(np.int32)[by_key]
    tokens = np.bincount(of_word, frequencies)
    share = (frequencies / tokens[of_word]).astype(np.float32)
    members = np.argsort(pack_keys(of_word, np.arange(len(keys))))
    return AffixClasses(of_word, share, distinct[order], members, lengths_to_starts(np.bincount(of_word)))


def group_by_affixes(vocabulary: Vocabulary) -> AffixVocabulary:
    """Group a vocabulary's words into the classes of each level, and romanize them."""
    keys, spellings = describe_words(vocabulary.words, np.array(AFFIXES, np.int64))
    return AffixVocabulary([_group_words(row, vocabulary.counts) for row in keys], spellings)


@kernel
def _add_spelling(
    table: PairCounts, sources: Romanized, targets: Romanized, count: float, first: int, last: int
) -> None:
    for source in range(first, last):
        for slot in range(table.pairs.starts[source], table.pairs.starts[source + 1]):
            target = table.pairs.targets[unsigned(slot)]
            table.counts[unsigned(slot), 0] += count * spelling_similarity(sources, source, targets, target)


def add_spelling_counts(table: PairCounts, vocabularies: Sequence[AffixVocabulary], threads: Threads) -> None:
    """Add SPELLING_COUNT times the two words' `spelling_similarity` to each count, in place."""
    spellings = vocabularies[0].spellings, vocabularies[1].spellings
    threads.map(lambda rows: _add_spelling(table, *spellings, SPELLING_COUNT, *rows), table.pairs.chunks())


@inline
def interpolate(probability: Real, class_count: Real, share: Real, total: Real, strength: Real) -> Real:
    """Apply one level of the formula: (c(S, T) · share + α · p) / (c(S) + α)."""
    return (class_count * share + strength * probability) / (total + strength)


class _Level(NamedTuple):
    """Both sides' classes at one level, with each class's total count c(S) or c(T), and α."""

    source: AffixClasses
    target: AffixClasses
    source_totals: Floats
    target_totals: Floats
    strength: np.float32


@kernel
def _refine_classes(
    table: PairCounts, level: _Level, first: int, last: int, row: Floats, probabilities: Floats
) -> None:
    """Apply one level to the pairs of the source classes from `first` up to `last`, in both directions.

    For each source class S, `row` collects c(S, T) in a dense array by T, so that no pair of classes needs
    a look-up. It is then read, and cleared for the next class.
    """
    starts, targets = table.pairs
    for source_class in range(first, last):
        members = level.source.members[
            level.source.member_starts[source_class] : level.source.member_starts[source_class + 1]
        ]
        for source in members:
            for slot in range(starts[source], starts[source + 1]):
                row[unsigned(level.target.of_word[unsigned(targets[unsigned(slot)])])] += table.counts[
                    unsigned(slot), 0
                ]
        total = level.source_totals[source_class]
        for source in members:
            share = level.source.share[source]
            for place in range(starts[source], starts[source + 1]):
                slot = unsigned(place)
                target = unsigned(targets[slot])
                target_class = unsigned(level.target.of_word[target])
                probabilities[slot, 0] = interpolate(
                    probabilities[slot, 0],
                    row[target_class],
                    level.target.share[target],
                    total,
                    level.strength,
                )
                probabilities[slot, 1] = interpolate(
                    probabilities[slot, 1],
                    row[target_class],
                    share,
                    level.target_totals[target_class],
                    level.strength,
                )
        for source in members:
            for slot in range(starts[source], starts[source + 1]):
                row[unsigned(level.target.of_word[unsigned(targets[unsigned(slot)])])] = 0


def _class_totals(classes: AffixClasses, totals: Floats) -> Floats:
    return np.bincount(classes.of_word, totals).astype(np.float32)


def _refine_level(table: PairCounts, level: _Level, probabilities: Floats, threads: Threads) -> None:
    """Apply one level to the whole table, with the source classes shared among the threads."""
    pairs_by_member = np.diff(table.pairs.starts)[level.source.members]
    pairs_before_class = lengths_to_starts(pairs_by_member)[level.source.member_starts]

    def refine(source_classes: tuple[int, int]) -> None:
        _refine_classes(table, level, *source_classes, np.zeros_like(level.target_totals), probabilities)

    threads.map(refine, split_evenly(pairs_before_class, _CHUNK))


def _refine_by_trigrams(
    table: PairCounts, level: TrigramLevel, generated: AffixClasses, probabilities: Floats, threads: Threads
) -> Floats:
    """Refine and return one direction's probabilities. The table has a row for each generated word."""
    pairs_before_class = lengths_to_starts(np.diff(table.pairs.starts)[generated.members])[
        generated.member_starts
    ]

    def refine(classes: tuple[int, int]) -> None:
        member_starts, row = generated.member_starts[classes[0] : classes[1] + 1], np.zeros_like(level.scales)
        refine_by_trigrams(
            table, level, generated.members, member_starts, generated.share, row, probabilities
        )

    threads.map(refine, split_evenly(pairs_before_class, _CHUNK))
    return probabilities


def _apply_trigrams(
    table: PairCounts,
    trigrams: Sequence[TrigramLevel],
    vocabularies: Sequence[AffixVocabulary],
    probabilities: Floats,
    threads: Threads,
) -> None:
    """Apply the level of trigrams to both directions. The forward one needs the table transposed."""
    source, target = (side.levels[AFFIXES.index(TRIGRAM_AFFIX)] for side in vocabularies)
    forward, reverse = probabilities[:-1].T
    reverse[:] = _refine_by_trigrams(table, trigrams[1], source, reverse.copy(), threads)
    numbers: Array = np.arange(table.pairs.size)  # In place of the counts, these tell where each slot goes.
    moved = transpose_counts(PairCounts(table.pairs, numbers), len(target.of_word))
    pairs, slots = moved.pairs, np.asarray(moved.counts, np.int64)
    transposed = PairCounts(pairs, table.counts[slots])
    forward[slots] = _refine_by_trigrams(transposed, trigrams[0], target, forward[slots], threads)


def _singletons(size: int) -> AffixClasses:
    """Return the last level's classes, which have one word each."""
    words, ones = np.arange(size), np.ones(size, np.float32)
    return AffixClasses(words.astype(np.int32), ones, words, words, np.arange(size + 1))


def refine_probabilities(
    table: PairCounts,
    totals: Sequence[Floats],
    vocabularies: Sequence[AffixVocabulary],
    trigrams: Sequence[TrigramLevel],
    probabilities: Floats,
    threads: Threads,
) -> list[Floats]:
    """Refine unigram probabilities into the backed-off translation probabilities, in place.

    Args:
        table: The expected counts, in one column that both directions share.
        totals: Each source word's and each target word's total count.
        vocabularies: Both sides' classes.
        trigrams: Both sides' coefficients for the level of trigrams, or none to leave it out.
        probabilities: The result of `fill_with_unigrams`, which is overwritten.
        threads: The threads that share the work.

    Returns:
        By side, each word's leftover α / (c(word) + α). A pair that the table lacks gets this share of the
        generated word's unigram probability.
    """
    levels = [
        [*side.levels, _singletons(len(words))] for side, words in zip(vocabularies, totals, strict=True)
    ]
    for number, (source, target, strength) in enumerate(zip(*levels, STRENGTHS, strict=True)):
        if trigrams and number == len(AFFIXES):
            _apply_trigrams(table, trigrams, vocabularies, probabilities, threads)
        sums = _class_totals(source, totals[0]), _class_totals(target, totals[1])
        _refine_level(table, _Level(source, target, *sums, np.float32(strength)), probabilities, threads)
    # Over all the words that it lacks, a row's classes average out to about the unigram probability.
    return [np.float32(STRENGTHS[-1]) / (side + np.float32(STRENGTHS[-1])) for side in totals]


class CountWeights(NamedTuple):
    """How the probabilities depend on the counts. Both arrays go by one side's word, and then by level.

    A count of 1 for a word pair adds Σ_level weights[given word] · shares[generated word] to its probability.
    """

    weights: Floats
    shares: Floats


def find_count_weights(totals: Floats, vocabulary: AffixVocabulary, trigrams: TrigramLevel) -> CountWeights:
    """Return one side's weights and shares, from its part of the arguments of `refine_probabilities`."""
    levels = [*vocabulary.levels, _singletons(len(totals))]
    weights = np.zeros((len(totals), len(levels)), np.float32)
    for number, (classes, strength) in enumerate(zip(levels, STRENGTHS, strict=True)):
        if number == len(AFFIXES):
            weights *= trigrams.kept[:, None]
            weights[:, AFFIXES.index(TRIGRAM_AFFIX)] += trigrams.own_weights
        scales = 1 / (_class_totals(classes, totals)[classes.of_word] + np.float32(strength))
        weights *= strength * scales[:, None]  # Each level keeps this part of what came before it.
        weights[:, number] = scales
    return CountWeights(weights, np.stack([classes.share for classes in levels], axis=1))


class AffixClassCounts(NamedTuple):
    """The counts of one level, as the model stores them."""

    pairs: WordPairSet  # The pairs of classes (S, T).
    counts: Floats  # By slot: c(S, T).
    keys: tuple[Longs, Longs]  # By side and class: a hash of its affix.
    totals: tuple[Floats, Floats]  # By side and class: c(S) or c(T).


class AffixClassIndex(NamedTuple):
    """All levels' class pairs in one set, with a row for each class of one side, level after level."""

    pair_index: PairIndex
    counts: Floats  # With a last zero for the missing pairs.


class BackoffTable(NamedTuple):
    """What a model stores so that aligning can back off: its constants, and each level's counts."""

    affixes: Longs
    strengths: Floats
    spelling_count: Floats  # One number.
    levels: tuple[AffixClassCounts, ...]
    indexes: tuple[AffixClassIndex, ...] = ()  # By side, if they have been built.

    def first_rows(self, side: int) -> Longs:
        """Return the row at which each level's classes of one side begin in that side's index.

        Each level has one extra class, with no counts, for the affixes that it has never seen.
        """
        return lengths_to_starts(np.array([len(level.keys[side]) + 1 for level in self.levels]))

    def most_classes(self, side: int) -> int:
        """Return the largest number of classes that any level has on one side."""
        return max(len(level.keys[side]) for level in self.levels)

    def with_indexes(self, threads: Threads) -> Self:
        """Return the table with its `indexes`, which are built if they are missing."""
        if self.indexes:
            return self
        return self._replace(indexes=tuple(_build_class_index(self, side, threads) for side in (0, 1)))


def _build_class_index(back_off: BackoffTable, side: int, threads: Threads) -> AffixClassIndex:
    """Index the class pairs of all levels, with a row for each class of one side."""

    def orient(level: AffixClassCounts) -> PairCounts:
        table = PairCounts(level.pairs, level.counts)
        return transpose_counts(table, len(level.keys[1])) if side else table

    tables = threads.map(orient, back_off.levels)
    lengths = np.concatenate([np.append(np.diff(table.pairs.starts), 0) for table in tables])
    pairs = WordPairSet(lengths_to_starts(lengths), np.concatenate([table.pairs.targets for table in tables]))
    counts = np.concatenate([*(table.counts for table in tables), np.zeros(1, np.float32)])
    del tables
    return AffixClassIndex(
        build_index(pairs, back_off.most_classes(1 - side), threads, pairs_per_block=2), counts
    )


def build_backoff_table(
    table: PairCounts, totals: Sequence[Floats], vocabularies: Sequence[AffixVocabulary], threads: Threads
) -> BackoffTable:
    """Sum the word pairs' counts by class at each level, for the model to store.

    The arguments are as for `refine_probabilities`.
    """
    kept = np.flatnonzero(table.counts[:, 0] >= _MIN_STORED_COUNT)
    sources, targets, counts = table.pairs.sources()[kept], table.pairs.targets[kept], table.counts[kept, 0]

    def sum_level(sides: tuple[AffixClasses, AffixClasses]) -> AffixClassCounts:
        source, target = sides
        keys, sums = SparseCounts(
            pack_keys(source.of_word[sources], target.of_word[targets]), counts
        ).summed()
        class_totals = _class_totals(source, totals[0]), _class_totals(target, totals[1])
        return AffixClassCounts(
            pairs_from_keys(keys, len(source.keys)), sums, (source.keys, target.keys), class_totals
        )

    levels = threads.map(sum_level, zip(vocabularies[0].levels, vocabularies[1].levels, strict=True))
    return BackoffTable(
        np.array(AFFIXES, np.int64),
        np.array(STRENGTHS, np.float32),
        np.array([SPELLING_COUNT], np.float32),
        tuple(levels),
    )
