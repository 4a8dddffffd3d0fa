"""Read XLIFF. In version 1.x a <trans-unit> is a unit, and in 2.x a <unit> is one, with all its segments."""

import itertools
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from ibm_base.text.formats.inline_markup import extract_inner_xml, extract_plain_text
from ibm_base.text.formats.languages import LanguageChooser, LanguageCodes, is_variant_of
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.units import InlineMarkup, Unit, Units
from ibm_base.text.formats.written_xml import WrittenXml
from ibm_base.text.formats.xliff_segments import LOCATED_TAGS, take_segments
from ibm_base.text.formats.xliff_states import find_flaw
from ibm_base.text.formats.xml_elements import LocatedElement, find_child, read_elements
from ibm_base.text.heads import OPENING_ENTRIES, look_ahead
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions

_ExtractText = Callable[[Element], str]

_UNDETERMINED = "und"  # ISO 639-2's code for an unknown language
_MAX_ORDER_DIGITS = 9


def read_xliff(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield each unit, except one that holds the header of a converted gettext catalogue.

    Raises:
        AlignerError: The XML is malformed, or it is unclear which languages are meant.
    """
    if not options.markup:
        return _read_units(reader, start, options, written=None)
    written = WrittenXml(start.head, LOCATED_TAGS)
    return _attach_rest_of_file(_read_units(reader, start, options, written), written)


def _read_units(
    reader: LineReader, start: InputStart, options: TextOptions, written: WrittenXml | None
) -> Iterator[Unit]:
    """Yield the units, with their markup if there is a `written` to keep the file's text in."""
    elements = read_elements(reader, start, ("trans-unit", "unit"), written)
    elements = (unit for unit in elements if unit.element.get("restype") != "x-gettext-domain-header")
    first_units, elements = look_ahead(elements, OPENING_ENTRIES)
    if not first_units:
        return
    first_codes = [_find_languages(unit, options.languages) for unit in first_units]
    known_codes = [codes for codes in first_codes if codes[1] != _UNDETERMINED]
    chooser = LanguageChooser(reader.name, options.languages, known_codes or first_codes)
    for unit in elements:
        codes = _find_languages(unit, options.languages)
        if known_codes and codes[1] == _UNDETERMINED:
            codes = known_codes[0]
        sides = chooser.find_sides(codes, unit.line)
        if sides is None:
            yield Unit(unit.line, flaw=chooser.flaw, markup=InlineMarkup(segments=()) if written else None)
            continue
        source, target = sides
        parse = _parse_version_2 if unit.element.tag == "unit" else _parse_version_1
        markup = None
        if written:
            tagged, segments = parse(unit.element, extract_inner_xml), take_segments(unit.element, written)
            markup = InlineMarkup(tagged[source], tagged[target], segments if source < target else None)
        _fill_in_placeholders(unit.element)
        texts = parse(unit.element, extract_plain_text)
        flaw = find_flaw(unit, *texts)
        are_named = all(codes) and _UNDETERMINED not in codes
        languages = (codes[source], codes[target]) if are_named else None
        yield Unit(unit.line, texts[source], texts[target], flaw, languages, markup=markup)
    chooser.check_pair_was_found()


def _attach_rest_of_file(units: Iterator[Unit], written: WrittenXml) -> Iterator[Unit]:
    """Yield the same units, the last of them with the text that follows its targets."""
    last = next(units, None)
    for unit in units:
        assert last is not None
        yield last
        last = unit
    if last and last.markup:
        yield last._replace(markup=last.markup._replace(after=written.take_until()))


def _find_languages(unit: LocatedElement, asked: tuple[str, str] | None) -> LanguageCodes:
    """Return a unit's source and target language. The user's choice stands in for one that is not named."""
    inherited = unit.inherited_attributes
    source = inherited.get("srcLang") or inherited.get("source-language") or (asked[0] if asked else "")
    target = (
        inherited.get("trgLang")
        or inherited.get("target-language")
        or find_child(unit.element, "target").get("xml:lang")
    )
    if not target or target.lower() == source.lower():
        target = next((code for code in asked or () if not is_variant_of(source, code)), _UNDETERMINED)
    return source, target


def _parse_version_1(unit: Element, extract_text: _ExtractText) -> tuple[str, str]:
    """Return the source and the target of a <trans-unit>."""
    return extract_text(find_child(unit, "source")), extract_text(find_child(unit, "target"))


def _fill_in_placeholders(unit: Element) -> None:
    """Give each <ph> of version 2 the code that it refers to in <originalData>, where version 1 has it."""
    codes = {data.get("id"): data.text for data in unit.findall("originalData/data")}
    for placeholder in unit.iter("ph") if codes else ():
        placeholder.text = codes.get(placeholder.get("dataRef"))


def _parse_version_2(unit: Element, extract_text: _ExtractText) -> tuple[str, str]:
    """Return the source and the target of a <unit>. Its targets may have an order of their own."""
    sources = []
    positions_and_targets = []
    parts = [part for part in unit if part.tag in ("segment", "ignorable")]
    for position, part in enumerate(parts, 1):
        target = find_child(part, "target")
        source_text, target_text = extract_text(find_child(part, "source")), extract_text(target)
        if not target_text and part.tag == "ignorable":
            target_text = source_text
        order = target.get("order", "")
        has_order = order.isdecimal() and len(order) <= _MAX_ORDER_DIGITS
        sources.append(source_text)
        positions_and_targets.append((int(order) if has_order else position, target_text))
    targets = [text for _, text in sorted(positions_and_targets, key=lambda item: item[0])]
    return _join_segments(sources), _join_segments(targets)


def _join_segments(segments: list[str]) -> str:
    """Join segments, with a space between any two that have none, since some tools drop it."""
    segments = [segment for segment in segments if segment]
    parts = segments[:1]
    for before, after in itertools.pairwise(segments):
        has_space = before[-1].isspace() or after[0].isspace()
        parts.append(after if has_space else f" {after}")
    return "".join(parts)
