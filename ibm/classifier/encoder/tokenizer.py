"""Split text into an encoder's pieces, with the `tokenizers` library.

Its file tokenizer.json describes a whole tokenizer. Older models have only a vocabulary, from which the
description is built here.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tokenizers

from ibm.classifier.encoder.architecture import read_settings
from ibm_base.runtime.errors import AlignerError

Description = dict[str, Any]  # What a tokenizer.json holds.

# The settings of BERT's normalizer in tokenizer_config.json, and their names in tokenizer.json.
_NORMALIZER_SETTINGS = {
    "do_lower_case": "lowercase",
    "strip_accents": "strip_accents",
    "tokenize_chinese_chars": "handle_chinese_chars",
}


def _read_lines(path: Path) -> list[str]:
    return path.read_text("utf-8-sig").removesuffix("\n").split("\n")


def _describe_opening_and_closing(vocabulary: dict[str, int], opening: str, closing: str) -> Description:
    return {
        "type": "BertProcessing",
        "cls": [opening, vocabulary[opening]],
        "sep": [closing, vocabulary[closing]],
    }


def _describe_word_piece(folder: Path) -> Description:
    """Describe BERT's tokenizer, from vocab.txt."""
    vocabulary = {piece: number for number, piece in enumerate(_read_lines(folder / "vocab.txt"))}
    return {
        "normalizer": {
            "type": "BertNormalizer",
            "clean_text": True,
            "handle_chinese_chars": True,
            "strip_accents": None,
            "lowercase": True,
        },
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "model": {
            "type": "WordPiece",
            "vocab": vocabulary,
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
        },
        "post_processor": _describe_opening_and_closing(vocabulary, "[CLS]", "[SEP]"),
    }


def _describe_byte_pairs(folder: Path, name: str) -> Description:
    """Describe RoBERTa's tokenizer, from vocab.json and merges.txt."""
    vocabulary = read_settings(folder / "vocab.json", name)
    merges = [line for line in _read_lines(folder / "merges.txt") if line and not line.startswith("#version")]
    return {
        "pre_tokenizer": {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True},
        "model": {"type": "BPE", "vocab": vocabulary, "merges": merges},
        "post_processor": _describe_opening_and_closing(vocabulary, "<s>", "</s>"),
    }


def describe_tokenizer(folder: Path, name: str) -> Description:
    """Return the description of the tokenizer in an encoder's folder. Messages call the encoder `name`.

    Raises:
        AlignerError: The folder has no tokenizer, or one that needs a program of its own.
    """
    settings_path = folder / "tokenizer_config.json"
    settings = read_settings(settings_path, name) if settings_path.is_file() else {}
    # Other tokenizers have files of the same names, but split words in ways of their own.
    named = settings.get("tokenizer_class") or read_settings(folder / "config.json", name).get(
        "tokenizer_class"
    )
    kind = str(named or "").removesuffix("Fast").removesuffix("Tokenizer")
    if (folder / "tokenizer.json").is_file():
        description = read_settings(folder / "tokenizer.json", name)
    elif (folder / "vocab.txt").is_file() and kind in ("", "Bert", "DistilBert"):
        description = {"version": "1.0", "added_tokens": [], **_describe_word_piece(folder)}
    elif (folder / "vocab.json").is_file() and (folder / "merges.txt").is_file() and kind in ("", "Roberta"):
        description = {"version": "1.0", "added_tokens": [], **_describe_byte_pairs(folder, name)}
    else:
        raise AlignerError(
            f"the encoder {name} lacks its tokenizer.json: load its tokenizer with transformers, and call "
            "save_pretrained with the model's folder"
        )
    normalizer = description.get("normalizer") or {}
    if normalizer.get("type") == "BertNormalizer":  # As in transformers, the settings have the last word.
        normalizer.update(
            {ours: settings[key] for key, ours in _NORMALIZER_SETTINGS.items() if key in settings}
        )
    return description | {"padding": None, "truncation": None}


def find_unknown_piece(description: Description) -> int | None:
    """Return the id that stands for text outside the vocabulary, if there is one."""
    model = description["model"]
    return model["vocab"][model["unk_token"]] if model.get("unk_token") else model.get("unk_id")


class PieceTokenizer:
    """An encoder's tokenizer, loaded from a tokenizer.json. Threads may share one.

    Attributes:
        size: The number of different pieces.
        opening: The ids of the special pieces that start every input, such as [CLS].
        closing: Those that end it, such as [SEP].
    """

    def __init__(self, path: Path) -> None:
        tokenizer: Any = tokenizers.Tokenizer.from_file(str(path))
        # Both major versions of the library serve, since transformers may hold an environment to the older.
        # With `encode_special_tokens`, a [SEP] or <s> in the text is a word like any other.
        self._encode: Callable[..., Any]
        if hasattr(tokenizer, "compile"):
            tokenizer = tokenizer.compile()
            self._encode = functools.partial(tokenizer.encode, encode_special_tokens=True)
        else:
            tokenizer.encode_special_tokens = True
            self._encode = tokenizer.encode
        self.size: int = tokenizer.get_vocab_size()
        inside, whole = self.split("a"), list(self._encode(" a").ids)
        start = whole.index(inside[0])
        self.opening: list[int] = whole[:start]
        self.closing: list[int] = whole[start + len(inside) :]

    def split(self, text: str) -> list[int]:
        """Return the ids of the pieces of a word or a sentence, as they would be after a space."""
        return list(self._encode(f" {text}", add_special_tokens=False).ids) if text.strip() else []
