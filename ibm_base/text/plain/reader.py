"""Read plain text, with a pair or a sentence on each line, and cut out its sentences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import join_lines, split_lines
from ibm_base.text.heads import check_heads
from ibm_base.text.lines import MAX_BLOCK_LINES, LineReader, count_lines, read_in_step
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import PairOrigins
from ibm_base.text.plain.fields import BlockFields, ByteRanges, extract_ranges, locate_lines, split_fields
from ibm_base.text.plain.input_checks import check_layouts, describe_missing_columns
from ibm_base.text.plain.layout import LineLayout, find_pair_layout, find_side_layouts
from ibm_base.text.plain.pair_ids import IdCheck
from ibm_base.text.plain.shared_task import SENTENCE_TAG, extract_sentence_numbers

# Takes the first lines of each input, and returns each input's layout.
_FindLayouts = Callable[[Sequence[bytes]], list[LineLayout]]


class RawBlock(NamedTuple):
    """The sentences of consecutive lines as the input has them, before their tokens are looked at.

    Attributes:
        sides: The source's and the target's sentences, or those of one language.
        lines: The numbers of the lines in the input, counted from 1.
        flaws: What is wrong with each line that holds no usable pair, by its index in the block.
        origins: The lines' numbers again, with any ids and languages.
    """

    sides: list[bytes]
    lines: range
    flaws: Mapping[int, str]
    origins: PairOrigins


def read_plain_pairs(
    readers: Sequence[LineReader], options: TextOptions, training: bool, threads: Threads | None = None
) -> Iterator[RawBlock]:
    """Read two files with a side each, or one file with both sides. Any `threads` cut out the columns.

    Raises:
        AlignerError: The text looks like a mistake or, for `training`, most of its lines hold no pair.
    """

    def find_layouts(heads: Sequence[bytes]) -> list[LineLayout]:
        if len(heads) == 1:
            return [find_pair_layout(heads[0], options)]
        return find_side_layouts(heads, options.columns, options)

    if len(readers) == 2 and options.columns is None:
        readers[1].keeps_marks = options.markup
        threads = None  # There is seldom anything to cut.
    return _PlainReader(readers, find_layouts, options, training).read(threads)


def read_plain_sentences(
    reader: LineReader, column: int | None, options: TextOptions, training: bool
) -> Iterator[RawBlock]:
    """Read text in one language: whole lines, or one `column` of them. It raises as `read_plain_pairs`."""

    def find_layouts(heads: Sequence[bytes]) -> list[LineLayout]:
        return find_side_layouts(heads, None if column is None else [column], options)

    return _PlainReader([reader], find_layouts, options, training).read(None)


def may_be_awaited(readers: Sequence[LineReader], training: bool) -> bool:
    """Say whether the writer of a pipe may be waiting for the answers to the lines read so far."""
    return not training and not all(reader.source.is_file or reader.source.has_ended for reader in readers)


class _PlainReader:
    """Reads inputs in step, by the layouts that their first lines show.

    A pipe's writer may wait for the answer to each line. Its first lines are then read early, by the layouts
    of the lines so far, and a check fails if the final layouts would have read them in another way. So a
    pipe that is not stopped gives just what a file gives.
    """

    def __init__(
        self, readers: Sequence[LineReader], find_layouts: _FindLayouts, options: TextOptions, training: bool
    ) -> None:
        self._readers = readers
        self._names = [reader.name for reader in readers]
        self._find_layouts = find_layouts
        self._options = options
        self._training = training
        self._layouts: list[LineLayout] = []  # It is empty until the heads have been seen.
        self._early_texts = [b"" for _ in readers]  # what each input gave before that
        self._early_blocks: list[RawBlock] = []  # and how it was read

    def read(self, threads: Threads | None) -> Iterator[RawBlock]:
        blocks_in_step: Iterator[tuple[bytes, ...]]
        if len(self._readers) == 2:
            blocks_in_step = read_in_step(*self._readers)
        else:
            blocks_in_step = ((text,) for text in self._readers[0])
        id_check = IdCheck(self._names, are_chosen=bool(self._options.id_column))
        lines_read = good_lines = 0
        short_lines = [0 for _ in self._readers]
        checked_blocks = check_heads(blocks_in_step, tuple, self._settle_layouts, self._is_awaited)
        numbered_blocks = _number_lines(self._drop_empty_rows_at_end(checked_blocks))
        for block, extracts in map_ahead(self._extract, numbered_blocks, threads):
            lines_read = block.lines.stop - 1
            good_lines += len(block.lines) - len(block.flaws)
            for index, extract in enumerate(extracts):
                short_lines[index] += extract.short_lines
            ids = [side for extract in extracts for side in extract.ids]
            if len(ids) == 2:
                id_check.add(ids[0], ids[1], block.lines.start)
            if block.lines:
                yield block
        for name, layout, count in zip(self._names, self._layouts, short_lines, strict=False):
            if self._training and count > good_lines:
                raise AlignerError(
                    f"{name} has {describe_missing_columns(layout)} on {count:,} of its {lines_read:,} "
                    "lines: mend or drop those lines, or choose other --columns"
                )

    def _is_awaited(self, _: object) -> bool:
        return may_be_awaited(self._readers, self._training)

    def _drop_empty_rows_at_end(self, blocks: Iterator[tuple[bytes, ...]]) -> Iterator[tuple[bytes, ...]]:
        """Leave out the empty rows that end a table with a header, as spreadsheets save them.

        Text without a header keeps them, so that N lines in give N lines out. So does a pipe whose writer may
        be waiting for the answer to each row.
        """
        reader = self._readers[0]
        if len(self._readers) > 1 or not (self._training or reader.source.is_file):
            yield from blocks
            return
        for (text,) in blocks:
            if not reader.header_lines:
                yield (text,)
            elif filled_bytes := len(text.rstrip(b" \t\n")):
                for done in range(
                    0, reader.tail_lines, MAX_BLOCK_LINES
                ):  # They were not at the end after all.
                    yield (b"\n" * min(MAX_BLOCK_LINES, reader.tail_lines - done),)
                end = text.index(b"\n", filled_bytes) + 1
                reader.tail_lines = count_lines(text[end:])
                yield (text[:end],)
            else:
                reader.tail_lines += count_lines(text)

    def _extract(self, numbered: tuple[Sequence[bytes], range]) -> "tuple[RawBlock, list[_Extract]]":
        """Cut the sentences out of a block, given with the numbers of its lines."""
        texts, lines = numbered
        if self._layouts:
            return _extract_block(texts, self._layouts, lines)
        # A pipe's writer is waiting. Go by the lines so far, and remember them for `_settle_layouts`.
        self._early_texts = [early + text for early, text in zip(self._early_texts, texts, strict=True)]
        block, extracts = _extract_block(texts, self._find_layouts(self._early_texts), lines)
        self._early_blocks.append(block)
        return block, extracts

    def _settle_layouts(self, heads: list[bytes]) -> None:
        """Find and check the final layouts, and check that they agree with how any early lines were read."""
        self._layouts = self._find_layouts(heads)
        for reader, layout in zip(self._readers, self._layouts, strict=True):
            reader.header_lines = layout.header_lines
            reader.has_columns = layout.separator is not None
            if layout.id_column and layout.rows and layout.id_column > max(map(len, layout.rows)):
                raise AlignerError(
                    f"{reader.name} has no column {layout.id_column}: give another --id-column"
                )
        check_layouts(heads, self._layouts, self._names, self._options)
        early_lines = range(1, count_lines(self._early_texts[0]) + 1)
        reread_block, _ = _extract_block(self._early_texts, self._layouts, early_lines)
        differences = _index_sentences([reread_block]).items() ^ _index_sentences(self._early_blocks).items()
        if differences:
            first_line, _sentences = min(differences)
            fail_check(
                f"{self._names[0]}, line {first_line} was answered before later lines showed that "
                "it is a header, or has other separators than they have: mend it, or give --columns, or a "
                "file instead of a pipe"
            )
        self._early_texts, self._early_blocks = [], []


class _Extract(NamedTuple):
    """What a layout takes from a block of one input."""

    sides: list[bytes]
    ids: list[bytes]  # for each side that has them
    flaws: dict[int, str]
    short_lines: int  # how many lines have text but lack a column


def _number_lines(blocks: Iterator[tuple[bytes, ...]]) -> Iterator[tuple[Sequence[bytes], range]]:
    """Yield each block with the numbers of its lines, counted from 1."""
    lines = range(1, 1)
    for texts in blocks:
        lines = range(lines.stop, lines.stop + count_lines(texts[0]))
        yield texts, lines


def _extract_block(
    texts: Sequence[bytes], layouts: Sequence[LineLayout], lines: range
) -> tuple[RawBlock, list[_Extract]]:
    """Cut the sentences out of the same lines of each input, less any header."""
    header_lines_left = layouts[0].header_lines - (lines.start - 1)
    if header_lines_left > 0:
        lines = lines[header_lines_left:]
        texts = [join_lines(split_lines(text)[header_lines_left:]) for text in texts]
    extracts = [_extract_columns(text, layout) for text, layout in zip(texts, layouts, strict=True)]
    id_lines = next((ids for extract in extracts for ids in extract.ids), b"")
    has_chosen_ids = bool(id_lines and layouts[0].id_column)
    block = RawBlock(
        sides=[side for extract in extracts for side in extract.sides],
        lines=lines,
        origins=PairOrigins(lines, "line", id_lines, has_chosen_ids, layouts[0].languages),
        flaws={index: flaw for extract in extracts for index, flaw in extract.flaws.items()},
    )
    return block, extracts


def _extract_columns(text: bytes, layout: LineLayout) -> _Extract:
    """Cut the sentences and their ids out of a block of one input."""
    if layout.separator is None:
        has_tags = layout.rows and layout.rows[0][0].startswith(SENTENCE_TAG)
        return _Extract([text], [extract_sentence_numbers(text)] if has_tags else [], {}, 0)
    lines, needed = locate_lines(text), max(layout.columns)
    fields = BlockFields(text, lines, layout.separator, needed)
    sides = [extract_ranges(text, fields.locate_column(column, needed)) for column in layout.columns]
    ids = []
    for id_columns in filter(None, map(layout.find_id_columns, layout.columns)):
        needed_for_ids = max(needed, id_columns[-1])
        first = fields.locate_column(id_columns[0], needed_for_ids)
        last = fields.locate_column(id_columns[-1], needed_for_ids)
        ids.append(extract_ranges(text, ByteRanges(first.begins, last.ends)))
    flaws, short_lines = {}, 0
    is_unusual = (fields.counts != layout.width) | (fields.counts < needed)
    for index in np.flatnonzero(is_unusual).tolist():
        row = split_fields(text[lines.begins[index] : lines.ends[index]].decode(), layout.separator, needed)
        if len(row) < needed:
            flaws[index] = describe_missing_columns(layout)
            short_lines += any(row)
        elif not layout.is_ragged and (fault := layout.find_fault(row)):
            flaws[index] = fault
    return _Extract(sides, ids, flaws, short_lines)


def _index_sentences(blocks: Sequence[RawBlock]) -> dict[int, tuple[bytes, ...]]:
    """Return the sentences by line number. A line that holds no usable pair has none."""
    sentences = {}
    for block in blocks:
        rows = zip(block.lines, *map(split_lines, block.sides), strict=True)
        for index, (line, *sides) in enumerate(rows):
            sentences[line] = () if index in block.flaws else tuple(side.strip() for side in sides)
    return sentences
