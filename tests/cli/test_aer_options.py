"""The options of `ibm-sym aer` that score and report as papers do."""

import csv
import json
import random
from pathlib import Path

import pytest
from click.testing import CliRunner

import symmetrize
from ibm_cli.sym import command

FILES = {
    "en": "a lead\nThe house\nthe rain\nso\n",
    "fr": "un plomb\nLa maison\nla pluie\ndonc\n",
    "links": "0-0 1-1\n0-0 0-1\n0-1 1-1\n\n",
    "gold": "0-0 1-1 0?1\n0-0 1-1 1?0\n0?0\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def aer(arguments):
    result = CliRunner().invoke(command, f"aer {arguments} --gold gold --last", catch_exceptions=False)
    return result.stdout if result.exit_code == 0 else result.output


@pytest.mark.parametrize("reading", [None, "sure_only", "all_sure"])
@pytest.mark.parametrize("errors", [0, 1000])
def test_each_reading_of_the_gold_counts_as_sets_do(reading, errors):
    generator, cells = random.Random(0), [(i, j) for i in range(3) for j in range(3)]
    found, sure, possible = ([{(0, 0), *generator.sample(cells, 2)} for _ in range(12)] for _ in range(3))
    options = {reading: True} if reading else {}
    text = [(["a", "b", "c"], ["x", "y", "z"])] * 12 if errors else None
    (result,) = symmetrize.compare_systems(
        [found], sure, possible, resamples=0, per_pair=True, errors=errors, text=text, **options
    )
    possible = sure if reading == "sure_only" else list(map(set.union, sure, possible))
    sure = possible if reading == "all_sure" else sure
    counts = [(len(a), len(s), len(a & s), len(a & p)) for a, s, p in zip(found, sure, possible, strict=True)]
    assert [pair.score for pair in result.pair_scores] == counts
    assert result.score == tuple(map(sum, zip(*counts, strict=True)))
    assert result.possible == sum(map(len, possible))
    if errors:
        assert sum(one.times for one in result.wrong) == result.score.found - result.score.possible_found
        assert sum(one.times for one in result.missed) == result.score.sure - result.score.sure_found


def test_alpha_weights_precision():
    score = json.loads(aer("links --alpha 0.2 --format json"))
    assert (score["precision"], score["recall"]) == (0.75, 0.5)
    assert score["f_measure"] == pytest.approx(1 / (0.2 / 0.75 + 0.8 / 0.5))
    only_possible = symmetrize.Score(found=1, sure=1, sure_found=0, possible_found=1)
    assert [only_possible.f_measure(alpha) for alpha in (0, 0.5, 1)] == [0, 0, 1]
    with pytest.raises(symmetrize.UsageError, match="--alpha"):
        aer("links --alpha nan")


@pytest.mark.parametrize("more", ["", "--errors 1 en fr"])
def test_each_pair_has_a_row_that_names_its_line(more):
    Path("=a,b").write_text(FILES["links"])
    aer(f"=a,b --per-pair pairs.csv {more}")
    rows = list(csv.DictReader(Path("pairs.csv").read_text().splitlines()))
    assert [(row["file"], row["pair"], row["line"], row["aer"]) for row in rows] == [
        ("'=a,b", "1", "2", "0.25"),
        ("'=a,b", "2", "3", "0.5"),
        ("'=a,b", "3", "4", "0"),
    ]


@pytest.mark.parametrize("arguments", ["links --errors 1 en fr", "--errors=1 links en fr"])
def test_the_commonest_errors_ignore_letter_case(arguments):
    Path("fr").write_text(FILES["fr"].replace("pluie", "MAISON"))
    Path("gold").write_text(FILES["gold"].replace(" 0?1", ""))
    score = json.loads(aer(f"{arguments} --json"))
    assert score["wrong"] == [{"source": "The", "target": "maison", "count": 2}]
    assert score["missed"] == [{"source": "house", "target": "maison", "count": 1}]


def test_words_and_names_stay_text_in_tables():
    Path("en").write_text(FILES["en"].replace("house", r"\input{x}|<b>&[a](www.b)--%"))
    Path("[my_links]").write_text(FILES["links"])
    aer("links [my_links] --errors 1 en fr -o scores.tex")
    latex, markdown = Path("scores.tex").read_text(), aer("[my_links] --errors 1 en fr --format markdown")
    assert r"\textbackslash{}input\{x\}\textbar{}\textless{}b\textgreater{}\&{[}a](www.b)-{}-\% &" in latex
    assert "\n{[}my\\_links] & 4 & 75.00 & 50.00 & 60.00 & \\textbf{37.50} &" in latex
    assert (
        r"| \[my\_links\] | missed | \\input\{x\}\|&lt;b&gt;&amp;\[a\](www\.b)--% | maison | 1 |" in markdown
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("links --sure-only --all-sure", "give one"),
        ("links --errors 3", "holds no text: name the text with --errors N TEXT"),
        ("links --per-pair gold", "input"),
        ("links --per-pair pairs.xlsx", "end its name with .tsv"),
        ("links links --errors 3 -", "can be read only once"),
    ],
)
def test_a_mistake_gets_the_way_out(arguments, message):
    with pytest.raises(symmetrize.AlignerError, match=message):
        aer(arguments)


def test_gold_without_sure_links_cannot_be_scored_by_them():
    Path("gold").write_text("0?0\n")
    with pytest.raises(symmetrize.AlignerError, match="gold has no sure links"):
        aer("links --sure-only")
