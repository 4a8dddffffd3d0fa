r"""Decide which of a phrase's pieces a token of the text matches.

In a phrase, `*` stands for any characters within a token, and where it touches no letter, for a whole token.
`\*` is an asterisk, and so is `*` in a phrase that has nothing else.
"""

import fnmatch
import functools
import glob
import re
import unicodedata
from collections.abc import Iterator

from ibm_base.text.tokenizer.word_marks import remove_possible_marks
from symmetrize.tools.concordance.folding import Fold, split_into_pieces

_WILDCARD = re.compile(r"(?<!\\)\*+")
_ANY_TOKEN = "?*"


def has_wildcard(phrase: str) -> bool:
    """Return whether a phrase is to be read as a pattern too."""
    return bool(_WILDCARD.search(phrase) and _WILDCARD.sub("", phrase).strip())


def remove_escapes(text: str) -> str:
    r"""Turn each `\*` into an asterisk."""
    return text.replace("\\*", "*")


class LiteralPhrase:
    """A phrase whose pieces, which `fold` has folded, must all be there as they are."""

    def __init__(self, pieces: list[str], fold: Fold) -> None:
        self.piece_count = len(pieces)
        self._pieces, self._fold = pieces, fold
        self._letters = remove_possible_marks("".join(pieces))

    def match_token(self, token: str) -> Iterator[tuple[int, int]]:
        """Yield the first piece and the number of pieces of each stretch that a token matches."""
        # The first test is much cheaper than tokenizing, and rules out most tokens.
        may_match = remove_possible_marks(self._fold(token)).replace(" ", "") in self._letters
        if may_match and (pieces := split_into_pieces(token, self._fold)):
            for start in range(self.piece_count):
                if self._pieces[start : start + len(pieces)] == pieces:
                    yield start, len(pieces)


class WildcardPhrase:
    """A phrase whose pieces are patterns. A token may match several pieces, if they are of one word."""

    def __init__(self, phrase: str, fold: Fold) -> None:
        self._fold = fold
        self._words = [_split_into_patterns(word, fold) for word in phrase.split()]
        self.piece_count = sum(map(len, self._words))
        self._list_stretches = functools.cache(self._compile_stretches)

    def _compile_stretches(self, length: int) -> list[tuple[int, re.Pattern[str]]]:
        """Return the first piece and the pattern of each stretch of so many pieces of one word."""
        stretches, pieces_before = [], 0
        for pieces in self._words:
            for start in range(len(pieces) - length + 1):
                pattern = fnmatch.translate("".join(pieces[start : start + length]))
                stretches.append((pieces_before + start, re.compile(pattern)))
            pieces_before += len(pieces)
        return stretches

    def match_token(self, token: str) -> Iterator[tuple[int, int]]:
        """Do as `LiteralPhrase.match_token` does. Of the stretches from one piece, the longest is last."""
        folded = self._fold(token)
        for length in range(1, min(len(folded), self.piece_count) + 1):  # Each piece takes a character.
            for start, pattern in self._list_stretches(length):
                if pattern.match(folded):
                    yield start, length


def _is_part_of_word(character: str) -> bool:
    """Return whether a character is a letter, a digit or a combining mark."""
    return unicodedata.category(character)[0] in "LMN"


def _split_into_patterns(word: str, fold: Fold) -> list[str]:
    """Split a word into pieces in the syntax of `fnmatch`. A wildcard joins the letters that it touches.

    >>> _split_into_patterns("un*able-*", str.casefold)
    ['un*able', '-', '?*']
    """
    patterns: list[str] = []
    follows_letter = False
    for number, part in enumerate(_WILDCARD.split(word)):
        pieces = split_into_pieces(remove_escapes(part), fold)
        escaped = list(map(glob.escape, pieces))
        if number:  # A wildcard stands before this part.
            before = patterns.pop() if follows_letter else ""
            after = escaped.pop(0) if pieces and _is_part_of_word(pieces[0][0]) else ""
            patterns.append(f"{before}*{after}" if before or after else _ANY_TOKEN)
        patterns += escaped
        follows_letter = bool(pieces) and _is_part_of_word(pieces[-1][-1])
    return patterns
