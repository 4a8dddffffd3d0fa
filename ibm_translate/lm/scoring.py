"""Score sentences with a language model, and sum the scores up as a perplexity."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Doubles, Longs
from ibm_base.text.words.shards import Sentences
from ibm_base.text.words.vocabulary import Vocabulary, VocabularyEncoder
from ibm_translate.lm.automaton import score_sentences
from ibm_translate.lm.listing import UNKNOWN
from ibm_translate.lm.model import LanguageModel
from ibm_translate.lm.text import MarkerFilter, TextFile

_MAX_LOG_PERPLEXITY = 700  # math.exp overflows at 710.


class SentenceScores(NamedTuple):
    """The scores of a block's lines. A line with no words is no sentence, and has zeros.

    Attributes:
        log_probability: The natural log-probability of each line's words and its end.
        of_unknown: The part of that which is due to unknown words.
        words: Each line's number of words.
        unknown: How many of those the model lacks.
    """

    log_probability: Doubles
    of_unknown: Doubles
    words: Longs
    unknown: Longs


def score_ids(model: LanguageModel, sentences: Sentences) -> SentenceScores:
    """Score sentences whose words are the model's ids."""
    words = np.diff(sentences.starts)
    unknown = np.diff(np.searchsorted(np.flatnonzero(sentences.words == UNKNOWN), sentences.starts))
    scores = SentenceScores(np.empty(len(words)), np.empty(len(words)), words, unknown)
    score_sentences(model.automaton, sentences, scores.log_probability, scores.of_unknown)
    scores.log_probability[words == 0] = 0
    return scores


def score_text(
    model: LanguageModel, file: TextFile, fold_case: bool | None = None
) -> Iterator[SentenceScores]:
    """Yield the scores of a file's lines, block by block as it is read.

    Args:
        model: The language model.
        file: The text.
        fold_case: Whether a spelling that the model lacks may match in another letter case. By default it
            may if the model has no capitals.
    """
    fold_case = not model.is_cased if fold_case is None else fold_case
    encoder = VocabularyEncoder(Vocabulary(list(model.ids), np.zeros(len(model.ids)), fold_case=False))
    listed = np.array(list(model.ids.values()), np.int32)
    drop_markers = MarkerFilter(file)
    for block in file.read_blocks():
        # The encoder numbers the spellings that the model lacks after those that it lists.
        (words, starts), unlisted = encoder.encode(block.text)
        found = np.array([model.find_folded(word) if fold_case else UNKNOWN for word in unlisted], np.int32)
        is_unlisted = words >= len(listed)
        ids = listed.take(words, mode="clip")
        ids[is_unlisted] = found[words[is_unlisted] - len(listed)]
        yield score_ids(model, drop_markers(Sentences(ids, starts), block.first_line))


@dataclass
class ScoreTotals:
    """The sums of `SentenceScores` over a text.

    Attributes:
        sentences: The number of lines that have words.
        words: The number of words.
        unknown: How many of those the model lacks.
        log_probability: The text's natural log-probability.
        of_unknown: The part of that which is due to unknown words.
    """

    sentences: int = 0
    words: int = 0
    unknown: int = 0
    log_probability: float = 0.0
    of_unknown: float = 0.0

    def add(self, scores: SentenceScores) -> None:
        """Add a block's lines."""
        self.sentences += int(np.count_nonzero(scores.words))
        self.words += int(scores.words.sum())
        self.unknown += int(scores.unknown.sum())
        # The lines are added one by one, so that the sums do not depend on where a pipe cut the blocks.
        self.log_probability = float(np.cumsum(np.append(self.log_probability, scores.log_probability))[-1])
        self.of_unknown = float(np.cumsum(np.append(self.of_unknown, scores.of_unknown))[-1])

    @property
    def perplexity(self) -> float | None:
        """The perplexity per word, with each sentence's end counted as one, or None for no sentence."""
        return _compute_perplexity(self.log_probability, self.words + self.sentences)

    @property
    def perplexity_of_known(self) -> float | None:
        """The same, with the unknown words left out."""
        return _compute_perplexity(
            self.log_probability - self.of_unknown, self.words + self.sentences - self.unknown
        )


def _compute_perplexity(log_probability: float, events: int) -> float | None:
    return math.exp(min(-log_probability / events, _MAX_LOG_PERPLEXITY)) if events else None
