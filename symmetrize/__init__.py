"""Symmetrize, score and use word alignments, held in lists or in files. No model is needed.

A corpus's links are a list with an entry for each sentence pair, which is a list of (source, target)
positions from 0. The path of a file in any of the known formats will do too.

>>> from symmetrize import aer, symmetrize
>>> links = symmetrize([[(0, 0), (1, 1)]], [[(0, 0), (2, 1)]], "intersection")
>>> aer(links, gold=[[(0, 0), (1, 1)]]).recall
0.5

`symmetrize.api` has the functions that symmetrize, check, convert and draw links, and
`symmetrize.scoring_api` those that score them.
`symmetrize.tools.api` has those that make lexicons, phrase tables, glossaries and links between subwords.
Importing this package loads neither numpy nor numba.
"""

from typing import TYPE_CHECKING

from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.errors import AlignerError, CheckError, UsageError
from ibm_base.runtime.lazy_names import export_lazily
from symmetrize.methods import ALIASES as METHOD_ALIASES
from symmetrize.methods import METHODS

if TYPE_CHECKING:
    from symmetrize.api import (
        LINK_FORMATS,
        LINK_FORMATS_WITH_TEXT,
        check_links,
        load_links,
        stream_convert,
        stream_show,
        stream_symmetrize,
        symmetrize,
    )
    from symmetrize.evaluation.aer import Score
    from symmetrize.evaluation.results import (
        AerDifference,
        LinkReport,
        PairScore,
        SystemScore,
        WordPairErrors,
    )
    from symmetrize.scoring_api import (
        DEFAULT_RESAMPLES,
        PAIR_SCORE_FORMATS,
        SCORE_FORMATS,
        aer,
        compare_systems,
        format_pair_scores,
        format_scores,
    )
    from symmetrize.tools.api import (
        DEFAULT_EXAMPLES,
        DEFAULT_PHRASE_LENGTH,
        DEFAULT_TERM_COUNT,
        DEFAULT_TERM_LENGTH,
        GLOSSARY_FORMATS,
        LEXICON_FORMATS,
        SCHEME_EXAMPLES,
        Example,
        Glossary,
        LexiconEntry,
        PhrasePair,
        Term,
        TextArguments,
        Translation,
        choose_glossary_format,
        find,
        format_concordance,
        format_glossary,
        glossary,
        lexicon,
        phrases,
        remap,
        stream_lexicon,
        stream_phrases,
        stream_remap,
        write_glossary,
        write_phrases,
    )
    from symmetrize.visualize.pictures import PAIRS_ON_A_PAGE

__all__ = [
    "DEFAULT_EXAMPLES",
    "DEFAULT_PHRASE_LENGTH",
    "DEFAULT_RESAMPLES",
    "DEFAULT_TERM_COUNT",
    "DEFAULT_TERM_LENGTH",
    "GLOSSARY_FORMATS",
    "LEXICON_FORMATS",
    "LINK_FORMATS",
    "LINK_FORMATS_WITH_TEXT",
    "METHODS",
    "METHOD_ALIASES",
    "PAIRS_ON_A_PAGE",
    "PAIR_SCORE_FORMATS",
    "SCHEME_EXAMPLES",
    "SCORE_FORMATS",
    "AerDifference",
    "AlignerError",
    "CheckError",
    "Example",
    "Glossary",
    "LexiconEntry",
    "LinkReport",
    "PairScore",
    "PhrasePair",
    "Score",
    "SystemScore",
    "Term",
    "TextArguments",
    "Translation",
    "UsageError",
    "WordPairErrors",
    "aer",
    "check_links",
    "choose_glossary_format",
    "compare_systems",
    "find",
    "format_concordance",
    "format_glossary",
    "format_pair_scores",
    "format_scores",
    "glossary",
    "lexicon",
    "load_links",
    "no_checks",
    "phrases",
    "remap",
    "stream_convert",
    "stream_lexicon",
    "stream_phrases",
    "stream_remap",
    "stream_show",
    "stream_symmetrize",
    "symmetrize",
    "write_glossary",
    "write_phrases",
]

# Each name is imported from its module on first use, since the aligner needs none of them.
_NAMES_BY_MODULE = {
    "symmetrize.api": [
        "LINK_FORMATS",
        "LINK_FORMATS_WITH_TEXT",
        "check_links",
        "load_links",
        "stream_convert",
        "stream_show",
        "stream_symmetrize",
        "symmetrize",
    ],
    "symmetrize.evaluation.aer": ["Score"],
    "symmetrize.evaluation.results": [
        "AerDifference",
        "LinkReport",
        "PairScore",
        "SystemScore",
        "WordPairErrors",
    ],
    "symmetrize.scoring_api": [
        "DEFAULT_RESAMPLES",
        "PAIR_SCORE_FORMATS",
        "SCORE_FORMATS",
        "aer",
        "compare_systems",
        "format_pair_scores",
        "format_scores",
    ],
    "symmetrize.tools.api": [
        "DEFAULT_EXAMPLES",
        "DEFAULT_PHRASE_LENGTH",
        "DEFAULT_TERM_COUNT",
        "DEFAULT_TERM_LENGTH",
        "GLOSSARY_FORMATS",
        "LEXICON_FORMATS",
        "SCHEME_EXAMPLES",
        "Example",
        "Glossary",
        "LexiconEntry",
        "PhrasePair",
        "Term",
        "TextArguments",
        "Translation",
        "choose_glossary_format",
        "find",
        "format_concordance",
        "format_glossary",
        "glossary",
        "lexicon",
        "phrases",
        "remap",
        "stream_lexicon",
        "stream_phrases",
        "stream_remap",
        "write_glossary",
        "write_phrases",
    ],
    "symmetrize.visualize.pictures": ["PAIRS_ON_A_PAGE"],
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that `__getattr__` provides.
    __getattr__, __dir__ = export_lazily(__name__, _NAMES_BY_MODULE)
