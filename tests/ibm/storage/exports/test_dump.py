from pathlib import Path

import pytest

import ibm

HOUSE = Path(__file__).parents[4] / "data" / "toy" / "house.txt"


def train(folder, schedule, progress=None, **options):
    return ibm.train(HOUSE, ibm.Options(schedule=schedule, dump_tables=folder, **options), progress=progress)


def table(path):
    rows = (line.split("\t") for line in path.read_text("utf-8").splitlines())
    return {(source, target): float(probability) for source, target, probability in rows}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_each_iteration_has_the_textbook_s_numbers(tmp_path):
    train(tmp_path, "3xM1", null=False)
    assert names(tmp_path) == ["000-start", "001-M1", "002-M1", "003-M1"]
    found = [table(tmp_path / step / "forward.tsv")["das", "the"] for step in names(tmp_path)]
    assert found == pytest.approx([0.25, 0.5, 0.6364, 0.7479], abs=1e-4)


@pytest.mark.parametrize("schedule", ["default", "1xM1,1xM2,1xM3"])
def test_the_last_tables_are_the_model_s_and_dumping_does_not_change_it(tmp_path, schedule):
    model = train(tmp_path / "tables", schedule)
    last = tmp_path / "tables" / names(tmp_path / "tables")[-1]
    for direction, word in (("forward", "das"), ("reverse", "the"), ("forward", None)):
        entries = table(last / f"{direction}.tsv").items()
        dumped = {target: value for (source, target), value in entries if source == (word or "NULL")}
        assert dumped == pytest.approx(dict(model.lookup(word, direction=direction)), rel=1e-5)
    assert (last / "forward.n3.final").exists() == (schedule != "default")
    model.save(tmp_path / "dumped")
    train(None, schedule).save(tmp_path / "plain")
    assert (tmp_path / "dumped").read_bytes() == (tmp_path / "plain").read_bytes()


def test_a_new_run_removes_the_last_one_s_tables_and_nothing_else(tmp_path):
    train(tmp_path, "3xM1")
    (tmp_path / "003-M1" / "notes").touch()
    train(tmp_path, "1xM1", direction="reverse")
    assert (names(tmp_path), names(tmp_path / "003-M1")) == (["000-start", "001-M1", "003-M1"], ["notes"])
    assert not list(tmp_path.glob("*/forward.*"))


def test_a_resumed_run_keeps_the_tables_that_it_has(tmp_path):
    def stop(progress):
        if progress.reports:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "tables", "2xM1", stop, checkpoint=tmp_path / "saved")
    train(tmp_path / "tables", "2xM1", checkpoint=tmp_path / "saved")
    assert names(tmp_path / "tables") == ["000-start", "001-M1", "002-M1"]


def test_each_word_has_one_row_in_its_spelling_and_warnings_name_the_files(tmp_path):
    pairs, warnings = [(["Street"], ["Straße"])] * 2 + [(["street"], ["STRASSE"])], []
    options = ibm.Options(schedule="M2", direction="forward", null=False, dump_tables=tmp_path)
    ibm.train(pairs, options, warn=warnings.append)
    assert table(tmp_path / "001-M2" / "forward.tsv") == {("Street", "Straße"): 1}
    assert (tmp_path / "001-M2" / "forward.trn.trg.vcb").read_text("utf-8") == "1 UNK 0\n2 Straße 3\n"
    assert any(warning.startswith("forward.a3.final is empty") for warning in warnings)


def test_a_file_in_the_folder_s_place_is_refused():
    with pytest.raises(ibm.AlignerError, match="cannot make the folder"):
        train(HOUSE, "1xM1")


def read_rows(path):
    header, *rows = (line.split("\t") for line in path.read_text("utf-8").splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_each_table_is_its_counts_normalised_and_has_words(tmp_path):
    train(tmp_path, "M1 M2 HMM transfer M4", smoothing=False, classes=2)
    assert not list(tmp_path.glob("000-start/*.counts.tsv"))
    for direction in ("forward", "reverse"):
        counts, t = (table(tmp_path / "002-M2" / f"{direction}{kind}.tsv") for kind in (".counts", ""))
        assert sum(counts.values()) == pytest.approx(6)
        for (source, target), count in counts.items():
            total = sum(value for (word, _), value in counts.items() if word == source)
            assert count / total == pytest.approx(t[source, target], rel=1e-5)
    for name, given, labels in (
        ("002-M2/forward.alignment", "j", {"0", "1"}),
        ("004-transfer/forward.distortion", "i", {"0", "1"}),
        ("004-transfer/reverse.fertility", "source", {"the", "house", "book", "a"}),
        ("003-HMM/forward.jump", "source", {"das", "haus", "buch", "ein", "from the start", "to the end"}),
    ):
        rows = read_rows(tmp_path / f"{name}.tsv")
        for label in labels:
            found, counts = zip(
                *(map(float, list(row.values())[-2:]) for row in rows if row[given] == label), strict=True
            )
            assert found == pytest.approx([count / sum(counts) for count in counts], abs=1e-3)
    first_links = [
        row for row in read_rows(tmp_path / "005-M4/forward.relative.tsv") if row["source_class"] == "START"
    ]
    assert sum(float(row["count"]) for row in first_links) == pytest.approx(3, abs=1e-3)
