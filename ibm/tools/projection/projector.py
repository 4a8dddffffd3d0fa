"""Project annotations that are in memory: `ibm.Projector` checks a program's data and calls `pipeline`."""

import os
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ibm.classifier.encoder.choice import Encoder
from ibm.model import Model
from ibm.options import Options
from ibm.tools.projection.bio.schemes import (
    TaggingScheme,
    describe_unknown_tag,
    detect_scheme,
    parse_entities,
    resolve_scheme_name,
)
from ibm.tools.projection.bio.tagged_pairs import TaggedPair
from ibm.tools.projection.links.from_model import should_tokenize_words
from ibm.tools.projection.losses import LossCounter
from ibm.tools.projection.markup.linking import link_markup
from ibm.tools.projection.markup.segments import SegmentParser
from ibm.tools.projection.markup.tags import MarkupDialect
from ibm.tools.projection.markup.unit_links import MarkedUnit
from ibm.tools.projection.options import ProjectionOptions, ProjectionProgress, ReadyLinks
from ibm.tools.projection.pairs import AnnotatedPair, LinkedBlock, Projected, Result, join_words
from ibm.tools.projection.pipeline import link_blocks, project_blocks
from ibm.tools.projection.spans import OverwriteCheck, check_offsets, parse_record
from ibm_base.runtime.errors import UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.warning_log import Warn, warnings_to
from ibm_base.text.options import DEFAULT_MAX_TOKENS, TextOptions

_LinksArgument = Iterable[ReadyLinks] | PathLike | None
_INPUT_NAME = "the input"  # Messages use this where they would name a file.


@dataclass(frozen=True)
class Projector:
    """Carries spans, tags or markup from sentences to their translations.

    Each method also takes ready `links`, as a file with a line for each pair or a list for each pair. With
    neither those nor a model, each call trains a model on the pairs that it is given.

    The methods raise `UsageError` for data of the wrong shape, and `CheckError` if the model or the links do
    not fit the text.

    Attributes:
        model: The model to align with.
        options: How to train, and how many threads to use.
        encoder: A pretrained encoder whose evidence is added to the model's.
        tokenize: Whether links count the tokenizer's tokens, or else the words between spaces.
        min_confidence: A span is lost if its place is less sure than this, from 0 to 1.
        max_tokens: A pair with more tokens than this on a side is not aligned, and loses its annotations.
        warn: A function that is given each warning.

    >>> links = [[(0, 0), (1, 2), (2, 1)]]
    >>> Projector().markup([("the <b>red</b> door", "la porte rouge")], links=links)
    [Projected(target='la porte <b>rouge</b>', lost=[])]
    >>> sentence = ["the", "red", "door"], ["O", "B-COLOUR", "O"], ["la", "porte", "rouge"]
    >>> Projector().bio([sentence], links=links)[0].target
    ['O', 'O', 'B-COLOUR']
    """

    model: Model | None = None
    _: KW_ONLY
    options: Options = field(default_factory=Options)
    encoder: Encoder | PathLike | None = None
    tokenize: bool | None = None
    min_confidence: float = 0.0
    max_tokens: int = DEFAULT_MAX_TOKENS
    warn: Warn | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model | None):
            raise UsageError(f"model must be a Model, as ibm.load returns, not {type(self.model).__name__}")
        self._build_options(links=None)  # This checks the other values.

    def spans(
        self, records: Iterable[Mapping[str, Any]], *, links: _LinksArgument = None
    ) -> list[dict[str, Any]]:
        """Copy records that have `source`, `target` and `spans`, with `target_spans` and `lost` added.

        Raises:
            CheckError: A record has something under one of those two keys already.
        """
        with warnings_to(self.warn):
            pairs, overwrite_check = [], OverwriteCheck()
            for number, record in _number_rows(records, "a dictionary"):
                try:
                    pairs.append(parse_record(record, number))
                except ValueError as error:
                    raise UsageError(f"record {number}: {error}") from None
                overwrite_check.add(pairs[-1], f"record {number}")
                check_offsets(pairs[-1], f"record {number}")
            return [result.target for result in self._project(pairs, links, self.tokenize) if result.target]

    def bio(
        self,
        sentences: Iterable[tuple[Sequence[str], Sequence[str], Sequence[str]]],
        *,
        scheme: str | None = None,
        links: _LinksArgument = None,
    ) -> list[Projected[list[str]]]:
        """Return the target's tags for each (source tokens, their tags, target tokens).

        Args:
            scheme: The tagging scheme to write, such as "BILOU". The default is the source's.
        """
        with warnings_to(self.warn):
            rows, shape = [], "(source tokens, a tag for each, target tokens)"
            for number, row in _number_rows(sentences, shape):
                if not _is_tagged_sentence(row):
                    raise UsageError(
                        f"sentence {number} is {reprlib.repr(row)}: give {shape}, as lists of strings"
                    )
                rows.append(row)
            source_scheme = detect_scheme(tags for _, tags, _ in rows) or TaggingScheme()
            for number, (_, tags, _) in enumerate(rows, 1):
                for tag in tags:
                    if problem := describe_unknown_tag(tag, source_scheme):
                        raise UsageError(f"sentence {number}: {problem}")
            scheme_name = scheme and resolve_scheme_name(scheme)
            chosen = detect_scheme((tags for _, tags, _ in rows), scheme_name) or TaggingScheme()
            pairs = [
                TaggedPair(join_words(source), join_words(target), number, parse_entities(tags), chosen)
                for number, (source, tags, target) in enumerate(rows, 1)
            ]
            return self._project(pairs, links, should_tokenize_words(self.tokenize, self.model))

    def markup(
        self, pairs: Iterable[tuple[str, str]], *, links: _LinksArgument = None
    ) -> list[Projected[str]]:
        """Return the target with the source's tags, for each (source with tags, target without).

        A target that has its tags already stays as it is, and the house style is learnt from it.
        """
        with warnings_to(self.warn):
            parser = SegmentParser(_INPUT_NAME, MarkupDialect(tags_split_words=links is None))
            marked = []
            for number, pair in _number_rows(pairs, "(source, target)"):
                if not _is_two_strings(pair):
                    raise UsageError(
                        f"pair {number} is {reprlib.repr(pair)}: give two strings, source and target"
                    )
                marked.append(parser.parse_pair(pair[0], pair[1], number))
            parser.summarize()
            units = [MarkedUnit(pair.source, pair.target, pair.line, [pair]) for pair in marked]
            options, reading = self._build_options(links), self._build_reading(self.tokenize)
            return _collect_results(
                link_markup([units] if units else [], None, options, reading, ProjectionProgress()), options
            )

    def _build_options(self, links: _LinksArgument) -> ProjectionOptions:
        return ProjectionOptions(
            model=self.model,
            links=links,
            training=self.options,
            encoder=self.encoder,
            min_confidence=self.min_confidence,
        )

    def _build_reading(self, tokenize: bool | None) -> TextOptions:
        return TextOptions(tokenize=tokenize, max_tokens=self.max_tokens)

    def _project(
        self, pairs: Sequence[AnnotatedPair[Result]], links: _LinksArgument, tokenize: bool | None
    ) -> list[Projected[Result]]:
        options, reading = self._build_options(links), self._build_reading(tokenize)
        return _collect_results(
            link_blocks([list(pairs)] if pairs else [], options, reading, ProjectionProgress()), options
        )


def _collect_results(
    linked_blocks: Iterable[LinkedBlock[AnnotatedPair[Result]]], options: ProjectionOptions
) -> list[Projected[Result]]:
    counter = LossCounter(_INPUT_NAME)
    blocks = project_blocks(linked_blocks, options, counter, ProjectionProgress())
    results = [result for block in blocks for _, result in block]
    counter.summarize("each result's `lost` lists them")
    return results


def _number_rows(rows: Iterable[Any], shape: str) -> Iterable[tuple[int, Any]]:
    """Number the rows from 1, but refuse a single string or record in place of a list of them."""
    if isinstance(rows, str | os.PathLike | Mapping) or not isinstance(rows, Iterable):
        raise UsageError(f"give a list with {shape} for each pair, not {reprlib.repr(rows)}")
    return enumerate(rows, 1)


def _is_list_of_words(value: object) -> bool:
    if isinstance(value, str) or not isinstance(value, Sequence):
        return False
    return all(isinstance(word, str) and word for word in value)


def _is_tagged_sentence(row: object) -> bool:
    if not (isinstance(row, Sequence) and len(row) == 3 and all(map(_is_list_of_words, row))):
        return False
    source, tags, _ = row
    return len(source) == len(tags)


def _is_two_strings(pair: object) -> bool:
    return isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(side, str) for side in pair)
