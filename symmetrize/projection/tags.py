"""A segment's inline XML or HTML tags, as a tree over its plain text."""

import html
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from bitext.errors import AlignerError

MAX_DEPTH = 100

_NAME = r"[^\W\d][\w:.-]*+|\d++"  # Numbered tags, <1>…</1>, are how MT systems and i18next mask markup.
_TAG = re.compile(
    rf"""<(?P<slash>/?)(?P<name>{_NAME})(?P<attributes>(?:\s(?:=\s*"[^"]*"|=\s*'[^']*'|[^<>])*+)?/?)>"""
    r"|<!\[CDATA\[(?P<cdata>.*?)\]\]>|<!--.*?-->|<\?.*?\?>|<![A-Za-z][^<>]*>",
    re.DOTALL,
)
_ENTITY = re.compile(r"&(?:#[0-9]{1,8}|#[xX][0-9a-fA-F]{1,8}|[A-Za-z][A-Za-z0-9]*);")
_ATTRIBUTE = re.compile(r"""([\w:.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
# What these hold is the original document's code, not text: XLIFF 1.2 and TMX, then HTML. Since `it` and `ph`
# are ordinary elements elsewhere, they count only with an attribute or with code in them.
_CODE = {"bpt", "ept", "ph", "it", "ut", "script", "style"}
# Pairs of separate elements that mark a span: each closing one's opening one.
_OPENER = {"ept": "bpt", "ex": "bx", "ec": "sc", "em": "sm"}


@dataclass
class Node:
    """An element around text[start:end], or with no `closing` a tag that stands alone at `start`."""

    opening: str
    start: int
    end: int
    closing: str = ""
    children: list["Node"] = field(default_factory=list)

    def tags(self) -> str:
        """Its tags and those within it, with no text."""
        return self.opening + "".join(child.tags() for child in self.children) + self.closing


class _Tag(NamedTuple):
    written: str
    at: int  # in the plain text
    name: str = ""
    opens: str | None = None  # a key that its partner has in `closes`
    closes: str | None = None


def _pair_key(name: str, attributes: str) -> str:
    values = {key: double or single for key, double, single in _ATTRIBUTE.findall(attributes)}
    return f"{name} {next((values[key] for key in ('rid', 'startRef', 'i', 'id') if key in values), '')}"


def _tag_at(segment: str, match: re.Match[str], at: int) -> _Tag:
    name, attributes = (match["name"] or "").lower(), match["attributes"] or ""
    if not name:
        return _Tag(match[0], at)
    if match["slash"]:
        return _Tag(match[0], at, name, closes=name)
    written, is_whole = match[0], attributes.endswith("/")
    if name in _CODE and not is_whole:
        end = re.compile(rf"</{name}\s*>", re.IGNORECASE).search(segment, match.end())
        is_code = name not in ("it", "ph") or attributes or segment.startswith(("&", "{", "\\"), match.end())
        if end and is_code:
            written, is_whole = segment[match.start() : end.end()], True
    if not is_whole:
        return _Tag(written, at, name, opens=name)
    if name in _OPENER:
        return _Tag(written, at, name, closes=_pair_key(_OPENER[name], attributes))
    return _Tag(written, at, name, opens=_pair_key(name, attributes) if name in _OPENER.values() else None)


def _split(segment: str) -> tuple[str, list[_Tag]]:
    text, tags, done = "", [], 0
    while match := _TAG.search(segment, done):
        text += _ENTITY.sub(lambda entity: html.unescape(entity[0]), segment[done : match.start()])
        if match["cdata"] is None:
            tags.append(_tag_at(segment, match, len(text)))
            done = match.start() + len(tags[-1].written)
        else:
            text, done = text + match["cdata"], match.end()
    return text + _ENTITY.sub(lambda entity: html.unescape(entity[0]), segment[done:]), tags


def _partners(tags: list[_Tag]) -> dict[int, int]:
    """Each opening tag's closing one. Of two pairs that cross, the one that closes first is kept."""
    partners: dict[int, int] = {}
    unclosed: list[int] = []
    for number, tag in enumerate(tags):
        if tag.opens:
            unclosed.append(number)
        elif tag.closes:
            for depth in reversed(range(len(unclosed))):
                if tags[unclosed[depth]].opens == tag.closes:
                    partners[unclosed[depth]] = number
                    del unclosed[depth:]
                    break
    return partners


def _with_words_apart(text: str, tags: list[_Tag], partners: dict[int, int]) -> tuple[str, list[_Tag]]:
    """Put a space where only a lone tag, or the seam of two elements, parts two words: `one<br/>two`."""
    closing = set(partners.values())
    seams = {
        tag.at
        for number, tag in enumerate(tags)
        if number not in closing
        and (number not in partners or (number - 1 in closing and tags[number - 1].at == tag.at))
        and 0 < tag.at < len(text)
        and text[tag.at].isalnum()
        and not text[tag.at - 1].isspace()
    }
    cuts = sorted(seams)
    spaced = " ".join(text[start:end] for start, end in zip([0, *cuts], [*cuts, len(text)], strict=True))
    moved, added = [], 0
    for number, tag in enumerate(tags):
        if tag.at in seams and number not in closing:
            seams.remove(tag.at)
            added += 1
        moved.append(tag._replace(at=tag.at + added))
    return spaced, moved


def parse(segment: str, words_apart: bool = True) -> tuple[str, Node]:
    """The text without its tags and with its entities decoded, and a root with no tags of its own.

    A tag with no partner in the segment, such as HTML's <br>, stands alone. So does an element with no text.
    """
    text, tags = _split(segment)
    partners = _partners(tags)
    if words_apart:
        text, tags = _with_words_apart(text, tags, partners)
    closing, path = set(partners.values()), [Node("", 0, len(text))]
    for number, tag in enumerate(tags):
        if number in closing:
            node = path.pop()
            node.end, node.closing = tag.at, tag.written
            if not text[node.start : node.end].strip():
                path[-1].children[-1] = Node(node.tags(), node.start, node.start)
            continue
        path[-1].children.append(Node(tag.written, tag.at, tag.at))
        if number in partners:
            path.append(path[-1].children[-1])
            if len(path) > MAX_DEPTH + 1:
                raise AlignerError(f"tags are nested over {MAX_DEPTH} deep: split the segment")
    return text, path[0]


def tag_names(segment: str) -> set[str]:
    return {match["name"].lower() for match in _TAG.finditer(segment) if match["name"]}


def is_escaped(segment: str) -> bool:
    """Whether every & and < belongs to an entity or a tag."""
    return not re.search("[&<]", _ENTITY.sub("", _TAG.sub("", segment)))


def decode(segment: str) -> tuple[str, list[int]]:
    """A translation's plain text, and for each place in that the place in the segment.

    An entity or a stray tag has no place inside it, so nothing can be put there.
    """
    pieces: list[str] = []
    places: list[int] = []
    done = 0
    for match in re.finditer(f"{_ENTITY.pattern}|{_TAG.pattern}", segment, re.DOTALL):
        places += range(done, match.start())
        if (plain := match["cdata"]) is not None:
            places += range(*match.span("cdata"))
        elif plain := html.unescape(match[0]) if match[0][0] == "&" else match[0]:
            places += match.start(), *[match.end()] * (len(plain) - 1)
        pieces += segment[done : match.start()], plain
        done = match.end()
    return "".join(pieces) + segment[done:], [*places, *range(done, len(segment) + 1)]
