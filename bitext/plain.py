"""Parallel text with a pair on each line, of two files or of one: each pair's two strings."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bitext.errors import AlignerError
from bitext.layout import Layout
from bitext.mistakes import check_columns, check_whole_lines, other_format
from bitext.opening import Lookout, Opening, look_ahead
from bitext.options import TextOptions
from bitext.streams import LineReader, Warn, lines_in_step


class RawBlock(NamedTuple):
    """Consecutive pairs as an input has them, one to a line, before their tokens are looked at."""

    source: bytes
    target: bytes
    malformed: Sequence[int] = ()  # the lines, from 0, that hold no pair
    flaw: str = ""  # what those lines have


def plain_pairs(
    readers: Sequence[LineReader], options: TextOptions, warn: Warn, training: bool
) -> Iterator[RawBlock]:
    # Only a pipe's writer can be waiting for the answer to a line.
    may_wait = training or all(reader.source.is_file for reader in readers)
    if len(readers) == 1:
        return _one_file(readers[0], options, warn, may_wait, training)
    if options.columns is None:
        readers[1].keeps_marks = options.markup
        return _whole_lines(readers, warn)
    layouts = [
        Layout(reader.name, (column,), True, options.strict)
        for reader, column in zip(readers, options.columns, strict=True)
    ]
    return _a_column_of_each(readers, layouts, warn, may_wait, training)


def _whole_lines(readers: Sequence[LineReader], warn: Warn) -> Iterator[RawBlock]:
    lookout = Lookout(2, lambda texts: check_whole_lines(texts, [reader.name for reader in readers], warn))
    for texts in lines_in_step(*readers):
        lookout.add(texts)
        yield RawBlock(*texts)
    lookout.finish()


def _a_column_of_each(
    readers: Sequence[LineReader], layouts: Sequence[Layout], warn: Warn, may_wait: bool, training: bool
) -> Iterator[RawBlock]:
    blocks = _after_the_vote(lines_in_step(*readers), layouts, may_wait)
    flaw = "no such column as --columns names"
    for texts in blocks:
        source, target = (layout.split(text) for layout, text in zip(layouts, texts, strict=True))
        yield RawBlock(source.texts[0], target.texts[0], [*source.malformed, *target.malformed], flaw)
    for layout in layouts:
        _require_pairs(layout, training, "give --columns a column of each file, or drop it")
        layout.finish(warn)


def _one_file(
    reader: LineReader, options: TextOptions, warn: Warn, may_wait: bool, training: bool
) -> Iterator[RawBlock]:
    layout = Layout(reader.name, options.columns or (1, 2), options.columns is not None, options.strict)
    opening = Opening()
    lookout = Lookout(1, lambda texts: check_columns(texts[0], reader.name, options.columns, warn))
    held: list[int] = []
    for (text,) in _after_the_vote(zip(reader, strict=True), [layout], may_wait):
        opening.add(text)
        lookout.add([text])
        (source, target), malformed = layout.split(text)
        if may_wait and not layout.split_lines:
            held.append(len(malformed))  # The wrong file should give an error and no output.
            continue
        yield from _without_pairs(held, layout.flaw)
        yield RawBlock(source, target, malformed, layout.flaw)
    way_out = (
        "give two files, or one with `source ||| target`, tab-separated columns (see --columns), "
        "or CSV under a header such as source,target"
    )
    if form := other_format(opening.text):
        way_out = f"it looks like {form}; {way_out}"
    _require_pairs(layout, training, way_out)
    yield from _without_pairs(held, layout.flaw)
    lookout.finish()
    layout.finish(warn)


def _after_the_vote(
    blocks: Iterator[tuple[bytes, ...]], layouts: Sequence[Layout], may_wait: bool
) -> Iterator[tuple[bytes, ...]]:
    if may_wait:
        openings, blocks = look_ahead(blocks, len(layouts))
        for layout, opening in zip(layouts, openings, strict=True):
            layout.look_ahead(opening)
    return blocks


def _without_pairs(held: list[int], flaw: str) -> Iterator[RawBlock]:
    for lines in held:
        yield RawBlock(b"\n" * lines, b"\n" * lines, range(lines), flaw)
    held.clear()


def _require_pairs(layout: Layout, training: bool, way_out: str) -> None:
    if layout.unsplit_lines and not layout.split_lines:
        raise AlignerError(f"{layout.name} has {layout.flaw} throughout: {way_out}")
    if training and layout.unsplit_lines > layout.split_lines:
        raise AlignerError(
            f"{layout.name} has {layout.flaw} on {layout.unsplit_lines:,} of its {layout.lines:,} lines: "
            f"{way_out}"
        )
