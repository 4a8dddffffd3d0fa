"""A made-up language pair whose links are known, with the things that make aligning hard."""

import numpy as np

import symmetrize


def _words(random, count, letters):
    spelt = ("".join(random.choice(list(letters), random.integers(5, 9))) for _ in range(2 * count))
    return list(dict.fromkeys(spelt))[:count]


def corpus(pairs, seed=0, words=3000):
    """Zipf's law, inflection, synonyms, local and long reordering, and words with no counterpart."""
    random = np.random.default_rng(seed)
    sources, targets = _words(random, words, "abcdefghijklm"), _words(random, 2 * words, "nopqrstuvwxyz")
    chances = 1 / np.arange(2, words + 2)
    text, gold = [], []
    for _ in range(pairs):
        meanings = random.choice(words, random.integers(6, 20), p=chances / chances.sum()).tolist()
        order = list(range(len(meanings)))
        for i in order[:-1]:
            if meanings[i] % 4 == 0 and order[i] == i:
                order[i], order[i + 1] = order[i + 1], order[i]
        if random.random() < 0.3:
            order.append(order.pop(2))
        target, links = [], []
        for i in order:
            if random.random() < 0.1:
                target.append(random.choice(["no", "zu"]).item())
            if meanings[i] != 1:
                links.append((i, len(target)))
                stem = targets[meanings[i] + words * (random.random() < 0.2)]
                target.append(stem + random.choice(["", "on", "ys"]).item() * (meanings[i] > 20))
        text.append(([sources[meaning] for meaning in meanings], target))
        gold.append(sorted(links))
    return text, gold


def aer(links, gold):
    return 100 * symmetrize.aer(links[: len(gold)], gold).aer
