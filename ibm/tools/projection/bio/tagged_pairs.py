"""Pair the sentences of a CoNLL file with their translations, and write the translations with their tags."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ibm.tools.projection.bio.conll import (
    DOCUMENT_MARK,
    ConllSentence,
    detect_columns,
    looks_like_conll,
    parse_sentences,
)
from ibm.tools.projection.bio.kept_columns import KeptSentence, choose_tag_column
from ibm.tools.projection.bio.schemes import (
    OUTSIDE,
    Entity,
    TaggingScheme,
    describe_unknown_tag,
    detect_scheme,
    parse_entities,
)
from ibm.tools.projection.pairs import LinkedPair, Loss, Sentence, join_words, split_at_spaces
from ibm.tools.projection.stretches import SpanPlacer
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.warning_log import warn
from ibm_base.text.lines import LineReader, open_lines
from ibm_base.text.plain.input_checks import (
    check_words_are_spaced,
    has_joined_punctuation,
)
from ibm_base.text.tokenizer import token_offsets
from ibm_base.text.validation import LineFaults
from symmetrize.formats.parsing import plural
from symmetrize.formats.reading import refuse_shared_stream

_FEWEST_LINES_CHECKED = 3  # The checks of tokenization see no pattern in fewer lines.


class TaggedPair(NamedTuple):
    """A sentence with entities, and its translation. This is an `AnnotatedPair`.

    Attributes:
        source_words: The source, in the tokens that have tags.
        target_words: The target, in the tokens that are to get them.
        line: The line where the source starts.
        entities: The source's entities.
        scheme: The scheme to write the target's tags in.
        separator: What to write between a token and its tag.
        document_marks: The number of -DOCSTART- lines before the sentence.
        kept: The target's own lines, if the tags are to be written into them.
    """

    source_words: Sentence
    target_words: Sentence
    line: int
    entities: list[Entity]
    scheme: TaggingScheme
    separator: str = " "
    document_marks: int = 0
    kept: KeptSentence | None = None

    @property
    def source(self) -> str:
        """The source's text."""
        return self.source_words.text

    @property
    def target(self) -> str:
        """The target's text."""
        return self.target_words.text

    @property
    def needs_links(self) -> bool:
        """Whether the source has any entity."""
        return bool(self.entities)

    def project(self, pair: LinkedPair, min_confidence: float) -> tuple[list[str], list[Loss]]:
        """Return the target's tags and the losses. The links may count other tokens, such as characters."""
        source, target = self.source_words, self.target_words
        spans = [(source.offsets[start][0], source.offsets[end - 1][1]) for start, end, _ in self.entities]
        stretches = SpanPlacer(pair.retokenize(source, target), min_confidence).place_apart(spans)
        placed, losses = [], []
        for entity, (start, end), found in zip(self.entities, spans, stretches, strict=True):
            if isinstance(found, str):
                losses.append(Loss(entity.label, source.text[start:end], reason=found))
            else:
                placed.append(Entity(*target.find_tokens(found.start, found.end), entity.label))
        return self.scheme.write_tags(placed, len(target.offsets)), losses


def format_conll(pair: TaggedPair, tags: list[str]) -> str:
    """Write the target's tokens with these tags, after any document marks and before a blank line."""
    if pair.kept is not None:
        return pair.kept.format(tags)
    tokens = pair.target_words.tokens()
    if pair.separator == " ":  # Readers would take a token's own space for the end of the column.
        tokens = [token.replace(" ", "\N{NO-BREAK SPACE}") for token in tokens]
    rows = [f"{token}{pair.separator}{tag}\n" for token, tag in zip(tokens, tags, strict=True)]
    return f"{DOCUMENT_MARK}{pair.separator}{OUTSIDE}\n\n" * pair.document_marks + "".join(rows) + "\n"


@dataclass(frozen=True)
class BioOptions:
    """How to read the two files, and how to write the result. None follows what the files show.

    Attributes:
        columns: The source's columns of the token and the tag, counted from 1.
        scheme: The name of the tagging scheme to write.
        target_format: "conll" or "lines".
        tokenize: Whether the target's lines are raw text.
        has_ready_links: Whether links count the target's words, which must then stay as they are.
        encoding: The files' encoding.
        separator: What to write between a token and its tag.
        keep_columns: Whether to write the tags into the target's own lines, which must be CoNLL.
    """

    columns: tuple[int, int] | None = None
    scheme: str | None = None
    target_format: str | None = None
    tokenize: bool | None = None
    has_ready_links: bool = False
    encoding: str | None = None
    separator: str | None = None
    keep_columns: bool = False


class _Translation(NamedTuple):
    words: Sentence
    kept: KeptSentence | None = None


def read_bio(source: PathLike, target: PathLike, options: BioOptions) -> Iterator[list[TaggedPair]]:
    """Read a CoNLL file and its translation, and yield blocks of pairs.

    Raises:
        AlignerError: A file cannot be read, or the two have different numbers of sentences.
    """
    refuse_shared_stream(source, target)
    with (
        open_lines(source, options.encoding) as source_file,
        open_lines(target, options.encoding) as target_file,
    ):
        source_file.source.partner, target_file.source.partner = target_file.source, source_file.source
        name = source_file.name
        source_blocks = _parse_conll(next(source_file, b""), source_file)
        targets = _read_targets(target_file, options)
        builder, faults = None, LineFaults(strict=False)
        source_count = target_count = 0
        for sentences in source_blocks:
            builder = builder or _TaggedPairBuilder(name, sentences, options)
            translations = list(itertools.islice(targets, len(sentences)))
            source_count += len(sentences)
            target_count += len(translations)
            if len(translations) < len(sentences):
                break
            for sentence, translation in zip(sentences, translations, strict=True):
                if not translation.words.offsets:
                    faults.add(name, sentence.rows[0].line, "an empty translation, which CoNLL leaves out")
            yield builder.build_pairs(sentences, translations)

        # Count what is left of either file. Blank lines at the very end are no sentences.
        source_count += sum(map(len, source_blocks))
        target_count += max((n for n, target in enumerate(targets, 1) if target.words.offsets), default=0)
        if source_count != target_count:
            raise AlignerError(
                f"{name} has {plural(source_count, 'sentence')} but {target_file.name} has {target_count:,}: "
                "they must match one by one; if the target was misread, give --target-format conll or lines"
            )
        if faults.total:
            warn(f"{name}: {faults.describe()}")


def _parse_conll(first: bytes, reader: LineReader) -> Iterator[list[ConllSentence]]:
    """Yield blocks of the sentences of an input whose first block has been read.

    The first sentences settle the columns. A short file's last one ends only with the file, so that end is
    made part of the first block.
    """
    opening = first + next(reader, b"\n") if reader.source.is_file else first
    return parse_sentences(itertools.chain([opening], reader), reader.name)


def _read_targets(reader: LineReader, options: BioOptions) -> Iterator[_Translation]:
    """Yield the sentences of a file that is CoNLL, or that has one on each line."""
    first = next(reader, b"")
    blocks = itertools.chain([first], reader)
    if options.target_format == "conll" or (options.target_format is None and looks_like_conll(first)):
        yield from _read_conll_targets(first, reader, options)
        return
    if options.keep_columns and first:
        raise UsageError(f"{reader.name} has a sentence on each line, and no columns: drop --keep-columns")
    is_raw = options.tokenize is None and _detect_raw_text(first, reader.name, options.has_ready_links)
    for block in blocks:
        for line in block.decode().split("\n")[:-1]:
            if line.startswith(DOCUMENT_MARK):
                continue
            if is_raw:  # The aligner splits at spaces, as it does the source, so the tokens are set apart.
                yield _Translation(join_words(Sentence(line, token_offsets(line)).tokens()))
            else:
                yield _Translation(
                    Sentence(line, token_offsets(line)) if options.tokenize else split_at_spaces(line)
                )


def _read_conll_targets(first: bytes, reader: LineReader, options: BioOptions) -> Iterator[_Translation]:
    columns = tag_column = None
    for sentences in _parse_conll(first, reader):
        columns = columns or detect_columns(sentences, reader.name, has_tags=False)
        tag_column = tag_column or (choose_tag_column(sentences, columns) if options.keep_columns else None)
        for sentence in sentences:
            rows, tokens, _ = columns.read(sentence)
            kept = KeptSentence(sentence, rows, tag_column, options.separator) if tag_column else None
            yield _Translation(join_words(tokens), kept)


def _detect_raw_text(head: bytes, name: str, has_ready_links: bool) -> bool:
    """Say whether the target is to be tokenized, since its first lines have punctuation joined to words.

    Raises:
        CheckError: The lines have no spaces between their words. Or they are raw and the links are ready,
            so that it is unclear which tokens those count.
    """
    if head.count(b"\n") < _FEWEST_LINES_CHECKED:
        head *= _FEWEST_LINES_CHECKED
    if not check_words_are_spaced([head], [name]):
        return not has_ready_links
    is_raw = has_joined_punctuation(head)
    if is_raw and has_ready_links:
        fail_check(
            f"{name} is not tokenized, so punctuation would get the tag of the word that it is joined to: "
            "give --tokenize, with links from `ibm-align --tokenize`, or --no-tokenize to tag the words "
            "between spaces"
        )
    return is_raw and not has_ready_links


class _TaggedPairBuilder:
    """Reads the source's sentences. The first ones settle the columns, and the first entities the scheme."""

    def __init__(self, name: str, first_sentences: list[ConllSentence], options: BioOptions) -> None:
        self._columns = detect_columns(first_sentences, name, has_tags=True, columns=options.columns)
        self._separator = options.separator or self._columns.separator
        self._asked_scheme = options.scheme
        self._source_scheme: TaggingScheme | None = None
        self._scheme: TaggingScheme | None = None  # This is the one to write.

    def build_pairs(self, sentences: list[ConllSentence], targets: list[_Translation]) -> list[TaggedPair]:
        contents = [self._columns.read(sentence) for sentence in sentences]
        if self._scheme is None:
            self._source_scheme = detect_scheme(tags for _, _, tags in contents)
            self._scheme = detect_scheme((tags for _, _, tags in contents), self._asked_scheme)
        scheme, pairs = self._scheme or TaggingScheme(), []
        for sentence, (rows, tokens, tags), target in zip(sentences, contents, targets, strict=True):
            for row, one in zip(rows, tags, strict=True):
                if one != OUTSIDE and (problem := describe_unknown_tag(one, self._source_scheme or scheme)):
                    raise AlignerError(f"{self._columns.name}, line {row.line}: {problem}")
            if not self._asked_scheme and (tag := scheme.find_foreign_tag(tags)) is not None:
                raise AlignerError(
                    f"{self._columns.name}, line {rows[tags.index(tag)].line}: {tag!r} is not a tag of "
                    f"{scheme.name}, which the file starts with: mend it, or name the scheme with --scheme"
                )
            source, line, entities = join_words(tokens), sentence.rows[0].line, parse_entities(tags)
            pairs.append(
                TaggedPair(
                    source,
                    target.words,
                    line,
                    entities,
                    scheme,
                    self._separator,
                    sentence.document_marks,
                    target.kept,
                )
            )
        return pairs
