import hashlib
import sys

import pytest

from benchmarks import serial
from benchmarks.gil_sampler import sample_gil
from benchmarks.serial import Phase, Trace
from ibm_base.runtime.threads import Threads


def test_a_phase_lasts_as_long_as_its_busiest_core_or_its_turns_at_the_gil():
    phase = Phase([4, 1, 1, 1], gil_seconds=1, caller_seconds=1)
    assert [phase.seconds(cores) for cores in (1, 2, 32)] == [8, 4, 4]
    assert Phase([1] * 64, gil_seconds=6, caller_seconds=1).seconds(32) == 6
    assert Phase([1] * 64, gil_seconds=1, caller_seconds=5).seconds(32) == 5


def test_streams_that_overlap_are_one_phase_and_each_second_counts_once(monkeypatch):
    now = [0]
    monkeypatch.setattr(serial, "_clock", lambda: now[0])
    trace, threads = Trace([0, 0]), Threads(1)

    def work(seconds):
        now[0] += seconds
        return seconds

    work(7)

    def share_out(seconds):
        work(seconds)
        return trace.map(work, [seconds * 2] * 2)

    for _ in trace.map_ahead(share_out, trace.map_ahead(work, [1, 3], threads), threads):
        work(10)
    work(3)
    trace.map(work, [5, 6])
    found = [(phase.serial_before, phase.pieces, phase.caller_seconds) for phase in trace.phases]
    assert found == [(7, [1, 2, 2, 1, 3, 6, 6, 3], 20), (3, [5, 6], 0)]


def test_all_that_one_thread_fetches_ahead_is_one_piece(monkeypatch):
    now = [0]
    monkeypatch.setattr(serial, "_clock", lambda: now[0])
    trace, threads = Trace([0, 0]), Threads(1)

    def fetch():
        for seconds in (1, 2, 3):
            now[0] += seconds
            yield seconds

    list(trace.map_ahead(str, trace.fetch_ahead(fetch(), threads), threads))
    assert [(phase.pieces, phase.caller_seconds) for phase in trace.phases] == [([6, 0, 0, 0], 0)]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no timer of CPU time")
def test_the_sampler_sees_whether_the_gil_is_held():
    data = bytes(1 << 22)
    for holds_gil, work in enumerate([lambda: hashlib.sha256(data), lambda: sum(range(10_000))]):
        with sample_gil() as samples:
            while sum(samples) < 12:
                work()
        assert samples[holds_gil] > samples[1 - holds_gil]
