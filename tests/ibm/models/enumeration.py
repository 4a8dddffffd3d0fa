"""Inference by listing every alignment. NULL is -1, which also indexes a matrix's last column."""

import itertools

import numpy as np

TINY = [(1, 1), (1, 4), (4, 1), (2, 3), (3, 3), (3, 5), (9, 3)]  # (l, m)


def all_alignments(t, prior):
    """Each alignment's probability, given the emissions and a function for P(alignment)."""
    m, l = len(t), t.shape[1] - 1
    return {
        alignment: prior(alignment) * t[range(m), alignment].prod(dtype=float)
        for alignment in itertools.product(range(-1, l), repeat=m)
    }


def posteriors_of(alignments, shape):
    posteriors = np.zeros(shape)
    for alignment, probability in alignments.items():
        posteriors[range(len(alignment)), alignment] += probability
    return posteriors / sum(alignments.values())


def best_of(alignments):
    return list(max(alignments, key=alignments.get))
