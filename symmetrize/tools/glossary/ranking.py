"""Make the rows of a glossary, and rank them.

    score = strength · termhood · count / (count + 10) · (1 - 0.6 · copied)

`strength` says how surely the translation belongs to the term, and `termhood` how much the term looks like
one. `count` is the term's number of uses. `copied` is the share of its words that its best translation
repeats, so names that are only copied come later.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ibm_base.runtime.arrays import Array, Doubles, Longs
from ibm_base.text.parallel_text import TokenizedPair
from ibm_base.text.tokenizer.word_marks import join_as_written
from symmetrize.formats.linked_text import LinkedText
from symmetrize.tools.glossary.candidates import find_candidates
from symmetrize.tools.glossary.corpus import CorpusSide, LinkedCorpus, read_corpus
from symmetrize.tools.glossary.roles import TokenRoles, assign_roles
from symmetrize.tools.glossary.spans import (
    PhraseSpans,
    argmax_by_group,
    count_equal,
    count_in_group,
    extend_keys,
    hash_phrases,
    number_distinct,
)
from symmetrize.tools.glossary.translations import TranslatedUses, measure_association, translate_uses
from symmetrize.tools.quoting import BlockLines, decode_line
from symmetrize.tools.results import Term

_MIN_BEST_STRENGTH = 0.04  # A term whose best translation is weaker is left out.
_MIN_SHARE_OF_BEST = 0.1  # A term's other translations need this share of the best one's strength.
_MIN_STEM_SHARE_OF_BEST = 0.3  # A stem needs this share of it to take first place from an inflected form.
_MAX_ENDING_LETTERS = 3
_HALF_SCORE_COUNT = 10  # With this many uses, a term has half of the score that it could have.
_COPY_PENALTY = 0.6
_IDEAL_CONTEXT_TOKENS = 12  # An example has about this many tokens beside the term, if there is a choice.


def make_glossary(blocks: Iterable[LinkedText], min_count: int, max_length: int) -> list[Term]:
    """Return a row for each term and translation, best first. See `symmetrize.glossary`."""
    corpus = read_corpus(blocks)
    source_roles, target_roles = assign_roles(corpus)
    terms = find_candidates(corpus.source, source_roles, max_length, min_count)
    uses, target_counts = translate_uses(corpus, source_roles, target_roles, terms, max_length)

    # Give each use the count and the strength of its pair of term and translation, and drop the weak ones.
    pair = uses.number_pairs(corpus.target)
    counts = count_in_group(pair)
    strength = measure_association(counts, terms.counts[uses.term], target_counts)
    strength *= np.bincount(pair, _weigh_uses(uses, target_roles))[pair] / counts
    best = np.zeros(len(terms.counts))
    np.maximum.at(best, uses.term, strength)
    is_kept = (counts >= min_count) & (best[uses.term] >= _MIN_BEST_STRENGTH)
    is_kept &= strength >= _MIN_SHARE_OF_BEST * best[uses.term]
    uses, pair = uses.take(is_kept), number_distinct(pair[is_kept])

    # Each pair that is left becomes a row. From here on, `term`, `counts` and `strength` go by row.
    first_use = np.unique(pair, return_index=True)[1]
    term, counts = uses.term[first_use], counts[is_kept][first_use]
    strength = np.minimum(strength[is_kept][first_use], 1)
    term_spans = _choose_commonest_spellings(corpus.source, terms.uses, terms.term)
    sources = _quote_spans(corpus, corpus.source, term_spans.take(np.unique(terms.term).searchsorted(term)))
    targets = _quote_spans(
        corpus, corpus.target, _choose_commonest_spellings(corpus.target, uses.target, pair)
    )
    _put_stems_first(term, targets, strength)

    copied = np.zeros(len(terms.counts))
    for row in argmax_by_group(term, strength):
        copied[term[row]] = _measure_copied_share(sources[row], targets[row])
    term_scores = (
        terms.termhood * terms.counts / (terms.counts + _HALF_SCORE_COUNT) * (1 - _COPY_PENALTY * copied)
    )
    scores = strength * term_scores[term]
    examples = _choose_examples(corpus, uses, pair)
    rows = map(Term, sources, targets, counts.tolist(), scores.tolist(), *examples)
    return sorted(rows, key=lambda row: (-row.score, row.source, len(row.target), row.target))


def _weigh_uses(uses: TranslatedUses, roles: TokenRoles) -> Doubles:
    """Return a weight for each use, with a mean of 1 for each term.

    A translation is likelier to be in its dictionary form if it opens a clause, so that counts twice. One
    that is a whole clause counts four times.
    """
    opens, closes = ~roles.is_word[uses.target.begins - 1], ~roles.is_word[uses.target.ends]
    weights = 1.0 + opens + 2.0 * (opens & closes)
    return weights * count_in_group(uses.term) / np.bincount(uses.term, weights)[uses.term]


def _choose_commonest_spellings(side: CorpusSide, spans: PhraseSpans, groups: Longs) -> PhraseSpans:
    """Return a span for each group, in the groups' order, that has the group's commonest spelling."""
    spelling_counts = count_equal(extend_keys(hash_phrases(side.spellings, spans), groups))
    return spans.take(argmax_by_group(groups, spelling_counts))


def _put_stems_first(term: Longs, targets: list[str], strength: Doubles) -> None:
    """Where a term's best translation is an inflected form of a good one, exchange their strengths."""
    best_rows: dict[int, int] = {}
    for row in np.argsort(-strength, kind="stable").tolist():
        best = best_rows.setdefault(term[row], row)
        is_good = strength[row] >= _MIN_STEM_SHARE_OF_BEST * strength[best]
        if is_good and _is_stem(targets[row], targets[best]):
            strength[[row, best]] = strength[[best, row]]
            best_rows[term[row]] = row


def _is_stem(stem_phrase: str, phrase: str) -> bool:
    """Return whether a phrase is another with short endings on its words. Short words are no stems."""
    stems, words = stem_phrase.casefold().split(), phrase.casefold().split()
    return len(stems) == len(words) and all(
        word == stem or (word.startswith(stem) and len(stem) > _MAX_ENDING_LETTERS >= len(word) - len(stem))
        for stem, word in zip(stems, words, strict=True)
    )


def _measure_copied_share(source: str, target: str) -> float:
    """Return the share of a term's words that its translation repeats."""
    source_words, target_words = source.casefold().split(), target.casefold().split()
    return sum(word in target_words for word in source_words) / len(source_words)


def _choose_examples(corpus: LinkedCorpus, uses: TranslatedUses, pair: Longs) -> tuple[list[str], list[str]]:
    """Return each row's source and target example, from the use whose context is nearest the ideal length."""
    lines = _find_lines(corpus.source, uses.source.begins)
    lengths = np.diff(corpus.source.starts, append=len(corpus.source.words))[lines]
    distance = np.abs(lengths - (uses.source.ends - uses.source.begins) - _IDEAL_CONTEXT_TOKENS)
    chosen = lines[argmax_by_group(pair, -distance)]
    sources, targets = [""] * len(chosen), [""] * len(chosen)
    for row, sentences in _decode_lines(corpus, chosen):
        sources[row], targets[row] = sentences.source_text, sentences.target_text
    return sources, targets


def _quote_spans(corpus: LinkedCorpus, side: CorpusSide, spans: PhraseSpans) -> list[str]:
    """Return the text of each span with the spacing that it had before any tokenizing."""
    lines = _find_lines(side, spans.begins)
    begins, ends = (spans.begins - side.starts[lines]).tolist(), (spans.ends - side.starts[lines]).tolist()
    texts = [""] * len(lines)
    for k, sentences in _decode_lines(corpus, lines):
        if side is corpus.source:
            tokens, text, offsets = sentences.source, sentences.source_text, sentences.source_offsets
        else:
            tokens, text, offsets = sentences.target, sentences.target_text, sentences.target_offsets
        texts[k] = join_as_written(tokens[begins[k] : ends[k]], offsets[begins[k] : ends[k]], text)
    return texts


def _find_lines(side: CorpusSide, tokens: Array) -> Longs:
    return np.searchsorted(side.starts, tokens, "right") - 1


def _decode_lines(corpus: LinkedCorpus, lines: Longs) -> Iterator[tuple[int, TokenizedPair]]:
    """Yield each index into `lines` with the sentence pair on that line, in the order of the text."""
    order = np.argsort(lines)
    ordered, block_start = lines[order], 0
    for block in corpus.blocks:
        begin, end = ordered.searchsorted([block_start, block_start + block.lines])
        text = BlockLines(block)
        for k in range(begin, end):
            yield order[k], decode_line(text.get_line(ordered[k] - block_start))
        block_start += block.lines
