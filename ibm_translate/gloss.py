"""Rank each source word's translations, and translate word for word with the best of them.

They are ranked by how often training linked them to the word, summed over the directions. On the tuning
pairs, that gloss scores 13.8 BLEU. Taking the highest t(target | source) scores 13.4, and leaving out the
words that are often spurious scores at most 12.9.
"""

from collections.abc import Sequence

import numpy as np

from ibm.model import Model, get_aligner
from ibm.options import parse_direction
from ibm_base.runtime.arrays import Ints
from ibm_translate.results import TranslatedSentence

_MIN_SHARE_OF_BEST = 0.01  # A translation needs more than this share of the links of the word's best one.


class Glosser:
    """Translates word for word with any model. Threads may share one.

    Args:
        model: A model from `ibm.train` or `ibm.load`.

    Attributes:
        source: The model's source vocabulary.
        target: Its target vocabulary.
        tokenizer: The name of the tokenizer that it was trained with, or "" if the text came tokenized.

    >>> import ibm
    >>> model = ibm.train([(["chat"], ["cat"]), (["chien"], ["dog"])], ibm.Options(schedule="2xM1"))
    >>> Glosser(model).gloss(["chien", "Zoë"]).words
    ['dog', 'Zoë']
    """

    def __init__(self, model: Model) -> None:
        parameters = get_aligner(model).parameters
        self.source, self.target = parameters.vocabularies
        self.tokenizer = parameters.settings.tokenizer
        self._pairs = parameters.lexicon.translation.pairs
        self._counts = parameters.lexicon.counts
        is_joint = self._counts.shape[1] == 1  # Then one column of counts serves both directions.
        self._columns = [0] if is_joint else list(parse_direction(parameters.settings.direction))
        self._ranked: dict[int, Ints] = {}

    def rank_translations(self, word: int | None) -> Ints:
        """Return the ids of a source word's translations, best first. An unknown word, None, has none."""
        if word is None:
            return np.empty(0, np.int32)
        if word not in self._ranked:
            row = slice(*self._pairs.starts[word : word + 2])
            links = self._counts[row, self._columns].sum(axis=1)
            order = np.argsort(-links, kind="stable")
            order = order[links[order] > _MIN_SHARE_OF_BEST * links.max(initial=0)]
            self._ranked[word] = self._pairs.targets[row][order]
        return self._ranked[word]

    def gloss(self, tokens: Sequence[str]) -> TranslatedSentence:
        """Replace each token by its best translation, in that word's commonest spelling, or else copy it."""
        words = []
        for token in tokens:
            translations = self.rank_translations(self.source.find(token))
            words.append(self.target.commonest_spellings[translations[0]] if len(translations) else token)
        return TranslatedSentence(words, [(position, position) for position in range(len(words))])
