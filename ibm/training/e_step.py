"""Run the E-step: compute expected counts from the current tables and the text.

For each sentence pair, the stage finds the posterior P(a_j = i | source, target) that target position j links
to source position i. The expected count of a word pair is the sum of those posteriors over the whole text:

    c(source word, target word) = Σ_pairs weight · Σ_{i, j with these two words} P(a_j = i | source, target)

The links to NULL, and the events of the stage's other tables, are counted in the same way. `_count_batch`
does this for a batch of pairs, and the rest of the module spreads the batches over threads.

The E-step changes none of its inputs, and its counts are fixed-point integers. So the counts of any parts of
the text add up to the same bytes, in any order, on any number of threads or machines.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ibm.models.emissions.batch import AnnotatedShard, Batch, LazyShard, load_shard
from ibm.models.emissions.fill import EmissionModel, compute_emissions
from ibm.models.emissions.word_shapes import WordShapes
from ibm.models.model1 import Model1
from ibm.models.model1_by_word import BATCH_SCALE, count_by_word
from ibm.models.stage import StageJob
from ibm.models.stages import STAGES
from ibm.options import Settings
from ibm.tables.fixed_point import ONE_COUNT, ONE_NAT
from ibm.tables.lattice import Lattice, count_cells, sentence_lengths, sort_by_length, split_into_batches
from ibm.tables.table import Tables
from ibm.tables.translation import LinkCounts, TranslationTable, count_links, count_null
from ibm.tables.word_pairs import SparseCounts, join_sparse_counts, sum_sparse_counts
from ibm_base.runtime.arrays import Doubles, Longs, lengths_to_starts, split_evenly
from ibm_base.runtime.read_ahead import map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.workspace import Workspace

# Counts by direction and name. The name is that of a table, or one of the two below.
CountArrays = dict[tuple[int, str], Longs]
NULL_COUNTS = "null"  # For each word that the direction generates, its links to NULL.
LIKELIHOOD = "fit"  # The log-likelihood and the number of generated words, both multiplied by NAT.

_PRIVATE_COUNTS = 1 << 22  # How many link counts all the threads together keep private copies of,
_PRIVATE_COUNTS_OF_A_THREAD = 1 << 20  # and how many any one of them does.
_UNMERGED_NEW_PAIRS = 1 << 20  # Lists of new pairs with fewer entries than this are not worth merging yet.
_SUM_CHUNK = 1 << 18  # The slots that one thread sums at a time.


@dataclass(frozen=True)
class EStepInputs:
    """All that one E-step reads, besides the text.

    Attributes:
        stage: The name of the model that computes the posteriors.
        translation: The translation table t.
        tables: The stage's other tables, forward and reverse.
        directions: The directions to train.
        settings: The options that shape the model.
        share: The fraction of the lines to read.
        most_new_pairs: Under a memory budget, how many word pairs that t lacks each shard may keep.
        word_shapes: What the words' spellings show, for the stages that use it.
        min_posterior: A link is not counted if its posterior is under this fraction of a uniform one.
        counts_squares: Whether a joint stage also sums the squares of its links' counts, for leave-one-out.
    """

    stage: str
    translation: TranslationTable
    tables: tuple[Tables, Tables]
    directions: tuple[int, ...]
    settings: Settings
    share: float = 1.0
    most_new_pairs: int | None = None
    word_shapes: WordShapes | None = None
    min_posterior: float = 0.0
    counts_squares: bool = False

    @property
    def columns(self) -> int:
        """The number of sums that the E-step makes for each word pair."""
        return STAGES[self.stage].columns + self.counts_squares


@dataclass
class ExpectedCounts:
    """The result of an E-step, in the fixed-point integers of `ibm/tables/fixed_point.py`.

    Attributes:
        links: The count of each slot of t: one column for a joint stage, or else one for each direction.
            The squares, if they are counted, have a column after the joint stage's.
        arrays: The counts of the other tables and of the links to NULL, and the likelihood.
        new_pairs: The counts of likely word pairs that t lacks, because pruning, a sample or a memory budget
            kept them out. The M-step adds them to the table.
    """

    links: Longs
    arrays: CountArrays
    new_pairs: list[SparseCounts] = field(default_factory=list)


def _count_batch(
    inputs: EStepInputs, batch: Batch, private: ExpectedCounts, shared_links: Longs, workspace: Workspace
) -> SparseCounts:
    """Run the E-step on one batch of pairs.

    Args:
        inputs: The current tables.
        batch: The pairs.
        private: This thread's own counts, to add to. Its `links` cover only the first slots.
        shared_links: The link counts that all threads add to, for the remaining slots.
        workspace: This thread's scratch arrays.

    Returns:
        The counts of the likely word pairs that the table lacks.
    """
    stage, link_counts = STAGES[inputs.stage], LinkCounts(private.links, shared_links)

    # 1. Look up t for every cell of every pair. Each direction has a lattice of these cells.
    evidence = EmissionModel(inputs.translation, inputs.settings.null, word_shapes=inputs.word_shapes)
    lattices, slots, word_shapes = compute_emissions(batch, evidence, workspace)

    # 2. Let the model turn each lattice into posteriors, in place, and count for its own tables.
    for direction, lattice in enumerate(lattices):
        if direction not in inputs.directions:
            lattice.cells[:] = 0
            continue
        counts = {name: array for (owner, name), array in private.arrays.items() if owner == direction}
        job = StageJob(lattice, inputs.tables[direction], inputs.settings, workspace)
        _count_null_and_likelihood(direction, lattice, stage.e_step(job, counts), private.arrays)

    # 3. Add each cell's posterior to the count of its word pair. A joint stage first combines the directions.
    links = stage.combine_directions(lattices, word_shapes, workspace)
    if inputs.counts_squares:
        links = (*links, _square_links(links[0], batch, workspace))
    return count_links(slots, links, link_counts, workspace, inputs.min_posterior)


def _count_batch_by_word(
    inputs: EStepInputs, batch: Batch, private: ExpectedCounts, shared_links: Longs, workspace: Workspace
) -> SparseCounts:
    """Do as `_count_batch` does, in the faster way that plain Model 1 allows."""
    directions, new_pairs = count_by_word(
        inputs.translation,
        batch.words,
        batch.weights * ONE_COUNT,
        inputs.directions,
        inputs.settings.null,
        inputs.min_posterior,
        LinkCounts(private.links, shared_links),
        workspace,
    )
    for direction, (log_likelihoods, lattice) in directions.items():
        _count_null_and_likelihood(direction, lattice, log_likelihoods, private.arrays)
    return new_pairs


def _can_count_by_word(inputs: EStepInputs, shard: AnnotatedShard) -> bool:
    return inputs.stage == Model1.name and shard.links is None


def _count_null_and_likelihood(
    direction: int, posteriors: Lattice, log_likelihoods: Doubles, counts: CountArrays
) -> None:
    count_null(posteriors, counts[direction, NULL_COUNTS])
    by_pair = np.stack([log_likelihoods, sentence_lengths(posteriors.target)]) * posteriors.weights
    counts[direction, LIKELIHOOD] += (by_pair * (ONE_NAT / ONE_COUNT)).astype(np.int64).sum(axis=1)


def _square_links(links: Lattice, batch: Batch, workspace: Workspace) -> Lattice:
    """Return the square of each link's count. Known links get 0: they are no guess, so they stay in full."""
    squares = np.square(links.cells, out=workspace.take("squared links", len(links.cells)))
    if batch.links is not None:
        squares *= np.repeat(np.diff(batch.links.starts) == 0, np.diff(links.cell_starts))
    return links._replace(cells=squares)


def run_e_step(
    inputs: EStepInputs,
    shards: Iterable[LazyShard],
    threads: Threads,
    on_lines: Callable[[int], None] = lambda lines: None,
) -> ExpectedCounts:
    """Return the expected counts of some shards.

    Threads would contend for the counts of common words, whose slots come first. So each thread has a private
    copy of those, and of the small tables, and the copies are summed at the end.

    Args:
        inputs: The current tables.
        shards: The text, or a part of it.
        threads: The threads to work on.
        on_lines: Is called with each shard's number of lines, once the shard is done.
    """
    slots, columns = inputs.translation.pairs.size, inputs.columns
    total = ExpectedCounts(np.zeros((slots, columns), np.int64), _make_zero_arrays(inputs))
    private_slots = slots
    if threads.count > 1:
        private_slots = min(
            slots, min(_PRIVATE_COUNTS // (threads.count - 1), _PRIVATE_COUNTS_OF_A_THREAD) // columns
        )
    # The first thread needs no copy: its private counts are views of the total.
    by_thread = {0: ExpectedCounts(total.links[:private_slots], total.arrays)}

    def count_batch(shard: AnnotatedShard, thread: int, pairs: Longs) -> SparseCounts:
        if thread not in by_thread:
            links = np.zeros((private_slots, columns), np.int64)
            by_thread[thread] = ExpectedCounts(links, _make_zero_arrays(inputs))
        count = _count_batch_by_word if _can_count_by_word(inputs, shard) else _count_batch
        return count(inputs, shard.batch(pairs), by_thread[thread], total.links, threads.workspaces[thread])

    def count_shard(lazy_shard: LazyShard) -> tuple[int, SparseCounts | None]:
        shard = load_shard(lazy_shard)
        if STAGES[inputs.stage].skips_repeats:
            shard = shard.distinct()
        batches = _split_into_batches(shard, inputs, threads)
        new_pairs = threads.map_with_slot(functools.partial(count_batch, shard), batches)
        return shard.lines, join_sparse_counts(new_pairs).summed() if new_pairs else None

    for lines, new_pairs in map_ahead(count_shard, shards, threads):
        if new_pairs is not None:
            _add_new_pairs(total, new_pairs, inputs.most_new_pairs)
        on_lines(lines)

    first = by_thread.pop(0)
    _add_private_counts(first, list(by_thread.values()), threads)
    return total


def split_shards(
    shards: Iterable[LazyShard], inputs: EStepInputs, most_cells: int | None
) -> Iterator[LazyShard]:
    """Yield the same lines, in shards of which the E-step reads about `most_cells` cells at most.

    This bounds memory: any cell may bring a new word pair, and an E-step holds all of a shard's new pairs
    before it drops the unlikely ones. With None for `most_cells`, the shards stay as they are.
    """
    if most_cells is None:
        yield from shards
        return
    for shard in map(load_shard, shards):
        pairs = shard.training_pairs(inputs.settings.max_length, inputs.share)
        spans = split_evenly(lengths_to_starts(count_cells(shard.words, pairs)), most_cells)
        boundaries = [0, *(int(pairs[first]) for first, _ in spans[1:]), shard.lines]
        for first, last in itertools.pairwise(boundaries):
            yield shard.cut(first, last)


def _split_into_batches(shard: AnnotatedShard, inputs: EStepInputs, threads: Threads) -> list[Longs]:
    """Return the numbers of the lines to read, in batches of pairs of similar length."""
    pairs = sort_by_length(shard.words, shard.training_pairs(inputs.settings.max_length, inputs.share))
    is_by_word = _can_count_by_word(inputs, shard) and not threads.saves_memory
    return split_into_batches(shard.words, pairs, BATCH_SCALE if is_by_word else threads.batch_scale)


def _make_zero_arrays(inputs: EStepInputs) -> CountArrays:
    arrays: CountArrays = {}
    for direction in inputs.directions:
        stage, tables = STAGES[inputs.stage], inputs.tables[direction]
        for name in stage.list_counted_tables(tables):
            if name not in stage.find_shared_counts(tables):
                arrays[direction, name] = np.zeros(tables[name].counts.shape, np.int64)
        arrays[direction, NULL_COUNTS] = np.zeros(inputs.translation.sizes[1 - direction], np.int64)
        arrays[direction, LIKELIHOOD] = np.zeros(2, np.int64)
    return arrays


def _add_new_pairs(total: ExpectedCounts, new_pairs: SparseCounts, most: int | None) -> None:
    """Add one shard's new word pairs to the total, or only the `most` with the largest counts."""
    if most is not None and len(new_pairs.keys) > most:
        kept = np.argsort(-new_pairs.values.max(axis=1), kind="stable")[:most]
        new_pairs = SparseCounts(new_pairs.keys[kept], new_pairs.values[kept])
    total.new_pairs.append(new_pairs)
    # Shards find the same pairs again and again. Merging whenever the lists have doubled in size keeps both
    # memory and time linear.
    merged_size, *later_sizes = (len(part.keys) for part in total.new_pairs)
    if sum(later_sizes) > max(merged_size, _UNMERGED_NEW_PAIRS):
        total.new_pairs = [sum_sparse_counts(total.new_pairs)]


def _add_private_counts(first: ExpectedCounts, others: list[ExpectedCounts], threads: Threads) -> None:
    """Add the other threads' private counts to those of the first thread."""

    def add_chunk(start: int) -> None:
        for other in others:
            first.links[start : start + _SUM_CHUNK] += other.links[start : start + _SUM_CHUNK]

    threads.map(add_chunk, range(0, len(first.links), _SUM_CHUNK))
    for other in others:
        for key, array in other.arrays.items():
            first.arrays[key] += array
