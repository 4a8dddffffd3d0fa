"""Give a trained model its link classifier, by measuring how its words tend to be linked."""

from collections.abc import Iterable
from dataclasses import replace

from ibm.alignment.inference import map_inferences
from ibm.classifier.interface import Inference
from ibm.classifier.link_classifier import LinkClassifier
from ibm.classifier.word_statistics import add_token_statistics, create_word_statistics, measure_tokens
from ibm.models.emissions.batch import AnnotatedShard
from ibm.models.emissions.fill import EmissionModel
from ibm.models.emissions.word_shapes import WordShapes
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import find_usable_pairs
from ibm.training.small_corpus import choose_shipped_network, is_large
from ibm_base.runtime.arrays import Floats, Ints
from ibm_base.runtime.threads import Threads

# The size of the sample, in cells: a cell is a source and a target word of one pair. The statistics that
# matter are those of common words, which a sample of this size shows well.
STATISTICS_SAMPLE_CELLS = 3_000_000


def can_attach_classifier(parameters: Parameters) -> bool:
    """Say whether a model can have a link classifier: its last stage must suit one, in both directions."""
    return parameters.stage.has_link_classifier and all(parameters.tables)


def _measure_batch(inference: Inference, *_: object) -> list[tuple[Ints, Floats]]:
    """Return, for the source and then the target, each token's word and its row of statistics."""
    return [
        (lattice.source.words, measure_tokens(inference.posteriors, side))
        for side, lattice in enumerate(inference.posteriors)
    ]


def attach_classifier(
    parameters: Parameters,
    word_shapes: WordShapes,
    sample: Iterable[AnnotatedShard],
    threads: Threads,
    old: LinkClassifier | None = None,
) -> Parameters:
    """Return the parameters with a link classifier, whose word statistics come from `sample`.

    Args:
        parameters: The trained model.
        word_shapes: The shape of each word of its vocabularies.
        sample: The text to measure the statistics on.
        threads: The threads that align the sample.
        old: The classifier of the model that training started from. Its networks are kept, and the sample
            adds to its statistics. Without one, the classifier has a shipped network.
    """
    source, target = (
        create_word_statistics(parameters.vocabularies[side], old.word_statistics[side] if old else None)
        for side in (0, 1)
    )
    evidence = EmissionModel(
        parameters.lexicon.translation, parameters.settings.null, word_shapes=word_shapes
    )
    work = [(shard, find_usable_pairs(shard.words)) for shard in sample]
    for sides in map_inferences(_measure_batch, parameters, evidence, work, threads):
        for table, (words, rows) in zip((source, target), sides, strict=True):
            add_token_statistics(table, words, rows)
    classifier = (
        replace(old, word_statistics=(source, target))
        if old
        else LinkClassifier(choose_shipped_network(parameters), (source, target))
    )
    classifier = replace(classifier, decides_clear_cases=is_large(parameters.vocabularies))
    return replace(parameters, favours_identical_tokens=True, classifier=classifier)
