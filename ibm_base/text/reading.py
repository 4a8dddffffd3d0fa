"""Read files of parallel text, in any format, as blocks of tokens with one pair for every line or unit.

`read_pairs` is the way in. It opens the files, has `formats` or `plain.reader` take out each pair's two
strings, has `block_building` turn those into tokens, and checks the first pairs for likely mistakes.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warn
from ibm_base.text.block_building import (
    build_blocks_from_lines,
    build_blocks_from_units,
    build_sentence_blocks,
)
from ibm_base.text.blocks import SentenceBlock, TextBlock, decode_lines, escape_token, group_into_blocks
from ibm_base.text.formats import read_if_formatted
from ibm_base.text.formats.units import Unit, Units
from ibm_base.text.heads import check_heads
from ibm_base.text.lines import LineReader, open_lines
from ibm_base.text.options import PLAIN_FORMATS, TextOptions
from ibm_base.text.plain.input_checks import check_sides_of_units, check_tokenization
from ibm_base.text.plain.reader import may_be_awaited, read_plain_pairs, read_plain_sentences
from ibm_base.text.validation import PairValidator

if TYPE_CHECKING:
    from ibm_base.text.originals import Original

_DEFAULTS = TextOptions()


def read_pairs(
    paths: Sequence[PathLike],
    options: TextOptions = _DEFAULTS,
    training: bool = False,
    originals: Sequence["Original"] = (),
    checks_tokens: bool = True,
    threads: Threads | None = None,
) -> Iterator[TextBlock]:
    """Read parallel text as blocks of tokens.

    Args:
        paths: A source and a target file, one file with both sides, or nothing for standard input.
        options: How to read them.
        training: Whether the text is to be trained on. Then no pipe's writer waits for the answer to each
            line, and most lines must hold a pair.
        originals: One for each path, to keep the inputs' own bytes.
        checks_tokens: Whether to check that plain text looks tokenized. A caller that can find that out
            for itself turns it off.
        threads: A pool that splits and checks the next blocks meanwhile. The results and the messages are
            the same without it. It is not used with `originals`, or if a pipe's writer may wait for answers.

    Raises:
        UsageError: The paths do not fit the options. This is raised at once.
        AlignerError: An input cannot be read, or looks like a mistake. This is raised while iterating.
    """
    return _read_pairs(_check_paths(paths, options), options, training, originals, checks_tokens, threads)


def _read_pairs(
    paths: Sequence[PathLike],
    options: TextOptions,
    training: bool,
    originals: Sequence["Original"],
    checks_tokens: bool,
    threads: Threads | None,
) -> Iterator[TextBlock]:
    with _open_inputs(paths, options, training, originals) as (readers, units, position_noun):
        names = readers[0].name, readers[-1].name
        _check_order_of_files(names, options)
        texts = originals[0].texts if originals else None
        if originals or may_be_awaited(readers, training):
            threads = None
        for reader in readers:
            reader.threads = threads
            if threads and not threads.saves_memory:  # Training holds the whole text, so it has more room.
                reader.source.max_growth = 4 if training else 2
        if units is None:
            lines = read_plain_pairs(readers, options, training, threads)
            lines = texts.follow_lines(lines) if texts else lines
            blocks = build_blocks_from_lines(lines, names, options, threads)
        else:
            units = texts.follow_units(units) if texts else units
            blocks = build_blocks_from_units(units, names[0], options, position_noun, threads)
        blocks = (replace(block, is_awaited=may_be_awaited(readers, training)) for block in blocks)
        if units is not None:
            blocks = check_heads(
                blocks,
                lambda block: block.written or (block.source, block.target),
                lambda heads: check_sides_of_units(heads, names[0]),
                lambda block: block.is_awaited,
            )
        elif checks_tokens and options.tokenize is None:
            blocks = check_heads(
                blocks,
                lambda block: (block.source, block.target),
                lambda heads: check_tokenization(heads, names),
                lambda block: block.is_awaited,
            )
        yield from blocks
        if units is None and options.languages and not (readers[0].header_lines or options.writes_languages):
            warn(f"{names[0]} is read as plain text, so --languages does not choose its sides")


def read_untokenized_pairs(
    paths: Sequence[PathLike], options: TextOptions = _DEFAULTS, training: bool = False
) -> Units:
    """Yield each pair as it was written, with nothing tokenized, validated or left out.

    The arguments are those of `read_pairs`. A None stands where the writer of a pipe may be waiting for the
    answers so far.
    """
    with _open_inputs(_check_paths(paths, options), options, training) as (readers, units, _):
        if units is not None:
            yield from units
            return
        for block in read_plain_pairs(readers, options, training):
            sources, targets = map(decode_lines, block.sides)
            for index, (line, source, target) in enumerate(zip(block.lines, sources, targets, strict=True)):
                yield Unit(line, source, target, block.flaws.get(index, ""))
            yield None


def read_sentences(
    path: PathLike, options: TextOptions = _DEFAULTS, column: int | None = None, training: bool = False
) -> Iterator[SentenceBlock]:
    """Read text in one language, or one `column` of it, by the same rules as a side of parallel text."""
    with open_lines(path, options.encoding) as reader:
        raw_blocks = read_plain_sentences(reader, column, options, training)
        blocks = build_sentence_blocks(raw_blocks, reader.name, options)
        blocks = (replace(block, is_awaited=may_be_awaited([reader], training)) for block in blocks)
        if options.tokenize is None:
            blocks = check_heads(
                blocks,
                lambda block: [block.text],
                lambda heads: check_tokenization(heads, [reader.name]),
                lambda block: block.is_awaited,
            )
        yield from blocks


def read_token_lists(
    pairs: Iterable[tuple[Sequence[str], Sequence[str]]], options: TextOptions = _DEFAULTS
) -> Iterator[TextBlock]:
    """Group pairs that are already split into blocks. Every token keeps its position, whatever it holds.

    Raises:
        UsageError: A pair is not two lists of strings.

    Example:
        >>> [block.tokens() for block in read_token_lists([(["New York"], ["Nueva", "York"])])]
        [[(['New York'], ['Nueva', 'York'])]]
    """
    validator = PairValidator(options, "the input", "the input")
    for block in group_into_blocks(_join_tokens(pair, number) for number, pair in enumerate(pairs, 1)):
        yield validator.pairs(block.source, block.target)
    validator.summarize()


def _join_tokens(pair: tuple[Sequence[str], Sequence[str]], number: int) -> tuple[bytes, bytes]:
    """Return the two lines that a block has for a pair."""
    try:
        source, target = pair
        if isinstance(source, str) or isinstance(target, str):
            raise TypeError("a side is a string, not yet split")
        return b" ".join(map(escape_token, source)), b" ".join(map(escape_token, target))
    except (TypeError, ValueError, AttributeError) as error:
        raise UsageError(f"pair {number} must be two lists of Unicode strings: {error}") from error


def _check_paths(paths: Sequence[PathLike], options: TextOptions) -> Sequence[PathLike]:
    """Return the one or two paths to open."""
    if len(paths) > 2:
        raise UsageError(f"got {len(paths)} inputs: name a source and a target file, or one file with both")
    if len(paths) < 2 and options.columns is not None and options.columns[0] == options.columns[1]:
        raise UsageError("--columns takes two different columns of a single file, such as 3,4")
    if len(paths) == 2 and options.input_format not in (None, *PLAIN_FORMATS):
        raise UsageError(f"--input-format {options.input_format} holds both sides: name one file, not two")
    return paths or ["-"]


def _check_order_of_files(names: tuple[str, str], options: TextOptions) -> None:
    """Fail a check if the files' suffixes are the options' languages in the other order."""
    source_suffix, target_suffix = (name.rpartition(".")[2] for name in names)
    if options.languages and tuple(options.languages) == (target_suffix, source_suffix):
        fail_check(f"{names[0]} is read as the source, but --languages names it last: exchange the files")


@contextlib.contextmanager
def _open_inputs(
    paths: Sequence[PathLike], options: TextOptions, training: bool, originals: Sequence["Original"] = ()
) -> Iterator[tuple[list[LineReader], Units | None, str]]:
    """Give a reader for each path, the units (None for plain text), and what their positions count."""
    with contextlib.ExitStack() as stack:
        readers = [stack.enter_context(open_lines(path, options.encoding)) for path in paths]
        for original, reader in zip(originals, readers, strict=False):
            original.follow(reader)
        units, position_noun = None, "line"
        may_wait = training or readers[0].source.is_file
        if len(readers) == 1 and (formatted := read_if_formatted(readers[0], options, may_wait)):
            input_format, units = formatted
            position_noun = input_format.position_noun
            if originals:
                units = originals[0].follow_units(units, input_format)
        yield readers, units, position_noun
