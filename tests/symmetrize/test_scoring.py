import doctest
import random
import subprocess
import sys

import pytest

import symmetrize
from bitext import sources
from symmetrize import AlignerError, Score, aer, load_links, scoring
from tests.symmetrize.plain_links import SHARED, as_text, needs_shared, random_lines

pytestmark = pytest.mark.filterwarnings("error")

LINKS = [[(0, 0), (1, 1), (2, 3)], [(0, 1), (1, 0)], [(0, 0), (2, 2)]]
SURE = [[(0, 0), (1, 1), (2, 2)], [(0, 1)], [(0, 0), (1, 2)]]
POSSIBLE = [[(2, 3)], [(1, 1)], []]
EXPECTED = Score(found=7, sure=6, sure_found=4, possible_found=5)
OTHER = [[(5, 5)]]
MANY = random_lines(random.Random(1), 60, size=20)


def write_naacl(path, ids, sure=SURE, possible=POSSIBLE):
    rows = (
        f"{number} {i + 1} {j + 1} {kind}\n"
        for kind, lines in (("S", sure), ("P", possible))
        for number, line in zip(ids, lines, strict=False)
        for i, j in line
    )
    path.write_text("".join(rows))
    return path


def test_measures_follow_their_formulas():
    score = aer(LINKS, SURE, POSSIBLE)
    assert score == EXPECTED
    assert (score.aer, score.precision, score.recall, score.f1) == pytest.approx(
        (4 / 13, 5 / 7, 4 / 6, 20 / 29)
    )


@pytest.mark.filterwarnings("ignore")
def test_counts_match_those_of_sets():
    found, sure, possible = (random_lines(random.Random(seed), 300) for seed in range(3))
    a, s, p = (
        {(n, *link) for n, line in enumerate(lines) for link in line} for lines in (found, sure, possible)
    )
    assert aer(found, sure, possible) == (len(a), len(s), len(a & s), len(a & (s | p)))


def test_finding_nothing_is_the_worst_score():
    assert aer([[], [], []], SURE).aer == 1
    assert aer([[]], [[]], [[(0, 0)]]).aer == 1


@pytest.mark.parametrize("gold", [[], [[], []]])
def test_gold_without_links_is_refused(gold):
    with pytest.raises(AlignerError, match="no links"):
        aer(gold, gold)


@pytest.mark.parametrize("chunk", [7, 50, 1 << 20])
def test_first_and_last_find_the_gold_in_a_longer_file(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(sources, "CHUNK_BYTES", chunk)
    for where, lines in (("first", LINKS + OTHER * 30), ("last", OTHER * 30 + LINKS)):
        (tmp_path / where).write_text(as_text(lines))
        assert aer(tmp_path / where, SURE, POSSIBLE, where=where) == EXPECTED


def test_longer_links_need_first_or_last_and_shorter_ones_never_do():
    with pytest.raises(AlignerError, match=r"4 lines but the gold has 3 lines.*--first or --last"):
        aer(LINKS + OTHER, SURE)
    with pytest.raises(AlignerError, match="2 lines but the gold has 3 lines"):
        aer(LINKS[:2], SURE, where="first")


def test_a_trailing_empty_gold_line_that_would_shift_the_pairs_is_reported():
    with pytest.warns(UserWarning, match="ends with an empty line"):
        aer(OTHER + LINKS + OTHER, [*SURE, []], where="last")


def test_ids_give_the_order_when_they_are_as_many_as_the_lines_or_placed(tmp_path):
    gold = write_naacl(tmp_path / "gold", [2, 1002, 1005])
    assert aer(LINKS, gold) == aer(OTHER + LINKS, gold, where="last") == EXPECTED


def test_otherwise_ids_are_line_numbers_if_they_fit(tmp_path):
    links = OTHER + LINKS[:2] + OTHER + LINKS[2:] + OTHER
    with pytest.warns(UserWarning, match="taken as line numbers"):
        assert aer(links, write_naacl(tmp_path / "gold", [2, 3, 5])) == EXPECTED
    with pytest.raises(AlignerError, match="from 2 to 7, which are not line numbers"):
        aer(links, write_naacl(tmp_path / "gold", [2, 3, 7]))


def test_links_with_ids_may_lack_a_sentence(tmp_path):
    gaps = [LINKS[0], [], LINKS[2]]
    expected = aer(gaps, SURE, POSSIBLE)
    found = write_naacl(tmp_path / "found", [101, 102, 105], gaps, [])
    assert aer(found, write_naacl(tmp_path / "gold", [101, 102, 105])) == expected
    assert aer(write_naacl(tmp_path / "found", [1, 2, 3], gaps, []), SURE, POSSIBLE) == expected


def write_numbered(path, ids, lines=MANY, first_id=0):
    path.write_text("".join(f"{number + first_id}\t{as_text([lines[number]])}" for number in ids))
    return path


@pytest.mark.parametrize("first_id", [0, 1, 5000])
@pytest.mark.parametrize("where", [None, "first", "last"])
def test_a_column_of_ids_is_matched_by_id(tmp_path, first_id, where):
    links = write_numbered(tmp_path / "links", range(60), first_id=first_id)
    gold = write_numbered(tmp_path / "gold", [0, 2, 3, 30, 59], first_id=first_id)
    assert aer(links, gold, where=where).aer == 0


def test_ids_out_of_order_are_matched_and_reported(tmp_path):
    links, gold = (write_numbered(tmp_path / str(n), random.Random(n).sample(range(60), n)) for n in (60, 9))
    with pytest.warns(UserWarning, match="out of order"):
        assert aer(links, gold).aer == 0


def test_gold_ids_from_zero_are_line_numbers_of_plain_links(tmp_path):
    with pytest.warns(UserWarning, match="line numbers .* counted from 0"):
        assert aer(MANY, write_numbered(tmp_path / "gold", [0, 7, 59])).aer == 0


def test_a_pair_that_numbered_links_lack_is_reported(tmp_path):
    links, gold = (write_numbered(tmp_path / str(len(ids)), ids, SURE) for ids in ([0, 2], [0, 1, 2]))
    with pytest.warns(UserWarning, match="no line for 1 pair"):
        assert aer(links, gold) == (5, 6, 5, 5)


def test_ids_from_zero_and_from_one_are_not_matched_off_by_one(tmp_path):
    links = write_numbered(tmp_path / "links", range(3), LINKS)
    assert aer(links, write_naacl(tmp_path / "gold", [1, 2, 3])) == EXPECTED
    with pytest.warns(UserWarning, match="matched in order"):
        assert aer(links, write_numbered(tmp_path / "gold", range(3), LINKS, first_id=1)).aer == 0
    longer = write_numbered(tmp_path / "links", range(4), LINKS + OTHER)
    with pytest.warns(UserWarning, match="as if 0 stood for 1"):
        assert aer(longer, write_naacl(tmp_path / "gold", [1, 2, 3])) == EXPECTED


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("where", [None, "first", "last"])
@pytest.mark.parametrize("form", ["pharaoh", "naacl"])
def test_files_scored_from_disk_in_small_parts_give_the_counts_of_sets(tmp_path, monkeypatch, where, form):
    for name, value in (("_LINES_AT_ONCE", 7), ("_BYTES_IN_MEMORY", 100), ("_SHORT_GOLD", 10)):
        monkeypatch.setattr(scoring, name, value)
    monkeypatch.setattr(sources, "CHUNK_BYTES", 200)
    found, sure = ([[(0, 0), *line] for line in random_lines(random.Random(n), 100, 300)] for n in (1, 2))
    (tmp_path / "links").write_text(
        as_text(OTHER * 9 * (where == "last") + found + OTHER * (where == "first"))
    )
    (tmp_path / "pharaoh").write_text(as_text(sure))
    write_naacl(tmp_path / "naacl", range(1, 101), sure, [])
    a, s = ({(n, *link) for n, line in enumerate(lines) for link in line} for lines in (found, sure))
    assert aer(tmp_path / "links", tmp_path / form, where=where) == (len(a), len(s), len(a & s), len(a & s))


@pytest.mark.parametrize(
    ("offset", "swapped", "given", "advice"),
    [
        (1, False, {}, "with --gold-base 1 the AER is 0.00%"),
        (0, True, {}, "with --swap-gold the AER is 0.00%"),
        (1, True, {}, "with --gold-base 1 and with --swap-gold"),
        (0, False, {"gold_base": 1}, "with --gold-base 0"),
        (0, False, {"swap_gold": True}, "without --swap-gold"),
    ],
)
def test_misread_gold_names_the_flag_that_mends_it(offset, swapped, given, advice):
    gold = [[(i + offset, j + offset)[:: -1 if swapped else 1] for i, j in line] for line in MANY]
    with pytest.warns(UserWarning, match=advice):
        aer(MANY, gold, **given)
    assert aer(MANY, gold, gold_base=offset, swap_gold=swapped).aer == 0


def test_gold_with_no_position_zero_is_reported_whatever_the_links():
    with pytest.warns(UserWarning, match="no position 0.*--gold-base 1"):
        aer([[]], [[(1, 1), (2, 2)]])


@needs_shared
@pytest.mark.parametrize(
    ("published", "clean"),
    [("test.wa.nonullalign", "test.gold"), ("test.wa.nullalign", "test.gold"), ("trial.wa", "dev.gold")],
)
def test_the_shared_tasks_files_score_as_their_clean_forms(published, clean):
    clean = SHARED / "corpora/hansards-10k" / clean
    links = [[*line[::2], (1, 4)] for line in load_links(clean)]
    assert aer(links, SHARED / "corpora/hansards-as-published" / published) == aer(links, clean)


def test_the_examples_of_the_api_hold():
    assert doctest.testmod(symmetrize) == (0, 2)


def test_the_package_loads_without_numpy_and_aer_stays_a_function():
    program = (
        "import sys, symmetrize; assert 'numpy' not in sys.modules;"
        "from symmetrize.aer import score; assert callable(symmetrize.aer)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
