"""Leave out the empty rows at the end of CSV or JSON lines, which editors and spreadsheets leave there."""

import array
from collections.abc import Iterable, Iterator

from ibm_base.text.formats.units import Unit

EMPTY_ROW = "no text"  # the flaw of a blank line of JSON, or of a table's row that has only separators


def drop_empty_rows_at_end(units: Iterable[Unit]) -> Iterator[Unit]:
    """Yield the same units up to the last that is no empty row. Those before it keep their line of output."""
    held_lines = array.array("q")
    for unit in units:
        if unit.flaw == EMPTY_ROW:
            held_lines.append(unit.line)
            continue
        if held_lines:
            yield from (Unit(line, flaw=EMPTY_ROW) for line in held_lines)
            del held_lines[:]
        yield unit
