"""Hold sentence pairs with what else is known about them, as both training and aligning take them.

Text passes through three units. A *block* is a run of lines as they were read. A *shard* is a run of lines
as word ids. A *batch* is as many of a shard's usable pairs as fill one lattice.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ibm.tables.lattice import find_usable_pairs, select_sentences
from ibm_base.runtime.arrays import Booleans, Doubles, Floats, Longs
from ibm_base.text.blocks import TextBlock
from ibm_base.text.words.shards import Shard, slice_sentences
from symmetrize.links import LinkBlock, take_lines
from symmetrize.links import slice_lines as cut_links

# The fractional parts of this number's multiples spread evenly, whatever period the corpus has.
_GOLDEN_RATIO = 0.6180339887498949


class Similarity(NamedTuple):
    """How similar a pretrained encoder finds each source and target word of one sentence pair."""

    cosines: Floats  # A row per source word. NaN where the encoder drops or does not know either word.
    trust: float  # From 0, where the cosines look like noise, to 1.
    word_vectors: tuple[Floats, Floats] | None = None  # By side, a row for each word, if they were asked for.


class Batch(NamedTuple):
    """The sentence pairs that fill one lattice. No pair has an empty side.

    The fields are those of `AnnotatedShard`, for these pairs only.
    """

    words: Shard
    weights: Doubles
    links: LinkBlock | None
    unknown: Sequence[Sequence[str]]
    similarities: Sequence[Similarity] | None = None


class AnnotatedShard(NamedTuple):
    """A shard, with what else is known about its lines.

    Attributes:
        words: The lines as word ids.
        first_line: The number of the first line in the corpus, from 0.
        weights: How much each line counts in training. None counts each line once.
        links: The links that are known in advance, if any are.
        unknown: By side, the words that the vocabulary lacks. Their ids follow the vocabulary's.
        block: The same lines as they were written, if those were kept.
        is_redundant: By line, whether it repeats an earlier pair or is an untranslated copy.
        similarities: By line, what a pretrained encoder says, if one is used.
    """

    words: Shard
    first_line: int = 0
    weights: Doubles | None = None
    links: LinkBlock | None = None
    unknown: Sequence[Sequence[str]] = ((), ())
    block: TextBlock | None = None
    is_redundant: Booleans | None = None
    similarities: Sequence[Similarity] | None = None

    @property
    def lines(self) -> int:
        """The number of lines."""
        return len(self.words.source.starts) - 1

    def cut(self, first: int, last: int) -> "AnnotatedShard":
        """Return the lines from `first` up to `last`, without their `block`."""
        return AnnotatedShard(
            Shard(*(slice_sentences(side, first, last) for side in self.words)),
            self.first_line + first,
            None if self.weights is None else self.weights[first:last],
            None if self.links is None else cut_links(self.links, first, last),
            self.unknown,
            is_redundant=None if self.is_redundant is None else self.is_redundant[first:last],
            similarities=self.similarities and self.similarities[first:last],
        )

    def distinct(self) -> "AnnotatedShard":
        """Return the shard with a weight of 0 on its redundant lines."""
        if self.is_redundant is None:
            return self
        weights = np.where(self.is_redundant, 0.0, 1.0 if self.weights is None else self.weights)
        return self._replace(weights=weights, is_redundant=None)

    def training_pairs(self, max_length: int, share: float = 1.0) -> Longs:
        """Return the numbers of the lines to train on, within this shard.

        Args:
            max_length: Lines with a longer side are left out, as are those with an empty side or no weight.
            share: The part of the other lines to take, evenly spread. Lines with known links are all taken.
        """
        pairs = find_usable_pairs(self.words, max_length)
        if self.weights is not None:
            pairs = pairs[self.weights[pairs] > 0]
        if share >= 1:
            return pairs
        chosen = (pairs + self.first_line) * _GOLDEN_RATIO % 1 < share
        if self.links is not None:
            chosen |= np.diff(self.links.starts)[pairs] > 0
        return pairs[chosen]

    def batch(self, pairs: Longs) -> Batch:
        """Return a batch of the lines with these numbers, which must have words on both sides."""
        return Batch(
            Shard(*(select_sentences(side, pairs) for side in self.words)),
            np.ones(len(pairs)) if self.weights is None else self.weights[pairs],
            None if self.links is None else take_lines(self.links, pairs),
            self.unknown,
            self.similarities and [self.similarities[pair] for pair in pairs],
        )


# A shard, or a function that makes it. The function lets the thread that works on the shard do that too.
LazyShard = AnnotatedShard | Callable[[], AnnotatedShard]


def load_shard(shard: LazyShard) -> AnnotatedShard:
    """Return the shard, making it if that is still to be done."""
    return shard() if callable(shard) else shard
