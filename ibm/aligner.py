"""Aligning with trained parameters: links, posteriors and scores."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from bitext.blocks import TextBlock
from bitext.corpus import Shard
from bitext.errors import UsageError
from bitext.vocabulary import Encoder, encode_block
from ibm.decoding import decode, link_posteriors, matrices, posteriors_of
from ibm.engine.arrays import Doubles, Floats, Longs, starts_of
from ibm.engine.lattice import batches_of, copy_of, empty_lattices, lengths_of, select, usable_pairs
from ibm.engine.threads import Threads
from ibm.engine.workspace import Workspace
from ibm.models.stage import Job
from ibm.models.stages import STAGES
from ibm.parameters import Parameters
from ibm.schedule import is_joint
from ibm.settings import direction_numbers
from ibm.tables.translation import fill
from ibm.tables.unseen import Unseen
from symmetrize.heuristics import combine
from symmetrize.links import LinkBlock, concatenate, from_viterbi
from symmetrize.methods import canonical_method

POSTERIOR = "posterior"


@dataclass(frozen=True)
class Request:
    """What to work out. Whatever else is asked for, the links stay the same."""

    directions: tuple[int, ...]
    method: str | None  # None for one direction's Viterbi links.
    threshold: float | None = None
    viterbi: tuple[int, ...] = ()
    scores: bool = False
    link_posteriors: bool = False
    matrices: bool = False


def request_for(
    held: str, last_stage: str, direction: str | None, symmetrize: str | None, threshold: float | None
) -> Request:
    """Check the user's choices against a model that holds the directions `held`, and fill in the rest."""
    if held != "both" and direction not in (None, held):
        raise UsageError(
            f"the model holds only the {held} direction: use that, or train with --direction both"
        )
    directions = direction_numbers(direction or held)
    if threshold is not None and not (isinstance(threshold, Real) and 0 < threshold <= 1):
        raise UsageError(f"the threshold must be above 0 and at most 1, not {threshold!r}")
    if symmetrize is not None and symmetrize != POSTERIOR:
        symmetrize = canonical_method(symmetrize)
        if len(directions) == 1:
            raise UsageError(
                f"{symmetrize} needs both directions: drop --symmetrize, or use --direction both"
            )
        if threshold is not None:
            raise UsageError(f"a threshold applies to --symmetrize {POSTERIOR}, not to {symmetrize}")
    elif symmetrize is None and threshold is None and not (len(directions) == 2 and is_joint(last_stage)):
        symmetrize = "grow-diag-final-and" if len(directions) == 2 else None
    else:
        symmetrize = POSTERIOR
    return Request(directions, symmetrize, threshold)


class Passage(NamedTuple):
    """A run of lines, ready to align."""

    shard: Shard
    unknown: Sequence[Sequence[str]] = ((), ())  # Each side's words that the model lacks.
    block: TextBlock | None = None  # The same lines as they were written, if those were kept.


def per_word(log_likelihoods: Doubles, shard: Shard, directions: tuple[int, ...]) -> Doubles:
    words = np.stack([lengths_of(shard[1 - direction]) for direction in directions], axis=1)
    return log_likelihoods / np.maximum(words, 1)


class Alignment(NamedTuple):
    """The results for a run of lines. What was not asked for is empty."""

    links: LinkBlock
    viterbi: dict[int, LinkBlock]  # By direction.
    log_likelihoods: Doubles  # A row per line and a column per direction; -inf for a line with no pair.
    link_posteriors: Floats
    matrices: list[Floats]


class Aligner:
    """Threads may share one."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        last_stage = str(parameters.last_stage)
        self._stage = STAGES["M3" if last_stage == "transfer" else last_stage]
        self._encoders = [Encoder(vocabulary) for vocabulary in parameters.vocabularies]
        self._unseen: Unseen | None = None
        self._lock = threading.Lock()

    def request(
        self, direction: str | None = None, symmetrize: str | None = None, threshold: float | None = None
    ) -> Request:
        held, last_stage = self.parameters.settings.direction, str(self.parameters.last_stage)
        return request_for(held, last_stage, direction, symmetrize, threshold)

    def passages(self, blocks: Iterable[TextBlock]) -> Iterator[Passage]:
        for block in blocks:
            shard, *unknown = encode_block(block, *self._encoders)
            yield Passage(shard, unknown, block)

    def stream(
        self, passages: Iterable[Passage], request: Request, threads: Threads
    ) -> Iterator[tuple[Passage, Alignment]]:
        return ((passage, self.align(passage, request, threads)) for passage in passages)

    def _prepare(self, threads: Threads) -> None:
        """Build the back-off's look-up, which a model that is only saved or inspected never needs."""
        with self._lock:
            parameters = self.parameters
            if parameters.back_off and not self._unseen:
                self._unseen = Unseen(
                    parameters.back_off, parameters.vocabularies, parameters.lexicon.totals, threads
                )

    def align(self, passage: Passage, request: Request, threads: Threads) -> Alignment:
        self._prepare(threads)
        lines, pairs = len(passage.shard.source.starts) - 1, usable_pairs(passage.shard)
        parts = threads.map_numbered(
            lambda thread, batch: self._align_batch(passage, batch, request, threads.workspaces[thread]),
            batches_of(passage.shard, pairs),
        )

        def on_all_lines(blocks: list[LinkBlock]) -> LinkBlock:
            joined, counts = concatenate(blocks), np.zeros(lines, np.int64)
            counts[pairs] = np.diff(joined.starts)
            return joined._replace(starts=starts_of(counts))

        log_likelihoods = np.full((lines * request.scores, len(request.directions)), -np.inf)
        if request.scores and parts:
            log_likelihoods[pairs] = np.concatenate([part.log_likelihoods for part in parts])
        found = dict(zip(pairs, (one for part in parts for one in part.matrices), strict=False))
        return Alignment(
            on_all_lines([part.links for part in parts]),
            {side: on_all_lines([part.viterbi[side] for part in parts]) for side in request.viterbi},
            log_likelihoods,
            np.concatenate([np.zeros(0, np.float32), *(part.link_posteriors for part in parts)]),
            [found.get(line, np.zeros((0, 0), np.float32)) for line in range(lines * request.matrices)],
        )

    def _align_batch(
        self, passage: Passage, pairs: Longs, request: Request, workspace: Workspace
    ) -> Alignment:
        parameters, (shard, unknown, _) = self.parameters, passage
        translation = parameters.lexicon.translation
        batch = Shard(
            *(select(side, pairs, size) for side, size in zip(shard, translation.sizes, strict=True))
        )
        lattices = empty_lattices(batch, np.zeros(len(pairs)), workspace)
        slots = fill(translation, lattices, workspace)
        if self._unseen:
            spelt = Shard(*(select(side, pairs) for side in shard))
            self._unseen.fill(spelt, unknown, slots, translation.pairs.size, lattices)
        jobs = [
            Job(*sides, parameters.settings, workspace)
            for sides in zip(lattices, parameters.tables, strict=True)
        ]

        needs_mean = request.method == POSTERIOR or request.link_posteriors or request.matrices
        needs_inference = needs_mean or request.scores
        viterbi = {}
        for side in {*request.viterbi, *(() if request.method == POSTERIOR else request.directions)}:
            lattice = copy_of(lattices[side], workspace, "viterbi") if needs_inference else lattices[side]
            choices = self._stage.viterbi(jobs[side]._replace(lattice=lattice))
            viterbi[side] = from_viterbi(choices, lattice.target.starts, reverse=bool(side))
        scores = [self._stage.infer(jobs[side], None) for side in request.directions if needs_inference]
        mean = link_posteriors(lattices, request.directions, workspace) if needs_mean else lattices[1]

        if request.method == POSTERIOR:
            links = decode(mean, request.threshold, workspace)
        elif request.method is None:
            links = viterbi[request.directions[0]]
        else:
            links = combine(viterbi[0], viterbi[1], request.method)
        return Alignment(
            links,
            viterbi,
            np.array(scores).T,
            posteriors_of(mean, links) if request.link_posteriors else np.zeros(0, np.float32),
            matrices(mean) if request.matrices else [],
        )
