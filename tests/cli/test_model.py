"""`ibm-model`. Each export is read back by the rules of the program that it is for."""

import gzip
import json
import math
import os
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import ibm
from ibm.model import get_aligner
from ibm.storage.exports.folders import write_folder
from ibm_cli.model import command

DATA = Path(__file__).parents[2] / "data"
SAMPLE = ibm.Files(DATA / "sample.en", DATA / "sample.fr")
OLD_MODEL = Path(__file__).parents[1] / "ibm" / "stored" / "format-2" / "classic.ibm.xz"
SPECIAL = [
    "NULL",
    "<eps>",
    "UNK",
    "two words",
    "tab\tbed",
    "line\nend",
    "re\rturn",
    "form\ffeed",
    "",
    "no\xa0break",
    "$x$",
    "<script>",
]


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    awkward = [([word], [f"t{number}"]) for number, word in enumerate(SPECIAL)]
    awkward += [([f"s{number}"], [word]) for number, word in enumerate(SPECIAL)]
    for name, text, options in (
        ("joint", SAMPLE, {}),
        ("classic", SAMPLE, {"schedule": "classic", "fold_case": False}),
        ("reverse", SAMPLE, {"direction": "reverse"}),
        ("awkward", awkward, {"schedule": "M1 M2 M3", "fold_case": False}),
    ):
        ibm.train(text, ibm.Options(**options)).save(folder / name)
    return folder


@pytest.fixture(autouse=True)
def folder(models, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for model in models.iterdir():
        Path(model.name).write_bytes(model.read_bytes())


def model(arguments):
    """Run in this process, which is quick. Our errors are raised, not printed."""
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def exported(arguments):
    model(f"export {arguments} -o exported")
    return Path("exported")


def stored(name, direction="forward", **cuts):
    """The model's own table, with None for the empty word."""
    loaded = ibm.load(name)
    words = get_aligner(loaded).parameters.vocabularies[direction == "reverse"].commonest_spellings
    return {
        (word, other): probability
        for word in [None, *words]
        for other, probability in loaded.lookup(word, direction=direction, **cuts)
    }


def spellings_in(path):
    """By folded word, how often a text has each spelling."""
    found = defaultdict(Counter)
    for token in path.read_text("utf-8").split():
        found[token.casefold()][token] += 1
    return found


def expected_table(name, form, direction="forward"):
    """The table of a model of the sample, with every spelling unless the format is tsv."""
    table = stored(name, direction)
    if form == "tsv":
        return {key: value for key, value in table.items() if key[0]}
    if not ibm.load(name).info()["settings"]["fold_case"]:
        return table
    sides = [spellings_in(DATA / f"sample.{language}") for language in ("en", "fr")]
    sources, targets = sides if direction == "forward" else sides[::-1]
    return {
        (source_spelling, target_spelling): value * count / targets[target.casefold()].total()
        for (source, target), value in table.items()
        for source_spelling in (sources[source.casefold()] if source else [None])
        for target_spelling, count in targets[target.casefold()].items()
    }


def read_tsv(path):
    with path.open(encoding="utf-8") as lines:
        rows = [line.rstrip("\n").split("\t") for line in lines]
    return {(source, target): float(value) for source, target, value in rows}


def read_as_moses(path):
    """Three fields on each line, between spaces or tabs. NULL is the empty source word."""
    rows = [line.replace("\t", " ").split(" ") for line in path.read_bytes().decode().split("\n")[:-1]]
    return {(None if source == "NULL" else source, target): float(value) for target, source, value in rows}


def read_as_marian(path):
    """A stream of fields, three at a time, whatever the lines. Entries with NULL are passed over."""
    fields = [field.decode() for field in path.read_bytes().split()]
    rows = zip(fields[::3], fields[1::3], fields[2::3], strict=True)
    return {
        (source, target): float(value) for target, source, value in rows if "NULL" not in (source, target)
    }


def read_as_sockeye(path):
    rows = read_tsv(path).items()
    return {
        (None if source == "<eps>" else source, target): math.exp(value) for (source, target), value in rows
    }


def read_as_ctranslate2(path):
    """A tab ends the key, and a space in the key would make it an n-gram. The empty key always applies."""
    rows = [line.split("\t") for line in path.read_bytes().decode().split("\n")[:-1]]
    assert len({key for key, _ in rows}) == len(rows) and not any(" " in key for key, _ in rows)
    return {key or None: candidates.split(" ") for key, candidates in rows}


def fields_of(path):
    return [[field.decode() for field in line.split()] for line in Path(path).read_bytes().split(b"\n")[:-1]]


def read_as_giza(folder):
    """Vocabulary lines are `id word count`, where id 0 is kept for NULL; the t table is by id."""
    sources, targets = (
        {int(number): word for number, word, _ in fields_of(folder / f"model.trn.{side}.vcb")}
        for side in ("src", "trg")
    )
    assert 0 not in sources and 0 not in targets
    sources[0] = None
    return {(sources[int(s)], targets[int(t)]): float(p) for s, t, p in fields_of(folder / "model.t3.final")}


READERS = {"tsv": read_tsv, "moses": read_as_moses, "sockeye": read_as_sockeye, "giza": read_as_giza}


@pytest.mark.parametrize("form", READERS)
@pytest.mark.parametrize(("name", "direction"), [("classic", "forward"), ("joint", "reverse")])
def test_an_export_holds_the_model_s_table(form, name, direction):
    expected = expected_table(name, form, direction)
    found = READERS[form](exported(f"{name} --format {form} --direction {direction}"))
    assert found == pytest.approx(expected, rel=1e-5)
    assert found[("house", "maison")[:: 1 if direction == "forward" else -1]] > 0.5


def test_a_cut_table_is_refused_only_under_a_name_that_moses_reads():
    with pytest.raises(ibm.CheckError, match="ibm-sym lexicon"):
        model("export classic --format moses --top 5 -o lex.f2e")
    assert model("export classic --format moses --top 5 -o lex.s2t -q").stderr == ""


def test_marian_reads_the_moses_export():
    expected = {key: value for key, value in stored("classic").items() if key[0]}
    assert read_as_marian(exported("classic --format moses")) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("cut", ["--min-probability 0.6", "--top 1", ""])
@pytest.mark.parametrize(("direction", "language"), [("forward", "en"), ("reverse", "fr")])
def test_marian_finds_a_line_for_every_source_token(cut, direction, language):
    shortlist = read_as_marian(exported(f"joint --format moses --direction {direction} {cut}"))
    assert {source for source, _ in shortlist} == {*(DATA / f"sample.{language}").read_text("utf-8").split()}


def test_a_word_whose_translations_marian_cannot_read_still_has_a_line():
    pairs = [(["a"], ["x"])] * 9 + [(["void"], ["NULL"])] * 2 + [(["void"], ["y"]), (["odd"], ["two words"])]
    ibm.train(pairs, ibm.Options(schedule="M1", null=False)).save("odd")
    assert read_as_marian(exported("odd --format moses --top 1")) == pytest.approx(
        {("a", "x"): 1, ("void", "y"): 1 / 3, ("odd", "x"): 1e-10}, rel=1e-5
    )


def test_the_vocabulary_map_lists_the_likeliest_candidates():
    found, rows = read_as_ctranslate2(exported("joint --format vmap")), defaultdict(dict)
    for (source, target), value in expected_table("joint", "vmap").items():
        rows[source][target] = value
    assert found.keys() == {None, *(DATA / "sample.en").read_text("utf-8").split()} and len(found[None]) == 20
    for word, candidates in found.items():
        best = sorted(rows[word].values(), reverse=True)[:20]
        assert [rows[word][candidate] for candidate in candidates] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("form", READERS)
def test_cuts_keep_each_word_s_best_entries_unscaled(form):
    rows = defaultdict(list)
    for (source, target), value in expected_table("joint", form).items():
        rows[source].append((-value, target))
    found = READERS[form](exported(f"joint --format {form} --top 2 --min-probability 0.1"))
    for source in rows:
        best = [-value for value, _ in sorted(rows[source])[:2] if -value >= 0.1]
        if form == "moses" and source and not best:
            best = [-min(rows[source])[0]]
        assert [value for key, value in found.items() if key[0] == source] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("form", "reserved", "unwritable"),
    [
        ("tsv", [], SPECIAL[4:7]),
        ("sockeye", ["<eps>"], SPECIAL[4:7]),
        ("moses", ["NULL"], SPECIAL[3:8]),
        ("giza", [], SPECIAL[3:8]),
    ],
)
def test_words_that_a_reader_would_misread_are_left_out_with_a_warning(form, reserved, unwritable):
    result = model(f"export awkward --format {form} -o exported")
    expected = {
        (source, target): value
        for (source, target), value in stored("awkward").items()
        if source not in ["", *reserved, *unwritable]
        and target not in ["", *unwritable]
        and (source or form != "tsv")
    }
    found = READERS[form](Path("exported"))
    if form == "moses":  # A word that has lost all its translations keeps a line at the floor probability.
        found = {key: value for key, value in found.items() if value != 1e-10}
    assert found == pytest.approx(expected, rel=1e-5)
    assert ("no\xa0break", "t9") in expected and "left out" in result.stderr


def test_odd_words_do_not_shift_marian_s_fields_or_make_n_grams():
    assert read_as_marian(exported("awkward --format moses"))["<script>", "t11"] == pytest.approx(1)
    found = read_as_ctranslate2(exported("awkward --format vmap"))
    assert found["NULL"] == ["t0"] and "s3" not in found


@pytest.mark.parametrize("fold_case", [True, False])
def test_words_are_written_as_the_text_spelt_them(fold_case):
    table = {("Street", "Straße"): 1, ("word", "λόγος"): 1, ("summer", "e\u0301te\u0301"): 1}
    options = ibm.Options(schedule="M1 M2 M3", null=False, fold_case=fold_case)
    ibm.train([([source], [target]) for source, target in table], options).save("spelt")
    for form, read in READERS.items():
        model(f"export spelt --format {form} -o table-{form}")
        assert read(Path(f"table-{form}")) == pytest.approx(table)
    assert model("lookup spelt word").stdout == "λόγος\t1\n"
    model("plot spelt -o picture.svg --direction reverse")
    assert {"Straße", "λόγος"} <= set(texts_in("picture.svg"))


def test_training_on_from_a_model_merges_the_spellings():
    old = ibm.train([(["house"], ["haus"])], ibm.Options(schedule="M1", null=False))
    ibm.train([(["House", "house"], ["Haus", "Haus", "Haus"])], start=old).save("more")
    assert read_as_moses(exported("more --format moses")) == pytest.approx(
        {
            (source, target): share
            for source in ("house", "House")
            for target, share in (("Haus", 0.75), ("haus", 0.25))
        }
    )


@pytest.mark.parametrize("form", ["moses", "sockeye", "vmap", "giza"])
def test_a_model_without_spellings_gives_exact_tokens_to_no_tool(form):
    ibm.load(OLD_MODEL).save("old")
    with pytest.raises(ibm.CheckError, match="ibm-train TEXT --from old"):
        exported(f"old --format {form}")
    assert not os.path.exists("exported")
    assert "case-folded" in model(f"export old --format {form} -o exported --no-checks").stderr
    assert "\nthe\t" in model("export old").stdout


def test_its_text_gives_an_old_model_its_spellings(sample_pairs):
    ibm.train(sample_pairs[:60], ibm.Options(schedule="M3"), start=ibm.load(OLD_MODEL)).save("spelt")
    assert {"The", "the"} <= {source for source, _ in read_as_moses(exported("spelt --format moses"))}


def test_a_shortlist_of_words_says_that_pieces_need_a_model_of_their_own():
    Path("pieces.txt").write_text("▁The ▁hou se ||| ▁La ▁mai son\n", "utf-8")
    ibm.train("pieces.txt").save("pieces")
    ibm.train(ibm.Files("pieces.txt", tokenize=True)).save("cut")
    assert "trained on the pieces" in model("export joint --format moses").stderr
    assert model("export pieces --format moses").stderr == ""
    with pytest.raises(ibm.CheckError, match="without --tokenize"):
        model("export cut --format moses")


def test_tsv_guards_formulas_and_leaves_ordinary_signs():
    formulas, signs = (
        ["=1+1", "@SUM(A1)", "-2+cmd|x!A0", '"=A1"', "'=A1"],
        ["-", "=", "-ci", "@-@", '"', "+1"],
    )
    pairs = [([word], [word]) for word in formulas + signs]
    ibm.train(pairs, ibm.Options(schedule="M1", null=False)).save("signs")
    assert set(read_tsv(exported("signs"))) == {
        (word, word) for word in [f"'{one}" for one in formulas] + signs
    }
    assert {source for source, _ in read_as_sockeye(exported("signs --format sockeye"))} == {
        *formulas,
        *signs,
    }


def test_a_model_is_not_saved_under_another_format_s_name():
    with pytest.raises(ibm.CheckError, match="named as JSON"):
        ibm.load("joint").save("model.json")


def test_the_giza_folder_has_positions_fertilities_and_p0():
    folder, parameters = exported("classic --format giza"), get_aligner(ibm.load("classic")).parameters
    tables = parameters.tables[0]
    for name, kind in (("a3", "alignment"), ("d3", "distortion")):
        sums = defaultdict(float)
        for *numbers, value in fields_of(folder / f"model.{name}.final"):
            chosen, given, l, m = map(int, numbers)
            i, j = (chosen, given) if name == "a3" else (given, chosen)
            assert 0 <= i <= l and 1 <= j <= m
            assert float(value) == pytest.approx(tables[kind].distribution(l, m)[j - 1, i - 1], rel=1e-5)
            sums[given, l, m] += float(value)
        assert sums and list(sums.values()) == pytest.approx([1] * len(sums), abs=1e-4)
    vocabulary = {word: (number, count) for number, word, count in fields_of(folder / "model.trn.src.vcb")}
    fertilities = {number: list(map(float, row)) for number, *row in fields_of(folder / "model.n3.final")}
    assert int(vocabulary["the"][1]) == (DATA / "sample.en").read_text().split().count("the")
    row = tables["fertility"].probabilities[parameters.vocabularies[0].find("the")]
    assert fertilities[vocabulary["the"][0]] == pytest.approx(row, rel=1e-5) and len(row) == 10
    assert float((folder / "model.p0_3.final").read_text()) == pytest.approx(1 - parameters.settings.p1)


def test_exporting_again_removes_stale_tables_and_nothing_else():
    (exported("classic --format giza") / "notes").write_text("mine")
    names = sorted(os.listdir(exported("joint --format giza")))
    assert names == ["model.t3.final", "model.trn.src.vcb", "model.trn.trg.vcb", "notes"]


def test_a_folder_export_that_fails_leaves_things_as_they_were():
    def interrupted():
        yield b"half"
        raise KeyboardInterrupt

    write_folder("old", {"a": [b"old"], "c": [b"old"]})
    before = sorted(os.listdir())
    for path in ("old", "new"):
        with pytest.raises(KeyboardInterrupt):
            write_folder(path, {"a": [b"new"], "b": interrupted(), "c": None})
    assert sorted(os.listdir()) == before
    assert {path.name: path.read_text() for path in Path("old").iterdir()} == {"a": "old", "c": "old"}


@pytest.mark.parametrize(("direction", "schedule"), [("both", "M1 M2 M3 M4"), ("reverse", "M1 M2 M3 M4 M5")])
def test_exported_classes_train_the_same_model_again(direction, schedule):
    options = {"schedule": schedule, "direction": direction, "classes": 5}
    induced = ibm.train(SAMPLE, ibm.Options(**options))
    induced.save("induced")
    folder = exported("induced --format classes")
    classes = dict(fields_of(folder / "source.classes"))
    assert classes.keys() == set((DATA / "sample.en").read_text("utf-8").split())
    assert classes["The"] == classes["the"]
    assert len(set(classes.values())) == 5 and "0" not in classes.values()
    given = {f"{side}_classes": folder / f"{side}.classes" for side in ("source", "target")}
    assert ibm.train(SAMPLE, ibm.Options(**options, **given)).scores(SAMPLE) == pytest.approx(
        induced.scores(SAMPLE), abs=1e-3
    )
    beside = (
        exported("induced --format giza") / f"model.trn.{'src' if direction == 'both' else 'trg'}.vcb.classes"
    )
    assert dict(fields_of(beside)) == classes


def test_an_export_is_compressed_by_its_suffix():
    model("export joint -o table.gz")
    assert gzip.decompress(Path("table.gz").read_bytes()) == model("export joint").stdout_bytes


def test_info_gives_the_same_facts_as_text_and_as_json():
    summary, text = json.loads(model("info classic --json").stdout), model("info classic").stdout
    tokens = (DATA / "sample.fr").read_text().split()
    assert summary["target"] == {"words": len(set(tokens)), "tokens": len(tokens)}
    assert summary["stages"] == "5×M1, 5×M2, transfer, 3×M3" and summary["stages"] in text
    assert text.split()[-4:] == [
        "M3",
        "3",
        *(f"{record['perplexity']:.2f}" for record in summary["history"][-2:]),
    ]


def test_a_model_of_one_direction_shows_that_one():
    assert "forward" not in model("info reverse").stdout
    assert model("lookup reverse maison").stdout.startswith("house\t")


def test_lookup_lists_translations_from_the_likeliest_down():
    rows = [line.split("\t") for line in model("lookup joint The --top 2").stdout.splitlines()]
    assert {word for word, _ in rows} == {"le", "la"} and float(rows[0][1]) > float(rows[1][1])


def test_lookup_tells_the_word_null_from_the_empty_word():
    assert model("lookup awkward NULL").stdout == "t0\t1\n"
    assert model("lookup classic --null --top 1").stdout.split()[0] == ibm.load("classic").lookup(None)[0][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lookup joint maison", "joint has no source word 'maison'.*--direction reverse"),
        ("lookup joint zork", "no source word 'zork': give one token"),
        ("lookup joint NULL", "use --null"),
        ("lookup reverse house --direction forward", "holds only the reverse direction"),
        ("export joint --min-probability 2", "from 0 to 1"),
        ("export joint --min-probability nan", "from 0 to 1"),
        ("export joint --min-probability 1 -o none", "table would be empty"),
        ("export joint -o table.xlsx", "named as XLSX.*end its name with .tsv"),
        ("export joint --format giza -o tables.zip", "named as ZIP"),
        ("export joint -o joint", "would overwrite the input"),
        ("export joint --format giza", "name a folder with -o"),
        ("export joint --format giza -o classic", "it is a file"),
        ("export joint --format giza -o no/such", "does not exist; create it first"),
        ("export joint --format classes -o out", "no word classes: train through M4"),
        ("export joint --format classes -o out --top 3", "drop the options"),
        ("plot joint -o picture.bmp", r"end it in \.png"),
        ("plot joint -o picture.png --word zork", "no source word 'zork'"),
        (f"info {DATA / 'sample.en'}", "is not a model"),
    ],
)
def test_a_mistake_gets_the_way_out_and_leaves_no_file(arguments, message):
    before = sorted(os.listdir())
    with pytest.raises(ibm.AlignerError, match=message):
        model(arguments)
    assert sorted(os.listdir()) == before


def texts_in(svg):
    return [element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_words_stay_text_in_a_plot():
    model("plot awkward -o picture.svg --word $x$ --word <script> --word 'form\ffeed'")
    assert {"$x$", "<script>", r"form\x0cfeed", "Fertilities, forward"} <= set(texts_in("picture.svg"))


def test_a_plot_shows_the_tables_that_the_model_has_and_is_the_same_each_time():
    for name in ("one.svg", "other.svg", "picture.PNG"):
        model(f"plot reverse -o {name}")
    texts = texts_in("one.svg")
    assert {"Jumps, reverse", "joint-HMM", "le"} <= set(texts) and "Fertilities, reverse" not in texts
    assert Path("one.svg").read_bytes() == Path("other.svg").read_bytes()
    assert Path("picture.PNG").read_bytes().startswith(b"\x89PNG")


def test_letters_that_the_font_lacks_are_drawn_as_code_points():
    pictures = []
    for word in ("の", r"\u306e"):
        ibm.train([([word], ["x"])], ibm.Options(schedule="M1 M2 M3")).save("one")
        assert ("code points" in model("plot one -o picture.png").stderr) == (word == "の")
        pictures.append(Path("picture.png").read_bytes())
    assert pictures[0] == pictures[1]


def test_plotting_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ibm.AlignerError, match=r"pip install 'ibm-aligner\[plot\]'"):
        model("plot joint -o picture.png")


@pytest.mark.parametrize("name", ["", *command.commands])
def test_each_help_has_an_example(name):
    assert f"\n    ibm-model {name}" in model(f"{name} --help").stdout.partition("Example")[2]


def test_help_and_version_load_no_numerical_library():
    program = "import sys; sys.modules['numpy'] = None; from ibm_cli.model import main; main()"
    for arguments, expected in ((["export", "--help"], "Usage"), (["--version"], "version")):
        result = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
        assert result.returncode == 0 and expected in result.stdout
