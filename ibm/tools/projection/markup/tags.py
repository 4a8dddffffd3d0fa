"""Parse a segment's inline XML or HTML tags into a tree over its plain text.

A segment need not be well-formed, so this uses patterns and no XML parser. `find_tags` lists the tags,
`match_partners` pairs them, and `parse_segment` builds the tree.

    >>> text, root = parse_segment("salt &amp; <b>pepper</b>", MarkupDialect())
    >>> text, [(node.opening, node.start, node.end) for node in root.children]
    ('salt & pepper', [('<b>', 7, 13)])
"""

import html
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ibm_base.runtime.errors import AlignerError

MAX_DEPTH = 100  # Placing tags is recursive, so deeper nesting is refused.

# Numbered tags, <1>…</1>, are how MT systems and i18next mask markup. XML's names may have accents too.
_NAME = r"[^\W\d][\w:.\u00b7\u0300-\u1fff-]*+|\d++"
_TAG = re.compile(
    rf"""<(?P<slash>/?)(?P<name>{_NAME})(?P<attributes>(?:\s(?:=\s*"[^"]*"|=\s*'[^']*'|[^<>])*+)?/?)>"""
    r"|<!\[CDATA\[(?P<cdata>.*?)\]\]>|<!--.*?-->|<\?.*?\?>|<![A-Za-z][^<>]*>",
    re.DOTALL,
)
ENTITY = re.compile(r"&(?:#[0-9]{1,8}|#[xX][0-9a-fA-F]{1,8}|[^\W\d][\w:.-]*+);")
CDATA_START, CDATA_END = "<![CDATA[", "]]>"
_ATTRIBUTE = re.compile(r"""([\w:.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
# What these hold is the original document's code, not text: XLIFF 1.2 and TMX, then HTML.
_CODE_ELEMENTS = {"bpt", "ept", "ph", "it", "ut", "script", "style"}
# In other documents, such as DITA, `ph`, `it` and `ut` hold words. There these attributes, or content that is
# only tags, braces, entities and variables, show code.
_CODE_ATTRIBUTE = re.compile(r"""\s(?:(?:id|x)\s*=\s*["'][0-9]+["']|(?:ctype|pos|assoc|equiv-text)\s*=)""")
_CODE = re.compile(r"(?:\s|<[^<>]*>|\$?\{[^{}]*\}+|&#?\w+;|[%\\][\w$@.]+|\$[A-Za-z_]\w*)*+")
# Trados and memoQ keep the text that a reviewer deleted in a `mrk`. Around words of the target, that would
# delete them, so it counts as code.
_TRACKED_DELETION = re.compile(r"""\s(?:mtype\s*=\s*["']x-sdl-deleted|mq:tctype\s*=\s*["']del)["']""")
# XLIFF and TMX can mark a span with two separate elements. This maps each closing marker to its opening one.
_OPENING_MARKERS = {"ept": "bpt", "ex": "bx", "ec": "sc", "em": "sm"}


class MarkupDialect(NamedTuple):
    """How to read a text's tags.

    Attributes:
        tags_split_words: Whether a lone tag separates two words, as in `one<br/>two`. It is False for ready
            links, whose aligner saw the text with its tags removed.
        is_exchange_format: Whether the text is known to come from XLIFF or TMX.
    """

    tags_split_words: bool = True
    is_exchange_format: bool = False


@dataclass
class TagNode:
    """An element around text[start:end], or with no `closing` a tag that stands alone at `start`."""

    opening: str
    start: int
    end: int
    closing: str = ""
    children: list["TagNode"] = field(default_factory=list)
    is_verbatim: bool = False  # Whether its text is code, which the target has letter for letter.

    def join_tags(self) -> str:
        """Return its tags and those within it, with no text."""
        return self.opening + "".join(child.join_tags() for child in self.children) + self.closing


class Tag(NamedTuple):
    """A tag, a comment, a CDATA section, or a whole element that holds code.

    Attributes:
        written: Its own text.
        offset: Where that starts in the segment.
        name: The element's name, in lower case.
        opens: If it can open a pair, a key that its partner has in `closes`.
        closes: If it can close a pair, that key.
        is_whole: False for a start or an end tag, which XML allows only with its partner.
        cdata: The text of a CDATA section.
        position: Its place in the plain text, once that is known.
        is_verbatim: As in `TagNode`.
    """

    written: str
    offset: int
    name: str = ""
    opens: str | None = None
    closes: str | None = None
    is_whole: bool = True
    cdata: str | None = None
    position: int = 0
    is_verbatim: bool = False

    @property
    def end(self) -> int:
        """The offset after it in the segment."""
        return self.offset + len(self.written)


def unescape(text: str) -> str:
    """Decode the entities that end in a semicolon. `html.unescape` alone would also change `&copy=1`.

    A control character that HTML would drop becomes a space, as in the reader of XML.
    """
    return ENTITY.sub(lambda entity: html.unescape(entity[0]) or " ", text)


def _make_marker_key(name: str, attributes: str) -> str:
    """Return what identifies a pair of markers: the opening one's name, and the id that the two share."""
    values = {key: double or single for key, double, single in _ATTRIBUTE.findall(attributes)}
    shared_id = next((values[key] for key in ("rid", "startRef", "i", "id") if key in values), "")
    return f"{name} {shared_id}"


def _strip_tags(content: str) -> str:
    return unescape(_TAG.sub(lambda tag: tag["cdata"] or "", content))


def _find_end_tag(segment: str, start_tag: re.Match[str]) -> re.Match[str] | None:
    depth, name = 0, start_tag["name"].lower()
    for tag in _TAG.finditer(segment, start_tag.start()):
        if (tag["name"] or "").lower() == name and not tag["attributes"].endswith("/"):
            depth += -1 if tag["slash"] else 1
            if not depth:
                return tag
    return None


def _holds_code(name: str, attributes: str, content: str, dialect: MarkupDialect) -> bool:
    """Say whether one of `_CODE_ELEMENTS` holds code, and not words to translate."""
    if name == "style":  # Reports and games style their words with it.
        return "{" in content
    return (
        name in ("bpt", "ept", "script")
        or dialect.is_exchange_format
        or bool(_CODE_ATTRIBUTE.search(attributes) or _CODE.fullmatch(_strip_tags(content)))
    )


def _read_tag(segment: str, match: re.Match[str], dialect: MarkupDialect) -> Tag:
    """Make a `Tag` of a match. If it starts an element that holds code, the tag takes in all of that."""
    name, attributes = (match["name"] or "").lower(), match["attributes"] or ""
    tag = Tag(match[0], match.start(), name, cdata=match["cdata"])
    if not name:
        return tag
    if match["slash"]:
        return tag._replace(closes=name, is_whole=False)
    if not attributes.endswith("/"):
        is_deletion = name == "mrk" and bool(_TRACKED_DELETION.search(attributes))
        end = _find_end_tag(segment, match) if is_deletion or name in _CODE_ELEMENTS else None
        if not end or not (
            is_deletion or _holds_code(name, attributes, segment[match.end() : end.start()], dialect)
        ):
            return tag._replace(opens=name, is_whole=False)
        tag = tag._replace(written=segment[match.start() : end.end()])
    if name in _OPENING_MARKERS:
        return tag._replace(closes=_make_marker_key(_OPENING_MARKERS[name], attributes))
    return (
        tag._replace(opens=_make_marker_key(name, attributes)) if name in _OPENING_MARKERS.values() else tag
    )


def find_tags(segment: str, dialect: MarkupDialect) -> list[Tag]:
    """Return a segment's tags, in order."""
    tags: list[Tag] = []
    while match := _TAG.search(segment, tags[-1].end if tags else 0):
        tags.append(_read_tag(segment, match, dialect))
    return tags


def _separate_text(segment: str, tags: list[Tag]) -> tuple[str, list[Tag]]:
    """Return the plain text, and the tags with their places in it. CDATA is text."""
    text, placed, done = "", [], 0
    for tag in tags:
        text += unescape(segment[done : tag.offset]) + (tag.cdata or "")
        if tag.cdata is None:
            placed.append(tag._replace(position=len(text)))
        done = tag.end
    return text + unescape(segment[done:]), placed


def extract_text(segment: str, dialect: MarkupDialect) -> str:
    """Return a segment's text without its tags and codes, and with its entities decoded."""
    text, _ = _separate_text(segment, find_tags(segment, dialect))
    return text


def find_verbatim(code: str, text: str) -> list[tuple[int, int]]:
    """Return the stretches of a text that spell a code, and cut no word or number."""
    # At each edge, at least one side must be no letter or digit.
    edge = "(?:(?<![A-Za-z0-9])|(?![A-Za-z0-9]))"
    return [match.span() for match in re.finditer(f"{edge}{re.escape(code)}{edge}", text)]


def _open_spelt_out_codes(tags: list[Tag], source: str, target: str) -> Iterator[Tag]:
    """Make an ordinary element of each code that the target has as text, such as the %s of <ph>%s</ph>.

    The element then goes around that text. Copied whole, it would write the code a second time.
    """
    used: Counter[str] = Counter()
    for tag in tags:
        inner = list(_TAG.finditer(tag.written)) if tag.name in _CODE_ELEMENTS else []
        code = _strip_tags(tag.written).strip() if len(inner) > 1 else ""
        is_distinct = len(code) > 1 or code.isalnum()  # A lone & or comma may be the target's own.
        # The target must have the code more often than the source's text and the earlier tags explain.
        if is_distinct and len(find_verbatim(code, target)) > len(find_verbatim(code, source)) + used[code]:
            used[code] += 1
            yield Tag(inner[0][0], tag.offset, tag.name, tag.name, is_whole=False, is_verbatim=True)
            start, end = (tag.offset + place for place in (inner[0].end(), inner[-1].start()))
            yield Tag(tag.written[inner[0].end() : inner[-1].start()], start, cdata=code)
            yield Tag(inner[-1][0], end, tag.name, closes=tag.name, is_whole=False)
        else:
            yield tag


def _match_in_order(tags: list[Tag], numbers: Iterable[int]) -> dict[int, int]:
    """Match some of the tags. Of two pairs that cross, the one that closes first is kept."""
    partners: dict[int, int] = {}
    unclosed: list[int] = []
    open_keys: Counter[str | None] = Counter()
    for number in numbers:
        if key := tags[number].opens:
            unclosed.append(number)
            open_keys[key] += 1
        elif (key := tags[number].closes) and open_keys[key]:
            while tags[opening := unclosed.pop()].opens != key:
                open_keys[tags[opening].opens] -= 1
            open_keys[key] -= 1
            partners[opening] = number
    return partners


def match_partners(tags: list[Tag]) -> dict[int, int]:
    """Return each opening tag's closing one, by their numbers. No two pairs cross.

    Start and end tags come first, since XML needs them nested. Markers such as <bx/> and <ex/> are then a
    pair only within one element.
    """
    partners = _match_in_order(tags, (number for number, tag in enumerate(tags) if not tag.is_whole))
    closing = set(partners.values())
    path = [-1]  # The numbers of the open elements' start tags, after one for the root.
    markers_by_parent = defaultdict(list)
    for number, tag in enumerate(tags):
        if number in partners:
            path.append(number)
        elif number in closing:
            path.pop()
        elif tag.is_whole:
            markers_by_parent[path[-1]].append(number)
    for markers in markers_by_parent.values():
        partners |= _match_in_order(tags, markers)
    return partners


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
        AlignerError: The tags are nested over `MAX_DEPTH` deep.
    """
    found = find_tags(segment, dialect)
    text, tags = _separate_text(segment, found)
    if any(tag.name in _CODE_ELEMENTS for tag in found):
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
            if len(path) > MAX_DEPTH + 1:
                raise AlignerError(f"tags are nested over {MAX_DEPTH} deep: split the segment")
    return text, path[0]


def collect_tag_names(segment: str) -> set[str]:
    """Return the names of a segment's tags, in lower case."""
    return {match["name"].lower() for match in _TAG.finditer(segment) if match["name"]}


def list_missing_tags(source: str, target: str) -> list[str]:
    """Return the source's start tags and lone tags of which the target has too few, counting by name.

    Attributes may have been translated, so they only decide which of several tags is the missing one.
    """
    wanted, present = (
        [match for match in _TAG.finditer(side) if match["name"] and not match["slash"]]
        for side in (source, target)
    )
    spare = Counter(tag["name"].lower() for tag in present)
    spelt = {tag[0] for tag in present}  # The tags that the target has letter for letter are matched first.
    missing = []
    for tag in sorted(wanted, key=lambda tag: tag[0] not in spelt):
        spare[tag["name"].lower()] -= 1
        if spare[tag["name"].lower()] < 0:
            missing.append(tag[0])
    return missing


def is_escaped(segment: str) -> bool:
    """Say whether every & and < belongs to an entity or a tag."""
    return not re.search("[&<]", ENTITY.sub("", _TAG.sub("", segment)))


def put_on_one_line(segment: str) -> str:
    """Write line breaks as character references, or within a tag, which can have none, as spaces."""

    def replace(match: re.Match[str]) -> str:
        if match["break"]:
            return f"&#{ord(match[0])};"
        if match["cdata"] is None:
            return re.sub("[\r\n]", " ", match[0])
        return re.sub("[\r\n]", lambda one: f"{CDATA_END}&#{ord(one[0])};{CDATA_START}", match[0])

    if "\n" not in segment and "\r" not in segment:
        return segment
    return re.sub(f"(?P<break>[\r\n])|{_TAG.pattern}", replace, segment, flags=re.DOTALL)
