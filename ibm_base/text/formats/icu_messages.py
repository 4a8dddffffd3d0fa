"""Find the plurals and choices of an ICU message, as Angular, FormatJS and Flutter write them.

A message is text with *arguments* in it. Each of these has *branches*, and a branch is again a message.

>>> text = "Open {count, plural, one {a file} other {# files}} now"
>>> (argument,) = parse_message(text).arguments
>>> {selector: text[start:end] for selector, (start, end, _) in argument.branches.items()}
{'one': 'a file', 'other': '# files'}
>>> remove_syntax(text)
'Open a file # files now'
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_MAX_DEPTH = 20

ARGUMENT_START = re.compile(
    r"\{\s*+([^{},]++),\s*+(?:plural|selectordinal|select)\s*+,\s*+(?:offset:\s*+[0-9]++)?"
)
_BRANCH_START = re.compile(r"([^{}]++)\{")
_ARGUMENT_END = re.compile(r"\s*+\}")
_BRACE = re.compile(r"[{}]")


class Message(NamedTuple):
    """The whole text or a branch, which is text[start:end], and the outermost arguments in it."""

    start: int
    end: int
    arguments: list["Argument"]


class Argument(NamedTuple):
    """A plural or a choice, which is text[start:end] with its braces, and its branches by their selectors."""

    start: int
    end: int
    name: str
    branches: dict[str, Message]


def parse_message(text: str) -> Message:
    """Find a text's arguments. It has none unless all of them are well-formed."""
    if "{" in text and ARGUMENT_START.search(text):
        try:
            return _parse_message(text, 0, depth=0)
        except ValueError:
            pass
    return Message(0, len(text), [])


def _parse_message(text: str, start: int, depth: int) -> Message:
    """Read a branch up to its closing brace, or at depth 0 the whole text."""
    arguments, position = [], start
    open_braces = 0  # These belong to variables, such as {name} or {{ name }}.
    while brace := _BRACE.search(text, position):
        position = brace.end()
        if opening := ARGUMENT_START.match(text, brace.start()):
            arguments.append(_parse_argument(opening, depth + 1))
            position = arguments[-1].end
        elif brace[0] == "{":
            open_braces += 1
        elif open_braces:
            open_braces -= 1
        elif depth:
            return Message(start, brace.start(), arguments)
    if depth:
        raise ValueError("a branch is not closed")
    return Message(start, len(text), arguments)


def _parse_argument(opening: re.Match[str], depth: int) -> Argument:
    text, position, branches = opening.string, opening.end(), {}
    while not (closing := _ARGUMENT_END.match(text, position)):
        selector = _BRANCH_START.match(text, position)
        if selector is None or selector[1].strip() in branches or depth > _MAX_DEPTH:
            raise ValueError("a branch lacks a selector of its own, or is nested too deep")
        branch = branches[selector[1].strip()] = _parse_message(text, selector.end(), depth)
        position = branch.end + 1
    return Argument(opening.start(), closing.end(), opening[1].strip(), branches)


def remove_syntax(text: str) -> str:
    """Return a message's own words and those of all its branches, in the order in which they stand."""
    if "{" not in text or not (message := parse_message(text)).arguments:
        return text
    return " ".join(filter(None, map(str.strip, _iterate_pieces(text, message))))


def _iterate_pieces(text: str, message: Message) -> Iterator[str]:
    done = message.start
    for argument in message.arguments:
        yield text[done : argument.start]
        for branch in argument.branches.values():
            yield from _iterate_pieces(text, branch)
        done = argument.end
    yield text[done : message.end]
