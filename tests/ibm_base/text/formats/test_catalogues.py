import shutil
import struct
import subprocess

import pytest

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.options import TextOptions
from ibm_base.text.reading import read_untokenized_pairs
from tests.ibm_base.text.formats import writers

PO = r"""# A comment
#, fuzzy
msgid ""
msgstr ""
"Language: ja_JP\n"
"Content-Type: text/plain; charset=ENCODING\n"
"Plural-Forms: nplurals=2; plural=n != 1;\n"

#: a.c:1
msgctxt "menu"
msgid "A \"table\"\n"
"\tof \\n" " \101"
msgstr "表"

#, c-format, fuzzy
#| msgid "older"
msgid "B"
msgstr "b"
msgid "C"
msgstr ""

#, fuzzy
#~ msgid "gone"
#~ msgstr "x"

#, c-format
msgid "D %<PRIu64> file"
msgid_plural "D %<PRIu64> files"
msgstr[0] "%<PRIu64> 個"
msgstr[1] "%<PRIu64> 個々"
"""
FIRST = 'A "table"\n\tof \\n A', "表"
PLURAL = ("D %<PRIu64> file", "%<PRIu64> 個"), ("D %<PRIu64> files", "%<PRIu64> 個々")


def catalogue(encoding="UTF-8"):
    return PO.replace("ENCODING", encoding).encode(encoding)


def mo(pairs, order="<"):
    strings = [pair[side] for side in (0, 1) for pair in pairs]
    tables, offset = b"", 28 + 8 * len(strings)
    for string in strings:
        tables += struct.pack(f"{order}2I", len(string), offset)
        offset += len(string) + 1
    header = struct.pack(f"{order}7I", 0x950412DE, 0, len(pairs), 28, 28 + 8 * len(pairs), 0, 0)
    return header + tables + b"\0".join(strings) + b"\0"


@pytest.mark.parametrize("encoding", ["UTF-8", "SHIFT_JIS", "EUC-JP", "UTF-16"])
def test_each_entry_of_a_po_file_is_a_unit(units, encoding):
    assert units(catalogue(encoding)) == [FIRST, (17, "a fuzzy translation"), (19, "no translation"), *PLURAL]


def test_languages_can_turn_a_catalogue_round(units):
    assert units(catalogue(), languages=("en", "ja"))[0] == FIRST
    assert units(catalogue(), languages=("ja", "en"))[0] == FIRST[::-1]
    with pytest.raises(AlignerError, match="translates into ja_JP"):
        units(catalogue(), languages=("en", "de"))


def test_a_po_file_needs_no_header_and_may_escape_its_bytes(units):
    assert units('msgid "a"\r\nmsgstr "\\303\\244\\xc3\\xb6"') == [("a", "äö")]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ('msgid "c\nmsgstr "d"', "line 3: this is neither"),
        ('msgid "c"\n\nmsgid "d"\nmsgstr "e"', "line 5: the entry has a second msgid"),
        ('msgid "c"', "line 3: the entry lacks"),
    ],
)
def test_a_broken_entry_is_named(units, rest, message):
    with pytest.raises(AlignerError, match=message):
        units(f'msgid "a"\nmsgstr "b"\n{rest}')


@pytest.mark.parametrize("order", "<>")
def test_an_mo_file_is_read_in_its_byte_order_and_charset(units, order):
    header = b"", b"Content-Type: text/plain; charset=KOI8-R\n"
    content = mo([header, (b"menu\x04house", "дом".encode("koi8-r")), (b"a\0as", b"b\0bs")], order)
    assert units(content) == [("house", "дом"), ("a", "b"), ("as", "bs")]
    with pytest.raises(AlignerError, match="damaged MO file"):
        units(content[:-5])


@pytest.mark.skipif(not shutil.which("msgfmt"), reason="needs gettext")
def test_what_msgfmt_compiles_has_the_translated_entries(units):
    done = subprocess.run(["msgfmt", "-o", "-", "-"], input=catalogue(), capture_output=True, check=True)
    assert units(done.stdout) == [FIRST, *PLURAL]


@pytest.mark.parametrize("write", [writers.write_po, writers.write_mo])
@pytest.mark.parametrize(
    ("header", "asked", "languages"),
    [
        ("Language: pt_BR\n", None, ("en", "pt-BR")),
        ("Language: fr\nX-Source-Language: de_DE\n", None, ("de-DE", "fr")),
        ("Language: pt_BR\n", ("pt", "de"), ("pt-BR", "de")),
        ("Language: \nMIME-Version: 1.0\n", None, None),
    ],
)
def test_the_header_s_languages_carry_over(tmp_path, write, header, asked, languages):
    content = write([("", header), ("a", "b")])
    (tmp_path / "text").write_bytes(content if isinstance(content, bytes) else content.encode())
    (unit,) = read_untokenized_pairs([tmp_path / "text"], TextOptions(languages=asked))
    assert unit.languages == languages


def test_a_small_mo_file_cannot_give_endless_text(units, monkeypatch):
    table = struct.pack("<2I", 1000, 28 + 8 * 100) * 100
    with pytest.raises(AlignerError, match="damaged MO file"):
        units(struct.pack("<7I", 0x950412DE, 0, 100, 28, 28, 0, 0) + table + b"a" * 1000)
    monkeypatch.setattr("ibm_base.text.formats.MAX_LINE_BYTES", 3)
    with pytest.raises(AlignerError, match="message 2: a side is longer than"):
        units(writers.write_mo([("a", "b"), ("c", "long")]))
