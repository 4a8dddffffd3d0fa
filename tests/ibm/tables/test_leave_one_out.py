"""Which counts are a sentence pair's own. test_backoff.py checks the table that leaves them out."""

import numpy as np
import pytest

import ibm
from ibm.classifier.link_classifier import load_shipped_network
from ibm.model import get_aligner
from ibm.tables.leave_one_out import measure_own_counts
from ibm.training import small_corpus
from ibm_base.text.words.vocabulary import Vocabulary
from tests.ibm.plain_arrays import table_of


def test_own_counts_follow_the_pairs_through_pruning_and_prior_counts():
    once, twice, light, never = (0.8, 0.64), (0.9 + 0.1, 0.81 + 0.01), (0.1 * 0.8, 0.1 * 0.64), (0, 0)
    sums = table_of(np.array([[once, never, twice], [once, light, never]]))
    kept = table_of(np.array([[1, 1, 1], [0, 1, 1]])[..., None]).pairs
    assert measure_own_counts(sums, kept) == pytest.approx([0.8, 0, 0.82, 0.08, 0])
    assert measure_own_counts(sums, sums.pairs) == pytest.approx([0.8, 0.82, 0.8, 0.08])


def test_known_links_are_not_left_out(sample_pairs, tmp_path):
    text = [(["xylophone", "gong"], ["tamtam", "balafon"]), *sample_pairs]
    (tmp_path / "links").write_text("0-1 1-0\n")
    parameters = get_aligner(ibm.train(text, ibm.Options(links=tmp_path / "links"))).parameters
    lexicon, word = parameters.lexicon, parameters.vocabularies[0].find("xylophone")
    row = slice(*lexicon.translation.pairs.starts[word : word + 2])
    assert lexicon.counts[row].max() == pytest.approx(1)
    assert lexicon.own_counts[row].max() == 0 < lexicon.own_counts.max()


@pytest.mark.parametrize(("lines", "schedule"), [(3, "default"), (None, "2xM1, 2xHMM")])
def test_a_tiny_corpus_and_the_textbook_stages_have_no_own_counts(sample_pairs, lines, schedule):
    model = ibm.train(sample_pairs[:lines], ibm.Options(schedule=schedule))
    assert get_aligner(model).parameters.lexicon.own_counts is None


def test_the_remedies_fade_in_and_out_with_no_cliff():
    sizes = np.geomspace(10, 1e8, 1500).astype(int)  # Each is about 1% larger than the one before.
    rates = [small_corpus.rate_smallness([Vocabulary(["a"], np.array([size]))] * 2) for size in sizes]
    assert (rates[0], max(rates), rates[-1]) == (0, 1, 0)
    assert np.abs(np.diff(rates)).max() < 0.03


@pytest.mark.parametrize(("full_at", "file"), [(2000, "shipped.npz"), (9000, "shipped_plain.npz")])
def test_a_model_gets_the_network_that_was_fitted_to_its_kind_of_training(
    sample_pairs, monkeypatch, full_at, file
):
    monkeypatch.setattr(small_corpus, "FADE_TOKENS", (1000, full_at, 10_000, 20_000))
    assert get_aligner(ibm.train(sample_pairs)).parameters.classifier.network is load_shipped_network(file)


def test_an_untuned_model_changes_its_network_when_its_corpus_grows(sample_pairs, monkeypatch):
    monkeypatch.setattr(small_corpus, "FADE_TOKENS", (1000, 2000, 10_000, 20_000))
    tiny = ibm.train(sample_pairs[:3])
    grown = ibm.train(sample_pairs[3:], start=tiny)
    unchanged = ibm.train(sample_pairs[3:9], start=grown)
    networks = [get_aligner(model).parameters.classifier.network for model in (tiny, grown, unchanged)]
    assert networks[0] is load_shipped_network("shipped_plain.npz")
    assert networks[1] is networks[2] is load_shipped_network("shipped.npz")
