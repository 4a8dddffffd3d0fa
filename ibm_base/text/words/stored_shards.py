"""Hold the shards of a large corpus in half the memory, or in a temporary file. Threads may share them."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.scratch import ScratchFile
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.interner import renumber
from ibm_base.text.words.shards import Sentences, Shard


class _StoredShards(Sequence[Shard]):
    """Shards that are rebuilt from a more compact form each time that they are read.

    They are appended with the numbers of their spellings, and get word ids from `renumber`.

    Attributes:
        lines: The number of lines in each shard.
    """

    def __init__(self) -> None:
        self.lines: list[int] = []

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def _load_shard(self, index: int) -> Shard: ...

    @overload
    def __getitem__(self, index: int) -> Shard: ...
    @overload
    def __getitem__(self, index: slice) -> list[Shard]: ...
    def __getitem__(self, index: int | slice) -> Shard | list[Shard]:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        return self._load_shard(index)


class NarrowSentences(NamedTuple):
    """`Sentences` with 16 bits for each id, and a list of the few ids that need more."""

    low_bits: NDArray[np.uint16]
    large_positions: NDArray[np.int32]
    large_ids: NDArray[np.int32]
    starts: NDArray[np.int32]

    @classmethod
    def from_sentences(cls, sentences: Sentences) -> Self:
        """Narrow one side of a shard."""
        words, starts = sentences
        large_positions = np.flatnonzero(words >= 1 << 16).astype(np.int32)
        return cls(words.astype(np.uint16), large_positions, words[large_positions], starts.astype(np.int32))

    def widen(self) -> Sentences:
        """Return the sentences as kernels take them."""
        words = self.low_bits.astype(np.int32)
        words[self.large_positions] = self.large_ids
        return Sentences(words, self.starts.astype(np.int64))


class NarrowShards(_StoredShards):
    """Shards in half the memory: nearly all tokens are common words, whose ids fit 16 bits."""

    def __init__(self) -> None:
        super().__init__()
        self._sides: list[list[NarrowSentences]] = []

    def append(self, sides: list[NarrowSentences]) -> None:
        """Keep a shard after the others."""
        self.lines.append(len(sides[0].starts) - 1)
        self._sides.append(sides)

    def renumber(self, ids: list[NDArray[np.int32]], threads: Threads | None) -> None:
        """Replace the number of each spelling with its entry in its side's `ids`."""

        def renumber_shard(sides: list[NarrowSentences]) -> None:
            for side, side_ids in enumerate(ids):
                sentences = sides[side].widen()
                renumber(sentences.words, side_ids)
                sides[side] = NarrowSentences.from_sentences(sentences)

        list(map_ahead(renumber_shard, self._sides, threads))

    def _load_shard(self, index: int) -> Shard:
        source, target = self._sides[index]
        return Shard(source.widen(), target.widen())


class SpilledShards(_StoredShards):
    """Shards in a file. They were written before words had ids, so each read renumbers their spellings."""

    def __init__(self, folder: PathLike) -> None:
        super().__init__()
        self._ids: list[NDArray[np.int32]] = []  # for each side, the word id of each spelling
        self._file = ScratchFile(folder)
        self._offsets: list[int] = []  # where each shard starts in the file

    def append(self, sides: list[NarrowSentences]) -> None:
        """Write a shard after the others."""
        self.lines.append(len(sides[0].starts) - 1)
        self._offsets.append(self._file.size)
        for words, starts in map(NarrowSentences.widen, sides):
            self._file.append(starts.data, words.data)

    def renumber(self, ids: list[NDArray[np.int32]], threads: Threads | None) -> None:
        """From now on, read the number of each spelling as its entry in its side's `ids`."""
        self._ids = ids

    def _load_shard(self, index: int) -> Shard:
        offset, lines = self._offsets[index], self.lines[index]
        sides = []
        for ids in self._ids:
            starts = np.frombuffer(self._file.read(offset, 8 * (lines + 1)), np.int64).copy()
            offset += starts.nbytes
            words = np.frombuffer(self._file.read(offset, 4 * int(starts[-1])), np.int32).copy()
            offset += words.nbytes
            renumber(words, ids)
            sides.append(Sentences(words, starts))
        return Shard(*sides)

    def close(self) -> None:
        """Delete the file."""
        self._file.close()


def list_shard_lines(shards: Sequence[Shard]) -> list[int]:
    """Return the number of lines in each shard, without rebuilding any."""
    if isinstance(shards, _StoredShards):
        return shards.lines
    return [len(shard.source.starts) - 1 for shard in shards]
