"""Turn a segment of TMX or XLIFF into a string: its text alone, or XML with its inline elements."""

import html
import re
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from ibm_base.text.formats.icu_messages import ARGUMENT_START, remove_syntax

# These elements hold the original document's code, such as its HTML tags, and not text.
_PAIRED_CODES = {"bpt", "ept", "it", "ut"}
_STANDALONE_CODES = {"ph", "x"}
# A code such as %s or {name} stands for a word. One such as <br/> or {\tab} does not.
_VARIABLE = re.compile(r"[%${][^<>\\]{1,60}")
# memoQ wraps a code in a tag of its own, as in <mq:rxt displaytext="name" val="{name}" />.
_WRAPPED_CODE = re.compile(r'<mq:[^<>]*?\sval="([^"]*)"\s*/>')
_CONTROL_CHARACTER_CODE = re.compile("0*1?[0-9A-Fa-f]")  # U+0000 to U+001F


def extract_plain_text(segment: Element) -> str:
    """Return a segment's text without its codes. A variable stays, and a line break or picture is a space.

    The syntax of ICU's plurals and choices counts as code.

    >>> from xml.etree.ElementTree import fromstring
    >>> extract_plain_text(fromstring("<seg>Open<ph>&lt;br/></ph><ph>%s</ph></seg>"))
    'Open %s'
    """
    if not len(segment):
        return remove_syntax(segment.text or "")
    parts: list[str] = []
    follows_break = False
    for piece in _iterate_pieces(segment):
        if piece is None:
            follows_break = True
        elif piece:
            if follows_break and parts and not (parts[-1][-1].isspace() or piece[0].isspace()):
                parts.append(" ")
            parts.append(piece)
            follows_break = False
    return remove_syntax("".join(parts))


def unwrap_code(code: str) -> str:
    """Return a placeholder's code as the original document has it."""
    wrapped = _WRAPPED_CODE.fullmatch(code)
    return html.unescape(wrapped[1]) if wrapped else code


def find_variable(attributes: Mapping[str, str], content: str) -> str | None:
    """Return the variable that a placeholder stands for, if any. Tools keep it in one of several places."""
    codes = [*(attributes.get(name, "") for name in ("equiv-text", "equiv", "disp")), content]
    for code in map(unwrap_code, codes):
        if _VARIABLE.fullmatch(code) and not ARGUMENT_START.match(code):
            return code
    return None


def _iterate_pieces(element: Element) -> Iterator[str | None]:
    """Yield an element's text in pieces, with None for each code that keeps words apart."""
    yield element.text or ""
    for child in element:
        if child.tag in _STANDALONE_CODES:
            yield find_variable(child.attrib, child.text or "")
        elif child.tag == "cp":  # This is XLIFF 2's way to write a character that XML forbids.
            code = child.get("hex", "")
            yield chr(int(code, 16)) if _CONTROL_CHARACTER_CODE.fullmatch(code) else "\ufffd"
        elif child.tag not in _PAIRED_CODES and not _is_tracked_deletion(child):
            yield from _iterate_pieces(child)
        yield child.tail or ""


def _is_tracked_deletion(element: Element) -> bool:
    """Say whether an element holds text that a reviewer deleted, as Trados or memoQ marks it."""
    is_deleted_in_memoq = element.get("mtype") == "x-mq-tc" and element.get("mq:tctype") == "del"
    return is_deleted_in_memoq or element.get("mtype") == "x-sdl-deleted"


def extract_inner_xml(segment: Element) -> str:
    """Return all that lies between a segment's start and end tags, as XML."""
    parts = [html.escape(segment.text or "", quote=False)]
    for child in segment:
        attributes = "".join(f' {name}="{html.escape(value)}"' for name, value in child.items())
        content = extract_inner_xml(child)
        ending = f">{content}</{child.tag}>" if content else "/>"
        parts += [f"<{child.tag}{attributes}{ending}", html.escape(child.tail or "", quote=False)]
    return "".join(parts)
