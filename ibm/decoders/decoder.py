"""What a decoder is given, and what it must offer. A model stores its decoder, and so keeps its links."""

from typing import NamedTuple, Protocol

from ibm.engine.lattice import Lattice
from ibm.engine.workspace import Workspace
from ibm.evidence.emissions import Emissions


class Inference(NamedTuple):
    """What both directions made of a batch."""

    posteriors: tuple[Lattice, Lattice]
    emissions: Emissions  # As they were before the models ran.


class Decoder(Protocol):
    @property
    def name(self) -> str:
        """What the model file calls it."""

    @property
    def threshold(self) -> float:
        """The least probability of a link, unless the user chooses."""

    def probabilities(self, inference: Inference, workspace: Workspace) -> Lattice:
        """One for each link, with a row for each source word. The inference is left as it was."""
