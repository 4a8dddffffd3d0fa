"""Rate the stretches of the target that could be a span's translation.

The likeliest starts and ends are paired into candidates. Each candidate c gets the features f(c) that
`WEIGHTS` lists, and the confidences come from a softmax that also allows for having no place:

    confidence(c) = exp(w · f(c)) / (exp(NO_PLACE_SCORE) + Σ_d exp(w · f(d)))

No feature names a language or a script. `python -m scripts.fit_projection` fits the weights w on XQuAD.
In the kernels, i is a source token's position and j is a target token's.
"""

import functools
import math
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.tools.projection.link_table import LinkTable
from ibm.tools.projection.pairs import LinkedPair, Range, Sentence
from ibm_base.runtime.jit import inline, kernel

# A target token is "inside" as far as it is linked to the span, "outside" as far as it is linked to the rest
# of the source, and otherwise "free". The features of edges are summed over the stretch's two.
WEIGHTS = {
    "inside": 1.28,  # This sums square roots, since a faint link says much more than none.
    "outside": -0.6,
    "log outside": -1.44,
    "free": 0.53,
    "log free": -1.57,
    "coverage": 4.06,  # How much of the span, by characters, has its links in the stretch.
    "shared tokens": 3.78,  # The tokens that are spelt as in the span, per token of the span.
    "longer": -1.96,  # The log of the length in characters, over what the pair's ratio suggests.
    "shorter": -0.63,
    "other stops": -0.98,  # How far the counts of commas, full stops and the like differ.
    "open bracket": -3.75,  # One has an odd number of brackets and quotes, and the other an even one.
    "edge inside": 1.08,  # How far the token at the edge is inside.
    "context": 0.81,  # The span's neighbours are linked to the stretch's.
    "end of a clause": 1.48,  # The stretch ends a clause, and the span does not.
    "no break": -1.83,  # There is neither a space nor punctuation at the edge.
    "edge punctuation": -0.44,  # Only one of the two has punctuation at this edge.
    "lost capital": -1.02,  # The span's edge has a capital, and the stretch's is in lower case.
    "cut name": -1.99,  # The edge falls between capitals, and the span's does not.
    "small first word": -0.91,  # The stretch starts with a small word, and the span does not.
    "small last word": -2.53,
    "new last capital": 1.46,  # The stretch's last word has a capital, and the span's is in lower case.
    # These two count as far as the target is written without spaces, where few correct edges have a break.
    "unspaced, no break": 1.1,
    "unspaced, a space": 2.98,
}
_WEIGHT_VECTOR = np.array(list(WEIGHTS.values()))
# The features' columns, in the same order.
(
    _INSIDE,
    _OUTSIDE,
    _LOG_OUTSIDE,
    _FREE,
    _LOG_FREE,
    _COVERAGE,
    _SHARED_TOKENS,
    _LONGER,
    _SHORTER,
    _OTHER_STOPS,
    _OPEN_BRACKET,
    _EDGE_INSIDE,
    _CONTEXT,
    _CLAUSE_END,
    _NO_BREAK,
    _EDGE_PUNCTUATION,
    _LOST_CAPITAL,
    _CUT_NAME,
    _SMALL_FIRST_WORD,
    _SMALL_LAST_WORD,
    _NEW_LAST_CAPITAL,
    _UNSPACED_NO_BREAK,
    _UNSPACED_SPACE,
) = range(len(WEIGHTS))

# The score of having no place. On the tuning paragraphs, about half of the answers that were deleted from the
# target stay below it, and one in a hundred of those that are placed right.
NO_PLACE_SCORE = 3.5
_FIRM_EVIDENCE = 0.9  # With this much coverage, or of shared tokens, a span is kept whatever its score.
_LEAST_EVIDENCE = 1e-3  # A span has no candidates if its links and shared tokens add up to less.
_MOST_OTHER_STOPS = 3  # The feature "other stops" goes no higher.

# A rough score chooses the starts and the ends that are tried. In it, each token adds the square root of how
# far it is inside, with these corrections. The script does not fit them.
_EDGES_TRIED = 16
_ROUGH_OUTSIDE_COST, _ROUGH_SHARED_GAIN, _ROUGH_TOKEN_COST, _ROUGH_CONTEXT_GAIN = 0.3, 0.05, 0.02, 0.3

# A stretch lies at most `_REACH` tokens beyond its span's outermost links. A link is ignored if it is farther
# from their median than `_STRAY_DISTANCE` and a few times the span's length. In a line that holds a whole
# document, each span then costs no more than in a paragraph.
_REACH, _STRAY_DISTANCE, _SPAN_LENGTHS = 200, 2000, 4

# The rows of the array `tokens`, which says how each target token within reach relates to one span.
_INSIDE_ROW, _OUTSIDE_ROW, _SHARED_ROW = range(3)

# The kinds of token, as bits. A stop is any punctuation but a bracket, a quote or a dash. A small word is in
# lower case and so short that in most languages it is an article or a preposition.
_LONGEST_SMALL_WORD = 3
_STOP, _BRACKET, _DASH, _CAPITAL, _LOWER, _SMALL = (1 << bit for bit in range(6))
_PUNCTUATION = _STOP | _BRACKET | _DASH


class _TokenTraits(NamedTuple):
    """What the features need to know about each token of a sentence."""

    kinds: NDArray[np.int64]
    spellings: NDArray[np.int64]  # These hashes are equal for tokens that differ at most in case.
    starts: NDArray[np.int64]  # These two count code points.
    ends: NDArray[np.int64]


class PairProfile(NamedTuple):
    """What the features of all the spans of a pair share.

    Attributes:
        linked: The sum of each target token's link probabilities.
        length_ratio: The target's characters, over the source's.
        unspaced: The share of the target's tokens that touch the next.
    """

    source: _TokenTraits
    target: _TokenTraits
    links: LinkTable
    linked: NDArray[np.float64]
    length_ratio: float
    unspaced: float


class CandidateStretches(NamedTuple):
    """The ranges of target tokens that a span may go to, with a row of features for each."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    features: NDArray[np.float64]


# Takes a range of source tokens and its candidates, and returns their scores by other weights.
Rescore = Callable[[Range, CandidateStretches], NDArray[np.float64]]


class RatedStretches(NamedTuple):
    """The same ranges, with the chance that each is right."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    confidences: NDArray[np.float64]


@functools.lru_cache(maxsize=1 << 16)
def _classify_token(token: str) -> tuple[int, int]:
    """Return a token's kind, and a hash of its spelling."""
    category, kind = unicodedata.category(token[0]), 0
    if all(unicodedata.category(character)[0] == "P" for character in token):
        if category in ("Ps", "Pe", "Pi", "Pf") or token == '"':  # Brackets and quotes, opening or closing.
            kind = _BRACKET
        else:
            kind = _DASH if category == "Pd" else _STOP
    elif category == "Ll":
        kind = _LOWER | _SMALL if len(token) <= _LONGEST_SMALL_WORD else _LOWER
    elif category in ("Lu", "Lt"):
        kind = _CAPITAL
    return kind, hash(token.casefold())


def _describe_tokens(sentence: Sentence) -> _TokenTraits:
    text = sentence.text
    rows = [(*_classify_token(text[start:end]), start, end) for start, end in sentence.offsets]
    side = _TokenTraits(*np.array(rows, np.int64).T.copy())
    # A sentence's first word has its capital whatever it is.
    after_stop = [n + 1 for n, (start, end) in enumerate(sentence.offsets[:-1]) if text[start:end] in ".!?"]
    side.kinds[[0, *after_stop]] &= ~_CAPITAL
    return side


def profile_pair(pair: LinkedPair) -> PairProfile:
    """Describe an aligned pair, once for all its spans."""
    source, target = _describe_tokens(pair.source), _describe_tokens(pair.target)
    ratio = (target.ends - target.starts).sum() / (source.ends - source.starts).sum()
    linked = pair.links.sum_rows(0, len(source.ends), 0, len(target.ends))
    unspaced = np.count_nonzero(target.ends[:-1] == target.starts[1:]) / len(target.ends)
    return PairProfile(source, target, pair.links, linked, float(ratio), float(unspaced))


@inline
def _has_kind(side: _TokenTraits, token: int, kind: int) -> bool:
    """Say whether there is such a token, and it has any of the bits of `kind`."""
    return 0 <= token < len(side.kinds) and side.kinds[token] & kind != 0


@inline
def _ends_clause(side: _TokenTraits, token: int) -> bool:
    return token + 1 == len(side.kinds) or side.kinds[token + 1] == _STOP


@inline
def _search(values: NDArray[np.integer], low: int, high: int, value: int) -> int:
    """Return the first index from `low` to `high` at which sorted values are at least `value`."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _sum_links(links: LinkTable, i: int, start: int, end: int) -> float:
    """Sum the links from source token i, if there is one, to the target's tokens from `start` to `end`."""
    total = 0.0
    if 0 <= i < len(links.row_starts) - 1:
        row_end = int(links.row_starts[i + 1])
        entry = _search(links.targets, int(links.row_starts[i]), row_end, start)
        while entry < row_end and links.targets[entry] < end:
            total += links.probabilities[entry]
            entry += 1
    return total


@kernel
def _weigh_tokens(
    pair: PairProfile, span: Range, spellings: NDArray[np.int64], begin: int, tokens: NDArray[np.float64]
) -> None:
    """Fill `tokens`: how far each is inside, how far outside, and whether the span has its spelling.

    `tokens` starts as zeros, and its column 0 is the target token `begin`. The span's `spellings` are sorted.
    """
    links, count = pair.links, tokens.shape[1]
    for entry in range(links.row_starts[span[0]], links.row_starts[span[1]]):
        if begin <= links.targets[entry] < begin + count:
            tokens[_INSIDE_ROW, links.targets[entry] - begin] += links.probabilities[entry]
    for column in range(count):
        j, inside = begin + column, tokens[_INSIDE_ROW, column]
        nearest = _search(spellings, 0, len(spellings) - 1, pair.target.spellings[j])
        is_shared = spellings[nearest] == pair.target.spellings[j]
        tokens[_INSIDE_ROW, column] = min(inside, 1.0)
        tokens[_OUTSIDE_ROW, column] = min(max(pair.linked[j] - inside, 0.0), 1.0)
        tokens[_SHARED_ROW, column] = is_shared and not _has_kind(pair.target, j, _PUNCTUATION)


@kernel
def _rate_edges(
    pair: PairProfile, span: Range, begin: int, tokens: NDArray[np.float64], rates: NDArray[np.float64]
) -> None:
    """Fill `rates` with the rough score of the best stretch that starts, and that ends, at each token.

    Row 0 is for starts and row 1 for ends, and column 0 is the target token `begin`. This is Kadane's scan
    for the subarray with the largest sum, from the right for the starts and from the left for the ends.
    """
    count = rates.shape[1]
    for is_end in range(2):
        best = 0.0
        for step in range(count):
            column = step if is_end else count - 1 - step
            j = begin + column
            best = (
                max(best, 0.0)
                + math.sqrt(tokens[_INSIDE_ROW, column])
                - _ROUGH_OUTSIDE_COST * tokens[_OUTSIDE_ROW, column]
                + _ROUGH_SHARED_GAIN * tokens[_SHARED_ROW, column]
                - _ROUGH_TOKEN_COST
            )
            i, beyond = (span[1], j + 1) if is_end else (span[0] - 1, j - 1)
            context = _sum_links(pair.links, i, beyond, beyond + 1)
            rates[is_end, column] = best + _ROUGH_CONTEXT_GAIN * context


@inline
def _add_edge_features(
    pair: PairProfile, i: int, j: int, outward: int, inside: float, row: NDArray[np.float64]
) -> None:
    """Add the features of the edge that has the span's token i and the stretch's token j just within it.

    `outward` is -1 at the start and 1 at the end, and `inside` says how far token j is inside.
    """
    source, target, beyond = pair.source, pair.target, j + outward
    row[_EDGE_INSIDE] += inside
    row[_CONTEXT] += _sum_links(pair.links, i + outward, beyond, beyond + 1)
    if 0 <= beyond < len(target.kinds):
        is_touching = target.ends[min(j, beyond)] == target.starts[max(j, beyond)]
        row[_NO_BREAK] += is_touching and not (target.kinds[j] | target.kinds[beyond]) & (_STOP | _BRACKET)
        row[_UNSPACED_NO_BREAK] = pair.unspaced * row[_NO_BREAK]
        row[_UNSPACED_SPACE] += pair.unspaced * (not is_touching)
    row[_EDGE_PUNCTUATION] += _has_kind(source, i, _PUNCTUATION) != _has_kind(target, j, _PUNCTUATION)
    row[_LOST_CAPITAL] += _has_kind(source, i, _CAPITAL) and _has_kind(target, j, _LOWER)
    if _has_kind(target, j, _CAPITAL) and _has_kind(target, beyond, _CAPITAL):
        row[_CUT_NAME] += not (_has_kind(source, i, _CAPITAL) and _has_kind(source, i + outward, _CAPITAL))
    small_word = _SMALL_LAST_WORD if outward > 0 else _SMALL_FIRST_WORD
    row[small_word] += _has_kind(target, j, _SMALL) and not _has_kind(source, i, _SMALL)
    if outward > 0:
        row[_CLAUSE_END] = _ends_clause(target, j) and not _ends_clause(source, i)
        row[_NEW_LAST_CAPITAL] = _has_kind(target, j, _CAPITAL) and _has_kind(source, i, _LOWER)


@inline
def _count_contents(side: _TokenTraits, first: int, last: int) -> tuple[int, int, int]:
    """Count the characters, the stops and the brackets in a range of tokens."""
    characters = stops = brackets = 0
    for token in range(first, last):
        characters += side.ends[token] - side.starts[token]
        stops += side.kinds[token] == _STOP
        brackets += side.kinds[token] == _BRACKET
    return characters, stops, brackets


@kernel
def _compute_features(
    pair: PairProfile,
    span: Range,
    begin: int,
    tokens: NDArray[np.float64],
    candidates: CandidateStretches,
) -> None:
    """Fill each candidate's row of `features`, which starts as zeros."""
    (first, last), (starts, ends, features) = span, candidates
    characters, stops, brackets = _count_contents(pair.source, first, last)
    for n in range(len(starts)):
        start, end, row = starts[n], ends[n], features[n]
        for column in range(start - begin, end - begin):
            row[_INSIDE] += math.sqrt(tokens[_INSIDE_ROW, column])
            row[_OUTSIDE] += tokens[_OUTSIDE_ROW, column]
            row[_FREE] += max(1.0 - tokens[_INSIDE_ROW, column] - tokens[_OUTSIDE_ROW, column], 0.0)
            row[_SHARED_TOKENS] += tokens[_SHARED_ROW, column] / (last - first)
        row[_LOG_OUTSIDE], row[_LOG_FREE] = math.log1p(row[_OUTSIDE]), math.log1p(row[_FREE])
        for i in range(first, last):
            covered = _sum_links(pair.links, i, start, end)
            token_length = pair.source.ends[i] - pair.source.starts[i]
            row[_COVERAGE] += math.sqrt(min(covered, 1.0)) * token_length / characters
        target_characters, target_stops, target_brackets = _count_contents(pair.target, start, end)
        excess = math.log((target_characters + 1) / (characters * pair.length_ratio + 1))
        row[_LONGER], row[_SHORTER] = max(excess, 0.0), max(-excess, 0.0)
        row[_OTHER_STOPS] = min(abs(target_stops - stops), _MOST_OTHER_STOPS)
        row[_OPEN_BRACKET] = (target_brackets + brackets) % 2
        _add_edge_features(pair, first, start, -1, tokens[_INSIDE_ROW, start - begin], row)
        _add_edge_features(pair, last - 1, end - 1, 1, tokens[_INSIDE_ROW, end - 1 - begin], row)


def _narrow_room(links: LinkTable, span: Range, room: Range) -> Range:
    """Return the part of a room within reach of a span's links, or of the nearest link on each side."""
    if room[1] - room[0] <= _REACH:
        return room
    targets = links.targets[max(links.row_starts[span[0]] - 1, 0) : links.row_starts[span[1]] + 1]
    lowest, highest = (int(targets.min()), int(targets.max())) if len(targets) else room
    if highest - lowest > _STRAY_DISTANCE:
        middle = int(np.median(targets)) if len(targets) else span[0]
        distance = _STRAY_DISTANCE + _SPAN_LENGTHS * (span[1] - span[0])
        lowest, highest = max(lowest, middle - distance), min(highest, middle + distance)
    lowest, highest = (min(max(edge, room[0]), room[1]) for edge in (lowest, highest))
    return max(room[0], lowest - _REACH), min(room[1], highest + _REACH)


def list_candidates(pair: PairProfile, span: Range, room: Range) -> CandidateStretches | None:
    """Return the stretches that a span may go to, with their features. They do not depend on `WEIGHTS`.

    Args:
        pair: The profile of the span's pair.
        span: A range of source tokens.
        room: The range of target tokens that a stretch must lie within.

    Returns:
        The candidates, or None if nothing in the room is linked to the span or spelt as in it.
    """
    room = _narrow_room(pair.links, span, room)
    tokens = np.zeros((3, room[1] - room[0]))
    _weigh_tokens(pair, span, np.sort(pair.source.spellings[slice(*span)]), room[0], tokens)
    if tokens[_INSIDE_ROW].sum() + tokens[_SHARED_ROW].sum() < _LEAST_EVIDENCE:
        return None
    rates = np.empty((2, room[1] - room[0]))
    _rate_edges(pair, span, room[0], tokens, rates)
    first_tokens, last_tokens = room[0] + np.argsort(-rates, kind="stable")[:, :_EDGES_TRIED]
    if first_tokens.min() > last_tokens.max():  # No end follows any start.
        last_tokens = first_tokens
    rows, columns = np.nonzero(first_tokens[:, None] <= last_tokens)
    starts, ends = first_tokens[rows], last_tokens[columns] + 1
    candidates = CandidateStretches(starts, ends, np.zeros((len(starts), len(WEIGHTS))))
    _compute_features(pair, span, room[0], tokens, candidates)
    return candidates


def compute_scores(features: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each candidate's score, which is the weighted sum of its features."""
    return (features * _WEIGHT_VECTOR).sum(1)  # A matrix product's rounding would depend on the BLAS.


def rate_stretches(
    pair: PairProfile, span: Range, room: Range, rescore: Rescore | None = None
) -> RatedStretches | None:
    """Return the stretches of `list_candidates` with their confidences, or None if the span has no place.

    `rescore` changes how the stretches share the chance of having a place, and not that chance itself.
    """
    candidates = list_candidates(pair, span, room)
    if candidates is None:
        return None
    scores = compute_scores(candidates.features)
    top = max(scores.max(), NO_PLACE_SCORE)  # Subtracting this keeps the exponentials from overflowing.
    odds, odds_of_no_place = np.exp(scores - top), math.exp(NO_PLACE_SCORE - top)
    if odds.sum() < odds_of_no_place:
        best = candidates.features[scores.argmax()]
        if max(best[_COVERAGE], best[_SHARED_TOKENS]) < _FIRM_EVIDENCE:
            return None
    chance_of_a_place = odds.sum() / (odds.sum() + odds_of_no_place)
    if rescore is not None:
        scores = rescore(span, candidates)
    odds = np.exp(scores - scores.max())
    return RatedStretches(candidates.starts, candidates.ends, chance_of_a_place * odds / odds.sum())
