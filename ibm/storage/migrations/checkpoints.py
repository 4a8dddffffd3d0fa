"""Resume the checkpoints of earlier releases.

A run must end by the rules that it began with, or its first and last iterations would not fit together.
Release 1 (format 1) differs from the later ones in three ways, which `TrainingRules` lists. Releases 1 and 2
had only the first tokenizer, so their checkpoints do not name it.

A checkpoint also names its run, and refuses to resume any other. So that the names from all releases can be
compared, the settings and the --from model are still identified exactly as format 1 identified them.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from ibm.options import Settings
from ibm.storage import model_file
from ibm.storage.parameters import Parameters
from ibm.storage.schedule import Iteration, parse
from ibm_base.text.options import FIRST_TOKENIZER, TOKENIZER

_FORMAT_1_SETTINGS = (
    *("schedule", "direction", "null", "fold_case", "smoothing", "pruning", "max_length"),
    *("p1", "transfer", "init", "seed", "pegging", "classes"),
)
# Each preset's schedule, how many of its iterations read a sample, and that sample's size in cells.
_FORMAT_1_PRESETS = {
    "default": ("3×joint-M1, 3×joint-HMM", 4, 64_000_000),
    "fast": ("2×joint-M1, 1×joint-HMM", 2, 12_000_000),
}
_FORMAT_1_TINY_CELLS = 120_000  # On a smaller corpus, the default dropped its first and last iterations.


class TrainingRules(NamedTuple):
    """The rules of training that have changed between releases. The defaults are those of this release."""

    has_max_length_by_stage: bool = True  # Whether the default of --max-length depends on the stages.
    skips_repeats: bool = True  # Whether joint stages leave out repeated pairs and untranslated copies.
    stores_plan: bool = True  # Whether the checkpoint lists the run's iterations.
    tokenizer: str = TOKENIZER  # The one for raw text, unless the run continues a model that has its own.


def find_training_rules(state: Mapping[str, Any]) -> TrainingRules:
    """Return the rules of the release that began a run, given the contents of its `checkpoint.json`."""
    is_format_1 = state["reports"] and not state.get("plan")
    rules = TrainingRules(tokenizer=state.get("tokenizer", FIRST_TOKENIZER))
    if is_format_1:
        return rules._replace(has_max_length_by_stage=False, skips_repeats=False, stores_plan=False)
    return rules


def rebuild_plan(settings: Settings, cells: int, after: str | None) -> list[Iteration]:
    """Return the iterations of a run whose checkpoint does not list them, as release 1 planned them.

    Args:
        settings: The run's settings.
        cells: The corpus's size: the sum, over its pairs, of source length times target length.
        after: The last stage of the model that the run continues from, if there is one.
    """
    preset = settings.schedule.strip().lower()
    schedule, sampled, sample_cells = _FORMAT_1_PRESETS.get(preset, (settings.schedule, 0, cells))
    stages = parse(schedule, after)
    if preset == "default" and cells < _FORMAT_1_TINY_CELLS:
        stages = stages[1:-1]
    share = min(sample_cells / cells, 1.0)
    return [Iteration(stage, share if number < sampled else 1.0) for number, stage in enumerate(stages)]


def identify_settings(settings: Settings) -> dict[str, Any]:
    """Return the settings that format 1 had, by name. The later ones show in the digest of the text."""
    return {name: value for name, value in asdict(settings).items() if name in _FORMAT_1_SETTINGS}


def identify_model(parameters: Parameters) -> str:
    """Return the SHA-256 digest of the file that format 1 would have written for a model."""
    description = {"format": 1, **model_file.describe_run(parameters)}
    description["settings"] = identify_settings(parameters.settings)
    contents = model_file.pack(description, dict(model_file.list_table_arrays(parameters)))
    return hashlib.sha256(contents).hexdigest()
