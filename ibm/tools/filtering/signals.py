"""Measure the signals that the filter weighs. A signal is a named number for each pair of a shard.

`faults` says which signals bear on which fault, and `tallies` defines the words *copied* and *matched*.
"""

from collections.abc import Iterable

import numpy as np

from ibm.models.emissions.batch import AnnotatedShard
from ibm.storage.parameters import Parameters
from ibm.tools.filtering import tallies as column
from ibm.tools.filtering.characters import LETTER, MARK_KINDS, QUESTION
from ibm.tools.filtering.evidence import compute_link_evidence
from ibm.tools.filtering.numbers import compare_numbers
from ibm.tools.filtering.surface import find_capitals, find_garbled_lines
from ibm.tools.filtering.tallies import StretchWeights, prepare_side, tally_sentences
from ibm.tools.filtering.words import LENGTH, NUMERIC_KIND, WordProperties
from ibm_base.runtime.arrays import Array, Doubles
from symmetrize.links import LinkBlock

Signals = dict[str, Array]

# With n tokens a side, the log ratio of a good pair's lengths usually has the variance a + b / n + c / n².
_VARIANCE_A, _VARIANCE_B, _VARIANCE_C = 0.0225, 0.3, 1.5
_USUAL_MEDIAN_DEVIATION = 0.55  # In standard deviations. A text with this median has the usual variance.
_MIN_VARIANCE_FACTOR, _MAX_VARIANCE_FACTOR = 0.5, 2.5
_PRIOR_PAIRS = 50  # With only so many pairs, the factor is drawn half way to 1.
# A mean over a pair has so many more in its denominator, so that a short pair gives no extreme value.
_EXTRA_TOKENS, _EXTRA_LETTERS, _EXTRA_LINKS = 10, 20, 2
_LONG_PAIR_TOKENS = 60  # On both sides together.


def _count_tokens(shard: AnnotatedShard) -> Doubles:
    """Return the number of tokens by side and line, with 1 for an empty side."""
    return np.maximum([np.diff(side.starts) for side in shard.words], 1.0)


def _estimate_length_variances(tokens: Doubles) -> Doubles:
    mean_tokens = tokens.mean(axis=0)
    return _VARIANCE_A + (_VARIANCE_B + _VARIANCE_C / mean_tokens) / mean_tokens


def _measure_variance_factor(sample: Iterable[AnnotatedShard], words: WordProperties) -> float:
    """Return how many times the usual variance a sample's lengths have. Free translations have more."""
    deviations = np.zeros(0)
    for shard in sample:
        source_lengths, target_lengths = (
            np.add.reduceat(table.measures[side.words, LENGTH], side.starts[:-1])
            for side, table in zip(shard.words, words.prepare_tables(shard), strict=True)
        )
        log_excess = np.log(target_lengths / source_lengths) - words.log_length_ratio
        variances = _estimate_length_variances(_count_tokens(shard))
        deviations = np.append(deviations, np.abs(log_excess) / np.sqrt(variances))
    if not len(deviations):
        return 1.0
    # This is a ratio of standard deviations, and it is left unsquared on purpose. Bad pairs raise it too, so
    # the variance follows it only half way.
    ratio = np.clip(
        np.median(deviations) / _USUAL_MEDIAN_DEVIATION, _MIN_VARIANCE_FACTOR, _MAX_VARIANCE_FACTOR
    )
    return float(ratio ** (len(deviations) / (len(deviations) + _PRIOR_PAIRS)))


def _describe_links(tallies: Doubles, tokens: Doubles) -> Signals:
    """Return the signals of how well the two sides' words translate each other."""
    sums, size = tallies.sum(axis=1), tokens.sum(axis=0)
    damping = size**column.DAMPING_EXPONENT
    return {
        "log_tokens": np.log(size),
        "is_long": size >= _LONG_PAIR_TOKENS,
        "is_short": size < _LONG_PAIR_TOKENS,
        "tokens": size * damping,
        "novel_words": sums[column.NOVELTIES] * damping,
        "common_words": sums[column.COMMON_WORDS] * damping,
        "links": sums[column.LINKS] * damping,
        "copies": sums[column.COPIES] * damping,
        "log_word_links": np.log1p(sums[column.WORD_LINKS]),
        "mean_miss": sums[column.MISSES] / (size + _EXTRA_TOKENS),
        "mean_shift": tallies[column.SHIFTS, 0] / (tallies[column.ANCHORS, 0] + _EXTRA_LINKS),
        "unmatched_names": sums[column.NAMES] / (size + _EXTRA_TOKENS),
    }


def _describe_language(tallies: Doubles, tokens: Doubles) -> Signals:
    """Return the signals that a side is in the wrong language, or in no language."""
    rarities, repeats = tallies[column.RARITIES] / tokens, tallies[column.REPEATS] / tokens
    oddness = tallies[column.ODDNESSES] / (tallies[column.OWN_LETTERS] + _EXTRA_LETTERS)
    otherness = tallies[column.OTHERNESSES] / (tallies[column.LETTERS] + _EXTRA_LETTERS)
    copied_share = tallies[column.COPIED_WORDS, 1] / tallies[column.KINDS + LETTER].max(axis=0, initial=1)
    return {
        "odd_spelling": oddness.max(axis=0),
        "other_side_spelling": otherness.max(axis=0),
        "rarity_gap": np.abs(rarities[0] - rarities[1]) * np.sqrt(tokens.mean(axis=0)),
        "copied_run": tallies[column.COPIED_RUN, 1],
        "copied_share": copied_share,
        "is_mostly_copied": copied_share > 0.5,
        "is_wholly_copied": (copied_share == 1)
        & (tallies[column.CHARACTERS, 0] == tallies[column.CHARACTERS, 1]),
        "has_repeats": repeats.any(axis=0),
        "repeat_share": repeats.max(axis=0),
        "repeat_gap": np.abs(repeats[0] - repeats[1]),
        "run_gap": np.sqrt(np.abs(tallies[column.LONGEST_RUN, 0] - tallies[column.LONGEST_RUN, 1])),
    }


def _describe_ends(tallies: Doubles, weights: StretchWeights) -> Signals:
    """Return the signals that one side has a part which the other lacks, and those of the punctuation."""
    marks, last_kinds = tallies[column.KINDS : column.KINDS + MARK_KINDS], tallies[column.LAST_KIND]
    stops, ends_in_stop, ends_in_mark = (
        marks[: QUESTION + 1].sum(axis=0),
        last_kinds <= QUESTION,
        last_kinds < LETTER,
    )
    stretch_odds = (
        tallies[column.STRETCH_MISMATCH] + weights.length_misfit * tallies[column.STRETCH_LENGTH_GAIN]
    )
    signals = {
        "stretch": np.logaddexp(0, stretch_odds.max(axis=0)),
        "unmatched_marks": np.abs(marks[:, 0] - marks[:, 1]).sum(axis=0),
        "one_final_stop": ends_in_stop[0] != ends_in_stop[1],
        "one_first_capital": tallies[column.FIRST_CAPITAL, 0] != tallies[column.FIRST_CAPITAL, 1],
    }
    for side, name in enumerate(("source", "target")):
        signals |= {
            f"{name}_has_stretch": tallies[column.STRETCH_TOKENS, side] > 0,
            f"{name}_stretch_mismatch": tallies[column.STRETCH_MISMATCH, side],
            f"{name}_stretch_length_gain": tallies[column.STRETCH_LENGTH_GAIN, side],
            f"{name}_stretch_is_first": tallies[column.STRETCH_IS_FIRST, side],
            f"{name}_has_more_stops": np.sign(stops[side] - stops[1 - side]),
            f"{name}_alone_ends_in_mark": ends_in_mark[side] > ends_in_mark[1 - side],
        }
    return signals


class SignalMeter:
    """Measures the signals of a text's pairs under a model.

    Args:
        parameters: The model.
        sample: Some of the text's usable pairs. They show how freely its lengths differ.
    """

    def __init__(self, parameters: Parameters, sample: Iterable[AnnotatedShard]) -> None:
        self._link_evidence, stems = compute_link_evidence(parameters)
        self._words = WordProperties(parameters.vocabularies, stems)
        self._known_words = sum(map(len, parameters.vocabularies))
        self._variance_factor = _measure_variance_factor(sample, self._words)

    def measure(self, shard: AnnotatedShard, links: LinkBlock, weights: StretchWeights) -> Signals:
        """Return the signals of a shard's lines. Those of a line with an empty side mean nothing."""
        assert shard.block is not None
        texts, tables = (shard.block.source, shard.block.target), self._words.prepare_tables(shard)
        spellings = self._known_words + sum(map(len, shard.unknown))
        source, target = (
            prepare_side(shard.words[side], find_capitals(texts[side]), tables[side], spellings)
            for side in (0, 1)
        )
        tokens = _count_tokens(shard)
        variances = self._variance_factor * _estimate_length_variances(tokens)
        tallies = tally_sentences(
            (source, target), links, self._link_evidence, self._words.log_length_ratio, variances, weights
        )
        numbers = compare_numbers(
            shard.words,
            [table.labels[:, NUMERIC_KIND] for table in tables],
            [table.texts for table in tables],
            links,
            (source.link_evidence, target.link_evidence),  # The tallying has filled these in.
        )
        is_garbled = np.zeros(shard.lines, bool)
        is_garbled[find_garbled_lines(texts[0]) + find_garbled_lines(texts[1])] = True
        return {
            "constant": np.ones(shard.lines),
            "length_misfit": tallies[column.LENGTH_MISFIT, 0],
            **_describe_links(tallies, tokens),
            **_describe_language(tallies, tokens),
            **_describe_ends(tallies, weights),
            "both_have_numbers": numbers.have_numbers,
            "numbers_conflict": numbers.conflict,
            "numbers_do_not_conflict": ~numbers.conflict,
            "digits_conflict": numbers.digits_conflict,
            "extra_number": numbers.is_one_sided,
            "is_garbled": is_garbled,
        }
