import openpyxl
import pytest

from ibm_base.runtime.errors import AlignerError, UsageError
from symmetrize.tools.glossary.stopwords import load_stopwords

WORDS = {"please", "don't", "été"}


@pytest.mark.parametrize(
    "content",
    [
        "please\ndon't\nété",
        "\ufeff Please \r\n\r\nDON’T\r\ne\u0301te\u0301\r\n",
        "please\r\ndon't\r\nété\r\n".encode("utf-16"),
        "# Our list\n | as in Snowball\nplease  | polite\ndon't # negation\nété\n",
        "please don't été\n",
        "please, don't,\nété\n",
        """[\n "please",\n "don't",\n "été"\n]""",
        "please 30\ndon't 20\nété 10\n",
        "values,details\nword,count\nplease,3\ndon't,2\nété,1\n",
        "Stop words\nplease\ndon't\nété\n",
        """Our list;;\n;;\nid;Word;note\n1;please;polite\n2;"don't";\n3;été;French\n""",
    ],
)
def test_a_list_is_read_as_people_save_it(tmp_path, content):
    (tmp_path / "list").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert load_stopwords(tmp_path / "list", None) == WORDS


def test_a_workbook_is_read(tmp_path):
    workbook = openpyxl.Workbook()
    for word in ("stopword", *sorted(WORDS)):
        workbook.active.append([word])
    workbook.save(tmp_path / "list.xlsx")
    assert load_stopwords(tmp_path / "list.xlsx", None) == WORDS


def test_a_phrase_among_words_stays_whole(tmp_path):
    (tmp_path / "list").write_text("the\nsee also\nword\n")
    assert load_stopwords(tmp_path / "list", None) == {"the", "seealso", "word"}


def test_long_phrases_stay_whole_but_wrapped_runs_of_words_do_not(tmp_path):
    (tmp_path / "list").write_text("in order to\non the other hand\n")
    assert load_stopwords(tmp_path / "list", None) == {"inorderto", "ontheotherhand"}
    (tmp_path / "list").write_text("a b c d e f g h i\nj\n")
    assert load_stopwords(tmp_path / "list", None) == set("abcdefghij")


def test_an_empty_file_is_an_empty_list(tmp_path):
    (tmp_path / "list").write_text("# none yet\n")
    assert load_stopwords(tmp_path / "list", None) == set()


def test_mistakes_are_refused(tmp_path):
    (tmp_path / "list").write_text("0-0 1-1\n")
    with pytest.raises(AlignerError, match="list has no stop words"):
        load_stopwords(tmp_path / "list", None)
    for given in (3, [3]):
        with pytest.raises(UsageError, match="a list of strings"):
            load_stopwords(given, None)
