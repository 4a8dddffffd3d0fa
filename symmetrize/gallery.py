"""Turn links and their text into pictures, judged against gold if there is any."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bitext.errors import AlignerError
from bitext.streams import Warn
from symmetrize.aer import Score, score
from symmetrize.gold import Gold, suspicion
from symmetrize.linked_text import LinkedText, fitting, require_fit
from symmetrize.links import concatenate, take, to_lists
from symmetrize.matching import Where, locate
from symmetrize.pictures import Mark, Picture, against_gold


def _pictures(block: LinkedText) -> Iterator[Picture]:
    lines = zip(block.text.tokens(), to_lists(block.links.possible), strict=True)
    for line, ((source, target), links) in enumerate(lines, block.text.first_line):
        yield Picture(line, source, target, dict.fromkeys(links, Mark.LINK))


def is_wanted(line: int, ranges: Sequence[range]) -> bool:
    """No ranges means every line."""
    return not ranges or any(line in lines for lines in ranges)


def plain_pictures(blocks: Iterable[LinkedText], ranges: Sequence[range] = ()) -> Iterator[Picture]:
    """The pictures of the wanted lines, reading no further than the last of them."""
    for block in fitting(blocks):
        start, stop = block.text.first_line, block.text.first_line + block.lines
        if not ranges or any(lines.start < stop and start < lines.stop for lines in ranges):
            yield from (picture for picture in _pictures(block) if is_wanted(picture.line, ranges))
        if ranges and stop >= max(lines.stop for lines in ranges):
            return


def judged_pictures(
    blocks: Iterable[LinkedText], name: str, gold: Gold, where: Where, warn: Warn
) -> tuple[list[Picture], Score]:
    """The pictures of the lines that the gold describes, and their score. `name` is the links' file."""
    kept, places = locate(fitting(blocks), name, gold, where, warn, ids_of=lambda block: block.ids)
    if (places < 0).any():
        assert gold.ids is not None
        absent = gold.ids.numbers[places < 0][0]
        raise AlignerError(f"{gold.name} has the sentence id {absent}, but {name} has no pair to show for it")
    found = take(concatenate(block.links.possible for block in kept), places)
    if message := suspicion(found, gold):
        warn(message)
    lengths = np.concatenate([block.lengths for block in kept], axis=1)[:, places]
    way_out = "check --gold-base, --swap-gold, --first and --last, and that the gold is for this text"
    require_fit(gold.links.possible, lengths, gold.name, 1, way_out)
    lines = set((places + kept[0].text.first_line).tolist())
    pictures = (picture for block in kept for picture in _pictures(block) if picture.line in lines)
    judged = map(against_gold, pictures, to_lists(gold.links.sure), to_lists(gold.links.possible))
    return list(judged), score(found, gold)
