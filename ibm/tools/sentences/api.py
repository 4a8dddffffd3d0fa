"""Align sentences, either to a list of beads or from files to files.

The heavy modules are imported inside the functions, so that `ibm-sentences --help` and a mistake in the
arguments do not wait for numba.
"""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from ibm.options import Options, Progress, check_choice
from ibm.tools.sentences.beads import BEAD_FORMATS, Bead, BeadCounts
from ibm_base.runtime.compression import COMPRESSED_SUFFIXES
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.outputs import open_outputs
from ibm_base.runtime.suffixes import check_suffix, choose_format
from ibm_base.runtime.warning_log import Warn, warnings_to
from ibm_base.runtime.warning_log import warn as give_warning
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import UNKNOWN_LANGUAGES
from ibm_base.text.parallel_text import check_path

if TYPE_CHECKING:
    from ibm.classifier.encoder.choice import Encoder
    from ibm.model import Model
    from ibm.tools.sentences.aligning import Job

WRITING_STAGE = "writing"  # The stage of the last progress that `align_sentence_files` reports.
_LADDER_SUFFIXES = (".ladder", *(f".ladder{suffix}" for suffix in COMPRESSED_SUFFIXES))


def align_sentences(
    source: PathLike | Sequence[str],
    target: PathLike | Sequence[str],
    *,
    lines: bool | None = None,
    languages: tuple[str, str] | None = None,
    model: "Model | PathLike | None" = None,
    dictionary: PathLike | None = None,
    encoder: "Encoder | PathLike | None" = None,
    encoding: str | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    warn: Warn | None = None,
) -> list[Bead]:
    """Find which sentences of a document and of its translation belong together, as `ibm-sentences` does.

    Args:
        source: The path of a text file or of a folder of them, or a list of strings.
        target: The same for the translation. The files of two folders are paired by name.
        lines: Whether each line or string is one sentence. By default, a list is of sentences and a file
            is running text.
        languages: The two sides' codes, such as ("en", "de"), which choose the rules for splitting running
            text. By default they come from the paths, as in `book.en.txt`, and else the rules are English.
        model: A word alignment model of the two languages, or its path.
        dictionary: A file of known translations.
        encoder: A pretrained encoder: "small", "large", another name, a folder or an `Encoder`.
        encoding: The files' encoding, if it is neither UTF-8 nor UTF-16 with a byte order mark.
        threads: The number of threads. The default is all cores, and the beads do not depend on it.
        progress: Is called with an `ibm.Progress` as the work goes on.
        warn: Is called with each warning, such as of a file that is left out.

    Returns:
        The beads of each document, in order. Every sentence is in exactly one.

    Raises:
        UsageError: An argument is wrong.
        CheckError: The documents do not translate each other, or the model does not fit them.
        AlignerError: An input cannot be read, or has no text.

    Example:
        >>> english = ["Anna came to Oslo in 1990.", "She liked it.", "She stayed until 2004."]
        >>> german = ["Anna kam 1990 nach Oslo.", "Es gefiel ihr, und sie blieb bis 2004."]
        >>> [(bead.source_sentences, bead.target_sentences) for bead in align_sentences(english, german)]
        [([0], [0]), ([1, 2], [1])]
    """
    from ibm.tools.sentences.aligning import align_documents

    with warnings_to(warn):
        job = _plan_job(
            source, target, lines, languages, model, dictionary, encoder, encoding, threads, progress
        )
        return [bead for document in align_documents(job) for bead in document.list_beads()]


def align_sentence_files(
    source: PathLike,
    target: PathLike,
    output: PathLike | Sequence[PathLike],
    *,
    format: str | None = None,
    min_confidence: float = 0.0,
    warn: Warn | None = None,
    **arguments: Any,
) -> BeadCounts:
    """Align two files or two folders and write the beads, as `ibm-sentences` does.

    Args:
        source: A text file, or a folder of them.
        target: The same for the translation.
        output: Where to write. "-" is standard output, and two paths give a plain file for each side.
        format: "tsv", "jsonl", "tmx" or "ladder". The default is the output's suffix, or else "tsv".
        min_confidence: Write only the beads with at least this confidence.
        warn: Is called with each warning.
        **arguments: The other keywords of `align_sentences`. The last call of `progress`, with the stage
            "writing", comes before any output.

    Returns:
        The numbers of documents and of beads.

    Raises:
        UsageError, CheckError, AlignerError: As for `align_sentences`, or an output cannot be written.
    """
    paths = list(output) if isinstance(output, Sequence) and not isinstance(output, str) else [output]
    with warnings_to(warn):
        format = _choose_output_format([check_path(path, "each output") for path in paths], format)
        if not (isinstance(min_confidence, Real) and 0 <= min_confidence <= 1):
            raise UsageError(f"--min-confidence takes a number from 0 to 1, not {min_confidence!r}")
        if format == "ladder" and min_confidence:
            raise UsageError("a ladder has every bead: drop --min-confidence, or choose another --format")
        job = _plan_job(check_path(source, "the source"), check_path(target, "the target"), **arguments)
        if format == "ladder" and len(job.pairs) > 1:
            raise UsageError("a ladder is for one document: give two files, or choose --format jsonl")
        if format == "tmx" and job.options.languages is None:
            give_warning(
                "TMX needs the languages' codes, and has stand-ins: name them, as in --languages en,de"
            )
        from ibm.tools.sentences.aligning import align_documents
        from ibm.tools.sentences.writing import write_beads

        given = [*(path for pair in job.pairs for path in pair[1:]), job.dictionary, arguments.get("model")]
        with open_outputs(paths, [path for path in given if isinstance(path, str | os.PathLike)]) as opened:
            documents = align_documents(job)
            job.progress(Progress(1.0, WRITING_STAGE))
            beads = [bead for document in documents for bead in document.list_beads()]
            kept = [bead for bead in beads if bead.confidence >= min_confidence]
            write_beads(kept, list(filter(None, opened)), format, job.options.languages or UNKNOWN_LANGUAGES)
    shapes = Counter(shape for document in documents for shape in document.path.list_shapes())
    return BeadCounts(len(documents), dict(shapes.most_common()), len(beads) - len(kept))


def _choose_output_format(paths: Sequence[PathLike], asked: str | None) -> str:
    if asked is not None:
        check_choice("format", asked, BEAD_FORMATS)
    if len(paths) not in (1, 2):
        raise UsageError(f"-o is given {len(paths)} times: give it once, or once for each side")
    if len(paths) == 1:
        if asked is None and os.fspath(paths[0]).lower().endswith(_LADDER_SUFFIXES):
            return "ladder"
        chosen = choose_format(paths[0], (*BEAD_FORMATS, "json"), asked)
        return "jsonl" if chosen == "json" else chosen  # JSON lines often have the shorter suffix.
    if asked not in (None, "tsv"):
        raise UsageError(f"--format {asked} is one file with both sides: give -o once")
    for path in paths:
        check_suffix(path, ["tsv"])
    return "tsv"


def _plan_job(
    source: PathLike | Sequence[str],
    target: PathLike | Sequence[str],
    lines: bool | None = None,
    languages: tuple[str, str] | None = None,
    model: "Model | PathLike | None" = None,
    dictionary: PathLike | None = None,
    encoder: "Encoder | PathLike | None" = None,
    encoding: str | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> "Job":
    """Check the arguments of `align_sentences`, pair the files, and load the model and the encoder."""
    for side in (source, target):
        if not isinstance(side, str | os.PathLike) and not (
            isinstance(side, Sequence) and all(isinstance(line, str) for line in side)
        ):
            raise UsageError("the source and the target must each be a path, or a list of strings")
        if isinstance(side, str) and "\n" in side:
            raise UsageError("a string is taken for a path: give running text as [text], with lines=False")
    if not isinstance(lines, bool | None):
        raise UsageError(f"lines must be True, False or None, not {lines!r}")
    TextOptions(encoding=encoding, languages=languages), Options(threads=threads, dictionary=dictionary)

    from ibm.alignment.with_encoder import load_encoder
    from ibm.classifier.encoder.choice import choose_sentence_layer, resolve_encoder
    from ibm.model import Model, load
    from ibm.tools.sentences.aligning import Job
    from ibm.tools.sentences.documents import detect_languages, is_folder, is_path, pair_documents

    pairs, encoder = pair_documents(source, target), resolve_encoder(encoder)
    source_has_lines, target_has_lines = (
        not is_path(side) if lines is None else lines for side in (source, target)
    )
    return Job(
        pairs,
        is_folder(source),
        (source_has_lines, target_has_lines),
        TextOptions(encoding=encoding, languages=languages or detect_languages(source, target, pairs)),
        model if isinstance(model, Model | None) else load(model),
        dictionary,
        load_encoder(encoder and choose_sentence_layer(encoder)),
        threads or cpu_count(),
        progress or (lambda _: None),
    )
