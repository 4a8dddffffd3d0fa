"""Read links beside their text, and check that each link lies inside its sentence pair."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike, display_name
from ibm_base.runtime.system import is_terminal
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import TextBlock, join_lines
from ibm_base.text.options import TextOptions
from ibm_base.text.plain.input_checks import check_tokenization
from ibm_base.text.reading import read_pairs
from ibm_base.text.validation import PairValidator
from symmetrize.formats import json_lines
from symmetrize.formats.counted_tokens import (
    FIRST_TOKENS,
    LINES_TO_CHECK,
    TOKENS,
    check_base,
    check_reach,
    choose_tokens,
    reach_most_ends,
    split_anew,
)
from symmetrize.formats.link_file import LinkFile, LinkOptions
from symmetrize.formats.lookahead import Lookahead
from symmetrize.formats.parsing import plural
from symmetrize.formats.reading import open_links, refuse_shared_stream
from symmetrize.formats.sentence_ids import SentenceIds
from symmetrize.links import (
    LinkBlock,
    MarkedLinks,
    concatenate,
    concatenate_marked,
    has_position_zero,
    line_of_each,
    make_empty_block,
    slice_lines,
)

Lengths = NDArray[np.int64]  # the source's lengths in row 0 and the target's in row 1, a column per line

_MAX_SURPLUS_BLOCKS = 1024  # A pipe may be endless, so its surplus is counted only this far.


class Reading(NamedTuple):
    """A way to read a file's positions."""

    is_swapped: bool  # whether its links are target-source
    counts_from_one: bool


# The readings other than the usual one, from the likeliest down.
OTHER_READINGS = (Reading(False, True), Reading(True, False), Reading(True, True))


class TokenSpans(NamedTuple):
    """Where the tokens stand in one side of a block.

    Token k is side[begins[k] : ends[k]], and line n has the tokens from starts[n] up to starts[n + 1].
    """

    begins: NDArray[np.int64]
    ends: NDArray[np.int64]
    starts: NDArray[np.int64]


class LinkedText(NamedTuple):
    """A block of sentence pairs with their links.

    Attributes:
        text: The pairs.
        links: Their links, which may not have been checked against the lengths yet.
        lengths: The number of tokens on each side of each pair.
        name: The name of the links' file.
        ids: The pairs' sentence ids, if that file has any.
    """

    text: TextBlock
    links: MarkedLinks
    lengths: Lengths
    name: str
    ids: SentenceIds | None = None

    @property
    def lines(self) -> int:
        """The number of pairs."""
        return self.text.lines


def find_token_spans(side: bytes) -> TokenSpans:
    """Find the tokens in one side of a block, which spaces, tabs and newlines separate."""
    text = np.frombuffer(side, np.uint8)
    newline = text == ord("\n")
    is_whitespace = newline | (text == ord(" ")) | (text == ord("\t"))
    edges = np.flatnonzero(np.diff(is_whitespace, prepend=True))
    begins, ends = edges[::2], edges[1::2]
    return TokenSpans(begins, ends, np.append(0, np.searchsorted(begins, np.flatnonzero(newline))))


def count_pair_tokens(text: TextBlock) -> Lengths:
    """Count the tokens on each side of each pair."""
    return np.stack([np.diff(find_token_spans(side).starts) for side in (text.source, text.target)])


def read_with_text(
    links_path: PathLike,
    text_paths: Sequence[PathLike],
    text_options: TextOptions,
    link_options: LinkOptions | None = None,
    text_flag: str | None = None,
) -> Iterator[LinkedText]:
    """Yield blocks of text with their links. The text is split into the tokens that the links count.

    The positions are not checked against the sentences' lengths. `require_all_fit` does that.

    Args:
        links_path: The file of links.
        text_paths: A source and a target file, or one with both sides. With none, JSON lines serve as their
            own text, and other links take theirs from standard input.
        text_options: How to read the text.
        link_options: How to read the links.
        text_flag: The option that names the text, if it may not come on standard input unasked.

    Raises:
        UsageError: There is no text.
        AlignerError: The links and the text differ in length.
        CheckError: The links evidently count other tokens, or count from 1.
    """
    refuse_shared_stream(links_path, *text_paths)
    with open_links(links_path, link_options or LinkOptions(encoding=text_options.encoding)) as file:
        yield from attach_text(file, text_paths, text_options, text_flag)


def attach_text(
    file: LinkFile,
    paths: Sequence[PathLike],
    options: TextOptions,
    text_flag: str | None = None,
    as_it_stands: bool = False,
) -> Iterator[LinkedText]:
    """Do as `read_with_text` does, for a file of links that is open already.

    With `as_it_stands`, the text keeps its tokens, and they are not checked against the links.
    """
    may_use_stdin = not (text_flag or is_terminal(0) or file.path in ("-", "/dev/stdin"))
    if list(paths) in ([], [file.path]) and file.format.name == "json":
        yield from _read_own_text(file, options)
    elif paths or may_use_stdin:
        # The reader need not ask whether plain text is to be tokenized, since the links will show it.
        texts = Lookahead(read_pairs(paths, options, checks_tokens=False))
        files = paths or ["-"]
        blocks = _read_in_step(file, texts, files[0])
        text_names = [display_name(files[0]), display_name(files[-1])] if options.tokenize is None else []
        if not as_it_stands:
            blocks = split_as_links_count(blocks, options, file.is_awaited, text_names)
        yield from blocks
    elif file.count_ready_lines():
        how = f"with {text_flag}" if text_flag else "too"
        raise UsageError(
            f"{file.name} holds no text: name the text {how}, "
            "or give the JSON lines of ibm-align --format jsonl"
        )


def sample_first_lines(blocks: Sequence[LinkedText]) -> tuple[TextBlock, LinkBlock]:
    """Return as many of the blocks' first lines as the checks of `counted_tokens` need, with their links."""

    def first_lines(sides: Iterable[bytes]) -> bytes:
        return join_lines(b"".join(sides).split(b"\n", LINES_TO_CHECK)[:-1])

    texts = [block.text for block in blocks]
    links = slice_lines(concatenate(block.links.possible for block in blocks), 0, LINES_TO_CHECK)
    source, target = first_lines(text.source for text in texts), first_lines(text.target for text in texts)
    written = None
    untokenized = [text.written for text in texts if text.written]
    if texts and len(untokenized) == len(texts):
        sources, targets = zip(*untokenized, strict=True)
        written = first_lines(sources), first_lines(targets)
    return TextBlock(source, target, links.lines, 1, written), links


def split_as_links_count(
    blocks: Iterable[LinkedText],
    options: TextOptions | None,
    is_awaited: bool = False,
    text_names: Sequence[str] = (),
) -> Iterator[LinkedText]:
    """Yield the blocks with their text split into the tokens that the links count, or else fail a check.

    Args:
        blocks: Links beside their text.
        options: How the text was read, or None if it came as tokens, which must stay as they are.
        is_awaited: Whether a pipe's writer may be waiting for an answer, so that the first block must decide.
        text_names: The name of each side's file, if it has yet to be checked for untokenized text.
    """
    ahead = Lookahead(blocks)
    if not (first_blocks := ahead.peek(1 if is_awaited else LINES_TO_CHECK)):
        return
    text, links = sample_first_lines(first_blocks)
    name = first_blocks[0].name
    del first_blocks  # Otherwise they would stay in memory until the last block.
    kind = None if options is None else choose_tokens(text, links, options, name)
    if options and kind:
        text = split_anew(text, kind, options)
        blocks = (_replace_text(block, split_anew(block.text, kind, options)) for block in ahead)
    else:
        blocks = ahead
        if text_names and not reach_most_ends(text, links):
            check_tokenization([text.source, text.target], text_names)
    check_base(text, links, name)
    check_reach(text.tokens(), links, name, is_guessed=kind in (TOKENS, FIRST_TOKENS))
    yield from blocks


def _replace_text(block: LinkedText, text: TextBlock) -> LinkedText:
    return block._replace(text=text, lengths=count_pair_tokens(text))


def _read_own_text(file: LinkFile, options: TextOptions) -> Iterator[LinkedText]:
    """Yield the links of JSON lines with the tokens that their records hold."""
    validator = PairValidator(options, file.name, file.name)
    for records, line in json_lines.read_records(file.as_text(), file.name):
        links = file.normalize(json_lines.parse_links(records, file.origin, line))
        source, target = json_lines.encode_sides(records, file.name, line)
        text = json_lines.add_untokenized_text(validator.pairs(source, target), records)
        text = json_lines.add_origins(text, records, line)
        numbers = [json_lines.get_sentence_id(record) for record in records]
        ids = None if None in numbers else SentenceIds(np.array(numbers, np.int64), file.format.name)
        yield LinkedText(text, links, count_pair_tokens(text), file.name, ids)
    validator.summarize()


def _read_in_step(file: LinkFile, blocks: Lookahead[TextBlock], text_path: PathLike) -> Iterator[LinkedText]:
    """Yield each block of text with as many lines of links.

    It is an error for either to end first, unless the other has only empty lines left. An empty line of links
    may stand for a pair, so those are passed over only if the text's last pair has links.
    """
    file.settle_ids(blocks)
    lines, ends_with_links, are_in_step = 0, False, True
    for text in blocks:
        links, numbers = file.read(text.lines)
        lines += text.lines
        if links.lines < text.lines:
            are_in_step = numbers is None and not any(map(any, text.tokens()[links.lines :]))
            if not are_in_step:
                break
            empty = make_empty_block(text.lines - links.lines)
            links = concatenate_marked([links, MarkedLinks(empty, empty)])
        ends_with_links = bool(np.diff(links.possible.starts[-2:]).any())
        ids = None if numbers is None else SentenceIds(numbers, file.format.name)
        yield LinkedText(text, links, count_pair_tokens(text), file.name, ids)
    if are_in_step and file.count_ready_lines():
        are_in_step = ends_with_links and _is_rest_empty(file)
    if not are_in_step:
        lines += sum(text.lines for text in itertools.islice(blocks, _MAX_SURPLUS_BLOCKS))
        at_least = "at least " if any(blocks) else ""
        rule = "links and text must match line by line"
        if file.ids:
            rule = "there must be an id for each line, or else they must be line numbers"
        raise AlignerError(
            f"{file.name} has {file.describe_length()} but {display_name(text_path)} has "
            f"{at_least}{lines:,}: {rule}"
        )
    if file.lines != lines:
        warn(
            f"{file.name} has {plural(file.lines, 'line')} but {display_name(text_path)} has {lines:,}: "
            "the empty lines at the end of the longer are passed over"
        )


def _is_rest_empty(file: LinkFile) -> bool:
    """Say whether a file ends soon, with no more links and no ids."""
    blocks = (file.read(lines) for lines in iter(file.count_ready_lines, 0))
    are_empty = (block.ids is None and not len(block.links.possible.source) for block in blocks)
    return all(itertools.islice(are_empty, _MAX_SURPLUS_BLOCKS)) and not file.count_ready_lines()


def find_misfits(links: LinkBlock, lengths: Lengths) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the lines that have a link past a sentence's end, and the index of the first in each."""
    line = line_of_each(links.starts)
    outside = np.flatnonzero((links.source >= lengths[0, line]) | (links.target >= lengths[1, line]))
    lines, first = np.unique(line[outside], return_index=True)
    return lines, outside[first]


def describe_misfit(links: LinkBlock, link: int, lengths: NDArray[np.int64]) -> str:
    """Say that the link with the index `link` lies outside a pair with these two `lengths`."""
    source, target = lengths.tolist()
    pair = f"a pair of {source} source and {plural(target, 'target word')}" if source else "a skipped pair"
    return f"the link {links.source[link]}-{links.target[link]} lies outside {pair}"


def find_fitting_readings(links: LinkBlock, lengths: Lengths) -> list[Reading]:
    """Return the other ways of reading the links under which all of them would fit."""
    readings = []
    for reading in OTHER_READINGS:
        if reading.counts_from_one and has_position_zero(links):
            continue
        limits = (lengths[::-1] if reading.is_swapped else lengths) + int(reading.counts_from_one)
        misfit_lines, _ = find_misfits(links, limits)
        if not len(misfit_lines):
            readings.append(reading)
    return readings


def describe_way_out(readings: Sequence[Reading]) -> str:
    """Say what to do about links that do not fit, given the readings under which they would."""
    if not readings:
        return "check that the links were made for this text, with the same lines and tokens (see --tokenize)"
    causes, flags = [], []
    if readings[0].is_swapped:
        causes.append("have their sides the other way round")
        flags.append("--swap")
    if readings[0].counts_from_one:
        causes.append("count from 1")
        flags.append("--base 1")
    return f"the links fit if they {' and '.join(causes)}, which `ibm-sym convert {' '.join(flags)}` mends"


def require_fit(links: LinkBlock, lengths: Lengths, name: str, first_line: int, way_out: str = "") -> None:
    """Raise an `AlignerError` for the first link that lies outside its pair, if there is one.

    Args:
        links: Some consecutive lines of a file.
        lengths: The lengths of their pairs.
        name: The file's name.
        first_line: The number of the first of the lines in that file.
        way_out: The advice in the message. By default it names a reading under which the links would fit.
    """
    lines, outside = find_misfits(links, lengths)
    if len(lines):
        if not lengths[0, lines[0]]:
            way_out = "if the pair is too long, raise --max-align-length, and otherwise " + (
                way_out or describe_way_out([])
            )
        way_out = way_out or describe_way_out(find_fitting_readings(links, lengths))
        problem = describe_misfit(links, outside[0], lengths[:, lines[0]])
        raise AlignerError(f"{name}, line {first_line + lines[0]}: {problem}: {way_out}")


def require_all_fit(blocks: Iterable[LinkedText]) -> Iterator[LinkedText]:
    """Yield the same blocks, but raise an `AlignerError` at the first link that lies outside its pair."""
    for block in blocks:
        require_fit(block.links.possible, block.lengths, block.name, block.text.first_line)
        yield block
