"""Define the alignment error rate (AER) and the measures beside it (Och and Ney 2003).

A is the set of links that a system found. The gold has sure links S, and possible links P, which include
the sure ones. Each count is summed over the corpus before any division:

    precision = |A ∩ P| / |A|
    recall    = |A ∩ S| / |S|
    AER       = 1 − (|A ∩ S| + |A ∩ P|) / (|A| + |S|)

The F-measure weights precision by α and recall by 1 − α (Fraser and Marcu 2007), and F1 has α = 0.5:

    F         = 1 / (α / precision + (1 − α) / recall)

`import symmetrize` loads this module, so it must not load numpy.
"""

from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from ibm_base.runtime.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Score(NamedTuple):
    """Link counts summed over a corpus, and the measures that follow from them, as fractions.

    Attributes:
        found: |A|, the links that were found.
        sure: |S|, the sure links of the gold.
        sure_found: |A ∩ S|, the links found that are sure.
        possible_found: |A ∩ P|, the links found that are sure or possible.

    >>> score = Score(found=4, sure=4, sure_found=2, possible_found=4)
    >>> score.precision, score.recall, score.aer
    (1.0, 0.5, 0.25)
    """

    found: int
    sure: int
    sure_found: int
    possible_found: int

    @property
    def precision(self) -> float:
        """The share of the links found that are sure or possible."""
        return self.possible_found / self.found if self.found else 0.0

    @property
    def recall(self) -> float:
        """The share of the sure links that were found."""
        return self.sure_found / self.sure if self.sure else 0.0

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall."""
        total = self.precision + self.recall
        return 2 * self.precision * self.recall / total if total else 0.0

    def f_measure(self, alpha: float) -> float:
        """Return the F-measure that weights precision by `alpha`, from 0 to 1, and recall by the rest.

        >>> Score(found=4, sure=4, sure_found=2, possible_found=4).f_measure(0.25)
        0.5714285714285714
        """
        check_alpha(alpha)
        if alpha in (0, 1):  # The other measure may be 0 without making this one so.
            return self.precision if alpha else self.recall
        total = alpha * self.recall + (1 - alpha) * self.precision
        return self.precision * self.recall / total if total else 0.0

    @property
    def aer(self) -> float:
        """The alignment error rate. It is 1 if no link was found, even if the gold has no sure one."""
        return 1 - (self.sure_found + self.possible_found) / (self.found + self.sure) if self.found else 1.0


def check_alpha(alpha: object) -> None:
    """Raise a `UsageError` unless `alpha` can weight an F-measure."""
    if not (isinstance(alpha, Real) and 0 <= float(alpha) <= 1):
        raise UsageError(f"--alpha takes the weight of precision, from 0 to 1, not {alpha!r}")


def sum_counts(counts: "NDArray") -> Score:
    """Add up an array that has a row for each pair, and a column for each field of a `Score`."""
    return Score(*counts.sum(axis=0).tolist())
