"""Links read beside their text, and the test that they fit it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitext.errors import AlignerError, UsageError
from bitext.pairs import TextBlock, TextOptions, read_pairs
from bitext.screening import Screen
from bitext.streams import PathLike, Warn, display_name, ignore
from bitext.system import is_terminal
from symmetrize import json_lines
from symmetrize.link_file import LinkFile, Lookahead
from symmetrize.links import LinkBlock, MarkedLinks, line_of_each
from symmetrize.reading import LinkOptions, open_links, plural, refuse_shared_stream
from symmetrize.sentence_ids import Ids

Lengths = NDArray[np.int64]  # the source's lengths in row 0 and the target's in row 1, a column per line

_MAX_SURPLUS_BLOCKS = 1024  # A pipe may be endless, so its surplus is counted only this far.


class TokenSpans(NamedTuple):
    """Token k is text[begins[k] : ends[k]], and line n has the tokens starts[n] to starts[n + 1]."""

    begins: NDArray[np.int64]
    ends: NDArray[np.int64]
    starts: NDArray[np.int64]


class LinkedText(NamedTuple):
    text: TextBlock
    links: MarkedLinks
    lengths: Lengths
    name: str  # of the links' file
    ids: Ids | None = None  # of the lines, if that file has any

    @property
    def lines(self) -> int:
        return self.text.lines


def token_spans(side: bytes) -> TokenSpans:
    text = np.frombuffer(side, np.uint8)
    newline = text == ord("\n")
    edges = np.flatnonzero(np.diff(newline | (text == ord(" ")) | (text == ord("\t")), prepend=True))
    begins, ends = edges[::2], edges[1::2]
    return TokenSpans(begins, ends, np.append(0, np.searchsorted(begins, np.flatnonzero(newline))))


def lengths_of(text: TextBlock) -> Lengths:
    return np.stack([np.diff(token_spans(side).starts) for side in (text.source, text.target)])


def read_linked(
    links_path: PathLike,
    text_paths: Sequence[PathLike],
    text_options: TextOptions,
    link_options: LinkOptions | None = None,
    warn: Warn = ignore,
    text_flag: str | None = None,
) -> Iterator[LinkedText]:
    """Blocks of text, each with its links. The line counts must match; the positions are not yet checked.

    Given no text, JSON lines serve as their own, and other links take standard input, unless the text
    has to be named with `text_flag`.
    """
    refuse_shared_stream(links_path, *text_paths)
    with open_links(links_path, link_options or LinkOptions(encoding=text_options.encoding), warn) as file:
        yield from with_text(file, text_paths, text_options, text_flag)


def with_text(
    file: LinkFile, paths: Sequence[PathLike], options: TextOptions, text_flag: str | None = None
) -> Iterator[LinkedText]:
    """As `read_linked`, for a file that is open."""
    if list(paths) in ([], [file.path]) and file.form == "json":
        yield from _with_own_text(file, options)
    elif paths or not (text_flag or is_terminal(0) or file.path in ("-", "/dev/stdin")):
        yield from _beside(file, Lookahead(read_pairs(paths, options, file.origin.warn)), (*paths, "-")[0])
    elif file.available():
        raise UsageError(
            f"{file.name} holds no text: name the text {f'with {text_flag}' if text_flag else 'too'}, "
            "or give the JSON lines of ibm-align --format jsonl"
        )


def _with_own_text(file: LinkFile, options: TextOptions) -> Iterator[LinkedText]:
    screen = Screen(options, file.name, file.name)
    for records, line in json_lines.read_records(file.as_text(), file.name):
        links = file.oriented(json_lines.links_of(records, file.origin, line))
        text = json_lines.with_written(screen.pairs(*json_lines.sides_of(records, file.name, line)), records)
        numbers = [json_lines.id_of(record) for record in records]
        ids = None if None in numbers else Ids(np.array(numbers, np.int64), file.form)
        yield LinkedText(text, links, lengths_of(text), file.name, ids)
    screen.summarize(file.origin.warn)


def _beside(file: LinkFile, blocks: Lookahead[TextBlock], text_path: PathLike) -> Iterator[LinkedText]:
    file.settle(blocks)
    lines = 0
    for text in blocks:
        links, numbers = file.read(text.lines)
        lines += text.lines
        if links.lines < text.lines:
            break
        ids = None if numbers is None else Ids(numbers, file.form)
        yield LinkedText(text, links, lengths_of(text), file.name, ids)
    if file.lines < lines or file.available():
        lines += sum(text.lines for _, text in zip(range(_MAX_SURPLUS_BLOCKS), blocks, strict=False))
        rule = "links and text must match line by line"
        raise AlignerError(
            f"{file.name} has {file.describe_length()} but {display_name(text_path)} has "
            f"{'at least ' * any(blocks)}{lines:,}: "
            + ("there must be an id for each line, or else they must be line numbers" if file.ids else rule)
        )


def misfits(links: LinkBlock, lengths: Lengths) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The lines that have a link past the end of a sentence, and the first such link of each."""
    line = line_of_each(links.starts)
    outside = np.flatnonzero((links.source >= lengths[0, line]) | (links.target >= lengths[1, line]))
    lines, first = np.unique(line[outside], return_index=True)
    return lines, outside[first]


def describe_misfit(links: LinkBlock, link: int, lengths: NDArray[np.int64]) -> str:
    source, target = lengths.tolist()
    pair = f"a pair of {source} source and {plural(target, 'target word')}" if source else "a skipped pair"
    return f"the link {links.source[link]}-{links.target[link]} lies outside {pair}"


def require_fit(links: LinkBlock, lengths: Lengths, name: str, first_line: int, way_out: str = "") -> None:
    lines, outside = misfits(links, lengths)
    if len(lines):
        way_out = (
            way_out or "check that the links were made for this text; `ibm-sym check` looks for the cause"
        )
        problem = describe_misfit(links, outside[0], lengths[:, lines[0]])
        raise AlignerError(f"{name}, line {first_line + lines[0]}: {problem}: {way_out}")


def fitting(blocks: Iterable[LinkedText]) -> Iterator[LinkedText]:
    """The same blocks, or an error at the first link outside its pair."""
    for block in blocks:
        require_fit(block.links.possible, block.lengths, block.name, block.text.first_line)
        yield block
