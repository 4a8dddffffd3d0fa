"""Distinguish a column of sentences from a column of labels: ids, addresses, scores or categories."""

import enum
import re
from collections.abc import Sequence

# A trait is usual in a column or a file if this share of its fields or lines have it.
USUAL_SHARE = 0.8

_MAX_LABEL_LENGTH = 2000  # The addresses of some web pages come near this many characters.
_MIN_ROWS_PER_CATEGORY = 20
_IDENTIFIER = re.compile(
    r"""
      (?=.*[0-9])[!-~]+                           # 17, 0.93, doc-7:12
    | [a-z]+://\S+                                # an address
    | (?=.*[A-Za-z][._/][A-Za-z]{2})[!-~]+        # menu.file.open, index.html
    | [A-Za-z]*[a-z][A-Z][a-z]\w*                 # OpenFileDialog
    | [0-9][0-9:./,\ -]+(?:[AP]M|UTC)?            # 2020-01-05 10:04
    | (?:[1-4]\ ?)?(?:[^\W\d]+\.?\ ){1,3}[0-9](?:[0-9:./-]*[0-9])?[ab]?  # Segment 12, 2 Kings 4:1
    """,
    re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?%?|-?inf|nan", re.IGNORECASE)
_LANGUAGE_CODE = re.compile(r"[a-z]{2,3}(?:[-_][A-Za-z]{2,4})?")


class ColumnKind(enum.Enum):
    """What a column holds."""

    TEXT = enum.auto()
    IDENTIFIERS = enum.auto()  # or scores
    CATEGORIES = enum.auto()  # a few words, each many times, such as language codes or verdicts
    EMPTY = enum.auto()


def is_identifier(field: str) -> bool:
    """Say whether a field is an id, a score or an address, which no sentence would be."""
    return len(field) <= _MAX_LABEL_LENGTH and bool(_IDENTIFIER.fullmatch(field))


def is_number(field: str) -> bool:
    """Say whether a field is a number, as a score might be written."""
    return len(field) <= _MAX_LABEL_LENGTH and bool(_NUMBER.fullmatch(field))


def is_one_language_code(fields: Sequence[str]) -> bool:
    """Say whether there are several fields, and all are the same language code."""
    return len(fields) > 2 and len(set(fields)) == 1 and bool(_LANGUAGE_CODE.fullmatch(fields[0]))


def classify_column(column: Sequence[str]) -> ColumnKind:
    """Say what most of a column's fields are. They must have no whitespace around them.

    >>> classify_column(["doc-1", "doc-2"]).name, classify_column(["the house", "a car"]).name
    ('IDENTIFIERS', 'TEXT')
    """
    fields = [field for field in column if field]
    if not fields:
        return ColumnKind.EMPTY
    if sum(map(is_identifier, fields)) >= USUAL_SHARE * len(fields):
        return ColumnKind.IDENTIFIERS
    has_few_values = len(set(fields)) * _MIN_ROWS_PER_CATEGORY <= len(fields)
    return ColumnKind.CATEGORIES if is_one_language_code(fields) or has_few_values else ColumnKind.TEXT


def classify_columns(columns: Sequence[Sequence[str]]) -> list[ColumnKind]:
    """Say what each of a table's columns holds.

    A column of a few repeated phrases counts as text if the table has no other text.
    """
    kinds = [classify_column(column) for column in columns]
    if ColumnKind.TEXT not in kinds:
        for index, column in enumerate(columns):
            has_phrases = any(" " in field or not field.isascii() for field in column)
            if kinds[index] is ColumnKind.CATEGORIES and has_phrases:
                kinds[index] = ColumnKind.TEXT
    return kinds
