"""Read JSON lines. Each line is a unit, whose sides `records` finds."""

import json
import re
from collections.abc import Iterator

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.empty_rows import EMPTY_ROW
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.records import LocatedRecord, Record, extract_units
from ibm_base.text.formats.units import Unit, Units
from ibm_base.text.lines import LineReader
from ibm_base.text.options import TextOptions

INVALID_JSON = "no valid JSON object"  # a unit's flaw

_OBJECT_START = re.compile(r'\s*\{\s*"')


def is_json_lines(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input's first line is a JSON object, or starts like one and is too long to see whole."""
    if options.input_format == "jsonl":
        return True
    if not _OBJECT_START.match(start.text):
        return False
    first_line, line_end, _ = start.text.lstrip().partition("\n")
    return not line_end or bool(_parse_object(first_line))


def read_json_lines(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield a unit for each line.

    Raises:
        AlignerError: No line is an object, or as for `records.extract_units`.
    """
    return extract_units(_parse_lines(reader), reader.name, options)


def _parse_lines(reader: LineReader) -> Iterator[LocatedRecord | Unit | None]:
    number, has_objects = 0, False
    for block in reader:
        may_have_surrogates = b"\\ud" in block or b"\\uD" in block
        for line in block.decode().split("\n")[:-1]:
            number += 1
            if (record := _parse_object(line)) is None:
                yield Unit(number, flaw=INVALID_JSON if line.strip() else EMPTY_ROW)
            else:
                has_objects = True
                yield number, record, may_have_surrogates
        yield None
    if not has_objects:
        raise AlignerError(f"{reader.name} has {INVALID_JSON} on any line: put one whole object on each")


def _parse_object(line: str) -> Record | None:
    try:
        value = json.loads(line, strict=False)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
