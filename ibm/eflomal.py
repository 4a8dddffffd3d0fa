"""The call shape of eflomal's `Aligner`, for pipelines built on it: `from ibm.eflomal import Aligner`."""

import contextlib
import itertools
import math
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bitext.errors import UsageError
from bitext.machine import cpu_count
from bitext.sources import PathLike
from bitext.streams import ignore
from bitext.text import Pair
from ibm.aligning.aligner import per_word
from ibm.aligning.request import Request
from ibm.api import trained
from ibm.engine.threads import Threads
from ibm.model import aligner_of
from ibm.options.training import Options, Progress
from symmetrize.links import format_pharaoh
from symmetrize.reading import plural

__all__ = ["Aligner"]

_SCHEDULES = {1: "5xjoint-M1", 2: "default", 3: "default"}
_PRIOR_FIELDS = {"LEX": 4, "FERF": 4, "FERR": 4, "HMMF": 3, "HMMR": 3}


def _lines(lines: Iterable[str], name: str) -> Iterator[str]:
    if isinstance(lines, str | bytes | os.PathLike):
        raise UsageError(f"{name} must be an open file or a list of lines, not a path or one string")
    for number, line in enumerate(lines, 1):
        if not isinstance(line, str):
            raise UsageError(f"{name}, line {number} is {type(line).__name__}: give each line as one str")
        yield line


def _pairs(sources: Iterable[str], targets: Iterable[str]) -> Iterator[Pair]:
    both = itertools.zip_longest(_lines(sources, "src_input"), _lines(targets, "trg_input"))
    for number, (source, target) in enumerate(both):
        if source is None or target is None:
            shorter = "src_input" if source is None else "trg_input"
            raise UsageError(
                f"{shorter} ends after {plural(number, 'line')} but the other "
                "goes on: the two must match line by line"
            )
        yield source.split(), target.split()


def _write_dictionary(priors: Iterable[str], path: Path) -> Path | None:
    """The lexical priors as a dictionary, if there are any."""
    entries = []
    for number, line in enumerate(_lines(priors, "priors_input"), 1):
        kind, *fields = line.rstrip("\r\n").split("\t")
        try:
            is_valid = _PRIOR_FIELDS[kind] == 1 + len(fields) and 0 <= float(fields[-1]) < math.inf
        except (KeyError, ValueError):
            is_valid = False
        if not is_valid:
            raise UsageError(f"priors_input, line {number}: expected a line as eflomal-makepriors writes it")
        if kind == "LEX" and "<NULL>" not in fields:
            entries.append("\t".join(fields) + "\n")
    path.write_text("".join(entries), encoding="utf-8")
    return path if entries else None


def _opened(path: PathLike) -> BinaryIO:
    """In place, not by renaming: callers pass the name of a temporary file, then read their own handle."""
    return open(path, "wb")


def _say(message: str) -> None:
    sys.stderr.write(f"{message}\n")


@dataclass
class Aligner:
    """Takes eflomal's arguments. Only `model` has an effect: the rest tune its sampler and its stemming."""

    model: int = 3
    score_model: int = 0
    n_iterations: Sequence[int] | None = None
    n_samplers: int = 3
    rel_iterations: float = 1.0
    null_prior: float = 0.2
    source_prefix_len: int = 0
    source_suffix_len: int = 0
    target_prefix_len: int = 0
    target_suffix_len: int = 0

    def __post_init__(self) -> None:
        if self.model not in _SCHEDULES:
            raise UsageError(f"model must be 1, 2 or 3, not {self.model!r}")

    def align(
        self,
        src_input: Iterable[str],
        trg_input: Iterable[str],
        links_filename_fwd: PathLike | None = None,
        links_filename_rev: PathLike | None = None,
        scores_filename_fwd: PathLike | None = None,
        scores_filename_rev: PathLike | None = None,
        priors_input: Iterable[str] | None = None,
        quiet: bool = True,
        use_gdb: bool = False,
    ) -> None:
        """Train on the lines, and write each direction's links and scores. As in eflomal, lower is better."""

        def listen(progress: Progress) -> None:
            for report in () if quiet else progress.reports:
                _say(f"{report.stage} {report.iteration} {report.direction}: {report.perplexity:.2f}")

        paths = [links_filename_fwd, links_filename_rev, scores_filename_fwd, scores_filename_rev]
        with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
            priors = (
                None if priors_input is None else _write_dictionary(priors_input, Path(scratch, "priors"))
            )
            options = Options(schedule=_SCHEDULES[self.model], dictionary=priors)
            text, warn = _pairs(src_input, trg_input), ignore if quiet else _say
            model, shards = stack.enter_context(trained(text, options, None, listen, warn))
            files = [None if path is None else stack.enter_context(_opened(path)) for path in paths]
            request = Request((0, 1), "intersection", viterbi=(0, 1), scores=any(files[2:]))
            threads = stack.enter_context(Threads(cpu_count()))
            for shard, result in aligner_of(model).stream(shards, request, threads):
                for direction in (0, 1):
                    if links := files[direction]:
                        links.write(format_pharaoh(result.viterbi[direction]))
                    if scores := files[2 + direction]:
                        costs = -per_word(result.log_likelihoods, shard.words, (0, 1))[:, direction]
                        scores.write("".join(f"{cost:g}\n" for cost in costs.tolist()).encode())
