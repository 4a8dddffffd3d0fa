"""Keeps text for a second pass, since an input may be a pipe."""

import struct
from collections.abc import Iterator
from typing import Self

from bitext.blocks import TextBlock
from bitext.scratch import ScratchFile
from bitext.sources import PathLike

_HEADER = struct.Struct("4q")


class Spool:
    """Blocks in a temporary file. Each iteration replays all of them."""

    def __init__(self, temp_dir: PathLike | None = None) -> None:
        self.lines = 0
        self._file = ScratchFile(temp_dir)

    def append(self, block: TextBlock) -> None:
        header = _HEADER.pack(len(block.source), len(block.target), block.lines, block.first_line)
        self._file.append(header, block.source, block.target)
        self.lines += block.lines

    def __iter__(self) -> Iterator[TextBlock]:
        offset = 0
        while offset < self._file.size:
            source_size, target_size, lines, first_line = _HEADER.unpack(
                self._file.read(offset, _HEADER.size)
            )
            offset += _HEADER.size
            source = self._file.read(offset, source_size)
            target = self._file.read(offset + source_size, target_size)
            offset += source_size + target_size
            yield TextBlock(source, target, lines, first_line)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
