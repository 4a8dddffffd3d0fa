"""Stand in for eflomal's Python module, in pipelines that were built on it: `from ibm import eflomal`.

The names, the arguments and the files are those of eflomal 2.0. The links come from our own models.
"""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ibm.alignment.aligned_block import AlignedBlock
from ibm.api import train_and_align
from ibm.options import SINGLE_DIRECTIONS, AlignOptions, DictionaryInMemory, Options, Progress
from ibm.tables.fixed_point import MOST_LINKS
from ibm.tools.eflomal.priors import (
    WordPairs,
    calculate_priors,
    read_lexical_priors,
    read_priors,
    write_priors,
    zip_lines,
)
from ibm.tools.eflomal.scores import TextWithPriors
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from symmetrize.links import concatenate, from_lists

__all__ = ["Aligner", "calculate_priors", "read_priors", "write_priors"]

# eflomal's models are Model 1, the HMM, and the HMM with fertility.
_SCHEDULES = {1: "5xjoint-M1", 2: "default", 3: "default"}
_VITERBI_AND_SCORES = AlignOptions(links=False, viterbi=SINGLE_DIRECTIONS, scores=True)


@dataclass
class Aligner:
    """An aligner with eflomal's arguments. Only `model` has an effect: the rest tune its sampler and stems.

    Attributes:
        model: 1 trains the joint Model 1 alone, and 2 or 3 train the default schedule.
    """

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
        """Train on the lines, and write each direction's links and scores to the files that are named.

        Args:
            src_input: The source sentences, as an open file or a list of lines.
            trg_input: The target sentences.
            links_filename_fwd: Where to write the forward Viterbi links.
            links_filename_rev: Where to write the reverse Viterbi links, which are source-target too.
            scores_filename_fwd: Where to write each pair's forward cost per word. Lower is better.
            scores_filename_rev: Where to write the reverse costs.
            priors_input: The lines that `write_priors` wrote. Only the lexical priors are used.
            quiet: If False, write perplexities and warnings to standard error.
            use_gdb: Has no effect.

        Raises:
            UsageError: The inputs are not lines, differ in length, or the priors are malformed.
        """
        priors = [] if priors_input is None else read_lexical_priors(priors_input)
        lines = list(zip_lines(src_input=src_input, trg_input=trg_input))
        text = TextWithPriors(lines, priors)
        if len(text.usable_lines):
            blocks = _align_lines(lines, text.priors_in_text, _SCHEDULES[self.model], quiet)
            links = [
                b"".join(block.format_viterbi_links(one) for block in blocks) for one in SINGLE_DIRECTIONS
            ]
            if priors and (scores_filename_fwd or scores_filename_rev):
                forward = concatenate(from_lists(block.viterbi_links("forward")) for block in blocks)
                costs = text.compute_costs(forward)
            else:
                costs = -np.concatenate([block.scores() for block in blocks])
        else:
            links, costs = [b"\n" * len(lines)] * 2, np.full((len(lines), 2), np.inf)

        for direction, path in enumerate((links_filename_fwd, links_filename_rev)):
            if path is not None:
                _write_in_place(path, links[direction])
        for direction, path in enumerate((scores_filename_fwd, scores_filename_rev)):
            if path is not None:
                _write_in_place(
                    path, "".join(f"{cost:g}\n" for cost in costs[:, direction].tolist()).encode()
                )


def _align_lines(
    lines: list[tuple[str, ...]], dictionary: WordPairs, schedule: str, quiet: bool
) -> list[AlignedBlock]:
    """Train on the lines with the dictionary's help, and return their Viterbi links and scores."""
    pairs = ((source.split(), target.split()) for source, target in lines)
    progress, warn = (None, None) if quiet else (_print_reports, _print_to_stderr)
    if any(count > MOST_LINKS for _, _, count in dictionary):
        raise UsageError("priors_input has a count of over 17 billion: scale the counts down")
    priors = DictionaryInMemory("priors_input", dictionary) if dictionary else None
    options = Options(schedule=schedule, dictionary=priors)
    with train_and_align(pairs, options, _VITERBI_AND_SCORES, progress=progress, warn=warn) as stream:
        return list(stream.blocks())


def _write_in_place(path: PathLike, data: bytes) -> None:
    """Write into the file itself: callers pass a temporary file's name, and then read their own handle."""
    Path(path).write_bytes(data)


def _print_reports(progress: Progress) -> None:
    for report in progress.reports:
        _print_to_stderr(f"{report.stage} {report.iteration} {report.direction}: {report.perplexity:.2f}")


def _print_to_stderr(message: str) -> None:
    sys.stderr.write(f"{message}\n")
