"""Find a phrase among tokens, whatever its letter case and however the text was tokenized.

The phrase and the text's tokens are both split by our own tokenizer, and the resulting pieces are compared.
So `l'eau` finds `l' eau` and Moses's `l&apos; eau`, `北京` finds both `北京` and `北 京`, and `Preview`
finds `Pre&view`. A phrase with `*` is also looked for as a pattern, which `patterns` explains.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.errors import UsageError
from ibm_base.text.options import FIRST_TOKENIZER
from ibm_base.text.words.interner import TokenInterner
from ibm_base.text.words.shards import Sentences
from symmetrize.tools.concordance.folding import fold_spelling, fold_without_accents, split_into_pieces
from symmetrize.tools.concordance.patterns import LiteralPhrase, WildcardPhrase, has_wildcard, remove_escapes


class PhraseMatcher:
    """Finds one phrase in block after block of text.

    Raises:
        UsageError: The phrase is empty.
    """

    def __init__(self, phrase: str, ignore_accents: bool) -> None:
        fold = fold_without_accents if ignore_accents else fold_spelling
        pieces = split_into_pieces(remove_escapes(phrase), fold)
        if not pieces:
            raise UsageError("the phrase is empty: give a word, or several in quotes")
        readings: list[LiteralPhrase | WildcardPhrase] = [LiteralPhrase(pieces, fold)]
        # Alone, `rock&roll` looks like a label with an access key, but in a sentence its & is a token.
        if (with_marks := split_into_pieces(remove_escapes(phrase), fold, FIRST_TOKENIZER)) != pieces:
            readings.append(LiteralPhrase(with_marks, fold))
        if has_wildcard(phrase):
            readings.append(WildcardPhrase(phrase, fold))
        self._matchers = [_PieceMatcher(reading.piece_count, reading.match_token) for reading in readings]

    def find(self, side: bytes) -> tuple[Longs, Longs, Longs]:
        """Find the phrase's uses in one side of a block.

        Returns:
            Each use's line, counted from 0, its first position in that line, and one past its last.
        """
        found = [matcher.find(side) for matcher in self._matchers]
        lines, begins, ends = map(np.concatenate, zip(*found, strict=True))
        # Two readings have found the same use if their matches end together, or begin together.
        _, distinct = np.unique(lines << 32 | ends, return_index=True)
        distinct = distinct[np.unique((lines << 32 | begins)[distinct], return_index=True)[1]]
        return lines[distinct], begins[distinct], ends[distinct]


class _PieceMatcher:
    """Finds one sequence of pieces, as `PhraseMatcher` does. Each distinct spelling is examined only once.

    Args:
        piece_count: The length of the sequence.
        match_token: Yields the first piece and the number of pieces of each stretch that a token matches.
    """

    def __init__(self, piece_count: int, match_token: Callable[[str], Iterator[tuple[int, int]]]) -> None:
        self._match_token = match_token
        self._interner = TokenInterner()
        # For each piece of the phrase: the ids of the spellings that match from that piece on, each with
        # the number of pieces that it covers.
        self._matches: list[dict[int, int]] = [{} for _ in range(piece_count)]

    def find(self, side: bytes) -> tuple[Longs, Longs, Longs]:
        words, starts = self._encode(side)
        begins = np.flatnonzero(np.isin(words, list(self._matches[0])))
        lines = np.searchsorted(starts, begins, "right") - 1
        # All the candidates advance together, a token at a time.
        ends, pieces_matched = begins.copy(), np.zeros(len(begins), np.int64)
        for piece, matches in enumerate(self._matches):
            candidates = np.flatnonzero((pieces_matched == piece) & (ends < starts[lines + 1]))
            pieces_by_spelling = np.zeros(len(self._interner), np.int64)
            pieces_by_spelling[list(matches)] = list(matches.values())
            pieces_covered = pieces_by_spelling[words[ends[candidates]]]
            pieces_matched[candidates] += pieces_covered
            ends[candidates] += pieces_covered > 0
        is_complete = pieces_matched == len(self._matches)
        return lines[is_complete], (begins - starts[lines])[is_complete], (ends - starts[lines])[is_complete]

    def _encode(self, side: bytes) -> Sentences:
        """Return the tokens' ids, and record which of the new spellings match a part of the phrase."""
        known = len(self._interner)
        sentences = self._interner.encode(side)
        for number, spelling in enumerate(self._interner.words(known), known):
            for start, length in self._match_token(spelling):
                self._matches[start][number] = length
        return sentences
