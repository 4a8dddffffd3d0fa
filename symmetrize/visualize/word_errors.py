"""Score a system beside its text, and find the word pairs that it most often gets wrong or misses.

The pairs are matched with the gold, and marked, just as for `ibm-sym show --gold`.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from symmetrize.evaluation.counted import CountedSystem, PossibleLinks
from symmetrize.evaluation.gold import Gold
from symmetrize.evaluation.matching import Where, check_where
from symmetrize.evaluation.results import WordPairErrors
from symmetrize.formats.linked_text import LinkedText
from symmetrize.visualize.gallery import make_gold_pictures
from symmetrize.visualize.pictures import CellMark, Picture

# The marks of wrong links and of missed ones, under each reading of the gold.
_ERROR_MARKS = {
    "possible": ({CellMark.WRONG}, {CellMark.MISSED}),
    "dropped": ({CellMark.WRONG, CellMark.POSSIBLE}, {CellMark.MISSED}),
    "sure": ({CellMark.WRONG}, {CellMark.MISSED, CellMark.UNUSED}),
}


def _list_commonest(
    pictures: Sequence[Picture], marks: Collection[CellMark], top: int
) -> list[WordPairErrors]:
    """Return the word pairs that most often have one of these marks, whatever their letter case."""
    spellings: dict[tuple[str, str], Counter[tuple[str, str]]] = defaultdict(Counter)
    for picture in pictures:
        for (i, j), mark in picture.marks.items():
            if mark in marks:
                source, target = picture.source[i], picture.target[j]
                spellings[source.casefold(), target.casefold()][source, target] += 1
    ranked = sorted(spellings.items(), key=lambda item: (-item[1].total(), item[0]))
    return [WordPairErrors(*counts.most_common(1)[0][0], counts.total()) for _, counts in ranked[:top]]


def count_with_words(
    blocks: Iterable[LinkedText], name: str, gold: Gold, where: Where, marks: PossibleLinks, top: int
) -> CountedSystem:
    """Count a system's links against the gold, and list its `top` commonest errors of each kind.

    The first four arguments and the errors are those of `make_gold_pictures`.
    """
    check_where(where)
    pictures, _ = make_gold_pictures(blocks, name, gold, where)
    return CountedSystem(
        np.array([picture.score for picture in pictures], np.int32),
        np.diff(gold.links.possible.starts).astype(np.int32),
        np.array([picture.line - 1 for picture in pictures], np.int64),
        *(_list_commonest(pictures, kind, top) for kind in _ERROR_MARKS[marks]),
    )
