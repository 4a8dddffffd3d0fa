"""Choose the source and the target by name, among a table's columns or a JSON object's keys."""

import re
import shlex
from collections.abc import Sequence

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.languages import find_language
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions

_USUAL_NAMES = (
    ("source", "target"),
    ("src", "tgt"),
    ("src", "trg"),
    ("source_text", "target_text"),
    ("msgid", "msgstr"),
)
_NAMES_OF_LABELS = {"", "id", "key", "index", "label", "location", "score", "comment", "note", "context"}
# Longer titles that say which side a column has, such as `Source segment` and `Target (fr-FR)`.
_TITLE_ENDING = r"(?:[ _-]?(?:text|segment|sentence|string|phrase|term|word))?(?: ?[(\[][^()\[\]]+[)\]])?"
_SIDE_TITLES = (
    re.compile(rf"(?:source|src|original){_TITLE_ENDING}", re.IGNORECASE),
    re.compile(rf"(?:target|tgt|trg|translation|translated){_TITLE_ENDING}", re.IGNORECASE),
)


def find_named_sides(names: Sequence[str], options: TextOptions) -> tuple[int, int] | None:
    """Return the indices of the two names that the options ask for, or else of two usual names, or None.

    >>> find_named_sides(["id", "Target", "Source"], TextOptions())
    (2, 1)
    """
    choices = []
    if options.languages and not options.fields:
        source, target = options.languages
        choices.append((find_language(names, source, target), find_language(names, target, source)))
    for source, target in [options.fields] if options.fields else _USUAL_NAMES:
        choices.append((_find_name(names, source), _find_name(names, target)))
    return next(filter(None, (_take_single_sides(*choice) for choice in choices)), None)


def find_sides_by_role(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the indices of the one title that speaks of the source, and of the one for the target.

    They are too much like a word and its translation to show that a row is a header.

    >>> find_sides_by_role(["Segment ID", "Target segment", "Source segment"])
    (2, 1)
    """
    sources, targets = (
        [index for index, name in enumerate(names) if title.fullmatch(name.strip())] for title in _SIDE_TITLES
    )
    return _take_single_sides(sources, targets)


def _take_single_sides(sources: list[int], targets: list[int]) -> tuple[int, int] | None:
    return (sources[0], targets[0]) if len(sources) == len(targets) == 1 and sources != targets else None


def has_one_side_only(names: Sequence[str], options: TextOptions) -> bool:
    """Say whether there is just one of two names that go together, as in a record with no translation."""
    pairs = [options.fields] if options.fields else _USUAL_NAMES
    found = [(_find_name(names, source), _find_name(names, target)) for source, target in pairs]
    if options.languages:
        source, target = options.languages
        found.append((find_language(names, source, target), find_language(names, target, source)))
    has_one = len(_list_texts(names)) == 1 or any(bool(one) != bool(other) for one, other in found)
    return has_one and not find_named_sides(names, options)


def choose_sides(names: Sequence[str], options: TextOptions, where: str) -> tuple[int, int]:
    """Do as `find_named_sides` does, but also go by the titles' roles, or take two fields that stand alone.

    Raises:
        AlignerError: It is unclear which fields are meant. The message starts with `where`.
    """
    if sides := find_named_sides(names, options):
        return sides
    texts, asked = _list_texts(names), options.fields or options.languages
    if not asked and (sides := find_sides_by_role(names)):
        return sides
    if len(names) == len(texts) == 2 and not asked:
        return 0, 1
    problem = f"no field, or several, for {' or for '.join(asked)}. It has " if asked else ""
    example = shlex.quote(",".join(texts[:2])) if len(texts) > 1 else "A,B"
    raise AlignerError(
        f"{where} has {problem}the fields {format_names(names)}: "
        f"name the source and the target, as in --fields {example}"
    )


def _list_texts(names: Sequence[str]) -> list[str]:
    return [name for name in names if name.strip().casefold() not in _NAMES_OF_LABELS]


def _find_name(names: Sequence[str], wanted: str) -> list[int]:
    """Return the indices of `wanted`, or failing that, of names that differ only in case or outer spaces."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    key = wanted.strip().casefold()
    return exact or [index for index, name in enumerate(names) if name.strip().casefold() == key]
