"""Take units out of records: the objects of JSON, and the rows of Parquet.

The sides are strings or lists of tokens. They are two fields, which may be nested, or two languages in one of
Hugging Face's layouts:

    {"source": "house", "target": "maison"}
    {"translation": {"en": "house", "fr": "maison"}}
    {"translation": {"language": ["en", "fr"], "translation": ["house", "maison"]}}
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.field_names import find_named_sides, has_one_side_only
from ibm_base.text.formats.languages import LanguageChooser
from ibm_base.text.formats.table_columns import choose_by_titles
from ibm_base.text.formats.units import UNTRANSLATED, Side, Unit, Units, replace_surrogates
from ibm_base.text.heads import OPENING_ENTRIES
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import Languages, detect_languages_in_names

_MAX_FIELD_DEPTH = 8

Record = dict[str, Any]
# A record's line, the record, and whether its strings may hold half of a surrogate pair, as JSON's can.
LocatedRecord = tuple[int, Record, bool]
_Path = tuple[str | int, ...]  # the keys and list indices that lead from a record to a value within it


def extract_units(records: Iterable[LocatedRecord | Unit | None], name: str, options: TextOptions) -> Units:
    """Yield a unit for each record of the input called `name`. A unit or a None among them is passed on.

    Raises:
        AlignerError: It is unclear which fields are meant, or strings and lists of tokens are mixed.
    """
    extractor = None
    first_error = None  # why the first record, which has only one side, could not decide
    untranslated_records = 0
    for item in records:
        if item is None or isinstance(item, Unit):
            yield item
            continue
        line, record, may_have_surrogates = item
        try:
            extractor = extractor or _UnitExtractor(name, options, record, line)
        except AlignerError as error:
            first_error = first_error or error
            untranslated_records += 1
            if not _is_untranslated(record, options):
                raise
            if untranslated_records > OPENING_ENTRIES:
                break
            yield Unit(line, flaw=UNTRANSLATED)
            continue
        unit = extractor.extract(record, line)
        if may_have_surrogates:
            unit = unit._replace(source=_mend_side(unit.source), target=_mend_side(unit.target))
        yield unit
    if first_error and not extractor:
        raise first_error
    if extractor and extractor.language_chooser:
        extractor.language_chooser.check_pair_was_found()


def _is_untranslated(record: Record, options: TextOptions) -> bool:
    names = _name_paths(list(_find_text_paths(record)))
    return len(get_translations(record)) == 1 or has_one_side_only(names, options)


class _UnitExtractor:
    """Takes the sides out of records. The first whole pair decides where they are, so no line waits."""

    def __init__(self, name: str, options: TextOptions, first: Record, line: int) -> None:
        self._name = name
        self._side_type: type | None = None  # `str` or `list`, once a side has been seen
        self.language_chooser: LanguageChooser | None = None  # It stays None if the sides are two fields.
        self._id_key = _find_id_key(first, options.id_column, f"{name}, line {line}")
        paths = [path for path in _find_text_paths(first) if path[0] != self._id_key]
        has_named_sides = find_named_sides(_name_paths(paths), options) is not None
        languages = tuple(get_translations(first))
        if languages and not options.fields and (options.languages or not has_named_sides):
            self.language_chooser = LanguageChooser(name, options.languages, [languages])
            self._flaw = self.language_chooser.flaw
            return
        if options.fields and not has_named_sides:  # They may be items of a list of strings.
            paths += _find_item_paths(first, paths)
        sides = choose_by_titles(_name_paths(paths), options, f"{name}, line {line}")
        self._paths = [paths[index] for index in sides]
        self._languages = detect_languages_in_names([str(path[-1]) for path in self._paths])
        self._flaw = f"no text in {' or none in '.join(_name_paths(self._paths))}"

    def extract(self, record: Record, line: int) -> Unit:
        """Return the unit of the record on a line."""
        sides, languages = self._get_sides(record, line)
        pair_id = (
            ""
            if (value := self._id_key and record.get(self._id_key)) is None
            else replace_surrogates(str(value))
        )
        if not all(isinstance(side, str) or _is_list_of_strings(side) for side in sides):
            return Unit(line, flaw=self._flaw, id=pair_id)
        if self._side_type is None and all(map(_is_list_of_sentences, sides)):
            fail_check(
                f"{self._name}, line {line} has lists of sentences, which would be read as one pair's "
                "tokens: give each pair an object of its own, as pandas does with orient='records'"
            )
        self._side_type = self._side_type or type(sides[0])
        if not all(type(side) is self._side_type for side in sides):
            raise AlignerError(
                f"{self._name}, line {line}: strings and lists of tokens are mixed: keep to one form"
            )
        return Unit(line, sides[0], sides[1], languages=languages, id=pair_id)

    def _get_sides(self, record: Record, line: int) -> tuple[list[Any], Languages | None]:
        if self.language_chooser is None:
            return [_follow_path(record, path) for path in self._paths], self._languages
        translations = get_translations(record)
        codes = tuple(translations)
        if (sides := self.language_chooser.find_sides(codes, line)) is None:
            return [None, None], None
        source, target = (codes[index] for index in sides)
        return [translations[source], translations[target]], (source, target)


def _find_id_key(first: Record, id_column: int | None, where: str) -> str | None:
    """Return the key that stands at the place of the user's column of ids in the first record."""
    if id_column and id_column > len(first):
        raise AlignerError(
            f"{where} has only the keys {format_names(first)}: give --id-column the number of one"
        )
    return list(first)[id_column - 1] if id_column else None


def _is_list_of_strings(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _is_list_of_sentences(side: Side) -> bool:
    """Say whether a side is a list whose items mostly have three words or more, as few tokens do."""
    return isinstance(side, list) and 2 * sum(item.count(" ") >= 2 for item in side) > len(side)


def _find_text_paths(value: object, path: _Path = ()) -> Iterator[_Path]:
    """Yield the path of each string and list of tokens, and of each null, which may be text later on."""
    if value is None or isinstance(value, str) or _is_list_of_strings(value):
        yield path
    elif isinstance(value, dict | list) and len(path) < _MAX_FIELD_DEPTH:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _find_text_paths(inner, (*path, key))


def _find_item_paths(record: Record, paths: list[_Path]) -> list[_Path]:
    """Return the path of each item of the lists that some of `paths` lead to."""
    item_paths: list[_Path] = []
    for path in paths:
        if isinstance(value := _follow_path(record, path), list):
            item_paths += [(*path, index) for index in range(len(value))]
    return item_paths


def _name_paths(paths: list[_Path]) -> list[str]:
    """Return each path as `--fields` spells it, such as `translation.en`."""
    return [".".join(map(str, path)) for path in paths]


def _follow_path(value: Any, path: _Path) -> object:
    """Return the value that a path leads to, or None if there is none."""
    try:
        for key in path:
            value = None if isinstance(value, str) else value[key]
    except (LookupError, TypeError):
        return None
    return value


def get_translations(record: Mapping[str, Any]) -> Record:
    """Return the texts by language, from either of Hugging Face's layouts."""
    found = record.get("translation")
    if not isinstance(found, dict):
        return {}
    if _is_list_of_strings(found.get("language")) and _is_list_of_strings(found.get("translation")):
        return dict(zip(found["language"], found["translation"], strict=False))
    return found


def _mend_side(side: Side) -> Side:
    return replace_surrogates(side) if isinstance(side, str) else list(map(replace_surrogates, side))
