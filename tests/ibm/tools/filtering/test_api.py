import random

import pytest

import ibm
from ibm.tools.filtering import filter_files
from ibm_base.text import blocks


@pytest.fixture(scope="module")
def long(sample_pairs):
    return [pair for pair in sample_pairs if len(pair[0]) >= 7]


@pytest.mark.parametrize("is_saved", [False, True])
def test_each_kind_of_dirt_gets_its_reason_and_clean_pairs_stay(is_saved, sample_pairs, sample_model, long):
    (source, target), other, third = long[0], long[40], long[70]
    dirt = {
        "mismatched": (source, other[1]),
        "cut short": (other[0] + third[0], other[1][:-1]),
        "padded": (source, target + third[1] + other[1]),
        "copied": (source, source),
        "stuttering": (source, target[:2] + target[2:3] * 6),
        "numbers differ": (("49", *source), ("1260", *target)),
        "garbled": (source, (*target[:-1], "cafÃ©", ".")),
        "unusable": (source, ()),
        "duplicate": long[0],
    }
    verdicts = ibm.filter_pairs([*sample_pairs, *dirt.values()], sample_model() if is_saved else None)
    clean, dirty = verdicts[: len(sample_pairs)], verdicts[len(sample_pairs) :]
    assert [verdict.reason for verdict in dirty] == list(dirt)
    assert sum(verdict.kept for verdict in clean) >= 0.97 * len(set(sample_pairs))
    assert dirty[-1].quality == clean[sample_pairs.index(long[0])].quality > 0.5 > max(dirty[:-1]).quality


def test_a_third_language_is_dropped_although_it_shares_a_name(sample_pairs, sample_model):
    source, target = "Spare wheels for Rondo 45 ( 2 pieces )", "Zapasowe kółka wymienne Rondo 45 ( 2 sztuki )"
    verdicts = ibm.filter_pairs([*sample_pairs, (source.split(), target.split())], sample_model())
    assert verdicts[-1].reason == "mismatched"


def test_a_quality_does_not_depend_on_the_block_that_has_its_unknown_words(
    monkeypatch, sample_pairs, sample_model
):
    pairs = [
        ((*source, f"code{n}", "maison"), (*target, f"code{n - n % 2}", "maison"))
        for n, (source, target) in enumerate(sample_pairs[:30])
    ]
    at_once = ibm.filter_pairs(pairs, sample_model())
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 300)
    assert ibm.filter_pairs(pairs, sample_model()) == at_once


def test_repeating_a_mismatched_pair_does_not_raise_it(sample_pairs, long):
    once, often = (ibm.filter_pairs([*sample_pairs, *[(long[0][0], long[40][1])] * n])[-1] for n in (1, 50))
    assert once.reason == often.reason == "mismatched" and often.quality == pytest.approx(
        once.quality, abs=0.1
    )


@pytest.mark.parametrize("keep", [0, 0.01, 0.37, 0.9, 1])
@pytest.mark.parametrize("keep_duplicates", [False, True])
def test_keep_takes_the_best_share_and_of_equals_the_first(keep, keep_duplicates, sample_pairs, sample_model):
    pairs = [*random.Random(0).choices(sample_pairs, k=199), ((), ())]
    verdicts = ibm.filter_pairs(pairs, sample_model(), keep=keep, keep_duplicates=keep_duplicates)
    lines = [n for n, pair in enumerate(pairs[:-1]) if keep_duplicates or pairs.index(pair) == n]
    best = sorted(lines, key=lambda n: -verdicts[n].quality)[: round(200 * keep)]
    assert [n for n, verdict in enumerate(verdicts) if verdict.kept] == sorted(best)


def test_a_quality_as_printed_reaches_itself(sample_pairs, sample_model):
    qualities = [verdict.quality for verdict in ibm.filter_pairs(sample_pairs[:9], sample_model())]
    for least in qualities:
        verdicts = ibm.filter_pairs(sample_pairs[:9], sample_model(), min_quality=least)
        assert [verdict.kept for verdict in verdicts] == [quality >= least for quality in qualities]


def test_a_model_of_one_direction_serves(sample_pairs, sample_model):
    verdicts = ibm.filter_pairs(sample_pairs, sample_model("5xM1", direction="reverse"), keep_duplicates=True)
    assert sum(verdict.kept for verdict in verdicts) >= 0.95 * len(verdicts)


@pytest.mark.parametrize(
    ("pairs", "reasons"), [([], []), ([(["a"], [])], ["unusable"]), ([(["a"], ["a"])] * 2, ["copied"] * 2)]
)
def test_text_with_nothing_to_learn_from_is_judged(pairs, reasons):
    assert [verdict.reason for verdict in ibm.filter_pairs(pairs)] == reasons


def in_another_language(pair):
    return pair[0], [f"{word[::-1]}q" for word in pair[1]]


@pytest.mark.parametrize(
    ("change", "message"), [(lambda pair: pair[::-1], "swapped"), (in_another_language, "wrong model")]
)
def test_a_model_must_fit_the_text_but_not_its_dirt(change, message, sample_pairs, sample_model):
    with pytest.raises(ibm.CheckError, match=message):
        ibm.filter_pairs(map(change, sample_pairs), sample_model())
    dirt = list(map(change, sample_pairs[: len(sample_pairs) // 3]))
    verdicts = ibm.filter_pairs([*dirt, *sample_pairs], sample_model(), keep_duplicates=True)
    assert sum(verdict.kept for verdict in verdicts[len(dirt) :]) >= 0.95 * len(sample_pairs)


def test_a_text_too_small_to_show_its_words_translations_is_not_judged_by_default(sample_pairs):
    rng = random.Random(0)
    unrelated = [[[f"{side}{rng.randrange(60)}" for _ in range(20)] for side in "st"] for _ in range(40)]
    with pytest.raises(ibm.CheckError, match="too small to tell"):
        ibm.filter_pairs(unrelated)
    assert sum(verdict.kept for verdict in ibm.filter_pairs(unrelated, keep=0.5)) == 20
    assert sum(verdict.kept for verdict in ibm.filter_pairs(sample_pairs[:40])) >= 38


def test_files_are_filtered_as_their_pairs_are(tmp_path, sample_pairs, sample_model):
    pairs = [*sample_pairs[:5], sample_pairs[0], (sample_pairs[6][0],) * 2]
    lines = ["\t".join(map(" ".join, pair)).encode() + b"\n" for pair in pairs]
    text, kept, rejected = (tmp_path / name for name in ("text", "kept", "rejected"))
    text.write_bytes(b"".join(lines))
    stages = []
    counts = filter_files(
        text, kept, sample_model(), rejected=rejected, progress=lambda progress: stages.append(progress.stage)
    )
    assert {reason: count for reason, count in counts.items() if count} == {
        "ok": 5,
        "duplicate": 1,
        "copied": 1,
    }
    assert (kept.read_bytes(), rejected.read_bytes()) == (b"".join(lines[:5]), b"".join(lines[5:]))
    assert stages == ["judging", "writing"]


@pytest.mark.parametrize(
    "wrong",
    [{"text": [(["a"], ["b"])]}, {"kept": None}, {"kept": ["a", "b", "c"]}, {"model": 7}, {"options": {}}],
)
def test_filter_files_refuses_arguments_of_the_wrong_kind(wrong, tmp_path):
    with pytest.raises(ibm.UsageError):
        filter_files(**{"text": tmp_path / "text", "kept": tmp_path / "kept", **wrong})
    assert not list(tmp_path.iterdir())
