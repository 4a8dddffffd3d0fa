"""An input's first lines, from which its layout is decided and likely mistakes are told."""

import itertools
from collections.abc import Callable, Iterator, Sequence

from bitext.fields import line_spans

OPENING_LINES = 1000
_OPENING_BYTES = 1 << 20


class Opening:
    """Gathers the same lines however they are cut into blocks."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._lines = self._bytes = 0

    @property
    def is_full(self) -> bool:
        return self._lines == OPENING_LINES or self._bytes >= _OPENING_BYTES

    @property
    def text(self) -> bytes:
        return b"".join(self._pieces)

    def add(self, block: bytes) -> None:
        if self.is_full:
            return
        begins, ends = line_spans(block)
        lines = min(OPENING_LINES - self._lines, int(begins.searchsorted(_OPENING_BYTES - self._bytes)))
        self._pieces.append(block[: ends[lines - 1] + 1])
        self._lines += lines
        self._bytes += len(self._pieces[-1])


def look_ahead(
    blocks: Iterator[tuple[bytes, ...]], inputs: int
) -> tuple[list[bytes], Iterator[tuple[bytes, ...]]]:
    """The opening of each of several inputs that are read in step, and all their blocks again."""
    openings, seen = [Opening() for _ in range(inputs)], []
    for texts in blocks:
        seen.append(texts)
        for opening, text in zip(openings, texts, strict=True):
            opening.add(text)
        if all(opening.is_full for opening in openings):
            break
    return [opening.text for opening in openings], itertools.chain(iter(seen), blocks)


class Lookout:
    """Shows `check` the openings of several inputs, once: when they are full, or else at the end."""

    def __init__(self, inputs: int, check: Callable[[list[bytes]], None]) -> None:
        self._openings = [Opening() for _ in range(inputs)]
        self._check = check

    def add(self, blocks: Sequence[bytes]) -> None:
        if self._openings:
            for opening, block in zip(self._openings, blocks, strict=True):
                opening.add(block)
            if all(opening.is_full for opening in self._openings):
                self.finish()

    def finish(self) -> None:
        openings, self._openings = self._openings, []
        if openings:
            self._check([opening.text for opening in openings])
