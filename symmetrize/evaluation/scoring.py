"""Score files of links against gold, whatever their length.

The gold and each system wait in a `LinkStore`, and are compared a few thousand lines at a time. The checks
for a wrong base, orientation or place look at a sample of the gold: its first lines that have links.
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.inputs import PathLike
from symmetrize.evaluation.agreement import count_by_line
from symmetrize.evaluation.counted import CountedSystem
from symmetrize.evaluation.gold import Gold, check_readings, make_no_links_error
from symmetrize.evaluation.link_store import LINES_AT_ONCE, LinkStore
from symmetrize.evaluation.matching import Places, Where, check_where, mark_needed_blocks
from symmetrize.evaluation.placing import FileContents, place_gold
from symmetrize.formats.counted_tokens import check_reach
from symmetrize.formats.link_file import LinkOptions, normalize_links
from symmetrize.formats.linked_text import describe_misfit, find_misfits
from symmetrize.formats.parsing import LinksWithIds, Origin
from symmetrize.formats.reading import open_links
from symmetrize.formats.sentence_ids import SentenceIds, check_labels
from symmetrize.links import FEW_LINES, LinkBlock, MarkedLinks

# For gold of up to this many lines, the last lines of the links are gathered in memory, to spare the disk.
_SHORT_GOLD = 1 << 16


class _ScoredSystem(NamedTuple):
    """What is left of a system once its links have been counted."""

    origin: Origin
    ids: SentenceIds | None
    places: Places  # its line for each pair of the gold
    counts: NDArray[np.int32]  # a row for each pair of the gold
    sample: LinkBlock  # its links for the gold's sample


class GoldScorer:
    """Gold that any number of systems can be scored against. It has to be closed."""

    def __init__(
        self,
        blocks: Iterable[LinksWithIds],
        origin: Origin,
        format_name: str,
        base: int,
        options: LinkOptions,
    ) -> None:
        """Store the gold. `from_file` and `from_gold` are the usual ways to get here.

        Args:
            blocks: The gold as it was written.
            origin: Its file.
            format_name: That file's format.
            base: Its first position, whether that comes from the user or from the format.
            options: What the user said of it.

        Raises:
            AlignerError: The gold has no links.
        """
        self._origin, self._base, self._swap = origin, base, options.swap
        self._gold = LinkStore(_mark_all_needed(blocks), format_name, origin.name)
        sizes = (np.diff(normalize_links(links, base, False).possible.starts) for links in self._gold)
        self._possible = np.concatenate([np.zeros(0, np.int32), *sizes], dtype=np.int32)
        self._is_linked = self._possible > 0
        if not self._is_linked.any():
            self.close()
            raise make_no_links_error(origin.name)
        start = int(self._is_linked.argmax())
        self._sample_lines = range(start, min(start + LINES_AT_ONCE, len(self._is_linked)))
        written = self._gold.take(np.array(self._sample_lines))
        self._sample = Gold(
            origin.name, written, format_name, base, options.swap, is_base_stated=options.base is not None
        )

    @classmethod
    def from_file(cls, path: PathLike, base: int | None, swap: bool, encoding: str | None = None) -> Self:
        """Read gold in any format. The arguments are those of `read_gold`."""
        options = LinkOptions(base, swap, encoding=encoding, is_gold=True)
        with open_links(path, options) as file:
            return cls(file.as_written(), file.origin, file.format.name, file.base, options)

    @classmethod
    def from_gold(cls, gold: Gold) -> Self:
        """Use gold that is in memory already."""
        block = LinksWithIds(gold.written, None if gold.ids is None else gold.ids.numbers)
        options = LinkOptions(gold.base if gold.is_base_stated else None, gold.swap)
        return cls([block], Origin(gold.name, is_gold=True), gold.format_name, gold.base, options)

    def count(
        self, systems: Sequence[PathLike | LinkBlock], where: Where = None, encoding: str | None = None
    ) -> list[CountedSystem]:
        """Count each system's links against the gold, pair by pair.

        Args:
            systems: Each system's file, or its links.
            where: Whether the gold describes the "first" or the "last" lines of longer systems.
            encoding: The encoding of their files.

        Raises:
            AlignerError: A system is malformed, or its length does not fit the gold's.
            CheckError: The gold or a system evidently has another base, orientation, place or tokenization.
        """
        check_where(where)
        scored = [self._score(links, where, encoding) for links in systems]
        is_sample_partial = self._sample_lines.stop < len(self._is_linked)
        note = f", judged by {self._sample.lines:,} pairs" if is_sample_partial else ""
        check_readings([(system.origin.name, system.sample) for system in scored], self._sample, note)
        for system in scored:
            self._check_tokens(system)
        return [CountedSystem(system.counts, self._possible, system.places) for system in scored]

    def close(self) -> None:
        """Delete the stored gold."""
        self._gold.close()

    def _score(self, links: PathLike | LinkBlock, where: Where, encoding: str | None) -> _ScoredSystem:
        found, origin = self._read(links, where, encoding)
        with contextlib.closing(found):

            def get_lines(places: Places) -> LinkBlock:
                return found.take(places).possible

            contents = FileContents(get_lines, self._is_linked, self._sample.links, self._sample_lines.start)
            places = place_gold(found.outline, self._gold.outline, where, contents)
            check_labels(self._origin, origin, places)
            counts = np.empty((len(places), 4), np.int32)
            for start in range(0, len(places), LINES_AT_ONCE):
                lines = np.arange(start, min(start + LINES_AT_ONCE, len(places)))
                counts[lines] = count_by_line(get_lines(places[lines]), self._take_gold(lines))
            # Empty lines at the gold's end that are no pairs stay in the sample, and get no links.
            padded = np.pad(places, (0, len(self._is_linked) - len(places)), constant_values=-1)
            sample = get_lines(padded[self._sample_lines.start : self._sample_lines.stop])
        return _ScoredSystem(origin, found.outline.ids, places, counts, sample)

    def _take_gold(self, lines: Places) -> MarkedLinks:
        """Return some lines of the gold, as source-target links that count from 0."""
        return normalize_links(self._gold.take(lines), self._base, self._swap)

    def _read(
        self, links: PathLike | LinkBlock, where: Where, encoding: str | None
    ) -> tuple[LinkStore, Origin]:
        if isinstance(links, LinkBlock):
            origin = Origin("the list of links")
            return self._store(
                [LinksWithIds(MarkedLinks(links, links))], "pharaoh", origin.name, where
            ), origin
        with open_links(links, LinkOptions(encoding=encoding)) as file:
            blocks = (block._replace(links=file.normalize(block.links)) for block in file.as_written())
            return self._store(blocks, file.format.name, file.name, where), file.origin

    def _store(self, blocks: Iterable[LinksWithIds], format_name: str, name: str, where: Where) -> LinkStore:
        """Store those of a system's blocks that may hold a line of the gold, as any block with ids may."""
        gold = self._gold.outline
        is_gold_short = gold.lines <= _SHORT_GOLD
        if where == "last" and not is_gold_short:
            return LinkStore(_mark_all_needed(blocks), format_name, name)
        marked = mark_needed_blocks(blocks, gold, keeps_end=is_gold_short)
        needed = ((block, is_needed or block.ids is not None) for block, is_needed in marked)
        return LinkStore(needed, format_name, name)

    def _check_tokens(self, system: _ScoredSystem) -> None:
        """Fail a check if a system's file holds its tokens, and the gold evidently counts other ones."""
        # A pair is found by its sentence id if the file has ids, and otherwise by its place.
        tokens: dict[int | None, tuple[list[str], list[str]]] = {}
        for pair in system.origin.pairs_with_tokens:
            if pair.source and pair.target:  # A skipped pair has no tokens.
                key = pair.place if system.ids is None else pair.sentence_id
                tokens[key] = list(map(str, pair.source)), list(map(str, pair.target))
        if not tokens:
            return
        keys = system.places if system.ids is None else system.ids.numbers[system.places]
        lines = np.flatnonzero((system.places >= 0) & np.isin(keys, np.array([*tokens], np.int64)))
        if not len(lines):
            return

        pairs = [tokens[key] for key in keys[lines].tolist()]
        lengths = np.array([(len(source), len(target)) for source, target in pairs]).T
        gold = self._take_gold(lines).possible
        way_out = f"align the text just as the gold splits it, since {system.origin.name} is split otherwise"
        misfit_lines, outside = find_misfits(gold, lengths)
        if len(misfit_lines) >= FEW_LINES:  # Fewer may be an annotator's slips, which hardly change the AER.
            problem = describe_misfit(gold, outside[0], lengths[:, misfit_lines[0]])
            fail_check(f"{self._origin.name}, pair {lines[misfit_lines[0]] + 1:,}: {problem}: {way_out}")
        else:
            check_reach(pairs, gold, self._origin.name, way_out)


def _mark_all_needed(blocks: Iterable[LinksWithIds]) -> Iterator[tuple[LinksWithIds, bool]]:
    return zip(blocks, itertools.repeat(True))
