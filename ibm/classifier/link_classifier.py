"""Give each candidate link a probability with a small neural network. Every other link gets 0.

This is the default model's link scorer, and model files call it `learnt`. The network sees the posteriors
around a link and how its words tend to be linked, but never a word itself, so one set of weights serves all
languages. `features` lists its inputs. Tuning may add a second network that does see words: see `words`.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import numpy as np

from ibm.classifier.clear_cases import BOUND, HOPELESS_CEILING, IGNORE, SKIP, SURE_FLOOR
from ibm.classifier.features import (
    FEATURES,
    CandidateLinks,
    CandidateSearch,
    find_candidates,
    list_candidates,
    prepare_search,
)
from ibm.classifier.interface import Inference
from ibm.classifier.network import Network, predict
from ibm.classifier.symmetric_network import FoldedNetwork, allocate_scratch, fold_network, predict_folded
from ibm.classifier.word_statistics import COUNT
from ibm.classifier.words.weights import WordNetwork
from ibm.tables.lattice import Lattice
from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.workspace import Workspace

SHIPPED_FILE = "shipped.npz"  # `python -m scripts.fit_classifier` writes it.
_ROWS_IN_CACHE = 64  # So many candidates' features stay in the processor's first cache until they are read.


@functools.cache
def load_shipped_network(name: str = SHIPPED_FILE) -> Network:
    """Load a network that comes with the package. Callers share the result, and must not change it."""
    with resources.files("ibm.classifier").joinpath(name).open("rb") as file, np.load(file) as layers:
        return Network(*(layers[layer] for layer in Network._fields))


@kernel
def _score_candidates(search: CandidateSearch, network: FoldedNetwork, out: Floats, scratch: Floats) -> None:
    """List the candidates of a few pairs and run the network on them, until the batch is done."""
    pair = 0
    while pair < len(search.reverse.weights):
        pair, listed = list_candidates(search, pair, _ROWS_IN_CACHE, out)
        cells = search.found.cells[:listed]
        predict_folded(network, search.found.features, cells, out, scratch)
        for row in range(listed if search.clear_cases == BOUND else 0):
            if search.verdicts[row] > 0:
                out[cells[row]] = max(out[cells[row]], SURE_FLOOR)
            elif search.verdicts[row] < 0:
                out[cells[row]] = min(out[cells[row]], HOPELESS_CEILING)


class TuningResult(NamedTuple):
    """The result of tuning on a user's gold links. The error rates are cross-validated fractions."""

    pairs: int
    aer_before: float
    aer_after: float


class EncoderTuning(NamedTuple):
    """The tuned networks for runs with a pretrained encoder, and the encoder that they were tuned with."""

    network: Network
    encoder: tuple[str, int]  # Its name and layer.
    tuning: TuningResult
    word_network: WordNetwork | None = None


@dataclass(frozen=True)
class LinkClassifier:
    """The link classifier: a network, and the statistics of the model's words that its features need."""

    name = "learnt"
    threshold = 0.45  # A link lowers the expected AER if its probability is over (1 - AER) / 2.
    width = FEATURES  # The number of features of a candidate.

    network: Network
    word_statistics: tuple[Floats, Floats]  # The source's and the target's table of word statistics.
    tuning: TuningResult | None = None  # None unless the model was tuned.
    encoder_tuning: EncoderTuning | None = None  # None unless it was tuned with an encoder.
    word_network: WordNetwork | None = None  # None unless tuning found that one helps.
    decides_clear_cases: bool = False  # Whether clear_cases.py applies. A tuned network decides every link.

    @functools.cached_property
    def corpus_tokens(self) -> tuple[float, float]:
        """The number of tokens on each side of the training corpus."""
        source, target = (float(table[:, COUNT].sum(dtype=float)) for table in self.word_statistics)
        return source, target

    @functools.cached_property
    def _folded_network(self) -> FoldedNetwork | None:
        return fold_network(self.network)

    def find_candidates(self, inference: Inference, workspace: Workspace) -> Iterator[CandidateLinks]:
        """Yield a batch's candidate links with their features. Each result overwrites the one before."""
        return find_candidates(prepare_search(inference, self.word_statistics, self.corpus_tokens, workspace))

    def probabilities(self, inference: Inference, workspace: Workspace) -> Lattice:
        """Return the probability of each link, with a row for each source word."""
        probabilities = self.score_candidates(inference, workspace)
        if self.word_network:
            from ibm.classifier.words.forward import correct_probabilities  # Few models need it.

            correct_probabilities(
                self.word_network, inference, probabilities, self.word_statistics, self.corpus_tokens
            )
        return probabilities

    def score_candidates(self, inference: Inference, workspace: Workspace) -> Lattice:
        """Return the probabilities that `network` gives, before any word network corrects them."""
        reverse = inference.posteriors[1]
        out = workspace.take("link probabilities", len(reverse.cells))
        out.fill(0)
        self._write_probabilities(inference, out, workspace)
        return reverse._replace(cells=out)

    def _write_probabilities(self, inference: Inference, out: Floats, workspace: Workspace) -> None:
        """Score a batch in one call of a kernel if the network is symmetric, as the shipped ones are."""
        if self._folded_network is None:
            self._write_probabilities_in_parts(inference, out, workspace)
            return
        clear_cases = IGNORE
        if self.decides_clear_cases and self.word_network is None:
            clear_cases = SKIP if inference.needs_only_links else BOUND
        search = prepare_search(inference, self.word_statistics, self.corpus_tokens, workspace, clear_cases)
        _score_candidates(
            search, self._folded_network, out, allocate_scratch(self._folded_network, workspace)
        )

    def _write_probabilities_in_parts(self, inference: Inference, out: Floats, workspace: Workspace) -> None:
        """Score what `find_candidates` yields, with any network."""
        for cells, features in self.find_candidates(inference, workspace):
            if folded := self._folded_network:
                predict_folded(folded, features, cells, out, allocate_scratch(folded, workspace))
            else:
                predict(self.network, features, cells, out, workspace)
