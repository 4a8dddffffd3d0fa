"""Read a dictionary into prior counts, which every M-step adds to those of the translation table.

`dictionary_entries` parses the file, and this module finds each entry's words in the text. An entry of
several words shares its count among the pairs of its words.
"""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ibm.options import DictionaryInMemory
from ibm.tables.word_pairs import PairCounts, SparseCounts, pairs_from_keys
from ibm.training.data.dictionary_entries import DictionaryEntry, read_glossary_entries, read_plain_entries
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.warning_log import warn
from ibm_base.text.formats.glossaries import read_glossary
from ibm_base.text.lines import open_lines
from ibm_base.text.moses_escapes import escape_as_moses
from ibm_base.text.options import FIRST_TOKENIZER, TextOptions
from ibm_base.text.parallel_text import check_path
from ibm_base.text.tokenizer import tokenize_texts
from ibm_base.text.validation import LineFaults
from ibm_base.text.words.corpus import Corpus
from ibm_base.text.words.vocabulary import Vocabulary

DICTIONARY_COUNT = 1.0  # What an entry without a number is worth, in links. Over 2, AER rises.
_LONGEST_TERM = 32  # Longer ones are sentences, whose words would share next to nothing.
_MOST_PIECES_IN_A_TOKEN = 3  # Another tokenizer may keep so many of our tokens together, as in `aujourd'hui`.
_FAR_COMMONER = 100  # An entry votes for an order of the columns if its words are so much commoner that way.
_ENOUGH_LINES = 100  # A shorter text may well have no entry of a good dictionary.
_WordIds = tuple[int, ...]
_TermPair = tuple[_WordIds, _WordIds]
_WordPair = tuple[int, int]


class Dictionary(NamedTuple):
    """A dictionary as counts of word pairs.

    Attributes:
        counts: What training adds.
        identity: What checkpoints recognize the dictionary by, which must stay as it was first defined: the
            entries with their columns and their spelling as given, and of a plain dictionary only those of
            single words.
    """

    counts: PairCounts
    identity: PairCounts


def _find_word_ids(vocabulary: Vocabulary, term: str) -> _WordIds | None:
    """Return a term's word ids, or None if the text lacks one.

    The term may be written untokenized, as `l'eau` or `北京`.
    """
    if (whole := vocabulary.find(term)) is not None:
        return (whole,)
    words = []
    for part in term.split():
        is_token = (part.isascii() and part.isalnum()) or vocabulary.find(part) is not None
        for token in [part] if is_token else tokenize_texts([part], FIRST_TOKENIZER)[0]:
            if (word := vocabulary.find(token)) is None:
                return None
            words.append(word)
    return tuple(words) if 0 < len(words) <= _LONGEST_TERM else None


def _find_respelt_word_ids(vocabulary: Vocabulary, term: str) -> _WordIds | None:
    """Do as `_find_word_ids` does, for a term that the text spells or cuts in another way.

    The term may have a soft hyphen or an access key, and the text may have `l'eau` as Moses's `l&apos; eau`.
    """
    if all(map(str.isalnum, term.split())):
        return None
    words = []
    for pieces in tokenize_texts(term.split()):
        start = 0
        while start < len(pieces):
            for end in range(min(start + _MOST_PIECES_IN_A_TOKEN, len(pieces)), start, -1):
                token = "".join(pieces[start:end])
                found = map(vocabulary.find, (token, escape_as_moses(token)))
                if (word := next((one for one in found if one is not None), None)) is not None:
                    break
            if word is None:
                return None
            words.append(word)
            start = end
    return tuple(words) if 0 < len(words) <= _LONGEST_TERM else None


def _remove_separators(entry: DictionaryEntry) -> tuple[str, str]:
    """Return an entry's terms without the commas that were left on them when `car, voiture` was split."""
    source, target, count = entry
    separator = source[-1:]
    is_separated = separator in (",", ";", ":") and target.endswith(separator) == (count is not None)
    terms = source.removesuffix(separator), target.removesuffix(separator)
    return terms if is_separated and all(terms) else (source, target)


class _Matches:
    """The entries whose words the text has, under one reading of the dictionary's two columns."""

    def __init__(self, corpus: Corpus, may_respell: bool = True) -> None:
        self._may_respell = may_respell
        self.votes = 0  # The entries that fit this reading much better than the other.
        self._vocabularies = corpus.source_vocabulary, corpus.target_vocabulary
        self._counted: defaultdict[_TermPair, float] = defaultdict(float)
        # The entries without a count. Repeating one, say with a capital, does not make it count more.
        self._listed: set[_TermPair] = set()

    def add(self, left: str, right: str, count: float | None) -> float:
        """Keep an entry if the text has it. Return the product of its two sides' frequencies, or 0."""
        sources, targets = self._vocabularies
        source = self._find(sources, left)
        target = source and self._find(targets, right)
        if not source or not target:
            return 0
        self._counted[source, target] += count or 0
        if count is None:
            self._listed.add((source, target))
        source_frequency = float(min(sources.counts[word] for word in source))
        return source_frequency * min(targets.counts[word] for word in target)

    def _find(self, vocabulary: Vocabulary, term: str) -> _WordIds | None:
        words = _find_word_ids(vocabulary, term)
        return _find_respelt_word_ids(vocabulary, term) if words is None and self._may_respell else words

    def sum_counts(self) -> dict[_TermPair, float]:
        """Return each entry's count: the sum of those that it was given, and the default if it had none."""
        return {
            entry: float(np.float32(count)) + DICTIONARY_COUNT * (entry in self._listed)
            for entry, count in self._counted.items()
        }


def _match_entries(
    entries: Iterable[DictionaryEntry], corpus: Corpus
) -> tuple[_Matches, _Matches, _Matches, int]:
    """Match the columns as given, as exchanged, and letter for letter. Also return the number of entries."""
    as_given, exchanged, literal = _Matches(corpus), _Matches(corpus), _Matches(corpus, may_respell=False)
    total = 0
    for entry in entries:
        literal.add(*entry)
        (left, right), count = _remove_separators(entry), entry.amount
        # A large corpus has many words of the other language too, so frequencies are compared.
        one, other = as_given.add(left, right, count), exchanged.add(right, left, count)
        as_given.votes += one > _FAR_COMMONER * other
        exchanged.votes += other > _FAR_COMMONER * one
        total += 1
    return as_given, exchanged, literal, total


def _share_among_words(
    entries: dict[_TermPair, float], single: dict[_WordPair, float]
) -> dict[_WordPair, float]:
    """Share the count of each entry of several words among the pairs of its words.

    Two words that have an entry of their own, in `single`, take no part. A pair gets its largest share and
    not their sum, because a word such as `of` is in many entries, and would gather more than any that was
    given.
    """
    shares: dict[_WordPair, float] = {}
    for (source, target), count in entries.items():
        known = [pair for pair in itertools.product(source, target) if pair in single]
        left = set(source) - {word for word, _ in known}
        right = set(target) - {word for _, word in known}
        for pair in itertools.product(left, right):
            shares[pair] = max(shares.get(pair, 0), count / max(len(left), len(right)))
    return shares


def _make_table(counts: dict[_WordPair, float], corpus: Corpus) -> PairCounts:
    keys = np.array([source << 32 | target for source, target in counts], np.int64)
    tally = SparseCounts(keys, np.array([*counts.values()], np.float32)[:, None]).summed()
    return PairCounts(pairs_from_keys(tally.keys, len(corpus.source_vocabulary)), tally.values)


def _select_single_words(entries: dict[_TermPair, float]) -> dict[_WordPair, float]:
    return {(left[0], right[0]): count for (left, right), count in entries.items() if len(left + right) == 2}


def _convert_to_word_pairs(entries: dict[_TermPair, float]) -> dict[_WordPair, float]:
    single = _select_single_words(entries)
    return single | _share_among_words(entries, single)


def read_dictionary(
    source: PathLike | DictionaryInMemory, corpus: Corpus, options: TextOptions, continues_model: bool = False
) -> Dictionary:
    """Read a dictionary or a glossary, and keep the entries whose words the text has.

    If the text shows that the target's words come first, the columns are exchanged, with a warning.

    Args:
        source: The file, or its entries.
        corpus: The text.
        options: The text's options, whose encoding, languages and strictness apply to this file too.
        continues_model: Whether the text only adds to an earlier model, and so may well have no entry's
            words.

    Raises:
        AlignerError: A line is not an entry.
        CheckError: No entry is usable, although the text is long enough to have some.
    """
    oddities, languages = LineFaults(options.strict), options.languages
    with contextlib.ExitStack() as stack:
        entries: Iterable[DictionaryEntry]
        if isinstance(source, DictionaryInMemory):
            name, glossary, entries = source.name, None, itertools.starmap(DictionaryEntry, source.entries)
        else:
            reader = stack.enter_context(open_lines(check_path(source, "the dictionary"), options.encoding))
            name, glossary = reader.name, read_glossary(reader, languages)
            entries = (
                read_plain_entries(reader, languages, oddities)
                if glossary is None
                else read_glossary_entries(glossary, name, oddities)
            )
        as_given, exchanged, literal, total = _match_entries(entries, corpus)
    if oddities.total:
        warn(f"{name}: {oddities.describe()}: check that the right fields were read")
    found, given = as_given.sum_counts(), literal.sum_counts()
    if exchanged.votes > 2 * as_given.votes:
        found = exchanged.sum_counts()
        warn(
            f"{name} has the target's words first, so its columns are exchanged: {exchanged.votes:,} of its "
            f"entries fit the text only that way, and {as_given.votes:,} only as given"
        )
    elif not found and total + oddities.total and len(corpus) >= _ENOUGH_LINES and not continues_model:
        fail_check(
            f"{name} has no entry with both its words in the text: check its languages and columns, and "
            "spell its words as the text's tokens, or drop --dictionary"
        )
    elif not found:
        warn(f"{name} has no entry with both its words in the text, so it guides nothing")
    identity = _select_single_words(given) if glossary is None else _convert_to_word_pairs(given)
    return Dictionary(_make_table(_convert_to_word_pairs(found), corpus), _make_table(identity, corpus))
