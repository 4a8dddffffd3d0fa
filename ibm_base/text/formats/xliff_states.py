"""Say whether a unit of XLIFF holds a translation, by the standard's attributes, Trados's and memoQ's.

Tools fill an untranslated target with a copy of its source. But "OK" may really translate "OK", and a locked
unit may have a real translation. So most attributes count only where the target is such a copy.
"""

from xml.etree.ElementTree import Element

from ibm_base.text.formats.inline_markup import extract_plain_text
from ibm_base.text.formats.units import FUZZY, UNTRANSLATED
from ibm_base.text.formats.xliff_segments import find_segment_marks
from ibm_base.text.formats.xml_elements import LocatedElement, find_child

_UNFINISHED_STATES = ("needs-adaptation", "needs-l10n")
_UNCONFIRMED_IN_MEMOQ = ("NotStarted", "PartiallyEdited")
_EXACT_MATCH_PERCENT = 100


def find_flaw(unit: LocatedElement, source: str, target: str) -> str:
    """Return `UNTRANSLATED`, `FUZZY` or "" for a unit of either version, given its two plain texts."""
    element = unit.element
    is_locked = element.get("translate", unit.inherited_attributes.get("translate")) == "no"
    if is_locked and _is_copy(source, target):
        return UNTRANSLATED
    if element.tag == "unit":
        return UNTRANSLATED if any(map(_is_untranslated_segment, element.findall("segment"))) else ""
    return _find_flaw_in_version_1(element, source, target)


def _is_copy(source: str, target: str) -> bool:
    """Say whether a target repeats its source's words. A number alone needs no translation."""
    return source.strip() == target.strip() and any(map(str.isalpha, source))


def _is_partial_match(percent: str | None) -> bool:
    """Say whether a translation from a memory was made for another source than this."""
    return percent is not None and percent.isdecimal() and 0 < float(percent) < _EXACT_MATCH_PERCENT


def _is_untranslated_segment(segment: Element) -> bool:
    source, target = (extract_plain_text(find_child(segment, side)) for side in ("source", "target"))
    is_missing = bool(source.strip()) and not target.strip()
    return is_missing or (segment.get("state") == "initial" and _is_copy(source, target))


def _find_flaw_in_version_1(unit: Element, source: str, target: str) -> str:
    target_element = find_child(unit, "target")
    state, memoq_status = target_element.get("state", ""), unit.get("mq:status")
    is_unapproved = unit.get("approved") == "no"
    is_unfinished = is_unapproved or state in _UNFINISHED_STATES or memoq_status in _UNCONFIRMED_IN_MEMOQ
    if not target.strip() or state in ("new", "needs-translation"):
        return UNTRANSLATED
    if is_unfinished and _is_copy(source, target):
        return UNTRANSLATED
    if flaw := _find_flaw_in_segments(unit, target_element):
        return flaw
    if state.startswith("needs-") and (
        is_unapproved or target_element.get("state-qualifier") == "fuzzy-match"
    ):
        return FUZZY
    return FUZZY if memoq_status == "PreTranslated" and _is_partial_match(unit.get("mq:percent")) else ""


def _find_flaw_in_segments(unit: Element, target: Element) -> str:
    """Return the worst flaw among the segments of <seg-source>, if the target is segmented too."""

    def list_segments(side: Element) -> dict[str, str]:
        return {mark.get("mid", ""): extract_plain_text(mark).strip() for mark in find_segment_marks(side)}

    if not (translations := list_segments(target)):
        return ""
    # Trados says where each segment's target came from. The halves of a split one are "1 a" and "1 b".
    drafts = {
        details.get("id", "").replace(" ", "_x0020_"): details
        for details in find_child(unit, "sdl:seg-defs")
        if details.get("conf", "Draft") == "Draft"
    }
    flaw = ""
    for number, source in list_segments(find_child(unit, "seg-source")).items():
        translation, draft = translations.get(number, ""), drafts[number].attrib if number in drafts else {}
        if (source and not translation) or (
            draft.get("origin") == "source" and _is_copy(source, translation)
        ):
            return UNTRANSLATED
        if draft.get("origin") == "tm" and _is_partial_match(draft.get("percent")):
            flaw = FUZZY
    return flaw
