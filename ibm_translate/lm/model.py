"""Hold a language model in memory: its words, and the automaton that scores them."""

import functools

import numpy as np

from ibm_base.text.words.vocabulary import normalise
from ibm_translate.lm.automaton import build_automaton
from ibm_translate.lm.letter_case import lower_case
from ibm_translate.lm.listing import MARKER_IDS, UNKNOWN, NgramListing


class LanguageModel:
    """An n-gram model, as `read_arpa` returns it.

    Attributes:
        words: The words by id. The first three are `<unk>`, `<s>` and `</s>`.
        order: The length of the longest n-gram.
        automaton: What `start_state` and `advance` step through.
    """

    def __init__(self, listing: NgramListing) -> None:
        self.words = listing.words
        self.order = len(listing.sections)
        self.automaton = build_automaton(listing.sections)

    @functools.cached_property
    def is_cased(self) -> bool:
        """Whether any word has a capital. ARPA has no other way to show that its text was not folded."""
        return any(word != lower_case(word) and word != normalise(word, True) for word in self.words)

    @functools.cached_property
    def ids(self) -> dict[str, int]:
        """The id of each word, whose accents are composed as in Unicode's NFC."""
        return self._index_words(fold_case=False)

    @functools.cached_property
    def _folded_ids(self) -> dict[str, int]:
        return self._index_words(fold_case=True)

    def _index_words(self, fold_case: bool) -> dict[str, int]:
        # Where spellings coincide, the likeliest comes last and wins.
        by_rising_probability = np.argsort(self.automaton.log_probability[: len(self.words)], kind="stable")
        return {
            normalise(self.words[word], fold_case): word for word in by_rising_probability.tolist()
        } | MARKER_IDS

    def find(self, word: str) -> int:
        """Return the id of a word with this very letter case, or UNKNOWN."""
        return self.ids.get(normalise(word, False), UNKNOWN)

    def find_folded(self, word: str) -> int:
        """Return the id of a word's likeliest spelling in any letter case, or UNKNOWN."""
        # A model in lower case may have both `maße` and `masse`, which folding would confuse.
        if not self.is_cased and (found := self.find(lower_case(word))) != UNKNOWN:
            return found
        return self._folded_ids.get(normalise(word, True), UNKNOWN)
