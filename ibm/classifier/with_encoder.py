"""Score links with a classifier that also reads a pretrained encoder's cosines.

One network serves every model and every encoder. Its candidates and features are those of the plain link
classifier, computed from the posteriors that the encoder's evidence gave. Each half of a row then has 16 more
features. A link's *share* is its weight in a softmax over its word's cosines.

     0-3    the link's cosine, how far that is below the word's best, the link's share, and the word's best
     4-9    for the word before and the word after: its cosine and its share with this partner, and its best
    10-12   without the encoder: the own posterior, the mean of both posteriors, and the word's best mean
    13      the trust in the encoder on this pair
    14      whether the encoder does not know the word
    15      the mean cosine of the two neighbouring links on the diagonal

Stored weights rely on all of this.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ibm.classifier.encoder.reweighting import split_cells_by_pair
from ibm.classifier.features import CANDIDATE_POSTERIOR, FEATURES_PER_SIDE, CandidateLinks
from ibm.classifier.interface import EncoderEvidence, Inference
from ibm.classifier.link_classifier import LinkClassifier
from ibm.tables.lattice import Lattice, copy_lattice
from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.workspace import Workspace

SHIPPED_ENCODER_FILE = "shipped_aided.npz"  # `python -m scripts.fit_encoder_classifier` writes it.
_ENCODER_FEATURES = 16  # For each side.
_SOFTMAX_SCALE = 15  # The cosines are multiplied by this before the softmax.
# A link is also a candidate if its mean posterior without the encoder, or either of its shares, reaches this.
_PLAUSIBLE = 0.2
_FULL_TRUST = 0.25  # With less trust, the probabilities fade into those that the model gives by itself.


def _softmax_by_row(cosines: Floats) -> Floats:
    weights = np.exp(_SOFTMAX_SCALE * cosines)
    return weights / weights.sum(axis=1, keepdims=True)


def _compute_encoder_features(
    cosines: Floats, trust: float, own_posteriors: Floats, mean_posteriors: Floats, i: Longs, j: Longs
) -> Floats:
    """Return one half's 16 features for the links i-j. The matrices have a row per word of its side."""
    is_unknown = np.isnan(cosines).min(axis=1)  # Whether its whole row is NaN.
    # A border of zeros gives the first and the last word neighbours.
    bordered, shares = np.zeros((2, cosines.shape[0] + 2, cosines.shape[1] + 2), np.float32)
    np.copyto(bordered[1:-1, 1:-1], cosines, where=~np.isnan(cosines))
    shares[1:-1, 1:-1] = _softmax_by_row(bordered[1:-1, 1:-1])
    best = bordered.max(axis=1)
    row, column = i + 1, j + 1
    cosine = bordered[row, column]

    features = [cosine, 2 * (best[row] - cosine), shares[row, column], best[row]]
    for neighbour in (row - 1, row + 1):
        features += [bordered[neighbour, column], shares[neighbour, column], best[neighbour]]
    features += [own_posteriors[i, j], mean_posteriors[i, j], mean_posteriors.max(axis=1)[i]]
    features += [np.full(len(i), trust), is_unknown[i]]
    features.append((bordered[row - 1, column - 1] + bordered[row + 1, column + 1]) / 2)
    return np.array(features, np.float32).T


def _add_plausible_candidates(
    inference: Inference, evidence: EncoderEvidence, mean_posteriors: list[Floats], workspace: Workspace
) -> Inference:
    """Return a copy of the inference in which every plausible link has the posterior of a candidate.

    The encoder's evidence makes the posteriors sharp, which would hide these links from the classifier.
    """
    forward, reverse = inference.posteriors
    reverse = copy_lattice(reverse, workspace, "more candidates")
    by_pair = zip(split_cells_by_pair(reverse), mean_posteriors, evidence.similarities, strict=True)
    for cells, means, similarity in by_pair:
        cosines = np.nan_to_num(similarity.cosines)
        shares = np.maximum(_softmax_by_row(cosines), _softmax_by_row(cosines.T).T)
        is_plausible = np.maximum(means, shares) >= _PLAUSIBLE
        np.maximum(cells, np.float32(CANDIDATE_POSTERIOR), out=cells, where=is_plausible)
    return Inference((forward, reverse), inference.emissions._replace(word_shapes=evidence.word_shapes))


@dataclass(frozen=True)
class EncoderLinkClassifier(LinkClassifier):
    """The link classifier for runs with an encoder. The inference must have the encoder's evidence."""

    width = 2 * (FEATURES_PER_SIDE + _ENCODER_FEATURES)

    def _write_probabilities(self, inference: Inference, out: Floats, workspace: Workspace) -> None:
        self._write_probabilities_in_parts(inference, out, workspace)  # Its further features come from numpy.

    def find_candidates(self, inference: Inference, workspace: Workspace) -> Iterator[CandidateLinks]:
        """Yield a batch's candidate links, with the plain features and the encoder's."""
        evidence, cell_starts = inference.encoder_evidence, inference.posteriors[1].cell_starts
        assert evidence is not None
        forward, reverse = map(split_cells_by_pair, evidence.posteriors)
        means = [(forward[pair].T + reverse[pair]) / np.float32(2) for pair in range(len(forward))]
        inference = _add_plausible_candidates(inference, evidence, means, workspace)
        for cells, plain_features in super().find_candidates(inference, workspace):
            features = np.empty((len(cells), 2, self.width // 2), np.float32)
            features[:, :, :FEATURES_PER_SIDE] = plain_features.reshape(-1, 2, FEATURES_PER_SIDE)
            added = features[:, :, FEATURES_PER_SIDE:]
            first_candidates = np.searchsorted(cells, cell_starts)  # For each pair.
            for pair in np.flatnonzero(np.diff(first_candidates)).tolist():
                cosines, trust, _ = evidence.similarities[pair]
                rows = slice(first_candidates[pair], first_candidates[pair + 1])
                stride = (cell_starts[pair + 1] - cell_starts[pair]) // len(cosines)
                i, j = np.divmod(cells[rows] - cell_starts[pair], stride)
                added[rows, 0] = _compute_encoder_features(cosines, trust, reverse[pair], means[pair], i, j)
                added[rows, 1] = _compute_encoder_features(
                    cosines.T, trust, forward[pair], means[pair].T, j, i
                )
            yield CandidateLinks(cells, features.ravel())

    def probabilities(self, inference: Inference, workspace: Workspace) -> Lattice:
        """Return the probability of each link. Where the encoder is not trusted, it is the model's own."""
        evidence = inference.encoder_evidence
        assert evidence is not None
        out = super().probabilities(inference, workspace)
        by_pair = np.minimum([similarity.trust / _FULL_TRUST for similarity in evidence.similarities], 1)
        weights = np.repeat(by_pair.astype(np.float32), np.diff(out.cell_starts))
        out.cells[:] = weights * out.cells + (1 - weights) * evidence.probabilities.cells
        return out
