"""A word aligner: the IBM models and a jointly trained HMM.

`train` and `load` return a `Model`, which aligns text. `train_and_align` does both in one reading of the
text. The public API is the names in `__all__`, the constants of `ibm.options`, and `ibm.eflomal`.
docs/how-to/python.md describes it.
"""

import importlib
from typing import TYPE_CHECKING

from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.errors import AlignerError, CheckError, UsageError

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
_MODULES = {
    "AlignOptions": "ibm.options",
    "AlignedBlock": "ibm.alignment.aligned_block",
    "AlignmentStream": "ibm.model",
    "Bead": "ibm.tools.sentences",
    "BeadCounts": "ibm.tools.sentences",
    "Encoder": "ibm.classifier.encoder.choice",
    "Explanation": "ibm.alignment.explanation",
    "Files": "ibm_base.text.parallel_text",
    "Model": "ibm.model",
    "Options": "ibm.options",
    "Progress": "ibm.options",
    "ProjectionOptions": "ibm.tools.projection",
    "ProjectionProgress": "ibm.tools.projection",
    "Projector": "ibm.tools.projection.projector",
    "Report": "ibm.options",
    "TokenizedPair": "ibm_base.text.parallel_text",
    "Verdict": "ibm.tools.filtering.selection",
    "align_sentence_files": "ibm.tools.sentences",
    "align_sentences": "ibm.tools.sentences",
    "check_schedule": "ibm.api",
    "filter_files": "ibm.tools.filtering",
    "filter_pairs": "ibm.tools.filtering.api",
    "import_tables": "ibm.model",
    "load": "ibm.model",
    "load_encoder": "ibm.alignment.with_encoder",
    "project_bio_files": "ibm.tools.projection",
    "project_markup_files": "ibm.tools.projection",
    "project_span_files": "ibm.tools.projection",
    "token_offsets": "ibm_base.text.tokenizer",
    "tokenize": "ibm_base.text.tokenizer",
    "train": "ibm.api",
    "train_and_align": "ibm.api",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that this function provides.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'ibm' has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
