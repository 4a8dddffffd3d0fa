"""Raw text and its formats, through the commands and the API."""

import csv
import json
import re
from html import escape
from pathlib import Path

import pytest
from click.testing import CliRunner

import ibm
from ibm.training.checkpoint import _compute_checksum
from ibm_cli import align, lm, sym, train, translate
from ibm_cli.model import command as model_command

COMMANDS = {
    "ibm-align": align.command,
    "ibm-lm": lm.command,
    "ibm-model": model_command,
    "ibm-sym": sym.command,
    "ibm-train": train.command,
    "ibm-translate": translate.command,
}
ODD = ('The "house" <g id="a ||| b">, 10\u00a0000 & more.', 'La maison <g id="a ||| b">, 10\u00a0000 & plus.')


def run(line):
    program, *arguments = line.split()
    arguments += ["-o", "out"] * ("-o" not in arguments)
    result = CliRunner().invoke(COMMANDS[program], arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return Path("out").read_text("utf-8") if "out" in arguments else None


def write(name, lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines), "utf-8")


@pytest.fixture(autouse=True)
def pairs(tmp_path, monkeypatch, sample_pairs):
    monkeypatch.chdir(tmp_path)
    raw = [tuple(re.sub(" ([,.?])", r"\1", " ".join(side)) for side in pair) for pair in sample_pairs[:80]]
    pairs = [ODD, *raw]
    write("en", (source for source, _ in pairs))
    write("fr", (target for _, target in pairs))
    return pairs


def write_formats(pairs):
    xml = [tuple(map(escape, pair)) for pair in pairs]
    sides = "<source>{}</source><target>{}</target>"
    tu = '<tu><tuv xml:lang="en"><seg>{}</seg></tuv><tuv xml:lang="fr"><seg>{}</seg></tuv></tu>'
    for name, start, unit, end in [
        ("tmx", '<tmx version="1.4"><body>', tu, "</body></tmx>"),
        ("xlf1", "<xliff><file><body>", f"<trans-unit>{sides}</trans-unit>", "</body></file></xliff>"),
        ("xlf2", "<xliff><file>", f"<unit><segment>{sides}</segment></unit>", "</file></xliff>"),
    ]:
        write(name, [start, *(unit.format(*pair) for pair in xml), end])
    quoted = [[json.dumps(side, ensure_ascii=False) for side in pair] for pair in pairs]
    write("po", (f"msgid {source}\nmsgstr {target}\n" for source, target in quoted))
    write("jsonl", (json.dumps({"translation": {"en": source, "fr": target}}) for source, target in pairs))
    with open("csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("source", "target"), *pairs])
    return "tmx", "xlf1", "xlf2", "po", "jsonl", "csv"


def test_every_format_gives_the_links_of_two_files(pairs):
    wanted = run("ibm-align en fr --tokenize --format jsonl")
    for name in write_formats(pairs):
        assert run(f"ibm-align {name} --format jsonl") == wanted


def test_json_lines_have_the_text_and_offsets_and_can_be_read_again(pairs):
    write("first", lines := run("ibm-align en fr --tokenize --format jsonl").splitlines())
    for record, pair in zip(map(json.loads, lines), pairs, strict=True):
        for side, text in zip(("source", "target"), pair, strict=True):
            assert record[f"{side}_text"] == text
            assert [text[start:end] for start, end in record[f"{side}_offsets"]] == record[side]
            assert record[side] == ibm.tokenize(text)
    assert run("ibm-align first") == run("ibm-align en fr --tokenize")
    assert "source_text" not in run("ibm-align en fr --format jsonl")


def test_written_tokens_are_read_back_the_same():
    write("links", run("ibm-align en fr --tokenize --tokens both").splitlines())
    run("ibm-align en fr --tokenize --tokens one --tokens two")
    tokens = [pair[:2] for pair in ibm.Files("en", "fr", tokenize=True).pairs()]
    assert '<g id="a ||| b">' in tokens[0][0]
    for files in (ibm.Files("both"), ibm.Files("one", "two"), ibm.Files("both", tokenize=True)):
        assert [pair[:2] for pair in files.pairs()] == tokens
    assert run("ibm-sym lexicon links both") == run("ibm-sym lexicon links en fr --tokenize")


def test_words_are_those_that_the_links_join():
    links = run("ibm-align en fr --tokenize --tokens one --tokens two").splitlines()
    words = run("ibm-align en fr --tokenize --format words").splitlines()
    source, target = (Path(name).read_text("utf-8").splitlines()[5].split() for name in ("one", "two"))
    places = [map(int, link.split("-")) for link in links[5].split()]
    assert places and words[5].split() == [f"{source[i]}<sep>{target[j]}" for i, j in places]
    assert [line.count(" ") for line in words] == [line.count(" ") for line in links]


@pytest.mark.parametrize("text", ["en fr --tokenize", "tmx", "tmx --sample 99"])
def test_a_model_repeats_its_tokenizer(pairs, text):
    write_formats(pairs)
    run(f"ibm-train {text} -o model")
    assert run("ibm-align -m model en fr") == run(f"ibm-align {text}")
    assert "source_offsets" in run("ibm-align --from model en fr --format jsonl")
    untouched = json.loads(run("ibm-align -m model en fr --no-tokenize --format jsonl").split("\n")[0])
    assert untouched["source"] == ODD[0].split(" ")


def test_a_checkpoint_keeps_the_tokenizer(pairs):
    def stop(progress):
        if progress.reports:
            raise KeyboardInterrupt

    write_formats(pairs)
    with pytest.raises(KeyboardInterrupt):
        ibm.train("tmx", ibm.Options(checkpoint="saved"), progress=stop)
    model = ibm.train("tmx", ibm.Options(checkpoint="saved"))
    assert model.info()["settings"]["tokenizer"] == "unicode-2"


def test_models_and_checkpoints_of_the_first_tokenizer_keep_it():
    def stop(progress):
        if progress.reports:
            raise KeyboardInterrupt

    write("menus.po", ['msgid "Print Pre&view"', 'msgstr "Druck&vorschau"'])
    with pytest.raises(KeyboardInterrupt):
        ibm.train("menus.po", ibm.Options(checkpoint="saved", tokenizer="unicode-1"), progress=stop)
    state = json.loads(Path("saved/checkpoint.json").read_text())
    del state["tokenizer"], state["checksum"]  # as release 2 wrote it
    Path("saved/checkpoint.json").write_text(json.dumps(state | {"checksum": _compute_checksum(state)}))
    ibm.train("menus.po", ibm.Options(checkpoint="saved")).save("old")
    for flags in ("-m old", "--from old --tokenize"):
        record = json.loads(run(f"ibm-align {flags} menus.po --format jsonl"))
        assert record["source"] == ["Print", "Pre", "&", "view"]
    record = json.loads(run("ibm-align menus.po --format jsonl"))
    assert (record["source"], record["source_offsets"]) == (["Print", "Preview"], [[0, 5], [6, 14]])
    write("links", ["0-0 1-0 3-2"])
    assert "100%  Druck&vorschau" in run("ibm-sym find Pre&view links menus.po")
    write("links", ["1-0"])
    assert "100%  Druckvorschau" in run("ibm-sym find preview links menus.po")


def test_the_api_takes_raw_strings_only_for_a_model_that_tokenizes(pairs, sample_model):
    model = ibm.train(iter(pairs), ibm.Options(tokenize=True, held_out=pairs[:3]))
    wanted = ibm.train(ibm.Files("en", "fr", tokenize=True)).align(ibm.Files("en", "fr"))
    assert model.align(pairs) == model.align([map(ibm.tokenize, pair) for pair in pairs]) == wanted
    with pytest.raises(ibm.UsageError, match=r"pair 2 .* not two strings"):
        model.align([("a", "b"), (["a"], ["b"])])
    with pytest.raises(ibm.UsageError, match="tokenize=True"):
        sample_model().align(pairs)


def test_a_tokenizer_of_a_later_version_is_never_replaced_in_silence(sample_pairs):
    ibm.train(sample_pairs[:9], ibm.Options(tokenizer="unicode-9")).save("model")
    with pytest.raises(ibm.AlignerError, match="needs the tokenizer 'unicode-9'"):
        run("ibm-align -m model en fr")
    assert run("ibm-align -m model en fr --no-tokenize")


def test_other_outputs_spell_a_token_with_spaces_as_one_word():
    run("ibm-train en fr --tokenize -o model")
    write("links", run("ibm-align -m model en fr --direction forward --tokens one --tokens two").splitlines())
    tokens = Path("two").read_text("utf-8").split("\n")[0].split(" ")
    assert tokens[2] in {
        line.split(" ")[0] for line in run("ibm-model export model --format moses").split("\n")
    }
    giza = run("ibm-align -m model en fr --direction forward --format giza")
    for lines in (giza, run("ibm-sym convert links --text en --text fr --tokenize --to giza")):
        assert len(lines.split("\n")[1].strip().split(" ")) == len(tokens)
    assert all(
        line.count(" ") == 2 for line in run("ibm-sym lexicon links en fr --tokenize").split("\n")[:-1]
    )


def test_the_translator_and_its_language_model_take_raw_text():
    run("ibm-train en fr --tokenize -o model")
    run("ibm-align -m model en fr --tokens one --tokens two")
    assert run("ibm-lm train fr --tokenize") == run("ibm-lm train two")
    glosses = run("ibm-translate -m model --gloss en")
    assert glosses == run("ibm-translate -m model --gloss one --no-tokenize")
    assert glosses != run("ibm-translate -m model --gloss en --no-tokenize")
