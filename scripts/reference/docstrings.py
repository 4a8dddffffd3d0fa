"""Turn a docstring in Google's style into Markdown."""

import re
import textwrap
from collections.abc import Iterator

from .markdown import escape, format_code, format_list, format_paragraph

_LIST_TITLES = {"Args:": "Arguments:", "Attributes:": "Attributes:", "Raises:": "Raises:"}


def _split_entries(body: str) -> dict[str, str]:
    """Return each `name: description` of a section. Indented lines continue a description."""
    entries = (entry.partition(": ") for entry in re.split(r"\n(?! )", textwrap.dedent(body)))
    return {name: description for name, _, description in entries}


def take_attributes(docstring: str) -> tuple[str, dict[str, str]]:
    """Return a docstring without its section of attributes, and the description of each attribute."""
    section = re.search(r"\n\nAttributes:\n((?: .*\n?)+?)(?=\n\n|\n?\Z)", docstring)
    return (docstring.replace(section[0], ""), _split_entries(section[1])) if section else (docstring, {})


def format_entries(title: str, entries: dict[str, str]) -> str:
    """Return a list of names with their descriptions, below a title."""
    items = [f"`{name}`: {escape(text)}" if text else f"`{name}`" for name, text in entries.items()]
    return f"{title}\n\n{format_list(items)}"


def format_docstring(docstring: str) -> Iterator[str]:
    """Yield the blocks of Markdown for a docstring whose indentation has been removed."""
    for paragraph in filter(None, docstring.split("\n\n")):
        title, _, body = paragraph.partition("\n")
        if title in _LIST_TITLES:
            yield format_entries(_LIST_TITLES[title], _split_entries(body))
        elif title == "Example:" or title.startswith(">>> "):
            yield format_code(body if title == "Example:" else paragraph, "pycon")
        elif title.startswith("- "):
            yield format_list([escape(item) for item in paragraph[2:].split("\n- ")])
        else:
            yield format_paragraph(escape(paragraph))
