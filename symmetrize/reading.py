"""Read links in any form, once from front to back. A file's first line that is not blank tells its form."""

import contextlib
import functools
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError, UsageError
from bitext.streams import LineReader, PathLike, Warn, display_name, ignore, open_lines
from symmetrize import giza, numbered, pharaoh
from symmetrize.links import LinkBlock, MarkedLinks, concatenate, empty, has_position_zero, shift, swap_sides

# A pipe may be endless, so its surplus is counted only this far for an error message.
_MAX_SURPLUS_LINES = 2_000_000


@dataclass(frozen=True)
class LinkOptions:
    base: int | None = None  # the first word's position, if not the form's own: 1 for NAACL, otherwise 0
    swap: bool = False
    reverse: bool = False  # the reverse direction, whose sides only A3.final writes the other way round
    lines: int | None = None  # the text's length, which settles what sentence ids mean
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.base not in (None, 0, 1):
            raise UsageError(f"positions count from 0 or from 1, not from {self.base!r}")


def join(blocks: list[MarkedLinks]) -> MarkedLinks:
    if len(blocks) == 1:
        return blocks[0]
    return MarkedLinks(
        concatenate(block.sure for block in blocks), concatenate(block.possible for block in blocks)
    )


def from_written(links: MarkedLinks, base: int, swap: bool) -> MarkedLinks:
    """Source-target links from 0. In a file that counts from 1, position 0 is NULL and is dropped."""
    if base:
        links = links.apply(lambda block: shift(block, -base))
    return links.apply(swap_sides) if swap else links


class LinkFile:
    """An open file of links. `form`, `ids` and `base` are known once reading has begun."""

    def __init__(self, reader: LineReader, options: LinkOptions, warn: Warn) -> None:
        self.name = reader.name
        self.source = reader.source
        self.form = "pharaoh"
        self.ids: NDArray[np.int64] | None = None  # of the forms that number their sentences
        self.lines = 0  # handed out so far
        self._reader = reader
        self._options = options
        self._warn = warn
        self._blocks = self._placed()
        self._ready = MarkedLinks(empty(0), empty(0))
        self._open_ended = (
            False  # Where ids are line numbers, the last lines leave no trace if they are empty.
        )

    @property
    def base(self) -> int:
        if self._options.base is None or self.form == "giza":
            return int(self.form == "naacl")
        return self._options.base

    def __iter__(self) -> Iterator[MarkedLinks]:
        while lines := self.available():
            yield self.read(lines)

    def available(self) -> int:
        """How many lines can be read without waiting. It waits for one, and is 0 only at the end."""
        if not self._ready.lines:
            self._ready = next(self._blocks, self._ready)
        return self._ready.lines

    def read(self, lines: int) -> MarkedLinks:
        """The next lines, or fewer at the end."""
        parts = []
        while lines and (ready := self.available()):
            count = min(lines, ready)
            parts.append(self._ready.cut(0, count))
            self._ready = self._ready.cut(count, ready)
            lines -= count
        if lines and self._open_ended:
            parts.append(MarkedLinks(empty(lines), empty(lines)))
        links = join(parts)
        self.lines += links.lines
        return links

    def numbers_like(self, other: "LinkFile") -> bool:
        """False if both files have sentence ids, and the same line would stand for different ones."""
        if self.ids is None or other.ids is None or np.array_equal(self.ids, other.ids):
            return True
        return self._open_ended and other._open_ended

    def describe_length(self) -> str:
        """Read to the end, and say how long the file was."""
        limit = self.lines + _MAX_SURPLUS_LINES
        for _ in self:
            if self.lines > limit and not self.source.is_file:
                return f"at least {self.lines:,} lines"
        return plural(self.lines, "sentence pair" if self.form == "giza" else "line")

    def as_written(self) -> Iterator[MarkedLinks]:
        """The blocks with their positions untouched, and a line for each id. For use instead of `read`."""
        first = next(self._reader, b"")
        text = itertools.chain([first] if first else [], self._reader)
        line = first.lstrip().partition(b"\n")[0].rstrip()
        if giza.HEADER.match(line):
            self.form = "giza"
            yield from (MarkedLinks(block, block) for block in giza.parse_giza(text, self.name, self._warn))
        elif numbered.NAACL_LINK.fullmatch(line) or numbered.RWTH_SENTENCE.fullmatch(line):
            self.form = "naacl" if line[:1].isdigit() else "rwth"
            parse = numbered.parse_naacl if self.form == "naacl" else numbered.parse_rwth
            links, self.ids = parse((row for block in text for row in block.split(b"\n")[:-1]), self.name)
            yield links
        else:
            yield from pharaoh.parse_lines(text, self.name, self._warn)

    def _placed(self) -> Iterator[MarkedLinks]:
        options, warned = self._options, False
        for links in self.as_written():
            if (ids := self.ids) is not None and numbered.are_line_numbers(
                ids, options.lines, self.name, self._warn
            ):
                links = links.apply(
                    functools.partial(numbered.spread, ids=ids, lines=options.lines or int(ids[-1]))
                )
            self._open_ended = ids is not None and options.lines is None and links.lines == ids[-1]
            if (
                options.base == 1
                and self.form == "pharaoh"
                and not warned
                and has_position_zero(links.possible)
            ):
                warned = True
                self._warn(
                    f"{self.name} has a position 0, taken for NULL: if it counts from 0, drop --base 1"
                )
            yield from_written(links, self.base, options.swap != (options.reverse and self.form == "giza"))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextlib.contextmanager
def open_links(path: PathLike, options: LinkOptions | None = None, warn: Warn = ignore) -> Iterator[LinkFile]:
    """Open a file, a pipe or `-`, compressed or not."""
    options = options or LinkOptions()
    # Links are ASCII, so the encoding of any text beside them is not worth a warning.
    with open_lines(path, options.encoding) as reader:
        yield LinkFile(reader, options, warn)


def read_marked(
    path: PathLike, options: LinkOptions | None = None, warn: Warn = ignore
) -> Iterator[MarkedLinks]:
    """A file's links in blocks, as they arrive."""
    with open_links(path, options, warn) as file:
        yield from file


def read_links(
    path: PathLike, options: LinkOptions | None = None, warn: Warn = ignore
) -> Iterator[LinkBlock]:
    """As `read_marked`, with sure and possible links alike."""
    return (links.possible for links in read_marked(path, options, warn))


def refuse_shared_stream(*paths: PathLike | None) -> None:
    """Two readers of one pipe would each get some of its lines."""
    names = ["-" if path == "/dev/stdin" else os.fspath(path) for path in paths if path is not None]
    for name, uses in Counter(names).items():
        if uses > 1 and (name == "-" or Path(name).is_fifo()):
            raise UsageError(f"{display_name(name)} can be read only once: name a file for the other inputs")


def read_directions(
    forward_path: PathLike, reverse_path: PathLike, swap_reverse: bool = False, warn: Warn = ignore
) -> Iterator[tuple[LinkBlock, LinkBlock]]:
    """The two directions in step, each line as soon as both files have it."""
    refuse_shared_stream(forward_path, reverse_path)
    with (
        open_links(forward_path, warn=warn) as forward,
        open_links(reverse_path, LinkOptions(swap=swap_reverse, reverse=True), warn) as reverse,
    ):
        forward.source.partner, reverse.source.partner = reverse.source, forward.source
        while any(ready := (forward.available(), reverse.available())):
            lines = min(ready) or max(ready)
            left, right = forward.read(lines), reverse.read(lines)
            if left.lines != right.lines:
                raise AlignerError(
                    f"{forward.name} has {forward.describe_length()} but {reverse.name} has "
                    f"{reverse.describe_length()}: the two files must match line by line"
                )
            if not forward.numbers_like(reverse):
                raise AlignerError(
                    f"{forward.name} and {reverse.name} have different sentence ids: "
                    "turn each into lines with `ibm-sym convert --lines N` first"
                )
            yield left.possible, right.possible
