import json

import pytest

import ibm
from ibm.tools.projection import ProjectionOptions, project_span_files
from ibm.tools.projection.spans import read_spans


def make_record(source, *spans):
    return {"source": source, "target": "x", "spans": [[*span, "X"] for span in spans]}


@pytest.mark.parametrize(
    "record",
    [
        make_record("😀😀 The house is blue.", (9, 14)),
        make_record("Ann 😀 saw Rome today", (0, 3), (11, 15)),
        make_record("😀 Ann, hi", (3, 6)),
    ],
)
def test_offsets_that_fit_only_as_utf16_are_refused(record, tmp_path):
    (tmp_path / "in").write_text(json.dumps(record))
    with pytest.raises(ibm.CheckError, match=r"in, line 1: .* UTF-16"):
        list(read_spans(tmp_path / "in", None))
    with pytest.raises(ibm.CheckError, match=r"record 1: .* UTF-16"):
        ibm.Projector().spans([record], links=[[]])


@pytest.mark.parametrize(
    ("source", "span", "text"),
    [
        ("😀😀 The house is blue.", (7, 12), "house"),
        ("😀 a greenhouse", (9, 14), "house"),
        ("a 😀 b", (2, 3), "😀"),
        ("😀我爱北京天安门", (3, 5), "北京"),
    ],
)
def test_code_points_are_taken_as_they_are(source, span, text):
    (result,) = ibm.Projector(warn=lambda _: None).spans([make_record(source, span)], links=[[]])
    assert result["lost"][0]["text"] == text


@pytest.mark.parametrize("indent", [None, 1])
def test_a_json_array_gives_the_records_of_json_lines(tmp_path, indent):
    records, options = [make_record("a b", (0, 1)), make_record("c")], ProjectionOptions(links=[[(0, 0)], []])
    (tmp_path / "in.json").write_text(json.dumps(records, indent=indent))
    for name in ("out.json", "out.jsonl"):
        project_span_files(tmp_path / "in.json", tmp_path / name, options)
    results = json.loads((tmp_path / "out.json").read_text())
    assert results == list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines()))
    assert [[span["text"] for span in result["target_spans"]] for result in results] == [["x"], []]
