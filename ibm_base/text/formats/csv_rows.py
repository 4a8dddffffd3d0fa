"""Read the rows of CSV with their line numbers, for tables of sentences and for glossaries alike."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.lines import MAX_LINE_BYTES


def read_rows(
    lines: Iterable[str], name: str, first_line: int, **dialect: Any
) -> Iterator[tuple[int, int, list[str]]]:
    """Yield the first line, the last line and the cells of each row. A blank line is a row with no cells.

    Args:
        lines: The text's lines, without their LF.
        name: What messages call the input.
        first_line: The number of the first of `lines` in the input.
        **dialect: Keywords for `csv.reader`.

    Raises:
        AlignerError: A quoted field is not closed or has text after its closing quote, or a row is too long.

    Example:
        >>> list(read_rows(['"a', 'b",c', "d,e"], "table.csv", 1))
        [(1, 2, ['a\\nb', 'c']), (3, 3, ['d', 'e'])]
    """
    row_start, row_length = first_line, 0

    def feed_lines() -> Iterator[str]:
        nonlocal row_length
        for line in lines:
            row_length += len(line)
            if row_length > MAX_LINE_BYTES:
                raise csv.Error(f"it is longer than {MAX_LINE_BYTES >> 20} MiB")
            yield f"{line}\n"

    rows = csv.reader(feed_lines(), strict=True, **dialect)
    try:
        for cells in rows:
            row_length = 0
            next_start = first_line + rows.line_num
            yield row_start, next_start - 1, cells
            row_start = next_start
    except csv.Error as error:
        raise AlignerError(
            f"{name}, line {row_start}: the row is not valid CSV ({error}): close each quoted field, "
            "and double the quotes within it"
        ) from error
