"""The functions that run on workers. Each is pure, so one that is lost can be run again."""

import pickle

from ibm.aligner import Passage
from ibm.cluster.parcels import Subtotal, packed
from ibm.engine.threads import Threads
from ibm.expectation import expect
from ibm.material import cut_up
from ibm.model import Model, aligner_of


def count_shards(packed_excerpt: bytes, thread_count: int, cells: int | None, *portions: bytes) -> bytes:
    excerpt = pickle.loads(packed_excerpt)
    with Threads(thread_count) as threads:
        step = excerpt.step(threads)
        counts = expect(step, cut_up(map(pickle.loads, portions), step, cells), threads)
    return packed(Subtotal.of(counts, excerpt))


def add_subtotals(here: bytes, fetched: bytes) -> bytes:
    return packed(pickle.loads(here).plus(pickle.loads(fetched), len(fetched)))


def open_model(model: bytes) -> Model:
    return pickle.loads(model)


def align_lines(model: Model, request: bytes, lines: bytes) -> bytes:
    """`lines` is a passage, or a portion that training left here. Dask runs one such task on each thread."""
    text = pickle.loads(lines)
    passage = text if isinstance(text, Passage) else Passage(text.shard)
    with Threads(1) as threads:
        return packed(aligner_of(model).align(passage, pickle.loads(request), threads))
