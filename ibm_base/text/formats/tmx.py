"""Read TMX 1.1 to 1.4, in which a <tu> is a unit, with a <tuv> for each of its languages."""

from xml.etree.ElementTree import Element

from ibm_base.text.formats.inline_markup import extract_inner_xml, extract_plain_text
from ibm_base.text.formats.languages import LanguageChooser, LanguageCodes
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.units import InlineMarkup, Unit, Units
from ibm_base.text.formats.xml_elements import find_child, read_elements
from ibm_base.text.heads import OPENING_ENTRIES, look_ahead
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions

_ANY_LANGUAGE = "*all*"  # As the `srclang` of the header or of a unit, this names no source language.


def read_tmx(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield a unit for each <tu>.

    Raises:
        AlignerError: The XML is malformed, or it is unclear which languages are meant.
    """
    first_elements, elements = look_ahead(read_elements(reader, start, ("tu", "header")), OPENING_ENTRIES)
    first_codes = [_list_languages(element) for element, _, _ in first_elements]
    if not any(first_codes):
        return
    declared = (element.get("srclang", _ANY_LANGUAGE) for element, _, _ in first_elements)
    declared_source = next((code for code in declared if code != _ANY_LANGUAGE), "")
    chooser = LanguageChooser(reader.name, options.languages, first_codes, declared_source)
    for element, line, _ in elements:
        if element.tag != "tu":
            continue
        codes = _list_languages(element)
        if sides := chooser.find_sides(codes, line):
            variants = element.findall("tuv")
            source, target = (find_child(variants[index], "seg") for index in sides)
            texts = extract_plain_text(source), extract_plain_text(target)
            markup = (
                InlineMarkup(extract_inner_xml(source), extract_inner_xml(target)) if options.markup else None
            )
            yield Unit(line, *texts, languages=(codes[sides[0]], codes[sides[1]]), markup=markup)
        else:
            yield Unit(line, flaw=chooser.flaw)
    chooser.check_pair_was_found()


def _list_languages(unit: Element) -> LanguageCodes:
    return tuple([variant.get("xml:lang") or variant.get("lang", "") for variant in unit.findall("tuv")])
