"""Find the HTML tags that a segment has as text, escaped or in CDATA, as many a CMS exports them.

>>> tags = list_html_tags("The &lt;b&gt;red&lt;/b&gt; key, <![CDATA[<Enter><br>]]>", MarkupDialect())
>>> [tag.written for tag in tags]
['<b>', '</b>', '<br>']
"""

import re

from ibm.tools.projection.markup.tags import MarkupDialect, Tag, find_tags, scan_tags, unescape

# A tag with one of these names is HTML even if the segment has no end tag for it. Others, such as <Enter>,
# are text.
_BLOCKS_AND_BREAKS = {"br", "hr", "img", "input", "wbr", "p", "div", "li", "ul", "ol", "table", "tr", "td"}
_MAY_HOLD_TAG = re.compile(r"&lt;|&#(?:60|x3[cC]);|<!\[CDATA\[")


def reveal_tags(segment: str, dialect: MarkupDialect) -> tuple[str, list[Tag]]:
    """Decode the text between a segment's own tags into HTML. Return that, and the tags of both kinds."""
    # The pieces of text before each of the segment's own tags, and after the last.
    runs: list[list[str]] = [[]]
    own, done = [], 0
    for tag in find_tags(segment, dialect):
        runs[-1] += unescape(segment[done : tag.offset]), tag.cdata or ""
        if tag.cdata is None:
            own.append(tag)
            runs.append([])
        done = tag.end
    runs[-1].append(unescape(segment[done:]))
    pieces, tags, length = [], [], 0
    for run, following in zip(map("".join, runs), [*own, None], strict=True):
        tags += [_make_tag(match, length) for match in scan_tags(run) if match["name"]]
        pieces.append(run)
        length += len(run)
        if following:
            tags.append(following._replace(offset=length))
            pieces.append(following.written)
            length += len(following.written)
    sure = _BLOCKS_AND_BREAKS | {tag.name for tag in tags if tag.is_escaped and not tag.opens}
    return "".join(pieces), [tag for tag in tags if not tag.is_escaped or tag.name in sure]


def _make_tag(match: re.Match[str], offset: int) -> Tag:
    """Make a tag that counts as a marker, since XML need not nest it with the segment's own elements."""
    name = match["name"].lower()
    tag = Tag(match[0], offset + match.start(), name, is_escaped=True)
    if match["slash"]:
        return tag._replace(closes=f"escaped {name}")
    return tag if match["attributes"].endswith("/") else tag._replace(opens=f"escaped {name}")


def list_html_tags(segment: str, dialect: MarkupDialect) -> list[Tag]:
    """Return the HTML tags that a segment has as text."""
    if not _MAY_HOLD_TAG.search(segment):
        return []
    _, tags = reveal_tags(segment, dialect)
    return [tag for tag in tags if tag.is_escaped]
