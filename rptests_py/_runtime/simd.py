"""Vectors of eight doubles, and bit operations, for use inside kernels.

The kernels' rows are short, so an auto-vectorised loop would spend most of its time on alias
checks and remainders. LLVM maps these operations to whatever vectors the processor has.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .arrays import LANES
from .jit import inlined
from .vectors import LANE, Lanes, broadcast, shuffle

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


_vector = Lanes(types.float64)
# Adding this rounds to a whole number.
_ROUNDER = 1.5 * 2.0**52
# The first part has so few bits that its multiples are exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.693145751953125, 1.42860682030941723212e-6
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(33, 0, -2)])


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


def as_bits(builder: Any, flags: Any) -> Any:
    """Emit a word with a bit for each lane that is true."""
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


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
def load_shorts(typing: Any, array: Any, index: Any) -> Any:
    """`load` for 16-bit integers, which become floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shorts = ir.VectorType(ir.IntType(16), LANES)
        address = builder.bitcast(
            _address(context, builder, signature, arguments), shorts.as_pointer()
        )
        return builder.sitofp(builder.load(address, align=2, typ=shorts), _VECTOR)

    return _vector(array, index), generate


@intrinsic
def short_product(typing: Any, matrix: Any, row: Any, vector: Any) -> Any:
    """``matrix[row] @ vector`` for 16-bit integers, 32 at a time. The sum must fit in 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table, other = (
            context.make_array(kind)(context, builder, value)
            for kind, value in ((matrix, arguments[0]), (vector, arguments[2]))
        )
        place = context.cast(builder, arguments[1], row, types.intp)
        shorts, wide = (ir.VectorType(ir.IntType(bits), 32) for bits in (16, 32))
        starts = (builder.gep(table.data, [builder.mul(place, other.nitems)]), other.data)
        sums = cgutils.alloca_once_value(builder, ir.Constant(ir.VectorType(LANE, 16), None))
        with cgutils.for_range(builder, builder.lshr(other.nitems, place.type(5))) as loop:
            a, b = (
                builder.sext(builder.load(address, align=2, typ=shorts), wide)
                for start in starts
                for first in [builder.gep(start, [builder.shl(loop.index, place.type(5))])]
                for address in [builder.bitcast(first, shorts.as_pointer())]
            )
            # Products added in pairs are one instruction.
            products = builder.mul(a, b)
            even, odd = (
                builder.shuffle_vector(
                    products, products, ir.Constant(ir.VectorType(LANE, 16), list(range(k, 32, 2)))
                )
                for k in (0, 1)
            )
            builder.store(builder.add(builder.load(sums), builder.add(even, odd)), sums)
        kind = ir.FunctionType(LANE, [ir.VectorType(LANE, 16)])
        add = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.add.v16i32")
        return builder.call(add, [builder.load(sums)])

    return types.int32(matrix, row, vector), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of ``array[index]``, which will soon be read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, LANE, LANE, LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, LANE(0), LANE(3), LANE(1)])
        return context.get_dummy_value()

    return types.none(array, index), generate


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


@intrinsic
def _power_of_two(typing: Any, shifted: Any) -> Any:
    """2**k, from ``k + _ROUNDER``, whose last bits hold k."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        exponent = builder.add(builder.bitcast(arguments[0], words), words(1023))
        return builder.bitcast(builder.shl(exponent, words(52)), _VECTOR)

    return _vector(_vector), generate


@inlined
def exp(x: Any) -> Any:
    """e**x in each lane, to the last bit or two, for x between -700 and 700."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    rest, sums = x - k * _LOG_2_HIGH - k * _LOG_2_LOW, splat(0.0)
    for coefficient in _EXP_SERIES:
        sums = multiply_add(sums, rest, splat(coefficient))
    return sums * _power_of_two(shifted)


@inlined
def log1p(x: Any) -> Any:
    """log(1 + x) in each lane, for x between 0 and 1."""
    ratio, sums = x / (x + 2.0), splat(0.0)
    for coefficient in _ATANH_SERIES:
        sums = multiply_add(sums, ratio * ratio, splat(coefficient))
    return sums * ratio


def _over_lanes(builder: Any, combine: Any, lanes: Any) -> Any:
    """Emit the reduction of a vector to one number."""
    for gap in (4, 2, 1):
        lanes = combine(builder, lanes, shuffle(builder, lanes, [i ^ gap for i in range(LANES)]))
    return builder.extract_element(lanes, LANE(0))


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
