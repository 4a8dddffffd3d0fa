"""Put a segment's inline tags into its translation, each once, and nested as they were.

The tree of tags is placed from the top down. An element's text is a span, which gets a stretch within its
parent's. Tags that hold no text then go between those stretches. `target` explains positions and offsets.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ibm.tools.projection.markup.branches import Part, list_links_by_part, split_into_parts
from ibm.tools.projection.markup.cues import PairCues, describe_pair
from ibm.tools.projection.markup.house_style import NO_STYLE, HouseStyle
from ibm.tools.projection.markup.lone_tags import LoneTagPlacer
from ibm.tools.projection.markup.tags import MarkupDialect
from ibm.tools.projection.markup.target import WrittenTarget
from ibm.tools.projection.markup.tree import TagNode, find_verbatim
from ibm.tools.projection.pairs import LinkedPair, Loss, Range
from ibm.tools.projection.stretches import SpanPlacer, TakenStretches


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
        target_root: If the target has its tags already and is to be learnt from, their tree.
        is_from_memory: Whether the pair is only to be learnt from, and not to be written.
        style: What has been learnt.
    """

    source: str
    target: str
    line: int
    root: TagNode
    written_target: str
    dialect: MarkupDialect
    known_losses: Sequence[Loss] = ()
    before: str = ""
    target_root: TagNode | None = None
    is_from_memory: bool = False
    style: HouseStyle = NO_STYLE

    @property
    def needs_links(self) -> bool:
        """Whether there is any tag to place, or to learn from."""
        return bool(self.root.children)

    @property
    def has_tags_to_place(self) -> bool:
        """Whether the target is to be changed."""
        return self.needs_links and self.target_root is None

    def project(self, pair: LinkedPair, min_confidence: float) -> tuple[str, list[Loss]]:
        """Return the written target with the source's tags in it, and the losses."""
        if not self.has_tags_to_place:
            return self.written_target, list(self.known_losses)
        target = WrittenTarget(self.written_target, self.dialect)
        parts, unplaced = split_into_parts(self.root, self.source, self.target)
        tags: list[tuple[int, str]] = []
        losses = list(self.known_losses)
        for part, linked in zip(parts, list_links_by_part(pair, parts), strict=True):
            placer = _TagPlacer(linked, target, part, min_confidence, self.style)
            tags += placer.place_children(part.root, part.room, target.find_bounds(*part.room))
            losses += placer.losses
        losses += [_make_loss(node, self.source, "the target lacks its branch") for node in unplaced]
        return target.insert(sorted(tags, key=operator.itemgetter(0))), losses


def _make_loss(node: TagNode, source: str, reason: str) -> Loss:
    return Loss(node.opening, source[node.start : node.end], reason)


def _trim_whitespace(text: str, start: int, end: int) -> Range:
    """Return a stretch without the whitespace at its edges."""
    part = text[start:end]
    return end - len(part.lstrip()), start + len(part.rstrip())


class _TagPlacer:
    """Places the tags of one part of a pair, and collects the `losses`."""

    def __init__(
        self, pair: LinkedPair, target: WrittenTarget, part: Part, min_confidence: float, style: HouseStyle
    ) -> None:
        self.losses: list[Loss] = []
        self._pair, self._target, self._style = pair, target, style
        self._span_placer = SpanPlacer(pair, min_confidence, self._fit)
        self._lone_tag_placer = LoneTagPlacer(pair)
        self._arguments = TakenStretches(part.arguments)

    @functools.cached_property
    def _cues(self) -> PairCues:
        return describe_pair(self._pair)

    def _add_loss(self, node: TagNode, reason: str) -> None:
        self.losses.append(_make_loss(node, self._pair.source.text, reason))

    def _fit(self, start: int, end: int) -> Range | None:
        """Do as `WrittenTarget.fit` does, but hold each argument of an ICU message whole or not at all."""
        fitted = self._target.fit(self._arguments.find_around(start)[0], self._arguments.find_around(end)[1])
        return None if fitted and any(self._arguments.overlap(edge, edge) for edge in fitted) else fitted

    def place_children(self, parent: TagNode, room: Range, offsets: Range) -> Iterator[tuple[int, str]]:
        """Yield the tags within an element, in their new order, each with its offset in the written target.

        The element holds the `room` of the plain text, and its own tags stand at the `offsets`.
        """
        words = _trim_whitespace(self._pair.source.text, parent.start, parent.end)
        stretches = self._place_elements(parent, words, room)
        # Each child's range in the plain text, with its number. A lone tag's range is empty.
        places: list[tuple[Range, int]] = [(stretch, number) for number, stretch in stretches.items()]
        earliest, taken = room[0], TakenStretches(stretches.values())
        for number, child in enumerate(parent.children):
            if number not in stretches:
                # Lone tags keep their order, since one may open what another closes in a later segment.
                place = self._place_lone_tag(child, words, (earliest, room[1]), taken)
                _, earliest = self._arguments.find_around(place)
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
                for node in child.iterate_descendants():
                    if node.closing:
                        self._add_loss(node, "the element around it was lost")
                offset = min(max(offset, self._target.find_lone_offset(start)), offsets[1])
                yield offset, child.join_tags()

    def _place_elements(self, parent: TagNode, words: Range, room: Range) -> dict[int, Range]:
        """Return the stretch of each child that is an element and can be placed, by its number.

        `words` is the parent's range of the source, without the whitespace at its edges.
        """
        children = {number: child for number, child in enumerate(parent.children) if child.closing}
        stretches = self._place_codes({n: child for n, child in children.items() if child.is_verbatim}, room)
        elements = {number: child for number, child in children.items() if not child.is_verbatim}
        # An element that holds all of its parent's text needs no links: it gets the whole room.
        if len(elements) == 1 and not stretches:
            ((number, only),) = elements.items()
            start, end = _trim_whitespace(self._pair.target.text, *room)
            if start < end and only.start <= words[0] and words[1] <= only.end:
                whole = self._fit(start, end)
                if whole and room[0] <= whole[0]:
                    return {number: whole}
        spans = [(child.start, child.end) for child in elements.values()]
        rescorers = [functools.partial(self._style.score, self._cues, child) for child in elements.values()]
        placed = self._span_placer.place_apart(spans, room, stretches.values(), rescorers)
        for number, found in zip(elements, placed, strict=True):
            if isinstance(found, str):
                self._add_loss(elements[number], found)
            else:
                stretches[number] = found.start, found.end
        return stretches

    def _place_codes(self, elements: dict[int, TagNode], room: Range) -> dict[int, Range]:
        """Give each element the first free stretch that spells its code, or else count it as lost."""
        source, target, _ = self._pair
        stretches, taken = {}, TakenStretches()
        untried: dict[str, Iterator[Range]] = {}
        for number, element in elements.items():
            code = source.text[element.start : element.end].strip()
            for stretch in untried.setdefault(code, find_verbatim(code, target.text, *room)):
                if not taken.overlap(*stretch) and self._fit(*stretch) == stretch:
                    stretches[number] = stretch
                    taken.add(*stretch)
                    break
            else:
                self._add_loss(element, "its code stands where the element cannot go")
        return stretches

    def _place_lone_tag(self, node: TagNode, words: Range, room: Range, taken: TakenStretches) -> int:
        """Return the place of a tag with no text in it, whose parent has the `words` of the source."""
        if node.start <= words[0] or node.end >= words[1]:
            return self._lone_tag_placer.place_from_edge(node.start <= words[0], words, room, taken)
        place = self._lone_tag_placer.place((node.start, node.end), room, taken)
        if place is None and not node.closing:
            self._add_loss(node, "the pair has no links")
        return room[1] if place is None else place
