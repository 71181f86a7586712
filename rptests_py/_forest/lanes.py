"""Kernel: vectors of eight keys or gains, one for each column that a node tries.

They take Python's operators, with a number on the right standing for itself in every lane. Every
operation is exact or correctly rounded, and none is fused, so all processors give the same bits.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._runtime.arrays import LANES
from .._runtime.simd import as_bits, broadcast

signed: Any = np.int64
unsigned: Any = np.uint64


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"rptests_py.lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _define(symbol: Any, on_integers: str, on_floats: str = "") -> None:
    compares = symbol in (operator.gt, operator.eq)

    @type_callable(symbol)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            if isinstance(a, _Lanes) and (a == b or isinstance(b, types.Number)):
                return _Lanes(types.boolean) if compares else a
            return None

        return result

    @lower_builtin(symbol, _Lanes, _Lanes)
    @lower_builtin(symbol, _Lanes, types.Number)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes, other), (a, b) = signature.args, arguments
        if other != lanes:
            b = broadcast(builder, context.cast(builder, b, other, lanes.dtype))
        is_float = lanes.dtype == types.float32
        if compares:
            return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(on_integers, a, b)
        return getattr(builder, on_floats if is_float else on_integers)(a, b)


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "udiv", "fdiv")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
_define(operator.gt, ">")
_define(operator.eq, "==")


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
    vector = context.get_value_type(_Lanes(kind.dtype))
    place = builder.gep(builder.bitcast(pointer, vector.as_pointer()), [row])
    return builder.load(place, align=4, typ=vector), place


@intrinsic
def load(typing: Any, pointer: Any, row: Any) -> Any:
    """The eight numbers from ``pointer[8 * row]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _row(context, builder, pointer, *arguments)[0]

    return _Lanes(pointer.dtype)(pointer, types.intp), generate


@intrinsic
def store(typing: Any, pointer: Any, row: Any, vector: Any) -> Any:
    """Write eight numbers, from ``pointer[8 * row]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, pointer, *arguments[:2])[1], align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, _Lanes(pointer.dtype)), generate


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

    return _Lanes(types.float32)(vector), generate


@intrinsic
def where(typing: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""
    return chosen(flags, chosen, chosen), lambda context, builder, _, given: builder.select(*given)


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
