"""Measuring a model as it trains: perplexity on held-out text, and AER on the corpus's first lines."""

import math

import numpy as np

from bitext.corpus import Corpus, Shard
from bitext.errors import AlignerError
from bitext.shards import concatenate, cut
from bitext.sources import PathLike
from bitext.text import ParallelText, Warn, blocks_of, check_path
from ibm.aligning.aligner import Aligner
from ibm.aligning.request import Request
from ibm.engine.lattice import DIRECTIONS, lengths_of
from ibm.engine.threads import Threads
from ibm.evidence.batch import AnnotatedShard
from ibm.options.settings import direction_numbers
from ibm.options.training import Report
from ibm.state.parameters import Parameters
from symmetrize.aer import score
from symmetrize.gold import read_gold, suspicion


def _first_lines(corpus: Corpus, lines: int) -> Shard:
    parts = []
    for shard in corpus.shards:
        taken = min(lines, len(shard.source.starts) - 1)
        parts.append([cut(side, 0, taken) for side in shard])
        if not (lines := lines - taken):
            break
    return Shard(*(concatenate(side) for side in zip(*parts, strict=True)))


class Validator:
    def __init__(
        self, corpus: Corpus, held_out: ParallelText | None, gold: PathLike | None, warn: Warn, tokenizer: str
    ) -> None:
        self._warn = warn
        self._held_out = None if held_out is None else list(blocks_of(held_out, warn, tokenizer))
        if self._held_out is not None and not any(block.source.strip() for block in self._held_out):
            raise AlignerError("the held-out text has no pair with words on both sides: check --held-out")
        self._gold = None if gold is None else read_gold(check_path(gold, "the gold"), warn=warn)
        if self._gold is not None:
            if self._gold.lines > len(corpus):
                raise AlignerError(
                    f"{self._gold.name} has {self._gold.lines:,} lines but the text has only "
                    f"{len(corpus):,}: the gold must be for the text's first lines"
                )
            self._gold_text = _first_lines(corpus, self._gold.lines)

    @property
    def is_validating(self) -> bool:
        return self._held_out is not None or self._gold is not None

    def _perplexities(
        self, aligner: Aligner, directions: tuple[int, ...], threads: Threads
    ) -> dict[str, float]:
        if self._held_out is None:
            return {}
        sums, words = np.zeros(len(directions)), np.zeros(len(directions))
        request = Request(directions, "posterior", scores=True)
        for shard, result in aligner.stream(aligner.shards(self._held_out), request, threads):
            scores = result.log_likelihoods
            sums += scores[np.isfinite(scores[:, 0])].sum(axis=0)
            words += [lengths_of(shard.words[1 - direction]).sum() for direction in directions]
        return {
            DIRECTIONS[side]: math.exp(-mean) for side, mean in zip(directions, sums / words, strict=True)
        }

    def measured(
        self, reports: list[Report], parameters: Parameters, threads: Threads, is_last: bool
    ) -> list[Report]:
        aligner, held, aer = Aligner(parameters), parameters.settings.direction, None
        if self._gold is not None:
            links = aligner.align(AnnotatedShard(self._gold_text), aligner.request(), threads).links
            aer = score(links, self._gold).aer
            if is_last and (doubt := suspicion(links, self._gold)):
                self._warn(f"{doubt} (in ibm-sym aer; for training, rewrite the file with ibm-sym convert)")
        perplexities = self._perplexities(aligner, direction_numbers(held), threads)
        return [
            report._replace(held_out_perplexity=perplexities.get(report.direction), aer=aer)
            for report in reports
        ]
