"""Detect which tokenization a file's positions count, from how far its links reach in their sentences.

An aligner nearly always links the end of a sentence. So links that count finer tokens than the text's run
past its end, and links that count coarser ones stop short of it, by just the tokens that were split off.
For example, a link to "fact" has position 2 in "a well-known fact", and 4 in "a well - known fact".

`choose_tokens` picks among the tokenizations that this project can make. `check_reach` and `check_base` stop
the run if links fit inside their sentences, but evidently count something else.
"""

import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import TextBlock, escape_token
from ibm_base.text.options import FIRST_TOKENIZER, TextOptions
from ibm_base.text.spaces import find_unicode_space, replace_unicode_spaces
from ibm_base.text.subword_schemes import ADDED_TOKEN
from ibm_base.text.validation import PairValidator
from symmetrize.links import FEW_LINES, MANY_LINES, LinkBlock, has_position_zero, to_lists

LINES_TO_CHECK = 500  # how many of a file's first lines these checks are given

# The tokenizations that `split_anew` can make, as messages name them.
WORDS = "the words between spaces"
UNICODE_WORDS = "the words between any Unicode spaces, as with --split unicode"
TOKENS = "the tokens of --tokenize"
FIRST_TOKENS = f"the tokens of the earlier tokenizer {FIRST_TOKENIZER}, which cuts words at access keys"

_WAY_OUT = "give the text just as it was aligned, or carry the links over with `ibm-sym remap --words`"
# To prefer a coarser tokenization, this many final words must be unlinked under the given one. A single
# sentence supplies only some of them, since its end may be untranslated.
_FEWEST_UNREACHED_WORDS = 4
_MOST_WORDS_FROM_A_SENTENCE = 2
# `check_reach` needs this many sentences with split-off tokens, and this many without to compare them with.
_FEWEST_SENTENCES, _FEWEST_FOR_A_BASELINE = 15, 5
# Right links fall shorter than the median in at most half of the sentences. Links of other tokens must do
# so in the first share of them, and by an amount that the split-off tokens explain in the second.
_SHARE_SHORT, _SHARE_EXPLAINED = 0.85, 0.7
_LETTER_OR_DIGIT = re.compile(r"[^\W_]")
# Tests for the kinds of token that a coarser tokenization would have left attached to a neighbour.
_SPLIT_OFF = {
    "punctuation": re.compile(r"""[,;:.!?()\[\]"“”„«»،、。，]+|&quot;""").fullmatch,
    "an apostrophe or a hyphen": re.compile(
        r"['’-]|@-@|(?:['’]|&apos;)\w{1,2}|\w{1,2}(?:['’]|&apos;)"
    ).fullmatch,
    "symbols": re.compile(r"[\W_]+|&#?\w+;").fullmatch,
    "subword pieces": re.compile(r"@@$|^##.|￭").search,
}


class _Sentence(NamedTuple):
    """One side of a pair that has links."""

    tokens: list[str]
    reach: int  # one past the last linked position

    @property
    def words_end(self) -> int:
        """One past the last token that is not punctuation, which some aligners never link."""
        ends = range(len(self.tokens), 0, -1)
        return next((end for end in ends if _LETTER_OR_DIGIT.search(self.tokens[end - 1])), 0)

    @property
    def shortfall(self) -> int:
        """How many tokens the links stop before the end of the last word. It is negative if they pass it."""
        return self.words_end - self.reach

    @property
    def fits(self) -> bool:
        """Whether every link lies inside the sentence."""
        return self.reach <= len(self.tokens)


def _list_sentences(pairs: Sequence[Sequence[Sequence[str]]], links: LinkBlock) -> list[_Sentence]:
    """Return the source and the target of each linked pair, in turn."""
    sentences = []
    for (source, target), line in zip(pairs, to_lists(links), strict=True):
        if line:
            sentences.append(_Sentence(list(source), max(i for i, _ in line) + 1))
            sentences.append(_Sentence(list(target), max(j for _, j in line) + 1))
    return sentences


def split_anew(text: TextBlock, kind: str, options: TextOptions) -> TextBlock:
    """Return the block split into another `kind` of tokens: one of the constants above."""
    from ibm_base.text.tokenizer import tokenize_side  # Tokenized text never needs its tables.

    written = text.written or (text.source, text.target)
    is_tokenized = kind in (TOKENS, FIRST_TOKENS)
    if is_tokenized:
        tokenizer = options.tokenizer if kind == TOKENS else FIRST_TOKENIZER
        source, target = (tokenize_side(side, tokenizer) for side in written)
    else:
        source, target = (side.replace(escape_token("\n"), b" ") for side in written)
    if kind == UNICODE_WORDS:
        source, target = replace_unicode_spaces(source), replace_unicode_spaces(target)
    validator = PairValidator(options, "the source", "the target")
    validator.lines = text.first_line - 1
    block = validator.pairs(source, target)
    return replace(text, source=block.source, target=block.target, written=written if is_tokenized else None)


def _count_unreached_words(sentences: list[_Sentence], rivals: list[_Sentence]) -> int:
    """Count the unlinked final words of the sentences whose links end just where the rival's tokens do."""
    return sum(
        min(max(0, sentence.shortfall), _MOST_WORDS_FROM_A_SENTENCE)
        for sentence, rival in zip(sentences, rivals, strict=True)
        if rival.reach == len(rival.tokens)
    )


def _fit_better(rivals: list[_Sentence], given: list[_Sentence], links: LinkBlock) -> bool:
    """Return whether the links fit the rival tokenization of some sentences better than the given one."""
    if not all(rival.fits for rival in rivals):
        return False
    mended = [rival for rival, sentence in zip(rivals, given, strict=True) if not sentence.fits]
    if not mended:
        return _count_unreached_words(given, rivals) >= _FEWEST_UNREACHED_WORDS
    # Any finer tokenization has room for more positions, even for links that count from 1 or belong to
    # another text. So the links must also have a position 0, and mostly end where the rival's words do.
    return (
        has_position_zero(links)
        and 2 * sum(rival.shortfall <= 0 for rival in mended) >= len(mended)
        and _count_unreached_words(rivals, given) < len(mended)
    )


def choose_tokens(text: TextBlock, links: LinkBlock, options: TextOptions, name: str) -> str | None:
    """Return the kind of tokens that the links evidently count, if the text was not split into those.

    Args:
        text: The first pairs, as they were read with `options`.
        links: Their links.
        options: What the user said of the text.
        name: The name of the links' file.

    Raises:
        AlignerError: The links count the tokenizer's tokens, which `options` forbid.
    """
    given = _list_sentences(text.tokens(), links)
    kinds = [] if text.written is None else [WORDS]
    if any(find_unicode_space(side) is not None for side in text.written or (text.source, text.target)):
        kinds.append(UNICODE_WORDS)
    if not all(sentence.fits for sentence in given):
        kinds += [TOKENS, FIRST_TOKENS] if text.written is None else [FIRST_TOKENS]
    for kind in kinds:
        rivals = _list_sentences(split_anew(text, kind, replace(options, strict=False)).tokens(), links)
        if _fit_better(rivals, given, links):
            if kind in (TOKENS, FIRST_TOKENS) and options.tokenize is False:
                raise AlignerError(f"{name} counts {kind}, not {WORDS}: drop --no-tokenize")
            warn(f"{name} counts {kind}, so the text is split that way")
            return kind
    return None


def reach_most_ends(text: TextBlock, links: LinkBlock) -> bool:
    """Return whether most sentences' links end just where their tokens do, which confirms those tokens."""
    sentences = _list_sentences(text.tokens(), links)
    return 2 * sum(sentence.reach == len(sentence.tokens) for sentence in sentences) >= len(sentences)


def _list_split_off_kinds(sentences: list[_Sentence]) -> Iterator[tuple[str, Callable[[str], object]]]:
    """Yield the name and the test of each kind of split-off token that these sentences may have."""
    yield from _SPLIT_OFF.items()
    # SentencePiece marks the first piece of each word, so there every unmarked token is split off.
    if 2 * sum(sentence.tokens[0].startswith("▁") for sentence in sentences) > len(sentences):
        yield "subword pieces", lambda token: not token.startswith("▁")


def _stop_short(
    sentences: list[_Sentence], is_split_off: Callable[[str], object], fewest_sentences: int
) -> bool:
    """Return whether the links stop short of the end by about as many tokens as were split off.

    The sentences without such a token show how far short this aligner usually stops.
    """
    split_off = set(filter(is_split_off, {token for sentence in sentences for token in sentence.tokens}))
    counted = [
        (sum(token in split_off for token in sentence.tokens[: sentence.words_end]), sentence)
        for sentence in sentences
    ]
    suspects = [(count, sentence) for count, sentence in counted if count]
    others = [sentence.shortfall for count, sentence in counted if not count]
    if len(suspects) < fewest_sentences:
        return False
    if len(others) < _FEWEST_FOR_A_BASELINE:
        # With no baseline, half must be short by exactly that count, with or without their final punctuation.
        exact = sum(
            sentence.shortfall > 0 and count in (sentence.shortfall, len(sentence.tokens) - sentence.reach)
            for count, sentence in suspects
        )
        return 2 * exact >= len(suspects)
    usual = statistics.median_low(others)
    # Links that reach the last token are not short, though `usual` is -1 if the others end in a linked stop.
    short = sum(
        sentence.shortfall > usual and sentence.reach < len(sentence.tokens) for _, sentence in suspects
    )
    explained = sum(usual < sentence.shortfall <= usual + 2 * count for count, sentence in suspects)
    return short >= _SHARE_SHORT * len(suspects) and explained >= _SHARE_EXPLAINED * len(suspects)


def check_reach(
    pairs: Sequence[Sequence[Sequence[str]]],
    links: LinkBlock,
    name: str,
    way_out: str = _WAY_OUT,
    is_guessed: bool = False,
) -> None:
    """Fail a check if links that fit these pairs of tokens evidently count coarser ones.

    Args:
        pairs: Each pair's source tokens and target tokens.
        links: Their links.
        name: The name of the links' file.
        way_out: The advice in the message.
        is_guessed: Whether the tokenization was detected, and not chosen by the user. Less evidence is then
            enough to reject it.
    """
    sentences = _list_sentences(pairs, links)
    if not all(sentence.fits for sentence in sentences):
        return  # That is an error with a message of its own.
    for side, side_sentences in (("source", sentences[::2]), ("target", sentences[1::2])):
        for kind, is_split_off in _list_split_off_kinds(side_sentences):
            if _stop_short(side_sentences, is_split_off, FEW_LINES if is_guessed else _FEWEST_SENTENCES):
                fail_check(
                    f"{name} seems to count other tokens than the text's, since its links stop short of the "
                    f"end in {side} sentences with {kind}: {way_out}"
                )
                return


def check_base(text: TextBlock, links: LinkBlock, name: str, fewest_lines: int = MANY_LINES) -> None:
    """Fail a check if links fit their text, but seem to count from 1, since none has a position 0.

    Args:
        text: The first pairs.
        links: Their links.
        name: The name of the links' file.
        fewest_lines: How many lines must be evidence. A line is if it has links for over half of its shorter
            side, and starts with no special token such as `[CLS]`, which is never linked.
    """
    if has_position_zero(links):
        return
    pairs = text.tokens()
    if not all(sentence.fits for sentence in _list_sentences(pairs, links)):
        return
    evidence = 0
    for pair, line in zip(pairs, to_lists(links), strict=True):
        is_well_linked = 2 * len(line) > min(map(len, pair))
        if is_well_linked and not any(ADDED_TOKEN.fullmatch(side[0].encode()) for side in pair):
            evidence += 1
    if evidence >= fewest_lines:
        fail_check(
            f"{name} has no position 0, so it seems to count from 1: mend it with `ibm-sym convert --base 1`"
        )
