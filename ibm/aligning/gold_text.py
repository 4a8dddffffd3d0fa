"""The lines of a text that a gold file is for, picked out as the text goes by."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bitext.blocks import TextBlock, join_lines, split_lines
from bitext.errors import AlignerError
from bitext.sources import PathLike
from bitext.text import Warn, check_path
from ibm.aligning.known import KnownLinks
from ibm.engine.arrays import Longs
from symmetrize.gold import Gold, read_gold, suspicion
from symmetrize.links import LinkBlock
from symmetrize.matching import Outline, Where, match
from symmetrize.sentence_ids import Ids, are_consecutive


class GoldText(NamedTuple):
    gold: Gold
    block: TextBlock  # Line by line with the gold.
    lines: Longs  # Where these stand in the text, from 0.

    @property
    def known(self) -> KnownLinks:
        return KnownLinks.of(self.gold.links.sure, self.lines)

    def doubt(self, links: LinkBlock, warn: Warn) -> None:
        """Warn if the model's own links suggest that the gold has another base or orientation."""
        if doubt := suspicion(links, self.gold):
            warn(f"{doubt} (in ibm-sym aer; here, rewrite the file with ibm-sym convert)")


def mention_gaps(name: str, ids: Ids | None, warn: Warn) -> None:
    """For a file that is for the last lines. In NAACL a pair without links has no id, and shifts the rest."""
    if ids is not None and not are_consecutive(ids.numbers):
        warn(
            f"{name} has {ids.describe()}, with gaps, and --last gives them one line each: drop --last if "
            "they are line numbers, or fill the gaps with ibm-sym convert --lines N"
        )


class GoldFinder:
    """The gold is for the text's first lines, or its last, or those that its sentence ids number."""

    def __init__(self, path: PathLike, last: bool, warn: Warn) -> None:
        self._gold = gold = read_gold(check_path(path, "the gold"), warn=warn)
        self._last, self._warn = last, warn
        if last:
            mention_gaps(gold.name, gold.ids, warn)
        self._wanted = (
            gold.lines if last or gold.ids is None else max(gold.lines, int(gold.ids.places[-1]) + 1)
        )
        self._kept: deque[TextBlock] = deque()
        self._lines = 0

    def noting(self, blocks: Iterable[TextBlock]) -> Iterator[TextBlock]:
        for block in blocks:
            if self._last or self._lines < self._wanted:
                self._kept.append(block)
            self._lines += block.lines
            while (
                self._last
                and len(self._kept) > 1
                and self._kept[1].first_line <= self._lines - self._wanted + 1
            ):
                self._kept.popleft()
            yield block

    def found(self) -> GoldText:
        gold = self._gold
        if gold.lines > self._lines:
            raise AlignerError(
                f"{gold.name} has {gold.lines:,} lines but the text has only {self._lines:,}: "
                "the gold must be for the text's first lines, or with --last for its last"
            )
        if gold.lines < self._wanted <= self._lines and gold.ids is not None:
            self._warn(
                f"the ids of {gold.name} are taken as line numbers, counted from {gold.ids.first_line}"
            )
            lines = gold.ids.places
        else:
            where: Where = "last" if self._last else "first"
            lines = match(Outline("the text", self._lines), Outline.of(gold), where, self._warn)
        chosen = (lines - (self._kept[0].first_line - 1)).tolist()

        def picked(sides: Iterable[bytes]) -> bytes:
            held = split_lines(b"".join(sides))
            return join_lines(held[line] for line in chosen)

        source, target = (
            picked(block.source for block in self._kept),
            picked(block.target for block in self._kept),
        )
        return GoldText(gold, TextBlock(source, target, gold.lines, 1), np.asarray(lines))
