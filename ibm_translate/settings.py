"""The options of the search, and those of a language model. The commands build their flags from these."""

from dataclasses import dataclass

from ibm_base.runtime.errors import UsageError

KNESER_NEY = "kneser-ney"
INTERPOLATION = "interpolation"
SMOOTHINGS = (KNESER_NEY, INTERPOLATION)
MAX_ORDER = 32

# These are the lowest and the highest value of each field of `Search`.
SEARCH_RANGES = {
    "beam": (1, 10_000),
    "window": (1, 62),  # A hypothesis keeps its window in the bits of one integer.
    "choices": (1, 1_000),
    "insertions": (0, 1_000),
    "lengths": (1, 1_000),
    "lm_weight": (0, 100),
    "word_bonus": (-100, 100),
}


@dataclass(frozen=True, kw_only=True)
class Search:
    """How widely the decoder searches, and how it weighs its scores.

    Attributes:
        beam: The hypotheses to keep for each number of covered source words. As many again may end in an
            inserted word.
        window: The next source word is one of this many, counted from the first that is still untranslated.
        choices: The translations to try for each source word. Each needs over 1% of the best one's links.
        insertions: How many target words may appear with fertility zero. The likeliest are taken.
        lengths: The number of passes, each with the distortion table of another target length.
        lm_weight: The language model's log-probability is multiplied by this.
        word_bonus: This is added to the score for each target word.

    Raises:
        UsageError: A value lies outside its range in `SEARCH_RANGES`.
    """

    beam: int = 50
    window: int = 4
    choices: int = 10
    insertions: int = 30
    lengths: int = 2
    lm_weight: float = 1.0
    word_bonus: float = 0.0

    def __post_init__(self) -> None:
        for name, (lowest, highest) in SEARCH_RANGES.items():
            value, is_whole = getattr(self, name), isinstance(getattr(Search, name), int)
            if not isinstance(value, int if is_whole else int | float) or not lowest <= value <= highest:
                kind = "whole number" if is_whole else "number"
                raise UsageError(
                    f"--{name.replace('_', '-')} takes a {kind} from {lowest:,} to {highest:,}, not {value!r}"
                )


@dataclass(frozen=True)
class LanguageModelSettings:
    """Which language model to train.

    Attributes:
        order: The length of the longest n-gram.
        smoothing: One of `SMOOTHINGS`.
        min_count: Words that were seen less often count as `<unk>`.
        fold_case: Whether to put the words in lower case.

    Raises:
        UsageError: A value is out of range.
    """

    order: int = 3
    smoothing: str = KNESER_NEY
    min_count: int = 1
    fold_case: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.order <= MAX_ORDER:
            raise UsageError(f"--order takes a number from 1 to {MAX_ORDER}, not {self.order}")
        if self.smoothing not in SMOOTHINGS:
            raise UsageError(f"--smoothing takes {' or '.join(SMOOTHINGS)}, not {self.smoothing!r}")
        if self.min_count < 1:
            raise UsageError("--min-count must be at least 1")
