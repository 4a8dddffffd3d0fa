"""Make the rows of a glossary, and rank them.

A term's commonest translation gets the score

    frequency · termhood · steadiness

Frequency is uses / (uses + 50). Termhood says how much the term looks like one: see `candidates`. Steadiness
is the fourth root of how surely its strongest translation belongs to it. The term's other translations get at
most a fifth of that score, so that the top of the list has one row for each term.
"""

from collections.abc import Iterable

import numpy as np

from ibm_base.runtime.arrays import Doubles, Longs
from symmetrize.formats.linked_text import LinkedText
from symmetrize.tools.glossary.candidates import find_candidates
from symmetrize.tools.glossary.corpus import read_corpus
from symmetrize.tools.glossary.quoting import choose_commonest_spellings, choose_examples, quote_spans
from symmetrize.tools.glossary.roles import assign_roles
from symmetrize.tools.glossary.spans import count_in_group, number_distinct
from symmetrize.tools.glossary.translations import measure_association, translate_uses
from symmetrize.tools.results import Term

_MIN_BEST_STRENGTH = 0.04  # A term whose best translation is weaker is left out.
_MIN_SHARE_OF_BEST = 0.1  # A term's other translations need this share of the best one's strength.
_HALF_SCORE_USES = 50
_STEADINESS_EXPONENT = 0.25
_OTHER_TRANSLATION_WEIGHT = 0.2
# A term is also copied where it is a name or a command, so a copy yields to any translation with this share
# of its count. A loanword has no such rival, and loses nothing.
_COPY_WEIGHT = 0.25


def make_glossary(
    blocks: Iterable[LinkedText], min_count: int, max_length: int, stopwords: set[str]
) -> list[Term]:
    """Return a row for each term and translation, best first. See `symmetrize.glossary`."""
    corpus = read_corpus(blocks)
    source_roles, target_roles = assign_roles(corpus)
    terms = find_candidates(corpus.source, source_roles, max_length, min_count, stopwords)
    uses, target_counts = translate_uses(corpus, source_roles, target_roles, terms, max_length)

    # Give each use the count and the strength of its pair of term and translation, and drop the weak ones.
    pair = uses.number_pairs(corpus.target)
    counts = count_in_group(pair)
    strength = measure_association(counts, terms.counts[uses.term], target_counts)
    best = _spread_maximum(uses.term, strength)
    is_kept = (counts >= min_count) & (best >= _MIN_BEST_STRENGTH) & (strength >= _MIN_SHARE_OF_BEST * best)
    uses, pair = uses.take(is_kept), number_distinct(pair[is_kept])

    # Each pair that is left becomes a row. From here on, `term`, `counts` and `strength` go by row.
    shown = choose_examples(corpus.source, uses.source, pair)
    examples, counts, strength = uses.take(shown), counts[is_kept][shown], strength[is_kept][shown]
    term = examples.term
    term_spans = choose_commonest_spellings(corpus.source, terms.uses, terms.term)
    source_spans = term_spans.take(np.unique(terms.term).searchsorted(term))
    target_spans = choose_commonest_spellings(corpus.target, uses.target, pair)
    sources, source_examples = quote_spans(corpus, corpus.source, source_spans, examples.source)
    targets, target_examples = quote_spans(corpus, corpus.target, target_spans, examples.target)

    frequency = terms.counts[term] / (terms.counts[term] + _HALF_SCORE_USES)
    steadiness = _spread_maximum(term, strength) ** _STEADINESS_EXPONENT
    is_copy = [
        source.casefold() == target.casefold() for source, target in zip(sources, targets, strict=True)
    ]
    votes = (counts + strength) * np.where(is_copy, _COPY_WEIGHT, 1)  # Strength, at most 1, only breaks ties.
    share_of_best = votes / _spread_maximum(term, votes)
    scores = frequency * terms.termhood[term] * steadiness
    scores *= np.where(share_of_best == 1, 1, _OTHER_TRANSLATION_WEIGHT * share_of_best)
    rows = map(Term, sources, targets, counts.tolist(), scores.tolist(), source_examples, target_examples)
    return sorted(rows, key=lambda row: (-row.score, row.source, len(row.target), row.target))


def _spread_maximum(groups: Longs, values: Doubles) -> Doubles:
    """Return, for each item, the highest value in its group."""
    highest = np.zeros(groups.max(initial=-1) + 1)
    np.maximum.at(highest, groups, values)
    return highest[groups]
