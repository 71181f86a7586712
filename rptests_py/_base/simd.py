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
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_LANE = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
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


def _broadcast(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, number, _LANE(0)), [0] * LANES)


def _as_bits(builder: Any, flags: Any) -> Any:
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
        return _broadcast(builder, arguments[0])

    return _vector(types.float64), generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c`` for three vectors or three numbers, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fmuladd", arguments)

    return a(a, a, a), generate


@intrinsic
def divide(typing: Any, a: Any, b: Any) -> Any:
    """``a / b`` in each lane."""
    return a(a, a), lambda context, builder, signature, arguments: builder.fdiv(*arguments)


@intrinsic
def rounded(typing: Any, vector: Any) -> Any:
    """The nearest whole number in each lane."""
    return vector(vector), lambda context, builder, _, arguments: _call(
        builder, "llvm.rint", arguments
    )


@intrinsic
def tagged(typing: Any, vector: Any, mask: Any, first: Any) -> Any:
    """Replace the bits of ``mask`` in lane i by ``mask - (first + i)``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        masks, firsts = (_broadcast(builder, number) for number in arguments[1:])
        index = builder.add(firsts, ir.Constant(firsts.type, list(range(LANES))))
        filled = builder.or_(builder.bitcast(arguments[0], masks.type), masks)
        return builder.bitcast(builder.sub(filled, index), _VECTOR)

    return _vector(vector, types.int64, types.int64), generate


def _over_lanes(combine: Any) -> Any:
    def reduce(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            lanes = arguments[0]
            for gap in (4, 2, 1):
                partners = _shuffle(builder, lanes, [i ^ gap for i in range(LANES)])
                lanes = combine(builder, lanes, partners)
            return builder.extract_element(lanes, _LANE(0))

        return types.float64(vector), generate

    return intrinsic(reduce)


total = _over_lanes(lambda builder, a, b: builder.fadd(a, b))
largest = _over_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def larger_in_size(typing: Any, vector: Any, bound: Any) -> Any:
    """A bit for each lane where ``abs(vector) > bound``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        larger = builder.fcmp_ordered(">", _call(builder, "llvm.fabs", arguments[:1]), arguments[1])
        return _as_bits(builder, larger)

    return types.int64(vector, bound), generate


@intrinsic
def with_bit(typing: Any, vector: Any, position: Any) -> Any:
    """Set one of the vector's 512 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _broadcast(builder, arguments[1])
        shifts = builder.sub(places, ir.Constant(_WORDS, list(range(0, 64 * LANES, 64))))
        inside = builder.icmp_unsigned("<", shifts, _WORDS(64))
        bit = builder.select(inside, builder.shl(_WORDS(1), shifts), _WORDS(0))
        return builder.bitcast(builder.or_(builder.bitcast(arguments[0], _WORDS), bit), _VECTOR)

    return _vector(vector, types.int64), generate


@intrinsic
def nonzero_lanes(typing: Any, vector: Any) -> Any:
    """A bit for each lane that has any bit set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.bitcast(arguments[0], _WORDS)
        return _as_bits(builder, builder.icmp_unsigned("!=", words, _WORDS(0)))

    return types.int64(vector), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a nonzero word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return word(word), generate


def _choose(comparison: str) -> Any:
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments), *arguments)

        return a(a, a), generate

    return intrinsic(choose)


# Python's min and max, as single instructions with no branch.
lesser, greater = _choose("<"), _choose(">")
