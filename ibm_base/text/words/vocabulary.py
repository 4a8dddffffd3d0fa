"""Hold the words of one language, and turn text into their ids."""

import collections
import functools
import io
import itertools
import threading
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.blocks import TextBlock, decode_lines
from ibm_base.text.words.shards import Sentences, Shard
from ibm_base.text.words.spelling_counts import MAX_TOTAL_COUNT, SpellingCounts, SpellingTable, join_words

# Normalising takes time quadratic in a run of accents, and no real word is this long.
_MAX_NORMALISED_LENGTH = 256
_FOLDS_CASE, _HAS_SPELLINGS = 1, 2  # These are the flags of a stored vocabulary.
_BYTES_PER_SPELLING = 32  # In the limit on a cache, a long spelling counts once for each so many bytes.


def normalise(word: str, fold_case: bool) -> str:
    """Return the form in which words are compared: Unicode's NFC, and case-folded if `fold_case`.

    >>> normalise("Straße", fold_case=True)
    'strasse'
    """
    if len(word) > _MAX_NORMALISED_LENGTH or word.isascii():
        return word.casefold() if fold_case else word
    if fold_case:
        word = unicodedata.normalize("NFD", word).casefold()
    return unicodedata.normalize("NFC", word)


def normalise_all(words: Sequence[str], fold_case: bool) -> list[str]:
    """Apply `normalise` to each word. For speed, they are normalised as one text where they allow it."""
    text = "\n".join(words)
    if text.count("\n") + 1 != len(words) or max(map(len, words)) > _MAX_NORMALISED_LENGTH:
        return [normalise(word, fold_case) for word in words]
    if fold_case:
        text = unicodedata.normalize("NFD", text).casefold()
    return unicodedata.normalize("NFC", text).split("\n")


class Vocabulary:
    """Normalised words, numbered from 0, with their counts. NULL is not among them.

    Attributes:
        words: The words, by id.
        counts: How often each word occurred, by id.
        fold_case: Whether spellings that differ only in letter case are one word.
        spelling_counts: The spellings that the text gave the words. It is None if they were not recorded,
            as in model files of formats 1 and 2.

    Example:
        >>> vocabulary = Vocabulary(["the", "house"], counts=[5, 2])
        >>> vocabulary.find("House"), vocabulary.find("car")
        (1, None)
    """

    def __init__(
        self,
        words: list[str],
        counts: ArrayLike,
        fold_case: bool = True,
        spelling_counts: SpellingCounts | None = None,
    ) -> None:
        self.words = words
        self.counts: NDArray[np.int64] = np.array(counts, np.int64)
        self.fold_case = fold_case
        self.spelling_counts = spelling_counts

    def __len__(self) -> int:
        return len(self.words)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vocabulary) and self.to_bytes() == other.to_bytes()

    def __reduce__(self) -> tuple[object, ...]:
        return Vocabulary, (self.words, self.counts, self.fold_case, self.spelling_counts)

    @functools.cached_property
    def ids(self) -> dict[str, int]:
        """The id of each normalised word."""
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def find(self, word: str) -> int | None:
        """Return the id of a word, given in any of its spellings, or None if it is unknown."""
        return self.ids.get(normalise(word, self.fold_case))

    def with_counts(self, counts: ArrayLike) -> "Vocabulary":
        """Return the same words and spellings, with other counts for the words."""
        return Vocabulary(self.words, counts, self.fold_case, self.spelling_counts)

    @functools.cached_property
    def commonest_spellings(self) -> list[str]:
        """Each word as the text most often spelt it, by id."""
        words = list(self.words)
        if (rows := self.spelling_counts) is not None:
            # Backwards, so that a word's commonest spelling is the last to be stored.
            for word, spelling in zip(rows.words[::-1].tolist(), reversed(rows.spellings()), strict=True):
                words[word] = spelling
        return words

    def list_spellings(self) -> SpellingTable:
        """Return all the spellings of every word."""
        if self.spelling_counts is None:
            return SpellingTable.from_single_spellings(self.words)
        return SpellingTable.from_rows(self.spelling_counts, self.words)

    def find_unspelt(self) -> NDArray[np.bool_]:
        """Mark, by id, the words that are known only in their case-folded form."""
        if (rows := self.spelling_counts) is None:
            return np.full(len(self), self.fold_case)
        is_unspelt = np.zeros(len(self), bool)
        is_unspelt[rows.words[rows.counts == 0]] = True
        return is_unspelt

    def extended(
        self, spellings: Sequence[str], counts: NDArray[np.int64]
    ) -> tuple["Vocabulary", NDArray[np.int32]]:
        """Return a new vocabulary that also counts these spellings, and the word id of each spelling.

        Old words keep their ids. New ones follow by falling count, and in the order given where counts tie.

        Args:
            spellings: The distinct spellings of a text.
            counts: How often each occurs in it.
        """
        # Number the new words in the order given at first, and then sort them by their counts.
        ids = collections.defaultdict(itertools.count(len(self)).__next__, self.ids)
        unsorted_ids = np.fromiter(map(ids.__getitem__, normalise_all(spellings, self.fold_case)), np.int64)
        old_size = len(self)
        totals = np.zeros(len(ids), np.int64)
        totals[:old_size] = self.counts
        np.add.at(totals, unsorted_ids, counts)
        order = np.concatenate(
            (np.arange(old_size), old_size + np.argsort(-totals[old_size:], kind="stable"))
        )
        rank = np.empty(len(ids), np.int32)
        rank[order] = np.arange(len(ids))
        words = np.fromiter(ids, object, len(ids))[order].tolist()
        word_ids = rank[unsorted_ids]
        del ids  # It is the largest thing here, and merging needs the room.
        rows = SpellingCounts.from_unsorted(*self._merge_spellings(word_ids, counts, spellings), words)
        return Vocabulary(words, totals[order], self.fold_case, rows), word_ids

    def _merge_spellings(
        self, ids: NDArray[np.int32], counts: NDArray[np.int64], spellings: Sequence[str]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Sequence[str]]:
        """Return the word id, the count and the text of this vocabulary's spellings, and then of new ones."""
        if not self.words:
            return ids.astype(np.int64), counts, spellings
        old = self.spelling_counts or SpellingCounts(np.empty(0, np.int64), np.empty(0, np.int64), b"")
        unlisted = np.flatnonzero(np.bincount(old.words, minlength=len(self)) == 0)
        old_spellings = old.spellings() + [self.words[word] for word in unlisted]
        old_counts = np.concatenate((old.counts, np.where(self.find_unspelt(), 0, self.counts)[unlisted]))
        row_of = dict(zip(old_spellings, itertools.count()))
        rows = np.fromiter((row_of.get(spelling, -1) for spelling in spellings), np.int64, len(spellings))
        is_new = rows < 0
        old_counts[rows[~is_new]] += counts[~is_new]
        return (
            np.concatenate((old.words, unlisted, ids[is_new])),
            np.concatenate((old_counts, counts[is_new])),
            [*old_spellings, *itertools.compress(spellings, is_new)],
        )

    def to_bytes(self) -> bytes:
        """Return the vocabulary as a model file stores it. docs/reference/model-file.md has the layout."""
        rows = self.spelling_counts
        flags = _FOLDS_CASE * self.fold_case + _HAS_SPELLINGS * (rows is not None)
        numbers, text = [np.array([len(self), flags]), self.counts], join_words(self.words)
        if rows is not None:
            numbers += [np.array([len(rows.words)]), rows.words, rows.counts]
            text += rows.lines
        return np.concatenate(numbers, dtype="<i8").tobytes() + text

    @classmethod
    def from_bytes(cls, data: bytes) -> "Vocabulary":
        """Read what `to_bytes` wrote.

        Raises:
            AlignerError: The data is damaged. The caller adds the file's name to the message.
        """
        stream = io.BytesIO(data)

        def read_numbers(count: int) -> NDArray[np.int64]:
            if not 0 <= 8 * count <= len(data) - stream.tell():
                raise AlignerError("a vocabulary has a damaged header")
            return np.frombuffer(stream.read(8 * count), "<i8").astype(np.int64)

        size, flags = read_numbers(2).tolist()
        if flags & ~(_FOLDS_CASE | _HAS_SPELLINGS):
            raise AlignerError("a vocabulary has a damaged header")
        counts = read_numbers(size)
        if (counts < 0).any() or counts.sum(dtype=np.float64) > MAX_TOTAL_COUNT:
            raise AlignerError("a vocabulary has impossible counts")
        row_count = int(read_numbers(1)[0]) if flags & _HAS_SPELLINGS else 0
        row_words, row_counts = read_numbers(row_count), read_numbers(row_count)
        text = stream.read()
        lines = decode_lines(text)
        vocabulary = cls(lines[:size], counts, bool(flags & _FOLDS_CASE))
        if len(lines) != size + row_count or len(vocabulary.ids) != size or text[-1:] not in b"\n":
            raise AlignerError("a vocabulary has missing or repeated words")
        try:
            "".join(lines).encode()
        except UnicodeEncodeError:
            raise AlignerError("a vocabulary has words that are not UTF-8") from None
        if flags & _HAS_SPELLINGS:
            vocabulary.spelling_counts = SpellingCounts(row_words, row_counts, join_words(lines[size:]))
            if not vocabulary.spelling_counts.fits(size):
                raise AlignerError("a vocabulary's spellings do not fit its words")
        return vocabulary


class _SpellingCache:
    """Remembers the word of each spelling that has been met, so that Python need normalise it only once."""

    def __init__(self) -> None:
        # The interner imports numba, which a program that only reads a model can do without.
        from ibm_base.text.words.shared_interner import SharedInterner

        self.spellings = SharedInterner()
        # The word id of each spelling. An unknown word has the negative number ~(its index in `unknown`).
        self.ids = np.empty(0, np.int32)
        self.unknown: list[str] = []

    def look_up_new_spellings(self, vocabulary: Vocabulary) -> None:
        """Extend `ids` to the spellings that have been met since the last call."""
        if len(self.spellings) == len(self.ids):
            return
        words = normalise_all(self.spellings.words(len(self.ids)), vocabulary.fold_case)
        ids = np.fromiter(map(vocabulary.ids.get, words, itertools.repeat(-1)), np.int32, len(words))
        unknown = np.flatnonzero(ids < 0)
        ids[unknown] = ~(len(self.unknown) + np.arange(len(unknown)))
        self.unknown += map(words.__getitem__, unknown.tolist())
        self.ids = np.concatenate((self.ids, ids))


class VocabularyEncoder:
    r"""Turns text into the ids of a fixed vocabulary. It is cheap to create, and threads may share it.

    The threads take turns only for the few tokens whose spellings are new or rare.

    Args:
        vocabulary: The known words.
        max_spellings: It forgets the spellings that it has met when they pass this number, so that memory
            is bounded however long the text is.

    Example:
        >>> encoder = VocabularyEncoder(Vocabulary(["the", "house"], counts=[5, 2]))
        >>> sentences, unknown = encoder.encode(b"The red house\n")
        >>> sentences.words.tolist(), unknown
        ([0, 2, 1], ['red'])
    """

    def __init__(self, vocabulary: Vocabulary, max_spellings: int = 60_000) -> None:
        self.vocabulary = vocabulary
        self._max_spellings = max_spellings
        self._cache = _SpellingCache()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return VocabularyEncoder, (self.vocabulary, self._max_spellings)

    def encode(self, side: bytes) -> tuple[Sentences, list[str]]:
        """Return a block's side as ids, and its unknown words. The kth has the id len(vocabulary) + k."""
        from ibm_base.text.words.interner import renumber

        cache = self._cache
        partly_numbered = cache.spellings.look_up(side)
        with self._lock:
            sentences = cache.spellings.complete(partly_numbered)
            cache.look_up_new_spellings(self.vocabulary)
            size = max(len(cache.spellings), cache.spellings.text_bytes // _BYTES_PER_SPELLING)
            if size > self._max_spellings and cache is self._cache:
                self._cache = _SpellingCache()
        renumber(sentences.words, cache.ids)
        return sentences, self._number_unknown_words(sentences.words, cache.unknown)

    def _number_unknown_words(self, words: NDArray[np.int32], cached_words: list[str]) -> list[str]:
        """Replace the negative ids in `words` with ids after the vocabulary's, and return those words.

        They are numbered in order of first appearance here, so the ids do not depend on earlier blocks.
        """
        positions = np.flatnonzero(words < 0)
        cache_indices = ~words[positions]
        id_by_word: dict[str, int] = {}
        id_by_cache_index = np.empty(len(cached_words), np.int32)
        for index in dict.fromkeys(cache_indices.tolist()):
            next_id = len(self.vocabulary) + len(id_by_word)
            id_by_cache_index[index] = id_by_word.setdefault(cached_words[index], next_id)
        words[positions] = id_by_cache_index[cache_indices]
        return list(id_by_word)


def encode_block(
    block: TextBlock, source_encoder: VocabularyEncoder, target_encoder: VocabularyEncoder
) -> tuple[Shard, list[str], list[str]]:
    """Return a block as a shard, with the unknown words of its source and of its target."""
    source, unknown_source = source_encoder.encode(block.source)
    target, unknown_target = target_encoder.encode(block.target)
    return Shard(source, target), unknown_source, unknown_target
