"""Each kernel that scores beads, against its formula in plain Python."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

from ibm.tools.sentences import lexicon, locating, matches, meanings, word_scores
from ibm.tools.sentences.band import SHAPES, Path, surround
from ibm.tools.sentences.bead_model import BeadModel
from ibm.tools.sentences.linking import leave_unlinked, link_beads
from ibm.tools.sentences.sides import build_side
from ibm.tools.sentences.splitting import take_lines

POINTS = np.array([0, 1, 2, 4, 5, 6, 7, 8]), np.array([0, 1, 2, 3, 4, 6, 6, 7])
PATH = Path(*POINTS, np.ones(7))
BAND = surround(PATH, 1)


def make_sides(counts, seed=0):
    chance = random.Random(seed)
    words = [*"abcdefg", "1", "2", "."], [*"tuvwxyz", "1", "2", "."]
    return tuple(
        build_side(
            [take_lines([" ".join(chance.choices(own, k=chance.randint(1, 6))) for _ in range(count)])]
        )
        for own, count in zip(words, counts, strict=True)
    )


def list_beads():
    """The cell, the shape, and both sides' spans of each two-sided bead of the band."""
    points = list(zip(*map(np.ndarray.tolist, BAND.list_points()), strict=True))
    return [
        (cell, shape, ((i - a, i), (j - b, j)))
        for cell, (i, j) in enumerate(points)
        for shape, (a, b) in enumerate(SHAPES.tolist())
        if a and b and (i - a, j - b) in points
    ]


@pytest.fixture(scope="module")
def sides():
    return make_sides((8, 7))


def make_plain_odds(sides, prior, links, k):
    """Return odds(t, i) for token t of side k and token i of the other side."""
    own, other = sides[k], sides[1 - k]
    stems, other_stems = own.sentences.words.tolist(), other.sentences.words.tolist()
    pairs, other_pairs = (
        links.sentence_pairs[each][sides[each].token_sentences].tolist() for each in (k, 1 - k)
    )
    rows = list(zip(links.pairs, links.stems[k], links.stems[1 - k], links.probabilities, strict=True))
    priors = [(None, *row) for row in zip(prior[k], prior[1 - k], prior.counts, strict=True)]

    @functools.cache
    def odds(t, i):
        entries = [(pair, s, count) for pair, stem, s, count in rows + priors if stem == stems[t]]
        seen = sum(
            stem == stems[t] and pair not in (-1, pairs[t]) for stem, pair in zip(stems, pairs, strict=True)
        )
        scale = lexicon.TRANSLATED_SHARE / (
            seen + 1 + sum(count for pair, _, count in entries if pair is None)
        )
        known = sum(count for pair, _, count in entries if pair != pairs[t])
        left = sum(
            c for pair, s, c in entries if s == other_stems[i] and pair not in (pairs[t], other_pairs[i])
        )
        unigram = other_stems.count(other_stems[i]) / len(other_stems)  # All tokens are nearby.
        return max(0.1, 1 - scale * known) + scale * left / unigram

    return odds


def score_by_plain_hmm(odds, own, other):
    states = np.arange(len(other))
    distances = states[None] - states[:, None]
    jumps = word_scores.JUMP_DECAY ** np.abs(distances - 1.0)
    forward, score = np.eye(len(other))[0], 0
    for place, token in enumerate(own):
        diagonal = np.exp(-word_scores.TENSION * abs((states + 0.5) / len(other) - (place + 0.5) / len(own)))
        jumped, share = forward @ jumps, word_scores.DIAGONAL_SHARE
        forward = (1 - share) * jumped / jumped.sum() + share * diagonal / diagonal.sum()
        forward = forward * [odds(token, i) for i in other]
        score += math.log(forward.sum())
    nearness, floor = forward @ word_scores.END_DECAY ** states[::-1] / forward.sum(), word_scores.END_FLOOR
    return score + word_scores.END_WEIGHT * math.log(floor + (1 - floor) * nearness)


@pytest.mark.parametrize("k", [0, 1])
def test_both_scores_of_words_leave_out_the_beads_of_both_tokens(sides, k):
    links, prior = link_beads(sides, [PATH], "default", 1, lambda _: None), lexicon.find_alike_stems(sides)
    assert len(links.pairs) > 10 and len(prior.counts) >= 2
    lexicons = [lexicon.build_lexicon(sides, prior, links, each) for each in (k, 1 - k)]
    own, other = (matches.chain_tokens(sides[each]) for each in (k, 1 - k))
    comparison, odds = (
        matches.Comparison(own, lexicons[0], other, lexicons[1]),
        make_plain_odds(sides, prior, links, k),
    )
    scores, beads = np.zeros((BAND.cells, len(SHAPES)), np.float32), list_beads()
    word_scores.add_model1_scores(comparison, k, BAND, 0.5, scores)
    spans = np.array([spans for _, _, spans in beads])
    hmm_scores = word_scores.compute_hmm_scores(comparison, spans[:, k], spans[:, 1 - k])
    for (cell, shape, spans), hmm_score in zip(beads, hmm_scores, strict=True):
        tokens, others = range(*own.starts[[*spans[k]]]), range(*other.starts[[*spans[1 - k]]])
        model1_score = sum(math.log(sum(odds(t, i) for i in others) / len(others)) for t in tokens)
        assert scores[cell, shape] == pytest.approx(0.5 * model1_score, abs=0.02)
        assert hmm_score == pytest.approx(score_by_plain_hmm(odds, tokens, others), abs=0.02)


def test_a_repeated_bead_is_trained_on_once():
    sides = [build_side([take_lines(lines)]) for lines in (["a b", "c", "a b"], ["x y", "z", "x y"])]
    links = link_beads(sides, [Path(np.arange(4), np.arange(4), np.ones(3))], "default", 1, lambda _: None)
    assert links.sentence_pairs[0].tolist() == [0, 1, 0] and links.is_counted[1].tolist() == [
        True,
        True,
        False,
    ]


def test_the_score_of_lengths_is_student_s_density_against_the_gammas(sides):
    model = BeadModel.guess(sides, ratio=1.3)
    scores, scale = model.score(BAND), math.sqrt(model.variance * 3 / 5)

    def gamma_density(lengths, first, end):
        variance = (len(lengths) * lengths.var() + 2 * lengths.mean() ** 2) / (len(lengths) + 5)
        rate, length = lengths.mean() / variance, lengths[first:end].sum()
        shape = (end - first) * lengths.mean() * rate
        return rate**shape * length ** (shape - 1) * math.exp(-rate * length) / math.gamma(shape)

    for cell, shape, spans in list_beads():
        x, y = (
            side.lengths[slice(*span)].sum() * 1.3**power
            for side, span, power in zip(sides, spans, (0.5, -0.5), strict=True)
        )
        mean = (x + y) / 2
        student = 8 / (3 * math.pi * math.sqrt(5) * scale) * (1 + (x - y) ** 2 / mean / scale**2 / 5) ** -3
        chance = math.prod(
            gamma_density(side.lengths, *span) for side, span in zip(sides, spans, strict=True)
        )
        expected = math.log(model.priors[shape]) + 0.8 * math.log(student / math.sqrt(mean * chance))
        assert scores[cell, shape] == pytest.approx(expected, abs=1e-4)
    assert np.isfinite(scores[:, 2:]).sum() == len(list_beads())


def cosine(left, right):
    return left @ right / np.linalg.norm(left) / np.linalg.norm(right)


def test_an_encoder_s_score_is_the_cosine_of_the_sums_less_its_rivals(sides):
    generator = np.random.default_rng(0)
    vectors = [
        meanings.prepare_vectors(generator.normal(1, 1, (len(side), 9)).astype(np.float32), side.lengths)
        for side in sides
    ]
    scores, cosines = np.full((BAND.cells, len(SHAPES)), -np.inf, np.float32), {}
    for cell, shape, spans in list_beads():
        left, right = (side.vectors[slice(*span)].sum(0) for side, span in zip(vectors, spans, strict=True))
        scores[cell, shape], cosines[shape, *spans] = (
            0,
            cosine(left, right),
        )
    meanings.add_meaning_scores(vectors, BAND, scores)
    for cell, shape, spans in list_beads():
        rivals = [
            [value for key, value in cosines.items() if key[0] == shape and key[1 + k] == spans[k]]
            for k in (0, 1)
        ]
        excess = (
            cosines[shape, *spans] - sum(sum(own) / (len(own) + 2) for own in rivals) / 2 - meanings.MARGIN
        )
        sums = [side.vectors[slice(*span)].sum(0) for side, span in zip(vectors, spans, strict=True)]
        singles = [cosine(one, sums[1 - k]) for k in (0, 1) for one in vectors[k].vectors[slice(*spans[k])]]
        expected = meanings.WEIGHT * SHAPES[shape].sum() / 2 * excess
        expected += meanings.SINGLE_WEIGHT * sum(single - meanings.MARGIN for single in singles)
        assert scores[cell, shape] == pytest.approx(expected, abs=1e-3)


def test_a_sweep_gives_the_viterbi_scores():
    n, m = 20, 37
    sides = make_sides((n, m), seed=1)
    prior = lexicon.find_alike_stems(sides)
    clues = locating.choose_clues(
        lexicon.build_lexicon(sides, prior, leave_unlinked(sides), 0), sides[0], False
    )
    document = locating.SweptDocument(sides, 0, clues, backwards=False)
    document.rare_words = rare = locating.RareWords(
        np.arange(n + 1),
        np.arange(n) % 3,
        np.arange(n) % 3 + 2,
        np.full(n, 1.5, np.float32),
        np.array([2, 9, 17, 30]),
    )
    source, target = document.scale_sides(ratio=1.1, variance=0.5)
    best = np.zeros((n + 1, m + 1))
    for i, j in list(itertools.product(range(n + 1), range(m + 1)))[1:]:
        bonus = 1.5 * (j - 1 in rare.sentences[(i - 1) % 3 :][:2])
        beads = [
            best[i - a, j - b]
            + source.scores[a - 1, i]
            + target.scores[b - 1, j]
            + bonus
            - min((source.roots[a - 1, i] - target.roots[b - 1, j]) ** 2, locating.WORST_MISMATCH)
            for a, b in [(1, 1), (1, 2), (2, 1), (1, 3), (3, 1)]
            if a <= i and b <= j
        ]
        best[i, j] = max([*beads, max([*best[:i, j], *best[i, :j]]) + locating.GAP_OPENING])
    band = surround(Path(np.array([0, n]), np.array([0, m]), np.zeros(1)), m)
    rows = document.sweep(band, np.arange(n + 1), ratio=1.1, variance=0.5)
    assert np.array(rows) - rows[0][0] == pytest.approx(best, abs=0.01)
