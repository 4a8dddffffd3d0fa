import gzip
import tracemalloc

import pytest

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.formats.xml_elements import MAX_DEPTH, MAX_ENTITY_LENGTH, MAX_UNIT_BYTES
from ibm_base.text.options import TextOptions
from ibm_base.text.reading import read_untokenized_pairs


def tu(**texts):
    variants = (
        f'<tuv xml:lang="{code.replace("_", "-")}"><seg>{text}</seg></tuv>' for code, text in texts.items()
    )
    return f"<tu>{''.join(variants)}</tu>\n"


def tmx(*body, source="en", prolog='<?xml version="1.0"?>'):
    return f'{prolog}<tmx version="1.4"><header srclang="{source}"/><body>\n{"".join(body)}</body></tmx>\n'


def xliff(*body, languages='source-language="en-US" target-language="de"'):
    return f'<xliff version="1.2">\n<file {languages}><body>{"".join(body)}</body></file></xliff>'


def trans_unit(source, target, more="", state="translated"):
    sides = f'<source>{source}</source><target state="{state}">{target}</target>'
    return f"<trans-unit {more}>{sides}</trans-unit>\n"


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("utf-16", "utf-8"),
        ("Shift_JIS", "shift_jis"),
        ("windows-1251", "cp1251"),
    ],
)
def test_the_encoding_is_detected_from_the_mark_or_the_declaration(units, declared, encoding):
    content = tmx(tu(en="house", ru="дом"), prolog=f'<?xml version="1.0" encoding="{declared}"?>').encode(
        encoding
    )
    assert units(content) == units(gzip.compress(content)) == [("house", "дом")]


def test_the_header_names_the_source_and_regions_are_one_language(units):
    content = tmx(
        tu(de_DE="Haus", EN_us="house"), tu(en_GB="colour"), tu(en="dog", de_AT="Hund"), source="en-US"
    )
    assert units(content) == [("house", "Haus"), (3, "no text in en or none in de"), ("dog", "Hund")]
    assert units(content, languages=("de", "en"))[0] == ("Haus", "house")
    assert units(tmx(tu(en_US="color", en_GB="colour"), source="en-GB")) == [("colour", "color")]
    assert units(tmx(tu(fr="a", en="b"), source="*all*").replace("xml:lang", "lang")) == [("a", "b")]


def test_an_unclear_choice_of_languages_lists_them(units):
    content = tmx(tu(en="bus", pt_BR="ônibus", pt_PT="autocarro"))
    assert units(content, languages=("en", "pt_pt")) == [("bus", "autocarro")]
    for languages in (None, ("en", "pt"), ("en", "fr")):
        with pytest.raises(AlignerError, match=r"en, pt-BR, pt-PT: .* --languages en,pt-BR"):
            units(content, languages=languages)


def test_a_third_language_is_an_error_however_late_it_comes(units):
    content = tmx(*[tu(en="a", de="b")] * 1500, tu(en="a", fr="c"))
    with pytest.raises(AlignerError, match="line 1502: the file has the languages en, de, fr"):
        units(content)
    assert units(content, languages=("en", "fr"))[-1] == ("a", "c")


def test_inline_codes_are_left_out_of_the_text_but_kept_as_markup(units, tmp_path):
    source = (
        '<bpt i="1">&lt;a title="<sub>tip</sub>"&gt;</bpt>T<ept i="1">&lt;/a&gt;</ept>om &amp; <hi>Ann</hi>'
        '<ph>&lt;br/&gt;</ph>owe <ph x="2">%s</ph> <ph/>.'
    )
    content = tmx(tu(en=source, de="<![CDATA[a < b]]>"))
    assert units(content) == [("Tom & Ann owe %s .", "a < b")]
    (tmp_path / "memory").write_text(content)
    (unit,) = read_untokenized_pairs([tmp_path / "memory"], TextOptions(markup=True))
    assert unit.source == "Tom & Ann owe %s ." and unit.markup[:2] == (source, "a &lt; b")


def test_xliff_1_reads_each_unit_and_no_proposal_or_header(units):
    content = xliff(
        trans_unit("Language: de", "Language: de", 'restype="x-gettext-domain-header"'),
        '<group><trans-unit><source>a <g id="1">b</g><x id="2"/>c</source><seg-source>no</seg-source>',
        '<target><mrk mtype="seg">A <x equiv-text="{0}"/></mrk></target><note>no</note>',
        "<alt-trans><source>no</source><target>no</target></alt-trans></trans-unit></group>\n",
        "<trans-unit><source>d</source><alt-trans><target>no</target></alt-trans></trans-unit>\n",
        trans_unit("e", "e", state="needs-translation"),
        trans_unit("f", "F", 'approved="no"', "needs-review-translation"),
        trans_unit("g", "G", state="needs-review-translation"),
        f'<group restype="x-gettext-plurals">{trans_unit("h", "H")}{trans_unit("hs", "HS")}</group>',
    )
    assert units(content) == [
        ("a b c", "A {0}"),
        (4, "no translation"),
        (5, "no translation"),
        (6, "a fuzzy translation"),
        ("g", "G"),
        ("h", "H"),
        ("hs", "HS"),
    ]


def test_xliff_files_may_differ_in_their_languages_or_lack_them(units):
    french = '</body></file><file source-language="en" target-language="fr"><body>'
    content = xliff(trans_unit("a", "b"), french, trans_unit("c", "d"))
    with pytest.raises(AlignerError, match="en-US, de, en, fr"):
        units(content)
    assert units(content, languages=("fr", "en")) == [(2, "no text in fr or none in en"), ("d", "c")]
    for languages in ('source-language="en"', 'source-language="en" target-language="en"'):
        content = xliff(trans_unit("a", "b"), languages=languages)
        assert units(content) == units(content, languages=("en", "de")) == [("a", "b")]
        assert units(content, languages=("de", "en")) == [("b", "a")]
    assert units(xliff(trans_unit("a", "b"), languages="")) == [("a", "b")]


def test_xliff_2_joins_a_units_segments_in_the_targets_order(units):
    content = """
    <?xml version="1.0"?>
    <x:xliff xmlns:x="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en" trgLang="de"><x:file>
    <x:unit><mtc:matches><mtc:match><x:source>no</x:source><x:target>no</x:target></mtc:match></mtc:matches>
      <x:segment><x:source><x:pc id="1">A</x:pc>.</x:source><x:target order="3">a.</x:target></x:segment>
      <x:ignorable><x:source>  </x:source></x:ignorable>
      <x:segment><x:source>B<x:cp hex="001B"/></x:source><x:target order="1">b<x:ph/>c</x:target></x:segment>
    </x:unit>
    <x:unit><x:segment><x:source>C</x:source></x:segment></x:unit>
    </x:file></x:xliff>"""
    assert units(content) == [("A.  B\x1b", "b c  a."), (9, "no translation")]


def with_entities(declarations, text):
    return tmx(tu(en=text, de="b"), prolog=f'<!DOCTYPE tmx SYSTEM "tmx14.dtd" [{declarations}]>')


def test_short_entities_and_those_of_html_are_read(units):
    assert units(with_entities('<!ENTITY co "A &amp; B">', "&co;&nbsp;&#233;")) == [("A & B\u00a0é", "b")]


def test_no_other_file_is_read(units, tmp_path):
    (other := tmp_path / "other").write_text('<!ENTITY e "text">')
    with pytest.raises(AlignerError, match="another file, which is never read"):
        units(with_entities(f'<!ENTITY e SYSTEM "{other.as_uri()}">', "&e;"))
    with pytest.raises(AlignerError, match="&e; is not declared"):
        units(with_entities(f'<!ENTITY % p SYSTEM "{other.as_uri()}"> %p;', "&e;"))


FAULTS = {
    "holds another entity": with_entities('<!ENTITY a "x"><!ENTITY b "&a;&#38;a;">', "&b;"),
    "more than 100 characters": with_entities(f'<!ENTITY a "{"x" * (MAX_ENTITY_LENGTH + 1)}">', "&a;"),
    "line 2: elements nest": tmx(tu(en="<hi>" * MAX_DEPTH + "</hi>" * MAX_DEPTH, de="b")),
    "line 2: a unit.* is longer": tmx(tu(en="a\n" * MAX_UNIT_BYTES, de="b")),
    "line 3: the XML is not well-formed": tmx(tu(en="a", de="b"), tu(en="a & b", de="b")),
    "cut short": tmx(tu(en="a", de="b"))[:-10],
    "needs text in two languages, and has en": tmx(tu(en="a")),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_or_a_passed_limit_is_named(units, message):
    with pytest.raises(AlignerError, match=message):
        units(FAULTS[message])


def test_memory_does_not_grow_with_the_units(tmp_path):
    peaks = []
    for count in (2000, 6000):
        (path := tmp_path / "memory.tmx").write_text(tmx(*[tu(en="a " * 400, de="b")] * count))
        tracemalloc.start()
        assert sum(1 for _ in read_untokenized_pairs([path])) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def xliff_2(*units):
    return f'<xliff version="2.0" srcLang="en" trgLang="de"><file>{"".join(units)}</file></xliff>'


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ('<mrk mtype="seg" mid="2">D.</mrk>', ("A. B.", "C. D.")),
        ('<mrk mtype="seg" mid="2"/>', (2, "no translation")),
        ("", (2, "no translation")),
    ],
)
def test_a_unit_with_an_untranslated_segment_is_not_aligned(units, second, expected):
    segments = '<mrk mtype="seg" mid="1">A.</mrk> <mrk mtype="seg" mid="2">B.</mrk>'
    sides = f"<source>A. B.</source><seg-source>{segments}</seg-source>"
    target = f'<target><mrk mtype="seg" mid="1">C.</mrk> {second}</target>'
    assert units(xliff(f"<trans-unit>{sides}{target}</trans-unit>")) == [expected]


def test_tracked_deletions_are_left_out_and_insertions_kept(units):
    changes = '<mrk mtype="x-mq-tc" mq:tctype="del">grün</mrk><mrk mtype="x-mq-tc" mq:tctype="ins">rot</mrk>'
    assert units(xliff(trans_unit("is red", f"ist {changes}"))) == [("is red", "ist rot")]


def test_a_source_that_was_copied_in_the_initial_state_is_no_translation(units):
    unit = '<unit><segment state="{}"><source>Stop</source><target>{}</target></segment></unit>'.format
    content = xliff_2(unit("initial", "Stop"), unit("initial", "Halt"), unit("final", "Stop"))
    assert units(content) == [(1, "no translation"), ("Stop", "Halt"), ("Stop", "Stop")]


def test_variables_in_original_data_stay_in_the_text(units):
    data = '<originalData><data id="a">%s</data><data id="b">&lt;br/></data></originalData>'
    sides = '<source>Send <ph dataRef="a"/></source><target><ph dataRef="a"/><ph dataRef="b"/>senden</target>'
    assert units(xliff_2(f"<unit>{data}<segment>{sides}</segment></unit>")) == [("Send %s", "%s senden")]


def test_a_tool_may_stand_before_the_first_file(units):
    assert units(xliff(trans_unit("a", "b")).replace("<file", '<tool tool-id="t"/><file')) == [("a", "b")]


@pytest.mark.parametrize("size", [1, 3, 1000])
def test_a_control_character_that_xml_forbids_is_a_space(units, size, monkeypatch):
    monkeypatch.setattr("ibm_base.runtime.inputs.CHUNK_BYTES", size)
    content = tmx(tu(en="a&#xB;b&#30;c\x0bd&#x001F;e", de="f&#9;g&#38;h&amp;#xB;"))
    assert units(content) == [("a b c d e", "f\tg&h&#xB;")]


def test_a_variant_does_not_stand_in_for_one_that_the_file_has(units):
    content = tmx(tu(en="bus", pt="autocarro"), tu(en="train", pt="comboio", pt_BR="trem"))
    assert units(content, languages=("en", "pt-BR")) == [
        (2, "no text in en or none in pt-BR"),
        ("train", "trem"),
    ]
    assert units(tmx(tu(en="bus", pt="ônibus")), languages=("en", "pt-BR")) == [("bus", "ônibus")]
