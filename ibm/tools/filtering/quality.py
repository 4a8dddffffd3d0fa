"""Rate each pair under a model, and name its likeliest fault.

    quality = 1 / (1 + (the sum of the odds of the faults) ^ (1 / 1.5))

So at a quality of 0.5, a pair is as likely to have a fault as to be good.
"""

import random
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ibm.alignment.aligner import ShardAligner
from ibm.alignment.request import AlignmentRequest
from ibm.classifier.posterior_average import PosteriorAverage
from ibm.models.emissions.batch import AnnotatedShard, LazyShard
from ibm.options import POSTERIOR
from ibm.storage.parameters import Parameters
from ibm.tools.filtering.evidence import count_tokens
from ibm.tools.filtering.faults import FAULTS, compute_log_odds, get_stretch_weights, load_shipped_weights
from ibm.tools.filtering.norms import TextNorms
from ibm.tools.filtering.selection import COPIED, CUT_SHORT, GARBLED, MISMATCHED, PADDED, STUTTERING, UNUSABLE
from ibm.tools.filtering.signals import SignalMeter, Signals
from ibm.tools.filtering.tallies import StretchWeights
from ibm_base.runtime.arrays import Doubles, Ints
from ibm_base.runtime.threads import Threads
from ibm_base.text.blocks import TextBlock, group_into_blocks, split_lines

ReasonCodes = NDArray[np.uint8]  # Indexes into `selection.REASONS`.
Sample = list[tuple[bytes, bytes]]  # Some usable pairs, each as its two lines.

# A quality is a whole number of these steps, so that the one that is printed is the one that is compared.
QUALITY_STEPS = 10**7
_TEMPERATURE = 1.5  # It keeps apart the qualities of very good pairs, and those of very poor ones.
_MAX_LOG_ODDS = 100  # Greater odds are cut to these, so that their sum cannot overflow.
_LINK_THRESHOLD = 0.3  # Doubtful links do no harm, since only those that other pairs have too will count.
_SAMPLE_PAIRS = 2000
# A model of fewer tokens knows so few translations that good pairs lack links too. The odds of the faults
# that rest on links then shrink with its size.
_ENOUGH_TOKENS = 5000

_REASONS = np.array([fault.reason for fault in FAULTS], np.uint8)
_RESTS_ON_LINKS = np.isin(_REASONS, (MISMATCHED, CUT_SHORT, PADDED))
# Of the faults that are likelier than not, a plain one is named before a subtle one. A pair that is copied,
# stuttering or garbled looks mismatched too, so these come first of all.
_PRECEDENCE = np.array(
    [2 if fault.reason in (COPIED, STUTTERING, GARBLED) else 0 if fault.is_subtle else 1 for fault in FAULTS]
)


def sample_evenly(blocks: Iterable[TextBlock], usable_pairs: int) -> Sample:
    """Take some of the usable pairs from all over a text, and shuffle them.

    Text that needs filtering may well start with a run of bad pairs, which says nothing about the rest.
    """
    step, seen = max(1, usable_pairs // _SAMPLE_PAIRS), 0
    sample: Sample = []
    for block in blocks:
        sources, targets = (list(filter(None, split_lines(side))) for side in (block.source, block.target))
        sample += zip(sources[-seen % step :: step], targets[-seen % step :: step], strict=True)
        seen += len(sources)
    random.Random(0).shuffle(sample)
    return sample


class PairExaminer:
    """Aligns a text with a model, and gives each pair's signals.

    Args:
        parameters: The model.
        sample: Pairs that show what is usual in the text.
        weights: The weights by which a stretch is chosen.
        threads: The threads to align on.

    Attributes:
        norms: What is usual in the text.
    """

    def __init__(
        self, parameters: Parameters, sample: Sample, weights: StretchWeights, threads: Threads
    ) -> None:
        # The link classifier would take longer, and tuning it should not change a quality.
        self._aligner = ShardAligner(replace(parameters, classifier=PosteriorAverage()))
        self._weights, self._threads = weights, threads
        shards = list(self._aligner.shards(group_into_blocks(dict.fromkeys(sample))))
        self._meter = SignalMeter(parameters, shards)
        self.norms = TextNorms([signals for _, signals in self._measure(shards)])

    def _measure(self, shards: Iterable[LazyShard]) -> Iterator[tuple[AnnotatedShard, Signals]]:
        request = AlignmentRequest(self._aligner.request().directions, POSTERIOR, _LINK_THRESHOLD)
        for shard, alignment in self._aligner.stream(shards, request, self._threads):
            yield shard, self._meter.measure(shard, alignment.links, self._weights)

    def examine(self, blocks: Iterable[TextBlock]) -> Iterator[tuple[AnnotatedShard, Signals]]:
        """Yield each block of the text as word ids, with all of its signals."""
        for shard, signals in self._measure(self._aligner.lazy_shards(blocks)):
            yield shard, self.norms.add_relative_signals(signals)


def combine_faults(log_odds: Doubles) -> tuple[Ints, ReasonCodes]:
    """Return each pair's quality in `QUALITY_STEPS`, and the reason to give if it is dropped."""
    log_odds = np.minimum(log_odds, _MAX_LOG_ODDS)
    qualities = np.rint(QUALITY_STEPS / (1 + np.exp(log_odds).sum(axis=0) ** (1 / _TEMPERATURE)))
    claims = log_odds + _MAX_LOG_ODDS * _PRECEDENCE[:, np.newaxis] * (log_odds > 0)
    return qualities.astype(np.int32), _REASONS[claims.argmax(axis=0)]


def compute_qualities(
    parameters: Parameters, blocks: Iterable[TextBlock], sample: Sample, threads: Threads
) -> Iterator[tuple[Ints, ReasonCodes]]:
    """Yield, for each block, its lines' qualities in `QUALITY_STEPS` and their likeliest faults."""
    weights = load_shipped_weights()
    examiner = PairExaminer(parameters, sample, get_stretch_weights(weights), threads)
    trust_in_links = min(1, count_tokens(parameters.vocabularies) / _ENOUGH_TOKENS)
    for shard, signals in examiner.examine(blocks):
        log_odds = compute_log_odds(signals, examiner.norms.suspicion, weights)
        log_odds[_RESTS_ON_LINKS] += np.log(trust_in_links)
        qualities, reasons = combine_faults(log_odds)
        is_unusable = np.diff(shard.words.source.starts) == 0
        qualities[is_unusable], reasons[is_unusable] = 0, UNUSABLE
        yield qualities, reasons
