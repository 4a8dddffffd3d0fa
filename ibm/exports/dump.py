"""The tables as they stand before training and after each iteration, for following EM step by step."""

import contextlib
import functools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bitext.errors import AlignerError
from bitext.streams import PathLike, Warn
from ibm.engine.lattice import DIRECTIONS
from ibm.exports.entries import Selection
from ibm.exports.folders import write_folder
from ibm.exports.giza import giza_files
from ibm.exports.lexicons import FORMATS, encoded, rows_of
from ibm.exports.words import writable, writable_entries
from ibm.options.settings import direction_numbers
from ibm.state.parameters import Parameters

_STEP = re.compile(r"[0-9]{3,}-[\w-]+")


def _translations(parameters: Parameters, direction: int, warn: Warn) -> Iterator[bytes]:
    """The `tsv` export, with the empty word too."""
    form, source, target = FORMATS["tsv"], *parameters.vocabularies[:: -1 if direction else 1]
    kept = writable(source, form.separators, warn, "NULL"), writable(target, form.separators, warn)
    entries = writable_entries(parameters, direction, Selection(), *kept, empty=True)
    return encoded(form.lines(rows_of(entries, [*source.words, "NULL"], target.words)))


class TableDump:
    """A folder that gets a subfolder for each iteration, such as `000-start` and `001-M1`."""

    def __init__(self, folder: PathLike, warn: Warn) -> None:
        self._folder = Path(folder)
        self._warn = functools.cache(warn)  # Each iteration would repeat the last one's warnings.
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise AlignerError(
                f"cannot make the folder {folder} for --dump-tables: {error.strerror}; name another"
            ) from error

    def write(self, parameters: Parameters, iterations_done: int) -> None:
        if not iterations_done:
            self._remove_earlier_run()
        files: dict[str, Iterable[bytes] | None] = {}
        for direction in direction_numbers(parameters.settings.direction):
            prefix = DIRECTIONS[direction]
            files[f"{prefix}.tsv"] = _translations(parameters, direction, self._warn)
            for name, pieces in giza_files(parameters, direction, Selection(), self._warn).items():
                files[prefix + name.removeprefix("model")] = pieces
        stage = parameters.last_stage if iterations_done else "start"
        write_folder(self._folder / f"{iterations_done:03}-{stage}", files)

    def _remove_earlier_run(self) -> None:
        """Its tables would pass for this run's. Other files stay."""
        for step in self._folder.iterdir():
            if _STEP.fullmatch(step.name) and step.is_dir():
                for file in step.iterdir():
                    if re.fullmatch(r"(forward|reverse)\.(tsv|\w+\.final|trn\..*)", file.name):
                        file.unlink()
                with contextlib.suppress(OSError):
                    step.rmdir()
