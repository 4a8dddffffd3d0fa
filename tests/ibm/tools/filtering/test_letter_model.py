import math
from collections import Counter

import numpy as np
import pytest

from ibm.tools.filtering.characters import Characters
from ibm.tools.filtering.letter_model import LetterModel, LetterNgrams

COUNTS = {"banana": 4, "band": 1, "an": 9, "ёлка": 2}


def list_ngrams(word):
    text = f"^^^{word} "
    return [[text[end - order : end] for order in range(1, 5)] for end in range(4, len(text) + 1)]


def plain_surprisal(word):
    ngrams, contexts = Counter(), Counter()
    for known, count in COUNTS.items():
        for ngram in (ngram for by_order in list_ngrams(known) for ngram in by_order):
            ngrams[ngram] += math.sqrt(count)
            contexts[ngram[:-1]] += math.sqrt(count)
    own = math.sqrt(COUNTS[word]) - math.sqrt(COUNTS[word] - 1) if word in COUNTS else 0
    total = 0
    for by_order in list_ngrams(word):
        probability = 1 / 1000
        for ngram in by_order:
            probability = (ngrams[ngram] - own + 5 * probability) / (contexts[ngram[:-1]] - own + 5)
        total -= math.log(probability)
    return total


def test_surprisals_are_those_of_a_plain_calculation():
    model = LetterModel(LetterNgrams.of(Characters.of(list(COUNTS))), np.array(list(COUNTS.values())))
    words = ["ban", "band", "xyz", "", "ёлка", "banana"]
    learnt = np.array([COUNTS.get(word, 0) for word in words])
    found = model.compute_surprisals(LetterNgrams.of(Characters.of(words)), learnt)
    assert found == pytest.approx(list(map(plain_surprisal, words)), rel=1e-4)
