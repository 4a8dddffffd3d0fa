"""Read an encoder's tokenizer from the files that transformers writes, and check it.

A tokenizer.json describes a whole tokenizer. Older models have only a vocabulary, from which the description
is built here.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ibm.classifier.encoder.architecture import read_settings
from ibm.classifier.encoder.tokenizer import (
    Description,
    build_encode_function,
    load_tokenizer,
    save_tokenizer,
)
from ibm_base.runtime.errors import AlignerError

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


def _describe_tokenizer(folder: Path, name: str) -> Description:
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
        description = _describe_word_piece(folder)
    elif (folder / "vocab.json").is_file() and (folder / "merges.txt").is_file() and kind in ("", "Roberta"):
        description = _describe_byte_pairs(folder, name)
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


class SpecialPieces(NamedTuple):
    """The ids of the pieces that stand for no text."""

    opening: list[int]  # These start every input, as [CLS] does.
    closing: list[int]  # These end it, as [SEP] does.
    unknown: int | None  # This replaces what is outside the vocabulary.


def _find_opening_and_closing(description: Description) -> tuple[list[int], list[int]]:
    """Return the ids that a tokenizer puts before and after a text, by trying it on a model of one word."""
    word = 1 << 20  # Its id is above those of the special pieces.
    model = {"type": "WordLevel", "vocab": {"a": word}, "unk_token": "a"}
    ids = build_encode_function({"model": model, "post_processor": description.get("post_processor")})(
        "a"
    ).ids
    return ids[: ids.index(word)], ids[ids.index(word) + 1 :]


def convert_tokenizer(folder: Path, name: str, embeddings: int, output: Path) -> SpecialPieces:
    """Save an encoder's tokenizer for `load_tokenizer`, try it, and return its special pieces.

    Args:
        folder: Where the encoder's files are.
        name: What error messages call the encoder.
        embeddings: The number of pieces that the encoder has vectors for.
        output: The folder to save it in.

    Raises:
        AlignerError: The tokenizer is missing, or has too many pieces.
    """
    description = _describe_tokenizer(folder, name)
    model, (opening, closing) = description["model"], _find_opening_and_closing(description)
    vocabulary = model["vocab"]  # A unigram model has a list, and the others have each piece's id.
    ids = range(len(vocabulary)) if isinstance(vocabulary, list) else vocabulary.values()
    # Special pieces that were added later never come from the text.
    added = [piece["content"] for piece in description.get("added_tokens", []) if not piece["special"]]

    def check_ids(ids: Iterable[int]) -> None:
        if max(ids, default=0) >= embeddings:  # CTranslate2 would read past their end.
            raise AlignerError(
                f"the encoder {name} has another model's tokenizer: save its own in its folder"
            )

    check_ids([*ids, *opening, *closing])
    save_tokenizer(description, output)
    # The library numbers the added pieces itself, whatever ids the file gives them.
    for found in load_tokenizer(output)(["a", *added]):
        check_ids(found)
    unknown = vocabulary[model["unk_token"]] if model.get("unk_token") else model.get("unk_id")
    return SpecialPieces(opening, closing, unknown)
