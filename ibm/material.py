"""A corpus, with whatever else is known about it, as training reads it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitext.corpus import Corpus
from bitext.errors import AlignerError
from bitext.sources import PathLike
from bitext.vocabulary import Vocabulary
from ibm.engine.arrays import Doubles, Longs
from ibm.engine.lattice import lengths_of
from ibm.expectation import chosen_pairs
from ibm.guidance import Portion
from ibm.tables.pairs import PairCounts, Tally, keys_of, sum_tallies
from symmetrize.links import LinkBlock, cut


@dataclass(frozen=True)
class Material:
    corpus: Corpus
    weights: Doubles | None = None  # By line.
    links: LinkBlock | None = None  # By line.
    dictionary: PairCounts | None = None
    class_files: tuple[PathLike | None, PathLike | None] = (None, None)

    @property
    def vocabularies(self) -> tuple[Vocabulary, Vocabulary]:
        return self.corpus.source_vocabulary, self.corpus.target_vocabulary

    @property
    def digest(self) -> str:
        return self.corpus.digest

    def portions(self) -> Iterator[Portion]:
        first = 0
        for shard in self.corpus.shards:
            last = first + len(shard.source.starts) - 1
            weights = None if self.weights is None else self.weights[first:last]
            yield Portion(shard, first, weights, None if self.links is None else cut(self.links, first, last))
            first = last

    def lengths(self, max_length: int) -> Longs:
        """A row (l, m, number of pairs) for each length pair that training will see, ascending."""
        tallies = []
        for portion in self.portions():
            pairs = chosen_pairs(portion, max_length, 1)
            keys = keys_of(*(lengths_of(side)[pairs] for side in portion.shard))
            tallies.append(Tally(*np.unique(keys, return_counts=True)))
        if not any(len(tally.keys) for tally in tallies):
            raise AlignerError(
                f"there is nothing to train on: none of the {len(self.corpus):,} lines is a pair with 1 to "
                f"{max_length} tokens on each side (--max-length) and a weight above 0"
            )
        keys, pairs = sum_tallies(tallies)
        return np.stack([keys >> 32, keys & 0xFFFFFFFF, pairs], 1)
