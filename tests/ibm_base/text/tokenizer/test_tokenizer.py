import hashlib
import itertools
import random
import unicodedata

import pytest

from ibm_base.text.blocks import TextBlock, split_tokens
from ibm_base.text.tokenizer import (
    find_offsets_in_texts,
    token_offsets,
    tokenize,
    tokenize_side,
    tokenize_texts,
)
from ibm_base.text.tokenizer.characters import ESCAPED_LF, CharacterKind, load_shapes

PIECES = [
    *"ab Z9 .,:-_'%$&;{}<>/@|\"\t\n\r\0\x1c\x85\xa0\u2009\u200b\u200d\u200c\u2028\ufeff\u0301\ufe0f\u20e3",
    *"東京のタワー한국ภาเก็ัต์ខ្ញុမ်ོད་क्षि١٫👩🏽🇩🇪\u0600\U000e0067\U0010ffff",
    *[
        '<g id="1">',
        "<a\tb='c\nd'>",
        "</g>",
        "%1$s",
        "{name}",
        "&amp;",
        "http://",
        "www.",
        "x@y.z",
        "000",
        "|||",
    ],
]


def random_texts(seed, count):
    chance = random.Random(seed)

    def piece():
        if chance.random() < 0.8:
            return PIECES[int(chance.random() * len(PIECES))]
        code = int(chance.random() * (0x3400 if chance.random() < 0.7 else 0x110000))
        return "\ufffd" if 0xD800 <= code < 0xE000 else chr(code)

    return ["".join(piece() for _ in range(int(chance.random() * 25))) for _ in range(count)]


@pytest.mark.parametrize(
    "wanted",
    [
        "«¦Hello¦,¦ world¦!¦»¦ Don¦'¦t¦ well¦-¦known¦...¦ (¦yes¦)¦--¦no",
        "$¦1,000.50¦ 3,5¦%¦ 12:30¦ 1/2¦ 6½¦ 10\u00a0000¦\u00a0€¦ 23¦–¦16¦ mp3¦ 1'000¦ ٣٫١٤¦ 1999¦.",
        "(¦https://example.org/a_(b)?x=1&y=Köln#z¦)¦,¦ www.example.org/a-b¦.¦ ann.lee+x@ex-ample.org¦.",
        "见¦http://example.org/a¦的¦说¦明",
        "U.S¦.¦ config.yaml¦ file_name¦ col·lecció¦ end¦.¦Next¦ _¦private",
        '<g id="1">¦a¦</g>¦<x id="2"/>¦<a href="x?a>b" hidden>¦<br>¦<1>¦<!-- a note -->¦ a¦ <¦ b¦ >¦ c',
        "&amp;¦&#233;¦&#xE9;¦ AT¦&¦T",
        "%1$s¦%s¦foo¦ %-10.2lf¦ %(name)s¦ %lu¦ %Id¦ %<PRIu64>¦ %1¦%2¦ %@¦ %%¦ %{n}¦ 100¦%¦ig¦ 5¦%¦ of",
        "{name}¦{0}¦{}¦ {0:>5.2f}¦ {{ user }}¦ ${HOME}¦ $PATH¦ {¦a¦ b¦}",
        "e\u0301a¦ 👨\u200d👩\u200d👧¦👍🏽¦🇩🇪¦🇫🇷¦❤\ufe0f¦ 1\ufe0f\u20e3¦ नमस्ते¦।¦ می\u200cخواهم",
        "東¦京¦タワー¦へ¦行¦き¦ま¦す¦。¦NFL¦球¦队¦308¦分¦，¦卡¦·¦肖¦ か\u3099¦く",
        "1990¦년에¦ 서울에서",
        "ภา¦ษา¦ไท¦ย¦วัน¦จัน¦ทร์¦ ខ្ញុំ¦ស្រ¦ឡាញ់¦\u200bမြန်¦မာ¦ བོད་¦སྐད་",
        "\ufeffa¦\u200f b¦\u3000c¦\r\nd",
    ],
)
def test_text_is_cut_where_the_bars_stand(wanted):
    gaps = " \u00a0\u200b\u200f\u3000\ufeff\r\n"
    assert tokenize(wanted.replace("¦", "")) == [token.lstrip(gaps) for token in wanted.split("¦")]


def test_offsets_count_code_points():
    assert token_offsets(" 😀 a,\ud800") == [(1, 2), (3, 4), (4, 5), (5, 6)]
    assert token_offsets("") == token_offsets(" \n") == find_offsets_in_texts([]) == []


def test_offsets_cut_the_tokens_out_of_any_text_and_leave_only_gaps():
    texts = random_texts(1, 4000)
    side = "".join(text.replace("\n", ESCAPED_LF) + "\n" for text in texts).encode(errors="surrogateescape")
    for text, offsets, tokens in zip(
        texts,
        find_offsets_in_texts(texts, "unicode-1"),
        split_tokens(tokenize_side(side, "unicode-1")),
        strict=True,
    ):
        assert [text[start:end] for start, end in offsets] == tokens
        assert all(token and token == token.strip() for token in tokens)
        edges = [0, *itertools.chain.from_iterable(offsets), len(text)]
        assert edges == sorted(edges)
        gaps = "".join(text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
        assert all(gap.isspace() or unicodedata.category(gap) in ("Cc", "Cf") for gap in gaps)
        for (_, end), (start, _) in itertools.pairwise(offsets):
            assert end < start or unicodedata.category(text[start])[0] != "M"


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ("Print Pre&view...", "Print Preview ..."),
        ("Speichern un&ter & %(my_file)s &amp;", "Speichern unter & %(my_file)s &amp;"),
        ("Import/E&xport", "Import / Export"),
        ("(&F)", "( F )"),
        ("_Save {my_file}", "Save {my_file}"),
        ("Pre_view E~xit Со&хранить", "Preview Exit Сохранить"),
        ("Chúng_tôi là sinh_viên", None),
        ('"It is rock&roll."', '" It is rock & roll . "'),
        ("Die Re\u00adgie\u00adrung \u00ad tagt.", "Die Regierung tagt ."),
        ("AT&T R&D at&t B&Bs Barnes&Noble", "AT & T R & D at & t B & Bs Barnes & Noble"),
        ("It is rock&roll.", "It is rock & roll ."),
        ("http://a.org/b&c a?x&y=1 &amp; a&&b", "http://a.org/b&c a ? x & y = 1 &amp; a & & b"),
        ("snake_case MAX_SIZE Py_ssize_t My_file.txt {User_name}", None),
    ],
)
def test_soft_hyphens_and_access_keys_are_no_part_of_a_word(text, tokens):
    assert " ".join(tokenize(text)) == (tokens or text)


def test_offsets_cover_each_word_as_it_is_written():
    assert token_offsets("_Save Pre&view a\u00adb") == [(1, 5), (6, 14), (15, 18)]
    chance = random.Random(4)
    texts = random_texts(4, 500) + ["".join(chance.choices("aabA &_~\u00ad", k=12)) for _ in range(500)]
    side = "".join(text.replace("\n", ESCAPED_LF) + "\n" for text in texts).encode(errors="surrogateescape")
    tokens = tokenize_side(side)
    block = TextBlock(tokens, tokens, len(texts), 1, written=(side, side))
    assert split_tokens(tokens) == tokenize_texts(texts)
    assert [source for source, _ in block.offsets()] == find_offsets_in_texts(texts)


def test_a_text_has_the_same_tokens_whatever_stands_around_it():
    texts = random_texts(2, 1000)
    assert find_offsets_in_texts(texts) == list(map(token_offsets, texts))


def test_the_table_has_the_marks_and_spaces_that_python_knows():
    table = load_shapes()
    for character in map(chr, range(128, 0x20000)):
        if unicodedata.category(character)[0] == "M":
            assert table[ord(character)] >= CharacterKind.MARK
        elif character.isspace():
            assert table[ord(character)] in (CharacterKind.SPACE, CharacterKind.THIN_SPACE)


@pytest.mark.parametrize(
    "piece", ["<a b ", '<a b="', "{a", "%1", "%(a", "a@", "a-", "http://(", "\u0301", "<!"]
)
def test_an_unfinished_pattern_loses_nothing_however_often_it_repeats(piece):
    assert "".join(tokenize(piece * 20_000)) == piece.replace(" ", "") * 20_000


@pytest.mark.parametrize(
    ("tokenizer", "digest"), [("unicode-1", "55a911ca13c3927b"), ("unicode-2", "a01386a8af78d032")]
)
def test_the_tokens_that_stored_models_rely_on_have_not_changed(tokenizer, digest):
    offsets = find_offsets_in_texts(random_texts(3, 4000), tokenizer)
    assert hashlib.sha256(load_shapes().tobytes() + repr(offsets).encode()).hexdigest()[:16] == digest
