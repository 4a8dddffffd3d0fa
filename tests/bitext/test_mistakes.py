import pytest

from bitext.mistakes import other_format
from bitext.pairs import read_sentences

SOURCES = ["red door", "red car", "big car", "the door"]
TARGETS = ["porte rouge", "voiture rouge", "grande voiture", "la porte"]


def lines(pattern):
    rows = enumerate(zip(SOURCES, TARGETS, strict=True))
    return "".join(pattern.format(n=n, s=source, t=target) + "\n" for n, (source, target) in rows)


@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        (["{n}\t{s}", "{n}\t{t}"], "--columns 2,2"),
        (["{s}", "doc-7:{n} ||| {t}"], "--columns 1,2"),
        (["{s}\t0.{n}", "{t}"], "first has 2 columns"),
        (["{n} {s}", "{t}"], "starts with its number"),
        (["{n}. {s} ||| {t}"], "starts with its number"),
        (["{n}\t{s} ||| {t}"], "column 1 holds numbers"),
        (["{n}\t{s}\t{t}"], "--columns 2,3"),
        (["{n}\t{s}\t1{n}\t{t}"], "--columns 2,4"),
        (["http://a.org/\thttp://b.org/\t{s}\t{t}"], "--columns 3,4"),
        (['"{s}"\t"{t}"'], "double quotes"),
        (["{n}\t{s}"], "column 1 holds numbers"),
        (["{s}, too. ||| {t} ."], "the source in first does not look tokenized"),
        (["{s}", "{n}番の赤いドアが開いています。"], "second does not look tokenized"),
        (["{s}", "ประตูสีแดงเปิดอยู่ตลอดทั้งวัน"], "no spaces between them: add --tokenize"),
        (['<seg id="{n}">{s}</seg>', "{t}"], "first looks like XML"),
    ],
)
def test_a_likely_mistake_gets_one_warning(patterns, message, read_text):
    (warning,) = read_text(*map(lines, patterns))[1]
    assert message in warning


@pytest.mark.parametrize(
    "patterns",
    [
        ["{s}\t{t}\t0.{n}"],
        ["1999 {s} , Mr. Smith .", "{t} , etc. ."],
        ["<b> {s} </b>", "<s> {t} </s>"],
        ["<2fr> {s}", "赤い ドア が 開い て い ます コミュニケーション 。"],
        ['" {s} " : yes', "[ {t} ]"],
    ],
)
def test_ordinary_text_gets_none(patterns, read_text):
    assert read_text(*map(lines, patterns))[1] == []


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0"?>\n', "XML"),
        ('[\n  {\n    "en": "a"', "JSON"),
        (lines('{{"en": "{s}"}}'), "JSON"),
        (lines('# note\nmsgid "{s}"\nmsgstr "{t}"'), "a PO file"),
        (lines("{n}\n00:00:01,000 --> 00:00:02,000\n{s}\n"), "subtitles"),
        (lines("0-0 1-{n}"), "links"),
    ],
)
def test_other_formats_are_named(text, name):
    assert other_format(text.encode()).startswith(name)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{n}\t{s}", "--column 2"),
        ("{s}\t{t}", "--column 1"),
        ("{s} ||| {t}", "--column 1"),
        ("{s}.", "--tokenize"),
        ("<p>{s}</p>", "XML"),
    ],
)
def test_text_in_one_language_gets_the_same_warnings(pattern, message, tmp_path):
    (tmp_path / "text").write_text(lines(pattern))
    warnings = []
    list(read_sentences(tmp_path / "text", warn=warnings.append))
    assert len(warnings) == 1 and message in warnings[0]


def test_a_header_in_tab_separated_text_is_a_pair_with_a_warning(read_text):
    pairs, (warning,) = read_text("Source\tTarget\nthe house\tla maison\n")
    assert len(pairs) == 2 and "line 1 looks like a header" in warning and "--fields Source,Target" in warning
    assert read_text("source\ttarget language\nthe house\tla maison\n")[1] == []
