"""Align one batch of pairs. This is the work that a thread does between reading and writing.

1. Fill each direction's lattice with the translation probabilities of its word pairs (the emissions).
2. With a pretrained encoder, multiply them by its evidence.
3. Run the model: Viterbi for a direction's best alignment, or inference for each link's posterior.
4. Choose the links: by a threshold on their probabilities, or by a heuristic on two Viterbi alignments.

Each step runs only if a result that was asked for needs it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.alignment.factors import list_factors, sum_log_factors
from ibm.alignment.inference import gather_encoder_evidence, make_job_on_copy
from ibm.alignment.request import AlignmentRequest
from ibm.alignment.with_encoder import choose_encoder_classifier
from ibm.classifier.encoder.reweighting import apply_encoder_evidence
from ibm.classifier.interface import Inference, LinkScorer
from ibm.classifier.links import choose_links, copy_matrices, look_up_probabilities
from ibm.classifier.posterior_average import PosteriorAverage
from ibm.models.emissions.batch import Batch
from ibm.models.emissions.fill import EmissionModel, compute_emissions
from ibm.models.stage import StageJob
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import FORWARD, Lattice, copy_lattice, transpose_forward
from ibm_base.runtime.arrays import Doubles, Floats
from ibm_base.runtime.workspace import Workspace
from symmetrize.heuristics import combine
from symmetrize.links import LinkBlock, from_viterbi, make_empty_block

_ONE_DIRECTION_THRESHOLD = 0.5  # A link must be more likely than not.


class AlignmentResults(NamedTuple):
    """The results for consecutive lines. What was not asked for is empty.

    Attributes:
        links: The chosen links.
        viterbi: Each direction's Viterbi links, by the direction's number.
        log_likelihoods: log P(target | source), with a row for each line and a column for each direction.
            A line that could not be aligned has -inf.
        viterbi_scores: log P(target, a | source) for the Viterbi alignment a, in the same layout.
        link_posteriors: The probability of each of `links`, in their order.
        matrices: For each line, the probability of every link, indexed [source position, target position].
        pharaoh: `links` as text in the Pharaoh format, if that has been written already.
    """

    links: LinkBlock
    viterbi: dict[int, LinkBlock]
    log_likelihoods: Doubles
    viterbi_scores: Doubles
    link_posteriors: Floats
    matrices: list[Floats]
    pharaoh: bytes | None = None


def align_batch(
    batch: Batch,
    parameters: Parameters,
    emission_model: EmissionModel,
    request: AlignmentRequest,
    workspace: Workspace,
) -> AlignmentResults:
    """Compute what `request` asks for, with a line of results for each pair of the batch."""
    filled = compute_emissions(batch, emission_model, workspace)
    combines_directions = request.needs_probabilities and len(request.directions) == 2
    scorer, encoder_evidence = parameters.classifier, None
    plain_emissions = list(filled.lattices)
    score_offsets = np.zeros((2, len(batch.weights)))
    if batch.similarities:
        # The encoder's evidence helps to choose a Viterbi alignment, but is no part of its probability.
        plain_emissions = [
            copy_lattice(plain_emissions[side], workspace, f"unweighed {side}") for side in (0, 1)
        ]
        if combines_directions:
            scorer = choose_encoder_classifier(parameters)
            encoder_evidence = gather_encoder_evidence(parameters, batch, filled, workspace)
        score_offsets = apply_encoder_evidence(
            filled.lattices, batch.similarities, emission_model.translation
        )

    viterbi, viterbi_scores = _run_viterbi(parameters, filled.lattices, plain_emissions, request, workspace)

    lattices, log_likelihoods = list(filled.lattices), []
    if request.needs_probabilities or request.scores:
        for direction in request.directions:
            job = make_job_on_copy(parameters, filled.lattices, direction, workspace)
            log_likelihoods.append(parameters.stage.e_step(job, None) + score_offsets[direction])
            lattices[direction] = job.lattice  # It now holds posteriors.
    posteriors = lattices[0], lattices[1]

    # The probabilities have a row for each source word, as the reverse direction's lattice does.
    if combines_directions:
        needs_only_links = not (request.threshold or request.link_posteriors or request.matrices)
        inference = Inference(posteriors, filled, encoder_evidence, needs_only_links)
        probabilities = scorer.probabilities(inference, workspace)
    elif request.needs_probabilities and request.directions == (FORWARD,):
        probabilities = transpose_forward(posteriors, workspace)
    else:
        probabilities = posteriors[1]

    if not request.links:
        links = make_empty_block(len(batch.weights))
    elif request.links_by_threshold:
        links = _apply_threshold(probabilities, scorer, request, workspace)
    elif request.method is None:
        links = viterbi[request.directions[0]]
    else:
        links = combine(viterbi[0], viterbi[1], request.method)
    return AlignmentResults(
        links,
        viterbi,
        np.array(log_likelihoods).T,
        viterbi_scores,
        look_up_probabilities(probabilities, links) if request.link_posteriors else np.zeros(0, np.float32),
        copy_matrices(probabilities) if request.matrices else [],
    )


def _run_viterbi(
    parameters: Parameters,
    lattices: Sequence[Lattice],
    plain_emissions: Sequence[Lattice],
    request: AlignmentRequest,
    workspace: Workspace,
) -> tuple[dict[int, LinkBlock], Doubles]:
    """Return the Viterbi links of the directions that need them, and the alignments' log-probabilities.

    The search reads `lattices`, and the scores read `plain_emissions`. They differ only with an encoder.
    """
    directions = set(request.viterbi)
    if (request.links and not request.links_by_threshold) or request.viterbi_scores:
        directions.update(request.directions)
    alignments, links, scores = {}, {}, []
    for direction in sorted(directions):
        if request.needs_probabilities or request.scores or request.viterbi_scores:
            job = make_job_on_copy(parameters, lattices, direction, workspace)
        else:  # Nothing needs the emissions again.
            job = StageJob(lattices[direction], parameters.tables[direction], parameters.settings, workspace)
        alignments[direction] = parameters.stage.viterbi(job)
        sentence_starts = job.lattice.target.starts
        links[direction] = from_viterbi(alignments[direction], sentence_starts, reverse=direction != FORWARD)
    if request.viterbi_scores:
        for direction in request.directions:
            job = make_job_on_copy(parameters, plain_emissions, direction, workspace)
            factors = list_factors(parameters.stage, job, alignments[direction])
            scores.append(sum_log_factors(factors, job.lattice.pairs))
    return links, np.array(scores).T


def _apply_threshold(
    probabilities: Lattice, scorer: LinkScorer, request: AlignmentRequest, workspace: Workspace
) -> LinkBlock:
    """Return the links whose probability reaches the threshold.

    A pair that would have none gets its best links instead, unless the user's threshold is stricter than the
    default. Models that use `PosteriorAverage` skip this fallback whenever the user gives a threshold,
    because stored models must keep giving the same links.
    """
    default = scorer.threshold if len(request.directions) == 2 else _ONE_DIRECTION_THRESHOLD
    threshold = request.threshold or default
    uses_best_if_none = (
        request.threshold is None if isinstance(scorer, PosteriorAverage) else threshold <= default
    )
    return choose_links(probabilities, threshold, workspace, uses_best_if_none)
