"""Align the sentences of documents and their translations. This is `ibm-sentences`.

A bead is a few consecutive source sentences with the target sentences that translate them. `api` has the two
public functions. Behind them, `aligning` takes these steps:

1. `documents` pairs and reads the files, `splitting` finds their sentences, and `sides` reduces those to
   stems, lengths and `breaks`.
2. `passes` aligns them a few times, and learns from each result. Start reading there.
   - `locating` finds roughly where the alignment runs, and `band` lists the beads around it.
   - `bead_model` scores their shapes, lengths and breaks, `word_scores` their words, and `meanings` an
     encoder's vectors. The words' `lexicon` comes from the word aligner, and from the user's `knowledge`.
   - `lattice` turns the scores into posteriors, and chooses the beads.
3. `relatedness` finds the documents that are no translations, and `writing` writes the others' `beads`.

Importing this package loads neither numpy nor numba.
"""

from ibm.tools.sentences.api import WRITING_STAGE, align_sentence_files, align_sentences
from ibm.tools.sentences.beads import BEAD_FORMATS, Bead, BeadCounts

__all__ = ["BEAD_FORMATS", "WRITING_STAGE", "Bead", "BeadCounts", "align_sentence_files", "align_sentences"]
