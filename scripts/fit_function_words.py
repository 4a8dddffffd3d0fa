"""Fit the glossary's test for function words: `python -m scripts.fit_function_words CORPORA`.

It prints the weights for symmetrize/tools/glossary/function_words.py, which are fitted on the text of KFTT
and CzEnAli alone, both whole and narrowed to single topics. Then it tests them on the other sets and on the
system's gettext catalogues.

The labels are in function_words.txt, which is model-labelled. Each line has a language's code, its function
words, and after `?` the doubtful ones, which are left out. French and German have no line, so that the
glossary can be tested on them.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import ibm
from benchmarks.catalogues import Pair, read_text_and_terms, write_pairs
from benchmarks.corpora import unpack
from benchmarks.report import print_header, print_row
from ibm_base.text.options import TextOptions
from symmetrize.formats.linked_text import read_with_text
from symmetrize.links import format_pharaoh, from_lists
from symmetrize.tools.glossary.corpus import WORD, read_corpus
from symmetrize.tools.glossary.function_words import WEIGHTS, compute_features

from .logistic_regression import fit_logistic_regression
from .provenance import describe_data

Languages = tuple[str, str | None]  # Of the source and the target. A side with None has no labels.

_TRAINING_SETS: dict[str, Languages] = {"czenali": ("en", "cs"), "kftt": ("ja", "en")}
_TEST_SETS: dict[str, Languages] = {
    "hansards-10k": ("en", None),
    **{f"xlwa-{code}": ("en", code) for code in ("es", "et", "ru")},
}
_TEST_CATALOGUES = ("es", "it", "ru", "sv", "tr")
_TEXT_SIZES = (300, 6000)  # Each text is thinned to about these numbers of pairs, to suit any size.
# A narrow text has the pairs that are densest in a topic, which is a group of common English content words.
_TOPICS = 4
_WORDS_IN_A_TOPIC = 10
_MAX_TOPIC_SHARE = 0.2  # of a set's pairs
_MAX_TOPIC_PAIRS = 3000
_COMMONEST_WORDS = 600  # Only among so many of a text's words is an unlisted word a negative example.
_MIN_COUNT = 3
_ENGLISH_WEIGHT = 0.4  # English is in every text, so each of its sides counts for less.
# This is added to the intercept, since a function word in a glossary is worse than a missing term.
_INTERCEPT_SHIFT = 1.0


class LabelledWords(NamedTuple):
    """The examples from one side of one text, with a row for each word."""

    language: str
    features: NDArray[np.float64]
    is_function_word: NDArray[np.bool_]
    weights: NDArray[np.float64]


def _read_labels(language: str) -> tuple[set[str], set[str]]:
    """Return a language's function words, and its doubtful words."""
    lines = Path(__file__).with_name("function_words.txt").read_text("utf-8").splitlines()
    words_by_language = dict(line.split(" ", 1) for line in lines)
    listed, doubtful = words_by_language[language].split("?")
    return set(listed.split()), set(doubtful.split())


def _label_text(pairs: list[Pair], languages: Languages, scratch: Path) -> Iterator[LabelledWords]:
    """Align a text, and yield the examples of each side that has labels."""
    paths, links = write_pairs(pairs, scratch), scratch / "links"
    text = ibm.Files(*paths)
    links.write_bytes(format_pharaoh(from_lists(ibm.train(text, ibm.Options(threads=1)).align(text))))
    corpus = read_corpus(read_with_text(links, paths, TextOptions()))
    for language, side, features in zip(
        languages, (corpus.source, corpus.target), compute_features(corpus), strict=True
    ):
        if language is None:
            continue
        listed, doubtful = _read_labels(language)
        words, counts = side.vocabulary.words, side.vocabulary.counts
        is_listed = np.array([word in listed for word in words])
        # Outside Japanese, the single letters that are not listed are placeholders and options.
        is_clear = np.array([word not in doubtful and (len(word) > 1 or language == "ja") for word in words])
        is_negative = is_clear & (np.arange(len(words)) < _COMMONEST_WORDS)
        # The glossary's tables have a last row that is no word of the vocabulary.
        is_example = (is_listed | is_negative) & (counts >= _MIN_COUNT) & (side.kinds[:-1] == WORD)
        weights = np.sqrt(counts[is_example])
        total = _ENGLISH_WEIGHT if language == "en" else 1.0
        yield LabelledWords(
            language, features[:-1][is_example], is_listed[is_example], total * weights / weights.sum()
        )


def _label_at_each_size(pairs: list[Pair], languages: Languages, scratch: Path) -> Iterator[LabelledWords]:
    for step in sorted({max(1, len(pairs) // size) for size in _TEXT_SIZES}):
        yield from _label_text(pairs[::step], languages, scratch)


def _label_each_topic(pairs: list[Pair], languages: Languages, scratch: Path) -> Iterator[LabelledWords]:
    """Label narrow texts, whose main terms are as common as function words, as in a product's manual."""
    sentences = [pair[languages.index("en")].lower().split() for pair in pairs]
    function_words = set.union(*_read_labels("en"))
    counts = Counter(word for words in sentences for word in words if word.isalpha() and len(word) > 2)
    commonest = [word for word, _ in counts.most_common() if word not in function_words]
    size = min(_MAX_TOPIC_PAIRS, int(_MAX_TOPIC_SHARE * len(pairs)))
    for number in range(_TOPICS):
        topic = set(commonest[number : _TOPICS * _WORDS_IN_A_TOPIC : _TOPICS])
        density = np.array([len(topic.intersection(words)) / max(1, len(words)) for words in sentences])
        chosen = np.sort(np.argsort(-density, kind="stable")[:size])
        yield from _label_text([pairs[line] for line in chosen], languages, scratch)


def _label_sets(corpora: Path, sets: dict[str, Languages], scratch: Path) -> Iterator[LabelledWords]:
    for name, languages in sets.items():
        corpus = unpack(corpora / name, scratch)
        sides = (path.read_text("utf-8").split("\n")[:-1] for path in (corpus.source, corpus.target))
        pairs = list(zip(*sides, strict=True))
        yield from _label_at_each_size(pairs, languages, scratch)
        if name in _TRAINING_SETS:
            yield from _label_each_topic(pairs, languages, scratch)


def _stack(parts: list[LabelledWords]) -> tuple[NDArray, NDArray, NDArray]:
    """Return the features, the labels and the weights of all the parts."""
    return (
        np.concatenate([part.features for part in parts]),
        np.concatenate([part.is_function_word for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def _print_test_results(coefficients: NDArray[np.float64], parts: list[LabelledWords]) -> None:
    print_header("language", "function words found", "other words mistaken")
    for language in sorted({part.language for part in parts}):
        features, labels, weights = _stack([part for part in parts if part.language == language])
        is_predicted = features @ coefficients > 0
        shares = (np.average(is_predicted[rows], weights=weights[rows]) for rows in (labels, ~labels))
        print_row(language, *(f"{share:.0%}" for share in shares))


def main() -> None:
    """Fit the weights, and print them with their data, the shipped weights and the test results."""
    parser = argparse.ArgumentParser(prog="python -m scripts.fit_function_words", description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder of sets")
    corpora = parser.parse_args().corpora
    warnings.simplefilter("ignore")  # Some pairs cannot be aligned.
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        coefficients = fit_logistic_regression(*_stack(list(_label_sets(corpora, _TRAINING_SETS, scratch))))
        coefficients[-1] += _INTERCEPT_SHIFT
        print(describe_data(corpora, _TRAINING_SETS, uses_gold=False))
        print(f"Fitted:  {coefficients.round(2).tolist()}")
        print(f"Shipped: {WEIGHTS.tolist()}\n", flush=True)

        test_parts = list(_label_sets(corpora, _TEST_SETS, scratch))
        for code in _TEST_CATALOGUES:
            pairs, _ = read_text_and_terms(code)
            test_parts += _label_at_each_size(pairs, ("en", code), scratch)
    _print_test_results(coefficients, test_parts)


if __name__ == "__main__":
    main()
