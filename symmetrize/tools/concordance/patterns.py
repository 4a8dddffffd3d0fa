r"""Decide which of a phrase's pieces a token of the text matches.

In a phrase, `*` stands for any characters within a token, and where it touches no letter, for a whole token.
`\*` is an asterisk, and so is `*` in a phrase that has nothing else.
"""

import fnmatch
import glob
import itertools
import re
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
        self.piece_count = 0
        self._fold = fold
        self._stretches: list[tuple[int, int, re.Pattern[str]]] = []
        for word in phrase.split():
            pieces = _split_into_patterns(word, fold)
            for start, end in itertools.combinations(range(len(pieces) + 1), 2):
                pattern = re.compile(fnmatch.translate("".join(pieces[start:end])))
                self._stretches.append((self.piece_count + start, end - start, pattern))
            self.piece_count += len(pieces)

    def match_token(self, token: str) -> Iterator[tuple[int, int]]:
        """Do as `LiteralPhrase.match_token` does. Of the stretches from one piece, the longest is last."""
        folded = self._fold(token)
        return ((start, length) for start, length, pattern in self._stretches if pattern.match(folded))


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
            after = escaped.pop(0) if pieces and pieces[0][0].isalnum() else ""
            patterns.append(f"{before}*{after}" if before or after else _ANY_TOKEN)
        patterns += escaped
        # A word may end in a combining mark, which `isalnum` denies and `isidentifier` allows.
        follows_letter = bool(pieces) and f"a{pieces[-1][-1]}".isidentifier()
    return patterns
