"""Parallel text as the API takes it: files, or pairs of token lists."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from bitext.options import DEFAULT_MAX_TOKENS, TextOptions
from bitext.sources import PathLike

if TYPE_CHECKING:
    from bitext.blocks import TextBlock

Warn = Callable[[str], None]


class Files:
    """A source and a target file, or one file with both sides, in any form that the commands read."""

    def __init__(
        self,
        *paths: PathLike,
        columns: tuple[int, int] | None = None,
        encoding: str | None = None,
        split: str = "ascii",
        strict: bool = False,
        max_tokens: int = DEFAULT_MAX_TOKENS,
    ) -> None:
        self.paths = paths
        self._options = TextOptions(columns, encoding, split, strict, max_tokens)


Text = Files | PathLike | Iterable[tuple[Sequence[str], Sequence[str]]]


def blocks_of(text: Text, warn: Warn) -> "Iterator[TextBlock]":
    from bitext.pairs import blocks_from_tokens, read_pairs

    if isinstance(text, str | os.PathLike):
        text = Files(text)
    if isinstance(text, Files):
        return read_pairs(text.paths, text._options, warn)
    return blocks_from_tokens(text, warn=warn)


def is_strict(text: Text) -> bool:
    return isinstance(text, Files) and text._options.strict
