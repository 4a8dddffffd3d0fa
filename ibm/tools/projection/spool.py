"""Keep blocks of pairs in a temporary file, to go through them again.

`ibm_base.text.spool` does this for tokens alone, but these pairs must keep their annotations.
"""

import pickle
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.scratch import ScratchFile

_Block = TypeVar("_Block")


class ReplayedBlocks(Generic[_Block]):
    """Blocks that may come from a pipe. The first pass keeps them in a temporary file for the later ones."""

    def __init__(self, blocks: Iterable[_Block], temp_dir: PathLike | None) -> None:
        self._unread = iter(blocks)
        self._file = ScratchFile(temp_dir)
        self._extents: list[tuple[int, int]] = []  # Each stored block's offset and size in the file.

    def __iter__(self) -> Iterator[_Block]:
        for offset, size in self._extents:
            yield pickle.loads(self._file.read(offset, size))
        for block in self._unread:
            data = pickle.dumps(block)
            self._extents.append((self._file.size, len(data)))
            self._file.append(data)
            yield block

    def close(self) -> None:
        """Delete the file."""
        self._file.close()
