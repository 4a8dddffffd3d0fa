"""Find the tokens of the other side that may translate a token, for the kernels in `word_scores`.

Few pairs of tokens have any p(s | t), so only those are visited. The other side's tokens of each stem are
chained together, and for each translation of t its chain is followed from the latest token backwards.
"""

from typing import NamedTuple

import numpy as np

from ibm.tools.sentences.lexicon import Lexicon, SparseRows
from ibm.tools.sentences.sides import Side
from ibm_base.runtime.arrays import Doubles, Integer, Ints, Longs
from ibm_base.runtime.jit import inline

# A name may be rare in the book and common on its page, where it tells the sentences apart no better than a
# common word does. So a share of the unigram probability comes from the tokens on either side.
NEARBY_SHARE, NEARBY_TOKENS = 0.2, 500
_ROUNDING = 1e-3  # A count that is smaller than this is what rounding has left of nothing.


class Tokens(NamedTuple):
    """One side's tokens.

    Attributes:
        stems: Each token's stem.
        starts: Each sentence's first token.
        sentences: Each token's sentence.
        previous: For each token, the last one before it with the same stem, or -1.
        rarities: For each token, one over the unigram probability u(s) of its stem.
        stem_count: The number of distinct stems.
    """

    stems: Ints
    starts: Longs
    sentences: Ints
    previous: Longs
    rarities: Doubles
    stem_count: int


def chain_tokens(side: Side) -> Tokens:
    """Chain together the tokens of each stem."""
    stems, starts = side.sentences
    order = np.argsort(stems, kind="stable")
    previous = np.full(len(stems), -1)
    previous[order[1:]] = np.where(stems[order[1:]] == stems[order[:-1]], order[:-1], -1)
    # Each stem's tokens get a stretch of their own on one ascending scale, so a search counts neighbours.
    places = stems[order].astype(np.int64) * (len(stems) + 2 * NEARBY_TOKENS) + order
    nearby = np.empty(len(stems))
    nearby[order] = np.searchsorted(places, places + NEARBY_TOKENS) - np.searchsorted(
        places, places - NEARBY_TOKENS
    )
    unigrams = (1 - NEARBY_SHARE) * side.stems.counts[stems] / len(stems)
    unigrams += NEARBY_SHARE * nearby / min(2 * NEARBY_TOKENS, len(stems))
    return Tokens(stems, starts, side.token_sentences, previous, 1 / unigrams, len(side.stems))


class Comparison(NamedTuple):
    """All that is needed to score the tokens of one side, the "own" side, against the other side."""

    own: Tokens
    lexicon: Lexicon
    other: Tokens
    other_lexicon: Lexicon


class Matches(NamedTuple):
    """A kernel's buffers for the matches of one token t.

    Attributes:
        latest: For each stem of the other side, the token at which its chain starts, or -1.
        tokens: The matching tokens.
        odds: p(s | t) / u(s) for each of them.
    """

    latest: Ints
    tokens: Longs
    odds: Doubles


def allocate_matches(other: Tokens, most: int) -> Matches:
    """Return buffers for up to `most` matches, with every chain empty."""
    return Matches(np.full(other.stem_count, -1, np.int32), np.empty(most, np.int64), np.empty(most))


@inline
def extend_chains(other: Tokens, matches: Matches, reach: Integer, end: Integer) -> Integer:
    """Make the chains start just before token `end`, unless they `reach` further. Return their new reach."""
    for token in range(reach, end):
        matches.latest[other.stems[token]] = token
    return max(reach, end)


@inline
def _get_count(rows: SparseRows, row: Integer, stem: Integer) -> float:
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        if rows.stems[entry] == stem:
            return rows.counts[entry]
    return 0.0


@inline
def find_matches(
    comparison: Comparison, token: Integer, first: Integer, end: Integer, matches: Matches
) -> int:
    """List a token's matches among the other side's tokens from `first` up to `end`. Return their number."""
    own, lexicon, other, other_lexicon = comparison
    translations, own_stem, group = lexicon.translations, own.stems[token], lexicon.groups[token]
    pair, found = lexicon.sentence_pairs[own.sentences[token]], 0
    for entry in range(translations.starts[own_stem], translations.starts[own_stem + 1]):
        stem = translations.stems[entry]
        match = matches.latest[stem]
        if match < first:
            continue
        count = translations.counts[entry] - _get_count(lexicon.own_links, group, stem)
        if count < _ROUNDING:
            continue
        while match >= first:
            if match < end:
                left = count
                if other_lexicon.sentence_pairs[other.sentences[match]] != pair:
                    left -= _get_count(other_lexicon.own_links, other_lexicon.groups[match], own_stem)
                matches.tokens[found] = match
                matches.odds[found] = max(left, 0.0) * lexicon.scales[group] * other.rarities[match]
                found += 1
            match = other.previous[match]
    return found
