"""Explain a text pair by pair: find or take an alignment, list its factors, and infer the posteriors."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ibm.alignment.aligner import ShardAligner
from ibm.alignment.explanation import BothDirections, Explanation, Factor
from ibm.alignment.factors import list_factors, sum_log_factors
from ibm.alignment.inference import make_job_on_copy
from ibm.alignment.language_check import check_fit_while_reading
from ibm.models.emissions.batch import AnnotatedShard
from ibm.models.emissions.fill import compute_emissions
from ibm.models.stage import StageJob
from ibm.options import POSTERIOR, AlignOptions
from ibm.tables.lattice import DIRECTIONS, FORWARD, NULL, REVERSE, Lattice
from ibm_base.runtime.arrays import Floats, Ints
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import display_name
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import TextBlock
from ibm_base.text.parallel_text import ParallelText, get_text_options, read_blocks
from symmetrize.formats.link_file import LinkOptions
from symmetrize.formats.linked_text import LinkedText, count_pair_tokens, require_fit, split_as_links_count
from symmetrize.formats.parsing import plural
from symmetrize.formats.reading import read_links, refuse_shared_stream
from symmetrize.inputs import Links, list_input_paths
from symmetrize.links import MarkedLinks, concatenate, from_lists, slice_lines, to_lists
from symmetrize.visualize.gallery import is_wanted

PairLinks = list[tuple[int, int]]


def _read_matrix(lattice: Lattice, direction: int) -> Floats:
    """Return the cells of a lattice of one pair, indexed [source position, target position]."""
    cells = lattice.cells.reshape(len(lattice.target.words), -1)[:, : len(lattice.source.words)]
    return (cells.T if direction == FORWARD else cells).copy()


def _convert_to_alignment(links: PairLinks, length: int, direction: int, place: str) -> Ints:
    """Return the position that each of `length` generated words links to, or NULL."""
    alignment = np.full(length, NULL, np.int32)
    for link in links:
        given, generated = link[direction], link[1 - direction]
        if alignment[generated] != NULL:
            side, name = ("target", "source")[direction], DIRECTIONS[direction]
            raise AlignerError(
                f"{place}: {side} word {generated} has several links, and a {name} alignment gives it one "
                f"at most: keep one, or give the links of `ibm-align --direction {name}`"
            )
        alignment[generated] = given
    return alignment


class _Explainer:
    """Explains single pairs in one direction of one model."""

    def __init__(self, aligner: ShardAligner, direction: int, threads: Threads) -> None:
        self._aligner, self._direction, self._threads = aligner, direction, threads
        self._stage = aligner.parameters.stage

    def explain_skipped(self, line: int) -> Explanation:
        nothing, names = np.zeros((0, 0), np.float32), (self._stage.name, DIRECTIONS[self._direction])
        return Explanation(line, [], [], *names, [], [], -np.inf, None, None, nothing, nothing.ravel())

    def explain(
        self, pair: AnnotatedShard, tokens: tuple[list[str], list[str]], alignment: Ints | None
    ) -> Explanation:
        """Explain a shard of one pair, for the given alignment or else for the model's best."""
        stage, direction, workspace = self._stage, self._direction, self._threads.workspaces[0]
        emission_model = self._aligner.get_emission_model(self._threads)
        lattices = compute_emissions(pair.batch(np.zeros(1, np.int64)), emission_model, workspace).lattices

        def make_job(direction: int) -> StageJob:
            return make_job_on_copy(self._aligner.parameters, lattices, direction, workspace)

        best = stage.viterbi(make_job(direction))
        alignment = best if alignment is None else alignment
        kinds = list_factors(stage, make_job(direction), alignment)
        factors = [
            Factor(name, log)
            for kind in kinds
            for name, log in zip(
                kind.name_each(tokens[direction], tokens[1 - direction]), kind.logs.tolist(), strict=True
            )
        ]
        links = [
            (i, j) if direction == FORWARD else (j, i) for j, i in enumerate(alignment.tolist()) if i != NULL
        ]

        job = make_job(direction)
        log_sum = float(stage.e_step(job, None)[0])
        posteriors, null_posteriors = (
            {direction: _read_matrix(job.lattice, direction)},
            job.lattice.null.copy(),
        )
        if np.isneginf(sum_log_factors(list_factors(stage, make_job(direction), best), 1)[0]):
            log_sum = -np.inf  # No alignment is possible, so the search has summed only its penalties.
        both = None
        if self._aligner.request().method == POSTERIOR:
            stage.e_step(opposite := make_job(1 - direction), None)
            posteriors[1 - direction] = _read_matrix(opposite.lattice, 1 - direction)
            final = self._aligner.align(
                pair, self._aligner.request(AlignOptions(posteriors=True)), self._threads
            )
            both = BothDirections(
                posteriors[FORWARD], posteriors[REVERSE], final.matrices[0], to_lists(final.links)[0]
            )
        return Explanation(
            pair.first_line + 1,
            *tokens,
            stage.name,
            DIRECTIONS[direction],
            sorted(links),
            factors,
            log_probability=float(sum_log_factors(kinds, 1)[0]),
            log_likelihood=None if stage.has_fertility else log_sum,
            log_neighbourhood=log_sum if stage.has_fertility else None,
            posteriors=posteriors[direction],
            null_posteriors=null_posteriors,
            both_directions=both,
        )


def _attach_links(blocks: Iterable[TextBlock], links: Links, options: LinkOptions) -> Iterator[LinkedText]:
    """Yield each block with its share of the links, which are read into memory first.

    Raises:
        AlignerError: The links and the text differ in length, or a link lies outside its pair.
    """
    if isinstance(links, str | os.PathLike):
        name, all_links = display_name(links), concatenate(read_links(links, options))
    else:
        name, all_links = "the list of links", from_lists(links)
    lines = 0
    for block in blocks:
        lines += block.lines
        if lines <= all_links.lines:
            share, lengths = slice_lines(all_links, lines - block.lines, lines), count_pair_tokens(block)
            require_fit(share, lengths, name, block.first_line)
            yield LinkedText(block, MarkedLinks(share, share), lengths, name)
    if lines != all_links.lines:
        raise AlignerError(
            f"{name} has {plural(all_links.lines, 'line')} but the text has {lines:,}: give one for each pair"
        )


def explain_text(
    aligner: ShardAligner, text: ParallelText, links: Links | None, direction: int, lines: Sequence[range]
) -> Iterator[Explanation]:
    """Yield an explanation for each pair that is wanted. `Model.explain` describes the arguments."""
    parameters = aligner.parameters
    refuse_shared_stream(*list_input_paths([] if links is None else links, text))
    blocks = check_fit_while_reading(
        read_blocks(text, parameters.settings.tokenizer), parameters.vocabularies
    )
    linked_blocks: Iterable[tuple[TextBlock, LinkedText | None]] = zip(blocks, itertools.repeat(None))
    if links is not None:
        options = LinkOptions(reverse=direction == REVERSE, encoding=get_text_options(text).encoding)
        checked = split_as_links_count(_attach_links(blocks, links, options), None)
        linked_blocks = ((linked.text, linked) for linked in checked)

    has_explained = False
    with Threads(1) as threads:
        explainer = _Explainer(aligner, direction, threads)
        for block, linked in linked_blocks:
            (shard,) = aligner.shards([block])
            given_links = to_lists(linked.links.possible) if linked else []
            for index, tokens in enumerate(block.tokens()):
                line, alignment = block.first_line + index, None
                if not is_wanted(line, lines):
                    continue
                has_explained = True
                if not all(tokens):
                    yield explainer.explain_skipped(line)
                    continue
                if linked:
                    place, length = f"{linked.name}, line {line}", len(tokens[1 - direction])
                    alignment = _convert_to_alignment(given_links[index], length, direction, place)
                yield explainer.explain(shard.cut(index, index + 1), tokens, alignment)
            if lines and block.first_line + block.lines >= max(part.stop for part in lines):
                break
    if lines and not has_explained:
        raise AlignerError("--lines names no pair of the text: give line numbers from 1 up to its length")
