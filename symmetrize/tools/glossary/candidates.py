"""Find the source phrases that could be terms, and estimate how much each looks like one.

A term recurs, has no punctuation, and begins and ends with a content word. A modifier may also open a set
expression, such as `not found` or `too many arguments`, which often begins or ends a clause.

    termhood = independence · cohesion · position · content

Independence falls if the term is mostly part of one longer term. Cohesion rises with the share of its rarer
edge word's uses that are in the term. Position is 1 if the term stands where a noun does: half of its uses
follow some word, and half come before no content word. Content falls as an edge word looks more like a
function word.
"""

from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Array, Booleans, Doubles, Longs
from symmetrize.tools.glossary.corpus import BOUNDARY, CorpusSide
from symmetrize.tools.glossary.roles import TokenRoles
from symmetrize.tools.glossary.spans import (
    PhraseSpans,
    concatenate_spans,
    count_equal,
    hash_phrases,
    pack_id_pairs,
)
from symmetrize.tools.glossary.stopwords import flag_stopped

_MIN_CLAUSE_EDGE_SHARE = 0.3  # of a set expression's uses
_HYPHENATED_SHARE = 0.8  # A phrase holds only half of a word if this share of its uses is beside a hyphen.
# These shape the factors of termhood.
_NESTING_PENALTY = 0.7
_SINGLE_WORD_COHESION = 0.8
_COHESION_EXPONENT = 0.15
_MIN_POSITION = 0.1
_EXPRESSION_CONTENT = 0.1


class TermCandidates(NamedTuple):
    """The phrases that could be terms.

    Attributes:
        uses: Every occurrence of any of them.
        term: Each use's term, as an index into the next two.
        counts: Each term's number of uses.
        termhood: How much each term looks like one, from 0 to 1.
    """

    uses: PhraseSpans
    term: Longs
    counts: Longs
    termhood: Doubles


def find_candidates(
    side: CorpusSide, roles: TokenRoles, max_length: int, min_count: int, stopwords: set[str]
) -> TermCandidates:
    """Find the possible terms that have up to `max_length` words and at least `min_count` uses."""
    uses = _find_recurring_phrases(side, roles, max_length, min_count)
    _, first_use, term, counts = np.unique(
        hash_phrases(side.words, uses), return_index=True, return_inverse=True, return_counts=True
    )

    def measure_share(is_marked: Booleans) -> Doubles:
        """Return the share of each term's uses that are marked."""
        return np.bincount(term, is_marked) / counts

    first, last = uses.begins[first_use], uses.ends[first_use] - 1  # the tokens at each term's edges
    before, after = uses.begins - 1, uses.ends  # the tokens beside each use
    word_counts = side.count_words(side.words)
    first_count, last_count = word_counts[side.words[first]], word_counts[side.words[last]]

    opens_clauses = measure_share(~roles.is_word[before]) >= _MIN_CLAUSE_EDGE_SHARE
    ends_clauses = measure_share(~roles.is_word[after]) >= _MIN_CLAUSE_EDGE_SHARE
    opens_with_content = roles.is_content[first]
    is_half_a_word = measure_share(roles.is_hyphen[before] | roles.is_hyphen[after]) >= _HYPHENATED_SHARE
    is_term = (opens_with_content | opens_clauses | ends_clauses) & ~is_half_a_word
    if stopwords:
        is_term &= ~flag_stopped(side, uses.take(first_use), stopwords)
    is_kept = is_term[term]

    nested = np.maximum(
        _count_nested_uses(side, roles, term, before, -1), _count_nested_uses(side, roles, term, after, 1)
    )
    independence = 1 - _NESTING_PENALTY * (nested / counts) ** 2
    share_of_rarer_word = counts / np.minimum(first_count, last_count)
    cohesion = np.where(first == last, _SINGLE_WORD_COHESION, share_of_rarer_word**_COHESION_EXPONENT)
    is_whole_line = (side.kinds[side.words[before]] == BOUNDARY) & (side.kinds[side.words[after]] == BOUNDARY)
    follows_word = measure_share(roles.may_be_inside[before] | is_whole_line)
    ends_phrase = measure_share(~roles.is_content[after])
    position = np.clip(2 * np.minimum(follows_word, ends_phrase), _MIN_POSITION, 1)
    odds = np.maximum(roles.function_odds[side.words[first]], roles.function_odds[side.words[last]])
    content = np.where(opens_with_content, 1 / (1 + np.exp(np.minimum(odds, 0) + 1)), _EXPRESSION_CONTENT)
    return TermCandidates(
        uses.take(is_kept), term[is_kept], counts, independence * cohesion * position * content
    )


def _find_recurring_phrases(
    side: CorpusSide, roles: TokenRoles, max_length: int, min_count: int
) -> PhraseSpans:
    """Return every use of a phrase that recurs, and whose tokens' roles allow a term."""
    is_usable = roles.may_be_inside & (side.count_words(side.words) >= min_count)[side.words]
    begins = np.flatnonzero(is_usable & roles.may_open).astype(np.int32)
    parts = [PhraseSpans(begins[:0], begins[:0])]
    for length in range(1, max_length * roles.tokens_per_word + 1):
        begins = begins[is_usable[begins + length - 1]]
        if not len(begins):
            break
        last = begins + length - 1
        may_end = roles.is_content[last]
        spans = PhraseSpans(begins[may_end], last[may_end] + 1)
        parts.append(spans.take(count_equal(hash_phrases(side.words, spans)) >= min_count))
    return concatenate_spans(parts)


def _count_nested_uses(side: CorpusSide, roles: TokenRoles, term: Longs, beside: Array, step: int) -> Longs:
    """Return the most uses of each term that have the same content word beside them.

    `beside` is the token next to each use. If that is a function word, the one a `step` further is taken.
    """
    beside = beside + step * (roles.may_be_inside[beside] & ~roles.is_content[beside])
    is_content = roles.is_content[beside]
    pairs, counts = np.unique(
        pack_id_pairs(term[is_content], side.words[beside[is_content]]), return_counts=True
    )
    most = np.zeros(term.max(initial=-1) + 1, np.int64)
    np.maximum.at(most, pairs >> 32, counts)
    return most
