"""Define how many pairs the filter keeps, and the reasons that it gives. `--help` imports this module."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from ibm_base.runtime.errors import UsageError

# Arrays hold a reason as its index here.
REASONS = (
    "ok",
    "mismatched",
    "cut short",
    "padded",
    "copied",
    "stuttering",
    "numbers differ",
    "garbled",
    "duplicate",
    "unusable",
    "not judged",  # A unit that holds no pair, such as an untranslated entry.
)
(
    OK,
    MISMATCHED,
    CUT_SHORT,
    PADDED,
    COPIED,
    STUTTERING,
    NUMBERS_DIFFER,
    GARBLED,
    DUPLICATE,
    UNUSABLE,
    NOT_JUDGED,
) = range(len(REASONS))
KEPT_REASONS = (OK, NOT_JUDGED)
DEFAULT_MIN_QUALITY = 0.5  # At this quality, a pair is as likely to have a fault as to be good.


class Verdict(NamedTuple):
    """What the filter says of one pair.

    Attributes:
        quality: A number from 0 to 1. Higher is better.
        reason: Why the pair is dropped, or else "ok" or "not judged".
    """

    quality: float
    reason: str

    @property
    def kept(self) -> bool:
        """Say whether the pair stays in the corpus."""
        return any(self.reason == REASONS[code] for code in KEPT_REASONS)


@dataclass(frozen=True)
class KeepRule:
    """Which pairs to keep. The fields are the arguments of `filter_pairs` that have the same names."""

    keep: float | None = None
    min_quality: float | None = None
    keep_duplicates: bool = False

    def __post_init__(self) -> None:
        if self.keep is not None and self.min_quality is not None:
            raise UsageError("--keep and --min-quality both set the cut: drop one of them")
        for flag, value in (("--keep", self.keep), ("--min-quality", self.min_quality)):
            if value is not None and not (isinstance(value, Real) and 0 <= value <= 1):
                raise UsageError(f"{flag} takes a number from 0 to 1, not {value!r}")
