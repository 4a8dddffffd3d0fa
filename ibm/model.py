"""A trained model, as programs and commands use it."""

from collections.abc import Iterator

import numpy as np

from bitext.errors import UsageError
from bitext.machine import cpu_count
from bitext.outputs import open_output
from bitext.sources import PathLike
from bitext.streams import ignore
from ibm import storage
from ibm.aligner import Aligner, Alignment, Passage, Request, per_word
from ibm.engine.arrays import Doubles, Floats
from ibm.engine.threads import Threads
from ibm.parameters import Parameters
from ibm.text import Text, Warn, blocks_of
from symmetrize.links import to_lists


def _threads(count: int | None) -> Threads:
    if count is not None and count < 1:
        raise UsageError("aligning needs at least one thread")
    return Threads(count or cpu_count())


class Model:
    """Made by `train` or `load`. It never changes, so threads may share one.

    `direction` is "both", "forward" or "reverse", and by default all that the model holds. Each method
    gives one result for each pair. A pair that cannot be aligned gets an empty one, and `warn` hears of it.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._aligner = Aligner(parameters)

    def __reduce__(self) -> tuple[object, ...]:
        return Model, (self._aligner.parameters,)

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        with open_output(path) as output:
            output.write(storage.to_bytes(self._aligner.parameters))

    def align(
        self,
        text: Text,
        *,
        direction: str | None = None,
        symmetrize: str | None = None,
        threshold: float | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> list[list[tuple[int, int]]]:
        """Each pair's links, as sorted (source position, target position)."""
        results = self._results(text, self._aligner.request(direction, symmetrize, threshold), threads, warn)
        return [line for _, result in results for line in to_lists(result.links)]

    def posteriors(
        self,
        text: Text,
        *,
        direction: str | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> list[Floats]:
        """Each pair's link probabilities, indexed [source position, target position]."""
        request = Request(self._aligner.request(direction).directions, "posterior", matrices=True)
        return [
            matrix for _, result in self._results(text, request, threads, warn) for matrix in result.matrices
        ]

    def scores(
        self,
        text: Text,
        *,
        direction: str | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> Doubles:
        """Natural log-probability per word: a row per pair, a column per direction. Higher is better."""
        request = Request(self._aligner.request(direction).directions, "posterior", scores=True)
        parts = [
            per_word(result.log_likelihoods, passage.shard, request.directions)
            for passage, result in self._results(text, request, threads, warn)
        ]
        return np.concatenate([np.zeros((0, len(request.directions))), *parts])

    def _results(
        self, text: Text, request: Request, threads: int | None, warn: Warn | None
    ) -> Iterator[tuple[Passage, Alignment]]:
        with _threads(threads) as pool:
            passages = self._aligner.passages(blocks_of(text, warn or ignore))
            yield from self._aligner.stream(passages, request, pool)


def aligner_of(model: Model) -> Aligner:
    """What stands behind a model, for this project's own packages. It is not public."""
    return model._aligner


def load(path: PathLike) -> Model:
    """Read a model file, compressed or not."""
    return Model(storage.load(path, Threads(1)))
