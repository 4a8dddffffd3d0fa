"""Choose the pairs to show, and turn their links and text into pictures, with or without gold."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn
from symmetrize.evaluation.aer import Score
from symmetrize.evaluation.gold import Gold, check_readings
from symmetrize.evaluation.matching import (
    FileOutline,
    Places,
    Where,
    count_blank_end,
    mark_needed_blocks,
    match_lines_beside_text,
)
from symmetrize.evaluation.placing import FileContents, place_gold
from symmetrize.formats.counted_tokens import LINES_TO_CHECK, check_reach
from symmetrize.formats.linked_text import LinkedText, require_all_fit, require_fit
from symmetrize.formats.sentence_ids import SentenceIds, are_ascending, find_indices
from symmetrize.links import LinkBlock, concatenate, slice_lines, take_lines, to_lists
from symmetrize.visualize.pictures import PAIRS_ON_A_PAGE, CellMark, Picture, mark_against_gold


def is_wanted(line: int, ranges: Sequence[range]) -> bool:
    """Return whether a line number is in one of the ranges. With no ranges, every line is wanted."""
    return not ranges or any(line in lines for lines in ranges)


def make_pictures(blocks: Iterable[LinkedText], ranges: Sequence[range] = ()) -> Iterator[Picture]:
    """Yield the pictures of the lines in `ranges`, or of all, and read no further than the last of them.

    Raises:
        AlignerError: A link lies outside its pair.
    """
    for block in require_all_fit(blocks):
        start, stop = block.text.first_line, block.text.first_line + block.lines
        if not ranges or any(lines.start < stop and start < lines.stop for lines in ranges):
            yield from (picture for picture in _split_block(block) if is_wanted(picture.line, ranges))
        if ranges and stop >= max(lines.stop for lines in ranges):
            return


def make_gold_pictures(
    blocks: Iterable[LinkedText], name: str, gold: Gold, where: Where
) -> tuple[list[Picture], Score]:
    """Make the pictures of the pairs that the gold describes, with each link marked as right or wrong.

    Args:
        blocks: A system's links with their text.
        name: The name of the links' file.
        gold: The gold.
        where: Whether the gold describes the "first" or the "last" lines of longer links.

    Returns:
        The pictures in the order of their lines, and the score of all of them together.

    Raises:
        AlignerError: The gold does not fit the links' length, or a link lies outside its pair.
        CheckError: The gold evidently has another base, orientation, place or tokenization.
    """
    gold_outline = FileOutline.from_gold(gold)
    kept, outline = _keep_blocks_near_gold(require_all_fit(blocks), name, gold_outline)
    kept_links = concatenate(block.links.possible for block in kept)
    kept_lines = np.array([block.text.first_line - 1 + n for block in kept for n in range(block.lines)])

    def get_lines(places: Places) -> LinkBlock:
        return take_lines(kept_links, find_indices(places, kept_lines))

    is_linked = np.diff(gold.links.possible.starts) > 0
    contents = FileContents(get_lines, is_linked, gold.links)
    places = place_gold(outline, gold_outline, where, contents, match_lines_beside_text)
    if (places < 0).any():
        assert gold.ids is not None
        absent = gold.ids.numbers[places < 0][0]
        raise AlignerError(f"{gold.name} has the sentence id {absent}, but {name} has no pair to show for it")
    gold = replace(gold, written=gold.written.cut(0, len(places)))  # less any empty lines that are no pairs
    found = get_lines(places)

    check_readings([(name, found)], gold)
    lengths = np.concatenate([block.lengths for block in kept], axis=1)[:, find_indices(places, kept_lines)]
    way_out = "check --gold-base, --swap-gold, --first and --last, and that the gold is for these tokens"
    require_fit(gold.links.possible, lengths, gold.name, 1, way_out)
    line_numbers = set((places + 1).tolist())
    pictures = [picture for block in kept for picture in _split_block(block) if picture.line in line_numbers]
    pairs = [(picture.source, picture.target) for picture in pictures[:LINES_TO_CHECK]]
    check_reach(pairs, slice_lines(gold.links.possible, 0, LINES_TO_CHECK), gold.name)

    marked = map(mark_against_gold, pictures, to_lists(gold.links.sure), to_lists(gold.links.possible))
    return list(marked), gold.score(found)


def require_a_picture(pictures: Iterable[Picture], name: str) -> Iterator[Picture]:
    """Return the same pictures, but raise an `AlignerError` if the chosen lines of `name` gave none."""
    remaining = iter(pictures)
    if (first := next(remaining, None)) is None:
        raise AlignerError(
            f"--lines names no pair to show: give line numbers of {name}, with gold if it is used"
        )
    return itertools.chain([first], remaining)


def fill_page(pictures: Iterable[Picture], limit: int | None) -> list[Picture]:
    """Return the first `limit` pictures. With no limit, warn if there are more than `PAIRS_ON_A_PAGE`."""
    page = list(itertools.islice(pictures, limit or PAIRS_ON_A_PAGE + 1))
    if limit is None and len(page) > PAIRS_ON_A_PAGE:
        warn(f"the page stops after {PAIRS_ON_A_PAGE:,} pairs: choose others with --lines, or raise --limit")
        page.pop()
    return page


def _split_block(block: LinkedText) -> Iterator[Picture]:
    """Yield a picture for each pair of a block."""
    texts = block.text.texts() if block.text.written else [None] * block.lines
    lines = zip(block.text.tokens(), to_lists(block.links.possible), texts, strict=True)
    for line, ((source, target), links, written) in enumerate(lines, block.text.first_line):
        place = block.text.describe_pair(line - block.text.first_line)
        yield Picture(line, source, target, dict.fromkeys(links, CellMark.LINK), place=place, written=written)


def _keep_blocks_near_gold(
    blocks: Iterable[LinkedText], name: str, gold: FileOutline
) -> tuple[list[LinkedText], FileOutline]:
    """Return the blocks that may hold a line of the gold, and the outline of the whole file."""
    kept, block_ids = [], []
    lines = blank_end = 0
    for block, is_needed in mark_needed_blocks(blocks, gold):
        lines += block.lines
        blank_end = count_blank_end(block.links.possible, blank_end)
        if gold.ids and block.ids:
            block_ids.append(block.ids)
        if is_needed or block_ids:  # If both files have ids, a gold pair may stand anywhere.
            kept.append(block)
    ids = None
    if block_ids:
        numbers = np.concatenate([part.numbers for part in block_ids])
        if len(numbers) == lines and are_ascending(numbers):
            ids = SentenceIds(numbers, block_ids[0].format_name)
    return kept, FileOutline(name, lines, ids, blank_end)
