"""Gold links, and the signs that they were read the wrong way."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError, UsageError
from bitext.streams import PathLike, Warn, ignore
from symmetrize.aer import score
from symmetrize.heuristics import combine
from symmetrize.link_file import LinkOptions, from_written
from symmetrize.links import LinkBlock, MarkedLinks, found_in, has_position_zero, select
from symmetrize.reading import open_links
from symmetrize.sentence_ids import Ids, in_id_order
from symmetrize.written import plural

# A wrong base or orientation costs tens of points of AER; noise on a small sample, a few.
_FAR_BETTER = 0.1


@dataclass(frozen=True, eq=False)
class Gold:
    """Gold as it was written, and how to read it."""

    name: str
    written: MarkedLinks
    form: str = "pharaoh"
    base: int = 0
    swap: bool = False
    ids: Ids | None = None  # each line's sentence id, in the forms that have them

    def __post_init__(self) -> None:
        if not len(self.links.possible.source):
            raise no_links(self.name)

    @functools.cached_property
    def links(self) -> MarkedLinks:
        """Source-target, from 0."""
        return from_written(self.written, self.base, self.swap)

    @property
    def lines(self) -> int:
        return self.written.lines

    def line_counts(self, found: LinkBlock) -> NDArray[np.int64]:
        """A row per line with the fields of a `Score`."""
        if found.lines != self.lines:
            raise AlignerError(
                f"the links have {plural(found.lines, 'line')} but {self.name} has {self.lines:,}: "
                "the two must match line by line"
            )
        return count_by_line(found, self.links)


def no_links(name: str) -> AlignerError:
    return AlignerError(f"{name} has no links, so there is nothing to score against: check the file")


def count_by_line(found: LinkBlock, gold: MarkedLinks) -> NDArray[np.int64]:
    sure_found = select(found, found_in(found, gold.sure))
    is_all_sure = gold.sure is gold.possible
    possible_found = sure_found if is_all_sure else select(found, found_in(found, gold.possible))
    return np.stack(
        [np.diff(block.starts) for block in (found, gold.sure, sure_found, possible_found)], axis=1
    )


def read_gold(
    path: PathLike,
    base: int | None = None,
    swap: bool = False,
    warn: Warn = ignore,
    encoding: str | None = None,
) -> Gold:
    """Read gold in any form. `base` is the first word's position, if not the form's own."""
    with open_links(path, LinkOptions(base, encoding=encoding, is_gold=True), warn) as file:
        written, ids = in_id_order(file.as_written(), file.form, file.name, warn)
        return Gold(file.name, written, file.form, file.base, swap, ids)


def gold_from_blocks(sure: LinkBlock, possible: LinkBlock | None, base: int | None, swap: bool) -> Gold:
    """Gold from its sure links and its possible ones, which need not repeat them."""
    if possible is not None and possible.lines != sure.lines:
        raise UsageError(
            f"the sure links have {plural(sure.lines, 'line')} but the possible links have "
            f"{possible.lines:,}: the two must match line by line"
        )
    every = sure if possible is None else combine(sure, possible, "union")
    return Gold("the gold", MarkedLinks(sure, every), base=LinkOptions(base).base or 0, swap=swap)


def suspicion(found: LinkBlock, gold: Gold) -> str | None:
    """A warning that names the flags to change, if the gold seems to have another base or orientation."""
    written = gold.written.possible
    has_zero = has_position_zero(written)
    readings = [replace(gold, swap=not gold.swap)]
    if gold.form != "giza" and np.minimum(written.source, written.target).any():
        readings += [replace(gold, base=1 - gold.base, swap=swap) for swap in (gold.swap, not gold.swap)]
    aer = score(found, gold).aer
    best_aer, best = min(((score(found, other).aer, other) for other in readings), key=lambda pair: pair[0])
    if best_aer <= aer - _FAR_BETTER:
        signs, flags = [], []
        if best.base != gold.base:
            signs.append(f"to count positions from {best.base}")
            flags.append(f"with --gold-base {best.base}")
        if best.swap != gold.swap:
            signs.append("to have its sides the other way round")
            flags.append("with --swap-gold" if best.swap else "without --swap-gold")
        return (
            f"{gold.name} seems {' and '.join(signs)}: "
            f"{' and '.join(flags)} the AER is {best_aer:.2%}, not {aer:.2%}"
        )
    if gold.base == 0 and not has_zero and gold.form != "giza":
        return f"{gold.name} has no position 0: if it counts from 1, pass --gold-base 1"
    if gold.base == 1 and has_zero and gold.form != "naacl":
        return (
            f"{gold.name} has a position 0, which is dropped as NULL: if it counts from 0, pass --gold-base 0"
        )
    return None
