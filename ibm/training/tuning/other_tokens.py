"""Detect that a file of links counts other tokens than those that the text was split into.

Gold is usually made for the words between spaces. If the tokenizer then cuts `well-known` into three tokens,
every later position in that sentence points at the wrong word, although all links still lie inside the pair.
`symmetrize/formats/counted_tokens.py` has the method, which `ibm-sym check` uses too.
"""

from collections.abc import Iterable

import numpy as np

from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.warning_log import warnings_to
from ibm_base.text.blocks import TextBlock, join_lines, split_lines
from ibm_base.text.options import TextOptions
from symmetrize.formats.counted_tokens import (
    FIRST_TOKENS,
    LINES_TO_CHECK,
    TOKENS,
    UNICODE_WORDS,
    WORDS,
    check_reach,
    choose_tokens,
)
from symmetrize.links import LinkBlock, take_lines

_FLAGS = {
    WORDS: "--no-tokenize",
    UNICODE_WORDS: "--no-tokenize --split unicode",
    TOKENS: "--tokenize",
    FIRST_TOKENS: "the text that --tokens wrote beside the links",
}
_REMAP = "or carry the links over to the text's tokens with `ibm-sym remap --words`"


def pick_lines(blocks: Iterable[TextBlock], lines: Longs) -> TextBlock:
    """Return some lines of a text as one block, with their untokenized text if the blocks have it.

    Args:
        blocks: Parts of the text, in order, that hold all of `lines`.
        lines: The lines to keep, counted from 0 in the whole text, ascending.
    """
    # The source and target tokens, and then the source and target as they were written.
    columns: list[list[bytes]] = [[], [], [], []]
    for block in blocks:
        first = block.first_line - 1
        rows = (lines[(lines >= first) & (lines < first + block.lines)] - first).tolist()
        if rows:
            sides = (block.source, block.target, *(block.written or ()))
            for column, side in zip(columns, map(split_lines, sides), strict=False):
                column.extend(side[row] for row in rows)
        if len(columns[0]) == len(lines):
            break
    source, target, written_source, written_target = map(join_lines, columns)
    written = (written_source, written_target) if len(columns[2]) == len(lines) > 0 else None
    return TextBlock(source, target, len(lines), 1, written)


def check_counted_tokens(links: LinkBlock, text: TextBlock, name: str) -> None:
    """Fail a check if the links, which go line by line with `text`, evidently count other tokens.

    Args:
        links: The links as the file gives them.
        text: Their pairs. The check is surer if it has the text as it was written, before tokenizing.
        name: The name of the links' file, for the message.
    """
    has_words = np.array([all(pair) for pair in text.tokens()], np.bool_)
    lines = np.flatnonzero(has_words & (np.diff(links.starts) > 0))[:LINES_TO_CHECK]
    if not len(lines):
        return
    links, text = take_lines(links, lines), pick_lines([text], lines)
    # `choose_tokens` announces that the text will be split anew, which training does not do.
    with warnings_to(lambda message: None):
        counted = choose_tokens(text, links, TextOptions(), name)
    if counted is not None:
        fail_check(
            f"{name} counts {counted}, but the text is not split that way, so its links would join the "
            f"wrong words: give {_FLAGS[counted]}, {_REMAP}"
        )
    elif text.written is not None:
        check_reach(text.tokens(), links, name, f"give --no-tokenize if they count {WORDS}, {_REMAP}")
    else:
        check_reach(text.tokens(), links, name)
