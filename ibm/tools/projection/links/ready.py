"""Turn links that were made elsewhere into probabilities of 0 and 1 for the pairs that they belong to."""

import itertools
from collections.abc import Iterable, Iterator

from ibm.tools.projection.link_table import NOT_ALIGNED, tabulate_links
from ibm.tools.projection.links.link_tokens import LinkTokenCheck
from ibm.tools.projection.options import ReadyLinks
from ibm.tools.projection.pairs import AnyPair, LinkedPair, split_into_tokens
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from symmetrize.formats.parsing import plural
from symmetrize.formats.reading import read_links
from symmetrize.links import to_lists


def read_ready_links(path: PathLike) -> Iterator[ReadyLinks]:
    """Read a file of links, and yield each pair's."""
    return (line for block in read_links(path) for line in to_lists(block))


def attach_ready_links(
    blocks: Iterable[list[AnyPair]], links: Iterable[ReadyLinks], name: str, tokenize: bool | None
) -> Iterator[Iterator[tuple[AnyPair, LinkedPair]]]:
    """Yield each block's pairs with their links.

    Args:
        blocks: Lists of consecutive pairs.
        links: Each pair's links.
        name: What messages call the links.
        tokenize: Whether they count the tokenizer's tokens. None detects it from the links.

    Raises:
        AlignerError: There are more or fewer lines of links than pairs, or a link lies outside its pair.
        CheckError: The links seem to count other tokens than the text's.
    """
    blocks, links = iter(blocks), iter(links)
    pairs_done = line_count = 0
    token_check = LinkTokenCheck(name, tokenize)
    for block in blocks:
        lines = list(itertools.islice(links, len(block)))
        line_count += len(lines)
        # Blank lines at the end of either file need no partner.
        if any(pair.source.strip() or pair.target.strip() for pair in block[len(lines) :]):
            raise _make_count_error(name, line_count, pairs_done + len(block) + sum(map(len, blocks)))
        lines += [[]] * (len(block) - len(lines))
        token_check.add(block, lines)
        yield _link_block(block, lines, bool(token_check.tokenize), name, pairs_done + 1)
        pairs_done += len(block)
    if surplus := max((number for number, line in enumerate(links, 1) if len(line)), default=0):
        raise _make_count_error(name, pairs_done + surplus, pairs_done)


def _link_block(
    block: list[AnyPair], lines: list[ReadyLinks], tokenize: bool, name: str, first_line: int
) -> Iterator[tuple[AnyPair, LinkedPair]]:
    rows = zip(block, lines, split_into_tokens(block, tokenize), strict=True)
    for line, (pair, links, (source, target)) in enumerate(rows, first_line):
        source_length, target_length = len(source.offsets), len(target.offsets)
        for i, j in links:
            if not (0 <= i < source_length and 0 <= j < target_length):
                raise AlignerError(
                    f"{name}, line {line}: the link {i}-{j} lies outside a pair of {source_length} source "
                    f"and {plural(target_length, 'target token')}: align this text, less any tags; "
                    "--tokenize and --no-tokenize say whether links count ibm-align's tokens or the words "
                    "between spaces"
                )
        table = NOT_ALIGNED
        if pair.needs_links:
            table = tabulate_links(dict.fromkeys(((i, j) for i, j in links), 1.0), source_length)
        yield pair, LinkedPair(source, target, table)


def _make_count_error(name: str, line_count: int, pair_count: int) -> AlignerError:
    return AlignerError(
        f"{name} has {plural(line_count, 'line')} but the text has {plural(pair_count, 'pair')}: "
        "links and text must match line by line"
    )
