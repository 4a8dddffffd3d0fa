"""Link the words of the beads that have been found so far, by training the word aligner on their stems."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ibm.alignment.request import AlignmentRequest
from ibm.api import train_keeping_text
from ibm.options import POSTERIOR, Options
from ibm.tools.sentences.band import Path
from ibm.tools.sentences.sides import Side
from ibm_base.runtime.arrays import Booleans, Doubles, Longs
from ibm_base.runtime.checks import no_checks
from ibm_base.runtime.warning_log import warnings_to
from ibm_base.text.blocks import escape_token, group_into_blocks
from ibm_base.text.parallel_text import TextInBlocks

_MIN_LINK_PROBABILITY = 0.05
_LONGEST_PAIR = 400  # A bead with more tokens on a side is not learnt from.


class BeadLinks(NamedTuple):
    """The word links of the distinct beads that were trained on, which are called pairs here.

    A bead that repeats another is the same pair, so the two cannot vouch for each other.

    Attributes:
        sentence_pairs: For each side, each sentence's pair, or -1.
        is_counted: For each side, whether each sentence is in the first bead of its pair.
        pairs: Each link's pair.
        stems: For each side, each link's stem.
        probabilities: Each link's probability.
    """

    sentence_pairs: Sequence[Longs]
    is_counted: Sequence[Booleans]
    pairs: Longs
    stems: Sequence[Longs]
    probabilities: Doubles


def leave_unlinked(sides: Sequence[Side]) -> BeadLinks:
    """Return the links of no beads."""
    nothing = np.zeros(0, np.int64)
    no_pairs = [np.full(len(side), -1) for side in sides]
    return BeadLinks(no_pairs, [pairs >= 0 for pairs in no_pairs], nothing, [nothing, nothing], np.zeros(0))


def _list_two_sided_beads(paths: Sequence[Path]) -> Iterator[tuple[slice, slice]]:
    """Yield each bead's source sentences and target sentences."""
    for path in paths:
        sources, targets = path.sources.tolist(), path.targets.tolist()
        for step in np.flatnonzero(path.is_two_sided).tolist():
            yield slice(sources[step], sources[step + 1]), slice(targets[step], targets[step + 1])


def _spell_sentences(side: Side) -> list[bytes]:
    """Return each sentence's stems, with a space after each."""
    spellings = np.array([escape_token(stem) + b" " for stem in side.stems.words], object)
    tokens, starts = spellings[side.sentences.words].tolist(), side.sentences.starts.tolist()
    return [b"".join(tokens[first:end]) for first, end in itertools.pairwise(starts)]


def link_beads(
    sides: Sequence[Side], paths: Sequence[Path], schedule: str, threads: int, report: Callable[[float], None]
) -> BeadLinks:
    """Train the word aligner on the two-sided beads of the paths, and return its links.

    Args:
        sides: The source's and the target's sentences.
        paths: Each document's beads.
        schedule: The stages to train.
        threads: The number of threads.
        report: Is told the share of training that is done.
    """
    links, spelt = leave_unlinked(sides), [_spell_sentences(side) for side in sides]
    pair_numbers: dict[tuple[bytes, bytes], int] = {}
    first_sentences: list[tuple[int, int]] = []
    for source, target in _list_two_sided_beads(paths):
        text = b"".join(spelt[0][source]), b"".join(spelt[1][target])
        if all(0 < side.count(b" ") <= _LONGEST_PAIR for side in text):
            pair = pair_numbers.setdefault(text, len(pair_numbers))
            links.sentence_pairs[0][source] = links.sentence_pairs[1][target] = pair
            if pair == len(first_sentences):
                first_sentences.append((source.start, target.start))
                links.is_counted[0][source] = links.is_counted[1][target] = True
    if not pair_numbers:
        return links

    options = Options(schedule=schedule, threads=threads, max_length=_LONGEST_PAIR)
    request = AlignmentRequest((0, 1), POSTERIOR, _MIN_LINK_PROBABILITY, link_posteriors=True)
    blocks = TextInBlocks(group_into_blocks(pair_numbers))
    with (
        no_checks(),  # The checks and the warnings would be about a text that the user never sees.
        warnings_to(lambda _: None),
        train_keeping_text(blocks, options, None, lambda progress: report(progress.done)) as trained,
    ):
        parts = [
            (np.diff(found.links.starts), found.links.source, found.links.target, found.link_posteriors)
            for _, found in trained.text.align(request)
        ]
    link_counts, *positions, probabilities = map(np.concatenate, zip(*parts, strict=True))
    pairs = np.repeat(np.arange(len(link_counts)), link_counts)
    stems = [
        side.sentences.words[side.sentences.starts[firsts][pairs] + own_positions].astype(np.int64)
        for side, firsts, own_positions in zip(sides, np.transpose(first_sentences), positions, strict=True)
    ]
    return links._replace(pairs=pairs, stems=stems, probabilities=probabilities.astype(np.float64))
