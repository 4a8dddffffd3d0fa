"""The words of one language, and the encoding of text against them."""

import functools
import struct
import threading
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitext.blocks import TextBlock, escape, join_lines, split_words
from bitext.errors import AlignerError
from bitext.shards import Sentences, Shard

# Normalising takes time quadratic in a run of accents, and no real word is this long.
_MAX_NORMALISED_LENGTH = 256
_HEADER = struct.Struct("<qq")  # the number of words, and whether case is folded


def normalise(word: str, fold_case: bool) -> str:
    """The form in which words are compared."""
    if len(word) > _MAX_NORMALISED_LENGTH or word.isascii():
        return word.casefold() if fold_case else word
    if fold_case:
        word = unicodedata.normalize("NFD", word).casefold()
    return unicodedata.normalize("NFC", word)


def normalise_all(words: Sequence[str], fold_case: bool) -> list[str]:
    """As `normalise`, on all the words as one text where they allow it."""
    text = "\n".join(words)
    if text.count("\n") + 1 != len(words) or max(map(len, words)) > _MAX_NORMALISED_LENGTH:
        return [normalise(word, fold_case) for word in words]
    if fold_case:
        text = unicodedata.normalize("NFD", text).casefold()
    return unicodedata.normalize("NFC", text).split("\n")


class Vocabulary:
    """Normalised words, numbered from 0, with their counts. NULL is not among them."""

    def __init__(self, words: list[str], counts: ArrayLike, fold_case: bool = True) -> None:
        self.words = words
        self.counts: NDArray[np.int64] = np.array(counts, np.int64)
        self.fold_case = fold_case

    def __len__(self) -> int:
        return len(self.words)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Vocabulary)
            and (self.words, self.fold_case) == (other.words, other.fold_case)
            and np.array_equal(self.counts, other.counts)
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Vocabulary, (self.words, self.counts, self.fold_case)

    @functools.cached_property
    def ids(self) -> dict[str, int]:
        """The id of each normalised word."""
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def find(self, word: str) -> int | None:
        """The id of a word in any spelling that normalises to it."""
        return self.ids.get(normalise(word, self.fold_case))

    def extended(
        self, spellings: Sequence[str], counts: NDArray[np.int64]
    ) -> tuple["Vocabulary", NDArray[np.int32]]:
        """A vocabulary with these spellings counted in, and the id of each.

        Old words keep their ids. New ones follow by falling count, and in the order given where counts tie.
        """
        ids = dict(self.ids)
        unsorted = np.array(
            [ids.setdefault(word, len(ids)) for word in normalise_all(spellings, self.fold_case)], np.int64
        )
        old, totals = len(self), np.zeros(len(ids), np.int64)
        totals[:old] = self.counts
        np.add.at(totals, unsorted, counts)
        order = np.concatenate((np.arange(old), old + np.argsort(-totals[old:], kind="stable")))
        rank = np.empty(len(ids), np.int32)
        rank[order] = np.arange(len(ids))
        words = list(ids)
        return Vocabulary([words[k] for k in order.tolist()], totals[order], self.fold_case), rank[unsorted]

    def to_bytes(self) -> bytes:
        header = _HEADER.pack(len(self), self.fold_case)
        joined = "".join(self.words)
        is_plain = all(self.words) and not any(separator in joined for separator in " \t\n")
        text = "\n".join([*self.words, ""]).encode() if is_plain else join_lines(map(escape, self.words))
        return header + self.counts.astype("<i8").tobytes() + text

    @classmethod
    def from_bytes(cls, data: bytes) -> "Vocabulary":
        """The inverse of `to_bytes`. Other data raises an AlignerError, to which the caller adds the file."""
        data = bytes(data)
        size, fold_case = _HEADER.unpack_from(data) if len(data) >= _HEADER.size else (-1, 0)
        text_start = _HEADER.size + 8 * size
        if size < 0 or text_start > len(data) or fold_case not in (0, 1):
            raise AlignerError("a vocabulary has a damaged header")
        counts = np.frombuffer(data, "<i8", size, _HEADER.size)
        if (counts < 0).any() or counts.sum(dtype=np.float64) > 2.0**62:
            raise AlignerError("a vocabulary has impossible counts")
        text = data[text_start:]
        vocabulary = cls(split_words(text), counts, bool(fold_case))
        if len(vocabulary) != size or len(vocabulary.ids) != size or text[-1:] not in b"\n":
            raise AlignerError("a vocabulary has missing or repeated words")
        try:
            "".join(vocabulary.words).encode()
        except UnicodeEncodeError:
            raise AlignerError("a vocabulary has words that are not UTF-8") from None
        return vocabulary


class _Cache(threading.local):
    """One thread's memory of the spellings that it has met."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        from bitext.spellings import Spellings  # numba, which a reader of models can do without

        self.spellings = Spellings()
        self.ids = np.empty(0, np.int32)  # by spelling; for an unknown word, ~(its index in `unknown`)
        self.unknown: list[str] = []


class Encoder:
    """Encodes text against a fixed vocabulary, in bounded memory. Cheap to create; threads may share."""

    def __init__(self, vocabulary: Vocabulary, max_spellings: int = 60_000) -> None:
        self.vocabulary = vocabulary
        self._max_spellings = max_spellings
        self._cache = _Cache()

    def __reduce__(self) -> tuple[object, ...]:
        return Encoder, (self.vocabulary, self._max_spellings)

    def encode(self, side: bytes) -> tuple[Sentences, list[str]]:
        """A side of a block as ids, and its unknown words, of which the kth has id len(vocabulary) + k."""
        from bitext.spellings import renumber

        cache = self._cache
        if max(len(cache.spellings), cache.spellings.text_bytes // 32) > self._max_spellings:
            cache.clear()
        sentences = cache.spellings.encode(side)
        if len(cache.spellings) > len(cache.ids):
            self._look_up_new_spellings()
        renumber(sentences.words, cache.ids)
        unknown: dict[str, int] = {}
        places = np.flatnonzero(sentences.words < 0)
        entries = ~sentences.words[places]
        ids = np.empty(len(cache.unknown), np.int32)
        for entry in dict.fromkeys(entries.tolist()):
            ids[entry] = unknown.setdefault(cache.unknown[entry], len(self.vocabulary) + len(unknown))
        sentences.words[places] = ids[entries]
        return sentences, list(unknown)

    def _look_up_new_spellings(self) -> None:
        cache, known, fold_case = self._cache, self.vocabulary.ids, self.vocabulary.fold_case
        ids, unknown = [], cache.unknown
        for word in normalise_all(cache.spellings.words(len(cache.ids)), fold_case):
            ids.append(known.get(word, ~len(unknown)))
            if ids[-1] < 0:
                unknown.append(word)
        cache.ids = np.concatenate((cache.ids, np.array(ids, np.int32)))


def encode_block(
    block: TextBlock, source_encoder: Encoder, target_encoder: Encoder
) -> tuple[Shard, list[str], list[str]]:
    """A block as a shard, with the unknown words of its source and of its target."""
    source, unknown_source = source_encoder.encode(block.source)
    target, unknown_target = target_encoder.encode(block.target)
    return Shard(source, target), unknown_source, unknown_target
