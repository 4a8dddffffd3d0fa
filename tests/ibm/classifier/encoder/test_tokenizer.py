"""A tokenizer that is shown only the pieces in its text splits as the whole one does."""

import random

import pytest

tokenizer = pytest.importorskip("ibm.classifier.encoder.tokenizer")

LETTERS = "abAáé日ﬁ#▁<>.\u200b\x1f  "
METASPACE = {"type": "Metaspace", "replacement": "▁", "prepend_scheme": "always"}
BERT = {"type": "BertNormalizer", "strip_accents": None}
BERT |= dict.fromkeys(["clean_text", "handle_chinese_chars", "lowercase"], True)


def make_words(seed, letters, count, longest):
    generator = random.Random(seed)
    return sorted(
        {"".join(generator.choices(letters, k=generator.randint(1, longest))) for _ in range(count)}
    )


def describe_unigram(splits_words):
    pieces = ["<unk>", *make_words(0, "abéfi▁▁.日\x1f", 150, 4)]
    scores = random.Random(0).choices(range(-30, 0), k=len(pieces))
    model = {"type": "Unigram", "unk_id": 0, "vocab": [*zip(pieces, map(float, scores), strict=True)]}
    return {
        "normalizer": {"type": "NFKC"},
        "pre_tokenizer": METASPACE | {"split": splits_words},
        "model": model,
    }


def describe_word_piece():
    words = make_words(0, "abe日.#", 60, 3)
    pieces = dict.fromkeys([*words[::2], "[UNK]", "a", *(f"##{word}" for word in words)])
    model = {"type": "WordPiece", "unk_token": "[UNK]", "continuing_subword_prefix": "##"}
    model |= {"max_input_chars_per_word": 7, "vocab": {piece: number for number, piece in enumerate(pieces)}}
    return {"normalizer": BERT, "pre_tokenizer": {"type": "BertPreTokenizer"}, "model": model}


def add_word(description):
    flags = dict.fromkeys(["special", "single_word", "lstrip", "rstrip", "normalized"], False)
    return description | {
        "added_tokens": [{"id": len(description["model"]["vocab"]), "content": "<", **flags}]
    }


@pytest.mark.parametrize(
    ("description", "is_cut"),
    [
        (describe_unigram(splits_words=True), True),
        (describe_unigram(splits_words=False), True),
        (describe_word_piece(), True),
        (add_word(describe_word_piece()), False),
    ],
)
def test_the_pieces_are_those_of_the_whole_vocabulary(description, is_cut, tmp_path):
    tokenizer.save_tokenizer(description, tmp_path)
    assert (tmp_path / "pieces.json").exists() == is_cut
    split, encode = tokenizer.load_tokenizer(tmp_path), tokenizer.build_encode_function(description)
    texts = ["", *make_words(1, LETTERS, 120, 10)]
    expected = [encode(text).ids for text in texts]
    assert split(texts) == expected and [split([text])[0] for text in texts] == expected
