import math
import random

import numpy as np
import pytest

from ibm.tools.projection.evidence import WEIGHTS, list_candidates, profile_pair, rate_stretches
from ibm.tools.projection.link_table import NOT_ALIGNED
from ibm.tools.projection.pairs import join_words
from ibm.tools.projection.stretches import SpanPlacer
from tests.ibm.tools.projection.linked_pairs import link_at_random, make_linked_pair, to_matrix


def span_of(pair, text):
    start = pair.source.text.index(text)
    return start, start + len(text)


def placed(pair, *texts, min_confidence=0.0):
    found = SpanPlacer(pair, min_confidence).place_apart([span_of(pair, text) for text in texts])
    return [one if isinstance(one, str) else pair.target.text[one.start : one.end] for one in found]


def test_a_span_follows_its_links_in_any_order():
    pair = make_linked_pair("the small house stands", "la maison petite reste", "0-0 1-2 2-1 3-3")
    assert placed(pair, "small house") == ["maison petite"]


def test_one_stray_link_does_not_stretch_a_span():
    pair = make_linked_pair(
        "alpha bravo charlie delta echos", "unos doses treses cuatros cincos", "0-0 1-1 2-2 3-3 4-4 0-4"
    )
    assert placed(pair, "alpha bravo") == ["unos doses"]


def test_unlinked_words_within_a_span_come_along():
    pair = make_linked_pair("see Liberty Statue today", "voir Statue de la Liberté demain", "0-0 1-4 2-1 3-5")
    assert placed(pair, "Liberty Statue") == ["Statue de la Liberté"]


def test_confidence_falls_when_two_places_compete():
    texts = "red green blue", "rojo verde azul gris lila"
    sure, torn = (
        SpanPlacer(make_linked_pair(*texts, links)).place((0, 3))
        for links in ("0-0 1-1 2-2", "0-0:.5 0-4:.5 1-1 2-2")
    )
    assert 1 >= sure.confidence > 0.9 and 0 < torn.confidence < 0.7
    doubted = placed(make_linked_pair(*texts, "0-0:.5 0-4:.5 1-1 2-2"), "red", min_confidence=0.8)
    assert doubted[0].startswith("its best place has a confidence of 0.")


def test_each_loss_has_its_reason():
    assert placed(make_linked_pair("one two", "uno", "0-0"), "two", " ") == [
        "its words have no firm links",
        "it holds no word",
    ]
    assert placed(make_linked_pair("one", "", ""), "one") == ["the target is empty"]
    assert placed(make_linked_pair("one", "uno", "")._replace(links=NOT_ALIGNED), "one") == [
        "the pair was not aligned"
    ]
    assert (
        placed(make_linked_pair("front door", "Haustür", "0-0:.6 1-0"), "front", "door").count("Haustür") == 1
    )


def test_a_faint_link_places_nothing():
    pair = make_linked_pair("red green blue", "rojo, azul", "0-0 2-1 1-1:.05")
    assert placed(pair, "green") == ["its words have no firm links"]


def test_a_name_without_links_goes_to_its_copy():
    assert placed(make_linked_pair("we saw Zork today", "hoy vimos Zork", "1-1 3-0"), "Zork") == ["Zork"]


def test_a_part_of_a_token_goes_to_the_same_part():
    pair = make_linked_pair("pure C6H12O9 here", "hier C6H12O9 rein", "0-2 1-1 2-0")
    assert placed(pair, "6", "12", "9") == ["6", "12", "9"]
    assert placed(make_linked_pair("unlikely", "improbable", "0-0"), "likely") == ["improbable"]
    assert placed(make_linked_pair("Cafes", "Cafe\u0301s", "0-0"), "s") == ["Cafe\u0301s"]


def test_another_word_that_ends_alike_is_not_cut():
    assert placed(make_linked_pair("menus", "Tools", "0-0"), "menu") == ["Tools"]
    assert placed(make_linked_pair("(house),", "(maison),", "0-0"), "house") == ["maison"]


def test_links_carry_over_to_other_tokens():
    pair = make_linked_pair("New York", "纽约 很 大", "0-0:.5 1-1:.75 1-3:.25", tokenize=True)
    words = join_words(["New York"]), join_words(["纽约", "很", "大"])
    assert to_matrix(pair.retokenize(*words)).tolist() == [[0.75, 0, 0.25]]


def plain_features(pair, span, stretch):
    """The features of `evidence`, straight from their definitions."""
    (first, last), (start, end), p = span, stretch, to_matrix(pair)
    source, target = pair.source.tokens(), pair.target.tokens()
    words, others = source[first:last], target[start:end]
    inside = np.minimum(p[first:last].sum(0), 1)
    outside = np.minimum(np.delete(p, range(first, last), 0).sum(0), 1)
    free = np.maximum(1 - inside - outside, 0)[start:end].sum()
    ratio = len("".join(target)) / len("".join(source))
    excess = math.log((len("".join(others)) + 1) / (len("".join(words)) * ratio + 1))
    cover = np.sqrt(np.minimum(p[first:last, start:end].sum(1), 1))
    padded = np.pad(p, 1)
    edges = [(first, start, -1), (last - 1, end - 1, 1)]
    inner = [(i, j, step) for i, j, step in edges if 0 <= j + step < len(target)]

    def is_capital(tokens, n):
        return 0 < n < len(tokens) and tokens[n][0].isupper()

    def is_small(token):
        return token[0].islower() and len(token) <= 3

    def touch(j, k):
        return pair.target.offsets[j][1] == pair.target.offsets[k][0] and not {target[j], target[k]} & set(
            ",()"
        )

    offsets = pair.target.offsets
    touching = [offsets[j][1] == offsets[j + 1][0] for j in range(len(target) - 1)]
    unspaced, no_break = (
        sum(touching) / len(target),
        sum(touch(*sorted((j, j + step))) for _, j, step in inner),
    )
    return {
        "unspaced, no break": unspaced * no_break,
        "unspaced, a space": unspaced * sum(not touching[min(j, j + step)] for _, j, step in inner),
        "inside": np.sqrt(inside[start:end]).sum(),
        "outside": outside[start:end].sum(),
        "log outside": math.log1p(outside[start:end].sum()),
        "free": free,
        "log free": math.log1p(free),
        "coverage": np.average(cover, weights=[len(word) for word in words]),
        "shared tokens": sum(o.isalnum() and o.lower() in map(str.lower, words) for o in others) / len(words),
        "longer": max(excess, 0),
        "shorter": max(-excess, 0),
        "other stops": min(abs(words.count(",") - others.count(",")), 3),
        "open bracket": sum(token in "()" for token in words + others) % 2,
        "edge inside": inside[start] + inside[end - 1],
        "context": sum(padded[i + step + 1, j + step + 1] for i, j, step in edges),
        "end of a clause": target[end : end + 1] in ([], [","])
        and source[last : last + 1] not in ([], [","]),
        "no break": no_break,
        "edge punctuation": sum(source[i].isalnum() != target[j].isalnum() for i, j, _ in edges),
        "lost capital": sum(is_capital(source, i) and target[j][0].islower() for i, j, _ in edges),
        "cut name": sum(
            is_capital(target, j)
            and is_capital(target, j + step)
            and not (is_capital(source, i) and is_capital(source, i + step))
            for i, j, step in inner
        ),
        "small first word": is_small(target[start]) and not is_small(source[first]),
        "small last word": is_small(target[end - 1]) and not is_small(source[last - 1]),
        "new last capital": is_capital(target, end - 1) and source[last - 1][0].islower(),
    }


@pytest.mark.parametrize("seed", range(10))
def test_the_kernel_computes_the_features_as_defined(seed, monkeypatch):
    monkeypatch.setattr("ibm.tools.projection.evidence._FIRM_EVIDENCE", 0)  # Keep even a hopeless span.
    rng = random.Random(seed)
    pieces = [" de ", " House ", " house ", " Paris ", " 12 ", ", ", " (", ") ", " - ", "家", "大"]
    pair = make_linked_pair(*("".join(rng.choices(pieces, k=9)) for _ in range(2)), "", tokenize=True)
    pair = link_at_random(pair, np.random.default_rng(seed), 4)
    span = tuple(sorted(rng.sample(range(len(pair.source.offsets) + 1), 2)))
    profile, room = profile_pair(pair), (1, len(pair.target.offsets))
    found = list_candidates(profile, span, room)
    assert len(found.starts) == math.comb(len(pair.target.offsets), 2)
    scores = []
    for start, end, row in zip(found.starts, found.ends, found.features, strict=True):
        plain = plain_features(pair, span, (start, end))
        assert dict(zip(WEIGHTS, row, strict=True)) == pytest.approx(
            {k: float(v) for k, v in plain.items()}, abs=1e-4
        )
        scores.append(math.exp(sum(WEIGHTS[name] * value for name, value in plain.items())))
    confidences = rate_stretches(profile, span, room).confidences
    assert confidences == pytest.approx(np.array(scores) / (sum(scores) + math.exp(3.5)), abs=1e-4)


def test_a_long_span_is_found_in_a_long_pair():
    words = [f"w{number}" for number in range(900)]
    pair = make_linked_pair(" ".join(words), " ".join(words[450:] + words[:450]))
    assert placed(pair, " ".join(words[560:660])) == [" ".join(words[560:660])]
