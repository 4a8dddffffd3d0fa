"""Record how a text spelt the words of a vocabulary, and how often.

Words are compared in a normalised form, which may be no spelling at all: `Straße` becomes `strasse`, and
`λόγος` becomes `λόγοσ`. Whatever is written for people or for other tools uses the text's spellings instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_base.text.blocks import decode_lines, escape_token, join_lines

MAX_TOTAL_COUNT = 2.0**62  # Stored counts that add up to more are damaged, and could overflow int64.


def join_words(words: Sequence[str]) -> bytes:
    """Return the words in UTF-8, one on each line. `decode_lines` is the inverse."""
    joined = "".join(words)
    is_plain = all(words) and not any(separator in joined for separator in " \t\n")
    return "\n".join([*words, ""]).encode() if is_plain else join_lines(map(escape_token, words))


class SpellingCounts(NamedTuple):
    """A row for each spelling, by word id and then from the commonest down.

    A word that was only ever spelt in its normalised form has no row. A word whose spellings were never
    recorded has one row, with the normalised form and a count of zero.

    Attributes:
        words: The word id of each row.
        counts: How often each row's spelling was seen.
        lines: The spellings, one on each line, which takes a fraction of the memory of strings.
    """

    words: NDArray[np.int64]
    counts: NDArray[np.int64]
    lines: bytes

    @classmethod
    def from_unsorted(
        cls, ids: NDArray[np.int64], counts: NDArray[np.int64], spellings: Sequence[str], words: Sequence[str]
    ) -> "SpellingCounts":
        """Keep the rows that are needed, and sort them.

        Args:
            ids: The word of each spelling.
            counts: How often each spelling was seen.
            spellings: All different. In a tie the normalised form leads, and then the first.
            words: The normalised forms, by id.
        """
        spelling_array, word_array = (np.fromiter(each, object, len(each)) for each in (spellings, words))
        differs = spelling_array != word_array[ids]
        is_only_row = np.bincount(ids)[ids] == 1
        # A spelling that was seen is needed unless it is the word's only one, and is its normalised form.
        # One that was not seen is needed only as the sign that the word's spellings are unknown.
        rows = np.flatnonzero(np.where(counts > 0, differs | ~is_only_row, is_only_row))
        rows = rows[np.lexsort((differs[rows], -counts[rows], ids[rows]))]
        return cls(ids[rows], counts[rows], join_words(spelling_array[rows].tolist()))

    def spellings(self) -> list[str]:
        """Return the spelling of each row."""
        return decode_lines(self.lines)

    def fits(self, size: int) -> bool:
        """Say whether these are well-formed rows for a vocabulary of `size` words."""
        spellings, steps = self.spellings(), np.diff(self.words)
        is_same_word = steps == 0
        return bool(
            len(self.words) == len(spellings) == len(set(spellings))
            and ((self.words >= 0) & (self.words < size)).all()
            and (steps >= 0).all()
            and (self.counts >= 0).all()
            and self.counts.sum(dtype=np.float64) <= MAX_TOTAL_COUNT
            and (np.diff(self.counts)[is_same_word] <= 0).all()
            and (self.counts[1:][is_same_word] > 0).all()
        )


class SpellingTable(NamedTuple):
    """One or more spellings for every word.

    Attributes:
        starts: Word w has the rows from `starts[w]` up to `starts[w + 1]`.
        spellings: The spelling of each row.
        shares: P(spelling | word) for each row.
    """

    starts: NDArray[np.int64]
    spellings: list[str]
    shares: NDArray[np.float64]

    @classmethod
    def from_single_spellings(cls, spellings: list[str]) -> "SpellingTable":
        """Make a table in which word w has only `spellings[w]`."""
        return cls(np.arange(len(spellings) + 1), spellings, np.ones(len(spellings)))

    @classmethod
    def from_rows(cls, rows: SpellingCounts, words: Sequence[str]) -> "SpellingTable":
        """List every spelling, with the normalised form for the words that have no row."""
        unlisted = np.flatnonzero(np.bincount(rows.words, minlength=len(words)) == 0)
        ids = np.concatenate((rows.words, unlisted))
        counts = np.concatenate((np.maximum(rows.counts, 1), np.ones(len(unlisted))))
        spellings = rows.spellings() + [words[word] for word in unlisted.tolist()]
        order = np.argsort(ids, kind="stable")
        return cls(
            np.searchsorted(ids[order], np.arange(len(words) + 1)),
            [spellings[row] for row in order.tolist()],
            (counts / np.bincount(ids, counts)[ids])[order],
        )

    def words(self) -> NDArray[np.int64]:
        """Return the word id of each row."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
