"""Lay out a batch of sentence pairs as a lattice, which has one number for every possible link.

The translation table fills a lattice with t(target word | source word), and a model turns those numbers
into link posteriors in place. The reverse direction has a lattice of its own with the sides exchanged, so
no model knows which direction it serves.

A pair with l source and m target words has m rows of *cells*, one row for each target word. Each row holds
l numbers, and then zeros up to a multiple of LANES (sixteen), so that kernels can work on whole vectors.
That padded length is the pair's *stride*. Every kernel must leave the padding at zero. NULL's cells are in a
separate array.

    >>> lattice = lattice_from_matrix([[0.5, 0.25, 0.125], [1.0, 0.75, 0.0]])
    >>> lattice.cells.reshape(2, LANES)[:, :4].tolist()
    [[0.5, 0.25, 0.0, 0.0], [1.0, 0.75, 0.0, 0.0]]
    >>> lattice.null.tolist()
    [0.125, 0.0]

tests/ibm/plain_arrays.py converts between whole batches and plain matrices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ibm.tables.fixed_point import ONE_COUNT
from ibm_base.runtime.arrays import Doubles, Floats, Ints, Longs, lengths_to_starts, split_evenly
from ibm_base.runtime.bits import prefetch, unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.runtime.simd import LANES, load, store, transpose_tile
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.words.shards import Sentences, Shard

FORWARD, REVERSE = 0, 1
DIRECTIONS = ("forward", "reverse")
NULL = -1  # The source position of a target word that has no link.

# A batch of this many cells is large enough to hide Python's share of the work, and stays in the cache.
BATCH_CELLS = 1 << 18
# Kernels prefetch the cells this far ahead, which is about one sentence pair.
CELLS_AHEAD = 1024
# A pair's padding counts as this many cells in a batch. It outweighs the real cells of a very short pair.
_PADDING_CELLS = 4 * LANES
_SENTENCES_AHEAD = 8  # A sentence is prefetched this many sentences before it is copied.


class Lattice(NamedTuple):
    """A batch of sentence pairs in one direction, with a number for every possible link."""

    source: Sentences
    target: Sentences
    cells: Floats  # The rows of all pairs, one after another.
    cell_starts: Longs  # By pair: where its rows begin. A last entry marks the end.
    null: Floats  # By target token: its cell for NULL.
    weights: Doubles  # What one link of each pair adds to a fixed-point count.
    longest: int  # The longest sentence of either side, which sizes the models' buffers.

    @property
    def pairs(self) -> int:
        """The number of sentence pairs."""
        return len(self.weights)


class PairExtent(NamedTuple):
    """Where one pair lies in a lattice. The cell of link i-j is at `first_cell + j * stride + i`."""

    l: int  # The source's length.
    m: int  # The target's length.
    stride: int  # l, rounded up to whole vectors.
    first_cell: int
    first_source: int  # The index of its first token in `source.words`.
    first_target: int  # The same in `target.words`, and in `null`.


@inline
def locate_pair(lattice: Lattice, pair: int) -> PairExtent:
    """Return the lengths of one sentence pair, and where it lies in the lattice."""
    first_source, first_target = lattice.source.starts[pair], lattice.target.starts[pair]
    l = lattice.source.starts[pair + 1] - first_source
    m = lattice.target.starts[pair + 1] - first_target
    return PairExtent(l, m, (l + LANES - 1) & -LANES, lattice.cell_starts[pair], first_source, first_target)


@inline
def diagonal_position(j: int, l: int, m: int) -> int:
    """Return the source position that is as far through its l words as j is through the m target words."""
    return (2 * j + 1) * l // (2 * m)


def sentence_lengths(sentences: Sentences) -> Longs:
    """Return each sentence's number of tokens."""
    return sentences.starts[1:] - sentences.starts[:-1]


def find_usable_pairs(shard: Shard, max_length: int | None = None) -> Longs:
    """Return the numbers of the pairs that have words on both sides, and at most `max_length` on each."""
    l, m = sentence_lengths(shard.source), sentence_lengths(shard.target)
    usable = np.minimum(l, m) > 0
    if max_length is not None:
        usable &= np.maximum(l, m) <= max_length
    return np.flatnonzero(usable)


def count_cells(shard: Shard, pairs: Longs) -> Longs:
    """Return l · m, the number of possible links, for each of these pairs."""
    return sentence_lengths(shard.source)[pairs] * sentence_lengths(shard.target)[pairs]


def sort_by_length(shard: Shard, pairs: Longs) -> Longs:
    """Sort the numbers of some pairs by source length and then by target length, up to 255 words.

    Pairs of similar lengths take the same branches in the kernels, and read the same parts of the position
    tables, so they are faster together.
    """
    l, m = (np.minimum(sentence_lengths(side)[pairs], 255).astype(np.uint16) for side in shard)
    return pairs[np.argsort(l << 8 | m, kind="stable")]


def split_into_batches(shard: Shard, pairs: Longs, scale: int = 1) -> list[Longs]:
    """Split the numbers of some pairs into equal batches, of up to about `scale` · BATCH_CELLS cells."""
    sizes = lengths_to_starts(count_cells(shard, pairs) + _PADDING_CELLS)
    batches = sizes[-1] // (scale * BATCH_CELLS) + 1
    return [pairs[first:last] for first, last in split_evenly(sizes, sizes[-1] // batches + 1)]


@kernel
def _copy_sentences(sentences: Sentences, chosen: Longs, copy: Sentences) -> None:
    for place in range(len(chosen)):
        shift = sentences.starts[chosen[place]] - copy.starts[place]
        upcoming = chosen[(place + _SENTENCES_AHEAD) % len(chosen)]
        prefetch(sentences.words, sentences.starts[upcoming])
        prefetch(sentences.words, sentences.starts[upcoming + 1] - 1)
        for token in range(copy.starts[place], copy.starts[place + 1]):
            copy.words[unsigned(token)] = sentences.words[unsigned(token + shift)]


def select_sentences(sentences: Sentences, chosen: Longs) -> Sentences:
    """Return a copy of the sentences with the `chosen` numbers, in that order."""
    starts = lengths_to_starts(sentences.starts[chosen + 1] - sentences.starts[chosen])
    copy = Sentences(np.empty(starts[-1], np.int32), starts)
    _copy_sentences(sentences, chosen, copy)
    return copy


def allocate_lattices(batch: Shard, weights: Doubles, workspace: Workspace) -> tuple[Lattice, Lattice]:
    """Return the forward and the reverse lattice of a batch, with cells that are not yet written.

    Args:
        batch: The sentence pairs. No sentence may be empty.
        weights: What one link of each pair adds to a fixed-point count.
        workspace: Holds the cells, which are valid until its next pair of lattices.
    """
    lengths = [sentence_lengths(side) for side in batch]
    longest = int(max(side.max() for side in lengths))

    def lattice(direction: int) -> Lattice:
        source, target = batch[direction], batch[1 - direction]
        strides = (lengths[direction] + LANES - 1) & -LANES
        cell_starts = lengths_to_starts(strides * lengths[1 - direction])
        cells = workspace.take(f"cells {direction}", cell_starts[-1])
        null = workspace.take(f"null {direction}", len(target.words))
        return Lattice(source, target, cells, cell_starts, null, weights, longest)

    return lattice(FORWARD), lattice(REVERSE)


def lattice_from_matrix(matrix: ArrayLike) -> Lattice:
    """Return the lattice of one sentence pair, for trying a model by hand. Each word's id is its position.

    Args:
        matrix: A row for each target word, with a column for each source word and a last one for NULL.
    """
    numbers = np.asarray(matrix, np.float32)
    l, m = numbers.shape[1] - 1, len(numbers)
    source, target = (Sentences(np.arange(size, dtype=np.int32), np.array([0, size])) for size in (l, m))
    lattice, _ = allocate_lattices(Shard(source, target), np.array([ONE_COUNT], np.float64), Workspace())
    lattice.cells[:] = 0
    lattice.cells.reshape(m, -1)[:, :l] = numbers[:, :l]
    lattice.null[:] = numbers[:, l]
    return lattice


def allocate_lattice_like(lattice: Lattice, workspace: Workspace, name: str) -> Lattice:
    """Return a lattice for the same pairs, whose unwritten cells are valid until `name` is used again."""
    cells = workspace.take(f"{name} cells", len(lattice.cells))
    return lattice._replace(cells=cells, null=np.empty_like(lattice.null))


def copy_lattice(lattice: Lattice, workspace: Workspace, name: str) -> Lattice:
    """Return a lattice with copies of the cells, which are valid until `name` is used again."""
    copy = allocate_lattice_like(lattice, workspace, name)
    copy.cells[:], copy.null[:] = lattice.cells, lattice.null
    return copy


@kernel
def _transpose(lattice: Lattice, other: Lattice, times_other: bool, out: Floats) -> None:
    """Transpose each pair's cells in tiles of sixteen by sixteen, into the layout of `other`."""
    for pair in range(len(lattice.weights)):
        l, m, stride, first_cell, _, _ = locate_pair(lattice, pair)
        opposite = locate_pair(other, pair)
        for j in range(0, m, LANES):
            for i in range(0, l, LANES):
                destination = opposite.first_cell + i * opposite.stride + j, opposite.stride, l - i
                transpose_tile(lattice.cells, (first_cell + j * stride + i, stride, m - j), out, destination)
        for cell in range(opposite.first_cell, opposite.first_cell + l * opposite.stride, LANES):
            prefetch(lattice.cells, first_cell + cell - opposite.first_cell + CELLS_AHEAD)
            prefetch(out, cell + CELLS_AHEAD)
            if times_other:
                prefetch(other.cells, cell + CELLS_AHEAD)
                store(out, cell, load(out, cell) * load(other.cells, cell))


def transpose_forward(
    lattices: tuple[Lattice, Lattice], workspace: Workspace, *, times_reverse: bool = False
) -> Lattice:
    """Return the forward cells laid out as the reverse ones are, with a row for each source word.

    Args:
        lattices: The forward and the reverse lattice.
        workspace: Holds the result, which is valid until the next call.
        times_reverse: Whether to multiply each cell by the reverse cell of the same link.
    """
    forward, reverse = lattices
    out = reverse._replace(cells=workspace.take("transposed cells", len(reverse.cells)))
    _transpose(forward, reverse, times_reverse, out.cells)
    return out


def allocate_alignments(lattice: Lattice) -> Ints:
    """Return an unwritten array for the batch's alignments: a source position for each target token."""
    return np.empty(len(lattice.null), np.int32)
