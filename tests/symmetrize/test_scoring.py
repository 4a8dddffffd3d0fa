import json
import random
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import symmetrize
from ibm_base.runtime import inputs
from symmetrize import AlignerError, CheckError, Score, aer, load_links, no_checks
from symmetrize.evaluation import link_store, scoring
from tests.symmetrize.plain_links import SHARED, as_text, from_one, needs_shared, random_lines

pytestmark = pytest.mark.filterwarnings("error")

LINKS = [[(0, 0), (1, 1), (2, 3)], [(0, 1), (1, 0)], [(0, 0), (2, 2)]]
SURE = [[(0, 0), (1, 1), (2, 2)], [(0, 1)], [(0, 0), (1, 2)]]
POSSIBLE = [[(2, 3)], [(1, 1)], []]
EXPECTED = Score(found=7, sure=6, sure_found=4, possible_found=5)
OTHER = [[(5, 5)]]
MANY = random_lines(random.Random(1), 60, size=20)
LINKED = [line for line in MANY if line]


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
    monkeypatch.setattr(inputs, "CHUNK_BYTES", chunk)
    for where, lines in (("first", LINKS + OTHER * 30), ("last", OTHER * 30 + LINKS)):
        (tmp_path / where).write_text(as_text(lines))
        assert aer(tmp_path / where, SURE, POSSIBLE, where=where) == EXPECTED


def test_longer_links_need_first_or_last_and_shorter_ones_never_do():
    with pytest.raises(AlignerError, match=r"4 lines but the gold has 3 lines.*--first or --last"):
        aer(LINKS + OTHER, SURE)
    with pytest.raises(AlignerError, match="2 lines but the gold has 3 lines"):
        aer(LINKS[:2], SURE, where="first")


@pytest.mark.parametrize("empty_lines", [1, 3])
@pytest.mark.parametrize(
    ("links", "where"),
    [
        (LINKS, None),
        (LINKS, "last"),
        (LINKS + OTHER, "first"),
        (OTHER + LINKS, "last"),
        (OTHER * 9 + LINKS, "last"),
    ],
)
def test_empty_lines_that_an_editor_left_after_the_gold_are_no_pairs(links, where, empty_lines):
    warnings.filterwarnings("ignore", "the gold ends with")
    assert aer(links, SURE + [[]] * empty_lines, POSSIBLE + [[]] * empty_lines, where=where) == EXPECTED


def test_nor_are_those_after_the_links():
    assert aer([*LINKS, []], SURE, POSSIBLE) == EXPECTED
    assert aer([*OTHER, *LINKED, []], LINKED, where="last").aer == 0


def test_a_last_pair_without_gold_links_counts_if_the_links_show_that_it_is_one():
    links = sum(map(len, LINKED))
    assert aer(LINKED + OTHER, [*LINKED, []]) == (links + 1, links, links, links)
    assert aer(OTHER + LINKED + OTHER, [*LINKED, []], where="last") == (links + 1, links, links, links)


def test_a_last_empty_line_is_in_doubt_if_the_gold_has_other_pairs_without_links():
    links, gold = LINKS + OTHER * 2, [SURE[0], [], SURE[2], []]
    with pytest.raises(CheckError, match="ends with 1 empty line, which may stand for pairs"):
        aer(links, gold, where="first")
    with no_checks(), pytest.warns(UserWarning, match="ends with 1 empty line"):
        assert aer(links, gold, where="first").found == 8


@pytest.mark.parametrize(
    ("links", "gold", "where", "message"),
    [
        (OTHER * 200 + LINKED, LINKED, "first", "pass --last; then the AER is 0.00%"),
        (LINKED + OTHER * 200, LINKED, "last", "pass --first"),
        (OTHER + LINKED + OTHER, LINKED, "first", "one line later"),
        (LINKED + OTHER * 9, [*LINKED[:40], [], [], *LINKED[40:]], "first", "no pairs, as at line 41"),
    ],
)
def test_gold_for_other_lines_fails_a_check(tmp_path, monkeypatch, links, gold, where, message):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 100)
    (tmp_path / "links").write_text(as_text(links))
    with pytest.raises(CheckError, match=message):
        aer(tmp_path / "links", gold, where=where)


@pytest.mark.parametrize(
    ("links", "where", "message"),
    [
        (LINKED[:30] + LINKED[31:] + OTHER * 9, "first", "about pair 32 .* one line earlier"),
        (LINKED[:30] + OTHER * 2 + LINKED[30:], "first", "about pair 31 .* 2 lines later"),
        (OTHER * 9 + LINKED[:25] + LINKED[26:], "last", "about pair 1 .* one line later"),
        (LINKED[:15] + LINKED[16:35] + OTHER + LINKED[35:], None, "about pair 16 .* one line earlier"),
    ],
)
def test_a_shift_of_only_some_lines_fails_a_check(links, where, message):
    with pytest.raises(CheckError, match=message):
        aer(links, LINKED, where=where)


@pytest.mark.parametrize(("side", "offsets"), [("source", (1, 0)), ("target", (0, 1))])
def test_one_side_that_counts_from_one_fails_a_check(side, offsets):
    raised = [[(i + offsets[0], j + offsets[1]) for i, j in line] for line in MANY]
    with pytest.raises(CheckError, match=f"^the gold seems to count its {side} positions from 1.* is 0.00%"):
        aer(MANY, raised)
    with pytest.raises(CheckError, match=f"^the list of links seems to count its {side} positions from 1"):
        aer(raised, MANY)
    with pytest.raises(CheckError, match=f"^`reverse` seems to count its {side} positions from 1"):
        symmetrize.symmetrize(MANY, raised)


@pytest.mark.parametrize("first_id", [None, 7])
@pytest.mark.parametrize("where", ["first", "last"])
@pytest.mark.parametrize(("gold_length", "message"), [(4, "stop short"), (7, "lies outside"), (5, None)])
def test_gold_must_count_the_tokens_that_json_lines_hold(tmp_path, where, first_id, gold_length, message):
    def diagonal(length):
        return [(n, n) for n in range(length)]

    tokens = ["a", "well", "-", "known", "fact"]
    records = [{"source": tokens, "target": tokens, "links": diagonal(5)}] * 20
    others = [{"source": [*"abcdefghi"], "target": [*"abcdefghi"], "links": []}] * 1100
    records = records + others if where == "first" else others + records
    if first_id:
        records = [{"id": number, **record} for number, record in enumerate(records, first_id)]
    (tmp_path / "links").write_text("".join(json.dumps(record) + "\n" for record in records))
    gold = [diagonal(gold_length)] * 20
    if message is None:
        assert aer(tmp_path / "links", gold, where=where).aer == 0
    else:
        with pytest.raises(CheckError, match=message):
            aer(tmp_path / "links", gold, where=where)


def test_ids_that_only_give_an_order_are_not_scored_as_line_numbers(tmp_path):
    warnings.filterwarnings("ignore", ".*taken as line numbers")
    gold = write_naacl(tmp_path / "gold", range(101, 200), LINKED, [])
    with pytest.raises(CheckError, match="pass --last"):
        aer(OTHER * 300 + LINKED, gold)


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
    for module in (link_store, scoring):
        monkeypatch.setattr(module, "LINES_AT_ONCE", 7)
    monkeypatch.setattr(link_store, "_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(scoring, "_SHORT_GOLD", 10)
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 200)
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
        (0, False, {"gold_base": 1}, "--gold-base 0"),
        (0, False, {"swap_gold": True}, "without --swap-gold"),
    ],
)
def test_misread_gold_names_the_flag_that_mends_it(offset, swapped, given, advice):
    gold = [[(i + offset, j + offset)[:: -1 if swapped else 1] for i, j in line] for line in MANY]
    with pytest.raises(CheckError, match=advice):
        aer(MANY, gold, **given)
    with no_checks(), pytest.warns(UserWarning) as caught:
        assert aer(MANY, gold, **given).aer > 0.9
    assert advice in str(caught[0].message)
    assert aer(MANY, gold, gold_base=offset, swap_gold=swapped).aer == 0


def test_links_from_one_are_blamed_and_not_the_gold():
    with pytest.raises(CheckError, match=r"^the list of links seems to count positions from 1: .*--base 1`"):
        aer(from_one(MANY), MANY)
    assert aer(from_one(MANY), from_one(MANY)).aer == 0


def test_long_gold_with_no_position_zero_fails_even_beside_a_poor_system_unless_its_base_is_stated():
    links, gold = [[(0, 0), (1, 1), (2, 2)]] * 20, [[(1, 2), (2, 1)]] * 20
    with pytest.raises(CheckError, match="--gold-base 1"):
        aer(links, gold)
    assert aer(links, gold, gold_base=0).aer == 1


@pytest.mark.parametrize(("links", "gold"), [([[(0, 0)]], [[(1, 1)]]), ([[(0, 1)]] * 2, [[(1, 0)]] * 2)])
def test_tiny_gold_is_no_evidence(links, gold):
    assert aer(links, gold).aer == 1


@pytest.mark.parametrize("lines", [1, 3, 10, 50])
def test_poor_systems_are_scored_against_the_sample_s_gold(lines):
    gold, generator = load_links(Path(__file__).parents[2] / "data/sample.gold")[:lines], random.Random(lines)
    for links in ([[(n, n) for n in range(9)]] * 99, random_lines(generator, 99), [[]] * 99):
        shared = sum(len(set(found) & set(line)) for found, line in zip(links, gold, strict=False))
        assert aer(links, gold, where="first").sure_found == shared


def test_ids_that_name_other_pairs_fail_a_check(tmp_path):
    links, gold = (write_numbered(tmp_path / str(first), range(60), first_id=first) for first in (1, 11))
    with pytest.raises(CheckError, match=r"from 1 to 60.*from 11 to 70"):
        aer(links, gold)
    with pytest.raises(CheckError, match="no line for 30 pairs"):
        aer(write_numbered(tmp_path / "half", range(30), first_id=1), links)


def test_ids_that_are_not_numbers_must_stand_in_the_same_order(tmp_path):
    warnings.filterwarnings("ignore", ".*not all numbers")
    for name, ids in (("links", "abc"), ("gold", "acb")):
        (tmp_path / name).write_text("".join(f'{{"id": "{one}", "links": "0-0"}}\n' for one in ids))
    assert aer(tmp_path / "links", tmp_path / "links").aer == 0
    with pytest.raises(CheckError, match=r"'c' is pair 2 of .*gold but pair 3 of"):
        aer(tmp_path / "links", tmp_path / "gold")


@needs_shared
@pytest.mark.parametrize(
    ("published", "clean"),
    [("test.wa.nonullalign", "test.gold"), ("test.wa.nullalign", "test.gold"), ("trial.wa", "dev.gold")],
)
def test_the_shared_tasks_files_score_as_their_clean_forms(published, clean):
    warnings.filterwarnings("ignore", ".*links to NULL")
    clean = SHARED / "corpora/hansards-10k" / clean
    links = [[*line[::2], (1, 4)] for line in load_links(clean)]
    assert aer(links, SHARED / "corpora/hansards-as-published" / published) == aer(links, clean)


def test_the_package_loads_without_numpy_and_aer_stays_a_function():
    program = (
        "import sys, symmetrize; assert 'numpy' not in sys.modules;"
        "from symmetrize.evaluation.aer import Score; assert callable(symmetrize.aer)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
