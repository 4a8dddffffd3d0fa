"""Learn which stems translate each other, from the links of the beads that have been found so far.

For a token t of one side, the probability that a stem s of the other side translates it is

    p(s | t) = 0.85 · (links(s, t) + prior(s, t)) / (count(t) + 1 + Σ_s prior(s, t))

The prior is for stems that are spelt alike, and for what a dictionary or a model knows. The counts are
leave-one-out: they lack the bead that the token was trained in. Otherwise every bead, right or wrong, would
vouch for itself, and no later pass could mend it. When t is compared with a token of s, the links of that
token's bead are left out too, or they would draw t's sentence towards it. What p(s | t) leaves of one is the
probability of a translation that is not known, and is taken to be at least 0.1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from anyascii import anyascii

from ibm.tools.sentences.linking import BeadLinks
from ibm.tools.sentences.sides import STEM_LETTERS, Side
from ibm_base.runtime.arrays import Array, Doubles, Floats, Ints, Longs, lengths_to_starts

TRANSLATED_SHARE = 0.85
LEAST_UNEXPLAINED = 0.1
MIN_TRANSLATION_PROBABILITY = 0.005  # Leaving out the rest bounds the work for each token.
_MOST_ALIKE_PAIRS = 9  # A spelling with more pairs of stems says little, as a syllable of Chinese does.


class StemPairs(NamedTuple):
    """Counts of pairs of stems. A pair may be listed more than once."""

    sources: Longs
    targets: Longs
    counts: Doubles


def join_stem_pairs(parts: Sequence[StemPairs]) -> StemPairs:
    """Return all the entries of several lists."""
    nothing = StemPairs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return StemPairs(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _spell(stem: str) -> str:
    return stem if stem.isascii() else anyascii(stem).lower()[:STEM_LETTERS] or stem


def find_alike_stems(sides: Sequence[Side]) -> StemPairs:
    """Pair the stems that are the same in Latin letters, such as numbers, names and marks.

    Each pair has a count of one, which is shared if a stem has several partners.
    """
    groups: dict[str, tuple[list[int], list[int]]] = {}
    for k, side in enumerate(sides):
        for number, stem in enumerate(side.stems.words):
            groups.setdefault(_spell(stem), ([], []))[k].append(number)
    rows = [
        (source, target, 1 / max(len(sources), len(targets)))
        for sources, targets in groups.values()
        for source in sources
        for target in targets
        if len(sources) * len(targets) <= _MOST_ALIKE_PAIRS
        or sides[0].stems.words[source] == sides[1].stems.words[target]
    ]
    sources, targets, counts = np.array(rows).reshape(-1, 3).T
    return StemPairs(sources.astype(np.int64), targets.astype(np.int64), counts)


class SparseRows(NamedTuple):
    """A sparse matrix of counts. Row r has `stems[starts[r] : starts[r + 1]]`, with their `counts`."""

    starts: Longs
    stems: Ints
    counts: Floats


def _sum_into_rows(rows: Array, stems: Array, counts: Doubles, least: Array) -> SparseRows:
    """Add up the entries of a sparse matrix, and keep those that reach their row's `least`."""
    keys, places = np.unique(rows << 32 | stems, return_inverse=True)
    sums = np.bincount(places, counts, len(keys))
    is_kept = sums >= least[keys >> 32]
    keys, sums = keys[is_kept], sums[is_kept]
    starts = lengths_to_starts(np.bincount(keys >> 32, minlength=len(least)))
    return SparseRows(starts, (keys & 0xFFFFFFFF).astype(np.int32), sums.astype(np.float32))


class Lexicon(NamedTuple):
    """p(s | t) for each token t of one side.

    A group is the tokens of one stem in one pair. They have the same counts to leave out.

    Attributes:
        translations: For each stem t, links(s, t) + prior(s, t).
        own_links: For each group, its part in those links.
        groups: Each token's group.
        scales: For each group, what turns a count into p(s | t).
        unexplained: For each group, the probability that is left for translations that are not known.
        sentence_pairs: Each sentence's pair, or -1.
    """

    translations: SparseRows
    own_links: SparseRows
    groups: Ints
    scales: Floats
    unexplained: Floats
    sentence_pairs: Longs


def build_lexicon(sides: Sequence[Side], prior: StemPairs, links: BeadLinks, k: int) -> Lexicon:
    """Return the lexicon for the tokens of side k, which is 0 for the source and 1 for the target."""
    side, size = sides[k], len(sides[k].stems)
    stems, is_counted = side.sentences.words, links.is_counted[k][side.token_sentences]
    keys, groups = np.unique(
        links.sentence_pairs[k][side.token_sentences] * size + stems, return_inverse=True
    )
    group_stems, link_groups = keys % size, np.searchsorted(keys, links.pairs * size + links.stems[k])
    entries = join_stem_pairs([StemPairs(links.stems[0], links.stems[1], links.probabilities), prior])

    totals = np.bincount(stems[is_counted], minlength=size) + 1 + np.bincount(prior[k], prior.counts, size)
    scales = TRANSLATED_SHARE / (totals[group_stems] - np.bincount(groups[is_counted], minlength=len(keys)))
    all_counts = np.bincount(entries[k], entries.counts, size)[group_stems]
    own_counts = np.bincount(link_groups, links.probabilities, len(keys))
    return Lexicon(
        _sum_into_rows(entries[k], entries[1 - k], entries.counts, MIN_TRANSLATION_PROBABILITY * totals),
        _sum_into_rows(link_groups, links.stems[1 - k], links.probabilities, np.zeros(len(keys))),
        groups.astype(np.int32),
        scales.astype(np.float32),
        np.maximum(LEAST_UNEXPLAINED, 1 - scales * (all_counts - own_counts)).astype(np.float32),
        links.sentence_pairs[k],
    )
