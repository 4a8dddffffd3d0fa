"""A dictionary: lines of a source word, a target word and, if it is not the usual one, their count."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bitext.corpus import Corpus
from bitext.errors import AlignerError
from bitext.mistakes import other_format
from bitext.opening import OPENING_LINES
from bitext.screening import Faults
from bitext.sources import PathLike, display_name
from bitext.text import Warn, check_path
from ibm.corpus.amounts import NUMBER, parse_amount, read_lines
from ibm.tables.pairs import PairCounts, Tally, as_pairs

DICTIONARY_COUNT = 1.0  # What an entry without a number is worth, in links. Over 2, AER rises.
_SPACES = re.compile(r" +")
_LONE_BARS = re.compile(r"(?<![^ \t])\|\|\|(?![^ \t])")
# Where two serve as many lines, the earlier one is the file's.
_SEPARATORS = {
    re.compile(r"\t[ \t]*"): "tabs",
    _LONE_BARS: "`|||`",
    re.compile(r"\|\|\|"): "`|||`",
    _SPACES: "spaces",
}


class Entry(NamedTuple):
    source: str
    target: str
    amount: float | None


def _fields(line: str, separator: re.Pattern[str]) -> list[str]:
    fields = [field.strip(" \t") for field in separator.split(line)]
    if all(len(field) > 2 and field[0] == field[-1] == '"' for field in fields[:2]):  # As R writes tables.
        return [field.removeprefix('"').removesuffix('"').replace('""', '"') for field in fields]
    return fields


def _is_entry(fields: list[str]) -> bool:
    return all(fields) and (len(fields) == 2 or (len(fields) == 3 and bool(NUMBER.fullmatch(fields[2]))))


def _entry(name: str, number: int, line: str, separator: re.Pattern[str]) -> Entry:
    fields = _fields(line, separator)
    advice = ", and cut off any column of ids" * (len(fields) > 2 and fields[0].isdigit())
    if len(fields) not in (2, 3) or not all(fields):
        raise AlignerError(
            f"{name}, line {number}: {line[:40]!r} is not an entry: give a source word, a target word and "
            f"perhaps a count, between tabs{advice}"
        )
    advice = advice or ", or put a tab between the source and the target" * (separator is _SPACES)
    count = parse_amount(name, number, fields[2], "count", advice) if len(fields) == 3 else None
    return Entry(fields[0], fields[1], count)


def _entries(path: PathLike, warn: Warn, encoding: str | None, strict: bool) -> Iterator[Entry]:
    """The separator is the one that makes entries of most of the first lines."""
    name, odd = display_name(path), Faults(strict)
    lines = ((number, line) for number, line in read_lines(path, warn, encoding) if line)
    opening = list(itertools.islice(lines, OPENING_LINES))
    if form := other_format("\n".join(line for _, line in opening).encode()):
        raise AlignerError(
            f"{name} looks like {form}: give a source word, a tab and a target word on each line"
        )
    widths = {
        separator: Counter(
            len(fields) for _, line in opening if _is_entry(fields := _fields(line, separator))
        )
        for separator in _SEPARATORS
    }
    usual = max(widths, key=lambda separator: widths[separator].total())
    # Counts are optional, so their presence or absence is suspect only where it is rare.
    rare = [width for width in (2, 3) if 4 * widths[usual][width] <= widths[usual].total()]
    for number, line in itertools.chain(opening, lines):
        # A line that lacks the file's separator is read by its own, and reported.
        separator = next((one for one in (usual, *_SEPARATORS) if one.search(line)), usual)
        if _SEPARATORS[separator] == "`|||`" and _LONE_BARS.search(line):
            separator = _LONE_BARS
        entry = _entry(name, number, line, separator)
        if _SEPARATORS[separator] != _SEPARATORS[usual]:
            odd.add(name, number, f"another separator than the rest, which have {_SEPARATORS[usual]}")
        elif 2 + (entry.amount is not None) in rare:
            odd.add(
                name,
                number,
                "no count, unlike the rest"
                if entry.amount is None
                else "a third field, unlike the rest, which is read as a count",
            )
        yield entry
    if odd.total:
        warn(f"{name}: {odd.describe()}: check that the right fields were read")


def _counts(entries: Iterable[Entry], corpus: Corpus, name: str, warn: Warn) -> PairCounts:
    sources, targets = corpus.source_vocabulary, corpus.target_vocabulary
    counted: defaultdict[int, float] = defaultdict(float)
    listed: set[int] = set()  # A pair that is merely repeated, say with a capital, is known no better.
    phrases = found = found_if_swapped = 0
    for left, right, count in entries:
        source, target = sources.find(left), targets.find(right)
        found_if_swapped += None not in (sources.find(right), targets.find(left))
        if source is None or target is None:
            phrases += " " in left + right
            continue
        found += 1
        if count is None:
            listed.add(source << 32 | target)
        else:
            counted[source << 32 | target] += count
    if phrases:
        warn(f"{name}: entries of several words are not used, and it has {phrases:,}")
    if found_if_swapped > 2 * found:
        warn(
            f"{name}: the text has both words of {found:,} of its entries, but of {found_if_swapped:,} "
            "with the columns exchanged: the source word must come first"
        )
    elif not found:
        warn(f"{name} has no entry with both its words in the text: spell them as its tokens")
    keys = np.array([*counted, *listed], np.int64)
    counts = np.array([*counted.values(), *[DICTIONARY_COUNT] * len(listed)], np.float32)
    tally = Tally(keys, counts[:, None]).summed()
    return PairCounts(as_pairs(tally.keys, len(sources)), tally.values)


def read_dictionary(
    path: PathLike, corpus: Corpus, warn: Warn, encoding: str | None = None, strict: bool = False
) -> PairCounts:
    name = display_name(check_path(path, "the dictionary"))
    return _counts(_entries(path, warn, encoding, strict), corpus, name, warn)
