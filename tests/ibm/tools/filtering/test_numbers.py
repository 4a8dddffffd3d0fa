import numpy as np
import pytest

import ibm
from ibm.tools.filtering.numbers import classify_numeric_words, compare_numbers
from ibm_base.text.words.shards import Sentences
from symmetrize.links import from_lists

CASES = [
    ("1,500.25 euros", "1 500,25 euros", "same"),
    ("1,500.00", "1500", "same"),
    ("1'234'567", "1.234.567", "same"),
    ("1,00,000", "100,000", "same"),
    ("10.50", "10,5", "same"),
    ("0.500", "0,5", "same"),
    ("on 2020-10-02 at 10:30", "am 2.10.2020 um 10.30", "same"),
    ("3:00 p.m. to 5pm", "de 15 h à 17 h", "same"),
    ("page 42 of 1987", "صفحه ۴۲ از ١٩٨٧", "same"),
    ("42 m2", "४२ m²", "same"),
    ("in 1868", "１８６８年", "same"),
    ("2 billion", "2.000 millones", "same"),
    ("1.5 million", "150万", "same"),
    ("20 million", "2000만", "same"),
    ("5 lakh", "500,000", "same"),
    ("call 123456", "tél. 12 34 56", "same"),
    ("%s of %s", "%2$s の %1$s <h1> {0}", "same"),
    ("no numbers", "", "same"),
    ("number 5", "numéro 5", "same"),
    ("100 rooms", "100 chambres", "same"),  # The 5 of the line before is no part of this number.
    ("5 of 100", "5 sur 100", "same"),
    ("5 March 2020", "05.03.20", "one-sided"),
    ("in 1998-99", "en 1998-1999", "same"),
    ("the 1960s and '70s", "les années 60 et 1970", "same"),
    ("the 14th century", "1300-luvulla", "same"),
    ("in 1953 and 2020", "昭和28年と令和2年", "same"),
    ("in 2020 and 2021", "2563 و ۱۴۰۰", "same"),
    ("at 3:30", "v 15 : 30", "same"),
    ("from 6 to 8 in the Evening", "de 18 à 20", "same"),
    ("午後3時", "15.00", "same"),
    ("$2.5 million for three", "2 500 000 $ pour 3", "one-sided"),
    ("1.5 billion for three", "15亿 3", "one-sided"),
    ("In 2010, 500 came in May", "5 2010 500", "one-sided"),
    ("10 miles", "16 km", "one-sided"),
    ("10 km", "16 km", "conflict"),
    ("in 1914", "en 2014", "conflict"),
    ("in 1953", "en 28", "conflict"),
    ("1.5 million", "2 500 000", "conflict"),
    ("three cats", "3 chats", "one-sided"),
    ("4 per cent", "4 p. 100", "one-sided"),
    ("49 euros", "1260 Euro", "conflict"),
    ("49 euros", "490 Euro", "conflict"),
    ("room 12", "Zimmer 21", "conflict"),
    ("3 days", "15 Tage", "conflict"),
    ("3 pm", "16 h", "conflict"),
    ("page 42", "صفحه ۴۳", "conflict"),
    ("1" * 30 + "2", "1" * 30 + "3", "conflict"),
]


def encode(lines):
    sentences = [ibm.tokenize(line) for line in lines]
    words = [token for sentence in sentences for token in sentence]
    kinds = classify_numeric_words(words, np.array([any(map(str.isdigit, word)) for word in words]))
    starts = np.cumsum([0, *map(len, sentences)])
    return Sentences(np.arange(len(words), dtype=np.int32), starts), kinds, np.array(words, object)


def compare(sources, targets, links=None, evidence=0):
    sides, kinds, texts = zip(encode(sources), encode(targets), strict=True)
    link_evidence = [np.full(len(side.words), evidence) for side in sides]
    return compare_numbers(sides, kinds, texts, from_lists(links or [[]] * len(sources)), link_evidence)


@pytest.mark.parametrize("sides", [(0, 1), (1, 0)])
def test_numbers_are_compared_by_what_they_say_and_not_how_they_are_written(sides):
    found = compare(*([case[side] for case in CASES] for side in sides))
    outcomes = np.select([found.conflict, found.is_one_sided], ["conflict", "one-sided"], "same")
    assert [(*case[:2], outcome) for case, outcome in zip(CASES, outcomes, strict=True)] == CASES


def test_digits_conflict_only_if_each_side_has_one_more():
    found = compare(["49", "49", "3", "a"], ["1260", "490", "13", "3"])
    assert found.digits_conflict.tolist() == [True, False, False, False]
    assert found.have_numbers.tolist() == [True, True, True, False]


def test_a_number_that_is_linked_to_a_word_with_evidence_needs_no_match():
    texts = ["May 20", "2013"], ["5 二十", "2014"]
    links = [[(0, 0), (1, 1)], [(0, 0)]]
    assert compare(*texts, links, evidence=1).conflict.tolist() == [False, True]
    assert compare(*texts, links, evidence=0).conflict.tolist() == [True, True]
