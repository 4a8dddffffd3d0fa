"""Define `Explanation`, which says why a model gives one pair its links."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ibm_base.runtime.arrays import Floats

_LARGEST_LOG = 709.0  # `math.exp` overflows a little above this.


class Factor(NamedTuple):
    """One factor of P(target, a | source).

    Attributes:
        name: Its name in the textbooks, such as "t(maison | house)".
        log_value: Its natural logarithm.
    """

    name: str
    log_value: float

    @property
    def value(self) -> float:
        """The factor itself."""
        return math.exp(self.log_value) if self.log_value < _LARGEST_LOG else math.inf


class BothDirections(NamedTuple):
    """What the default model's links come from. Each matrix is indexed [source position, target position].

    Attributes:
        forward: The forward direction's posteriors.
        reverse: The reverse direction's.
        probabilities: What the model makes of the two, as `Model.posteriors` returns it.
        links: The links that it chooses by those, as `Model.align` returns them.
    """

    forward: Floats
    reverse: Floats
    probabilities: Floats
    links: list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Explanation:
    """One alignment a of one pair, in one direction. `str` lays it out as `ibm-model explain` does.

    The formulas are the forward direction's; the reverse has P(source, a | target). In both, links and
    matrices have the source first. A pair that cannot be aligned has no tokens, and a probability of 0.

    Attributes:
        line: The pair's number in the text, from 1.
        source: The source's tokens.
        target: The target's tokens.
        stage: The model, such as "M1" or "joint-HMM".
        direction: "forward" or "reverse".
        links: The alignment, as sorted (source position, target position). Other words link to NULL.
        factors: The factors of P(target, a | source).
        log_probability: The natural logarithm of their product.
        log_likelihood: ln P(target | source), which sums over all alignments. It is None for Models 3 to 5.
        log_neighbourhood: For Models 3 to 5, the same sum over only the best alignment and its neighbours.
        posteriors: Each link's posterior, indexed [source position, target position].
        null_posteriors: Each generated word's posterior for NULL.
        both_directions: How the final links come about, if the model chooses them by their probabilities.
    """

    line: int
    source: list[str]
    target: list[str]
    stage: str
    direction: str
    links: list[tuple[int, int]]
    factors: list[Factor]
    log_probability: float
    log_likelihood: float | None
    log_neighbourhood: float | None
    posteriors: Floats
    null_posteriors: Floats
    both_directions: BothDirections | None = None

    @property
    def probability(self) -> float:
        """P(target, a | source). For a very long pair it rounds to 0, and only its logarithm is of use."""
        return math.exp(self.log_probability)

    @property
    def likelihood(self) -> float | None:
        """P(target | source), or None if the model cannot sum over all alignments."""
        return None if self.log_likelihood is None else math.exp(self.log_likelihood)

    def __str__(self) -> str:
        return self.format_text()

    def format_text(self, width: int | None = None) -> str:
        """Lay out the factors and the posteriors for people. A grid over `width` is cut into bands."""
        from ibm.alignment.explanation_text import format_explanation

        return format_explanation(self, width)

    def to_json(self) -> dict[str, Any]:
        """Return what `ibm-model explain --json` prints. An infinite number, which JSON lacks, is None."""

        def keep_finite(number: float | None) -> float | None:
            return number if number is not None and math.isfinite(number) else None

        record = {
            "line": self.line,
            "source": self.source,
            "target": self.target,
            "stage": self.stage,
            "direction": self.direction,
            "links": [list(link) for link in self.links],
            "factors": [{"name": one.name, "value": keep_finite(one.value)} for one in self.factors],
            "probability": self.probability,
            "log_probability": keep_finite(self.log_probability),
            "likelihood": self.likelihood,
            "log_likelihood": keep_finite(self.log_likelihood),
            "log_neighbourhood": keep_finite(self.log_neighbourhood),
            "posteriors": self.posteriors.tolist(),
            "null_posteriors": self.null_posteriors.tolist(),
        }
        if (both := self.both_directions) is not None:
            record |= {
                "forward_posteriors": both.forward.tolist(),
                "reverse_posteriors": both.reverse.tolist(),
                "final_probabilities": both.probabilities.tolist(),
                "final_links": [list(link) for link in both.links],
            }
        return record
