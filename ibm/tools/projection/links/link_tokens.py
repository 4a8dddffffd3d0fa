"""Detect which tokens ready links count: the tokenizer's, the words between spaces, or neither.

Links that count other tokens than the text's mostly still lie within their pair, but each one after the first
difference is on the wrong word. This shows at the end of the sentence, where the differences have added up.
So the checks look at each side's last linked position.
"""

import unicodedata
from collections.abc import Sequence

from ibm.tools.projection.options import ReadyLinks
from ibm.tools.projection.pairs import Sentence, TextPair, split_into_tokens
from ibm_base.runtime.checks import fail_check

_PAIRS_CHECKED = 1000
_SURE_ENDINGS = 5  # If so many sentences' links end exactly at the last word, that is no coincidence.
# Links count another tokenizer's tokens if so many pairs, and such a share, link a final stop to a word.
_FEWEST_STRAY_STOPS, _LEAST_STRAY_SHARE = 10, 0.1

_SentencePair = tuple[Sentence, Sentence]


def _is_punctuation(sentence: Sentence, position: int) -> bool:
    start, end = sentence.offsets[position]
    return all(unicodedata.category(character)[0] == "P" for character in sentence.text[start:end])


class _FinalStops:
    """Counts how the punctuation that ends both sentences is linked, under one way of counting tokens.

    Attributes:
        matched: The pairs in which the two stops are linked to each other.
        stray: The pairs in which one is linked to a word, after which the other side has no links.
    """

    def __init__(self) -> None:
        self.matched = 0
        self.stray = 0

    def add(self, pair: _SentencePair, links: ReadyLinks, last_linked: list[int]) -> None:
        last_tokens = [len(side.offsets) - 1 for side in pair]
        if any(linked > last for linked, last in zip(last_linked, last_tokens, strict=True)):
            return
        both_end_in_stops = all(map(_is_punctuation, pair, last_tokens))
        if both_end_in_stops and any(list(link[:2]) == last_linked for link in links):
            self.matched += last_linked == last_tokens
            links_a_final_stop = last_linked[0] == last_tokens[0] or last_linked[1] == last_tokens[1]
            self.stray += links_a_final_stop and not all(map(_is_punctuation, pair, last_linked))

    @property
    def are_often_stray(self) -> bool:
        return self.stray >= max(_FEWEST_STRAY_STOPS, _LEAST_STRAY_SHARE * (self.matched + self.stray))


class LinkTokenCheck:
    """Looks at the first pairs and their links, to find out or to confirm which tokens the links count.

    Args:
        name: What messages call the links.
        tokenize: What the user said, if anything.

    Attributes:
        tokenize: Whether the links count the tokenizer's tokens. It is None while that makes no difference.
    """

    def __init__(self, name: str, tokenize: bool | None) -> None:
        self.tokenize = tokenize
        self._name = name
        self._pairs_left = _PAIRS_CHECKED
        self._passes_last_word = False  # Whether any link points past the last word between spaces.
        self._ambiguous = 0  # The sentences whose last link is on another word under each way of counting.
        self._ending_at_last_word = 0  # Those of them in which it is on the last word between spaces.
        self._word_stops, self._token_stops = _FinalStops(), _FinalStops()

    def add(self, block: Sequence[TextPair], lines: Sequence[ReadyLinks]) -> None:
        """Take in a block before it is projected, and fail a check if its links cannot be trusted."""
        count = len(block) if self.tokenize is None else self._pairs_left
        if count <= 0:
            return
        self._pairs_left -= len(block)
        as_words = split_into_tokens(block[:count], tokenize=False)
        as_tokens = split_into_tokens(block[:count], tokenize=True)
        for links, words, tokens in zip(lines, as_words, as_tokens, strict=False):
            if links:
                self._add_pair(links, words, tokens)
        if problem := self._decide():
            self.tokenize, self._pairs_left = bool(self.tokenize), 0  # With --no-checks, warn only once.
            fail_check(f"{self._name} {problem}")

    def _add_pair(self, links: ReadyLinks, words: _SentencePair, tokens: _SentencePair) -> None:
        last_linked = [max(link[side] for link in links) for side in (0, 1)]
        self._word_stops.add(words, links, last_linked)
        self._token_stops.add(tokens, links, last_linked)
        for last, as_words, as_tokens in zip(last_linked, words, tokens, strict=True):
            if last >= len(as_words.offsets):
                self._passes_last_word = True
            elif last >= len(as_tokens.offsets) or as_words.find_tokens(*as_tokens.offsets[last])[0] != last:
                self._ambiguous += 1
                self._ending_at_last_word += last == len(as_words.offsets) - 1

    def _decide(self) -> str | None:
        """Settle `tokenize` as soon as it matters, and return any problem."""
        surely_words = not self._passes_last_word and self._ending_at_last_word >= _SURE_ENDINGS
        if self.tokenize is None and self._passes_last_word:
            self.tokenize = True
        elif self.tokenize is None and self._ambiguous:
            self.tokenize = False
            if not surely_words and 2 * self._ending_at_last_word < self._ambiguous:
                return (
                    "may count the words between spaces or the tokenizer's tokens, which differ in this "
                    "text: give --no-tokenize or --tokenize"
                )
        elif self.tokenize and surely_words:
            return "counts the words between spaces, not the tokenizer's tokens: give --no-tokenize"
        stops = self._token_stops if self.tokenize else self._word_stops
        if stops.are_often_stray:
            return (
                f"counts other tokens than the text has, since {stops.stray:,} of its first lines link one "
                "side's final punctuation to a word: give the text as it was aligned, with --no-tokenize, or "
                "align it again, less any tags"
            )
        return None
