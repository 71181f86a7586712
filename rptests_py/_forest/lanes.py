"""Kernel: vectors of eight keys or gains, one for each column that a node tries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .._runtime.arrays import LANES
from .._runtime.simd import as_bits
from .._runtime.vectors import Lanes


@intrinsic
def address(typing: Any, array: Any, offset: Any) -> Any:
    """A pointer to ``array.flat[offset]``. It takes one register, where an array takes several."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(
            context.make_array(array)(context, builder, arguments[0]).data, arguments[1:]
        )

    return types.CPointer(array.dtype)(array, types.intp), generate


@intrinsic
def opaque(typing: Any, number: Any) -> Any:
    """The number, hidden from the optimiser, which would turn a mask back into a branch."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.asm(kind, "", "=r,0", arguments, side_effect=False)

    return number(number), generate


def _row(context: Any, builder: Any, kind: Any, pointer: Any, row: Any) -> tuple[Any, Any]:
    """Row ``row`` of eight numbers, and its address."""
    vector = context.get_value_type(Lanes(kind.dtype))
    place = builder.gep(builder.bitcast(pointer, vector.as_pointer()), [row])
    return builder.load(place, align=4, typ=vector), place


@intrinsic
def load(typing: Any, pointer: Any, row: Any) -> Any:
    """The eight numbers from ``pointer[8 * row]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _row(context, builder, pointer, *arguments)[0]

    return Lanes(pointer.dtype)(pointer, types.intp), generate


@intrinsic
def store(typing: Any, pointer: Any, row: Any, vector: Any) -> Any:
    """Write eight numbers, from ``pointer[8 * row]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, pointer, *arguments[:2])[1], align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, Lanes(pointer.dtype)), generate


def gatherer(count: int) -> Any:
    """Make ``f(pointer, offset, columns)``: ``pointer[offset + columns]`` in ``count`` lanes.

    The numbers are widened to the type of ``columns``. The other lanes get 0.
    """

    def gather(typing: Any, pointer: Any, offset: Any, columns: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, offset, places = arguments
            values = ir.Constant(ir.VectorType(context.get_value_type(pointer.dtype), LANES), None)
            for lane in map(ir.IntType(32), range(count)):
                column = builder.zext(builder.extract_element(places, lane), offset.type)
                value = builder.load(builder.gep(builder.gep(first, [column]), [offset]))
                values = builder.insert_element(values, value, lane)
            return builder.zext(values, places.type)

        return columns(pointer, types.intp, columns), generate

    return intrinsic(gather)


@intrinsic
def to_floats(typing: Any, vector: Any) -> Any:
    """Whole numbers whose top bit is clear, in single precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], ir.VectorType(ir.FloatType(), LANES))

    return Lanes(types.float32)(vector), generate


@intrinsic
def flag_bits(typing: Any, flags: Any) -> Any:
    """A bit for each lane that is true."""
    return types.int64(flags), lambda context, builder, _, given: as_bits(builder, given[0])


@intrinsic
def lane_of(typing: Any, vector: Any, lane: Any) -> Any:
    """``vector[lane]``."""
    return vector.dtype(
        vector, types.intp
    ), lambda context, builder, _, given: builder.extract_element(*given)


def network(size: int, pairs: Sequence[tuple[int, int]]) -> Any:
    """Make ``f(keys, low, high, stride)``, which runs a sorting network down every lane.

    Its inputs are ``size / 2`` rows of ``keys`` from ``low`` on, ``stride`` apart, and as many
    from ``high`` on. Each pair in turn is put in order.
    """

    def compare(typing: Any, keys: Any, low: Any, high: Any, stride: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, *firsts, step = arguments
            rows = [
                builder.add(first, builder.mul(step, step.type(k)))
                for first in firsts
                for k in range(size // 2)
            ]
            read = [_row(context, builder, keys, array, row) for row in rows]
            values = [value for value, _ in read]
            for i, j in pairs:
                a, b = values[i], values[j]
                less = builder.icmp_unsigned("<", a, b)
                values[i], values[j] = builder.select(less, a, b), builder.select(less, b, a)
            for value, (_, pointer) in zip(values, read, strict=True):
                builder.store(value, pointer, align=4)
            return context.get_dummy_value()

        return types.none(keys, types.intp, types.intp, types.intp), generate

    return intrinsic(compare)
