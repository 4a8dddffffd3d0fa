"""Encode a whole corpus as two vocabularies and shards of word ids, in memory or in a temporary file.

Word ids go by falling count, so they are known only when all the text has been read. Until then the shards
hold the numbers that an interner gives the spellings, and afterwards they are renumbered.
"""

import functools
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

import numpy as np

from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import SentenceBlock, TextBlock
from ibm_base.text.words.interner import TokenInterner, renumber
from ibm_base.text.words.shards import Sentences, Shard, concatenate, slice_sentences
from ibm_base.text.words.shared_interner import PartlyNumbered, SharedInterner
from ibm_base.text.words.stored_shards import NarrowSentences, NarrowShards, SpilledShards, list_shard_lines
from ibm_base.text.words.vocabulary import Vocabulary

SHARD_TOKENS = 1 << 20  # A shard ends with the line that brings it to this many tokens, on both sides.
_MAX_WIDE_SHARDS = 8  # A corpus with more shards than this keeps its ids in 16 bits.


class Corpus:
    """Parallel text as word ids. Its length is its number of lines, and threads may share it.

    Attributes:
        source_vocabulary: The source's words.
        target_vocabulary: The target's words.
        shards: Every line in order, with an empty pair for each line that cannot be aligned.
        shard_starts: The first line of each shard, counted from 0, and then the number of lines.
    """

    def __init__(
        self,
        source_vocabulary: Vocabulary,
        target_vocabulary: Vocabulary,
        shards: Sequence[Shard],
        lines: int,
    ) -> None:
        self.source_vocabulary = source_vocabulary
        self.target_vocabulary = target_vocabulary
        self.shards = shards
        self.shard_starts = [0, *itertools.accumulate(list_shard_lines(shards))]
        self._lines = lines
        self._pending_digest: Future[str] | None = None

    def __len__(self) -> int:
        return self._lines

    @functools.cached_property
    def digest(self) -> str:
        """The SHA-256 of the words and the encoded text, in hexadecimal. The first use costs a pass."""
        return self._pending_digest.result() if self._pending_digest else self._compute_digest()

    def start_digest(self) -> None:
        """Start to compute `digest` on another thread."""
        pool = ThreadPoolExecutor(1)
        self._pending_digest = pool.submit(self._compute_digest)
        pool.shutdown(wait=False)

    def _compute_digest(self) -> str:
        digest = hashlib.sha256()
        for vocabulary in (self.source_vocabulary, self.target_vocabulary):
            # Leave out the counts and the spellings, which may include those of an earlier text.
            uncounted = Vocabulary(vocabulary.words, np.zeros(len(vocabulary)), vocabulary.fold_case)
            digest.update(uncounted.to_bytes())
        for shard in self.shards:
            for side in shard:
                digest.update(len(side.starts).to_bytes(8))
                digest.update(side.starts.data)
                digest.update(side.words.data)
        return digest.hexdigest()

    def close(self) -> None:
        """Delete the temporary file, if the shards are in one."""
        if isinstance(self.shards, SpilledShards):
            self.shards.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def read_corpus(
    blocks: Iterable[TextBlock],
    fold_case: bool = True,
    spill_to: PathLike | None = None,
    extend: tuple[Vocabulary, Vocabulary] | None = None,
    threads: Threads | None = None,
    shard_tokens: int = SHARD_TOKENS,
) -> Corpus:
    r"""Encode all the blocks. The result depends on their text, but not on their sizes or on `threads`.

    Args:
        blocks: The text.
        fold_case: Whether spellings that differ only in letter case are one word.
        spill_to: A folder in which to keep the shards in a temporary file, instead of in memory.
        extend: A source and a target vocabulary whose words keep their ids. Their own folding of case then
            holds instead of `fold_case`.
        threads: The pool to work on, if there is one.
        shard_tokens: The size of a shard.

    Example:
        >>> corpus = read_corpus([TextBlock(b"A rose\nthe Rose\n", b"une rose\nla rose\n", 2, 1)])
        >>> corpus.source_vocabulary.words, corpus.shards[0].source.words.tolist()
        (['rose', 'a', 'the'], [1, 0, 2, 0])
    """
    interners = [SharedInterner(), SharedInterner()]
    groups = _group_into_shards(_intern_blocks(blocks, interners[0], interners[1], threads), shard_tokens)
    stored = NarrowShards() if spill_to is None else SpilledShards(spill_to)
    counts = [np.zeros(0, np.int64), np.zeros(0, np.int64)]  # By side, and then by spelling.

    def join(pieces: list[Shard]) -> tuple[list[NarrowSentences], list[Longs]]:
        sides = [concatenate(side) for side in zip(*pieces, strict=True)]
        return [*map(NarrowSentences.from_sentences, sides)], [np.bincount(side.words) for side in sides]

    try:
        for sides, shard_counts in map_ahead(join, groups, threads):
            stored.append(sides)
            counts = [*map(_add_counts, counts, shard_counts)]
    except BaseException:
        if isinstance(stored, SpilledShards):
            stored.close()
        raise
    empty = Vocabulary([], [], fold_case)
    old_source, old_target = extend or (empty, empty)
    # Each interner is let go as soon as it can be, since its table is large.
    source, source_ids = old_source.extended(interners.pop(0).words(), counts[0])
    target, target_ids = old_target.extended(interners.pop(0).words(), counts[1])
    stored.renumber([source_ids, target_ids], threads)
    is_small = spill_to is None and len(stored) <= _MAX_WIDE_SHARDS
    return Corpus(source, target, list(stored) if is_small else stored, sum(stored.lines))


def read_monolingual(
    blocks: Iterable[SentenceBlock], fold_case: bool = True, extend: Vocabulary | None = None
) -> tuple[Vocabulary, Sentences]:
    """Return the vocabulary and the word ids of text in one language. See `read_corpus` for the rest."""
    interner = TokenInterner()
    sentences = concatenate([interner.encode(block.text) for block in blocks])
    base = Vocabulary([], [], fold_case) if extend is None else extend
    vocabulary, ids = base.extended(interner.words(), interner.counts)
    renumber(sentences.words, ids)
    return vocabulary, sentences


def _intern_blocks(
    blocks: Iterable[TextBlock], source: SharedInterner, target: SharedInterner, threads: Threads | None
) -> Iterator[Shard]:
    """Yield each block with its tokens as the numbers of their spellings."""

    def look_up(block: TextBlock) -> tuple[PartlyNumbered, PartlyNumbered]:
        return source.look_up(block.source), target.look_up(block.target)

    blocks = iter(blocks)
    first = map(look_up, itertools.islice(blocks, 1))  # Before it, the threads would find no spelling at all.
    for source_side, target_side in itertools.chain(first, map_ahead(look_up, blocks, threads)):
        yield Shard(source.complete(source_side), target.complete(target_side))


def _group_into_shards(blocks: Iterable[Shard], shard_tokens: int) -> Iterator[list[Shard]]:
    """Yield the pieces of each shard, which ends at the line that fills it.

    A line's size is its tokens plus one, so that empty lines count too.
    """
    pieces: list[Shard] = []
    room = shard_tokens
    for block in blocks:
        lines = len(block.source.starts) - 1
        size_before = block.source.starts + block.target.starts + np.arange(lines + 1)
        begin = 0
        while begin < lines:
            end = min(lines, int(size_before.searchsorted(size_before[begin] + room)))
            pieces.append(Shard(*(slice_sentences(side, begin, end) for side in block)))
            room -= int(size_before[end] - size_before[begin])
            begin = end
            if room <= 0:
                yield pieces
                pieces, room = [], shard_tokens
    if pieces:
        yield pieces


def _add_counts(first: Longs, second: Longs) -> Longs:
    """Add the shorter of two arrays to the start of the longer, and return that."""
    shorter, longer = sorted((first, second), key=len)
    longer[: len(shorter)] += shorter
    return longer
