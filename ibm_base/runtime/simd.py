"""SIMD vectors of sixteen lanes, for use in kernels.

A sentence is a vector or two long, and a loop that short spends its time in the set-up and remainder
code of the compiler's own vectorizer. So kernels use vectors explicitly. This doubles an array of floats
whose length is a multiple of `LANES`:

    for offset in range(0, len(array), LANES):
        store(array, offset, 2 * load(array, offset))

LLVM maps these vectors to whatever SIMD the processor has, and the order of the arithmetic is the same on
all of them. An offset counts elements as if the array were flat, and nothing checks bounds.

Operators work lane by lane, and a comparison gives a mask: see `simd_types`. The functions here are numba
intrinsics, as `bits` explains. One that returns None in place of a signature rejects its arguments' types.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic

from ibm_base.runtime.simd_types import (
    DOUBLES,
    FLOATS,
    INTS,
    LONGS,
    MASK,
    Operation,
    VectorType,
    broadcast,
    find_vector_type,
    make_lanewise,
    shuffle,
)
from ibm_base.runtime.simd_types import LANES as LANES

Vector = Any  # The type of a vector in annotations; it exists only in compiled code.

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_VECTOR_TYPE_BY_ELEMENT = {each.element: each for each in (FLOATS, INTS, DOUBLES, LONGS)}

_IS_X86 = binding.get_process_triple().startswith("x86_64")
# numba can be told to compile for another processor, which may lack this one's instructions.
_IS_FOR_HOST = (
    getattr(config, "CPU_NAME", "") is None
    and getattr(config, "CPU_FEATURES", "") is None
    and getattr(config, "ENABLE_AVX", False)
)
_FEATURES: Mapping[str, bool] = binding.get_host_cpu_features() if _IS_X86 and _IS_FOR_HOST else {}
# Whether a vector of floats fits one register. It only chooses the faster of two ways to the same result.
HAS_AVX512 = _FEATURES.get("avx512f", False)
_REGISTER_BITS = 256 if _FEATURES.get("avx2") and not HAS_AVX512 else 512
# LLVM may rename an experimental intrinsic, so `vector.compress` is used only where it has been tried.
_CAN_COMPRESS = binding.llvm_version_info[0] in (20, 22) and _IS_X86


def _vector_type_for(array: Any) -> Any:
    """Return the vector type that holds a contiguous array's elements, or None if there is none."""
    if isinstance(array, types.Array) and array.layout == "C":
        return _VECTOR_TYPE_BY_ELEMENT.get(array.dtype)
    return None


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any) -> Any:
    """Emit a pointer to a `pointee` at `array[offset]`, which are an intrinsic's first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), pointee.as_pointer())


def _call_llvm(builder: Any, name: str, result_type: Any, *arguments: Any) -> Any:
    """Emit a call to one of LLVM's own intrinsics."""
    function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
    return builder.call(builder.module.declare_intrinsic(name, fnty=function_type), arguments)


def _codegen(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return the `codegen` for an intrinsic that needs only the builder and the arguments' values."""
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


# Loading and storing


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """Return `array[offset : offset + 16]` as a vector."""
    vector_type = _vector_type_for(array)
    if vector_type is None:
        return None

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, vector_type.llvm), align=4)

    return vector_type(array, types.int64), codegen


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector to `array[offset : offset + 16]`."""
    if _vector_type_for(array) != vector:
        return None

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector.llvm), align=4)

    return types.void(array, types.int64, vector), codegen


def _compress_on_avx2(builder: Any, values: Any, mask: Any) -> Any:
    """Emit a register with the selected lanes moved to its front.

    AVX2 has no instruction for that, but it can permute a register's eight 32-bit words. A table holds the
    permutation for each possible mask.
    """
    lanes = values.type.count
    words_type, row_type = ir.VectorType(_INT32, 8), ir.VectorType(ir.IntType(8), 8)

    def order_words(mask_bits: int) -> list[int]:
        return sorted(range(8), key=lambda word: not (mask_bits >> (word * lanes // 8)) & 1)

    name = f"packings_of_{lanes}"
    table = builder.module.globals.get(name)
    if table is None:
        rows = ir.Constant.literal_array([row_type(order_words(bits)) for bits in range(1 << lanes)])
        table = ir.GlobalVariable(builder.module, rows.type, name)
        table.initializer, table.global_constant, table.linkage = rows, True, "internal"
    row_number = builder.zext(builder.bitcast(mask, ir.IntType(lanes)), _INT64)
    order = builder.zext(builder.load(builder.gep(table, [_INT64(0), row_number])), words_type)
    words = _call_llvm(builder, "llvm.x86.avx2.permd", words_type, builder.bitcast(values, words_type), order)
    return builder.bitcast(words, values.type)


@intrinsic
def store_selected(typing: Any, array: Any, offset: Any, vector: Any, mask: Any) -> Any:
    """Store the lanes that `mask` selects side by side, and return the offset after them.

    It may write over all sixteen places, since AMD's Zen 4 is very slow to store only some.
    """
    if _vector_type_for(array) != vector:
        return None

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        destination, offset, values, whole_mask = arguments
        element = vector.llvm.element
        register_lanes = _REGISTER_BITS // vector.element.bitwidth
        suffix = f"v{register_lanes}{element.intrinsic_name}"
        for first in range(0, LANES, register_lanes):
            lanes = ir.VectorType(_INT32, register_lanes)(list(range(first, first + register_lanes)))
            part = builder.shuffle_vector(values, values, lanes)
            part_mask = builder.shuffle_vector(whole_mask, whole_mask, lanes)
            address = _address(context, builder, signature, (destination, offset), part.type)
            if _REGISTER_BITS == 256:
                builder.store(_compress_on_avx2(builder, part, part_mask), address, align=4)
            elif _CAN_COMPRESS:
                name = f"llvm.experimental.vector.compress.{suffix}"
                compressed = _call_llvm(builder, name, part.type, part, part_mask, part.type(ir.Undefined))
                builder.store(compressed, address, align=4)
            else:
                name = f"llvm.masked.compressstore.{suffix}"
                address = builder.bitcast(address, element.as_pointer())
                _call_llvm(builder, name, ir.VoidType(), part, address, part_mask)
            count = builder.ctpop(builder.bitcast(part_mask, ir.IntType(register_lanes)))
            offset = builder.add(offset, builder.zext(count, _INT64))
        return offset

    return types.int64(array, types.int64, vector, MASK), codegen


def _emit_gather(context: Any, builder: Any, signature: Any, arguments: Any, element: Any) -> Any:
    """Emit one load of an `element` for each lane, given the arguments (array, offset, indices)."""
    first = _address(context, builder, signature, arguments, element)
    vector = ir.VectorType(element, LANES)(None)
    for lane_number in map(_INT32, range(LANES)):
        index = builder.zext(builder.extract_element(arguments[2], lane_number), _INT64)
        value = builder.load(builder.gep(first, [index]), align=4)
        vector = builder.insert_element(vector, value, lane_number)
    return vector


@intrinsic
def gather(typing: Any, array: Any, offset: Any, indices: Any) -> Any:
    """Return `array[offset + indices]`, for a vector of indices that are not negative."""
    vector_type = _vector_type_for(array)
    if vector_type is None:
        return None

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _emit_gather(context, builder, signature, arguments, vector_type.llvm.element)

    return vector_type(array, types.int64, indices), codegen


@intrinsic
def gather_halves(typing: Any, array: Any, offset: Any, indices: Any) -> Any:
    """Gather 64 bits for each lane, and return their low and their high halves as two vectors.

    The array has either int64s, whose halves come as int32s, or two columns of 32-bit numbers.
    """
    half_type = INTS if array.dtype == types.int64 else _vector_type_for(array)

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = _emit_gather(context, builder, signature, arguments, _INT64)
        shifted = builder.lshr(whole, LONGS.llvm(32))
        halves = [
            builder.bitcast(builder.trunc(each, INTS.llvm), half_type.llvm) for each in (whole, shifted)
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(half_type, 2)(array, types.int64, INTS), codegen


@intrinsic
def add_truncated(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Add the whole part of each float to the int64s of `array[offset : offset + 16]`."""
    if array.dtype != types.int64:
        return None

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, LONGS.llvm)
        # Without AVX-512, floats become int64s one by one, but int32s all at once. Most counts fit those.
        sizes = _call_llvm(builder, "llvm.fabs.v16f32", FLOATS.llvm, arguments[2])
        too_large = _emit_mask_bits(builder, builder.fcmp_ordered(">=", sizes, FLOATS.llvm(2.0**31)))

        def add(integers: Any) -> None:
            builder.store(builder.add(builder.load(address, align=8), integers), address, align=8)

        with builder.if_else(builder.icmp_signed("==", too_large, _INT64(0)), likely=True) as (narrow, wide):
            with narrow:
                add(builder.sext(builder.fptosi(arguments[2], INTS.llvm), LONGS.llvm))
            with wide:
                add(builder.fptosi(arguments[2], LONGS.llvm))

    return types.void(array, types.int64, FLOATS), codegen


# Making and converting vectors


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """Return a vector of floats with `number` in every lane."""

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return broadcast(context, builder, arguments[0], number, FLOATS)

    return FLOATS(number), codegen


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the vector of the integers 0 to 15."""
    return INTS(), _codegen(lambda builder: INTS.llvm(list(range(LANES))))


@intrinsic
def as_floats(typing: Any, vector: Any) -> Any:
    """Convert int32s to float32s."""
    return FLOATS(INTS), _codegen(lambda builder, ints: builder.sitofp(ints, FLOATS.llvm))


@intrinsic
def as_doubles(typing: Any, vector: Any) -> Any:
    """Convert float32s to float64s."""
    return DOUBLES(FLOATS), _codegen(lambda builder, floats: builder.fpext(floats, DOUBLES.llvm))


@intrinsic
def as_longs(typing: Any, vector: Any) -> Any:
    """Convert int32s to int64s."""
    return LONGS(INTS), _codegen(lambda builder, ints: builder.sext(ints, LONGS.llvm))


@intrinsic
def get_lane(typing: Any, vector: Any, index: Any) -> Any:
    """Return the number in one lane."""
    return vector.element(vector, types.int32), _codegen(ir.IRBuilder.extract_element)


def _emit_mask_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _INT64)


@intrinsic
def mask_to_bits(typing: Any, mask: Any) -> Any:
    """Return an integer whose bit k is set if lane k of the mask is true."""
    return types.int64(MASK), _codegen(_emit_mask_bits)


@intrinsic
def find_lanes_at_least(typing: Any, vector: Any, threshold: Any) -> Any:
    """Return an integer whose bit k is set if lane k is at least `threshold`."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return _emit_mask_bits(builder, builder.fcmp_ordered(">=", left, right))

    return types.int64(FLOATS, threshold), make_lanewise({FLOATS: emit})


# Arithmetic, lane by lane


@intrinsic
def count_ones_per_lane(typing: Any, vector: Any) -> Any:
    """Count the bits that are set in each lane."""
    return INTS(INTS), _codegen(
        lambda builder, ints: _call_llvm(builder, "llvm.ctpop.v16i32", INTS.llvm, ints)
    )


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return `left * right + addend`.

    This is the only function here whose result depends on the processor: very old ones round it twice.
    """

    def emit(builder: Any, *operands: Any) -> Any:
        return _call_llvm(builder, "llvm.fmuladd.v16f32", FLOATS.llvm, *operands)

    return FLOATS(FLOATS, FLOATS, FLOATS), _codegen(emit)


@intrinsic
def where(typing: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Return `if_true` in the mask's true lanes and `if_false` in the rest. One of them may be a number."""
    vector_type = find_vector_type(if_true, if_false)
    if vector_type is None:
        return None

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(
            arguments[0],
            broadcast(context, builder, arguments[1], if_true, vector_type),
            broadcast(context, builder, arguments[2], if_false, vector_type),
        )

    return vector_type(MASK, if_true, if_false), codegen


def _keep_left_if(sign: str) -> dict[VectorType, Operation]:
    """Return the operations that give `left` where the comparison holds, and `right` elsewhere."""
    return {
        FLOATS: lambda builder, *operands: builder.select(builder.fcmp_ordered(sign, *operands), *operands),
        INTS: lambda builder, *operands: builder.select(builder.icmp_signed(sign, *operands), *operands),
    }


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    """Return the larger operand in each lane. One of them may be a number."""
    vector_type = find_vector_type(left, right)
    if vector_type is None:
        return None
    return vector_type(left, right), make_lanewise(_keep_left_if(">"))


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    """Return the smaller operand in each lane. One of them may be a number."""
    vector_type = find_vector_type(left, right)
    if vector_type is None:
        return None
    return vector_type(left, right), make_lanewise(_keep_left_if("<"))


# Moving numbers between lanes


@intrinsic
def shift_lanes(typing: Any, first: Any, second: Any, start: Any) -> Any:
    """Join two vectors of floats, and return the sixteen lanes from the constant `start` on.

    Storing both and loading from between them gives the same, but that load stalls until both stores end.
    """
    if not isinstance(start, types.IntegerLiteral):
        return None
    lanes = range(start.literal_value, start.literal_value + LANES)

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffle(builder, arguments[0], arguments[1], lanes)

    return FLOATS(FLOATS, FLOATS, start), codegen


def _emit_transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the transpose of sixteen vectors, in four rounds of shuffles that are quick on any SIMD."""
    indices = range(LANES)
    # Two rounds move whole 4×4 blocks to their places. Each swaps one bit between row and lane numbers.
    for bit in (8, 4):
        swapped = []
        for row in indices:
            lanes = [(k & ~bit) + (row & bit) + (LANES if k & bit else 0) for k in indices]
            swapped.append(shuffle(builder, rows[row & ~bit], rows[row | bit], lanes))
        rows = swapped
    # Two more transpose each block, by interleaving the low and then the high halves of rows two apart.
    low_halves = [(k & ~3) + (k % 4) // 2 + (k % 2) * LANES for k in indices]
    high_halves = [number + 2 for number in low_halves]
    for _ in range(2):
        rows = [
            shuffle(builder, rows[row], rows[row + 2], lanes)
            for row in indices
            if row % 4 < 2
            for lanes in (low_halves, high_halves)
        ]
    return rows


@intrinsic
def transpose_tile(typing: Any, array: Any, tile: Any, out: Any, out_tile: Any) -> Any:
    """Transpose a tile of up to 16×16 floats from `array` into `out`.

    Each tile is given as (offset of its first row, stride between rows, number of rows). Rows that `tile`
    lacks count as zeros, and rows that `out_tile` lacks are not kept.
    """

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def locate_row(array_argument: int, row: int) -> tuple[Any, Any]:
            """Return a row's address and whether it exists. A missing row gets the first row's address."""
            first, stride, rows = (builder.extract_value(arguments[array_argument + 1], k) for k in range(3))
            exists = builder.icmp_signed("<", rows.type(row), rows)
            distance = builder.select(exists, builder.mul(stride, rows.type(row)), rows.type(0))
            offset = builder.add(first, distance)
            make_array = context.make_array(signature.args[array_argument])
            data = make_array(context, builder, arguments[array_argument]).data
            return builder.bitcast(builder.gep(data, [offset]), FLOATS.llvm.as_pointer()), exists

        def zero_unless(exists: Any, vector: Any) -> Any:
            """Use a bitwise AND, since LLVM would turn a plain choice into a branch."""
            bits = broadcast(context, builder, builder.sext(exists, _INT32), types.int32, INTS)
            return builder.bitcast(builder.and_(builder.bitcast(vector, INTS.llvm), bits), FLOATS.llvm)

        locations = [locate_row(0, row) for row in range(LANES)]
        rows = [zero_unless(exists, builder.load(address, align=4)) for address, exists in locations]
        rows = _emit_transpose(builder, rows)
        # Missing rows land on the first row, so that one is written last.
        for row in reversed(range(LANES)):
            address, _ = locate_row(2, row)
            builder.store(rows[row], address, align=4)

    tile_type = types.UniTuple(types.int64, 3)
    return types.void(array, tile_type, out, tile_type), codegen


def _make_scan(operation: Operation, find_partner: Callable[[int, int], int]) -> Any:
    """Return an intrinsic that combines a vector's floats across its lanes.

    It takes four steps, of distance 1, 2, 4 and 8. Each combines lane k with lane
    `find_partner(k, distance)`, or with zero if there is no such lane.
    """

    def emit(builder: Any, vector: Any) -> Any:
        zeros = FLOATS.llvm(None)
        for distance in (1, 2, 4, 8):
            partners = (find_partner(k, distance) for k in range(LANES))
            lanes = [partner if 0 <= partner < LANES else LANES for partner in partners]
            vector = operation(builder, vector, shuffle(builder, vector, zeros, lanes))
        return vector

    def scan(typing: Any, vector: Any) -> Any:
        return FLOATS(FLOATS), _codegen(emit)

    return intrinsic(scan)


# Each of these takes a vector of floats and returns one. The maxima assume that no lane is negative.
_add, _max = ir.IRBuilder.fadd, _keep_left_if(">")[FLOATS]
# Every lane gets the sum, or the maximum, of all lanes.
sum_lanes = _make_scan(_add, operator.xor)
max_lanes = _make_scan(_max, operator.xor)
# Lane k gets that of lanes 0 to k.
prefix_sum = _make_scan(_add, operator.sub)
prefix_max = _make_scan(_max, operator.sub)
# Lane k gets that of lanes k to 15.
suffix_sum = _make_scan(_add, operator.add)
suffix_max = _make_scan(_max, operator.add)
