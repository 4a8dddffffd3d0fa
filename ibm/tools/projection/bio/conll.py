"""Read CoNLL as corpora write it: a token on each line, among other columns, comments and document marks.

`parse_sentences` splits the lines into sentences and fields. `detect_columns` then finds out from the first
sentences which field is the token and which is the tag.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ibm.tools.projection.bio.attributes import find_tag_attributes, get_tag
from ibm.tools.projection.bio.schemes import CHUNK_TAGS, OUTSIDE, has_prefix, has_prefix_and_label
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError

DOCUMENT_MARK = "-DOCSTART-"
MAX_SENTENCE_LINES = 100_000  # Without this, a file that lacks its blank lines would be held whole.

_SPACES = re.compile(" +")
_COMMENT = re.compile(r"#(?:\s|.*=)")
_METADATA = re.compile(r"# [\w.-]+: |#.* = ")  # as in `# text: Plan B`, which ends like a row with a tag
_TOKEN_TITLES = {"word", "words", "token", "tokens", "form"}
_TAG_TITLES = {"tag", "tags", "label", "labels", "ner", "ner_tag", "ner_tags"}
_NOT_A_WORD = re.compile(r"[0-9]+[-.][0-9]+")  # The numbers of CoNLL-U's contractions and empty nodes.
_LANGUAGE_PREFIX = re.compile(r"[a-z]{2,3}(?:-[a-z-]+)?:(?!//)(?=.)")  # WikiANN writes en:Paris.
_CONLLU_WIDTH = 10

# A file is taken for CoNLL only if this share of its rows have the same number of fields, or a tag in
# the same column.
_LEAST_REGULAR_SHARE = 0.9
_MEAN_TOKEN_LENGTH_LIMIT = (
    12  # Without tags or numbers, its first fields must be shorter than this on average.
)


class ConllRow(NamedTuple):
    """A line of the file: its number from 1, its fields, and the tab or space between them."""

    line: int
    fields: list[str]
    separator: str


class ConllSentence(NamedTuple):
    """A sentence whose columns are not yet chosen.

    Attributes:
        preamble: The header, comments and document marks before it, and an empty line after each mark.
    """

    rows: list[ConllRow]
    preamble: list[str]

    @property
    def document_marks(self) -> int:
        """The number of document marks before it."""
        return sum(line.startswith(DOCUMENT_MARK) for line in self.preamble)


def parse_sentences(blocks: Iterable[bytes], name: str = "the input") -> Iterator[list[ConllSentence]]:
    """Yield the sentences that each block of lines completes.

    Raises:
        AlignerError: A sentence of the file called `name` is too long.
    """
    rows: list[ConllRow] = []
    preamble: list[str] = []
    number = comment_line = 0  # The second is the number of the last comment.
    for block in itertools.chain(blocks, [b"\n"]):  # The extra blank line ends the last sentence.
        sentences = []
        for line in block.decode().split("\n")[:-1]:
            number += 1
            if len(rows) + len(preamble) > MAX_SENTENCE_LINES:
                raise AlignerError(
                    f"{name}, line {number - 1}: the sentence has over {MAX_SENTENCE_LINES:,} lines: "
                    "leave a line empty after each sentence"
                )
            if (is_mark := line.startswith(DOCUMENT_MARK)) or not line.strip():
                if rows:
                    sentences.append(ConllSentence(rows, preamble))
                    rows, preamble = [], []
                if is_mark:
                    preamble += line, ""
                continue
            row = _split_row(line, number)
            if rows:  # Comments come only before a sentence's first token.
                rows.append(row)
            elif _is_comment(line, row):
                preamble.append(line)
                comment_line = number
            elif number == 1 and _is_header(row):
                preamble.append(line)
            elif 0 < comment_line == number - 1 and _is_token_after_all(preamble[-1], row):
                rows += _split_row(preamble.pop(), comment_line), row
            else:
                rows.append(row)
        if sentences:
            yield sentences


def _split_row(line: str, number: int) -> ConllRow:
    line = line.rstrip(" \t\r")
    if "\t" in line:
        return ConllRow(number, [field.strip(" ") for field in line.split("\t")], "\t")
    return ConllRow(number, _SPACES.split(line.lstrip(" ")), " ")


def _is_tag(field: str) -> bool:
    return field == OUTSIDE or has_prefix(field)


def _is_comment(line: str, row: ConllRow) -> bool:
    """Say whether a line is a comment. `# O` is none: it is the token # with its tag."""
    return bool(_COMMENT.match(line)) and (bool(_METADATA.match(line)) or not _is_tag(row.fields[-1]))


def _is_token_after_all(comment: str, next_row: ConllRow) -> bool:
    """Say whether a line that looks like a comment has the very columns of the row after it."""
    _, fields, separator = _split_row(comment, next_row.line - 1)
    is_alike = (len(fields), separator) == (len(next_row.fields), next_row.separator)
    if not is_alike or _METADATA.match(comment) or " " in fields[0] or next_row.fields[0] in ("0", "1"):
        return False
    return separator == "\t" or any(field == OUTSIDE or has_prefix_and_label(field) for field in fields)


def _is_header(row: ConllRow) -> bool:
    titles = {field.lower() for field in row.fields}
    return bool(titles & _TOKEN_TITLES and titles & _TAG_TITLES) and not any(map(_is_tag, row.fields))


def _list_word_rows(sentence: ConllSentence) -> list[ConllRow]:
    return [row for row in sentence.rows if not _NOT_A_WORD.fullmatch(row.fields[0])]


def _is_numbered(sentences: list[ConllSentence]) -> bool:
    """Say whether the first column numbers each sentence's words, from 0 or from 1."""
    columns = [[row.fields[0] for row in _list_word_rows(sentence)] for sentence in sentences]

    def counts_from(first: int) -> bool:
        return all(field == str(number) for column in columns for number, field in enumerate(column, first))

    return sum(map(len, columns)) > 1 and (counts_from(0) or counts_from(1))


def find_tag_columns(rows: list[ConllRow], width: int) -> list[int]:
    """Return the columns after the first in which most of the fields are tags."""
    full = [row.fields for row in rows if len(row.fields) == width]
    return [n for n in range(1, width) if 2 * sum(_is_tag(fields[n]) for fields in full) > len(full)]


def _find_usual_width(rows: list[ConllRow]) -> tuple[int, int]:
    """Return the commonest number of fields, and how many rows have it."""
    return Counter(len(row.fields) for row in rows).most_common(1)[0]


def looks_like_conll(block: bytes) -> bool:
    """Say whether a file that starts with this block has a token on each line, and not a sentence."""
    sentences = list(itertools.chain.from_iterable(parse_sentences([block])))
    rows = [row for sentence in sentences for row in sentence.rows]
    if not rows:
        return False
    width, regular_rows = _find_usual_width(rows)
    if regular_rows < _LEAST_REGULAR_SHARE * len(rows):
        tags_by_column = Counter(
            n for row in rows for n, field in enumerate(row.fields) if n and _is_tag(field)
        )
        tags_by_column[-1] = sum(_is_tag(row.fields[-1]) for row in rows if len(row.fields) > 1)
        has_tags = any(count >= _LEAST_REGULAR_SHARE * len(rows) for count in tags_by_column.values())
        return has_tags or (_is_numbered(sentences) and all(row.separator == "\t" for row in rows))
    if width > 1 and (find_tag_columns(rows, width) or _is_numbered(sentences)):
        return True
    # Sentences in a script without spaces are one field each too. But they are longer than tokens, and seldom
    # have blank lines between them.
    has_blank_lines = len(sentences) > 1 or block.endswith(b"\n\n")
    has_short_fields = sum(len(row.fields[0]) for row in rows) < _MEAN_TOKEN_LENGTH_LIMIT * regular_rows
    return has_blank_lines and len(rows) >= 2 * len(sentences) and has_short_fields


class ConllColumns(NamedTuple):
    """What a file's first sentences show of its columns, which count from 0.

    Attributes:
        name: The file's name, for messages.
        width: The usual number of columns.
        token: The token's column.
        tag: The tag's column, or None if no tags are wanted.
        separator: The tab or space between the columns.
        is_numbered: Whether the first column numbers the words.
        prefix: The language that stands before every token, such as "en:", or "".
        attribute: The tag's name, if its column holds attributes as in `SpaceAfter=No|name=B-PER`.
    """

    name: str
    width: int
    token: int
    tag: int | None
    separator: str
    is_numbered: bool
    prefix: str
    attribute: str | None

    @property
    def is_conllu(self) -> bool:
        """Whether the file has the columns of CoNLL-U."""
        return self.is_numbered and self.width == _CONLLU_WIDTH

    def read(self, sentence: ConllSentence) -> tuple[list[ConllRow], list[str], list[str]]:
        """Return the rows that hold a word, their tokens and their tags.

        Raises:
            AlignerError: A row has too few or too many fields.
        """
        rows, tokens, tags = [], [], []
        for row in _list_word_rows(sentence) if self.is_numbered else sentence.rows:
            fields = row.fields
            if len(fields) != self.width:
                fields = self._join_spaced_token(row) if self.tag is None else self._mend_fields(row)
            if len(fields) <= self.token:
                raise self._make_width_error(row)
            if token := fields[self.token].removeprefix(self.prefix):
                rows.append(row._replace(fields=fields))
                tokens.append(token)
                tag = OUTSIDE if self.tag is None else fields[self.tag]
                tags.append(tag if self.attribute is None else get_tag(tag, self.attribute))
        return rows, tokens, tags

    def _join_spaced_token(self, row: ConllRow) -> list[str]:
        """Return the fields of a target's row of unusual width, in which the token may hold a space."""
        fields = row.fields
        if row.separator == " " and len(fields) > self.width:
            if self.width == 1:
                return [" ".join(fields)]
            if self.width == 2 and self.token == 0 and _is_tag(fields[-1]) and not _is_tag(fields[1]):
                return [" ".join(fields[:-1]), fields[-1]]
        return fields

    def _mend_fields(self, row: ConllRow) -> list[str]:
        """Return the fields of a row of unusual width, if its token and its tag are clear all the same."""
        assert self.tag is not None
        fields = row.fields
        in_place = fields[self.tag] if self.tag < len(fields) else None
        ends_in_tag = self.width == 2 and self.tag == 1 and row.separator == " " and _is_tag(fields[-1])
        if ends_in_tag and not has_prefix_and_label(in_place or ""):
            if len(fields) > 2 or fields == [OUTSIDE]:  # The token holds a space, or is one.
                return [" ".join(fields[:-1]), fields[-1]]
        elif in_place is not None and (self.tag < self.width - 1 or _is_tag(in_place)):
            return fields  # Only the columns after the tag differ.
        raise self._make_width_error(row)

    def _make_width_error(self, row: ConllRow) -> AlignerError:
        return AlignerError(
            f"{self.name}, line {row.line} has {len(row.fields)} where others have {self.width} columns: "
            "give each token its tag, and leave the line between sentences empty"
        )


def detect_columns(
    sentences: list[ConllSentence], name: str, has_tags: bool, columns: tuple[int, int] | None = None
) -> ConllColumns:
    """Find the token's and the tag's column.

    Args:
        sentences: The file's first sentences.
        name: The file's name, for messages.
        has_tags: Whether to look for tags. A target needs none.
        columns: The token's and the tag's column, counted from 1, if the user named them.

    Raises:
        AlignerError: No column has tags, or the file lacks a column that was named.
        CheckError: Several columns could be the tag's.
    """
    rows = [row for sentence in sentences for row in sentence.rows]
    width, _ = _find_usual_width(rows)
    needed_columns = 2 if has_tags else 1
    is_numbered = width > needed_columns and _is_numbered(sentences)
    is_conllu = is_numbered and width == _CONLLU_WIDTH
    tag: int | None
    attribute = None
    if columns is None:
        token = 1 if is_numbered else 0
        if has_tags and is_conllu:
            attribute = _choose_attribute(rows, width - 1, name)
        if attribute is not None:
            tag = width - 1
        else:
            tag = _choose_tag_column(rows, width, token, name) if has_tags else None
    elif max(columns) <= width:
        token, tag = columns[0] - 1, columns[1] - 1
        attribute = _choose_attribute(rows, tag, name)
        if attribute == "" and not is_conllu:  # Elsewhere, `_` may well mean that a token is not yet tagged.
            attribute = None
    else:
        raise AlignerError(f"{name} has no column {max(columns)}, only {width}: change --columns")
    prefixes = {match[0] if (match := _LANGUAGE_PREFIX.match(row.fields[0])) else "" for row in rows}
    prefix = prefixes.pop() if len(prefixes) == 1 and len(rows) > 1 else ""
    return ConllColumns(name, width, token, tag, rows[0].separator, is_numbered, prefix, attribute)


def _choose_attribute(rows: list[ConllRow], column: int, name: str) -> str | None:
    """Return the name of the attribute that holds a column's tags, or None if it has no such attribute."""
    attributes = find_tag_attributes(row.fields[column] for row in rows if column < len(row.fields))
    if len(attributes) > 1:
        fail_check(
            f"{name} has tags under `{'=` and `'.join(attributes)}=` in column {column + 1}: "
            "remove all but one of these attributes"
        )
    return attributes[0] if attributes else None


def _choose_tag_column(rows: list[ConllRow], width: int, token: int, name: str) -> int:
    """Return the column that tags the outer entities."""
    full = [row for row in rows if len(row.fields) == width]
    values = [{row.fields[column] for row in full} for column in range(width)]
    columns = [column for column in find_tag_columns(rows, width) if column != token]
    if not columns:
        if width - 1 > token and OUTSIDE in values[-1]:  # The labels have no prefixes, as in PERSON.
            return width - 1
        raise AlignerError(
            f"{name}, line {rows[0].line}: no column has tags such as B-PER and O: put a token and its tag "
            "on each line, or name their columns with --columns"
        )
    columns = [column for column in columns if not values[column] & CHUNK_TAGS] or columns
    tagged_lines = {column: {row.line for row in full if row.fields[column] != OUTSIDE} for column in columns}
    # A column that tags only some of the tokens that another tags has nested entities, as in GermEval.
    outer = [one for one in columns if not any(tagged_lines[one] < tagged_lines[other] for other in columns)]
    chosen = outer[0] if token else outer[-1]
    if any(row.fields[other] != row.fields[chosen] for other in outer for row in full):
        fail_check(
            f"{name} has different tags in columns {' and '.join(str(one + 1) for one in outer)}: name the "
            f"token's and the tag's, as in --columns {token + 1},{chosen + 1}"
        )
    return chosen
