"""Parallel text in each of its forms, read as blocks with one pair for every line."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence

from bitext.blocks import SentenceBlock, TextBlock, escape, gather, split_words
from bitext.errors import UsageError
from bitext.escapes import restored
from bitext.formats import Unit, Units, read_units
from bitext.mistakes import check_sentences, check_tokens
from bitext.opening import Lookout
from bitext.options import TextOptions
from bitext.originals import Original
from bitext.plain import RawBlock, plain_pairs
from bitext.raw import blocks_of_units, tokenized_blocks
from bitext.screening import Screen
from bitext.spaces import Tidier, unwrapped
from bitext.spool import Spool
from bitext.streams import LineReader, PathLike, Warn, count_lines, ignore, open_lines
from bitext.tokenizer import tokenize_side

__all__ = [
    "SentenceBlock",
    "Spool",
    "TextBlock",
    "TextOptions",
    "blocks_from_tokens",
    "read_pairs",
    "read_sentences",
    "read_texts",
]

_DEFAULTS = TextOptions()


def read_pairs(
    paths: Sequence[PathLike],
    options: TextOptions = _DEFAULTS,
    warn: Warn = ignore,
    training: bool = False,
    originals: Sequence[Original] = (),
) -> Iterator[TextBlock]:
    """Read two files, one file with both sides, or, given no path, standard input.

    For `training`, no writer waits for an answer to each line, and most lines must hold a pair.
    `originals`, one for each path, keep the inputs' bytes.
    """
    return _read_pairs(_checked(paths, options), options, warn, training, originals)


def read_texts(
    paths: Sequence[PathLike], options: TextOptions = _DEFAULTS, warn: Warn = ignore, training: bool = False
) -> Units:
    """As `read_pairs`, but each pair as it was written, with nothing tokenized, screened or left out.

    A None stands where the writer of a pipe may be waiting for the answers so far.
    """
    with _opened(_checked(paths, options), options, warn, training) as (readers, units):
        if units is not None:
            yield from units
            return
        numbers = itertools.count(1)
        for block in plain_pairs(readers, options, warn, training):
            malformed = set(block.malformed)
            for line, texts in enumerate(
                zip(split_words(block.source), split_words(block.target), strict=True)
            ):
                yield Unit(next(numbers), *texts, block.flaw if line in malformed else "")
            yield None


def _checked(paths: Sequence[PathLike], options: TextOptions) -> Sequence[PathLike]:
    if len(paths) > 2:
        raise UsageError(f"got {len(paths)} inputs: name a source and a target file, or one file with both")
    if len(paths) < 2 and options.columns is not None and options.columns[0] == options.columns[1]:
        raise UsageError("--columns takes two different columns of a single file, such as 3,4")
    return paths or ["-"]


@contextlib.contextmanager
def _opened(
    paths: Sequence[PathLike],
    options: TextOptions,
    warn: Warn,
    training: bool,
    originals: Sequence[Original] = (),
) -> Iterator[tuple[list[LineReader], Units | None]]:
    """The inputs, and their units unless they are plain text."""
    with contextlib.ExitStack() as stack:
        readers = [stack.enter_context(open_lines(path, options.encoding, warn)) for path in paths]
        for original, reader in zip(originals, readers, strict=False):
            original.follow(reader)
        may_wait = training or readers[0].source.is_file
        units = read_units(readers[0], options, warn, may_wait) if len(readers) == 1 else None
        if units is None and (options.languages or options.fields):
            flag = "--fields" if options.fields else "--languages"
            warn(f"{readers[0].name} is read as plain text, so {flag} has no effect on it")
        yield readers, originals[0].noting(units) if originals and units is not None else units


def _read_pairs(
    paths: Sequence[PathLike], options: TextOptions, warn: Warn, training: bool, originals: Sequence[Original]
) -> Iterator[TextBlock]:
    with _opened(paths, options, warn, training, originals) as (readers, units):
        names = readers[0].name, readers[-1].name
        if units is not None:
            yield from blocks_of_units(units, names[0], options, warn)
        else:
            blocks = plain_pairs(readers, options, warn, training)
            yield from (tokenized_blocks if options.tokenize else _screened)(blocks, names, options, warn)


def _screened(
    blocks: Iterable[RawBlock], names: tuple[str, str], options: TextOptions, warn: Warn
) -> Iterator[TextBlock]:
    """From each pair's two strings to its tokens."""
    screen, tidy = Screen(options, *names), Tidier(options.split, names, warn)
    lookout = Lookout(2, lambda sides: check_tokens(sides, names, "add --tokenize", warn))
    for block in blocks:
        source, target = tidy([block.source, block.target], screen.lines)
        lookout.add((source, target))
        yield screen.pairs(restored(source), restored(target), block.malformed, block.flaw)
    lookout.finish()
    screen.summarize(warn)


def read_sentences(
    path: PathLike, options: TextOptions = _DEFAULTS, warn: Warn = ignore
) -> Iterator[SentenceBlock]:
    """Read text in one language, by the same rules as a side of parallel text."""
    with open_lines(path, options.encoding, warn) as reader:
        screen, tidy = Screen(options, reader.name, reader.name), Tidier(options.split, [reader.name], warn)
        lookout = Lookout(1, lambda texts: check_sentences(texts[0], reader.name, warn))
        has_bars = False
        for text in reader:
            if not has_bars and b"|" in text and (has_bars := b"|||" in text):
                line = screen.lines + count_lines(text[: text.index(b"|||")]) + 1
                warn(f"{reader.name}, line {line:,} looks like `source ||| target`: try --column 1")
            if options.tokenize:
                yield screen.sentences(tokenize_side(restored(unwrapped(text))))
            else:
                lookout.add(texts := tidy([text], screen.lines))
                yield screen.sentences(restored(texts[0]))
    lookout.finish()
    screen.summarize(warn)


def blocks_from_tokens(
    pairs: Iterable[tuple[Sequence[str], Sequence[str]]],
    options: TextOptions = _DEFAULTS,
    warn: Warn = ignore,
) -> Iterator[TextBlock]:
    """Blocks of pairs that are already split. Every token keeps its position, whatever it holds."""
    screen = Screen(options, "the input", "the input")
    for block in gather(_as_lines(pair, number) for number, pair in enumerate(pairs, 1)):
        yield screen.pairs(block.source, block.target)
    screen.summarize(warn)


def _as_lines(pair: tuple[Sequence[str], Sequence[str]], number: int) -> tuple[bytes, bytes]:
    try:
        source, target = pair
        if isinstance(source, str) or isinstance(target, str):
            raise TypeError("a side is a string, not yet split")
        return b" ".join(map(escape, source)), b" ".join(map(escape, target))
    except (TypeError, ValueError, AttributeError) as error:
        raise UsageError(f"pair {number} must be two lists of Unicode strings: {error}") from error
