"""Parallel text in each of its forms, read as blocks with one pair for every line."""

import re
from collections.abc import Iterable, Iterator, Sequence

from bitext.blocks import SentenceBlock, TextBlock, escape, gather, join_lines, split_lines
from bitext.errors import AlignerError, UsageError
from bitext.options import TextOptions
from bitext.screening import Screen
from bitext.spaces import first_unicode_space, with_ascii_spaces
from bitext.spool import Spool
from bitext.streams import PathLike, Warn, count_lines, ignore, lines_in_step, open_lines

__all__ = [
    "SentenceBlock",
    "Spool",
    "TextBlock",
    "TextOptions",
    "blocks_from_tokens",
    "read_pairs",
    "read_sentences",
]

_DEFAULTS = TextOptions()
_BARS, _TAB = b"|||", b"\t"
_MARKUP = re.compile(rb"^[ \t]*<s snum=[^>\n]*>(.*)</s>[ \t]*$", re.MULTILINE)


def read_pairs(
    paths: Sequence[PathLike], options: TextOptions = _DEFAULTS, warn: Warn = ignore
) -> Iterator[TextBlock]:
    """Read two files, one file with both sides, or, given no path, standard input."""
    if len(paths) > 2:
        raise UsageError(f"got {len(paths)} inputs: name a source and a target file, or one file with both")
    if len(paths) < 2:
        return _read_one_file(paths[0] if paths else "-", options, warn)
    if options.columns is not None:
        raise UsageError("--columns chooses from a single file: drop it, or name one file")
    return _read_two_files(paths[0], paths[1], options, warn)


def read_sentences(
    path: PathLike, options: TextOptions = _DEFAULTS, warn: Warn = ignore
) -> Iterator[SentenceBlock]:
    """Read text in one language, by the same rules as a side of parallel text."""
    with open_lines(path, options.encoding, warn) as reader:
        screen, tidy = Screen(options, reader.name, reader.name), _Tidier(options, warn)
        for text in reader:
            yield screen.sentences(tidy(text, reader.name, screen.lines))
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


class _Tidier:
    """Unwraps the shared tasks' markup, and splits at Unicode spaces or warns of them once."""

    def __init__(self, options: TextOptions, warn: Warn) -> None:
        self._split = options.split
        self._warn = warn
        self._warned = False

    def __call__(self, side: bytes, name: str, lines_before: int) -> bytes:
        if b"<" in side and b"<s snum=" in side:
            side = _MARKUP.sub(lambda match: match[1], side)
        if self._split == "unicode":
            return with_ascii_spaces(side)
        if not self._warned and (offset := first_unicode_space(side)) is not None:
            self._warned = True
            character = side[offset : offset + 3].decode(errors="ignore")[0]
            line = lines_before + count_lines(side[:offset]) + 1
            self._warn(
                f"{name}, line {line}: U+{ord(character):04X} counts as part of a token, "
                "but tools that use Python's str.split take it for a space; "
                "--split unicode counts as they do"
            )
        return side


def _read_two_files(
    source: PathLike, target: PathLike, options: TextOptions, warn: Warn
) -> Iterator[TextBlock]:
    with (
        open_lines(source, options.encoding, warn) as first,
        open_lines(target, options.encoding, warn) as second,
    ):
        screen, tidy = Screen(options, first.name, second.name), _Tidier(options, warn)
        for left, right in lines_in_step(first, second):
            yield screen.pairs(tidy(left, first.name, screen.lines), tidy(right, second.name, screen.lines))
    screen.summarize(warn)


def _read_one_file(path: PathLike, options: TextOptions, warn: Warn) -> Iterator[TextBlock]:
    columns = options.columns or (1, 2)
    flaw = "no separator (`|||` or tab)" if max(columns) == 2 else f"fewer than {max(columns)} columns"
    separator = None
    has_text = False
    with open_lines(path, options.encoding, warn) as reader:
        screen, tidy = Screen(options, reader.name, reader.name), _Tidier(options, warn)
        held: list[tuple[int, int]] = []
        for text in reader:
            lines = split_lines(text)
            separator = separator or _find_separator(lines, options.columns)
            has_text = has_text or not text.isspace()
            source, target, malformed = _split_fields(lines, separator or _BARS, columns)
            source, target = (tidy(side, reader.name, screen.lines) for side in (source, target))
            block = screen.pairs(source, target, malformed, flaw)
            if separator is None and reader.source.is_file:
                # The wrong file should give an error and no output. A pipe's writer may be waiting, though.
                held.append((block.lines, block.first_line))
                continue
            yield from _empty_blocks(held)
            yield block
    if separator is None and has_text:
        raise AlignerError(
            f"{reader.name} has {flaw} throughout: give two files, or one with `source ||| target` "
            "or tab-separated columns (see --columns)"
        )
    yield from _empty_blocks(held)
    screen.summarize(warn)


def _empty_blocks(held: list[tuple[int, int]]) -> Iterator[TextBlock]:
    for lines, first_line in held:
        yield TextBlock(b"\n" * lines, b"\n" * lines, lines, first_line)
    held.clear()


def _find_separator(lines: list[bytes], columns: tuple[int, int] | None) -> bytes | None:
    """What splits the first line that can be split. Bars outrank tabs, unless columns were asked for."""
    needed = max(columns or (1, 2)) - 1
    for line in lines:
        for separator in (_TAB, _BARS) if columns else (_BARS, _TAB):
            if line.count(separator) >= needed and not line.isspace():
                return separator
    return None


def _split_fields(
    lines: list[bytes], separator: bytes, columns: tuple[int, int]
) -> tuple[bytes, bytes, list[int]]:
    """The two sides, and the lines that lack one of their fields."""
    needed = max(columns)
    source, target = columns[0] - 1, columns[1] - 1
    sources, targets, malformed = [b""] * len(lines), [b""] * len(lines), []
    for number, line in enumerate(lines):
        fields = line.split(separator, needed)
        if len(fields) >= needed:
            # Trimming the spaces around bars spares each line a closer look for emptiness.
            sources[number], targets[number] = fields[source], fields[target].lstrip(b" ")
        else:
            malformed.append(number)
    return join_lines(sources), join_lines(targets), malformed
