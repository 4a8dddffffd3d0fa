"""From pieces and windows to the cosines of words."""

import numpy as np
import pytest

from ibm.classifier.encoder import similarity
from ibm.classifier.encoder.sentence_vectors import compute_sentence_vectors
from ibm.classifier.encoder.similarity import compute_similarities
from ibm.classifier.encoder.windows import batch_windows, cut_windows
from ibm_base.runtime.threads import Threads
from tests.ibm.classifier.encoder.stand_in import StandIn


def compared(*pairs, network=None, threads=1, **options):
    with Threads(threads) as pool:
        split = [(source.split(), target.split()) for source, target in pairs]
        return compute_similarities(network or StandIn(), split, pool, **options)


def plain_cosines(network, source, target):
    def centred(sentence):
        words = [[network.vector(piece) for piece in network.pieces(word)] for word in sentence.split()]
        pieces = [piece for word in words for piece in word]
        return [[piece - sum(pieces) / (len(pieces) + 3) for piece in word] for word in words]

    def cosine(one, other):
        return one @ other / np.linalg.norm(one) / np.linalg.norm(other)

    return [
        [(cosine(sum(a), sum(b)) + max(cosine(x, y) for x in a for y in b)) / 2 for b in centred(target)]
        for a in centred(source)
    ]


@pytest.mark.parametrize("window", [4, 5, 500])
def test_cosines_follow_the_formula_however_the_work_is_cut(window, monkeypatch):
    monkeypatch.setattr(similarity, "_PIECES_COMPARED_AT_ONCE", 3)
    monkeypatch.setattr(StandIn, "pieces_in_memory", 12)
    pairs = [("a b-c d e-f-g h i j", "c a-e k"), ("a", "a"), ("l m-n", "n o-l-p-q-r m"), ("s t", "t u")]
    network, done = StandIn(window=window), []
    for pair, found in zip(
        pairs, compared(*pairs, network=network, threads=2, progress=done.append), strict=True
    ):
        np.testing.assert_allclose(found.cosines, plain_cosines(network, *pair), atol=1e-5)
    assert done == sorted(done) and len(done) > 2 and done[-1] == len(pairs)


@pytest.mark.parametrize("length", [0, 1, 16, 17, 28, 29, 100])
def test_windows_keep_each_piece_once_and_away_from_their_inner_edges(length):
    windows = cut_windows(0, length, 16)
    assert [piece for one in windows for piece in range(length)[one.kept]] == list(range(length))
    for _, read, kept in windows:
        assert read.stop - read.start == min(length, 16) and read.stop <= length
        assert kept.start == 0 or kept.start - read.start >= 2
        assert kept.stop == length or read.stop - kept.stop >= 2


def test_a_batch_has_windows_of_one_length_and_is_not_large():
    batches = batch_windows([20] * 90 + [7, 0, 7, 1200], 500, 512)
    assert sorted(len(batch) for batch in batches) == [1, 1, 1, 2, 22, 22, 23, 23]
    assert all(len({one.read.stop - one.read.start for one in batch}) == 1 for batch in batches)


def test_dropped_and_unknown_words_have_no_cosines_and_shift_no_others():
    [(cosines, trust, _)] = compared(("_ a ? b c-d-?", "b _ a ?-e"))
    assert np.isnan(cosines).all(axis=1).tolist() == [True, False, True, False, False]
    assert np.isnan(cosines).all(axis=0).tolist() == [False, True, False, True]
    assert min(cosines[1, 2], cosines[3, 0]) > 0.9 and trust == 1


def test_there_is_no_trust_without_known_words_or_with_only_punctuation_in_common():
    unrelated = "a b c d e f g h i , . 1", "j k l m n o p q r , . 1"
    found = compared(("_", "_"), ("? ?", "a"), unrelated, ("1 .", "1 ."))
    assert [one.trust for one in found] == [0, 0, 0, 1]
    assert compared() == []


def test_word_vectors_are_kept_only_when_asked_for():
    pairs, network = [("_ a ? b-c", "b"), ("_", "a")], StandIn()
    assert compared(*pairs)[0].word_vectors is None
    first, second = compared(*pairs, keep_vectors=lambda rows: rows[:, :5])
    pieces = np.array([network.vector(piece) for piece in network.pieces("a-?-b-c")])
    pieces -= pieces.sum(axis=0) / (4 + 3)
    a, bc = (vector[:5] / np.linalg.norm(vector) for vector in (pieces[0], pieces[2] + pieces[3]))
    np.testing.assert_allclose(first.word_vectors[0], [0 * a, a, 0 * a, bc], atol=1e-6)
    assert [side.any(axis=1).tolist() for side in second.word_vectors] == [[False], [True]]


def test_a_sentence_s_vector_is_the_mean_of_its_pieces():
    network, sentences = StandIn(window=4), ["a-b-c-d-e-f-g", "_", "c"]
    with Threads(2) as threads:
        long, empty, short = compute_sentence_vectors(network, sentences, threads)
        assert compute_sentence_vectors(network, [], threads).shape == (0, network.width)
    for found, sentence in ((long, sentences[0]), (short, sentences[2])):
        expected = np.mean([network.vector(piece) for piece in network.pieces(sentence)], axis=0)
        np.testing.assert_allclose(found, expected, atol=1e-5)
    assert not empty.any()
