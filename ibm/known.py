"""Reading what is known before training: links, sentence weights and a dictionary."""

import math
import re
from collections.abc import Iterator

import numpy as np

from bitext.corpus import Corpus
from bitext.errors import AlignerError
from bitext.sources import PathLike, display_name
from bitext.streams import open_lines
from ibm.engine.arrays import Doubles, Longs
from ibm.engine.lattice import lengths_of
from ibm.tables.pairs import PairCounts, Tally, as_pairs
from ibm.text import Warn
from symmetrize.links import LinkBlock, concatenate, line_of_each, select
from symmetrize.reading import LinkOptions, read_marked

DICTIONARY_COUNT = 2.0  # What an entry without a number is worth, in links.
_MOST_LINKS = 2.0**34  # What the fixed-point counts have room for.
_NUMBER = re.compile(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def _lines(path: PathLike, warn: Warn) -> Iterator[tuple[str, str]]:
    """Each line, after the place that an error about it should name."""
    with open_lines(path, None, warn) as reader:
        lines = (line for block in reader for line in block.decode().split("\n")[:-1])
        for number, line in enumerate(lines, 1):
            yield f"{reader.name}, line {number}", line.strip(" \t")


def _weight(place: str, text: str) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)) or float(text) > _MOST_LINKS:
        raise AlignerError(f"{place}: {text[:40]!r} is not a weight: give a number of 0 or more, such as 0.5")
    return float(text)


def _side_lengths(corpus: Corpus) -> list[Longs]:
    by_shard = [[lengths_of(side).astype(np.int32) for side in shard] for shard in corpus.shards]
    return [np.concatenate([np.zeros(0, np.int32), *(shard[side] for shard in by_shard)]) for side in (0, 1)]


def _check_line_count(path: PathLike, lines: int, corpus: Corpus, way_out: str) -> None:
    if lines != len(corpus):
        raise AlignerError(
            f"{display_name(path)} has {lines:,} lines but the text has {len(corpus):,}: {way_out}"
        )


def read_weights(path: PathLike, corpus: Corpus, warn: Warn) -> Doubles:
    weights = np.fromiter((_weight(*line) for line in _lines(path, warn)), np.float64)
    _check_line_count(path, len(weights), corpus, "give one weight for each pair")
    if (weights * np.maximum(*_side_lengths(corpus))).sum() > _MOST_LINKS:
        raise AlignerError(
            f"the weights in {display_name(path)} make the text over 17 billion words: scale them down"
        )
    return weights


def read_known_links(path: PathLike, corpus: Corpus, warn: Warn) -> LinkBlock:
    """The sure links of each line. A pair that is not trained on loses its links."""
    links = concatenate(block.sure for block in read_marked(path, LinkOptions(lines=len(corpus)), warn))
    _check_line_count(path, links.lines, corpus, "leave a line empty where the links are not known")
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
    return select(links, l > 0)


def _dictionary_fields(line: str) -> list[str]:
    separator = r"\|\|\|" if "|||" in line else r"\t" if "\t" in line else " +"
    return [field.strip(" \t") for field in re.split(separator, line)]


def read_dictionary(path: PathLike, corpus: Corpus, warn: Warn) -> PairCounts:
    """Lines of a source word, a target word and, if it is not the usual one, their count."""
    keys, counts, phrases = [], [], 0
    for place, line in _lines(path, warn):
        if not line:
            continue
        fields = _dictionary_fields(line)
        if len(fields) not in (2, 3) or not all(fields):
            raise AlignerError(
                f"{place}: expected a source word, a target word and perhaps a count, between tabs"
            )
        count = _weight(place, fields[2]) if len(fields) == 3 else DICTIONARY_COUNT
        phrases += " " in fields[0] + fields[1]
        source, target = corpus.source_vocabulary.find(fields[0]), corpus.target_vocabulary.find(fields[1])
        if source is not None and target is not None:
            keys.append(source << 32 | target)
            counts.append(count)
    if phrases:
        warn(f"{display_name(path)}: entries of several words are not used, and it has {phrases:,}")
    if not keys:
        warn(
            f"{display_name(path)}: no entry has both its words in the text; the source word must come first"
        )
    tally = Tally(np.array(keys, np.int64), np.array(counts, np.float32)[:, None]).summed()
    return PairCounts(as_pairs(tally.keys, len(corpus.source_vocabulary)), tally.values)
