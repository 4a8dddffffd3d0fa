"""Compare the numbers on the two sides of each pair, however each language writes them.

A *number* is a run of digits in any script, with its separators of thousands. So 1,500.25 and 1 500,25 both
have the numbers 1500 and 25, and a date has three numbers, in any order. These make no difference:

- Zero itself, leading zeros, and zeros at the end of a decimal fraction.
- Whole thousands, since 2 billion is 2,000 million. Beside a word such as 万 or lakh, any zeros at the end.
- The same digits in more or fewer numbers, as in 12 34 56 and 123456.
- What `_list_conversions` knows: short years, centuries, calendars, the 12-hour clock, and 1.5 for 1,500.

Two kinds of number need no match. One is spelt out on the other side, as the 5 of 5月 is in "May", which the
links show. The other is on a side that names a unit such as miles or pounds, since translators convert those.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.tools.filtering.characters import Characters
from ibm_base.runtime.arrays import Booleans, Floats, Ints, Longs
from ibm_base.text.words.shards import Sentences
from symmetrize.links import LinkBlock, line_of_each

# What a word has to do with numbers. The last four kinds are *cues*, which change how numbers are read.
_NUMERIC_KINDS = 6
NOT_NUMERIC, _HAS_DIGITS, _CLOCK, _SCALE, _YEAR, _IMPERIAL_UNIT = range(_NUMERIC_KINDS)
_CUE_WORDS = {
    _CLOCK: ": pm p.m p.m. afternoon evening tonight clock o'clock h uhr heures horas ore uur kl klo godz "
    "hod hodin ч часов 時 时 点 點 시",
    _SCALE: "千 万 萬 亿 億 兆 만 억 lakh lakhs crore crores लाख करोड़",
    _YEAR: "年 년",
    _IMPERIAL_UNIT: "mile miles mph yard yards foot feet ft inch inches acre acres gallon gallons "
    "pound pounds lb lbs ounce ounces oz fahrenheit f °f ℉",
}
_CUES = {word: kind for kind, words in _CUE_WORDS.items() for word in words.split()}
_CUE_AFTER_DIGIT = re.compile(rf"\d({'|'.join(map(re.escape, _CUES))})(?![a-z])")  # as in 5pm, 3:30 and 150万
_MARKUP_STARTS = "%{<&"  # The digits of %1$s, {0}, <h1> and &#39; are no numbers.

_THOUSANDS_SEPARATORS = [ord(mark) for mark in " ,.'’٬\u00a0\u2009\u202f"]
_DECIMAL_SEPARATORS = [ord(mark) for mark in ",.٫"]
# A year of the common era, less one of these, is the year in another calendar.
_CALENDAR_OFFSETS = (-543, 621, 622)  # Thailand's, and Iran's, whose year starts in March.
_ERA_OFFSETS = (1867, 1911, 1925, 1988, 2018)  # Japan's eras since Meiji. Taiwan counts from 1911 too.
_MAX_DIGITS = 18  # Those before the last so many of a number are ignored, so that it fits 64 bits.
_LINE_MULTIPLIER = 0x2545F4914F6CDD1D  # It mixes a line into a number's key.


class NumberComparison(NamedTuple):
    """For each pair, how its numbers compare."""

    have_numbers: Booleans  # Both sides have a number.
    conflict: Booleans  # Each side has a number that the other lacks.
    digits_conflict: Booleans  # Each side has one of the digits 1 to 9 more often than the other.
    is_one_sided: Booleans  # Just one side has a number that the other lacks.


class _Numbers(NamedTuple):
    """The numbers of one side of a shard."""

    values: Longs  # By number.
    lines: Longs  # By number.
    tokens: Longs  # By number: the token that it starts in.
    decimals: Longs  # By number: its count of digits if it follows a decimal separator, or else 0.
    digit_counts: Longs  # By line and digit.
    has_kind: Booleans  # By line and kind of numeric word.


def classify_numeric_words(words: Sequence[str], has_digit: Booleans) -> Ints:
    """Return what each word has to do with numbers, given whether it has a digit. Most are `NOT_NUMERIC`."""
    kinds = np.array([_CUES.get(word.lower(), NOT_NUMERIC) for word in words], np.int32)
    for index in np.flatnonzero(has_digit).tolist():
        word = words[index].lower()
        if word[0] not in _MARKUP_STARTS:
            cue = _CUE_AFTER_DIGIT.search(word)
            kinds[index] = _CUES[cue[1]] if cue else _HAS_DIGITS
    return kinds


def _read_numbers(sentences: Sentences, kinds: Ints, texts: NDArray[np.object_]) -> _Numbers:
    line_count = len(sentences.starts) - 1
    tokens = np.flatnonzero((kinds != NOT_NUMERIC)[sentences.words])
    words, token_lines = sentences.words[tokens], np.searchsorted(sentences.starts, tokens, "right") - 1
    has_kind = np.zeros((line_count, _NUMERIC_KINDS), bool)
    has_kind[token_lines, kinds[words]] = True

    # Put the numeric tokens end to end. A space may separate thousands only between neighbours.
    characters = Characters.of(texts[words].tolist())
    are_apart = (np.diff(tokens) > 1) | (np.diff(token_lines) > 0)
    characters.codes[characters.starts[1:-1][are_apart] - 1] = ord("\n")
    digit_values = characters.map(lambda character: unicodedata.digit(character, -1))
    places = np.flatnonzero(digit_values >= 0)
    owners = np.repeat(np.arange(len(tokens)), np.diff(characters.starts))[places]
    digits, digit_lines, digit_tokens = digit_values[places], token_lines[owners], tokens[owners]
    digit_counts = np.bincount(10 * digit_lines + digits, minlength=10 * line_count).reshape(-1, 10)

    # Find the runs of digits, as indices into `digits`, and join those that are groups of thousands.
    steps = np.diff(places, prepend=-3)
    runs = np.flatnonzero(steps > 1)
    separators = np.where(steps[runs] == 2, characters.codes[places[runs] - 1], 0)
    run_sizes = np.diff(runs, append=len(digits))
    is_group = np.isin(separators, _THOUSANDS_SEPARATORS) & (run_sizes == 3) & (np.roll(run_sizes, 1) <= 3)
    firsts = runs[~is_group]
    sizes = np.diff(firsts, append=len(digits))
    powers = np.repeat(firsts + sizes - 1, sizes) - np.arange(len(digits))
    values = np.add.reduceat(digits * (powers < _MAX_DIGITS) * 10 ** (powers % _MAX_DIGITS), firsts)
    decimals = sizes * np.isin(separators[~is_group], _DECIMAL_SEPARATORS)
    return _Numbers(values, digit_lines[firsts], digit_tokens[firsts], decimals, digit_counts, has_kind)


def _divide_out(values: Longs, factor: int) -> Longs:
    """Divide each value by a factor for as long as it is a positive multiple of it."""
    while (is_multiple := (values % factor == 0) & (values > 0)).any():
        values = np.where(is_multiple, values // factor, values)
    return values


def _list_conversions(numbers: _Numbers, has_cue: Booleans) -> Iterator[tuple[Booleans, Longs]]:
    """Yield each way in which a translator may rewrite a number: which numbers allow it, and the results.

    `has_cue` says, by kind and number, whether the number's pair has such a cue.
    """
    values = numbers.values
    is_year = (values >= 1000) & (values <= 2100)
    yield is_year, values % 100  # 1998-99, and the '90s
    yield is_year & (values % 100 == 0), values // 100 + 1  # The 1800s are the 19th century.
    for offset in _CALENDAR_OFFSETS:
        yield is_year, values - offset
    for offset in _ERA_OFFSETS:
        yield is_year & has_cue[_YEAR] & (values > offset), values - offset
    yield has_cue[_CLOCK] & (values > 12) & (values <= 24), values - 12

    # 1.5 billion is 1,500 million, or 15亿. The 1 and the 5 both get that reading.
    is_fraction = (numbers.decimals > 0) & (numbers.decimals < 3)
    thousands = 1000 * np.roll(values, 1) + values * np.where(numbers.decimals == 1, 100, 10)
    thousands = np.where(has_cue[_SCALE], _divide_out(thousands, 10), thousands)
    yield is_fraction, thousands
    yield np.roll(is_fraction, -1), np.roll(thousands, -1)


class _Readings(NamedTuple):
    """The ways to read one side's numbers. A reading is a key, made of a value and its line."""

    plain: Longs  # Two rows by number: without whole thousands, and without any zeros that may not count.
    converted: Longs
    converted_from: Longs  # The index of each converted reading's number.

    @classmethod
    def of(cls, numbers: _Numbers, has_kind: Booleans) -> "_Readings":
        """Return the readings, given the kinds of numeric word that each pair has."""
        has_cue, line_keys = has_kind[numbers.lines].T, numbers.lines * _LINE_MULTIPLIER
        usual = _divide_out(numbers.values, 1000)
        shortest = np.where((numbers.decimals > 0) | has_cue[_SCALE], _divide_out(usual, 10), usual)
        are_allowed, results = map(np.array, zip(*_list_conversions(numbers, has_cue), strict=True))
        conversions, indices = np.nonzero(are_allowed & (results > 0))
        converted = results[conversions, indices] + line_keys[indices]
        return cls(np.array([usual, shortest]) + line_keys, converted, indices)

    def find_matched(self, other: "_Readings") -> Booleans:
        """Flag the numbers that the other side has. Only one is converted, so 1914 does not match 2014."""
        is_found = np.isin(self.plain, np.append(other.plain, other.converted))
        is_matched: Booleans = is_found[0] | is_found[1]
        is_matched[self.converted_from[np.isin(self.converted, other.plain)]] = True
        return is_matched


def _find_spelt_out(
    sides: Sequence[Sentences], numbers: Sequence[_Numbers], links: LinkBlock, link_evidence: Sequence[Floats]
) -> list[Booleans]:
    """Flag each side's numbers that have a link with evidence, and no link to another number."""
    link_lines = line_of_each(links.starts)
    link_ends = sides[0].starts[link_lines] + links.source, sides[1].starts[link_lines] + links.target
    flags = []
    for side, other in ((0, 1), (1, 0)):
        is_number = np.zeros(len(sides[other].words), bool)
        is_number[numbers[other].tokens] = True
        linked_to_number = link_ends[side][is_number[link_ends[other]]]
        tokens = numbers[side].tokens
        flags.append((link_evidence[side][tokens] > 0) & ~np.isin(tokens, linked_to_number))
    return flags


def compare_numbers(
    sides: Sequence[Sentences],
    kinds: Sequence[Ints],
    texts: Sequence[NDArray[np.object_]],
    links: LinkBlock,
    link_evidence: Sequence[Floats],
) -> NumberComparison:
    """Compare the numbers of a shard's pairs.

    Args:
        sides: The source's and the target's word ids.
        kinds: For each side, what `classify_numeric_words` says of each word.
        texts: For each side, the text of each word.
        links: Each line's links.
        link_evidence: For each side, the evidence of each token's best link.
    """
    source, target = map(_read_numbers, sides, kinds, texts)
    line_count = len(source.has_kind)
    readings = [_Readings.of(numbers, source.has_kind | target.has_kind) for numbers in (source, target)]
    are_spelt_out = _find_spelt_out(sides, (source, target), links, link_evidence)
    counts, has_unmatched = [], []
    for side, numbers in enumerate((source, target)):
        is_unmatched = (numbers.values > 0) & ~readings[side].find_matched(readings[1 - side])
        is_unmatched &= ~are_spelt_out[side] & ~numbers.has_kind[numbers.lines, _IMPERIAL_UNIT]
        counts.append(np.bincount(numbers.lines, minlength=line_count))
        has_unmatched.append(np.bincount(numbers.lines[is_unmatched], minlength=line_count) > 0)

    extra_digits = (source.digit_counts - target.digit_counts)[:, 1:]
    are_regrouped = ~extra_digits.any(axis=1) & (counts[0] != counts[1])
    return NumberComparison(
        have_numbers=(counts[0] > 0) & (counts[1] > 0),
        conflict=has_unmatched[0] & has_unmatched[1] & ~are_regrouped,
        digits_conflict=(extra_digits.max(axis=1) > 0) & (extra_digits.min(axis=1) < 0),
        is_one_sided=(has_unmatched[0] != has_unmatched[1]) & ~are_regrouped,
    )
