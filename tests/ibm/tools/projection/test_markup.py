import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from ibm.tools.projection.markup.segments import SegmentParser
from ibm.tools.projection.markup.tags import MarkupDialect, put_on_one_line
from ibm.tools.projection.markup.tree import parse_segment
from ibm_base.runtime.errors import AlignerError
from tests.ibm.tools.projection.linked_pairs import link_at_random, make_linked_pair


def project(source, target, links=None, is_exchange_format=False):
    item = SegmentParser("text", MarkupDialect(is_exchange_format=is_exchange_format)).parse_pair(
        source, target, 1
    )
    return item.project(make_linked_pair(item.source, item.target, links, tokenize=True), 0.0)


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


def test_an_empty_target_stays_empty_and_loses_every_tag():
    line, losses = project("one <b>two</b> <x/> three", "", "")
    assert line == "" and [loss.label for loss in losses] == ["<b>", "<x/>"]


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ('<x id="START_BOLD_TEXT"/>', '<x id="CLOSE_BOLD_TEXT"/>'),
        ('<x id="START_LINK_1" equiv-text="&lt;a&gt;"/>', '<x id="CLOSE_LINK"/>'),
        ('<x id="1" equiv-text="&lt;a href=&quot;x&quot;&gt;"/>', '<x id="2" equiv-text="&lt;/a&gt;"/>'),
        ('<ph id="1">&lt;b&gt;</ph>', '<ph id="2"><![CDATA[</b>]]></ph>'),
        ('<x:bpt id="1">{b}</x:bpt>', '<x:ept id="1">{/b}</x:ept>'),
        ('&lt;a href="?a&amp;amp;b"&gt;', "&lt;/a&gt;"),
    ],
)
def test_placeholders_and_escaped_html_make_pairs(opening, closing):
    result = project(f"one {opening}two{closing} three four", "ONE THREE TWO FOUR", is_exchange_format=True)
    assert result == (f"ONE THREE {opening}TWO{closing} FOUR", [])


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("<![CDATA[<b>one</b> two<br>]]>", "<![CDATA[TWO ONE]]>", "<![CDATA[TWO <b>ONE</b><br>]]>"),
        ("<![CDATA[<b>one</b> two]]>", "TWO ONE", "TWO &lt;b&gt;ONE&lt;/b&gt;"),
        ("&lt;b>é&lt;/b> two", "<![CDATA[TWO &eacute;]]>", "<![CDATA[TWO <b>&eacute;</b>]]>"),
        ("&lt;b>é&lt;/b> two", "TWO &amp;eacute;", "TWO &lt;b&gt;&amp;eacute;&lt;/b&gt;"),
        ("&lt;b>one&lt;/b> <g>two</g>", "TWO ONE", "<g>TWO</g> &lt;b&gt;ONE&lt;/b&gt;"),
        ("&lt;b>one&lt;/b> two", "&lt;i>TWO&lt;/i> ONE", "&lt;i>TWO&lt;/i> ONE"),
        ("<g>one</g> &lt;br> two", "TWO &lt;br> ONE", "TWO &lt;br> <g>ONE</g>"),
        ("one &lt;Enter>", "ONE &lt;Entrée>", "ONE &lt;Entrée>"),
    ],
)
def test_escaped_html_is_written_as_the_target_writes_its_text(source, target, expected):
    assert project(source, target, is_exchange_format=True)[0] == expected


def test_outside_xliff_and_tmx_an_escaped_tag_is_text():
    assert project("&lt;b>one&lt;/b> two", "TWO ONE") == ("TWO ONE", [])


@pytest.mark.parametrize(
    ("source", "expected", "links"),
    [
        ("see <b>Print View</b>", "siehe <b>Print View</b> (Ansicht drucken)", "0-0 1-1 1-5 2-2 2-4"),
        (
            "see <b>Print View</b> now",
            'siehe <b>"Ansicht mal drucken"</b> Feld jetzt',
            "0-0 1-4 2-2 2-6:.05 3-7",
        ),
    ],
)
def test_a_copy_or_a_quotation_shows_an_element_s_edges(source, expected, links):
    assert project(source, re.sub("</?b>", "", expected), links) == (expected, [])


@pytest.mark.parametrize("tag", ["<!--", "<?", "<![CDATA[", "<ph>", "</p>", '<a b="'])
def test_tags_that_never_end_do_not_hide_the_others(tag):
    assert "<b>ONE</b>" in project(f"two <b>one</b> {tag * 300}", "ONE TWO")[0]


def test_a_long_line_gets_the_places_that_its_parts_would():
    source, expected = (
        " ".join(f"a{n} <x/>{order.format(n)}" for n in range(250))
        for order in ("<b>b{0}</b> c{0}", "c{0} <b>b{0}</b>")
    )
    links = " ".join(f"{n}-{n} {n + 1}-{n + 2} {n + 2}-{n + 1}" for n in range(0, 750, 3))
    assert project(source, re.sub("<[^>]*>", "", expected), links) == (expected, [])


def test_a_target_that_has_its_tags_is_left_alone():
    assert project("<b>one</b> two", "<b>TWO</b> ONE") == ("<b>TWO</b> ONE", [])
    assert project("press <b>one</b>", "ONE <Enter> PRESS")[0] == "<b>ONE</b> <Enter> PRESS"


def test_the_tags_that_a_tagged_target_lacks_are_lost():
    target = '<g id="2">TWO</g> <a href="fr">ONE</a>'
    line, losses = project('<g id="1"><a href="en">one</a></g> <g id="2">two</g><x/>', target)
    assert line == target and [loss.label for loss in losses] == ['<g id="1">', "<x/>"]


@pytest.mark.parametrize(
    "expected",
    [
        "<m>ONE <g>TWO THREE</g></m> FOUR",
        "ONE <g><m>TWO</m> THREE</g> FOUR",
        "ONE <m><g>TWO THREE</g></m> FOUR",
        "ONE <g><m>LA TWO</m> THREE</g> FOUR",
        "ONE<g><m> TWO</m> <n>THREE </n></g>FOUR",
        "<m>ONE </m><g>TWO<x/>THREE</g><!-- FOUR --> FOUR",
        'ONE <ph id="1">two three</ph><g>TWO THREE</g> FOUR',
        "ONE <g>TWO &product-name; THREE</g> FOUR",
    ],
)
def test_new_tags_nest_with_the_target_s_own(expected):
    assert project("one <g>two three</g> four", re.sub("</?g>", "", expected)) == (expected, [])


def test_a_stretch_that_would_cross_the_target_s_own_element_keeps_its_longer_part():
    line, losses = project(
        "one and many more words <g>two three</g> four", "<m>ONE AND MANY MORE WORDS TWO</m> THREE FOUR"
    )
    assert line == "<m>ONE AND MANY MORE WORDS TWO</m> <g>THREE</g> FOUR" and not losses


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("one <ph>&amp;&amp; (two)</ph>", "<ph>&amp;&amp; (TWO)</ph> ONE"),
        ('one <ph outputclass="x">two</ph>', '<ph outputclass="x">TWO</ph> ONE'),
        ('one <style name="bold">two</style>', '<style name="bold">TWO</style> ONE'),
        ('one <ph id="1">%s</ph> two <ph id="2">%s</ph>', '<ph id="1">%s</ph> TWO <ph id="2">%s</ph> ONE'),
        ('one <b>two <ph id="1">{n}</ph></b>', '<b><ph id="1">{n}</ph> TWO</b> ONE'),
        (
            '<bpt i="1">&lt;b&gt;</bpt>one<ept i="1">&lt;/b&gt;</ept> two',
            'TWO <bpt i="1">&lt;b&gt;</bpt>ONE<ept i="1">&lt;/b&gt;</ept>',
        ),
    ],
)
def test_an_element_s_text_is_not_written_a_second_time(source, expected):
    assert project(source, re.sub("<[^>]*>", "", expected)) == (expected, [])


def test_a_code_is_copied_if_the_target_has_it_only_as_often_as_the_source_s_text():
    assert project('<ph id="1">%s</ph>one %s', "ONE %s") == ('<ph id="1">%s</ph>ONE %s', [])


def test_line_breaks_are_written_in_a_way_that_xml_allows_where_they_stand():
    assert put_on_one_line('a\n<b\nid="1"><![CDATA[c\rd]]></b>') == (
        'a&#10;<b id="1"><![CDATA[c]]>&#13;<![CDATA[d]]></b>'
    )


def test_tags_stand_outside_a_target_s_cdata():
    line, _ = project("<b>one</b> two three", "<![CDATA[TWO & ONE THREE]]>")
    assert line == "<![CDATA[TWO & ]]><b><![CDATA[ONE]]></b><![CDATA[ THREE]]>"


def test_a_comparison_is_no_tag():
    assert parse_segment("if a < b and c > d, <3", MarkupDialect())[1].children == []


def test_nesting_has_a_limit():
    with pytest.raises(AlignerError, match="nested over 100 deep"):
        parse_segment("<b>" * 101 + "x" + "</b>" * 101, MarkupDialect())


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
        item = SegmentParser("text", MarkupDialect(tags_split_words=rng.random() < 0.5)).parse_pair(
            source, target, 1
        )
        pair = make_linked_pair(item.source, item.target, "", tokenize=rng.random() < 0.7)
        pair = link_at_random(pair, numbers, rng.choice([1, 8, 200]))
        line, _ = item.project(pair, rng.choice([0, 0.3]))
        assert re.sub("<[^>]*>", "", line) == target
        assert parents(line) == parents(source) or not target.strip()


def random_xml(rng, names, ids, depth=0):
    """Well-formed XML with all that may stand in a segment. Its markers cross its elements freely."""
    element, empty, opener, closer, code = names
    parts = []
    for _ in range(rng.randrange(6)):
        number, key, draw = next(ids), rng.randrange(2), rng.random()
        if draw < 0.25 and depth < 3:
            inner = random_xml(rng, names, ids, depth + 1)
            parts.append(f'<{element} id="{number}"\n a=">">{inner}</{element}>')
        elif draw < 0.6:
            others = [
                f'<{empty} id="{number}"/>',
                f'<{opener} rid="{key}" id="{number}"/>',
                f'<{closer} rid="{key}" id="{number}"/>',
                f'<{code} id="{number}">{{code}}</{code}>',
                f'<{code} id="{number}"><{code} id="{next(ids)}">{{code}}</{code}>{{code}}</{code}>',
                f"<!-- <![CDATA[ </{element}> -->",
                f"<![CDATA[ab <{element}>\n& c]]]>",
                "<![CDATA[]]>",
                "&lt;&#x1F44D;\n",
            ]
            parts.append(rng.choice(others))
        else:
            parts.append(random_text(rng, 3))
    return "".join(parts)


def read_xml(segment, new_tags):
    """Return a segment's text, and each element's own, as if the elements with `new_tags` were not there."""
    tree = ElementTree.fromstring(f"<r>{segment}</r>")

    def text_of(element):
        own = "" if element.tag == "ph" else element.text or ""
        return own + "".join(
            text_of(child) + ("" if element.tag == "ph" else child.tail or "") for child in element
        )

    return [(one.tag, one.get("id"), text_of(one)) for one in tree.iter() if one.tag not in new_tags]


def new_parents(segment, new_tags):
    """Return the nearest of the source's elements around each of them."""

    def walk(element, around):
        for child in element:
            if child.tag in new_tags:
                yield child.get("id"), around
            yield from walk(child, child.get("id") if child.tag in new_tags else around)

    return sorted(walk(ElementTree.fromstring(f"<r>{segment}</r>"), ""))


def test_whatever_the_links_well_formed_sides_give_well_formed_xml_with_the_target_s_text_and_tags():
    rng, numbers = random.Random(1), np.random.default_rng(1)
    new_tags, own_tags = ("g", "x", "bx", "ex", "ph"), ("mrk", "br", "sm", "em", "it")
    for _ in range(400):
        source, target = (random_xml(rng, names, iter(range(9999))) for names in (new_tags, own_tags))
        target = target.replace("{code}", "{own}")
        item = SegmentParser("text", MarkupDialect(tags_split_words=rng.random() < 0.5)).parse_pair(
            source, target, 1
        )
        pair = make_linked_pair(item.source, item.target, "", tokenize=rng.random() < 0.7)
        pair = link_at_random(pair, numbers, rng.choice([1, 8, 200]))
        written, _ = item.project(pair, rng.choice([0, 0.3]))
        for line in (written, put_on_one_line(written)):
            assert read_xml(line, new_tags) == read_xml(target, new_tags)
            assert new_parents(line, new_tags) == new_parents(source, new_tags) or not item.target.strip()


def test_whatever_the_links_a_code_that_the_target_spells_out_is_written_once():
    rng, numbers = random.Random(2), np.random.default_rng(2)
    for _ in range(300):
        codes = rng.sample(["%s", "{n}", "&lt;br/&gt;", "$name"], rng.randrange(1, 4))
        source = random_markup(rng, iter(range(9, 999))).replace("ab", "\0")
        spelt = codes[: source.count("\0")]
        for number, code in enumerate(spelt):
            source = source.replace("\0", f'<ph id="{number}">{code}</ph>', 1)
        source = source.replace("\0", "ab")
        target = "".join(f"{random_text(rng, 3)} {code} " for code in rng.sample(spelt, len(spelt)))
        item = SegmentParser("text", MarkupDialect()).parse_pair(source, target, 1)
        pair = make_linked_pair(item.source, item.target, "", tokenize=True)
        pair = link_at_random(pair, numbers, 8)
        line, _ = item.project(pair, 0)
        assert re.sub("<[^>]*>", "", line) == target
        assert parents(line) == parents(source) or not target.strip()
        assert all(code in ("", *spelt) for code in re.findall("<ph [^>]*>(.*?)</ph>", line))
