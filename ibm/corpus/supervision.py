"""Reading what is known before training: links, sentence weights and a dictionary."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bitext.corpus import Corpus
from bitext.errors import AlignerError
from bitext.sources import PathLike, display_name
from bitext.streams import open_lines
from bitext.text import Warn, check_path
from ibm.engine.arrays import Doubles, Longs
from ibm.engine.fixed_point import MOST_LINKS
from ibm.engine.lattice import lengths_of
from ibm.tables.pairs import PairCounts, Tally, as_pairs
from symmetrize.links import LinkBlock, concatenate, line_of_each, select
from symmetrize.reading import LinkOptions, plural, read_marked

DICTIONARY_COUNT = 1.0  # What an entry without a number is worth, in links. Over 2, AER rises.
_NUMBER = re.compile(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def _lines(path: PathLike, warn: Warn, encoding: str | None = None) -> Iterator[tuple[str, str]]:
    """Each line, after the place that an error about it should name."""
    with open_lines(check_path(path, "a weights or dictionary file"), encoding, warn) as reader:
        lines = (line for block in reader for line in block.decode().split("\n")[:-1])
        for number, line in enumerate(lines, 1):
            yield f"{reader.name}, line {number}", line.strip(" \t")


def _amount(place: str, text: str, kind: str, advice: str = "") -> float:
    if not _NUMBER.fullmatch(text):
        found = repr(text[:40]) if text else "an empty line"
        raise AlignerError(
            f"{place}: {found} is not a {kind}: give a number of 0 or more, such as 0.5{advice}"
        )
    if float(text) > MOST_LINKS:
        raise AlignerError(f"{place}: the {kind} {text[:40]} is over 17 billion: scale the {kind}s down")
    return float(text)


def _side_lengths(corpus: Corpus) -> list[Longs]:
    by_shard = [[lengths_of(side).astype(np.int32) for side in shard] for shard in corpus.shards]
    return [np.concatenate([np.zeros(0, np.int32), *(shard[side] for shard in by_shard)]) for side in (0, 1)]


def _check_line_count(path: PathLike, lines: int, corpus: Corpus, way_out: str) -> None:
    if lines != len(corpus):
        raise AlignerError(
            f"{display_name(path)} has {plural(lines, 'line')} but the text has {len(corpus):,}: {way_out}"
        )


def read_weights(path: PathLike, corpus: Corpus, warn: Warn) -> Doubles:
    # Blank lines after the last pair's shift nothing.
    lines = (line for number, line in enumerate(_lines(path, warn)) if line[1] or number < len(corpus))
    weights = np.fromiter((_amount(*line, "weight") for line in lines), np.float64)
    _check_line_count(path, len(weights), corpus, "give one weight for each pair")
    if (weights * np.maximum(*_side_lengths(corpus))).sum() > MOST_LINKS:
        raise AlignerError(
            f"the weights in {display_name(path)} make the text over 17 billion words: scale them down"
        )
    return weights


def read_known_links(path: PathLike, corpus: Corpus, warn: Warn) -> LinkBlock:
    """The sure links of each line. A pair that is not trained on loses its links."""
    blocks = read_marked(check_path(path, "the file of links"), LinkOptions(lines=len(corpus)), warn)
    links = concatenate(block.sure for block in blocks)
    _check_line_count(path, links.lines, corpus, "give one for each pair, empty if its links are not known")
    lines = line_of_each(links.starts)
    l, m = (side[lines] for side in _side_lengths(corpus))
    outside = np.flatnonzero((l > 0) & ((links.source >= l) | (links.target >= m)))
    if len(outside):
        first = outside[0]
        raise AlignerError(
            f"{display_name(path)}, line {lines[first] + 1}: the link "
            f"{links.source[first]}-{links.target[first]} lies outside its pair of {l[first]} and "
            f"{m[first]} words: give source-target positions from 0 "
            "(ibm-sym convert changes the base and the order)"
        )
    if not (l > 0).any():
        warn(f"{display_name(path)} has no sure link in a usable pair, so it guides nothing")
    return select(links, l > 0)


def _dictionary_entry(place: str, line: str) -> tuple[str, str, float | None]:
    separator = r"\|\|\|" if "|||" in line else r"\t[ \t]*" if "\t" in line else " +"
    fields = [field.strip(" \t") for field in re.split(separator, line)]
    if all(len(field) > 2 and field[0] == field[-1] == '"' for field in fields[:2]):  # As R writes tables.
        fields = [field.removeprefix('"').removesuffix('"').replace('""', '"') for field in fields]
    if len(fields) not in (2, 3) or not all(fields):
        raise AlignerError(
            f"{place}: {line[:40]!r} is not an entry: give a source word, a target word and perhaps a count, "
            "between tabs"
        )
    advice = ", or put a tab between the source and the target" * (separator == " +")
    return fields[0], fields[1], _amount(place, fields[2], "count", advice) if len(fields) == 3 else None


def read_dictionary(path: PathLike, corpus: Corpus, warn: Warn, encoding: str | None = None) -> PairCounts:
    """Lines of a source word, a target word and, if it is not the usual one, their count."""
    sources, targets = corpus.source_vocabulary, corpus.target_vocabulary
    counted: defaultdict[int, float] = defaultdict(float)
    listed: set[int] = set()  # A pair that is merely repeated, say with a capital, is known no better.
    phrases = found = found_if_swapped = 0
    for left, right, count in (_dictionary_entry(*line) for line in _lines(path, warn, encoding) if line[1]):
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
    name = display_name(path)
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
