import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from ibm_base.runtime import simd
from ibm_base.runtime.bits import count_ones
from ibm_base.runtime.byte_operations import find_lowest_bit
from ibm_base.runtime.jit import kernel
from ibm_base.runtime.simd import LANES, add_truncated, get_lane, load, maximum, splat, store


@kernel
def apply_all(numbers, out, integers):
    x, y = load(numbers, 1), load(numbers, 1 + LANES)
    results = (
        x + y,
        x * y,
        2 * x + 0.5,
        maximum(x, y),
        maximum(x, 40),
        splat(get_lane(x, 5)),
        simd.sum_lanes(x),
        simd.max_lanes(x),
        simd.prefix_sum(x),
        simd.prefix_max(x),
        simd.suffix_sum(x),
        simd.suffix_max(x),
        simd.where((x > 50) & (y < 70) | (x == 3), x - 50, y),
        simd.minimum(x, y) / 4,
        simd.shift_lanes(x, y, 5),
    )
    for number, result in enumerate(results):
        store(out, 1 + number * LANES, result)
    add_truncated(integers, 1, x * 0.75)


@kernel
def describe_bits(numbers, out):
    for place, number in enumerate(numbers):
        out[place, 0], out[place, 1] = count_ones(number), find_lowest_bit(number)


@pytest.mark.parametrize("seed", range(5))
def test_unaligned_vectors_compute_what_numpy_does_and_touch_nothing_else(seed):
    numbers = np.random.default_rng(seed).integers(0, 99, 2 * LANES + 1).astype(np.float32)
    x, y = numbers[1:].reshape(2, LANES)
    expected = [x + y, x * y, 2 * x + 0.5, np.maximum(x, y), np.maximum(x, 40)]
    expected += [np.full(LANES, number) for number in (x[5], x.sum(), x.max())]
    expected += [x.cumsum(), np.maximum.accumulate(x)]
    expected += [x[::-1].cumsum()[::-1], np.maximum.accumulate(x[::-1])[::-1]]
    expected += [np.where((x > 50) & (y < 70) | (x == 3), x - 50, y), np.minimum(x, y) / 4, numbers[6:22]]
    out, integers = np.full(len(expected) * LANES + 2, -1, np.float32), np.full(LANES + 2, 1 << 60)
    apply_all(numbers, out, integers)
    assert out.tolist() == [-1, *np.concatenate(expected), -1]
    assert (integers - (1 << 60)).tolist() == [0, *(x * 3 // 4), 0]


@kernel
def apply_to_integers(places, longs, floats, out):
    x = load(places, 0)
    low, high = simd.gather_halves(longs, 1, x)
    for number, result in enumerate(
        (low, high, simd.count_ones_per_lane(x << 3), (x >> 1) * 3 - simd.lane_numbers())
    ):
        store(out, number * LANES, result)
    store(floats, 0, simd.gather(floats, 2, x) + simd.as_floats(x & 6))
    return simd.store_selected(out, 4 * LANES, x, x >= 20), simd.mask_to_bits(x >= 20)


def test_integer_vectors_gather_and_choose_what_numpy_does():
    random = np.random.default_rng(0)
    x, longs = random.integers(0, 40, LANES, np.int32), random.integers(0, 1 << 62, 41)
    floats, out = np.arange(50, dtype=np.float32) * 8, np.full(6 * LANES, -1, np.int32)
    end, bits = apply_to_integers(x, longs, floats, out)
    ones = [number.bit_count() for number in x.tolist()]
    expected = [
        longs[x + 1].astype(np.int32),
        longs[x + 1] >> 32,
        ones,
        x // 2 * 3 - range(LANES),
        x[x >= 20],
    ]
    assert out[:end].tolist() == np.concatenate(expected).tolist() and (out[5 * LANES :] == -1).all()
    assert floats[:LANES].tolist() == ((x + 2) * 8 + (x & 6)).tolist()
    assert bits == sum(1 << place for place in np.flatnonzero(x >= 20))


def test_bits_are_counted_over_all_64():
    numbers, out = np.array([1, 0b101100, -1, -(1 << 63), 3 << 31]), np.zeros((5, 2), np.int64)
    describe_bits(numbers, out)
    assert out.tolist() == [[1, 0], [3, 2], [64, 0], [1, 63], [2, 31]]


@pytest.mark.parametrize("bits", [256, 512])
@pytest.mark.parametrize("kind", [np.int32, np.float64])
def test_each_way_to_store_chosen_lanes_packs_them_in_order(bits, kind, monkeypatch):
    if bits == 256 and not simd._FEATURES.get("avx2"):
        pytest.skip("needs AVX2")
    monkeypatch.setattr(simd, "_REGISTER_BITS", bits)

    @numba.njit
    def pack(numbers, out):
        return simd.store_selected(out, 1, load(numbers, 0), load(numbers, 0) > 0)

    random = np.random.default_rng(0)
    for share in np.linspace(0, 1, 300):
        numbers = (np.arange(1, LANES + 1) * (random.random(LANES) < share)).astype(kind)
        out = np.full(LANES + 2, -1, kind)
        end = pack(numbers, out)
        assert out[1:end].tolist() == numbers[numbers > 0].tolist() and out[0] == out[-1] == -1


@pytest.mark.parametrize("setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_ENABLE_AVX": "0"}])
def test_code_for_a_lesser_processor_has_none_of_this_one_s_instructions(setting):
    script = (
        "import numba, numpy; from ibm_base.runtime.simd import load, store_selected; x = numpy.arange(16.0);"
        "print(numba.njit(lambda x: store_selected(x, 0, load(x, 0), load(x, 0) > 12))(x), *x[:3])"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | setting).split()
        == b"3 13.0 14.0 15.0".split()
    )


@pytest.mark.parametrize("largest", [2.0**31 - 128, 2.0**31, 2.0**60])
def test_floats_of_any_size_are_added_to_integers_exactly(largest):
    numbers, integers = np.linspace(-2.5, 90, 2 * LANES + 1, dtype=np.float32), np.ones(LANES + 1, np.int64)
    numbers[7] = largest / 0.75
    apply_all(numbers, np.zeros(20 * LANES, np.float32), integers)
    assert integers[1:].tolist() == [1 + int(number * np.float32(0.75)) for number in numbers[1 : LANES + 1]]
