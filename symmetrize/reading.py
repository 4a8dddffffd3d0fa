"""Read a file of links, or the two directions' files in step."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bitext.errors import AlignerError, UsageError
from bitext.streams import PathLike, Warn, display_name, ignore, open_lines
from symmetrize.link_file import LinkFile, LinkOptions
from symmetrize.links import LinkBlock, MarkedLinks
from symmetrize.written import plural

__all__ = [
    "LinkOptions",
    "open_links",
    "plural",
    "read_directions",
    "read_links",
    "read_marked",
    "refuse_shared_stream",
]


@contextlib.contextmanager
def open_links(path: PathLike, options: LinkOptions | None = None, warn: Warn = ignore) -> Iterator[LinkFile]:
    """Open a file, a pipe or `-`, compressed or not."""
    options = options or LinkOptions()
    # Links are ASCII, so the encoding of any text beside them is not worth a warning.
    with open_lines(path, options.encoding) as reader:
        yield LinkFile(path, reader, options, warn)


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


def _match_ids(forward: LinkFile, reverse: LinkFile) -> None:
    """Settle the ids of each direction by the other."""
    if forward.ids and reverse.ids:
        if forward.ids.form == reverse.ids.form:
            forward.add_ids(reverse.ids)
            reverse.add_ids(forward.ids)
        forward.available(), reverse.available()
        both_number_lines = forward.is_open_ended and reverse.is_open_ended
        if not (both_number_lines or np.array_equal(forward.ids.places, reverse.ids.places)):
            raise _different_ids(forward, reverse)
        return
    for file, other in ((forward, reverse), (reverse, forward)):
        if file.ids:
            first_id = other.first_id
            file.settle(other.blocks, first_id if first_id is not None and other.form == file.form else None)


def _different_ids(forward: LinkFile, reverse: LinkFile) -> AlignerError:
    return AlignerError(
        f"{forward.name} and {reverse.name} have different sentence ids: "
        "turn each into lines with `ibm-sym convert --lines N` first"
    )


def read_directions(
    forward_path: PathLike, reverse_path: PathLike, swap_reverse: bool = False, warn: Warn = ignore
) -> Iterator[tuple[LinkBlock, LinkBlock]]:
    """The two directions in step, each line as soon as both files have it."""
    refuse_shared_stream(forward_path, reverse_path)
    with (
        open_links(forward_path, LinkOptions(at_once=True), warn) as forward,
        open_links(reverse_path, LinkOptions(swap=swap_reverse, reverse=True, at_once=True), warn) as reverse,
    ):
        forward.source.partner, reverse.source.partner = reverse.source, forward.source
        _match_ids(forward, reverse)
        offset = None
        while any(ready := (forward.available(), reverse.available())):
            lines = min(ready) or max(ready)
            left, right = forward.read(lines), reverse.read(lines)
            if left.lines != right.lines:
                raise AlignerError(
                    f"{forward.name} has {forward.describe_length()} but {reverse.name} has "
                    f"{reverse.describe_length()}: the two files must match line by line"
                )
            if left.ids is not None and right.ids is not None and forward.form == reverse.form:
                offset = left.ids[0] - right.ids[0] if offset is None else offset
                if (left.ids - right.ids != offset).any():
                    raise _different_ids(forward, reverse)
                if offset:
                    forward.origin.warn_once(
                        "offset",
                        f"the sentence ids of {forward.name} and {reverse.name} differ by {abs(offset)}: "
                        "their lines are matched in order",
                    )
            yield left.links.possible, right.links.possible
