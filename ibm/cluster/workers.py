"""A cluster as training is handed it."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator

from bitext.text import Warn
from ibm.aligning.aligner import Aligner, Alignment
from ibm.aligning.request import Request
from ibm.cluster.aligning import align_on
from ibm.cluster.connection import connect
from ibm.cluster.counting import ClusterRunner
from ibm.corpus.training_data import TrainingData
from ibm.evidence.batch import AnnotatedShard
from ibm.options.training import Options
from ibm.training.training_text import Workers


class _Workers(ClusterRunner):
    def align(
        self,
        aligner: Aligner,
        shards: Iterable[AnnotatedShard],
        request: Request,
        are_held: bool,
        most_ahead: int | None,
    ) -> Iterator[tuple[AnnotatedShard, Alignment]]:
        return align_on(
            self.connection, aligner, shards, request, self.held if are_held else None, most_ahead
        )


@contextlib.contextmanager
def connect_workers(
    options: Options, threads: int, warn: Warn
) -> Iterator[Callable[[TrainingData, int | None], Workers]]:
    with connect(str(options.cluster), threads, options.temp_dir, warn) as connection:
        yield functools.partial(_Workers, connection)
