"""`ibm.import_tables`, on exports, on files as other tools and people write them, and in training."""

import math
from pathlib import Path

import pytest
from click.testing import CliRunner

import ibm
from ibm.model import get_aligner
from ibm_cli.model import command

TABLE = {("la", "the"): 0.7, ("la", "house"): 0.05, ("maison", "the"): 0.25, ("maison", "house"): 0.5}
PAIR = (["la", "maison"], ["the", "house"])
GIZA = {
    "trn.src.vcb": "2 la 100\n3 maison 10\n",
    "trn.trg.vcb": "2 the 100\n3 house 10\n",
    "t3.final": "0 2 0.9\n2 2 0.7\n2 3 0.05\n3 2 0.25\n3 3 0.5\n",
    # These are compact, as GIZA++ writes them by default: 100 stands for any length.
    "a3.final": "1 1 2 100 0.8\n2 1 2 100 0.2\n0 2 2 100 0.1\n2 2 2 100 0.9\n1 3 2 100 1\n",
    "d3.final": "1 0 100 2 1\n1 1 100 2 0.6\n2 1 100 2 0.4\n1 2 100 2 0.3\n2 2 100 2 0.7\n2 3 100 2 1\n",
    "n3.final": "2 0.1 0.8 0.1 0 0 0 0 0 0 0 \n3 0 0.5 0.5 0 0 0 0 0 0 0 \n",
    "p0_3.final": "0.9",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(text, name="table", **options):
    Path(name).write_bytes(text.encode())
    return ibm.import_tables(name, **options)


def write_giza(**changes):
    Path("run").mkdir(exist_ok=True)
    for ending, text in (GIZA | changes).items():
        if text is not None:
            Path(f"run/de.{ending}").write_text(text)
    return "run"


def rows(pattern):
    return "".join(pattern.format(s=s, t=t, p=p, log=math.log(p)) for (s, t), p in TABLE.items())


def table_of(model, words=("la", "maison"), direction=None):
    return {(word, other): p for word in words for other, p in model.lookup(word, direction=direction)}


def factors_of(model, pair=PAIR):
    return {factor.name: factor.value for factor in model.explain([pair])[0].factors}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (rows("{s}\t{t}\t{p}\n"), {}),
        ("\ufeffMy table\n\nSource\tTarget\tP(t|s)\r\n" + rows(" {s} \t{t}\t{p}\t\r\n\t\t\r\n"), {}),
        ("# from the slides\n" + rows("{s} ||| {t} ||| {p:.0%}\n"), {}),
        ("Table 1;;\ntarget;source;probability\n" + rows("{t};{s};{p}\n").replace(".", ","), {}),
        (rows('"{s}","{t}",{p}\n'), {}),
        ('"source" "target" "p"\n' + rows('"{s}" "{t}" {p}\n'), {}),
        (rows('"{s}"\t"{t}"\t"{p}"\n'), {}),
        ("prob,target_word,source_word,note\n" + rows("{p},{t},{s},seen\n"), {}),
        ("Table 2\nfr\ten\tp\n" + rows("{s}\t{t}\t{p}\n"), {}),
        ("e\tf\tt(e|f)\n" + rows("{t}\t{s}\t{p}\n"), {}),
        ("f e p(e|f)\n" + rows("{s} {t} {p}\n"), {}),
        ("Target term\tSource term\tProbability\n" + rows("{t}\t{s}\t{p}\n"), {}),
        ("Table 1\n" + rows("{s}\t{t}\t{p}\n"), {}),
        (rows("{s}  {t}  {p}\n"), {"format": "tsv"}),
        (rows("{t} {s} {p}\n"), {"format": "moses"}),
        (rows("{t} {s} {p:.7f}\n") + "NULL la 0.25\nNULL maison 0.25\n", {}),
        (rows("{t} {s} {p}\n"), {"name": "lex.f2e"}),
        (rows("{s} {t} {p}\n") + "la NULL 0.25\n", {"name": "de.actual.ti.final"}),
        (rows("{s}\t{t}\t{log}\n") + "la\tbook\t-inf\n", {}),
    ],
)
def test_a_table_is_kept_as_given_however_it_is_laid_out(text, options):
    model = imported(text, **options)
    assert table_of(model) == pytest.approx(TABLE)
    assert not model.info()["settings"]["null"] and not model.has_word("NULL", "target")
    assert model.explain([PAIR])[0].probability == pytest.approx(0.7 * 0.5 / 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tx\t0.5\n\nb\tx\t-0.5\n", "table, line 3: '-0.5' is negative"),
        ("a\tx\t-0.5\n", "line 1: '-0.5' is negative.*--format sockeye"),
        ("a\tx\t0.5\nb\tx\t1\na\tx\t0.5\nb\tx\t1\n", "line 3: this pair of words is repeated from line 1"),
        ("a\tx\t0.5\na\ty\t7\n", "line 2: '7' is above 1"),
        ("a\tx\tnan\na\ty\t1\n", "line 1: 'nan' is not a number"),
        ("a\tx\na\ty\t1\n", "line 1: .* is not an entry"),
        ("a x 0.5\na\ty\t1\nb\ty y\t1\nc\ty y\t1\n", "line 1: .* is not an entry"),
        ("a\ty\t1\n\tx\t1\n", "line 2: .* is not an entry"),
        ("<eps>\tx\t-1\n" + "".join(f"a\t{k}\t-3\n" for k in range(20)) + "b\tx\t0.5\n", "line 22.*above 0"),
        (rows("{s} {t} {p}\n"), "does not show which of its two words is the given one"),
        ("".join(f"x{k % 3}\ta{k}\t1\n" for k in range(30)), "the other way round.*--format moses"),
        (GIZA["t3.final"], "only numbers for words"),
        ("NULL\tx\t1\n", "only for the empty word"),
        ("\n", "has no entries"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message):
    with pytest.raises(ibm.AlignerError, match=message):
        imported(text)


def test_fast_align_s_empty_word_is_known_among_plain_probabilities():
    assert imported("<eps>\tthe\t0.5\nla\tthe\t1\n").lookup(None) == [("the", 0.5)]


def test_case_is_folded_unless_that_would_change_the_table():
    assert table_of(imported("La\tThe\t0.5\n"), ["LA"]) == {("LA", "The"): 0.5}
    text = "la\tthe\t0.5\nla\tThe\t0.25\nLa\tthe\t0.25\n"
    assert table_of(imported(text), ["La", "LA"]) == {("La", "the"): 0.25}
    assert table_of(imported(text, fold_case=True), ["LA"]) == {("LA", "the"): 0.5}


@pytest.mark.parametrize("form", ["tsv", "moses", "sockeye"])
def test_an_exported_lexicon_comes_back_with_both_directions(form):
    pairs = [(["=1+1", "a"], ["'@f(x)", "x"]), (["a", "b"], ["x", '"']), (["b", ","], ['"', ";"])]
    model = ibm.train(pairs, ibm.Options(schedule="3xM1", null=form != "tsv"))
    for direction in ("forward", "reverse"):
        Path(direction).write_bytes(b"".join(model.export_lexicon(form, direction=direction)))
    CliRunner().invoke(command, "import forward --reverse reverse -o model", catch_exceptions=False)
    copy = ibm.load("model")
    for side, direction in enumerate(("forward", "reverse")):
        words = {None, *(word for pair in pairs for word in pair[side])}
        assert table_of(copy, words, direction) == pytest.approx(table_of(model, words, direction), rel=1e-5)
    assert copy.align(pairs) == model.align(pairs)
    with pytest.raises(ibm.CheckError, match="the same direction"):
        ibm.import_tables("forward", reverse="forward")


def test_a_classic_model_gives_the_same_links_after_its_giza_export(sample_pairs):
    pairs = [tuple((side[0].title(), *side[1:]) for side in pair) for pair in sample_pairs]
    model = ibm.train(pairs[:250], ibm.Options(schedule="classic"))
    for direction in ("forward", "reverse"):
        model.export_folder(direction, "giza", direction=direction)
    ibm.import_tables("forward", reverse="reverse/model.t3.final").save("model")
    copy = ibm.load("model")
    assert copy.info()["stages"] == "imported M3" and copy.info()["history"] == []
    assert copy.align(pairs) == model.align(pairs)
    assert copy.scores(pairs[:250]) == pytest.approx(model.scores(pairs[:250]), abs=1e-4)


def test_a_dump_has_both_directions_and_an_hmm_gives_way_to_model_2(sample_pairs):
    pairs = sample_pairs[:20]
    model = ibm.train(pairs, ibm.Options(schedule="M1 HMM M3", dump_tables="dump"))
    ibm.import_tables("dump/004-M3").save("model")
    copy = ibm.load("model")
    assert copy.info()["directions"] == ["forward", "reverse"]
    for old, new in zip(
        model.explain(pairs), copy.explain(pairs, model.align(pairs, direction="forward")), strict=True
    ):
        assert new.log_probability == pytest.approx(old.log_probability, abs=1e-4)


def test_giza_s_compact_tables_serve_every_length_that_they_reach():
    factors = factors_of(ibm.import_tables(write_giza()))
    expected = {"n(1 | la)": 0.8, "n(1 | maison)": 0.5, "C(2, 0)": 1, "p1^0": 1, "p0^2": 0.81}
    expected |= {"t(the | la)": 0.7, "t(house | maison)": 0.5, "d(0 | 0, 2, 2)": 0.6, "d(1 | 1, 2, 2)": 0.7}
    assert factors == pytest.approx(expected, abs=1e-6)
    tables = get_aligner(ibm.import_tables("run")).parameters.tables[0]
    assert tables["alignment"].distribution(2, 3).ravel() == pytest.approx(
        [0.8, 0.2, 0, 0, 0.9, 0.1, 1, 0, 0]
    )
    assert tables["distortion"].distribution(3, 2)[:, :3].ravel() == pytest.approx([0.6, 0.3, 0, 0.4, 0.7, 1])


def test_giza_s_files_are_read_as_a_large_weighted_and_smoothed_run_writes_them():
    changes = {
        "trn.src.vcb": "2 la 1.08553e+06\n3 maison 2.75\n",
        "a3.final": "0 1 0 100 0.2\n" + GIZA["a3.final"],
        "actual.t3.final": rows("{s} {t} {p}\n"),
    }
    model = ibm.import_tables(write_giza(**changes))
    assert get_aligner(model).parameters.vocabularies[0].counts.tolist() == [1_085_530, 3]
    assert table_of(model) == pytest.approx(TABLE)


def test_the_tables_that_are_there_decide_the_model():
    write_giza(**dict.fromkeys(["d3.final", "n3.final", "p0_3.final"]))
    assert factors_of(ibm.import_tables("run"))["a(1 | 1, 2, 2)"] == pytest.approx(0.9)
    Path("run/de.a3.final").unlink()
    assert factors_of(ibm.import_tables("run"))["1 / (l + 1)^m = 1 / 3^2"] == pytest.approx(1 / 9)


@pytest.mark.parametrize(
    ("ending", "text", "message"),
    [
        ("t3.final", "2 2 0.5\n2 2 0.5\n", "t3.final, line 2: this pair of words is repeated"),
        ("t3.final", "2 2 0.5\n2 9 0.5\n", r"line 2: .*trg.vcb has no id '9'"),
        ("t3.final", "la the 0.5\n", "line 1: expected a source id"),
        ("trn.src.vcb", "2 la 1\n2 maison 1\n", "line 2: '2' is repeated"),
        ("trn.src.vcb", "2 la inf\n", "line 1: expected an id, a word and its count"),
        ("trn.trg.vcb", None, "trn.trg.vcb is missing"),
        ("a3.final", "3 1 2 2 0.5\n", "a3.final, line 1: in `i j l m`"),
        ("a3.final", "1 1 2 0.5\n", "line 1: expected `i j l m`"),
        ("d3.final", "1 1 2 2 0.5\n1 1 2 2 0.5\n", "d3.final, line 2: this pair of positions is repeated"),
        ("d3.final", "".join(f"1 1 1000 {m} 1\n" for m in range(900, 999)), "needs over"),
        ("n3.final", "2 0.5 -0.5\n", "n3.final, line 1: '-0.5' is negative"),
        ("n3.final", "2 1\n2 1\n", "line 2: this word is repeated"),
        ("n3.final", None, "n3.final is missing"),
        ("p0_3.final", "0", "must hold one number above 0"),
        ("extras.json", '{"alignment": {"diagonal": [1], "null": []}}', "extras.json is damaged"),
        ("en.t3.final", "", "has the tables of 2 runs"),
    ],
)
def test_a_bad_giza_file_is_refused_with_its_line(ending, text, message):
    with pytest.raises(ibm.AlignerError, match=message):
        ibm.import_tables(write_giza(**{ending: text}))


def test_the_model_never_replaces_a_table():
    with pytest.raises(ibm.UsageError, match="input"):
        CliRunner().invoke(command, f"import {write_giza()} -o run/de.n3.final", catch_exceptions=False)


def test_training_estimates_the_text_s_words_and_keeps_the_others():
    model = imported(rows("{s}\t{t}\t{p}\n") + "livre\tbook\t0.75\nlivre\tthe\t0.25\nla\tbook\t0.25\n")
    text, once = [PAIR, (["une"], ["a"])], ibm.Options(schedule="M1")
    first = ibm.train(text, once, start=model)
    the, house = 0.7 / 0.95, 0.05 / 0.55
    expected = {("la", "the"): the / (the + house), ("la", "house"): house / (the + house)}
    assert table_of(first, ["la"]) == pytest.approx(expected, rel=1e-5)

    stepwise, at_once = (
        ibm.train(text, once, start=first),
        ibm.train(text, ibm.Options(schedule="2xM1"), start=model),
    )
    words = ["la", "maison", "livre", "une"]
    assert table_of(stepwise, words) == pytest.approx(table_of(at_once, words))
    assert table_of(stepwise, words[2:]) == {("livre", "book"): 0.75, ("livre", "the"): 0.25, ("une", "a"): 1}
    assert stepwise.info()["stages"] == "imported M1, 2×M1"
    assert ibm.train(text, ibm.Options(schedule="default"), start=model).align([PAIR]) == [[(0, 0), (1, 1)]]


def test_a_small_text_only_adjusts_what_giza_s_corpus_taught():
    model = ibm.import_tables(write_giza(**{"t3.final": "2 2 0.9\n2 3 0.1\n3 3 1\n"}))
    options = ibm.Options(schedule="M3", smoothing=False)
    adjusted = ibm.train([(["la"], ["house"])], options, start=model)
    assert table_of(adjusted, ["la"]) == pytest.approx({("la", "the"): 0.891, ("la", "house"): 0.109})
    assert factors_of(adjusted)["n(1 | maison)"] == pytest.approx(0.5)
    replaced = ibm.train([(["la"], ["house"])] * 100, options, start=model)
    assert table_of(replaced, ["la"]) == {("la", "house"): 1}
