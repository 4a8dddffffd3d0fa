"""The records that the tools return. They need no numpy, so that `import symmetrize` stays quick."""

from typing import NamedTuple


class LexiconEntry(NamedTuple):
    """A line of a lexical table. In the reverse direction, the two sides are exchanged.

    Attributes:
        source: The given word, or "NULL".
        target: Its translation, or "NULL".
        probability: P(target | source).
        links: How often the two words were linked.
    """

    source: str
    target: str
    probability: float
    links: int


class PhrasePair(NamedTuple):
    """A line of a phrase table.

    Attributes:
        source: The words of the source phrase.
        target: The words of the target phrase.
        scores: p(source | target), lex(source | target), p(target | source) and lex(target | source).
        links: The commonest (source, target) links inside the pair.
        counts: How often the target phrase, the source phrase and the pair were extracted.
    """

    source: tuple[str, ...]
    target: tuple[str, ...]
    scores: tuple[float, ...]
    links: list[tuple[int, int]]
    counts: tuple[int, int, int]


class Term(NamedTuple):
    """A row of a glossary. The fields' names are the names of the file's columns.

    Attributes:
        source: The term, in its commonest spelling.
        target: One of its translations.
        count: How often the term had this translation.
        score: From 0 to 1. It is higher for a likelier term, and much lower for its rarer translations.
        source_example: A sentence that has the term.
        target_example: That sentence's translation.
    """

    source: str
    target: str
    count: int  # type: ignore[assignment]  # It hides the tuple's method of that name.
    score: float
    source_example: str
    target_example: str


class Glossary(list[Term]):
    """A list of terms that knows its languages.

    Attributes:
        languages: The source's and the target's code, if the text or its options name them.
    """

    languages: tuple[str, str] | None = None


class Example(NamedTuple):
    """A sentence pair in which `find` met its phrase.

    Attributes:
        line: The pair's number, counted from 1, which is its line in a file of links.
        source: The source sentence, as it was written.
        target: The target sentence, as it was written.
        source_marks: The (start, end) of each stretch of `source` to highlight, as in a slice.
        target_marks: The same for `target`.
        place: Where the user's editor would find the pair, such as "line 83 (pair 21)" in TMX.
    """

    line: int
    source: str
    target: str
    source_marks: list[tuple[int, int]]
    target_marks: list[tuple[int, int]]
    place: str = ""


class Translation(NamedTuple):
    """One way in which the phrase that `find` looked for was translated.

    Attributes:
        text: The translation in its commonest spelling, with … between words that stand apart. It is empty
            for the uses that have no link.
        count: How often the phrase had this translation.
        examples: The first pairs that show it.
    """

    text: str
    count: int  # type: ignore[assignment]  # It hides the tuple's method of that name.
    examples: list[Example]
