"""The look-ups that a large model's file holds, so that processes share them and need not build their own."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from bitext.errors import AlignerError
from ibm.engine.arrays import Array
from ibm.state.parameters import Parameters
from ibm.tables.backoff import BackOff, ClassIndex
from ibm.tables.pairs import LARGE_TABLE, Index, Pairs, is_sound

_SIDES = ("source", "target")


class Arrays(Protocol):
    """Each method checks what it hands out."""

    def array(self, name: str, dtype: DTypeLike = ..., shape: tuple[int, ...] | None = None) -> Array: ...
    def pairs(self, prefix: str, rows: int, columns: int) -> Pairs: ...


def _index_arrays(prefix: str, index: Index) -> Iterator[tuple[str, Array]]:
    yield f"{prefix}.block_starts", index.block_starts
    yield f"{prefix}.blocks", index.blocks


def lookup_arrays(parameters: Parameters) -> Iterator[tuple[str, Array]]:
    index, back_off = parameters.lexicon.translation.pair_index, parameters.back_off
    if index.pairs.size >= LARGE_TABLE:
        yield from _index_arrays("index.pairs", index)
    for side, (index, counts) in zip(_SIDES, back_off.indexes if back_off else (), strict=False):
        yield from _index_arrays(f"index.{side}", index)
        yield f"index.{side}.starts", index.pairs.starts
        yield f"index.{side}.targets", index.pairs.targets
        yield f"index.{side}.counts", counts


def read_index(stored: Arrays, prefix: str, pairs: Pairs) -> Index:
    starts = stored.array(f"{prefix}.block_starts", np.int64, pairs.starts.shape)
    index = Index(pairs, starts, stored.array(f"{prefix}.blocks", np.int64))
    if not is_sound(index):
        raise AlignerError(f"{prefix} does not match its pairs")
    return index


def read_class_indexes(stored: Arrays, back_off: BackOff) -> Iterator[ClassIndex]:
    for side, name in enumerate(_SIDES):
        pairs = stored.pairs(
            f"index.{name}", int(back_off.first_rows(side)[-1]), back_off.most_classes(1 - side)
        )
        counts = stored.array(f"index.{name}.counts", shape=(pairs.size + 1,))
        yield ClassIndex(read_index(stored, f"index.{name}", pairs), counts)
