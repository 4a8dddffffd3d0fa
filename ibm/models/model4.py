"""IBM Model 4: as Model 3, but words are placed relative to each other, so that phrases move as a whole.

A *cept* is a source word that has target words, together with those words. Its *head* is the leftmost of
them, and its *centre* is their mean position, rounded up. A(word) and B(word) are the classes of a source
and a target word, which ibm/training/data/word_classes.py finds.

Story
    Fertilities φ_i, NULL's φ0 spurious words and the target words are chosen as in Model 3. The cepts are
    then placed in source order: the head at an offset from the previous cept's centre, and each other word
    at an offset to the right of the word before it. The first cept is placed from position -1.

Probability
        P(target, a | source) = C(m - φ0, φ0) · p1^φ0 · (1 - p1)^(m - 2φ0) · Π_i n(φ_i | source_i)
                                · Π_j t(target_j | source_a_j) · Π_{j: a_j ≠ NULL} d_j

        d_j = d1(j - centre of the previous cept | A(that cept's source word), B(target_j))   for a head
        d_j = d>1(j - position of the cept's word before j | B(target_j))                     otherwise

    The other symbols are Model 3's. Its factor φ_i! is gone, since a cept's words are placed in only one
    order. The model is still deficient: it gives probability to positions that are taken, and to some
    outside the sentence. search/relative.py computes the d_j.

E-step
    As in Model 3, each alignment a in the neighbourhood of a local optimum gets its share p(a) of the
    neighbourhood's probability. Besides Model 3's counts, each linked word of a adds to one expected count:

        c1(offset, A, B) += p(a)    for a head
        c>1(offset, B) += p(a)      otherwise

    `count_relative_offsets` in search/relative.py does this.

M-step
        d1(offset | A, B) = c1(offset, A, B) / Σ_offset′ c1(offset′, A, B)

    and likewise for d>1. `OffsetTable.m_step` in ibm/tables/offsets.py does this, with smoothing. The other
    tables are estimated as in Model 3.

Reference: Brown et al. (1993). The reference implementation is `placements` in
tests/ibm/models/plain_fertility.py.
"""

import itertools
from types import MappingProxyType
from typing import cast

import numpy as np

from ibm.models.model3 import Model3
from ibm.models.search.placement import Placement, allocate_placement
from ibm.models.stage import CorpusSizes, StageJob, TableCounts
from ibm.tables.offsets import WIDTHS, OffsetTable
from ibm.tables.table import CorpusContext, Tables

# An upper bound on the memory that the offset tables take for each pair of word classes.
_CLASS_PAIR_BYTES = 4000


class Model4(Model3):
    """IBM Model 4. Its table of d1 and d>1 is named "relative".

    A new offset table starts blank, and is not used until it has counts. So the first iteration weighs
    the alignments by the model before, and only counts for this one.
    """

    name, giza_name, rank = "M4", "4", 5
    tables = MappingProxyType({"relative": OffsetTable})
    option_names = (*Model3.option_names, "classes", "source_classes", "target_classes")

    def memory(self, sizes: CorpusSizes) -> dict[str, int]:
        """Return the bytes that Model 3's tables and the offset tables need."""
        return super().memory(sizes) | {"offsets": _CLASS_PAIR_BYTES * sizes.classes**2}

    def prepare_tables(self, tables: Tables, context: CorpusContext) -> Tables:
        """Add a blank table for each offset table that is missing. They all share their word classes."""
        tables = dict(tables)
        for name in self.tables:
            if name not in tables:
                tables[name] = OffsetTable.blank(context, cast(OffsetTable | None, tables.get("relative")))
        return tables

    def list_counted_tables(self, tables: Tables) -> list[str]:
        """Name Model 3's tables and the offset tables."""
        return [*super().list_counted_tables(tables), *self.tables]

    def placement(self, job: StageJob, counts: TableCounts | None) -> Placement:
        """Return the offset tables and their counts, as the search takes them."""
        tables = [cast(OffsetTable, job.tables[name]) for name in self.tables]
        trained_tables = list(itertools.takewhile(lambda table: not table.is_blank, tables))
        counts = counts or {}
        no_counts = np.zeros((0, 0, WIDTHS), np.int64)
        offset_counts = counts.get("relative", no_counts), counts.get("vacancy", no_counts)
        # The kernels always take two tables. Model 4 has one, and passes it again as an unused second.
        return allocate_placement((tables[0], tables[-1]), offset_counts, len(trained_tables), job)
