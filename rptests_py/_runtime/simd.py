"""Vectors of eight doubles, and bit operations, for use inside kernels.

The kernels' rows are short, so an auto-vectorised loop would spend most of its time on alias
checks and remainders. LLVM maps these operations to whatever vectors the processor has.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from .arrays import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    dtype = types.float64

    def __init__(self) -> None:
        super().__init__(name="rptests_py.vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


_vector = _VectorType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of ``array[index]``, the first two arguments."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    several = isinstance(index_type, types.BaseTuple)
    index = cgutils.unpack_tuple(builder, arguments[1]) if several else [arguments[1]]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _call(builder: Any, name: str, arguments: Any) -> Any:
    kind = arguments[0].type
    signature = ir.FunctionType(kind, [kind] * len(arguments))
    name += f".v{LANES}f64" if kind == _VECTOR else ".f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def broadcast(builder: Any, number: Any) -> Any:
    """Emit a vector with one number in every lane."""
    empty = ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, number, _LANE(0)), [0] * LANES)


def as_bits(builder: Any, flags: Any) -> Any:
    """Emit a word with a bit for each lane that is true."""
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, LANES), lanes))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The eight numbers that start at ``array[index]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _vector(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write eight numbers, starting at ``array[index]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, vector), generate


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return broadcast(builder, arguments[0])

    return _vector(types.float64), generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c`` for three vectors or three numbers, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fmuladd", arguments)

    return a(a, a, a), generate


def _over_lanes(builder: Any, combine: Any, lanes: Any) -> Any:
    """Emit the reduction of a vector to one number."""
    for gap in (4, 2, 1):
        lanes = combine(builder, lanes, _shuffle(builder, lanes, [i ^ gap for i in range(LANES)]))
    return builder.extract_element(lanes, _LANE(0))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduction(combine: Any) -> Any:
    def reduce(typing: Any, vector: Any) -> Any:
        return vector.dtype(vector), lambda context, builder, _, arguments: _over_lanes(
            builder, combine, *arguments
        )

    return intrinsic(reduce)


total, largest = _reduction(lambda builder, a, b: builder.fadd(a, b)), _reduction(_larger)


@intrinsic
def larger_in_size(typing: Any, vector: Any, bound: Any) -> Any:
    """A bit for each lane where ``abs(vector) > bound``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        larger = builder.fcmp_ordered(">", _call(builder, "llvm.fabs", arguments[:1]), arguments[1])
        return as_bits(builder, larger)

    return types.int64(vector, bound), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a nonzero word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return word(word), generate


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    """The number of set bits."""
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


def _choose(comparison: str) -> Any:
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments), *arguments)

        return a(a, a), generate

    return intrinsic(choose)


# Python's min and max, as single instructions with no branch.
lesser, greater = _choose("<"), _choose(">")
