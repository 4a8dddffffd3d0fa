"""Link probabilities for annotated pairs: from a model, which may first be trained on those same pairs."""

import contextlib
import itertools
import pickle
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Generic

import numpy as np

from bitext.machine import cpu_count
from bitext.options import TextOptions
from bitext.pairs import blocks_from_tokens
from bitext.scratch import ScratchFile
from bitext.sources import PathLike
from bitext.streams import Warn, ignore
from bitext.text import Pair
from ibm.aligning.fit import checked_for_fit
from ibm.aligning.request import POSTERIOR, Request
from ibm.encoder.choice import Encoder
from ibm.engine.threads import Threads
from ibm.model import Model, aligner_of
from ibm.options.training import Options
from ibm.projection.compounds import Compounds
from symmetrize.projection.pairs import Item, LinkedPair, Sentence, tokenized

_MOST_CELLS = 1 << 23  # of the probabilities that are held at once
_SURROGATE = re.compile("[\ud800-\udfff]")  # JSON can spell half of an emoji, and UTF-8 cannot
_UNALIGNED = np.zeros((0, 0), np.float32)


def _tokens(sentence: Sentence) -> list[str]:
    return sentence._replace(text=_SURROGATE.sub("\ufffd", sentence.text)).tokens()


def token_pairs(blocks: Iterable[list[Item]], tokenize: bool) -> Iterator[Pair]:
    for block in blocks:
        yield from ((_tokens(source), _tokens(target)) for source, target in tokenized(block, tokenize))


class Replay(Generic[Item]):
    """Blocks that may come from a pipe. The first pass keeps them in a temporary file for later ones."""

    def __init__(self, blocks: Iterable[list[Item]], folder: PathLike | None) -> None:
        self._unread = iter(blocks)
        self._file = ScratchFile(folder)
        self._places: list[tuple[int, int]] = []

    def __iter__(self) -> Iterator[list[Item]]:
        for place in self._places:
            yield pickle.loads(self._file.read(*place))
        for block in self._unread:
            data = pickle.dumps(block)
            self._places.append((self._file.size, len(data)))
            self._file.append(data)
            yield block

    def close(self) -> None:
        self._file.close()


class Linker:
    """Aligns the pairs that have something to carry over. `warn` hears if they do not fit the model."""

    def __init__(
        self,
        model: Model,
        encoder: Encoder | None,
        tokenize: bool,
        max_tokens: int,
        compounds: Compounds,
        threads: Threads,
        warn: Warn,
    ) -> None:
        self._aligner = aligner_of(model)
        self._request = Request(self._aligner.request().directions, POSTERIOR, matrices=True, encoder=encoder)
        self._tokenize, self._options = tokenize, TextOptions(max_tokens=max_tokens)
        self._compounds, self._threads, self._warn = compounds, threads, warn

    def link(self, block: list[Item]) -> Iterator[tuple[Item, LinkedPair]]:
        pairs = tokenized([item for item in block if item.needs_links], self._tokenize)
        cells = itertools.accumulate(len(source.offsets) * len(target.offsets) for source, target in pairs)
        groups = itertools.groupby(zip(cells, pairs, strict=True), lambda row: row[0] // _MOST_CELLS)
        linked = (one for _, group in groups for one in self._aligned([pair for _, pair in group]))
        for item in block:
            unaligned = LinkedPair(Sentence(item.source, []), Sentence(item.target, []), _UNALIGNED)
            yield item, next(linked) if item.needs_links else unaligned

    def _aligned(self, pairs: list[tuple[Sentence, Sentence]]) -> list[LinkedPair]:
        words = [(_tokens(source), _tokens(target)) for source, target in pairs]
        blocks = blocks_from_tokens(map(self._compounds.cut, words), self._options)
        blocks = checked_for_fit(blocks, self._aligner.parameters.vocabularies, self._warn)
        self._warn = ignore
        results = self._aligner.stream(self._aligner.shards(blocks), self._request, self._threads)
        matrices = (matrix for _, result in results for matrix in result.matrices)
        rejoined = map(self._compounds.rejoined, matrices, words)
        return [LinkedPair(*pair, matrix) for pair, matrix in zip(pairs, rejoined, strict=True)]


def linked(
    blocks: Iterable[list[Item]],
    model: Model | Callable[[Iterator[Pair]], Model],
    encoder: Encoder | None,
    tokenize: bool,
    max_tokens: int,
    options: Options,
    warn: Warn,
    goes_on: bool = False,
) -> Iterator[Iterator[tuple[Item, LinkedPair]]]:
    """Each block's pairs with their probabilities, by a model or by a function that trains one on them.

    `goes_on` says that the function starts from an earlier model.
    """
    compounds = Compounds()
    with contextlib.ExitStack() as stack:
        if not isinstance(model, Model):
            blocks = stack.enter_context(contextlib.closing(Replay(blocks, options.temp_dir)))
            if next(iter(blocks), None) is None:
                return
            # Each of these knows words only whole.
            if not (goes_on or encoder or options.dictionary or options.links or options.gold):
                compounds = Compounds(token_pairs(blocks, tokenize))
            model, warn = model(map(compounds.cut, token_pairs(blocks, tokenize))), ignore
        threads = stack.enter_context(Threads(options.threads or cpu_count()))
        yield from map(Linker(model, encoder, tokenize, max_tokens, compounds, threads, warn).link, blocks)


def splits_words(tokenize: bool | None, model: Model | None) -> bool:
    """Whether text that comes as tokens goes through the tokenizer: if asked, or else if the model's did."""
    if tokenize is None and model is not None:
        return bool(aligner_of(model).parameters.settings.tokenizer)
    return bool(tokenize)
