import random
import textwrap

import pytest

from ibm.tools.sentences.splitting import split_running_text, take_lines

PARAGRAPH = (
    "The old mill stands by the river, where Dr. Hale found it in March of that long wet year. Nobody "
    "had lived there since the war. In Paris and in Rome they still talk about the Hale Collection and "
    "about what was in the cellar of Great Marsh Mill."
)
SENTENCES = [
    sentence.strip() for sentence in PARAGRAPH.replace("year.", "year.|").replace("war.", "war.|").split("|")
]


@pytest.mark.parametrize("width", [40, 72, 1000])
@pytest.mark.parametrize("between", ["\n", "\n\n"])
def test_headings_and_items_stay_apart_and_wrapped_lines_are_joined(width, between):
    paragraph = textwrap.fill(PARAGRAPH, width)
    parts = ["1. The mill", paragraph, "- a wheel", "- two stones", "A.2. Later years", paragraph]
    text = split_running_text(between.join(parts).split("\n"), "en")
    assert text.sentences == [
        "1. The mill",
        *SENTENCES,
        "- a wheel",
        "- two stones",
        "A.2. Later years",
        *SENTENCES,
    ]
    assert text.ends_paragraph[:5] == [True, False, False, True, True]


def test_the_language_chooses_the_rules_and_the_text_keeps_its_spacing():
    assert split_running_text(["Am 3. Mai kam er. Gut."], "de-CH").sentences == ["Am 3. Mai kam er.", "Gut."]
    for line in ("他来了。她走了。", "He came.  She left."):
        text = split_running_text([line], "en")
        assert len(text.sentences) == 2 and text.join(0, 2) == line


@pytest.mark.parametrize(
    ("language", "gap", "stray", "usual", "last"),
    [
        ("en", " ", '"We left early.', ["It wasn't late.", "'Go home,' she said."], 'It fell 5" at most.'),
        ("en", " ", "We left (early.", ["It rained.", '"Go home."', "Dr. Lee came."], "So a) came first."),
        ("fr", " ", "« Il pleut.", ["L'eau monte.", "« Pars vite !"], "Il part. »"),
        ("zh", "", "「我们走了。", ["下雨了。", "『回家吧。"], "他来了。」"),
    ],
)
def test_a_stray_quote_does_not_join_the_sentences_of_a_long_paragraph(language, gap, stray, usual, last):
    sentences = [stray, *usual * 150, last]
    assert split_running_text([gap.join(sentences)], language).sentences == sentences


def test_splitting_loses_and_repeats_nothing():
    chance = random.Random(0)
    parts = [
        "Ab",
        "cd",
        "É😀",
        "語",
        ". ",
        "。",
        "?",
        " ",
        "\n",
        "\n\n",
        "\t",
        '"',
        "«",
        "(",
        "1.",
        "- ",
        "\u00a0",
        "…",
    ]
    for _ in range(300):
        written = "".join(chance.choices(parts, k=chance.randint(0, 40)))
        text = split_running_text(written.split("\n"), chance.choice(["en", "fr", "zh", "xx"]))
        assert all(sentence and sentence == sentence.strip() for sentence in text.sentences)
        assert "".join("".join(text.sentences).split()) == "".join(written.split())


@pytest.mark.parametrize(
    "label", ["{}\t", "   {}\t", "{}. ", "{} ", "[{}] ", "s{}\t", "GEN 1:{}\t", "{})", "{}、"]
)
def test_the_numbers_of_lines_are_not_compared(label):
    sentences = ["In 1990 it rained.", "7 days passed.", "It stopped.", "We left."]
    lines = [label.format(number) + sentence for number, sentence in enumerate(sentences, 9)]
    assert take_lines(lines).list_sentences_to_compare() == sentences


def test_numbers_that_only_start_some_sentences_are_compared():
    sentences = ["1990 was wet.", "1991 was dry.", "7 days passed.", "3.5 is more.", "We left."]
    assert take_lines(sentences).list_sentences_to_compare() == sentences
