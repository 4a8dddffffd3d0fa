"""Read the training text, and the files that guide training.

The text may be a pipe, so it is read only once. It becomes a `Corpus` of word ids, by way of a random sample
under --sample. If its tokens will be needed again, they are also copied to a temporary file, the spool.
"""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from ibm.alignment.known_links import KnownLinks
from ibm.options import Options, Settings
from ibm.training.data.sample import ReservoirSample
from ibm.training.data.training_data import TrainingData
from ibm.training.memory_budget import keep_longest
from ibm.training.memory_guard import MemoryGuard
from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.machine import cpu_count, release_free_memory
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import TextBlock
from ibm_base.text.parallel_text import ParallelText, get_text_options
from ibm_base.text.spool import Spool
from ibm_base.text.words.corpus import Corpus, read_corpus
from ibm_base.text.words.vocabulary import Vocabulary


class CorpusReader:
    """Reads one run's inputs: call `read_corpus`, and then `read_guidance`.

    Attributes:
        threads: The pool that reads the text. `read_corpus` ends it.
        spool: A copy of the whole text, if one is kept.
        sample: The sample, under --sample.
        known_links: The links of --links.
        was_tokenized: Whether the tokenizer split the text.
        longest_lengths: Under both --sample and --memory, the greatest sentence lengths in the whole text.
            The budget must allow for the long pairs that are only aligned, and not trained on.
    """

    def __init__(
        self,
        stack: contextlib.ExitStack,
        options: Options,
        settings: Settings,
        guard: MemoryGuard,
        keeps_tokens: bool,
    ) -> None:
        """Prepare to read.

        Args:
            stack: Closes the corpus and the temporary files when it exits.
            options: The user's options.
            settings: The options that shape the model.
            guard: Stops the reading if the text cannot fit in memory.
            keeps_tokens: Whether the caller needs the spool.
        """
        self._stack, self._options, self._settings, self._guard = stack, options, settings, guard
        # The lines with known links join the sample, and only the text's end shows which lines those are.
        self._reads_twice = options.sample is not None and options.links is not None
        self.spool = self._open_spool() if keeps_tokens or self._reads_twice else None
        self._spool_for_links: Spool | None = None  # What the tokenizer split, to check --links against.
        self.sample: ReservoirSample | None = None
        self.known_links: KnownLinks | None = None
        self.was_tokenized = False
        # Under --memory it is not yet known how many threads the budget allows.
        self.threads = (
            Threads(options.threads or cpu_count())
            if options.memory is None
            else Threads(1, saves_memory=True)
        )
        self.longest_lengths = keep_longest() if options.sample and options.memory is not None else None

    def read_corpus(
        self, blocks: Iterable[TextBlock], vocabularies: tuple[Vocabulary, Vocabulary] | None
    ) -> Corpus:
        """Return the text, or its sample, as word ids. It stays on disk under --temp-dir or --memory.

        Args:
            blocks: The text.
            vocabularies: Those of the model that training continues from, whose words keep their ids.
        """
        options, blocks = self._options, self._observe(blocks)
        folder = options.temp_dir
        if folder is None and options.memory is not None:
            folder = tempfile.gettempdir()
        with contextlib.ExitStack() as while_reading:
            while_reading.enter_context(self.threads)
            if self._reads_twice and self.spool:
                lines = sum(map(len, blocks))  # This pass fills the spool.
                self._read_known_links(lines)
                blocks = self.spool
            if options.sample is not None:
                candidates = while_reading.enter_context(Spool(options.temp_dir))
                required = self.known_links and self.known_links.lines
                self.sample = ReservoirSample(
                    blocks, options.sample, self._settings.seed, candidates, required
                )
                blocks = self.sample
            blocks = self._guard.watch_reading(blocks)
            corpus = read_corpus(blocks, self._settings.fold_case, folder, vocabularies, self.threads)
        if options.memory is not None:
            release_free_memory()
        self._stack.enter_context(corpus)
        if not self._reads_twice:
            self._read_known_links(len(corpus))
        return corpus

    def read_guidance(self, corpus: Corpus, text: ParallelText, continues_model: bool) -> TrainingData:
        """Return the corpus together with its known links, weights, dictionary and files of word classes.

        Args:
            corpus: What `read_corpus` returned.
            text: The text as the user named it. Its options, such as the encoding, apply to those files too.
            continues_model: Whether the text only adds to an earlier model.
        """
        options, text_options = self._options, get_text_options(text)
        links = weights = dictionary = dictionary_identity = None
        if self.known_links and options.links is not None:
            from ibm.training.data.supervision import arrange_links_by_line

            sampled_lines = None if self.sample is None else self.sample.lines - 1
            blocks = self.spool or self._spool_for_links
            links = arrange_links_by_line(self.known_links, options.links, corpus, sampled_lines, blocks)
        if options.weights is not None:
            from ibm.training.data.supervision import read_weights

            weights = read_weights(options.weights, corpus)
        if options.dictionary is not None:
            from ibm.training.data.dictionary import read_dictionary

            dictionary, dictionary_identity = read_dictionary(
                options.dictionary, corpus, text_options, continues_model
            )
        return TrainingData(
            corpus,
            weights,
            links,
            dictionary,
            class_files=(options.source_classes, options.target_classes),
            dictionary_identity=dictionary_identity,
            encoding=text_options.encoding,
            threads=self.threads.count,
        )

    def _open_spool(self) -> Spool:
        return self._stack.enter_context(Spool(self._options.temp_dir))

    def _observe(self, blocks: Iterable[TextBlock]) -> Iterator[TextBlock]:
        """Yield the same blocks, and keep what later steps need to know of them."""
        for block in blocks:
            self.was_tokenized |= block.written is not None
            if self.spool:
                self.spool.append(block)
            elif self._options.links is not None and self.was_tokenized:
                self._spool_for_links = self._spool_for_links or self._open_spool()
                self._spool_for_links.append(block)
            if self.longest_lengths is not None:
                lengths = np.maximum(_count_tokens_by_line(block.source), _count_tokens_by_line(block.target))
                self.longest_lengths = keep_longest(self.longest_lengths, lengths)
            yield block

    def _read_known_links(self, lines: int) -> None:
        if self._options.links is not None:
            from ibm.training.data.supervision import read_known_links

            self.known_links = read_known_links(self._options.links, lines, self._options.last)


def _count_tokens_by_line(side: bytes) -> Longs:
    text = np.frombuffer(side, np.uint8)
    is_line_end = text == ord("\n")
    is_whitespace = (text == ord(" ")) | (text == ord("\t")) | is_line_end
    token_ends = np.flatnonzero(is_whitespace[1:] > is_whitespace[:-1])
    return np.diff(np.searchsorted(token_ends, np.flatnonzero(is_line_end)), prepend=0)
