"""Tokenize the simple lines of a text in a kernel, which is quick and leaves the GIL to other threads.

A line is simple if it has no mark, and nothing that could start a pattern, as is true of most lines in most
languages. Its tokens are then the runs of letters of one kind, and the other characters one by one.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from ibm_base.runtime.arrays import Booleans, Bytes, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import kernel
from ibm_base.text.blocks import join_lines, split_lines
from ibm_base.text.lines import count_lines
from ibm_base.text.tokenizer.characters import KIND_BY_SHAPE, CharacterKind, load_shapes
from ibm_base.text.tokenizer.patterns import PATTERN_STARTS
from ibm_base.text.tokenizer.word_marks import SIGNS

_LF, _SPACE = b"\n "
_SOFT_HYPHEN = ord("\N{SOFT HYPHEN}")
_FIRST_ESCAPE = 0xF8  # The escapes of `blocks` are no UTF-8, and so are not simple.
# What to do with a character, given the one before it.
_COPY, _SEPARATE, _BLANK, _GIVE_UP = range(4)


@functools.cache
def _tabulate_actions() -> Bytes:
    """Return what to do with a character, indexed [the shape before it, its own shape]."""
    kinds = np.frombuffer(KIND_BY_SHAPE, np.uint8)
    in_token: Booleans = kinds > CharacterKind.THIN_SPACE
    continues_run = (kinds[:, None] == kinds) & (kinds <= CharacterKind.KATAKANA)
    actions = np.where(in_token[:, None] & ~continues_run, _SEPARATE, _COPY).astype(np.uint8)
    actions[:, ~in_token] = _BLANK
    actions[:, _LF] = _COPY
    actions[:, (kinds == CharacterKind.LEADING) | (kinds >= CharacterKind.TSHEG)] = _GIVE_UP
    actions[:, list(SIGNS.encode())] = _GIVE_UP
    for firsts, seconds in PATTERN_STARTS:
        actions[np.ix_(firsts, seconds)] = _GIVE_UP
    return actions


@kernel
def _tokenize(text: Bytes, shapes: Bytes, actions: Bytes, out: Bytes, others: Longs) -> tuple[int, int]:
    """Write the tokens of the simple lines to `out`, and an empty line for each of the others.

    Each of those gets a row in `others`: its start and its end in `text`, and its place in `out`.

    Returns:
        The number of bytes written, and the number of rows.
    """
    begin = size = rows = line_begin = size_before_line = 0
    previous, is_simple = _LF, True
    while begin < len(text):
        first_byte = code = np.int64(text[unsigned(begin)])
        end = begin + 1
        if first_byte >= 0x80:  # Decode the character: each further byte has six of its bits.
            code &= 0x1F if first_byte < 0xE0 else 0x0F
            while end < len(text) and text[end] & 0xC0 == 0x80:
                code = code << 6 | text[end] & 0x3F
                end += 1
            if first_byte >= _FIRST_ESCAPE or code == _SOFT_HYPHEN or not 0 <= code < len(shapes):
                code, is_simple = np.int64(_SPACE), False
        shape = shapes[unsigned(code)]
        action = actions[unsigned(previous), shape]
        is_simple &= action != _GIVE_UP
        out[unsigned(size)] = _SPACE
        size += action == _SEPARATE
        out[unsigned(size)] = _SPACE if action == _BLANK else first_byte
        size += 1
        if end > begin + 1 and action != _BLANK:
            for offset in range(begin + 1, end):
                out[size] = text[offset]
                size += 1
        begin, previous = end, shape
        if first_byte == _LF:
            if not is_simple:
                others[rows, 0], others[rows, 1], others[rows, 2] = line_begin, end - 1, size_before_line
                out[size_before_line] = _LF
                rows, size = rows + 1, size_before_line + 1
            line_begin, size_before_line, is_simple = end, size, True
    return size, rows


def tokenize_simple_lines(written: bytes, tokenize_others: Callable[[bytes], bytes]) -> bytes:
    """Return a side's tokens. The lines that are not simple go to `tokenize_others`, as one side."""
    out, others = np.empty(2 * len(written), np.uint8), np.empty((count_lines(written), 3), np.int64)
    size, rows = _tokenize(np.frombuffer(written, np.uint8), load_shapes(), _tabulate_actions(), out, others)
    if not rows:
        return out[:size].tobytes()
    begins, ends, places = others[:rows].T.tolist()
    other_lines = tokenize_others(
        join_lines(written[begin:end] for begin, end in zip(begins, ends, strict=True))
    )
    simple_runs = [out.data[begin:end] for begin, end in itertools.pairwise([0, *places, size])]
    return b"".join(itertools.chain(*zip(simple_runs, [*split_lines(other_lines), b""], strict=True)))
