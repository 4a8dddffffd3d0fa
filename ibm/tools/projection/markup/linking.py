"""Give tagged segments their links, and the house style that those with tagged targets show.

The first segments wait in a temporary file until the style has been learnt from them all. After those, and in
a pipe whose writer may be waiting for each answer, a segment gets the style of the segments before it.
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ibm.tools.projection.markup.house_style import StyleLearner
from ibm.tools.projection.markup.placement import MarkedPair
from ibm.tools.projection.markup.unit_links import MarkedUnit, share_links
from ibm.tools.projection.options import ProjectionOptions, ProjectionProgress
from ibm.tools.projection.pairs import LinkedBlock, LinkedPair
from ibm.tools.projection.pipeline import link_blocks
from ibm.tools.projection.spool import ReplayedBlocks
from ibm_base.text.options import TextOptions

SEGMENTS_READ_AHEAD = 50_000


def link_markup(
    blocks: Iterable[list[MarkedUnit]],
    memory: Iterable[list[MarkedPair]] | None,
    options: ProjectionOptions,
    reading: TextOptions,
    progress: ProjectionProgress,
    is_awaited: bool = False,
) -> Iterator[LinkedBlock[MarkedPair]]:
    """Yield each block's segments, ready to be projected.

    The arguments are those of `pipeline.link_blocks`, and the `memory`: further segments to learn from. A
    model that is trained for the input is trained on them too. With ready links, one is trained on them
    alone.
    """
    linked: Iterator[LinkedBlock[MarkedPair]]
    if options.links is not None:  # They have a line for each unit, whereas a model aligns each segment.
        linked = map(share_links, link_blocks(blocks, options, reading, progress, is_awaited))
    else:
        segments = filter(None, ([pair for unit in block for pair in unit.segments] for block in blocks))
        both = itertools.chain(memory if memory and options.trains else (), segments)
        linked = link_blocks(both, options, reading, progress, is_awaited)
    if memory and not options.trains:
        linked = itertools.chain(link_blocks(memory, replace(options, links=None), reading, progress), linked)
    learner = StyleLearner()
    if options.trains or not is_awaited:
        with contextlib.closing(
            ReplayedBlocks(_read_ahead(linked, learner), options.training.temp_dir)
        ) as waiting:
            for _ in waiting:
                pass
            yield from (_attach_style(block, learner) for block in waiting)
    yield from (_attach_style(_learn(block, learner), learner) for block in linked)


def _read_ahead(
    linked: Iterator[LinkedBlock[MarkedPair]], learner: StyleLearner
) -> Iterator[list[tuple[MarkedPair, LinkedPair]]]:
    """Learn from the first blocks, and yield them."""
    count = 0
    for block in linked:
        pairs = list(_learn(block, learner))
        yield pairs
        count += len(pairs)
        if count >= SEGMENTS_READ_AHEAD:
            return


def _learn(block: LinkedBlock[MarkedPair], learner: StyleLearner) -> LinkedBlock[MarkedPair]:
    """Show the learner each tagged target, and yield all the pairs but the memory's."""
    for pair, linked in block:
        if pair.target_root is not None:
            learner.add(linked, pair.root, pair.target_root)
        if not pair.is_from_memory:
            yield pair, linked


def _attach_style(block: LinkedBlock[MarkedPair], learner: StyleLearner) -> LinkedBlock[MarkedPair]:
    for pair, linked in block:
        yield pair._replace(style=learner.fit()) if pair.has_tags_to_place else pair, linked
