"""Put a segment's inline tags into its translation, each once, and nested as they were.

The tree of tags is placed from the top down. An element's text is a span, which gets a stretch within its
parent's. A lone tag, such as <br/>, goes to the boundary between two tokens that the fewest links cross.
`target` explains positions and offsets.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ibm.tools.projection.markup.tags import MarkupDialect, TagNode, find_verbatim
from ibm.tools.projection.markup.target import WrittenTarget
from ibm.tools.projection.pairs import LinkedPair, Loss, Range, Sentence
from ibm.tools.projection.stretches import SpanPlacer, overlaps

# Each link that would cross a lone tag's place counts against it. Two things count for it: a link from the
# tag's neighbour to the token beside the place, and a hole where the tag was taken out. A hole is two spaces,
# or a space before closing punctuation.
_NEIGHBOUR_GAIN, _HOLE_GAIN = 1.0, 3.0
_HOLE_SHAPE = re.compile(r"\s\s|\s[.,]")


class MarkedPair(NamedTuple):
    """A pair whose source has inline tags. This is an `AnnotatedPair`.

    Attributes:
        source: The source's plain text.
        target: The target's plain text.
        line: The pair's line in its file.
        root: The tree of the source's tags.
        written_target: The target with its entities and any tags of its own.
        dialect: How to read the tags.
        known_losses: What is lost whatever the links are, such as the tags that a tagged target lacks.
        before: The text that an XLIFF file has between the previous pair's target and this one's.
    """

    source: str
    target: str
    line: int
    root: TagNode
    written_target: str
    dialect: MarkupDialect
    known_losses: Sequence[Loss] = ()
    before: str = ""

    @property
    def needs_links(self) -> bool:
        """Whether there is any tag to place."""
        return bool(self.root.children)

    def project(self, pair: LinkedPair, min_confidence: float) -> tuple[str, list[Loss]]:
        """Return the written target with the source's tags in it, and the losses."""
        if not self.root.children:
            return self.written_target, list(self.known_losses)
        target = WrittenTarget(self.written_target, self.dialect)
        placer = _TagPlacer(pair, target, min_confidence)
        start = len(self.target) - len(self.target.lstrip("\ufeff"))  # A byte order mark stays first.
        tags = placer.place_children(self.root, (start, len(self.target)), (0, len(self.written_target)))
        return target.insert(tags), [*self.known_losses, *placer.losses]


def _has_hole(sentence: Sentence, boundary: int) -> bool:
    """Say whether the text before token number `boundary` looks as if a tag was taken out of it."""
    return bool(_HOLE_SHAPE.match(sentence.text, sentence.offsets[boundary - 1][1]))


class _TagPlacer:
    """Places the tags of one pair, and collects the `losses`."""

    def __init__(self, pair: LinkedPair, target: WrittenTarget, min_confidence: float) -> None:
        self.losses: list[Loss] = []
        self._pair, self._target = pair, target
        self._span_placer = SpanPlacer(pair, min_confidence, target.fit)

    def place_children(self, parent: TagNode, room: Range, offsets: Range) -> Iterator[tuple[int, str]]:
        """Yield the tags within an element, in their new order, each with its offset in the written target.

        The element holds the `room` of the plain text, and its own tags stand at the `offsets`.
        """
        stretches = self._place_elements(parent, room)
        # Each child's range in the plain text, with its number. A lone tag's range is empty.
        places: list[tuple[Range, int]] = [(stretch, number) for number, stretch in stretches.items()]
        earliest = room[0]
        for number, child in enumerate(parent.children):
            if number not in stretches:
                # Lone tags keep their order, since one may open what another closes in a later segment.
                earliest = self._place_lone_tag(child, parent, (earliest, room[1]), list(stretches.values()))
                places.append(((earliest, earliest), number))
        offset = offsets[0]
        for (start, end), number in sorted(places):
            child = parent.children[number]
            if number in stretches:
                opening, offset = self._target.find_offsets(start, end)
                yield opening, child.opening
                yield from self.place_children(child, (start, end), (opening, offset))
                yield offset, child.closing
            else:  # This is a lone tag, or a lost element, which is written empty.
                self.losses += self._report_nested_losses(child.children)
                offset = min(max(offset, self._target.find_lone_offset(start)), offsets[1])
                yield offset, child.join_tags()

    def _make_loss(self, node: TagNode, reason: str) -> Loss:
        return Loss(node.opening, self._pair.source.text[node.start : node.end], reason)

    def _report_nested_losses(self, nodes: list[TagNode]) -> Iterator[Loss]:
        """Yield a loss for each element among the children of a lost one, and for those within them."""
        for node in nodes:
            if node.closing:
                yield self._make_loss(node, "the element around it was lost")
                yield from self._report_nested_losses(node.children)

    def _place_elements(self, parent: TagNode, room: Range) -> dict[int, Range]:
        """Return the stretch of each child that is an element and can be placed, by its number."""
        source, target, _ = self._pair
        elements = {number: child for number, child in enumerate(parent.children) if child.closing}
        text = target.text[slice(*room)]
        stretches: dict[int, Range] = {}
        for number in [number for number, child in elements.items() if child.is_verbatim]:
            if stretch := self._find_code(elements.pop(number), room, list(stretches.values())):
                stretches[number] = stretch
        # An element that holds all of its parent's text needs no links: it gets the whole room.
        if len(elements) == 1 and text.strip() and not stretches:
            ((number, only),) = elements.items()
            text_around = source.text[parent.start : only.start] + source.text[only.end : parent.end]
            if not text_around.strip():
                whole = self._target.fit(room[1] - len(text.lstrip()), room[0] + len(text.rstrip()))
                if whole and room[0] <= whole[0]:
                    return {number: whole}
        spans = [(child.start, child.end) for child in elements.values()]
        placed = self._span_placer.place_apart(spans, room, list(stretches.values()))
        for number, found in zip(elements, placed, strict=True):
            if isinstance(found, str):
                self.losses.append(self._make_loss(elements[number], found))
            else:
                stretches[number] = found.start, found.end
        return stretches

    def _find_code(self, node: TagNode, room: Range, taken: list[Range]) -> Range | None:
        """Return the first free stretch that spells an element's code, or else count the element as lost."""
        code = self._pair.source.text[node.start : node.end].strip()
        for start, end in find_verbatim(code, self._pair.target.text):
            is_free = room[0] <= start and end <= room[1] and not overlaps((start, end), taken)
            if is_free and self._target.fit(start, end) == (start, end):
                return start, end
        self.losses.append(self._make_loss(node, "its code stands where the element cannot go"))
        return None

    def _place_lone_tag(self, node: TagNode, parent: TagNode, room: Range, taken: list[Range]) -> int:
        """Return the place of a tag with no text in it, which is not inside any of the stretches `taken`."""
        source, target, probabilities = self._pair
        if not source.text[parent.start : node.start].strip():
            return room[0]
        if not source.text[node.end : parent.end].strip():
            return room[1]
        # The source's tokens before the tag are [:before], and those after it are [after:].
        _, before = source.find_tokens(0, node.start)
        after, _ = source.find_tokens(node.end, parent.end)
        first, last = target.find_tokens(*room)
        if not (probabilities.any() and before and after < len(source.offsets)):
            if not node.closing:
                self.losses.append(self._make_loss(node, "the pair has no links"))
            return room[1]
        # Boundary j lies before target token j. Its score is the links that stay on their own side of it, up
        # to a constant.
        left, right = probabilities[:before].sum(0), probabilities[after:].sum(0)
        scores = np.append(0, np.cumsum(left - right))
        scores[1:] += _NEIGHBOUR_GAIN * probabilities[before - 1]
        scores[:-1] += _NEIGHBOUR_GAIN * probabilities[after]
        if _has_hole(source, before):
            inner_boundaries = range(1, len(target.offsets))
            scores[1:-1] += [_HOLE_GAIN * _has_hole(target, boundary) for boundary in inner_boundaries]
        for boundary in first + np.argsort(-scores[first : last + 1], kind="stable"):
            at = min(max(self._choose_position(node, boundary), room[0]), room[1])
            if not any(start < at < end for start, end in taken):
                return at
        return room[1]

    def _choose_position(self, node: TagNode, boundary: int) -> int:
        """Put a lone tag before, after or amid the whitespace at a boundary, as it is in the source."""
        source, (text, offsets) = self._pair.source.text, self._pair.target
        start = offsets[boundary - 1][1] if boundary else 0
        end = offsets[boundary][0] if boundary < len(offsets) else len(text)
        if not source[node.start - 1].isspace():
            return start
        return min(start + 1, end) if source[node.end].isspace() else end
