import random
from collections import Counter

import pytest

import symmetrize
from ibm_base.runtime.errors import UsageError
from symmetrize.tools.concordance.views import format_page, format_text


def find(phrase, *lines, **options):
    """Each line is `source ||| target ||| links`."""
    rows = [[field.split() for field in line.split("|||")] for line in lines]
    links = [[tuple(map(int, link.split("-"))) for link in row[2]] for row in rows]
    return symmetrize.find(phrase, links, [row[:2] for row in rows], **options)


def counts(found):
    return [(one.text, one.count) for one in found]


def test_translations_come_by_frequency_under_their_commonest_spelling():
    found = find(
        "house",
        "house ||| Maison ||| 0-0",
        "House ||| chambre ||| 0-0",
        "my house , your HOUSE ||| ma maison , ta maison ||| 1-1 4-4",
        "house ||| chez lui |||",
        "houses ||| maisons ||| 0-0",
    )
    assert counts(found) == [("maison", 3), ("chambre", 1), ("", 1)]
    assert found[0].examples == [
        (1, "house", "Maison", [(0, 5)], [(0, 6)], "line 1"),
        (3, "my house , your HOUSE", "ma maison , ta maison", [(3, 8)], [(3, 9)], "line 3"),
    ]


def test_unlinked_words_inside_belong_to_a_translation_and_others_make_a_gap():
    assert counts(find("potato", "potato ||| pomme de terre ||| 0-0 0-2")) == [("pomme de terre", 1)]
    (found,) = find("not", "not know ||| ne sais pas ||| 0-0 0-2 1-1")
    assert (found.text, found.examples[0].target_marks) == ("ne … pas", [(0, 2), (8, 11)])


@pytest.mark.parametrize(
    ("phrase", "text", "uses"),
    [
        ("l'eau", "de l' eau", 1),
        ("l’eau", "de l ' eau", 1),
        ("l' eau", "de L'eau", 1),
        ("北京", "在 北 京", 1),
        ("l'eau", "de l&apos; eau", 1),
        ("l&apos;eau", "de l' eau", 1),
        ("AT&T", "AT &amp; T or AT&amp;T", 2),
        ("well-known", "a well @-@ known fact", 1),
        ("Regierung", "die Re\u00adgie\u00adrung", 1),
        ("rock&roll", "rock & roll or rock&roll", 2),
        ("北京", "在 北京", 1),
        ("京", "在 北京", 0),
        ("STRASSE", "die Straße", 1),
        ("cafe\u0301", "un café", 1),
        ("the rapist", "a therapist", 0),
        ("therapist", "a the rapist", 0),
        ("a.c", "x abc", 0),
        ("no no", "no no no", 2),
        ("b a", "a b", 0),
        ("ποταμός", "ὁ ποταμὸς", 1),
        ("cafe", "un café", 0),
        ("Hous*", "house houses hous warehouse", 3),
        ("*ing", "sing singer King", 2),
        ("un*able", "unable unreadable un able", 2),
        ("take * out", "take it out , take out , take it all out", 1),
        ("the rap*", "a therapist", 0),
        ("l'ea*", "l' eau l'eau l ' eaux", 3),
        ("e-*", "e - mail e-book e", 2),
        ("北京*", "北 京 北京市 北 方", 2),
        ("किता*", "एक किताब", 1),
        ("[a]*?", "[a]b? ab? [a]bc", 1),
        ("*", "2 * 3", 1),
        (r"2 \* 3", "2 * 3 , 2 + 3", 1),
        ("a*b", "a * b", 1),
        ("*a" * 12 + "*b", "x " + "a" * 200, 0),
        ("*-" * 300, "a - b", 0),
        ("user_*", "user_id user _ id user _", 2),
        ("için", "İçin için", 2),
    ],
)
def test_a_phrase_matches_whole_tokens_however_it_is_typed(phrase, text, uses):
    assert sum(one.count for one in find(phrase, *[f"{text} ||| x ||| 1-0"] * 2)) == 2 * uses


@pytest.mark.parametrize(
    ("phrase", "text", "uses"),
    [
        ("cafe", "café cafe\u0301 CAFÉ cafe", 4),
        ("élev*", "eleve élève Élevé", 3),
        ("oeuvre", "Œuvre oeuvre", 2),
        ("lodz", "w Łódź", 1),
        ("istanbul", "İstanbul ıstanbul", 2),
        ("كتب", "كَتَبَ كتب", 2),
        ("か", "か が", 1),
        ("कल", "कल कुल", 1),
    ],
)
def test_accents_can_be_ignored_but_no_marks_that_are_letters(phrase, text, uses):
    assert sum(one.count for one in find(phrase, f"{text} ||| x ||| 1-0", ignore_accents=True)) == uses


@pytest.mark.parametrize("side", ["source", "target"])
def test_counts_match_a_plain_search_over_many_blocks(side, monkeypatch):
    monkeypatch.setattr("ibm_base.text.blocks.BLOCK_BYTES", 300)
    chance = random.Random(0)
    text = [[chance.choices(words, k=6) for words in ("abc", "xyz")] for _ in range(200)]
    orders = [chance.sample(range(6), 6) for _ in text]
    expected = Counter()
    for (here, there), order in zip(text, orders, strict=True):
        for i in range(5):
            if here[i : i + 2] == ["a", "b"]:
                j, k = sorted(order[i : i + 2])
                expected[there[j] + (" " if k == j + 1 else " … ") + there[k]] += 1
    step = 1 if side == "source" else -1
    links = [[link[::step] for link in enumerate(order)] for order in orders]
    found = symmetrize.find("a b", links, [pair[::step] for pair in text], side=side, examples=2)
    assert dict(counts(found)) == expected
    for example in (example for one in found for example in one.examples):
        (start, end), here = getattr(example, f"{side}_marks")[0], getattr(example, side)
        assert (here, here[start:end]) == (" ".join(text[example.line - 1][0]), "a b")
    assert max(len(one.examples) for one in found) == 2


def test_text_marks_both_sides_and_cannot_steer_a_terminal():
    found = find("cat", "\x1b[2J cat ||| le chat ||| 1-1", "cat ||| minou ||| 0-0")
    assert "".join(format_text("cat", found, 1, colour=False)) == (
        "cat\n2 uses, 2 translations; the 1 commonest are shown\n\n"
        "1  50%  chat\n"
        "    line 1  \\x1b[2J [[cat]]\n"
        "            le [[chat]]\n"
    )
    assert "le \x1b[1;31mchat\x1b[0m" in "".join(format_text("cat", found, 1, colour=True))


def test_a_page_keeps_text_as_text_and_gives_each_side_its_direction():
    page = "".join(format_page("<b>", find("<b>", "<script> <b> ||| UN في الأمم <i> ||| 1-3"), 20))
    assert not any(tag in page for tag in ("<b>", "<i>", "<script>"))
    assert '<td dir="ltr">&lt;script&gt; <mark>&lt;b&gt;</mark></td><td dir="rtl">UN' in page


@pytest.mark.parametrize(
    ("phrase", "options"), [(" ", {}), (["a"], {}), ("a", {"side": "left"}), ("a", {"examples": -1})]
)
def test_mistakes_are_refused(phrase, options):
    with pytest.raises(UsageError):
        find(phrase, "a ||| b ||| 0-0", **options)
