r"""Project annotations from files to files, as the three commands of `ibm-project` do.

With a model or ready links, the functions stream: they write each block's results before they read the next.
Otherwise the text waits in a temporary file while a model is trained on it. An output takes its name only
when all has gone well. The heavy modules are imported inside the functions, so that `--help` and a mistake in
the arguments do not wait for numba.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     text, tagged = pathlib.Path(folder, "text"), pathlib.Path(folder, "tagged")
    ...     _ = text.write_text("the <b>red</b> door\tla porte rouge\n")
    ...     project_markup_files(text, tagged, ProjectionOptions(links=[[(0, 0), (1, 2), (2, 1)]]))
    ...     print(tagged.read_text(), end="")
    la porte <b>rouge</b>
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ibm.options import check_choice
from ibm.tools.projection.bio.schemes import resolve_scheme_name
from ibm.tools.projection.options import ProjectionOptions, ProjectionProgress
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike, display_name
from ibm_base.runtime.outputs import Output, open_outputs
from ibm_base.runtime.suffixes import check_suffix, detect_format_from_suffix
from ibm_base.runtime.warning_log import Warn, warnings_to
from ibm_base.text.options import TextOptions
from ibm_base.text.parallel_text import Files, check_path, get_text_options

if TYPE_CHECKING:
    from ibm.tools.projection.pairs import AnyAnnotatedPair, LinkedBlock

MARKUP_FORMATS = ("lines", "xliff")  # What `project_markup_files` can write.
TARGET_FORMATS = ("lines", "conll")  # What `project_bio_files` can read as its target.

_DEFAULT_OPTIONS, _DEFAULT_PROGRESS = ProjectionOptions(), ProjectionProgress()


def project_span_files(
    text: Files | PathLike,
    output: PathLike,
    options: ProjectionOptions = _DEFAULT_OPTIONS,
    *,
    lost: PathLike | None = None,
    progress: ProjectionProgress = _DEFAULT_PROGRESS,
    warn: Warn | None = None,
) -> None:
    """Copy JSON objects that have `source`, `target` and `spans`, with `target_spans` and `lost` added.

    Args:
        text: The file's path, or `Files` for it with `encoding`, `tokenize`, `max_tokens`, `strict` or a
            dictionary's `languages`. With `strict`, an annotation that finds no place is an error.
        output: Where to write the results, as JSON lines. "-" is standard output. A JSON array stays one
            if the suffix is `.json`.
        options: Where the links come from. The default is to train a model on the text.
        lost: Where to list the annotations that found no place, as JSON lines.
        progress: The functions to call as the work advances.
        warn: A function that is given each warning.

    Raises:
        UsageError: An argument is wrong, or an output is also an input.
        CheckError: The model or the links do not fit the text, an output's suffix promises another format,
            or a record has something under one of the two new keys already.
        AlignerError: An input cannot be read.
    """
    files = _as_files(text)
    if len(files.paths) != 1:
        raise UsageError("spans come in one file of JSON lines, which has both sides: name only that")
    (path,), reading = files.paths, get_text_options(files)
    with warnings_to(warn):
        is_named_json = detect_format_from_suffix(path) == "json"  # JSON lines often have the shorter suffix.
        check_suffix(output, ["jsonl", "json"] if is_named_json else ["jsonl"])
        with _open_run(files, output, lost, options, progress) as run:
            from ibm.tools.projection.spans import RecordFormatter, read_spans

            formatter = RecordFormatter(keeps_array=detect_format_from_suffix(output) == "json")
            run.project(read_spans(path, reading.encoding), formatter.format, reading)
            _write(run.output, [formatter.finish()])


def project_bio_files(
    text: Files,
    output: PathLike,
    options: ProjectionOptions = _DEFAULT_OPTIONS,
    *,
    scheme: str | None = None,
    target_format: str | None = None,
    keep_columns: bool = False,
    lost: PathLike | None = None,
    progress: ProjectionProgress = _DEFAULT_PROGRESS,
    warn: Warn | None = None,
) -> None:
    """Write a translation as CoNLL, with the tags of its source's tokens, such as B-PER.

    The arguments that are not listed here, and the errors, are those of `project_span_files`.

    Args:
        text: `Files(source, target)`. The source is CoNLL, and `columns` names its token's and its tag's
            column. `tokenize` says that the target's lines are raw text.
        output: Where to write the target's tokens and tags. The suffix `.tsv` puts a tab between them.
        scheme: The tagging scheme to write, such as "BILOU". The default is the source's.
        target_format: "lines" or "conll". By default it is detected from the file.
        keep_columns: Whether to write the tags into a CoNLL target, with its comments and other columns.
    """
    files = _as_files(text)
    if len(files.paths) != 2:
        raise UsageError("tags need a CoNLL file and its translation: give ibm.Files(source, target)")
    if target_format is not None:
        check_choice("target_format", target_format, TARGET_FORMATS)
    scheme, reading = scheme and resolve_scheme_name(scheme), get_text_options(files)
    with warnings_to(warn):
        check_suffix(output, ["tsv"])
        with _open_run(files, output, lost, options, progress) as run:
            from ibm.tools.projection.bio.tagged_pairs import BioOptions, format_conll, read_bio
            from ibm.tools.projection.links.from_model import should_tokenize_words

            tokenize = should_tokenize_words(reading.tokenize, run.options.model)
            bio_options = BioOptions(
                columns=reading.columns,
                scheme=scheme,
                target_format=target_format,
                tokenize=tokenize or reading.tokenize,
                has_ready_links=options.links is not None,
                encoding=reading.encoding,
                separator="\t" if detect_format_from_suffix(output) == "tsv" else None,
                keep_columns=keep_columns,
            )
            blocks = read_bio(files.paths[0], files.paths[1], bio_options)
            run.project(blocks, format_conll, replace(reading, tokenize=tokenize))


def project_markup_files(
    text: Files | PathLike,
    output: PathLike,
    options: ProjectionOptions = _DEFAULT_OPTIONS,
    *,
    format: str | None = None,
    style_from: PathLike | None = None,
    lost: PathLike | None = None,
    progress: ProjectionProgress = _DEFAULT_PROGRESS,
    warn: Warn | None = None,
) -> None:
    """Write each target with its source's inline XML or HTML tags.

    The arguments that are not listed here, and the errors, are those of `project_span_files`.

    Args:
        text: Raw parallel text, in any format that `Files` reads.
        format: "lines" writes a target on each line, and "xliff" writes the input back with tags in its
            targets. The default follows the output's suffix, and is otherwise "lines".
        style_from: A translation memory whose targets have tags. The house style is learnt from it, as well
            as from any such targets in `text`.
    """
    files = _as_files(text)
    reading = get_text_options(files)
    if reading.split != TextOptions.split:
        raise UsageError("markup is placed in the text as it is written: drop --split")
    with warnings_to(warn):
        format = _choose_markup_format(files, output, format)
        memory_paths = [] if style_from is None else [check_path(style_from, "style_from")]
        with _open_run(files, output, lost, options, progress, memory_paths) as run:
            from ibm.tools.projection.markup.linking import link_markup
            from ibm.tools.projection.markup.reader import MarkupReader

            reader = MarkupReader(files.paths, reading, options.links is not None, format == "xliff")
            memory = None if style_from is None else reader.read_memory(style_from, options.model is None)
            blocks = reader.read_units(options.trains)
            run.write_results(
                link_markup(blocks, memory, run.options, reading, progress, run.is_awaited),
                reader.format_segment,
            )
            _write(run.output, reader.unwritten)


def _as_files(text: Files | PathLike) -> Files:
    return text if isinstance(text, Files) else Files(check_path(text, "a text that is not ibm.Files"))


def _choose_markup_format(files: Files, output: PathLike, asked: str | None) -> str:
    """Return one of `MARKUP_FORMATS`, once the output's suffix and the input are known to allow it."""
    promised, is_one_file = detect_format_from_suffix(output), len(files.paths) == 1
    if asked is None:
        asked = "xliff" if promised == "xliff" or (promised == "xml" and is_one_file) else "lines"
    check_choice("format", asked, MARKUP_FORMATS)
    if asked == "lines":
        # The lines make a table of one column, or else a page as the target's own file was.
        check_suffix(output, ["tsv", "html"] if is_one_file else ["tsv", "html", "xml"])
        return asked
    check_suffix(output, ["xliff", "xml"])
    if not is_one_file:
        raise UsageError(
            "XLIFF is written only by filling the targets of one XLIFF file: name that; "
            "or drop --format, and give -o a suffix such as .txt"
        )
    return asked


@dataclass(frozen=True)
class _ProjectionRun:
    """A projection whose outputs are open, and whose model, if it has one, is loaded."""

    files: Files
    options: ProjectionOptions
    progress: ProjectionProgress
    output: Output
    lost: Output | None

    @property
    def is_awaited(self) -> bool:
        """Whether an input is a pipe, whose writer may wait for each block's results before it sends more."""
        return not all(map(os.path.isfile, self.files.paths))

    def project(
        self,
        blocks: "Iterable[list[AnyAnnotatedPair]]",
        format_result: "Callable[[AnyAnnotatedPair, Any], str]",
        reading: TextOptions,
    ) -> None:
        """Link the blocks that a reader yields, and write their results."""
        from ibm.tools.projection.pipeline import link_blocks

        self.write_results(
            link_blocks(blocks, self.options, reading, self.progress, self.is_awaited), format_result
        )

    def write_results(
        self,
        linked_blocks: "Iterable[LinkedBlock[AnyAnnotatedPair]]",
        format_result: "Callable[[AnyAnnotatedPair, Any], str]",
    ) -> None:
        """Project blocks that have their links, and write each one's results as soon as they are known."""
        from ibm.tools.projection.losses import LossCounter, format_losses
        from ibm.tools.projection.pipeline import project_blocks

        counter = LossCounter(display_name(self.files.paths[0]), get_text_options(self.files).strict)
        for block in project_blocks(linked_blocks, self.options, counter, self.progress):
            _write(self.output, (format_result(pair, result.target) for pair, result in block))
            if self.lost is not None:
                _write(self.lost, (format_losses(pair.line, result.lost) for pair, result in block))
        counter.summarize("--lost FILE lists them")


@contextlib.contextmanager
def _open_run(
    files: Files,
    output: PathLike,
    lost: PathLike | None,
    options: ProjectionOptions,
    progress: ProjectionProgress,
    other_inputs: Iterable[PathLike] = (),
) -> Iterator[_ProjectionRun]:
    """Open the outputs, and then load the model, so that a wrong output is refused before any long work."""
    if not isinstance(options, ProjectionOptions):
        raise UsageError(f"options must be ProjectionOptions, not {type(options).__name__}")
    if not isinstance(progress, ProjectionProgress):
        raise UsageError(f"progress must be ProjectionProgress, not {type(progress).__name__}")
    check_suffix(lost, ["jsonl"])
    output_paths, inputs = (
        [check_path(output, "the output"), lost],
        [*files.paths, *other_inputs, *options.list_input_files()],
    )
    with open_outputs(output_paths, inputs, temp_dir=options.training.temp_dir) as (results, report):
        from ibm.tools.projection.links.from_model import resolve_model
        from symmetrize.formats.reading import refuse_shared_stream

        assert results is not None
        refuse_shared_stream(*inputs)
        yield _ProjectionRun(
            files, replace(options, model=resolve_model(options.model)), progress, results, report
        )


def _write(output: Output, pieces: Iterable[str]) -> None:
    # Half of an emoji, which only JSON can spell, is written back as it came.
    output.write("".join(pieces).encode(errors="backslashreplace"))
    output.flush()
