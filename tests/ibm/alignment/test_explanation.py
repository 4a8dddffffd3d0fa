"""`Model.explain`, against the textbooks' formulas in tests/ibm/models/."""

import itertools
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import ibm
from ibm_cli.model import command
from tests.ibm.alignment.test_giza_score import SCHEDULES, plain_model

HOUSE = (["the", "house"], ["la", "maison"])


def as_links(alignment, side):
    return [(j, i) if side else (i, j) for j, i in enumerate(alignment) if i >= 0]


def draw_pair(generator, sample_pairs, lengths):
    """Words of the sample in a random order, and now and then an unknown one."""
    words = [[*(word for pair in sample_pairs[:20] for word in pair[side]), *["zuzu"] * 9] for side in (0, 1)]
    return tuple(generator.choices(side, k=length) for side, length in zip(words, lengths, strict=True))


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("side", [0, 1])
def test_every_alignment_has_the_probability_of_the_formula(sample_model, sample_pairs, schedule, side):
    model, direction = sample_model(schedule), ("forward", "reverse")[side]
    pair = draw_pair(random.Random(f"{schedule} {side}"), sample_pairs, (3, 2) if side else (2, 3))
    alignments = list(itertools.product(range(-1, 2), repeat=3))
    expected = np.exp(list(map(plain_model(model, pair, side), alignments)))
    links = [as_links(alignment, side) for alignment in alignments]
    found = model.explain([pair] * len(links), links, direction=direction)

    is_legal = expected > 1e-299
    probabilities = np.array([one.probability for one in found])
    assert probabilities[is_legal] == pytest.approx(expected[is_legal], rel=2e-4, abs=0)
    for one, legal in zip(found, is_legal, strict=True):
        assert math.isclose(math.prod(factor.value for factor in one.factors), one.probability)
        assert (one.probability > 0) == legal

    (best,) = model.explain([pair], direction=direction)
    assert [best.links] == model.align([pair], direction=direction)
    if best.likelihood is None:
        assert best.log_probability - 1e-5 <= best.log_neighbourhood <= math.log(expected.sum()) + 1e-4
        return
    assert best.likelihood == pytest.approx(expected.sum(), rel=1e-4, abs=0)
    posteriors = np.zeros((3, 3))
    for alignment, probability in zip(alignments, expected / expected.sum(), strict=True):
        posteriors[alignment, range(3)] += probability
    assert (best.posteriors.T if side else best.posteriors) == pytest.approx(posteriors[:2], abs=1e-4)
    assert best.null_posteriors == pytest.approx(posteriors[2], abs=1e-4)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_long_jumps_and_offsets_follow_the_formula_too(sample_model, schedule):
    model, generator = sample_model(schedule), random.Random(schedule)
    for l, m in ((1, 4), (9, 16), (20, 8), (18, 24)):
        # These words are likely enough together that the formula's product fits a float.
        pair = generator.choices(["the", "is", "."], k=l), generator.choices(["le", "la", "est", "."], k=m)
        alignment = [-1, *generator.choices(range(l), k=m - 1)]
        generator.shuffle(alignment)
        (found,) = model.explain([pair], [as_links(alignment, 0)])
        # The formula lacks the floor of 1e-7 that the product adds to a and d.
        assert found.log_probability == pytest.approx(plain_model(model, pair, 0)(alignment), rel=1e-4)


def test_an_impossible_alignment_has_a_factor_of_0(sample_model):
    pair = ["the"], ["le"] * 10
    found = sample_model("classic").explain([pair] * 2, [[(0, j) for j in range(10)], [(0, 0)]])
    zeros = [[factor.name for factor in one.factors if not factor.value] for one in found]
    assert zeros == [["n(10 | the)"], ["C(1, 9)"]]
    assert [one.to_json()["probability"] for one in found] == [0, 0]
    (hopeless,) = sample_model("classic").explain([(["the"], ["le"] * 20)])
    assert hopeless.log_probability == hopeless.log_neighbourhood == -math.inf


def test_the_default_model_shows_where_its_links_come_from(sample_model, sample_pairs):
    model, pairs = sample_model(), sample_pairs[:3]
    for number, one in enumerate(model.explain(pairs, direction="reverse")):
        both = one.both_directions
        assert both.links == model.align(pairs)[number]
        for matrix, direction in zip(both, ("forward", "reverse", "both"), strict=False):
            assert matrix == pytest.approx(model.posteriors(pairs, direction=direction)[number])
        i, j = both.links[0]
        numbers = (f"{matrix[i, j]:.3f}" for matrix in both[:3])
        assert [f"{i}-{j}", one.source[i], one.target[j], *numbers] in [
            line.replace("*", "").split() for line in str(one).splitlines()
        ]
    assert sample_model("classic").explain(pairs)[0].both_directions is None


def test_the_factors_have_their_textbook_names(sample_model):
    pair, links = (["no", "house"], ["ne", "maison", "de", "pas"]), [(0, 0), (0, 3), (1, 1)]

    def name_factors(schedule):
        factors = sample_model(schedule).explain([pair], [links])[0].factors
        return "; ".join(name for name, _ in factors if not name.startswith("t("))

    fertilities, spurious = "n(2 | no); n(1 | house)", "C(3, 1); p1^1; p0^2"
    assert name_factors("2xM1, 2xHMM") == (
        "p(NULL)^1; (1 - p(NULL))^3; jump(0 | START); jump(1 | 0); jump(0 | 1); end(0)"
    )
    assert name_factors("classic") == (
        f"{fertilities}; φ(no)! = 2!; {spurious}; d(0 | 0, 2, 4); d(1 | 1, 2, 4); d(3 | 0, 2, 4)"
    )
    assert name_factors("giza") == (
        f"{fertilities}; {spurious}; d1(+1 | START, B(ne)); d1(-1 | A(no), B(maison)); d>1(+3 | B(pas))"
    )


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([[(0, 0), (1, 0)]], "line 1: target word 0 has several links"),
        ([[(0, 2)]], "line 1: the link 0-2 lies outside"),
        ([[], []], "has 2 lines but the text has 1"),
        ([], "has 0 lines but the text has 1"),
    ],
)
def test_links_that_are_no_alignment_are_refused(sample_model, links, message):
    with pytest.raises(ibm.AlignerError, match=message):
        sample_model("2xM1").explain([HOUSE], links)


def test_the_command_answers_each_pair_and_keeps_words_as_text(sample_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample_model("2xM1", null=False).save("model")
    Path("text").write_text("the house ||| la maison\n||| rien\nthe {0}\x1b[2J ||| la \u202e\n", "utf-8")
    Path("links").write_text("0-0\n\n0-0 1-1\n")

    def explain(arguments):
        return CliRunner().invoke(command, f"explain model text {arguments}", catch_exceptions=False).stdout

    def refuse(constant):
        raise ValueError(f"JSON has no {constant}")

    lines = explain("--json --links links").splitlines()
    impossible, skipped, odd = (json.loads(line, parse_constant=refuse) for line in lines)
    assert impossible["factors"][-1] == {"name": "t(maison | NULL)", "value": 0}
    assert impossible["probability"] == skipped["probability"] == 0 and skipped["factors"] == []
    assert odd["factors"][-1]["name"] == "t(\u202e | {0}\x1b[2J)" and odd["links"] == [[0, 0], [1, 1]]
    shown = explain("--lines 2-3")
    assert shown.startswith("line 2: this pair cannot be aligned") and not {"\x1b", "\u202e"} & set(shown)
    with pytest.raises(ibm.AlignerError, match="--lines names no pair"):
        explain("--lines 4")


def test_a_wide_grid_is_cut_into_bands(sample_model, sample_pairs):
    (one,) = sample_model("2xM1").explain(sample_pairs[:1])
    grid = one.format_text(width=30).partition("links of a:\n")[2]
    assert max(map(len, grid.splitlines())) <= 30 and grid.count("NULL") > 1
    assert grid.count("*") == len(one.target)
