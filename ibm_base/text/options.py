"""Define the options of reading, for `ibm.Files` and for the commands alike.

This module imports no numpy, so that `--help` stays quick.
"""

import dataclasses

from ibm_base.runtime.errors import UsageError
from ibm_base.text.encodings import check_encoding

SPLITS = ("ascii", "unicode")
PLAIN_FORMATS = ("bars", "tsv")
INPUT_FORMATS = (*PLAIN_FORMATS, "csv", "jsonl", "tmx", "xliff", "po", "mo", "parquet", "xlsx")
DEFAULT_MAX_TOKENS = 2048
# A model records which version of `ibm_base.text.tokenizer` it was trained with, and goes on using that one.
TOKENIZERS = ("unicode-1", "unicode-2")
FIRST_TOKENIZER, TOKENIZER = TOKENIZERS[0], TOKENIZERS[-1]

_COLUMN_LIMIT = 1 << 24  # No line is long enough to have this many columns.


@dataclasses.dataclass(frozen=True)
class TextOptions:
    """How text is to be read.

    Attributes:
        columns: The source's and the target's column, counted from 1.
        encoding: The text's encoding, if it is neither UTF-8 nor UTF-16 with a byte order mark.
        split: "ascii" splits tokens at spaces and tabs, and "unicode" wherever `str.split` would.
        strict: Whether a pair that cannot be aligned is an error. Otherwise it is skipped with a warning.
        max_tokens: A pair with more tokens than this on a side cannot be aligned.
        tokenize: Whether to split raw text with the tokenizer. None does so for a format such as TMX, but
            not for plain text.
        languages: The source's and the target's language, in a file that names its languages.
        fields: The names of the source's and the target's column in a table, or of their keys in JSON.
        header: Whether the first row names the columns. None detects it from the rows.
        input_format: One of `INPUT_FORMATS`. None detects the format from the input's content.
        id_column: The column that identifies each pair, counted from 1. Two files must have the same ids.
        tokenizer: The name of the tokenizer to use. It is set from a model or a checkpoint, not by users.
        writes_languages: Set by the tools whose output has language codes, not by users. `languages` are
            then of use even with plain text.
        markup: Set by tag projection, not by users. TMX and XLIFF then keep their inline XML, and the lines
            of a target file keep any byte order marks.

    Raises:
        UsageError: A value is impossible, or two options contradict each other.
    """

    columns: tuple[int, int] | None = None
    encoding: str | None = None
    split: str = "ascii"
    strict: bool = False
    max_tokens: int = DEFAULT_MAX_TOKENS
    tokenize: bool | None = None
    languages: tuple[str, str] | None = None
    fields: tuple[str, str] | None = None
    header: bool | None = None
    input_format: str | None = None
    id_column: int | None = None
    tokenizer: str = TOKENIZER
    writes_languages: bool = False
    markup: bool = False

    def __post_init__(self) -> None:
        if self.columns is not None and not _are_two_columns(self.columns):
            raise UsageError("--columns takes two column numbers, counted from 1, such as 3,4")
        if self.id_column is not None:
            if not (isinstance(self.id_column, int) and 0 < self.id_column < _COLUMN_LIMIT):
                raise UsageError("--id-column takes a column's number, counted from 1")
            if self.id_column in (self.columns or ()):
                raise UsageError(f"--id-column and --columns both name column {self.id_column}: change one")
        _check_two_names("--languages", self.languages, example="en,de")
        _check_two_names("--fields", self.fields, example="src,tgt")
        if self.fields and self.columns:
            raise UsageError("--fields and --columns both choose the sides: drop one of them")
        if self.fields and self.header is False:
            raise UsageError("--fields takes names from a header: with --no-header, give --columns instead")
        for name, value in (("tokenize", self.tokenize), ("header", self.header)):
            if not isinstance(value, bool | None):
                raise UsageError(f"{name} must be True, False or None, not {value!r}")
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.input_format not in (None, *INPUT_FORMATS):
            raise UsageError(f"--input-format takes {', '.join(INPUT_FORMATS)}, not {self.input_format!r}")
        if self.split not in SPLITS:
            raise UsageError(f"--split takes {' or '.join(SPLITS)}, not {self.split!r}")
        if self.max_tokens < 1:
            raise UsageError("--max-align-length must be at least 1")


# The options that users set. Each is a keyword of `ibm.Files`, and a flag of the commands that read pairs.
USER_OPTIONS = tuple(
    field.name
    for field in dataclasses.fields(TextOptions)
    if field.name not in ("tokenizer", "markup", "writes_languages")
)


def _are_two_columns(columns: tuple[int, int]) -> bool:
    return len(columns) == 2 and all(0 < column < _COLUMN_LIMIT for column in columns)


def _check_two_names(flag: str, names: object, example: str) -> None:
    are_two_names = (
        isinstance(names, tuple | list)
        and all(isinstance(name, str) and name for name in names)
        and len(names) == len(set(names)) == 2
    )
    if names is not None and not are_two_names:
        raise UsageError(f"{flag} takes two different names, the source's first, such as {example}")
