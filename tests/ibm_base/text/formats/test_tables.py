import pytest

from ibm_base.runtime.errors import AlignerError, CheckError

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


def test_a_first_row_that_may_be_a_header_or_a_pair_needs_a_flag(units, warnings):
    content = "yes,oui\na,b\n"
    with pytest.raises(CheckError, match=r"line 1 \(yes, oui\) may be a header or a pair.*--no-header"):
        units(content)
    assert units(content, header=True) == units(content, fields=("yes", "oui")) == [("a", "b")]
    assert units(content, header=False) == [("yes", "oui"), ("a", "b")]
    assert units("English,German\na,b\n") == [("a", "b")]
    assert not warnings


def test_a_table_with_no_header_may_start_with_sentences_and_have_more_columns(units):
    assert units('"a, b";c.\nd;e\n', header=False) == [("a, b", "c."), ("d", "e")]
    assert units("1,a,b\n2,c,d\n", header=False, columns=(2, 3)) == [("a", "b"), ("c", "d")]
    with pytest.raises(AlignerError, match=r"3 columns and no header.*--columns"):
        units("x,a,b\ny,c,d\n", header=False)
    assert units("1,a,b\n2,c,d\n", header=False) == [("a", "b"), ("c", "d")]


def test_the_columns_of_tab_separated_text_can_be_named(units):
    assert units("source\ttarget\na\tb\n", fields=("target", "source")) == [("b", "a")]


def test_a_row_that_does_not_fit_is_flawed_and_an_open_quote_is_an_error(units):
    flaw = "another number of fields than the usual 2"
    assert units("source,target\na,b,c\nd\ne,f,\n") == [(2, flaw), (3, flaw), ("e", "f")]
    with pytest.raises(AlignerError, match="line 3: the row is not valid CSV"):
        units('source,target\na,b\n"c,d\ne,f\n')


def test_only_translate_toolkits_tables_lose_their_guard_against_formulas(units):
    rows = "x,'-v,'-a',False\ny,b,c,True\n"
    assert units(f"location,source,target,fuzzy\n{rows}") == [("-v", "'-a'"), (3, "a fuzzy translation")]
    assert units(f"id,source,target,more\n{rows}") == [("'-v", "'-a'"), ("b", "c")]


def test_quotes_between_tabs_are_text_unless_the_header_has_them_too(units):
    fields = ("source", "target")
    assert units('source\ttarget\n"a\tb\nc"\td\n', fields=fields) == [('"a', "b"), ('c"', "d")]
    assert units('"source"\t"target"\n"a"\t"b"\n', fields=fields) == [("a", "b")]


@pytest.mark.parametrize(
    "first",
    ['"Yes, sir.","Oui, monsieur."', "Yes, sir.;Oui, monsieur.", '"Yes, sir.", "Oui, monsieur."'],
)
def test_a_first_row_of_two_sentences_needs_no_header(units, first):
    second = "no;non" if ";" in first else "no,non"
    pairs = [("Yes, sir.", "Oui, monsieur."), ("no", "non"), ("no", "non")]
    assert units(f"{first}\n{second}\n{second}\n") == pairs


def test_sentences_with_no_header_may_have_ids(units):
    assert units("1,Thanks.,Merci.\n2,no,non\n") == [("Thanks.", "Merci."), ("no", "non")]


@pytest.mark.parametrize(
    "line", ["Thank you, and come again.", "It cost us all of 1,000 dollars in the end."]
)
def test_a_sentence_with_a_comma_is_no_pair(units, line):
    with pytest.raises(AlignerError, match="no separator"):
        units(f"{line}\n" * 3)


SENTENCES = [("Good day.", "Bonjour."), ("Thanks.", "Merci.")]


@pytest.mark.parametrize(
    "content",
    [
        "Genesis,,\n,,\nverse,en,fr\nGEN 1:1,Good day.,Bonjour.\nGEN 1:2,Thanks.,Merci.\n,,\n\n,,\n",
        "Greetings\nGood day.,Bonjour.\nThanks.,Merci.\n",
        "Greetings;\n;\nGood day.;Bonjour.\nThanks.;Merci.\n",
        "sep=;\nGood day.;Bonjour.\nThanks.;Merci.\n",
        "Good day.,Bonjour.,checked\nThanks.,Merci.,ask Ann\n",
        "greeting,Good day.,Bonjour.\nreply,Thanks.,Merci.\n",
    ],
)
def test_titles_notes_and_empty_rows_at_the_end_change_nothing(units, warnings, content):
    assert units(content) == SENTENCES
    assert not warnings


def test_no_pair_is_taken_for_a_title_or_a_header(units):
    assert units("Hello.,\nGood day.,Bonjour.\n" + "Thanks.,Merci.\n" * 2)[:2] == [
        ("Hello.", ""),
        SENTENCES[0],
    ]
    assert units("Thanks.,Merci.\nEnglish,French\nGood day.,Bonjour.\n")[1] == ("English", "French")
    assert units("en,fr\n,\na,b\n") == [(2, "no text"), ("a", "b")]


def test_three_columns_of_sentences_need_a_choice(units):
    content = "Good day.,Bonjour.,Guten Tag.\nThanks.,Merci.,Danke.\n"
    with pytest.raises(AlignerError, match="3 columns and no header: choose two with --columns"):
        units(content)
    assert units(content, columns=(1, 2)) == SENTENCES


def test_a_stray_carriage_return_below_a_possible_header_gives_no_traceback(units):
    with pytest.raises(AlignerError):
        units("x,a\nb,c\nd \re\n")


def test_a_row_of_many_lines_is_limited_as_a_line_is(units, monkeypatch):
    monkeypatch.setattr("ibm_base.text.formats.csv_rows.MAX_LINE_BYTES", 100)
    with pytest.raises(AlignerError, match=r"line 2: .* is longer than"):
        units("source,target\n" + '"a\n",' * 100)
