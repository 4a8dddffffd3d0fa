import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from bitext.errors import AlignerError
from symmetrize.projection.segments import Segments
from symmetrize.projection.tags import parse
from tests.symmetrize.projection.linking import linked


def project(source, target, links=None):
    item = Segments("text").pair(source, target, 1)
    return item.project(linked(item.source, item.target, links, tokenize=True), 0.0)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("<b>one</b> two <i>three</i>", "<i>THREE</i> TWO <b>ONE</b>"),
        ("<b>one <i>two</i></b> three", "THREE <b><i>TWO</i> ONE</b>"),
        ("<b><i>one</i></b> two", "TWO <b><i>ONE</i></b>"),
        ("<p>one two</p>", "<p>words without any link!</p>"),
        (
            """<a href="x?a=1&amp;b>2" title='>'>one</a> two""",
            """TWO <a href="x?a=1&amp;b>2" title='>'>ONE</a>""",
        ),
        ("<B CLASS=x>one</b> two", "TWO <B CLASS=x>ONE</b>"),
        ("<1>one</1> two", "TWO <1>ONE</1>"),
        ("one<br>two", "ONE <br>TWO"),
        ("<td>one</td><td>two</td>", "<td>TWO</td> <td>ONE</td>"),
        ('<x id="1"/>one two<x id="2"/>', '<x id="1"/>TWO ONE<x id="2"/>'),
        ('one <x id="1"/> two three', 'THREE ONE <x id="1"/> TWO'),
        ('one two <x id="1"/> three', 'ONE <x id="1"/> TWO THREE'),
        ("one <!-- <b> -->two", "ONE <!-- <b> -->TWO"),
        ("one</b> two <i>three", "ONE</b> TWO <i>THREE"),
        ('one <a id="top"><img/></a>two', 'ONE <a id="top"><img/></a>TWO'),
        ("<b>one</b> &amp; caf&eacute; &lt; two", "TWO &#38; CAF&#201; &lt; <b>ONE</b>"),
        ("one <b>caf&eacute;</b>", "<b>CAF&#201;</b> ONE"),
        ("H<sub>2</sub>O two", "TWO H<sub>2</sub>O"),
        ("<b><![CDATA[one]]></b> two", "TWO <b>ONE</b>"),
        ("<it>one</it> two", "TWO <it>ONE</it>"),
        (
            '<bpt id="1">&lt;b&gt;</bpt>one<ept id="1">&lt;/b&gt;</ept> two<ph id="2">{two}</ph>',
            'TWO <bpt id="1">&lt;b&gt;</bpt>ONE<ept id="1">&lt;/b&gt;</ept><ph id="2">{two}</ph>',
        ),
        (
            '<bx id="1" rid="r"/>one<ex id="2" rid="r"/> two',
            'TWO <bx id="1" rid="r"/>ONE<ex id="2" rid="r"/>',
        ),
        ('<sc id="1"/>one<ec startRef="1"/> two', 'TWO <sc id="1"/>ONE<ec startRef="1"/>'),
        (
            '<sc id="1"/>one <sc id="2"/>two<ec startRef="1"/> three<ec startRef="2"/>',
            '<sc id="1"/>ONE <sc id="2"/>TWO<ec startRef="1"/> THREE<ec startRef="2"/>',
        ),
    ],
)
def test_tags_go_with_their_words(source, expected):
    tags = r"""<(bpt|ept|ph) .*?</\1>|<!--.*?-->|<(?:"[^"]*"|'[^']*'|[^>])*>"""
    assert project(source, re.sub(tags, "", expected)) == (expected, [])


def test_an_element_without_a_place_stays_empty_and_is_reported():
    line, losses = project("one <b>two <i>more</i></b> three", "ONE THREE")
    assert line == "ONE <b><i></i></b>THREE"
    assert [loss[:2] for loss in losses] == [("<b>", "two more"), ("<i>", "more")]


def test_an_empty_target_gets_every_tag():
    line, losses = project("one <b>two</b> <x/> three", "", "")
    assert line == "<b></b><x/>" and len(losses) == 2


def test_a_target_that_has_its_tags_is_left_alone():
    assert project("<b>one</b> two", "<b>TWO</b> ONE") == ("<b>TWO</b> ONE", [])
    assert project("press <b>one</b>", "ONE <Enter> PRESS")[0] == "<b>ONE</b> <Enter> PRESS"


def test_tags_stand_outside_a_target_s_cdata():
    line, _ = project("<b>one</b> two three", "<![CDATA[TWO & ONE THREE]]>")
    assert line == "<![CDATA[TWO & ]]><b><![CDATA[ONE]]></b><![CDATA[ THREE]]>"


def test_a_comparison_is_no_tag():
    assert parse("if a < b and c > d, <3")[1].children == []


def test_nesting_has_a_limit():
    with pytest.raises(AlignerError, match="nested over 100 deep"):
        parse("<b>" * 101 + "x" + "</b>" * 101)


def random_markup(rng, ids, depth=0):
    parts = []
    for _ in range(rng.randrange(5)):
        if (draw := rng.random()) < 0.3 and depth < 3:
            parts.append(f'<g id="{next(ids)}">{random_markup(rng, ids, depth + 1)}</g>')
        else:
            parts.append(f'<x id="{next(ids)}"/>' if draw < 0.45 else random_text(rng, 2))
    return "".join(parts)


def random_text(rng, pieces):
    return "".join(
        rng.choices(["ab", "c", " ", " ", "&amp;", "&#233;", "家", ".", "e\u0301", "👍🏽"], k=pieces)
    )


def parents(segment):
    tree = ElementTree.fromstring(f"<r>{segment}</r>")
    return sorted((child.get("id"), parent.get("id", "")) for parent in tree.iter() for child in parent)


def test_whatever_the_links_tags_are_nested_as_in_the_source_and_the_text_is_untouched():
    rng, numbers = random.Random(0), np.random.default_rng(0)
    for _ in range(1000):
        source, target = random_markup(rng, iter(range(999))), random_text(rng, rng.randrange(15))
        item = Segments("text", words_apart=rng.random() < 0.5).pair(source, target, 1)
        pair = linked(item.source, item.target, "", tokenize=rng.random() < 0.7)
        pair.probabilities[:] = numbers.random(pair.probabilities.shape) ** rng.choice([1, 8, 200])
        line, _ = item.project(pair, rng.choice([0, 0.3]))
        assert re.sub("<[^>]*>", "", line) == target
        assert parents(line) == parents(source)
