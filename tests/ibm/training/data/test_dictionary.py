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
