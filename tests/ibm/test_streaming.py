"""Streams give the results of the plain methods, and hold only a few blocks at a time."""

import itertools
import threading

import numpy as np
import pytest

import ibm
from ibm_base.text import blocks

PAIR, LINKS = (["the", "house"], ["la", "maison"]), [(0, 0), (1, 1)]
PAIRS_IN_A_BLOCK = 50
EVERYTHING = ibm.AlignOptions(viterbi=("forward", "reverse"), scores=True, posteriors=True, tokens=True)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", PAIRS_IN_A_BLOCK * len("the house\n"))


@pytest.mark.parametrize("threads", [1, 3])
def test_an_endless_text_is_read_only_a_few_blocks_ahead(sample_model, small_blocks, threads):
    readers = []

    def endless():
        while True:
            readers.append(threading.current_thread())
            yield PAIR

    stream = sample_model().stream_links(endless(), threads=threads)
    assert not readers
    leads = []
    for done, links in enumerate(itertools.islice(stream, 60 * PAIRS_IN_A_BLOCK)):
        assert links == LINKS
        leads.append(len(readers) - done)
    # The check of the text's languages holds its first 200 lines. After that each of several threads has a
    # block to work on, and one that waits for it.
    ahead = (1 if threads == 1 else 2 * threads) * PAIRS_IN_A_BLOCK
    assert len(leads) == 3000 and max(leads) <= 200 + ahead
    assert max(leads[200:]) <= ahead
    assert set(readers) == {threading.current_thread()}


def test_blocks_hold_what_the_plain_methods_return(sample_model, sample_pairs, small_blocks):
    model, pairs = sample_model(), [*sample_pairs[:40], ((), ()), *sample_pairs[40:80]]
    with model.open_stream(pairs, EVERYTHING) as stream:
        found = list(stream.blocks())

    def join(method, *arguments):
        return [entry for block in found for entry in getattr(block, method)(*arguments)]

    assert stream.model is model and len(found) > 2 and sum(map(len, found)) == len(pairs)
    assert join("links") == model.align(pairs) == list(model.stream_links(iter(pairs)))
    assert join("tokens") == [(list(source), list(target)) for source, target in pairs]
    assert np.array_equal(join("scores"), model.scores(pairs))
    for one, other in zip(join("posteriors"), model.posteriors(pairs), strict=True):
        assert np.array_equal(one, other)
    for direction in EVERYTHING.viterbi:
        assert join("viterbi_links", direction) == model.align(pairs, direction=direction)


@pytest.mark.parametrize("choices", [None, EVERYTHING], ids=["word ids", "tokens"])
def test_training_and_aligning_reads_the_text_once(sample_model, sample_pairs, choices):
    with ibm.train_and_align(iter(sample_pairs), choices=choices) as stream:
        links = [pair_links for block in stream.blocks() for pair_links in block.links()]
    assert stream.model.to_bytes() == sample_model().to_bytes()
    assert links == sample_model().align(sample_pairs)


def test_choices_that_the_model_will_not_meet_are_refused_before_the_text_is_read():
    pairs = iter([PAIR])
    forward_only, choices = ibm.Options(direction="forward"), ibm.AlignOptions(viterbi=("reverse",))
    with (
        pytest.raises(ibm.UsageError, match="only the forward"),
        ibm.train_and_align(pairs, forward_only, choices),
    ):
        pass
    assert list(pairs) == [PAIR]


def test_a_stream_s_warnings_go_to_its_own_function(sample_model, warnings):
    heard = []
    assert list(sample_model().stream_links([PAIR, ([], ["seul"])], warn=heard.append)) == [LINKS, []]
    assert len(heard) == 1 and "line 2 has an empty side" in heard[0] and not warnings


def test_a_stream_never_ends_early_in_silence(sample_model, small_blocks):
    with sample_model().open_stream([PAIR] * 500) as stream:
        first_reading = stream.blocks()
        next(first_reading)
        with pytest.raises(ibm.UsageError, match="only once"):
            next(stream.blocks())
    for reading in (first_reading, stream.blocks()):
        with pytest.raises(ibm.UsageError, match="inside the `with`"):
            next(reading)


@pytest.mark.parametrize(
    "call",
    [
        lambda block: block.links(),
        lambda block: block.scores(),
        lambda block: block.posteriors(),
        lambda block: block.format_tokens(),
        lambda block: block.viterbi_links("reverse"),
    ],
)
def test_a_result_that_was_not_asked_for_names_its_option(sample_model, call):
    with sample_model().open_stream([PAIR], ibm.AlignOptions(links=False, viterbi=("forward",))) as stream:
        (block,) = stream.blocks()
    with pytest.raises(ibm.UsageError, match=r"ibm\.AlignOptions\("):
        call(block)


@pytest.mark.parametrize(
    "choices",
    [
        {"direction": "backward"},
        {"symmetrize": "grow"},
        {"symmetrize": "union", "threshold": 0.5},
        {"threshold": 0},
        {"format": "xml"},
        {"format": "giza", "keep_known": True},
        {"viterbi": "forward"},
        {"viterbi": ("both",)},
        {"scores": "no"},
    ],
    ids=str,
)
def test_a_wrong_choice_is_refused_at_once(choices):
    with pytest.raises(ibm.UsageError):
        ibm.AlignOptions(**choices)
