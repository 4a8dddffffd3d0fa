"""Run an encoder on sentences of any length: cut them into windows, and gather those into batches."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from ibm_base.runtime.arrays import Floats, Longs, lengths_to_starts, split_evenly
from ibm_base.runtime.machine import release_free_memory
from ibm_base.runtime.threads import Threads

if TYPE_CHECKING:
    from ibm.classifier.encoder.network import EncoderNetwork

Result = TypeVar("Result")


class Window(NamedTuple):
    """A run of one sentence's pieces that the encoder reads, and the part whose vectors are kept."""

    sentence: int
    read: slice
    kept: slice


def cut_windows(sentence: int, length: int, size: int) -> list[Window]:
    """Cover a sentence of `length` pieces with windows of at most `size`.

    Windows overlap by at least a quarter, so that every piece is read with context on both sides.

    >>> [(window.read.start, window.kept.start) for window in cut_windows(sentence=0, length=14, size=8)]
    [(0, 0), (6, 7)]
    """
    if length <= size:
        return [Window(sentence, slice(0, length), slice(0, length))] if length else []
    longest_step = size - size // 4
    steps = math.ceil((length - size) / longest_step)
    starts = [step * (length - size) // steps for step in range(steps + 1)]
    # The kept parts meet in the middle of each overlap.
    cuts = [0, *((start + size + following) // 2 for start, following in pairwise(starts)), length]
    return [
        Window(sentence, slice(start, start + size), slice(*kept))
        for start, kept in zip(starts, pairwise(cuts), strict=True)
    ]


def batch_windows(lengths: Sequence[int], size: int, batch_pieces: int) -> list[list[Window]]:
    """Cut sentences of the given lengths into windows of at most `size` pieces, and return those in batches.

    A batch's windows are equally long. Padding would cost time, and change the rounding of the other windows.
    """
    by_length: dict[int, list[Window]] = defaultdict(list)
    for sentence, length in enumerate(lengths):
        by_length[min(length, size)] += cut_windows(sentence, length, size)
    batches = []
    for length, windows in sorted(by_length.items(), reverse=True):
        count = min(math.ceil(len(windows) * length / batch_pieces), len(windows))
        batches += [windows[first::count] for first in range(count)]
    return batches


def _read_sentences(
    network: "EncoderNetwork", sentences: Sequence[Longs], threads: Threads, advance: Callable[[int], None]
) -> list[Floats]:
    """Return the vectors of each sentence's pieces. The threads call `advance` with each batch's pieces."""
    vectors = [np.empty((len(pieces), network.width), np.float32) for pieces in sentences]

    def read(batch: list[Window]) -> None:
        states = network.vectors(np.stack([sentences[window.sentence][window.read] for window in batch]))
        for (sentence, span, kept), rows in zip(batch, states, strict=True):
            vectors[sentence][kept] = rows[kept.start - span.start : kept.stop - span.start]
        advance(sum(window.kept.stop - window.kept.start for window in batch))

    threads.map(read, batch_windows([*map(len, sentences)], network.window, network.batch_pieces))
    return vectors


def read_groups(
    network: "EncoderNetwork",
    groups: Sequence[Sequence[Longs]],
    summarize: Callable[[int, Sequence[Floats]], Result],
    threads: Threads,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """Run the encoder on groups of sentences, such as pairs, with few vectors in memory at any time.

    Args:
        network: The loaded encoder.
        groups: The ids of the pieces of each group's sentences.
        summarize: Is given a group's number and the vectors of its sentences' pieces, on any thread.
        threads: The threads that share the work.
        progress: A function that is told how many groups' worth of the work is done.

    Returns:
        What `summarize` returned for each group.
    """
    sizes = np.array([sum(map(len, group)) for group in groups], np.int64)
    done, total, lock = 0, int(sizes.sum()), threading.Lock()

    def advance(pieces: int) -> None:
        nonlocal done
        with lock:
            done += pieces
            if progress:
                progress(len(groups) * done / total)

    def read_and_summarize(numbers: list[int]) -> list[Result]:
        sentences = [sentence for number in numbers for sentence in groups[number]]
        vectors = iter(_read_sentences(network, sentences, threads, advance))
        work = [(number, [next(vectors) for _ in groups[number]]) for number in numbers]
        return threads.map(lambda arguments: summarize(*arguments), work)

    # Groups of similar sizes go together, so that their sentences fill few batches.
    order = np.argsort(sizes, kind="stable")
    results: list[Result] = []
    for first, last in split_evenly(lengths_to_starts(sizes[order]), network.pieces_in_memory):
        results += read_and_summarize(order[first:last].tolist())
        release_free_memory()  # Batches of many different shapes fragment the heap.
    return [results[place] for place in np.argsort(order)]
