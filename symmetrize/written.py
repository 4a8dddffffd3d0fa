"""What the parser of each form is given, and what it hands on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.streams import Warn
from symmetrize.links import MarkedLinks


class Written(NamedTuple):
    """A block of links with their positions untouched, and each line's sentence id if the file has ids."""

    links: MarkedLinks
    ids: NDArray[np.int64] | None = None

    @property
    def lines(self) -> int:
        return self.links.lines

    def cut(self, start: int, end: int) -> "Written":
        return Written(self.links.cut(start, end), None if self.ids is None else self.ids[start:end])


class Origin:
    """The file that is being parsed: its name, and the warnings about it, each kind given once."""

    def __init__(self, name: str, warn: Warn, is_gold: bool = False) -> None:
        self.name = name
        self.is_gold = is_gold
        self.warn = warn
        self._kinds: set[str] = set()

    def warn_once(self, kind: str, message: str) -> None:
        if kind not in self._kinds:
            self._kinds.add(kind)
            self.warn(message)

    def drops_scores(self) -> None:
        """An aligner's scores are no loss. In gold they may be what tells sure links from possible ones."""
        if self.is_gold:
            self.warn_once(
                "scores",
                f"{self.name} has scores or confidences, which are ignored: "
                "a link is sure unless it is marked as possible, as in `1?2` or with P",
            )


def quote(text: bytes) -> str:
    """A piece of a bad file, short and safe enough for a message."""
    return repr(text[:40].decode(errors="replace") + "..." * (len(text) > 40))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
