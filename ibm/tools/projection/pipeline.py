"""Take annotated pairs to their results. `ibm.Projector` and the functions for files both come here."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from ibm.tools.projection.links.from_model import link_with_model
from ibm.tools.projection.links.ready import attach_ready_links, read_ready_links
from ibm.tools.projection.losses import LossCounter
from ibm.tools.projection.options import ProjectionOptions, ProjectionProgress
from ibm.tools.projection.pairs import AnyAnnotatedPair, AnyPair, LinkedBlock, Projected
from ibm_base.runtime.inputs import display_name
from ibm_base.text.options import TextOptions
from symmetrize.links import from_lists, to_lists


def project_blocks(
    linked_blocks: Iterable[LinkedBlock[AnyAnnotatedPair]],
    options: ProjectionOptions,
    counter: LossCounter,
    progress: ProjectionProgress,
) -> Iterator[list[tuple[AnyAnnotatedPair, Projected[Any]]]]:
    """Yield each block's pairs with their results.

    Args:
        linked_blocks: Pairs with any kind of annotation, as `link_blocks` yields them.
        options: Says how sure a place must be.
        counter: Is told of each annotation that finds no place.
        progress: The functions to call as the work advances.
    """
    pairs_done = 0
    for linked_block in linked_blocks:
        results = []
        for pair, linked in linked_block:
            result = Projected(*pair.project(linked, options.min_confidence))
            counter.add(pair.line, result.lost)
            results.append((pair, result))
            pairs_done += 1
            if progress.pairs is not None:
                progress.pairs(pairs_done)
        yield results


def link_blocks(
    blocks: Iterable[list[AnyPair]],
    options: ProjectionOptions,
    reading: TextOptions,
    progress: ProjectionProgress,
    is_awaited: bool = False,
) -> Iterator[LinkedBlock[AnyPair]]:
    """Yield each block's pairs with their link probabilities.

    Args:
        blocks: Lists of consecutive pairs.
        options: Where the links come from.
        reading: Only `tokenize`, `max_tokens` and, for a dictionary, `languages` are used.
        progress: The functions to call as the work advances.
        is_awaited: Whether a pipe's writer may wait for each block's results before it sends more.
    """
    links = options.links
    if links is None:
        return link_with_model(blocks, options, reading, progress, is_awaited)
    if isinstance(links, str | os.PathLike):
        return attach_ready_links(blocks, read_ready_links(links), display_name(links), reading.tokenize)
    return attach_ready_links(blocks, to_lists(from_lists(links)), "the list of links", reading.tokenize)
