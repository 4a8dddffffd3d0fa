"""A trained model, and all that a program can do with one: align, tune, explain, export and save.

The methods check their arguments and call the layers below. All aligning reads an `AlignmentStream`.
"""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from ibm.alignment.aligned_block import AlignableText, AlignedBlock, PairLinks, align_in_blocks
from ibm.alignment.aligner import ShardAligner
from ibm.alignment.explanation import Explanation
from ibm.alignment.with_encoder import check_tuning_applies, load_encoder
from ibm.classifier.encoder.choice import Encoder
from ibm.options import (
    FOLDER_FORMATS,
    IMPORT_FORMATS,
    LEXICON_FORMATS,
    PICTURE_FORMATS,
    AlignOptions,
    Options,
    Progress,
    check_choice,
    parse_direction,
)
from ibm.storage import model_file
from ibm.storage.exports.entries import (
    NULL_WORD,
    EntrySelection,
    choose_direction,
    list_entries,
    rank_entries,
)
from ibm.storage.exports.pieces import check_pieces_are_whole, has_pieces
from ibm.storage.exports.spellings import check_spellings_are_known
from ibm.storage.parameters import Parameters
from ibm.storage.summary import summarize_model
from ibm.training.new_text import open_new_text
from ibm_base.runtime.arrays import Doubles, Floats
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.outputs import open_output
from ibm_base.runtime.suffixes import check_suffix
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import Warn, iterate_with_warnings_to, warnings_to
from ibm_base.text.parallel_text import Files, ParallelText, check_path
from symmetrize.inputs import Links

_SIDES = ("source", "target")


class Model:
    """A model, from `ibm.train`, `ibm.load` or `ibm.import_tables`. It never changes, so it is thread-safe.

    The methods that read a text give one result for each pair, and share these arguments:

    - `text` is `ibm.Files`, the path of one file with both sides, or pairs of token lists.
    - `direction` is "both", "forward" or "reverse". The default is all that the model holds.
    - `encoder` adds a pretrained encoder's evidence: "small", "large", a name, a folder or an `Encoder`.
    - `threads` is the number of threads. The default is all cores, and the results do not depend on it.
    - `warn` is called with each warning, such as of a pair that cannot be aligned and gets an empty result.

    They raise `UsageError` for a wrong argument, `CheckError` for a text that does not fit the model, and
    `AlignerError` for one that cannot be read.

    >>> import ibm
    >>> pairs = [("das haus", "the house"), ("das buch", "the book"), ("ein buch", "a book")]
    >>> pairs = [(source.split(), target.split()) for source, target in pairs]
    >>> model = ibm.train(pairs, ibm.Options(schedule="5xM1", null=False))
    >>> model.align([(["ein", "haus"], ["a", "house"])])
    [[(0, 0), (1, 1)]]
    >>> [word for word, probability in model.lookup("buch", top=1)]
    ['book']
    """

    def __init__(self, parameters: Parameters, path: PathLike | None = None) -> None:
        if not isinstance(parameters, Parameters):
            raise UsageError("a Model is not made directly: call ibm.train(text) or ibm.load(path)")
        self._parameters = parameters
        self._aligner = ShardAligner(parameters)
        self._path = path  # The file that it was loaded from. Messages name it, and exports spare it.

    def __repr__(self) -> str:
        summary = self.info()
        sizes = f"{summary['source']['words']:,} and {summary['target']['words']:,} words"
        return f"<ibm.Model {summary['stages']}; {' and '.join(summary['directions'])}; {sizes}>"

    def __reduce__(self) -> tuple[object, ...]:
        return Model, (self._parameters, self._path)

    # Aligning

    def align(
        self,
        text: ParallelText,
        *,
        direction: str | None = None,
        symmetrize: str | None = None,
        threshold: float | None = None,
        encoder: Encoder | PathLike | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> list[PairLinks]:
        """Return each pair's links, as sorted (source position, target position).

        Args:
            symmetrize: "posterior", or one of `symmetrize.METHODS`. The default depends on the model.
            threshold: Keep the links with at least this probability. It implies `symmetrize="posterior"`.
        """
        choices = AlignOptions(direction=direction, symmetrize=symmetrize, threshold=threshold)
        blocks = self._stream_blocks(text, choices, encoder, threads, warn)
        return [links for block in blocks for links in block.links()]

    def stream_links(
        self,
        text: ParallelText,
        *,
        direction: str | None = None,
        symmetrize: str | None = None,
        threshold: float | None = None,
        encoder: Encoder | PathLike | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> Iterator[PairLinks]:
        """Yield the links that `align` returns, a pair at a time and in constant memory.

        The text may be endless. Each thread reads a few blocks ahead, of up to a megabyte a side.
        """
        choices = AlignOptions(direction=direction, symmetrize=symmetrize, threshold=threshold)
        blocks = self._stream_blocks(text, choices, encoder, threads, warn, is_live=_may_be_pipe(text))
        return (links for block in blocks for links in block.links())

    def posteriors(
        self,
        text: ParallelText,
        *,
        direction: str | None = None,
        encoder: Encoder | PathLike | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> list[Floats]:
        """Return each pair's link probabilities, indexed [source position, target position].

        For one direction these are the E-step's posteriors. For both, they are what the link classifier
        makes of the two directions' posteriors, or their adjusted average if the model has no classifier.
        """
        choices = AlignOptions(direction=direction, links=False, posteriors=True)
        blocks = self._stream_blocks(text, choices, encoder, threads, warn)
        return [matrix for block in blocks for matrix in block.posteriors()]

    def scores(
        self,
        text: ParallelText,
        *,
        direction: str | None = None,
        encoder: Encoder | PathLike | None = None,
        threads: int | None = None,
        warn: Warn | None = None,
    ) -> Doubles:
        """Return natural log-probabilities per word, indexed [pair, direction]. Higher is better."""
        choices = AlignOptions(direction=direction, links=False, scores=True)
        parts = [block.scores() for block in self._stream_blocks(text, choices, encoder, threads, warn)]
        columns = len(parse_direction(direction or self._parameters.settings.direction))
        return np.concatenate([np.zeros((0, columns)), *parts])

    def open_stream(
        self,
        text: ParallelText,
        choices: AlignOptions | None = None,
        *,
        encoder: Encoder | PathLike | None = None,
        tune: PathLike | None = None,
        last: bool = False,
        threads: int | None = None,
        cluster: str | None = None,
        temp_dir: PathLike | None = None,
        progress: Callable[[Progress], None] | None = None,
        warn: Warn | None = None,
    ) -> contextlib.AbstractContextManager["AlignmentStream"]:
        """Open a text for aligning block by block, as `ibm-align -m` does. Use it in a `with` statement.

        Args:
            choices: Which results to compute. The default is the links alone.
            tune: A file of gold links for the text's first lines. The stream's model is tuned on them first,
                and the text waits in a temporary file meanwhile.
            last: Whether `tune` is for the last lines instead.
            cluster: Align on a Dask scheduler's workers, or on N processes with "local:N".
            temp_dir: A folder for temporary files.
            progress: Is called with an `ibm.Progress` as tuning goes on.
        """
        options = Options(tune=tune, last=last, threads=threads, cluster=cluster, temp_dir=temp_dir)
        choices = check_align_options(choices, options, encoder)
        return self._open_stream(text, choices, options, encoder, warn, _may_be_pipe(text), progress)

    @contextlib.contextmanager
    def _open_stream(
        self,
        text: ParallelText,
        choices: AlignOptions,
        options: Options,
        encoder: Encoder | PathLike | None,
        warn: Warn | None,
        is_live: bool,
        progress: Callable[[Progress], None] | None = None,
    ) -> Iterator["AlignmentStream"]:
        with contextlib.ExitStack() as stack:
            with warnings_to(warn):
                encoder = load_encoder(encoder)
                request = self._aligner.request(choices, encoder)
                opened = stack.enter_context(
                    open_new_text(
                        self._aligner, text, options, encoder, is_live=is_live, on_progress=progress
                    )
                )
                model = self if options.tune is None else Model(opened.aligner.parameters)
                if request.relies_on_classifier:
                    check_tuning_applies(model._parameters, encoder)
            yield stack.enter_context(
                contextlib.closing(AlignmentStream(model, opened, choices, encoder, warn))
            )

    def _stream_blocks(
        self,
        text: ParallelText,
        choices: AlignOptions,
        encoder: Encoder | PathLike | None,
        threads: int | None,
        warn: Warn | None,
        is_live: bool = False,
    ) -> Iterator[AlignedBlock]:
        """Yield the blocks of a stream, which closes when they end or are dropped."""
        with self._open_stream(text, choices, Options(threads=threads), encoder, warn, is_live) as stream:
            yield from stream.blocks()

    def tuned(
        self,
        text: ParallelText,
        gold: PathLike,
        *,
        last: bool = False,
        encoder: Encoder | PathLike | None = None,
        threads: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        warn: Warn | None = None,
    ) -> "Model":
        """Return a model whose link classifier follows the conventions of some gold links.

        Args:
            gold: A file of links for the text's first lines.
            last: Whether they are for the last lines instead.
            progress: Is called with an `ibm.Progress` as tuning goes on.

        Returns:
            A new model. Its `info()["decoder"]["tuning"]` has the cross-validated AER before and after. With
            an encoder, `info()["decoder"]["encoder"]` has its name and the figures for runs with it.
        """
        options = Options(tune=check_path(gold, "the gold"), last=bool(last), threads=threads)
        with warnings_to(warn):
            encoder = load_encoder(encoder)
            with open_new_text(
                self._aligner, text, options, encoder, keep_text=False, on_progress=progress
            ) as opened:
                return Model(opened.aligner.parameters)

    # Looking inside

    def info(self) -> dict[str, Any]:
        """Return the stages, sizes, settings and perplexities, as `ibm-model info --json` prints them."""
        return summarize_model(self._parameters)

    def explain(
        self,
        text: ParallelText,
        links: Links | None = None,
        *,
        direction: str | None = None,
        lines: Sequence[range] = (),
        warn: Warn | None = None,
    ) -> list[Explanation]:
        """Return, for each pair, the factors of an alignment's probability and the posteriors of all links.

        Args:
            links: The alignments to explain: a file of links, or each pair's (source, target) positions.
                The default is the direction's Viterbi links.
            direction: "forward" or "reverse". The default is forward, if the model holds it.
            lines: Explain only the pairs in these ranges, counted from 1.

        Raises:
            AlignerError: The links do not fit the text, or give a generated word more than one link.

        >>> import ibm
        >>> pairs = [(["das", "haus"], ["the", "house"]), (["das", "buch"], ["the", "book"])]
        >>> model = ibm.train(pairs, ibm.Options(schedule="M1", null=False))
        >>> for factor in model.explain(pairs)[0].factors:
        ...     print(f"{factor.name} = {factor.value:.2f}")
        1 / l^m = 1 / 2^2 = 0.25
        t(the | das) = 0.50
        t(house | haus) = 0.50
        """
        return list(self.stream_explanations(text, links, direction=direction, lines=lines, warn=warn))

    def stream_explanations(
        self,
        text: ParallelText,
        links: Links | None = None,
        *,
        direction: str | None = None,
        lines: Sequence[range] = (),
        warn: Warn | None = None,
    ) -> Iterator[Explanation]:
        """Yield what `explain` returns, a pair at a time. The text is not held in memory, but `links` are."""
        from ibm.alignment.explaining import explain_text

        if not isinstance(lines, Sequence) or not all(isinstance(part, range) for part in lines):
            raise UsageError(f"lines takes a list of ranges, such as [range(1, 11)], not {lines!r}")
        side = choose_direction(self._parameters, direction)
        return iterate_with_warnings_to(warn, explain_text(self._aligner, text, links, side, lines))

    def lookup(
        self,
        word: str | None,
        *,
        direction: str | None = None,
        top: int | None = None,
        min_probability: float = 0.0,
    ) -> list[tuple[str, float]]:
        """Return a word's translations, most probable first.

        Args:
            word: The word to look up, or None for NULL.
            direction: "forward" for a source word, "reverse" for a target word. The default is forward, if
                the model holds it.
            top: Return at most this many.
            min_probability: Leave out those that are less probable.

        Returns:
            (translation, probability) pairs; empty for an unknown word. Each translation comes once, as the
            training text most often spelt it.

        Raises:
            UsageError: The model lacks the direction.
        """
        if not isinstance(word, str | None):
            raise UsageError(f"lookup takes one word as a string, not {type(word).__name__}")
        selection = EntrySelection(top, min_probability).checked()
        side = choose_direction(self._parameters, direction)
        word_id = NULL_WORD if word is None else self._parameters.vocabularies[side].find(word)
        if word_id is None:
            return []
        entries = rank_entries(list_entries(self._parameters, side, word_id), selection)
        spellings = self._parameters.vocabularies[1 - side].commonest_spellings
        rows = zip(entries.target.tolist(), entries.probability.tolist(), strict=True)
        return [(spellings[translation], min(probability, 1.0)) for translation, probability in rows]

    def has_word(self, word: str, side: str = "source") -> bool:
        """Say whether the "source" or "target" side of the training text had this word."""
        check_choice("side", side, _SIDES)
        if not isinstance(word, str):
            raise UsageError(f"has_word takes one word as a string, not {type(word).__name__}")
        return self._parameters.vocabularies[_SIDES.index(side)].find(word) is not None

    def has_subword_pieces(self) -> bool:
        """Say whether the training text was cut into subword pieces, such as SentencePiece's."""
        return has_pieces(self._parameters)

    # Saving and exporting. The code of the exports is imported only when it is used.

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all. A suffix such as `.gz` compresses it."""
        check_suffix(check_path(path, "the model's path"), ())
        with open_output(path) as output:
            output.write(self.to_bytes())

    def to_bytes(self) -> bytes:
        """Return the contents of the model file, uncompressed."""
        return model_file.to_bytes(self._parameters)

    def export_lexicon(
        self,
        format: str = "tsv",
        *,
        direction: str | None = None,
        top: int | None = None,
        min_probability: float = 0.0,
    ) -> Iterator[bytes]:
        """Return one direction's translation table, as the consecutive pieces of a text file.

        Args:
            format: "tsv", "moses", "sockeye" or "vmap".
            direction: "forward" or "reverse". The default is forward, if the model holds it.
            top: Keep so many translations of each word. The default is all, but 20 for "vmap".
            min_probability: Leave out the entries that are less probable.

        Raises:
            CheckError: The table would be empty, or its words would not match the other tool's tokens.
        """
        from ibm.storage.exports.lexicons import FORMATS, format_lexicon

        check_choice("format", format, LEXICON_FORMATS)
        selection = EntrySelection(top, min_probability).checked()
        side = choose_direction(self._parameters, direction)
        if format != "tsv":
            self._check_exact_tokens()
        return format_lexicon(self._parameters, FORMATS[format], side, selection)

    def export_folder(
        self,
        path: PathLike,
        format: str,
        *,
        direction: str | None = None,
        top: int | None = None,
        min_probability: float = 0.0,
    ) -> None:
        """Write a folder of GIZA++'s tables, or of both sides' word classes as mkcls writes them.

        Args:
            path: The folder. It is created if it does not exist.
            format: "giza" or "classes". The other arguments are those of `export_lexicon`, for "giza" only.

        Raises:
            AlignerError: The folder cannot be written, or the model has no word classes.
        """
        from ibm.storage.exports.classes import make_class_files
        from ibm.storage.exports.folders import write_folder
        from ibm.storage.exports.giza import make_giza_files

        check_choice("format", format, FOLDER_FORMATS)
        if os.fspath(check_path(path, "the folder")) in ("", "-"):
            raise UsageError(f"--format {format} writes several files: name a folder with -o")
        if format == "classes" and (direction or top or min_probability):
            raise UsageError("--format classes lists every word of both sides: drop the options that choose")
        check_suffix(path, ())
        parameters, selection = self._parameters, EntrySelection(top, min_probability).checked()
        side = choose_direction(parameters, direction)
        self._check_exact_tokens()
        files = (
            make_giza_files(parameters, side, selection) if format == "giza" else make_class_files(parameters)
        )
        write_folder(path, files, [] if self._path is None else [self._path])

    def _check_exact_tokens(self) -> None:
        """Fail a check if a tool that looks up exact tokens would miss the model's words."""
        name = "the model" if self._path is None else os.fspath(self._path)
        check_spellings_are_known(self._parameters, name)
        check_pieces_are_whole(self._parameters, name)

    def plot(self, format: str = "png", *, direction: str | None = None, words: Sequence[str] = ()) -> bytes:
        """Draw perplexity by iteration, and the fertilities and jumps if the model has them.

        Args:
            format: "png", "svg" or "pdf".
            direction: Whose fertilities and jumps to show. The default is forward, if the model holds it.
            words: The words to show them for. The default is the commonest.

        Returns:
            The contents of the picture's file.

        Raises:
            AlignerError: matplotlib is not installed, or the model does not know one of the words.
        """
        from ibm.storage.exports.plots import draw_model_plots

        check_choice("format", format, PICTURE_FORMATS)
        if isinstance(words, str):
            raise UsageError(f"words takes a list, such as [{words!r}], not one string")
        return draw_model_plots(
            self._parameters, choose_direction(self._parameters, direction), words, format
        )


class AlignmentStream:
    """A text that is being aligned, as `Model.open_stream` and `ibm.train_and_align` give it.

    It can be read once, inside the `with` statement that opened it.

    Attributes:
        model: The model that aligns the text, after any training or tuning.
    """

    def __init__(
        self,
        model: Model,
        text: AlignableText,
        choices: AlignOptions,
        encoder: Encoder | None,
        warn: Warn | None,
    ) -> None:
        self.model = model
        self._unread: AlignableText | None = text
        self._choices = choices
        self._request = get_aligner(model).request(choices, encoder)
        self._warn = warn
        self._blocks: Generator[AlignedBlock, None, None] | None = None
        self._is_closed = False

    def blocks(self, progress: Callable[[int], None] | None = None) -> Iterator[AlignedBlock]:
        """Yield the results for the whole text, in order and in constant memory.

        Args:
            progress: With an encoder a block can take minutes. This function is called meanwhile, with the
                number of the text's pairs that the encoder has read.

        Raises:
            UsageError: The stream was read before, or is read after its `with` statement.
        """
        self._check_is_open()
        if self._unread is None:
            raise UsageError("a stream can be read only once: open another, or keep its blocks in a list")
        self._blocks = align_in_blocks(self._unread, self._choices, self._request, progress)
        self._unread = None
        yield from iterate_with_warnings_to(self._warn, self._blocks)
        self._check_is_open()  # Closing ends the blocks early, which must not look like the end of the text.

    def close(self) -> None:
        """Stop aligning. The end of the `with` statement does this."""
        self._is_closed, self._unread = True, None
        if self._blocks is not None:
            self._blocks.close()

    def _check_is_open(self) -> None:
        if self._is_closed:
            raise UsageError("the stream is closed: read its blocks inside the `with` statement")


def _may_be_pipe(text: ParallelText) -> bool:
    """Say whether the text is files, whose writer may wait for each result before it sends more.

    A stream reads those on a thread of its own. A program's iterable stays on the program's thread, as a
    database's cursor needs.
    """
    return isinstance(text, Files | str | os.PathLike)


def check_align_options(
    choices: AlignOptions | None, options: Options, encoder: Encoder | PathLike | None
) -> AlignOptions:
    """Return a caller's choices for aligning, or the defaults. Raise `UsageError` if they cannot be met."""
    if not isinstance(choices, AlignOptions | None):
        raise UsageError(f"the choices for aligning must be ibm.AlignOptions, not {type(choices).__name__}")
    choices = choices or AlignOptions()
    choices.check_against(options, uses_encoder=encoder is not None)
    return choices


def get_aligner(model: Model) -> ShardAligner:
    """Return the aligner behind a model, and with it the parameters. This is for the project's own tools."""
    return model._aligner


def load(path: PathLike) -> Model:
    """Read a model file of this or any earlier release, compressed or not.

    Raises:
        AlignerError: The file cannot be read, is damaged, or is no model.
    """
    return Model(model_file.load(check_path(path, "the model's path"), Threads(1)), path)


def import_tables(
    path: PathLike,
    format: str | None = None,
    *,
    reverse: PathLike | None = None,
    fold_case: bool | None = None,
    encoding: str | None = None,
    warn: Warn | None = None,
) -> Model:
    """Make a model from tables, with their probabilities as they are given.

    A lexical table gives a Model 1, which has NULL only if the table has. With GIZA++'s a it is a Model 2,
    and with its d, n and p0 a Model 3. `ibm.train(text, start=model)` trains onward from it.

    Args:
        path: The table of P(target | source). For GIZA++, it is a run's folder or its `PREFIX.t3.final`.
        format: "tsv", "moses", "sockeye" (also fast_align's) or "giza". The default is to detect it.
        reverse: The table of P(source | target). Without it, the model has only the forward direction.
        fold_case: Whether `The` and `the` are one word. By default they are, unless the tables have both.
        encoding: The files' encoding, if it is not UTF-8 or marked UTF-16.
        warn: Is called with each warning.

    Raises:
        AlignerError: A file cannot be read, or has an entry that is malformed, out of range or repeated.
        CheckError: A table evidently has its columns swapped, or does not belong with the others.
    """
    from ibm.storage.imports.importing import import_parameters

    if format is not None:
        check_choice("format", format, IMPORT_FORMATS)
    if not isinstance(fold_case, bool | None):
        raise UsageError(f"fold_case must be True, False or None, not {fold_case!r}")
    reverse = None if reverse is None else check_path(reverse, "reverse")
    with warnings_to(warn):
        return Model(import_parameters(check_path(path, "the table"), reverse, format, fold_case, encoding))
