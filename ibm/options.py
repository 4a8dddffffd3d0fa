"""What a caller can choose about training, and what it hears back. This module is light to import."""

from dataclasses import dataclass, fields
from typing import NamedTuple

from bitext.errors import UsageError
from bitext.sources import PathLike
from ibm.schedule import parse
from ibm.settings import Settings
from ibm.text import Text


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    """The settings, the files that guide or watch training, and what it may use of the machine."""

    links: PathLike | None = None
    weights: PathLike | None = None
    dictionary: PathLike | None = None
    source_classes: PathLike | None = None
    target_classes: PathLike | None = None
    held_out: Text | None = None
    gold: PathLike | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.threads is not None and self.threads < 1:
            raise UsageError("training needs at least one thread")

    def settings(self, start: Settings | None = None, last_stage: str | None = None) -> Settings:
        """The settings alone. When going on from a model, those left at their defaults are the model's."""
        chosen = {field.name: getattr(self, field.name) for field in fields(Settings)}
        if start is not None:
            for name, default in vars(Settings()).items():
                old = getattr(start, name)
                if chosen[name] == default:
                    chosen[name] = old
                elif chosen[name] != old and name in ("fold_case", "null", "direction") and old != "both":
                    raise UsageError(f"the model to go on from has {name} = {old}, which cannot change")
            if self.schedule.strip().lower() == "default":
                chosen["schedule"] = f"3×{'M3' if last_stage == 'transfer' else last_stage}"
        parse(chosen["schedule"], last_stage)
        return Settings(**chosen)


class Report(NamedTuple):
    """One direction in one iteration. The likelihood is that of the tables that the iteration began with."""

    stage: str
    iteration: int
    direction: str
    log_likelihood: float
    perplexity: float
    seconds: float  # Of the whole iteration, which trains the directions together.
    held_out_perplexity: float | None = None  # Of the tables that it ended with, like `aer`.
    aer: float | None = None  # Of the links that the model would give, so the same in both directions.


class Progress(NamedTuple):
    done: float  # From 0 to 1.
    stage: str
    reports: tuple[Report, ...] = ()  # Filled when an iteration has just ended.
