"""The E-step: a pure function from tables and text to counts, which add."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bitext.corpus import Shard
from ibm.engine.arrays import Longs
from ibm.engine.fixed_point import NAT, ONE
from ibm.engine.lattice import batches_of, empty_lattices, lengths_of, select, usable_pairs
from ibm.engine.threads import Threads
from ibm.engine.workspace import Workspace
from ibm.guidance import Portion, restrict
from ibm.models.stage import Job
from ibm.models.stages import STAGES
from ibm.schedule import is_joint
from ibm.settings import Settings
from ibm.tables.pairs import Tally, sum_tallies
from ibm.tables.table import Tables
from ibm.tables.translation import LinkCounts, Translation, count_links, count_null, fill
from symmetrize.links import LinkBlock, take

_OWN_COUNTS = 1 << 22  # How many counts all threads together keep copies of.
_LOOSE_DISCOVERIES = 1 << 22
_SUM_CHUNK = 1 << 18


@dataclass(frozen=True)
class Step:
    """All that one E-step reads, besides the text."""

    stage: str
    translation: Translation
    tables: tuple[Tables, Tables]
    directions: tuple[int, ...]
    settings: Settings
    share: float = 1.0  # The part of the lines to read.
    most_discoveries: int | None = None  # For each shard.


@dataclass
class Counts:
    links: Longs  # By slot.
    arrays: dict[tuple[int, str], Longs]  # By direction, and a table's name or one of NULL_COUNTS and FIT.
    discoveries: list[Tally] = field(default_factory=list)

    def __iadd__(self, other: Self) -> Self:
        self.links += other.links
        for key, array in self.arrays.items():
            array += other.arrays[key]
        self.discoveries += other.discoveries
        return self


NULL_COUNTS = "null"
FIT = "fit"  # The log-likelihood, and the number of target words, both in NATs.


def chosen_pairs(portion: Portion, max_length: int, share: float) -> Longs:
    """The pairs to train on: an evenly spaced part of the lines, and all that have known links."""
    pairs = usable_pairs(portion.shard, max_length)
    if portion.weights is not None:
        pairs = pairs[portion.weights[pairs] > 0]
    if share >= 1:
        return pairs
    # Multiples of the golden ratio spread evenly, whatever period the corpus has.
    chosen = (pairs + portion.first_line) * 0.6180339887498949 % 1 < share
    if portion.links is not None:
        chosen |= np.diff(portion.links.starts)[pairs] > 0
    return pairs[chosen]


def _zero_arrays(step: Step) -> dict[tuple[int, str], Longs]:
    arrays: dict[tuple[int, str], Longs] = {}
    for direction in step.directions:
        tables = step.tables[direction]
        for name in STAGES[step.stage].learns(tables):
            arrays[direction, name] = np.zeros(tables[name].counts.shape, np.int64)
        arrays[direction, NULL_COUNTS] = np.zeros(step.translation.sizes[1 - direction], np.int64)
        arrays[direction, FIT] = np.zeros(2, np.int64)
    return arrays


def _count_batch(
    step: Step, portion: Portion, pairs: Longs, own: Counts, shared: Longs, workspace: Workspace
) -> Tally:
    batch = Shard(*(select(side, pairs) for side in portion.shard))
    weights = np.ones(len(pairs)) if portion.weights is None else portion.weights[pairs]
    lattices = empty_lattices(batch, weights * ONE, workspace)
    slots = fill(step.translation, lattices, workspace)
    links = None if portion.links is None else take(portion.links, pairs)
    for direction, lattice in enumerate(lattices):
        if direction not in step.directions:
            lattice.cells[:] = 0
            continue
        if links is not None:
            sides = (links.target, links.source) if direction else (links.source, links.target)
            restrict(lattice, LinkBlock(links.starts, *sides), step.settings.null)
        counts = {name: array for (side, name), array in own.arrays.items() if side == direction}
        scores = STAGES[step.stage].infer(
            Job(lattice, step.tables[direction], step.settings, workspace), counts
        )
        count_null(lattice, counts[NULL_COUNTS])
        counts[FIT] += (
            (np.stack([scores, lengths_of(lattice.target)]) * weights * NAT).astype(np.int64).sum(axis=1)
        )
    return count_links(slots, lattices, LinkCounts(own.links, shared), workspace)


def _heaviest(tally: Tally, most: int | None) -> Tally:
    if most is None or len(tally.keys) <= most:
        return tally
    kept = np.argsort(-tally.values.max(axis=1), kind="stable")[:most]
    return Tally(tally.keys[kept], tally.values[kept])


def expect(
    step: Step,
    portions: Iterable[Portion],
    threads: Threads,
    advance: Callable[[int], None] = lambda lines: None,
) -> Counts:
    """The counts of some shards. `advance` hears how many lines each of them had."""
    slots, columns = step.translation.pairs.size, 1 if is_joint(step.stage) else 2
    total = Counts(np.zeros((slots, columns), np.int64), _zero_arrays(step))
    copied = min(slots, _OWN_COUNTS // (columns * (threads.count - 1))) if threads.count > 1 else slots
    # The first thread's own counts are the total's.
    owns = {0: Counts(total.links[:copied], total.arrays)}

    def count(thread: int, work: tuple[Portion, Longs]) -> Tally:
        if thread not in owns:
            owns[thread] = Counts(np.zeros((copied, columns), np.int64), _zero_arrays(step))
        return _count_batch(step, *work, owns[thread], total.links, threads.workspaces[thread])

    for portion in portions:
        pairs = chosen_pairs(portion, step.settings.max_length, step.share)
        if len(pairs):
            found = threads.map_numbered(
                count, ((portion, batch) for batch in batches_of(portion.shard, pairs))
            )
            total.discoveries.append(_heaviest(sum_tallies(found), step.most_discoveries))
            # Shards find the same pairs again and again. Merging by doubling keeps memory and time linear.
            first_size, *later = (len(tally.keys) for tally in total.discoveries)
            if sum(later) > max(first_size, _LOOSE_DISCOVERIES):
                total.discoveries = [sum_tallies(total.discoveries)]
        advance(len(portion.shard.source.starts) - 1)

    first = owns.pop(0)

    def gather(start: int) -> None:
        for own in owns.values():
            first.links[start : start + _SUM_CHUNK] += own.links[start : start + _SUM_CHUNK]

    threads.map(gather, range(0, copied, _SUM_CHUNK))
    for own in owns.values():
        for key, array in own.arrays.items():
            total.arrays[key] += array
    return total
