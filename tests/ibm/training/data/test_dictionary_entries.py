import pytest

from ibm.training.data.dictionary_entries import read_plain_entries
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.heads import OPENING_ENTRIES
from ibm_base.text.lines import open_lines
from ibm_base.text.validation import LineFaults

ENTRIES = [("car", "voiture", None), ("red door", "porte rouge", None)]


@pytest.fixture
def read(tmp_path):
    def run(text, languages=None):
        (tmp_path / "given").write_bytes(text.encode())
        with open_lines(tmp_path / "given") as reader:
            return list(read_plain_entries(reader, languages, LineFaults(strict=True)))

    return run


@pytest.mark.parametrize(
    "text",
    [
        "car\tvoiture\tsee the guide, page 2\nred door\tporte rouge\n",
        "# Glossary in tab-separated format\r\ncar\tvoiture\t\tnoun\r\n\r\nred door\tporte rouge\tx\ty\r\n",
        '"car","voiture","EN","FR"\n"red door","porte rouge","EN","FR"\n',
        '"car", "voiture"\n"red door", "porte rouge"\n',
        "car,voiture,en,fr\nporte rouge,red door,fr,en\n",
        "car\tvoiture\tEN\tFR\nred door\tporte rouge\tEN\tFR\n",
        "\ufeff\ncar;voiture\n;\nred door;porte rouge\n",
        'car,voiture,"two\nlines"\nred door,porte rouge,\n',
    ],
)
def test_dictionaries_that_other_programs_saved_give_the_same_entries(read, text):
    assert read(text) == ENTRIES


def test_a_third_column_is_counts_or_comments_as_a_whole(read):
    assert read("a\tx\t2\tnote\nb\ty\n") == read("a,x,2\nb,y\n") == [("a", "x", 2), ("b", "y", None)]
    assert [entry.amount for entry in read("a\tx\t2019\nb\ty\tnew\nc\tz\told\n")] == [None] * 3
    assert read("a\tx\n" * OPENING_ENTRIES + "b\ty\tlate\n")[-1] == ("b", "y", None)
    with pytest.raises(AlignerError, match="line 3: '1O' is not a count"):
        read("a\tx\t2\nb\ty\t3\nc\tz\t1O\n")


@pytest.mark.parametrize("line", ["b\t\tnote", "\ty\tnote"])
def test_a_comment_is_not_taken_for_a_missing_term(read, line):
    with pytest.raises(AlignerError, match="line 2 has no source or no target"):
        read(f"a\tx\tnote\n{line}\n")


def test_languages_choose_among_the_rows(read):
    text = "car,voiture,EN,FR\ncar,Auto,EN,DE\n"
    assert read(text, ("de", "en")) == [("Auto", "car", None)]
    with pytest.raises(AlignerError, match="--languages"):
        read(text)


@pytest.mark.parametrize("separator", ["\t", " ", " ||| "])
@pytest.mark.parametrize("tag", ["<html>", "<doc>", "<source>"])
def test_an_entry_for_a_tag_is_no_sign_of_xml(read, tag, separator):
    assert read(f"{tag}{separator}{tag}\n" * 3) == [(tag, tag, None)] * 3
    with pytest.raises(AlignerError, match="looks like XML"):
        read("<html>\n<body>a b</body>\n</html>\n")


def test_lines_that_are_plain_entries_stay_so_for_the_checkpoints_that_have_them(read):
    assert read("a\t|||\tx\n") == [("a", "x", None)]
    assert read("1,000 1.000\n, ;\n# ,\n") == [("1,000", "1.000", None), (",", ";", None), ("#", ",", None)]


@pytest.mark.parametrize(
    ("opening", "oddity"),
    [
        (
            "# Glossary in tab-separated format\nAcme\t\tdo not translate\n",
            "line 2 has no source or no target",
        ),
        ("My little glossary\n\n", "line 1 has no entry"),
    ],
)
def test_a_title_and_a_term_with_only_a_comment_are_no_entries(opening, oddity, tmp_path):
    (tmp_path / "given").write_text(f"{opening}car\tvoiture\nred door\tporte rouge\n")
    oddities = LineFaults(strict=False)
    with open_lines(tmp_path / "given") as reader:
        assert list(read_plain_entries(reader, None, oddities)) == ENTRIES
    assert oddity in oddities.describe()
