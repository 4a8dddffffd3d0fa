"""Reading pairs whose source has inline tags."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bitext.errors import AlignerError
from bitext.options import TextOptions
from bitext.pairs import read_texts
from bitext.raw import groups_of
from bitext.screening import Faults
from bitext.streams import PathLike, Warn, display_name
from symmetrize.projection.markup import MarkedPair
from symmetrize.projection.tags import Node, decode, is_escaped, parse, tag_names


class Segments:
    """Parses pairs, and notes the odd ones. Links made elsewhere know nothing of `words_apart`."""

    def __init__(self, name: str, words_apart: bool = True) -> None:
        self.name = name
        self.faults = Faults(strict=False)
        self._words_apart = words_apart

    def pair(self, source: str, target: str, line: int) -> MarkedPair:
        try:
            text, root = parse(source, self._words_apart)
            if "<" in target and tag_names(source) & tag_names(target):
                self.faults.add(self.name, line, "tags in the target already, which stays as it is")
                return MarkedPair(text, parse(target, self._words_apart)[0], line, Node("", 0, 0), target)
        except AlignerError as error:
            raise AlignerError(f"{self.name}, line {line}: {error}") from None
        if root.children and not is_escaped(target):
            self.faults.add(self.name, line, "a bare & or < in the target, which XML does not allow")
        return MarkedPair(text, decode(target)[0], line, root, target)

    def summarize(self, warn: Warn) -> None:
        if self.faults.total:
            warn(f"{self.name}: {self.faults.describe()}")


def read_markup(
    paths: Sequence[PathLike], options: TextOptions, words_apart: bool, training: bool, warn: Warn
) -> Iterator[list[MarkedPair]]:
    segments = Segments(display_name(paths[0]), words_apart)
    for units in groups_of(read_texts(paths, replace(options, markup=True), warn, training)):
        block = []
        for line, *sides, flaw in units:
            if flaw:
                segments.faults.add(segments.name, line, flaw)
            source, target = (side if isinstance(side, str) else " ".join(side) for side in sides)
            block.append(segments.pair(source, target, line))
        yield block
    segments.summarize(warn)


def format_line(pair: MarkedPair, target: str) -> str:
    return target.replace("\r", "&#13;").replace("\n", "&#10;") + "\n"
