import pytest

from bitext.errors import AlignerError

PAIRS = [("a, b", 'c "d"\ne'), ("f", "g")]


@pytest.mark.parametrize(
    "content",
    [
        'source,target\n"a, b","c ""d""\ne"\n\n \nf,g',
        '\ufeff"Target";"id";"Source"\r\n"c ""d""\r\ne";1;a, b\r\ng;2;f\r\n',
        'sep=;\nen;de-AT;\na, b;"c ""d""\ne";\nf;g;\n',
        'Glossary, May\n\nen, de\n"a, b", "c ""d""\ne"\nf, g\n',
        'en,de\n"a, b","c ""d""\ne"\nf,g\n'.encode("utf-16"),
    ],
)
def test_a_table_is_read_as_spreadsheets_write_it(units, warnings, content):
    assert units(content) == PAIRS
    assert not warnings


def test_columns_are_chosen_by_name_language_or_number(units):
    content = "id,en_US,de,fr\n1,a,b,c\n"
    with pytest.raises(AlignerError, match=r"the fields id, en_US, de, fr: .* --fields en_US,de"):
        units(content)
    with pytest.raises(AlignerError, match=r"for de or for es\. It has the fields id, en_US, de, fr"):
        units(content, fields=("de", "es"))
    for choice in ({"fields": ("fr", "en_us")}, {"languages": ("fr", "en")}, {"columns": (4, 2)}):
        assert units(content, **choice) == [("c", "a")]


def test_a_header_that_might_be_text_gets_a_warning(units, warnings):
    assert units("English,German\na,b\n", fields=("English", "German")) == [("a", "b")]
    assert not warnings
    assert units("yes,oui\na,b\n") == [("a", "b")]
    assert "line 1 (yes, oui) is taken for a header" in warnings[0]


def test_tabs_make_a_table_only_when_its_columns_are_named(units):
    content = "source\ttarget\na\tb\n"
    assert units(content) == [("source", "target"), ("a", "b")]
    assert units(content, fields=("target", "source")) == [("b", "a")]


def test_a_row_that_does_not_fit_is_flawed_and_an_open_quote_is_an_error(units):
    flaw = "another number of fields than the header's 2"
    assert units("source,target\na,b,c\nd\ne,f,\n") == [(2, flaw), (3, flaw), ("e", "f")]
    with pytest.raises(AlignerError, match="line 3: the row is not valid CSV"):
        units('source,target\na,b\n"c,d\ne,f\n')


def test_only_translate_toolkits_tables_lose_their_guard_against_formulas(units):
    rows = "x,'-v,'-a',False\ny,b,c,True\n"
    assert units(f"location,source,target,fuzzy\n{rows}") == [("-v", "'-a'"), (3, "a fuzzy translation")]
    assert units(f"id,source,target,more\n{rows}") == [("'-v", "'-a'"), ("b", "c")]
