"""Learn where one team's translators put their tags, from segments whose targets have tags already.

No general rule says whether brackets go inside an element, or the noun beside a label. So a candidate's score
gets two corrections: one for each feature's weight, and one for each word at or beside the candidate's edges.
They start at 0, and maximize the likelihood of the translators' choices under a softmax, less a penalty on
their squares. The penalty lets a few segments change only a little.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.tools.projection.evidence import CandidateStretches, PairProfile, list_candidates, profile_pair
from ibm.tools.projection.markup.cues import PairCues, describe_pair, score_features
from ibm.tools.projection.markup.tree import TagNode
from ibm.tools.projection.pairs import LinkedPair, Range

_MOST_EXAMPLES = 20_000
_RIVALS = 24  # An example keeps so many of its best candidates.
_MOST_CHOICES = 16  # An element's translation is looked for among the next so many of its kind.
_WORD_PENALTY, _FEATURE_PENALTY = 0.3, 3.0
_STEPS, _STEP_SIZE = 60, 0.5
_REFIT_GROWTH = 1.5  # The style is fitted again once there are so many times more examples.

# The names of an element and of any HTML tag in its code, and the attributes that say what it is for.
_KIND = re.compile(r"""(?:<|&lt;)[\w:.-]+|\s(?:c?type|subType|class)\s*=\s*["'][^"']*""")

_EdgeWord = tuple[str, str, str]  # Where a word stands, the word, and a condition such as the element's kind.


@functools.lru_cache(maxsize=1 << 12)
def _describe_kind(opening: str) -> str:
    """Return what a start tag shares with others of its kind, without the likes of ids and addresses."""
    return "".join(_KIND.findall(opening))


def _iterate_elements(parent: TagNode) -> Iterator[TagNode]:
    """Yield a target's child elements, also through the <mrk> of a segment or of a reviewer's change."""
    for child in parent.children:
        if child.closing:
            yield child
            if _describe_kind(child.opening) == "<mrk":
                yield from _iterate_elements(child)


def _list_edge_words(cues: PairCues, kind: str, span: Range, boundary: int, is_end: bool) -> list[_EdgeWord]:
    """Return the two words around a boundary of the target, where a stretch starts or ends.

    Each counts three times: always, for this kind of element, and for the word that the source has there.
    """
    source, target = cues.source.words, cues.target.words
    found: list[_EdgeWord] = []
    for place, step in zip(("last", "after") if is_end else ("before", "first"), (-1, 0), strict=True):
        i, j = span[is_end] + step, boundary + step
        word = target[j] if 0 <= j < len(target) else ""
        partner = source[i] if 0 <= i < len(source) else ""
        found += (place, word, ""), (place, word, kind), (place, word, f" {partner}")
    return found


class HouseStyle(NamedTuple):
    """The corrections to the features' weights, if there are any, and the weight of each word at an edge."""

    corrections: NDArray[np.float64] | None
    word_weights: dict[_EdgeWord, float]

    def score(
        self, cues: PairCues, element: TagNode, span: Range, candidates: CandidateStretches
    ) -> NDArray[np.float64]:
        """Return the score of each candidate of an element, which holds a range of source tokens."""
        features = cues.extend_features(span, candidates)
        scores = score_features(features)
        if self.corrections is None:
            return scores
        kind = _describe_kind(element.opening)
        for is_end, boundaries in ((False, candidates.starts.tolist()), (True, candidates.ends.tolist())):
            gains = {
                boundary: sum(
                    self.word_weights.get(word, 0.0)
                    for word in _list_edge_words(cues, kind, span, boundary, is_end)
                )
                for boundary in set(boundaries)
            }
            scores += [gains[boundary] for boundary in boundaries]
        return scores + (features * self.corrections).sum(1)


NO_STYLE = HouseStyle(None, {})


class _Example(NamedTuple):
    """An element's best candidates, the translator's choice first. Each has a row in each array."""

    scores: NDArray[np.float64]
    features: NDArray[np.float32]
    word_ids: NDArray[np.int32]


class StyleLearner:
    """Collects examples from tagged targets, and fits a house style to them when one is needed."""

    def __init__(self) -> None:
        self._examples: list[_Example] = []
        self._word_ids: dict[_EdgeWord, int] = {}
        self._style, self._examples_fitted = NO_STYLE, 0

    def add(self, pair: LinkedPair, source_root: TagNode, target_root: TagNode) -> None:
        """Learn from a pair, given the trees of its source's and its target's tags."""
        if len(pair.links.targets) and len(self._examples) < _MOST_EXAMPLES:
            self._examples += self._find_examples(
                pair, profile_pair(pair), describe_pair(pair), source_root, target_root
            )

    def fit(self) -> HouseStyle:
        """Return the style, which is fitted anew only if many examples have come since the last time."""
        if len(self._examples) > _REFIT_GROWTH * self._examples_fitted:
            corrections, weights = _maximize_likelihood(self._examples, len(self._word_ids))
            self._style = HouseStyle(corrections, dict(zip(self._word_ids, weights.tolist(), strict=True)))
            self._examples_fitted = len(self._examples)
        return self._style

    def _find_examples(
        self, pair: LinkedPair, profile: PairProfile, cues: PairCues, parent: TagNode, translation: TagNode
    ) -> Iterator[_Example]:
        """Yield an example for each element within `parent` whose translation is among its candidates."""
        room = pair.target.find_tokens(translation.start, translation.end)
        unmatched = defaultdict(list)
        for child in _iterate_elements(translation):
            unmatched[_describe_kind(child.opening)].append(child)
        for element in parent.children:
            span, kind = pair.source.find_tokens(element.start, element.end), _describe_kind(element.opening)
            choices = unmatched[kind][:_MOST_CHOICES]
            candidates = list_candidates(profile, span, room) if choices and span[0] < span[1] else None
            if candidates is None:
                continue
            features = cues.extend_features(span, candidates)
            scores = score_features(features)
            ranking = np.argsort(-scores, kind="stable").tolist()
            stretches = list(zip(candidates.starts.tolist(), candidates.ends.tolist(), strict=True))
            # An id or an address shows which element of the target is meant. Otherwise the links do.
            choices = [choice for choice in choices if choice.opening == element.opening] or choices
            chosen = {pair.target.find_tokens(choice.start, choice.end): choice for choice in choices}
            right = next((number for number in ranking if stretches[number] in chosen), None)
            if right is None:
                continue
            rows = [right, *(number for number in ranking[:_RIVALS] if number != right)][:_RIVALS]
            word_ids = [self._number_words(cues, kind, span, stretches[row]) for row in rows]
            yield _Example(scores[rows], features[rows].astype(np.float32), np.array(word_ids, np.int32))
            unmatched[kind].remove(chosen[stretches[right]])
            yield from self._find_examples(pair, profile, cues, element, chosen[stretches[right]])

    def _number_words(self, cues: PairCues, kind: str, span: Range, stretch: Range) -> list[int]:
        return [
            self._word_ids.setdefault(word, len(self._word_ids))
            for is_end in (False, True)
            for word in _list_edge_words(cues, kind, span, stretch[is_end], is_end)
        ]


def _maximize_likelihood(
    examples: list[_Example], word_count: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the corrections to the features' weights, and the words' weights, by the steps of AdaGrad."""
    scores, features, word_ids = (np.concatenate(column) for column in zip(*examples, strict=True))
    sizes = np.array([len(example.scores) for example in examples])
    firsts, feature_count = np.cumsum(sizes) - sizes, features.shape[1]
    penalties = np.repeat([_FEATURE_PENALTY, _WORD_PENALTY], [feature_count, word_count])
    weights, squares = np.zeros(len(penalties)), np.full(len(penalties), 0.1)
    corrections, word_weights = weights[:feature_count], weights[feature_count:]
    for _ in range(_STEPS):
        totals = scores + np.einsum("cf,f->c", features, corrections) + word_weights[word_ids].sum(1)
        odds = np.exp(totals - np.repeat(np.maximum.reduceat(totals, firsts), sizes))
        # Each candidate's share of the gradient is whether it is right, less its probability.
        errors = -odds / np.repeat(np.add.reduceat(odds, firsts), sizes)
        errors[firsts] += 1
        word_gradient = np.bincount(word_ids.ravel(), np.repeat(errors, word_ids.shape[1]), word_count)
        gradient = np.append(np.einsum("cf,c->f", features, errors), word_gradient) - penalties * weights
        squares += gradient**2
        weights += _STEP_SIZE * gradient / np.sqrt(squares)
    return corrections, word_weights
