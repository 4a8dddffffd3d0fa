"""Take out of a source the elements of XLIFF and TMX that would harm the target if they were carried over."""

import html
import re

from ibm.tools.projection.markup.tags import (
    PLACEHOLDERS,
    MarkupDialect,
    Tag,
    find_tags,
    match_partners,
    parse_attributes,
    strip_tags,
    unescape,
)
from ibm.tools.projection.markup.tree import SpeltOutCodes, extract_text
from ibm_base.text.formats.inline_markup import find_variable

_OWN_MARK = re.compile(r"""<(?:[\w.-]+:)?(?:cp\s|mrk[^<>]*?\smtype\s*=\s*["'](?:x-sdl-|x-mq-tc))""")
_VARIABLE_SIGN = re.compile("[%${]")


def remove_own_marks(source: str, dialect: MarkupDialect) -> str:
    """Return a source without the marks that belong to it alone.

    These are the tracked changes, comments and bookmarks of Trados and memoQ, and <cp>, which is a character.
    """
    if not (dialect.is_exchange_format and _OWN_MARK.search(source)):
        return source
    tags = find_tags(source, dialect)
    partners = match_partners(tags)
    marks = [number for number, tag in enumerate(tags) if _OWN_MARK.match(tag.written)]
    marks += [partners[mark] for mark in marks if mark in partners]
    return _replace_tags(source, [(tags[n], " " if tags[n].name == "cp" else "") for n in sorted(marks)])


def spell_out_variables(source: str, target: str, dialect: MarkupDialect) -> tuple[str, list[Tag]]:
    """Replace each placeholder by its variable, where the plain `target` has that as text. Return them too.

    Beside `{name}`, the placeholder `<x equiv-text="{name}"/>` would print the name a second time. One that
    holds its variable, as `<ph>{name}</ph>` does, is kept, since it can go around the target's.
    """
    if not (dialect.is_exchange_format and _VARIABLE_SIGN.search(target)):
        return source, []
    spelt_out = SpeltOutCodes(extract_text(source, dialect), target)
    replacements = [
        (tag, html.escape(variable, quote=False))
        for tag in find_tags(source, dialect)
        if (variable := _find_hidden_variable(tag)) and spelt_out.take(variable)
    ]
    return _replace_tags(source, replacements), [tag for tag, _ in replacements]


def _find_hidden_variable(tag: Tag) -> str | None:
    """Return the variable that a placeholder stands for, unless that is simply its content."""
    if tag.name not in PLACEHOLDERS or not tag.is_whole:
        return None
    attributes = {name: unescape(value) for name, value in parse_attributes(tag.written).items()}
    content = strip_tags(tag.written)
    variable = find_variable(attributes, content)
    return None if variable == content.strip() else variable


def _replace_tags(segment: str, replacements: list[tuple[Tag, str]]) -> str:
    """Put a text in place of each of some tags, which must be in order."""
    pieces: list[str] = []
    done = 0
    for tag, text in replacements:
        pieces += segment[done : tag.offset], text
        done = tag.end
    return "".join(pieces) + segment[done:]
