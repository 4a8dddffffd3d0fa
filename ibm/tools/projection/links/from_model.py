"""Get link probabilities from a model, which may first be trained on the very pairs that it will align."""

import contextlib
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ibm.alignment.language_check import check_fit_while_reading
from ibm.alignment.with_encoder import check_tuning_applies, load_encoder
from ibm.api import train
from ibm.classifier.encoder.choice import Encoder
from ibm.model import Model, get_aligner, load
from ibm.tools.projection.link_table import NOT_ALIGNED, tabulate_matrix
from ibm.tools.projection.links.compounds import CompoundSplitter
from ibm.tools.projection.options import ProjectionOptions, ProjectionProgress
from ibm.tools.projection.pairs import AnyPair, LinkedPair, Sentence, split_into_tokens
from ibm.tools.projection.spool import ReplayedBlocks
from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.inputs import PathLike
from ibm_base.text.blocks import TextBlock, join_lines
from ibm_base.text.formats.units import replace_surrogates
from ibm_base.text.options import TOKENIZER, TextOptions
from ibm_base.text.parallel_text import Pair, TextInBlocks
from ibm_base.text.reading import read_token_lists
from ibm_base.text.tokenizer import tokenize_side, tokenize_texts
from ibm_base.text.tokenizer.word_marks import remove_possible_marks

_MOST_CELLS = 1 << 23  # About so many probabilities are held at once, which take 32 MB.
_PAIRS_CHECKED = 1000  # The check that the text fits the model is shown no more pairs than this.


def link_with_model(
    blocks: Iterable[list[AnyPair]],
    options: ProjectionOptions,
    reading: TextOptions,
    progress: ProjectionProgress,
    is_awaited: bool,
) -> Iterator[Iterator[tuple[AnyPair, LinkedPair]]]:
    """Yield each block's pairs with their probabilities, by the options' model or by one trained on them.

    The arguments are those of `pipeline.link_blocks`.

    Raises:
        CheckError: The text or the encoder does not fit the options' model.
    """
    model, encoder = resolve_model(options.model), load_encoder(options.encoder, progress.download)
    start, splitter = resolve_model(options.start), CompoundSplitter()
    tokenizer = "" if reading.tokenize is False else _get_tokenizer(model or start)
    with contextlib.ExitStack() as stack:
        if model is not None:
            check_tuning_applies(get_aligner(model).parameters, encoder)
            blocks = _check_text_fits(blocks, model, tokenizer, is_awaited)
        else:
            blocks = stack.enter_context(
                contextlib.closing(ReplayedBlocks(blocks, options.training.temp_dir))
            )
            if next(iter(blocks), None) is None:  # There is nothing to train on.
                return
            if _can_split_compounds(options):
                splitter = CompoundSplitter(_iterate_token_pairs(blocks, tokenizer))
            pairs = map(splitter.split_pair, _iterate_token_pairs(blocks, tokenizer))
            text = TextInBlocks(read_token_lists(pairs), TextOptions(languages=reading.languages))
            model = train(text, options.training, start=start, encoder=encoder, progress=progress.training)
        linker = _BlockLinker(
            model, encoder, splitter, tokenizer, reading.max_tokens, options.training.threads
        )
        yield from map(linker.link, blocks)


def resolve_model(model: Model | PathLike | None) -> Model | None:
    """Load a model that is given by its path, and return a `Model` or None as it is."""
    return model if isinstance(model, Model | None) else load(model)


def should_tokenize_words(tokenize: bool | None, model: Model | PathLike | None) -> bool:
    """Say whether text that comes as words goes through the tokenizer: as asked, or as the model's did."""
    if tokenize is None and (loaded := resolve_model(model)) is not None:
        return bool(get_aligner(loaded).parameters.settings.tokenizer)
    return bool(tokenize)


def _can_split_compounds(options: ProjectionOptions) -> bool:
    """Say whether training may see parts of words. Each of these inputs knows words only whole."""
    training = options.training
    return not (options.start or options.encoder or training.dictionary or training.links or training.gold)


def _get_tokenizer(model: Model | None) -> str:
    """Return the name of a model's tokenizer, or of the newest if there is no model or it has none."""
    return (model and get_aligner(model).parameters.settings.tokenizer) or TOKENIZER


def _list_tokens(sentence: Sentence, tokenizer: str) -> list[str]:
    """Return a sentence's tokens as a model knows them. With no `tokenizer` they are as written."""
    # JSON can spell half of an emoji, and UTF-8 cannot.
    if tokenizer and remove_possible_marks(sentence.text) != sentence.text:
        return list(map(replace_surrogates, tokenize_texts([sentence.text], tokenizer)[0]))
    return Sentence(replace_surrogates(sentence.text), sentence.offsets).tokens()


def _iterate_token_pairs(blocks: Iterable[list[AnyPair]], tokenizer: str) -> Iterator[Pair]:
    for block in blocks:
        for source, target in split_into_tokens(block, bool(tokenizer), tokenizer):
            yield _list_tokens(source, tokenizer), _list_tokens(target, tokenizer)


@dataclass(frozen=True)
class _BlockLinker:
    """Aligns the pairs that have something to carry over."""

    model: Model
    encoder: Encoder | None
    splitter: CompoundSplitter
    tokenizer: str  # It is empty for the words between spaces.
    max_tokens: int
    threads: int | None

    def link(self, block: list[AnyPair]) -> Iterator[tuple[AnyPair, LinkedPair]]:
        """Yield each pair with its probabilities, which are computed for a group of pairs at a time."""
        needing_links = [pair for pair in block if pair.needs_links]
        to_align = split_into_tokens(needing_links, bool(self.tokenizer), self.tokenizer)
        aligned = itertools.chain.from_iterable(map(self._align, _group_by_cells(to_align)))
        for pair in block:
            if pair.needs_links:
                yield pair, next(aligned)
            else:
                yield pair, LinkedPair(Sentence(pair.source, []), Sentence(pair.target, []), NOT_ALIGNED)

    def _align(self, pairs: list[tuple[Sentence, Sentence]]) -> list[LinkedPair]:
        words = [
            (_list_tokens(source, self.tokenizer), _list_tokens(target, self.tokenizer))
            for source, target in pairs
        ]
        parts = map(self.splitter.split_pair, words)
        blocks = list(read_token_lists(parts, TextOptions(max_tokens=self.max_tokens)))
        # Each group is a call of its own, since one stream would read ahead of a pipe that awaits its answer.
        # Every call checks the model's fit and tuning, but those checks belong to the start of the whole
        # text, where `link_with_model` makes them. Aligning has no other checks or warnings.
        with no_checks():
            matrices = self.model.posteriors(
                TextInBlocks(iter(blocks)),
                encoder=self.encoder,
                threads=self.threads,
                warn=lambda message: None,
            )
        return [
            LinkedPair(source, target, tabulate_matrix(self.splitter.merge_probabilities(matrix, pair_words)))
            for (source, target), pair_words, matrix in zip(pairs, words, matrices, strict=True)
        ]


def _group_by_cells(pairs: list[tuple[Sentence, Sentence]]) -> Iterator[list[tuple[Sentence, Sentence]]]:
    """Yield groups of consecutive pairs, each with about `_MOST_CELLS` possible links."""
    cells_so_far = itertools.accumulate(len(source.offsets) * len(target.offsets) for source, target in pairs)
    for _, group in itertools.groupby(
        zip(cells_so_far, pairs, strict=True), lambda row: row[0] // _MOST_CELLS
    ):
        yield [pair for _, pair in group]


def _join_as_tokens(texts: Iterable[str], tokenizer: str) -> bytes:
    """Return a block's side with the tokens of some texts. They are all tokenized in one call, for speed."""
    side = join_lines(replace_surrogates(" ".join(text.split())).encode() for text in texts)
    return tokenize_side(side, tokenizer) if tokenizer and side else side


def _check_text_fits(
    blocks: Iterable[list[AnyPair]], model: Model, tokenizer: str, is_awaited: bool
) -> Iterator[list[AnyPair]]:
    """Yield the same blocks. Fail a check if their first pairs, annotated or not, do not fit the model."""
    held: deque[list[AnyPair]] = deque()

    def read_first_pairs() -> Iterator[TextBlock]:
        """Yield the tokens of each block, which are none once `_PAIRS_CHECKED` pairs have gone by."""
        pairs_done = 0
        for block in blocks:
            held.append(block)
            pairs = block[: _PAIRS_CHECKED - pairs_done]
            sources = _join_as_tokens((pair.source for pair in pairs), tokenizer)
            targets = _join_as_tokens((pair.target for pair in pairs), tokenizer)
            yield TextBlock(sources, targets, len(pairs), pairs_done + 1, is_awaited=is_awaited)
            pairs_done += len(pairs)

    for _ in check_fit_while_reading(read_first_pairs(), get_aligner(model).parameters.vocabularies):
        yield held.popleft()
