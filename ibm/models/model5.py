"""IBM Model 5: as Model 4, but words go only to vacant positions, so the model is not deficient.

Story
    As in Model 4, the cepts are placed in source order, and NULL's words fill what is left. But offsets
    are measured in vacancies, and a word may take only a vacancy that leaves room, further right, for the
    rest of its cept.

Probability
    The formula and its symbols are Model 4's. With v(j) for the number of positions up to j that no
    earlier cept has taken, the distortion d_j of the word at position j becomes

        d_j = d1(v(j) - v(centre of the previous cept) | A, B) / Z       for a cept's head
        d_j = d>1(v(j) - v(position of the cept's word before j) | B) / Z   otherwise

    A is the class of the previous cept's source word, and B that of target_j. Z is the numerator's sum
    over the vacancies that the word may take. Brown et al. instead keep a table for each number of
    vacancies. search/vacancies.py computes the d_j.

E-step
    As in Model 4, with the offsets counted in vacancies: each linked word of an alignment a adds that
    alignment's share p(a) to the expected count c1(offset, A, B) or c>1(offset, B). Model 5 weighs only
    the neighbours that Model 4 finds plausible. See `weigh_placements` and `count_placements` in
    search/placement.py.

M-step
        d1(offset | A, B) = c1(offset, A, B) / Σ_offset′ c1(offset′, A, B)

    and likewise for d>1, by `OffsetTable.m_step` in ibm/tables/offsets.py. These relative frequencies
    ignore Z, so they only approximate the maximum. The other tables are estimated as in Model 4.

Reference: Brown et al. (1993). The reference implementation is `placements` in
tests/ibm/models/plain_fertility.py.
"""

from types import MappingProxyType

from ibm.models.model4 import Model4
from ibm.tables.offsets import OffsetTable


class Model5(Model4):
    """IBM Model 5. Its own table is named "vacancy", and it keeps Model 4's to choose the neighbours."""

    name, giza_name, rank = "M5", "5", 6
    tables = MappingProxyType({"relative": OffsetTable, "vacancy": OffsetTable})
