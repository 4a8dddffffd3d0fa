"""Fit the link classifier's shipped network: `python -m scripts.fit_classifier CORPORA`.

It learns from the dev gold of KFTT and CzEnAli, and from variants of it. With `--plain` it fits the
network for models that were trained without the remedies for a small corpus.
"""

import argparse
import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest.mock import patch

import ibm
from ibm.classifier import link_classifier
from ibm.classifier.examples import Examples
from ibm.classifier.link_classifier import SHIPPED_FILE, load_shipped_network
from ibm.model import get_aligner
from ibm.training import m_step
from ibm.training.small_corpus import SHIPPED_PLAIN_FILE
from ibm.training.tuning.tune import collect_examples
from ibm_base.runtime.threads import Threads
from ibm_base.text.reading import read_token_lists
from symmetrize.links import MarkedLinks, from_lists, slice_lines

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
    agglutinate,
    extract_phrase_pairs,
    make_compounds,
    make_paragraphs,
    read_gold_corpus,
    sample_small_corpora,
    sample_toy_corpora,
)
from .provenance import describe_data

# Without noise on its features, the network links too many words that have no counterpart in new languages.
_NOISE = 0.12


def make_examples(corpus: GoldCorpus, hold_out_gold: bool = False) -> Examples:
    """Train a model on a corpus, and return the candidate links of the gold pairs as that model sees them.

    The features do not depend on the network, so the shipped one has no effect on the result.

    Args:
        corpus: The text and its gold.
        hold_out_gold: Train without the gold pairs, so that they are new text to the model.
    """
    gold_pairs = len(corpus.sure)
    gold = MarkedLinks(from_lists(corpus.sure), from_lists(corpus.possible))
    aligner = get_aligner(ibm.train(corpus.pairs[gold_pairs:] if hold_out_gold else corpus.pairs))
    parts = []
    for shard in aligner.shards(read_token_lists(corpus.pairs[:gold_pairs])):
        first, last = shard.first_line, shard.first_line + shard.lines
        shard_gold = MarkedLinks(slice_lines(gold.sure, first, last), slice_lines(gold.possible, first, last))
        parts.append(collect_examples(aligner, shard, shard_gold, Threads(1)))
    return Examples.concatenate(parts)


def _pool_examples(corpora: Iterable[GoldCorpus]) -> Examples:
    return Examples.concatenate([make_examples(corpus) for corpus in corpora])


def make_variants(corpus: GoldCorpus, english_side: int) -> Iterator[Variant]:
    """Yield the examples of each variant of a corpus, with its weight in the training data."""
    gold_pairs = len(corpus.sure)
    unlabelled = len(corpus.pairs) - gold_pairs
    yield 2.0, make_examples(corpus)
    yield 0.4, make_examples(corpus.take(0, gold_pairs, unlabelled=8000), hold_out_gold=True)
    yield 0.6, make_examples(corpus.take(0, gold_pairs, unlabelled // 8))
    for size, pairs in ((100, 500), (20, 240), (1, 80)):
        yield 0.15, _pool_examples(sample_small_corpora(corpus, size, pairs, seed=0))
    phrases = extract_phrase_pairs(corpus)
    for size, count in ((1, 150), (4, 100), (12, 40)):
        yield 0.1, _pool_examples(sample_toy_corpora(phrases, size, count))
    part = corpus.take(0, gold_pairs, unlabelled=10_000)
    yield 0.5, make_examples(make_paragraphs(part, size=10))
    for side in (0, 1):
        is_japanese = english_side == 1 and side == 0  # Its particles follow their words.
        yield 1.1, make_examples(agglutinate(part, side, as_suffix=is_japanese))
        yield 0.5, make_examples(make_compounds(part, side, share=0.4))


def main() -> None:
    """Fit the network, write it, and print its data and how close it is to the shipped one."""
    parser = argparse.ArgumentParser(prog="python -m scripts.fit_classifier", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    parser.add_argument("--sets", nargs="+", choices=ENGLISH_SIDES, default=ENGLISH_SIDES)
    parser.add_argument("--plain", action="store_true", help="train without leave-one-out and trigrams")
    parser.add_argument("-o", "--output", type=Path, help="default: the shipped file")
    arguments = parser.parse_args()
    file = SHIPPED_PLAIN_FILE if arguments.plain else SHIPPED_FILE
    with (
        patch.object(m_step, "rate_smallness", return_value=0.0)
        if arguments.plain
        else contextlib.nullcontext()
    ):
        features, labels = sample_training_rows(
            variant
            for name in arguments.sets
            for variant in make_variants(read_gold_corpus(arguments.corpora / name), ENGLISH_SIDES[name])
        )
    network = train_network(features, labels, noise=0.0 if arguments.plain else _NOISE)
    provenance = describe_data(arguments.corpora, arguments.sets, uses_gold=True)
    print(provenance, compare_networks(network, load_shipped_network(file), features, labels), sep="\n")
    save_network(arguments.output or Path(link_classifier.__file__).with_name(file), network, provenance)


if __name__ == "__main__":
    main()
