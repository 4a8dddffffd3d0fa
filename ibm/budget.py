"""What a run needs of memory, and how `--memory` is shared out.

The corpus is on disk. What its words, its lengths and the side files need is set aside, a part goes to
threads, and the rest caps the translation table. The costs below are upper bounds, which
`python -m benchmarks.scale` checks against measured peaks. None depends on the machine.
"""

from typing import NamedTuple

import numpy as np

from bitext.errors import AlignerError
from ibm.engine.arrays import Longs
from ibm.engine.lanes import LANES
from ibm.engine.lattice import lengths_of
from ibm.material import Material
from ibm.parameters import Parameters
from ibm.schedule import has_fertility, parse
from ibm.settings import Settings
from ibm.sizes import MEGABYTE, format_size
from ibm.tables.position import LEAST_PAIRS

# Python and its libraries, the compiler on a first run or Dask's client, and the shard in hand.
_PROGRAM = 400 * MEGABYTE
# The old table, its counts, as many discoveries, and the M-step's copies; or the model file's copies.
_PAIR = 128
_WORD, _LETTER = 480, 16  # The vocabularies, the back-off's classes and every array by word.
_FERTILITIES = 400  # By word.
_POSITION = 48  # A cell of a table by length pair.
_CLASS_PAIR = 4000  # The distortions of Models 4 and 5.
_LINE, _LINK = 48, 64  # Of a sample, of weights and of known links.

_THREAD = 16 * MEGABYTE  # The buffers of an ordinary batch.
_THREAD_WORD = 16  # Its own counts for NULL, and a row of the back-off.
_CELL = 48  # Those of the longest pair.
_MOST_THREADS = 1024
_THREADS_SHARE = 5  # Threads beyond the first get one part in so many of what is left.
_LEAST_TABLE = 1 << 18


def longest_of(*lengths: Longs) -> Longs:
    """The greatest lengths, descending. At worst, each thread meets a different one of these pairs."""
    return np.sort(np.concatenate([np.zeros(_MOST_THREADS, np.int64), *lengths]))[::-1][:_MOST_THREADS]


class Budget(NamedTuple):
    most_pairs: int
    threads: int


class Needs(NamedTuple):
    fixed: int  # Bytes, with the first thread's.
    threads: Longs  # Those of each further thread.
    least_pairs: int
    possible_pairs: int

    @property
    def least(self) -> int:
        """The smallest size that works."""
        table = self.least_pairs * _PAIR
        return self.fixed + table + table // (_THREADS_SHARE - 1) + _PAIR

    def budget(self, size: int) -> Budget:
        if size < self.least:
            raise AlignerError(
                f"--memory is too small for this text and schedule: give --memory "
                f"{format_size(self.least, round_up=True)} or more, or train on fewer pairs with --sample"
            )
        free = size - self.fixed
        most_pairs = (free - free // _THREADS_SHARE) // _PAIR
        for_threads = free - min(most_pairs, self.possible_pairs) * _PAIR
        return Budget(most_pairs, 1 + int(np.count_nonzero(np.cumsum(self.threads) <= for_threads)))


def needs_of(
    material: Material, settings: Settings, start: Parameters | None, unsampled: Longs | None = None
) -> Needs:
    """If the material is a sample, `unsampled` has the greatest lengths in the whole text."""
    stages = set(parse(settings.schedule, start.last_stage if start else None))
    stages |= {record.stage for record in start.history} if start else set()
    words = sum(map(len, material.vocabularies))
    letters = sum(sum(map(len, side.words)) for side in material.vocabularies)
    vocabularies = _WORD * words + _LETTER * letters
    l, m, pairs = material.lengths(settings.max_length).T
    longest = longest_of() if unsampled is None else unsampled
    for shard in material.corpus.shards if unsampled is None else ():
        longest = longest_of(longest, np.maximum(*map(lengths_of, shard)))

    # Each thread has its own counts for these tables, at under a fifth of what the M-step needs.
    tables = 0
    is_fertile = any(map(has_fertility, stages))
    if position_tables := ("M2" in stages) + is_fertile:
        blocks = ((l + 1) * (m + 1))[pairs >= (LEAST_PAIRS if settings.smoothing else 1)]
        tables += (2 + position_tables) * _POSITION * int(blocks.sum())
    tables += is_fertile * _FERTILITIES * words
    tables += bool(stages & {"M4", "M5"}) * _CLASS_PAIR * material.most_classes(settings.classes) ** 2

    by_line = sum(part is not None for part in (unsampled, material.weights, material.links))
    guidance = _LINE * by_line * len(material.corpus)
    guidance += 0 if material.links is None else _LINK * len(material.links.source)
    known = 0 if material.dictionary is None else material.dictionary.pairs.size
    if start is not None:  # The old model stays, and its counts join each iteration's before the cap.
        known += start.lexicon.translation.pairs.size
        guidance += (vocabularies + tables) // 2

    possible = int((l * m * pairs).sum()) + known
    threads = _THREAD + _CELL * (longest + LANES) ** 2 + _THREAD_WORD * words + tables // 5
    return Needs(
        _PROGRAM + vocabularies + tables + guidance + _PAIR * known + int(threads[0]),
        threads[1:],
        min(possible, max(_LEAST_TABLE, words)),
        possible,
    )
