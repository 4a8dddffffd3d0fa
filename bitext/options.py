"""How text is to be read. This module is light, so that commands can build their options from it."""

from dataclasses import dataclass

from bitext.decoding import check_encoding
from bitext.errors import UsageError

SPLITS = ("ascii", "unicode")
DEFAULT_MAX_TOKENS = 2048


@dataclass(frozen=True)
class TextOptions:
    columns: tuple[int, int] | None = None  # the source's and the target's field, counted from 1
    encoding: str | None = None
    split: str = "ascii"  # at ASCII space and tab, or with "unicode" wherever `str.split` would
    strict: bool = False  # whether a pair that cannot be aligned is an error
    max_tokens: int = DEFAULT_MAX_TOKENS

    def __post_init__(self) -> None:
        if self.columns is not None and not (
            len(self.columns) == 2 and all(0 < n < 1 << 24 for n in self.columns)
        ):
            raise UsageError("--columns takes two column numbers, counted from 1, such as 3,4")
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.split not in SPLITS:
            raise UsageError(f"--split takes {' or '.join(SPLITS)}, not {self.split!r}")
        if self.max_tokens < 1:
            raise UsageError("--max-align-length must be at least 1")
