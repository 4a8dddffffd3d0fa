"""Spelling and back-off for words of plain ASCII letters, one word pair at a time."""

from collections import Counter

from ibm.tables import trigrams
from ibm.tables.backoff import AFFIXES, STRENGTHS, TRIGRAM_AFFIX
from ibm.tables.spelling import _MIN_COMMON_SHARE, MAX_LETTERS


def random_words(random, count, letters="abc", longest=8):
    """Distinct, and from so few letters that many share affixes."""
    words = {}
    while len(words) < count:
        words["".join(random.choice(list(letters), random.integers(1, longest + 1)))] = None
    return list(words)


def plain_similarity(one, other):
    one, other = one[:MAX_LETTERS], other[:MAX_LETTERS]
    row = [0] * (len(other) + 1)
    for letter in one:
        above, row = row, [0]
        for place, facing in enumerate(other):
            row.append(above[place] + 1 if letter == facing else max(above[place + 1], row[-1]))
    if row[-1] < 3 and one != other:
        return 0
    return max(0, (row[-1] / max(len(one), len(other)) - _MIN_COMMON_SHARE) / (1 - _MIN_COMMON_SHARE))


def affix(word, length):
    return word[:length] if length > 0 else word[length:]


def plain_trigrams(word):
    padded = f"_{word}_"
    return {padded[first : first + 3] for first in range(min(len(word), MAX_LETTERS))}


class PlainBackOff:
    """One direction. `counts` is by (source, target), and `tokens` by target word."""

    def __init__(self, counts, tokens, trigram_weight=0):
        self.tokens, self.levels, self.trigram_weight = tokens, [], trigram_weight
        for length in (*AFFIXES, 1000):
            pairs, totals, class_tokens = Counter(), Counter(), Counter()
            for (source, target), count in counts.items():
                pairs[affix(source, length), affix(target, length)] += count
                totals[affix(source, length)] += count
            for target, count in tokens.items():
                class_tokens[affix(target, length)] += count
            self.levels.append((length, pairs, totals, class_tokens))
        self.trigram_pairs, self.trigram_totals = Counter(), Counter()
        for (source, target), count in counts.items():
            for trigram in plain_trigrams(source):
                self.trigram_pairs[trigram, affix(target, TRIGRAM_AFFIX)] += count
                self.trigram_totals[trigram] += count

    def mix_in_trigrams(self, p, source, target, left_out):
        generated, class_tokens = affix(target, TRIGRAM_AFFIX), self.levels[AFFIXES.index(TRIGRAM_AFFIX)][-1]
        share = self.tokens[target] / class_tokens[generated]
        estimates = [
            ((self.trigram_pairs[trigram, generated] - left_out) * share + trigrams.STRENGTH * p)
            / (self.trigram_totals[trigram] + trigrams.STRENGTH)
            for trigram in plain_trigrams(source)
        ]
        return (1 - self.trigram_weight) * p + self.trigram_weight * sum(estimates) / len(estimates)

    def probability(self, source, target, extra=0, left_out=0):
        """As if the pair had `extra` more counts, and an unknown target had been seen once.

        `left_out` is taken off the pair's count, but not off the totals.
        """
        tokens, is_new = self.tokens.get(target, 1), target not in self.tokens
        p = tokens / sum(self.tokens.values())
        for (length, pairs, totals, class_tokens), strength in zip(self.levels, STRENGTHS, strict=True):
            if self.trigram_weight and length not in AFFIXES:
                p = self.mix_in_trigrams(p, source, target, left_out)
            given, generated = affix(source, length), affix(target, length)
            share = tokens / (class_tokens[generated] + is_new)
            p = ((pairs[given, generated] + extra - left_out) * share + strength * p) / (
                totals[given] + extra + strength
            )
        return p
