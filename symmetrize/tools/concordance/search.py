"""Group a phrase's uses by the words that they are linked to, in one pass over the linked text."""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Longs
from ibm_base.text.blocks import Offsets
from ibm_base.text.parallel_text import TokenizedPair
from ibm_base.text.tokenizer.word_marks import join_as_written
from ibm_base.text.words.interner import TokenInterner
from ibm_base.text.words.shards import Sentences
from symmetrize.formats.linked_text import LinkedText, require_all_fit
from symmetrize.links import LinkBlock, line_of_each, swap_sides
from symmetrize.tools.concordance.folding import fold_spelling
from symmetrize.tools.concordance.matching import PhraseMatcher
from symmetrize.tools.quoting import BlockLines, RawLine, decode_line
from symmetrize.tools.results import Example, Translation

_MAX_UNLINKED_INSIDE = 3  # This many unlinked tokens in a row still belong to the translation around them.
_ELLIPSIS = -1  # It stands among a translation's ids wherever its words are apart, as in `ne … pas`.
_DECODED_LINES = 1024  # the most that are remembered at once

_Span = tuple[int, int]  # a first token, and one past the last
_Wording = tuple[int, ...]  # a translation, as the ids of its tokens' spellings


class _PhraseUse(NamedTuple):
    """One occurrence of the phrase. Its spans count tokens from the start of the line."""

    line: int
    raw_line: RawLine
    phrase: _Span
    translation: list[_Span]
    place: str


def search(
    matcher: PhraseMatcher, blocks: Iterable[LinkedText], side: str, examples: int
) -> list[Translation]:
    """Return a phrase's translations, commonest first.

    Args:
        matcher: What finds the phrase.
        blocks: The text and its links.
        side: Where to look, "source" or "target".
        examples: How many of each translation's first lines to keep. A repeated pair counts as one.
    """
    interner, in_target = TokenInterner(), side == "target"
    counts: Counter[_Wording] = Counter()
    first_uses: defaultdict[_Wording, dict[RawLine, _PhraseUse]] = defaultdict(dict)
    for block in require_all_fit(blocks):
        searched_side = block.text.target if in_target else block.text.source
        lines, begins, ends = matcher.find(searched_side)
        if not len(lines):
            continue
        links = swap_sides(block.links.possible) if in_target else block.links.possible
        other_side = interner.encode(block.text.source if in_target else block.text.target)
        text = BlockLines(block.text)
        for k, (wording, spans) in enumerate(_follow_links(links, other_side, lines, begins, ends)):
            counts[wording] += 1
            # One use is kept even if no example is wanted, since it shows how the translation was written.
            if len(first_uses[wording]) < max(1, examples):
                line, line_start = int(lines[k]), int(other_side.starts[lines[k]])
                spans = [(begin - line_start, end - line_start) for begin, end in spans]
                use = _PhraseUse(
                    block.text.first_line + line,
                    text.get_line(line),
                    (begins[k], ends[k]),
                    spans,
                    block.text.describe_pair(line),
                )
                first_uses[wording].setdefault(use.raw_line, use)

    translations = []
    # A long line may show many translations, so it is decoded only once, and their examples share its text.
    decode = functools.lru_cache(_DECODED_LINES)(decode_line)
    for variants in _group_case_variants(counts, interner.words()):
        uses = [use for wording in variants for use in first_uses[wording].values()]
        count = sum(counts[wording] for wording in variants)
        translations.append(_make_translation(uses, count, in_target, examples, decode))
    # Among equal counts, the uses with no link come last.
    return sorted(translations, key=lambda found: (-found.count, not found.text, found.text))


def _follow_links(
    links: LinkBlock, other_side: Sentences, lines: Longs, begins: Longs, ends: Longs
) -> Iterator[tuple[_Wording, list[_Span]]]:
    """Yield the words that each use is linked to, and their spans among all of the block's tokens."""
    line = line_of_each(links.starts)
    linked_tokens = other_side.starts[line] + links.target
    flags = np.zeros(len(other_side.words), np.uint8)
    flags[linked_tokens] = 1
    # A Python loop reads bytes and memory views much faster than it reads arrays.
    is_linked, partners, words = flags.tobytes(), linked_tokens.data, other_side.words.data
    # The links are sorted, so those of one use lie together.
    keys = line << 32 | links.source
    first_links = keys.searchsorted(lines << 32 | begins).tolist()
    end_links = keys.searchsorted(lines << 32 | ends).tolist()
    for first, end in zip(first_links, end_links, strict=True):
        if end - first == 1:  # This shortcut takes most uses of the commonest words.
            token = partners[first]
            yield (words[token],), [(token, token + 1)]
        else:
            spans = _join_into_spans(partners[first:end], is_linked)
            wording = [word for begin, stop in spans for word in (_ELLIPSIS, *words[begin:stop])]
            yield tuple(wording[1:]), spans


def _join_into_spans(tokens: Sequence[int], is_linked: bytes) -> list[_Span]:
    """Join tokens that are adjacent, or that have only a few unlinked tokens between them."""
    spans: list[_Span] = []
    for token in sorted(set(tokens)):
        if spans:
            begin, end = spans[-1]
            if token - end <= _MAX_UNLINKED_INSIDE and not any(is_linked[end:token]):
                spans[-1] = begin, token + 1
                continue
        spans.append((token, token + 1))
    return spans


def _group_case_variants(counts: Counter[_Wording], spellings: list[str]) -> Iterable[list[_Wording]]:
    """Group the wordings that fold to the same words. Each group has its commonest first."""
    spellings = [*spellings, ""]  # The last is that of `_ELLIPSIS`.
    groups = defaultdict(list)
    for wording, _ in counts.most_common():
        groups[tuple(fold_spelling(spellings[word]) for word in wording)].append(wording)
    return groups.values()


def _make_translation(
    uses: list[_PhraseUse],
    count: int,
    in_target: bool,
    examples: int,
    decode: Callable[[RawLine], TokenizedPair],
) -> Translation:
    """Sum up the uses of one translation. The first of them must have its commonest spelling."""
    # Where a pair is repeated, its earliest line is stored last, and so replaces the others.
    earliest = {use.raw_line: use for use in sorted(uses, reverse=True)}
    shown = [
        _make_example(use, decode(use.raw_line), in_target) for use in sorted(earliest.values())[:examples]
    ]
    return Translation(_spell_translation(uses[0], decode(uses[0].raw_line), in_target), count, shown)


def _spell_translation(use: _PhraseUse, pair: TokenizedPair, in_target: bool) -> str:
    if in_target:
        tokens, offsets, text = pair.source, pair.source_offsets, pair.source_text
    else:
        tokens, offsets, text = pair.target, pair.target_offsets, pair.target_text
    parts = (join_as_written(tokens[begin:end], offsets[begin:end], text) for begin, end in use.translation)
    return " … ".join(parts)


def _make_example(use: _PhraseUse, pair: TokenizedPair, in_target: bool) -> Example:
    source, target = (use.translation, [use.phrase]) if in_target else ([use.phrase], use.translation)
    source_marks = _locate_in_text(source, pair.source_offsets)
    target_marks = _locate_in_text(target, pair.target_offsets)
    return Example(use.line, pair.source_text, pair.target_text, source_marks, target_marks, use.place)


def _locate_in_text(spans: list[_Span], token_offsets: Offsets) -> Offsets:
    """Turn spans of tokens into spans of characters."""
    return [(token_offsets[begin][0], token_offsets[end - 1][1]) for begin, end in spans]
