"""Score an element's candidates, by `evidence` and by the cues that set elements apart from other spans.

An element often holds a label, a name or a code. Translators copy those, or put them in quotation marks. The
weights of `evidence` know nothing of this, since they were fitted to the answers to questions.
"""

import functools
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.tools.projection.evidence import WEIGHTS, CandidateStretches
from ibm.tools.projection.pairs import LinkedPair, Range, Sentence

# These are set by hand, and not fitted. On the scale of `WEIGHTS`, 2 is a hint and 8 all but decides.
CUE_WEIGHTS = {
    "copy": 8.0,  # The stretch has just the element's tokens, which are more than a number.
    "quoted": 2.0,  # It is all that a pair of quotation marks or brackets holds, with them or without.
    "sentence edges": 2.0,  # The element holds whole sentences, and the stretch starts or ends one.
    "new last punctuation": -2.0,  # The stretch ends in other punctuation, and the element in none.
}
# "Cut name" does not count, since it would draw in the noun before a German label, as in "Feld Name".
_WEIGHT_VECTOR = np.array([*(WEIGHTS | {"cut name": 0.0}).values(), *CUE_WEIGHTS.values()])

_QUOTATION_MARKS = '"„“”«»'  # Languages differ in which of these opens a quotation.
_SENTENCE_ENDS = set(".!?。！？")


class SentenceCues(NamedTuple):
    """What the cues need to know of a sentence.

    Attributes:
        words: Its tokens, in lower case.
        partners: For a token that opens a quotation or a bracket, the position of the one that closes it.
            Otherwise it is -1, as is one more entry at the end, which stands for what precedes token 0.
        is_break: For the boundary before each token and after the last, whether a sentence starts or ends.
        is_punctuation: For each token, whether it is a mark of punctuation.
    """

    words: list[str]
    partners: NDArray[np.int64]
    is_break: NDArray[np.bool_]
    is_punctuation: NDArray[np.bool_]


@functools.lru_cache(maxsize=1 << 16)
def _classify_mark(token: str) -> str:
    """Return "quote", or the Unicode category of another mark of punctuation, or "" for any other token."""
    if len(token) > 1:
        return ""
    category = unicodedata.category(token)
    return "quote" if token in _QUOTATION_MARKS else category if category[0] == "P" else ""


def _describe_sentence(sentence: Sentence) -> SentenceCues:
    words = [token.lower() for token in sentence.tokens()]
    marks = list(map(_classify_mark, words))
    partners = np.full(len(words) + 1, -1)
    unclosed: list[int] = []
    for position, mark in enumerate(marks):
        if mark and unclosed and (marks[unclosed[-1]], mark) in (("Ps", "Pe"), ("quote", "quote")):
            partners[unclosed.pop()] = position
        elif mark in ("Ps", "quote"):
            unclosed.append(position)
    is_break = np.array([True, *(word in _SENTENCE_ENDS for word in words[:-1]), True])
    return SentenceCues(words, partners, is_break, np.array(list(map(bool, marks))))


class PairCues(NamedTuple):
    """What the cues of all the elements of a pair share."""

    source: SentenceCues
    target: SentenceCues

    def extend_features(self, span: Range, candidates: CandidateStretches) -> NDArray[np.float64]:
        """Return the features of the candidates of a range of source tokens, with a column for each cue."""
        (source, target), (first, last), (starts, ends, features) = self, span, candidates
        cues = np.zeros((len(CUE_WEIGHTS), len(starts)))
        copy, quoted, sentence_edges, new_last_punctuation = cues
        words = source.words[first:last]
        if any(word.islower() for word in words):  # The copy of a number may well lack its unit.
            for number in np.flatnonzero(ends - starts == last - first).tolist():
                copy[number] = target.words[starts[number] : ends[number]] == words
        has_marks = target.partners[starts] == ends - 1
        quoted += has_marks | (target.partners[starts - 1] == ends)
        if source.is_break[first] and source.is_break[last]:
            sentence_edges += target.is_break[starts]
            sentence_edges += target.is_break[ends]
        if not source.is_punctuation[last - 1]:
            new_last_punctuation += target.is_punctuation[ends - 1] & ~has_marks
        return np.hstack([features, cues.T])


def describe_pair(pair: LinkedPair) -> PairCues:
    """Describe a pair, once for all its elements."""
    return PairCues(_describe_sentence(pair.source), _describe_sentence(pair.target))


def score_features(features: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the score of each row of `PairCues.extend_features`, before any house style."""
    return (features * _WEIGHT_VECTOR).sum(1)  # A matrix product's rounding would depend on the BLAS.
