"""A word aligner: the IBM models and a jointly trained HMM.

`train` and `load` return a `Model`, which aligns text. `train_and_align` does both in one reading of the
text. The public API is the names in `__all__`, the constants of `ibm.options`, and `ibm.eflomal`.
docs/how-to/python.md describes it.
"""

from typing import TYPE_CHECKING

from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.errors import AlignerError, CheckError, UsageError
from ibm_base.runtime.lazy_names import export_lazily

if TYPE_CHECKING:
    from ibm.alignment.aligned_block import AlignedBlock
    from ibm.alignment.explanation import Explanation
    from ibm.alignment.with_encoder import load_encoder
    from ibm.api import check_schedule, train, train_and_align
    from ibm.classifier.encoder.choice import Encoder
    from ibm.model import AlignmentStream, Model, import_tables, load
    from ibm.options import AlignOptions, Options, Progress, Report
    from ibm.tools.filtering import filter_files
    from ibm.tools.filtering.api import filter_pairs
    from ibm.tools.filtering.selection import Verdict
    from ibm.tools.projection import (
        ProjectionOptions,
        ProjectionProgress,
        project_bio_files,
        project_markup_files,
        project_span_files,
    )
    from ibm.tools.projection.projector import Projector
    from ibm.tools.sentences import Bead, BeadCounts, align_sentence_files, align_sentences
    from ibm_base.text.parallel_text import Files, TokenizedPair
    from ibm_base.text.tokenizer import token_offsets, tokenize

__all__ = [
    "AlignOptions",
    "AlignedBlock",
    "AlignerError",
    "AlignmentStream",
    "Bead",
    "BeadCounts",
    "CheckError",
    "Encoder",
    "Explanation",
    "Files",
    "Model",
    "Options",
    "Progress",
    "ProjectionOptions",
    "ProjectionProgress",
    "Projector",
    "Report",
    "TokenizedPair",
    "UsageError",
    "Verdict",
    "align_sentence_files",
    "align_sentences",
    "check_schedule",
    "filter_files",
    "filter_pairs",
    "import_tables",
    "load",
    "load_encoder",
    "no_checks",
    "project_bio_files",
    "project_markup_files",
    "project_span_files",
    "token_offsets",
    "tokenize",
    "train",
    "train_and_align",
]

# Each name is imported from its module on first use, so that a command's `--help` does not wait for numba.
_NAMES_BY_MODULE = {
    "ibm.alignment.aligned_block": ["AlignedBlock"],
    "ibm.alignment.explanation": ["Explanation"],
    "ibm.alignment.with_encoder": ["load_encoder"],
    "ibm.api": ["check_schedule", "train", "train_and_align"],
    "ibm.classifier.encoder.choice": ["Encoder"],
    "ibm.model": ["AlignmentStream", "Model", "import_tables", "load"],
    "ibm.options": ["AlignOptions", "Options", "Progress", "Report"],
    "ibm.tools.filtering": ["filter_files"],
    "ibm.tools.filtering.api": ["filter_pairs"],
    "ibm.tools.filtering.selection": ["Verdict"],
    "ibm.tools.projection": [
        "ProjectionOptions",
        "ProjectionProgress",
        "project_bio_files",
        "project_markup_files",
        "project_span_files",
    ],
    "ibm.tools.projection.projector": ["Projector"],
    "ibm.tools.sentences": ["Bead", "BeadCounts", "align_sentence_files", "align_sentences"],
    "ibm_base.text.parallel_text": ["Files", "TokenizedPair"],
    "ibm_base.text.tokenizer": ["token_offsets", "tokenize"],
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that `__getattr__` provides.
    __getattr__, __dir__ = export_lazily(__name__, _NAMES_BY_MODULE)
