"""Parallel text as the API takes it: files, or pairs of token lists."""

import io
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from typing import TYPE_CHECKING

from bitext.errors import UsageError
from bitext.options import DEFAULT_MAX_TOKENS, TextOptions
from bitext.sources import PathLike

if TYPE_CHECKING:
    from bitext.blocks import TextBlock

Warn = Callable[[str], None]


def check_path(path: object, what: str) -> PathLike:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"{what} must be a str or a Path, not {reprlib.repr(path)}")
    return path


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
        if len(paths) not in (1, 2):
            raise UsageError(f"Files got {len(paths)} paths: give a source and a target, or one with both")
        self.paths = tuple(check_path(path, "each argument of Files") for path in paths)
        self._options = TextOptions(columns, encoding, split, strict, max_tokens)

    def __repr__(self) -> str:
        return f"Files({', '.join(repr(os.fspath(path)) for path in self.paths)})"


Pair = tuple[Sequence[str], Sequence[str]]
ParallelText = Files | PathLike | Iterable[Pair]


def _mistake(pair: object) -> str | None:
    """What was probably meant, if this is not a pair of token lists."""
    if isinstance(pair, str | bytes | os.PathLike):
        return "for two files give ibm.Files(source, target), and split lines into tokens"
    if isinstance(pair, Mapping | Set) or not isinstance(pair, Iterable):
        return "give (source tokens, target tokens)"
    if not isinstance(pair, Sequence):
        return None
    if any(isinstance(side, str | bytes) for side in pair):
        return "split each sentence into tokens, and put even a single pair in a list"
    if len(pair) != 2:
        return "pair the sentences with zip(sources, targets)"
    return "keep the tokens in order, in lists" if any(isinstance(side, Set) for side in pair) else None


def _checked(pairs: Iterable[Pair]) -> Iterator[Pair]:
    for number, pair in enumerate(pairs, 1):
        if way_out := _mistake(pair):
            raise UsageError(f"pair {number} is {reprlib.repr(pair)}, not two lists of tokens: {way_out}")
        yield pair


def blocks_of(text: ParallelText, warn: Warn) -> "Iterator[TextBlock]":
    from bitext.pairs import blocks_from_tokens, read_pairs

    if isinstance(text, str | os.PathLike):
        text = Files(text)
    if isinstance(text, Files):
        return read_pairs(text.paths, text._options, warn)
    if isinstance(text, io.IOBase | bytes) or not isinstance(text, Iterable):
        raise UsageError(
            f"the text must be a path, ibm.Files or pairs of token lists, not {type(text).__name__}"
        )
    return blocks_from_tokens(_checked(text), warn=warn)


def is_strict(text: ParallelText) -> bool:
    return isinstance(text, Files) and text._options.strict


def encoding_of(text: ParallelText) -> str | None:
    return text._options.encoding if isinstance(text, Files) else None
