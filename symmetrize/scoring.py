"""Score files of any length. Gold and links wait on disk, and are compared a few thousand lines at a time."""

import contextlib
import itertools
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bitext.streams import PathLike, Warn
from symmetrize.gold import Gold, count_by_line, no_links, suspicion
from symmetrize.link_file import LinkOptions, from_written
from symmetrize.links import LinkBlock, MarkedLinks, join, take
from symmetrize.matching import Outline, Places, Where, match, sift
from symmetrize.reading import open_links
from symmetrize.sentence_ids import Ids, ascend, in_id_order
from symmetrize.written import Written

_LINES_AT_ONCE = 1 << 13
_BYTES_IN_MEMORY = 4 << 20
# For gold of up to this many lines, the last lines of the links are gathered in memory, to spare the disk.
_SHORT_GOLD = 1 << 16


def _narrowed(block: LinkBlock) -> LinkBlock:
    return LinkBlock(*(array.astype(np.min_scalar_type(array.max(initial=0))) for array in block))


def _widened(block: LinkBlock) -> LinkBlock:
    return LinkBlock(
        block.starts.astype(np.int64), block.source.astype(np.int32), block.target.astype(np.int32)
    )


class _Store:
    """A file's lines, in the order of their ids if they have any. Memory holds only the ids."""

    def __init__(self, blocks: Iterable[tuple[Written, bool]], form: str, name: str, warn: Warn) -> None:
        """Each block comes with whether it will be needed."""
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        try:
            self._fill(blocks, form, name)
            if (ids := self.outline.ids) and not ascend(ids.numbers):
                stored = (
                    Written(self._load(index), ids.numbers[start:end])
                    for index, (start, end) in enumerate(itertools.pairwise([*self._first_lines, None]))
                )
                links, ids = in_id_order(stored, form, name, warn)
                self._fill([(Written(links, ids and ids.numbers), True)], form, name)
        except BaseException:
            self.close()
            raise

    def _fill(self, blocks: Iterable[tuple[Written, bool]], form: str, name: str) -> None:
        self._first_lines: list[int] = []
        self._offsets: list[int] = []
        ids, lines, ends_empty = [], 0, False
        self._file.seek(0)
        for block, is_needed in blocks:
            for start in range(0, block.lines * is_needed, _LINES_AT_ONCE):
                part = block.links.cut(start, start + _LINES_AT_ONCE)
                self._first_lines.append(lines + start)
                self._offsets.append(self._file.tell())
                pickle.dump(part.apply(_narrowed), self._file)
                ends_empty = part.possible.starts[-2] == part.possible.starts[-1]
            ids += [] if block.ids is None else [block.ids]
            lines += block.lines
        self.outline = Outline(name, lines, Ids(np.concatenate(ids), form) if ids else None, ends_empty)

    def _load(self, index: int) -> MarkedLinks:
        self._file.seek(self._offsets[index])
        return pickle.load(self._file).apply(_widened)

    def __iter__(self) -> Iterator[MarkedLinks]:
        return map(self._load, range(len(self._offsets)))

    def take(self, places: Places) -> MarkedLinks:
        """The given lines, which ascend. Line -1 has no links."""
        present = places[places >= 0]
        indices = np.searchsorted(self._first_lines, present, "right") - 1
        parts = [
            _taken(self._load(index), present[indices == index] - self._first_lines[index])
            for index in np.unique(indices)
        ]
        return _taken(join(parts), np.where(places >= 0, np.cumsum(places >= 0) - 1, -1))

    def close(self) -> None:
        self._file.close()


def _taken(links: MarkedLinks, lines: Places) -> MarkedLinks:
    return links.apply(lambda block: take(block, lines))


def _all_needed(blocks: Iterable[Written]) -> Iterator[tuple[Written, bool]]:
    return zip(blocks, itertools.repeat(True))


class Scorer:
    """Gold that any number of files can be scored against. It has to be closed."""

    def __init__(
        self, blocks: Iterable[Written], name: str, form: str, base: int, swap: bool, warn: Warn
    ) -> None:
        self._gold = _Store(_all_needed(blocks), form, name, warn)
        self._form, self._base, self._swap, self._warn = form, base, swap, warn
        if not any(len(from_written(links, base, False).possible.source) for links in self._gold):
            self.close()
            raise no_links(name)

    @classmethod
    def read(
        cls, path: PathLike, base: int | None, swap: bool, warn: Warn, encoding: str | None = None
    ) -> Self:
        with open_links(path, LinkOptions(base, encoding=encoding, is_gold=True), warn) as file:
            return cls(file.as_written(), file.name, file.form, file.base, swap, warn)

    @classmethod
    def of(cls, gold: Gold, warn: Warn) -> Self:
        written = Written(gold.written, gold.ids and gold.ids.numbers)
        return cls([written], gold.name, gold.form, gold.base, gold.swap, warn)

    def count(
        self, links: PathLike | LinkBlock, where: Where = None, encoding: str | None = None
    ) -> tuple[NDArray[np.int32], str | None]:
        """A row per gold pair with the fields of a `Score`, and any doubt about how the gold was read."""
        if isinstance(links, LinkBlock):
            found = self._stored([Written(MarkedLinks(links, links))], "pharaoh", "the list of links", where)
        else:
            with open_links(links, LinkOptions(encoding=encoding), self._warn) as file:
                blocks = (block._replace(links=file.oriented(block.links)) for block in file.as_written())
                found = self._stored(blocks, file.form, file.name, where)
        with contextlib.closing(found):
            return self._compare(found, match(found.outline, self._gold.outline, where, self._warn))

    def _stored(self, blocks: Iterable[Written], form: str, name: str, where: Where) -> _Store:
        gold = self._gold.outline
        if where == "last" and gold.lines > _SHORT_GOLD:
            return _Store(_all_needed(blocks), form, name, self._warn)
        sifted = (
            (block, is_needed or block.ids is not None) for block, is_needed in sift(blocks, gold, where)
        )
        return _Store(sifted, form, name, self._warn)

    def _compare(self, found: _Store, places: Places) -> tuple[NDArray[np.int32], str | None]:
        counts = np.empty((len(places), 4), np.int32)
        doubt, is_checked = None, False
        for start in range(0, len(places), _LINES_AT_ONCE):
            lines = np.arange(start, min(start + _LINES_AT_ONCE, len(places)))
            links, written = found.take(places[lines]).possible, self._gold.take(lines)
            gold = from_written(written, self._base, self._swap)
            counts[lines] = count_by_line(links, gold)
            if not is_checked and (is_checked := len(gold.possible.source) > 0):
                sample = Gold(self._gold.outline.name, written, self._form, self._base, self._swap)
                if (doubt := suspicion(links, sample)) and len(lines) < len(places):
                    doubt += f" (judged by {len(lines):,} pairs)"
        return counts, doubt

    def close(self) -> None:
        self._gold.close()
