"""Vectors of sixteen float32 lanes, for use in kernels.

A sentence is a vector or two long, and a loop that short spends its time in the set-up and remainder
code of the compiler's own vectorizer. LLVM maps these vectors to whatever SIMD the processor has, and
the order of the arithmetic is the same on all of them. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Vector = Any  # The type of a vector in annotations; it exists only in compiled code.

_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_IR_ZERO = ir.Constant(_IR_VECTOR, [0.0] * LANES)
_STEPS = (1, 2, 4, 8)
_Operation = Callable[[Any, Any, Any], Any]


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_VECTOR)


def _shuffle(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    """Pick lanes by number; a number outside the vector gives zero."""
    picks = [lane if 0 <= lane < LANES else LANES for lane in lanes]
    return builder.shuffle_vector(vector, _IR_ZERO, ir.Constant(ir.VectorType(ir.IntType(32), LANES), picks))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(_IR_ZERO, number, ir.IntType(32)(0)), [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector_type: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector_type.as_pointer())


def _holds(array: Any, dtype: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The sixteen floats from `array[offset]` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _IR_VECTOR), align=4)

    return (_VECTOR(array, types.int64), build) if _holds(array, types.float32) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, _IR_VECTOR), align=4)

    return (types.void(array, types.int64, _VECTOR), build) if _holds(array, types.float32) else None


@intrinsic
def add_truncated(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Add each lane's whole part to the sixteen integers from `array[offset]` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        integers = ir.VectorType(ir.IntType(64), LANES)
        address = _address(context, builder, signature, arguments, integers)
        summed = builder.add(builder.load(address, align=8), builder.fptosi(arguments[2], integers))
        builder.store(summed, address, align=8)

    return (types.void(array, types.int64, _VECTOR), build) if _holds(array, types.int64) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _VECTOR(number), lambda context, builder, _, arguments: _spread(
        context, builder, arguments[0], number
    )


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return types.float32(_VECTOR, types.int32), lambda _, builder, __, arguments: builder.extract_element(
        *arguments
    )


@intrinsic
def bits_from(_: Any, vector: Any, least: Any) -> Any:
    """Bit k is set if lane k is at least `least`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        reached = builder.fcmp_ordered(">=", arguments[0], _spread(context, builder, arguments[1], least))
        return builder.zext(builder.bitcast(reached, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_VECTOR, least), build


@intrinsic
def turn_tile(_: Any, array: Any, place: Any, out: Any, out_place: Any) -> Any:
    """Transpose up to sixteen vectors. A place is (first, stride, rows); rows that `array` lacks are zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row_at(side: int, row: int) -> tuple[Any, Any]:
            first, stride, rows = (builder.extract_value(arguments[side + 1], k) for k in range(3))
            exists = builder.icmp_signed("<", rows.type(row), rows)
            offset = builder.add(
                first, builder.select(exists, builder.mul(stride, rows.type(row)), rows.type(0))
            )
            data = context.make_array(signature.args[side])(context, builder, arguments[side]).data
            return builder.bitcast(builder.gep(data, [offset]), _IR_VECTOR.as_pointer()), exists

        places = [row_at(0, row) for row in range(LANES)]
        rows = [builder.select(exists, builder.load(row, align=4), _IR_ZERO) for row, exists in places]
        half, picks = LANES // 2, ir.VectorType(ir.IntType(32), LANES)
        zips = [picks([first + k // 2 + k % 2 * LANES for k in range(LANES)]) for first in (0, half)]
        for _ in _STEPS:  # Four perfect shuffles exchange the four bits of the row with those of the lane.
            rows = [builder.shuffle_vector(rows[k], rows[k + half], one) for k in range(half) for one in zips]
        for row in reversed(range(LANES)):  # A row that `out` lacks goes to its first, which is written last.
            builder.store(rows[row], row_at(2, row)[0], align=4)

    triple = types.UniTuple(types.int64, 3)
    return types.void(array, triple, out, triple), build


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _unless_zero(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", left, _IR_ZERO), left, right)


def _on_lanes(operation: _Operation) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return operation(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return build


def _lanewise(operation: _Operation) -> Any:
    """An operation on two vectors, or on a vector and a number."""

    def typer(_: Any, left: Any, right: Any) -> Any:
        return _VECTOR(left, right), _on_lanes(operation)

    return intrinsic(typer)


def _folded(operation: _Operation, partner: Callable[[int, int], int]) -> Any:
    """An operation across the lanes, in four steps that each combine a lane with its `partner`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for step in _STEPS:
            partners = _shuffle(builder, vector, [partner(index, step) for index in range(LANES)])
            vector = operation(builder, vector, partners)
        return vector

    def typer(_: Any, vector: Any) -> Any:
        return _VECTOR(_VECTOR), build

    return intrinsic(typer)


def _bind(python_operator: Any, operation: _Operation) -> None:
    """Not an overload, which would be compiled for each pair of types."""

    def result(left: Any, right: Any) -> Any:
        return _VECTOR if _VECTOR in (left, right) else None

    type_callable(python_operator)(lambda _: result)
    for operands in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(python_operator, *operands)(_on_lanes(operation))


_bind(operator.add, _add)
_bind(operator.mul, _multiply)
larger = _lanewise(_larger)
unless_zero = _lanewise(_unless_zero)  # The first operand, or the second where that is zero.

# The maxima assume that no lane is negative.
sum_of_all = _folded(_add, operator.xor)
max_of_all = _folded(_larger, operator.xor)
sum_so_far = _folded(_add, operator.sub)
max_so_far = _folded(_larger, operator.sub)
sum_from_here = _folded(_add, operator.add)
max_from_here = _folded(_larger, operator.add)
