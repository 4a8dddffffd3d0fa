"""XLIFF as Trados, memoQ, Angular and Weblate write it."""

import pytest

from tests.ibm_base.text.formats.test_xml import trans_unit, xliff, xliff_2

UNTRANSLATED, FUZZY = (2, "no translation"), (2, "a fuzzy translation")


@pytest.mark.parametrize(
    ("attributes", "state"),
    [
        ('translate="no"', "translated"),
        ('approved="no"', "translated"),
        ('mq:status="NotStarted"', "translated"),
        ("", "needs-l10n"),
    ],
)
def test_a_copy_is_no_translation_where_the_unit_says_so(units, attributes, state):
    content = xliff(
        trans_unit("Stop", "Stop", attributes, state), trans_unit("Stop", "Halt", attributes, state)
    )
    assert units(content) == [UNTRANSLATED, ("Stop", "Halt")]


def test_a_group_passes_its_lock_on(units):
    inner = trans_unit("Stop", "Stop") + trans_unit("OK", "OK", 'translate="yes"')
    assert units(xliff(f'<group translate="no">{inner}</group>')) == [UNTRANSLATED, ("OK", "OK")]
    unit = '<unit translate="no"><segment><source>Stop</source><target>Stop</target></segment></unit>'
    assert units(xliff_2("\n", unit)) == [UNTRANSLATED]


@pytest.mark.parametrize(
    ("details", "source", "target", "flaw"),
    [
        ('origin="source"', "Stop", "Stop", UNTRANSLATED),
        ('origin="source" conf="Draft"', "Stop", "Stop", UNTRANSLATED),
        ('origin="source" conf="Draft"', "Stop", "Halt", None),
        ('origin="source" conf="Draft"', "12", "12", None),
        ('origin="source" conf="Translated"', "Stop", "Stop", None),
        ('origin="tm" percent="80" conf="Draft"', "Stop", "Halt", FUZZY),
        ('origin="tm" percent="100" conf="Draft"', "Stop", "Halt", None),
        ('origin="tm" percent="80" conf="Translated"', "Stop", "Halt", None),
    ],
)
def test_trados_says_where_a_segment_came_from(units, details, source, target, flaw):
    mark = '<mrk mtype="seg" mid="1_x0020_a">{}</mrk>'.format
    sides = f"<source>{source}</source><seg-source>{mark(source)}</seg-source><target>{mark(target)}</target>"
    unit = f'<trans-unit>{sides}<sdl:seg-defs><sdl:seg id="1 a" {details}/></sdl:seg-defs></trans-unit>'
    assert units(xliff(unit)) == [flaw or (source, target)]


def test_memoq_s_partial_match_is_fuzzy(units):
    body = (trans_unit("a", "b", f'mq:status="PreTranslated" mq:percent="{one}"') for one in (85, 101))
    assert units(xliff(*body)) == [FUZZY, ("a", "b")]


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ('Hi <ph equiv="INTERPOLATION" disp="{{name}}"/>', "Hi {{name}}"),
        ('Hi <ph>&lt;mq:rxt displaytext="name" val="{0}" /&gt;</ph>', "Hi {0}"),
        ('a<ph>&lt;mq:rxt displaytext="br" val="&amp;lt;br&amp;gt;" /&gt;</ph>b', "a b"),
        ('a <x id="ICU" equiv-text="{n, plural, =1 {...} other {...}}"/>b', "a b"),
        ('{VAR_PLURAL, plural, =0 {none} other {<x equiv-text="{{n}}"/> cars} }', "none {{n}} cars"),
        ("So {who, select, he {{n, plural, offset:1 one {he}}} other {they}} go", "So he they go"),
        ("{n, plural, one {never closed}", "{n, plural, one {never closed}"),
        ("{n, select, a {" * 2000 + "}}" * 2000, "{n, select, a {" * 2000 + "}}" * 2000),
    ],
    ids=range(8),
)
def test_variables_stay_in_the_text_and_icu_s_syntax_does_not(units, written, text):
    assert units(xliff(trans_unit(written, "b"))) == [(text, "b")]
