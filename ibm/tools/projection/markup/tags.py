"""Find a segment's inline XML or HTML tags, and the partner of each.

A segment need not be well-formed, so this uses patterns and no XML parser.

    >>> tags = find_tags("salt <br>and <b>pepper</b>", MarkupDialect())
    >>> [tag.written for tag in tags], match_partners(tags)
    (['<br>', '<b>', '</b>'], {1: 2})
"""

import html
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.inline_markup import unwrap_code

MAX_DEPTH = 100  # Placing tags is recursive, so deeper nesting is refused.

# Numbered tags, <1>…</1>, are how MT systems and i18next mask markup. XML's names may have accents too.
_NAME = r"[^\W\d][\w:.\u00b7\u0300-\u1fff-]*+|\d++"
# Their number has a limit, or else each of many tags that never end could read on to the end of the segment.
_ATTRIBUTES = r"""\s(?:=\s*+"[^"]*+"|=\s*+'[^']*+'|[^<>=]++|=){0,500}+"""
_TAG = re.compile(
    rf"<(?P<slash>/?)(?P<name>{_NAME})(?P<attributes>(?:{_ATTRIBUTES})?/?)>"
    r"|<!\[CDATA\[(?P<cdata>.*?)\]\]>|<!--.*?-->|<\?.*?\?>|<![A-Za-z][^<>]*>",
    re.DOTALL,
)
ENTITY = re.compile(r"&(?:#[0-9]{1,8}|#[xX][0-9a-fA-F]{1,8}|[^\W\d][\w:.-]*+);")
CDATA_START, CDATA_END = "<![CDATA[", "]]>"
_LINE_BREAK = re.compile("[\r\n]")
_DELIMITERS = {CDATA_START: CDATA_END, "<!--": "-->", "<?": "?>"}
_ATTRIBUTE = re.compile(r"""(?<![\w:.-])([\w:.-]++)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
# What these hold is the original document's code, not text: XLIFF 1.2 and TMX, then HTML.
CODE_ELEMENTS = {"bpt", "ept", "ph", "it", "ut", "script", "style"}
# In other documents, such as DITA, `ph`, `it` and `ut` hold words. There these attributes, or content that is
# only tags, braces, entities and variables, show code.
_CODE_ATTRIBUTE = re.compile(r"""\s(?:(?:id|x)\s*=\s*["'][0-9]+["']|(?:ctype|pos|assoc|equiv-text)\s*=)""")
_CODE = re.compile(r"(?:\s|<[^<>]*>|\$?\{[^{}]*\}+|&#?\w+;|[%\\][\w$@.]+|\$[A-Za-z_]\w*)*+")
# Trados and memoQ keep the text that a reviewer deleted in a `mrk`. It is no part of the sentence, so it
# counts as code.
_TRACKED_DELETION = re.compile(r"""\s(?:mtype\s*=\s*["']x-sdl-deleted|mq:tctype\s*=\s*["']del)["']""")
# XLIFF and TMX can mark a span with two separate elements. This maps each closing marker to its opening one.
_OPENING_MARKERS = {"ept": "bpt", "ex": "bx", "ec": "sc", "em": "sm"}
# Two placeholders are a pair too if Angular names them so, as START_LINK_1 and CLOSE_LINK, or if their codes
# are a start and an end tag.
PLACEHOLDERS = ("x", "ph")
_ANGULAR_NAME = re.compile(r"(START|CLOSE)_(\w+?)(?:_[0-9]+)?")


class MarkupDialect(NamedTuple):
    """How to read a text's tags.

    Attributes:
        tags_split_words: Whether a lone tag separates two words, as in `one<br/>two`. It is False for ready
            links, whose aligner saw the text with its tags removed.
        is_exchange_format: Whether the text is known to come from XLIFF or TMX.
        has_escaped_html: Whether the text is itself HTML, which is escaped or in CDATA.
    """

    tags_split_words: bool = True
    is_exchange_format: bool = False
    has_escaped_html: bool = False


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
        is_verbatim: Whether it opens an element whose text is code, which the target has letter for letter.
        is_escaped: Whether it belongs to HTML that the segment has as text, and must be written escaped.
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
    is_escaped: bool = False

    @property
    def end(self) -> int:
        """The offset after it in the segment."""
        return self.offset + len(self.written)


def unescape(text: str) -> str:
    """Decode the entities that end in a semicolon. `html.unescape` alone would also change `&copy=1`.

    A control character that HTML would drop becomes a space, as in the reader of XML.
    """
    return ENTITY.sub(lambda entity: html.unescape(entity[0]) or " ", text)


def check_depth(depth: int) -> None:
    """Raise `AlignerError` if so many elements may not be open at once."""
    if depth > MAX_DEPTH:
        raise AlignerError(f"tags are nested over {MAX_DEPTH} deep: split the segment")


def scan_tags(segment: str) -> list[re.Match[str]]:
    """Match each tag, comment and CDATA section. The groups are `slash`, `name`, `attributes` and `cdata`."""
    if "<" not in segment:
        return []
    # A comment or the like that never ends is hidden, since each would be read to the end of the segment.
    searched = segment
    for opening, closing in _DELIMITERS.items():
        *closed, unclosed = searched.rpartition(closing)
        searched = "".join([*closed, unclosed.replace(opening, "<".ljust(len(opening)))])
    matches = _TAG.finditer(searched)
    if searched == segment:
        return list(matches)
    return list(filter(None, (_TAG.match(segment, match.start()) for match in matches)))


def _split_at_tags(segment: str) -> Iterator[tuple[str, re.Match[str] | None]]:
    """Yield each tag's match after the text before it, and lastly the rest of the text with None."""
    done = 0
    for match in scan_tags(segment):
        yield segment[done : match.start()], match
        done = match.end()
    yield segment[done:], None


def strip_tags(content: str) -> str:
    """Return the text between tags, even if it is code, with its entities decoded."""
    return "".join(unescape(text) + ((tag and tag["cdata"]) or "") for text, tag in _split_at_tags(content))


def parse_attributes(attributes: str) -> dict[str, str]:
    """Return each attribute's value by its name. Entities stay as they are written."""
    return {key: double or single for key, double, single in _ATTRIBUTE.findall(attributes)}


def _make_marker_key(name: str, attributes: str) -> str:
    """Return what identifies a pair of markers: the opening one's name, and the id that the two share."""
    values = parse_attributes(attributes)
    shared_id = next((values[key] for key in ("rid", "startRef", "i", "id") if key in values), "")
    return f"{name} {shared_id}"


def _find_placeholder_key(tag: Tag, attributes: str) -> Tag:
    """Let a placeholder open or close a pair, if it stands for a start or an end tag."""
    values = parse_attributes(attributes)
    names = (_ANGULAR_NAME.fullmatch(values.get(key, "")) for key in ("id", "name", "equiv"))
    code = unescape(values.get("equiv-text") or values.get("disp", "")) or strip_tags(tag.written)
    if angular := next(filter(None, names), None):
        key, is_closing = f"Angular {angular[2]}", angular[1] == "CLOSE"
    elif (
        (inner := _TAG.fullmatch(unwrap_code(code.strip())))
        and inner["name"]
        and not inner["attributes"].endswith("/")
    ):
        key, is_closing = f"code {inner['name'].lower()}", bool(inner["slash"])
    else:
        return tag
    return tag._replace(closes=key) if is_closing else tag._replace(opens=key)


def _get_name(match: re.Match[str], dialect: MarkupDialect) -> str:
    """Return a tag's name in lower case. XLIFF's may have a namespace prefix, which is left out."""
    name = (match["name"] or "").lower()
    return name.rpartition(":")[2] if dialect.is_exchange_format else name


def _find_end_tags(matches: list[re.Match[str]], names: list[str]) -> dict[int, re.Match[str]]:
    """Return the end tag of each element that may hold code, by the number of its start tag."""
    unclosed, end_tags = defaultdict(list), {}
    for number, (match, name) in enumerate(zip(matches, names, strict=True)):
        if (name in CODE_ELEMENTS or name == "mrk") and not match["attributes"].endswith("/"):
            if not match["slash"]:
                unclosed[name].append(number)
            elif unclosed[name]:
                check_depth(len(unclosed[name]))
                end_tags[unclosed[name].pop()] = match
    return end_tags


def _holds_code(name: str, attributes: str, content: str, dialect: MarkupDialect) -> bool:
    """Say whether a `mrk` or one of `CODE_ELEMENTS` holds code, and not words to translate."""
    if name == "mrk":
        return bool(_TRACKED_DELETION.search(attributes))
    if name == "style":  # Reports and games style their words with it.
        return "{" in content
    return (
        name in ("bpt", "ept", "script")
        or dialect.is_exchange_format
        or bool(_CODE_ATTRIBUTE.search(attributes) or _CODE.fullmatch(strip_tags(content)))
    )


def _read_tag(match: re.Match[str], name: str, end: re.Match[str] | None, dialect: MarkupDialect) -> Tag:
    """Make a `Tag` of a match. An element that holds code is one tag, up to its `end`."""
    segment, attributes = match.string, match["attributes"] or ""
    tag = Tag(match[0], match.start(), name, cdata=match["cdata"])
    if not name:
        return tag
    if match["slash"]:
        return tag._replace(closes=name, is_whole=False)
    if not attributes.endswith("/"):
        if not end or not _holds_code(name, attributes, segment[match.end() : end.start()], dialect):
            return tag._replace(opens=name, is_whole=False)
        tag = tag._replace(written=segment[match.start() : end.end()])
    if name in _OPENING_MARKERS:
        return tag._replace(closes=_make_marker_key(_OPENING_MARKERS[name], attributes))
    if name in _OPENING_MARKERS.values():
        return tag._replace(opens=_make_marker_key(name, attributes))
    return _find_placeholder_key(tag, attributes) if name in PLACEHOLDERS else tag


def find_tags(segment: str, dialect: MarkupDialect) -> list[Tag]:
    """Return a segment's tags, in order."""
    matches = scan_tags(segment)
    names = [_get_name(match, dialect) for match in matches]
    end_tags = _find_end_tags(matches, names)
    tags: list[Tag] = []
    for number, match in enumerate(matches):
        if not tags or tags[-1].end <= match.start():  # Otherwise it is part of a code.
            tags.append(_read_tag(match, names[number], end_tags.get(number), dialect))
    return tags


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


def _get_kind(tag: re.Match[str]) -> str:
    """Return a tag's name in lower case, and a <mrk>'s type too: a segment has nothing to do with a term."""
    name = tag["name"].lower()
    if name != "mrk":
        return name
    values = parse_attributes(tag["attributes"])
    return f"{name} {values.get('mtype') or values.get('type', '')}"


def collect_tag_kinds(segment: str) -> set[str]:
    """Return the kinds of a segment's tags, which for most are their names."""
    tags = (tag for tag in scan_tags(segment) if tag["name"])
    return {_get_kind(tag) for tag in tags if not (tag["slash"] and tag["name"].lower() == "mrk")}


def list_missing_tags(source: str, target: str) -> list[str]:
    """Return the source's start tags and lone tags of which the target has too few, counting by kind.

    Attributes may have been translated, so they only decide which of several tags is the missing one.
    """
    wanted, present = (
        [match for match in scan_tags(side) if match["name"] and not match["slash"]]
        for side in (source, target)
    )
    spare = Counter(map(_get_kind, present))
    spelt = {tag[0] for tag in present}  # The tags that the target has letter for letter are matched first.
    missing = []
    for tag in sorted(wanted, key=lambda tag: tag[0] not in spelt):
        spare[_get_kind(tag)] -= 1
        if spare[_get_kind(tag)] < 0:
            missing.append(tag[0])
    return missing


def is_escaped(segment: str) -> bool:
    """Say whether every & and < belongs to an entity or a tag."""
    return not any(re.search("[&<]", ENTITY.sub("", text)) for text, _ in _split_at_tags(segment))


def put_on_one_line(segment: str) -> str:
    """Write line breaks as character references, or within a tag, which can have none, as spaces."""
    if "\n" not in segment and "\r" not in segment:
        return segment
    pieces = []
    for text, tag in _split_at_tags(segment):
        pieces.append(_LINE_BREAK.sub(lambda one: f"&#{ord(one[0])};", text))
        if tag and tag["cdata"] is None:
            pieces.append(_LINE_BREAK.sub(" ", tag[0]))
        elif tag:
            pieces.append(_LINE_BREAK.sub(lambda one: f"{CDATA_END}&#{ord(one[0])};{CDATA_START}", tag[0]))
    return "".join(pieces)
