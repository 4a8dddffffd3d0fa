import itertools
import math

import numpy as np

from ibm.tools.filtering import tallies as column
from ibm.tools.filtering import words as word
from ibm.tools.filtering.characters import CHARACTER_KINDS, LETTER
from ibm.tools.filtering.evidence import LinkEvidence
from ibm.tools.filtering.tallies import StretchWeights, prepare_side, tally_sentences
from ibm_base.text.words.shards import Sentences
from symmetrize.links import LinkBlock

WORDS, RATIO, VARIANCE = 6, 0.1, 0.07
WEIGHTS = StretchWeights(
    tokens=0.9, novel_words=-0.8, common_words=-0.1, links=-0.7, copies=-1.5, length_misfit=2
)


def longest(flags):
    return max((len(list(run)) for flag, run in itertools.groupby(flags) if flag), default=0)


def plain_tallies(side, pair, capitals, links, tables, known):
    words, capitals = pair[side], capitals[side]
    rows = [table.measures[words].astype(float).T for table, words in zip(tables, pair, strict=True)]
    own, labels, other_labels = (
        rows[side],
        tables[side].labels[words].T,
        tables[1 - side].labels[pair[1 - side]].T,
    )
    lengths = [row[word.LENGTH] for row in rows]
    places = [(np.cumsum(length) - length / 2) / length.sum() for length in lengths]
    anchors = [(i, j) for i, j in links if known[pair[0][i], pair[1][j]]]
    link = np.zeros(len(words))
    for ends in anchors:
        link[ends[side]] = max(link[ends[side]], known[pair[0][ends[0]], pair[1][ends[1]]])
    letter, copied = labels[word.KIND] == LETTER, np.isin(labels[word.SPELLING], other_labels[word.SPELLING])
    akin = letter & (labels[word.ONSET] > 0) & np.isin(labels[word.ONSET], other_labels[word.ONSET])
    unmatched, copies = ~copied & ~akin & (link == 0), copied * own[word.COPY_EVIDENCE]
    mismatch = WEIGHTS[:5] @ np.array(
        [np.ones(len(words)), own[word.NOVELTY], own[word.COMMONNESS], link, copies]
    )

    def misfit(removed):
        source, target = (length.sum() - removed * (number == side) for number, length in enumerate(lengths))
        return math.log1p((math.log(target / source) - RATIO) ** 2 / (6 * VARIANCE))

    stretches = [
        (size, mismatch[part].sum() / size**0.3, misfit(0) - misfit(lengths[side][part].sum()), is_first)
        for size in range(3, len(words))
        for part, is_first in ((slice(-size, None), 0), (slice(size), 1))
        if lengths[side][part].sum() >= 0.15 * lengths[side].sum()
    ]
    stretch = max(stretches, key=lambda one: one[1] + WEIGHTS.length_misfit * one[2], default=[0] * 4)
    last_seen = [max((k for k in range(at) if words[k] == words[at]), default=0) for at in range(len(words))]
    expected = {
        "CHARACTERS": lengths[side].sum(),
        "LENGTH_MISFIT": misfit(0),
        "FIRST_CAPITAL": capitals[0],
        "LAST_KIND": labels[word.KIND, -1],
        "RARITIES": own[word.RARITY].sum(),
        "NOVELTIES": own[word.NOVELTY].sum(),
        "COMMON_WORDS": own[word.COMMONNESS].sum(),
        "LINKS": link.sum(),
        "WORD_LINKS": link[letter & ~copied].sum(),
        "ANCHORS": len(anchors),
        "SHIFTS": sum(abs(places[0][i] - places[1][j]) for i, j in anchors),
        "COPIES": copies.sum(),
        "MISSES": own[word.MISS_COST, unmatched].sum(),
        "NAMES": sum(unmatched & capitals),
        "COPIED_WORDS": sum(copied & letter),
        "COPIED_RUN": longest(copied & ~capitals & (own[word.SPELT_LENGTH] > 0)),
        "OWN_LETTERS": own[word.SPELT_LENGTH, ~copied].sum(),
        "ODDNESSES": own[word.ODDNESS, ~copied].sum(),
        "LETTERS": own[word.SPELT_LENGTH].sum(),
        "OTHERNESSES": own[word.OTHERNESS, ~copied | (~capitals & (link == 0))].sum(),
        "REPEATS": sum(last > 0 and words[last - 1] == words[at - 1] for at, last in enumerate(last_seen)),
        "LONGEST_RUN": 1 + longest((words[1:] == words[:-1]) & letter[1:]),
        "STRETCH_TOKENS": stretch[0],
        "STRETCH_MISMATCH": stretch[1],
        "STRETCH_LENGTH_GAIN": stretch[2],
        "STRETCH_IS_FIRST": stretch[3],
    }
    in_order = sorted(expected, key=lambda name: getattr(column, name))
    return [*map(expected.get, in_order), *np.bincount(labels[word.KIND], minlength=CHARACTER_KINDS)]


def make_table(rng, spellings):
    measures, labels = (
        rng.random((WORDS, word.MEASURES), np.float32),
        np.zeros((WORDS, word.LABELS), np.int32),
    )
    measures[:, word.LENGTH] = rng.integers(2, 9, WORDS)
    measures[0, word.SPELT_LENGTH] = 0
    labels[:, word.SPELLING], labels[:, word.ONSET] = spellings, rng.integers(5, size=WORDS)
    labels[:, word.KIND] = rng.permutation([LETTER] * 4 + [0, CHARACTER_KINDS - 1])
    return word.WordTable(measures, labels, None)


def test_the_tallies_are_those_of_a_plain_calculation():
    rng = np.random.default_rng(0)
    tables = [make_table(rng, spellings) for spellings in (range(WORDS), [1, 6, 0, 3, 7, 8])]
    known = rng.random((WORDS, WORDS), np.float32) * (rng.random((WORDS, WORDS)) < 0.5)
    known[-1] = 0  # The model does not know this word.
    starts = np.append(0, np.cumsum((known[:-1] > 0).sum(1)))
    evidence = LinkEvidence(starts, known.nonzero()[1].astype(np.int32), known[known > 0])
    pairs = [[rng.integers(WORDS, size=rng.integers(1, 14), dtype=np.int32) for _ in "st"] for _ in range(80)]
    capitals = [[rng.random(len(words)) < 0.3 for words in pair] for pair in pairs]
    links = [np.argwhere(rng.random(tuple(map(len, pair))) < 0.15) for pair in pairs]
    sides = tuple(
        prepare_side(
            Sentences(np.concatenate(words), np.cumsum([0, *map(len, words)])),
            np.concatenate(flags),
            table,
            9,
        )
        for words, flags, table in zip(
            zip(*pairs, strict=True), zip(*capitals, strict=True), tables, strict=True
        )
    )
    block = LinkBlock(np.cumsum([0, *map(len, links)]), *np.concatenate(links).T.astype(np.int32, order="C"))
    expected = [
        [plain_tallies(side, *line, tables, known) for side in (0, 1)]
        for line in zip(pairs, capitals, links, strict=True)
    ]
    found = tally_sentences(sides, block, evidence, RATIO, np.full(len(pairs), VARIANCE), WEIGHTS)
    np.testing.assert_allclose(found.T, np.array(expected, float), atol=1e-4)
