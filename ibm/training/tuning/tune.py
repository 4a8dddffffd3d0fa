"""Tune the link classifier to a user's own gold links.

Gold sets differ in their conventions, such as whether an article is linked. Tuning adapts the classifier to
them, and leaves the alignment model's tables as they are. This module turns the gold into examples and keeps
the model's records; `cross_validation.py` does the learning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ibm.alignment.aligner import ShardAligner
from ibm.alignment.inference import map_inferences
from ibm.alignment.with_encoder import add_similarities, choose_encoder_classifier, choose_vector_map
from ibm.classifier.encoder.choice import Encoder, identify_encoder
from ibm.classifier.examples import Examples, label_candidates
from ibm.classifier.link_classifier import EncoderTuning, LinkClassifier
from ibm.classifier.words.examples import label_pairs
from ibm.classifier.words.weights import WordNetwork
from ibm.models.emissions.batch import AnnotatedShard
from ibm.models.emissions.word_shapes import WordShapes
from ibm.models.stage import Stage
from ibm.options import Progress
from ibm.storage.ledger import Ledger
from ibm.storage.migrations.unrecorded_gold import count_unrecorded_tuning_pairs
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import find_usable_pairs
from ibm.training.attach_classifier import attach_classifier
from ibm.training.small_corpus import choose_shipped_network
from ibm.training.tuning.cross_validation import FOLDS, LabelledGold, assign_folds, choose_tuning
from ibm.training.tuning.gold_text import GoldText
from ibm.training.tuning.other_tokens import pick_lines
from ibm.training.tuning.seen_gold import hash_pairs_by_spelling, leave_out_taught
from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warn
from ibm_base.text.words.vocabulary import Vocabulary
from symmetrize.formats.parsing import plural
from symmetrize.links import MarkedLinks, take_lines


def tune_classifier(
    aligner: ShardAligner,
    text: GoldText,
    threads: Threads,
    encoder: Encoder | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
) -> Parameters:
    """Return a model's parameters with its link classifier tuned to some gold.

    Args:
        aligner: The model.
        text: The gold and its pairs. A line with no link is taken for one that was not labelled.
        threads: The threads to work on.
        encoder: If it is given, the classifier for runs with this encoder is tuned too.
        on_progress: Is called with the share of the tuning that is done.

    Raises:
        UsageError: The model cannot have a link classifier.
        AlignerError: The gold is too small, or does not fit its pairs.
    """
    parameters = aligner.parameters
    check_tunable(parameters.stage, parameters.settings.direction)
    if text.is_left_out is None:  # Training has already done this for its own --tune.
        text = select_tuning_gold(text, parameters.vocabularies, parameters.ledger, parameters)
    (shard,) = aligner.shards([text.block])
    text.check_against(aligner.align(shard, aligner.request(), threads).links)
    is_labelled, keys = text.is_labelled, hash_pairs_by_spelling(text, parameters.vocabularies)

    if isinstance(parameters.classifier, LinkClassifier):
        if encoder is None and (earlier := parameters.classifier.encoder_tuning):
            warn(
                f"the model was tuned with the encoder {earlier.encoder[0]}, and tuning without one leaves "
                "that part out of the result: give --encoder to tune it too"
            )
        parameters = _forget_tuning_if_seen(parameters, keys[is_labelled], text.gold.name)
    else:  # A model that was saved without a classifier has only this text to give it word statistics.
        parameters = attach_classifier(parameters, WordShapes.of(parameters.vocabularies), [shard], threads)
    if parameters is not aligner.parameters:
        aligner = ShardAligner(parameters)

    lines = np.flatnonzero(is_labelled)
    (shard,) = aligner.shards([pick_lines([text.block], lines)])
    gold = text.gold.links.apply(lambda links: take_lines(links, lines))
    tuned = _Tuner(aligner, gold, assign_folds(keys[lines]), threads, on_progress).tune(shard, encoder)
    ledger = parameters.ledger
    if tuned.encoder_tuning or (tuned.tuning and tuned.tuning.aer_after < tuned.tuning.aer_before):
        ledger = ledger._replace(tuned=np.union1d(ledger.tuned, keys[lines]))
    return replace(parameters, classifier=tuned, ledger=ledger)


@dataclass
class _Tuner:
    """Tunes a model's classifiers on gold whose every line is labelled."""

    aligner: ShardAligner
    gold: MarkedLinks
    folds: Longs  # By line.
    threads: Threads
    on_progress: Callable[[Progress], None]

    def tune(self, shard: AnnotatedShard, encoder: Encoder | None) -> LinkClassifier:
        """Return the classifier, tuned for runs without an encoder, and also for runs with this one."""
        parameters = self.aligner.parameters
        assert isinstance(parameters.classifier, LinkClassifier)
        steps = 1 if encoder is None else 3

        def report(step: int, share: float) -> None:
            self.on_progress(Progress((step + share) / steps, "tuning"))

        tuned = self._tune_one(parameters.classifier, shard, lambda share: report(0, share))
        if encoder is None:
            return replace(tuned, encoder_tuning=None)
        encoded = add_similarities(
            shard, encoder, self.threads, lambda read: report(1, read / shard.lines), lambda vectors: vectors
        )
        start = _choose_encoder_start(parameters, encoder)
        aided = self._tune_one(start, encoded, lambda share: report(2, share))
        assert aided.tuning is not None
        record = EncoderTuning(aided.network, identify_encoder(encoder), aided.tuning, aided.word_network)
        return replace(tuned, encoder_tuning=record)

    def _tune_one(
        self, start: LinkClassifier, shard: AnnotatedShard, report: Callable[[float], None]
    ) -> LinkClassifier:
        aligner, gold, threads = self.aligner, self.gold, self.threads
        batches = map_inferences(
            lambda inference, lines, workspace: label_pairs(start, inference, lines, gold, workspace),
            aligner.parameters,
            aligner.get_emission_model(threads),
            [(shard, np.arange(shard.lines))],
            threads,
        )
        pairs = [pair for batch in batches for pair in batch]
        examples = collect_examples(aligner, shard, gold, threads)
        labelled = LabelledGold(self.folds, examples, pairs, len(gold.sure.source))
        return choose_tuning(start, labelled, threads, report)


def check_tunable(stage: Stage, direction: str) -> None:
    """Raise `UsageError` unless a model with this last stage and --direction has a link classifier."""
    if not stage.has_link_classifier or direction != "both":
        raise UsageError(
            "--tune adapts the link classifier, which needs both directions of a model that ends in "
            "joint-HMM: use the default schedule, without --direction"
        )


def select_tuning_gold(
    text: GoldText, vocabularies: Sequence[Vocabulary], ledger: Ledger, model: Parameters | None
) -> GoldText:
    """Check the gold, and return the part that tuning may learn from. The arguments are `leave_out_taught`'s.

    Training calls this before it starts, since a refusal afterwards would cost the model.

    Raises:
        AlignerError: The gold has too few labelled pairs, or does not fit them.
    """
    text.check_links(vocabularies, is_for_tuning=True)
    if np.count_nonzero(text.is_labelled) < FOLDS:
        raise AlignerError(
            f"{text.gold.name} has links for fewer than {FOLDS} usable pairs, too few to tune on: "
            "give it more, best 100"
        )
    return leave_out_taught(text, vocabularies, ledger, model, FOLDS)


def collect_examples(
    aligner: ShardAligner, shard: AnnotatedShard, gold: MarkedLinks, threads: Threads
) -> Examples:
    """Return the features and the gold label of each candidate link in a shard.

    Args:
        aligner: A model with a link classifier.
        shard: The pairs. If it has an encoder's similarities, the features are those for runs with an
            encoder.
        gold: The gold links, line by line with the shard.
        threads: The threads to work on.
    """
    classifier = (
        choose_encoder_classifier(aligner.parameters) if shard.similarities else aligner.parameters.classifier
    )
    assert isinstance(classifier, LinkClassifier)
    parts = map_inferences(
        lambda inference, lines, workspace: label_candidates(classifier, inference, lines, gold, workspace),
        aligner.parameters,
        aligner.get_emission_model(threads),
        [(shard, find_usable_pairs(shard.words))],
        threads,
    )
    return Examples.concatenate(parts)


def _choose_encoder_start(parameters: Parameters, encoder: Encoder) -> LinkClassifier:
    """Return the classifier to tune for runs with an encoder, without a map of another encoder's vectors."""
    start = choose_encoder_classifier(parameters)
    if start.word_network is None or choose_vector_map(parameters, encoder):
        return start
    keys, layers = start.word_network
    return replace(start, word_network=WordNetwork(keys, layers._replace(encoder=layers.encoder[:, :0])))


def _forget_tuning_if_seen(parameters: Parameters, keys: Longs, gold_name: str) -> Parameters:
    """Go back to the shipped network if the model's own may have been tuned on a pair with one of `keys`.

    No fold could be held out from a network that has seen this gold, so the new tuning replaces the old.
    """
    classifier, ledger = parameters.classifier, parameters.ledger
    assert isinstance(classifier, LinkClassifier)
    if count_unrecorded_tuning_pairs(parameters) is None and not np.isin(keys, ledger.tuned).any():
        return parameters
    if lost := len(np.setdiff1d(ledger.tuned, keys)):
        warn(
            f"the model was tuned on pairs of {gold_name} before, so its tuning starts afresh, "
            f"without the other {plural(lost, 'pair')} of that time"
        )
    untuned = replace(
        classifier,
        network=choose_shipped_network(parameters),
        tuning=None,
        encoder_tuning=None,
        word_network=None,
    )
    return replace(parameters, classifier=untuned, ledger=ledger._replace(tuned=ledger.tuned[:0]))
