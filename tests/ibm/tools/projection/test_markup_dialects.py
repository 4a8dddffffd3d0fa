"""Tags in ICU messages, and beside the marks of Trados and memoQ. Equal words are linked."""

import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from ibm.tools.projection.markup.segments import SegmentParser
from ibm.tools.projection.markup.tags import MarkupDialect
from ibm_base.text.formats.icu_messages import parse_message
from tests.ibm.tools.projection.linked_pairs import link_at_random, make_linked_pair

BOOKMARK = '<mrk mtype="x-sdl-location" mid="1"/>'
DELETED = '<mrk mtype="x-sdl-deleted">old</mrk>'


def parse(source, target):
    return SegmentParser("text", MarkupDialect(is_exchange_format=True)).parse_pair(source, target, 1)


def project(source, target, links=None):
    item = parse(source, target)
    result, losses = item.project(make_linked_pair(item.source, item.target, links, tokenize=True), 0.0)
    return result, [loss.reason for loss in losses]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (
            "{n, plural, one {a <b>car</b>} other {<x/> <b>cars</b> go}}",
            "{n, plural, few {<x/> GO <b>CARS</b>} other {GO <x/> <b>CARS</b>}}",
        ),
        (
            "{a, select, b {<x/>} other {{n, plural, other {<b>car</b> go}}}}",
            "{a, select, b {<x/>} other {{n, plural, other {GO <b>CAR</b>}}}}",
        ),
        (
            "see <b>{n, plural, other {<i>red</i> cars}}</b> go",
            "<b>{n, plural, other {CARS <i>RED</i>}}</b> GO SEE",
        ),
        ("<x/> minutes ago", "AGO <x/> MINUTES"),
        ("<x/> Go. Stop", "<x/>GO.  STOP"),
        ("sent by <x/>", "BY <x/> SENT"),
    ],
)
def test_tags_keep_to_their_branches_and_variables_find_their_holes(source, expected):
    assert project(source, re.sub("<.*?>", "", expected)) == (expected, [])


def test_a_link_into_another_branch_counts_for_the_same_word_in_this_one():
    source, target = "{n,select,a {<b>red</b> car} b {red cars}}", "{n,select,a {auto rot} b {autos rot}}"
    assert project(source, target, "7-13 8-7") == (target.replace("rot", "<b>rot</b>", 1), [])


def test_a_branch_that_the_target_lacks_is_a_loss():
    source, target = "{n, select, he {<x/>} other {go}}", "{n, select, other {GO}}"
    assert project(source, target) == (target, ["the target lacks its branch"])


def test_no_links_put_a_tag_into_a_message_s_syntax():
    choices, numbers = random.Random(1), np.random.default_rng(1)

    def write(has_tags, depth=0):
        kinds = ["a", "bb", "c.", "<x/>", "<g>{}</g>", "{{n, plural, one {{{}}} other {{{}}}}}"]
        parts = choices.choices(kinds if depth < 2 else kinds[:4], k=choices.randrange(4))
        text = " ".join(
            part.format(*(write(has_tags, depth + 1) for _ in range(part.count("{}")))) for part in parts
        )
        return text if has_tags else re.sub("<.*?>", "", text)

    def check(text, message):
        """Return the selectors, once each branch is known to be XML by itself."""
        ElementTree.fromstring(f"<r>{text[message.start : message.end]}</r>")
        return [
            (one.name, {key: check(text, branch) for key, branch in one.branches.items()})
            for one in message.arguments
        ]

    for _ in range(150):
        item = parse(write(True), target := write(False))
        pair = link_at_random(make_linked_pair(item.source, item.target, "", tokenize=True), numbers, 4)
        result, _ = item.project(pair, 0.0)
        assert re.sub("<.*?>", "", result) == target
        assert check(result, parse_message(result)) == check(target, parse_message(target))


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        (f"a {BOOKMARK}<g>door</g>", f"DO{BOOKMARK}OR A", f"<g>DO{BOOKMARK}OR</g> A"),
        (f'{DELETED}<mrk mtype="x-sdl-added">a</mrk> <g>door</g>', "DOOR A", "<g>DOOR</g> A"),
        ('a<cp hex="0001"/><g>door</g>', 'DOOR<cp hex="0001"/>A', '<g>DOOR</g><cp hex="0001"/>A'),
        ('a <mrk mtype="term">door</mrk>', f"DOOR A {DELETED}", f'<mrk mtype="term">DOOR</mrk> A {DELETED}'),
    ],
)
def test_a_reviewer_s_marks_stay_on_their_side_and_keep_no_tag_out(source, target, expected):
    assert project(source, target) == (expected, [])


def test_memoq_s_wrapped_tags_are_a_pair():
    start, end = (f'<ph>&lt;mq:rxt val="&amp;lt;{name}&amp;gt;" /&gt;</ph>' for name in ("b", "/b"))
    assert project(f"{start}red{end} car", "CAR RED") == (f"CAR {start}RED{end}", [])


@pytest.mark.parametrize("tag", ['<x equiv-text="{name}"/>', '<ph>&lt;mq:rxt val="{name}" /&gt;</ph>'])
def test_a_variable_that_the_target_spells_out_is_not_written_twice(tag):
    expected = "<g>{name}</g> HI", ["the target spells its variable out"]
    assert project(f"hi <g>{tag}</g>", "{name} HI") == expected


def test_escaped_html_that_a_partly_tagged_target_lacks_is_a_loss():
    _, reasons = project("<x/>&lt;b>a&lt;/b>&lt;br>", "A&lt;br>")
    assert reasons == ["the target is tagged already"]
