"""Stop when a text does not fit the model: its sides are swapped, or it is in other languages.

Text of another domain must pass, though a small model may know under a third of its words. What marks
another language is that the model's commonest words, such as articles, are missing as well. The thresholds
were chosen on 54 sides of public corpora in 14 languages, each used as a model of all the others.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ibm_base.runtime.checks import fail_check
from ibm_base.text.blocks import SentenceBlock, TextBlock, split_tokens
from ibm_base.text.heads import check_heads
from ibm_base.text.words.vocabulary import Vocabulary

_Block = TypeVar("_Block", TextBlock, SentenceBlock)

_MOST_TOKENS = 4000  # The checks read no more of a side than this.

# The check for swapped sides. A word's gain is its log count on the model's other side, less that on its own.
_FEWEST_WORDS_TO_SWAP = 4
_LEAST_MEAN_GAIN = 0.3  # Each side's words must gain this much on average.
_LEAST_TOTAL_GAIN = {2: 10.0, 1: 25.0}  # All words together must gain this much, by the number of sides.

# The check for another language. A side passes at once if the model knows this share of its words. A list of
# terms has no function words in any language, so only a very low share can tell against it.
_KNOWN_SHARE_OF_SENTENCES, _KNOWN_SHARE_OF_TERMS = 0.5, 0.1
_FEWEST_TOKENS_IN_A_SENTENCE = 4
_COMMON_WORDS = 20  # Otherwise, so many of the model's commonest words are looked for.
_COMMON_TOKENS = 15 * _COMMON_WORDS  # They are sought among so many of its commonest tokens of any kind.
_MOST_TIMES_RARER = 10  # One counts as present unless it is this many times rarer than in the model's text.
# With at least so many words on a side, the least share of the common words that the same language shows.
_LEAST_PRESENCE = ((500, 0.41), (150, 0.3), (50, 0.15))


class _Side:
    """The first words of a text's side, without its numbers and punctuation."""

    def __init__(self, head: bytes) -> None:
        sentences = [tokens for tokens in split_tokens(head) if tokens]
        tokens = [token for sentence in sentences for token in sentence][:_MOST_TOKENS]
        self.token_count = len(tokens)
        self.words = Counter(token for token in tokens if any(map(str.isalpha, token)))
        long_lines = sum(len(sentence) >= _FEWEST_TOKENS_IN_A_SENTENCE for sentence in sentences)
        self.has_sentences = 2 * long_lines >= len(sentences)  # Otherwise it is a list of terms.

    def count_known(self, vocabulary: Vocabulary) -> Counter[int]:
        """Count the words that the vocabulary has, by their ids."""
        known: Counter[int] = Counter()
        for word, count in self.words.items():
            if (found := vocabulary.find(word)) is not None:
                known[found] += count
        return known

    def measure_familiarity(self, vocabulary: Vocabulary) -> float:
        """Sum, over the words, the logarithm of one more than their count in the model's training text."""
        known = self.count_known(vocabulary)
        return sum(count * math.log1p(vocabulary.counts[word]) for word, count in known.items())


def _are_swapped(sides: Sequence[_Side], vocabularies: Sequence[Vocabulary]) -> bool:
    """Say whether each side's words are much more frequent on the model's other side."""
    if sum(side.words.total() for side in sides) < _FEWEST_WORDS_TO_SWAP:
        return False
    gains = [
        side.measure_familiarity(other) - side.measure_familiarity(own)
        for side, own, other in zip(sides, vocabularies, vocabularies[::-1], strict=False)
    ]
    return sum(gains) > _LEAST_TOTAL_GAIN[len(sides)] and all(
        gain > _LEAST_MEAN_GAIN * side.words.total() for gain, side in zip(gains, sides, strict=True)
    )


def _is_foreign(side: _Side, vocabulary: Vocabulary) -> bool:
    """Say whether most of a side's words are unknown, and few of the model's commonest words are there."""
    words, known = side.words.total(), side.count_known(vocabulary)
    least_presence = next((presence for size, presence in _LEAST_PRESENCE if words >= size), None)
    if least_presence is None:  # There are too few words to tell.
        return False
    if known.total() >= (_KNOWN_SHARE_OF_SENTENCES if side.has_sentences else _KNOWN_SHARE_OF_TERMS) * words:
        return False
    by_count = np.argsort(-vocabulary.counts.astype(np.float64), kind="stable")[:_COMMON_TOKENS]
    common = [word for word in by_count.tolist() if vocabulary.words[word].isalpha()][:_COMMON_WORDS]
    expected_counts = side.token_count * vocabulary.counts[common] / max(vocabulary.counts.sum(), 1)
    present = sum(
        known[word] >= max(1, expected / _MOST_TIMES_RARER)
        for word, expected in zip(common, expected_counts, strict=True)
    )
    # In a short text even a common word may be missing: by the Poisson law, with probability exp(-expected).
    expected_present = float(np.sum(1 - np.exp(-expected_counts)))
    return not common or present < least_presence * expected_present


def check_fit(heads: Sequence[bytes], vocabularies: Sequence[Vocabulary]) -> None:
    """Fail a check if the first lines of both sides, or of the source alone, do not fit the model.

    Args:
        heads: The first lines of each side, as tokens.
        vocabularies: The model's source and target vocabulary.

    Raises:
        CheckError: The sides look swapped, or one is in another language.
    """
    sides = [_Side(head) for head in heads]
    if _are_swapped(sides, vocabularies):
        fail_check(
            "the text's sides look swapped, as the model knows each side's words from its other side: "
            "exchange the two files, or one file's --columns, --fields or --languages"
            if len(sides) == 2
            else "the sides look swapped, as the text is in the model's target language: "
            "train a model with the text's language as its source"
        )
        return
    unknown = [
        f"{1 - side.count_known(vocabulary).total() / side.words.total():.0%} of the {name} words"
        for name, side, vocabulary in zip(("source", "target"), sides, vocabularies, strict=False)
        if _is_foreign(side, vocabulary)
    ]
    if unknown:
        fail_check(
            f"this looks like the wrong model, as it does not know {' and '.join(unknown)} "
            "in the first lines: give a model that was trained on these languages, tokenized in the same way"
        )


def check_fit_while_reading(blocks: Iterable[_Block], vocabularies: Sequence[Vocabulary]) -> Iterator[_Block]:
    """Yield the same blocks, of pairs or of source sentences, once `check_fit` has seen their first lines."""
    return check_heads(
        blocks,
        lambda block: (block.source, block.target) if isinstance(block, TextBlock) else (block.text,),
        functools.partial(check_fit, vocabularies=vocabularies),
        lambda block: block.is_awaited,
    )
