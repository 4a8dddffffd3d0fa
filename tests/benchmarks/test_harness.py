import sys

import pytest

from benchmarks.__main__ import plan_runs
from benchmarks.measure import BenchmarkError, measure
from benchmarks.scoring import cut_to_gold, find_gold


def test_peak_memory_is_the_commands_own():
    ballast = b"x" * 150_000_000
    small, large = (measure([sys.executable, "-c", f"b'x' * {size}"]) for size in (1, len(ballast)))
    assert small.megabytes < 100 < 150 < large.megabytes


def test_a_failed_command_is_an_error_with_its_message():
    with pytest.raises(BenchmarkError, match="failed\nno luck"):
        measure([sys.executable, "-c", "raise SystemExit('no luck')"])


def test_skips_remove_only_the_runs_they_name_and_eflomal_comes_first():
    plan = plan_runs(["small", "big-1", "big-2"], None, ["giza", "fast", "eflomal"], ["giza,fast:big-*"])
    assert plan == {"small": ["eflomal", "fast", "giza"], "big-1": ["eflomal"], "big-2": ["eflomal"]}


def test_a_misspelt_skip_is_refused():
    with pytest.raises(BenchmarkError, match="'bgi' matches none of big"):
        plan_runs(["big"], None, ["giza"], ["giza:bgi"])


@pytest.mark.parametrize(("dev", "expected"), [(False, "0-0\n1-1\n"), (True, "3-3\n")])
def test_test_pairs_are_the_first_lines_and_dev_pairs_the_last(tmp_path, dev, expected):
    (tmp_path / "test.gold").write_text("0-0\n0-0\n")
    (tmp_path / "dev.gold").write_text("0-0\n")
    (tmp_path / "links").write_text("0-0\n1-1\n2-2\n3-3\n")
    assert cut_to_gold(tmp_path / "links", 4, find_gold(tmp_path, 4, dev)).read_text() == expected
