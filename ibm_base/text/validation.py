"""Find the lines that cannot be aligned, and report them: at once if strict, and otherwise in one summary.

Such a line is emptied and not dropped, so that the output still matches the input line by line.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import SentenceBlock, TextBlock
from ibm_base.text.options import TextOptions
from ibm_base.text.plain.fields import locate_lines

_TOKEN = re.compile(rb"[^ \t\n]+")
_MAX_LINES_LISTED = 5  # for each problem


class LineFaults:
    """Counts the lines that have each problem, and remembers the first few.

    Args:
        strict: Whether the first fault is an error.
        position_noun: What messages call a line, such as "row" in a workbook.

    Attributes:
        total: The number of faults so far.
    """

    def __init__(self, strict: bool, position_noun: str = "line") -> None:
        self._position_noun = position_noun
        self.total = 0
        self._strict = strict
        self._counts: dict[str, int] = {}
        self._first_lines: dict[str, list[int]] = {}

    def add(self, name: str, line: int, problem: str) -> None:
        """Record that a line of the input called `name` has a problem, such as "an empty side"."""
        if self._strict:
            raise AlignerError(
                f"{name}, {self._position_noun} {line} has {problem}: mend it, or drop --strict"
            )
        self.total += 1
        self._counts[problem] = self._counts.get(problem, 0) + 1
        if self._counts[problem] <= _MAX_LINES_LISTED:
            self._first_lines.setdefault(problem, []).append(line)

    def describe(self) -> str:
        """Return a summary such as "line 3 has no translation; lines 4, 7 have an empty side"."""
        parts = []
        for problem, count in self._counts.items():
            lines = ", ".join(map(str, self._first_lines[problem]))
            if count > _MAX_LINES_LISTED:
                lines += f" and {count - _MAX_LINES_LISTED:,} more"
            noun = self._position_noun
            parts.append(f"{noun} {lines} has {problem}" if count == 1 else f"{noun}s {lines} have {problem}")
        return "; ".join(parts)


class ExaminedPairs(NamedTuple):
    """Two sides whose unusable lines have been emptied, but not yet reported.

    Attributes:
        sides: The source's and the target's tokens.
        line_bytes: For each side, the length of each line without its LF.
        problems: By index in the block, the name of the input that has a problem, and the problem.
    """

    sides: list[bytes]
    line_bytes: list[NDArray[np.int64]]
    problems: dict[int, tuple[str, str]]


class PairValidator:
    """Turns the sides of successive blocks into numbered blocks whose unusable lines are empty.

    Args:
        options: Gives `max_tokens` and `strict`.
        source_name: What messages call the source's input.
        target_name: What they call the target's.
        noun: What the summary calls the things that it counts.
        position_noun: What messages call the place of each in its file.

    Attributes:
        lines: The number of lines so far.
    """

    def __init__(
        self,
        options: TextOptions,
        source_name: str,
        target_name: str,
        noun: str = "lines",
        position_noun: str = "line",
    ) -> None:
        self.lines = 0
        self._noun = noun
        self._max_tokens = options.max_tokens
        self._names = source_name, target_name
        self._too_long = f"over {options.max_tokens:,} tokens, a limit that --max-align-length raises"
        self._skipped = LineFaults(options.strict, position_noun)

    def pairs(
        self,
        source: bytes,
        target: bytes,
        line_numbers: Sequence[int] = (),
        flaws: Mapping[int, str] | None = None,
    ) -> TextBlock:
        """Return the next block, without the pairs that have a flaw or an empty or overlong side.

        Args:
            source: The source's tokens, with a sentence on each line.
            target: The target's tokens.
            line_numbers: The line of its file on which each pair starts, if that is not the pair's number.
            flaws: What the reader found wrong with some pairs, by their index in the block.

        Raises:
            AlignerError: A pair is unusable, and the options are strict.
        """
        return self.accept(self.examine(source, target, flaws or {}), line_numbers)

    def examine(self, source: bytes, target: bytes, flaws: Mapping[int, str]) -> ExaminedPairs:
        """Do the first half of `pairs`, which any thread may do for any block."""
        sides = [_MeasuredSide(text, self._max_tokens) for text in (source, target)]
        problems: dict[int, tuple[str, str]] = {}
        for name, side in zip(self._names, sides, strict=True):
            problems |= dict.fromkeys(side.long_lines, (name, self._too_long))
            problems |= dict.fromkeys(side.empty_lines, (name, "an empty side"))
        problems |= {index: (self._names[0], flaw) for index, flaw in flaws.items()}
        unusable = sorted(problems)
        texts = [side.clear_lines(unusable) for side in sides]
        return ExaminedPairs(texts, [side.line_bytes for side in sides], problems)

    def accept(self, examined: ExaminedPairs, line_numbers: Sequence[int]) -> TextBlock:
        """Do the second half of `pairs`, which must take the blocks in order."""
        (source, target), line_bytes, problems = examined
        self._record(problems, line_numbers)
        block = TextBlock(source, target, len(line_bytes[0]), self.lines + 1, line_bytes=line_bytes)
        self.lines += len(block)
        return block

    def validate_sentences(
        self, text: bytes, line_numbers: Sequence[int], flaws: Mapping[int, str]
    ) -> SentenceBlock:
        """Do as `pairs` does for text in one language, in which an empty line is no fault."""
        side = _MeasuredSide(text, self._max_tokens)
        problems = dict.fromkeys(side.long_lines, (self._names[0], self._too_long))
        problems |= {index: (self._names[0], flaw) for index, flaw in flaws.items()}
        unusable = self._record(problems, line_numbers)
        block = SentenceBlock(side.clear_lines(unusable), len(side.line_bytes), self.lines + 1)
        self.lines += len(block)
        return block

    def summarize(self) -> None:
        """Give one warning for all the lines that were skipped, if there were any."""
        if self._skipped.total:
            names = " and ".join(dict.fromkeys(self._names))
            lines = self._skipped.describe()
            warn(f"{names}: skipped {self._skipped.total:,} of {self.lines:,} {self._noun}: {lines}")

    def _record(self, problems: dict[int, tuple[str, str]], line_numbers: Sequence[int]) -> list[int]:
        """Record each (input's name, problem), given by index in the block, and return the sorted indices."""
        indices = sorted(problems)
        for index in indices:
            name, problem = problems[index]
            self._skipped.add(name, line_numbers[index] if line_numbers else self.lines + index + 1, problem)
        return indices


class _MeasuredSide:
    """A block's side, with the indices of the lines that have no token and of those that have too many."""

    def __init__(self, text: bytes, max_tokens: int) -> None:
        self._text = text
        self._begins, self._ends = locate_lines(text)
        self.line_bytes = self._ends - self._begins
        # Tokens are counted only where a line's first byte or its length leaves doubt. A token and the
        # space after it take at least two bytes.
        may_be_empty = np.frombuffer(text, np.uint8)[self._begins] <= ord(" ")
        may_be_long = self.line_bytes > 2 * min(max_tokens, len(text))
        self.empty_lines = [
            index for index, begin, end in self._select(may_be_empty) if not _TOKEN.search(text, begin, end)
        ]
        self.long_lines = [
            index
            for index, begin, end in self._select(may_be_long)
            if any(itertools.islice(_TOKEN.finditer(text, begin, end), max_tokens, None))
        ]

    def _select(self, is_chosen: NDArray[np.bool_]) -> Iterable[tuple[int, int, int]]:
        """Return the index, the start and the end of each chosen line."""
        indices = is_chosen.nonzero()[0]
        begins, ends = self._begins[indices], self._ends[indices]
        return zip(indices.tolist(), begins.tolist(), ends.tolist(), strict=True)

    def clear_lines(self, indices: list[int]) -> bytes:
        """Return the side with the lines at these sorted indices emptied, and set their `line_bytes` to 0."""
        if not indices:
            return self._text
        self.line_bytes[indices] = 0
        text = memoryview(self._text)
        kept_begins = [0, *self._ends[indices].tolist()]
        kept_ends = [*self._begins[indices].tolist(), len(self._text)]
        return b"".join([text[begin:end] for begin, end in zip(kept_begins, kept_ends, strict=True)])
