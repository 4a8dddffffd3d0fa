"""Keep a checkpoint, from which an interrupted run resumes.

The folder holds the parameters after the last iteration, as a model file, and a small state file that
identifies the run. The state is replaced once the new parameters are safely on disk, and the old parameters
are removed after that. So the folder is consistent whenever the process dies.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from ibm.options import Report, Settings
from ibm.storage import model_file
from ibm.storage.migrations.checkpoints import TrainingRules, find_training_rules, rebuild_plan
from ibm.storage.parameters import Parameters
from ibm.storage.schedule import Iteration
from ibm_base.runtime import system
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.outputs import open_output
from ibm_base.runtime.threads import Threads

_STATE_FILE = "checkpoint.json"
_PARAMETERS_FILE = re.compile(r"checkpoint-[0-9]+\.ibm")


class Checkpoint:
    """The folder of --checkpoint. It is a context manager, and holds the folder's lock until it exits.

    Attributes:
        reports: The reports of each finished iteration. It is empty for a new run.
        rules: The rules of training of the release that began the run.
    """

    def __init__(self, folder: PathLike) -> None:
        """Create or open the folder, lock it, and read its state.

        Raises:
            AlignerError: The folder cannot be written, another run is using it, or its state is damaged.
        """
        self.reports: list[list[Report]] = []
        self.rules = TrainingRules()
        self._plan: list[Iteration] | None = None
        self._folder = Path(folder)
        self._run: dict[str, Any] = {}  # What identifies this run, as fingerprint.py finds it.
        self._saved_run: dict[str, Any] | None = None
        with contextlib.ExitStack() as stack:
            with self._explain_os_errors():
                self._folder.mkdir(parents=True, exist_ok=True)
                self._lock(stack)
            self._read_state()
            self._held = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @contextlib.contextmanager
    def _explain_os_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise AlignerError(
                f"cannot keep a checkpoint in {self._folder}: {reason}; give --checkpoint another folder"
            ) from error

    def _make_damage_error(self, path: Path) -> AlignerError:
        return AlignerError(
            f"{path} is damaged or missing: delete {self._folder / _STATE_FILE} to start afresh"
        )

    def _lock(self, stack: contextlib.ExitStack) -> None:
        try:
            stack.enter_context(system.lock_folder(self._folder))
        except BlockingIOError:
            raise AlignerError(
                f"another run is using the checkpoint in {self._folder}: wait for it, or name another folder"
            ) from None

    def _read_state(self) -> None:
        path = self._folder / _STATE_FILE
        with self._explain_os_errors():
            if not os.access(self._folder, os.W_OK):
                raise OSError(0, "it is not writable")
            if not path.exists():
                return
            data = path.read_bytes()
        try:
            state = json.loads(data)
            if state.pop("checksum") != _compute_checksum(state):
                raise ValueError("checksum")
            self._saved_run = dict(state["run"])
            self.reports = [[Report.from_json(report) for report in each] for each in state["reports"]]
            self.rules = find_training_rules(state)
            self._plan = [Iteration(*iteration) for iteration in state.get("plan") or ()]
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise self._make_damage_error(path) from error

    def recall_plan(self, settings: Settings, after: str | None) -> Callable[[int], list[Iteration]] | None:
        """Return a function from the corpus's cells to the saved run's iterations, or None for a new run.

        Args:
            settings: The run's settings.
            after: The last stage of the model that the run continues from, if there is one.
        """
        if not self.reports:
            return None
        return lambda cells: self._plan or rebuild_plan(settings, cells, after)

    def keep_plan(self, iterations: list[Iteration]) -> None:
        """Save the run's iterations with its state from now on, since a later release may plan otherwise."""
        self._plan = iterations if self.rules.stores_plan else None

    def require_same_run(self, facts: Mapping[str, Any]) -> None:
        """Add to the facts that identify this run, and compare them with those of the saved run.

        A fact that the checkpoint lacks is one that its release did not record, so it is not compared.

        Raises:
            AlignerError: The saved run differs. The message names each fact that does.
        """
        facts = json.loads(json.dumps(facts))  # Compare them as they would be read back, with no tuples.
        self._run.update(facts)
        saved = self._saved_run or {}
        if differences := [name for name in facts if name in saved and saved[name] != facts[name]]:
            raise AlignerError(
                f"the checkpoint in {self._folder} is from a run that differs in {', '.join(differences)}: "
                "repeat that run's command, name another folder, or delete this one to start afresh"
            )

    def _get_parameters_path(self) -> Path:
        return self._folder / f"checkpoint-{len(self.reports)}.ibm"

    def load(self, threads: Threads) -> Parameters:
        """Return the parameters after the last iteration in `reports`.

        Raises:
            AlignerError: Their file is missing or damaged.
        """
        path = self._get_parameters_path()
        if not path.exists():
            raise self._make_damage_error(path)
        try:
            parameters = model_file.load(path, threads)
        except model_file.DamagedModel as error:
            raise self._make_damage_error(path) from error
        self._remove_older_parameters()
        return parameters

    def save(self, parameters: Parameters, reports: list[Report]) -> None:
        """Save the parameters and the reports of one more finished iteration."""
        self.reports.append(reports)
        self._write(self._get_parameters_path(), model_file.to_bytes(parameters))
        state = {
            "run": self._run,
            "plan": self._plan,
            "tokenizer": self.rules.tokenizer,
            "reports": [[report.to_json() for report in reports] for reports in self.reports],
        }
        self._write(
            self._folder / _STATE_FILE, json.dumps({**state, "checksum": _compute_checksum(state)}).encode()
        )
        self._remove_older_parameters()

    def _write(self, path: Path, data: bytes) -> None:
        with open_output(path) as output:
            output.write(data)
        system.sync_folder(self._folder)

    def _remove_older_parameters(self) -> None:
        with self._explain_os_errors():
            for path in self._folder.iterdir():
                if _PARAMETERS_FILE.fullmatch(path.name) and path != self._get_parameters_path():
                    path.unlink()


def _compute_checksum(state: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()
