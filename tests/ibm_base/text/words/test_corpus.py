import collections
import itertools
import unicodedata

import numpy as np
import pytest

from ibm_base.runtime.threads import Threads
from ibm_base.text import blocks
from ibm_base.text.blocks import SentenceBlock
from ibm_base.text.reading import read_token_lists
from ibm_base.text.words.corpus import read_corpus, read_monolingual
from tests.ibm_base.text.words.random_text import decoded, random_pairs


def as_lists(corpus):
    return [[array.tolist() for side in shard for array in side] for shard in corpus.shards]


@pytest.mark.parametrize(("seed", "fold_case"), list(itertools.product(range(4), [True, False])))
def test_a_corpus_holds_the_normalised_text_with_words_by_falling_count(seed, fold_case):
    pairs = random_pairs(seed)
    corpus = read_corpus(read_token_lists(pairs), fold_case, shard_tokens=100)
    assert len(corpus) == len(pairs)
    for side, vocabulary in enumerate((corpus.source_vocabulary, corpus.target_vocabulary)):
        expected = [
            [
                unicodedata.normalize("NFC", word.casefold() if fold_case else word)
                for word in pair[side]
                if all(pair)
            ]
            for pair in pairs
        ]
        assert [
            line for shard in corpus.shards for line in decoded(shard[side], vocabulary.words)
        ] == expected
        counts = collections.Counter(itertools.chain(*expected))
        assert list(zip(vocabulary.words, vocabulary.counts, strict=True)) == counts.most_common()


@pytest.mark.parametrize(
    ("block_bytes", "threads", "spill"), [(1, 1, False), (700, 2, False), (3000, 8, True)]
)
def test_shards_do_not_depend_on_blocks_threads_or_spilling(
    block_bytes, threads, spill, tmp_path, monkeypatch
):
    pairs = random_pairs(0)
    expected = read_corpus(read_token_lists(pairs), shard_tokens=100)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    folder = tmp_path if spill else None
    with Threads(threads) as pool:
        corpus = read_corpus(read_token_lists(pairs), spill_to=folder, threads=pool, shard_tokens=100)
    with corpus:
        corpus.start_digest()
        assert as_lists(corpus) == as_lists(expected) and corpus.digest == expected.digest
        assert len(corpus.shards[1:]) == len(expected.shards) - 1 > 5
        assert not list(tmp_path.iterdir())
        for side in corpus.shards[-1]:
            assert (side.words.dtype, side.starts.dtype) == (np.int32, np.int64)
            assert all(array.flags.c_contiguous and array.flags.writeable for array in side)


def test_empty_lines_fill_shards_too_and_no_lines_make_none(tmp_path):
    with read_corpus(read_token_lists([([], [])] * 25), spill_to=tmp_path, shard_tokens=10) as corpus:
        assert [len(shard.source.starts) - 1 for shard in corpus.shards] == [10, 10, 5]
    nothing = read_corpus([])
    assert (len(nothing), len(nothing.shards), len(nothing.source_vocabulary)) == (0, 0, 0)


def test_the_digest_tells_apart_words_order_and_line_breaks():
    texts = ["a b|c", "a b|d", "a|b c", "a b|a", "a b|b", "b a|c"]
    corpora = [
        read_corpus(read_token_lists((line.split(), ["x"]) for line in text.split("|"))) for text in texts
    ]
    assert len({corpus.digest for corpus in corpora}) == len(texts)


def test_extending_keeps_ids_adds_counts_and_appends_new_words():
    old = read_corpus(read_token_lists([(["a", "a", "B"], ["x"])]), fold_case=False)
    pairs = [(["c", "B", "B", "b", "b"], ["x"])]
    new = read_corpus(read_token_lists(pairs), extend=(old.source_vocabulary, old.target_vocabulary))
    assert new.source_vocabulary.words == ["a", "B", "b", "c"]
    assert new.source_vocabulary.counts.tolist() == [2, 3, 2, 1]
    assert new.shards[0].source.words.tolist() == [3, 1, 1, 2, 2]
    assert old.source_vocabulary.counts.tolist() == [2, 1] and old.source_vocabulary.find("c") is None


def test_text_in_one_language_is_encoded_like_a_side():
    vocabulary, sentences = read_monolingual([SentenceBlock(b"b A\n\n", 2, 1), SentenceBlock(b"a\n", 1, 3)])
    assert vocabulary.words == ["a", "b"]
    assert decoded(sentences, vocabulary.words) == [["b", "a"], [], ["a"]]


def test_many_shards_keep_ids_that_need_more_than_16_bits():
    words = [f"w{number}" for number in range(70_000)]
    pairs = [(words[first : first + 100], ["x"]) for first in range(0, len(words), 100)]
    corpus = read_corpus(read_token_lists(pairs), shard_tokens=5000)
    assert len(corpus.shards) > 10
    assert np.concatenate([shard.source.words for shard in corpus.shards]).tolist() == list(range(70_000))
