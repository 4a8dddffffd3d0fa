"""Turn what the user's model and dictionary know into prior counts for the documents' stems."""

from collections.abc import Sequence

import numpy as np

from ibm.alignment.language_check import check_fit
from ibm.options import parse_direction
from ibm.storage.parameters import Parameters
from ibm.tools.sentences.lexicon import StemPairs
from ibm.tools.sentences.sides import Side, StemVocabulary
from ibm.tools.sentences.splitting import SplitText
from ibm.training.data.dictionary import read_dictionary
from ibm_base.runtime.arrays import Longs, lengths_to_starts
from ibm_base.runtime.inputs import PathLike
from ibm_base.text.blocks import join_lines, split_tokens
from ibm_base.text.heads import HEAD_LINES
from ibm_base.text.options import TextOptions
from ibm_base.text.tokenizer import tokenize_side
from ibm_base.text.words.corpus import Corpus

MOST_LINKS = 10.0  # What is known of a word is worth no more links, so the documents can outvote it.
ENTRY_LINKS = 2.0  # What a dictionary's entry is worth.
_LEAST_LINKS = 0.02


def count_dictionary_entries(path: PathLike, sides: Sequence[Side], options: TextOptions) -> StemPairs:
    """Read a dictionary as training does, but match its words by their stems, in any of their forms."""
    corpus = Corpus(sides[0].stems, sides[1].stems, [], min(map(len, sides)))
    pairs, counts = read_dictionary(path, corpus, options).counts
    links = np.minimum(ENTRY_LINKS * counts[:, 0].astype(np.float64), MOST_LINKS)
    return StemPairs(pairs.sources().astype(np.int64), pairs.targets.astype(np.int64), links)


def check_model_fits(parameters: Parameters, texts: Sequence[Sequence[SplitText]]) -> None:
    """Fail a check if the model is for other languages than each side's documents, or for swapped sides."""
    heads = []
    for documents in texts:
        sentences = [sentence for document in documents for sentence in document.sentences]
        sample = sentences[:: len(sentences) // HEAD_LINES + 1]
        heads.append(tokenize_side(join_lines(sentence.encode() for sentence in sample)))
    check_fit(heads, parameters.vocabularies)


def _find_stems(words: Sequence[str], stems: StemVocabulary) -> tuple[Longs, Longs]:
    """Return the stems of each of a model's words, as a ragged array. A Chinese word has several."""
    lines = join_lines(" ".join(word.split()).encode() for word in words)
    found = [[stems.find(token) for token in tokens] for tokens in split_tokens(tokenize_side(lines))]
    found = [[] if None in ids else ids for ids in found]
    starts = lengths_to_starts(np.array([len(ids) for ids in found], np.int64))
    return starts, np.array([stem for ids in found for stem in ids], np.int64)


def count_model_links(parameters: Parameters, sides: Sequence[Side]) -> StemPairs:
    """Return a model's expected links between the words whose stems the documents have."""
    pairs, counts = parameters.lexicon.translation.pairs, parameters.lexicon.counts
    # Index 0 is the forward column and -1 the reverse. A joint model has one column for both directions.
    links = np.mean(
        [counts[:, -direction] for direction in parse_direction(parameters.settings.direction)], 0
    )
    words = [pairs.sources(), pairs.targets]
    totals = np.maximum(*(np.bincount(own, links)[own] for own in words))
    links = links * MOST_LINKS / np.maximum(totals, MOST_LINKS)

    slots = np.flatnonzero(links >= _LEAST_LINKS)
    ragged = [
        _find_stems(known.words, side.stems)
        for known, side in zip(parameters.vocabularies, sides, strict=True)
    ]
    sizes = [np.diff(starts)[own[slots]] for (starts, _), own in zip(ragged, words, strict=True)]
    # Each pair of words becomes all the pairs of their stems.
    entries = np.repeat(np.arange(len(slots)), sizes[0] * sizes[1])
    places = np.divmod(
        np.arange(len(entries)) - lengths_to_starts(sizes[0] * sizes[1])[entries], sizes[1][entries]
    )
    source, target = (
        stems[starts[own[slots[entries]]] + place]
        for (starts, stems), own, place in zip(ragged, words, places, strict=True)
    )
    return StemPairs(source, target, links[slots[entries]] / np.maximum(*sizes)[entries])
