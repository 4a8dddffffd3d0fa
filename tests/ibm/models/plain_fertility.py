"""Models 3 to 5 straight from their formulas, and tiny random models to compare the kernels with.

An alignment is a tuple of source positions, one for each target word, in which l stands for NULL.
"""

import itertools
import math
from collections import Counter

import numpy as np

from ibm.models.search import neighbourhood as kernels
from ibm.models.search.hill_climbing import hill_climb, log_probability
from ibm.models.search.placement import load_words
from ibm.models.stage import StageJob
from ibm.models.stages import STAGES
from ibm.options import Settings
from ibm.tables import offsets
from ibm.tables.fertility import FertilityTable
from ibm.tables.fixed_point import ONE_COUNT
from ibm.tables.lattice import NULL, PairExtent, allocate_lattices
from ibm.tables.position import PositionTable, weigh_by_position
from ibm.tables.table import CorpusContext
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.workspace import Workspace
from ibm_base.text.words.shards import Sentences, Shard
from ibm_base.text.words.vocabulary import Vocabulary

START, REST = -2, -1


def context_of(l, m, pairs=1000, **settings):
    """Each word of the pair is a different one, and its id is its position."""
    source, target = (Vocabulary([f"w{k}" for k in range(size)], [1] * size) for size in (l, m))
    classes = np.arange(l, dtype=np.int32) % 3, np.arange(m, dtype=np.int32) % 2
    return CorpusContext(source, target, np.array([[l, m, pairs]]), Settings(**settings), lambda: classes)


def lattice_of(t):
    """`t` has a row per target word, and NULL's column last."""
    m, l = t.shape[0], t.shape[1] - 1
    sides = (Sentences(np.arange(size, dtype=np.int32), np.array([0, size])) for size in (l, m))
    lattice = allocate_lattices(Shard(*sides), np.array([float(ONE_COUNT)]), Workspace())[0]
    lattice.cells[:] = 0
    lattice.cells.reshape(m, -1)[:, :l], lattice.null[:] = t[:, :l], t[:, l]
    return lattice


def matrix_of(lattice):
    m, l = len(lattice.null), len(lattice.source.words)
    return np.column_stack([lattice.cells.reshape(m, -1)[:, :l], lattice.null])


def neighbourhood(alignment, l):
    """The alignment, its moves and its swaps."""
    found = {alignment}
    for j, i in itertools.product(range(len(alignment)), range(l + 1)):
        found.add((*alignment[:j], i, *alignment[j + 1 :]))
    for j, k in itertools.combinations(range(len(alignment)), 2):
        swapped = list(alignment)
        swapped[j], swapped[k] = swapped[k], swapped[j]
        found.add(tuple(swapped))
    return found


def offset_probability(row, offset):
    beyond = abs(offset) - offsets.REACH
    if beyond < 0:
        return float(row[offset + offsets.REACH])
    return float(row[0 if offset < 0 else -1]) * 8 / ((beyond + 8) * (beyond + 9))


def placements(table, alignment, l, in_vacancies):
    """For each linked word: its row of the table, its offset, and the offsets that it could have had."""
    m = len(alignment)
    vacant, context, centre = set(range(m)), START, -1

    def rank(j):
        return sum(k <= j for k in vacant) if in_vacancies else j

    for i in range(l):
        cept = [j for j in range(m) if alignment[j] == i]
        for number, j in enumerate(cept):
            origin = cept[number - 1] if number else centre
            free = sorted(k for k in vacant if k > origin or not number)
            possible = [rank(k) - rank(origin) for k in free[: len(free) - (len(cept) - 1 - number)]]
            row = REST if number else context, table.target_classes[j]
            yield row, rank(j) - rank(origin), possible
            vacant.remove(j)
        if cept:
            context, centre = table.source_classes[i], math.ceil(sum(cept) / len(cept))


@kernel
def _survey(lattice, shape, choices, climb, placement):
    kernels.start_climb(lattice, shape, choices, climb)
    if placement is not None:
        load_words(lattice, shape, placement)
    return hill_climb(shape, climb, placement, math.inf), log_probability(shape, climb, placement)


class Tiny:
    """One pair under one of the stages, with random tables."""

    def __init__(self, stage, l, m, seed, sharpness=2, **settings):
        self.stage, self.l, self.m = stage, l, m
        self.context = context = context_of(l, m, **{"p1": 0.2, "smoothing": False, **settings})
        random = np.random.default_rng(seed)
        self.t = (random.random((m, l + 1)) ** sharpness + 0.01).astype(np.float32)
        blank = {
            "alignment": PositionTable.uniform(context, distortion=False),
            "distortion": PositionTable.uniform(context, distortion=True),
            "fertility": FertilityTable.uniform(context),
        }
        self.tables = {
            name: table.m_step(random.uniform(0.2, 1, table.counts.shape).astype(np.float32), context)
            for name, table in STAGES[stage].prepare_tables(blank, context).items()
        }

    def job(self):
        return StageJob(lattice_of(self.t), self.tables, self.context.settings, Workspace())

    def distortion(self, alignment):
        """The probability of putting given words in these positions."""
        if self.stage == "M3":
            d = self.tables["distortion"].distribution(self.l, self.m)
            orders = math.prod(math.factorial(alignment.count(i)) for i in range(self.l))
            return orders * math.prod(float(d[j, i]) for j, i in enumerate(alignment) if i < self.l)
        table, product = self.tables["vacancy" if self.stage == "M5" else "relative"], 1
        for row, offset, possible in placements(table, alignment, self.l, self.stage == "M5"):
            product *= offset_probability(table.probabilities[row], offset)
            if self.stage == "M5":
                product /= sum(offset_probability(table.probabilities[row], other) for other in possible)
        return product

    def probability(self, alignment):
        fertility, table = Counter(alignment), self.tables["fertility"]
        spurious, p1 = fertility[self.l], float(table.p1[0])
        if 2 * spurious > self.m or any(fertility[i] > 9 for i in range(self.l)):
            return 0
        return (
            math.comb(self.m - spurious, spurious)
            * p1**spurious
            * (1 - p1) ** (self.m - 2 * spurious)
            * math.prod(float(table.probabilities[i, fertility[i]]) for i in range(self.l))
            * math.prod(float(self.t[j, i]) for j, i in enumerate(alignment))
            * self.distortion(alignment)
        )

    def relative_terms(self, alignment):
        """Model 4's distortion for each cept, by its source position."""
        table, terms = self.tables["relative"], {}
        owners = sorted(i for i in alignment if i < self.l)
        for i, (row, offset, _) in zip(owners, placements(table, alignment, self.l, False), strict=True):
            terms[i] = terms.get(i, 1) * offset_probability(table.probabilities[row], offset)
        return terms

    def counted_neighbours(self, alignment):
        """The part of the neighbourhood that counts, by the rules in docs/explanation/ibm-models.md."""
        probability, everyone = self.probability(alignment), neighbourhood(alignment, self.l)
        likely = {other for other in everyone if self.probability(other) > 1e-5 * probability}
        if self.stage == "M3":
            return likely
        terms = self.relative_terms(alignment)

        def is_promising(other):
            unplaced = (
                self.probability(other) / self.distortion(other) / (probability / self.distortion(alignment))
            )
            model4 = unplaced * math.prod(self.relative_terms(other).values()) / math.prod(terms.values())
            # Each source position that changes may raise its own term to 1, and that of the next cept.
            changed = {
                i for links in zip(alignment, other, strict=True) if len(set(links)) > 1 for i in links
            }
            following = [min((cept for cept in terms if cept > i), default=None) for i in changed]
            at_best = unplaced / math.prod(terms.get(i, 1) for i in (*changed, *following))
            return at_best > 0.1 and model4 > 1e-5

        return set(filter(is_promising, likely))

    def surveyed(self, alignment, target=None):
        """The kernels' probability of an alignment, and their ratio for each neighbour that they keep."""
        job, l = self.job(), self.l
        lattice, placement = job.lattice, STAGES[self.stage].placement(job, None)
        lattice.target.words[:] = target or range(self.m)
        if placement is None:
            weigh_by_position(self.tables["distortion"], lattice, job.workspace)
        climb = kernels.allocate_climb(self.tables["fertility"], placement is None, lattice, job.workspace)
        choices = np.array([NULL if i == l else i for i in alignment], np.int32)
        shape = PairExtent(l, self.m, len(lattice.cells) // self.m, 0, 0, 0)
        listed, score = _survey(lattice, shape, choices, climb, placement)
        ratios = {}
        for change, ratio in zip(climb.changes[:listed].tolist(), climb.ratios, strict=False):
            (j, slot), changed = divmod(change, 1 << 32), list(alignment)
            if slot <= l:
                changed[j] = slot
            else:
                changed[j], changed[slot - l - 1] = changed[slot - l - 1], changed[j]
            assert tuple(changed) not in ratios
            ratios[tuple(changed)] = ratio
        return math.exp(score), ratios

    def placed(self, fertilities):
        """The kernels' probability of all the sentences that given words with these fertilities can form."""
        total = 0
        for alignment, target in self.arrangements(fertilities):
            all_else = self.probability(alignment) / self.distortion(alignment)
            total += self.surveyed(alignment, target)[0] / all_else
        return total

    def best(self):
        return tuple(int(i) % (self.l + 1) for i in STAGES[self.stage].viterbi(self.job()))

    def inferred(self):
        """The stage's log-likelihood, posteriors and counts."""
        stage, job = STAGES[self.stage], self.job()
        counts = {
            name: np.zeros(self.tables[name].counts.shape, np.int64)
            for name in stage.list_counted_tables(self.tables)
        }
        score = stage.e_step(job, counts)[0]
        return score, matrix_of(job.lattice), {name: array / ONE_COUNT for name, array in counts.items()}

    def enumerated(self, alignments):
        """The same, summed over these alignments, without the position tables' counts."""
        weights = {alignment: self.probability(alignment) for alignment in alignments}
        total, posteriors = sum(weights.values()), np.zeros(self.t.shape)
        names = {"fertility", "relative", "vacancy"} & set(self.tables)
        counts = {name: np.zeros(self.tables[name].counts.shape) for name in names}
        for alignment, weight in weights.items():
            share, spurious = weight / total, alignment.count(self.l)
            posteriors[range(self.m), alignment] += share
            for i in range(self.l):
                counts["fertility"][i, min(alignment.count(i), 9)] += share
            counts["fertility"][-1, :2] += share * spurious, share * (self.m - spurious)
            for name in names - {"fertility"}:
                for row, offset, _ in placements(self.tables[name], alignment, self.l, name == "vacancy"):
                    counts[name][row][np.clip(offset + offsets.REACH, 0, offsets.WIDTHS - 1)] += share
        return math.log(total), posteriors, counts

    def arrangements(self, fertilities):
        """Each way to lay out the words 0 to m - 1, dealt in order to the cepts: (alignment, sentence)."""
        owners = [i for i, fertility in enumerate(fertilities) for _ in range(fertility)]
        for alignment in set(itertools.permutations(owners)):
            places = sorted(range(self.m), key=alignment.__getitem__)
            yield alignment, [places.index(j) for j in range(self.m)]


def assert_agree(found, expected, tolerance=5e-4):
    np.testing.assert_allclose(found[0], expected[0], atol=tolerance)
    np.testing.assert_allclose(found[1], expected[1], atol=tolerance)
    for name, counts in expected[2].items():
        np.testing.assert_allclose(found[2][name], counts, atol=4 * tolerance, err_msg=name)
