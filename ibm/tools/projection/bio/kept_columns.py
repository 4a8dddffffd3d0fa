"""Write tags into a CoNLL target, and keep its comments and all its other columns.

The tags replace those that the target has. Otherwise they become an attribute in CoNLL-U's last column, or in
any other file a new last column.
"""

from typing import NamedTuple

from ibm.tools.projection.bio.attributes import find_tag_attributes, set_tag
from ibm.tools.projection.bio.conll import ConllColumns, ConllRow, ConllSentence, find_tag_columns
from ibm.tools.projection.bio.schemes import CHUNK_TAGS, OUTSIDE, has_prefix_and_label

_NEW_ATTRIBUTE = "NE"
_NO_VALUE = "_"


class TagColumn(NamedTuple):
    """Where a target's tags go.

    Attributes:
        number: The column, counted from 0. It is None for a new one, after each row's last.
        attribute: The tag's name, if the column holds attributes.
        width: The usual number of columns before a new one. A shorter row is filled up to it.
    """

    number: int | None
    attribute: str | None = None
    width: int = 0

    def add_tag(self, row: ConllRow, tag: str) -> list[str]:
        """Return a row's fields with a tag."""
        if self.number is None:
            return [*row.fields, *[_NO_VALUE] * (self.width - len(row.fields)), tag]
        fields = row.fields + [_NO_VALUE] * (self.number + 1 - len(row.fields))
        fields[self.number] = (
            tag if self.attribute is None else set_tag(fields[self.number], self.attribute, tag)
        )
        return fields


def _are_entity_tags(values: set[str]) -> bool:
    """Say whether tags are neither those of chunks, nor parts of speech such as a lone S."""
    return CHUNK_TAGS.isdisjoint(values) and (OUTSIDE in values or any(map(has_prefix_and_label, values)))


def choose_tag_column(sentences: list[ConllSentence], columns: ConllColumns) -> TagColumn:
    """Find the tags' place from a target's first sentences. Of several columns of tags, none is replaced."""
    rows = [row for sentence in sentences for row in sentence.rows if len(row.fields) == columns.width]
    last = columns.width - 1
    if columns.is_conllu:
        attributes = find_tag_attributes(row.fields[last] for row in rows)
        if len(attributes) == 1:
            return TagColumn(last, attributes[0])
    values = {
        number: {row.fields[number] for row in rows} for number in find_tag_columns(rows, columns.width)
    }
    tagged = [number for number in values if number != columns.token and _are_entity_tags(values[number])]
    if len(tagged) == 1:
        return TagColumn(tagged[0])
    return TagColumn(last, _NEW_ATTRIBUTE) if columns.is_conllu else TagColumn(None, width=columns.width)


class KeptSentence(NamedTuple):
    """A target as it was read, with the rows that hold its words, and any new separator."""

    sentence: ConllSentence
    word_rows: list[ConllRow]
    column: TagColumn
    separator: str | None

    def format(self, tags: list[str]) -> str:
        """Write it with a tag for each word, and a blank line after it."""
        words = {row.line: (row, tag) for row, tag in zip(self.word_rows, tags, strict=True)}
        lines = list(self.sentence.preamble)
        for row in self.sentence.rows:
            fields = row.fields
            if row.line in words or self.column.number is None:
                fields = self.column.add_tag(*words.get(row.line, (row, OUTSIDE)))
            separator = self.separator or row.separator
            if separator == " ":  # Readers would take a token's own space for the end of the column.
                fields = [field.replace(" ", "\N{NO-BREAK SPACE}") for field in fields]
            lines.append(separator.join(fields))
        return "\n".join([*lines, "", ""])
