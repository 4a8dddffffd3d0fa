"""Watch over the EM loop: report progress, measure the model, dump its tables and keep a checkpoint.

None of this changes what is learnt, so it is kept out of `em.py`.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ibm.options import Progress, Report, Traffic
from ibm.storage.parameters import Parameters
from ibm.storage.schedule import Iteration
from ibm.tables.translation import write_out_rough_probabilities
from ibm.training.checkpoint import Checkpoint
from ibm.training.validation import ModelValidator
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.vocabulary import Vocabulary

if TYPE_CHECKING:
    from ibm.storage.exports.dump import TableDump

ProgressListener = Callable[[Progress], None]


@dataclass
class RunMonitor:
    """All that happens before, between and after the iterations of one run.

    Attributes:
        iterations: The run's plan.
        lines: The number of lines in the corpus.
        threads: The threads to load and measure the model on.
        on_progress: Is called as the E-step advances, and with the reports of each finished iteration.
        validator: Measures the model for --held-out and --gold.
        check_table_size: Raises if a translation table with so many word pairs cannot fit in memory.
        checkpoint: The folder of --checkpoint, if it was given.
        dump: The folder of --dump-tables, if it was given.
        get_traffic: Returns the bytes that the last E-step moved, or None without a cluster.
        iterations_done: The number of finished iterations, including those that a checkpoint restored.
    """

    iterations: list[Iteration]
    lines: int
    threads: Threads
    on_progress: ProgressListener
    validator: ModelValidator
    check_table_size: Callable[[int], None]
    checkpoint: Checkpoint | None
    dump: "TableDump | None"
    get_traffic: Callable[[], Traffic | None]
    iterations_done: int = field(default=0, init=False)
    # These describe the iteration that is under way.
    _lines_done: int = field(default=0, init=False)
    _earlier_records: int = field(default=0, init=False)
    _start_time: float = field(default=0.0, init=False)

    def begin_run(
        self,
        initialize: Callable[[Callable[[int], None]], Parameters],
        vocabularies: tuple[Vocabulary, Vocabulary],
    ) -> Parameters:
        """Return the parameters to go on from: the checkpoint's if it has any, or else new ones.

        Args:
            initialize: Makes new parameters, given `check_table_size`.
            vocabularies: The text's. They replace the checkpoint's equal copy, which saves its memory.
        """
        if self.checkpoint and self.checkpoint.reports:
            parameters = replace(self.checkpoint.load(self.threads), vocabularies=vocabularies)
            for reports in self.checkpoint.reports:
                self._report_iteration(reports, is_restored=True)
            return parameters
        parameters = initialize(self.check_table_size)
        if self.dump:
            if not parameters.history:
                write_out_rough_probabilities(parameters.lexicon.translation)
            self.dump.write(parameters, 0)
        return parameters

    def begin_iteration(self, parameters: Parameters) -> None:
        """Stop if the table has outgrown the memory, and otherwise start the iteration's clock."""
        self.check_table_size(parameters.lexicon.translation.pairs.size)
        self._lines_done, self._earlier_records = 0, len(parameters.history)
        self._start_time = time.perf_counter()

    def count_lines(self, lines: int) -> None:
        """Report that the E-step has done so many more lines."""
        self._lines_done += lines
        done = (self.iterations_done + self._lines_done / self.lines) / len(self.iterations)
        self.on_progress(Progress(done, self.iterations[self.iterations_done].stage))

    def end_iteration(self, parameters: Parameters, finish: Callable[[Parameters], Parameters]) -> None:
        """Measure, dump, save and report the result of an iteration.

        Args:
            parameters: The result.
            finish: Makes parameters ready to align with, which measuring them needs.
        """
        seconds, number = time.perf_counter() - self._start_time, self.iterations_done + 1
        records = parameters.history[self._earlier_records :]
        reports = [Report(*record, seconds, traffic=self.get_traffic()) for record in records]
        if self.validator.has_data:
            is_last = number == len(self.iterations)
            reports = self.validator.measure(reports, finish(parameters), self.threads, is_last)
        if self.dump:
            self.dump.write(parameters, number)
        if self.checkpoint:
            self.checkpoint.save(parameters, reports)
        self._report_iteration(reports, is_restored=False)

    def _report_iteration(self, reports: list[Report], is_restored: bool) -> None:
        self.iterations_done += 1
        done = self.iterations_done / len(self.iterations)
        self.on_progress(Progress(done, reports[0].stage, tuple(reports), is_restored))
