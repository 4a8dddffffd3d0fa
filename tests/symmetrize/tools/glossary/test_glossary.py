import csv
import io
import random
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

import symmetrize
from ibm_base.runtime.errors import UsageError
from symmetrize import Term
from symmetrize.tools.glossary.spans import PhraseSpans, count_occurrences

FUNCTION_WORDS = "the a an of to in on for and is le la les un une de du des à en et est"


@pytest.fixture(scope="module")
def sample_glossary(sample_model, sample_pairs):
    return symmetrize.glossary(sample_model().align(sample_pairs), sample_pairs)


def made_up(*entries):
    """Each entry is a count and `source ||| target ||| links`. Every use gets other words around it."""
    chance, links, text = random.Random(0), [], []
    rows = [entry.split("|||") for count, entry in entries for _ in range(count)]
    for source, target, inner in rows + [("", "", "")] * 200:
        before, after = ("".join(chance.choices("bcdfgaeiou", k=7)) for _ in range(2))
        pair = [[before, "of", "the", *side.split(), "and", after, "."] for side in (source, target)]
        pair[1][1:3], pair[1][-3] = ["de", "la"], "et"
        l, m = map(len, pair)
        line = [(3 + int(i), 3 + int(j)) for i, j in (link.split("-") for link in inner.split())]
        around = [(1, 1), (2, 2), (l - 3, m - 3)]
        links.append([(0, 0), *chance.sample(around, 2), *line, (l - 2, m - 2), (l - 1, m - 1)])
        text.append(pair)
    return links, text


def rows_of(*entries, **options):
    return [term[:3] for term in symmetrize.glossary(*made_up(*entries), **options)]


def test_real_text_gives_terms_and_no_scraps(sample_glossary):
    assert ("house", "maison") in [term[:2] for term in sample_glossary]
    for term in sample_glossary:
        for words in (side.lower().split() for side in term[:2]):
            assert not {words[0], words[-1]} & set(FUNCTION_WORDS.split())
            assert words[0][0].isalpha() and words[-1][0].isalpha()
        assert term.count >= 3 and 0 < term.score <= 1
        assert term.source.lower() in term.source_example.lower()
        assert term.target.lower() in term.target_example.lower()
    assert sample_glossary == sorted(sample_glossary, key=lambda term: -term.score)


def test_case_variants_merge_and_the_best_translation_comes_first():
    assert rows_of(
        (4, "printer ||| traceur ||| 0-0"),
        (9, "Printer ||| imprimante ||| 0-0"),
        (2, "PRINTER ||| IMPRIMANTE ||| 0-0"),
        (2, "printer ||| presse ||| 0-0"),
    ) == [("Printer", "imprimante", 11), ("Printer", "traceur", 4)]


def test_a_term_may_have_function_words_inside_and_outranks_its_parts():
    rows = rows_of((6, "court of appeal ||| chambre de recours ||| 0-0 1-1 2-2"))
    assert rows[0] == ("court of appeal", "chambre de recours", 6)
    assert {row[0] for row in rows} == {"court of appeal", "court", "appeal"}


def test_half_a_compound_is_no_translation():
    assert rows_of((5, "source package ||| quellpaket ||| 0-0 1-0")) == [("source package", "quellpaket", 5)]


def test_a_stray_article_is_dropped_and_an_unlinked_word_restored():
    assert rows_of(
        (5, "potato ||| pomme de terre ||| 0-0 0-2"),
        (2, "potato ||| la pomme de terre ||| 0-0 0-1 0-3"),
        (2, "potato ||| pomme de terre ||| 0-0"),
    ) == [("potato", "pomme de terre", 9)]


def test_the_commonest_translation_comes_first_and_the_others_after_other_terms():
    rows = rows_of(
        (16, "package ||| paketet ||| 0-0"),
        (14, "package ||| paket ||| 0-0"),
        (9, "printer ||| skrivare ||| 0-0"),
    )
    assert rows == [("package", "paketet", 16), ("printer", "skrivare", 9), ("package", "paket", 14)]


def test_a_loanword_ranks_as_any_term_does():
    terms = symmetrize.glossary(*made_up((9, "router ||| router ||| 0-0"), (9, "socket ||| presse ||| 0-0")))
    assert [term.source for term in terms] in (["router", "socket"], ["socket", "router"])
    assert terms[0].score == pytest.approx(terms[1].score, rel=0.05)


@pytest.mark.parametrize(("translated", "first"), [(6, "branche"), (3, "branch")])
def test_a_copy_yields_to_a_translation_with_a_quarter_of_its_count(translated, first):
    assert (
        rows_of((20, "branch ||| branch ||| 0-0"), (translated, "branch ||| branche ||| 0-0"))[0][1] == first
    )


def test_pairs_without_links_change_nothing():
    links, text = made_up((9, "printer ||| imprimante ||| 0-0"))
    skipped = [(["printer", "of"] * 50, ["imprimante"])] * 5
    assert symmetrize.glossary(links + [[]] * 5, text + skipped) == symmetrize.glossary(links, text)


def test_a_paragraph_is_cut_to_the_words_around_the_term():
    dots = ["."] * 200
    text = [([*dots, "printer", *dots], ["imprimante", *dots])] * 3
    (term,) = symmetrize.glossary([[(200, 0), (400, 200)]] * 3, text)
    assert term.source_example == "… " + ". " * 60 + "printer" + " ." * 60 + " …"
    assert term.target_example == "imprimante" + " ." * 60 + " …"


@pytest.mark.parametrize(
    ("stopwords", "left"),
    [
        (["COURT"], {"appeal"}),
        (["of"], {"court", "appeal", "court of appeal"}),
        (["of appeal"], {"court", "appeal"}),
    ],
)
def test_no_term_begins_or_ends_with_a_stop_word(stopwords, left):
    rows = rows_of((6, "court of appeal ||| chambre de recours ||| 0-0 1-1 2-2"), stopwords=stopwords)
    assert {row[0] for row in rows} == left


def test_punctuation_numbers_and_unlinked_words_give_no_rows():
    rows = rows_of((5, "alpha , gamma 12 lonely ||| premier , second 12 ||| 0-0 1-1 2-2 3-3"))
    assert {row[0] for row in rows} - {"gamma 12 lonely"} == {"alpha", "gamma"}


def test_the_limits_hold():
    entry = (
        2,
        "alpha bravo delta hotel india ||| premier second tierce quarte quinte ||| 0-0 1-1 2-2 3-3 4-4",
    )
    assert rows_of(entry) == []
    for options, longest in (({}, 4), ({"max_length": 2}, 2), ({"max_length": 50}, 5)):
        assert max(len(row[0].split()) for row in rows_of(entry, min_count=2, **options)) == longest
    with pytest.raises(UsageError, match="min_count"):
        rows_of(entry, min_count=0)


@pytest.mark.parametrize(
    ("links", "text"),
    [([], []), ([[]] * 3, [(["word"], ["mot"])] * 3), ([[(0, 0)]] * 3, [(["."], [""])] * 3)],
)
def test_text_without_terms_gives_no_rows(links, text):
    assert symmetrize.glossary(links, text) == []


def test_phrases_are_counted_as_a_plain_count_has_them():
    tokens = np.append(np.random.default_rng(0).integers(0, 3, 499), 3).astype(np.int32)  # 3 is the boundary
    begins = np.arange(400, dtype=np.int32)
    ends = begins + 1 + begins % 5
    counts = Counter(tuple(tokens[k : k + n]) for n in range(1, 6) for k in range(501 - n))
    expected = [counts[tuple(tokens[begin:end])] for begin, end in zip(begins, ends, strict=True)]
    assert count_occurrences(tokens, PhraseSpans(begins, ends)).tolist() == expected


AWKWARD = Term("=1+1", 'a "b", <c> & d', 3, 0.5, " @SUM(A1)\tx\ny\x00", '"-2"')


def test_csv_is_marked_as_unicode_and_has_no_formula(tmp_path):
    symmetrize.write_glossary(tmp_path / "terms", [AWKWARD])
    content = (tmp_path / "terms").read_bytes().decode()
    assert content.startswith("\ufeffsource,target,count,score,source_example,target_example\r\n")
    assert list(csv.reader(io.StringIO(content)))[1:] == [
        ["'=1+1", 'a "b", <c> & d', "3", "0.5000", "'@SUM(A1) x y", '\'"-2"']
    ]


def test_tsv_has_no_cell_that_a_spreadsheet_would_unquote(tmp_path):
    symmetrize.write_glossary(tmp_path / "terms.TSV", [AWKWARD])
    rows = (tmp_path / "terms.TSV").read_bytes().decode().split("\n")
    assert rows[1:] == ['\'=1+1\ta "b", <c> & d\t3\t0.5000\t\'@SUM(A1) x y\t\'"-2"', ""]


def test_tbx_is_well_formed_and_names_its_languages(tmp_path):
    symmetrize.write_glossary(tmp_path / "terms.tbx", [AWKWARD], languages=("en", "pt_BR"))
    sides = ElementTree.parse(tmp_path / "terms.tbx").findall("text/body/termEntry/langSet")
    assert [(*side.attrib.values(), side.findtext("tig/term")) for side in sides] == [
        ("en", AWKWARD.source),
        ("pt-BR", AWKWARD.target),
    ]
    with pytest.warns(UserWarning, match="--languages"):
        symmetrize.write_glossary(tmp_path / "terms", [AWKWARD], format="tbx")
