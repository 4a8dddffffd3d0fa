"""The public functions that symmetrize, check, convert and draw links.

Wherever `links` are taken, they are the path of a file in any of the known formats, or a list with an entry
for each sentence pair, which is a list of (source, target) positions from 0. A `text` is `ibm.Files`, the
path of a file with both sides, pairs of token lists, or `TextArguments`. It may be left out if the links are
ibm-align's JSON lines.

The functions raise `UsageError` for a bad argument, `AlignerError` for bad data, and `CheckError` for input
that looks like a mistake. Inside `no_checks`, the last is only a warning.

A `stream_` function yields the bytes that its command writes, in pieces of whole lines, and reads nothing
until the first piece is asked for. numpy and numba load with the first call, not with this module.
"""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal

from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike, display_name
from ibm_base.runtime.warning_log import issues_user_warnings
from symmetrize.evaluation.results import LinkReport
from symmetrize.inputs import (
    Links,
    TextArguments,
    TextInput,
    as_arguments,
    list_input_paths,
    read_linked_text,
)
from symmetrize.methods import resolve_method
from symmetrize.visualize.pictures import GOLD_MARKS, Picture, rank_by_error

if TYPE_CHECKING:
    from symmetrize.links import LinkBlock, MarkedLinks

LINK_FORMATS_WITH_TEXT = ("tsv", "giza")
LINK_FORMATS = ("pharaoh", "naacl", "rwth", *LINK_FORMATS_WITH_TEXT)


@issues_user_warnings
def load_links(path: PathLike) -> list[list[tuple[int, int]]]:
    """Read a file of links in any of the known formats.

    Returns:
        Each pair's sorted (source, target) positions from 0. Possible links count as links.
    """
    from symmetrize.links import to_lists

    return [line for block in read_link_blocks(path) for line in to_lists(block)]


@issues_user_warnings
def symmetrize(
    forward: Links, reverse: Links, method: str = "grow-diag-final-and"
) -> list[list[tuple[int, int]]]:
    """Combine the links of the two directions.

    Args:
        forward: The forward direction's links.
        reverse: The reverse direction's links, which are also (source, target).
        method: One of `METHODS`, or a key of `METHOD_ALIASES`.

    Returns:
        Each pair's sorted (source, target) positions.

    Raises:
        CheckError: One direction is evidently target-source, counts from 1, or is out of step.

    >>> symmetrize([[(0, 0), (1, 1)]], [[(0, 0), (2, 1)]], "intersection")
    [[(0, 0)]]
    """
    from symmetrize.directions import check_directions, read_directions
    from symmetrize.heuristics import combine
    from symmetrize.links import concatenate, to_lists

    method = resolve_method(method)
    directions: Iterable[tuple[LinkBlock, LinkBlock]]
    if isinstance(forward, str | os.PathLike) and isinstance(reverse, str | os.PathLike):
        directions = read_directions(forward, reverse)
    else:
        both = concatenate(read_link_blocks(forward)), concatenate(read_link_blocks(reverse, reverse=True))
        check_directions(both, ("`forward`", "`reverse`"), swap_reverse=False)
        directions = [both]
    return [line for both in directions for line in to_lists(combine(*both, method))]


@issues_user_warnings
def stream_symmetrize(
    forward: PathLike, reverse: PathLike, method: str = "grow-diag-final-and", *, swap_reverse: bool = False
) -> Iterator[bytes]:
    """Do as `symmetrize` does for two files of any length, and yield the result as Pharaoh lines.

    From a pipe, each line is yielded as soon as both inputs have it.

    Args:
        forward: The path of the forward direction's links.
        reverse: The path of the reverse direction's.
        method: One of `METHODS`, or a key of `METHOD_ALIASES`.
        swap_reverse: Whether `reverse` is target-source, as from a run with the two texts exchanged.
    """
    from symmetrize.directions import read_directions
    from symmetrize.heuristics import combine
    from symmetrize.links import format_pharaoh

    method = resolve_method(method)
    directions = read_directions(forward, reverse, swap_reverse)
    return (format_pharaoh(combine(*both, method)) for both in directions)


@issues_user_warnings
def check_links(links: Links, text: TextInput = None) -> LinkReport:
    """Check that links have a line for each pair of their text, and stay inside its sentences.

    Returns:
        Counts of links and words. Its `problem` says what is wrong if a link lies outside its pair, or if
        there is no link at all.

    Raises:
        AlignerError: The links are malformed, or differ in length from the text.
        CheckError: They evidently count from 1, or count other tokens than the text's.

    >>> report = check_links([[(0, 0), (0, 2)]], [(["cat"], ["le", "chat"])])
    >>> report.examples
    ['the list of links, line 1: the link 0-2 lies outside a pair of 1 source and 2 target words']
    """
    from symmetrize.evaluation.checking import check_blocks

    return check_blocks(read_linked_text(links, text))


@issues_user_warnings
def stream_convert(
    links: PathLike,
    text: TextInput = None,
    *,
    to: str = "pharaoh",
    base: int | None = None,
    swap: bool = False,
    sure_only: bool = False,
    lines: int | None = None,
    direction: str = "forward",
) -> Iterator[bytes]:
    """Yield a file's links in another format, sorted and without repeats. Possible links stay marked.

    Args:
        links: The path of the links.
        text: The file or files of their text, which "tsv" and "giza" write beside them. Its encoding is
            that of the links too.
        to: One of `LINK_FORMATS`.
        base: The position of a sentence's first word in the file, if it is not its format's own.
        swap: Whether to exchange the two sides of each link.
        sure_only: Whether to drop the links that are only possible.
        lines: The text's number of lines, which settles what the file's sentence ids stand for.
        direction: The direction, "forward" or "reverse", of an A3.final file that is read or written.
    """
    from symmetrize.formats.link_file import LinkOptions
    from symmetrize.formats.linked_text import read_with_text
    from symmetrize.formats.reading import read_marked
    from symmetrize.formats.writing import write_giza, write_tsv, write_without_text

    require_choice("to", to, LINK_FORMATS)
    require_choice("direction", direction, ("forward", "reverse"))
    if lines is not None:
        require_count("lines", lines, least=1)
    files = TextArguments() if text is None else as_arguments(text)
    if files is None or not isinstance(links, str | os.PathLike):
        raise UsageError(
            "converting reads files: give the path of the links, and a path or ibm.Files of text"
        )

    def filter_links(marked: "MarkedLinks") -> "MarkedLinks":
        return marked._replace(possible=marked.sure) if sure_only else marked

    reverse = direction == "reverse"
    options = LinkOptions(base, swap, reverse, lines, files.options.encoding, at_once=True)
    if to not in LINK_FORMATS_WITH_TEXT:
        return write_without_text(map(filter_links, read_marked(links, options)), to)
    text_flag = "--text" if isinstance(text, TextArguments) else "`text`"
    blocks = read_with_text(links, files.paths, files.options, options, text_flag)
    blocks = (block._replace(links=filter_links(block.links)) for block in blocks)
    return write_tsv(blocks) if to == "tsv" else write_giza(blocks, reverse)


@issues_user_warnings
def stream_show(
    links: Links,
    text: TextInput = None,
    *,
    gold: PathLike | None = None,
    where: Literal["first", "last"] | None = None,
    gold_base: int | None = None,
    swap_gold: bool = False,
    lines: Sequence[range] = (),
    limit: int | None = None,
    sort: str = "error",
    format: str = "text",
    width: int | None = None,
    colour: bool = False,
) -> Iterator[bytes]:
    """Draw each pair as a grid, with its source words down the side and its target words along the top.

    Control and direction characters in the words are spelt as escapes, so the result is safe to display.

    Args:
        links: The links.
        text: Their text.
        gold: The path of gold. Only its pairs are then drawn, with each link marked as right, wrong or
            missed. `where`, `gold_base` and `swap_gold` are as in `symmetrize.aer`.
        lines: Draw only the lines in these ranges, counted from 1.
        limit: Draw at most this many pairs. By default, text has them all, and a page `PAIRS_ON_A_PAGE`.
        sort: With gold, "error" puts the worst pairs first, and "line" keeps their order.
        format: "text", or "html" for a page that needs no other file.
        width: A grid of text that is wider than this is cut into bands.
        colour: Whether text has a terminal's colours.

    >>> grids = stream_show([[(0, 1)]], [(["I"], ["à", "y"])])
    >>> print(b"".join(grids).decode().strip())
    line 1
         à  y
         0  1
    I 0  .  #
    """
    from symmetrize.evaluation.gold import read_gold
    from symmetrize.evaluation.matching import check_where
    from symmetrize.formats.reading import refuse_shared_stream
    from symmetrize.visualize import gallery, page, terminal

    check_where(where)
    require_choice("sort", sort, ("error", "line"))
    require_choice("format", format, ("text", "html"))
    if limit is not None:
        require_count("limit", limit, least=1)
    if not isinstance(lines, Sequence) or not all(isinstance(part, range) for part in lines):
        raise UsageError(f"lines takes a list of ranges, such as [range(1, 11)], not {lines!r}")
    if not isinstance(gold, str | os.PathLike | None):
        raise UsageError(f"gold takes the path of a file, not {type(gold).__name__}")
    refuse_shared_stream(gold, *list_input_paths(links, text))
    name, files = name_links(links), as_arguments(text)

    def draw_pairs() -> Iterator[str]:
        blocks = read_linked_text(links, text)
        pictures: Iterable[Picture]
        if gold is None:
            pictures, score, title = gallery.make_pictures(blocks, lines), None, name
        else:
            reference = read_gold(gold, gold_base, swap_gold, files.options.encoding if files else None)
            pictures, score = gallery.make_gold_pictures(blocks, name, reference, where)
            pictures = [picture for picture in pictures if gallery.is_wanted(picture.line, lines)]
            if sort == "error":
                pictures.sort(key=rank_by_error)
            title = f"{name} against {reference.name}"
        if lines:
            pictures = gallery.require_a_picture(pictures, name)
        if format == "html":
            yield from page.render_page(gallery.fill_page(pictures, limit), title, score, sort == "error")
            return
        if gold is not None:
            yield terminal.format_legend(GOLD_MARKS, colour)
        for picture in itertools.islice(pictures, limit):
            yield terminal.draw(picture, width, colour)

    return map(str.encode, draw_pairs())


def read_link_blocks(links: Links, reverse: bool = False) -> "Iterator[LinkBlock]":
    """Return the blocks of a file or of a list. `reverse` matters only for an A3.final file."""
    from symmetrize.formats.link_file import LinkOptions
    from symmetrize.formats.reading import read_links
    from symmetrize.links import from_lists

    if isinstance(links, str | os.PathLike):
        return read_links(links, LinkOptions(reverse=reverse))
    return iter([from_lists(links)])


def name_links(links: Links) -> str:
    """Return what messages call a file or a list of links."""
    return display_name(links) if isinstance(links, str | os.PathLike) else "the list of links"


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raise a `UsageError` unless the argument called `name` is one of the `choices`."""
    if value not in choices:
        raise UsageError(f"{name} takes {' or '.join(map(repr, choices))}, not {value!r}")


def require_count(name: str, value: object, least: int) -> None:
    """Raise a `UsageError` unless the argument called `name` is a whole number of at least `least`."""
    if not isinstance(value, int) or value < least:
        raise UsageError(f"{name} takes a whole number of {least} or more, not {value!r}")
