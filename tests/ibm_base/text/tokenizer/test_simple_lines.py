import random

import numpy as np
import pytest

from ibm_base.text.blocks import split_lines
from ibm_base.text.options import TOKENIZERS
from ibm_base.text.tokenizer import _tokenize_by_all_rules, tokenize_side
from ibm_base.text.tokenizer.characters import ESCAPED_LF, ESCAPED_SPACE, CharacterKind, load_shapes
from ibm_base.text.tokenizer.simple_lines import tokenize_simple_lines

PIECES = [
    *["www.", "http://", "a@b", ".c", "<a>", "&amp;", "%s", "{x}", "$x", "l·l", "1", "123"],
    *["Ab", "&File", "_F", "~F", "é", "東", "😀", "\U000e0100", "\U0010ffff"],
    *["\N{SOFT HYPHEN}", ESCAPED_LF, ESCAPED_SPACE, " ", " ", "a", "b"],
]


def make_side(seed, lines):
    """Short random lines of ASCII characters, of characters of every kind, and of parts of the patterns."""
    rng, shapes = random.Random(seed), load_shapes()
    ascii_characters = [chr(code) for code in range(128) if code != ord("\n")]
    by_kind = [
        chr(rng.choice(np.flatnonzero(shapes[:0xD800] == kind) if kind != CharacterKind.FLAG else [0x1F1E9]))
        for kind in CharacterKind
    ]
    groups = [ascii_characters, "._<&%${@,:/'-\")}> ", by_kind, PIECES]
    texts = ("".join(rng.choice(rng.choice(groups)) for _ in range(rng.randrange(7))) for _ in range(lines))
    return "".join(text + "\n" for text in texts).encode(errors="surrogateescape")


@pytest.mark.parametrize("tokenizer", TOKENIZERS)
@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_gives_the_tokens_that_all_the_rules_give(seed, tokenizer):
    side, others = make_side(seed, 8000), []

    def tokenize_others(lines):
        others.extend(split_lines(lines))
        return _tokenize_by_all_rules(lines, tokenizer)

    found = tokenize_simple_lines(side, tokenize_others)
    assert split_lines(found) == split_lines(_tokenize_by_all_rules(side, tokenizer))
    assert 2000 < len(others) < 6000


def test_ordinary_sentences_need_only_the_kernel():
    side = 'L\'été (1990), "dit-il".\nДа: 5 %\n\n東京タワーへ。\n'.encode()
    tokens = 'L \' été ( 1990 ) , " dit - il " .\nДа : 5 %\n\n東 京 タワー へ 。\n'.encode()
    assert tokenize_simple_lines(side, None) == tokens
    assert tokenize_side(side * 2000) == tokens * 2000
