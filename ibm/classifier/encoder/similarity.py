"""Measure how alike the encoder finds each source and target word, and how far to trust it on a pair.

The vectors of a sentence's pieces are centred, which removes what they share: the language and the topic.
The cosine of two words is then the mean of two measures, that of their summed pieces and that of their
closest two pieces.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ibm.classifier.encoder.windows import read_groups
from ibm.models.emissions.batch import Similarity
from ibm_base.runtime.arrays import Booleans, Floats, Longs, lengths_to_starts, split_evenly
from ibm_base.runtime.threads import Threads

if TYPE_CHECKING:
    from ibm.classifier.encoder.network import EncoderNetwork

VectorMap = Callable[[Floats], Floats]  # From one matrix with a row for each word to another.

# Centring takes only n / (n + 3) of the mean off a sentence of n pieces. Otherwise little would be left of a
# sentence of a word or two.
_SHRINKAGE = 3
_MAX_PIECES_PER_WORD = 24  # The rest of a word is ignored. Only an address or the like has more.
_PIECES_COMPARED_AT_ONCE = 512
# Words' best cosines average 0.1 to 0.2 in a language that the encoder never saw, and 0.3 to 0.8 otherwise.
# The trust rises from 0 to 1 between these two averages.
_NOISE_COSINE, _TRUSTED_COSINE = 0.2, 0.38


class _SentencePieces(NamedTuple):
    pieces: Longs
    starts: Longs  # For each word that has pieces: its first one.
    has_pieces: Booleans  # By word.
    is_known: Booleans  # By word: whether most of its pieces are in the encoder's vocabulary.
    has_letter: Booleans  # By word.


def _split_sentence(
    words: Sequence[str], pieces_by_word: Mapping[str, list[int]], unknown: int | None
) -> _SentencePieces:
    pieces = [pieces_by_word[word][:_MAX_PIECES_PER_WORD] for word in words]
    counts = np.array([len(ids) for ids in pieces], np.int64)
    return _SentencePieces(
        np.array([piece for ids in pieces for piece in ids], np.int64),
        lengths_to_starts(counts[counts > 0]),
        counts > 0,
        np.array([2 * ids.count(unknown) < len(ids) for ids in pieces], bool),  # type: ignore[arg-type]
        np.array([any(map(str.isalpha, word)) for word in words], bool),
    )


def _normalize(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.einsum("ik,ik->i", vectors, vectors) + 1e-12)[:, None]


def _dot_products(first: Floats, second: Floats) -> Floats:
    return np.einsum("ik,jk->ij", first, second)  # `@` would call BLAS, which starts its own threads.


def _compute_word_cosines(
    pieces: Sequence[Floats], words: Sequence[Floats], starts: Sequence[Longs]
) -> Floats:
    """Return the cosine of each word pair, from each side's unit vectors and where its words start."""
    cosines = _dot_products(*words)
    source, target = pieces
    for first, last in split_evenly(starts[0], _PIECES_COMPARED_AT_ONCE):
        rows = starts[0][first : last + 1]
        closest = np.maximum.reduceat(_dot_products(source[rows[0] : rows[-1]], target), rows[:-1] - rows[0])
        cosines[first:last] += np.maximum.reduceat(closest, starts[1][:-1], axis=1)
    cosines /= 2
    return cosines


def _compute_trust(sentences: Sequence[_SentencePieces], cosines: Floats) -> float:
    # Numbers and punctuation match in any language, so they count only where there is nothing else.
    counted_words = [side.is_known & side.has_letter for side in sentences]
    if not all(map(np.any, counted_words)):
        counted_words = [side.is_known for side in sentences]
    counted = cosines[np.ix_(*counted_words)]
    mean_best = float(counted.max(axis=0).mean() + counted.max(axis=1).mean()) / 2
    trust = (mean_best - _NOISE_COSINE) / (_TRUSTED_COSINE - _NOISE_COSINE)
    return min(max(trust, 0.0), 1.0)


def _spread_over_words(sentence: _SentencePieces, word_vectors: Floats) -> Floats:
    """Return a row for every word, given one for each word that has pieces. An unknown word's row is zero."""
    rows = np.zeros((len(sentence.is_known), word_vectors.shape[1]), np.float32)
    rows[sentence.is_known] = word_vectors[sentence.is_known[sentence.has_pieces]]
    return rows


def _compare_sentences(
    sentences: Sequence[_SentencePieces], vectors: Sequence[Floats], keep_vectors: VectorMap | None
) -> Similarity:
    source, target = sentences
    starts = [source.starts, target.starts]
    pieces = [side - side.sum(axis=0) / np.float32(len(side) + _SHRINKAGE) for side in vectors]
    words = [
        _normalize(np.add.reduceat(side, firsts[:-1])) for side, firsts in zip(pieces, starts, strict=True)
    ]
    kept = None
    if keep_vectors:
        source_rows, target_rows = map(_spread_over_words, sentences, words)
        kept = keep_vectors(source_rows), keep_vectors(target_rows)
    cosines = np.full((len(source.is_known), len(target.is_known)), np.nan, np.float32)
    if not (source.is_known.any() and target.is_known.any()):
        return Similarity(cosines, 0.0, kept)
    cosines[np.ix_(source.has_pieces, target.has_pieces)] = _compute_word_cosines(
        [*map(_normalize, pieces)], words, starts
    )
    cosines[~source.is_known] = cosines[:, ~target.is_known] = np.nan
    return Similarity(cosines, _compute_trust(sentences, cosines), kept)


def compute_similarities(
    network: "EncoderNetwork",
    pairs: Sequence[tuple[Sequence[str], Sequence[str]]],
    threads: Threads,
    progress: Callable[[float], None] | None = None,
    keep_vectors: VectorMap | None = None,
) -> list[Similarity]:
    """Run the encoder on sentence pairs, and return each pair's cosines and trust.

    Args:
        network: The loaded encoder.
        pairs: The source and the target tokens of each pair.
        threads: The threads that share the work.
        progress: A function that is told how many pairs' worth of the work is done.
        keep_vectors: If given, it is called on any thread with each sentence's word vectors, and its results
            become `Similarity.word_vectors`. A word's vector is the sum of its centred pieces, scaled to
            length 1, or zero if the encoder drops or does not know the word. Whole vectors take kilobytes
            for each word, so on a long text the function should shorten them.
    """
    words = list({word for pair in pairs for side in pair for word in side})
    pieces_by_word = dict(zip(words, network.split(words), strict=True))
    split = [
        [_split_sentence(side, pieces_by_word, network.unknown_piece) for side in pair] for pair in pairs
    ]

    def compare(pair: int, vectors: Sequence[Floats]) -> Similarity:
        return _compare_sentences(split[pair], vectors, keep_vectors)

    return read_groups(
        network, [[side.pieces for side in pair] for pair in split], compare, threads, progress
    )
