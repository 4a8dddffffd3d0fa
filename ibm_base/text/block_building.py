"""Turn the strings of a file's lines or units into blocks of tokens.

Raw text goes through the tokenizer. Text that is already tokenized keeps its spaces, which separate the
tokens in a block too. Either way a `PairValidator` then empties the lines that cannot be aligned.

Threads may do that work on several blocks at once. The calling thread then reports what they found, in order.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import (
    BLOCK_BYTES,
    SentenceBlock,
    TextBlock,
    escape_line_breaks,
    escape_token,
    join_lines,
)
from ibm_base.text.escapes import undo_escapes
from ibm_base.text.formats.units import Unit, Units
from ibm_base.text.options import TextOptions
from ibm_base.text.origins import PairOrigins
from ibm_base.text.plain.reader import RawBlock
from ibm_base.text.plain.shared_task import remove_sentence_tags
from ibm_base.text.spaces import UnicodeSpaceHandler, replace_unicode_spaces
from ibm_base.text.validation import ExaminedPairs, PairValidator

_MAX_BLOCK_UNITS = 1 << 13
_Written = tuple[bytes, bytes] | None  # as in `TextBlock`


def build_blocks_from_lines(
    raw_blocks: Iterable[RawBlock],
    names: tuple[str, str],
    options: TextOptions,
    threads: Threads | None = None,
) -> Iterator[TextBlock]:
    """Yield the tokens of plain parallel text. `names` are the source's and the target's input."""
    validator = PairValidator(options, *names)
    spaces = UnicodeSpaceHandler(options.split, names)

    def examine(raw: RawBlock) -> tuple[RawBlock, ExaminedPairs, _Written, str | None]:
        (source, target), written, message = _split_into_tokens(raw, spaces, options)
        examined = validator.examine(source, target, raw.flaws)
        return raw, examined, (written[0], written[1]) if options.tokenize else None, message

    for raw, examined, written, message in map_ahead(examine, raw_blocks, threads):
        spaces.warn_once(message)
        yield replace(validator.accept(examined, raw.lines), written=written, origins=raw.origins)
    validator.summarize()


def build_sentence_blocks(
    raw_blocks: Iterable[RawBlock], name: str, options: TextOptions
) -> Iterator[SentenceBlock]:
    """Yield the tokens of plain text in one language."""
    validator = PairValidator(options, name, name)
    spaces = UnicodeSpaceHandler(options.split, [name])
    for raw in raw_blocks:
        (tokens,), _, message = _split_into_tokens(raw, spaces, options)
        spaces.warn_once(message)
        yield validator.validate_sentences(tokens, raw.lines, raw.flaws)
    validator.summarize()


def _split_into_tokens(
    raw: RawBlock, spaces: UnicodeSpaceHandler, options: TextOptions
) -> tuple[list[bytes], list[bytes], str | None]:
    """Return the tokens of each side of plain text, the text that they came from, and any warning."""
    sides = [remove_sentence_tags(side) for side in raw.sides]
    if options.tokenize:
        written = [undo_escapes(side) for side in sides]
        return [_tokenize(side, options) for side in written], written, None
    spaced, message = spaces.apply(sides, raw.lines.start)
    tokens = [undo_escapes(side) for side in spaced]
    return tokens, tokens, message


def _tokenize(side: bytes, options: TextOptions) -> bytes:
    from ibm_base.text.tokenizer import tokenize_side  # Tokenized text never needs its tables.

    return tokenize_side(side, options.tokenizer)


def build_blocks_from_units(
    units: Units, name: str, options: TextOptions, position_noun: str = "line", threads: Threads | None = None
) -> Iterator[TextBlock]:
    """Yield the tokens of units. Strings are tokenized unless the options forbid it, and lists never are."""
    validator = PairValidator(options, name, name, "units", position_noun)

    def examine(group: list[Unit]) -> tuple[PairOrigins, ExaminedPairs, _Written]:
        line_numbers, sources, targets, flaws, languages, ids, *_ = zip(*group, strict=True)
        written = None
        if any(isinstance(side, list) for side in sources):
            source, target = _join_token_lists(sources), _join_token_lists(targets)
        elif options.tokenize is False:
            source, target = _join_tokenized_texts(sources, options), _join_tokenized_texts(targets, options)
        else:
            written = _join_raw_texts(sources), _join_raw_texts(targets)
            source, target = (_tokenize(side, options) for side in written)
        flaws_by_index = {index: flaw for index, flaw in enumerate(flaws) if flaw}
        id_lines = join_lines(one.replace("\n", " ").encode() for one in ids) if options.id_column else b""
        first_languages = next(filter(None, languages), None)
        origins = PairOrigins(line_numbers, position_noun, id_lines, bool(options.id_column), first_languages)
        return origins, validator.examine(source, target, flaws_by_index), written

    for origins, examined, written in map_ahead(examine, group_units(units), threads):
        yield replace(validator.accept(examined, origins.positions), written=written, origins=origins)
    validator.summarize()


def group_units(units: Units) -> Iterator[list[Unit]]:
    """Yield lists of as many units as fill a block, or as have come when the input pauses."""
    group: list[Unit] = []
    size = 0
    for unit in units:
        if unit is not None:
            group.append(unit)
            size += max(len(unit.source), len(unit.target))
        if size >= BLOCK_BYTES or len(group) == _MAX_BLOCK_UNITS or (group and unit is None):
            yield group
            group, size = [], 0
    if group:
        yield group


def _join_token_lists(sentences: Iterable[list[str]]) -> bytes:
    return join_lines(b" ".join(map(escape_token, tokens)) for tokens in sentences)


def _join_tokenized_texts(texts: Iterable[str], options: TextOptions) -> bytes:
    side = join_lines(text.replace("\n", " ").encode() for text in texts)
    return replace_unicode_spaces(side) if options.split == "unicode" else side


def _join_raw_texts(texts: Iterable[str]) -> bytes:
    return join_lines(map(escape_line_breaks, texts))
