"""Align a stream of text with trained parameters, on several threads and in constant memory.

Text comes in blocks of lines. Each block becomes a shard of word ids, whose usable pairs are sorted by
length and cut into batches. The threads align the batches, and their results are joined again,
with one entry for every line.
"""

import threading
from collections.abc import Iterable, Iterator

import numpy as np

from ibm.alignment.one_batch import AlignmentResults, align_batch
from ibm.alignment.request import AlignmentRequest, build_request
from ibm.alignment.with_encoder import add_similarities, choose_vector_map
from ibm.classifier.encoder.choice import Encoder
from ibm.models.emissions.batch import AnnotatedShard
from ibm.models.emissions.fill import EmissionModel
from ibm.models.emissions.unknown_words import UnknownWordBackoff
from ibm.models.emissions.word_shapes import WordShapes
from ibm.options import AlignOptions
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import find_usable_pairs, select_sentences, sort_by_length, split_into_batches
from ibm_base.runtime.arrays import Doubles, Ints, Longs
from ibm_base.runtime.pipeline import map_groups
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.blocks import TextBlock
from ibm_base.text.words.shards import Sentences
from ibm_base.text.words.vocabulary import VocabularyEncoder, encode_block
from symmetrize.links import LinkBlock, concatenate

AlignedShards = Iterator[tuple[AnnotatedShard, AlignmentResults]]  # Each shard of a text, with its results.
_Lines = tuple[AnnotatedShard, Longs]  # A shard, and the numbers of some of its lines.
# Aligning holds no counts, so it has room for large batches. They fill the HMM's bundles better.
_BATCH_SCALE = 4


class ShardAligner:
    """Aligns text with one model's parameters. Threads may share one."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._word_id_lookups = [VocabularyEncoder(vocabulary) for vocabulary in parameters.vocabularies]
        self._emission_model: EmissionModel | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return ShardAligner, (self.parameters,)

    def request(
        self, choices: AlignOptions | None = None, encoder: Encoder | None = None
    ) -> AlignmentRequest:
        """Build the request for the user's choices, or for the model's default links.

        Raises:
            UsageError: The model cannot meet the choices.
        """
        held_direction, stage = self.parameters.settings.direction, self.parameters.stage
        return build_request(choices or AlignOptions(), held_direction, stage.name, encoder)

    def shards(self, blocks: Iterable[TextBlock]) -> Iterator[AnnotatedShard]:
        """Yield each block as the model's word ids. Unknown words get the ids after the vocabulary's."""
        for block in blocks:
            words, *unknown = encode_block(block, *self._word_id_lookups)
            yield AnnotatedShard(words, block.first_line - 1, unknown=unknown, block=block)

    def stream(
        self,
        shards: Iterable[AnnotatedShard],
        request: AlignmentRequest,
        threads: Threads,
        is_live: bool = False,
    ) -> AlignedShards:
        """Yield each shard with its results, in order, reading just far enough ahead to keep threads busy.

        Args:
            shards: The text.
            request: What to compute.
            threads: The threads to compute it on.
            is_live: Whether the input's writer may wait for a result before it sends more. The input is
                then read on a thread of its own, so that no result waits for later lines.
        """
        if request.encoder is not None:
            # The encoder takes nearly all the time and all the threads, so reading ahead would gain nothing.
            return ((shard, self.align(shard, request, threads)) for shard in shards)
        return self._align_shards(shards, request, threads, is_live)

    def align(self, shard: AnnotatedShard, request: AlignmentRequest, threads: Threads) -> AlignmentResults:
        """Return the results of one shard."""
        if request.encoder is not None:
            shorten_vectors = choose_vector_map(self.parameters, request.encoder)
            shard = add_similarities(shard, request.encoder, threads, request.progress, shorten_vectors)
        [(_, results)] = self._align_shards([shard], request, threads, is_live=False)
        return results

    def get_emission_model(self, threads: Threads) -> EmissionModel:
        """Return the tables that emissions are computed from.

        They are built on first use, since a model that is only saved or inspected never needs them.
        """
        with self._lock:
            self._emission_model = self._emission_model or _build_emission_model(self.parameters, threads)
            return self._emission_model

    def _align_shards(
        self, shards: Iterable[AnnotatedShard], request: AlignmentRequest, threads: Threads, is_live: bool
    ) -> AlignedShards:
        emission_model, workspaces = self.get_emission_model(threads), threads.workspaces

        def cut_into_batches(shard: AnnotatedShard) -> tuple[_Lines, list[_Lines]]:
            pairs = sort_by_length(shard.words, find_usable_pairs(shard.words))
            batches = split_into_batches(shard.words, pairs, 1 if threads.saves_memory else _BATCH_SCALE)
            return (shard, pairs), [(shard, batch) for batch in batches]

        def align(thread: int, work: _Lines) -> AlignmentResults:
            shard, pairs = work
            return align_batch(
                shard.batch(pairs), self.parameters, emission_model, request, workspaces[thread]
            )

        try:
            for (shard, pairs), parts in map_groups(align, map(cut_into_batches, shards), threads, is_live):
                yield shard, _join_batches(parts, pairs, shard.lines, request)
        except BaseException:
            # The stream ends early, so batches that were read ahead may still be writing to their
            # workspaces. The pool must not hand those on to other work.
            threads.workspaces = [Workspace() for _ in workspaces]
            raise


def _build_emission_model(parameters: Parameters, threads: Threads) -> EmissionModel:
    vocabularies, lexicon, back_off = parameters.vocabularies, parameters.lexicon, parameters.back_off
    return EmissionModel(
        lexicon.translation,
        parameters.settings.null,
        back_off and UnknownWordBackoff(back_off, vocabularies, lexicon.totals, threads),
        WordShapes.of(vocabularies) if parameters.favours_identical_tokens else None,
    )


def _join_batches(
    parts: list[AlignmentResults], aligned_lines: Longs, lines: int, request: AlignmentRequest
) -> AlignmentResults:
    """Put the results of a shard's batches in the order of its lines, with empty ones for the other lines.

    `aligned_lines` has the numbers of the batches' lines, in the order in which they were aligned.
    """
    order = np.full(
        lines, len(aligned_lines)
    )  # A line that was not aligned takes an empty one after the last.
    order[aligned_lines] = np.arange(len(aligned_lines))

    def put_in_order(values: Ints, starts: Longs) -> Sentences:
        return select_sentences(Sentences(values, np.append(starts, starts[-1])), order)

    def join_links(blocks: list[LinkBlock]) -> LinkBlock:
        joined = concatenate(blocks)
        source, target = (put_in_order(side, joined.starts) for side in (joined.source, joined.target))
        return LinkBlock(source.starts, source.words, target.words)

    def join_scores(blocks: list[Doubles], are_wanted: bool) -> Doubles:
        scores = np.full((lines if are_wanted else 0, len(request.directions)), -np.inf)
        if are_wanted and blocks:
            scores[aligned_lines] = np.concatenate(blocks)
        return scores

    matrices = []
    if request.matrices:
        matrix_by_line = dict(
            zip(aligned_lines, (one for part in parts for one in part.matrices), strict=True)
        )
        matrices = [matrix_by_line.get(line, np.zeros((0, 0), np.float32)) for line in range(lines)]
    link_posteriors = np.concatenate([np.zeros(0, np.float32), *(part.link_posteriors for part in parts)])
    if request.link_posteriors:
        starts = concatenate([part.links for part in parts]).starts
        link_posteriors = put_in_order(link_posteriors.view(np.int32), starts).words.view(np.float32)
    return AlignmentResults(
        join_links([part.links for part in parts]),
        {direction: join_links([part.viterbi[direction] for part in parts]) for direction in request.viterbi},
        join_scores([part.log_likelihoods for part in parts], request.scores),
        join_scores([part.viterbi_scores for part in parts], request.viterbi_scores),
        link_posteriors,
        matrices,
    )
