import pytest

from ibm.training.data.dictionary import read_dictionary
from ibm_base.text.options import TextOptions
from ibm_base.text.reading import read_token_lists
from ibm_base.text.words.corpus import read_corpus


@pytest.mark.parametrize(
    ("term", "tokens"),
    [
        ("l'eau", "l&apos; eau"),
        ("l'eau", "l' eau"),
        ("don't", "don &apos;t"),
        ("aujourd'hui", "aujourd&apos;hui"),
        ("well-known", "well @-@ known"),
        ("Re\u00adgierung", "Regierung"),
    ],
)
def test_a_term_is_found_in_another_spelling_but_checkpoints_keep_their_entries(tmp_path, term, tokens):
    (tmp_path / "terms").write_text(f"word\t{term}\n", "utf-8")
    with read_corpus(read_token_lists([(["word"], tokens.split())])) as corpus:
        dictionary = read_dictionary(tmp_path / "terms", corpus, TextOptions())
    assert dictionary.counts.pairs.size == len(tokens.split())
    assert dictionary.identity.pairs.size == 0


@pytest.mark.parametrize("text", ["car, voiture\nold, vieille\n", "car; voiture; 1\nold; vieille; 1\n"])
def test_a_space_may_follow_the_comma_between_two_terms(tmp_path, text):
    (tmp_path / "terms").write_text(text)
    with read_corpus(read_token_lists([(["car", "old", ",", ";"], ["vieille", "voiture"])])) as corpus:
        dictionary = read_dictionary(tmp_path / "terms", corpus, TextOptions())
    assert dictionary.counts.pairs.targets.tolist() == [1, 0]
    assert dictionary.counts.counts.ravel().tolist() == [1, 1]
