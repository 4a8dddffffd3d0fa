"""Add up, for each sentence, what its tokens say about its pair. This is the filter's loop over tokens.

A token is *copied* if its word is on the other side too. It is *matched* if it is copied, or has a link with
evidence, or starts with the same three letters as a word on the other side, as names and loanwords do.

The tests have a plain version of the kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.tools.filtering.characters import CHARACTER_KINDS, LETTER
from ibm.tools.filtering.evidence import LinkEvidence, look_up_link
from ibm.tools.filtering.words import (
    COMMONNESS,
    COPY_EVIDENCE,
    KIND,
    LENGTH,
    MISS_COST,
    NOVELTY,
    ODDNESS,
    ONSET,
    ONSETS,
    OTHERNESS,
    RARITY,
    SPELLING,
    SPELT_LENGTH,
    WordTable,
)
from ibm_base.runtime.arrays import Booleans, Doubles, Floats, Ints, Longs
from ibm_base.runtime.bits import unsigned
from ibm_base.runtime.jit import inline, kernel
from ibm_base.text.words.shards import Sentences
from symmetrize.links import LinkBlock

# The columns of a sentence's tallies. After them comes a count of the tokens of each kind of character.
(
    CHARACTERS,
    LENGTH_MISFIT,  # How badly the pair's two lengths agree.
    FIRST_CAPITAL,  # 1 if the first token starts with a capital.
    LAST_KIND,  # The last token's KIND.
    RARITIES,
    NOVELTIES,
    COMMON_WORDS,
    LINKS,  # The evidence of each token's best link.
    WORD_LINKS,  # The same for the tokens that have letters and are not copied.
    ANCHORS,  # The pair's links that have evidence,
    SHIFTS,  # and the gaps between their ends' places, each from 0 at its sentence's start to 1 at its end.
    COPIES,  # The COPY_EVIDENCE of the copied tokens.
    MISSES,  # The MISS_COST of the unmatched tokens.
    NAMES,  # The unmatched tokens that start with a capital.
    COPIED_WORDS,  # The copied tokens that have letters.
    COPIED_RUN,  # The most copied words in a row that have no capital.
    OWN_LETTERS,  # The SPELT_LENGTH of the tokens that are not copied,
    ODDNESSES,  # and their ODDNESS.
    LETTERS,  # The SPELT_LENGTH of all the tokens,
    OTHERNESSES,  # and their OTHERNESS, but for copied names and words that other pairs copy too.
    REPEATS,  # The tokens that follow the same word as they did the last time.
    LONGEST_RUN,  # The most times that one word stands in a row.
    STRETCH_TOKENS,  # The size of the stretch, at either end, that the other side most likely lacks.
    STRETCH_MISMATCH,  # How much its tokens say that it is not translated.
    STRETCH_LENGTH_GAIN,  # How much better the lengths agree without it.
    STRETCH_IS_FIRST,  # 1 if it starts the sentence.
    KINDS,
) = range(27)
_COLUMNS = KINDS + CHARACTER_KINDS

# A sum over tokens is multiplied by their number to this power, since neighbours are not independent.
DAMPING_EXPONENT = -0.3
_DEGREES_OF_FREEDOM = 6.0  # The log ratio of a good pair's lengths follows Student's t.
_MIN_STRETCH_TOKENS, _MIN_STRETCH_SHARE = 3, 0.15  # The share is of the sentence's characters.


class StretchWeights(NamedTuple):
    """The weights that tell unrelated sentences from a translation, and so find an untranslated stretch."""

    tokens: float
    novel_words: float
    common_words: float
    links: float
    copies: float
    length_misfit: float


class TalliedSide(NamedTuple):
    """The source or the target side of a shard, with the kernel's buffers and its result."""

    words: Ints  # By token.
    starts: Longs  # By line: its first token.
    has_capital: Booleans  # By token.
    measures: Floats  # By word.
    labels: Ints  # By word.
    middles: Floats  # By token: how many characters of its sentence come before its middle.
    link_evidence: Floats  # By token: that of its best link.
    mismatch: Floats  # By token: its weighted share of the log odds that the sentences are unrelated.
    last_of_spelling: Ints  # The latest token so far with each SPELLING, or -1.
    last_of_onset: Ints  # The same for each ONSET.
    tallies: Doubles  # By line.


def prepare_side(
    sentences: Sentences, has_capital: Booleans, table: WordTable, spellings: int
) -> TalliedSide:
    """Put one side of a shard together with its words and new buffers. Each SPELLING is below `spellings`."""
    return TalliedSide(
        *sentences,
        has_capital,
        table.measures,
        table.labels,
        middles=np.empty(len(sentences.words), np.float32),
        link_evidence=np.zeros(len(sentences.words), np.float32),
        mismatch=np.empty(len(sentences.words), np.float32),
        last_of_spelling=np.full(spellings, -1, np.int32),
        last_of_onset=np.full(ONSETS, -1, np.int32),
        tallies=np.zeros((len(sentences.starts) - 1, _COLUMNS)),
    )


@inline
def _compute_misfit(log_excess: float, variance: float) -> float:
    """Return the negative log density of a log ratio of lengths, but for a factor and a constant."""
    return math.log(1 + log_excess * log_excess / (variance * _DEGREES_OF_FREEDOM))


@inline
def _tally_alone(side: TalliedSide, line: int) -> None:
    """Tally what does not depend on the other side, and note which spellings and onsets the sentence has."""
    begin, end, tallies = side.starts[line], side.starts[line + 1], side.tallies[line]
    characters = rarities = 0.0
    repeats = run = longest_run = 0
    for token in range(begin, end):
        word = unsigned(side.words[token])
        side.middles[token] = characters + side.measures[word, LENGTH] / 2
        characters += side.measures[word, LENGTH]
        rarities += side.measures[word, RARITY]
        tallies[KINDS + side.labels[word, KIND]] += 1
        last = side.last_of_spelling[side.labels[word, SPELLING]]
        side.last_of_spelling[side.labels[word, SPELLING]] = side.last_of_onset[side.labels[word, ONSET]] = (
            token
        )
        repeats += last > begin and side.words[last - 1] == side.words[token - 1]
        run = run + 1 if last == token - 1 and last >= begin and side.labels[word, KIND] == LETTER else 1
        longest_run = max(longest_run, run)
    tallies[CHARACTERS], tallies[RARITIES] = characters, rarities
    tallies[FIRST_CAPITAL], tallies[LAST_KIND] = (
        side.has_capital[begin],
        side.labels[side.words[end - 1], KIND],
    )
    tallies[REPEATS], tallies[LONGEST_RUN] = repeats, longest_run


@inline
def _tally_links(
    source: TalliedSide, target: TalliedSide, line: int, links: LinkBlock, link_evidence: LinkEvidence
) -> None:
    """Give each token the evidence of its best link, and tally how far apart the links' ends stand."""
    source_scale, target_scale = 1 / source.tallies[line, CHARACTERS], 1 / target.tallies[line, CHARACTERS]
    anchors = shifts = 0.0
    for link in range(links.starts[line], links.starts[line + 1]):
        i = unsigned(source.starts[line] + links.source[link])
        j = unsigned(target.starts[line] + links.target[link])
        evidence = look_up_link(link_evidence, source.words[i], target.words[j])
        source.link_evidence[i] = max(source.link_evidence[i], evidence)
        target.link_evidence[j] = max(target.link_evidence[j], evidence)
        anchors += evidence > 0
        shifts += (evidence > 0) * abs(source.middles[i] * source_scale - target.middles[j] * target_scale)
    source.tallies[line, ANCHORS] = target.tallies[line, ANCHORS] = anchors
    source.tallies[line, SHIFTS] = target.tallies[line, SHIFTS] = shifts


@inline
def _tally_against(side: TalliedSide, other: TalliedSide, line: int, weights: StretchWeights) -> None:
    """Tally how the tokens are matched on the other side, and give each its `mismatch`."""
    other_begin, tallies, copied_run = other.starts[line], side.tallies[line], 0
    for token in range(side.starts[line], side.starts[line + 1]):
        word = unsigned(side.words[token])
        measures, labels = side.measures[word], side.labels[word]
        link, has_capital, has_letter = (
            side.link_evidence[token],
            side.has_capital[token],
            labels[KIND] == LETTER,
        )
        is_copied = other.last_of_spelling[labels[SPELLING]] >= other_begin
        is_akin = has_letter & (labels[ONSET] > 0) & (other.last_of_onset[labels[ONSET]] >= other_begin)
        is_unmatched = not (is_copied | is_akin | (link > 0))
        copy = is_copied * measures[COPY_EVIDENCE]
        side.mismatch[token] = (
            weights.tokens
            + weights.novel_words * measures[NOVELTY]
            + weights.common_words * measures[COMMONNESS]
            + weights.links * link
            + weights.copies * copy
        )
        tallies[NOVELTIES] += measures[NOVELTY]
        tallies[COMMON_WORDS] += measures[COMMONNESS]
        tallies[LINKS] += link
        tallies[WORD_LINKS] += link * (has_letter & (not is_copied))
        tallies[COPIES] += copy
        tallies[MISSES] += is_unmatched * measures[MISS_COST]
        tallies[NAMES] += is_unmatched & has_capital
        tallies[COPIED_WORDS] += is_copied & has_letter
        is_rightly_copied = is_copied & (has_capital | (link > 0))
        copied_run = (copied_run + 1) * (is_copied & (measures[SPELT_LENGTH] > 0) & (not has_capital))
        tallies[COPIED_RUN] = max(tallies[COPIED_RUN], copied_run)
        tallies[OWN_LETTERS] += measures[SPELT_LENGTH] * (not is_copied)
        tallies[ODDNESSES] += measures[ODDNESS] * (not is_copied)
        tallies[LETTERS] += measures[SPELT_LENGTH]
        tallies[OTHERNESSES] += measures[OTHERNESS] * (not is_rightly_copied)


@inline
def _find_stretch(
    side: TalliedSide,
    line: int,
    log_excess: float,
    variance: float,
    weights: StretchWeights,
    damping: Doubles,
) -> None:
    """Tally the stretch at either end that the other side most likely lacks.

    `log_excess` is the log of how many times longer the sentence is than its partner would suggest.
    """
    begin, end, tallies = side.starts[line], side.starts[line + 1], side.tallies[line]
    best, whole_misfit = -math.inf, _compute_misfit(log_excess, variance)
    tallies[LENGTH_MISFIT] = whole_misfit
    for first, step in ((end - 1, -1), (begin, 1)):
        total = characters = 0.0
        for tokens in range(1, end - begin):
            token = unsigned(first + step * (tokens - 1))
            total += side.mismatch[token]
            characters += side.measures[unsigned(side.words[token]), LENGTH]
            mismatch = total * damping[tokens]
            # The gain is at most the whole misfit, so its logarithms are seldom needed.
            if (
                mismatch + weights.length_misfit * whole_misfit > best
                and tokens >= _MIN_STRETCH_TOKENS
                and characters >= _MIN_STRETCH_SHARE * tallies[CHARACTERS]
            ):
                rest_excess = log_excess + math.log(1 - characters / tallies[CHARACTERS])
                gain = whole_misfit - _compute_misfit(rest_excess, variance)
                if mismatch + weights.length_misfit * gain > best:
                    best = mismatch + weights.length_misfit * gain
                    tallies[STRETCH_TOKENS], tallies[STRETCH_IS_FIRST] = tokens, step > 0
                    tallies[STRETCH_MISMATCH], tallies[STRETCH_LENGTH_GAIN] = mismatch, gain


@kernel
def _tally(
    sides: tuple[TalliedSide, TalliedSide],
    links: LinkBlock,
    link_evidence: LinkEvidence,
    log_length_ratio: float,
    variances: Doubles,
    weights: StretchWeights,
    damping: Doubles,
) -> None:
    source, target = sides
    for line in range(len(variances)):
        if source.starts[line] == source.starts[line + 1] or target.starts[line] == target.starts[line + 1]:
            continue
        for side in range(2):
            _tally_alone(sides[side], line)
        _tally_links(source, target, line, links, link_evidence)
        log_ratio = math.log(target.tallies[line, CHARACTERS] / source.tallies[line, CHARACTERS])
        for side in range(2):
            _tally_against(sides[side], sides[1 - side], line, weights)
            log_excess = (log_ratio - log_length_ratio) * (1 if side else -1)
            _find_stretch(sides[side], line, log_excess, variances[line], weights, damping)


def tally_sentences(
    sides: tuple[TalliedSide, TalliedSide],
    links: LinkBlock,
    link_evidence: LinkEvidence,
    log_length_ratio: float,
    variances: Doubles,
    weights: StretchWeights,
) -> Doubles:
    """Return the tallies of a shard, by column, side and line. Those of a line with an empty side are 0.

    Args:
        sides: The source and the target.
        links: Each line's links.
        link_evidence: The evidence of the word pairs that the model knows.
        log_length_ratio: The logarithm of the usual ratio of the target's length to the source's.
        variances: For each line, the variance that this logarithm has in a good pair of its size.
        weights: The weights by which a stretch is chosen.
    """
    most_tokens = max(np.diff(side.starts).max(initial=0) for side in sides)
    damping = np.maximum(np.arange(most_tokens + 1.0), 1) ** DAMPING_EXPONENT
    _tally(sides, links, link_evidence, log_length_ratio, variances, weights, damping)
    return np.stack([side.tallies.T for side in sides], axis=1)
