import numpy as np
import pytest

import ibm
from ibm.alignment.drift_check import check_drift_while_reading
from ibm_base.text.reading import read_token_lists


def make_sides(lines):
    generator = np.random.default_rng(0)
    lengths = generator.gamma(3, 20, lines) + 2
    return [
        [b"x" * int(length) for length in lengths * generator.uniform(0.85, 1.15, lines)] for _ in range(2)
    ]


def check(source, target):
    blocks = list(
        read_token_lists(([s.decode()], [t.decode()]) for s, t in zip(source, target, strict=False))
    )
    assert list(check_drift_while_reading(blocks, "a file")) == blocks


@pytest.mark.parametrize(
    ("lines", "start", "lost", "message"),
    [
        (50, 0, 1, "line 1: the target's sentences come one line earlier"),
        (1000, 600, 3, r"line (59\d|60\d): the target's sentences come 3 lines earlier"),
        (3000, 1000, 500, r"line (99\d|100\d): .* 500 lines earlier"),
        (20_000, 16_380, 1, r"line 163[78]\d: .* about 3,6\d\d of the 19,999 pairs"),
    ],
)
def test_lost_lines_are_found(lines, start, lost, message):
    source, target = make_sides(lines)
    with pytest.raises(ibm.CheckError, match=f"{message}.*ibm-sentences"):
        check(source, target[:start] + target[start + lost :])


def test_a_lag_that_keeps_growing_is_found():
    source, target = make_sides(2000)
    with pytest.raises(ibm.CheckError, match=r"later .* about 1,8\d\d of the"):
        check([line for number, line in enumerate(source) if number % 15 != 14], target)


def test_a_small_part_of_a_large_text_gets_a_warning(warnings):
    source, target = make_sides(10_000)
    check(source, [*target[:5000], b"title", *target[5000:5600], *target[5601:]])
    assert len(warnings) == 1 and "one line later" in warnings[0]


def test_text_that_is_in_step_or_in_no_order_passes(warnings):
    source, target = make_sides(2000)
    check(source, target)
    check(source, target[::-1])
    check(*zip(*sorted(zip(source, target, strict=True)), strict=True))
    check([b"same"] * 200, [b""] * 200)
    check(source[:3] * 100, target[:3] * 100)
    assert not warnings


@pytest.mark.parametrize("key", [sum, max, min, lambda lengths: lengths[0]])
def test_a_list_of_terms_that_is_sorted_by_length_passes(key, warnings):
    generator = np.random.default_rng(0)
    lengths = sorted(generator.geometric(0.2, (3000, 2)).tolist(), key=lambda pair: (key(pair), pair))
    check(*([b"x" * length for length in side] for side in zip(*lengths, strict=True)))
    assert not warnings


def test_a_table_of_forms_passes_although_its_lengths_match_a_line_later(warnings):
    check([b"x" * 3, b"x" * 20, b"x" * 9] * 100, [b"x" * 9, b"x" * 3, b"x" * 20] * 100)
    assert not warnings


def test_training_and_a_saved_model_both_check_files(tmp_path, sample_pairs, sample_model):
    source, target = ([" ".join(pair[side]) for pair in sample_pairs] for side in (0, 1))
    (tmp_path / "en").write_text("\n".join(source), "utf-8")
    (tmp_path / "fr").write_text("\n".join(["le titre", *target[:-1]]), "utf-8")
    for use in (ibm.train, lambda text: next(sample_model().stream_links(text))):
        with pytest.raises(ibm.CheckError, match=r"en and .*fr are out of step"):
            use(ibm.Files(tmp_path / "en", tmp_path / "fr"))
