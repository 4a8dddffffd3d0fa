"""Accept parallel text as the Python API takes it: files, or rows of token lists or of raw strings.

The commands import this module to build their options, so it loads numpy only when text is read.
"""

import io
import itertools
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.warning_log import Warn, iterate_with_warnings_to
from ibm_base.text.blocks import TextBlock
from ibm_base.text.options import TOKENIZER, TOKENIZERS, USER_OPTIONS, TextOptions

if TYPE_CHECKING:
    from ibm_base.runtime.threads import Threads
    from ibm_base.text.formats.units import Unit
    from ibm_base.text.originals import Original


class TokenizedPair(NamedTuple):
    """A sentence pair's tokens, which links count, and where each stands in the text as it was written.

    Attributes:
        source: The source's tokens.
        target: The target's tokens.
        source_text: The source as it was written or, if it came as tokens, those with spaces between them.
        target_text: The same for the target.
        source_offsets: Each source token's start and end in `source_text`, as in a slice.
        target_offsets: The same for the target.
    """

    source: list[str]
    target: list[str]
    source_text: str
    target_text: str
    source_offsets: list[tuple[int, int]]
    target_offsets: list[tuple[int, int]]


class Files:
    """A source and a target file, or one file with both sides, in any format that the commands read.

    Nothing is opened until the text is used, and it is read anew each time.

    Args:
        *paths: One or two files.
        **options: How to read them. These keywords work as the commands' options of the same names:
            `columns`, `languages` and `fields` take a (source, target) tuple; `tokenize`, `header` and
            `strict` take True or False; `encoding`, `split` and `input_format` take a name; and `id_column`
            takes a number. `max_tokens` is the commands' `--max-align-length`.

    Raises:
        UsageError: There are not one or two paths, or an option has an impossible value.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "corpus.txt")
        ...     _ = path.write_text("The house. ||| La maison.")
        ...     [pair.target for pair in Files(path, tokenize=True).pairs()]
        [['La', 'maison', '.']]
    """

    def __init__(self, *paths: PathLike, **options: Any) -> None:
        if unknown := [name for name in options if name not in USER_OPTIONS]:
            raise TypeError(f"Files has no keyword {unknown[0]!r}: it takes {', '.join(USER_OPTIONS)}")
        if len(paths) not in (1, 2):
            raise UsageError(f"Files got {len(paths)} paths: give a source and a target, or one with both")
        self.paths = tuple(check_path(path, "each argument of Files") for path in paths)
        self._options = TextOptions(**options)

    def __repr__(self) -> str:
        return f"Files({', '.join(repr(os.fspath(path)) for path in self.paths)})"

    def pairs(self, warn: Warn | None = None) -> Iterator[TokenizedPair]:
        """Read the files, and yield each pair. A pair that cannot be aligned has no tokens.

        Args:
            warn: A function to call with each warning's message.

        Raises:
            AlignerError: A file cannot be read as parallel text.
        """
        for block in iterate_with_warnings_to(warn, read_blocks(self)):
            yield from iterate_tokenized_pairs(block)


@dataclass(frozen=True)
class TextInBlocks:
    """Text that one of this project's tools has already read, and now passes to the API.

    Attributes:
        blocks: The text.
        options: How to read the files that go with it, such as a dictionary in several languages.
    """

    blocks: Iterator[TextBlock]
    options: TextOptions = field(default_factory=TextOptions)


Pair = tuple[Sequence[str], Sequence[str]]  # the source's and the target's tokens, or two raw strings
# The rows may be pairs, dictionaries, an array or a data frame: see `python_rows`.
ParallelText = Files | TextInBlocks | PathLike | Iterable[Any]


def read_blocks(
    text: ParallelText,
    tokenizer: str = "",
    training: bool = False,
    originals: "Sequence[Original]" = (),
    default_tokenizer: str = TOKENIZER,
    threads: "Threads | None" = None,
) -> Iterator[TextBlock]:
    """Read any parallel text as blocks of tokens.

    Args:
        text: Files, a path, or rows.
        tokenizer: The name of a model's tokenizer, if it has one. It splits raw strings, and files too
            unless their options forbid it.
        training: As for `reading.read_pairs`.
        originals: As for `reading.read_pairs`.
        default_tokenizer: The one to use if there is no `tokenizer`, but the files or their options need one.
        threads: As for `reading.read_pairs`.

    Raises:
        UsageError: `text` is not parallel text.
        AlignerError: This version lacks the tokenizer.

    Example:
        >>> [block.tokens() for block in read_blocks([("Hello!", "Salut !")], TOKENIZER)]
        [[(['Hello', '!'], ['Salut', '!'])]]
    """
    from ibm_base.text.block_building import build_blocks_from_units
    from ibm_base.text.python_rows import iterate_rows
    from ibm_base.text.reading import read_pairs, read_token_lists

    if isinstance(text, TextInBlocks):
        return text.blocks
    if isinstance(text, str | os.PathLike):
        text = Files(text)
    if isinstance(text, Files):
        options = apply_model_tokenizer(replace(text._options, tokenizer=default_tokenizer), tokenizer)
        return read_pairs(text.paths, options, training, originals, threads=threads)
    if isinstance(text, io.IOBase | bytes) or not (isinstance(text, Iterable) or hasattr(text, "columns")):
        raise UsageError(
            f"the text must be a path, ibm.Files or pairs of token lists, not {type(text).__name__}"
        )
    rows = iterate_rows(text)
    if tokenizer:
        has_strings, rows = _look_for_strings(rows)
        if has_strings:
            _require_tokenizer(tokenizer)
            options = TextOptions(tokenizer=tokenizer)
            return build_blocks_from_units(_convert_strings_to_units(rows), "the input", options)
    return read_token_lists(_check_token_lists(rows))


def iterate_tokenized_pairs(block: TextBlock) -> Iterator[TokenizedPair]:
    """Yield each pair of a block, with its text and its tokens' offsets."""
    for tokens, texts, offsets in zip(block.tokens(), block.texts(), block.offsets(), strict=True):
        yield TokenizedPair(*tokens, *texts, *offsets)


def apply_model_tokenizer(options: TextOptions, tokenizer: str) -> TextOptions:
    """Return the options with a model's `tokenizer` in use, unless it has none or they turn `tokenize` off.

    Raises:
        AlignerError: This version lacks the tokenizer.
    """
    if not tokenizer or options.tokenize is False:
        return options
    _require_tokenizer(tokenizer)
    return replace(options, tokenize=True, tokenizer=tokenizer)


def get_text_options(text: ParallelText | None) -> TextOptions:
    """Return the options that a text has, or else the defaults."""
    if isinstance(text, TextInBlocks):
        return text.options
    return text._options if isinstance(text, Files) else TextOptions()


def is_strict(text: ParallelText) -> bool:
    """Say whether a pair of this text that cannot be aligned is an error."""
    return get_text_options(text).strict


def check_path(path: object, what: str) -> PathLike:
    """Return `path`, or raise a `UsageError` that calls it `what` if it is no path."""
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"{what} must be a str or a Path, not {reprlib.repr(path)}")
    return path


def _require_tokenizer(tokenizer: str) -> None:
    if tokenizer not in TOKENIZERS:
        raise AlignerError(
            f"the model needs the tokenizer {tokenizer!r}, and this version has only "
            f"{' and '.join(TOKENIZERS)}: upgrade ibm-aligner, or give tokenized text with --no-tokenize"
        )


def _check_token_lists(pairs: Iterable[Any]) -> Iterator[Pair]:
    """Yield the pairs, with no tokens for a missing side. Refuse any that is not two lists of tokens."""
    for number, pair in enumerate(pairs, 1):
        if advice := _advise_on_pair(pair):
            raise UsageError(f"pair {number} is {reprlib.repr(pair)}, not two lists of tokens: {advice}")
        if isinstance(pair, tuple) and (pair[0] is None or pair[1] is None):
            pair = tuple([] if side is None else side for side in pair)
        yield pair


def _advise_on_pair(pair: object) -> str | None:
    """Return what the caller probably meant to do, if this is not a pair of token lists."""
    if isinstance(pair, str | bytes | os.PathLike):
        return "for two files give ibm.Files(source, target), and split lines into tokens"
    if isinstance(pair, Mapping | Set) or not isinstance(pair, Iterable):
        return "give (source tokens, target tokens)"
    if not isinstance(pair, Sequence):
        return None  # It may be possible to go through it only once.
    if any(isinstance(side, str | bytes) for side in pair):
        return (
            "split each sentence into tokens, and put even a single pair in a list; "
            "or, to give raw strings, train with ibm.Options(tokenize=True)"
        )
    if len(pair) != 2:
        return "pair the sentences with zip(sources, targets)"
    if any(isinstance(side, Set) for side in pair):
        return "keep the tokens in order, in lists"
    return None


def _look_for_strings(rows: Iterator[Any]) -> tuple[bool, Iterator[Any]]:
    """Say whether the first row that has any text has raw strings, and return all the rows again."""
    seen = []
    for row in rows:
        seen.append(row)
        if not _are_two_strings(row) or any(side is not None for side in row):
            break
    return bool(seen) and _are_two_strings(seen[-1]), itertools.chain(seen, rows)


def _are_two_strings(pair: object) -> bool:
    """Say whether a pair has two sides, each of which is a string or is missing."""
    return (
        isinstance(pair, Sequence)
        and not isinstance(pair, str)
        and len(pair) == 2
        and all(isinstance(side, str | None) for side in pair)
    )


def _convert_strings_to_units(pairs: Iterable[Pair]) -> "Iterator[Unit]":
    from ibm_base.text.formats.units import Unit, replace_surrogates

    for number, pair in enumerate(pairs, 1):
        if not _are_two_strings(pair):
            raise UsageError(f"pair {number} is {reprlib.repr(pair)}, not two strings as the first pair is")
        source, target = (replace_surrogates(str(side or "")) for side in pair)
        yield Unit(number, source, target)
