"""Warnings of likely mistakes, told from an input's first lines: another format, ids, untokenized text."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from bitext.streams import Warn

_FEWEST_LINES, _MOST_LINES = 3, 200  # Fewer show no habit, and more would only slow the start.

# A format, what only it starts with, and what at least a quarter of its lines look like.
_FORMATS = (
    (
        "XML or HTML",
        r"<\?xml|<!DOCTYPE|<(?:html|tmx|xliff|doc|srcset|refset)\b",
        # Inline tags belong to sentences, and so do <s> and the shared tasks' markup.
        r"<(?!/?(?:s(?: snum=|>)|(?:a|b|i|u|g|x|em|strong|span|br|code|ph|bpt|bx|unk)\b))"
        r"/?[a-z][\w:.-]*(?: [^<>]*=[^<>]*)?>(?:.*</[\w:.-]+>)?$",
    ),
    (
        "JSON",
        r"[\[{]\s*\{?\s*\"[^\"\n]+\"\s*:",
        r"\[?\{ ?[\"'][^\"']+[\"'] ?:|\"[^\"]+\": ?[\"\[{0-9]|\[+\".*\"\]+,?$",
    ),
    ("a PO file", r"msgid \"", r"msg(?:id|str)\S* \""),
    ("subtitles", r"WEBVTT|[0-9]+\n[0-9:,.]+ --> ", r"[0-9:,.]+ --> [0-9]"),
    ("RTF or PDF", r"\{\\rtf|%PDF-", None),
    ("a Git LFS pointer", r"version https://git-lfs", None),
    ("an ARPA language model", r"\\data\\\n", None),
    ("GIZA++'s alignments", r"# Sentence pair \(", None),
    (
        "CoNLL, with a token on each line",
        r"# (?:sent_id|newdoc)|-DOCSTART-",
        r"\S+\s(?:\S+\s)*(?:O|[BI]-[A-Z]+)$",
    ),
    ("links", None, r"[0-9]+[-?p][0-9]+(?: +[0-9]+[-?p][0-9]+)+$"),
)

# An id, a score or an address: one token, which no sentence would be.
_LABEL = re.compile(r"[!-~]*[0-9][!-~]*|[a-z]+://\S+")
_QUOTED = re.compile(r'"[^ \t][^\t]*"\t"[^ \t].*')
_HEADER = re.compile(r"(source|src)\t(target|tgt|trg)(?:\t|\r?$)", re.IGNORECASE)
_LEADING_NUMBER = re.compile(r"[(\[]?([0-9]{1,15})[.:)\]]?[ ,;]")

_GLUED = re.compile(r"[^\W\d_][\u0300-\u036f\u0900-\u0963]*(?:[,;،](?= )|[.?!।؟]$)")
_SPACED = re.compile(r" (?:[,;،](?= )|[.?!।؟]$)")
# Scripts with no spaces between words, each with a length that few of its words reach.
_UNSPACED = (
    (re.compile(r"[\u3041-\u309f\u3400-\u9fff]"), 6),  # hiragana and Chinese characters
    (re.compile(r"[\u0e00-\u109f\u1780-\u17ff]"), 18),  # Thai, Lao, Tibetan, Burmese and Khmer
)


def _lines(opening: bytes) -> list[str]:
    matches = itertools.islice(re.finditer(rb"\S.*", opening), _MOST_LINES)
    return [match[0].decode(errors="replace").rstrip(" \t") for match in matches]


def _mostly(count: int, lines: Sequence[object], share: float = 0.8) -> bool:
    return count >= max(_FEWEST_LINES, share * len(lines))


def other_format(opening: bytes) -> str | None:
    """What the input is, if not sentences."""
    lines = [line[:2000] for line in _lines(opening)]
    head = "\n".join(lines[:5])
    for name, start, _ in _FORMATS:
        if start and re.match(start, head, re.IGNORECASE):
            return name
    for name, _, line in _FORMATS:
        if line and _mostly(sum(map(bool, map(re.compile(line).match, lines))), lines, 0.25):
            return name
    return None


def _check_format(opening: bytes, name: str, warn: Warn) -> bool:
    if form := other_format(opening):
        warn(f"{name} looks like {form}, but is read as plain text: give a sentence or a pair on each line")
    return form is not None


def _text_columns(lines: list[str]) -> tuple[list[int], int]:
    """The columns, from 1, that hold sentences, and how many columns most lines have."""
    rows = [line.replace(" ||| ", "\t").split("\t") for line in lines]
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
    if width == 1 or not _mostly(count, rows):
        return [1], 1
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    return [number for number, column in enumerate(columns, 1) if not _are_labels(column)], width


def _are_labels(column: Sequence[str]) -> bool:
    fields = [field.strip() for field in column]
    is_constant = len(set(fields)) == 1 and len(fields) >= 20 and " " not in fields[0]  # a language's code
    return is_constant or _mostly(sum(bool(_LABEL.fullmatch(field[:200])) for field in fields), fields)


def _are_numbered(lines: list[str]) -> bool:
    numbers = [int(match[1]) for match in map(_LEADING_NUMBER.match, lines) if match]
    return _mostly(1 + sum(a < b for a, b in itertools.pairwise(numbers)), lines)


def _check_numbered(lines: list[str], name: str, warn: Warn) -> None:
    if _are_numbered(lines):
        warn(f"{name}: each line starts with its number, which is read as a word: cut the numbers off")


def check_columns(opening: bytes, name: str, chosen: tuple[int, int] | None, warn: Warn) -> None:
    """For one file with both sides."""
    if _check_format(opening, name, warn) or chosen is not None:
        return
    lines = _lines(opening)
    columns, width = _text_columns(lines)
    if width > 2 and len(columns) >= 2 and columns[:2] != [1, 2]:
        warn(
            f"{name}: column {2 if 1 in columns else 1} holds numbers or ids, or no sentences: "
            f"try --columns {columns[0]},{columns[1]}"
        )
    elif width == 2 and columns == [2]:
        warn(f"{name}: column 1 holds numbers or ids, but is read as the source: name both sides' files")
    elif _mostly(sum(bool(_QUOTED.fullmatch(line)) for line in lines), lines):
        warn(
            f"{name}: each field is in double quotes, which are read as parts of words: drop them, "
            "or name its header's columns with --fields"
        )
    elif lines and (header := _HEADER.match(lines[0])):
        warn(
            f"{name}, line 1 looks like a header, but is read as a pair: "
            f"drop it, or give --fields {header[1]},{header[2]}"
        )
    else:
        _check_numbered(lines, name, warn)


def _unread_columns(opening: bytes, name: str, warn: Warn) -> tuple[int, str | None]:
    """For lines that are read whole: the column to take, and what is wrong with taking them all."""
    if _check_format(opening, name, warn):
        return 1, None
    columns, width = _text_columns(lines := _lines(opening))
    if width == 1:
        _check_numbered(lines, name, warn)
        return 1, None
    if 1 in columns:
        return 1, f"{name} has {width} columns, which are read as one sentence"
    return min(columns, default=2), f"{name} has a first column of numbers or ids, which are read as words"


def check_whole_lines(openings: Sequence[bytes], names: Sequence[str], warn: Warn) -> None:
    """For two files."""
    found = [_unread_columns(opening, name, warn) for opening, name in zip(openings, names, strict=True)]
    if problems := [problem for _, problem in found if problem]:
        way_out = f"choose each file's column, as with --columns {found[0][0]},{found[1][0]}"
        warn(f"{'; '.join(dict.fromkeys(problems))}: {way_out}")


def check_sentences(opening: bytes, name: str, warn: Warn) -> None:
    """For text in one language."""
    column, problem = _unread_columns(opening, name, warn)
    if problem and (column > 1 or b"\t" in opening):  # The reader itself warns at the first `|||`.
        warn(f"{problem}: choose one, as with --column {column}")
    check_tokens([opening], [name], "add --tokenize", warn)


def _sign_of_raw_text(opening: bytes) -> str | None:
    lines = _lines(opening)
    text = " ".join(lines)
    for script, longest in _UNSPACED:
        if not text.isascii() and script.search(text):
            runs = [max(len(script.findall(token)) for token in line.split(" ")) for line in lines]
            if _mostly(sum(run > longest for run in runs), runs, 0.4):
                return "its words have no spaces between them"
    glued, spaced = (sum(map(bool, map(pattern.search, lines))) for pattern in (_GLUED, _SPACED))
    return "punctuation is joined to its words" if _mostly(glued, lines, 0.2) and glued > 2 * spaced else None


def check_tokens(openings: Sequence[bytes], names: Sequence[str], way_out: str, warn: Warn) -> None:
    """For a side or both sides, when nothing will tokenize them."""
    if len(names) == 2 and names[0] == names[1]:
        names = [f"the {side} in {names[0]}" for side in ("source", "target")]
    problems = [
        f"{name} does not look tokenized, as {sign}"
        for opening, name in zip(openings, names, strict=True)
        if (sign := _sign_of_raw_text(opening)) and not other_format(opening)
    ]
    if problems:
        warn(f"{'; '.join(problems)}: {way_out}")
