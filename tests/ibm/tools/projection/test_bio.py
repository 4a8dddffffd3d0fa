import pytest

import ibm
from ibm.tools.projection.bio.tagged_pairs import BioOptions, format_conll, read_bio
from ibm_base.runtime.errors import AlignerError, CheckError
from tests.ibm.tools.projection.linked_pairs import make_linked_pair

PLAIN = "Ann B-PER\nLee I-PER\nsings O\n\nin O\nRome B-LOC\n"
LINES = "sings Ann Lee\nRome in\n"
EXPECTED = "sings O\nAnn B-PER\nLee I-PER\n\nRome B-LOC\nin O\n\n"


@pytest.fixture
def project(tmp_path):
    def run(source, target=LINES, **options):
        for name, text in (("source", source), ("target", target)):
            (tmp_path / name).write_bytes(text.encode())
        blocks = read_bio(tmp_path / "source", tmp_path / "target", BioOptions(**options))
        return "".join(
            format_conll(item, item.project(make_linked_pair(item.source, item.target, tokenize=True), 0)[0])
            for block in blocks
            for item in block
        )

    return run


@pytest.mark.parametrize(
    "source",
    [
        PLAIN,
        "\ufeff\n\n" + PLAIN.replace("\n\n", "\n \n\n").replace("\n", " \r\n").rstrip(),
        "Ann NNP B-NP B-PER\nLee NNP I-NP I-PER\nsings VBZ B-VP O\n\nin IN B-PP O\nRome  NNP  B-NP  B-LOC\n",
        "# id 7\tdomain=en\nAnn _ _ B-PER\nLee _ _ I-PER\nsings _ _ O\n\n# id 8\nin _ _ O\nRome _ _ B-LOC\n",
        "en:Ann B-PER\nen:Lee I-PER\nen:sings O\n\nen:in O\nen:Rome B-LOC\n",
        "Ann Lee B-PER\n O\nsings O\n\n# O\nin O\nRome B-LOC\n",
    ],
    ids=["plain", "untidy", "CoNLL-2003", "MultiCoNER", "WikiANN", "odd tokens"],
)
def test_sources_are_read_as_corpora_write_them(project, source):
    assert project(source) == EXPECTED


def test_numbered_tokens_and_later_columns_are_passed_over(project):
    rows = [
        "# text = Ann I",
        "1 Ann B-PER - x",
        "2 Lee I-PER - x",
        "3 sings O - -",
        " ",
        "1 in O - -",
        "2 Rome B-LOC - x",
    ]
    source = "\n".join(row if "=" in row else row.replace(" ", "\t") for row in rows)
    assert project(source) == EXPECTED.replace(" ", "\t")


def test_of_two_columns_of_tags_the_outer_entities_are_taken(project):
    source = "1 Ann B-PER O\n2 Lee I-PER B-X\n3 sings O O\n\n1 in O O\n2 Rome B-LOC O\n"
    assert project(source) == EXPECTED
    assert project(source, columns=(2, 4)).startswith("sings O\nAnn O\nLee B-X\n")


def test_two_rival_columns_of_tags_need_a_choice(project):
    source = "Ann B-PER B-singer\nLee I-PER I-singer\nsings O O\n\nin O O\nRome B-LOC B-city\n"
    with pytest.raises(CheckError, match=r"different tags in columns 2 and 3: .* --columns 1,3"):
        project(source)
    assert project(source, columns=(1, 2)) == EXPECTED


@pytest.mark.parametrize(
    "target",
    [
        "-DOCSTART-\n" + LINES + "\n\n",
        "sings\nAnn\nLee\n\nRome\nin",
        "-DOCSTART- O\n\nsings O\nAnn O\nLee O\n\nRome O\nin O\n",
        "sings VERB\nAnn PROPN\nLee PROPN\n\nRome PROPN\nin ADP\n",
        "# sent_id = 1\n1\tsings\t_\n2-3\tAnnLee\t_\n2\tAnn\t_\n3\tLee\t_\n\n1\tRome\t_\n2\tin\t_\n",
    ],
    ids=["lines", "tokens", "tagged", "parts of speech", "CoNLL-U"],
)
def test_the_target_is_lines_or_conll(project, target):
    assert project(PLAIN, target) == EXPECTED


def test_document_marks_and_the_scheme_are_kept(project):
    source = "-DOCSTART- O\n\nAnn I-PER\nand O\nLee I-PER\n"
    assert project(source, "Lee Ann and") == "-DOCSTART- O\n\nLee I-PER\nAnn B-PER\nand O\n\n"
    assert project(source, "Lee Ann and", scheme="BILOU").endswith("Lee U-PER\nAnn U-PER\nand O\n\n")


def test_a_sentence_without_a_translation_brings_a_warning(project, warnings):
    assert project(PLAIN, "\nRome in\n") == "\nRome B-LOC\nin O\n\n"
    assert "line 1 has an empty translation" in warnings[0]


def test_a_raw_target_is_tokenized_on_request(project):
    assert project("Rome B-LOC\n", "Rome!", tokenize=True) == "Rome B-LOC\n! O\n\n"
    assert project("Rome B-LOC\n", "Rome!", tokenize=False) == "Rome! B-LOC\n\n"


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        (PLAIN, "one line\n", "has 2 sentences but .*target has 1:"),
        (PLAIN, LINES + "more\n", "has 2 sentences but .*target has 3:"),
        (PLAIN.replace("sings O", "sings"), LINES, "line 3 has 1 where others have 2 columns"),
        (PLAIN.replace("sings O", "sings 0"), LINES, "line 3: '0' is a tag of no known scheme"),
        ("Ann Lee sings\nin Rome\n", LINES, "line 1: no column has tags"),
    ],
)
def test_what_cannot_be_read_is_an_error_with_its_place(project, source, target, message):
    with pytest.raises(AlignerError, match=message):
        project(source, target)


RAGGED = [
    "Ann B-PER - x\nLee I-PER\nsings O\n\nin O\nRome B-LOC\n",
    "Ann B-PER B-X\nLee I-PER\nsings O\n\nin O\nRome B-LOC\n",
    "1 Ann B-PER - x\n2 Lee I-PER - x\n3 sings O\n\n1 in O\n2 Rome B-LOC - x\n",
    "1 Ann B-PER - x\n2 Lee I-PER\n3 sings O y\n\n1 in O\n2 Rome B-LOC\n",
]


@pytest.mark.parametrize("separator", " \t")
@pytest.mark.parametrize("text", RAGGED)
def test_rows_may_differ_after_the_tag_on_either_side(project, text, separator):
    text = text.replace(" ", separator)
    assert project(text) == EXPECTED.replace(" ", separator)
    assert project(PLAIN, text) == PLAIN + "\n"


def write_conllu(last_column):
    words = zip("12312", ["Ann", "Lee", "sings", "in", "Rome"], last_column.split(), strict=True)
    rows = [f"{number}\t{word}\t_\tX\tS\tGender=M\t0\tdep\t_\t{last}\n" for number, word, last in words]
    return "".join([*rows[:3], "\n# sent_id = 2\n1-2\tinRome" + "\t_" * 8 + "\n", *rows[3:]])


@pytest.mark.parametrize("columns", [None, (2, 10)])
@pytest.mark.parametrize(
    "last_column",
    [
        "name=B-PER name=I-PER SpaceAfter=No|name=O name=O name=B-LOC|SpaceAfter=No",
        "Chunk=B-NP|NE=B-PER Chunk=I-NP|NE=I-PER SpaceAfter=No _ NE=B-LOC",
        "B-PER I-PER|SpaceAfter=No _ _ B-LOC",
    ],
)
def test_tags_are_found_among_the_attributes_of_conllu(project, last_column, columns):
    assert project(write_conllu(last_column), columns=columns) == EXPECTED.replace(" ", "\t")


def test_two_attributes_with_tags_are_not_guessed_between(project):
    with pytest.raises(CheckError, match="`a=` and `b=` in column 10"):
        project(write_conllu("a=B-PER|b=B-X a=I-PER _ _ _"))


@pytest.mark.parametrize("scheme", [None, "IOB2"])
@pytest.mark.parametrize("tag", ["3", "_", "o", "b-per", "PER-B", "(PER*", "B-ORG|B-LOC", "B-ORG,B-LOC"])
@pytest.mark.parametrize("others", ["B-PER", "PERSON"])
def test_a_tag_in_no_known_scheme_is_an_error(project, others, tag, scheme):
    with pytest.raises(AlignerError, match=r"line 3: .* no known scheme"):
        project(f"a {others}\nb {others}\nc {tag}\nd O\n", "a b c d\n", columns=(1, 2), scheme=scheme)
    with pytest.raises(ibm.UsageError, match=r"sentence 1: .* no known scheme"):
        ibm.Projector().bio([(["a", "b", "c"], [others, others, tag], ["a"])], scheme=scheme, links=[[]])


def test_a_raw_target_is_tokenized_unless_links_count_its_words(project, warnings):
    source, target = "Rome B-LOC\n, O\nyes O\n. O\n", "yes, Rome.\n"
    assert project(source, target) == "yes O\n, O\nRome B-LOC\n. O\n\n" and not warnings
    assert project(source, "yes , Rome U.S. .\n").count("\n") == 6
    with pytest.raises(CheckError, match=r"target is not tokenized.* --tokenize.* --no-tokenize"):
        project(source, target, has_ready_links=True)
    assert project(source, target, has_ready_links=True, tokenize=False) == "yes, O\nRome. B-LOC\n\n"


def test_an_unsegmented_target_stops_the_run(project):
    with pytest.raises(CheckError, match=r"target is not tokenized.* add --tokenize"):
        project("Rome B-LOC\n", "我非常喜欢罗马这座城市\n")


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (
            "# id = 7\n1\tRome\tcity\tO\n2\tin\tcity\tB-X\n",
            "# id = 7\n1\tRome\tcity\tB-LOC\n2\tin\tcity\tO\n",
        ),
        (
            "-DOCSTART- -X-\n\nRome NNP B-NP\nin IN B-PP\n",
            "-DOCSTART- -X-\n\nRome NNP B-NP B-LOC\nin IN B-PP O\n",
        ),
        ("Rome O O\nin O B-X\n", "Rome O O B-LOC\nin O B-X O\n"),
    ],
)
def test_the_target_s_columns_are_kept_on_request(project, target, expected):
    assert project("in O\nRome B-LOC\n", target, keep_columns=True) == expected + "\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("_ _ SpaceAfter=No _ _", "NE=B-PER NE=I-PER SpaceAfter=No|NE=O NE=O NE=B-LOC"),
        ("name=O|a=b name=O name=B-X _ name=O", "name=B-PER|a=b name=I-PER name=O name=O name=B-LOC"),
    ],
)
def test_conllu_keeps_its_ten_columns(project, before, after):
    assert project(PLAIN, write_conllu(before), keep_columns=True) == write_conllu(after) + "\n"
    with pytest.raises(ibm.UsageError, match="drop --keep-columns"):
        project(PLAIN, LINES, keep_columns=True)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("# text: plan B\nin O\nRome B-LOC\n", "# text: so do I\nRome O\nin O\n", "Rome B-LOC\nin O\n"),
        ("word tag\nin O\nRome B-LOC\n", "Token Label\nRome O\nin O\n", "Rome B-LOC\nin O\n"),
        ("# B-X a\nRome O a\n", "#\tSYM\nRome\tN\n\n", "# B-X\nRome O\n"),
        ("in\tO\nRome\tB-LOC\n", "Rome O\nas of B-X\nin O\n", "Rome\tB-LOC\nas of\tO\nin\tO\n"),
        ("1 Rome B-LOC\n\n1 in O\n", "1 Rome O\n\n1 in O\n", "Rome B-LOC\n\nin O\n"),
    ],
    ids=["comment like a row", "header", "token like a comment", "token with a space", "numbered lone words"],
)
def test_no_token_is_lost_or_made_up(project, source, target, expected):
    assert project(source, target, target_format="conll") == expected + "\n"


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("Rome\ta\tb\nin\ta\t\nso\ta\tb\n", "Rome\ta\tb\tB-LOC\nin\ta\t_\tO\nso\ta\tb\tO\n"),
        ("Rome O\nas of B-X\nin O\n", "Rome B-LOC\nas\u00a0of O\nin O\n"),
        ("Rome\nas of\nin\n", "Rome B-LOC\nas\u00a0of O\nin O\n"),
    ],
)
def test_kept_rows_of_another_width_have_their_tags_in_the_same_column(project, target, expected):
    assert project("in O\nRome B-LOC\n", target, keep_columns=True, target_format="conll") == expected + "\n"
