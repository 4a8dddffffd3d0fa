import random
from collections import Counter

import pytest

from ibm_base.runtime import inputs
from ibm_base.runtime.errors import AlignerError
from ibm_base.text.options import TextOptions
from symmetrize.evaluation.checking import check_blocks
from symmetrize.formats.linked_text import read_with_text
from symmetrize.tools.lexicon import count_links, rank_entries
from tests.symmetrize.plain_links import as_text, random_lines


@pytest.fixture
def linked(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 500)

    def linked(links, pairs):
        (tmp_path / "links").write_text(as_text(links))
        (tmp_path / "text").write_text(
            "".join(f"{source} ||| {target}\n" for source, target in pairs), "utf-8"
        )
        return read_with_text(tmp_path / "links", [tmp_path / "text"], TextOptions())

    return linked


@pytest.mark.parametrize(("links", "pairs"), [(300, 299), (100, 300), (0, 2), (2, 0)])
def test_unequal_links_and_text_give_both_counts(linked, links, pairs):
    with pytest.raises(AlignerError, match=f"links has {links} lines but .*text has {pairs}:"):
        list(linked([[]] * links, [("a", "x")] * pairs))


def test_check_counts_links_and_linked_words(linked):
    found = check_blocks(linked([[(0, 0), (0, 2)], [], []], [("a  b", "x\ty z"), ("a", "x"), ("a", "")]))
    assert (found.pairs, found.links, found.unlinked_pairs, found.misfit_lines) == (3, 2, 1, 0)
    assert (found.words, found.linked_words) == ((3, 4), (1, 2))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ([(0, 0), (2, 1)], "convert --swap`"),
        ([(1, 1), (2, 3)], "convert --base 1`"),
        ([(1, 1), (3, 2)], "convert --swap --base 1`"),
        ([(0, 0), (2, 3)], "made for this text"),
    ],
)
def test_check_names_the_reading_that_would_fit(linked, line, advice):
    found = check_blocks(linked([[]] * 90 + [line] * 90, [("a b", "x y z")] * 180))
    assert (found.misfit_lines, len(found.examples)) == (90, 10)
    assert "links, line 91: " in found.examples[0]
    assert advice in found.problem


def test_links_that_reach_the_last_token_do_not_stop_short(linked, warnings):
    # The sentences end in a linked full stop. The items of the list have a hyphen, and no stop.
    pairs = [("Take these.", "Prenez ceci.")] * 6 + [("- a cloth", "- un chiffon")] * 3
    report = check_blocks(linked([[(0, 0), (1, 1), (2, 2)]] * 9, pairs))
    assert (report.links, report.problem) == (27, None)
    assert len(warnings) == 1 and "counts the tokens of --tokenize" in warnings[0]


def test_the_lexicon_matches_a_plain_count_in_both_directions(linked):
    generator = random.Random(1)
    links = random_lines(generator, 300)
    pairs = [[generator.choices(words, k=7) for words in ("aAbcdé", "uvwxyz猫")] for _ in links]
    counts = Counter()
    for line, (source, target) in zip(links, pairs, strict=True):
        counts.update((source[i], target[j]) for i, j in line)
        counts.update((word, "NULL") for i, word in enumerate(source) if all(i != a for a, _ in line))
        counts.update(("NULL", word) for j, word in enumerate(target) if all(j != b for _, b in line))
    table = count_links(linked(links, [map(" ".join, pair) for pair in pairs]))
    for direction in (table, table.reversed()):
        totals = Counter(source for source, _ in counts.elements())
        expected = [(*words, count / totals[words[0]], count) for words, count in counts.items()]
        expected.sort(key=lambda entry: (entry[0], -entry[3], entry[1]))
        assert [entry for batch in rank_entries(direction) for entry in batch] == expected
        counts = Counter({(target, source): count for (source, target), count in counts.items()})


def test_the_lexicon_can_be_cut_without_renormalising(linked):
    table = count_links(linked([[(0, 0), (0, 1), (0, 2), (0, 3)], [(0, 0)]], [("a", "y x y z"), ("b", "x")]))
    best = [[("a", "y", 0.5, 2), ("b", "x", 1.0, 1)]]
    assert list(rank_entries(table, top=1)) == list(rank_entries(table, min_probability=0.5)) == best


def test_the_lexicon_reports_a_word_spelt_null(linked, warnings):
    count_links(linked([[(0, 0)]], [("NULL", "x")]))
    assert "NULL" in warnings[0]


def test_the_lexicon_refuses_a_link_outside_its_pair(linked):
    with pytest.raises(AlignerError, match="line 2: the link 0-1 lies outside"):
        count_links(linked([[], [(0, 1)]], [("a", "x")] * 2))
