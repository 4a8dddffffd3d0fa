"""Describe a batch and its alignments as flat arrays, and hold the factors that are computed from them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ibm.models.stage import StageJob
from ibm.tables.lattice import NULL, sentence_lengths
from ibm_base.runtime.arrays import Array, Doubles, Ints, Longs
from symmetrize.links import line_of_each


class Factors(NamedTuple):
    """All factors of one kind in a batch, such as every t(target word | source word).

    Attributes:
        template: Their name, with a field in braces for each of `arguments`.
        pairs: The pair that each factor belongs to.
        logs: Each factor's natural logarithm. Some factors of a long pair would not fit a float.
        arguments: For each field, its number in each factor. `source` and `target` are positions, and are
            named by their words. `i` is a source position, and is named by its number. Both may be NULL.
    """

    template: str
    pairs: Longs
    logs: Doubles
    arguments: Mapping[str, Array]

    def name_each(self, source: Sequence[str], target: Sequence[str]) -> Iterator[str]:
        """Yield each factor's name, for a batch of the one pair with these words."""
        spellings = {
            "source": [*source, "NULL"],
            "target": target,
            "i": [*map(str, range(len(source))), "NULL"],
        }
        for k in range(len(self.pairs)):
            fields = {
                field: spellings[field][numbers[k]] if field in spellings else numbers[k]
                for field, numbers in self.arguments.items()
            }
            yield self.template.format(**fields)


def take_logs(probabilities: Array) -> Doubles:
    """Return natural logarithms in double precision, with -inf for a probability of 0."""
    with np.errstate(divide="ignore"):
        return np.log(probabilities, dtype=np.float64)


class AlignedBatch:
    """A batch of pairs with an alignment for each. A *token* is a word's number in the whole batch's side.

    Attributes:
        job: The batch's lattice, and the tables.
        l, m: By pair, the source's and the target's length.
        pair, j, i: By target token, its pair, its position, and the source position that it links to or NULL.
        linked: The target tokens that do not link to NULL.
        owners: The source token that each of `linked` links to.
    """

    def __init__(self, job: StageJob, alignments: Ints) -> None:
        source, target = job.lattice.source, job.lattice.target
        self.job = job
        self.l, self.m = sentence_lengths(source), sentence_lengths(target)
        self.pair = line_of_each(target.starts)
        self.j = np.arange(len(alignments)) - target.starts[self.pair]
        self.i = alignments.astype(np.int64)
        self.linked = np.flatnonzero(alignments != NULL)
        self.owners = source.starts[self.pair[self.linked]] + self.i[self.linked]

    def read_link_cells(self) -> Doubles:
        """Return, for each target token, the number that the lattice has for its link."""
        lattice, pair = self.job.lattice, self.pair[self.linked]
        strides = np.diff(lattice.cell_starts) // self.m
        cells = lattice.cell_starts[pair] + self.j[self.linked] * strides[pair] + self.i[self.linked]
        values = lattice.null.astype(np.float64)
        values[self.linked] = lattice.cells[cells]
        return values
