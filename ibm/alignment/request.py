"""Settle what to compute for each pair: check the user's choices against the model, and add its defaults."""

from collections.abc import Callable
from dataclasses import dataclass

from ibm.classifier.encoder.choice import Encoder
from ibm.models.stages import STAGES
from ibm.options import POSTERIOR, SINGLE_DIRECTIONS, AlignOptions, parse_direction
from ibm_base.runtime.errors import UsageError


@dataclass(frozen=True)
class AlignmentRequest:
    """What the aligner is to compute. Only `directions`, `method`, `threshold` and `encoder` affect links.

    Attributes:
        directions: The numbers of the directions to run: 0 is forward, and 1 is reverse.
        method: `POSTERIOR`, the name of a heuristic, or None for one direction's Viterbi links.
        threshold: The least probability of a link, or None for the model's own.
        links: Whether to compute the links.
        viterbi: The directions whose Viterbi links to return as well.
        scores: Whether to compute log P(target | source), which sums over all alignments.
        viterbi_scores: Whether to compute log P(target, a | source) for the Viterbi alignment a.
        link_posteriors: Whether to return the probability of each chosen link.
        matrices: Whether to return the probability of every possible link.
        pharaoh: Whether the threads are also to write the links as text, in the Pharaoh format.
        encoder: A pretrained encoder whose evidence to add.
        progress: Is called with the number of the current shard's lines that the encoder has read.
    """

    directions: tuple[int, ...]
    method: str | None
    threshold: float | None = None
    links: bool = True
    viterbi: tuple[int, ...] = ()
    scores: bool = False
    viterbi_scores: bool = False
    link_posteriors: bool = False
    matrices: bool = False
    pharaoh: bool = False
    encoder: Encoder | None = None
    progress: Callable[[float], None] | None = None

    @property
    def links_by_threshold(self) -> bool:
        """Whether links are wanted, and are chosen by their probabilities."""
        return self.links and self.method == POSTERIOR

    @property
    def needs_probabilities(self) -> bool:
        """Whether any result needs the probabilities of links."""
        return self.links_by_threshold or self.link_posteriors or self.matrices

    @property
    def relies_on_classifier(self) -> bool:
        """Whether the links or the matrices come from the link classifier, so that its tuning matters."""
        return len(self.directions) == 2 and (self.links_by_threshold or self.matrices)


def build_request(
    choices: AlignOptions, held_direction: str, stage: str, encoder: Encoder | None = None
) -> AlignmentRequest:
    """Check the user's choices against a model, and fill in what they leave open.

    Args:
        choices: What the user asked for.
        held_direction: What the model holds: "both", "forward" or "reverse".
        stage: The name of the stage that the model aligns with, which decides the default method.
        encoder: The pretrained encoder to align with, if any.

    Raises:
        UsageError: The model lacks a direction that is needed, or the format cannot hold the links.
    """
    for direction in (choices.direction, *choices.viterbi):
        if held_direction != "both" and direction not in (None, held_direction):
            raise UsageError(
                f"the model holds only the {held_direction} direction: use that, or train with "
                "--direction both"
            )
    directions = parse_direction(choices.direction or held_direction)
    default_method = STAGES[stage].symmetrization if encoder is None else POSTERIOR
    method = _choose_method(choices, len(directions) == 2, default_method)
    if choices.format == "giza" and method is not None:
        raise UsageError(
            "A3.final holds one direction's Viterbi links: give --direction forward or reverse, "
            "with neither --symmetrize nor --threshold"
        )
    return AlignmentRequest(
        directions,
        method,
        choices.threshold,
        links=choices.links,
        viterbi=tuple(map(SINGLE_DIRECTIONS.index, choices.viterbi)),
        scores=choices.scores,
        viterbi_scores=choices.links and choices.format == "giza",
        link_posteriors=choices.links and choices.format == "jsonl",
        matrices=choices.posteriors,
        pharaoh=choices.links and choices.format == "pharaoh",
        encoder=encoder,
    )


def _choose_method(choices: AlignOptions, has_both_directions: bool, default: str) -> str | None:
    """Return how the links are chosen, as `AlignmentRequest.method` names it."""
    if heuristic := choices.heuristic:
        if not has_both_directions:
            raise UsageError(f"{heuristic} needs both directions: drop --symmetrize, or use --direction both")
        return heuristic
    if choices.symmetrize == POSTERIOR or choices.threshold is not None:
        return POSTERIOR
    return default if has_both_directions else None
