"""The candidates and their features, one cell at a time, as features.py's docstring lists them."""

import numpy as np

from ibm.classifier import word_statistics as stats
from ibm.models.emissions.word_shapes import DIGIT, HASH_SHIFT, LETTER


def logarithm(value):
    fraction, exponent = np.frexp(value)
    return (exponent - 2 + 2 * fraction) / 16


def is_candidate(forward, reverse, i, j):
    agreed, likely = forward * reverse, np.pad(forward + reverse >= 0.8, 1)
    beside = (likely[i + 1, j] or likely[i + 1, j + 2]) and agreed[:, j].max() < 0.9
    above = (likely[i, j + 1] or likely[i + 2, j + 1]) and agreed[i].max() < 0.9
    return beside or above or max(forward[i, j], reverse[i, j]) >= 0.02


def token(own, other, k, words, word_shapes, statistics):
    if not 0 <= k < len(own):
        return np.zeros(16)
    row, form, length = statistics[words[k]], word_shapes[k], word_shapes[k] & 0xFF
    share, count = 1 / (row[stats.SEEN] + 1), row[stats.COUNT]
    return [
        logarithm(count / statistics[:, stats.COUNT].sum()) + 1,
        not form & (LETTER | DIGIT),
        (own[k] * other[k]).max(),
        *(row[: stats.SEEN] + stats.TYPICAL_TOKEN) * share,
        *(share, count**-0.5, 4 * logarithm(length + 1), bool(form & DIGIT)),
        *(own[k].sum(), 16 * logarithm(other[k].sum() + 1), length <= 3),
    ]


def half(own, other, emitted, k, partner, side, partner_form, tokens):
    """The matrices have a row for each word of the side, which is (words, forms, statistics)."""
    (l, m), around = own.shape, np.pad(own, 2)[k : k + 5, partner : partner + 5]
    agreed = np.pad((own * other)[:, partner], 1)
    distance = ((2 * k + 1) * m - (2 * partner + 1) * l) / (2 * (l + m))
    return [
        *around[1:4, 1:4].ravel(),
        *around[[0, 4, 2, 2], [2, 2, 0, 4]],
        logarithm(own[k, partner] + 1e-5),
        logarithm(emitted[k, partner] + 1e-7),
        (emitted[k, partner] / emitted[k].sum()) ** 0.5,
        *(own[k].max(), other[k].max(), agreed[k], agreed[k + 2]),
        side[1][k] >> HASH_SHIFT == partner_form >> HASH_SHIFT,
        *(1 / (1 + distance**2), 3000 / (3000 + tokens), agreed[k + 1]),
        *token(own, other, k - 1, *side)[:4],
        *token(own, other, k + 1, *side)[:4],
        *token(own, other, k, *side),
    ]


def judge_clear_cases(forward, reverse):
    """1 for each sure link of a pair, -1 for each hopeless one, and 0 for the rest."""
    agreement, verdicts = forward * reverse, np.zeros(forward.shape)
    padded = np.pad(agreement, 1)
    for i, j in np.ndindex(forward.shape) if agreement.max() >= 0.9 else ():
        beside = max(padded[i, j + 1], padded[i + 2, j + 1], padded[i + 1, j], padded[i + 1, j + 2])
        elsewhere = min(agreement[i].max(), agreement[:, j].max())
        if agreement[i, j] >= 0.9:
            verdicts[i, j] = 1
        elif forward[i, j] + reverse[i, j] + beside / 2 < 0.25 + 0.75 * elsewhere:
            verdicts[i, j] = -1
    return verdicts
