import random

import pytest

import ibm


def test_swapped_sides_stop_the_run_even_for_one_pair(sample_model, sample_pairs):
    for pairs in (sample_pairs, sample_pairs[:1]):
        with pytest.raises(ibm.CheckError, match="swapped"):
            sample_model().align([pair[::-1] for pair in pairs])


def test_without_checks_swapped_sides_are_aligned_with_a_warning(sample_model, sample_pairs):
    warnings = []
    with ibm.no_checks():
        links = sample_model().align([pair[::-1] for pair in sample_pairs], warn=warnings.append)
    assert len(links) == len(sample_pairs) and "swapped" in warnings[0]


def test_another_language_stops_the_run_and_its_side_is_named(sample_model, sample_pairs):
    pairs = [(source, ["zz" + word for word in target]) for source, target in sample_pairs]
    message = r"wrong model, as it does not know \d+% of the target words in the first lines"
    with pytest.raises(ibm.CheckError, match=message):
        sample_model().align(pairs)


def test_a_related_language_that_shares_a_few_function_words_stops_the_run(sample_model, sample_pairs):
    shared = {"la", "de", "un", "."}
    pairs = [
        (source, [word if word in shared else word + "o" for word in target])
        for source, target in sample_pairs
    ]
    with pytest.raises(ibm.CheckError, match="wrong model"):
        sample_model().align(pairs)


def test_another_domain_passes_though_most_words_are_unknown(sample_model, sample_pairs):
    rng = random.Random(0)

    def with_new_terms(sentence):
        short = [word for word in sentence if len(word) <= 3]
        return short + ["".join(rng.choices("klmnop", k=7)) for _ in range(2 * len(short) + 1)]

    pairs = [tuple(map(with_new_terms, pair)) for pair in sample_pairs]
    warnings = []
    assert len(sample_model().align(pairs, warn=warnings.append)) == len(pairs) and not warnings


def test_a_few_unknown_words_pass(sample_model):
    assert sample_model().align([(["zebu"], ["zébu"])]) == [[(0, 0)]]
