"""The back-off in training, and its twin for missing pairs at aligning time."""

import numpy as np
import pytest

from ibm.models.emissions.unknown_words import UnknownWordBackoff
from ibm.models.emissions.word_shapes import RARE_COUNT
from ibm.options import Settings
from ibm.tables import backoff, leave_one_out, trigrams, word_pairs
from ibm.tables.spelling import describe_words
from ibm.tables.translation import FLOOR, fill_lattices
from ibm.training.m_step import TranslationEstimator
from ibm_base.runtime.threads import Threads
from ibm_base.text.words.vocabulary import Vocabulary
from tests.ibm.plain_arrays import DirtyWorkspace, lattices_for, read, shard_of, table_of
from tests.ibm.tables.plain_backoff import PlainBackOff, plain_similarity, random_words

SIZES = 40, 50


class Case:
    """A lexicon from random agreed counts, and each direction's reference implementation."""

    def __init__(self, smallness=0):
        random = np.random.default_rng(0)
        spellings = [random_words(random, size + 10) for size in SIZES]
        self.unknown = [words[-10:] for words in spellings]
        self.vocabularies = source, target = tuple(
            Vocabulary(words[:-10], random.integers(1, 2 * RARE_COUNT, len(words) - 10))
            for words in spellings
        )
        # No count is so small that the model file would leave it out of its classes.
        self.counts = random.uniform(0.5, 5, (*SIZES, 1)) * (random.random((*SIZES, 1)) < 0.15)
        self.estimator = TranslationEstimator(self.vocabularies, Settings(), Threads(2))
        self.estimator.smallness, weight = smallness, smallness * trigrams.WEIGHT
        self.lexicon = self.estimator.estimate(
            table_of(self.counts), [np.ones(n, np.float32) for n in SIZES], backs_off=True
        )
        self.stored = {}
        for s, t, _ in np.argwhere(self.counts):
            pair = source.words[s], target.words[t]
            self.stored[pair] = self.counts[s, t, 0] + backoff.SPELLING_COUNT * plain_similarity(*pair)
        self.tokens = [dict(zip(side.words, side.counts, strict=True)) for side in self.vocabularies]
        self.forward = PlainBackOff(self.stored, self.tokens[1], weight)
        self.reverse = PlainBackOff(
            {pair[::-1]: n for pair, n in self.stored.items()}, self.tokens[0], weight
        )

    def expected(self, source, target, extra=0, left_out=0):
        forward = self.forward.probability(source, target, extra, left_out)
        return forward, self.reverse.probability(target, source, extra, left_out)


@pytest.fixture
def case(monkeypatch, request):
    for module in (backoff, word_pairs):
        monkeypatch.setattr(module, "_CHUNK", 40)
    return Case(getattr(request, "param", 0))


with_and_without_trigrams = pytest.mark.parametrize("case", [0, 0.5, 1], indirect=True)


@with_and_without_trigrams
def test_stored_pairs_follow_the_formula_in_both_directions(case):
    expected = [case.expected(*pair) for pair in case.stored]
    np.testing.assert_allclose(case.lexicon.translation.probabilities[:-1], expected, rtol=1e-4)


@with_and_without_trigrams
def test_leaving_one_out_lowers_the_count_at_every_level_and_keeps_the_full_table(case):
    own_counts = case.lexicon.counts[:, 0] * np.random.default_rng(1).random(len(case.stored), np.float32)
    found = case.estimator.leave_one_out(case.lexicon._replace(own_counts=own_counts))
    amounts = own_counts * leave_one_out.DISCOUNT * case.estimator.smallness
    expected = [case.expected(*pair, left_out=n) for pair, n in zip(case.stored, amounts, strict=True)]
    np.testing.assert_allclose(found.probabilities, [*expected, (0, 0)], rtol=1e-4)
    full = [case.expected(*pair) for pair in case.stored]
    np.testing.assert_allclose(case.lexicon.translation.probabilities[:-1], full, rtol=1e-4)


def test_every_word_has_a_trigram_and_scripts_share_them():
    _, spellings = describe_words(["Moskva", "Москва", "\u200b", "aaaaa", "ab" * 20], np.array([3]))
    starts, numbers = trigrams.list_trigrams(spellings)
    assert np.diff(starts).tolist() == [6, 6, 1, 3, 4]
    assert numbers[:6].tolist() == numbers[6:12].tolist()


@with_and_without_trigrams
def test_a_full_table_s_probabilities_sum_to_one(case):
    counts = table_of(case.counts + 0.01)
    lexicon = case.estimator.estimate(counts, list(case.lexicon.null_counts), backs_off=True)
    probabilities = lexicon.translation.probabilities[:-1].reshape(*SIZES, 2)
    np.testing.assert_allclose(probabilities[..., 0].sum(axis=1), 1, rtol=1e-4)
    np.testing.assert_allclose(probabilities[..., 1].sum(axis=0), 1, rtol=1e-4)


def test_a_word_leaves_less_for_missing_pairs_the_more_it_has_been_linked(case):
    nulls = list(case.lexicon.null_counts)
    richer = case.estimator.estimate(table_of(case.counts * 10), nulls, backs_off=True)
    for little, much in zip(case.lexicon.translation.words, richer.translation.words, strict=True):
        assert (much.leftover[:-1] > 0).all() and (much.leftover[:-1] < little.leftover[:-1]).all()
        assert little.leftover.max() <= 1


def test_missing_pairs_with_a_rare_or_unknown_word_follow_the_formula_and_the_rest_are_left(case):
    random, table = np.random.default_rng(1), case.lexicon.translation
    text = [tuple(random.permutation(size + 10)[:length] for size in SIZES) for length in (60, 3, 17)]
    lattices = lattices_for([tuple(map(np.minimum, pair, SIZES)) for pair in text])
    slots = fill_lattices(table, lattices, DirtyWorkspace())
    before = [read(lattice) for lattice in lattices]
    totals = [np.zeros(size, np.float32) for size in SIZES]
    for pair, count in case.stored.items():
        for side, word in enumerate(pair):
            totals[side][case.vocabularies[side].find(word)] += count
    unseen = UnknownWordBackoff(case.estimator.back_off(case.lexicon), case.vocabularies, totals, Threads(1))
    unseen.fill(shard_of(text), case.unknown, slots, table.pairs.size, lattices)

    sources, targets = (known.words + new for known, new in zip(case.vocabularies, case.unknown, strict=True))
    for pair, forward, reverse in zip(text, *before, strict=True):
        for i, j in np.ndindex(*map(len, pair)):
            source, target = sources[pair[0][i]], targets[pair[1][j]]
            is_rare = min(case.tokens[0].get(source, 0), case.tokens[1].get(target, 0)) <= RARE_COUNT
            if is_rare and (source, target) not in case.stored:
                extra = backoff.SPELLING_COUNT * plain_similarity(source, target)
                forward[j, i], reverse[i, j] = np.add(case.expected(source, target, extra), FLOOR)
    for lattice, matrices in zip(lattices, before, strict=True):
        for found, expected in zip(read(lattice), matrices, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-4)
