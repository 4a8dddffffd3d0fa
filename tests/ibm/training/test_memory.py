import re
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import ibm.training.memory_guard
from benchmarks.measure import measure
from ibm import AlignerError, Files, Options, UsageError, train
from ibm.model import get_aligner
from ibm.options import Settings
from ibm.storage.model_file import to_bytes
from ibm.training.data.training_data import TrainingData
from ibm.training.memory_budget import estimate_memory_needs
from ibm_base.runtime.sizes import GIGABYTE, MEGABYTE, format_size, parse_size
from ibm_base.text.reading import read_token_lists
from ibm_base.text.words.corpus import read_corpus

SAMPLE = [Path(__file__).parents[3] / "data" / name for name in ("sample.en", "sample.fr")]
SCRIPTS = Path(sysconfig.get_path("scripts"))


def wide_pairs(lines):
    """Word for word translations, in which nearly every cell is a new word pair."""
    rows = np.random.default_rng(0).integers(0, 5000, (lines, 40)).tolist()
    return [([f"s{word}" for word in row], [f"t{word}" for word in row]) for row in rows]


def advised_size(text, **options):
    with pytest.raises(AlignerError, match="too small") as refusal:
        train(text, Options(memory="1M", **options))
    return re.search(r"give --memory (\S+) or more", str(refusal.value))[1]


@pytest.mark.parametrize(
    ("text", "size"),
    [("4G", 4 * GIGABYTE), ("1.5 gib", 1536 * MEGABYTE), ("800MB", 800 * MEGABYTE), (123, 123)],
)
def test_sizes_are_in_powers_of_1024(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "0", "-1G", "lots", "4X", "1e9", True])
def test_a_malformed_size_is_bad_usage(text):
    with pytest.raises(UsageError, match="such as 800M"):
        Options(memory=text)


@pytest.mark.parametrize("size", [401 * MEGABYTE, GIGABYTE - 1, GIGABYTE + 1, 777 * GIGABYTE + 5])
def test_an_advised_size_is_rounded_to_the_safe_side(size):
    assert parse_size(format_size(size)) <= size <= parse_size(format_size(size, round_up=True))


def test_an_ample_bound_changes_nothing_and_leaves_no_file(tmp_path):
    bounded = train(Files(*SAMPLE), Options(memory="2G", temp_dir=tmp_path))
    assert to_bytes(get_aligner(bounded).parameters) == to_bytes(
        get_aligner(train(Files(*SAMPLE))).parameters
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("schedule", ["default", "5xM1"])
def test_the_advised_size_caps_the_table_alike_at_any_thread_count_and_still_learns(schedule):
    pairs = wide_pairs(1500)
    size = parse_size(advised_size(pairs, schedule=schedule)) + 40 * MEGABYTE
    models = [train(pairs, Options(schedule=schedule, memory=size, pruning=False, threads=n)) for n in (1, 3)]
    one, three = (get_aligner(model).parameters for model in models)
    assert to_bytes(one) == to_bytes(three)
    assert one.lexicon.translation.pairs.size < 800_000  # Of 2.3 million that co-occur.
    links = [link for line in models[0].align(pairs[-100:]) for link in line]
    assert sum(i == j for i, j in links) > 0.9 * 4000


def test_the_peak_stays_below_the_advised_size_which_an_unbounded_run_exceeds(tmp_path):
    pairs = wide_pairs(12_000)
    (tmp_path / "text").write_text("".join(f"{' '.join(s)} ||| {' '.join(t)}\n" for s, t in pairs))
    size = advised_size(pairs, schedule="2xM1")
    command = [SCRIPTS / "ibm-train", tmp_path / "text", "--schedule", "2xM1", "--threads", "64"]
    command += ["-o", tmp_path / "model", "--alignments", tmp_path / "links"]
    bounded, unbounded = measure([*command, "--memory", size]), measure(command)
    assert bounded.megabytes < parse_size(size) / 1e6 < unbounded.megabytes


def test_long_pairs_leave_room_for_fewer_threads():
    def threads(long_pairs):
        corpus = read_corpus(read_token_lists([(["a"], ["b"]), *[(["a"] * 2000, ["b"])] * long_pairs]))
        return estimate_memory_needs(TrainingData(corpus), Settings(), None).divide(GIGABYTE).threads

    assert threads(9) < 4 < threads(1) < threads(0)


def test_a_long_pair_outside_the_sample_is_budgeted_for():
    short, long = [(["a"], ["b"])] * 999, [(["a"] * 2000, ["b"])]
    assert parse_size(advised_size(short + long, sample=1)) > parse_size(advised_size(short, sample=1)) + 1e8


def test_a_table_too_large_for_the_machine_is_refused_before_training_with_a_size_that_works(monkeypatch):
    pairs, heard = wide_pairs(16_000), []
    monkeypatch.setattr(ibm.training.memory_guard, "memory_limit", lambda: 600 * MEGABYTE)
    monkeypatch.setattr(ibm.training.memory_guard, "resident_bytes", lambda: 300 * MEGABYTE)
    with pytest.raises(AlignerError, match=r"cannot fit in the 600M .* give --memory 480M"):
        train(pairs, Options(schedule="M1"), progress=heard.append)
    assert heard == []
    train(pairs, Options(schedule="M1", memory="480M"))


def test_a_text_too_large_for_the_machine_is_refused_as_it_is_read(monkeypatch):
    read = []

    def endless():
        while True:
            read.append(None)
            yield ["word"] * 40, ["mot"] * 40

    monkeypatch.setattr(ibm.training.memory_guard, "memory_limit", lambda: 5 * GIGABYTE)
    monkeypatch.setattr(ibm.training.memory_guard, "resident_bytes", lambda: len(read) * MEGABYTE)
    with pytest.raises(AlignerError, match="lines show: give --memory 4G"):
        train(endless())


def test_an_unusable_temporary_folder_is_named(tmp_path):
    with pytest.raises(AlignerError, match=r"missing.*--temp-dir"):
        train(Files(*SAMPLE), Options(memory="1G", temp_dir=tmp_path / "missing"))


def test_a_killed_run_leaves_no_temporary_file(tmp_path):
    command = [SCRIPTS / "ibm-align", "--memory", "1G", "--sample", "99", "--temp-dir", tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"a ||| b\n" * 200_000)  # More than a pipe holds, so reading has begun.
        process.stdin.flush()
        files = [path.readlink() for path in Path(f"/proc/{process.pid}/fd").glob("*")]
        process.kill()
    assert any(file.parent == tmp_path for file in files) or not files
    assert list(tmp_path.iterdir()) == []
