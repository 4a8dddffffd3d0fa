import json
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import ibm
import symmetrize
from ibm_cli.train import command

DATA = Path(__file__).parents[3] / "data"
FILES, GOLD = ibm.Files(DATA / "sample.en", DATA / "sample.fr"), DATA / "sample.gold"
HELD_OUT = [
    (["the", "house", "."], ["la", "maison", "zork", "."]),
    ([], ["x"]),
    (["my", "dog"], ["mon", "chien"]),
]


def watched(warn=None, **options):
    reports = []
    model = ibm.train(
        FILES, ibm.Options(**options), progress=lambda news: reports.extend(news.reports), warn=warn
    )
    return model, reports


@pytest.mark.parametrize("schedule", ["default", "2xM1 M2 M3"])
def test_the_last_reports_describe_the_finished_model(schedule):
    model, reports = watched(schedule=schedule, held_out=HELD_OUT, gold=GOLD)
    scores = model.scores(HELD_OUT)[[0, 2]]
    expected = [
        math.exp(-np.average(scores[:, 0], weights=[4, 2])),
        math.exp(-np.average(scores[:, 1], weights=[3, 2])),
    ]
    assert [report.held_out_perplexity for report in reports[-2:]] == pytest.approx(expected)
    assert reports[-1].aer == symmetrize.aer(model.align(FILES), GOLD, where="first").aer < reports[0].aer


def test_holding_out_the_training_text_foretells_the_next_iteration_s_perplexity():
    _, reports = watched(schedule="3xM1", direction="reverse", held_out=FILES)
    assert [report.held_out_perplexity for report in reports[:-1]] == pytest.approx(
        [report.perplexity for report in reports[1:]], rel=1e-5
    )


@pytest.mark.parametrize("schedule", ["default", "classic"])
def test_watching_does_not_change_the_model(schedule, tmp_path):
    watched(schedule=schedule, held_out=iter(HELD_OUT), gold=GOLD)[0].save(tmp_path / "watched")
    watched(schedule=schedule)[0].save(tmp_path / "plain")
    assert (tmp_path / "watched").read_bytes() == (tmp_path / "plain").read_bytes()


def test_gold_that_counts_from_one_gets_one_warning(tmp_path):
    lines = (" ".join(f"{i + 1}-{j + 1}" for i, j in line) for line in symmetrize.load_links(GOLD))
    (tmp_path / "gold").write_text("\n".join(lines))
    warnings = []
    watched(warnings.append, gold=tmp_path / "gold")
    assert len(warnings) == 1 and "from 1" in warnings[0] and "ibm-sym convert" in warnings[0]


def test_gold_longer_than_the_text_is_refused():
    with pytest.raises(ibm.AlignerError, match=r"sample\.gold has 50 lines but the text has only 3"):
        ibm.train(HELD_OUT, ibm.Options(gold=GOLD))


@pytest.mark.parametrize("held_out", [[], [([], ["x"])]])
def test_held_out_text_without_a_pair_is_refused(held_out):
    with pytest.raises(ibm.AlignerError, match="held-out text has no pair"):
        watched(held_out=held_out)


def test_the_command_logs_what_it_watches(tmp_path):
    source, target = map(str, FILES.paths)
    watching = [
        "--held-out",
        source,
        "--held-out",
        target,
        "--gold",
        str(GOLD),
        "--log",
        str(tmp_path / "log"),
    ]
    result = CliRunner().invoke(command, [source, target, "-o", str(tmp_path / "model"), *watching])
    last = json.loads((tmp_path / "log").read_text().splitlines()[-1])
    report = watched(held_out=FILES, gold=GOLD)[1][-1]
    assert (last["aer"], last["held_out_perplexity"]) == (report.aer, report.held_out_perplexity)
    assert "held-out" in result.stderr and f"AER {100 * report.aer:5.2f}" in result.stderr
