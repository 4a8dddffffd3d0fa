"""Define and check what a caller can choose, and the reports that training gives back.

- `Settings` shape a model, and the model file records them.
- `Options` add the files that guide training, and what it may use of the machine.
- `AlignOptions` say which links and other results to compute for each pair.
- `Progress` and `Report` tell a caller how training is going.

Every default and every check lives here, and the commands only pass on what the user typed. Their `--help`
imports this module, so it must not load numpy or numba.
"""

import os
import re
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass, fields
from numbers import Real
from typing import Any, NamedTuple, Self

from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.sizes import parse_size
from ibm_base.text.options import TOKENIZER
from ibm_base.text.parallel_text import Files, ParallelText, check_path
from symmetrize.methods import resolve_method

PRESETS = {
    "default": "3×joint-M1, 3×joint-HMM",
    "fast": "2×joint-M1, 2×joint-HMM",
    "classic": "5×M1, 5×M2, transfer, 3×M3",
    "giza": "5×M1, 5×HMM, transfer, 3×M3, 3×M4",
    "brown": "5×M1, 5×M2, transfer, 3×M3, 3×M4, 3×M5",
}
# The forward direction generates the target from the source. Its number is 0, and the reverse's is 1.
SINGLE_DIRECTIONS = ("forward", "reverse")
DIRECTION_CHOICES = ("both", *SINGLE_DIRECTIONS)
TRANSFERS = ("posterior", "alike", "uniform")
INITS = ("uniform", "random")
DEFAULT_P1 = 0.02  # The probability that a word brings a spurious one with it, in Models 3 to 5.
MOST_CLASSES = 256
# The symmetrization method that keeps each link whose probability reaches a threshold.
POSTERIOR = "posterior"

LINK_FORMATS = ("pharaoh", "giza", "jsonl", "words")
LEXICON_FORMATS = ("tsv", "moses", "sockeye", "vmap")  # The exports that are one file.
FOLDER_FORMATS = ("giza", "classes")  # The exports that are several files.
IMPORT_FORMATS = ("tsv", "moses", "sockeye", "giza")
PICTURE_FORMATS = ("png", "svg", "pdf")

# The fields of `Options` that name a file for training to read, and those that name a folder.
INPUT_FILES = ("links", "weights", "dictionary", "source_classes", "target_classes", "gold", "tune")
_FOLDERS = ("dump_tables", "temp_dir", "checkpoint")
# The settings that cannot change when training continues from a model, with the flag that sets each.
_FIXED_SETTINGS = {"fold_case": "--keep-case", "null": "--no-null", "direction": "--direction"}
_MOST_THREADS = 1024
_MOST_LOCAL_WORKERS = 256
_HIGHEST_PORT = 65535
_SCHEDULER_ADDRESS = re.compile(r"(?:[a-z]+://)?[^\s/]+:(?P<port>[0-9]{1,5})/?")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise `UsageError` unless the option called `name` has one of the `choices`."""
    if value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_switches(options: object, *names: str) -> None:
    """Raise `UsageError` unless the named fields are True or False. The string "no" would count as true."""
    for name in names:
        if type(value := getattr(options, name)) is not bool:
            raise UsageError(f"{name} must be True or False, not {value!r}")


def parse_direction(direction: str) -> tuple[int, ...]:
    """Return the numbers of the directions that a name stands for.

    >>> parse_direction("reverse"), parse_direction("both")
    ((1,), (0, 1))
    """
    check_choice("direction", direction, DIRECTION_CHOICES)
    return {"both": (0, 1), "forward": (0,), "reverse": (1,)}[direction]


def count_local_workers(cluster: str) -> int | None:
    """Return the N of `local:N`, or None for a scheduler's address. Raise `UsageError` for anything else."""
    kind, _, count = str(cluster).partition(":")
    if kind == "local":
        if re.fullmatch("[0-9]{1,3}", count) and 0 < int(count) <= _MOST_LOCAL_WORKERS:
            return int(count)
        raise UsageError(f"--cluster local:N takes from 1 to {_MOST_LOCAL_WORKERS} workers, not {count!r}")
    address = _SCHEDULER_ADDRESS.fullmatch(str(cluster))
    if not address or int(address["port"]) > _HIGHEST_PORT:
        raise UsageError(f"--cluster takes an address such as tcp://head:8786, or local:N, not {cluster!r}")
    return None


class DictionaryInMemory(NamedTuple):
    """A dictionary that a tool has already parsed, which `Options.dictionary` takes in place of a file.

    Attributes:
        name: What messages call it.
        entries: Each entry's source term, target term and count.
    """

    name: str
    entries: Sequence[tuple[str, str, float]]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that shape a model. The model file records them under these names.

    Attributes:
        schedule: One of `PRESETS`, or stages such as "5xM1, 5xHMM".
        direction: "both", "forward" or "reverse".
        null: Whether a word may be generated by NULL, and so stay unlinked.
        fold_case: Whether capitals and small letters count as the same.
        smoothing: Whether the tables of positions and fertilities are smoothed.
        pruning: Whether unlikely word pairs are dropped from the translation table.
        max_length: Pairs with more tokens on a side are not trained on. If it is left out and every stage is
            joint, as by default, the limit is 2,048.
        p1: The probability of a spurious word in Models 3 to 5, or None to learn it.
        transfer: How Model 3's fertilities start: one of `TRANSFERS`.
        init: How the translation table starts: one of `INITS`.
        seed: The seed for a random start and for sampling.
        pegging: Whether hill climbing also starts from each link held fixed.
        classes: How many word classes to induce for Models 4 and 5.
        tokenizer: The name of the tokenizer that split the text, or "" if it came as tokens.
    """

    schedule: str = "default"
    direction: str = "both"
    null: bool = True
    fold_case: bool = True
    smoothing: bool = True
    pruning: bool = True
    max_length: int = 256
    p1: float | None = DEFAULT_P1
    transfer: str = "posterior"
    init: str = "uniform"
    seed: int = 0
    pegging: bool = False
    classes: int = 50
    tokenizer: str = ""

    def __post_init__(self) -> None:
        for field in fields(Settings):
            value, kind = getattr(self, field.name), type(field.default)
            if field.name != "p1" and type(value) is not kind:
                raise UsageError(f"{field.name} must be of type {kind.__name__}, not {value!r}")
        check_choice("direction", self.direction, DIRECTION_CHOICES)
        check_choice("transfer", self.transfer, TRANSFERS)
        check_choice("init", self.init, INITS)
        if self.max_length < 1:
            raise UsageError(f"--max-length takes a number of tokens, 1 or more, not {self.max_length}")
        if self.p1 is not None and not (isinstance(self.p1, float) and 1e-9 <= self.p1 <= 0.999):
            raise UsageError(f"p1 must lie between 1e-9 and 0.999 (or be None, to learn it), not {self.p1!r}")
        if not 1 <= self.classes <= MOST_CLASSES:
            raise UsageError(f"the number of word classes must be from 1 to {MOST_CLASSES}")
        if self.seed < 0:
            raise UsageError("the seed must not be negative")


@dataclass(frozen=True, kw_only=True)
class _RecordsGivenSettings:
    """Record which settings the caller named, which a dataclass cannot tell from their values alone."""

    _given: InitVar[frozenset[str]] = frozenset()

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        names = list(keywords)
        if "_given" in keywords:
            # `dataclasses.replace` passes every field: first those that change, then `_given`, then the rest.
            names = [*names[: names.index("_given")], *keywords["_given"]]
        given = (
            field.name
            for field in fields(Settings)
            if field.name in names or keywords.get(field.name, field.default) != field.default
        )
        options = super().__new__(cls)
        object.__setattr__(options, "_given", frozenset(given))
        return options


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Options(Settings, _RecordsGivenSettings):
    """How to train: the model's settings, the files that guide or measure training, and its resources.

    The settings are the fields from `schedule` to `tokenizer`, which the model file records. A setting that
    you leave out is chosen by the schedule, or taken from the model that training continues from. One that
    you give is kept even if it has the default value, so `Options(null=True)` does not equal `Options()`.

    Attributes:
        tokenize: Whether the text is raw, and must be split into tokens.
        links: A file of known links for the first lines.
        weights: A file with each pair's weight.
        dictionary: A file of known translations.
        source_classes: The source words' classes, as mkcls writes them.
        target_classes: The target words' classes.
        held_out: Text on which to report perplexity.
        gold: A file of links for the first lines, against which to report AER.
        tune: A file of links for the first lines, whose conventions the link classifier learns.
        last: Whether `links`, `gold` and `tune` are for the last lines instead.
        dump_tables: A folder for the tables after each iteration.
        threads: How many threads to use, or None for all cores.
        memory: The most memory to use, in bytes or as a size such as "4G".
        temp_dir: A folder for temporary files.
        sample: Train on this many pairs, drawn at random.
        checkpoint: A folder to save to after each iteration, and to resume from.
        cluster: A Dask scheduler's address, or "local:N" for N worker processes.

    Raises:
        UsageError: A value is wrong, or two contradict each other.

    >>> Options(schedule="classic", threads=2)
    Options(schedule='classic', threads=2)
    """

    tokenize: bool = False
    links: PathLike | None = None
    weights: PathLike | None = None
    dictionary: PathLike | DictionaryInMemory | None = None
    source_classes: PathLike | None = None
    target_classes: PathLike | None = None
    held_out: ParallelText | None = None
    gold: PathLike | None = None
    tune: PathLike | None = None
    last: bool = False
    dump_tables: PathLike | None = None
    threads: int | None = None
    memory: int | str | None = None
    temp_dir: PathLike | None = None
    sample: int | None = None
    checkpoint: PathLike | None = None
    cluster: str | None = None

    def __post_init__(self, _given: frozenset[str]) -> None:
        super().__post_init__()
        _check_switches(self, "tokenize", "last")
        self._check_files()
        self._check_resources()

    def _check_files(self) -> None:
        for name in (*INPUT_FILES, *_FOLDERS):
            path = getattr(self, name)
            is_in_memory = name == "dictionary" and isinstance(path, DictionaryInMemory)
            if path is not None and not is_in_memory and not os.fspath(check_path(path, name)):
                raise UsageError(f"the path for --{name.replace('_', '-')} is empty: name one, or drop it")
        is_text = isinstance(self.held_out, Files | os.PathLike | Iterable | None)
        if not is_text or isinstance(self.held_out, bytes):
            raise UsageError(
                f"held_out must be a path, ibm.Files or pairs of tokens, not {reprlib.repr(self.held_out)}"
            )
        if self.last and self.links is None and self.gold is None and self.tune is None:
            raise UsageError("--last says which lines --links, --gold or --tune is for: give one, or drop it")

    def _check_resources(self) -> None:
        threads = self.threads
        if threads is not None and not (type(threads) is int and 1 <= threads <= _MOST_THREADS):
            raise UsageError(
                f"threads must be a whole number from 1 to {_MOST_THREADS}, or None for all cores, "
                f"not {threads!r}"
            )
        if self.memory is not None:
            parse_size(self.memory)
        if self.cluster is not None:
            count_local_workers(self.cluster)
        if self.sample is not None:
            if type(self.sample) is not int or self.sample < 1:
                raise UsageError(f"--sample takes a number of pairs, 1 or more, not {self.sample!r}")
            if self.weights is not None:
                raise UsageError(
                    "--weights goes line by line with the text, and --sample leaves lines out: drop "
                    "one of them (--memory bounds a run on all the lines)"
                )

    def _list_choices(self) -> tuple[tuple[str, Any], ...]:
        """Return the settings that were named, and the other options that are set. They decide the run."""
        settings = {field.name for field in fields(Settings)}
        choices = []
        for field in fields(self):
            value = getattr(self, field.name)
            is_chosen = (
                field.name in get_given_settings(self)
                if field.name in settings
                else value is not field.default
            )
            if is_chosen:
                choices.append((field.name, value))
        return tuple(choices)

    def __eq__(self, other: object) -> bool:
        return self._list_choices() == other._list_choices() if isinstance(other, Options) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._list_choices())

    def __repr__(self) -> str:
        return f"Options({', '.join(f'{name}={value!r}' for name, value in self._list_choices())})"

    def settings(self, start: Settings | None = None, last_stage: str | None = None) -> Settings:
        """Return the settings of the model that these options train.

        Args:
            start: The settings of a model to continue from. They stand in for those that were not named.
            last_stage: The stage that this model aligns with. By default it gets three more iterations.

        Raises:
            UsageError: A setting that the model fixes would change.
        """
        chosen = {field.name: getattr(self, field.name) for field in fields(Settings)}
        if start is not None:
            inherited = vars(start) | {"schedule": f"3×{last_stage}"}
            chosen |= {name: inherited[name] for name in chosen if name not in get_given_settings(self)}
            for name, flag in _FIXED_SETTINGS.items():
                # A model of both directions may continue with one of them.
                if chosen[name] != inherited[name] and inherited[name] != "both":
                    raise UsageError(
                        f"the model to go on from has {name} = {inherited[name]}, which cannot change: "
                        f"drop {flag}, or train from the start"
                    )
        if self.tokenize:
            chosen["tokenizer"] = chosen["tokenizer"] or TOKENIZER
        return Settings(**chosen)


def get_given_settings(options: Options) -> frozenset[str]:
    """Return the names of the settings that were given, even at their default values."""
    return vars(options)["_given"]


@dataclass(frozen=True, kw_only=True)
class AlignOptions:
    """What to compute for each pair of a stream. Asking for more results never changes the links.

    Attributes:
        direction: "both", "forward" or "reverse". The default is all that the model holds.
        symmetrize: "posterior", or one of `symmetrize.METHODS`. The default depends on the model.
        threshold: Keep the links with at least this probability. It implies `symmetrize="posterior"`.
        keep_known: Give the known links of `Options.links`, or else of `Options.tune`, in place of the
            model's, for the pairs that have some.
        format: How `AlignedBlock.format_links` writes the links: one of `LINK_FORMATS`.
        links: Whether to compute the links. False saves time when only other results are needed.
        viterbi: The directions whose Viterbi links to compute as well, such as ("forward", "reverse").
        scores: Whether to compute each pair's log-probability per word.
        posteriors: Whether to compute the probability of every possible link.
        tokens: Whether to keep the tokens that the links count.

    Raises:
        UsageError: A value is wrong, or two contradict each other.
    """

    direction: str | None = None
    symmetrize: str | None = None
    threshold: float | None = None
    keep_known: bool = False
    format: str = "pharaoh"
    links: bool = True
    viterbi: tuple[str, ...] = ()
    scores: bool = False
    posteriors: bool = False
    tokens: bool = False

    def __post_init__(self) -> None:
        _check_switches(self, "keep_known", "links", "scores", "posteriors", "tokens")
        check_choice("format", self.format, LINK_FORMATS)
        if self.direction is not None:
            check_choice("direction", self.direction, DIRECTION_CHOICES)
        if not isinstance(self.viterbi, tuple | list):
            raise UsageError(f"viterbi takes directions, such as ('forward',), not {self.viterbi!r}")
        for direction in self.viterbi:
            check_choice("each direction of viterbi", direction, SINGLE_DIRECTIONS)
        if not isinstance(self.symmetrize, str | None):
            raise UsageError(f"symmetrize takes a method's name, such as 'union', not {self.symmetrize!r}")
        threshold, heuristic = self.threshold, self.heuristic
        if threshold is not None and not (isinstance(threshold, Real) and 0 < threshold <= 1):
            raise UsageError(f"the threshold must be above 0 and at most 1, not {threshold!r}")
        if threshold is not None and heuristic is not None:
            raise UsageError(f"a threshold applies to --symmetrize {POSTERIOR}, not to {heuristic}")
        if self.keep_known and self.format == "giza":
            raise UsageError(
                "A3.final cannot hold every known link: drop --keep-known, or choose another --format"
            )

    @property
    def heuristic(self) -> str | None:
        """The full name of the heuristic that `symmetrize` asks for, or None if it asks for none."""
        if self.symmetrize is None or self.symmetrize == POSTERIOR:
            return None
        return resolve_method(self.symmetrize)

    def check_against(self, options: Options, uses_encoder: bool) -> None:
        """Raise `UsageError` if these choices contradict those for training or tuning."""
        if uses_encoder and options.cluster is not None:
            raise UsageError(
                "an encoder does not run on a cluster: train there with ibm-train, then align here with -m"
            )
        if self.keep_known and options.links is None and options.tune is None:
            raise UsageError("--keep-known writes the links of --links or --tune: give one, or drop it")
        if options.tune is not None and (self.heuristic or self.direction in SINGLE_DIRECTIONS):
            raise UsageError(
                "--tune adapts the decoder of both directions: drop --symmetrize and --direction"
            )


class Traffic(NamedTuple):
    """The bytes that one iteration moved in a cluster."""

    text: int = 0  # Sent to the workers. This happens once, unless workers come or go.
    tables: int = 0  # Sent to the workers.
    sums: int = 0  # Partial counts, sent between the workers.
    total: int = 0  # The summed counts, fetched from the last worker.


class Report(NamedTuple):
    """How one direction did in one iteration of training.

    Attributes:
        stage: The model that was trained, such as "M1".
        iteration: Its number within the stage, from 1.
        direction: "forward" or "reverse".
        log_likelihood: The text's log-likelihood, under the tables that the iteration began with.
        perplexity: The same, as a perplexity per word.
        seconds: The time of the whole iteration, which trains the directions together.
        held_out_perplexity: The perplexity of `Options.held_out`, under the iteration's new tables.
        aer: The AER against `Options.gold` of the links that the model gives after the iteration. It is the
            same in both directions' reports.
        traffic: On a cluster, the bytes that the whole iteration sent between the machines.
    """

    stage: str
    iteration: int
    direction: str
    log_likelihood: float
    perplexity: float
    seconds: float
    held_out_perplexity: float | None = None
    aer: float | None = None
    traffic: Traffic | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the fields that have a value, as a line of `--log` holds them."""
        values = self._asdict() | {"traffic": self.traffic and self.traffic._asdict()}
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        """Rebuild a report from what `to_json` returned."""
        traffic = Traffic(**values["traffic"]) if "traffic" in values else None
        return cls(**values)._replace(traffic=traffic)


class Progress(NamedTuple):
    """How far training has come. The `progress` function of `ibm.train` is called with these.

    Attributes:
        done: The share of the work that is done, from 0 to 1.
        stage: The name of the step that is running.
        reports: A report for each direction, if an iteration has just ended.
        restored: Whether the reports come from a checkpoint, and not from this run.
    """

    done: float
    stage: str
    reports: tuple[Report, ...] = ()
    restored: bool = False
