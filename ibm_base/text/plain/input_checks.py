"""Detect likely mistakes from an input's first lines: another format, ids as words, untokenized text.

A mistake that would give wrong links fails a check, which `--no-checks` turns into a warning. Each function
whose name starts with `_find_` yields a message for each mistake of its kind, and only the first is shown.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn
from ibm_base.text.formats.headers import FirstRow
from ibm_base.text.formats.tables import find_table_layout
from ibm_base.text.heads import HEAD_LINES, most_lines_contain
from ibm_base.text.labels import USUAL_SHARE, ColumnKind, classify_column, is_identifier, is_one_language_code
from ibm_base.text.messages import format_names
from ibm_base.text.options import TextOptions
from ibm_base.text.plain.layout import SEPARATOR_NAMES, LineLayout

_TOKENIZING_ADVICE = "add --tokenize, or --no-tokenize to count the words between spaces"
_MIN_LINES = 3  # Fewer lines show no pattern.
# The share of the first lines that must show a sign of each mistake.
_OTHER_FORMAT_SHARE = 0.25
_UNSPACED_SHARE = 0.4
_JOINED_PUNCTUATION_SHARE = 0.2


class _OtherFormat(NamedTuple):
    """A format that users give by mistake, and how to recognise it."""

    name: str
    start: str | None = None  # a pattern for what only this format starts with
    line: str | None = None  # a pattern for many of its lines
    # Sentences about software may look like some formats. Those are ruled out if most lines have columns.
    may_have_columns: bool = True


_OTHER_FORMATS = (
    _OtherFormat(
        "XML or HTML",
        start=r"<\?xml|<!DOCTYPE|<(?:html|tmx|xliff|doc|srcset|refset|tstset)\b",
        # Sentences have tags too, but not these, and no line that only closes an element.
        line=r"<(?:seg|tu|tuv|trans-unit|source|target)[ >]|</[\w:.-]+>$",
        may_have_columns=False,
    ),
    _OtherFormat(
        "JSON",
        start=r"[\[{]\s*\{?\s*\"[^\"\n]+\"\s*:",
        line=r"\[?\{ ?[\"'][^\"']+[\"'] ?:|\"[^\" ]+\": ?[\"\[{0-9]|\[+\".*\"\]+,?$",
        may_have_columns=False,
    ),
    _OtherFormat("a PO file", start=r"msgid \"", line=r"msg(?:id|str)\S* \"", may_have_columns=False),
    _OtherFormat("subtitles", start=r"WEBVTT|[0-9]+\n[0-9:,.]+ --> ", line=r"[0-9:,.]+ --> [0-9]"),
    _OtherFormat("RTF or PDF", start=r"\{\\rtf|%PDF-"),
    _OtherFormat("a Git LFS pointer", start=r"version https://git-lfs"),
    _OtherFormat("an ARPA language model", start=r"\\data\\\n"),
    _OtherFormat("GIZA++'s alignments", start=r"# Sentence pair \("),
    _OtherFormat(
        "CoNLL, with a token on each line",
        start=r"# (?:sent_id|newdoc)|-DOCSTART-",
        line=r"\S+\s(?:\S+\s)*(?:O|[BI]-[A-Z]+)$",
    ),
    _OtherFormat("links", line=r"[0-9]+[-?p][0-9]+(?: +[0-9]+[-?p][0-9]+)+$"),
)
# These limits keep the patterns above quick.
_LINES_IN_START = 5
_MAX_MATCHED_LENGTH = 2000
_BILINGUAL_FORMAT = re.compile(rb"<(?:[\w.-]+:)?(?:tmx|xliff)\b|^msgid \"|\A\s*\{\s*\"", re.MULTILINE)

_QUOTED = re.compile(r'"[^ ].*"')
_LEADING_NUMBER = re.compile(r"[(\[]?([0-9]{1,15})[.:)\]]?[ ,;]")
_LEADING_ID = re.compile(r"(?:[a-z]+://\S+|[A-Za-z][\w.-]*[_:][A-Za-z]*[0-9]+) ")
_LEADING_VERSE = re.compile(r"(?:[1-4] ?)?(?:\w+\.? )?[0-9]{1,3}:([0-9]{1,3}) ")
# A few sentences may well start with rising years, so in fewer lines than this no number may be skipped.
_MIN_LINES_TO_SKIP_NUMBERS = 15
_TITLE_LENGTH_RATIO = 2.5  # A column of titles is this many times shorter than one of sentences.

_JOINED_PUNCTUATION = re.compile(r"[^\W\d_][\u0300-\u036f\u0900-\u0963]*(?:[,;،](?= )|[.?!।؟]$)")
_SPACED_PUNCTUATION = re.compile(r" (?:[,;،](?= )|[.?!।؟]$)")
# Scripts with no spaces between words, each with a length that few of its words reach.
_UNSPACED_SCRIPTS = (
    (re.compile(r"[\u3041-\u309f\u3400-\u9fff]"), 6),  # hiragana and Chinese characters
    (re.compile(r"[\u0e00-\u109f\u1780-\u17ff]"), 18),  # Thai, Lao, Tibetan, Burmese and Khmer
)


def check_layouts(
    heads: Sequence[bytes], layouts: Sequence[LineLayout], names: Sequence[str], options: TextOptions
) -> None:
    """Fail a check if plain text, read by these layouts, would give something other than sentences.

    Args:
        heads: The first lines of each input.
        layouts: The layout of each.
        names: The name of each.
        options: What the user chose.

    Raises:
        AlignerError: No line has the columns that are to be read.
    """
    for head, layout, name in zip(heads, layouts, names, strict=True):
        _require_columns(head, layout, name, options)
    mistakes = itertools.chain(
        _find_other_formats(heads, names, options),
        _find_unread_columns(heads, layouts, names),
        _find_labels_read_as_words(layouts, names),
        _find_short_first_column(layouts[0], names[0], options),
        *(_find_odd_rows(layout, name) for layout, name in zip(layouts, names, strict=True)),
    )
    if mistake := next(mistakes, None):
        fail_check(mistake)


def check_sides_of_units(heads: Sequence[bytes], name: str) -> None:
    """Fail a check if one side of a format's first units has ids and the other text, or both have a code."""
    sides = [_decode_filled_lines(head) for head in heads]
    if all(map(is_one_language_code, sides)):
        fail_check(
            f"the source and the target in {name} hold only {format_names([side[0] for side in sides])}, "
            "which look like language codes: choose the sides with --fields or --columns"
        )
    kinds = [classify_column(side) for side in sides]
    for role, side, kind in zip(("source", "target"), sides, kinds, strict=True):
        if kind is ColumnKind.IDENTIFIERS and ColumnKind.TEXT in kinds and len(side) >= _MIN_LINES:
            fail_check(
                f"the {role} in {name} holds ids or keys, such as {format_names(side[:1])}, and no "
                "sentences: choose the sides with --fields or --columns, or export the file with both "
                "languages' text"
            )


def check_tokenization(heads: Sequence[bytes], names: Sequence[str]) -> None:
    """Check that one side or both look tokenized, for a user who said neither --tokenize nor --no-tokenize.

    Text with no spaces between its words fails the check, since each sentence would be one token. Joined
    punctuation only gets a warning, since the links are right for the words between spaces.

    Args:
        heads: The first lines of each side.
        names: The name of each side's input.
    """
    if len(names) == 2 and names[0] == names[1]:
        names = [f"the {side} in {names[0]}" for side in ("source", "target")]
    if check_words_are_spaced(heads, names):
        joined = [name for name, head in zip(names, heads, strict=True) if has_joined_punctuation(head)]
        if joined:
            verb = "does" if len(joined) == 1 else "do"
            warn(
                f"{' and '.join(joined)} {verb} not look tokenized, as punctuation is joined to words: "
                + _TOKENIZING_ADVICE
            )


def check_words_are_spaced(heads: Sequence[bytes], names: Sequence[str]) -> bool:
    """Fail a check if a side has no spaces between its words, and return whether every side has them."""
    for name, head in zip(names, heads, strict=True):
        if _lack_spaces(_decode_filled_lines(head)) and not detect_other_format(head):
            fail_check(
                f"{name} is not tokenized, as its words have no spaces between them: {_TOKENIZING_ADVICE}"
            )
            return False
    return True


def has_joined_punctuation(head: bytes) -> bool:
    """Say whether many sentences have punctuation joined to a word, and under half as many have it spaced."""
    lines = _decode_filled_lines(head)
    joined = sum(bool(_JOINED_PUNCTUATION.search(line)) for line in lines)
    spaced = sum(bool(_SPACED_PUNCTUATION.search(line)) for line in lines)
    is_common = _is_common(joined, len(lines), _JOINED_PUNCTUATION_SHARE) and joined > 2 * spaced
    return is_common and not detect_other_format(head)


def detect_other_format(head: bytes) -> str | None:
    r"""Return what an input's first lines look like, or None if they look like sentences.

    >>> detect_other_format(b"0-0 1-1\n0-1 1-0\n0-0 2-1\n")
    'links'
    """
    lines = [line[:_MAX_MATCHED_LENGTH] for line in _decode_filled_lines(head)]
    start = "\n".join(lines[:_LINES_IN_START])
    has_columns = most_lines_contain(lines, "\t", "|||")
    candidates = [other for other in _OTHER_FORMATS if other.may_have_columns or not has_columns]
    for other in candidates:
        if other.start and re.match(other.start, start, re.IGNORECASE):
            return other.name
    for other in candidates:
        if other.line:
            matching_lines = sum(map(bool, map(re.compile(other.line).match, lines)))
            if _is_common(matching_lines, len(lines), _OTHER_FORMAT_SHARE):
                return other.name
    return None


def describe_missing_columns(layout: LineLayout) -> str:
    """Return what is wrong with a line that is too short for a layout, in words that can follow "has"."""
    needed = max(layout.columns)
    return "no separator (`|||` or tab)" if needed == 2 else f"fewer than {needed} columns"


def _decode_filled_lines(head: bytes) -> list[str]:
    """Return the first lines that are not blank, without the whitespace around them."""
    matches = itertools.islice(re.finditer(rb"\S.*", head), HEAD_LINES)
    return [match[0].decode(errors="replace").rstrip(" \t") for match in matches]


def _is_common(count: int, total: int, share: float = USUAL_SHARE) -> bool:
    """Say whether `count` of `total` lines are at least a `share` of them, and enough to show a pattern."""
    return count >= max(_MIN_LINES, share * total)


def _format_columns_flag(columns: Sequence[int]) -> str:
    flag = "--columns" if len(columns) > 1 else "--column"
    return f"{flag} {','.join(map(str, columns))}"


def _require_columns(head: bytes, layout: LineLayout, name: str, options: TextOptions) -> None:
    """Raise an error, whether or not the checks are on, if no line has the columns that are to be read."""
    if not layout.rows or any(len(row) >= max(layout.columns) for row in layout.rows):
        return
    if options.input_format and layout.separator:
        raise AlignerError(
            f"{name} has no line with {max(layout.columns)} columns between "
            f"{SEPARATOR_NAMES[layout.separator]}: drop --input-format {options.input_format}, "
            "or name the format that it has"
        )
    if len(layout.columns) == 1:
        advice = "give --columns a column that each file has, or drop it"
    else:
        advice = (
            "give two files, or one with `source ||| target`, tab-separated columns (see --columns), "
            "or CSV, with --no-header if its first row is a pair"
        )
    if (found := detect_other_format(head)) == "JSON" and len(layout.columns) == 2:
        advice = "it looks like JSON; give objects, on a line each or in an array, with nothing above them"
    elif found:
        advice = f"it looks like {found}; {advice}"
    where = "throughout" if len(layout.rows) < HEAD_LINES else f"in its first {HEAD_LINES} lines"
    raise AlignerError(f"{name} has {describe_missing_columns(layout)} {where}: {advice}")


def _find_other_formats(heads: Sequence[bytes], names: Sequence[str], options: TextOptions) -> Iterator[str]:
    """Find a file that is not plain text, or that the user's `--fields` show was not meant to be."""
    for head, name in zip(heads, names, strict=True):
        if options.input_format:  # The user has said that it is plain text.
            break
        found = detect_other_format(head)
        if len(heads) == 2 and ((found and _BILINGUAL_FORMAT.search(head)) or _is_surely_csv(head)):
            yield (
                f"{name} looks like {found or 'CSV'}, which holds both sides, but two files are read as the "
                "source's and the target's lines: give one file at a time, or join their units in one file"
            )
        elif found:
            yield f"{name} looks like {found}, and not like plain text: give a sentence or pair on each line"
    if options.fields:
        yield f"{names[0]} is read as plain text, which has no --fields: choose with --columns instead"


def _is_surely_csv(head: bytes) -> bool:
    table = find_table_layout([f"{line}\n" for line in _decode_filled_lines(head)], TextOptions())
    return table is not None and table.first_row is FirstRow.HEADER


def _find_unread_columns(
    heads: Sequence[bytes], layouts: Sequence[LineLayout], names: Sequence[str]
) -> Iterator[str]:
    """Find a file whose lines are read whole, though each has several columns."""
    for head, layout, name in zip(heads, layouts, names, strict=True):
        # In a line or two, a tab may be only whitespace, but bars are not.
        is_sure = len(layout.rows) >= _MIN_LINES or b" ||| " in head
        if layout.separator is None and layout.width > 1 and is_sure:
            first_texts = [min(each.find_columns(ColumnKind.TEXT), default=1) for each in layouts]
            advice = f"choose, as with {_format_columns_flag(first_texts)}"
            if len(layouts) == 2:
                advice += ", or if each file holds both sides, join them with `cat`"
            yield f"{name} has {layout.width} columns, which would be read as one sentence: {advice}"


def _find_labels_read_as_words(layouts: Sequence[LineLayout], names: Sequence[str]) -> Iterator[str]:
    """Find a column to be read that holds labels, or whose sentences start with them."""
    any_input_has_text = any(layout.find_columns(ColumnKind.TEXT) for layout in layouts)
    for layout, name in zip(layouts, names, strict=True):
        texts = layout.find_columns(ColumnKind.TEXT)
        has_better_columns = set(texts) - set(layout.columns) and len(texts) >= len(layout.columns)
        for column in layout.columns:
            fields = [row[column - 1] for row in layout.rows if len(row) >= column]
            if len(fields) < _MIN_LINES or column > layout.width:
                continue
            kind = layout.kinds[column - 1]
            where = f"{name}: column {column}" if layout.separator else name
            example = format_names(fields[:1])
            held = "nothing" if kind is ColumnKind.EMPTY else f"numbers or ids, such as {example}"
            if kind is not ColumnKind.TEXT and has_better_columns:
                flag = _format_columns_flag(_suggest_columns(layouts))
                yield f"{where} holds {held}, and no sentences: choose others, as with {flag}"
            elif kind is ColumnKind.IDENTIFIERS and (any_input_has_text or "://" in fields[0]):
                yield f"{where} holds {held}, and no sentences: name the files or --columns of both sides"
            elif _start_with_ids(fields):
                yield (
                    f"{where} has lines that start with a number or an id, which would be read as a word: "
                    "cut the ids off, or put the columns' own separator or a tab after each"
                )


def _suggest_columns(layouts: Sequence[LineLayout]) -> list[int]:
    """Return the first columns of text in each input, as many as are to be read from it."""
    columns: list[int] = []
    for layout in layouts:
        texts = layout.find_columns(ColumnKind.TEXT) or (1,)
        columns += texts[: len(layout.columns)]
    return columns


def _start_with_ids(sentences: Sequence[str]) -> bool:
    """Say whether most sentences start with a rising number, a verse, an address, or an id and a tab."""
    numbers = [int(match[1]) for match in map(_LEADING_NUMBER.match, sentences) if match]
    max_step = 1 if len(sentences) < _MIN_LINES_TO_SKIP_NUMBERS else math.inf
    rising = 1 + sum(0 < after - before <= max_step for before, after in itertools.pairwise(numbers))
    labelled = sum(
        bool(_LEADING_VERSE.match(sentence))
        or bool(_LEADING_ID.match(sentence))
        or ("\t" in sentence and is_identifier(sentence.partition("\t")[0]))
        for sentence in sentences
    )
    return len(sentences) > _MIN_LINES and _is_common(max(rising, labelled), len(sentences))


def _find_short_first_column(layout: LineLayout, name: str, options: TextOptions) -> Iterator[str]:
    """Find titles or names in the first column, where the next two have far longer sentences."""
    if options.columns or layout.columns != (1, 2) or 3 not in layout.find_columns(ColumnKind.TEXT):
        return
    rows = [row for row in layout.rows if len(row) >= 3]
    first, second, third = (sum(len(row[index].encode()) for row in rows) for index in range(3))
    if len(rows) >= _MIN_LINES and _TITLE_LENGTH_RATIO * first < min(second, third):
        yield f"{name}: column 1 is far shorter than the next two: give --columns 2,3, or 1,2 if you mean it"


def _find_odd_rows(layout: LineLayout, name: str) -> Iterator[str]:
    """Find an unclear header, rows of many different widths, or quotes around every field."""
    if layout.has_unclear_header:
        first_row = format_names(next(row for row in layout.rows if len(row) >= max(layout.columns)))
        yield f"{name}: the first row ({first_row}) may be a header or a pair: give --header or --no-header"
    if layout.separator is None:
        return
    if layout.is_ragged:
        yield (
            f"{name}: many lines have other fields than the usual {layout.width} between "
            f"{SEPARATOR_NAMES[layout.separator]}, so a sentence may hold a separator: "
            "give every line the same columns"
        )
    quoted_rows = sum(len(row) > 1 and all(map(_QUOTED.fullmatch, row)) for row in layout.rows)
    if _is_common(quoted_rows, len(layout.rows)):
        yield (
            f"{name}: each field is in double quotes, which would be read as parts of words: drop them, "
            "or name its header's columns with --fields"
        )


def _lack_spaces(lines: Sequence[str]) -> bool:
    """Say whether many lines have a token that is too long for a word of a script without spaces."""
    text = " ".join(lines)
    for script, max_word_length in _UNSPACED_SCRIPTS:
        if not text.isascii() and script.search(text):
            longest_tokens = [max(len(script.findall(token)) for token in line.split(" ")) for line in lines]
            unspaced_lines = sum(length > max_word_length for length in longest_tokens)
            if _is_common(unspaced_lines, len(lines), _UNSPACED_SHARE):
                return True
    return False
