"""Pairs with links written by hand, for the tests of projection."""

import numpy as np

from ibm.tools.projection.link_table import tabulate_matrix
from ibm.tools.projection.pairs import LinkedPair, Sentence, split_at_spaces
from ibm_base.text.tokenizer import token_offsets


def make_linked_pair(source, target, links=None, tokenize=False):
    """`links` is like "0-0 1-2:0.3", where the last number is a probability. None links equal tokens."""
    sides = [
        Sentence(text, token_offsets(text)) if tokenize else split_at_spaces(text)
        for text in (source, target)
    ]
    matrix = np.zeros([len(side.offsets) for side in sides], np.float32)
    if links is None:
        matrix[:] = [[a.lower() == b.lower() for b in sides[1].tokens()] for a in sides[0].tokens()]
    for link in (links or "").split():
        cell, _, probability = link.partition(":")
        matrix[tuple(map(int, cell.split("-")))] = float(probability or 1)
    return LinkedPair(*sides, tabulate_matrix(matrix))


def link_at_random(pair, numbers, power):
    """Give a pair random probabilities. The higher the power, the more of them are faint."""
    matrix = numbers.random((len(pair.source.offsets), len(pair.target.offsets))) ** power
    return pair._replace(links=tabulate_matrix(matrix))


def to_matrix(pair):
    matrix = np.zeros((len(pair.source.offsets), len(pair.target.offsets)))
    for i, row in enumerate(matrix):
        for j, probability in pair.links.iterate_row(i):
            row[j] = probability
    return matrix
