"""Reading the training text once: into a corpus, through a sample, and into a spool for a second pass."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from bitext.blocks import TextBlock
from bitext.corpus import Corpus, read_corpus
from bitext.machine import release_free_memory
from bitext.spool import Spool
from bitext.vocabulary import Vocabulary
from ibm.headroom import Headroom
from ibm.options import Options
from ibm.sample import Sample
from ibm.settings import Settings


def _most_tokens(side: bytes) -> int:
    """On any one line."""
    text = np.frombuffer(side, np.uint8)
    is_gap = (text == ord(" ")) | (text == ord("\t")) | (is_end := text == ord("\n"))
    token_ends = np.flatnonzero(is_gap[1:] > is_gap[:-1])
    return int(np.diff(np.searchsorted(token_ends, np.flatnonzero(is_end)), prepend=0).max(initial=0))


class Intake:
    """Its temporary files close with `stack`."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        options: Options,
        settings: Settings,
        headroom: Headroom,
        spool: bool,
    ) -> None:
        self.spool = stack.enter_context(Spool(options.temp_dir)) if spool else None
        self.sample: Sample | None = None
        self.longest = 0  # Under a budget: the most tokens of a sentence, in the sample or not.
        self._stack, self._options, self._settings, self._headroom = stack, options, settings, headroom

    def _noted(self, blocks: Iterable[TextBlock]) -> Iterator[TextBlock]:
        for block in blocks:
            if self.spool:
                self.spool.append(block)
            if self._options.sample and self._options.memory is not None:
                self.longest = max(self.longest, _most_tokens(block.source), _most_tokens(block.target))
            yield block

    def read(
        self, blocks: Iterable[TextBlock], extend: tuple[Vocabulary, Vocabulary] | None, threads: int
    ) -> Corpus:
        options, blocks = self._options, self._noted(blocks)
        folder = options.temp_dir
        if folder is None and options.memory is not None:
            folder = tempfile.gettempdir()
        with contextlib.ExitStack() as reading:
            if options.sample is not None:
                candidates = reading.enter_context(Spool(options.temp_dir))
                blocks = self.sample = Sample(blocks, options.sample, self._settings.seed, candidates)
            corpus = read_corpus(
                self._headroom.reading(blocks), self._settings.fold_case, folder, extend, threads
            )
        if options.memory is not None:
            release_free_memory()
        return self._stack.enter_context(corpus)
