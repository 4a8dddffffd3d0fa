"""Measure a model as it trains: its perplexity on held-out text, and its AER on the lines that have gold."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ibm.alignment.aligner import ShardAligner
from ibm.alignment.language_check import check_fit_while_reading
from ibm.alignment.request import AlignmentRequest
from ibm.options import Report, parse_direction
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import DIRECTIONS, sentence_lengths
from ibm_base.runtime.errors import AlignerError, CheckError
from ibm_base.runtime.threads import Threads
from ibm_base.text.parallel_text import ParallelText, read_blocks
from ibm_base.text.words.vocabulary import Vocabulary
from symmetrize.evaluation.aer import Score

if TYPE_CHECKING:
    from ibm.training.tuning.gold_text import GoldText

_FEWEST_WORDS = 200  # A smaller vocabulary does not show what its language looks like.


class ModelValidator:
    """Measures the model after each iteration, for --held-out and --gold. It never changes the model."""

    def __init__(self, held_out: ParallelText | None, gold: "GoldText | None", tokenizer: str) -> None:
        """Read the held-out text into memory.

        Args:
            held_out: Text that the model is not trained on, if there is any.
            gold: Gold links with their lines of the training text, if there are any.
            tokenizer: The name of the model's tokenizer, or "" if it has none.

        Raises:
            AlignerError: The held-out text has no usable pair.
        """
        self._held_out = None if held_out is None else list(read_blocks(held_out, tokenizer))
        if self._held_out is not None and not any(block.source.strip() for block in self._held_out):
            raise AlignerError("the held-out text has no pair with words on both sides: check --held-out")
        self._gold = gold

    def check_held_out(self, vocabularies: tuple[Vocabulary, Vocabulary]) -> None:
        """Fail a check if the held-out text has its sides swapped, or is not in the training languages."""
        if self._held_out is None or min(map(len, vocabularies)) < _FEWEST_WORDS:
            return
        try:
            list(check_fit_while_reading(self._held_out, vocabularies))
        except CheckError as error:
            raise CheckError(f"--held-out: {error}") from None

    @property
    def has_data(self) -> bool:
        """Whether there is anything to measure on."""
        return self._held_out is not None or self._gold is not None

    def _measure_perplexities(
        self, aligner: ShardAligner, directions: tuple[int, ...], threads: Threads
    ) -> dict[str, float]:
        """Return the held-out text's perplexity per generated word, by the name of the direction."""
        if self._held_out is None:
            return {}
        sums, words = np.zeros(len(directions)), np.zeros(len(directions))
        request = AlignmentRequest(directions, "posterior", scores=True)
        for shard, result in aligner.stream(aligner.shards(self._held_out), request, threads):
            scores = result.log_likelihoods
            sums += scores[np.isfinite(scores[:, 0])].sum(axis=0)
            words += [sentence_lengths(shard.words[1 - direction]).sum() for direction in directions]
        means = zip(directions, sums / words, strict=True)
        return {DIRECTIONS[direction]: math.exp(-mean) for direction, mean in means}

    def measure(
        self, reports: list[Report], parameters: Parameters, threads: Threads, is_last: bool
    ) -> list[Report]:
        """Return an iteration's reports with the held-out perplexity and the AER filled in.

        Args:
            reports: The iteration's reports, one for each direction.
            parameters: The model after that iteration, ready to align with.
            threads: The threads to align on.
            is_last: Whether training is over. The links are then good enough to show that the gold is
                misread.
        """
        aligner, aer = ShardAligner(parameters), None
        if self._gold is not None:
            (shard,) = aligner.shards([self._gold.block])
            links = aligner.align(shard, aligner.request(), threads).links
            counts_by_line = self._gold.gold.count_by_line(links)[self._gold.is_used]
            aer = Score(*counts_by_line.sum(axis=0).tolist()).aer
            if is_last:
                self._gold.check_against(links)
        directions = parse_direction(parameters.settings.direction)
        perplexities = self._measure_perplexities(aligner, directions, threads)
        return [
            report._replace(held_out_perplexity=perplexities.get(report.direction), aer=aer)
            for report in reports
        ]
