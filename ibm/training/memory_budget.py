"""Estimate the memory that a run needs, and share out the budget of `--memory`.

Under a budget the corpus is on disk. What its words, its sentence lengths and the guiding files need is set
aside, a part goes to threads, and the rest caps the translation table. The costs below are upper bounds,
which `python -m benchmarks.scale` checks against measured peaks. None depends on the machine, so the same
budget gives the same model everywhere.
"""

from typing import NamedTuple

import numpy as np

from ibm.models.stage import CorpusSizes
from ibm.models.stages import STAGES
from ibm.options import Settings
from ibm.storage.ledger import MOST_KEYS
from ibm.storage.parameters import Parameters
from ibm.storage.schedule import parse
from ibm.tables.lattice import sentence_lengths
from ibm.tables.position import MIN_PAIRS_PER_BLOCK
from ibm.training.data.training_data import TrainingData
from ibm.training.small_corpus import rate_smallness
from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.simd import LANES
from ibm_base.runtime.sizes import MEGABYTE, format_size

# Python and its libraries, the compiler on a first run or Dask's client, and the shard in hand.
_PROGRAM_BYTES = 400 * MEGABYTE
# A word pair in the old table, its counts, as many new pairs, and the M-step's copies; or the file's copies.
_PAIR_BYTES = 128
_WORD_BYTES, _LETTER_BYTES = 480, 16  # The vocabularies, the back-off's classes and every array by word.
_TRIGRAM_BYTES = 48  # On a small corpus, each letter of a word also starts a trigram, which is sorted.
_SPELLING_BYTES = 96  # Each way in which the text spells a word, besides its letters.
_LINE_BYTES = 48  # A line's entry in a sample, in the weights or in the known links.
_LINK_BYTES = 64  # A known link.
_KEY_BYTES = 24  # A key of the ledger, with its copies in saving.
_KEY_SORTING_BYTES = 48  # What sorting a key takes, before there is a table.

_THREAD_BYTES = 16 * MEGABYTE  # A thread's buffers for an ordinary batch.
_THREAD_WORD_BYTES = 16  # For each word, a thread's own count of links to NULL, and a row of the back-off.
_CELL_BYTES = 48  # A cell of the longest pair that a thread meets.
_MOST_THREADS = 1024
_THREADS_SHARE = 5  # Threads beyond the first get one part in so many of the memory that is left.
_LEAST_TABLE_PAIRS = 1 << 18


def keep_longest(*lengths: Longs) -> Longs:
    """Return the greatest of some sentence lengths, descending, with one for each possible thread.

    At worst, each thread is working on a different one of the longest pairs.
    """
    return np.sort(np.concatenate([np.zeros(_MOST_THREADS, np.int64), *lengths]))[::-1][:_MOST_THREADS]


class MemoryBudget(NamedTuple):
    """The most word pairs in the translation table, and the most threads, that fit in a budget."""

    most_pairs: int
    threads: int


class MemoryNeeds(NamedTuple):
    """Upper bounds on the memory of a run.

    Attributes:
        fixed: The bytes that it needs whatever the table's size, including those of the first thread.
        threads: The bytes of each further thread.
        least_pairs: The fewest word pairs that a useful translation table has.
        possible_pairs: The most word pairs that this text could put in the table.
        before_table: The bytes that are needed early on, and are free again when the table is made.
    """

    fixed: int
    threads: Longs
    least_pairs: int
    possible_pairs: int
    before_table: int = 0

    @property
    def least(self) -> int:
        """The smallest budget that works, in bytes."""
        table = self.least_pairs * _PAIR_BYTES
        with_threads = table + table // (_THREADS_SHARE - 1) + _PAIR_BYTES  # One more pair covers rounding.
        return self.fixed + max(with_threads, self.before_table)

    def divide(self, size: int) -> MemoryBudget:
        """Divide a budget of `size` bytes between the translation table and the threads.

        Raises:
            AlignerError: The budget is too small. The message names one that would do.
        """
        if size < self.least:
            raise AlignerError(
                f"--memory is too small for this text and schedule: give --memory "
                f"{format_size(self.least, round_up=True)} or more, or train on fewer pairs with --sample"
            )
        free = size - self.fixed
        most_pairs = (free - free // _THREADS_SHARE) // _PAIR_BYTES
        for_threads = free - min(most_pairs, self.possible_pairs) * _PAIR_BYTES
        further_threads = int(np.count_nonzero(np.cumsum(self.threads) <= for_threads))
        return MemoryBudget(most_pairs, 1 + further_threads)


def estimate_memory_needs(
    data: TrainingData, settings: Settings, start: Parameters | None, longest_in_text: Longs | None = None
) -> MemoryNeeds:
    """Return upper bounds on the memory that a run needs.

    Args:
        data: The text, with the files that guide training.
        settings: The options that shape the model.
        start: The model that training continues from, if there is one.
        longest_in_text: If the data is a sample, the greatest sentence lengths in the whole text.
    """
    words = sum(map(len, data.vocabularies))
    lengths = data.count_lengths(settings.max_length)
    vocabulary_bytes = _measure_vocabularies(data)
    table_bytes = _measure_stage_tables(data, settings, start, lengths)
    fixed = _PROGRAM_BYTES + vocabulary_bytes + table_bytes
    if rate_smallness(data.vocabularies):  # The sides' trigrams are listed one after the other.
        fixed += _TRIGRAM_BYTES * max(sum(map(len, side.words)) for side in data.vocabularies)

    arrays_by_line = sum(part is not None for part in (longest_in_text, data.weights, data.links))
    fixed += _LINE_BYTES * arrays_by_line * len(data.corpus)
    if data.links is not None:
        fixed += _LINK_BYTES * len(data.links.source)

    prior_pairs = 0 if data.dictionary is None else data.dictionary.pairs.size
    if (
        start is not None
    ):  # The old model stays in memory, and its counts join each iteration's before the cap.
        prior_pairs += start.lexicon.translation.pairs.size
        fixed += (vocabulary_bytes + table_bytes) // 2
    ledger_keys = _count_ledger_keys(data, start)
    fixed += _PAIR_BYTES * prior_pairs + _KEY_BYTES * ledger_keys

    longest = _find_longest_lengths(data) if longest_in_text is None else longest_in_text
    # Each thread has its own counts for the stage's tables, at under a fifth of what their M-step needs.
    by_thread = _THREAD_BYTES + _CELL_BYTES * (longest + LANES) ** 2 + _THREAD_WORD_BYTES * words
    by_thread += table_bytes // 5

    possible_pairs = int(lengths.prod(axis=1).sum()) + prior_pairs  # Each cell may hold another word pair.
    return MemoryNeeds(
        fixed=fixed + int(by_thread[0]),
        threads=by_thread[1:],
        least_pairs=min(possible_pairs, max(_LEAST_TABLE_PAIRS, words)),
        possible_pairs=possible_pairs,
        before_table=_KEY_SORTING_BYTES * ledger_keys,
    )


def _measure_vocabularies(data: TrainingData) -> int:
    """Return the bytes of all that grows with the words and their spellings."""
    total = 0
    for vocabulary in data.vocabularies:
        total += _WORD_BYTES * len(vocabulary) + _LETTER_BYTES * sum(map(len, vocabulary.words))
        if spellings := vocabulary.spelling_counts:
            total += _SPELLING_BYTES * len(spellings.words) + _LETTER_BYTES * len(spellings.lines)
    return total


def _measure_stage_tables(
    data: TrainingData, settings: Settings, start: Parameters | None, lengths: Longs
) -> int:
    """Return the bytes of the stages' own tables, such as a, d and n."""
    stages = set(parse(settings.schedule, start.last_stage if start else None))
    if start:
        stages |= {record.stage for record in start.history}
    l, m, pairs = lengths.T
    has_own_position_table = pairs >= (MIN_PAIRS_PER_BLOCK if settings.smoothing else 1)
    position_cells = int(((l + 1) * (m + 1))[has_own_position_table].sum())
    sizes = CorpusSizes(
        sum(map(len, data.vocabularies)), position_cells, data.bound_classes(settings.classes)
    )
    bytes_by_use: dict[str, int] = {}  # What several stages share is counted once.
    for stage in stages:
        bytes_by_use |= STAGES[stage].memory(sizes)
    return sum(bytes_by_use.values())


def _count_ledger_keys(data: TrainingData, start: Parameters | None) -> int:
    """Return an upper bound on the keys that the run holds."""
    keys = 0
    if len(data.corpus) <= MOST_KEYS:
        keys += len(data.corpus) * (1 if data.links is None else 2)
    if start is not None:
        keys += 2 * len(start.ledger.keys)  # Each may also mark a line as already counted.
    return keys


def _find_longest_lengths(data: TrainingData) -> Longs:
    longest = keep_longest()
    for shard in data.corpus.shards:
        longest = keep_longest(longest, np.maximum(*map(sentence_lengths, shard)))
    return longest
