"""Clean a corpus: rate each pair, find the duplicates, and keep the good pairs. This is `ibm-filter`.

`api` has the two public functions. Behind them, `judging` runs the passes over the text:

1. `duplicates` finds the pairs that repeat an earlier line.
2. `quality` aligns each pair and rates it, from the log odds of each of its `faults`.
3. `verdicts` sets the cut that the user's `selection` asks for, and `writing` writes the results.

A fault's log odds are a weighted sum of `signals`, some relative to the text's `norms`. They come from:

- `tallies`, which adds up for each sentence the `evidence` of its links and what is known of its `words`.
  That includes their `characters`, and how likely their spelling is under each side's `letter_model`.
- `numbers`, which compares the two sides' numbers.
- `surface`, which finds capitals and mojibake.

Importing this package loads neither numpy nor numba.
"""

from ibm.tools.filtering.api import WRITING_STAGE, filter_files, filter_pairs
from ibm.tools.filtering.selection import DEFAULT_MIN_QUALITY, Verdict

__all__ = ["DEFAULT_MIN_QUALITY", "WRITING_STAGE", "Verdict", "filter_files", "filter_pairs"]
