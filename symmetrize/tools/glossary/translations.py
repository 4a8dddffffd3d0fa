"""Find what each use of a term was translated by.

The links give a span of the target. Its edges are then settled over all the term's uses together: a function
word or an unlinked word belongs to a translation only if it is usually there.

A "pair" here is a distinct term with a distinct translation.
"""

from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Array, Booleans, Doubles, Ints, Longs
from symmetrize.tools.glossary.candidates import TermCandidates
from symmetrize.tools.glossary.corpus import CorpusSide, LinkedCorpus
from symmetrize.tools.glossary.roles import TokenRoles
from symmetrize.tools.glossary.spans import (
    PhraseSpans,
    argmax_by_group,
    concatenate_spans,
    count_in_group,
    count_occurrences,
    extend_keys,
    hash_phrases,
    number_distinct,
)
from symmetrize.tools.phrases.extraction import find_outer_partners

_USUALLY = 0.75
_EXTRA_WORDS = 2  # A translation may have this many more words than the longest term.
_MAX_WIDENING = 3  # tokens
_MIN_UNSHARED = 0.3  # of a pair's uses
_TARGET_SHARE_EXPONENT = 0.25
# Each token multiplies a translation's strength by this, since a word that never comes without its unlinked
# neighbour is only half of a translation.
_LENGTH_BONUS = 1.08


class TranslatedUses(NamedTuple):
    """Uses of terms, each with its term's number, its span in the source, and that of its translation."""

    term: Longs
    source: PhraseSpans
    target: PhraseSpans

    def take(self, chosen: Array) -> "TranslatedUses":
        """Return the uses that some indices or a mask choose."""
        return TranslatedUses(self.term[chosen], self.source.take(chosen), self.target.take(chosen))

    def number_pairs(self, target: CorpusSide) -> Longs:
        """Return a number for each use, which is the same for those with the same term and translation."""
        return number_distinct(extend_keys(hash_phrases(target.words, self.target), self.term))


def measure_association(counts: Array, source_counts: Array, target_counts: Array) -> Doubles:
    """Return the share of a term's uses that a translation has, lowered if it mostly translates other things.

    Args:
        counts: How often the term has this translation.
        source_counts: How often the term occurs.
        target_counts: How often the translation's words occur anywhere.
    """
    return counts / source_counts * (counts / np.maximum(counts, target_counts)) ** _TARGET_SHARE_EXPONENT


def translate_uses(
    corpus: LinkedCorpus, source: TokenRoles, target: TokenRoles, terms: TermCandidates, max_length: int
) -> tuple[TranslatedUses, Longs]:
    """Choose a translation for each use of a term, among its linked span and the wider spans around that.

    Returns:
        The uses that have a translation, and how often each translation's words occur in the whole text.
    """
    max_tokens = (max_length + _EXTRA_WORDS) * target.tokens_per_word
    # A translation may grow over unlinked tokens. In text that is split into characters it may grow over any,
    # since a character's links say little about where its word ends.
    is_free = target.may_be_inside & ((corpus.target.last_partner < 0) | (target.tokens_per_word > 1))
    use, options = _list_wider_options(
        _follow_links(corpus, source, target, terms, max_tokens), is_free, target, max_tokens
    )

    pair = options.number_pairs(corpus.target)
    _, first_option, counts = np.unique(pair, return_index=True, return_counts=True)
    target_counts = count_occurrences(corpus.target.words, options.target.take(first_option))
    strength = measure_association(counts, terms.counts[options.term[first_option]], target_counts)
    strength *= _LENGTH_BONUS ** (options.target.ends - options.target.begins)[first_option]
    unshared_counts = np.bincount(pair, ~_find_shared(options, corpus, source, target))
    belongs_to_term = unshared_counts > _MIN_UNSHARED * counts

    chosen = argmax_by_group(use, (strength * belongs_to_term)[pair])
    chosen = chosen[belongs_to_term[pair[chosen]]]
    return options.take(chosen), target_counts[pair[chosen]]


def _follow_links(
    corpus: LinkedCorpus, source: TokenRoles, target: TokenRoles, terms: TermCandidates, max_tokens: int
) -> TranslatedUses:
    """Return the uses whose links give a usable span of the target.

    The core of that span runs from the first linked content word to the last. The whole span takes in linked
    function words too, and is preferred where it is the usual one, as in `non valide`.
    """
    tokens, partners = corpus.source.linked_tokens, corpus.target.linked_tokens
    breaks_so_far = np.cumsum(~target.may_be_inside, dtype=np.int32)

    def follow(is_followed: Booleans) -> tuple[TranslatedUses, Booleans]:
        """Return each use's span by some of the links, and whether that span could be a translation."""
        outer_partners = find_outer_partners(len(source.is_word), tokens[is_followed], partners[is_followed])
        spans = _span_partners(terms.uses, *outer_partners)
        begins, ends = spans
        is_unbroken = breaks_so_far[ends - 1] == breaks_so_far[begins]
        is_usable = (begins < ends) & (ends - begins <= max_tokens) & is_unbroken
        return TranslatedUses(terms.term, terms.uses, spans), is_usable

    core, has_core = follow(target.is_content[partners])
    whole, has_whole = follow(target.is_word[partners])
    whole = whole._replace(target=PhraseSpans(*np.where(has_whole, whole.target, core.target)))
    # A set expression needs its whole span, since without its `not` it would mean the opposite.
    is_translated = has_core & (has_whole | source.is_content[terms.uses.begins])
    core, whole = core.take(is_translated), whole.take(is_translated)

    needed = _USUALLY * (count_in_group(core.number_pairs(corpus.target)) + 1)
    is_expression = ~source.is_content[core.source.begins]
    takes_whole = is_expression | (count_in_group(whole.number_pairs(corpus.target)) >= needed)
    return core._replace(target=PhraseSpans(*np.where(takes_whole, whole.target, core.target)))


def _span_partners(uses: PhraseSpans, first_partner: Ints, last_partner: Ints) -> PhraseSpans:
    """Return the span of the tokens that each use is linked to. It is empty if there are none."""
    first, last = first_partner[uses.begins], last_partner[uses.begins]
    for k in range(1, (uses.ends - uses.begins).max(initial=0)):
        token = np.minimum(uses.begins + k, uses.ends - 1)
        first, last = np.minimum(first, first_partner[token]), np.maximum(last, last_partner[token])
    return PhraseSpans(np.minimum(first, last + 1), last + 1)


def _list_wider_options(
    uses: TranslatedUses, is_free: Booleans, roles: TokenRoles, max_tokens: int
) -> tuple[Longs, TranslatedUses]:
    """List each translation as it is, and widened on either side over free tokens up to a content word.

    Returns:
        The index in `uses` that each option came from, and the options.
    """
    may_end = (
        roles.is_content if roles.tokens_per_word == 1 else roles.is_word
    )  # Any character may end a word.
    begins, ends = uses.target
    all_uses = np.arange(len(begins))
    origins, spans = [all_uses], [uses.target]
    for edge, step in ((begins, -1), (ends - 1, 1)):
        growing = all_uses
        for k in range(1, _MAX_WIDENING + 1):
            has_room = ends[growing] - begins[growing] + k <= max_tokens
            growing = growing[is_free[edge[growing] + k * step] & has_room]
            token = edge[growing] + k * step
            widened = growing[may_end[token] & ~roles.is_hyphen[token + step]]
            origins.append(widened)
            if step < 0:
                spans.append(PhraseSpans(begins[widened] - k, ends[widened]))
            else:
                spans.append(PhraseSpans(begins[widened], ends[widened] + k))
    origin = np.concatenate(origins)
    return origin, uses.take(origin)._replace(target=concatenate_spans(spans))


def _find_shared(
    uses: TranslatedUses, corpus: LinkedCorpus, source: TokenRoles, target: TokenRoles
) -> Booleans:
    """Flag the translations in which a content word or a modifier is linked to one outside the term."""
    source_tokens, target_tokens = corpus.source.linked_tokens, corpus.target.linked_tokens
    matters = source.may_open[source_tokens] & target.may_open[target_tokens]
    outer_partners = find_outer_partners(len(target.is_word), target_tokens[matters], source_tokens[matters])
    begins, ends = _span_partners(uses.target, *outer_partners)
    return (begins < ends) & ((begins < uses.source.begins) | (ends > uses.source.ends))
