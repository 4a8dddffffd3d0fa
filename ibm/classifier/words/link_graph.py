"""Choose the links that the word network corrects, and describe them and their tokens.

Conventions attach function words to the links beside them, where the model may give no probability at all.
So the graph has every link of some probability, and also the sixteen links that are nearest to each
likely one. Below, p is the link classifier's probability. A link's features are:

     0-28   p in a window: the 5 × 5 links around it, and those three words away in its row and its column
    29      the log odds of its own p
    30-35   for each direction: its posterior, the logarithm of that, and the logarithm of its emission
    36-39   for each of its two tokens: the best p of the token's links, and their sum
    40-41   whether the two tokens are identical, and a constant 1
    42-50   with an encoder: the cosines of the 3 × 3 links around it
    51-54   with an encoder, for each token: its best cosine, and how far this link's is below that

A token's features are:

     0-5    the smoothed means of its word's first six columns in `word_statistics`
     6-7    the logarithm of its relative frequency, and 1 / √(its count in the corpus)
     8-10   whether it has neither a letter nor a digit, whether it has a digit, and its log length
    11-13   the best p of its links, their sum, and a constant 1

Each is scaled to about 1. Stored weights rely on all of this, and on the constants below.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ibm.classifier.interface import Inference
from ibm.classifier.word_statistics import COUNT, SEEN, TYPICAL_TOKEN
from ibm.models.emissions.batch import Similarity
from ibm.models.emissions.word_shapes import DIGIT, HASH_SHIFT, LETTER, count_letters
from ibm.tables.lattice import Lattice
from ibm_base.runtime.arrays import Array, Floats, Longs, lengths_to_starts
from ibm_base.runtime.simd import LANES

_PLAUSIBLE = 0.01  # A link of this probability is corrected.
_LIKELY = 0.2  # With this probability, so are the links near it.
_MARGIN = 0.005  # Log odds are taken as if a probability were at least this far from 0 and from 1.
_BORDER = 3  # The farthest of the steps below.
_BEST_AND_SUM = slice(11, 13)  # The features of a token that its links have too.

# Steps from one link to another, as (source words, target words).
_ADJACENT = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]
_SQUARE = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
_NEAR = _SQUARE + [step for far in (-3, -2, 2, 3) for step in ((far, 0), (0, far))]
_WINDOW = [(i, j) for i in range(-2, 3) for j in range(-2, 3)] + [(-3, 0), (3, 0), (0, -3), (0, 3)]


class Tokens(NamedTuple):
    """The source or the target tokens of a graph."""

    keys: Longs  # By token: its word, as `WordNetwork.keys` identifies it.
    features: Floats  # By token.
    neighbours: Longs  # By token: the one before, itself, and the one after. -1 stands for none.
    of_link: Longs  # By link: its token on this side.


class LinkGraph(NamedTuple):
    """Some links of one or more sentence pairs. Every array but those of `sides` has a row for each link."""

    probabilities: Floats  # The link classifier's.
    features: Floats
    neighbours: Longs  # Itself, and the links above, below, left and right of it. -1 stands for none.
    sides: tuple[Tokens, Tokens]


def compute_log_odds(probabilities: Floats) -> Floats:
    """Return log odds that stay between about -5 and 5, so that a correction can overturn any of them."""
    return np.log((probabilities + _MARGIN) / (1 + _MARGIN - probabilities))


def _concatenate_numbers(parts: Sequence[Longs], counts: Iterable[int]) -> Longs:
    """Concatenate arrays that each number `count` things from 0, so that the numbers run on. -1 stays."""
    shifts = lengths_to_starts(np.fromiter(counts, np.int64))[:-1]
    return np.concatenate(
        [np.where(part < 0, -1, part + shift) for part, shift in zip(parts, shifts, strict=True)]
    )


def join_graphs(graphs: Sequence[LinkGraph]) -> LinkGraph:
    """Return one graph with the pairs of several."""

    def join_tokens(parts: Sequence[Tokens]) -> Tokens:
        keys, features, neighbours, of_link = zip(*parts, strict=True)
        return Tokens(
            np.concatenate(keys),
            np.concatenate(features),
            _concatenate_numbers(neighbours, map(len, keys)),
            _concatenate_numbers(of_link, map(len, keys)),
        )

    probabilities, features, neighbours, sides = zip(*graphs, strict=True)
    source, target = map(join_tokens, zip(*sides, strict=True))
    return LinkGraph(
        np.concatenate(probabilities),
        np.concatenate(features),
        _concatenate_numbers(neighbours, map(len, neighbours)),
        (source, target),
    )


class _Grid:
    """Lays several pairs' matrices one below another in a flat array, with a border of zeros around each.

    A step from one link to another is then the same distance everywhere, and needs no check of bounds.
    """

    def __init__(self, source_lengths: Longs, target_lengths: Longs) -> None:
        self._shapes = list(zip(source_lengths.tolist(), target_lengths.tolist(), strict=True))
        self._first_rows = _BORDER + lengths_to_starts(source_lengths + _BORDER)
        self._width = int(target_lengths.max()) + _BORDER  # The end of a row is also the next one's border.

    def fill(self, matrices: Iterable[Array | bool], dtype: type = np.float32) -> Array:
        """Return a grid that holds a matrix for each pair. Padding at the end of its rows is dropped."""
        grid = np.zeros((self._first_rows[-1], self._width), dtype)
        for first, (l, m), matrix in zip(self._first_rows.tolist(), self._shapes, matrices, strict=False):
            grid[first : first + l, :m] = matrix if isinstance(matrix, bool) else matrix.reshape(l, -1)[:, :m]
        return grid.ravel()

    def step(self, places: Longs, steps: list[tuple[int, int]]) -> Longs:
        """Return, for each place, a row of the places that these steps lead to."""
        return places[:, None] + np.array([i * self._width + j for i, j in steps])

    def locate(self, places: Longs) -> tuple[Longs, Longs, Longs]:
        """Return the pair, the source position and the target position of each place."""
        rows, columns = np.divmod(places, self._width)
        pairs = np.searchsorted(self._first_rows, rows, "right") - 1
        return pairs, rows - self._first_rows[pairs], columns


def _choose_links(grid: _Grid, probabilities: Floats, pairs: int) -> Longs:
    """Return the places, ascending, of the links that are plausible or near a likely one."""
    is_chosen = probabilities >= _PLAUSIBLE
    is_chosen[grid.step(np.flatnonzero(probabilities >= _LIKELY), _NEAR)] = True
    return np.flatnonzero(is_chosen & grid.fill([True] * pairs, np.bool_))


def _find_cells(lattice: Lattice, pairs: Longs, rows: Longs, columns: Longs) -> Longs:
    """Return the index of some cells in a lattice."""
    lengths = lattice.source.starts[pairs + 1] - lattice.source.starts[pairs]
    return lattice.cell_starts[pairs] + rows * ((lengths + LANES - 1) & -LANES) + columns


def _describe_tokens(
    statistics: Floats, corpus_tokens: float, shapes: Longs, of_link: Longs, probabilities: Floats
) -> Floats:
    """Return each token's features, from its word's row of statistics, its shape, and its links."""
    best = np.zeros(len(shapes), np.float32)
    np.maximum.at(best, of_link, probabilities)
    letters = count_letters.py_func(shapes)  # type: ignore[attr-defined]  # Uncompiled, it takes arrays.
    columns = [
        (statistics[:, :SEEN] + TYPICAL_TOKEN) / (statistics[:, SEEN, None] + 1),
        np.log(statistics[:, COUNT] / corpus_tokens) / 6 + 1.5,
        1 / np.sqrt(statistics[:, COUNT]),
        shapes & (LETTER | DIGIT) == 0,
        shapes & DIGIT != 0,
        np.log(letters + 1) / 2,
        best,
        np.minimum(np.bincount(of_link, probabilities, len(shapes)), 3),
        np.ones(len(shapes)),
    ]
    return np.column_stack(columns).astype(np.float32)


def _list_token_neighbours(starts: Longs) -> Longs:
    """Return `Tokens.neighbours` for sentences that begin at `starts`."""
    neighbours = np.arange(starts[-1])[:, None] + np.array([-1, 0, 1])
    neighbours[starts[:-1], 0] = neighbours[starts[1:] - 1, 2] = -1
    return neighbours


def _describe_cosines(
    grid: _Grid, places: Longs, similarities: Sequence[Similarity], sides: Sequence[Tokens]
) -> list[Floats]:
    """Return the columns of the links' features 42 to 54."""
    matrices = [np.nan_to_num(similarity.cosines) for similarity in similarities]
    cosines = grid.fill(matrices)
    columns = [3 * cosines[grid.step(places, _SQUARE)]]
    for side, tokens in enumerate(sides):
        best = np.concatenate([matrix.max(axis=1 - side) for matrix in matrices])[tokens.of_link]
        columns += [2 * best, 3 * (best - cosines[places])]
    return columns


def build_graph(
    inference: Inference,
    probabilities: Lattice,
    pairs: range,
    statistics: tuple[Floats, Floats],
    corpus_tokens: tuple[float, float],
) -> tuple[LinkGraph, Longs]:
    """Return the graph of some consecutive pairs of a batch, and each link's cell in `probabilities`.

    Args:
        inference: Both directions' results for the batch. Its emissions must have the tokens' shapes.
        probabilities: The link classifier's, with a row for each source word.
        pairs: The pairs' numbers in the batch.
        statistics: The source's and the target's table from `word_statistics`.
        corpus_tokens: The number of tokens on each side of the training corpus.
    """
    forward, shapes = inference.posteriors[0], inference.emissions.word_shapes
    assert shapes is not None
    sentences, bounds = (forward.source, forward.target), slice(pairs.start, pairs.stop + 1)
    grid = _Grid(*(np.diff(side.starts[bounds]) for side in sentences))
    cell_starts = probabilities.cell_starts
    in_grid = grid.fill(probabilities.cells[cell_starts[pair] : cell_starts[pair + 1]] for pair in pairs)
    places = _choose_links(grid, in_grid, len(pairs))
    own = in_grid[places]
    pair_of_link, i, j = grid.locate(places)

    def describe_side(side: int, positions: Longs) -> Tokens:
        first, last = sentences[side].starts[[pairs.start, pairs.stop]]
        starts, side_shapes = sentences[side].starts[bounds] - first, shapes[side][first:last]
        of_link, rows = starts[pair_of_link] + positions, statistics[side][sentences[side].words[first:last]]
        features = _describe_tokens(rows, corpus_tokens[side], side_shapes, of_link, own)
        return Tokens(
            2 * (side_shapes >> HASH_SHIFT) + side, features, _list_token_neighbours(starts), of_link
        )

    source, target = sides = describe_side(0, i), describe_side(1, j)
    cells = _find_cells(probabilities, pairs.start + pair_of_link, i, j)
    columns = [in_grid[grid.step(places, _WINDOW)], compute_log_odds(own) / 3]
    for direction, its_cells in enumerate((_find_cells(forward, pairs.start + pair_of_link, j, i), cells)):
        posterior = inference.posteriors[direction].cells[its_cells]
        emission = inference.emissions.lattices[direction].cells[its_cells]
        columns += [posterior, np.log(posterior + 1e-5) / 6 + 1, np.log(emission + 1e-7) / 5 + 1.5]
    columns += [tokens.features[:, _BEST_AND_SUM].take(tokens.of_link, axis=0) for tokens in sides]
    columns += [source.keys[source.of_link] + 1 == target.keys[target.of_link], np.ones_like(own)]
    if evidence := inference.encoder_evidence:
        columns += _describe_cosines(grid, places, evidence.similarities[pairs.start : pairs.stop], sides)

    numbers = np.zeros(len(in_grid), np.int32)  # Each place's link, counted from 1.
    numbers[places] = np.arange(1, len(places) + 1)
    neighbours = numbers[grid.step(places, _ADJACENT)].astype(np.int64) - 1
    return LinkGraph(own, np.column_stack(columns), neighbours, sides), cells
