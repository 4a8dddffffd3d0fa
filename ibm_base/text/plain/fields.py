"""Find the fields of all of a block's lines at once, between tabs or between `|||`.

This is the fast path, which works on arrays of byte offsets. `split_fields` does the same for one line.

Bars usually stand alone, with whitespace on both sides. Bars that touch a token, as in `a|||b`, separate
fields only on a line where those that stand alone give too few.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TAB, BARS = b"\t", b"|||"

_IS_WHITESPACE = np.isin(np.arange(256), list(b" \t\n"))  # indexed by byte
_LONE_BARS = re.compile(r"(?<![^ \t])\|\|\|(?![^ \t])")


def split_fields(line: str, separator: bytes | None, needed: int) -> list[str]:
    """Split a line that should have `needed` fields, and strip each. With no separator it is one field.

    >>> split_fields("a|||b ||| c", BARS, 2)
    ['a|||b', 'c']
    >>> split_fields("a|||b", BARS, 2)
    ['a', 'b']
    """
    if separator is None:
        fields = [line]
    elif separator == TAB:
        fields = line.split("\t")
    else:
        fields = _LONE_BARS.split(line)
        if len(fields) < max(needed, 2):
            fields = line.split("|||")
    return [field.strip(" \t") for field in fields]


class ByteRanges(NamedTuple):
    """One piece of each line of a block: line k's is `text[begins[k] : ends[k]]`.

    The byte at an end is LF, the first byte of a separator, or the space before a separator.
    """

    begins: NDArray[np.int64]
    ends: NDArray[np.int64]


def locate_lines(text: bytes) -> ByteRanges:
    """Return the range of each line, without its LF."""
    ends = (np.frombuffer(text, np.uint8) == ord("\n")).nonzero()[0]
    return ByteRanges(np.concatenate(([0], ends + 1))[:-1], ends)


def extract_ranges(text: bytes, ranges: ByteRanges) -> bytes:
    """Return the text of the ranges, one on each line."""
    # The text falls into runs that are in turn dropped and kept. A kept run includes the byte that ends
    # its range, which then becomes the LF.
    run_lengths = np.diff(np.column_stack([ranges.begins, ranges.ends + 1]).ravel(), prepend=0)
    is_kept = np.repeat(np.arange(len(run_lengths)) % 2 == 1, run_lengths)
    kept = np.frombuffer(text, np.uint8, len(is_kept))[is_kept]
    kept[np.cumsum(run_lengths[1::2]) - 1] = ord("\n")
    return kept.tobytes()


class BlockFields:
    """The fields of every line of a block.

    Args:
        text: The block.
        lines: Its lines, from `locate_lines`.
        separator: `TAB` or `BARS`.
        needed: How many fields a line should have.

    Attributes:
        counts: Each line's number of fields.
        splits_within_tokens: For each line, whether bars that touch a token count as separators there.
    """

    def __init__(self, text: bytes, lines: ByteRanges, separator: bytes, needed: int = 2) -> None:
        self._text = text
        self._bytes = np.frombuffer(text, np.uint8)
        self._lines = lines
        self._separator = separator
        self.splits_within_tokens = np.zeros(len(lines.ends), np.bool_)
        offsets = np.flatnonzero(self._bytes == separator[0])
        if separator == BARS:
            offsets = self._find_separating_bars(offsets, max(needed, 2))
        self._first_separator = np.searchsorted(offsets, lines.begins)  # by line; an index into `offsets`
        self.counts: NDArray[np.int64] = np.diff(self._first_separator, append=len(offsets)) + 1
        self._offsets = np.append(offsets, 0)  # The spare one gives a block with no separator one to look up.

    def _find_separating_bars(self, single_bars: NDArray[np.int64], needed: int) -> NDArray[np.int64]:
        """Return the offset of each `|||` that separates fields, given the offset of each `|`."""
        triples = single_bars[:-2][single_bars[2:] - single_bars[:-2] == 2]
        before, after = self._bytes[triples - 1], self._bytes[triples + 3]
        is_lone = _IS_WHITESPACE[before] & _IS_WHITESPACE[after]
        if is_lone.all():
            return triples
        lines = np.searchsorted(self._lines.ends, triples)
        fields_by_lone_bars = np.bincount(lines[is_lone], minlength=len(self._lines.ends)) + 1
        self.splits_within_tokens = fields_by_lone_bars < needed
        # The triples in a longer run of bars overlap. Like `str.split`, take every third from its start.
        run_starts = np.maximum.accumulate(np.where(before == BARS[0], 0, triples))
        is_taken = (triples - run_starts) % 3 == 0
        return triples[is_lone | (self.splits_within_tokens[lines] & is_taken)]

    def locate_column(self, number: int, needed: int) -> ByteRanges:
        """Return field `number`, counted from 1, of each line. It is empty with under `needed` fields."""
        begins, ends = self._lines
        if number > 1:
            separator_before = self._offsets.take(self._first_separator + number - 2, mode="clip")
            begins = separator_before + len(self._separator)
            # Validation must look more closely at any line that starts with a space, so trim one here.
            begins += self._bytes.take(begins, mode="clip") == ord(" ")
        has_next_field = self.counts > number
        separator_after = self._offsets.take(self._first_separator + number - 1, mode="clip")
        ends = np.where(has_next_field, separator_after, ends)
        if self._separator == BARS:  # The space before them is no part of the text either.
            ends -= has_next_field & (ends > begins) & (self._bytes[ends - 1] == ord(" "))
        return ByteRanges(np.where(self.counts >= needed, begins, ends), ends)

    def count_filled(self, line: int) -> int:
        """Count a line's fields, less the empty ones at its end."""
        end, first_separator = int(self._lines.ends[line]), int(self._first_separator[line])
        for count in range(int(self.counts[line]), 1, -1):
            offset = int(self._offsets[first_separator + count - 2])
            if self._text[offset + len(self._separator) : end].strip(b" \t"):
                return count
            end = offset
        return 1
