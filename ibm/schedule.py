"""Schedules: which stages run, and how often. A schedule is plain data."""

import itertools
import re
from typing import NamedTuple

from bitext.errors import UsageError

# A stage may follow any stage of its own or a lower rank.
_RANKS = {"M1": 0, "joint-M1": 0, "M2": 1, "HMM": 2, "joint-HMM": 2, "transfer": 3, "M3": 4, "M4": 5, "M5": 6}
_NAMES = {name.lower(): name for name in _RANKS}
_SHORT_NAMES = {"1": "M1", "2": "M2", "h": "HMM", "3": "M3", "4": "M4", "5": "M5"}
_MOST_ITERATIONS = 1000

PRESETS = {
    "default": "3×joint-M1, 3×joint-HMM",
    "fast": "2×joint-M1, 1×joint-HMM",
    "classic": "5×M1, 5×M2, transfer, 3×M3",
    "giza": "5×M1, 5×HMM, transfer, 3×M3, 3×M4",
    "brown": "5×M1, 5×M2, transfer, 3×M3, 3×M4, 3×M5",
}
# The early iterations only have to bring the common words near. In these presets the first so many read
# a sample of so many cells.
_SAMPLED = {"default": (4, 64_000_000), "fast": (2, 12_000_000)}
_TINY_CELLS = 120_000  # A few hundred pairs, which the default's full run would overfit.


class Iteration(NamedTuple):
    stage: str
    share: float = 1.0  # The part of the corpus that it reads.


def is_joint(stage: str) -> bool:
    return stage.startswith("joint-")


def has_fertility(stage: str) -> bool:
    return _RANKS[stage] >= _RANKS["transfer"]


def describe(stages: list[str]) -> str:
    """The schedule that parses to these stages."""
    runs = [(stage, len(list(run))) for stage, run in itertools.groupby(stages)]
    return ", ".join(stage if stage == "transfer" else f"{count}×{stage}" for stage, count in runs)


def _parse_stage(word: str) -> list[str]:
    if short := re.fullmatch(r"([1-5h])\^([0-9]{1,9})", word.lower()):
        stage, count = _SHORT_NAMES[short[1]], int(short[2])
    elif (long := re.fullmatch(r"(?:([0-9]{1,9})[x×*])?(.+)", word.lower())) and long[2] in _NAMES:
        stage, count = _NAMES[long[2]], int(long[1] or 1)
    else:
        raise UsageError(
            f"the schedule has an unknown stage, {word!r}: give stages such as '5xM1, 5xHMM', from "
            f"{', '.join(_RANKS)}, or one preset alone, from {', '.join(PRESETS)}"
        )
    if not 0 < count <= _MOST_ITERATIONS:
        raise UsageError(f"the schedule's {word!r} needs a count from 1 to {_MOST_ITERATIONS}")
    return [stage] * count


def _in_order(stages: list[str], after: str | None) -> list[str]:
    """The stages by rank, with the transfer once where it is needed."""
    ordered = sorted((stage for stage in stages if stage != "transfer"), key=_RANKS.__getitem__)
    if after is not None:
        ordered = [stage for stage in ordered if _RANKS[stage] >= _RANKS[after]]
    if any(map(has_fertility, stages)) and not (after and has_fertility(after)):
        place = sum(not has_fertility(stage) for stage in ordered)
        ordered[place:place] = ["transfer"] if place or after else ["M1"] * 5 + ["transfer"]
    return ordered


def parse(schedule: str, after: str | None = None) -> list[str]:
    """The stage of each iteration. `after` is the last stage of a model that training goes on from."""
    text = PRESETS.get(schedule.strip().lower(), schedule)
    words = re.findall(r"[^\s,]+", re.sub(r"(?<=[0-9])\s*([xX×*])\s*", r"\1", re.sub(r"\s+", " ", text)))
    if not words:
        raise UsageError(
            f"the schedule is empty: give stages such as '5xM1, 5xHMM', or one of {', '.join(PRESETS)}"
        )
    stages = [stage for word in words for stage in _parse_stage(word)]
    ordered = _in_order(stages, after)
    if stages not in (ordered, [stage for stage in ordered if stage != "transfer"]):
        start = f"after the model's {after}" if after else "and each needs what the ones before it learn"
        example = describe(ordered or ["M3" if after == "transfer" else str(after)] * 3)
        raise UsageError(
            f"the schedule {schedule!r} is out of order: stages go from simple to rich, "
            f"{start}; try '{example}'"
        )
    return ordered


def plan(schedule: str, cells: int, after: str | None = None) -> list[Iteration]:
    """The iterations for a corpus with this many cells, one for each source and target word of a pair."""
    stages, preset = parse(schedule, after), schedule.strip().lower()
    if preset == "default" and cells < _TINY_CELLS:
        stages = stages[1:-1]
    sampled, sample_cells = _SAMPLED.get(preset, (0, cells))
    share = min(sample_cells / cells, 1.0)
    return [Iteration(stage, share if number < sampled else 1.0) for number, stage in enumerate(stages)]
