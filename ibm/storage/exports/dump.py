"""Write the tables before training and after each iteration, so that EM can be followed step by step."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from ibm.options import parse_direction
from ibm.storage.exports.entries import EntrySelection
from ibm.storage.exports.folders import write_folder
from ibm.storage.exports.giza import make_giza_files
from ibm.storage.exports.lexicons import TSV_WITH_NULL, format_lexicon
from ibm.storage.exports.readable import make_readable_files
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import DIRECTIONS
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.suffixes import check_suffix
from ibm_base.runtime.warning_log import warn, warnings_to

_SUBFOLDER_NAME = re.compile(r"[0-9]{3,}-[\w-]+")
_TABLE_NAME = re.compile(r"(forward|reverse)\.((\w+\.)?tsv|\w+\.final|trn\..*|extras\.json)")


class TableDump:
    """A folder that gets a subfolder for each iteration, such as `000-start` and `001-M1`."""

    def __init__(self, folder: PathLike) -> None:
        """Make the folder now, so that `AlignerError` is raised before training if it cannot be made."""
        check_suffix(folder, ())
        self._folder = Path(folder)
        self._warnings_given: set[str] = set()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise AlignerError(
                f"cannot make the folder {folder} for --dump-tables: {error.strerror}; name another"
            ) from error

    def write(self, parameters: Parameters, iterations_done: int) -> None:
        """Write the tables as they stand. A warning that an earlier iteration gave is not repeated."""
        messages: list[str] = []
        with warnings_to(messages.append):
            self._write(parameters, iterations_done)
        for message in messages:
            if message not in self._warnings_given:
                self._warnings_given.add(message)
                warn(message)

    def _write(self, parameters: Parameters, iterations_done: int) -> None:
        if not iterations_done:
            self._remove_earlier_run()
        files: dict[str, Iterable[bytes] | None] = {}
        for direction in parse_direction(parameters.settings.direction):
            prefix = DIRECTIONS[direction]
            files[f"{prefix}.tsv"] = format_lexicon(parameters, TSV_WITH_NULL, direction, EntrySelection())
            files |= make_giza_files(parameters, direction, EntrySelection(), prefix, every_spelling=False)
            files |= make_readable_files(parameters, direction, prefix, has_counts=iterations_done > 0)
        stage = parameters.last_stage if iterations_done else "start"
        write_folder(self._folder / f"{iterations_done:03}-{stage}", files)

    def _remove_earlier_run(self) -> None:
        """Remove the tables of an earlier run, which would pass for this run's. Other files stay."""
        for subfolder in self._folder.iterdir():
            if _SUBFOLDER_NAME.fullmatch(subfolder.name) and subfolder.is_dir():
                for file in subfolder.iterdir():
                    if _TABLE_NAME.fullmatch(file.name):
                        file.unlink()
                with contextlib.suppress(OSError):
                    subfolder.rmdir()
