"""Declare the options of training, for every command that can train a model.

Only the options that the user typed are passed on, so their defaults and checks are those of `ibm.Options`.
"""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import click
from click.core import ParameterSource

import ibm
from ibm.options import INITS, INPUT_FILES, MOST_CLASSES, PRESETS, TRANSFERS
from ibm_base.runtime.suffixes import check_suffix
from ibm_base.text.options import USER_OPTIONS

from .headings import Heading
from .paths import FILE
from .text import TextInputs

_DEFAULTS = ibm.Options()


@dataclass(frozen=True)
class TrainingArguments:
    """What the command line says about training.

    Attributes:
        options: The options for `ibm.train`.
        start: The path of the model to continue from.
        log: The path of the log to write.
        inputs: The files that training reads besides the text, which no output may replace.
        flags: The flags that were given and that only training can use, to refuse beside a saved model.
    """

    options: ibm.Options
    start: str | None
    log: str | None
    inputs: tuple[str | None, ...]
    flags: tuple[str, ...]

    def load_start(self) -> "ibm.Model | None":
        """Load the model to continue from, if there is one."""
        return None if self.start is None else ibm.load(self.start)


def make_files(text: TextInputs, paths: tuple[str, ...] | None = None) -> ibm.Files:
    """Return the command's text as `ibm.Files`, or other `paths` to read alike, but for the columns."""
    reading = {name: getattr(text.options, name) for name in USER_OPTIONS}
    if paths:
        reading |= {"columns": None, "id_column": None}
    return ibm.Files(*(paths or text.paths), **reading)


def _parse_p1(context: click.Context, option: click.Parameter, value: str | None) -> float | None:
    try:
        return None if value is None or value == "learn" else float(value)
    except ValueError:
        raise click.BadParameter("give a probability such as 0.02, or the word learn") from None


def _off_switch(flag: str, name: str, help_text: str) -> Callable[..., Any]:
    """Declare a flag that sets the option called `name` to False."""
    return Heading.TRAINING.option(
        flag, name, is_flag=True, callback=lambda _, __, given: not given, help=help_text
    )


# The keys are the fields of `ibm.Options`, and "start" and "log".
_PARAMETERS = {
    "schedule": click.option(
        "--schedule",
        metavar="SCHEDULE",
        default=_DEFAULTS.schedule,  # `first_run` reads it to decide which kernels to compile ahead.
        help=f"Which models to train, and for how many iterations: a preset ({', '.join(PRESETS)}), or "
        "stages such as '5xM1, 5xM2, transfer, 3xM3'.",
    ),
    "start": Heading.TRAINING.option(
        "--from",
        "start",
        metavar="MODEL",
        type=FILE,
        help="Continue training this saved model, with later stages or on new text.",
    ),
    "fold_case": _off_switch("--keep-case", "fold_case", "Treat `The` and `the` as different words."),
    "max_length": Heading.TRAINING.option(
        "--max-length",
        metavar="N",
        type=int,
        help="Do not train on pairs with more than N tokens on a side. They are still aligned.  [default: "
        "2048, or 256 if the schedule has a stage that is not joint]",
    ),
    "null": _off_switch(
        "--no-null",
        "null",
        "Train without the NULL word, so that each direction links every word that it generates.",
    ),
    "smoothing": _off_switch(
        "--no-smoothing",
        "smoothing",
        "Do not smooth the tables of positions and fertilities, as in plain EM.",
    ),
    "pruning": _off_switch("--no-pruning", "pruning", "Keep unlikely word pairs in the translation table."),
    "init": Heading.TRAINING.option(
        "--init",
        type=click.Choice(INITS),
        help=f"The translation probabilities that training starts from.  [default: {_DEFAULTS.init}]",
    ),
    "seed": Heading.TRAINING.option(
        "--seed",
        metavar="N",
        type=int,
        help=f"The random seed for `--init random` and --sample.  [default: {_DEFAULTS.seed}]",
    ),
    "dictionary": Heading.GUIDING.option(
        "--dictionary",
        metavar="FILE",
        type=FILE,
        help="Train with these known translations: a source and a target term on each line, or a glossary.",
    ),
    "links": Heading.GUIDING.option(
        "--links",
        metavar="FILE",
        type=FILE,
        help="Train with these known links for the text's first lines. Leave a line empty if its links are "
        "not known.",
    ),
    "tune": Heading.GUIDING.option(
        "--tune",
        metavar="GOLD",
        type=FILE,
        help="Tune the link classifier to follow the conventions of these gold links for the text's first "
        "lines.",
    ),
    "last": Heading.GUIDING.option(
        "--last",
        is_flag=True,
        help="The files of --links, --tune and --gold are for the text's last lines instead.",
    ),
    "weights": Heading.GUIDING.option(
        "--weights",
        metavar="FILE",
        type=FILE,
        help="A file with a number for each pair, which says how much it counts in training.",
    ),
    "gold": Heading.WATCHING.option(
        "--gold",
        metavar="FILE",
        type=FILE,
        help="Report each iteration's alignment error rate (AER) against these gold links for the text's "
        "first lines.",
    ),
    "held_out": Heading.WATCHING.option(
        "--held-out",
        metavar="FILE",
        type=FILE,
        multiple=True,
        help="Report each iteration's perplexity on this text. Give it twice for a source and a target file.",
    ),
    "log": Heading.WATCHING.option(
        "--log",
        metavar="FILE",
        type=FILE,
        help="Write each iteration's likelihood, perplexity and time, as JSON lines.",
    ),
    "dump_tables": Heading.WATCHING.option(
        "--dump-tables",
        metavar="DIR",
        type=FILE,
        help="Write the model's tables into this folder, at the start and after each iteration.",
    ),
    "memory": Heading.LARGE_CORPORA.option(
        "--memory",
        metavar="SIZE",
        help="Train within this much memory, such as 4G, by keeping the text on disk and limiting the "
        "translation table's size.",
    ),
    "sample": Heading.LARGE_CORPORA.option(
        "--sample",
        metavar="N",
        type=int,
        help="Train on N pairs drawn at random. All pairs are still aligned.",
    ),
    "checkpoint": Heading.LARGE_CORPORA.option(
        "--checkpoint",
        metavar="DIR",
        type=FILE,
        help="Save the training in this folder after each iteration. If the run is interrupted, the same "
        "command resumes it.",
    ),
    "temp_dir": Heading.LARGE_CORPORA.option(
        "--temp-dir",
        metavar="DIR",
        type=FILE,
        help="Keep the text in temporary files in this folder, and not in memory or in TMPDIR.",
    ),
    "cluster": Heading.LARGE_CORPORA.option(
        "--cluster",
        metavar="ADDRESS",
        help="Run on the workers of the Dask scheduler at ADDRESS, or with local:N on N processes of this "
        "machine.",
    ),
    "p1": Heading.FERTILITY_MODELS.option(
        "--p1",
        metavar="X|learn",
        callback=_parse_p1,
        help="The probability that a word is followed by a spurious one, which NULL generates. With "
        f"`learn`, training estimates it.  [default: {_DEFAULTS.p1}]",
    ),
    "transfer": Heading.FERTILITY_MODELS.option(
        "--transfer",
        type=click.Choice(TRANSFERS),
        help="How Model 3's fertilities start: from the previous stage's link posteriors, from all "
        f"alignments counted alike, or uniform.  [default: {_DEFAULTS.transfer}]",
    ),
    "pegging": Heading.FERTILITY_MODELS.option(
        "--pegging",
        is_flag=True,
        help="Search more alignments, by also hill climbing with each link held fixed. This is slow.",
    ),
    "classes": Heading.FERTILITY_MODELS.option(
        "--classes",
        metavar="N",
        type=int,
        help=f"The number of word classes to induce for Models 4 and 5, up to {MOST_CLASSES}.  [default: "
        f"{_DEFAULTS.classes}]",
    ),
    "source_classes": Heading.FERTILITY_MODELS.option(
        "--source-classes",
        metavar="FILE",
        type=FILE,
        help="Read the source words' classes from this file, in the format of mkcls.",
    ),
    "target_classes": Heading.FERTILITY_MODELS.option(
        "--target-classes", metavar="FILE", type=FILE, help="Read the target words' classes from this file."
    ),
}
_ALSO_FOR_SAVED_MODELS = ("temp_dir", "cluster", "tune", "last")

KEEP_KNOWN = Heading.LINKS.option(
    "--keep-known",
    is_flag=True,
    help="For the pairs that have known links, write their sure links and not the model's. They come "
    "from --links, or else from --tune.",
)


def train_options(function: Callable[..., None], names: Collection[str] = _PARAMETERS) -> Callable[..., None]:
    """Add the options to a command, which receives them as one `TrainingArguments` named `training`.

    Put this decorator below `text_options`. `names` chooses the options, and the default is all.
    """

    @functools.wraps(function)
    def command(text: TextInputs, **others: Any) -> None:
        values = {name: others.pop(name) for name in names}
        function(text=text, training=_collect_arguments(text, values, _choose_direction(others)), **others)

    for name in reversed(list(names)):
        command = _PARAMETERS[name](command)
    return command


def _choose_direction(arguments: dict[str, Any]) -> str | None:
    """Return the direction to train: that of --direction, or both if the other's Viterbi links are wanted."""
    direction = arguments.get("direction")
    other = "reverse" if direction == "forward" else "forward"
    return "both" if direction and arguments.get(other) else direction


def _collect_arguments(text: TextInputs, values: dict[str, Any], direction: str | None) -> TrainingArguments:
    """Build and check the options from those of click's `values` that the user gave."""
    context = click.get_current_context()
    given, flags = {}, []
    for parameter in context.command.params:
        name = str(parameter.name)
        if name in values and context.get_parameter_source(name) != ParameterSource.DEFAULT:
            given[name] = values[name]
            if name not in _ALSO_FOR_SAVED_MODELS:
                flags.append(parameter.opts[0])

    start, log, held_out = given.pop("start", None), given.pop("log", None), given.pop("held_out", ())
    inputs = (*map(given.get, INPUT_FILES), start, *held_out)
    if direction:
        given["direction"] = direction
    if held_out:
        given["held_out"] = make_files(text, held_out)
    options = ibm.Options(**given, threads=text.threads)
    check_suffix(log, ["jsonl", "json"])  # JSON lines often have the shorter suffix.
    if "schedule" in given and start is None:
        ibm.check_schedule(options.schedule)  # A bad schedule is refused before anything is opened.
    return TrainingArguments(options, start, log, inputs, tuple(flags))
