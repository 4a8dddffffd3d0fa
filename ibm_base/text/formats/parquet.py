"""Read Parquet with pyarrow, a few rows at a time. Each row is a unit, whose sides `records` finds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.text.binary import PARQUET_MAGIC
from ibm_base.text.formats.field_names import find_named_sides
from ibm_base.text.formats.headers import FirstRow
from ibm_base.text.formats.recognition import InputStart
from ibm_base.text.formats.records import LocatedRecord, extract_units
from ibm_base.text.formats.table_columns import choose_columns
from ibm_base.text.formats.table_libraries import explain_errors, import_library, open_seekable
from ibm_base.text.formats.units import Units
from ibm_base.text.lines import LineReader
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions

_BATCH_ROWS = 1 << 10
_BUFFER_BYTES = 1 << 20  # Without a buffer, pyarrow reads a whole column of a row group at once.
_INDEX_OF_PANDAS = "__index_level_"  # This starts the name of a column that holds a data frame's index.
_TEXT_TYPES = ("String", "Null")  # Parquet's logical types. The second is a column with no values at all.


def is_parquet(start: InputStart, options: TextOptions) -> bool:
    """Say whether an input that starts in this way is Parquet."""
    return start.head.startswith(PARQUET_MAGIC)


def read_parquet(reader: LineReader, start: InputStart, options: TextOptions) -> Units:
    """Yield a unit for each row. The file has no lines, so a unit's `line` is its row, counted from 1.

    Raises:
        AlignerError: pyarrow is missing, the file is damaged, or it is unclear which columns are meant.
    """
    if options.header is False:
        raise UsageError(f"{reader.name} is Parquet, whose columns always have names: drop --no-header")
    library = import_library("pyarrow.parquet", reader.name, "Parquet")
    with open_seekable(reader, start.head) as file:
        with explain_errors(reader.name, "Parquet"):
            table = library.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            names, text_names = table.schema_arrow.names, _list_text_columns(table)
        if options.columns:
            source, target = choose_columns(names, FirstRow.HEADER, 1, reader.name, options)
            options = replace(options, columns=None, fields=(names[source], names[target]))
        if options.id_column and options.id_column > len(names):
            raise AlignerError(
                f"{reader.name} has only the columns {format_names(names)}: give --id-column one"
            )
        id_name = names[options.id_column - 1] if options.id_column else None
        text_names = [name for name in text_names if name != id_name]
        if not text_names:
            raise AlignerError(
                f"{reader.name} has no strings in its columns {format_names(names)}: "
                "save the sentences as strings"
            )
        if sides := find_named_sides(text_names, options):
            text_names = [text_names[index] for index in sides]
        rows = _read_rows(table, text_names, reader.name)
        units = extract_units(rows, reader.name, replace(options, id_column=None))
        if id_name is None:
            yield from units
            return
        ids = (row[id_name] for _, row, _ in _read_rows(table, [id_name], reader.name))
        for unit, pair_id in zip(units, ids, strict=True):
            yield unit and unit._replace(id="" if pair_id is None else str(pair_id))


def _list_text_columns(table: Any) -> list[str]:
    """Return the columns that hold strings, however deeply. The others, such as audio, are never read."""
    leaves = (table.schema.column(index) for index in range(len(table.schema)))
    paths = [f"{leaf.path}." for leaf in leaves if str(leaf.logical_type) in _TEXT_TYPES]
    return [
        name
        for name in table.schema_arrow.names
        if not name.startswith(_INDEX_OF_PANDAS) and any(path.startswith(f"{name}.") for path in paths)
    ]


def _read_rows(table: Any, columns: list[str], name: str) -> Iterator[LocatedRecord]:
    batches = _read_batches(table, columns)
    number = 0
    while True:
        with explain_errors(name, "Parquet"):
            rows = next(batches, None)
        if rows is None:
            return
        for row in rows:
            number += 1
            yield number, row, False


def _read_batches(table: Any, columns: list[str]) -> Iterator[list[dict[str, Any]]]:
    for batch in table.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
        yield batch.to_pylist()
