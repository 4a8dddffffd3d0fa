"""Find the lines of a file of links that the gold describes: by sentence id, or else by their place."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError, UsageError
from bitext.streams import Warn
from symmetrize.gold import Gold
from symmetrize.link_file import Block
from symmetrize.sentence_ids import ONE_LINK_A_LINE, Ids, are_consecutive, are_line_numbers, ascend, find
from symmetrize.written import plural

Where = Literal["first", "last"] | None
Places = NDArray[np.int64]  # for each line of the gold, a line of the links from 0, or -1 if they lack it


class Outline(NamedTuple):
    """All that matching needs to know of a file."""

    name: str
    lines: int
    ids: Ids | None = None
    ends_empty: bool = False

    @classmethod
    def of(cls, gold: Gold) -> "Outline":
        return cls(
            gold.name,
            gold.lines,
            gold.ids,
            gold.written.possible.starts[-2] == len(gold.written.possible.source),
        )


def sift(blocks: Iterable[Block], gold: Outline, where: Where) -> Iterator[tuple[Block, bool]]:
    """Each block of a file without ids, in order, and whether it may hold a line of the gold."""
    if where not in ("first", "last", None):
        raise UsageError(f"the gold pairs stand 'first' or 'last', not {where!r}")
    wanted = gold.lines if where or gold.ids is None else max(gold.lines, int(gold.ids.numbers[-1]) + 1)
    tail: deque[Block] = deque()
    held = 0
    for block in blocks:
        if where == "last":
            tail.append(block)
            while held + block.lines - tail[0].lines >= wanted:
                held -= tail[0].lines
                yield tail.popleft(), False
        else:
            yield block, held < wanted
        held += block.lines
    yield from ((block, True) for block in tail)


def _by_place(links: Outline, gold: Outline, where: Where, warn: Warn) -> Places:
    surplus = links.lines - gold.lines
    if not surplus or (where and surplus > 0):
        if surplus and gold.ids is None and gold.ends_empty:
            warn(f"{gold.name} ends with an empty line, which counts as a pair: delete it if it is not one")
        return np.arange(gold.lines) + (surplus if where == "last" else 0)
    if not where and gold.ids is not None and gold.ids.places[-1] < links.lines:
        warn(
            f"the {plural(gold.lines, 'sentence id')} of {gold.name} are taken as line numbers of "
            f"{links.name}, counted from {gold.ids.first_line}, and its other lines are left out; "
            "if the ids only give the order, pass --first or --last"
        )
        return gold.ids.places
    size = plural(gold.lines, "line")
    if gold.ids is not None:
        size = gold.ids.describe() + ", which are not line numbers of it" * (surplus > 0)
    way_out = (
        "if the gold pairs are the first or the last lines, pass --first or --last"
        if surplus > 0
        else "each gold pair needs a line of links, even with --first or --last"
    )
    raise AlignerError(
        f"{links.name} has {plural(links.lines, 'line')} but {gold.name} has {size}: {way_out}"
    )


def _by_id(links: Outline, gold: Outline, where: Where, warn: Warn) -> Places | None:
    """None unless both files have ids, and these name the same pairs."""
    if links.ids is None or gold.ids is None:
        return None
    # One form may count its sentences from 0 and another from 1.
    same_form = links.ids.form == gold.ids.form
    found, wanted = (ids.numbers if same_form else ids.places for ids in (links.ids, gold.ids))
    places = find(wanted, found)
    if np.array_equal(found, wanted):
        return places
    both = f"{links.name} has {links.ids.describe()}, and {gold.name} has {gold.ids.describe()}"
    counts_lines = links.ids.places[-1] == links.lines - 1
    if links.lines == gold.lines and (counts_lines or (places < 0).all() or not np.ptp(found - wanted)):
        warn(f"{both}: they differ, so the pairs are matched in order")
        return np.arange(gold.lines)
    end = -1 if where == "last" else 0
    if (places < 0).all() or (where and found[end] != wanted[end]):
        return None
    if not same_form and links.ids.first_line != gold.ids.first_line:
        warn(f"{both}: they are matched as if {links.ids.first_line} stood for {gold.ids.first_line}")
    return places


def match(links: Outline, gold: Outline, where: Where, warn: Warn) -> Places:
    """Where the gold's lines are in a file that has a line for each of its ids, if it has any."""
    ids, places = links.ids, _by_id(links, gold, where, warn)
    if places is None:
        has_gaps = ids is not None and (ids.form in ONE_LINK_A_LINE or not are_consecutive(ids.numbers))
        if not (ids and has_gaps and are_line_numbers(ids, None if where else gold.lines, links.name, warn)):
            return _by_place(links, gold, where, warn)
        spread = links._replace(lines=max(gold.lines, int(ids.places[-1]) + 1))
        places = find(_by_place(spread, gold, where, warn), ids.places)
    # In NAACL a pair without links leaves no trace.
    if ids and ids.form != "naacl" and (absent := int((places < 0).sum())):
        warn(f"{links.name} has no line for {plural(absent, 'pair')} of {gold.name}, scored as unlinked")
    return places


def locate(
    blocks: Iterable[Block],
    name: str,
    gold: Gold,
    where: Where,
    warn: Warn,
    ids_of: Callable[[Block], Ids | None] = lambda _: None,
) -> tuple[list[Block], Places]:
    """Consecutive blocks of the file `name`, and for each gold line its place among their lines."""
    outline = Outline.of(gold)
    kept: list[Block] = []
    parts: list[Ids] = []
    lines = skipped = 0
    for block, is_needed in sift(blocks, outline, where):
        lines += block.lines
        if gold.ids and (part := ids_of(block)):
            parts.append(part)
        if is_needed or parts:
            kept.append(block)
        elif not kept:
            skipped = lines
    links = Outline(name, lines)
    if (
        parts
        and len(numbers := np.concatenate([part.numbers for part in parts])) == lines
        and ascend(numbers)
    ):
        links = links._replace(ids=Ids(numbers, parts[0].form))
    places = _by_id(links, outline, where, warn)
    return kept, (_by_place(links, outline, where, warn) if places is None else places) - skipped
