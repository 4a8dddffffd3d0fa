"""Fit the shipped network for runs with an encoder: `python -m scripts.fit_encoder_classifier CORPORA`.

It needs the `encoder` extra. It learns from the dev gold of KFTT and CzEnAli, and from variants of it. Its
features do not depend on either shipped network.
"""

import argparse
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import ibm
from ibm.alignment.aligner import ShardAligner
from ibm.classifier import with_encoder
from ibm.classifier.encoder.choice import load_encoder_network
from ibm.classifier.encoder.similarity import compute_similarities
from ibm.classifier.examples import Examples
from ibm.classifier.link_classifier import load_shipped_network
from ibm.classifier.posterior_average import PosteriorAverage
from ibm.classifier.with_encoder import SHIPPED_ENCODER_FILE
from ibm.model import get_aligner
from ibm.models.emissions.batch import Similarity
from ibm.training.tuning.tune import collect_examples
from ibm_base.runtime.machine import cpu_count
from ibm_base.runtime.threads import Threads
from ibm_base.text.reading import read_token_lists
from symmetrize.links import MarkedLinks, from_lists

from .classifier_training import (
    ENGLISH_SIDES,
    Variant,
    compare_networks,
    sample_training_rows,
    save_network,
    train_network,
)
from .gold_variants import (
    GoldCorpus,
    Pair,
    agglutinate,
    encipher,
    make_compounds,
    make_paragraphs,
    read_gold_corpus,
    sample_small_corpora,
)
from .provenance import describe_data


class SimilarityCache:
    """An encoder that remembers its results, since most pairs occur in several variants."""

    def __init__(self, encoder: ibm.Encoder) -> None:
        self._encoder = encoder
        self._by_pair: dict[str, Similarity] = {}

    def look_up(self, pairs: list[Pair]) -> list[Similarity]:
        """Return the similarities of each pair's words, running the encoder only on new pairs."""
        if new := [pair for pair in pairs if repr(pair) not in self._by_pair]:
            with Threads(cpu_count()) as threads:
                found = compute_similarities(load_encoder_network(self._encoder, print), new, threads)
            self._by_pair.update(zip(map(repr, new), found, strict=True))
        return [self._by_pair[repr(pair)] for pair in pairs]


def make_examples(
    corpus: GoldCorpus,
    encoders: Sequence[SimilarityCache],
    hold_out_gold: bool = False,
    has_classifier: bool = True,
    schedule: str = "default",
) -> Examples:
    """Train a model on a corpus, and return the gold pairs' candidate links as seen with each encoder.

    Args:
        corpus: The text and its gold.
        encoders: Each gives its own examples.
        hold_out_gold: Train without the gold pairs, so that they are new text to the model.
        has_classifier: If false, the model has no link classifier, as in the model files of format 1.
        schedule: How to train the model.
    """
    gold_pairs = corpus.pairs[: len(corpus.sure)]
    gold = MarkedLinks(from_lists(corpus.sure), from_lists(corpus.possible))
    training_pairs = corpus.pairs[len(gold_pairs) :] if hold_out_gold else corpus.pairs
    aligner = get_aligner(ibm.train(training_pairs, ibm.Options(schedule=schedule)))
    if not has_classifier:
        aligner = ShardAligner(
            replace(aligner.parameters, classifier=PosteriorAverage(), favours_identical_tokens=False)
        )
    [shard] = aligner.shards(read_token_lists(gold_pairs))
    shards = [shard._replace(similarities=encoder.look_up(gold_pairs)) for encoder in encoders]
    return Examples.concatenate([collect_examples(aligner, encoded, gold, Threads(1)) for encoded in shards])


def _encipher_half(corpus: GoldCorpus) -> GoldCorpus:
    """Encipher half of the target's vocabulary, as in a language that the encoder knows only in part."""
    pairs = [
        (source, [encipher(word) if zlib.crc32(word.lower().encode()) % 2 else word for word in target])
        for source, target in corpus.pairs
    ]
    return corpus._replace(pairs=pairs)


def make_variants(
    corpus: GoldCorpus, english_side: int, encoders: Sequence[SimilarityCache]
) -> Iterator[Variant]:
    """Yield the examples of each variant of a corpus, with its weight in the training data."""
    gold_pairs = len(corpus.sure)
    unlabelled = len(corpus.pairs) - gold_pairs
    yield 1.5, make_examples(corpus, encoders)
    part = corpus.take(0, gold_pairs, unlabelled=8000)
    yield 0.4, make_examples(part, encoders, hold_out_gold=True)
    yield 0.4, make_examples(part, encoders, has_classifier=False)
    yield 0.3, make_examples(corpus.take(0, gold_pairs, unlabelled=2000), encoders, schedule="classic")
    yield 0.5, make_examples(corpus.take(0, gold_pairs, unlabelled // 8), encoders)
    for size, pairs in ((100, 500), (20, 400), (1, 300)):
        small_corpora = sample_small_corpora(corpus, size, pairs, seed=0)
        yield 0.4, Examples.concatenate([make_examples(small, encoders) for small in small_corpora])
    # These variants have new text, which takes long to encode, so only the first encoder reads them.
    encoders = encoders[:1]
    part = corpus.take(0, gold_pairs // 2, unlabelled=8000)
    yield 0.3, make_examples(make_paragraphs(part, size=10), encoders)
    for side in (0, 1):
        yield 0.3, make_examples(make_compounds(part, side, share=0.4), encoders)
    is_japanese = english_side == 1  # Its particles follow their words.
    yield 0.8, make_examples(agglutinate(part, 1 - english_side, as_suffix=is_japanese), encoders)
    yield 0.4, make_examples(_encipher_half(part), encoders)


def main() -> None:
    """Fit the network, write it, and print its data and how close it is to the shipped one."""
    parser = argparse.ArgumentParser(prog="python -m scripts.fit_encoder_classifier", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--sets", nargs="+", choices=ENGLISH_SIDES, default=ENGLISH_SIDES)
    parser.add_argument("--encoders", nargs="+", default=["small", "large"], help="default: small large")
    shipped_path = Path(with_encoder.__file__).with_name(SHIPPED_ENCODER_FILE)
    parser.add_argument("-o", "--output", type=Path, default=shipped_path, help="default: the shipped file")
    arguments = parser.parse_args()
    encoders = [SimilarityCache(ibm.Encoder(name)) for name in arguments.encoders]
    features, labels = sample_training_rows(
        variant
        for name in arguments.sets
        for variant in make_variants(
            read_gold_corpus(arguments.corpora / name), ENGLISH_SIDES[name], encoders
        )
    )
    network = train_network(features, labels)
    provenance = describe_data(arguments.corpora, arguments.sets, uses_gold=True)
    provenance += f"\nEncoders: {', '.join(arguments.encoders)}."
    print(
        provenance,
        compare_networks(network, load_shipped_network(SHIPPED_ENCODER_FILE), features, labels),
        sep="\n",
    )
    save_network(arguments.output, network, provenance)


if __name__ == "__main__":
    main()
