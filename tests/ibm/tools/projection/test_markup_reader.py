"""Markup in XLIFF and TMX, with links that count the tokens that `ibm-align` reads from the file."""

import os

import pytest

import ibm
from ibm.tools.projection import ProjectionOptions, project_markup_files
from ibm_base.text.formats.xml_elements import MAX_UNIT_BYTES

WORDS = {"saw": "vit", "the": "la", "red": "rouge", "car": "voiture", "there": "ici", "Go": "Va"}
TARGET = "vit la voiture rouge ici"
VERSION_1 = (
    '<xliff version="1.2"><file source-language="en" target-language="fr"><body>{}</body></file></xliff>'
)
VERSION_2 = '<xliff version="2.0" srcLang="en" trgLang="fr"><file>{}</file></xliff>'


def make_unit(source, target=TARGET, attributes=""):
    return f"<trans-unit{attributes}><source>{source}</source><target>{target}</target></trans-unit>"


@pytest.fixture
def project(tmp_path):
    def run(document, format, **reading):
        path = tmp_path / "job"
        path.write_bytes(document.encode())
        links = [
            [(i, pair.target.index(WORDS[word])) for i, word in enumerate(pair.source) if word in WORDS]
            for pair in ibm.Files(path, **reading).pairs(warn=lambda _: None)
        ]
        text, options = ibm.Files(path, tokenize=True, **reading), ProjectionOptions(links=links)
        project_markup_files(text, tmp_path / "out", options, format=format, warn=lambda _: None)
        return (tmp_path / "out").read_bytes().decode()

    return run


@pytest.mark.parametrize("format", ["lines", "xliff"])
@pytest.mark.parametrize(
    "start",
    [
        '<ph id="1">%s</ph> saw the',
        '<x id="1" equiv-text="{the_name}"/> saw the',
        'saw<ph id="1">&lt;br/></ph>the',
        'saw <mrk mtype="x-sdl-deleted">not a</mrk> the',
    ],
)
def test_links_fit_whatever_stands_before_a_tag(project, start, format):
    result = project(VERSION_1.format(make_unit(f'{start} <g id="2">red</g> car there')), format)
    assert 'voiture <g id="2">rouge</g> ici' in result


def test_links_fit_tmx(project):
    source = '<ph x="1">{0}</ph> saw the <hi>red</hi> car there'
    variants = f'<tuv xml:lang="en"><seg>{source}</seg></tuv><tuv xml:lang="fr"><seg>{TARGET}</seg></tuv>'
    result = project(
        f'<tmx version="1.4"><header srclang="en"/><body><tu>{variants}</tu></body></tmx>', "lines"
    )
    assert result == '<ph x="1">{0}</ph>vit la voiture <hi>rouge</hi> ici\n'


@pytest.mark.parametrize("format", ["lines", "xliff"])
def test_a_unit_has_one_line_of_links_for_all_its_segments(project, format):
    unit = (
        '<unit><originalData><data id="d">{name}</data></originalData>'
        "<segment><source>Go</source><target>Va</target></segment><segment><source>"
        '<ph id="1" dataRef="d"/> saw the <pc id="2">red</pc> car there</source>'
        f"<target>{TARGET}</target></segment></unit>"
    )
    assert project(VERSION_2.format(unit * 2), format).count('voiture <pc id="2">rouge</pc> ici') == 2


def test_untranslated_units_have_lines_of_links_and_gettext_s_header_has_none(project):
    header, empty = make_unit("a", "b", ' restype="x-gettext-domain-header"'), make_unit("<g>car</g>", "")
    source = "saw the <g>red</g> car there"
    before, after = (
        VERSION_1.format(header + empty + make_unit(source, target) + empty)
        for target in (TARGET, TARGET.replace("rouge", "<g>rouge</g>"))
    )
    assert project(before, "xliff") == after


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="The pipe needs a path.")
def test_links_count_a_placeholder_that_comes_through_a_pipe(tmp_path):
    output, entry = os.pipe()
    with open(entry, "w") as stream:
        stream.write(VERSION_1.format(make_unit('<ph id="1">name</ph><x equiv-text="$a"/> <g>saw</g> it')))
    with open(output):
        text = ibm.Files(f"/dev/fd/{output}", tokenize=False)
        project_markup_files(text, tmp_path / "out", ProjectionOptions(links=[[(1, 0), (2, 1)]]))
    assert "<g>vit</g> la" in (tmp_path / "out").read_text()


def test_all_that_the_reader_forgives_is_written_back(project):
    def make_document(red):
        unit = make_unit("saw&#1;the&#xB;<g>red</g>\x0ccar", f"vit&#x001F;la\x0b\r\nvoiture&#2;{red}")
        return "\ufeff\r\n\n<?xml version='1.0'?>" + VERSION_1.format(f"<!-- \x01 -->{unit * 2}") + "\n"

    assert project(make_document("rouge"), "xliff") == make_document("<g>rouge</g>")


def test_the_format_and_the_languages_are_chosen_as_for_any_command(project):
    def make_document(red):
        german = '</body></file><file source-language="en" target-language="de"><body>'
        return VERSION_1.format(make_unit("<g>red</g>", red) + german + make_unit("<g>red</g>", "rot"))

    assert project(make_document("rouge"), "xliff", languages=("en", "fr")) == make_document("<g>rouge</g>")
    with pytest.raises(ibm.UsageError, match="makes its targets the source"):
        project(make_document("rouge"), "xliff", languages=("fr", "en"))
    wrapped = "<job>" + VERSION_1.format(make_unit("<g>red</g>", "{}")) + "</job>"
    assert project(wrapped.format("rouge"), "xliff", input_format="xliff") == wrapped.format("<g>rouge</g>")


def make_segmented_unit(source, target):
    def mark(text):
        for number in "12":
            text = text.replace(f"[{number}", f'<mrk mtype="seg" mid="{number}">')
        return text.replace("]", "</mrk>")

    sides = (
        f"<source>Go red car</source><seg-source>{mark(source)}</seg-source><target>{mark(target)}</target>"
    )
    return VERSION_1.format(f"<trans-unit>{sides}</trans-unit>{make_unit('Go', 'Va')}")


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("[1Va] [2voiture rouge]", "<g>[1Va]</g> <x/>[2voiture <b>rouge</b>]"),
        ("[1Va] [2]", "<g>[1Va]</g> <x/>[2]"),
        ("[1] [2]", "[1] [2]"),
        ("<g>[1Va]</g> [2]", "<g>[1Va]</g> [2]"),
        ("[1<g>Va</g><x/>] [2]", "[1<g>Va</g><x/>] [2]"),
        ("[2] [1Va]", "[2] [1Va]"),
    ],
)
def test_tags_around_segments_go_around_the_target_s_if_it_has_a_translation(project, target, expected):
    source = "<g>[1Go]</g> <x/>[2<b>red</b> car]"
    assert project(make_segmented_unit(source, target), "xliff") == make_segmented_unit(source, expected)


def test_a_tag_around_segments_that_has_no_place_is_lost(tmp_path):
    (tmp_path / "job").write_text(make_segmented_unit("<g>[1Go]</g> [2car]", "[2voiture] [1Va]"))
    text = ibm.Files(tmp_path / "job", strict=True)
    with pytest.raises(ibm.AlignerError, match=r"'<g>' has no place .* segments are not the source's"):
        project_markup_files(text, tmp_path / "out.xlf", ProjectionOptions(links=[[], []]))


def test_a_source_that_stands_in_for_its_translation_is_left_alone(project):
    copied = make_unit("<g>red</g> car", "red car").replace("<target", '<target state="needs-translation"')
    document = VERSION_1.format(copied + make_unit("Go", "Va"))
    assert project(document, "xliff") == document and project(document, "lines") == "red car\nVa\n"


@pytest.mark.parametrize(
    ("opening", "count", "message"),
    [("a ", MAX_UNIT_BYTES // 2 + 100_000, "longer than 4 MiB"), ("<g>", 200, "more than 100 deep")],
)
def test_writing_xliff_keeps_the_limits_of_reading_it(tmp_path, sample_model, opening, count, message):
    (tmp_path / "job").write_text(VERSION_1.format("\n" + make_unit(opening * count)))
    with pytest.raises(ibm.AlignerError, match=f"job, line 2: .*{message}"):
        project_markup_files(tmp_path / "job", tmp_path / "out.xlf", ProjectionOptions(model=sample_model()))


@pytest.mark.parametrize("format", ["lines", "xliff"])
def test_links_fit_the_branches_of_an_icu_message(project, format):
    message = "{{n, plural, one {{{0}}} other {{{0}}}}}".format
    unit = make_unit(message("the <g>red</g> car"), message("la voiture rouge"))
    assert message("la voiture <g>rouge</g>") in project(VERSION_1.format(unit), format)


def test_segments_may_be_marked_in_the_source_itself(project):
    def make_document(red):
        mark = '<mrk mtype="seg" mid="1">{}</mrk>'.format
        return VERSION_1.format(make_unit(mark("<g>red</g> car"), mark(f"voiture {red}")))

    assert project(make_document("rouge"), "xliff") == make_document("<g>rouge</g>")


def test_links_fit_a_long_unit_that_repeats_its_words(tmp_path, monkeypatch):
    monkeypatch.setattr("ibm.tools.projection.markup.unit_links._WINDOW", 20)
    count = 60
    source = "a <ph>%s</ph> b " * count + "<g>b</g> a"
    (tmp_path / "job").write_text(VERSION_1.format(make_unit(source, "x " * count + "y x")))
    text, options = (
        ibm.Files(tmp_path / "job", tokenize=False),
        ProjectionOptions(links=[[(3 * count, count)]]),
    )
    project_markup_files(text, tmp_path / "out", options)
    assert "<g>y</g>" in (tmp_path / "out").read_text()
