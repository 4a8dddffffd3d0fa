import gzip
import random
import re

import pytest

import symmetrize
from ibm_base.runtime import inputs
from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.errors import AlignerError, CheckError
from symmetrize.directions import read_directions
from symmetrize.formats import detection, link_file, naacl_rwth
from symmetrize.formats.link_file import LinkOptions
from symmetrize.formats.parsing import Origin
from symmetrize.formats.pharaoh import format_marked
from symmetrize.formats.reading import read_links, read_marked
from symmetrize.formats.writing import write_without_text
from symmetrize.links import to_lists
from tests.symmetrize.plain_links import as_text, from_one, random_lines, swapped

CLEAN = "0-0 1-1 2?3\n0-1\n1-0\n"
NAACL = "{0} 1 1 S\n{0} 2 2 S\n{0} 3 4 P\n{1} 1 2 S\n{2} 2 1 S\n"
RECORD = "# Sentence pair ({}) source length 2 target length 2 alignment score : 0.1\nx y \n{}\n"
A3 = RECORD.format(1, "NULL ({ }) a ({ 1 2 }) b ({ }) ") + RECORD.format(2, "NULL ({ 2 }) a ({ }) b ({ 1 }) ")


@pytest.fixture
def write(tmp_path):
    def write(content, name="links"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write, warnings):
    def read(content, **options):
        blocks = read_marked(write(content), LinkOptions(**options))
        return b"".join(map(format_marked, blocks)).decode()

    return read


FORMS = {
    "unsorted and repeated": "2?3  1-1 0-0 1-1\n 0-1\t\n1-0",
    "sure and possible at once": "0-0 0?0 1-1 2p3\n0-1\n1-0\n",
    "tabs between links": "0-0\t1-1\t2P3\n0-1\n1-0\n",
    "from Windows": CLEAN.replace("\n", " \r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "beside text": "".join(f"a é c\tw x y z\t{line}\n" for line in CLEAN.splitlines()),
    "beside a number": "".join(f"é\t2\t{line}\t0.9\n" for line in CLEAN.splitlines()),
    "beside text with bars": "".join(f"a ||| b ||| {line} ||| -3.2\n" for line in CLEAN.splitlines()),
    "quoted by a spreadsheet": "".join(f'"a"\t"x"\t"{line}"\n' for line in CLEAN.splitlines()),
    "after an id": "".join(f"{n}\t{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "after an id and its text": "".join(f"s{n}\ta\tb\t{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "after both sides": "".join(f"a ||| b\t{line}\n" for line in CLEAN.splitlines()),
    "under a heading": "id\ten\tfr\talignment\n1\ta\tb\t0-0 1-1 2?3\n2\ta\tb\t0-1\n3\ta\tb\t1-0\n\n",
    "bars in the first text": "a ||| b ||| c\tx\t0-0 1-1 2?3\na\tx\t0-1\na\tx\t1-0\n",
    "bars inside a token": "a|||b ||| x ||| 0-0 1-1 2?3\na ||| x ||| 0-1\na ||| x ||| 1-0\n",
    "a tab in the first text": "a\tb\tc ||| x ||| 0-0 1-1 2?3\na ||| x ||| 0-1\na ||| x ||| 1-0\n",
    "a first text like links": "2-1\t2-1\t0-0 1-1 2?3\n" + "a\tx\t0-1\na\tx\t1-0\n",
    "a first text like JSON": '{"a": 1}\tx\t0-0 1-1 2?3\na\tx\t0-1\na\tx\t1-0\n',
    "scores on each link": "0-0:0.9:0.5 1-1:1:1e-05 2?3:-2.5 NULL-4:0.1:0.2\n0-1/0.25\n1-0-0.98 3-NULL\n",
    "a score after bars": "0-0 1-1 2?3 ||| -7.25\n0-1 ||| -inf\n1-0 ||| -1e+02\n",
    "a score after a tab": "0-0 1-1 2?3\t0.5 0.25 1\n0-1\t1\n1-0\t0.5\n",
    "labels on links": "0-0-S 1-1 2-3-P\n0-1:S\n1-0\n",
    "JSON lines": (
        '{"links": [[1.0, 1.0], ["0", "0"]], "possible": [[2, 3]]}\n \n'
        '{"links": [[0, 1, 0.5]]}\n{"alignment": "1-0"}\n'
    ),
    "JSON lines with ids": (
        '{"id": 7, "links": "0-0 1-1 2?3"}\n{"id": 8, "links": [[0, 1]]}\n{"id": "9", "links": [[1, 0]]}\n'
    ),
    "NAACL": NAACL.format("0001", "0002", "0003"),
    "NAACL from 0": NAACL.format(0, 1, 2),
    "NAACL in any spelling": "\n3 2 1\n1\t1\t1\ts\n1 2 2 0.5\n\n1 3 4 p 1e-3\n2 1 2 S 1\n2 0 1 P\n3 4 0 S\n",
    "RWTH": "SENT: 0\nS 0 0\nS 1 1\nP 2 3\n\nSENT: 1\nS 0 1\n\nSENT: 2\nS 1 0\n\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, warnings, form):
    assert (read(FORMS[form]), warnings) == (CLEAN, [])


@pytest.mark.parametrize("content", ["\n\n" + CLEAN, A3, *FORMS.values()], ids=["blank", "A3", *FORMS])
def test_links_do_not_depend_on_the_block_size(read, monkeypatch, content):
    whole = read(content)
    for size in (1, 5, 13):
        monkeypatch.setattr(inputs, "CHUNK_BYTES", size)
        assert read(content) == whole


@pytest.mark.parametrize("form", ["pharaoh", "naacl", "rwth"])
def test_random_gold_survives_being_written_and_read(read, write, monkeypatch, form):
    generator = random.Random(1)
    text = "".join(
        generator.choice("-?") if character == "-" else character
        for character in as_text(random_lines(generator, 300, 1200))
    )
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 999)
    written = b"".join(write_without_text(read_marked(write(text)), form))
    assert read(written, lines=300) == text


def test_positions_from_one_are_lowered_and_zero_is_reported(read, warnings):
    assert (read("1-1 2-2 3p4\n1-2\n2-1\n", base=1), warnings) == (CLEAN, [])
    assert read("0-1 1-1\n", base=1) == "0-0\n"
    assert "position 0" in warnings[0]


def test_a_row_may_lose_the_tab_before_its_empty_links(read):
    assert read("a\tb\t0-0\na\tb\n\na\tb\t\n") == "0-0\n\n\n\n"


def test_rows_without_text_are_empty_pairs_and_reported_once(read, warnings):
    assert read("a\tb\t0-0\n\n\t\t\n") == "0-0\n\n\n"
    assert ["line 2 lacks its text" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Title\t\t\na\tb\t0-0\n", {}, "line 1 looks like a title"),
        ("0-0\n0-0\n0-0 1-1\t2-2\n", {"is_gold": True}, "tabs between some links"),
        ('{"links": "0-0", "maybe": [[1, 1]]}\n', {"is_gold": True}, "'maybe' seems to hold links"),
        ("0-0 1-1\t0-0 1-2\n" * 2, {}, "look like two alignments"),
        ("0-0 1-1\n", {"base": 1}, "has the link 0-0.*--base 0"),
        ("1 0 0 S\n1 1 1 S\n", {"is_gold": True}, "has the link 0-0.*--gold-base 0"),
        ("1\t0-0\n2\t0-0\n2\t1-1\n", {}, "id 2 more than once"),
        ("".join(f"{n} 1 1\n" for n in range(21, 51)), {}, "may be line numbers or only an order"),
        (A3.replace("(2)", "(5)"), {}, "line 4: expected pair 2, not 5"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_file_that_would_be_misread_fails_a_check(read, warnings, content, options, message):
    with pytest.raises(CheckError, match=message):
        read(content, **options)
    warnings.clear()
    with no_checks():
        assert read(content, **options)
    assert sum(bool(re.search(message, warning)) for warning in warnings) == 1


@pytest.mark.parametrize("row", ["a\tx\t{}\t{}\n", "{}\t{}\n", "{} ||| {}\n", "a ||| x ||| {} ||| {}\n"])
def test_a_second_column_of_links_is_possible_and_reported(read, warnings, row):
    assert read(row.format("0-0 1-1", "0-0 2-3") + row.format("0-1", "") + row.format("1-0", "")) == CLEAN
    assert ["both have links" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\tx\t0-0\n" * 300 + "a\tx\t0-0\t1-1\n", "line 301: columns 3 and 4 both have links"),
        ("a\tx\t0-0\tunsure\n", "column 4, with 'unsure', is ignored"),
        ("1\tnews\ta\tx\t0-0\n", "column 2, with 'news', is ignored"),
        ("GEN 1:1\t0-0\n", "column 1, with 'GEN 1:1', is ignored"),
        ("1 1 1 S\n1 2 0 S\n1 0 2 S\n", "links to NULL"),
        ("0-0 NULL-1\n", "links to NULL"),
        ("a\tx\t0-0\t0.5\n", "scores or confidences"),
        ("0-0/1 1-1/0\n", "scores or confidences"),
        ("1 1 1 S 0.5\n", "scores or confidences"),
        ('{"links": "0-0", "spans": [[1, 2]]}\n', "the field 'spans' is ignored"),
    ],
    ids=lambda value: value[-25:],
)
def test_nothing_in_gold_is_dropped_in_silence(read, warnings, content, message):
    read(content, is_gold=True)
    assert [message in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("line", "links"),
    [
        ("0-1 1-0", "0-1 1-0"),
        ("0-1:0.5 ||| -3.5", "0-1"),
        ("7\t0-1", "0-1"),
        ("a ||| x |||  ||| -2", ""),
        ("a\tx\t0-0", "0-0"),
        ('{"links": [[0, 1]]}', "0-1"),
    ],
)
def test_a_first_line_that_leaves_no_doubt_is_answered_without_the_second(line, links):
    def pipe():
        yield f"{line}\n".encode()
        pytest.fail("the reader waited for a second line")

    form, blocks = detection.detect_format(pipe(), at_once=True)
    assert format_marked(next(detection.parse(blocks, form, Origin("-"))).links).decode() == links + "\n"


def test_a_column_of_ids_is_put_in_order_and_its_gaps_are_lines(read, warnings):
    assert read("1\t0-1\n0\t0-0 1-1 2?3\n2\t1-0\n") == CLEAN
    assert read("0\t0-0\n2\t1-1\n", lines=4) == "0-0\n\n1-1\n\n"
    assert read("0\t0-0\n1\t1-1\n0\t2-2\n") == "0-0\n1-1\n2-2\n"
    assert ("out of order" in warnings[0], "id 0 more than once" in warnings[1]) == (True, True)


def test_ids_that_go_astray_after_the_file_is_streaming_fail_a_check(read, monkeypatch):
    monkeypatch.setattr(link_file, "_IDS_TO_DECIDE", 2)
    with pytest.raises(CheckError, match="id 3 after 1"):
        read("0\t\n1\t0-0\n3\t\n2\t\n")


def test_dense_ids_are_line_numbers_and_sparse_ids_an_order(read, warnings):
    assert read(NAACL.format(1, 2, 4)) == "0-0 1-1 2?3\n0-1\n\n1-0\n"
    assert read(NAACL.format(1001, 1002, 1005)) == CLEAN
    assert ["--lines" in warning for warning in warnings] == [True, True]


def test_the_texts_length_settles_what_ids_mean(read, warnings):
    assert read(NAACL.format(1, 2, 4), lines=3) == CLEAN
    assert read(NAACL.format(1, 2, 3), lines=5) == CLEAN + "\n\n"
    assert not warnings
    with pytest.raises(AlignerError, match="from 1 to 9"):
        read(NAACL.format(1, 2, 9), lines=5)


@pytest.mark.parametrize(
    "field", ["1-b", "1", "1-", "-1-2", "1-2-3", "1--2", "1:2", "1-2,", "1–2", "1-2\x00"]
)
def test_a_malformed_link_is_named_with_its_line(read, monkeypatch, field):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 9)
    with pytest.raises(AlignerError) as error:
        read(f"0-0\n\n0-0 1-1\n0-1 {field} 2-2\n")
    assert f"links, line 4: {field!r} is not a link" in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0-0\n0-1000000000\n", "line 2: .* position over"),
        ("0-" + "9" * 9000, r"line 1: '0-9{38}\.\.\.' has a position over"),
        ("0-0\t1-b\t2-2\n", "line 1: '1-b'"),
        ("a\tb\t0-0\n0-0\n", "line 2: there is no column 3"),
        ("1\t0-0\n2\t0-0\n?\t0-0\n", "line 3: '.' is not a sentence id"),
        ("0-0:0.5\n0-0:1-1\n", "line 2: '0-0:1-1' is not a link"),
        ('{"links": []}\n{"links": [[0\n', "line 2: .* not a whole JSON object"),
        ('{"links": []}\n{"words": []}\n', "line 2: there is no list of links"),
        ('{"links": [[0, 1.5]]}\n{"links": [[0, 1], 7]}\n', "line 2: there is no list of links"),
        ('{"links": [[0, 1]]}\n{"links": [[-1, true]]}\n', "line 2: '-1-True' is not a link"),
        ('{"id": 1, "links": []}\n{"links": []}\n', "line 2 has no number for an `id`"),
        ("1 1 1 S\n1 2 2 X\n", "line 2: .* not a NAACL link"),
        ("SENT: 0\nS 0 0\nS 1\n", "line 3: .* RWTH"),
        (A3[: A3.rindex("NULL")], "line 5: the file ends inside"),
        (A3[: A3.rindex("b (")], "line 6: .* cut short"),
        (A3[: A3.rindex("}")], "line 6: expected words"),
        (A3.replace("NULL ({ 2 })", "c ({ 2 })"), "line 6: expected words"),
        (A3.replace("1 2 }", "1 3 }"), "line 3: a position lies outside"),
        (A3.replace("x y \n", "", 1), "line 3: expected words"),
        (A3 + "0-0\n" * 3, "line 7: expected `# Sentence pair`"),
    ],
    ids=lambda value: value[:30],
)
def test_a_damaged_file_is_refused_by_line(read, content, message):
    with pytest.raises(AlignerError, match=message):
        read(content)


def test_a_form_that_is_held_whole_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(naacl_rwth, "MAX_LINES", 4)
    with pytest.raises(AlignerError, match="over 4 lines"):
        read(FORMS["NAACL"])


def test_only_a3_final_has_its_sides_exchanged_as_reverse(read):
    assert read(A3) == "0-0 0-1\n1-0\n"
    assert read(A3, reverse=True) == "0-0 1-0\n0-1\n"
    assert read(CLEAN, reverse=True) == CLEAN


def test_a3_final_files_may_be_joined(read, warnings):
    assert (read(A3 * 3), warnings) == (read(A3) * 3, [])


def test_directions_stay_in_step_across_unlike_blocks(write, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 100)
    forward, reverse = (random_lines(random.Random(most), 200, most=most) for most in (3, 30))
    blocks = read_directions(write(as_text(forward), "f"), write(as_text(reverse), "r"))
    pairs = [pair for left, right in blocks for pair in zip(to_lists(left), to_lists(right), strict=True)]
    assert pairs == list(zip(forward, reverse, strict=True))


@pytest.mark.parametrize(("first", "second"), [(3, 5), (5, 3), (0, 2)])
def test_unequal_directions_give_both_counts(write, first, second):
    with pytest.raises(AlignerError, match=f"f has {first} lines but .*r has {second} lines"):
        list(read_directions(write("0-0\n" * first, "f"), write("0-0\n" * second, "r")))


def test_a_direction_with_ids_may_end_in_lines_without_links(write):
    blocks = read_directions(write("1 1 1\n", "f"), write("0-0\n1-1\n", "r"))
    assert [line for left, _ in blocks for line in to_lists(left)] == [[(0, 0)], []]


def test_directions_with_different_ids_are_refused(write):
    with pytest.raises(AlignerError, match="different sentence ids"):
        list(read_directions(write(NAACL.format(11, 12, 13), "f"), write(NAACL.format(11, 12, 14), "r")))


@pytest.mark.parametrize(
    ("forward", "reverse", "expected"),
    [
        ("2 1 1\n3 2 2\n5 3 3\n", "0-0\n1-1\n2-2\n", "0-0\n1-1\n2-2\n"),
        ("2 1 1\n3 2 2\n5 3 3\n", "0\t\n1\t1-1\n2\t\n", "0-0\n1-1\n2-2\n"),
        ("1001 1 1\n1005 3 3\n", "1001 1 1\n1002 2 2\n1005 3 3\n", "0-0\n\n2-2\n"),
        ("3\t2-2\n1\t0-0\n", "0\t\n1\t0-0\n2\t\n3\t2-2\n", "\n0-0\n\n2-2\n"),
    ],
)
def test_one_direction_settles_the_ids_of_the_other(write, forward, reverse, expected):
    blocks = read_directions(write(forward, "f"), write(reverse, "r"))
    assert as_text([line for left, _ in blocks for line in to_lists(left)]) == expected


MANY = random_lines(random.Random(2), 40, size=20)


@pytest.mark.parametrize(
    ("forward", "reverse", "swap_reverse", "message"),
    [
        (MANY, swapped(MANY), False, "r seems to have its sides the other way round .* pass --swap-reverse"),
        (MANY, MANY, True, "drop --swap-reverse"),
        (MANY, from_one(MANY), False, "r seems to count positions from 1"),
        (from_one(MANY), MANY, False, "f seems to count positions from 1"),
        (MANY, [*MANY[1:], []], False, "from about line 2 of .*f, pairs seem to stand one line earlier in"),
        (MANY, [*MANY[:15], [], *MANY[15:-1]], False, "from about line 16 .* one line later"),
    ],
)
def test_directions_that_are_read_differently_give_no_line(
    write, monkeypatch, forward, reverse, swap_reverse, message
):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 100)
    with pytest.raises(CheckError, match=message):
        next(read_directions(write(as_text(forward), "f"), write(as_text(reverse), "r"), swap_reverse))


def test_directions_in_lists_are_checked_too():
    with pytest.raises(symmetrize.CheckError, match="other way round"):
        symmetrize.symmetrize(MANY, swapped(MANY))
    assert symmetrize.symmetrize(from_one(MANY), from_one(MANY)) == from_one(MANY)


@pytest.mark.parametrize(
    ("forward", "reverse", "message"),
    [
        ("1\t0-0\n2\t1-1\n", "3\t0-0\n4\t1-1\n", "starts at the sentence id 1 but .* at 3"),
        ("A 1:1\t0-0\nA 1:2\t1-1\n", "A 1:2\t1-1\nA 1:3\t0-0\n", "'A 1:2' is pair 2 of .* but pair 1 of"),
    ],
)
def test_directions_of_other_pairs_fail_a_check(write, forward, reverse, message):
    with pytest.raises(CheckError, match=message):
        next(read_directions(write(forward, "f"), write(reverse, "r")))


def test_one_direction_may_count_its_lines_from_zero_and_the_other_from_one(write):
    ((forward, reverse),) = read_directions(write("0\t0-0\n1\t1-1\n", "f"), write("1\t0-0\n2\t1-1\n", "r"))
    assert to_lists(forward) == to_lists(reverse) == [[(0, 0)], [(1, 1)]]


@pytest.mark.parametrize(
    "text",
    [
        "id,links\n1,0-0 1-1\n2,\n,\n",
        '1;"0-0 1-1"\n2;\n',
        "Gold links\t\n\nid\tlinks\n1\t0-0 1-1\n2\t\n",
        "Gold links\n\nsource\ttarget\tlinks\na b\tc d\t0-0 1-1\ne\tf\t\n",
    ],
)
def test_a_spreadsheet_s_table_of_links_may_have_commas_or_a_title(tmp_path, text):
    (tmp_path / "links").write_text(text)
    assert [line for block in read_links(tmp_path / "links") for line in to_lists(block)] == [
        [(0, 0), (1, 1)],
        [],
    ]
