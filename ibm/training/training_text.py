"""Keep the text that a model was trained on, so that it can be aligned without being read again.

The text may have come from a pipe. It is kept as the corpus of word ids that training used, or as a
temporary file of tokens if their spellings are needed or the corpus is only a sample. On a cluster, the
workers align the shards that they hold already. `new_text` is the counterpart for a saved model.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ibm.alignment.aligner import AlignedShards, ShardAligner
from ibm.alignment.known_links import KnownLinks
from ibm.alignment.request import AlignmentRequest
from ibm.models.emissions.batch import AnnotatedShard
from ibm.options import Options, Traffic
from ibm.training.data.training_data import TrainingData
from ibm.training.em import EStepRunner
from ibm_base.runtime.threads import Threads
from ibm_base.text.spool import Spool
from ibm_base.text.words.corpus import Corpus

# The corpus's shards are aligned up to so many lines at a time, times the threads' `batch_scale`. A whole
# shard's links, as arrays and then as text, would raise the peak of memory.
_LINES_AT_ONCE = 4096


class Workers(EStepRunner, Protocol):
    """Other processes that hold the corpus, and that count and align in place of this one's threads."""

    traffic: Traffic  # What the last E-step moved.

    def align(
        self,
        aligner: ShardAligner,
        shards: Iterable[AnnotatedShard],
        request: AlignmentRequest,
        are_held: bool,
        most_ahead: int | None,
    ) -> AlignedShards:
        """Yield each shard with its results, in order.

        Args:
            aligner: The model, which each worker is sent once.
            shards: The text.
            request: What to compute.
            are_held: Whether these are the shards that the workers got for training, and need not be sent.
            most_ahead: The most shards to have under way at once, if memory is limited.
        """


# A function that joins the cluster that the options name, given the number of local threads. Inside its
# `with` block, a second function gives the workers the training data and the most cells for a shard.
ConnectWorkers = Callable[
    [Options, int], contextlib.AbstractContextManager[Callable[[TrainingData, int | None], Workers]]
]


@dataclass(frozen=True)
class TrainingText:
    """The whole training text, with the model that was trained on it.

    Attributes:
        aligner: The trained model.
        text: The tokens in a temporary file, or the corpus of word ids.
        threads: The threads that trained the model.
        cluster: The workers that trained it, if there were any.
        most_ahead: The most shards that may wait for the cluster at once, if memory is limited.
        known: The links of --links, or else the gold of --tune.
    """

    aligner: ShardAligner
    text: Spool | Corpus
    threads: Threads
    cluster: Workers | None
    most_ahead: int | None
    known: KnownLinks | None

    def align(self, request: AlignmentRequest) -> AlignedShards:
        """Align the text on the threads or workers that trained the model, and yield each shard's results."""
        text, aligner = self.text, self.aligner
        if isinstance(text, Spool) and self.cluster is None:
            return aligner.stream(aligner.lazy_shards(text), request, self.threads)
        shards = aligner.shards(text) if isinstance(text, Spool) else map(AnnotatedShard, text.shards)
        if self.cluster is not None:
            return self.cluster.align(aligner, shards, request, isinstance(text, Corpus), self.most_ahead)
        return aligner.stream(
            _cut_smaller(shards, _LINES_AT_ONCE * self.threads.batch_scale), request, self.threads
        )


def _cut_smaller(shards: Iterable[AnnotatedShard], most_lines: int) -> Iterator[AnnotatedShard]:
    for shard in shards:
        cuts = np.linspace(0, shard.lines, shard.lines // most_lines + 2, dtype=int)
        yield from itertools.starmap(shard.cut, itertools.pairwise(cuts.tolist()))
