"""Align a stream of text with trained parameters, on several threads and in constant memory.

Text comes in blocks of lines. A thread turns a block into a shard of word ids, sorts its usable pairs by
length, and cuts them into batches. Those are aligned, with the help of any idle threads, and their results
are joined again, with one entry for every line.
"""

import functools
import threading
from collections.abc import Iterable, Iterator

import numpy as np

from ibm.alignment.one_batch import AlignmentResults, align_batch
from ibm.alignment.request import AlignmentRequest, build_request
from ibm.alignment.with_encoder import add_similarities, choose_vector_map
from ibm.classifier.encoder.choice import Encoder
from ibm.models.emissions.batch import AnnotatedShard, LazyShard, load_shard
from ibm.models.emissions.fill import EmissionModel
from ibm.models.emissions.unknown_words import UnknownWordBackoff
from ibm.models.emissions.word_shapes import WordShapes
from ibm.options import AlignOptions
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import find_usable_pairs, select_sentences, sort_by_length, split_into_batches
from ibm_base.runtime.arrays import Doubles, Ints, Longs
from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import TextBlock
from ibm_base.text.words.shards import Sentences
from ibm_base.text.words.vocabulary import VocabularyEncoder, encode_block
from symmetrize.links import LinkBlock, concatenate, format_pharaoh

AlignedShards = Iterator[tuple[AnnotatedShard, AlignmentResults]]  # Each shard of a text, with its results.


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
        return map(self._encode, blocks)

    def lazy_shards(self, blocks: Iterable[TextBlock]) -> Iterator[LazyShard]:
        """Do as `shards` does, but leave the work to the threads of `stream`."""
        return (functools.partial(self._encode, block) for block in blocks)

    def _encode(self, block: TextBlock) -> AnnotatedShard:
        words, *unknown = encode_block(block, *self._word_id_lookups)
        return AnnotatedShard(words, block.first_line - 1, unknown=unknown, block=block)

    def stream(
        self,
        shards: Iterable[LazyShard],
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

        def load_and_align(lazy_shard: LazyShard) -> tuple[AnnotatedShard, AlignmentResults]:
            shard = load_shard(lazy_shard)
            return shard, self.align(shard, request, threads)

        self.get_emission_model(threads)  # All the threads build it, before any has to wait for it.
        # An encoder takes nearly all the time and all the threads, so reading ahead would gain nothing.
        pool = threads if request.encoder is None else None
        yield from map_ahead(load_and_align, shards, pool, is_live)

    def align(self, shard: AnnotatedShard, request: AlignmentRequest, threads: Threads) -> AlignmentResults:
        """Return the results of one shard."""
        if request.encoder is not None:
            shorten_vectors = choose_vector_map(self.parameters, request.encoder)
            shard = add_similarities(shard, request.encoder, threads, request.progress, shorten_vectors)
        emission_model = self.get_emission_model(threads)

        def align(thread: int, pairs: Longs) -> AlignmentResults:
            workspace = threads.workspaces[thread]
            return align_batch(shard.batch(pairs), self.parameters, emission_model, request, workspace)

        pairs = sort_by_length(shard.words, find_usable_pairs(shard.words))
        batches = split_into_batches(shard.words, pairs, threads.batch_scale)
        return _join_batches(threads.map_with_slot(align, batches), pairs, shard.lines, request)

    def get_emission_model(self, threads: Threads) -> EmissionModel:
        """Return the tables that emissions are computed from.

        They are built on first use, since a model that is only saved or inspected never needs them.
        """
        with self._lock:
            self._emission_model = self._emission_model or _build_emission_model(self.parameters, threads)
            return self._emission_model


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
    # A line that was not aligned takes an empty one after the last.
    order = np.full(lines, len(aligned_lines))
    order[aligned_lines] = np.arange(len(aligned_lines))

    def put_in_order(values: Ints, starts: Longs) -> Sentences:
        return select_sentences(Sentences(values, np.append(starts, starts[-1])), order)

    def reorder_links(joined: LinkBlock) -> LinkBlock:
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
    joined = concatenate(part.links for part in parts)
    link_posteriors = np.concatenate([np.zeros(0, np.float32), *(part.link_posteriors for part in parts)])
    if request.link_posteriors:
        link_posteriors = put_in_order(link_posteriors.view(np.int32), joined.starts).words.view(np.float32)
    links = reorder_links(joined)
    return AlignmentResults(
        links,
        {
            direction: reorder_links(concatenate(part.viterbi[direction] for part in parts))
            for direction in request.viterbi
        },
        join_scores([part.log_likelihoods for part in parts], request.scores),
        join_scores([part.viterbi_scores for part in parts], request.viterbi_scores),
        link_posteriors,
        matrices,
        format_pharaoh(links) if request.pharaoh else None,
    )
