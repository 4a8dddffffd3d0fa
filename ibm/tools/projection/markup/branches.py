"""Keep each tag of an ICU message in its own branch, and out of the message's syntax.

In `{count, plural, one {a <b>file</b>} other {<x/> files}}` the branches are sentences of their own. So a
segment is split into parts, each of which gets its tags by itself. Most segments are one part.
"""

import bisect
from collections import defaultdict, deque
from dataclasses import replace
from typing import NamedTuple

from ibm.tools.projection.link_table import tabulate_links
from ibm.tools.projection.markup.tree import TagNode
from ibm.tools.projection.pairs import LinkedPair, Range
from ibm_base.text.formats.icu_messages import Argument, Message, parse_message

# Languages differ in which of these they have, so a target may lack one without any loss.
_PLURAL_FORMS = ("zero", "one", "two", "few", "many")
_FIRM_LINK = 0.5  # A word with so probable a link within its branch needs none from another.


class Part(NamedTuple):
    """A tree of tags, the range of the target that they go into, and the arguments that they must not cut."""

    root: TagNode
    room: Range
    arguments: list[Range]


def split_into_parts(root: TagNode, source: str, target: str) -> tuple[list[Part], list[TagNode]]:
    """Return a pair's parts, the outermost first, and the tags of the branches that the target lacks."""
    start = len(target) - len(target.lstrip("\ufeff"))  # A byte order mark stays first.
    splitter = _Splitter()
    splitter.add(root, parse_message(source), parse_message(target)._replace(start=start))
    return splitter.parts, splitter.unplaced


class _Splitter:
    """Collects the `parts` of a message and of its branches, and the tags that are `unplaced`."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self.unplaced: list[TagNode] = []

    def add(self, root: TagNode, source: Message, target: Message) -> None:
        """Add the parts of a message, whose tags are those within `root`."""
        arguments = _match_arguments(source, target)
        # These get the tags of the source's branches, and are in the text's order.
        roots = {
            start: TagNode("", start, end)
            for argument, _ in arguments
            for start, end, _ in argument.branches.values()
        }
        if roots:
            root = _move_to_branches(root, list(roots.values()))
        self.parts.append(Part(root, (target.start, target.end), [one[:2] for one in target.arguments]))
        for argument, translation in arguments:
            for selector, translated in translation.branches.items():
                # Polish has `few` and `many` where English has only `other`.
                if branch := argument.branches.get(selector) or argument.branches.get("other"):
                    self.add(roots[branch.start], branch, translated)
            for selector, branch in argument.branches.items():
                if selector not in translation.branches and selector not in _PLURAL_FORMS:
                    self.unplaced += roots[branch.start].iterate_descendants()


def _match_arguments(source: Message, target: Message) -> list[tuple[Argument, Argument]]:
    """Pair arguments by their names, or in order if the target has as many under other names."""
    names = [sorted(argument.name for argument in side.arguments) for side in (source, target)]
    if names[0] != names[1] and len(names[0]) == len(names[1]):
        return list(zip(source.arguments, target.arguments, strict=True))
    unused: defaultdict[str, deque[Argument]] = defaultdict(deque)
    for argument in target.arguments:
        unused[argument.name].append(argument)
    return [(one, unused[one.name].popleft()) for one in source.arguments if unused[one.name]]


def list_links_by_part(pair: LinkedPair, parts: list[Part]) -> list[LinkedPair]:
    """Return the pair as each part is to see it. A branch gets only its own tokens and their links.

    Branches repeat each other's words, so the aligner may well link a word to its translation in another
    branch. Such a link is moved to the same word in this one.
    """
    if len(parts) == 1 or not pair.links.is_aligned:
        return [pair] * len(parts)
    sources, targets = ([token.casefold() for token in side.tokens()] for side in (pair.source, pair.target))
    translations: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for i, word in enumerate(sources):
        for j, probability in pair.links.iterate_row(i):
            translations[word][targets[j]] = max(probability, translations[word].get(targets[j], 0.0))

    def narrow_pair(part: Part) -> LinkedPair:
        first, last = pair.source.find_tokens(part.root.start, part.root.end)
        begin, end = pair.target.find_tokens(*part.room)
        columns = {targets[j]: j - begin for j in range(begin, end)}
        links: dict[tuple[int, int], float] = {}
        for row, i in enumerate(range(first, last)):
            own = {j - begin: chance for j, chance in pair.links.iterate_row(i) if begin <= j < end}
            if max(own.values(), default=0.0) < _FIRM_LINK:
                known = translations[sources[i]]
                own |= {columns[word]: known[word] for word in known.keys() & columns.keys()}
            links |= {(row, column): chance for column, chance in own.items()}
        return LinkedPair(
            pair.source._replace(offsets=pair.source.offsets[first:last]),
            pair.target._replace(offsets=pair.target.offsets[begin:end]),
            tabulate_links(links, last - first),
        )

    return [pair, *map(narrow_pair, parts[1:])]


def _move_to_branches(parent: TagNode, roots: list[TagNode]) -> TagNode:
    """Return a copy of a tree without the nodes that lie within one of the `roots`, which gets them."""
    kept = []
    for child in parent.children:
        before = bisect.bisect_right(roots, child.start, key=lambda root: root.start)
        if before and child.end <= roots[before - 1].end:
            roots[before - 1].children.append(child)
        else:
            kept.append(_move_to_branches(child, roots))
    return replace(parent, children=kept)
