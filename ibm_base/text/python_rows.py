"""Take pairs out of the tables that a Python program holds: lists, arrays, data frames and dictionaries.

A data frame is known by its methods, so no library of data frames is imported.
"""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.text.formats.records import get_translations
from ibm_base.text.formats.table_columns import choose_by_titles
from ibm_base.text.heads import HEAD_LINES, look_ahead
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions

_MISSING_TYPES_OF_PANDAS = ("NAType", "NaTType")


def iterate_rows(table: Any) -> Iterator[Any]:
    """Yield each row as its source and its target, with None for a missing cell.

    A row that is no pair is passed on for the caller to refuse.

    Raises:
        UsageError: The rows have names, but it is unclear which are the source's and the target's.

    Example:
        >>> list(iterate_rows([{"id": 1, "target": "maison", "source": "house"}, {"source": "car"}]))
        [('house', 'maison'), ('car', None)]
    """
    first_rows, rows = look_ahead(_convert_frame_to_rows(table), 1)
    if first_rows and isinstance(first_rows[0], Mapping):
        rows = _select_sides(rows)
    for row in rows:
        if isinstance(row, np.ndarray | np.void):
            row = row.tolist()
        elif isinstance(row, Iterator):
            row = tuple(itertools.islice(row, 3))  # A third item is enough to show that it is no pair.
        if isinstance(row, tuple | list) and len(row) == 2 and any(map(_is_missing, row)):
            row = tuple(None if _is_missing(cell) else cell for cell in row)
        yield row


def _convert_frame_to_rows(table: Any) -> Iterable[Any]:
    """Return a data frame's rows as dictionaries, since iterating over a frame gives its columns."""
    if hasattr(table, "itertuples"):  # pandas
        names = list(table.columns)
        return (dict(zip(names, row, strict=True)) for row in table.itertuples(index=False, name=None))
    if hasattr(table, "iter_rows"):  # Polars
        return table.iter_rows(named=True)
    if hasattr(table, "to_batches"):  # Arrow
        return (row for batch in table.to_batches(HEAD_LINES) for row in batch.to_pylist())
    return table


def _select_sides(rows: Iterable[Any]) -> Iterator[Any]:
    """Yield the source and the target of each dictionary. The first rows decide which keys those are."""
    rows = ((get_translations(row) or row) if isinstance(row, Mapping) else row for row in rows)
    first_rows, rows = look_ahead(rows, HEAD_LINES)
    cells = [cell for row in first_rows if isinstance(row, Mapping) for cell in row.items()]
    keys = list(dict.fromkeys(key for key, _ in cells))
    if len(keys) > 2:
        text_keys = {key for key, value in cells if isinstance(value, str | list | tuple | np.ndarray)}
        empty_keys = set(keys) - {key for key, value in cells if not _is_missing(value)}
        keys_to_keep = text_keys if len(text_keys) >= 2 else text_keys | empty_keys
        keys = [key for key in keys if key in keys_to_keep]
    names = [str(key) for key in keys]
    try:
        source, target = (keys[index] for index in choose_by_titles(names, TextOptions(), "the input"))
    except AlignerError:
        raise UsageError(
            f"the rows have text in {format_names(names)}: keep just the source and the target, "
            "as with frame[['en', 'fr']], or name them `source` and `target`"
        ) from None
    for row in rows:
        yield (row.get(source), row.get(target)) if isinstance(row, Mapping) else row


def _is_missing(cell: object) -> bool:
    if isinstance(cell, str | list):  # This settles nearly every cell, and quickly.
        return False
    is_nan = isinstance(cell, numbers.Real) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in _MISSING_TYPES_OF_PANDAS
