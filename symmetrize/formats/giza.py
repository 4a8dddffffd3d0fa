"""Read and write GIZA++'s A3.final format, which has three lines for each pair and positions from 1.

    # Sentence pair (1) source length 2 target length 3 alignment score : 0.0001
    la maison .
    NULL ({ 3 }) the ({ 1 }) house ({ 2 })

After the header comes the generated sentence. The last line is the given sentence, in which each word lists
the positions that it generates.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from symmetrize.links import LinkBlock, from_lists, swap_sides, to_lists

HEADER = re.compile(rb"\s*# Sentence pair", re.IGNORECASE)
_NUMBER_AND_LENGTH = re.compile(rb"\((\d{1,18})\)(?: source length (\d{1,9}))?")
_WORD = re.compile(rb"[ \t]*+[^ \t]++[ \t]++\(\{([ \t\d]*)\}\)")
_TOKEN = re.compile(rb"[^ \t]+")
_LOWEST_FLOAT_LOG = -700  # A float starts to lose digits below exp(-708).
_POSITION_DIGITS = 10  # A position with more digits is out of range already in its first ten.


def format_probability(log_probability: float) -> str:
    """Write six digits, as GIZA++ does, even if the probability is too small for a float."""
    if log_probability > _LOWEST_FLOAT_LOG or not math.isfinite(log_probability):
        return f"{math.exp(log_probability):g}"
    exponent, fraction = divmod(log_probability / math.log(10), 1)
    return f"{10**fraction:g}e{int(exponent)}"


def format_giza(
    pairs: Iterable[tuple[Sequence[str], Sequence[str]]],
    links: LinkBlock,
    reverse: bool = False,
    scores: Sequence[float] | None = None,
    first_line: int = 1,
) -> bytes:
    """Return the three lines of each pair.

    Args:
        pairs: Each pair's source tokens and target tokens.
        links: Their source-target links, with at most one for each generated word.
        reverse: Whether the source is the generated side, as in GIZA++'s second run.
        scores: The natural log of each pair's probability. Without them, each score is 1.
        first_line: The number of the first pair.
    """
    records = []
    lines = to_lists(swap_sides(links) if reverse else links)
    for index, ((source, target), line) in enumerate(zip(pairs, lines, strict=True)):
        given, generated = (target, source) if reverse else (source, target)
        positions = [""] * len(given)
        for i, j in line:
            positions[i] += f"{j + 1} "
        linked = {j for _, j in line}
        spurious = "".join(f"{j + 1} " for j in range(len(generated)) if j not in linked)
        probability = format_probability(0.0 if scores is None else float(scores[index]))
        given_words = "".join(f"{word} ({{ {at}}}) " for word, at in zip(given, positions, strict=True))
        records.append(
            f"# Sentence pair ({first_line + index}) "
            f"source length {len(given)} target length {len(generated)} "
            f"alignment score : {probability}\n"
            f"{''.join(word + ' ' for word in generated)}\n"
            f"NULL ({{ {spurious}}}) {given_words}\n"
        )
    return "".join(records).encode()


def _parse_record(record: Sequence[bytes], name: str, line: int) -> list[tuple[int, int]]:
    """Return the (given, generated) links of the three lines that start at `line` of the file `name`."""
    header, sentence, alignment = record
    if not HEADER.match(header):
        raise AlignerError(
            f"{name}, line {line}: expected `# Sentence pair`: an A3.final file has three lines a pair"
        )
    words, at = [], 0
    while match := _WORD.match(alignment, at):
        words.append(match[1].split())
        at = match.end()
    if not words or alignment[at:].strip() or alignment.split(None, 1)[0] != b"NULL":
        raise AlignerError(
            f"{name}, line {line + 2}: expected words and positions, as in `NULL ({{ }}) the ({{ 1 }})`"
        )
    length = len(_TOKEN.findall(sentence))
    stated = _NUMBER_AND_LENGTH.search(header)
    if stated and int(stated[2] or 0) > len(words) - 1:
        raise AlignerError(
            f"{name}, line {line + 2}: found {len(words) - 1} words, not the header's {int(stated[2])}: "
            "the file looks cut short, so write it again"
        )
    links = [
        (i, int(position[:_POSITION_DIGITS]) - 1)
        for i, positions in enumerate(words[1:])
        for position in positions
    ]
    if not all(0 <= j < length for _, j in links):
        raise AlignerError(
            f"{name}, line {line + 2}: a position lies outside the sentence above: "
            f"they must be between 1 and {length}"
        )
    return links


def parse_giza(blocks: Iterable[bytes], name: str) -> Iterator[LinkBlock]:
    """Yield each pair's (given, generated) links, counted from 0, as soon as its three lines have come.

    Raises:
        AlignerError: A record is malformed or cut short.
        CheckError: The pairs' numbers skip, as they do in one of MGIZA's parts.
    """
    record: list[bytes] = []
    line, next_number, in_order = 0, None, True
    for block in blocks:
        links = []
        for text in block.split(b"\n")[:-1]:
            line += 1
            if record or text.strip():
                record.append(text)
            if len(record) < 3:
                continue
            links.append(_parse_record(record, name, line - 2))
            if in_order and (stated := _NUMBER_AND_LENGTH.search(record[0])):
                number = int(stated[1])
                # Files that were joined start again, at 1 or, as some other aligners count, at 0.
                if next_number not in (None, number) and number > 1:
                    in_order = False
                    fail_check(
                        f"{name}, line {line - 2}: expected pair {next_number:,}, not {number:,}: "
                        "merge the parts that MGIZA wrote, so that the file has every pair in order"
                    )
                next_number = number + 1
            record.clear()
        if links:
            yield from_lists(links)
    if record:
        raise AlignerError(f"{name}, line {line}: the file ends inside a pair's three lines: write it again")
