import pytest

from ibm.tools.filtering.surface import find_capitals, find_garbled_lines
from ibm_base.text.blocks import escape_token, split_tokens
from ibm_base.text.tokenizer import tokenize_side

TEXTS = [
    "un café",
    "voilà tout",
    "it’s here",
    "příjezd",
    "żejt",
    "Привет мир",
    "καλημέρα",
    "שלום",
    "مرحبا",
    "日本語です",
]
CLEAN = [
    "SÃO PAULO",
    "IRMÃ ®",
    "YHTEENSÄ €",
    "”HYVÄ”",
    "« l’été » à « Noël »",
    "Ø ½ × ¾",
    "Å ena sidan",
    "Úžasný",
    "10 Å² or 1.5 Å ± 0.1",
    "××××年",
    "Ø × Ø × Ø",
    "á • é • í • ó",
    "voilà… à… à…",
]


@pytest.mark.parametrize("prepare", [bytes, tokenize_side])
@pytest.mark.parametrize("encoding", ["latin-1", "cp1252"])
def test_mojibake_is_found_in_any_script_and_real_accents_are_not(encoding, prepare):
    garbled = [text.encode().decode(encoding, "replace") for text in TEXTS]
    side = prepare("\n".join([*garbled, *TEXTS, *CLEAN, ""]).encode())
    assert set(find_garbled_lines(side)) == set(range(len(TEXTS)))


def test_each_token_is_asked_for_its_capital_whatever_separates_it():
    side = " A\tb  Ωx é\n\nZ 中 ".encode() + escape_token("") + b" " + escape_token("New York") + b" X\n"
    assert find_capitals(side).tolist() == [
        token[:1].isupper() for line in split_tokens(side) for token in line
    ]
