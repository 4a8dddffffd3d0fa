"""One table gives the same pairs, whether it is saved as TSV, CSV, a workbook or JSON lines."""

import json

import pytest

from ibm_base.runtime.errors import CheckError
from ibm_base.text.formats.units import FUZZY, UNTRANSLATED
from tests.ibm_base.text.formats.writers import write_sheets

PAIRS = [("The house.", "La maison."), ("Thanks.", "Merci."), ("Good day.", "Bonjour.")]


def write_tsv(rows):
    return "".join("\t".join(row) + "\n" for row in rows)


def write_csv(rows):
    return write_tsv(rows).replace("\t", ",")


def write_records(rows):
    return "".join(json.dumps(dict(zip(rows[0], row, strict=True))) + "\n" for row in rows[1:])


def make_rows(header, pattern):
    return [header.split(","), *(pattern.format(s=s, t=t).split(",") for s, t in PAIRS)]


@pytest.mark.parametrize("write", [write_tsv, write_csv, write_sheets, write_records])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Target text,Source text", "{t},{s}"),
        ("Segment ID,Segment status,Source segment,Target segment", "7,Draft,{s},{t}"),
        ("Identifier,Translation,Source phrase,Context", "a.b,{t},{s},a menu"),
        ("Key,Target (fr-FR),Source (en-US)", "a.b,{t},{s}"),
        ("id,source,en,fr", "x7,the web,{s},{t}"),
        ("0,1", "{s},{t}"),
    ],
)
def test_the_titles_choose_the_sides(units, write, header, pattern):
    assert units(write(make_rows(header, pattern))) == PAIRS


@pytest.mark.parametrize("write", [write_tsv, write_csv, write_sheets])
@pytest.mark.parametrize("notes", [("Project:", "Shop"), ("Translate column B.", "Leave column A.")])
def test_notes_above_a_header_may_fill_several_cells(units, write, notes):
    assert units(write([notes, ("", ""), ("English", "French"), *PAIRS])) == PAIRS


@pytest.mark.parametrize("write", [write_csv, write_sheets])
def test_a_fuzzy_row_and_a_failed_formula_are_no_translations(units, write):
    rows = [*make_rows("source,target,fuzzy", "{s},{t},False"), ("No.", "Oui.", "TRUE"), ("No.", "#N/A", "")]
    assert units(write(rows)) == [*PAIRS, (5, FUZZY), ("No.", "")]


@pytest.mark.parametrize("write", [write_csv, write_records])
def test_a_source_and_a_target_that_hold_language_codes_are_refused(read_text, write):
    with pytest.raises(CheckError, match="hold only en, fr"):
        read_text(write(make_rows("source,target,source_text,target_text", "en,fr,{s},{t}")))


@pytest.mark.parametrize("first", ['{"en": "a"}', '{"en": "a", "fr": NaN}', '{"en": "a", "note": "to do"}'])
@pytest.mark.parametrize("languages", [None, ("en", "fr")])
def test_a_first_record_may_have_only_one_language(units, first, languages):
    content = f"{first}\n{write_records(make_rows('en,fr', '{s},{t}'))}"
    assert units(content, languages=languages) == [(1, UNTRANSLATED), *PAIRS]


def test_a_table_saved_as_a_list_for_each_column_is_not_one_pair(units):
    with pytest.raises(CheckError, match="line 1 has lists of sentences"):
        units(json.dumps({"en": ["It is red.", "It is here."], "fr": ["Il est rouge.", "Il est ici."]}))
