"""Split text into an encoder's pieces, with the `tokenizers` library.

The library takes seconds and hundreds of megabytes to index a multilingual vocabulary, which is longer than
a small job takes. But a unigram or WordPiece model can only choose pieces that occur in the normalized text.
So for each list of texts it is given just those pieces, and finds what it would have found with all of them.
"""

import functools
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tokenizers

Description = dict[str, Any]  # What a tokenizer.json holds.
Splitter = Callable[[Sequence[str]], list[list[int]]]  # From texts to the ids of their pieces.

_WORD_START = "▁"  # A unigram model's pieces have this in place of the space before a word.


def build_encode_function(description: Description) -> Callable[..., Any]:
    """Return the library's `encode` for a tokenizer. In its text, [SEP] or <s> is a word like any other."""
    tokenizer: Any = tokenizers.Tokenizer.from_str(
        json.dumps({"version": "1.0", "added_tokens": []} | description)
    )
    # Both major versions of the library serve, since transformers may hold an environment to the older.
    if hasattr(tokenizer, "compile"):
        return functools.partial(tokenizer.compile().encode, encode_special_tokens=True)
    tokenizer.encode_special_tokens = True
    return tokenizer.encode


def _split_each(encode: Callable[..., Any], texts: Sequence[str]) -> list[list[int]]:
    return [encode(text, add_special_tokens=False).ids for text in texts]


def _build_normalizer(normalizer: Description | None) -> Callable[[str], str]:
    """Return a normalizer as a function. The library offers none, so a model of single bytes follows it."""
    vocabulary = {f"<0x{byte:02X}>": byte for byte in range(256)}
    model = {"type": "BPE", "vocab": vocabulary, "merges": [], "byte_fallback": True}
    encode = build_encode_function({"normalizer": normalizer, "model": model})
    return lambda text: bytes(encode(text).ids).decode()


def _find_substrings(text: str, longest: int) -> Iterator[str]:
    for start in range(len(text)):
        for stop in range(start + 1, min(start + longest, len(text)) + 1):
            yield text[start:stop]


def _has_only_substrings(description: Description) -> bool:
    """Say whether every piece that a tokenizer can choose is a substring of the text, after its prefix."""
    model, pre_tokenizer = (
        description["model"],
        json.dumps(description.get("pre_tokenizer"), ensure_ascii=False),
    )
    is_unigram = isinstance(model["vocab"], list) and model.get("unk_id") is not None
    return (
        (is_unigram or "max_input_chars_per_word" in model)  # Older files do not name the model's type.
        and not model.get("byte_fallback")
        and all(piece["special"] for piece in description.get("added_tokens", []))
        and "ByteLevel" not in pre_tokenizer
        and ("Metaspace" not in pre_tokenizer or (is_unigram and _WORD_START in pre_tokenizer))
    )


def save_tokenizer(description: Description, folder: Path) -> None:
    """Write a tokenizer for `load_tokenizer`. Where that helps, its vocabulary gets files of its own."""
    if _has_only_substrings(description):
        model = description["model"]
        if isinstance(model["vocab"], list):
            pieces, scores = zip(*model["vocab"], strict=True)
            np.save(folder / "scores.npy", np.array(scores, np.float64))
            # The unknown piece's score is derived from the lowest one.
            always = [model["unk_id"], int(np.argmin(scores))]
        else:
            by_id = {number: piece for piece, number in model["vocab"].items()}
            pieces = tuple(by_id.get(number, "") for number in range(max(by_id) + 1))
            always = [model["vocab"][model["unk_token"]]]
        # A piece with a space in it is no substring of any one word.
        always += [
            n for n, piece in enumerate(pieces) if _WORD_START in piece[1:] or piece.split() != [piece]
        ]
        vocabulary = {"pieces": pieces, "always": always, "longest": max(map(len, pieces))}
        (folder / "pieces.json").write_bytes(json.dumps(vocabulary, ensure_ascii=False).encode())
        description = description | {"model": model | {"vocab": None}}
    (folder / "tokenizer.json").write_text(json.dumps(description))


class _SubsetTokenizer:
    """A unigram or WordPiece tokenizer that shows the library only the pieces that it may need."""

    def __init__(self, description: Description, folder: Path) -> None:
        self._model, self._pre_tokenizer = description["model"], description.get("pre_tokenizer")
        self._normalize = _build_normalizer(description.get("normalizer"))
        vocabulary = json.loads((folder / "pieces.json").read_bytes())
        self._pieces, self._always, self._longest = (
            vocabulary[key] for key in ("pieces", "always", "longest")
        )
        self._ids = dict(zip(self._pieces, range(len(self._pieces)), strict=True))
        self._scores = np.load(folder / "scores.npy") if (folder / "scores.npy").exists() else None
        self._prefix = self._model.get("continuing_subword_prefix", _WORD_START)

    def split(self, texts: Sequence[str]) -> list[list[int]]:
        normalized = [self._normalize(text) for text in texts]
        subset = self._find_possible_pieces({word for text in normalized for word in text.split()})
        encode = build_encode_function(
            {"pre_tokenizer": self._pre_tokenizer, "model": self._describe(subset)}
        )
        return [[subset[place] for place in places] for places in _split_each(encode, normalized)]

    def _find_possible_pieces(self, words: set[str]) -> list[int]:
        found: set[int | None] = {*self._always, self._ids.get(self._prefix)}
        for word in words:
            for part in _find_substrings(word, self._longest):
                found.update((self._ids.get(part), self._ids.get(self._prefix + part)))
        return sorted(number for number in found if number is not None)

    def _describe(self, subset: list[int]) -> Description:
        """Describe the model with only these pieces, which are numbered anew."""
        if self._scores is None:
            return self._model | {
                "vocab": {self._pieces[number]: place for place, number in enumerate(subset)}
            }
        vocabulary = [(self._pieces[number], float(self._scores[number])) for number in subset]
        return self._model | {"vocab": vocabulary, "unk_id": subset.index(self._model["unk_id"])}


def load_tokenizer(folder: Path) -> Splitter:
    """Return the function that splits texts as the saved tokenizer does. Threads may share it."""
    description = json.loads((folder / "tokenizer.json").read_bytes())
    if description["model"]["vocab"] is None:
        return _SubsetTokenizer(description, folder).split
    return functools.partial(_split_each, build_encode_function(description))
