"""Glossaries as CAT tools export them."""

import pytest

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.glossaries import read_glossary
from ibm_base.text.lines import open_lines
from tests.ibm_base.text.formats.writers import write_sheets


@pytest.mark.parametrize("status", ["forbidden", "Forbidden", "deprecatedTerm-admn-sts", "notRecommended"])
def test_a_term_that_must_not_be_used_is_no_translation(status, tmp_path):
    unwanted = f'<tig><term>bagnole</term><termNote type="administrativeStatus">{status}</termNote></tig>'
    (tmp_path / "terms").write_text(
        '<martif xml:lang="en"><termEntry><langSet xml:lang="en"><tig><term>car</term></tig></langSet>'
        f'<langSet xml:lang="fr"><tig><term>voiture</term></tig>{unwanted}</langSet></termEntry></martif>'
    )
    with open_lines(tmp_path / "terms") as reader:
        assert [(unit.source, unit.target) for unit in read_glossary(reader, None)] == [("car", "voiture")]


def read_terms(path, content, languages=None):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with open_lines(path) as reader:
        units = read_glossary(reader, languages)
        return units and [(unit.source, unit.target) for unit in units]


@pytest.mark.parametrize(
    ("note", "wanted", "unwanted"),
    [
        ('<termNote type="forbidden">{}</termNote>', "false", "true"),
        (
            "<min:administrativeStatus>{}</min:administrativeStatus>",
            "preferredTerm",
            "deprecatedTerm-admn-sts",
        ),
        ('<descripGrp><descrip type="Status">{}</descrip></descripGrp>', "Approved", "Rejected"),
    ],
)
def test_each_tool_has_its_own_way_to_forbid_a_term(note, wanted, unwanted, tmp_path):
    definition = '<descrip type="definition">Obsolete soon</descrip>'
    content = (
        '<martif xml:lang="en"><termEntry><langSet xml:lang="en"><tig><term>car</term></tig></langSet>'
        f'<langSet xml:lang="fr"><tig><term>voiture</term>{definition}{note.format(wanted)}</tig>'
        f"<tig><term>bagnole</term>{note.format(unwanted)}</tig></langSet></termEntry></martif>"
    )
    assert read_terms(tmp_path / "terms", content) == [("car", "voiture")]


@pytest.mark.parametrize("write", [lambda rows: "".join(",".join(row) + "\n" for row in rows), write_sheets])
def test_a_header_chooses_the_columns_of_terms(write, tmp_path):
    def read(header, languages=None, *more):
        rows = [["Our terms"], header.split(","), ["car", "Auto", "voiture"], *more]
        return read_terms(tmp_path / "terms", write(rows), languages)

    assert read("en,de,fr", ("en", "fr")) == read("English,Definition,French") == [("car", "voiture")]
    assert read("Term [en],Description [en],Term [fr]") == [("car", "voiture")]
    assert read("Target term,Note,Source term") == [("voiture", "car")]
    assert read("source,fuzzy,target", None, ["car", "True", "bus"]) == [("car", "voiture")]
    with pytest.raises(AlignerError, match="the languages en, de, fr"):
        read("en,de,fr")


@pytest.mark.parametrize("content", ["car,Auto,EN,DE\nhouse,Haus,EN,DE\n", "it\tes\ta note\ncar\tAuto\t\n"])
def test_an_entry_with_codes_is_no_header(content, tmp_path):
    assert read_terms(tmp_path / "terms", content, ("en", "de")) is None


def test_mixed_line_endings_above_the_header_are_named(tmp_path):
    with pytest.raises(AlignerError, match="one kind of line ending"):
        read_terms(tmp_path / "terms", "title" + "\r" * 100 + "note,source,target\nx,car,voiture\n")
