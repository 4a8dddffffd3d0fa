"""Define what a link scorer is given, and what it must offer.

A model file stores its link scorer, so a saved model keeps giving the same links when the default changes.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ibm.models.emissions.batch import Similarity
from ibm.models.emissions.fill import Emissions
from ibm.models.emissions.word_shapes import WordShapes
from ibm.tables.lattice import Lattice
from ibm_base.runtime.workspace import Workspace


class EncoderEvidence(NamedTuple):
    """A pretrained encoder's results for a batch, and the model's results without the encoder."""

    similarities: Sequence[Similarity]  # The encoder's, for each pair.
    posteriors: tuple[Lattice, Lattice]  # Forward and reverse, without the encoder.
    probabilities: Lattice  # The link probabilities without the encoder.
    word_shapes: (
        WordShapes  # Each token's shape. The features need it, and not every model's emissions have it.
    )


class Inference(NamedTuple):
    """The result of running both directions of a model on a batch."""

    posteriors: tuple[Lattice, Lattice]  # Forward and reverse.
    emissions: Emissions  # The translation probabilities that the posteriors were computed from.
    encoder_evidence: EncoderEvidence | None = None  # Only in a run with an encoder.
    needs_only_links: bool = False  # Whether all that matters is which links reach the scorer's threshold.


class LinkScorer(Protocol):
    """A way to combine the two directions' posteriors into one probability for each link."""

    @property
    def name(self) -> str:
        """Return the name that stands for this scorer in a model file."""

    @property
    def threshold(self) -> float:
        """Return the least probability at which a link is made, unless the user chooses another."""

    def probabilities(self, inference: Inference, workspace: Workspace) -> Lattice:
        """Return the probability of each link, with a row for each source word.

        The inference is not changed. The result lives in the workspace, so the next call overwrites it.
        """
