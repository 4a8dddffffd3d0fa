"""Quote terms and their examples from the text, as they were written."""

import itertools
from collections.abc import Iterator

import numpy as np

from ibm_base.runtime.arrays import Array, Longs
from ibm_base.text.blocks import Offsets
from ibm_base.text.parallel_text import TokenizedPair
from ibm_base.text.tokenizer.word_marks import join_as_written
from symmetrize.tools.glossary.corpus import CorpusSide, LinkedCorpus
from symmetrize.tools.glossary.spans import (
    PhraseSpans,
    argmax_by_group,
    concatenate_spans,
    count_equal,
    extend_keys,
    hash_phrases,
)
from symmetrize.tools.quoting import BlockLines, decode_line

_IDEAL_CONTEXT_TOKENS = 12  # An example has about this many tokens beside the term, if there is a choice.
_MAX_CONTEXT_TOKENS = 60  # A paragraph is cut this far from each end of the term.


def choose_commonest_spellings(side: CorpusSide, spans: PhraseSpans, groups: Longs) -> PhraseSpans:
    """Return a span for each group, in the groups' order, that has the group's commonest spelling."""
    spelling_counts = count_equal(extend_keys(hash_phrases(side.spellings, spans), groups))
    return spans.take(argmax_by_group(groups, spelling_counts))


def choose_examples(side: CorpusSide, spans: PhraseSpans, groups: Longs) -> Longs:
    """Return the index of a span for each group: the one whose context is nearest the ideal length."""
    lengths = np.diff(side.starts, append=len(side.words))[_find_lines(side, spans.begins)]
    return argmax_by_group(groups, -np.abs(lengths - (spans.ends - spans.begins) - _IDEAL_CONTEXT_TOKENS))


def quote_spans(
    corpus: LinkedCorpus, side: CorpusSide, spans: PhraseSpans, examples: PhraseSpans
) -> tuple[list[str], list[str]]:
    """Return the text of each span, spaced as it was written, and the sentence around each example."""
    all_begins, all_ends = concatenate_spans([spans, examples])
    lines = _find_lines(side, all_begins)
    begins, ends = (all_begins - side.starts[lines]).tolist(), (all_ends - side.starts[lines]).tolist()
    quotes = [""] * len(lines)
    for indices, pair in _decode_lines(corpus, lines):
        if side is corpus.source:
            tokens, text, offsets = pair.source, pair.source_text, pair.source_offsets
        else:
            tokens, text, offsets = pair.target, pair.target_text, pair.target_offsets
        for k in indices:
            if k < len(spans.begins):
                quotes[k] = join_as_written(tokens[begins[k] : ends[k]], offsets[begins[k] : ends[k]], text)
            else:
                quotes[k] = _cut_out(
                    text, offsets, begins[k] - _MAX_CONTEXT_TOKENS, ends[k] + _MAX_CONTEXT_TOKENS
                )
    return quotes[: len(spans.begins)], quotes[len(spans.begins) :]


def _cut_out(text: str, offsets: Offsets, begin: int, end: int) -> str:
    """Return a text from one token up to another, with an ellipsis at each end where more was cut off."""
    start, opening = (offsets[begin][0], "… ") if begin > 0 else (0, "")
    stop, closing = (offsets[end - 1][1], " …") if end < len(offsets) else (len(text), "")
    return opening + text[start:stop] + closing


def _find_lines(side: CorpusSide, tokens: Array) -> Longs:
    return np.searchsorted(side.starts, tokens, "right") - 1


def _decode_lines(corpus: LinkedCorpus, lines: Longs) -> Iterator[tuple[Iterator[int], TokenizedPair]]:
    """Yield the indices at which each line is among `lines`, with its pair, which is decoded only once."""
    order = np.argsort(lines)
    ordered, block_start = lines[order], 0
    for block in corpus.blocks:
        begin, end = ordered.searchsorted([block_start, block_start + block.lines])
        text = BlockLines(block)
        for line, indices in itertools.groupby(order[begin:end].tolist(), lines.item):
            yield indices, decode_line(text.get_line(line - block_start))
        block_start += block.lines
