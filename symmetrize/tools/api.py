"""The public functions of the tools that need only links and their text.

Most of them take the same first two arguments:

- `links` is the path of a file of links, or a list of (source, target) positions for each sentence pair.
- `text` is `ibm.Files`, the path of a file with both sides, pairs of token lists, or `TextArguments`. It may
  be left out if the links are ibm-align's JSON lines.

They raise `UsageError` for a bad argument, `AlignerError` for links that do not fit their text, and
`CheckError` for input that looks like a mistake.

A `stream_` function yields the bytes that its command writes, in pieces of whole lines, and reads nothing
until the first piece is asked for. numpy and numba load with the first call, not with this module.
"""

import itertools
import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.outputs import open_output
from ibm_base.runtime.sizes import parse_size
from ibm_base.runtime.suffixes import check_suffix, choose_format, detect_format_from_suffix
from ibm_base.runtime.warning_log import issues_user_warnings
from ibm_base.text.options import DEFAULT_MAX_TOKENS, USER_OPTIONS, TextOptions
from ibm_base.text.origins import detect_languages_in_paths
from ibm_base.text.parallel_text import Files
from symmetrize.inputs import (
    Links,
    TextArguments,
    TextInput,
    as_arguments,
    list_input_paths,
    read_linked_text,
)
from symmetrize.tools.results import Example, Glossary, LexiconEntry, PhrasePair, Term, Translation
from symmetrize.tools.subwords import SCHEME_EXAMPLES

if TYPE_CHECKING:
    from symmetrize.formats.linked_text import LinkedText
    from symmetrize.links import MarkedLinks
    from symmetrize.tools.phrases.budget import PhraseOptions

__all__ = [
    "DEFAULT_EXAMPLES",
    "DEFAULT_PHRASE_LENGTH",
    "DEFAULT_TERM_COUNT",
    "DEFAULT_TERM_LENGTH",
    "GLOSSARY_FORMATS",
    "LEXICON_FORMATS",
    "SCHEME_EXAMPLES",
    "Example",
    "Glossary",
    "LexiconEntry",
    "PhrasePair",
    "Term",
    "TextArguments",
    "Translation",
    "choose_glossary_format",
    "find",
    "format_concordance",
    "format_glossary",
    "glossary",
    "lexicon",
    "phrases",
    "remap",
    "stream_lexicon",
    "stream_phrases",
    "stream_remap",
    "write_glossary",
    "write_phrases",
]

LEXICON_FORMATS = ("moses", "tsv")
GLOSSARY_FORMATS = ("csv", "tsv", "tbx", "xlsx")
DEFAULT_PHRASE_LENGTH = 7  # as in Moses
DEFAULT_TERM_COUNT = 3
DEFAULT_TERM_LENGTH = 4
DEFAULT_EXAMPLES = 3
_MAX_TOKENS_IN_A_LINE = 1 << 24  # A line has at most this many bytes.


def _require_positive(**arguments: object) -> None:
    for name, value in arguments.items():
        if not isinstance(value, numbers.Integral) or int(value) < 1:
            raise UsageError(f"{name} takes a whole number of 1 or more, not {value!r}")


def _require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise UsageError(f"{name} takes {' or '.join(map(repr, choices))}, not {value!r}")


def _allow_long_pairs(text: TextInput) -> TextInput:
    """Lift the default limit on a pair's tokens, for a tool whose cost is only linear in their number."""
    files = as_arguments(text)
    if files is None or files.options.max_tokens != DEFAULT_MAX_TOKENS:
        return text
    options = replace(files.options, max_tokens=_MAX_TOKENS_IN_A_LINE)
    if isinstance(text, TextArguments):
        return replace(text, options=options)
    return Files(*files.paths, **{name: getattr(options, name) for name in USER_OPTIONS})


def lexicon(
    links: Links,
    text: TextInput = None,
    *,
    direction: str = "forward",
    top: int | None = None,
    min_probability: float = 0.0,
) -> Iterator[LexiconEntry]:
    """Estimate word translation probabilities by the relative frequency of links, as Moses does.

    A word without a link counts once with NULL. Dropping entries does not renormalise the others.

    Args:
        links: The links.
        text: Their text.
        direction: "forward" for P(target | source), or "reverse" for P(source | target).
        top: Keep only this many translations of each word.
        min_probability: Drop the entries below this.

    Returns:
        The entries, sorted by the given word, and then with its most probable translation first.

    >>> next(lexicon([[(0, 0)]], [(["cat"], ["chat"])]))
    LexiconEntry(source='cat', target='chat', probability=1.0, links=1)
    """
    return itertools.chain.from_iterable(_count_lexicon(links, text, direction, top, min_probability))


def stream_lexicon(
    links: Links,
    text: TextInput = None,
    *,
    direction: str = "forward",
    top: int | None = None,
    min_probability: float = 0.0,
    format: str = "moses",
    counts: bool = False,
) -> Iterator[bytes]:
    """Yield the table that `ibm-sym lexicon` writes. The first five arguments are those of `lexicon`.

    Args:
        format: "moses" for `target source probability`, or "tsv" for source, target and probability.
        counts: Whether each entry's number of links is a fourth field.
    """
    from symmetrize.tools.lexicon import format_entries

    _require_choice("format", format, LEXICON_FORMATS)
    batches = _count_lexicon(links, text, direction, top, min_probability)
    return (format_entries(batch, format, counts) for batch in batches)


@issues_user_warnings
def _count_lexicon(
    links: Links, text: TextInput, direction: str, top: int | None, min_probability: float
) -> Iterator[list[LexiconEntry]]:
    """Check the arguments at once, and return batches of entries that are counted when first asked for."""
    from symmetrize.tools.lexicon import count_links, rank_entries

    _require_choice("direction", direction, ("forward", "reverse"))
    if top is not None:
        _require_positive(top=top)
    if not isinstance(min_probability, int | float) or not 0 <= min_probability <= 1:
        raise UsageError(f"min_probability takes a number from 0 to 1, not {min_probability!r}")

    def count() -> Iterator[list[LexiconEntry]]:
        table = count_links(read_linked_text(links, text))
        yield from rank_entries(table.reversed() if direction == "reverse" else table, top, min_probability)

    return count()


def remap(
    links: PathLike,
    pieces: Files | PathLike | TextArguments,
    *,
    words: Sequence[PathLike] = (),
    to: str = "pieces",
    scheme: str = "auto",
) -> Iterator[list[tuple[int, int]]]:
    """Carry word links onto subword pieces, or piece links back to words.

    Args:
        links: The path of the links.
        pieces: The file or files of the text in pieces, whichever way the links go. Its options apply to
            `words` too, and its `tokenize` applies only to them.
        words: The paths of the same text in words, or in any other tokenization: one file with both sides,
            or the source's and the target's. Without them, the pieces' markers show the words.
        to: What the returned links join, "pieces" or "words". The given links join the other.
        scheme: How the pieces are marked: a key of `SCHEME_EXAMPLES`, or "auto" to detect each side's.

    Returns:
        Each pair's (source, target) links, sure and possible alike, as the files are read.
    """
    from symmetrize.links import to_lists

    blocks = _remap_blocks(links, pieces, words, to, scheme)
    return (line for block in blocks for line in to_lists(block.possible))


def stream_remap(
    links: PathLike,
    pieces: Files | PathLike | TextArguments,
    *,
    words: Sequence[PathLike] = (),
    to: str = "pieces",
    scheme: str = "auto",
) -> Iterator[bytes]:
    """Yield the lines that `ibm-sym remap` writes, where possible links stay marked. See `remap`."""
    from symmetrize.formats.pharaoh import format_marked

    return map(format_marked, _remap_blocks(links, pieces, words, to, scheme))


@issues_user_warnings
def _remap_blocks(
    links: PathLike, pieces: TextInput, words: Sequence[PathLike], to: str, scheme: str
) -> "Iterator[MarkedLinks]":
    from symmetrize.tools.subwords.remap import remap

    _require_choice("to", to, ("pieces", "words"))
    _require_choice("scheme", scheme, ("auto", *SCHEME_EXAMPLES))
    files = as_arguments(pieces)
    if files is None or not list_input_paths(links, None):
        raise UsageError("remap reads files: give the path of the links, and a path or ibm.Files of pieces")
    if isinstance(words, str) or not isinstance(words, Sequence):
        raise UsageError(f"words takes a list of one or two paths, not {words!r}")
    return remap(links, files.paths, words, to == "pieces", scheme, files.options)


def _make_phrase_options(
    max_length: int, min_count: int, memory: int | str | None, temp_dir: PathLike | None, threads: int | None
) -> "PhraseOptions":
    from symmetrize.tools.phrases.budget import PhraseOptions

    threads = cpu_count() if threads is None else threads
    _require_positive(max_length=max_length, min_count=min_count, threads=threads)
    if memory is not None:
        parse_size(memory)  # A bad size is refused before any text is read.
    return PhraseOptions(max_length, min_count, memory, temp_dir, threads)


@issues_user_warnings
def phrases(
    links: Links,
    text: TextInput = None,
    *,
    max_length: int = DEFAULT_PHRASE_LENGTH,
    min_count: int = 1,
    memory: int | str | None = None,
    temp_dir: PathLike | None = None,
    threads: int | None = None,
) -> Iterator[PhrasePair]:
    """Extract every phrase pair that is consistent with the links, and give it Moses's scores.

    Args:
        links: The links.
        text: Their text.
        max_length: The most words on each side of a pair.
        min_count: Drop the pairs that were seen less often. The others keep their scores.
        memory: The memory for the whole process, such as "4G". Beyond it, pairs are sorted on disk. The
            default is 1G, or half of the machine's memory if that is less.
        temp_dir: The folder to sort in, if not the system's temporary one.
        threads: The threads to use. The default is one for each core, and the result does not depend on it.

    Returns:
        The pairs in a phrase table's order, with their words unescaped and their scores unrounded.

    >>> [pair.target for pair in phrases([[(0, 1)]], [(["cat"], ["le", "chat"])])]
    [('chat',), ('le', 'chat')]
    """
    from symmetrize.tools.phrases.table import list_phrase_pairs

    options = _make_phrase_options(max_length, min_count, memory, temp_dir, threads)
    return list_phrase_pairs(read_linked_text(links, text), options)


@issues_user_warnings
def stream_phrases(
    links: Links,
    text: TextInput = None,
    *,
    max_length: int = DEFAULT_PHRASE_LENGTH,
    min_count: int = 1,
    memory: int | str | None = None,
    temp_dir: PathLike | None = None,
    threads: int | None = None,
) -> Iterator[bytes]:
    """Yield the Moses phrase table that `ibm-sym phrases` writes. The arguments are those of `phrases`."""
    from symmetrize.tools.phrases.table import format_phrase_table

    options = _make_phrase_options(max_length, min_count, memory, temp_dir, threads)
    return format_phrase_table(read_linked_text(links, text), options)


@issues_user_warnings
def write_phrases(
    path: PathLike,
    links: Links,
    text: TextInput = None,
    *,
    max_length: int = DEFAULT_PHRASE_LENGTH,
    min_count: int = 1,
    memory: int | str | None = None,
    temp_dir: PathLike | None = None,
    threads: int | None = None,
) -> None:
    """Write a Moses phrase table, compressed as the suffix of `path` says. See `phrases` for the rest."""
    check_suffix(path, ())
    pieces = stream_phrases(
        links,
        text,
        max_length=max_length,
        min_count=min_count,
        memory=memory,
        temp_dir=temp_dir,
        threads=threads,
    )
    with open_output(path, list_input_paths(links, text)) as output:
        for piece in pieces:
            output.write(piece)


@issues_user_warnings
def glossary(
    links: Links,
    text: TextInput = None,
    *,
    min_count: int = DEFAULT_TERM_COUNT,
    max_length: int = DEFAULT_TERM_LENGTH,
    stopwords: PathLike | Iterable[str] | None = None,
) -> Glossary:
    """Extract the source's terms with their translations. The whole text is held in memory.

    Args:
        links: The links.
        text: Their text.
        min_count: Drop the translations that were seen less often.
        max_length: The most words in a term. Its translation may have two more.
        stopwords: Words or phrases that no term may begin or end with, or the path of a file of them. They
            add to the function words that the glossary finds by itself.

    Returns:
        A row for each term and translation, best first. The list's `languages` are the codes that the text
        names, or else those of its options, or else those that end its two files' names.
    """
    from symmetrize.formats.reading import refuse_shared_stream
    from symmetrize.tools.glossary.ranking import make_glossary
    from symmetrize.tools.glossary.stopwords import load_stopwords

    _require_positive(min_count=min_count, max_length=max_length)
    files = as_arguments(text)
    if isinstance(stopwords, str | os.PathLike):
        refuse_shared_stream(stopwords, *list_input_paths(links, text))
    stop_list = (
        set() if stopwords is None else load_stopwords(stopwords, files.options.encoding if files else None)
    )
    terms = Glossary()

    def read_and_note_languages() -> "Iterator[LinkedText]":
        for block in read_linked_text(links, _allow_long_pairs(text), writes_languages=True):
            if terms.languages is None and block.text.origins:
                terms.languages = block.text.origins.languages
            yield block

    terms += make_glossary(read_and_note_languages(), min_count, max_length, stop_list)
    if files and terms.languages is None:
        terms.languages = files.options.languages or detect_languages_in_paths(files.paths)
    return terms


def choose_glossary_format(path: PathLike | None, format: str | None = None) -> str:
    """Return `format` if it is given, or else the one that the path's suffix names, or else "csv".

    Raises:
        UsageError: `format` is not among `GLOSSARY_FORMATS`.
        CheckError: The suffix promises a format that a glossary cannot have.

    >>> choose_glossary_format("terms.xml")
    'tbx'
    """
    if format not in (None, *GLOSSARY_FORMATS):
        raise UsageError(f"the format must be one of {', '.join(GLOSSARY_FORMATS)}, not {format!r}")
    if detect_format_from_suffix(path) == "xml" and format in (None, "tbx"):
        return "tbx"
    return choose_format(path, GLOSSARY_FORMATS, format)


@issues_user_warnings
def format_glossary(
    terms: Iterable[Term], format: str = "csv", languages: tuple[str, str] | None = None
) -> bytes:
    """Return the content of a glossary file.

    Args:
        terms: The rows, such as those from `glossary`.
        format: One of `GLOSSARY_FORMATS`.
        languages: The source's and the target's code, such as ("en", "de"). By default they are those of a
            `Glossary`. TBX warns if it has none.

    >>> format_glossary([Term("cat", "chat", 3, 0.5, "a cat", "un chat")], "tsv").split()[6:10]
    [b'cat', b'chat', b'3', b'0.5000']
    """
    from symmetrize.tools.glossary import writing

    if languages is None and isinstance(terms, Glossary):
        languages = terms.languages
    checked_languages = TextOptions(languages=languages).languages
    return writing.format_glossary(terms, choose_glossary_format(None, format), checked_languages)


@issues_user_warnings
def write_glossary(
    path: PathLike,
    terms: Iterable[Term],
    *,
    format: str | None = None,
    languages: tuple[str, str] | None = None,
) -> None:
    """Write a glossary file, by default in the format that its suffix names. See `format_glossary`."""
    content = format_glossary(terms, choose_glossary_format(path, format), languages)
    with open_output(path) as output:
        output.write(content)


@issues_user_warnings
def find(
    phrase: str,
    links: Links,
    text: TextInput = None,
    *,
    side: str = "source",
    examples: int = DEFAULT_EXAMPLES,
    ignore_accents: bool = False,
) -> list[Translation]:
    r"""Find how a phrase was translated.

    Args:
        phrase: The words to look for. Their letter case is ignored, and they need not be tokenized. `*`
            stands for any part of a word or, between spaces, for any one word. `\*` is an asterisk.
        links: The links.
        text: Their text.
        side: Where to look, "source" or "target".
        examples: The most sentence pairs to keep for each translation.
        ignore_accents: Whether `cafe` and `café` find each other.

    Returns:
        The translations, commonest first. The list is empty if the text lacks the phrase.

    >>> find("Cat", [[(0, 1)]], [(["cat"], ["le", "chat"])])[0].examples[0].target_marks
    [(3, 7)]
    """
    from symmetrize.tools.concordance.matching import PhraseMatcher
    from symmetrize.tools.concordance.search import search

    if not isinstance(phrase, str):
        raise UsageError(f"the phrase must be one string, not {type(phrase).__name__}")
    _require_choice("side", side, ("source", "target"))
    if not isinstance(examples, int) or examples < 0:
        raise UsageError(f"examples takes a whole number of 0 or more, not {examples!r}")
    return search(
        PhraseMatcher(phrase, ignore_accents),
        read_linked_text(links, _allow_long_pairs(text)),
        side,
        examples,
    )


def format_concordance(
    phrase: str,
    translations: Sequence[Translation],
    format: str = "text",
    *,
    limit: int | None = None,
    colour: bool = False,
) -> str:
    """Lay out the results of `find` as `ibm-sym find` does.

    Args:
        phrase: The phrase that was looked for.
        translations: What `find` returned.
        format: "text", or "html" for a page that needs no other file.
        limit: Show only this many translations. The totals still count them all.
        colour: Whether text is highlighted with a terminal's colours, and not with [[brackets]].

    >>> print(format_concordance("cat", [Translation("chat", 2, [])]), end="")
    cat
    2 uses, 1 translation
    2 100%  chat
    """
    from symmetrize.tools.concordance.views import format_page, format_text

    _require_choice("format", format, ("text", "html"))
    if limit is not None:
        _require_positive(limit=limit)
    shown = len(translations) if limit is None else limit
    if format == "html":
        return "".join(format_page(phrase, translations, shown))
    return "".join(format_text(phrase, translations, shown, colour))
