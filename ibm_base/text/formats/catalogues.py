"""Turn the entries of a gettext catalogue into units, by the same rules for PO and for MO.

Each entry is a unit, except the header and obsolete entries. An entry with plural forms gives a unit for each
form, as in the TMX and XLIFF that other tools make of a catalogue.
"""

import re
from collections.abc import Iterable, Iterator

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.languages import is_variant_of
from ibm_base.text.formats.units import Unit, Units

_LANGUAGE_FIELD = re.compile(r"^Language: *(\S+)", re.MULTILINE)
_SOURCE_LANGUAGE_FIELD = re.compile(r"^X-Source-Language: *(\S+)", re.MULTILINE)  # as Qt's tools write it
# A locale's name, such as pt_BR or sr_RS.UTF-8@latin.
_LOCALE = re.compile(r"([A-Za-z]{2,3})((?:[-_][A-Za-z0-9]{2,8})*)(?:\.[\w-]+)?(?:@(\w+))?")
_SCRIPTS = {"latin": "-Latn", "cyrillic": "-Cyrl"}


def pair_plural_forms(sources: list[str], targets: list[str]) -> Iterator[tuple[str, str]]:
    """Pair the first translation with the singular, and each other one with the plural.

    >>> list(pair_plural_forms(["file", "files"], ["plik", "pliki", "plików"]))
    [('file', 'plik'), ('files', 'pliki'), ('files', 'plików')]
    """
    singular, plural = sources[0], sources[-1]
    return ((plural if number else singular, target) for number, target in enumerate(targets))


def apply_header(entries: Iterable[Unit], name: str, asked: tuple[str, str] | None) -> Units:
    """Leave out the header, and give the units its languages.

    The sides are swapped if its language is the one asked for as the source.

    Args:
        entries: A catalogue's units. The header is the one with an empty source.
        name: What messages call the catalogue.
        asked: The user's source and target language, if any.

    Raises:
        AlignerError: The catalogue's language is neither of those asked for.
    """
    is_swapped, languages = False, None
    for entry in entries:
        if entry.source:
            source, target = (entry.target, entry.source) if is_swapped else (entry.source, entry.target)
            yield Unit(entry.line, source, target, entry.flaw, languages)
        elif not asked:
            languages = _find_languages(str(entry.target))
        elif match := _LANGUAGE_FIELD.search(str(entry.target)):
            is_source, is_target = (is_variant_of(match[1], code) for code in asked)
            if not (is_source or is_target):
                raise AlignerError(f"{name} translates into {match[1]}: name that in --languages, or drop it")
            is_swapped = not is_target
            if own := _convert_locale(match[1]):
                languages = (own, asked[1]) if is_swapped else (asked[0], own)


def _find_languages(header: str) -> tuple[str, str] | None:
    """Return the source's and the target's code. By gettext's custom, the source is English unless named."""
    fields = (pattern.search(header) for pattern in (_SOURCE_LANGUAGE_FIELD, _LANGUAGE_FIELD))
    source, target = (_convert_locale(field[1]) if field else "" for field in fields)
    source = source or "en"
    return (source, target) if target and target != source else None


def _convert_locale(locale: str) -> str:
    """Return a locale's name as the language code that TMX and TBX take, or "" if it is no such name.

    >>> _convert_locale("pt_BR"), _convert_locale("sr_RS@latin"), _convert_locale("LANGUAGE")
    ('pt-BR', 'sr-Latn-RS', '')
    """
    if not (match := _LOCALE.fullmatch(locale)):
        return ""
    return match[1] + _SCRIPTS.get(match[3], "") + match[2].replace("_", "-")
