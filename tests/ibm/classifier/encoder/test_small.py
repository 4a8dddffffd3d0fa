"""The real `small` encoder. It is downloaded, so these tests run only under .ci/encoder."""

import os
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import ibm
import symmetrize

pytestmark = pytest.mark.skipif(not os.environ.get("IBM_TEST_DOWNLOADS"), reason="run .ci/encoder")
GOLD = Path(__file__).parents[4] / "data" / "sample.gold"
ENGLISH, GERMAN = "I have read the red book .", "Ich habe das rote Buch gelesen ."
LINKS = [(0, 0), (1, 1), (2, 5), (3, 2), (4, 3), (5, 4), (6, 6)]


def aligned(pairs, **options):
    return ibm.train(pairs).align(pairs, **options)


def test_the_command_tells_of_the_download_and_then_works_offline(tmp_path):
    def run(**variables):
        return subprocess.run(
            [Path(sysconfig.get_path("scripts"), "ibm-align"), "-q", "--encoder", "small"],
            input=f"{ENGLISH} ||| {GERMAN}\n",
            env=os.environ
            | {"HF_HUB_CACHE": str(tmp_path / "hub"), "HF_ASSETS_CACHE": str(tmp_path / "assets")}
            | variables,
            capture_output=True,
            text=True,
        )

    refused, first, second = run(HF_HUB_OFFLINE="1"), run(), run(HF_HUB_OFFLINE="1")
    assert refused.returncode == 1 and "hf download" in refused.stderr and refused.stderr.count("\n") == 1
    assert "(480 MB)" in first.stderr and second.stderr == ""
    assert first.stdout == second.stdout == " ".join(f"{i}-{j}" for i, j in LINKS) + "\n"

    # As if another program had fetched the weights alone.
    [tokenizer] = tmp_path.glob("hub/*/snapshots/*/tokenizer.json")
    tokenizer.resolve().unlink()
    tokenizer.unlink(missing_ok=True)
    refused, completed = run(HF_HUB_OFFLINE="1"), run()
    assert refused.returncode == 1 and "hf download" in refused.stderr
    assert "(9 MB)" in completed.stderr and completed.stdout == first.stdout


def test_it_takes_a_fifth_off_the_sample_s_error(sample_model, sample_pairs):
    without, with_it = (
        symmetrize.aer(sample_model().align(sample_pairs[:50], encoder=encoder), GOLD).aer
        for encoder in (None, "small")
    )
    assert with_it < 0.8 * without


def test_the_number_of_threads_changes_nothing(sample_model, sample_pairs):
    one, three = (sample_model().posteriors(sample_pairs, encoder="small", threads=n) for n in (1, 3))
    assert all(map(np.array_equal, one, three))


def test_a_pair_longer_than_the_window_is_aligned_to_its_end(sample_model, sample_pairs):
    source, target = ([word for pair in sample_pairs[:70] for word in pair[side]] for side in (0, 1))
    assert min(len(source), len(target)) > 512
    last = "Yesterday my sister bought a red car .", "Ma sœur a acheté une voiture rouge hier ."
    [links] = sample_model().align([(source + last[0].split(), target + last[1].split())], encoder="small")
    expected = [(0, 7), (1, 0), (2, 1), (3, 3), (4, 4), (5, 6), (6, 5), (7, 8)]
    assert {(len(source) + i, len(target) + j) for i, j in expected} <= set(links)


def test_words_that_it_drops_shift_no_links():
    pair = ["\u200b", "", *ENGLISH.split()], [*GERMAN.split(), "<s>"]
    assert {(i + 2, j) for i, j in LINKS} <= set(aligned([pair], encoder="small")[0])


def test_a_language_that_it_never_saw_is_left_to_the_statistics(sample_pairs):
    cipher = str.maketrans("abcdefghijklmnopqrstuvwxyz", "ikmpuvtsogbrldanjzfhewcqyx")
    pairs = [(source, [word.lower().translate(cipher) for word in target]) for source, target in sample_pairs]
    without, with_it = (symmetrize.aer(aligned(pairs, encoder=one)[:50], GOLD).aer for one in (None, "small"))
    assert with_it <= without + 0.005
