"""Tuning the learnt decoder to a user's own gold links."""

from dataclasses import replace

import numpy as np

from bitext.errors import AlignerError, UsageError
from bitext.text import Warn
from ibm.aligning.aiding import aided_decoder, with_similarities
from ibm.aligning.aligner import Aligner
from ibm.aligning.equipping import equipped
from ibm.aligning.gold_text import GoldText
from ibm.aligning.inference import map_inferences
from ibm.aligning.known import within_pairs
from ibm.decoders.examples import Examples, examples_of
from ibm.decoders.learning import Recipe, fitted, logistic, logits
from ibm.decoders.learnt import AidedTuning, Learnt, Tuning
from ibm.decoders.network import Network
from ibm.encoder.choice import Encoder, identity_of
from ibm.engine.arrays import Flags
from ibm.engine.lattice import usable_pairs
from ibm.engine.threads import Threads
from ibm.evidence.batch import AnnotatedShard
from ibm.evidence.forms import WordForms
from ibm.models.stage import Stage
from ibm.state.parameters import Parameters
from symmetrize.links import MarkedLinks

_FOLDS = 5
_RECIPE = Recipe(steps=500, rate=0.006, decay=2, rows=256, noise=0.17)
_MOST_STEPS = 3000


def examples_in(aligner: Aligner, shard: AnnotatedShard, gold: MarkedLinks, threads: Threads) -> Examples:
    """The gold goes line by line with the shard."""
    decoder = aided_decoder(aligner.parameters) if shard.similarities else aligner.parameters.decoder
    assert isinstance(decoder, Learnt)
    parts = map_inferences(
        lambda inference, lines, workspace: examples_of(decoder, inference, lines, gold, workspace),
        aligner.parameters,
        aligner.evidence(threads),
        [(shard, usable_pairs(shard.words))],
        threads,
    )
    return Examples.joined(parts)


def check_tunable(stage: Stage, direction: str) -> None:
    if not stage.has_learnt_decoder or direction != "both":
        raise UsageError(
            "--tune adapts the learnt decoder, which needs both directions of a model that ends in "
            "joint-HMM: use the default schedule, without --direction"
        )


def labelled_lines(text: GoldText) -> Flags:
    """The gold's lines that tuning learns from. It refuses gold that cannot serve, and needs no model."""
    lengths = np.array([[len(side) for side in pair] for pair in text.block.tokens()], np.int64)
    links = within_pairs(text.gold.links.possible, list(lengths.T), text.gold.name, text.lines)
    is_labelled = np.diff(links.starts) > 0
    if np.count_nonzero(is_labelled) < _FOLDS:
        raise AlignerError(
            f"{text.gold.name} has links for fewer than {_FOLDS} usable pairs, too few to tune on: "
            "give it more, best 100"
        )
    return is_labelled


def _fitted(start: Network, examples: Examples, chosen: np.ndarray) -> Network:
    features, labels = examples.only(chosen).labelled()
    steps = min(max(_RECIPE.steps, 10 * len(labels) // _RECIPE.rows), _MOST_STEPS)  # About ten passes.
    return fitted(start, start, features, labels, _RECIPE._replace(steps=steps)) if len(labels) else start


def tuned_network(
    start: Network, examples: Examples, sure: np.ndarray, threshold: float
) -> tuple[Network, Tuning]:
    """`sure` has the number of sure links of each gold line. The start is kept unless tuning helps."""
    lines, pair = np.unique(examples.lines, return_inverse=True)
    held_out = np.empty(len(pair), np.float32)
    for fold in range(min(_FOLDS, len(lines))):
        is_held = pair % _FOLDS == fold
        held_out[is_held] = logits(_fitted(start, examples, ~is_held), examples.features[is_held])
    before, after = (
        examples.aer(logistic(found) >= threshold, int(sure[lines].sum()))
        for found in (logits(start, examples.features), held_out)
    )
    network = _fitted(start, examples, np.ones(len(pair), np.bool_)) if after < before else start
    return network, Tuning(len(lines), before, after)


def tuned(
    aligner: Aligner, text: GoldText, threads: Threads, warn: Warn, encoder: Encoder | None = None
) -> Parameters:
    """A gold line with no link is taken for one that was not labelled.

    With an encoder, both networks are tuned: the one for runs with it, and the one for runs without.
    """
    parameters, gold = aligner.parameters, text.gold.links
    check_tunable(parameters.stage, parameters.settings.direction)
    (shard,) = aligner.shards([text.block])
    is_labelled = labelled_lines(text)
    text.doubt(aligner.align(shard, aligner.request(), threads).links, warn)
    if not isinstance(parameters.decoder, Learnt):  # An older model has only this text to show its habits.
        parameters = equipped(parameters, WordForms.of(parameters.vocabularies), [shard], threads)
        aligner = Aligner(parameters)
    decoder = parameters.decoder
    assert isinstance(decoder, Learnt)

    def fit(start: Learnt, shard: AnnotatedShard) -> tuple[Network, Tuning]:
        examples = examples_in(aligner, shard, gold, threads)
        examples = examples.only(is_labelled[examples.lines])
        return tuned_network(start.network, examples, np.diff(gold.sure.starts), start.threshold)

    (network, tuning), aided = fit(decoder, shard), None
    if encoder is not None:
        aided_network, aided_tuning = fit(
            aided_decoder(parameters), with_similarities(shard, encoder, threads)
        )
        aided = AidedTuning(aided_network, identity_of(encoder), aided_tuning)
    return replace(parameters, decoder=replace(decoder, network=network, tuning=tuning, aided=aided))
