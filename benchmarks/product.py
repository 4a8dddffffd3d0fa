"""The product's commands, as installed beside the interpreter that runs the benchmark."""

import sysconfig
from pathlib import Path

from .corpora import Corpus
from .measure import Command, Measurement, measure

_SCRIPTS = Path(sysconfig.get_path("scripts"))
ALIGN, SYM, TRAIN = (_SCRIPTS / f"ibm-{name}" for name in ("align", "sym", "train"))
SAMPLE = [Path(__file__).parent.parent / "data" / name for name in ("sample.en", "sample.fr")]

ONE_THREAD = "default-1-thread"
OPTIONS = {
    "default": ["--schedule", "default"],
    ONE_THREAD: ["--schedule", "default", "--threads", "1"],
    **{preset: ["--schedule", preset] for preset in ("fast", "classic", "giza", "brown")},
}


def measure_compiled(command: Command) -> Measurement:
    """Measure a command, and again if it had to compile kernels that no warm-up reached."""
    cost = measure(command)
    return measure(command) if "Compiling kernels" in cost.messages else cost


def run_preset(system: str, corpus: Corpus, links: Path) -> Measurement:
    """Train and align in one command, after an untimed run on the sample that compiles the kernels."""
    measure([ALIGN, *SAMPLE, *OPTIONS[system], "-o", links])
    return measure_compiled([ALIGN, corpus.source, corpus.target, *OPTIONS[system], "-o", links])
