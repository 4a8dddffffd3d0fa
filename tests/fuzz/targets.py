"""Say how to drive each of the project's own parsers, and give it inputs to start from.

Each reader takes a file, and a number from 0 to 255 that chooses among the options.
"""

import contextlib
import gzip
import struct
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import ibm
from ibm.training.data.dictionary_entries import read_plain_entries
from ibm_base.text.formats.glossaries import read_glossary
from ibm_base.text.lines import open_lines
from ibm_base.text.validation import LineFaults
from ibm_translate.lm.arpa_reader import read_arpa
from symmetrize.formats.link_file import LinkOptions
from symmetrize.formats.reading import read_marked
from tests.ibm_base.text.formats import writers

PAIRS = [("The house.", "La maison."), ('Say "%s" &now', "Dis « %s », <b>vite</b>"), ("a car", "une voiture")]
READING_OPTIONS = [
    {},
    {"languages": ("en", "fr")},
    {"fields": ("source", "target")},
    {"columns": (2, 3)},
    {"id_column": 1},
    {"header": True},
    {"header": False},
    {"tokenize": True},
    {"tokenize": False, "split": "unicode"},
    {"encoding": "cp1252"},
    {"encoding": "utf-16-le"},
    {"strict": True, "max_tokens": 3},
    {"input_format": "csv"},
    {"input_format": "tsv", "languages": ("fr", "en")},
    {"input_format": "jsonl"},
    {"input_format": "po"},
]


class Target(NamedTuple):
    read: Callable
    seeds: Sequence[str | bytes]


def exhaust(items):
    deque(items, maxlen=0)


def choose_checks(choice):
    return ibm.no_checks() if choice & 128 else contextlib.nullcontext()


def read_parallel_text(path, choice):
    paths = [path]
    if choice & 64:  # Make two files of its halves.
        source, _, target = path.read_bytes().partition(b"\n--\n")
        paths.append(path.with_name("target"))
        path.write_bytes(source)
        paths[1].write_bytes(target or source)
    with choose_checks(choice):
        exhaust(ibm.Files(*paths, **READING_OPTIONS[choice % len(READING_OPTIONS)]).pairs())


def read_terms(path, choice):
    languages = ("en", "fr") if choice & 1 else None
    with choose_checks(choice), open_lines(path) as reader:
        terms = read_glossary(reader, languages)
        exhaust(terms or read_plain_entries(reader, languages, LineFaults(strict=False)))


def read_text_or_terms(path, choice):
    with contextlib.suppress(ibm.AlignerError):
        read_terms(path, choice)
    read_parallel_text(path, choice)


def read_link_file(path, choice):
    options = LinkOptions(
        base=(None, 0, 1, None)[choice & 3],
        swap=bool(choice & 4),
        lines=3 if choice & 8 else None,
        is_gold=bool(choice & 16),
    )
    with choose_checks(choice):
        exhaust(read_marked(path, options))


def read_language_model(path, choice):
    read_arpa(path)


def project_markup(path, choice):
    source, _, target = path.read_bytes().decode(errors="replace").partition("\n")
    links = [(0, 0), (1, 2), (2, 1), (3, 3)][: choice % 5]
    with ibm.no_checks():
        ibm.Projector(tokenize=bool(choice & 8)).markup([(source, target)], links=[links])


def read_conll(path, choice):
    from ibm.tools.projection.bio.tagged_pairs import BioOptions, read_bio

    options = BioOptions(
        columns=(None, (1, 2), (2, 4), (2, 10))[choice & 3],
        scheme="BILOU" if choice & 4 else None,
        target_format=(None, "conll", "lines", None)[choice >> 3 & 3],
    )
    with choose_checks(choice):
        exhaust(read_bio(path, path, options))


PO = r"""# A comment
msgid ""
msgstr "Language: fr\n"
"Content-Type: text/plain; charset=ISO-8859-1\n"

#, fuzzy
msgctxt "menu"
msgid "Pre&view "
"it"
msgstr "Aper\347u \x41\t"

msgid "file"
msgid_plural "files"
msgstr[0] "fichier"
msgstr[1] "fichiers"

#~ msgid "old"
domain "other"
"""
# Its one entry has a macro, so it is stored in pieces. `mo` describes the layout.
MO_WITH_MACRO = (
    struct.pack("<12I", 0x950412DE, 1, 0, 48, 48, 0, 0, 1, 48, 1, 56, 56)
    + struct.pack("<8I", 7, 80, 60, 87, 1, 0, 3, 0xFFFFFFFF)
    + b"PRIu64\0% x\0"
)
TMX = """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE tmx SYSTEM "tmx.dtd" [<!ENTITY e "x">]>
<tmx><header srclang="en"/><body><tu tuid="1"><tuv lang="en-US"><seg>a <bpt i="1">&lt;b></bpt>&e;<ept i="1"/>
<ph>%s</ph>&#1;&nbsp;</seg></tuv><tuv xml:lang="fr"><seg><hi>b<![CDATA[c]]></hi></seg></tuv></tu>
</body></tmx>"""
XLIFF_1 = """<xliff version="1.2"><file source-language="en" target-language="fr"><body><group>
<trans-unit id="a" approved="no"><source>a <g id="1">b</g><x equiv-text="%s"/></source><seg-source>
<mrk mtype="seg" mid="1">a</mrk></seg-source><target state="needs-review" state-qualifier="fuzzy-match">
<mrk mtype="seg" mid="1">c<mrk mtype="x-sdl-deleted">d</mrk></mrk></target></trans-unit></group></body></file>
</xliff>"""
XLIFF_2 = """<xliff version="2.0" srcLang="en" trgLang="fr"><file><unit id="a"><originalData><data id="d">%s
</data></originalData><segment state="initial"><source>a <ph id="1" dataRef="d"/><cp hex="1F"/></source>
<target order="2"><pc id="2">b</pc></target></segment><ignorable><source> </source></ignorable></unit></file>
</xliff>"""
TBX = """<martif xml:lang="en"><termEntry><langSet xml:lang="en"><tig><term>car</term></tig></langSet>
<langSet xml:lang="fr"><ntig><term>auto</term><termNote>deprecated</termNote></ntig></langSet></termEntry>
</martif>"""
ARPA = """a comment
\\data\\
ngram 1=4
ngram 2=2
ngram 3=1

\\1-grams:
-99\t<s>\t-0.5
-1.5e0\t</s>
-inf\t<unk>
-0.3 a 0.1

\\2-grams:
-0.2\t<s> a\t-.1
-1e-1\ta </s>

\\3-grams:
-0.1\t<s> a </s>

\\end\\
"""

TARGETS = {
    "po": Target(read_parallel_text, [PO, writers.write_po(PAIRS)]),
    "mo": Target(
        read_parallel_text,
        [
            MO_WITH_MACRO,
            writers.write_mo(PAIRS),
            writers.write_mo([("", "Language: fr\nContent-Type: charset=koi8-r\n"), ("c\4a\0b", "x\0y")]),
        ],
    ),
    "json": Target(
        read_parallel_text,
        [
            writers.write_json_lines(PAIRS),
            writers.write_json_array(PAIRS),
            '{"translation": {"en": "a"}}\n{"translation": {"en": "a \\ud83d", "fr": null, "de": "c"}}\n',
            '{"translation": {"language": ["en", "fr"], "translation": ["a", "b"]}}\n',
            '[{"id": "x", "src": ["a b", ""], "tgt": ["c"], "more": [{"text": 1.5}]}]',
        ],
    ),
    "plain": Target(
        read_text_or_terms,
        [
            writers.write_bars(PAIRS),
            writers.write_csv(PAIRS),
            writers.write_tsv(PAIRS).encode("utf-16"),
            gzip.compress(writers.write_tsv(PAIRS).encode(), mtime=0),
            "T\nverse\ten\tfr\r\nABC 7:1\ta well\tun puits\r\nABC 7:2\t北京 a@b.fr\tx␠\u2060y\r\n\t\t\r\n",
            'sep=;\n"Thank you.";"Merci.";note\nGood day!;Bonjour !;\n;;\n',
            "location,source,target,fuzzy\na.c:1,'=x,y,True\n",
            "<s snum=1> a b </s>\n<s snum=2> c </s>\n--\n<s snum=1> d </s>\n<s snum=2> e </s>\n",
            "# a remark here\ncar voiture 2\nhouse\tmaison\t0.5\na ||| b\n",
            "car, voiture, en, fr\nhouse, Haus, en, de\n",
        ],
    ),
    "links": Target(
        read_link_file,
        [
            "0-0 1?2 2p1\n\n0-1:0.9 NULL-2 3-3-P 1-1(0.5)\n",
            "id\tlinks\n3\t0-0\t1-1\n1\t1-0\t0.5\n",
            "the house ||| la maison ||| 0-0 1-1 ||| -3.5\n",
            '{"id": 2, "source": ["a"], "target": ["b"], "links": [[0, 0.0, 1]], "possible": "0-1"}\n',
            "0001 1 2 S 0.5\n0003 0 1 P\n0001 2 2\n",
            "SENT: 0\nS 0 1\nP 2 3 0.5\n\nSENT: 2\n",
            "# Sentence pair (1) source length 1 target length 2\nla maison\nNULL ({ 1 }) house ({ 2 })\n",
        ],
    ),
    "arpa": Target(read_language_model, [ARPA]),
    "xml": Target(read_text_or_terms, [TMX, XLIFF_1, XLIFF_2, TBX, writers.write_xliff_2(PAIRS)]),
    "markup": Target(
        project_markup,
        [
            'the <b class="x">red <i>door</i></b><br/> &amp; <1>key</1>\nla porte rouge & clé',
            '<bpt i="1">&lt;b></bpt>a<ept i="1"/> <ph id="2">%s</ph> <bx id="3"/>b<ex rid="3"/> c\nx %s y z',
            '<![CDATA[a]]> <!-- b --><?c?> <style>{}</style>d <mrk mtype="x-sdl-deleted">e</mrk> f\nw x y z',
        ],
    ),
    "conll": Target(
        read_conll,
        [
            "-DOCSTART- O\n\nNew NNP B-NP B-LOC\nYork NNP I-NP I-LOC\nis VB B-VP O\n\nen:a X O S-PER\n",
            "# text = a b\n1-2\tab\t_\t_\t_\t_\t_\t_\t_\t_\n1\ta\t_\t_\t_\t_\t_\t_\t_\tname=B-PER\n"
            "2\tb\t_\t_\t_\t_\t_\t_\t_\tSpaceAfter=No|name=O\n\n",
            "Paris\tU-LOC\n#\tO\nAnn\tPERSON\n\n北\tB-LOC\n京\tE-LOC\n",
        ],
    ),
}
