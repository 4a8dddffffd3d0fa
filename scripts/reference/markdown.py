"""Write plain text as Markdown that shows every character, and that reads well unrendered too."""

import re
import textwrap

WIDTH = 120
_CODE_SPAN = re.compile(r"(`[^`]*`)")
_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z0-9-]*[a-z0-9]|-[a-z])(?![\w-])")
_MARKUP = re.compile(r"[\\*<$~]|(?<!\w)_|_(?!\w)|&(?=#?\w+;)|\](?=\()")
# At the start of a line, each of these words would begin a list, a heading or a quotation.
_SPACE_BEFORE_BLOCK_MARK = re.compile(r" (?=(?:[-+=]+|#+|[0-9]+[.)])(?: |$)|>)")


def escape(text: str) -> str:
    """Escape what Markdown would take for markup, and set flags as code. Code spans stay as they are."""
    pieces = _CODE_SPAN.split(" ".join(text.split()))
    pieces[::2] = [_FLAG.sub(r"`\1`", _MARKUP.sub(r"\\\g<0>", prose)) for prose in pieces[::2]]
    return "".join(pieces)


def format_paragraph(markdown: str, bullet: str = "") -> str:
    """Break a paragraph into lines, but never inside a code span."""
    joined = _CODE_SPAN.sub(lambda span: span[0].replace(" ", "\0"), markdown)
    return textwrap.fill(
        _SPACE_BEFORE_BLOCK_MARK.sub("\0", joined),
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def format_list(items: list[str]) -> str:
    """Return a list with bullets. The items are Markdown already."""
    return "\n".join(format_paragraph(item, "- ") for item in items)


def format_code(code: str, language: str = "text") -> str:
    """Return a fenced block. The tests run `console`, `sh` and `python` blocks, so use none of those."""
    return f"```{language}\n{textwrap.dedent(code)}\n```"


def format_link(text: str, heading: str) -> str:
    """Return a link to a heading of the same page."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{text}](#{anchor})"
