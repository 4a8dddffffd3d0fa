"""Find a phrase among tokens, whatever its letter case and however the text was tokenized.

The phrase and the text's tokens are both split by our own tokenizer, and the resulting pieces are compared.
So `l'eau` finds `l' eau` and Moses's `l&apos; eau`, `北京` finds both `北京` and `北 京`, and `Preview`
finds `Pre&view`.
"""

import numpy as np

from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.errors import UsageError
from ibm_base.text.moses_escapes import undo_moses_escapes
from ibm_base.text.options import FIRST_TOKENIZER, TOKENIZER
from ibm_base.text.tokenizer import tokenize_texts
from ibm_base.text.tokenizer.word_marks import remove_possible_marks
from ibm_base.text.words.interner import TokenInterner
from ibm_base.text.words.shards import Sentences
from ibm_base.text.words.vocabulary import normalise


def fold_spelling(text: str) -> str:
    """Fold letter case, apostrophes, escapes and soft hyphens, so that variants of a word compare equal."""
    return normalise(undo_moses_escapes(text), True).replace("’", "'").replace("\N{SOFT HYPHEN}", "")


def _split_into_pieces(text: str, tokenizer: str = TOKENIZER) -> list[str]:
    words = tokenize_texts(undo_moses_escapes(text).split(), tokenizer)
    return list(filter(None, (fold_spelling(piece) for pieces in words for piece in pieces)))


class PhraseMatcher:
    """Finds one phrase in block after block of text.

    Raises:
        UsageError: The phrase is empty.
    """

    def __init__(self, phrase: str) -> None:
        pieces = _split_into_pieces(phrase)
        if not pieces:
            raise UsageError("the phrase is empty: give a word, or several in quotes")
        self._matchers = [_PieceMatcher(pieces)]
        # Alone, `rock&roll` looks like a label with an access key, but in a sentence its & is a token.
        if (with_marks := _split_into_pieces(phrase, FIRST_TOKENIZER)) != pieces:
            self._matchers.append(_PieceMatcher(with_marks))

    def find(self, side: bytes) -> tuple[Longs, Longs, Longs]:
        """Find the phrase's uses in one side of a block.

        Returns:
            Each use's line, counted from 0, its first position in that line, and one past its last.
        """
        found = [matcher.find(side) for matcher in self._matchers]
        lines, begins, ends = map(np.concatenate, zip(*found, strict=True))
        _, distinct = np.unique(lines << 32 | ends, return_index=True)
        return lines[distinct], begins[distinct], ends[distinct]


class _PieceMatcher:
    """Finds one sequence of pieces, as `PhraseMatcher` does. Each distinct spelling is examined only once."""

    def __init__(self, pieces: list[str]) -> None:
        self._pieces = pieces
        self._letters = remove_possible_marks("".join(pieces))
        self._interner = TokenInterner()
        # For each piece of the phrase: the ids of the spellings that match from that piece on, each with
        # the number of pieces that it covers.
        self._matches: list[dict[int, int]] = [{} for _ in pieces]

    def find(self, side: bytes) -> tuple[Longs, Longs, Longs]:
        words, starts = self._encode(side)
        begins = np.flatnonzero(np.isin(words, list(self._matches[0])))
        lines = np.searchsorted(starts, begins, "right") - 1
        # All the candidates advance together, a token at a time.
        ends, pieces_matched = begins.copy(), np.zeros(len(begins), np.int64)
        for piece, matches in enumerate(self._matches):
            candidates = np.flatnonzero((pieces_matched == piece) & (ends < starts[lines + 1]))
            next_words = words[ends[candidates]]
            for spelling, pieces_covered in matches.items():
                advancing = candidates[next_words == spelling]
                pieces_matched[advancing] += pieces_covered
                ends[advancing] += 1
        is_complete = pieces_matched == len(self._pieces)
        return lines[is_complete], (begins - starts[lines])[is_complete], (ends - starts[lines])[is_complete]

    def _encode(self, side: bytes) -> Sentences:
        """Return the tokens' ids, and record which of the new spellings match a part of the phrase."""
        known = len(self._interner)
        sentences = self._interner.encode(side)
        for number, spelling in enumerate(self._interner.words(known), known):
            # The first test is much cheaper than tokenizing, and rules out most spellings.
            if remove_possible_marks(fold_spelling(spelling)).replace(" ", "") not in self._letters:
                continue
            if pieces := _split_into_pieces(spelling):
                for start, matches in enumerate(self._matches):
                    if self._pieces[start : start + len(pieces)] == pieces:
                        matches[number] = len(pieces)
        return sentences
