"""Each message that a heading of the troubleshooting page quotes still stands in the source."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("cli", "ibm", "ibm_base", "ibm_translate", "symmetrize")
QUOTED_HEADING = re.compile(r"^### `(.*)`$", re.MULTILINE)


def list_strings(node):
    """Yield the strings below a node, except docstrings. An f-string has `…` for each of its values."""
    match node:
        case ast.Expr(value=ast.Constant()):
            return
        case ast.Constant(value=str(text)):
            yield text
        case ast.JoinedStr(values=parts):
            yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in parts)
    for child in ast.iter_child_nodes(node):
        yield from list_strings(child)


def find_missing(quotations, sources):
    """Return the quotations that no single string of the sources has. `…` stands for any text."""
    strings = "\n".join(text for source in sources for text in list_strings(ast.parse(source)))
    return [
        quotation
        for quotation in quotations
        if not re.search(".*".join(re.escape(part.strip()) for part in quotation.split("…")), strings)
    ]


def test_every_quoted_message_stands_in_the_source():
    quotations = QUOTED_HEADING.findall((ROOT / "docs/how-to/troubleshooting.md").read_text("utf-8"))
    sources = (path.read_bytes() for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    assert len(quotations) > 30
    assert not find_missing(quotations, sources)


def test_a_docstring_or_a_comment_does_not_count_as_a_message():
    source = '"""is empty"""\nwarn(f"{name} has {count} " "lines")  # is too long'
    quotations = ["has … lines", "has … rows", "is empty", "is too long"]
    assert find_missing(quotations, [source]) == quotations[1:]
