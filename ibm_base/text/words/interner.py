"""Split a block's side into tokens, and number their distinct spellings in order of first appearance.

This does what a dict from spellings to numbers would do, without making a Python string of each token.

The table is a hash table with linear probing. A slot holds a spelling's first 16 bytes, its length, its
number and its count, so most tokens touch one cache line. The full spellings lie one after another in a byte
array, the "arena", with LF after each.
"""

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.byte_operations import find_lowest_bit, find_separator_bits, load_eight_bytes
from ibm_base.runtime.jit import inline, kernel
from ibm_base.text.blocks import decode_lines
from ibm_base.text.words.shards import Sentences

PADDING = 64  # Text is scanned 64 bytes at a time, so a read may reach this far past its end.
_MULTIPLIER = 0x2545F4914F6CDD1D  # An odd number with well-mixed bits; it is the one that xorshift64* uses.
_LF = ord("\n")
NOT_FOUND = -1

# A slot's fields: the spelling's first eight bytes, its next eight, a key and a count. The key is
# length << 32 | number, and is zero while the slot is free.
_FIRST_BYTES, _NEXT_BYTES, _KEY, _COUNT = range(4)
_NUMBER_MASK = 0xFFFFFFFF


class InternerTable(NamedTuple):
    """An interner's arrays, as kernels take them."""

    slots: NDArray[np.int64]  # [slot, field]; at most half are used
    arena: NDArray[np.uint8]
    offsets: NDArray[np.int64]  # [number] = where its spelling starts in the arena
    seed: int  # It is random, so that no text is always slow. The numbers do not depend on it.


@inline
def _load_bytes(text: NDArray[np.uint8], begin: int, length: int) -> int:
    """Return the first `length` bytes at `begin`, but no more than eight, as a number."""
    # The surplus bytes are shifted out in two halves, as a shift by 64 is undefined and a branch is slow.
    half = 32 - 4 * max(0, min(length, 8))
    return load_eight_bytes(text, begin) << half << half


@inline
def _mix(state: int, piece: int) -> int:
    """Return a hash that also depends on eight more bytes."""
    product = (state ^ piece ^ (piece >> 32)) * _MULTIPLIER
    return product ^ (product >> 32)


@inline
def _find_slot(table: InternerTable, text: NDArray[np.uint8], begin: int, length: int) -> int:
    """Return the slot that holds a token's spelling, or the free slot where it belongs."""
    head, following = _load_bytes(text, begin, length), _load_bytes(text, begin + 8, length - 8)
    state = _mix(_mix(table.seed + length, head), following)
    done = 16
    while done < length:
        state = _mix(state, _load_bytes(text, begin + done, length - done))
        done += 8
    slot = state
    while True:
        slot = (slot + 1) & (table.slots.shape[0] - 1)
        key = table.slots[slot, _KEY]
        # The length and the first 16 bytes are compared with one branch. Only longer tokens need the arena.
        differing_bits = (
            (key >> 32 ^ length)
            | (table.slots[slot, _FIRST_BYTES] ^ head)
            | (table.slots[slot, _NEXT_BYTES] ^ following)
        )
        if differing_bits == 0:
            done = 16
            while done < length and _load_bytes(text, begin + done, length - done) == _load_bytes(
                table.arena, table.offsets[key & _NUMBER_MASK] + done, length - done
            ):
                done += 8
            if done >= length:
                return slot
        elif key == 0:
            return slot


@inline
def find_number(table: InternerTable, text: NDArray[np.uint8], begin: int, end: int) -> int:
    """Return the number of the spelling `text[begin:end]`, or NOT_FOUND. The text comes from `pad_text`."""
    key = table.slots[_find_slot(table, text, begin, end - begin), _KEY]
    return key & _NUMBER_MASK if key else NOT_FOUND


def pad_text(side: bytes) -> NDArray[np.uint8]:
    """Return the bytes with enough zeros after them for this module's kernels to read past the end."""
    text = np.empty(len(side) + PADDING, np.uint8)
    text[: len(side)] = np.frombuffer(side, np.uint8)
    text[len(side) :] = 0
    return text


def allocate_sentences(text: NDArray[np.uint8]) -> Sentences:
    """Return room for the tokens and the lines of a text from `pad_text`.

    `starts` has a spare entry, so that a kernel need not ask which separator ends a line.
    """
    max_tokens = len(text) // 2  # A token and its separator take at least two bytes.
    return Sentences(np.empty(max_tokens, np.int32), np.zeros(np.count_nonzero(text == _LF) + 2, np.int64))


@kernel
def _intern(
    table: InternerTable,
    size: int,
    text: NDArray[np.uint8],
    out: Sentences,
    begin: int,
    tokens: int,
    lines: int,
) -> tuple[int, int, int, int]:
    """Write the numbers of padded text's tokens to `out`, until the text ends or the table is full.

    Args:
        table: Gets the new spellings, and counts every token.
        size: The number of spellings in the table.
        text: A side, and then `PADDING` zeros.
        out: Has room for all of the text's tokens and lines.
        begin: The offset in `text` at which to go on.
        tokens: How many tokens `out` has so far.
        lines: How many lines it has so far.

    Returns:
        The new `size`, `begin`, `tokens` and `lines`, with which to go on once the table has grown.
    """
    for window in range(begin, text.shape[0] - PADDING, 64):
        separators = find_separator_bits(text, window)  # a bit for each space, tab or LF
        while separators != 0:
            end = window + find_lowest_bit(separators)
            separators &= separators - 1
            length = end - begin
            if length > 0:
                slot = _find_slot(table, text, begin, length)
                if table.slots[slot, _KEY] == 0:
                    offset = table.offsets[size]
                    if size + 1 == table.offsets.shape[0] or offset + length + PADDING > table.arena.shape[0]:
                        return size, begin, tokens, lines
                    for k in range(length):
                        table.arena[offset + k] = text[begin + k]
                    table.arena[offset + length] = _LF
                    table.offsets[size + 1] = offset + length + 1
                    table.slots[slot, _FIRST_BYTES] = _load_bytes(text, begin, length)
                    table.slots[slot, _NEXT_BYTES] = _load_bytes(text, begin + 8, length - 8)
                    table.slots[slot, _KEY] = length << 32 | size
                    size += 1
                table.slots[slot, _COUNT] += 1
                out.words[tokens] = table.slots[slot, _KEY] & _NUMBER_MASK
                tokens += 1
            out.starts[lines + 1] = tokens
            lines += text[end] == _LF
            begin = end + 1
    return size, begin, tokens, lines


@kernel
def renumber(words: NDArray[np.int32], numbers: NDArray[np.int32]) -> None:
    """Set `words[:] = numbers[words]`, without the copy of the indices that numpy would make."""
    for k in range(words.shape[0]):
        words[k] = numbers[words[k]]


def _create_table(capacity: int, arena_bytes: int) -> InternerTable:
    return InternerTable(
        np.zeros((2 * capacity, 4), np.int64),
        np.zeros(arena_bytes, np.uint8),
        np.zeros(capacity + 1, np.int64),
        int.from_bytes(os.urandom(7)),
    )


class TokenInterner:
    r"""Numbers and counts the distinct spellings of one side's tokens. It is for one thread at a time.

    Args:
        capacity: How many spellings to make room for, as a power of two. The table grows as needed.

    Example:
        >>> interner = TokenInterner()
        >>> interner.encode(b"a rose is a Rose\n").words.tolist()
        [0, 1, 2, 0, 3]
        >>> interner.words(), interner.counts.tolist()
        (['a', 'rose', 'is', 'Rose'], [2, 1, 1, 1])
    """

    def __init__(self, capacity: int = 1 << 14) -> None:
        self._table = _create_table(capacity, arena_bytes=16 * capacity)
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def text_bytes(self) -> int:
        """The size of all the spellings, with an LF after each."""
        return int(self._table.offsets[self._size])

    @property
    def counts(self) -> NDArray[np.int64]:
        """How often each spelling has occurred, by its number."""
        used = self._table.slots.compress(self._table.slots[:, _KEY] != 0, axis=0)
        counts = np.empty(self._size, np.int64)
        counts[used[:, _KEY] & _NUMBER_MASK] = used[:, _COUNT]
        return counts

    def words(self, first: int = 0) -> list[str]:
        """Return the spellings from number `first` on."""
        return decode_lines(self._get_arena_from(first))

    def encode(self, side: bytes) -> Sentences:
        """Return a block's side with each token as the number of its spelling, and count the tokens."""
        text = pad_text(side)
        out = allocate_sentences(text)
        done = tokens = lines = 0
        while True:
            self._size, done, tokens, lines = _intern(self._table, self._size, text, out, done, tokens, lines)
            if lines == len(out.starts) - 2:
                return Sentences(out.words[:tokens], out.starts[:-1])
            self._grow()

    @classmethod
    def build_table(cls, words: list[str]) -> InternerTable:
        """Return a table that numbers some distinct words as the list does. None may hold whitespace."""
        interner = cls(capacity=1 << len(words).bit_length())
        interner.encode(" ".join(words).encode() + b"\n")
        return interner._table

    def _get_arena_from(self, first: int) -> bytes:
        return self._table.arena[self._table.offsets[first] : self.text_bytes].tobytes()

    def _grow(self) -> None:
        """Double the arena if that is what is full, and otherwise the slots."""
        old = self._table
        if 2 * self._size < len(old.slots):
            self._table = old._replace(arena=np.concatenate((old.arena, np.zeros_like(old.arena))))
            return
        # The arena is itself a text, and encoding it gives each spelling its old number.
        lines, counts = self._get_arena_from(0), self.counts
        self._table, self._size = _create_table(2 * self._size, len(old.arena)), 0
        self.encode(lines)
        slots = self._table.slots
        used = np.flatnonzero(slots[:, _KEY])
        slots[used, _COUNT] = counts[slots[used, _KEY] & _NUMBER_MASK]
