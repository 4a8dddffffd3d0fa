"""Find tags among the attributes in CoNLL-U's last column, where NorNE and DaNE keep their entities.

>>> find_tag_attributes(["SpaceAfter=No|name=B-PER", "name=O", "_"])
['name']
>>> get_tag("SpaceAfter=No|name=B-PER", "name"), get_tag("SpaceAfter=No", "name")
('B-PER', 'O')
"""

from collections import defaultdict
from collections.abc import Iterable

from ibm.tools.projection.bio.schemes import CHUNK_TAGS, OUTSIDE, has_prefix_and_label

_NO_ATTRIBUTES = "_"


def _parse_attributes(field: str) -> dict[str, str]:
    """Return each attribute's value by its name. A value that stands alone has the name ""."""
    items = (item.rpartition("=") for item in field.split("|") if item != _NO_ATTRIBUTES)
    return {name: value for name, _, value in items}


def find_tag_attributes(fields: Iterable[str]) -> list[str]:
    """Return the names of the attributes whose values are mostly tags. Chunks are the last resort."""
    fields = list(fields)
    if not any("=" in field or field == _NO_ATTRIBUTES for field in fields):
        return []
    values = defaultdict(list)
    for field in fields:
        for name, value in _parse_attributes(field).items():
            values[name].append(value)
    names = [
        name
        for name, found in values.items()
        if 2 * sum(value == OUTSIDE or has_prefix_and_label(value) for value in found) > len(found)
    ]
    return [name for name in names if CHUNK_TAGS.isdisjoint(values[name])] or names


def set_tag(field: str, attribute: str, tag: str) -> str:
    """Return a field with a new tag under an attribute, and its other attributes as they were."""
    new = f"{attribute}={tag}" if attribute else tag
    items = [item for item in field.split("|") if item not in (_NO_ATTRIBUTES, "")]
    items = [new if item.rpartition("=")[0] == attribute else item for item in items]
    return "|".join(items if new in items else [*items, new])


def get_tag(field: str, attribute: str) -> str:
    """Return the tag under an attribute. A token that lacks the attribute is in no entity."""
    return _parse_attributes(field).get(attribute, OUTSIDE)
