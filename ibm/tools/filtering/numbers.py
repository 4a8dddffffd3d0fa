"""Compare the numbers on the two sides of each pair, however each language writes them.

A *number* is a run of digits in any script, with its separators of thousands. So 1,500.25 and 1 500,25 both
have the numbers 1500 and 25, and a date has three numbers, in any order. These make no difference:

- Zero itself, leading zeros, and zeros at the end of a decimal fraction.
- Whole thousands, since 2 billion is 2,000 million. Beside a word such as 万 or lakh, any zeros at the end.
- Twelve hours, in a pair that has "pm".
- The same digits in more or fewer numbers, as in 12 34 56 and 123456, or 1.5 million and 1,500,000.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.tools.filtering.characters import Characters
from ibm_base.runtime.arrays import Booleans, Ints, Longs
from ibm_base.text.words.shards import Sentences

# What a word has to do with numbers. The last two kinds change how numbers are read, and may have digits too.
NOT_NUMERIC, _HAS_DIGITS, _AFTERNOON, _SCALE = range(4)
_CUES = {
    **dict.fromkeys(("pm", "p.m", "p.m."), _AFTERNOON),
    **dict.fromkeys((*"千万萬亿億兆만억", "lakh", "lakhs", "crore", "crores", "लाख", "करोड़"), _SCALE),
}
_CUE_AFTER_DIGIT = re.compile(rf"\d({'|'.join(map(re.escape, _CUES))})")
_MARKUP_STARTS = "%{<&"  # The digits of %1$s, {0}, <h1> and &#39; are no numbers.

_THOUSANDS_SEPARATORS = [ord(mark) for mark in " ,.'’٬\u00a0\u2009\u202f"]
_DECIMAL_SEPARATORS = [ord(mark) for mark in ",.٫"]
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
    is_fraction: Booleans  # By number: whether it follows a decimal separator.
    digit_counts: Longs  # By line and digit.
    has_kind: Booleans  # By line and kind of numeric word.


def classify_numeric_words(words: Sequence[str], has_digit: Booleans) -> Ints:
    """Return what each word has to do with numbers, given whether it has a digit. Most are `NOT_NUMERIC`."""
    kinds = np.array([_CUES.get(word, NOT_NUMERIC) for word in words], np.int32)
    for index in np.flatnonzero(has_digit).tolist():
        if words[index][0] not in _MARKUP_STARTS:
            cue = _CUE_AFTER_DIGIT.search(words[index])
            kinds[index] = _CUES[cue[1]] if cue else _HAS_DIGITS
    return kinds


def _read_numbers(sentences: Sentences, kinds: Ints, texts: NDArray[np.object_]) -> _Numbers:
    line_count = len(sentences.starts) - 1
    tokens = np.flatnonzero((kinds != NOT_NUMERIC)[sentences.words])
    words, token_lines = sentences.words[tokens], np.searchsorted(sentences.starts, tokens, "right") - 1
    has_kind = np.zeros((line_count, _SCALE + 1), bool)
    has_kind[token_lines, kinds[words]] = True

    # Put the numeric tokens end to end. A space may separate thousands only between neighbours.
    characters = Characters.of(texts[words].tolist())
    are_apart = (np.diff(tokens) > 1) | (np.diff(token_lines) > 0)
    characters.codes[characters.starts[1:-1][are_apart] - 1] = ord("\n")
    digit_values = characters.map(lambda character: unicodedata.digit(character, -1))
    places = np.flatnonzero(digit_values >= 0)
    digits, digit_lines = digit_values[places], np.repeat(token_lines, np.diff(characters.starts))[places]
    digit_counts = np.bincount(10 * digit_lines + digits, minlength=10 * line_count).reshape(-1, 10)

    # Find the runs of digits, as indices into `digits`, and join those that are groups of thousands.
    steps = np.diff(places, prepend=-3)
    runs = np.flatnonzero(steps > 1)
    separators = np.where(steps[runs] == 2, characters.codes[places[runs] - 1], 0)
    is_group = np.isin(separators, _THOUSANDS_SEPARATORS) & (np.diff(runs, append=len(digits)) == 3)
    firsts = runs[~is_group]
    sizes = np.diff(firsts, append=len(digits))
    powers = np.repeat(firsts + sizes - 1, sizes) - np.arange(len(digits))
    values = np.add.reduceat(digits * (powers < _MAX_DIGITS) * 10 ** (powers % _MAX_DIGITS), firsts)
    is_fraction = np.isin(separators[~is_group], _DECIMAL_SEPARATORS)
    return _Numbers(values, digit_lines[firsts], is_fraction, digit_counts, has_kind)


def _divide_out(values: Longs, factor: int) -> Longs:
    """Divide each value by a factor for as long as it is a positive multiple of it."""
    while (is_multiple := (values % factor == 0) & (values > 0)).any():
        values = np.where(is_multiple, values // factor, values)
    return values


def _list_readings(numbers: _Numbers, has_kind: Booleans) -> Longs:
    """Return two rows of keys, for each number's usual reading and for another one, or for the same again."""
    usual = _divide_out(numbers.values, 1000)
    other = np.where(numbers.is_fraction | has_kind[numbers.lines, _SCALE], _divide_out(usual, 10), usual)
    other = np.where(has_kind[numbers.lines, _AFTERNOON] & (usual > 12) & (usual < 24), usual - 12, other)
    return np.array([usual, other]) + numbers.lines * _LINE_MULTIPLIER


def compare_numbers(
    sides: Sequence[Sentences], kinds: Sequence[Ints], texts: Sequence[NDArray[np.object_]]
) -> NumberComparison:
    """Compare the numbers of a shard's pairs.

    Args:
        sides: The source's and the target's word ids.
        kinds: For each side, what `classify_numeric_words` says of each word.
        texts: For each side, the text of each word.
    """
    source, target = map(_read_numbers, sides, kinds, texts)
    line_count = len(source.has_kind)
    readings = [_list_readings(numbers, source.has_kind | target.has_kind) for numbers in (source, target)]
    counts, has_unmatched = [], []
    for side, numbers in enumerate((source, target)):
        is_unmatched = (numbers.values > 0) & ~np.isin(readings[side], readings[1 - side]).any(axis=0)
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
