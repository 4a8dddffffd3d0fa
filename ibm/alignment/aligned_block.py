"""Hand the results of aligning to a caller, a block of consecutive pairs at a time."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ibm.alignment import writing
from ibm.alignment.aligner import AlignedShards
from ibm.alignment.known_links import KnownLinks, apply_known_links
from ibm.alignment.one_batch import AlignmentResults
from ibm.alignment.request import AlignmentRequest
from ibm.models.emissions.batch import AnnotatedShard
from ibm.options import SINGLE_DIRECTIONS, AlignOptions
from ibm.tables.lattice import FORWARD, sentence_lengths
from ibm_base.runtime.arrays import Doubles, Floats
from ibm_base.runtime.errors import UsageError
from ibm_base.text.blocks import TextBlock
from ibm_base.text.escapes import escape_whitespace_in_block
from symmetrize.formats.giza import format_giza
from symmetrize.links import LinkBlock, format_pharaoh, to_lists

PairLinks = list[tuple[int, int]]  # One pair's links, as sorted (source position, target position).


class AlignedBlock:
    """The results for consecutive pairs of a text. `len(block)` is their number.

    Every method gives one entry or line for each pair. The `format_` methods return the bytes that
    `ibm-align` writes. For Pharaoh links, that is much faster than making Python lists.

    A method raises `UsageError` if the stream's `AlignOptions` did not ask for its result.
    """

    def __init__(
        self,
        shard: AnnotatedShard,
        results: AlignmentResults,
        directions: tuple[int, ...],
        choices: AlignOptions,
    ) -> None:
        self._shard = shard
        self._results = results
        self._directions = directions
        self._choices = choices

    def __len__(self) -> int:
        return self._shard.lines

    def links(self) -> list[PairLinks]:
        """Return each pair's links, as sorted (source position, target position)."""
        self._require("links")
        return to_lists(self._results.links)

    def viterbi_links(self, direction: str) -> list[PairLinks]:
        """Return the "forward" or "reverse" Viterbi links. Both are (source position, target position)."""
        return to_lists(self._get_viterbi(direction))

    def posteriors(self) -> list[Floats]:
        """Return each pair's link probabilities, indexed [source position, target position]."""
        self._require("posteriors")
        return self._results.matrices

    def scores(self) -> Doubles:
        """Return natural log-probabilities per generated word, indexed [pair, direction]."""
        self._require("scores")
        # The forward direction generates the target side, and the reverse generates the source.
        generated_sides = [self._shard.words[1 - direction] for direction in self._directions]
        lengths = np.stack([sentence_lengths(side) for side in generated_sides], axis=1)
        return self._results.log_likelihoods / np.maximum(lengths, 1)

    def tokens(self) -> list[tuple[list[str], list[str]]]:
        """Return each pair's source and target tokens, which are what the positions in links count."""
        self._require("tokens")
        return self._text.tokens()

    def format_links(self) -> bytes:
        """Write the links in the format that `AlignOptions.format` names."""
        self._require("links")
        results = self._results
        match self._choices.format:
            case "jsonl":
                return writing.format_json_lines(self._text, results.links, results.link_posteriors)
            case "words":
                return writing.format_linked_words(self._text, results.links)
            case "giza":
                pairs, scores = (
                    escape_whitespace_in_block(self._text).tokens(),
                    results.viterbi_scores[:, 0].tolist(),
                )
                is_reverse = self._directions != (FORWARD,)
                return format_giza(pairs, results.links, is_reverse, scores, self._text.first_line)
        return results.pharaoh or format_pharaoh(results.links)

    def format_viterbi_links(self, direction: str) -> bytes:
        """Write the "forward" or "reverse" Viterbi links in the Pharaoh format."""
        return format_pharaoh(self._get_viterbi(direction))

    def format_scores(self) -> bytes:
        """Write the scores, with a tab between the directions."""
        return writing.format_score_rows(self.scores())

    def format_tokens(self) -> bytes:
        """Write the tokens as `source ||| target`."""
        self._require("tokens")
        return writing.format_token_pairs(self._text)

    def format_token_sides(self) -> tuple[bytes, bytes]:
        """Write the source's tokens and the target's, for two files."""
        self._require("tokens")
        return writing.format_token_sides(self._text)

    @property
    def _text(self) -> TextBlock:
        assert self._shard.block is not None, "this output needs the words as they were spelt"
        return self._shard.block

    def _require(self, result: str) -> None:
        if not getattr(self._choices, result):
            raise UsageError(f"the stream has no {result}: open it with ibm.AlignOptions({result}=True)")

    def _get_viterbi(self, direction: str) -> LinkBlock:
        if direction not in self._choices.viterbi:
            raise UsageError(
                f"the stream has no {direction!r} Viterbi links: open it with "
                "ibm.AlignOptions(viterbi=('forward', 'reverse')), or with one of the two"
            )
        return self._results.viterbi[SINGLE_DIRECTIONS.index(direction)]


class AlignableText(Protocol):
    """A text with a model to align it: the text that it was just trained on, or a new one."""

    @property
    def known(self) -> KnownLinks | None:
        """The links that the user gave for some of its lines, if any."""

    def align(self, request: AlignmentRequest) -> AlignedShards:
        """Align the text, and yield each shard with its results."""


def align_in_blocks(
    text: AlignableText,
    choices: AlignOptions,
    request: AlignmentRequest,
    progress: Callable[[int], None] | None,
) -> Generator[AlignedBlock, None, None]:
    """Align a text, and yield its results block by block. Every public way to align ends here.

    Args:
        text: The text and its model.
        choices: What the user asked for.
        request: The same, with the model's defaults filled in.
        progress: Is called with the number of pairs that the request's encoder has read so far.
    """
    lines_done = 0
    if progress is not None and request.encoder is not None:
        request = replace(request, progress=lambda lines_of_shard: progress(lines_done + int(lines_of_shard)))
    for shard, results in text.align(request):
        if choices.keep_known and text.known:
            results = apply_known_links(text.known, shard, lines_done, results)
        yield AlignedBlock(shard, results, request.directions, choices)
        lines_done += shard.lines
