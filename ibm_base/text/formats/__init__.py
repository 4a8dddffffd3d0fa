"""Read the formats that are more than plain lines: TMX, XLIFF, PO, MO, JSON, CSV, Parquet and xlsx.

A format is detected from the input's content, and not from its name, so that a pipe can have it too. Its
reader streams `units.Unit`s of two strings. The readers build on `lines`, and know nothing of tokens.

To add a format, write a module here with a function that detects it and a function that reads it. Add a row
to `FORMATS` below, and its key to `options.INPUT_FORMATS`. `ibm.Files` and every command that takes parallel
text then read it. For `ibm-filter` to write it back, `originals.Original._locate_units` must also find its
units among the input's bytes. Otherwise set `suggested_alternative`, which tells the user what to convert
the file to.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.text.formats import json_array, json_lines, mo, parquet, po, tables, xlsx, xml_formats
from ibm_base.text.formats.empty_rows import drop_empty_rows_at_end
from ibm_base.text.formats.recognition import InputStart, peek_at_start
from ibm_base.text.formats.units import Units
from ibm_base.text.lines import MAX_LINE_BYTES, LineReader
from ibm_base.text.options import PLAIN_FORMATS, TextOptions


@dataclass(frozen=True, eq=False)
class InputFormat:
    """One format of parallel text.

    Attributes:
        key: What `--input-format` calls it.
        name: What messages call it, as in "corpus.txt is a PO file".
        detect: Says whether an input that starts in this way has the format. It asks for less evidence
            if the options name the format.
        read: Yields the units of an input that has the format.
        suffixes: What a filtered copy's suffix may claim to be, among the names in runtime/suffixes.py.
        has_columns: Whether `--columns` can choose its sides.
        has_fields: Whether `--fields` can choose its sides.
        has_keyed_units: Whether a program looks each unit up by a key, so that none is a duplicate.
        suggested_alternative: What to give instead, if a filtered copy cannot be written in this format.
        position_noun: What a unit's `line` counts, where the format has no lines.
    """

    key: str
    name: str
    detect: Callable[[InputStart, TextOptions], bool]
    read: Callable[[LineReader, InputStart, TextOptions], Units]
    suffixes: tuple[str, ...] = ()
    has_columns: bool = False
    has_fields: bool = False
    has_keyed_units: bool = False
    suggested_alternative: str = ""
    position_noun: str = "line"


MO = InputFormat(
    "mo",
    "an MO file",
    mo.is_mo,
    mo.read_mo,
    has_keyed_units=True,
    suggested_alternative="its PO file",
    position_noun="message",
)
PARQUET = InputFormat(
    "parquet",
    "Parquet",
    parquet.is_parquet,
    parquet.read_parquet,
    has_columns=True,
    has_fields=True,
    suggested_alternative="it as JSON lines",
    position_noun="row",
)
XLSX = InputFormat(
    "xlsx",
    "an xlsx workbook",
    xlsx.is_xlsx,
    xlsx.read_xlsx,
    has_columns=True,
    has_fields=True,
    suggested_alternative="it as CSV",
    position_noun="row",
)
TMX = InputFormat("tmx", "TMX", xml_formats.is_tmx, xml_formats.read_tmx, ("tmx", "xml"))
XLIFF = InputFormat(
    "xliff", "XLIFF", xml_formats.is_xliff, xml_formats.read_xliff, ("xliff", "xml"), has_keyed_units=True
)
PO = InputFormat("po", "a PO file", po.is_po, po.read_po, ("po",), has_keyed_units=True)
JSON_ARRAY = InputFormat(
    "jsonl",
    "a JSON array",
    json_array.is_json_array,
    json_array.read_json_array,
    has_fields=True,
    suggested_alternative="it as JSON lines, as from `jq -c '.[]'`",
)
JSON_LINES = InputFormat(
    "jsonl", "JSON lines", json_lines.is_json_lines, json_lines.read_json_lines, ("jsonl",), has_fields=True
)
CSV = InputFormat(
    "csv", "CSV", tables.is_table, tables.read_table, ("csv",), has_columns=True, has_fields=True
)

# They are tried in this order. CSV is last, since it has the least distinctive start.
FORMATS = (MO, PARQUET, XLSX, TMX, XLIFF, PO, JSON_ARRAY, JSON_LINES, CSV)
_FORMATS_FOR_DIALOGUE = (*PLAIN_FORMATS, "csv", "jsonl")  # A program may write these a pair at a time.


def read_if_formatted(
    reader: LineReader, options: TextOptions, may_wait: bool
) -> tuple[InputFormat, Units] | None:
    """Detect an input's format, unless the options name it, and start to read its units.

    Args:
        reader: An input from which nothing has been read yet.
        options: Chooses the source and the target.
        may_wait: Whether to wait for more input than the first pair. That would hang a pipe whose writer
            is itself waiting for the answer to each line.

    Returns:
        The format and the units, or None for plain text, all of which the reader then still has to give.

    Raises:
        UsageError: The options choose the sides in a way that the format does not have.
        AlignerError: The input cannot have the format that the options name.
    """
    is_document = options.input_format not in (None, *_FORMATS_FOR_DIALOGUE)
    start = peek_at_start(reader, may_wait or is_document)
    input_format = _choose_format(start, reader.name, options)
    if input_format is None:
        return None
    if options.columns and not input_format.has_columns:
        raise UsageError(f"{reader.name} is {input_format.name}, which has no columns: drop --columns")
    if options.id_column and not input_format.has_fields:
        raise UsageError(f"{reader.name} is {input_format.name}, which has no columns: drop --id-column")
    if options.fields and not input_format.has_fields:
        raise UsageError(
            f"{reader.name} is {input_format.name}, which has no fields: "
            "choose with --languages, not --fields"
        )
    units = input_format.read(reader, start, options)
    if input_format.position_noun != "line":  # No limit on lines has bounded its units.
        units = _refuse_long_units(units, f"{reader.name}, {input_format.position_noun}")
    if may_wait:  # No writer is waiting for answers, so pauses do not matter, and a unit can be held back.
        units = drop_empty_rows_at_end(filter(None, units))
    return input_format, units


def _refuse_long_units(units: Units, place: str) -> Units:
    for unit in units:
        if unit is not None and max(len(unit.source), len(unit.target)) > MAX_LINE_BYTES:
            raise AlignerError(
                f"{place} {unit.line}: a side is longer than {MAX_LINE_BYTES >> 20} MiB: split it"
            )
        yield unit


def _choose_format(start: InputStart, name: str, options: TextOptions) -> InputFormat | None:
    """Return the format of the input called `name`, or None if it is plain text or is empty."""
    asked = options.input_format
    if asked == "bars" or (asked and not start.head.strip()):
        return None
    if asked == "tsv":  # The reader of CSV takes it over if the user names its columns.
        return CSV if CSV.detect(start, options) else None
    candidates = [candidate for candidate in FORMATS if asked in (None, candidate.key)]
    found = next((candidate for candidate in candidates if candidate.detect(start, options)), None)
    if asked and found is None:
        raise AlignerError(
            f"{name} is not {candidates[0].name}: drop --input-format {asked}, or name the format that it has"
        )
    return found
