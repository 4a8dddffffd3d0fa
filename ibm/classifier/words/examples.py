"""Label the links of each pair's graph with gold links, as training examples for the word network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.classifier.interface import Inference
from ibm.classifier.link_classifier import LinkClassifier
from ibm.classifier.words.link_graph import LinkGraph, build_graph
from ibm.tables.word_pairs import pack_keys
from ibm_base.runtime.arrays import Booleans, Floats, Longs
from ibm_base.runtime.workspace import Workspace
from symmetrize.links import LinkBlock, MarkedLinks


class LabelledPair(NamedTuple):
    """One sentence pair's graph, and what the gold says of its links."""

    graph: LinkGraph
    is_sure: Booleans
    is_possible: Booleans  # Sure links are possible too.
    encoder_vectors: Sequence[Floats] = ()  # By side, if there is an encoder: a row for each token.


def _find_gold_links(graph: LinkGraph, gold: LinkBlock, line: int) -> Booleans:
    """Say of each link of one pair's graph whether this line of the gold has it."""
    source, target = graph.sides
    span = slice(gold.starts[line], gold.starts[line + 1])
    return np.isin(pack_keys(source.of_link, target.of_link), pack_keys(gold.source[span], gold.target[span]))


def label_pairs(
    classifier: LinkClassifier, inference: Inference, lines: Longs, gold: MarkedLinks, workspace: Workspace
) -> list[LabelledPair]:
    """Return an example for each pair of a batch.

    Args:
        classifier: Its own network gives the probabilities that are to be corrected.
        inference: Both directions' results for the batch, with any encoder's whole word vectors.
        lines: The line of the gold for each pair of the batch.
        gold: The sure and the possible links.
        workspace: The calling thread's buffers.
    """
    probabilities, evidence = classifier.score_candidates(inference, workspace), inference.encoder_evidence
    statistics, corpus_tokens = classifier.word_statistics, classifier.corpus_tokens
    examples = []
    for pair, line in enumerate(lines.tolist()):
        graph, _ = build_graph(inference, probabilities, range(pair, pair + 1), statistics, corpus_tokens)
        is_sure, is_possible = (_find_gold_links(graph, links, line) for links in gold)
        vectors = evidence.similarities[pair].word_vectors if evidence else None
        examples.append(LabelledPair(graph, is_sure, is_possible, vectors or ()))
    return examples
