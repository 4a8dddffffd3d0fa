import dataclasses
import json
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import ibm
from ibm.model import get_aligner
from ibm.storage.ledger import Ledger
from ibm.training.data.supervision import read_known_links
from ibm.training.small_corpus import choose_shipped_network
from ibm.training.tuning import cross_validation
from ibm_base.text import blocks
from tests.ibm.synthetic import aer, corpus
from tests.ibm.training.quick_tuning import quick_tuning  # noqa: F401

STORED = Path(__file__).parent.parent / "stored" / "format-1"


def pharaoh(lines):
    return "".join(" ".join(f"{i}-{j}" for i, j in links) + "\n" for links in lines)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """A text, gold whose convention links a particle with the word after it, and files of both."""
    text, gold = corpus(600, words=300)
    for (_, target), links in zip(text, gold, strict=True):
        links += [(i, j - 1) for i, j in links if j and target[j - 1] in ("no", "zu")]
        links.sort()
    folder = tmp_path_factory.mktemp("tuning")
    (folder / "text").write_text(
        "".join(f"{' '.join(source)} ||| {' '.join(target)}\n" for source, target in text)
    )
    (folder / "first").write_text(pharaoh(gold[:60]))
    (folder / "last").write_text(pharaoh(gold[-60:]))
    return text, gold, folder, ibm.train(text)


@pytest.mark.parametrize("sample", [None, 300])
@pytest.mark.parametrize("end", ["first", "last"])
def test_tuning_learns_the_user_s_conventions(case, end, sample, monkeypatch):
    text, gold, folder, plain = case
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2000)
    reports = []
    options = ibm.Options(tune=folder / end, gold=folder / end, last=end == "last", sample=sample)
    model = ibm.train(text, options, progress=lambda progress: reports.extend(progress.reports))
    tuning, unseen = model.info()["decoder"]["tuning"], slice(100, 500)
    assert tuning["pairs"] == 60 and tuning["aer_after"] < tuning["aer_before"] - 0.02
    assert reports[-1].aer == pytest.approx(tuning["aer_before"], abs=1e-3)
    assert aer(model.align(text[unseen]), gold[unseen]) < aer(plain.align(text[unseen]), gold[unseen]) - 2


def test_a_saved_model_is_tuned_as_training_would_and_keeps_its_tuning(case, tmp_path):
    text, _, folder, plain = case
    plain.tuned(text, folder / "last", last=True).save(tmp_path / "later")
    ibm.train(text, ibm.Options(tune=folder / "last", last=True, threads=1)).save(tmp_path / "at once")
    assert (tmp_path / "later").read_bytes() == (tmp_path / "at once").read_bytes()
    assert ibm.load(tmp_path / "later").align(text) != plain.align(text)


def test_the_shipped_weights_stay_if_tuning_does_not_help(case, tmp_path):
    text, _, _, plain = case
    (tmp_path / "own").write_text(pharaoh(plain.align(text[:60])))
    model = plain.tuned(text, tmp_path / "own")
    assert model.info()["decoder"]["tuning"]["aer_before"] == 0
    parameters = get_aligner(model).parameters
    assert all(map(np.array_equal, parameters.classifier.network, choose_shipped_network(parameters)))


def tuning_of(model):
    return model.info()["decoder"]["tuning"]


def without_ledger(model):
    """The model as format 2 would have it."""
    return ibm.Model(dataclasses.replace(get_aligner(model).parameters, ledger=Ledger()))


def test_tuning_leaves_out_the_pairs_that_were_taught(case, tmp_path):
    text, gold, folder, _ = case
    (tmp_path / "known").write_text("\n" * 40 + pharaoh(gold[40:80]))
    (tmp_path / "others").write_text(pharaoh(gold[:40]))
    options, heard = ibm.Options(links=tmp_path / "known"), []
    at_once = ibm.train(text[:150], dataclasses.replace(options, tune=folder / "first"), warn=heard.append)
    assert tuning_of(at_once) == tuning_of(ibm.train(text[:150], options).tuned(text, tmp_path / "others"))
    assert len(heard) == 1 and "using only 40 pairs" in heard[0]


def test_tuning_on_nothing_but_taught_links_is_refused_in_any_later_model(tmp_path):
    text, gold = corpus(100)
    (links := tmp_path / "links").write_text(pharaoh(gold[:30]))
    with pytest.raises(ibm.CheckError, match="was taught, with --links"):
        ibm.train(text, ibm.Options(links=links, tune=links), progress=pytest.fail)
    ibm.train(text[:60], ibm.Options(links=links)).save(tmp_path / "model")
    taught = ibm.load(tmp_path / "model")
    for model in (taught, ibm.train(text[60:], start=taught), without_ledger(taught)):
        with pytest.raises(ibm.CheckError, match=r"taught.*--links"):
            model.tuned(text[60:] + text[:30], links, last=True)
    assert tuning_of(without_ledger(ibm.train(text[:60])).tuned(text, links))["pairs"] == 30


@pytest.fixture(scope="module")
def tuned_once(case):
    """On pairs with words that the model lacks, whose ids therefore depend on the text around them."""
    text, _, folder, _ = case
    return ibm.train(text[60:200]).tuned(text, folder / "first")


@pytest.fixture(scope="module")
def tuned_in_format_2(case):
    """The same, as format 2 would have it: with no ledger and no word network."""
    text, _, folder, _ = case
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cross_validation, "_cross_validate_word_network", lambda *_: (None, 1.0))
        return without_ledger(ibm.train(text[60:200]).tuned(text, folder / "first"))


def test_tuning_again_on_the_same_gold_starts_afresh(case, tuned_once, tuned_in_format_2, tmp_path):
    text, gold, folder, _ = case
    assert tuning_of(tuned_once)["aer_after"] < tuning_of(tuned_once)["aer_before"]
    for model in (tuned_once, tuned_in_format_2):
        again = model.tuned(text, folder / "first")
        assert tuning_of(again) == tuning_of(tuned_once)
        assert again.align(text[:99]) == tuned_once.align(text[:99])
    (tmp_path / "part").write_text(pharaoh(gold[50:70]))
    heard = []
    tuned_once.tuned(text[50:], tmp_path / "part", warn=heard.append)
    assert len(heard) == 1 and "without the other 50 pairs" in heard[0]


def test_tuning_on_other_gold_goes_on_from_the_tuned_weights(case, tuned_once):
    text, gold, folder, _ = case
    before = tuning_of(tuned_once.tuned(text, folder / "last", last=True))["aer_before"]
    assert 100 * before == pytest.approx(aer(tuned_once.align(text[-60:]), gold[-60:]), abs=0.1)


def test_a_tuned_model_is_not_measured_on_its_own_gold(case, tuned_once, tuned_in_format_2):
    text, _, folder, _ = case
    for model in (tuned_once, tuned_in_format_2):
        with pytest.raises(ibm.CheckError, match="was tuned on all the 60 pairs"):
            ibm.train(text[:60], ibm.Options(gold=folder / "first"), start=model)


def test_a_pair_that_the_gold_has_twice_is_never_both_learnt_and_held_out(case, tmp_path, monkeypatch):
    text, gold, _, plain = case
    learnt = []

    def note_lines(start, examples, chosen):
        learnt.append(set(examples.lines[chosen].tolist()))
        return start

    monkeypatch.setattr(cross_validation, "_fit_to_examples", note_lines)
    (tmp_path / "gold").write_text(pharaoh(gold[:7] * 2))
    plain.tuned(text[:7] * 2, tmp_path / "gold")
    assert len(learnt) == 5 and all(
        len(lines) == 2 * len({line % 7 for line in lines}) < 14 for lines in learnt
    )


def test_a_model_of_format_1_can_be_tuned():
    old = ibm.load(STORED / "default.ibm.xz")
    assert old.info()["decoder"] == {"name": "blend"}
    assert old.tuned(STORED / "text.tsv", STORED / "classic.links").info()["decoder"]["name"] == "learnt"


def test_sentence_ids_say_which_lines_the_gold_is_for(case, tmp_path):
    text, gold, _, plain = case
    rows = (f"{line + 1} {i + 1} {j + 1}\n" for line in range(5, 300, 5) for i, j in gold[line])
    (tmp_path / "naacl").write_text("".join(rows))
    tuning = plain.tuned(text, tmp_path / "naacl").info()["decoder"]["tuning"]
    assert tuning["pairs"] == 59 and tuning["aer_before"] < 0.2


@pytest.mark.parametrize(
    ("gold", "options", "message"),
    [
        ("0-0\n" * 4, {}, "fewer than 5"),
        ("0-0\n" * 601, {}, "has only 600"),
        ("0-0\n" * 6 + "0-99\n", {"last": True}, "line 600 of the text: the link 0-99"),
        ("0-0\n" * 9, {"schedule": "classic"}, "joint-HMM"),
        ("0-0\n" * 9, {"direction": "forward"}, "both directions"),
    ],
    ids=["few", "many", "outside", "textbook", "one direction"],
)
def test_what_cannot_be_tuned_is_refused(case, tmp_path, gold, options, message):
    (tmp_path / "gold").write_text(gold)
    heard = []
    with pytest.raises(ibm.AlignerError, match=message):
        ibm.train(case[0], ibm.Options(tune=tmp_path / "gold", **options), progress=heard.append)
    assert not any(progress.reports for progress in heard)


@pytest.mark.parametrize(("ids", "lines"), [((1, 2), 10), ((9, 10), 10), ((501, 502), 10), ((1, 3), 2)])
def test_known_links_with_sentence_ids_can_be_for_the_last_lines(tmp_path, ids, lines):
    (tmp_path / "links.naacl").write_text(f"{ids[0]} 1 2 S\n{ids[1]} 3 1 S\n")
    found, links = read_known_links(tmp_path / "links.naacl", lines, True)
    assert found.tolist() == [lines - 2, lines - 1]
    assert (links.source.tolist(), links.target.tolist()) == ([0, 2], [1, 0])


def test_sentence_ids_with_gaps_cannot(tmp_path):
    (tmp_path / "links.naacl").write_text("1 1 2 S\n3 3 1 S\n")
    with pytest.raises(ibm.CheckError, match="with gaps"):
        read_known_links(tmp_path / "links.naacl", 10, True)


def run(folder, *arguments):
    command = [Path(sysconfig.get_path("scripts"), "ibm-align"), *arguments]
    with (folder / "text").open() as text:
        return subprocess.run(command, cwd=folder, stdin=text, capture_output=True, text=True, check=True)


def test_known_links_of_the_last_lines_join_a_sample_and_are_written_as_given(case):
    _, gold, folder, _ = case
    arguments = "--links", "last", "--last", "--sample", "100", "--keep-known", "--format", "jsonl"
    rows = [json.loads(line) for line in run(folder, *arguments).stdout.splitlines()]
    assert [list(map(tuple, row["links"])) for row in rows[-60:]] == gold[-60:]
    assert {value for row in rows[-60:] for value in row["posteriors"]} == {1}
    assert len(rows) == 600 and all(row["links"] and min(row["posteriors"]) < 1 for row in rows[:-60])


def test_the_command_tunes_a_saved_model_on_a_stream_and_reports(case):
    text, gold, folder, plain = case
    plain.save(folder / "model")
    done = run(folder, "-m", "model", "--tune", "first", "--keep-known")
    links = [[tuple(map(int, link.split("-"))) for link in line.split()] for line in done.stdout.splitlines()]
    assert links[:60] == gold[:60]
    assert aer(links[60:], gold[60:]) < aer(plain.align(text[60:]), gold[60:]) - 2
    assert "cross-validated AER" in done.stderr


def test_the_command_refuses_to_tune_a_decoder_that_it_would_not_use(case):
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run(case[2], "--tune", "first", "--symmetrize", "union")
    assert "drop --symmetrize" in caught.value.stderr
