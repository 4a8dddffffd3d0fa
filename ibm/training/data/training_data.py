"""Define `TrainingData`: a corpus, with whatever else is known about it."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibm.models.emissions.batch import AnnotatedShard
from ibm.options import MOST_CLASSES
from ibm.tables.lattice import count_cells, select_sentences, sentence_lengths
from ibm.tables.word_pairs import PairCounts, SparseCounts, pack_keys, sum_sparse_counts
from ibm_base.runtime.arrays import Booleans, Doubles, Longs, lengths_to_starts, split_evenly
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.threads import Result, Threads
from ibm_base.text.words.corpus import Corpus
from ibm_base.text.words.shards import Shard, concatenate
from ibm_base.text.words.vocabulary import Vocabulary
from symmetrize.links import LinkBlock, slice_lines


class AlreadyCounted(NamedTuple):
    """The part of the inputs that is in the counts which training keeps from an earlier model."""

    lines: Longs  # Counted from 0, ascending.
    weights_left: Doubles  # What each of these lines still adds, which is usually nothing.
    dictionary_left: PairCounts | None  # What each entry of the dictionary still adds.

    def deduct(self, weights: Doubles | None, first: int, last: int) -> Doubles | None:
        """Return the weights of the lines from `first` up to `last`, given those that they came with."""
        part = slice(*np.searchsorted(self.lines, [first, last]))
        if part.start == part.stop:
            return weights
        weights = np.ones(last - first) if weights is None else weights.copy()
        weights[self.lines[part] - first] = self.weights_left[part]
        return weights


@dataclass(frozen=True)
class TrainingData:
    """All the input of training. Everything but the corpus is optional.

    Attributes:
        corpus: The text as word ids.
        weights: How many times each line counts.
        links: The known links of each line.
        dictionary: Prior counts of word pairs.
        class_files: The files with the source and the target words' classes.
        is_redundant: Marks the lines that repeat an earlier pair, or are untranslated copies.
        dictionary_identity: What a checkpoint recognizes the dictionary by.
        already_counted: What an earlier model has counted. It is None unless that model's counts are kept.
        encoding: The encoding of the text, and so of the class files.
        recounted: The vocabularies with each line counted once, if that has been done.
        threads: The number of threads for `map_shards`.
    """

    corpus: Corpus
    weights: Doubles | None = None
    links: LinkBlock | None = None
    dictionary: PairCounts | None = None
    class_files: tuple[PathLike | None, PathLike | None] = (None, None)
    is_redundant: Booleans | None = None
    dictionary_identity: PairCounts | None = None
    already_counted: AlreadyCounted | None = None
    encoding: str | None = None
    recounted: tuple[Vocabulary, Vocabulary] | None = None
    threads: int = 1

    @property
    def vocabularies(self) -> tuple[Vocabulary, Vocabulary]:
        """The source and the target words, with the counts that the model will have."""
        return self.recounted or (self.corpus.source_vocabulary, self.corpus.target_vocabulary)

    @property
    def digest(self) -> str:
        """A hash that identifies the text."""
        return self.corpus.digest

    def load_shard(self, index: int) -> AnnotatedShard:
        """Return one shard with its weights, known links and redundant lines. Any thread may call this."""
        first, last = self.corpus.shard_starts[index : index + 2]
        weights = None if self.weights is None else self.weights[first:last]
        if self.already_counted:
            weights = self.already_counted.deduct(weights, first, last)
        links = None if self.links is None else slice_lines(self.links, first, last)
        is_redundant = None if self.is_redundant is None else self.is_redundant[first:last]
        return AnnotatedShard(self.corpus.shards[index], first, weights, links, is_redundant=is_redundant)

    def shards(self) -> Iterator[AnnotatedShard]:
        """Yield the corpus shard by shard, as `load_shard` gives them."""
        return map(self.load_shard, range(len(self.corpus.shards)))

    def map_shards(self, function: Callable[[AnnotatedShard], Result]) -> Iterator[Result]:
        """Yield `function(shard)` for each shard in order. All threads load shards and work on them."""
        indices = range(len(self.corpus.shards))
        with Threads(self.threads) as threads:
            yield from map_ahead(lambda index: function(self.load_shard(index)), indices, threads)

    def regroup_sample(self, max_length: int, shares: tuple[float, float], cells: int) -> Iterator[Shard]:
        """Yield the words of a sample of the training pairs, regrouped into shards of about equal size.

        Args:
            max_length: Pairs with a longer side are left out.
            shares: Two fractions of the text. A larger sample contains a smaller one, and this yields the
                pairs that the second has and the first lacks. So (0, 1) gives all pairs.
            cells: About how many cells each shard should have.
        """
        parts: list[Shard] = []
        cells_held = 0

        def join_parts() -> Shard:
            return Shard(*(concatenate(side) for side in zip(*parts, strict=True)))

        def cut_sample(shard: AnnotatedShard) -> list[tuple[Shard, int]]:
            """Return the shard's part of the sample, in parts that are small enough, each with its cells."""
            shard = shard.distinct()
            pairs = shard.training_pairs(max_length, shares[1])
            if shares[0]:
                pairs = np.setdiff1d(pairs, shard.training_pairs(max_length, shares[0]), assume_unique=True)
            starts = lengths_to_starts(count_cells(shard.words, pairs))
            return [
                (
                    Shard(*(select_sentences(side, pairs[first:last]) for side in shard.words)),
                    int(starts[last] - starts[first]),
                )
                for first, last in split_evenly(starts, cells)
            ]

        for part, part_cells in itertools.chain.from_iterable(self.map_shards(cut_sample)):
            if parts and cells_held + part_cells > cells:
                yield join_parts()
                parts, cells_held = [], 0
            parts.append(part)
            cells_held += part_cells
        if parts:
            yield join_parts()

    def thin_out(self, tokens: int) -> "TrainingData":
        """Return only the text of evenly spaced shards: at least one, and at most about `tokens` tokens."""
        total = sum(int(side.counts.sum()) for side in self.vocabularies)
        if total <= tokens:
            return self
        stride = -(-total // tokens)  # The quotient, rounded up.
        shards = self.corpus.shards[::stride]
        lines = sum(len(shard.source.starts) - 1 for shard in shards)
        corpus = Corpus(*self.vocabularies, shards, lines)
        return TrainingData(corpus, class_files=self.class_files, encoding=self.encoding)

    def bound_classes(self, induced: int) -> int:
        """Return the most word classes that a side can have, if `induced` are made where no file is given."""
        return induced if self.class_files == (None, None) else MOST_CLASSES

    def count_lengths(self, max_length: int) -> Longs:
        """Return a row (source length l, target length m, number of pairs) for each pair of lengths.

        The rows ascend. Only the pairs that training will see are counted, so there may be no row at all.
        """

        def count(shard: AnnotatedShard) -> SparseCounts:
            pairs = shard.distinct().training_pairs(max_length, 1)
            keys = pack_keys(*(sentence_lengths(side)[pairs] for side in shard.words))
            return SparseCounts(*np.unique(keys, return_counts=True))

        tallies = [SparseCounts(*np.zeros((2, 0), np.int64))]
        for tally in self.map_shards(count):
            tallies = [sum_sparse_counts([*tallies, tally])]
        keys, pairs = tallies[0]
        l, m = keys >> 32, keys & 0xFFFFFFFF
        return np.stack([l, m, pairs], 1)
