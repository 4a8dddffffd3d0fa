"""The share of a run that more cores cannot speed up: `python -m benchmarks.serial CORPORA_FOLDER`.

First the default runs on all cores, and the time that they stand idle is measured. Then it runs on one
thread, and the CPU time of each piece of work that other threads could do is noted. Those pieces
are dealt out to more cores on paper, where no phase ends sooner than its turns at the GIL allow. The time
with the GIL is sampled. Handing the GIL over is taken to cost nothing, and memory bandwidth to be no limit.
"""

import argparse
import contextlib
import functools
import heapq
import importlib
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ibm_base.runtime.machine import cpu_count

from .corpora import unpack
from .gil_sampler import sample_gil
from .measure import BenchmarkError, measure
from .product import ALIGN, SAMPLE
from .report import print_header, print_row, print_setup

_clock = time.thread_time
_MANY = 32  # The traced run has the batches of so many threads.


@dataclass
class Phase:
    """Pieces of work between two barriers.

    Attributes:
        pieces: The CPU seconds of each piece.
        gil_seconds: The time for which the pieces and the caller hold the GIL.
        caller_seconds: The time of the calling thread, which reads and writes beside the pieces.
        name: The function that the first pieces run.
        serial_before: The time since the last phase ended.
    """

    pieces: list[float] = field(default_factory=list)
    gil_seconds: float = 0.0
    caller_seconds: float = 0.0
    name: str = ""
    serial_before: float = 0.0

    def seconds(self, cores: int) -> float:
        """Predict how long the phase lasts, if each piece goes to the first core that is free."""
        loads = [0.0] * (cores - 1) + [self.caller_seconds]
        for piece in self.pieces:
            heapq.heapreplace(loads, loads[0] + piece)
        return max(*loads, self.gil_seconds)


def _name_function(function: Any) -> str:
    while isinstance(function, functools.partial):  # `Threads` wraps a function that needs a slot.
        function = next(filter(callable, function.args), function.func)
    module = getattr(function, "__module__", "").rpartition(".")[2]
    return f"{module}.{getattr(function, '__qualname__', '')}".replace(".<locals>", "")


class Trace:
    """Stands in for `Threads.map`, `map_ahead` and `fetch_ahead`, and runs their pieces one after another.

    Work that begins while a stream is open belongs to that stream's phase, since they overlap.

    Args:
        gil_samples: The counts that `sample_gil` gives.
    """

    def __init__(self, gil_samples: Any) -> None:
        self.phases: list[Phase] = []
        self._gil_samples = gil_samples
        self._open_calls = 0
        self._began = self._phase_began = self._phase_ended = _clock()
        self._held_before = 0

    @contextlib.contextmanager
    def _join_phase(self, function: Callable[..., Any]) -> Iterator[Phase]:
        if not self._open_calls:
            self._phase_began, self._held_before = _clock(), self._gil_samples[1]
            waited = self._phase_began - self._phase_ended
            self.phases.append(Phase(name=_name_function(function), serial_before=waited))
        phase = self.phases[-1]
        self._open_calls += 1
        try:
            yield phase
        finally:
            self._open_calls -= 1
            if not self._open_calls:
                self._phase_ended = _clock()
                seconds = self._phase_ended - self._phase_began
                phase.caller_seconds = seconds - sum(phase.pieces)
                seconds_per_sample = (self._phase_ended - self._began) / max(sum(self._gil_samples), 1)
                held = self._gil_samples[1] - self._held_before
                phase.gil_seconds = min(held * seconds_per_sample, seconds)

    def _run_piece(self, function: Callable[[Any], Any], item: Any, phase: Phase) -> Any:
        """Run one piece. What it shares out in its turn makes further pieces, before the rest of its own."""
        began, first_inner = _clock(), len(phase.pieces)
        result = function(item)
        phase.pieces.append(_clock() - began - sum(phase.pieces[first_inner:]))
        return result

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """Do as `Threads.map` does."""
        items = list(items)
        with self._join_phase(function) as phase:
            return [self._run_piece(function, item, phase) for item in items]

    def fetch_ahead(self, items: Iterator[Any], threads: Any) -> Iterator[Any]:
        """Do as `read_ahead.fetch_ahead` does. All the fetching in a phase is one piece, on one thread."""
        phase, piece = None, 0
        while True:
            began, fetched = _clock(), list(itertools.islice(items, 1))
            if threads and self._open_calls:
                if phase is not self.phases[-1]:
                    phase, piece = self.phases[-1], len(self.phases[-1].pieces)
                    phase.pieces.append(0.0)
                phase.pieces[piece] += _clock() - began
            if not fetched:
                return
            yield fetched[0]

    def set_aside(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Wrap work that has a thread of its own during training. It joins the longest phase so far."""

        def run(item: Any) -> Any:
            began, result = _clock(), function(item)
            max(self.phases, key=lambda phase: phase.seconds(1)).pieces.insert(0, _clock() - began)
            self._phase_ended += _clock() - began
            return result

        return run

    def map_ahead(
        self, function: Callable[[Any], Any], items: Iterable[Any], threads: Any, is_live: bool = False
    ) -> Iterator[Any]:
        """Do as `read_ahead.map_ahead` does."""
        if threads is None:
            yield from map(function, items)
            return
        with self._join_phase(function) as phase:
            for item in items:
                yield self._run_piece(function, item, phase)


def _run_traced(arguments: list[str], lines: int) -> tuple[float, list[Phase]]:
    """Run ibm-align in this process. Return its CPU time, with that of the imports, and its phases."""
    began = _clock()
    with sample_gil() as samples, contextlib.ExitStack() as stack:
        trace = Trace(samples)
        from ibm_base.runtime import read_ahead, threads
        from ibm_base.text.words.corpus import Corpus

        scale = threads.Threads(_MANY, lines=lines).batch_scale
        stack.enter_context(patch.object(threads.Threads, "batch_scale", scale))
        stack.enter_context(patch.object(Corpus, "_compute_digest", trace.set_aside(Corpus._compute_digest)))
        stack.enter_context(patch.object(threads.Threads, "map", trace.map))
        for name in ("map_ahead", "fetch_ahead"):
            original = getattr(read_ahead, name)
            for module in list(sys.modules.values()):  # Modules that are imported later get the stand-in.
                if vars(module).get(name) is original:
                    stack.enter_context(patch.object(module, name, getattr(trace, name)))
        command = importlib.import_module("ibm_cli.align").command  # Its folder has another name.
        command.main([*arguments, "--threads", "1", "--quiet"], standalone_mode=False)
    return _clock() - began, trace.phases


def _measure_idle_share(arguments: list[str]) -> float:
    before = sum(os.times()[2:4])
    seconds = measure([ALIGN, *arguments]).seconds
    return 1 - (sum(os.times()[2:4]) - before) / (seconds * cpu_count())


def _print_phases(phases: list[Phase], serial: float) -> None:
    print_header("phase", "serial s before", "pieces", "CPU s", "GIL s", "caller s", f"s on {_MANY} cores")
    for phase in phases:
        times = phase.seconds(1), phase.gil_seconds, phase.caller_seconds, phase.seconds(_MANY)
        print_row(
            phase.name, f"{phase.serial_before:.3f}", str(len(phase.pieces)), *map("{:.3f}".format, times)
        )
    print_row("the end", f"{serial - sum(phase.serial_before for phase in phases):.3f}", *[""] * 5)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.serial", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--set", default="hansards-all", help="the set to train on and align")
    parser.add_argument(
        "--phases", action="store_true", help="list each phase, and the serial time before it"
    )
    parser.add_argument("--trace-only", action="store_true", help="skip the run on all cores, which compiles")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            corpus = unpack(options.corpora / options.set, Path(folder))
            measure([ALIGN, *SAMPLE])
            arguments = [str(corpus.source), str(corpus.target), "-o", str(Path(folder, "links"))]
            idle = None if options.trace_only else _measure_idle_share(arguments)
            total, phases = _run_traced(arguments, corpus.pairs)
    except (BenchmarkError, OSError) as error:
        sys.exit(str(error))
    serial = total - sum(phase.seconds(1) for phase in phases)
    print_setup({})
    if idle is not None:
        print(f"The default on {options.set} left the {cpu_count()} cores idle for {idle:.1%} of their time.")
    print(f"One thread took {total:.1f} s of CPU, {serial / total:.1%} of it serial.\n")
    if options.phases:
        _print_phases(phases, serial)
    print_header("cores", "predicted s", "speed-up", "serial or waiting, as in Amdahl's law")
    for cores in (2, 8, _MANY, 128):
        seconds = serial + sum(phase.seconds(cores) for phase in phases)
        share = (seconds / total - 1 / cores) / (1 - 1 / cores)
        print_row(str(cores), f"{seconds:.1f}", f"{total / seconds:.2f}", f"{share:.1%}")


if __name__ == "__main__":
    main()
