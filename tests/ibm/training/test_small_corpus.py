import ibm
from ibm.training import small_corpus


def test_a_large_corpus_s_model_decides_clear_cases_alike_in_every_output_and_after_saving(
    sample_pairs, sample_model, monkeypatch, tmp_path
):
    assert "clear_cases" not in sample_model().info()["decoder"]
    monkeypatch.setattr(small_corpus, "FADE_TOKENS", (10, 20, 30, 40))
    ibm.train(sample_pairs).save(tmp_path / "model")
    model = ibm.load(tmp_path / "model")
    assert model.info()["decoder"]["clear_cases"]
    links = model.align(sample_pairs)
    assert links == model.align(sample_pairs, threshold=0.45)
    for pair_links, probabilities in zip(links, model.posteriors(sample_pairs), strict=True):
        above = list(zip(*(probabilities >= 0.45).nonzero(), strict=True))
        assert pair_links == above or not above
