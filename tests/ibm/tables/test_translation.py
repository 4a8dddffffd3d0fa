import numpy as np
import pytest

from ibm.models.stages import STAGES
from ibm.tables.fixed_point import ONE_COUNT
from ibm.tables.translation import (
    FLOOR,
    NEGLIGIBLE,
    NEW_PAIR_POSTERIOR,
    LinkCounts,
    SideProbabilities,
    TranslationTable,
    count_links,
    count_null,
    fill_lattices,
)
from ibm.tables.word_pairs import build_index
from ibm_base.runtime.threads import Threads
from tests.ibm.plain_arrays import LENGTHS, DirtyWorkspace, dense_of, lattices_for, pairs_of, read, write

SOURCES, TARGETS = 12, 30_000


@pytest.fixture(scope="module")
def table():
    """Its rows are empty, or lie in their bitmaps, or have a short or a long tail beyond them."""
    random = np.random.default_rng(0)
    densities = np.resize([1, 0.3, 0.01, 0.001, 0.0002, 0], SOURCES)
    pairs = pairs_of(random.random((SOURCES, TARGETS)) < densities[:, None])
    probabilities = (10 ** random.uniform(-12, 0, (pairs.size + 1, 2))).astype(np.float32)
    probabilities[-1] = 0
    words = tuple(
        SideProbabilities(*random.random((3, size + 1), np.float32) / 20) for size in (SOURCES, TARGETS)
    )
    return TranslationTable(build_index(pairs, TARGETS, Threads(1)), probabilities, words)


def random_text(table, unknown):
    """Each target is drawn, with repeats, from a few words of each row."""
    random, rows = np.random.default_rng(1), np.split(table.pairs.targets, table.pairs.starts[1:-1])
    words = [0, TARGETS - 1 + unknown, *(word for row in rows if len(row) for word in random.choice(row, 3))]
    lengths = zip(random.permutation(LENGTHS * 2), random.permutation(LENGTHS * 2), strict=True)
    return [(random.integers(0, SOURCES + unknown, l), random.choice(words, m)) for l, m in lengths]


def test_both_lattices_get_the_stored_probability_or_else_the_leftover(table):
    text, workspace = random_text(table, unknown=True), DirtyWorkspace()
    lattices = lattices_for(text)
    slots = fill_lattices(table, lattices, workspace)
    missing = table.pairs.size
    slot_of = np.pad(dense_of(table.pairs, np.arange(missing) - missing, TARGETS), (0, 1)) + missing
    expected_slots = [slot_of[np.ix_(*pair)] for pair in text]
    for found, expected in zip(np.split(slots, lattices[1].cell_starts[1:-1]), expected_slots, strict=True):
        assert np.array_equal(found.reshape(len(expected), -1)[:, : expected.shape[1]], expected)
    for direction, lattice in enumerate(lattices):
        given, generated = table.words[direction], table.words[1 - direction]
        for found, pair, places in zip(read(lattice), text, expected_slots, strict=True):
            stored = table.probabilities[places if direction else places.T, direction]
            leftover = np.outer(generated.unigram[pair[1 - direction]], given.leftover[pair[direction]])
            expected = np.maximum(np.where(stored > 0, stored, leftover), FLOOR)
            np.testing.assert_allclose(found[:, :-1], expected, rtol=1e-6)
            assert np.array_equal(found[:, -1], generated.from_null[pair[1 - direction]])


def filled_with_posteriors(table):
    text, random = random_text(table, unknown=False), np.random.default_rng(2)
    weights = random.uniform(0.5, 3, len(text))
    lattices = lattices_for(text, weights)
    slots = fill_lattices(table, lattices, DirtyWorkspace())
    for lattice in lattices:
        write(lattice, [random.random(matrix.shape) ** 8 for matrix in read(lattice)])
    return text, weights, lattices, slots


@pytest.mark.parametrize(("own_share", "min_posterior"), [(0, 0.0), (0.6, 0.0), (1, 0.0), (0.6, 0.5)])
@pytest.mark.parametrize("columns", [1, 2], ids=["agreed", "separate"])
def test_links_are_counted_by_slot_and_likely_missing_pairs_are_discovered(
    table, columns, own_share, min_posterior
):
    text, weights, lattices, slots = filled_with_posteriors(table)
    present = dense_of(table.pairs, np.ones(table.pairs.size, bool), TARGETS)
    expected = np.zeros((SOURCES, TARGETS, columns), np.int64)
    for pair, weight, forward, reverse in zip(text, weights, *map(read, lattices), strict=True):
        both = np.dstack([forward[:, :-1].T, reverse[:, :-1]])
        posteriors = both.prod(axis=2, keepdims=True) if columns == 1 else both
        least = max(min_posterior / max(map(len, pair)), NEGLIGIBLE)
        counted = posteriors.max(axis=2) >= np.where(present[np.ix_(*pair)], least, NEW_PAIR_POSTERIOR)
        amounts = (posteriors * np.float32(weight * ONE_COUNT)).astype(np.int64)
        np.add.at(expected, np.ix_(*pair), amounts * counted[..., None])

    shared = np.zeros((table.pairs.size, columns), np.int64)
    own = shared[: int(own_share * len(shared))].copy()
    stage = STAGES["joint-M1" if columns == 1 else "M1"]
    links = stage.combine_directions(lattices, None, DirtyWorkspace())
    found = count_links(slots, links, LinkCounts(own, shared), DirtyWorkspace(), min_posterior)
    assert (own.any(), shared.any()) == (own_share > 0, own_share < 1)
    shared[: len(own)] += own
    assert np.array_equal(shared, expected[present])
    keys, values = found.summed()
    sources, targets = np.nonzero(expected.any(axis=2) & ~present)
    assert len(keys) and np.array_equal(keys, sources << 32 | targets)
    assert np.array_equal(values, expected[sources, targets])


def test_threads_that_add_to_the_same_counts_lose_nothing(table):
    _, _, lattices, slots = filled_with_posteriors(table)

    def total(threads, times):
        shared = np.zeros((table.pairs.size, 2), np.int64)
        counts = LinkCounts(shared[:0], shared)
        threads.map_with_slot(
            lambda thread, _: len(count_links(slots, (lattices[1],) * 2, counts, threads.workspaces[thread])),
            range(times),
        )
        return shared

    assert np.array_equal(total(Threads(4), 2000), 2000 * total(Threads(1), 1))


def test_null_s_posteriors_are_counted_by_word(table):
    text, weights, (forward, _), _ = filled_with_posteriors(table)
    found, expected = np.zeros(TARGETS, np.int64), np.zeros(TARGETS)
    count_null(forward, found)
    for (_, target), weight, matrix in zip(text, weights, read(forward), strict=True):
        np.add.at(expected, target, matrix[:, -1] * weight)
    np.testing.assert_allclose(found / ONE_COUNT, expected, atol=1e-6)
