"""Label candidate links with gold links, as training examples for the link classifier."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.classifier.interface import Inference
from ibm.classifier.link_classifier import LinkClassifier
from ibm.tables.lattice import sentence_lengths
from ibm_base.runtime.arrays import Booleans, Floats, Longs
from ibm_base.runtime.simd import LANES
from ibm_base.runtime.workspace import Workspace
from symmetrize.links import MarkedLinks, are_links_in, from_arrays

# The label of a link that is possible but not sure. It is over a half, because gold data that has no mark
# for possible links makes most such links sure.
POSSIBLE_LABEL = 0.6


def make_labels(is_sure: Booleans, is_possible: Booleans) -> Floats:
    """Return each link's label: 1 if it is sure, `POSSIBLE_LABEL` if it is possible, and otherwise 0."""
    return np.where(is_sure, 1, POSSIBLE_LABEL * is_possible).astype(np.float32)


def compute_aer(is_linked: Booleans, is_sure: Booleans, is_possible: Booleans, sure_links: int) -> float:
    """Compute the alignment error rate, as a fraction, of linking some of the candidates.

    Args:
        is_linked: Whether each candidate is linked.
        is_sure: Whether the gold has it as a sure link.
        is_possible: Whether the gold has it at all.
        sure_links: The number of sure links in the gold, with those that are not candidates.
    """
    found = int(np.count_nonzero(is_linked & is_sure) + np.count_nonzero(is_linked & is_possible))
    return 1 - found / max(int(is_linked.sum()) + sure_links, 1)


class Examples(NamedTuple):
    """Candidate links and what the gold says of them. Each array has a row for each candidate."""

    features: Floats
    lines: Longs  # The line of the gold that the candidate's pair is on.
    is_sure: Booleans
    is_possible: Booleans  # Sure links are possible too.

    @classmethod
    def concatenate(cls, parts: Sequence["Examples"]) -> "Examples":
        """Concatenate several sets of examples."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, kept: Booleans) -> "Examples":
        """Select the examples for which `kept` is true."""
        return Examples(self.features[kept], self.lines[kept], self.is_sure[kept], self.is_possible[kept])

    def get_features_and_labels(self) -> tuple[Floats, Floats]:
        """Return the features and the labels."""
        return self.features, make_labels(self.is_sure, self.is_possible)

    def aer(self, is_linked: Booleans, sure_links: int) -> float:
        """Compute the alignment error rate of linking some of the candidates, as `compute_aer` does."""
        return compute_aer(is_linked, self.is_sure, self.is_possible, sure_links)


def label_candidates(
    classifier: LinkClassifier, inference: Inference, lines: Longs, gold: MarkedLinks, workspace: Workspace
) -> Examples:
    """Return the candidate links of a batch, each with its features and its label.

    Args:
        classifier: It chooses the candidates and computes their features.
        inference: Both directions' results for the batch.
        lines: The line of the gold for each pair of the batch, ascending.
        gold: The sure and the possible links.
        workspace: The calling thread's buffers.
    """
    parts = [(cells.copy(), rows.copy()) for cells, rows in classifier.find_candidates(inference, workspace)]
    cells, features = map(np.concatenate, zip(*parts, strict=True))

    # Turn each cell of the reverse lattice back into a pair, a source position and a target position.
    reverse = inference.posteriors[1]
    pairs = np.searchsorted(reverse.cell_starts, cells, "right") - 1
    strides = (sentence_lengths(reverse.source) + LANES - 1) & -LANES  # Rows are padded to whole vectors.
    sources, targets = np.divmod(cells - reverse.cell_starts[pairs], strides[pairs])
    links = from_arrays(gold.lines, lines[pairs], sources, targets)
    return Examples(
        features.reshape(-1, classifier.width),
        lines[pairs],
        are_links_in(links, gold.sure),
        are_links_in(links, gold.possible),
    )
