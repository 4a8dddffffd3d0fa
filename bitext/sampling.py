"""A uniform sample of a stream of pairs: each draws a random key, and the lowest keys win."""

import itertools
from array import array
from collections.abc import Iterable

import numpy as np

from bitext.blocks import TextBlock, gather, split_lines
from bitext.errors import UsageError


def sample_blocks(blocks: Iterable[TextBlock], size: int, seed: int = 0) -> list[TextBlock]:
    """`size` of the usable pairs, or all if there are fewer, in input order and numbered afresh."""
    if size < 1:
        raise UsageError("a sample must have at least one pair")
    # Raw bits come in the same order however many are drawn at a time, and in every version of numpy.
    bits = np.random.PCG64(seed % 2**64)
    keys = array("Q")
    pairs: list[tuple[bytes, bytes]] = []
    worst = 2**64 - 1
    for block in blocks:
        sources, targets = split_lines(block.source), split_lines(block.target)
        drawn = bits.random_raw(len(block))
        for line in np.flatnonzero(drawn <= worst).tolist():
            if sources[line]:
                keys.append(drawn[line])
                pairs.append((sources[line], targets[line]))
        if len(pairs) > size + size // 4:
            keys, pairs = _lowest(keys, pairs, size)
            worst = int(np.max(keys))
    return list(gather(_lowest(keys, pairs, size)[1]))


def _lowest(
    keys: "array[int]", pairs: list[tuple[bytes, bytes]], size: int
) -> tuple["array[int]", list[tuple[bytes, bytes]]]:
    values = np.array(keys, np.uint64)
    keep = np.zeros(len(values), np.bool_)
    keep[np.argsort(values, kind="stable")[:size]] = True
    return array("Q", values[keep].tobytes()), list(itertools.compress(pairs, keep.tolist()))
