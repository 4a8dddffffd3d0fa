"""Number the spellings of one text on several threads.

Nearly every token has a spelling that came up long before. So any thread looks up a block's tokens in a
snapshot of the interner's table, which nothing writes to, and lists the few that it lacks. Only those go
through the interner itself, one block at a time. Which snapshot a block meets does not change its numbers.
"""

from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Bytes, Longs
from ibm_base.runtime.byte_operations import find_lowest_bit, find_separator_bits
from ibm_base.runtime.jit import kernel
from ibm_base.text.words.interner import (
    NOT_FOUND,
    PADDING,
    InternerTable,
    TokenInterner,
    allocate_sentences,
    find_number,
    pad_text,
)
from ibm_base.text.words.shards import Sentences

_LF = ord("\n")


class PartlyNumbered(NamedTuple):
    """A block's side, after it has been looked up in a snapshot.

    Attributes:
        sentences: The tokens' numbers, or None if there was no snapshot yet.
        gaps: The positions of the tokens that still lack a number.
        missing: Those tokens' text, or the whole side if there was no snapshot.
    """

    sentences: Sentences | None
    gaps: Longs
    missing: bytes


@kernel
def _look_up(table: InternerTable, text: Bytes, out: Sentences, missing: Bytes) -> int:
    """Write each token's number to `out`. Copy those that are NOT_FOUND to `missing`, and return its size."""
    begin = tokens = lines = size = 0
    for window in range(0, len(text) - PADDING, 64):
        separators = find_separator_bits(text, window)
        while separators != 0:
            end = window + find_lowest_bit(separators)
            separators &= separators - 1
            if end > begin:
                out.words[tokens] = number = find_number(table, text, begin, end)
                tokens += 1
                if number == NOT_FOUND:
                    for offset in range(begin, end + 1):  # The separator is copied too.
                        missing[size] = text[offset]
                        size += 1
            out.starts[lines + 1] = tokens
            lines += text[end] == _LF
            begin = end + 1
    return size


class SharedInterner(TokenInterner):
    r"""Does what `encode` does in two steps: `look_up` on any threads, and `complete` on one at a time.

    Spellings are numbered in the order in which their blocks are completed. `counts` is of no use here, as it
    leaves out the tokens that a snapshot had.

    >>> interner = SharedInterner()
    >>> interner.complete(interner.look_up(b"a rose is a Rose\n")).words.tolist()
    [0, 1, 2, 0, 3]
    """

    _snapshot: InternerTable | None = None
    _missed = 0  # How many tokens have gone through the interner since the snapshot was taken.

    def look_up(self, side: bytes) -> PartlyNumbered:
        """Number those of a side's tokens whose spellings are in the snapshot."""
        if self._snapshot is None:
            return PartlyNumbered(None, np.empty(0, np.int64), side)
        text = pad_text(side)
        out, missing = allocate_sentences(text), np.empty_like(text)
        size = _look_up(self._snapshot, text, out, missing)
        sentences = Sentences(out.words[: out.starts[-2]], out.starts[:-1])
        gaps = np.flatnonzero(sentences.words == NOT_FOUND)
        return PartlyNumbered(sentences, gaps, missing[:size].tobytes() + b"\n")

    def complete(self, side: PartlyNumbered) -> Sentences:
        """Number the other tokens, and return the side as `encode` would have."""
        encoded = self.encode(side.missing)
        self._missed += len(encoded.words)
        if self._missed > len(self._table.slots) // 8:  # The misses have cost more than a new snapshot does.
            # The table's other arrays only ever get more entries, and so need no copy.
            self._snapshot, self._missed = self._table._replace(slots=self._table.slots.copy()), 0
        if side.sentences is None:
            return encoded
        side.sentences.words[side.gaps] = encoded.words
        return side.sentences
