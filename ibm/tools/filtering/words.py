"""Describe each word once, in a row of a table, so that judging a token takes only a look-up.

A row is filled when the text first uses its word, so a large model costs little on a small text.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.models.emissions.batch import AnnotatedShard
from ibm.tools.filtering.characters import (
    DIGIT,
    LETTER,
    OTHER_MARK,
    Characters,
    classify_character,
    number_latin_letter,
)
from ibm.tools.filtering.evidence import StemStatistics, count_tokens
from ibm.tools.filtering.letter_model import LetterModel, LetterNgrams
from ibm.tools.filtering.numbers import classify_numeric_words
from ibm_base.runtime.arrays import Array, Doubles, Floats, Ints, Longs
from ibm_base.text.words.vocabulary import Vocabulary

# The columns of a word's measures.
MEASURES = 9
(
    LENGTH,  # In characters, with one more for a space.
    RARITY,  # The share of the text that commoner words make up.
    NOVELTY,  # 2 / (its stem's count + 1): a stem that occurs once cannot have a known translation.
    COMMONNESS,  # From 0 to 1. Very common words often go untranslated.
    COPY_EVIDENCE,  # 1 / √count: the rarer a word, the more it proves by standing on both sides.
    MISS_COST,  # The negative log probability that the word has no link with evidence.
    SPELT_LENGTH,  # The LENGTH of a word that has only letters. For other words, this and the next are 0.
    ODDNESS,  # The surprisal of its spelling, less that of a usual word of this side and this length.
    OTHERNESS,  # The surprisal of its spelling, less that under the other side's model.
) = range(MEASURES)

# The columns of a word's labels.
LABELS = 4
(
    SPELLING,  # A number that only the same word on the other side shares.
    ONSET,  # Its first three characters as Latin letters, as a number below ONSETS.
    KIND,  # LETTER if it has one, or else the kind of its last character.
    NUMERIC_KIND,  # What `classify_numeric_words` says of it.
) = range(LABELS)
_ONSET_LETTERS, _LETTER_BITS = 3, 5
ONSETS = 1 << _ONSET_LETTERS * _LETTER_BITS

# Commonness rises from 0, at one token in a thousand, to 1, at e³ (about 20) times that frequency.
_COMMON_FROM_ONE_IN, _COMMON_LOG_RANGE = 1000, 3
_MAX_LINK_RATE = 0.95  # No word is sure to be translated.
_MAX_SURPRISAL = 1.5  # For each character, so that one odd name cannot make a sentence foreign.
_LEARNT_WORDS = 10_000  # A side's spelling is learnt from so many of its commonest words.


class WordTable(NamedTuple):
    """One side's words, by id. The words that the model lacks follow its own."""

    measures: Floats
    labels: Ints
    texts: NDArray[np.object_]


def _create_table(words: int) -> WordTable:
    return WordTable(
        np.zeros((words, MEASURES), np.float32), np.zeros((words, LABELS), np.int32), np.empty(words, object)
    )


def _add_rows(table: WordTable, rows: int) -> WordTable:
    columns: list[Array] = [np.concatenate(parts) for parts in zip(table, _create_table(rows), strict=True)]
    return WordTable(*columns)


def _compute_rarities(counts: Longs) -> Doubles:
    """Return each word's rarity: the share of the text in commoner words and in half of its equals."""
    negated_counts, groups, sizes = np.unique(-counts, return_inverse=True, return_counts=True)
    shares = -negated_counts * sizes / max(1, counts.sum())
    return (np.cumsum(shares) - shares / 2)[groups]


def _find_ids(words: Sequence[str], vocabulary: Vocabulary) -> Longs:
    """Return each word's id in a vocabulary, or -1."""
    ids = vocabulary.ids
    return np.array([ids.get(word, -1) for word in words], np.int64)


def _number_onsets(characters: Characters) -> Longs:
    letters, onsets = characters.map(number_latin_letter), np.zeros(len(characters.starts) - 1, np.int64)
    for place in range(_ONSET_LETTERS):  # A shorter word is filled up with its closing space.
        positions = np.minimum(characters.starts[:-1] + place, characters.starts[1:] - 1)
        onsets = onsets << _LETTER_BITS | letters[positions]
    return onsets


class _SideStatistics:
    """What the model knows of one side's words. Each array's last entry, -1, stands for an unknown word."""

    def __init__(self, vocabulary: Vocabulary, other: Vocabulary, stems: StemStatistics) -> None:
        self.counts = np.append(np.maximum(vocabulary.counts, 1), 1)
        rarities = _compute_rarities(vocabulary.counts)
        self.rarities = np.append(rarities, rarities.max(initial=0))
        self.stem_counts = np.append(stems.counts, 1)
        self.link_rates = np.minimum(np.append(stems.links, 0) / self.stem_counts, _MAX_LINK_RATE)

        # Names and untranslated words are common on both sides, and say nothing about this side's language.
        ids = np.argsort(-vocabulary.counts, kind="stable")[:_LEARNT_WORDS]
        words = [vocabulary.words[word] for word in ids.tolist()]
        is_native = self.counts[ids] > 2 * np.append(other.counts, 0)[_find_ids(words, other)]
        characters = Characters.of(words)
        has_letter = characters.sum_by_word(characters.map(classify_character) == LETTER) > 0
        counts, ngrams = self.counts[ids] * (is_native & has_letter), LetterNgrams.of(characters)
        self.letter_model = LetterModel(ngrams, counts)
        self.learnt_counts = np.zeros_like(self.counts)
        self.learnt_counts[ids] = counts
        surprisal = np.sum(counts * self.letter_model.compute_surprisals(ngrams, counts))
        self.usual_surprisal = surprisal / max(1, counts @ np.diff(characters.starts))  # For each character.


class WordProperties:
    """Keeps a `WordTable` for each side of a model.

    Args:
        vocabularies: The model's source and target words.
        stems: For each side, what is known of each word's stem.

    Attributes:
        log_length_ratio: The logarithm of the training target's length over the source's, in characters.
    """

    def __init__(self, vocabularies: Sequence[Vocabulary], stems: Sequence[StemStatistics]) -> None:
        self._vocabularies = vocabularies
        self._tokens = count_tokens(vocabularies)
        self._statistics = [
            _SideStatistics(vocabularies[side], vocabularies[1 - side], stems[side]) for side in (0, 1)
        ]
        self._tables = [_create_table(len(vocabulary)) for vocabulary in vocabularies]
        self._is_filled = [np.zeros(len(vocabulary), bool) for vocabulary in vocabularies]
        source_length, target_length = (
            max(1.0, float((np.fromiter(map(len, side.words), np.float64, len(side)) + 1) @ side.counts))
            for side in vocabularies
        )
        self.log_length_ratio = float(np.log(target_length / source_length))

    def prepare_tables(self, shard: AnnotatedShard) -> list[WordTable]:
        """Return each side's table, with rows for all of a shard's words. They hold until the next call."""
        unknown_to_both: dict[str, int] = {}
        for side, vocabulary in enumerate(self._vocabularies):
            unknown, size = shard.unknown[side], len(vocabulary) + len(shard.unknown[side])
            if size > len(self._tables[side].texts):
                self._tables[side] = _add_rows(self._tables[side], 2 * len(unknown))
            is_used = np.zeros(size, bool)
            is_used[shard.words[side].words] = True
            new_ids = np.flatnonzero(is_used[: len(vocabulary)] & ~self._is_filled[side])
            self._is_filled[side][new_ids] = True

            words = [*(vocabulary.words[word] for word in new_ids.tolist()), *unknown]
            rows = np.append(new_ids, np.arange(len(vocabulary), size))
            ids = np.append(new_ids, np.full(len(unknown), -1))
            table, characters = self._tables[side], Characters.of(words)
            table.measures[rows] = self._measure_words(side, ids, characters)
            table.labels[rows] = _label_words(words, characters)
            table.labels[rows, SPELLING] = self._number_spellings(side, ids, words, unknown_to_both)
            table.texts[rows] = words
        return self._tables

    def _number_spellings(
        self, side: int, ids: Longs, words: Sequence[str], unknown_to_both: dict[str, int]
    ) -> Longs:
        """Number the source's words first, then the target's other words, and then those of neither."""
        source, target = self._vocabularies
        source_ids, target_ids = (_find_ids(words, source), ids) if side else (ids, _find_ids(words, target))
        numbers = np.where(source_ids >= 0, source_ids, len(source) + target_ids)
        for index in np.flatnonzero((source_ids < 0) & (target_ids < 0)).tolist():
            next_number = len(source) + len(target) + len(unknown_to_both)
            numbers[index] = unknown_to_both.setdefault(words[index], next_number)
        return numbers

    def _measure_words(self, side: int, ids: Longs, characters: Characters) -> Floats:
        own, other = self._statistics[side], self._statistics[1 - side]
        counts, lengths = own.counts[ids], np.diff(characters.starts)
        measures = np.empty((len(ids), MEASURES), np.float32)
        measures[:, LENGTH] = lengths
        measures[:, RARITY] = own.rarities[ids]
        measures[:, NOVELTY] = 2 / (own.stem_counts[ids] + 1)
        log_frequencies = np.log(_COMMON_FROM_ONE_IN * counts / self._tokens)
        measures[:, COMMONNESS] = np.clip(log_frequencies / _COMMON_LOG_RANGE, 0, 1)
        measures[:, COPY_EVIDENCE] = 1 / np.sqrt(counts)
        measures[:, MISS_COST] = -np.log1p(-own.link_rates[ids])

        has_only_letters = characters.sum_by_word(characters.map(classify_character) == LETTER) == lengths - 1
        measures[:, SPELT_LENGTH] = lengths * has_only_letters
        ngrams, limits = LetterNgrams.of(characters), _MAX_SURPRISAL * measures[:, SPELT_LENGTH]
        surprisals = own.letter_model.compute_surprisals(ngrams, own.learnt_counts[ids])
        other_surprisals = other.letter_model.compute_surprisals(ngrams, np.zeros_like(ids))
        measures[:, ODDNESS] = np.clip(surprisals - own.usual_surprisal * lengths, -limits, limits)
        measures[:, OTHERNESS] = np.clip(surprisals - other_surprisals, -limits, limits)
        return measures


def _label_words(words: Sequence[str], characters: Characters) -> Ints:
    """Return the labels that depend only on the words' characters."""
    kinds = characters.map(classify_character)
    has_letter, has_digit = (characters.sum_by_word(kinds == kind) > 0 for kind in (LETTER, DIGIT))
    last_kinds = np.where(np.diff(characters.starts) > 1, kinds[characters.starts[1:] - 2], OTHER_MARK)
    labels = np.zeros((len(words), LABELS), np.int32)
    labels[:, ONSET] = _number_onsets(characters)
    labels[:, KIND] = np.where(has_letter, LETTER, last_kinds)
    labels[:, NUMERIC_KIND] = classify_numeric_words(words, has_digit)
    return labels
