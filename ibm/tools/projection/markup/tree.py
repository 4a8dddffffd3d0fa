"""Parse a segment into its plain text, and a tree of its tags over that.

>>> text, root = parse_segment("salt &amp; <b>pepper</b>", MarkupDialect())
>>> text, [(node.opening, node.start, node.end) for node in root.children]
('salt & pepper', [('<b>', 7, 13)])
"""

import html
from collections.abc import Iterator
from dataclasses import dataclass, field

from ibm.tools.projection.markup.escaped_html import reveal_tags
from ibm.tools.projection.markup.tags import (
    CODE_ELEMENTS,
    MarkupDialect,
    Tag,
    check_depth,
    find_tags,
    match_partners,
    scan_tags,
    strip_tags,
    unescape,
)


@dataclass
class TagNode:
    """An element around text[start:end], or with no `closing` a tag that stands alone at `start`."""

    opening: str
    start: int
    end: int
    closing: str = ""
    children: list["TagNode"] = field(default_factory=list)
    is_verbatim: bool = False  # Whether its text is code, which the target has letter for letter.

    def iterate_descendants(self) -> Iterator["TagNode"]:
        """Yield all the nodes within it, each before its children."""
        for child in self.children:
            yield child
            yield from child.iterate_descendants()

    def join_tags(self) -> str:
        """Return its tags and those within it, with no text."""
        return self.opening + "".join(child.join_tags() for child in self.children) + self.closing


NO_TAGS = TagNode("", 0, 0)  # This is the root of a pair that has nothing to carry over.


def _separate_text(segment: str, tags: list[Tag]) -> tuple[str, list[Tag]]:
    """Return the plain text, and the tags with their places in it. CDATA is text."""
    pieces, placed, position, done = [], [], 0, 0
    for tag in tags:
        pieces.append(unescape(segment[done : tag.offset]) + (tag.cdata or ""))
        position, done = position + len(pieces[-1]), tag.end
        if tag.cdata is None:
            written = html.escape(tag.written, quote=False) if tag.is_escaped else tag.written
            placed.append(tag._replace(written=written, position=position))
    return "".join(pieces) + unescape(segment[done:]), placed


def extract_text(segment: str, dialect: MarkupDialect) -> str:
    """Return a segment's text without its tags and codes, and with its entities decoded."""
    text, _ = _separate_text(segment, find_tags(segment, dialect))
    return text


def find_verbatim(code: str, text: str, start: int = 0, end: int | None = None) -> Iterator[tuple[int, int]]:
    """Yield the stretches of text[start:end] that spell a code, and cut no word or number."""

    def is_within_word(at: int) -> bool:
        around = text[at - 1 : at + 1] if 0 < at < len(text) else ""
        return around.isascii() and around.isalnum()

    while (found := text.find(code, start, end)) >= 0:
        start = found + 1
        if not (is_within_word(found) or is_within_word(found + len(code))):
            start = found + len(code)
            yield found, start


class SpeltOutCodes:
    """The codes that a target's plain text has more often than its source's explains."""

    def __init__(self, source: str, target: str) -> None:
        self._texts = source, target
        self._spare: dict[str, int] = {}

    def take(self, code: str) -> bool:
        """Say whether the target has such a code that has not been taken yet, and take it."""
        if code not in self._spare:
            in_source, in_target = (len(list(find_verbatim(code, text))) for text in self._texts)
            self._spare[code] = in_target - in_source
        self._spare[code] -= 1
        return self._spare[code] >= 0


def _open_spelt_out_codes(tags: list[Tag], source: str, target: str) -> Iterator[Tag]:
    """Make an ordinary element of each code that the target has as text, such as the %s of <ph>%s</ph>.

    The element then goes around that text. Copied whole, it would write the code a second time.
    """
    spelt_out = SpeltOutCodes(source, target)
    for tag in tags:
        inner = scan_tags(tag.written) if tag.name in CODE_ELEMENTS else []
        code = strip_tags(tag.written).strip() if len(inner) > 1 else ""
        is_distinct = len(code) > 1 or code.isalnum()  # A lone & or comma may be the target's own.
        if is_distinct and spelt_out.take(code):
            yield Tag(inner[0][0], tag.offset, tag.name, tag.name, is_whole=False, is_verbatim=True)
            start, end = (tag.offset + place for place in (inner[0].end(), inner[-1].start()))
            yield Tag(tag.written[inner[0].end() : inner[-1].start()], start, cdata=code)
            yield Tag(inner[-1][0], end, tag.name, closes=tag.name, is_whole=False)
        else:
            yield tag


def _separate_words(text: str, tags: list[Tag], partners: dict[int, int]) -> tuple[str, list[Tag]]:
    """Put a space where only a lone tag, or the seam of two elements, separates two words: `one<br/>two`."""
    closing = set(partners.values())
    seams = set()
    for number, tag in enumerate(tags):
        if number in closing or not 0 < tag.position < len(text):
            continue
        is_lone = number not in partners
        follows_element = number - 1 in closing and tags[number - 1].position == tag.position
        joins_words = text[tag.position].isalnum() and not text[tag.position - 1].isspace()
        if (is_lone or follows_element) and joins_words:
            seams.add(tag.position)
    cuts = sorted(seams)
    spaced = " ".join(text[start:end] for start, end in zip([0, *cuts], [*cuts, len(text)], strict=True))
    moved, added = [], 0
    for number, tag in enumerate(tags):
        if tag.position in seams and number not in closing:
            seams.remove(tag.position)
            added += 1
        moved.append(tag._replace(position=tag.position + added))
    return spaced, moved


def parse_segment(segment: str, dialect: MarkupDialect, target: str = "") -> tuple[str, TagNode]:
    """Return the text without its tags and with its entities decoded, and a root with no tags of its own.

    A tag with no partner in the segment, such as HTML's <br>, stands alone. So does an element with no text,
    and one that holds code, unless the plain text of the `target` has that code too.

    Raises:
        AlignerError: The tags are nested too deep.
    """
    segment, found = (
        reveal_tags(segment, dialect) if dialect.has_escaped_html else (segment, find_tags(segment, dialect))
    )
    text, tags = _separate_text(segment, found)
    if any(tag.name in CODE_ELEMENTS for tag in found):
        text, tags = _separate_text(segment, list(_open_spelt_out_codes(found, text, target)))
    partners = match_partners(tags)
    if dialect.tags_split_words:
        text, tags = _separate_words(text, tags, partners)
    closing = set(partners.values())
    path = [TagNode("", 0, len(text))]  # The root, and the elements that are open.
    for number, tag in enumerate(tags):
        if number in closing:
            node = path.pop()
            node.end, node.closing = tag.position, tag.written
            if not text[node.start : node.end].strip():
                path[-1].children[-1] = TagNode(node.join_tags(), node.start, node.start)
            continue
        path[-1].children.append(
            TagNode(tag.written, tag.position, tag.position, is_verbatim=tag.is_verbatim)
        )
        if number in partners:
            path.append(path[-1].children[-1])
            check_depth(len(path) - 1)
    return text, path[0]
