import json
import select
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from ibm_base.runtime.errors import AlignerError, CheckError, UsageError
from ibm_cli.project import command

PROGRAM = [sys.executable, "-c", "from ibm_cli.project import main; main()"]
SOURCE, TARGET = "The house is small.", "La maison est petite."
RECORD = {"id": 7, "source": SOURCE, "target": TARGET, "spans": [{"start": 4, "end": 9, "label": "X"}]}
XLIFF = """<?xml version="1.0" encoding="{encoding}"?>\r
<xliff version="1.2" xmlns="urn:oasis:names:tc:xliff:document:1.2">
<file source-language="en" target-language="fr"><body><!-- <target>é</target> -->
<trans-unit id="1"><source>The <g id='1'>house</g> is
small &amp; old.</source><target state='a>b'>La {0}maison{1} est
petite &amp; vieille.</target>
<alt-trans><source>The house</source><target>La maison</target></alt-trans></trans-unit>
<trans-unit id="2"><source>The <g id="1">dog</g></source><target/></trans-unit>
<trans-unit id="3"><source>The <g id='1'>house</g></source>
<seg-source><mrk mtype="seg" mid="4">The <g id='1'>house</g></mrk></seg-source>
<target><mrk mtype="seg" mid="4">La {0}maison{1}</mrk></target></trans-unit>
</body></file></xliff>
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, sample_model):
    monkeypatch.chdir(tmp_path)
    sample_model().save("model")


def write(**files):
    for name, text in files.items():
        Path(name).write_bytes(text.encode())


def project(arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def test_spans_are_written_back_with_their_places():
    empty = {"source": "Half an emoji \ud83d", "target": "", "spans": [["0", 4.0, "Y"]]}
    write(text=f"{json.dumps(RECORD)}\n\n{json.dumps(empty)}\n{json.dumps(RECORD | {'spans': []})}\n")
    result = project("spans text -m model --lost lost")
    first, blank, second, third = result.stdout.splitlines()
    (span,) = json.loads(first)["target_spans"]
    assert span.pop("confidence") > 0.5 and span == {"start": 3, "end": 9, "label": "X", "text": "maison"}
    assert json.loads(first).items() >= RECORD.items() and not blank
    lost = {"label": "Y", "text": "Half", "reason": "the target is empty"}
    assert json.loads(second) == empty | {"target_spans": [], "lost": [{"start": 0, "end": 4} | lost]}
    assert json.loads(third)["target_spans"] == json.loads(third)["lost"] == []
    assert json.loads(Path("lost").read_text()) == {"line": 3} | lost
    assert "text, line 3: 'Half' has no place" in result.stderr
    with pytest.raises(AlignerError, match=r"line 3: .* drop --strict"):
        project("spans text -m model --strict")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("[", "this is not JSON"),
        ("[]", "is not an object"),
        ('{"source": "a", "target": "b", "entities": []}', "there is no `spans`"),
        ('{"source": ["a"], "target": "b", "spans": []}', "must be strings"),
        ('{"source": "a", "target": "b", "spans": [{"start": 0.5, "end": 1}]}', "is not a span"),
        ('{"source": "a", "target": "b", "spans": [[0, 2, "X"]]}', "from 0 to 2 in a source of 1"),
        (
            '{"source": "😀 a b", "target": "b", "spans": [{"start": 3, "end": 4, "text": "a"}]}',
            "code points",
        ),
    ],
)
def test_a_bad_record_is_an_error_with_its_line(line, message):
    write(text=f"{json.dumps(RECORD)}\n{line}\n")
    with pytest.raises(AlignerError, match=f"text, line 2: .*{message}"):
        project("spans text -m model")


def test_without_a_model_it_trains_on_the_text(sample_pairs):
    pairs = [(" ".join(source), " ".join(target)) for source, target in sample_pairs[:300]]
    write(text="".join(f"{s} ||| {t}\n" for s, t in [("The <b>house</b> is small.", TARGET), *pairs]))
    lines = project("markup text -q").stdout.splitlines()
    assert lines == ["La <b>maison</b> est petite.", *(target for _, target in pairs)]


def test_a_target_keeps_even_its_byte_order_marks():
    write(source="\ufeff<p>The house</p>\n<x/>The <b>house</b>\n", target="\ufeffLa maison\n" * 2)
    lines = project("markup source target -m model").output.splitlines()
    assert lines == ["\ufeff<p>La maison</p>", "\ufeff<x/>La <b>maison</b>"]


def test_an_empty_input_gives_an_empty_output():
    write(text="")
    assert [project(arguments).stdout for arguments in ("spans text", "bio text text", "markup text")] == [
        ""
    ] * 3


def test_ready_links_show_which_tokens_they_count():
    write(text="<b>One</b>, two. ||| Zwei, eins.\n", raw="0-2 1-1 2-0 3-3\n", spaced="0-1 1-0\n")
    assert project("markup text --links raw").output == "Zwei, <b>eins</b>.\n"
    assert project("markup text --links spaced").output == "Zwei, <b>eins.</b>\n"
    assert project("markup text --links spaced --no-tokenize").output == "Zwei, <b>eins.</b>\n"
    with pytest.raises(AlignerError, match="raw, line 1: the link 0-2 lies outside"):
        project("markup text --links raw --no-tokenize")


def test_links_that_may_count_either_kind_of_token_need_a_choice():
    write(text="Yes, <b>one</b> two three ||| Ja, eins zwei drei\n", links="0-0 2-2\n", same="0-0\n")
    with pytest.raises(CheckError, match="give --no-tokenize or --tokenize"):
        project("markup text --links links")
    assert project("markup text --links links --tokenize").output == "Ja, <b>eins</b> zwei drei\n"
    assert "tokenize" not in project("markup text --links same").stderr


def test_links_that_count_words_are_not_read_as_tokens():
    write(text="Yes, well, the <b>house</b> is small.\tOui la maison est petite.\n" * 20)
    write(links="0-0 2-1 3-2 4-3 5-4\n" * 20)
    assert project("markup text --links links").output == "Oui la <b>maison</b> est petite.\n" * 20
    with pytest.raises(CheckError, match="links counts the words between spaces"):
        project("markup text --links links --tokenize")


def test_links_that_count_another_tokenizer_s_tokens_are_refused():
    write(text="The <b>house</b> is small.\t这所房子很小。\n" * 20)
    write(words="0-0 1-1 2-2 3-3 4-4\n" * 20, characters="0-0 0-1 1-2 1-3 2-4 3-5 4-6\n" * 20)
    assert project("markup text --links characters").output == "这所<b>房子</b>很小。\n" * 20
    with pytest.raises(CheckError, match="words counts other tokens than the text has"):
        project("markup text --links words")


@pytest.mark.parametrize("key", ["target_spans", "lost"])
def test_a_record_s_own_keys_are_not_overwritten(key):
    write(text="".join(json.dumps(RECORD | {key: value}) + "\n" for value in ([], None, [[0, 2, "mine"]])))
    with pytest.raises(CheckError, match=f"text, line 3 already has `{key}`"):
        project("spans text -m model -o out")
    assert not Path("out").exists()
    assert project("spans text -m model --no-checks").stdout.count('"text": "maison"') == 3


def test_a_model_must_fit_even_the_pairs_that_have_no_tags(sample_pairs):
    write(text="".join(f"{' '.join(target)}\t{' '.join(source)}\n" for source, target in sample_pairs[:30]))
    with pytest.raises(CheckError, match="swapped"):
        project("markup text -m model")
    result = project("markup text -m model --no-checks")
    assert result.stderr.count("swapped") == 1 and result.stdout.count("\n") == 30


@pytest.mark.parametrize(
    "arguments",
    [
        "spans absent -o x.csv",
        "spans absent -o x.json",
        "spans absent --lost x.xlsx",
        "bio absent absent -o x.jsonl",
        "markup absent.tmx -o x.tmx",
        "markup absent.xlf --format lines -o x.xlf",
        "markup absent.xlf --format xliff -o x.tsv",
    ],
)
def test_a_suffix_that_promises_another_format_is_refused_before_any_work(arguments):
    with pytest.raises(CheckError, match="is named as"):
        project(f"{arguments} -m absent")


def test_a_suffix_chooses_xliff_or_tabs():
    write(job=XLIFF.format("", "", encoding="utf-8"), source="Rome B-LOC\n", target="Rom\n", links="0-0\n")
    project("markup job -m model -o x.xlf")
    assert Path("x.xlf").read_bytes() == XLIFF.format("<g id='1'>", "</g>", encoding="utf-8").encode()
    project("bio source target --links links -o x.tsv")
    assert Path("x.tsv").read_bytes() == b"Rom\tB-LOC\n\n"
    with pytest.raises(UsageError, match="one XLIFF file"):
        project("markup source target -m model -o x.xlf")


@pytest.mark.parametrize(("links", "count"), [("", "0 lines"), ("0-0\n0-0\n", "2 lines")])
def test_links_must_match_the_text(links, count):
    write(source="Rome B-LOC\n", target="Rom\n", links=links)
    with pytest.raises(AlignerError, match=f"links has {count} but the text has 1 pair"):
        project("bio source target --links links")


@pytest.mark.parametrize(("after_text", "after_links"), [("\n \n", ""), ("", "\n\n")])
def test_blank_lines_at_the_end_need_no_partner(after_text, after_links):
    write(text=f"{json.dumps(RECORD)}\n{after_text}", links=f"0-0 1-1\n{after_links}")
    assert '"text": "maison"' in project("spans text --links links").stdout


def test_tags_go_to_a_raw_target():
    write(source="The O\nhouse U-X\nis O\nsmall U-Y\n. O\n", target=TARGET)
    expected = "La O\nmaison U-X\nest O\npetite U-Y\n. O\n\n"
    assert project("bio source target -m model --tokenize").output == expected
    assert project("bio source target -m model --tokenize --scheme bio").output == expected.replace(
        "U-", "B-"
    )


@pytest.mark.parametrize("encoding", ["utf-8", "UTF-16", "ISO-8859-1"])
def test_xliff_is_written_back_with_only_its_targets_changed(encoding):
    Path("job").write_bytes(XLIFF.format("", "", encoding=encoding).encode(encoding))
    project("markup job -m model --format xliff -o out")
    expected = XLIFF.format("<g id='1'>", "</g>", encoding=encoding if encoding == "utf-8" else "UTF-8")
    assert Path("out").read_bytes().decode() == "\ufeff" * (encoding == "UTF-16") + expected
    again = project("markup out -m model --format xliff")
    assert again.stdout_bytes == Path("out").read_bytes() and "tags in the target already" in again.stderr


def test_xliff_2_has_a_target_for_each_segment():
    document = (
        '<xliff version="2.0" srcLang="en" trgLang="fr"><file><unit id="1">{0}{0}</unit></file></xliff>'
    )
    segment = '<segment><source>The <pc id="1">house</pc></source><target>La {}</target></segment>'
    write(job=document.format(segment.format("maison")))
    expected = document.format(segment.format('<pc id="1">maison</pc>'))
    assert project("markup job -m model --format xliff").stdout == expected


def test_a_unit_gives_one_line():
    write(job=XLIFF.format("", "", encoding="UTF-8"))
    lines = project("markup job -m model").stdout.splitlines()
    assert len(lines) == 3 and lines[0] == 'La <g id="1">maison</g> est&#10;petite &amp; vieille.'


@pytest.mark.parametrize(
    "arguments",
    ["-m model --links text", "--links text --encoder base", "-m model --schedule fast", "--format xliff"],
)
def test_options_that_make_no_sense_are_refused(arguments):
    write(text="a ||| b\n")
    with pytest.raises(UsageError, match="drop"):
        project(f"markup text {arguments}")


def test_with_a_model_each_line_is_answered_as_it_comes():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "spans", "-qm", "model"], **pipes, text=True) as process:
        process.stdin.write(json.dumps(RECORD) + "\n")
        process.stdin.flush()
        assert sys.platform == "win32" or select.select([process.stdout], [], [], 120)[0]
        assert json.loads(process.stdout.readline())["target_spans"][0]["text"] == "maison"


def test_help_loads_no_numerical_library():
    program = "import sys, ibm_cli.project; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("arguments", ["bio tags target", "spans spans", "markup job --format xliff"])
def test_languages_choose_among_a_termbase_s(arguments):
    terms = zip(("en", "fr", "de"), ("car", "voiture", "Auto"), strict=True)
    sections = "".join(
        f'<langSet xml:lang="{code}"><tig><term>{term}</term></tig></langSet>' for code, term in terms
    )
    write(
        terms=f"<martif><termEntry>{sections}</termEntry></martif>",
        tags="the O\ncar B-X\n",
        target="la voiture\n",
        spans=json.dumps({"source": "the car", "target": "la voiture", "spans": []}),
        job='<xliff version="1.2"><file><trans-unit><source>the car</source><target>la voiture</target>'
        "</trans-unit></file></xliff>",
    )
    arguments += " --schedule M1 --dictionary terms --languages en,"
    assert "no entry" not in project(arguments + "fr").stderr
    assert "no entry" in project(arguments + "de").stderr
