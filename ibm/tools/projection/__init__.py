"""Carry annotations from a text to its translation, by way of word links. This is `ibm-project`.

There are three kinds of annotation. Each has a reader, and a class of pair that can project itself:

- `spans`: labelled spans, given by their offsets in raw text.
- `bio/`: a tag for each token, as in named entity recognition.
- `markup/`: inline XML or HTML tags.

`files` has the functions that stream files to files, and `projector` has `ibm.Projector`, for data in memory.
Both call `pipeline`, which takes every kind through the same steps:

1. `links/` gives each pair its link probabilities, from a model or from ready links, in a `link_table`.
2. `stretches` chooses where in the target each span goes, by the features and weights of `evidence`.
3. `losses` reports the annotations that found no place.

`pairs` has the types that they share. Importing this package loads neither numpy nor numba.
"""

from ibm.tools.projection.bio.schemes import SCHEME_ALIASES, SCHEMES
from ibm.tools.projection.files import (
    MARKUP_FORMATS,
    TARGET_FORMATS,
    project_bio_files,
    project_markup_files,
    project_span_files,
)
from ibm.tools.projection.options import ProjectionOptions, ProjectionProgress

__all__ = [
    "MARKUP_FORMATS",
    "SCHEMES",
    "SCHEME_ALIASES",
    "TARGET_FORMATS",
    "ProjectionOptions",
    "ProjectionProgress",
    "project_bio_files",
    "project_markup_files",
    "project_span_files",
]
