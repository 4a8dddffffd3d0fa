"""Translate with the IBM models, as the noisy channel does: maximise P(target) · P(source | target).

The aligner never imports this package.

    lm/                trains, reads and scores n-gram language models, which give P(target)
    channel            gives P(source, links | target) from a trained model
    decoder            translates a sentence; start here
    beam, stacks       run one pass of its beam search
    gloss              ranks each word's translations, and translates word for word
    target_spellings   matches the model's target words with the language model's
    language_check     refuses a language model of the wrong language
    streaming          translates a whole file
    results            holds a translation, and formats it
    settings           holds the options

Each public name is imported when it is first used, so that `--help` loads neither numpy nor numba.
"""

from typing import TYPE_CHECKING

from ibm_base.runtime.lazy_names import export_lazily
from ibm_translate.settings import SEARCH_RANGES, SMOOTHINGS, LanguageModelSettings, Search

if TYPE_CHECKING:
    from ibm_translate.channel import Channel
    from ibm_translate.decoder import Decoder
    from ibm_translate.gloss import Glosser
    from ibm_translate.lm.arpa_reader import read_arpa
    from ibm_translate.lm.arpa_writer import format_arpa
    from ibm_translate.lm.model import LanguageModel
    from ibm_translate.lm.scoring import ScoreTotals, score_text
    from ibm_translate.lm.text import TextFile
    from ibm_translate.lm.training import TrainedLanguageModel, train_language_model
    from ibm_translate.results import (
        TranslatedSentence,
        format_json,
        format_links,
        format_scores,
        format_words,
    )
    from ibm_translate.streaming import translate_text

__all__ = [
    "SEARCH_RANGES",
    "SMOOTHINGS",
    "Channel",
    "Decoder",
    "Glosser",
    "LanguageModel",
    "LanguageModelSettings",
    "ScoreTotals",
    "Search",
    "TextFile",
    "TrainedLanguageModel",
    "TranslatedSentence",
    "format_arpa",
    "format_json",
    "format_links",
    "format_scores",
    "format_words",
    "read_arpa",
    "score_text",
    "train_language_model",
    "translate_text",
]

# Each name is imported from its module on first use, so that a command's `--help` does not wait for numba.
_NAMES_BY_MODULE = {
    "ibm_translate.channel": ["Channel"],
    "ibm_translate.decoder": ["Decoder"],
    "ibm_translate.gloss": ["Glosser"],
    "ibm_translate.lm.arpa_reader": ["read_arpa"],
    "ibm_translate.lm.arpa_writer": ["format_arpa"],
    "ibm_translate.lm.model": ["LanguageModel"],
    "ibm_translate.lm.scoring": ["ScoreTotals", "score_text"],
    "ibm_translate.lm.text": ["TextFile"],
    "ibm_translate.lm.training": ["TrainedLanguageModel", "train_language_model"],
    "ibm_translate.results": [
        "TranslatedSentence",
        "format_json",
        "format_links",
        "format_scores",
        "format_words",
    ],
    "ibm_translate.streaming": ["translate_text"],
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that `__getattr__` provides.
    __getattr__, __dir__ = export_lazily(__name__, _NAMES_BY_MODULE)
