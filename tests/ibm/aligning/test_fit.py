def warnings_of(model, pairs):
    warnings = []
    model.align(pairs, warn=warnings.append)
    return warnings


def test_swapped_sides_get_a_warning_even_for_one_pair(sample_model, sample_pairs):
    for pairs in (sample_pairs, sample_pairs[:1]):
        (warning,) = warnings_of(sample_model(), [pair[::-1] for pair in pairs])
        assert "swapped" in warning


def test_another_language_gets_a_warning_that_names_its_side(sample_model, sample_pairs):
    (warning,) = warnings_of(
        sample_model(), [(source, ["zz" + word for word in target]) for source, target in sample_pairs]
    )
    assert "100% of the target's" in warning and "wrong model" in warning and "source" not in warning


def test_text_that_fits_or_a_few_unknown_words_get_none(sample_model, sample_pairs):
    assert (
        warnings_of(sample_model(), sample_pairs) == warnings_of(sample_model(), [(["zebu"], ["zébu"])]) == []
    )
