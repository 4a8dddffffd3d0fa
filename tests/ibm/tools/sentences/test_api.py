import gzip
import json
import random
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import ibm
from ibm_cli.sentences import command
from tests.ibm.classifier.encoder.stand_in import encoder_with

DOCUMENTS = Path(__file__).parents[4] / "data" / "documents"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(DOCUMENTS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def sample(sample_pairs):
    return [[" ".join(pair[side]) for pair in sample_pairs] for side in (0, 1)]


@pytest.fixture
def passes_of_long_text(monkeypatch):
    monkeypatch.setattr("ibm.tools.sentences.passes._SHORT_TEXT", 0)


def run(arguments):
    return CliRunner().invoke(command, f"{arguments} --threads 1", catch_exceptions=False)


def list_numbers(beads):
    return [(bead.source_sentences, bead.target_sentences) for bead in beads]


def test_two_folders_of_running_text_give_each_format():
    result = run("en fr -o beads.jsonl")
    beads = [ibm.Bead(**json.loads(line)) for line in Path("beads.jsonl").read_text("utf-8").splitlines()]
    texts = {bead.source: bead.target for bead in beads}
    assert texts["1. The tyres"] == "1. Les pneus" and texts["- an old brush"] == "- une vieille brosse"
    assert texts["Soft tyres wear out quickly. They also make the bicycle slow."].startswith("Des pneus mous")
    assert texts["Mr. Martin is there from Monday to Friday."] == "M. Martin y est du lundi au vendredi."
    assert texts["Ms. Dubois gives a course on the first Saturday of the month."].startswith("Mme Dubois")
    assert texts[""] == "Traduit de l'anglais."
    assert f"{len(beads)} beads in 2 documents" in result.stderr and " 2  1-2\n" in result.stderr

    pairs = [(bead.source, bead.target) for bead in beads if bead.source and bead.target]
    assert run("en fr").stdout == "".join(f"{source}\t{target}\n" for source, target in pairs)
    run("en fr -o memory.tmx")
    assert 'srclang="en"' in Path("memory.tmx").read_text("utf-8")
    assert [(pair.source_text, pair.target_text) for pair in ibm.Files("memory.tmx").pairs()] == pairs
    run("en fr -o sure.en -o sure.fr --min-confidence 0.99")
    sure = [bead.target for bead in beads if bead.source and bead.target and bead.confidence >= 0.99]
    assert Path("sure.fr").read_text("utf-8").splitlines() == sure and 0 < len(sure) < len(pairs)


def test_a_ladder_counts_blank_lines():
    Path("a").write_text("Anna came to Oslo in 1990.\n\nShe liked it.\nShe stayed until 2004.\n")
    Path("b").write_text("Anna kam 1990 nach Oslo.\nEs gefiel ihr, und sie blieb bis 2004.\n")
    run("a b --lines -o a.ladder.gz")
    rungs = [
        line.split("\t")[:2]
        for line in gzip.decompress(Path("a.ladder.gz").read_bytes()).decode().splitlines()
    ]
    assert rungs == [["0", "0"], ["1", "1"], ["2", "1"], ["4", "2"]]


def test_no_text_is_lost_or_repeated(sample, passes_of_long_text):
    chance = random.Random(0)
    for sizes in [(0, 0), (1, 40), (40, 0), (5, 3), (40, 30)]:
        first = chance.randrange(250)
        odd_lines = ["", " ", "*", "\u200b", "a\tb", "語" * 401]
        sides = [
            [chance.choice([line] * 9 + odd_lines) for line in side[first : first + size]] + ["."]
            for side, size in zip(sample, sizes, strict=True)
        ]
        with ibm.no_checks():
            beads = ibm.align_sentences(*sides, threads=1)
        for k, lines in enumerate(sides):
            assert [number for bead in beads for number in bead[1 + k]] == list(range(len(lines)))
            assert all(
                bead[3 + k] == " ".join(lines[n] for n in bead[1 + k] if lines[n].strip()) for bead in beads
            )
        assert all(0 <= bead.confidence <= 1 for bead in beads)


def test_a_missing_part_becomes_omissions_although_the_lines_are_numbered(sample, passes_of_long_text):
    source, target = sample[0], sample[1][:60] + sample[1][160:]
    numbered = [[f"{number}\t{line}" for number, line in enumerate(side, 1)] for side in (source, target)]
    done = []
    beads = ibm.align_sentences(*numbered, threads=3, progress=done.append)
    right = [([i], [i] if i < 60 else [] if i < 160 else [i - 100]) for i in range(len(source))]
    assert sum(bead in right for bead in list_numbers(beads)) >= len(right) - 4
    assert list_numbers(beads) == list_numbers(ibm.align_sentences(source, target, threads=1))
    shares = [progress.done for progress in done if progress.stage.startswith("pass")]
    assert shares == sorted(shares) and shares[-1] > 0.8


def test_what_the_user_knows_settles_a_document_that_lengths_cannot(passes_of_long_text):
    english, russian = ["red", "cat", "dog", "sun", "sea", "owl"], ["алы", "кот", "пёс", "луч", "вал", "сыч"]
    pairs = list(zip(english, russian, strict=True))
    Path("dictionary").write_text("".join(f"{source}\t{target}\n" for source, target in pairs), "utf-8")
    model = ibm.train([([source] * n, [target] * n) for source, target in pairs for n in (1, 2, 3)])
    source, target = ([f"{word}-" * 3 + word for word in side] for side in (english, russian))
    spaced = [[line.replace("-", " ") for line in side] for side in (source, target)]
    for missing in (1, 4):
        right = [([i], [] if i == missing else [i - (i > missing)]) for i in range(6)]
        for (left, full), knowledge in [
            (spaced, {"dictionary": "dictionary"}),
            (spaced, {"model": model}),
            ((source, target), {"encoder": encoder_with(pairs)}),
        ]:
            beads = ibm.align_sentences(left, full[:missing] + full[missing + 1 :], threads=1, **knowledge)
            assert list_numbers(beads) == right, knowledge


def test_a_swapped_model_is_refused(sample_model):
    with pytest.raises(ibm.CheckError, match="swapped"):
        ibm.align_sentences("fr", "en", model=sample_model())


def test_files_that_are_unrelated_or_alone_are_left_out_and_named(sample):
    Path("en/other.txt").write_text("\n".join(sample[0][:50]), "utf-8")
    Path("fr/other.txt").write_text("\n".join(sample[1][200:250]), "utf-8")
    for name, text in [
        ("en/alone.txt", "A."),
        ("en/copy", "A."),
        ("fr/copy", "A."),
        ("en/no", ""),
        ("fr/no", "A."),
        ("en/.hidden", ""),
    ]:
        Path(name).write_text(text)
    Path("fr/workshop.txt").rename("fr/Workshop.fr.txt")
    warnings = []
    beads = ibm.align_sentences("en", "fr", warn=warnings.append, threads=1)
    assert {bead.document for bead in beads} == {"bicycle.txt", "workshop.txt"}
    causes = [
        ("alone.txt", "no partner"),
        ("copy", "same text"),
        ("no", "no text"),
        ("other.txt", "not seem"),
    ]
    for warning, (name, cause) in zip(warnings, causes, strict=True):
        assert name in warning and cause in warning
    with pytest.raises(ibm.CheckError, match="do not seem to translate each other"):
        run("en/other.txt fr/other.txt -o out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("en fr/bicycle.txt", "give two folders, or two files"),
        ("en absent", "cannot read absent"),
        ("- -", "only once"),
        ("en fr --format ladder", "one document"),
        ("en fr -o a -o b --format tmx", "give -o once"),
        ("en fr -o a.csv", "named as CSV"),
        ("en fr -o en/bicycle.txt", "overwrite"),
        ("en fr --min-confidence 90", "from 0 to 1"),
        ("en fr --languages en", "two different names"),
        ("page fr/bicycle.txt", "page looks like XML or HTML"),
        ("long fr/bicycle.txt --lines", "long, line 3: .* drop --lines"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    Path("page").write_text("<!DOCTYPE html>\n<p>Hello.</p>\n")
    Path("long").write_text("One.\n\n" + "word " * 3000)
    with pytest.raises(ibm.AlignerError, match=message):
        run(arguments)
