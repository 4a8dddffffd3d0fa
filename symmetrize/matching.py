"""Find the lines of a long file that the gold describes, keeping only the blocks that may hold them."""

from collections import deque
from collections.abc import Iterable
from typing import Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError, UsageError
from bitext.streams import PathLike, Warn, ignore
from symmetrize import numbered
from symmetrize.gold import Gold
from symmetrize.links import LinkBlock, concatenate, take
from symmetrize.reading import LinkFile, LinkOptions, from_written, open_links, plural

Where = Literal["first", "last"] | None


class _Lines(Protocol):
    @property
    def lines(self) -> int: ...


Block = TypeVar("Block", bound=_Lines)


def locate(
    blocks: Iterable[Block], name: str, gold: Gold, where: Where, warn: Warn
) -> tuple[list[Block], NDArray[np.int64]]:
    """Consecutive blocks of the file `name`, and for each gold line its place among their lines."""
    if where not in ("first", "last", None):
        raise UsageError(f"the gold pairs stand 'first' or 'last', not {where!r}")
    ids = gold.ids if where is None else None
    wanted = gold.lines if ids is None else max(gold.lines, int(ids[-1]))
    kept: deque[Block] = deque()
    total = held = 0
    for block in blocks:
        total += block.lines
        if where == "last" or held < wanted:
            kept.append(block)
            held += block.lines
        while where == "last" and held - kept[0].lines >= wanted:
            held -= kept.popleft().lines

    if total == gold.lines or (where and total > gold.lines):
        if (
            total > gold.lines
            and gold.ids is None
            and not gold.written.cut(gold.lines - 1, gold.lines).possible.source.size
        ):
            warn(f"{gold.name} ends with an empty line, which counts as a pair: delete it if it is not one")
        return list(kept), np.arange(gold.lines) + (held - gold.lines if where == "last" else 0)
    if ids is not None and 1 <= ids[0] <= ids[-1] <= total:
        warn(
            f"the {plural(gold.lines, 'sentence id')} of {gold.name} are taken as line numbers of "
            f"{name}, and its other lines are left out; if the ids only give the order, "
            "pass --first or --last"
        )
        return list(kept), ids - 1
    raise _mismatch(name, total, gold)


def _mismatch(name: str, total: int, gold: Gold) -> AlignerError:
    size = plural(gold.lines, "line")
    if gold.ids is not None:
        size = f"{plural(gold.lines, 'sentence id')}, from {gold.ids[0]} to {gold.ids[-1]}"
        size += ", which are not line numbers of it" * (total > gold.lines)
    way_out = (
        "if the gold pairs are the first or the last lines, pass --first or --last"
        if total > gold.lines
        else "each gold pair needs a line of links, even with --first or --last"
    )
    return AlignerError(f"{name} has {plural(total, 'line')} but {gold.name} has {size}: {way_out}")


def _by_ids(file: LinkFile, links: LinkBlock, gold: Gold, where: Where, warn: Warn) -> LinkBlock:
    """A line per gold pair from a file with ids, where a pair without links leaves no trace."""
    assert file.ids is not None
    if gold.ids is not None and not where and links.lines != gold.lines and np.isin(gold.ids, file.ids).any():
        ranks = np.where(np.isin(gold.ids, file.ids), np.searchsorted(file.ids, gold.ids), links.lines)
        return take(links._replace(starts=np.append(links.starts, links.starts[-1])), ranks)
    lines = None if where else gold.lines
    if numbered.are_line_numbers(file.ids, lines, file.name, warn):
        links = numbered.spread(links, file.ids, max(gold.lines, int(file.ids[-1])))
    return links


def links_at_gold(blocks: Iterable[LinkBlock], name: str, gold: Gold, where: Where, warn: Warn) -> LinkBlock:
    """One line of links for each line of the gold."""
    kept, places = locate(blocks, name, gold, where, warn)
    return take(concatenate(kept), places)


def read_at_gold(
    path: PathLike, gold: Gold, where: Where = None, warn: Warn = ignore, encoding: str | None = None
) -> LinkBlock:
    """As `links_at_gold`, from a file in any form."""
    with open_links(path, LinkOptions(encoding=encoding), warn) as file:
        blocks = (from_written(links, file.base, swap=False).possible for links in file.as_written())
        placed = (links if file.ids is None else _by_ids(file, links, gold, where, warn) for links in blocks)
        return links_at_gold(placed, file.name, gold, where, warn)
